"""`record.windows`: the mean of each variable over named spans of time, for each trial."""

from collections.abc import Iterator, Mapping

import numpy as np

from stprun.levels import Level
from stprun.monitors.base import Dataset, Monitor, MonitorContext, RunSpec, path_of
from stprun.monitors.moments import Array


class WindowMonitor(Monitor):
    @staticmethod
    def datasets(spec: RunSpec, level: Level) -> Iterator[tuple[str, Dataset]]:
        if windows := spec.record.windows:
            for variable in spec.variables_at(level):
                yield spec.describe(
                    variable, "window", "mean over the window", per_trial=True, along={"window": len(windows)}
                )

    def __init__(self, context: MonitorContext) -> None:
        super().__init__(context)
        self._variables = self.spec.variables_at(context.level)
        self._spans = {
            context.windows[name]: (self.spec.bins(start), self.spec.bins(end))
            for name, (start, end) in self.spec.record.windows.items()
        }
        # A window that only other points of the sweep have stays NaN.
        self._initial = np.where([position in self._spans for position in context.windows.values()], 0.0, np.nan)
        self._means = np.zeros(0)

    def add_block(self, first_bin: int, block: Array) -> None:
        block = self.context.leading_rows(self._variables, block)
        if first_bin == 0:
            self._means = np.zeros((*block.shape[:3], 1)) + self._initial
        for position, (start, end) in self._spans.items():
            if start < first_bin + block.shape[3] and end > first_bin:
                inside = block[..., max(start - first_bin, 0) : end - first_bin]
                self._means[..., position] += inside.sum(axis=3) / (end - start)

    def close(self) -> None:
        for variable in self._variables:
            self.context.write_trials(path_of(variable, "window"), self.context.select(variable, self._means, 2))
        self._means = np.zeros(0)

    def from_theory(self, solution: Mapping[str, Array]) -> dict[str, Array]:
        for variable in self.spec.variables:
            mean = solution[path_of(variable, "mean")]
            self.context.write_trials(path_of(variable, "window"), mean[:, None, ..., None] + self._initial)
        return {}
