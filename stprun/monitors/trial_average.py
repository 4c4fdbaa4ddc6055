"""The mean of each variable over the trials, bin by bin.

Each part of the trials puts its moments on a shelf, a block at a time, and parts are merged a block at a time too.
"""

from collections.abc import Iterator, Mapping
from typing import Self

import numpy as np

from stprun.levels import Level
from stprun.monitors.base import Dataset, Frame, Sink, Statistic, Subject
from stprun.monitors.moments import Array, Moments
from stprun.network import Variable

_PIECE = 2**16  # values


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

    def __init__(self, frame: Frame) -> None:
        super().__init__(frame)
        assert frame.sink
        self.count, self.shelf, self.firsts = len(frame.trials), frame.sink.shelf(), list[int]()
        self._lines = max((frame.lines[each].stop for each in frame.subject.variables if frame.lines), default=0)

    def _put(self, first_bin: int, moments: Moments) -> None:
        self.shelf[first_bin] = np.stack([moments.mean, moments.spread])

    def _blocks(self) -> Iterator[tuple[int, Moments]]:
        for first_bin in self.firsts:
            yield first_bin, Moments(self.count, *self.shelf[first_bin])

    def take(self, first_bin: int, block: Array) -> None:
        self.firsts.append(first_bin)
        self._put(first_bin, Moments(1, block[:, :, : self._lines]).pooled(1))

    def merge(self, later: Self) -> None:
        for (first_bin, own), (_, other) in zip(self._blocks(), later._blocks(), strict=True):
            own.add(other)
            self._put(first_bin, own)
        self.count += later.count

    def _write(self, sink: Sink, variable: Variable, first_bin: int, mean: Array, error: Array) -> None:
        name, corner = f"{self.frame.level.name}/{'/'.join(variable)}", (0,) * (mean.ndim - 2) + (first_bin,)
        sink.write(f"{name}_trial_mean", self.frame.points, mean, corner)
        sink.write(f"{name}_trial_sem", self.frame.points, error, corner)

    def write(self, sink: Sink) -> None:
        for first_bin, moments in self._blocks():
            columns = moments.mean, moments.standard_error()
            for variable in self.frame.subject.variables:
                self._write(sink, variable, first_bin, *(self.frame.of(variable, each, 1) for each in columns))

    def solved(self, solution: Mapping[str, Array]) -> dict[str, Array]:
        assert self.frame.sink
        for variable in self.frame.subject.variables:
            mean, bins = solution[f"{'/'.join(variable)}_mean"][..., None], self.frame.subject.timing.bins
            for first_bin in range(0, bins, length := _PIECE // mean.size + 1):
                flat = np.zeros((*mean.shape[:-1], min(length, bins - first_bin)))
                self._write(self.frame.sink, variable, first_bin, mean + flat, flat)
        return {}
