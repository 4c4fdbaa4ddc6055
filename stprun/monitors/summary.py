"""The mean and the variance of each variable over time and trials, with their standard errors."""

from collections.abc import Iterator, Mapping
from typing import Self

import numpy as np

from stprun.levels import Level
from stprun.monitors.base import Dataset, Monitor, MonitorContext, RunSpec, path_of
from stprun.monitors.batch_means import Batches
from stprun.monitors.moments import Array, JointMoments, Moments
from stprun.network import Variable


def _of_arrays(spec: RunSpec, variables: list[Variable]) -> list[Variable]:
    return [variable for variable in variables if spec.member_dimension(variable[0])]


def _activities(variables: list[Variable]) -> list[Variable]:
    return [variable for variable in variables if variable[1] == "A"]


def _array_names(spec: RunSpec, variables: list[Variable]) -> list[str]:
    return list(dict.fromkeys(spec.network.population_of[owner].name for owner, _ in _of_arrays(spec, variables)))


class SummaryMonitor(Monitor):
    """Gives `_mean`, `_sem` and `_var` of each variable, and `_var_sem` of each population's activity.

    The members of an array are correlated, so the error of the mean over all its neurons is measured separately, as
    `_array_sem`. The weights of that mean are stored as `member_size`.
    """

    @staticmethod
    def datasets(spec: RunSpec, level: Level) -> Iterator[tuple[str, Dataset]]:
        variables = spec.variables_at(level)
        for variable in variables:
            unit = spec.network.quantities[variable].unit
            unit_squared = unit if unit == "1" else f"{unit}^2"
            yield spec.describe(variable, "mean", "mean over time and trials")
            yield spec.describe(variable, "sem", "standard error of the mean")
            yield spec.describe(variable, "var", "variance over bins and trials", units=unit_squared)
        for variable in _activities(variables):
            yield spec.describe(variable, "var_sem", "standard error of the variance", units="Hz^2")
        for variable in _of_arrays(spec, variables):
            path, dataset = spec.describe(variable, "array_sem", "standard error of the mean over the array's neurons")
            yield path, dataset._replace(sizes={})
        for array in _array_names(spec, variables):
            yield f"{array}/member_size", Dataset(spec.member_dimension(array), "1", "number of neurons in the member")

    def __init__(self, context: MonitorContext) -> None:
        super().__init__(context)
        self._variables = self.spec.variables_at(context.level)
        self._activity_rows = context.rows_of(_activities(self._variables)) if context.rows else np.zeros(0, int)
        self._batches = Batches(self.spec.timing)
        self._bins = Moments()  # over the bins, for each row
        self._means = Moments()  # of the batch means of each row, and then of each array as a whole
        self._powers = JointMoments()  # of the batch means of each activity and of its square
        self._sums = self._square_sums = np.zeros(0)

    def add_block(self, first_bin: int, block: Array) -> None:
        block = self.context.leading_rows(self._variables, block)
        self._bins.add(Moments.of(block))
        if not self.context.is_random:
            return
        activities = block[:, :, self._activity_rows]
        if first_bin == 0:
            self._sums = self._batches.new_sums(*block.shape[:3])
            self._square_sums = self._batches.new_sums(*activities.shape[:3])
        self._batches.accumulate(self._sums, first_bin, block)
        self._batches.accumulate(self._square_sums, first_bin, np.square(activities, out=activities))

    def close(self) -> None:
        self._bins = self._bins.pooled(1)
        if not self.context.is_random:
            return
        arrays = _of_arrays(self.spec, self._variables)
        wholes = [self.context.mean_over_neurons(variable, self._sums)[:, :, None] for variable in arrays]
        sums = np.concatenate([self._sums, *wholes], axis=2)
        powers = np.stack([self._sums[:, :, self._activity_rows], self._square_sums], axis=3)
        self._means = Moments(1, self._batches.samples(sums)).pooled(1)
        self._powers = JointMoments(1, self._batches.samples(powers)).pooled(1)
        self._sums = self._square_sums = np.zeros(0)

    def merge(self, later: Self) -> None:
        self._bins.add(later._bins)
        self._means.add(later._means)
        self._powers.add(later._powers)

    def values(self) -> dict[str, Array]:
        select = self.context.select
        mean, variance = self._bins.mean, self._bins.sum_of_squares / self._bins.count
        values = {path_of(variable, "mean"): select(variable, mean, 1) for variable in self._variables}
        values |= {path_of(variable, "var"): select(variable, variance, 1) for variable in self._variables}
        if not self.context.is_random:
            return values | self.from_theory(values)

        error = self._batches.standard_error(self._means)
        for variable in self._variables:
            values[path_of(variable, "sem")] = select(variable, error, 1)
        for row, variable in enumerate(_of_arrays(self.spec, self._variables), start=mean.shape[1]):
            values[path_of(variable, "array_sem")] = error[:, row]

        # To first order, the variance changes as the mean of A^2 - 2 mean(A) A does.
        rows = self._activity_rows
        slopes = {0: -2 * mean[:, rows], 1: np.ones(())}
        variance_error = np.zeros_like(mean)
        variance_error[:, rows] = self._batches.standard_error(self._powers.weighted_sum(slopes))
        for variable in _activities(self._variables):
            values[path_of(variable, "var_sem")] = select(variable, variance_error, 1)
        return values | self._member_sizes()

    def from_theory(self, solution: Mapping[str, Array]) -> dict[str, Array]:
        """Without noise, all errors are 0."""
        errors = {}
        for statistic, variables in (("sem", self._variables), ("var_sem", _activities(self._variables))):
            for variable in variables:
                errors[path_of(variable, statistic)] = np.zeros_like(solution[path_of(variable, "mean")])
        for variable in _of_arrays(self.spec, self._variables):
            errors[path_of(variable, "array_sem")] = np.zeros(len(self.context.points))
        return errors | self._member_sizes()

    def _member_sizes(self) -> dict[str, Array]:
        return {f"{array}/member_size": self.context.sizes[array] for array in _array_names(self.spec, self._variables)}
