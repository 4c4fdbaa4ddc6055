"""Profile intervals: a value is inside if, with the other parameters fitted anew, chance explains the worse fit.

Unlike a standard error, a profile follows curved valleys, and shows where the data set no limit.
"""

import math

import numpy as np
from scipy.optimize import brentq

from stprun.fitting.model import U0, A, Model, Solution, best_of
from stprun.fitting.noise import Noise

Interval = tuple[float, float]

_OFFSETS = np.r_[0.03, 0.1, 0.25, 0.5, 1.0, 1.5, 2.25, np.arange(3.0, 40.0, 1.5)]  # in the logarithm
_HOPELESS = 4.0  # times the allowed distance


class Profile:
    def __init__(self, model: Model, minima: list[Solution], noise: Noise, parameter: int) -> None:
        self.model, self.noise, self.parameter = model, noise, parameter
        self.best, self.rivals = minima[0], [each for each in minima[1:] if self._excess(each, minima[0]) < _HOPELESS]
        self.centre = self.best.coordinate(parameter)

    def interval(self) -> Interval:
        """From the lowest to the highest value inside. An end that the data don't set is 0 or infinite, or 1 for U."""
        if self.parameter != A:
            low, high = (self._end(limit) for limit in self.model.box[:, self.parameter])
            return math.exp(low), math.exp(min(high, 0.0) if self.parameter <= U0 else high)
        if self._excess(self.model.evaluate(self.best.point, 0.0), self.best) <= 1:
            return -math.inf, math.inf
        # Only A·U0 is of the amplitudes' size, so A has no limit once U0 may be at its lowest.
        first = self.centre + self.best.point[U0]
        ends = self._end(first - 10.0), self._end(max(first - self.model.box[0, U0] - 1.0, self.centre))
        low, high = sorted(math.copysign(math.exp(each), self.best.scale) for each in ends)
        return low, high

    def _excess(self, solution: Solution, best: Solution) -> float:
        """The distance from the best fit, as a share of what chance allows."""
        return math.sqrt(
            max(solution.cost - best.cost, 0.0) / self.noise.allowance(solution.residuals - best.residuals)
        )

    def _fit(self, value: float, near: list[Solution], explore: bool) -> tuple[Solution, float]:
        """The best fit with this parameter at `value`, and its excess. `explore` tries other starts on a miss."""
        scale = math.copysign(math.exp(value), self.best.scale) if self.parameter == A else math.nan

        def moved(point: np.ndarray) -> np.ndarray:
            return np.where(np.arange(4) == self.parameter, value, point)

        def descend(point: np.ndarray) -> Solution:
            return self.model.descend(moved(point), self.parameter, scale)

        found = best_of(descend(each.point) for each in near)
        if (excess := self._excess(found, self.best)) > 1 and explore:
            for points in ([each.point for each in (self.best, *self.rivals)], self.model.starts):
                ranked = sorted(points, key=lambda point: self.model.evaluate(moved(point), scale).cost)
                found = best_of([found, *map(descend, ranked[:2])])
            excess = self._excess(found, self.best)
        return found, excess

    def _end(self, limit: float) -> float:
        """The logarithm of the interval's end towards `limit`. The scan goes on past a ridge, to other valleys."""
        side, reach = math.copysign(1.0, limit - self.centre), abs(limit - self.centre)
        if self.parameter != A:  # the best fit may lie on the limit
            side = 1.0 if limit == self.model.box[1, self.parameter] else -1.0
        elif reach == 0:
            side = 1.0
        valleys = {round(side * (each.coordinate(self.parameter) - self.centre), 1) for each in self.rivals}
        offsets = [0.0, *sorted(each for each in {*_OFFSETS, *valleys} if 0 < each < reach), reach]
        scanned, excess = [(0.0, self.best, 0.0)], 0.0
        for offset in offsets[1:]:
            if excess < _HOPELESS or offset in valleys or offset == reach:
                found, excess = self._fit(self.centre + side * offset, [scanned[-1][1]], explore=True)
                scanned.append((offset, found, excess))
        last = max(index for index, (_, _, excess) in enumerate(scanned) if excess <= 1)
        if last == len(scanned) - 1:
            return side * math.inf
        (inner, inside, below), (outer, outside, above) = scanned[last : last + 2]

        def beyond(offset: float) -> float:
            known = {inner: below, outer: above}.get(offset)
            return (self._fit(self.centre + side * offset, [inside, outside], False)[1] if known is None else known) - 1

        return self.centre + side * brentq(beyond, inner, outer, xtol=1e-9, rtol=1e-3, disp=False)
