"""The mean of each variable over time and trials, its standard error, and the variance."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Self

import numpy as np

from stprun.levels import Level
from stprun.monitors import batches
from stprun.monitors.base import Dataset, Frame, Statistic, Subject
from stprun.monitors.moments import Array, Moments
from stprun.network import Variable


def _kept_arrays(subject: Subject) -> list[str]:
    names = (subject.groups[owner].name for owner, _ in subject.variables if subject.members(owner))
    return list(dict.fromkeys(names))


class Summary(Statistic):
    @staticmethod
    def datasets(subject: Subject, level: Level) -> Iterator[tuple[str, Dataset]]:
        for variable in subject.variables:
            name = "/".join(variable)
            yield f"{name}_mean", subject.describe(variable, "{}, mean over time and trials")
            yield f"{name}_sem", subject.describe(variable, "{}, standard error of the mean")
            yield f"{name}_var", subject.describe(variable, "{}, variance over bins and trials", hertz="Hz^2")
            if subject.members(variable[0]):  # its members are correlated, so this doesn't follow from their errors
                whole = subject.describe(variable, "{}, standard error of the mean over the array's neurons")
                yield f"{name}_array_sem", replace(whole, sizes={})
        for array in _kept_arrays(subject):
            yield f"{array}/member_size", Dataset(subject.members(array), "1", "number of neurons in the member")

    def __init__(self, frame: Frame) -> None:
        super().__init__(frame)
        self.length = batches.batch_length(frame.subject.timing.bins, frame.subject.timing.trials)
        self.samples, self.batches, self._sums = Moments(), Moments(), np.zeros(0)
        self.sizes = {
            f"{array}/member_size": np.array([network.group_of()[array].size for network in frame.networks])
            for array in _kept_arrays(frame.subject)
        }

    def _arrays(self) -> list[Variable]:
        return [each for each in self.frame.subject.variables if self.frame.subject.members(each[0])]

    def take(self, first_bin: int, block: Array) -> None:
        self.samples.add(Moments.of(block))
        if not first_bin:  # the last batch takes what is left over
            self._sums = np.zeros((*block.shape[:3], self.frame.subject.timing.bins // self.length + 1))
        batch = first_bin // self.length
        cuts = np.maximum(np.arange(batch * self.length - first_bin, block.shape[3], self.length), 0)
        self._sums[..., batch : batch + len(cuts)] += np.add.reduceat(block, cuts, axis=3)

    def close(self) -> None:
        self.samples = self.samples.pooled(1)
        wholes = [self.frame.over_neurons(each, self._sums)[:, :, None] for each in self._arrays()]
        sums, self._sums = np.concatenate([self._sums, *wholes], axis=2), np.zeros(0)  # these follow the lines
        self.batches = Moments(1, batches.with_pairs(sums[..., :-1] / self.length)).pooled(1)

    def merge(self, later: Self) -> None:
        self.samples.add(later.samples)
        self.batches.add(later.batches)

    def values(self) -> dict[str, Array]:
        frame, mean, bins = self.frame, self.samples.mean, self.frame.subject.timing.bins
        error = (
            batches.standard_error(self.batches, bins // self.length * self.length / bins)
            if frame.is_random
            else 0 * self.batches.mean[..., 0]
        )
        columns = {"mean": mean, "var": self.samples.spread / self.samples.count, "sem": error + 0.0}
        wholes = zip(self._arrays(), columns["sem"].T[mean.shape[1] :], strict=True)
        return (
            {
                f"{'/'.join(variable)}_{key}": frame.of(variable, values, 1)
                for variable in frame.subject.variables
                for key, values in columns.items()
            }
            | {f"{'/'.join(variable)}_array_sem": values for variable, values in wholes}
            | self.sizes
        )

    def solved(self, solution: Mapping[str, Array]) -> dict[str, Array]:
        names = ["/".join(variable) for variable in self.frame.subject.variables]
        wholes = {f"{'/'.join(variable)}_array_sem": np.zeros(len(self.frame.points)) for variable in self._arrays()}
        return {f"{name}_sem": np.zeros_like(solution[f"{name}_mean"]) for name in names} | wholes | self.sizes
