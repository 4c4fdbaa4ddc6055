"""`record.trial_average`: the mean of each variable over the trials, bin by bin."""

from collections.abc import Iterator, Mapping
from typing import Self

import numpy as np

from stprun.levels import Level
from stprun.monitors.base import Dataset, Monitor, MonitorContext, RunSpec, Sink, path_of
from stprun.monitors.moments import Array, Moments
from stprun.network import Variable

_VALUES_PER_WRITE = 2**16


class TrialAverageMonitor(Monitor):
    """Its moments grow with the duration, so it keeps them in scratch arrays, and merges them a block at a time."""

    @staticmethod
    def datasets(spec: RunSpec, level: Level) -> Iterator[tuple[str, Dataset]]:
        if spec.record.trial_average:
            time = {"time": spec.timing.bins}
            for variable in spec.variables_at(level):
                yield spec.describe(variable, "trial_mean", "mean over trials", along=time)
                yield spec.describe(variable, "trial_sem", "standard error of the mean over trials", along=time)

    def __init__(self, context: MonitorContext) -> None:
        super().__init__(context)
        self._variables = self.spec.variables_at(context.level)
        self._n_trials = len(context.trials)
        self._scratch = context.sink.scratch_arrays()
        self._first_bins: list[int] = []

    def _save(self, first_bin: int, moments: Moments) -> None:
        self._scratch[first_bin] = np.stack([moments.mean, moments.sum_of_squares])

    def _load(self, first_bin: int) -> Moments:
        return Moments(self._n_trials, *self._scratch[first_bin])

    def add_block(self, first_bin: int, block: Array) -> None:
        self._first_bins.append(first_bin)
        self._save(first_bin, Moments(1, self.context.leading_rows(self._variables, block)).pooled(1))

    def merge(self, later: Self) -> None:
        for first_bin in self._first_bins:
            moments = self._load(first_bin)
            moments.add(later._load(first_bin))
            self._save(first_bin, moments)
        self._n_trials += later._n_trials

    def write(self, sink: Sink) -> None:
        select = self.context.select
        for first_bin in self._first_bins:
            moments = self._load(first_bin)
            mean, error = moments.mean, moments.standard_error()
            for variable in self._variables:
                self._write(sink, variable, first_bin, select(variable, mean, 1), select(variable, error, 1))

    def from_theory(self, solution: Mapping[str, Array]) -> dict[str, Array]:
        n_bins = self.spec.timing.bins
        for variable in self._variables:
            mean = solution[path_of(variable, "mean")]
            length = _VALUES_PER_WRITE // mean.size + 1
            for first_bin in range(0, n_bins, length):
                zeros = np.zeros((*mean.shape, min(length, n_bins - first_bin)))
                self._write(self.context.sink, variable, first_bin, mean[..., None] + zeros, zeros)
        return {}

    def _write(self, sink: Sink, variable: Variable, first_bin: int, mean: Array, error: Array) -> None:
        corner = (0,) * (mean.ndim - 2) + (first_bin,)
        for statistic, values in (("trial_mean", mean), ("trial_sem", error)):
            sink.write(f"{self.context.level.name}/{path_of(variable, statistic)}", self.context.points, values, corner)
