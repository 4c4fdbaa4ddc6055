"""The search itself, in the unit cube, for a noisy function that is cheapest in batches.

Within one run of an optimiser all candidates share their seeds, so that it sees a fixed, if rough, function. What it
finds may owe something to those seeds. So each find is checked on new ones, and only checks are compared.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy import optimize
from scipy.stats import qmc

from stprun.monitors.moments import Array

SEEDS = 8  # of a check, at the least. They fill the vector lanes
FAR = 0.15  # of a range: values that are so far apart are different
# Of a target. No error excuses more: one seed in eight that runs away puts any target within three standard errors.
MOST_EXCUSED = 0.5
_MOST_REPEATS = 16
_LINEAR_BELOW = 0.1  # of a target
_WORST = 30.0  # the residual of a statistic that has no value
_AIM = 0.2  # of the tolerance: an optimiser stops there
_PROBE, _SMALLEST_PROBE, _LARGEST_PROBE = 0.03, 0.002, 0.2  # of a range, for slopes
_IDLE_STEPS, _IDLE_GENERATIONS = 4, 10
_FINALISTS = 4

# From points (point, knob) and seeds to statistics (point, seed, target), with NaN where a run fails.
Function = Callable[[Array, list[int]], Array]


def scale_of(targets: Array) -> Array:
    """What a deviation is a share of. For a target of zero that is its unit."""
    return np.where(targets == 0, 1.0, np.abs(targets))


@dataclass(frozen=True)
class Check:
    """A point, on seeds that had no part in finding it. The arrays are shares of each target."""

    point: Array
    cost: float
    miss: Array
    error: Array  # of `miss`
    noise: Array  # of a single run


class _Enough(Exception):
    """Ends an optimiser."""


class Search:
    def __init__(
        self,
        function: Function,
        grains: Array,
        tolerance: float,
        runs: int,
        seeds: Iterator[int],
        report: Callable[["Search"], None] = lambda _: None,
    ) -> None:
        """`grains` are the least steps that change each knob. After `runs` runs it only checks what it has."""
        self.function, self.grains, self.tolerance, self.budget = function, grains, tolerance, runs
        self.seeds, self.report = seeds, report
        self.runs, self.method = 0, ""
        self.best: Array | None = None  # so far, checked or not
        self.miss = math.inf  # its largest, as a share
        self._cost, self._targets = math.inf, np.zeros(0)
        self._checks: list[Check] = []
        self._probes = np.maximum(_PROBE, grains)

    @property
    def is_spent(self) -> bool:
        return self.runs >= self.budget

    @property
    def has_found(self) -> bool:
        return self._is_good(self._leader)

    @property
    def _leader(self) -> Check:
        return min(self._checks, key=lambda check: (not self._is_good(check), check.cost))

    def find(self, targets: Array, start: Array) -> Array:
        """Downhill from `start`, and if that fails, all over the cube for as long as that helps."""
        self._targets, self._checks, self._cost, idle = targets, [], math.inf, 0
        self._settle(self._descend(start))
        while not self.has_found and not self.is_spent and idle < 2:
            before, finalists = self._leader, self._evolve(self._leader.point)
            found = self._settle(self._descend(min(self._check(finalists), key=lambda check: check.cost).point))
            agrees = np.abs(found.point - before.point).max() < FAR
            idle = 0 if self._leader.cost < 0.8 * before.cost else idle + 1 + agrees
        return self._leader.point

    def rival(self) -> Array | None:
        """After `find`: a point far from its answer that fits as well, if one was met or lies along a valley."""
        leader, self.method = self._leader, "looking for other values that fit"
        self._cost = -math.inf  # nothing that follows is a candidate
        allowed = np.maximum(self.tolerance / 2, leader.miss + 3 * leader.error)

        def rivals() -> Iterator[Check]:
            yield from list(self._checks)
            slopes = self._slopes(leader.point, self._draw(self._repeats(leader)), leader.noise.max())
            direction = np.linalg.svd(slopes)[2][-1]
            held = int(np.abs(direction).argmax())
            step = direction * (max(FAR, self.grains[held]) * 1.01 / direction[held])
            if np.all(np.abs(slopes @ step) < 3 * allowed):
                for point in (leader.point + step, leader.point - step):
                    if 0 <= point[held] <= 1:
                        yield from self._check([self._descend(point.clip(0, 1), self._repeats(leader), held)])

        if np.isfinite(leader.miss).all():
            for check in rivals():
                if np.abs(check.point - leader.point).max() >= FAR and np.all(check.miss <= allowed):
                    return check.point
        return None

    def _draw(self, count: int) -> list[int]:
        return list(islice(self.seeds, count))

    def _residuals(self, values: Array) -> Array:
        """The deviation as a share where it is small, and like the log of the ratio where it is large."""
        scale = scale_of(self._targets)
        knee = _LINEAR_BELOW * scale
        with np.errstate(all="ignore"):
            ratio = np.arcsinh(values / knee) - np.arcsinh(self._targets / knee)
        return np.nan_to_num(ratio * np.hypot(knee, self._targets) / scale, nan=_WORST).clip(-_WORST, _WORST)

    def _run(self, points: Array, seeds: list[int]) -> tuple[Array, Array]:
        """The statistics, and the residuals of their means over the seeds."""
        values = self.function(points, seeds)
        values = np.where(np.abs(values) < 1e100, values, np.nan)
        residuals = self._residuals(values.mean(axis=1))
        self.runs += len(points) * len(seeds)
        costs = (residuals**2).sum(axis=1)
        if costs.min() < self._cost:
            self._keep(points[costs.argmin()], costs.min(), self._miss(values[costs.argmin()]))
        self.report(self)
        return values, residuals

    def _miss(self, values: Array) -> Array:
        miss = np.abs(values.mean(axis=0) - self._targets) / scale_of(self._targets)
        return np.where(np.isnan(miss), np.inf, miss)

    def _keep(self, point: Array, cost: float, miss: Array) -> None:
        self.best, self._cost, self.miss = point.copy(), cost, float(miss.max())

    def _check(self, points: list[Array], count: int = SEEDS) -> list[Check]:
        checks = []
        for point, values, residuals in zip(points, *self._run(np.array(points), self._draw(count)), strict=True):
            noise = np.nan_to_num(values.std(axis=0, ddof=1)) / scale_of(self._targets)
            checks.append(Check(point, (residuals**2).sum(), self._miss(values), noise / math.sqrt(count), noise))
        if self._cost > -math.inf:
            self._checks += checks
            self._keep(self._leader.point, self._leader.cost, self._leader.miss)
        return checks

    def _is_good(self, check: Check) -> bool:
        """Within the tolerance by a margin, or as near as many seeds can tell."""
        is_thorough = np.all(check.noise >= check.error * math.sqrt(2 * self._repeats(check)) * (1 - 1e-9))
        unclear = np.minimum(2 * check.error, MOST_EXCUSED / 2) * is_thorough
        return bool(np.all(check.miss <= np.maximum(self.tolerance - 2 * check.error, unclear)))

    def _repeats(self, check: Check) -> int:
        """The seeds that a candidate needs, for its noise to be a third of the tolerance."""
        needed = (3 * check.noise.max() / self.tolerance) ** 2
        return 2 ** math.ceil(math.log2(min(max(needed, 1), _MOST_REPEATS)))

    def _settle(self, point: Array) -> Check:
        """Check a point. Where noise may be all that is wrong with it, go on from there with more seeds."""
        (check,) = self._check([point])
        repeats, is_near = self._repeats(check), np.all(check.miss <= self.tolerance + 4 * check.noise)
        if not self._is_good(check) and repeats > 1 and is_near and not self.is_spent:
            point = self._descend(point, repeats, noise=check.noise.max())
            (check,) = self._check([point], max(2 * repeats, SEEDS))
        return check

    def _slopes(self, point: Array, seeds: list[int], noise: float, here: Array | None = None) -> Array:
        """(target, knob), by differences whose steps adapt until they stand well above the noise."""
        probes, count = self._probes, len(point)
        if 2 * count <= SEEDS:
            ahead, behind = (np.clip(point + sign * np.diag(probes), 0, 1) for sign in (1, -1))
            residuals = np.split(self._run(np.vstack([ahead, behind]), seeds)[1], 2)
        else:
            ahead, behind = (point + np.diag(np.where(point + probes > 1, -probes, probes))).clip(0, 1), point[None]
            every = self._run(ahead if here is not None else np.vstack([ahead, behind]), seeds)[1]
            residuals = [every[:count], every[count:] if here is None else here[None]]
        change = np.where((residuals[0] < _WORST) & (residuals[1] < _WORST), residuals[0] - residuals[1], 0.0)
        wanted = max(0.15, 10 * noise / math.sqrt(len(seeds)))
        factor = np.clip(wanted / np.maximum(np.abs(change).max(axis=1), 1e-9), 1 / 3, 3)
        self._probes = np.maximum(np.clip(probes * factor, _SMALLEST_PROBE, _LARGEST_PROBE), self.grains)
        return (change / np.diag(ahead - behind)[:, None]).T

    def _descend(self, start: Array, repeats: int = 1, held: int | None = None, noise: float = 0.0) -> Array:
        """Least squares in a trust region. The knob `held` stays as it is."""
        self.method = "local search" if held is None else self.method
        seeds, free = self._draw(repeats), np.arange(len(start)) != held
        best, lowest, latest, idle = start, math.inf, np.zeros(0), 0

        def point_of(shifted: Array) -> Array:
            point = start.copy()
            point[free] = shifted - 1
            return point

        def residuals(shifted: Array) -> Array:
            nonlocal best, lowest, latest, idle
            (latest,) = self._run(point_of(shifted)[None], seeds)[1]
            idle = 0 if (cost := latest @ latest) < 0.95 * lowest else idle + 1
            if cost < lowest:
                best, lowest = point_of(shifted), cost
            if np.abs(latest).max() < _AIM * self.tolerance or idle >= _IDLE_STEPS or self.is_spent:
                raise _Enough
            return latest

        def slopes(shifted: Array) -> Array:
            found = self._slopes(point_of(shifted), seeds, noise, latest)[:, free]
            if not found.any():
                raise _Enough
            return found

        if free.any():
            with suppress(_Enough), np.errstate(all="ignore"):
                # Shifted, as the first step is no longer than the start is far from zero.
                optimize.least_squares(residuals, start[free] + 1, slopes, (1, 2), "dogbox", xtol=1e-5)
        return best

    def _evolve(self, known: Array) -> list[Array]:
        """Differential evolution over the whole cube. Gives its best few."""
        self.method = "global search"
        seeds, count, random = self._draw(1), len(known), np.random.default_rng(self._draw(1))
        population = qmc.LatinHypercube(count, seed=random).random(SEEDS * min(max(count, 2), 8))
        population[0] = known
        seen: list[tuple[float, Array]] = []
        mark, idle = math.inf, 0

        def costs(columns: Array) -> Array:
            nonlocal mark, idle
            residuals = self._run(columns.T, seeds)[1]
            found = (residuals**2).sum(axis=1)
            seen.extend(zip(found, columns.T.copy(), strict=True))
            mark, idle = (found.min(), 0) if found.min() < 0.9 * mark else (mark, idle + 1)
            if np.abs(residuals).max(axis=1).min() < self.tolerance / 2 or idle >= _IDLE_GENERATIONS or self.is_spent:
                raise _Enough
            return found

        with suppress(_Enough):
            # A negative `atol` keeps it going on a plateau, as where every candidate is silent.
            options = {"tol": 0, "atol": -1, "polish": False, "updating": "deferred", "vectorized": True}
            optimize.differential_evolution(costs, [(0, 1)] * count, init=population, seed=random, **options)
        return [point for _, point in sorted(seen, key=lambda each: each[0])[:_FINALISTS]]
