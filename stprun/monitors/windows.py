"""The mean of each variable over named spans of time, for each trial."""

from collections.abc import Iterator, Mapping

import numpy as np

from stprun.levels import Level
from stprun.monitors.base import Dataset, Frame, Statistic, Subject
from stprun.monitors.moments import Array


class Windows(Statistic):
    @staticmethod
    def datasets(subject: Subject, level: Level) -> Iterator[tuple[str, Dataset]]:
        trials, windows = {"trial": subject.timing.trials}, {"window": len(subject.record.windows)}
        for variable in subject.variables if subject.record.windows else ():
            yield (
                f"{'/'.join(variable)}_window",
                subject.describe(variable, "{}, mean over the window", trials, windows),
            )

    def __init__(self, frame: Frame) -> None:
        super().__init__(frame)
        subject = frame.subject
        self._spans = {
            frame.windows[name]: tuple(map(subject.bins, span)) for name, span in subject.record.windows.items()
        }
        self._blank = np.where([position in self._spans for position in frame.windows.values()], 0.0, np.nan)
        self._means = np.zeros(0)

    def take(self, first_bin: int, block: Array) -> None:
        if not first_bin:
            self._means = np.zeros((*block.shape[:3], 1)) + self._blank
        for position, (start, stop) in self._spans.items():
            if start < first_bin + block.shape[3] and stop > first_bin:
                self._means[..., position] += block[..., max(start - first_bin, 0) : stop - first_bin].sum(axis=3) / (
                    stop - start
                )

    def close(self) -> None:
        for variable in self.frame.subject.variables:
            self.frame.write_trials(f"{'/'.join(variable)}_window", self.frame.of(variable, self._means, 2))
        self._means = np.zeros(0)

    def solved(self, solution: Mapping[str, Array]) -> dict[str, Array]:
        for name in map("/".join, self.frame.subject.variables):
            self.frame.write_trials(f"{name}_window", solution[f"{name}_mean"][:, None, ..., None] + self._blank)
        return {}
