"""Profile confidence intervals: a value is inside if, with the other parameters fitted anew, chance explains the fit.

Unlike a standard error, a profile follows curved valleys, and shows where the data set no limit.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from stprun.fitting.model import U0, A, Model, Solution, best_of
from stprun.fitting.noise import Noise
from stprun.readers.numbers import FloatArray

Interval = tuple[float, float]

# The distances from the best value at which a profile is looked at, in the parameter's logarithm.
_OFFSETS = np.r_[0.03, 0.1, 0.25, 0.5, 1.0, 1.5, 2.25, np.arange(3.0, 40.0, 1.5)]
_FAR_OUTSIDE = 4.0  # a distance beyond which the scan goes on only to other minima and to the bound


class _Probe(NamedTuple):
    """The best fit with the profiled parameter at one value."""

    offset: float  # from the best value, in the logarithm
    solution: Solution
    distance: float  # from the best fit. The interval ends where it is 1


class Profile:
    """The profile of one parameter. With several estimates of the noise, the widest interval counts."""

    def __init__(self, model: Model, minima: list[Solution], noises: Sequence[Noise], parameter: int) -> None:
        self.model, self.noises, self.parameter = model, noises, parameter
        self.best = minima[0]
        self.other_minima = [minimum for minimum in minima[1:] if self._distance(minimum) < _FAR_OUTSIDE]
        self.centre = self.best.coordinate(parameter)

    def interval(self) -> Interval:
        """Return the lowest and the highest value inside. An end that the data don't set is 0, infinite, or 1 for U."""
        if self.parameter != A:
            lower_bound, upper_bound = self.model.bounds[:, self.parameter]
            low, high = math.exp(self._end(lower_bound, -1.0)), math.exp(self._end(upper_bound, 1.0))
            return low, min(high, 1.0) if self.parameter <= U0 else high
        if self._distance(self.model.evaluate(self.best.point, 0.0)) <= 1:
            return -math.inf, math.inf
        # The first amplitude, A·U0, is well determined. So A has no limit if U0 may be at its lower bound.
        log_first = self.centre + self.best.point[U0]
        largest = max(log_first - self.model.bounds[0, U0] - 1.0, self.centre)
        ends = self._end(log_first - 10.0, -1.0), self._end(largest, 1.0)
        low, high = sorted(math.copysign(math.exp(end), self.best.scale) for end in ends)
        return low, high

    def _distance(self, solution: Solution) -> float:
        """Return the square root of a solution's rise in cost, relative to the rise that chance explains."""
        change = solution.residuals - self.best.residuals
        allowed = max(noise.allowed_cost(change) for noise in self.noises)
        return math.sqrt(max(solution.cost - self.best.cost, 0.0) / allowed)

    def _probe(self, offset: float, side: float, near: list[Solution], explore: bool) -> _Probe:
        """Return the best fit at an offset, searched from `near`. `explore` tries other starts if that is outside."""
        value = self.centre + side * offset
        scale = math.copysign(math.exp(value), self.best.scale) if self.parameter == A else None

        def moved(point: FloatArray) -> FloatArray:
            return np.where(np.arange(4) == self.parameter, value, point)

        def minimize(point: FloatArray) -> Solution:
            return self.model.minimize(moved(point), self.parameter, scale)

        solution = best_of(minimize(start.point) for start in near)
        distance = self._distance(solution)
        if explore and distance > 1:
            for points in ([minimum.point for minimum in (self.best, *self.other_minima)], self.model.starts):
                ranked = sorted(points, key=lambda point: self.model.evaluate(moved(point), scale).cost)
                solution = best_of([solution, *map(minimize, ranked[:2])])
            distance = self._distance(solution)
        return _Probe(offset, solution, distance)

    def _end(self, bound: float, side: float) -> float:
        """Return the logarithm of the interval's end on one side (-1 or 1). The scan goes past ridges to the bound."""
        reach = abs(bound - self.centre)
        valleys = {round(side * (minimum.coordinate(self.parameter) - self.centre), 1) for minimum in self.other_minima}
        probes = [_Probe(0.0, self.best, 0.0)]
        for offset in [*sorted(offset for offset in {*_OFFSETS, *valleys} if 0 < offset < reach), reach]:
            if probes[-1].distance < _FAR_OUTSIDE or offset in valleys or offset == reach:
                probes.append(self._probe(offset, side, [probes[-1].solution], explore=True))
        last_inside = max(index for index, probe in enumerate(probes) if probe.distance <= 1)
        if last_inside == len(probes) - 1:
            return side * math.inf
        inside, outside = probes[last_inside : last_inside + 2]

        def excess(offset: float) -> float:
            known = {inside.offset: inside, outside.offset: outside}.get(offset)
            probe = known or self._probe(offset, side, [inside.solution, outside.solution], explore=False)
            return probe.distance - 1

        return self.centre + side * brentq(excess, inside.offset, outside.offset, xtol=1e-9, rtol=1e-3, disp=False)
