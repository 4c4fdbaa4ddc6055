"""The mean of each variable over the trials, bin by bin."""

from collections.abc import Iterator, Mapping
from typing import Self

import numpy as np

from stprun.levels import Level
from stprun.statistics.base import Dataset, Frame, Needs, Statistic, Subject
from stprun.statistics.moments import Array, Moments


class TrialAverage(Statistic):
    @staticmethod
    def datasets(subject: Subject, level: Level) -> Iterator[tuple[str, Dataset]]:
        time = {"time": subject.timing.bins}
        for variable in subject.variables if subject.record.trial_average else ():
            name = "/".join(variable)
            yield f"{name}_trial_mean", subject.describe(variable, "{}, mean over trials", after=time)
            yield (
                f"{name}_trial_sem",
                subject.describe(variable, "{}, standard error of the mean over trials", after=time),
            )

    @staticmethod
    def needs(subject: Subject) -> Needs:
        lines = sum(len(subject.groups[owner].size) for owner, _ in subject.variables)
        return {(("record", "trial_average"), "shorten the run, or widen record.bin"): 64 * lines * subject.timing.bins}

    def __init__(self, frame: Frame) -> None:
        super().__init__(frame)
        self.moments = Moments()

    def take(self, first_bin: int, block: Array) -> None:
        if not first_bin:
            self.moments = Moments(
                block.shape[1], *np.zeros((2, len(block), block.shape[2], self.frame.subject.timing.bins))
            )
        piece, bins = Moments(1, block).pooled(1), slice(first_bin, first_bin + block.shape[3])
        self.moments.mean[..., bins], self.moments.spread[..., bins] = piece.mean, piece.spread

    def merge(self, later: Self) -> None:
        self.moments.add(later.moments)

    def values(self) -> dict[str, Array]:
        columns = {"trial_mean": self.moments.mean, "trial_sem": self.moments.standard_error()}
        return {
            f"{'/'.join(variable)}_{key}": self.frame.of(variable, values, 1)
            for variable in self.frame.subject.variables
            for key, values in columns.items()
        }

    def solved(self, solution: Mapping[str, Array]) -> dict[str, Array]:
        values, flat = dict[str, Array](), np.zeros(self.frame.subject.timing.bins)
        for name in map("/".join, self.frame.subject.variables):
            mean = solution[f"{name}_mean"][..., None] + flat
            values |= {f"{name}_trial_mean": mean, f"{name}_trial_sem": np.zeros_like(mean)}
        return values
