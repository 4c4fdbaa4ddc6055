"""The optimiser: it searches the unit cube for a point at which a noisy function has target values.

Within one run of a SciPy optimiser all candidates share their seeds, so that it sees a fixed, if rough, function. What
it finds may owe something to those seeds. So each find is assessed on new seeds, and only assessments are compared.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.typing import NDArray
from scipy import optimize
from scipy.stats import qmc

Array = NDArray[np.float64]
# From points (point, parameter) and seeds to statistics (point, seed, target), with NaN where a run fails.
Function = Callable[[Array, list[int]], Array]

SEEDS = 8  # of an assessment, at the least. They fill one SIMD vector
DISTINCT = 0.15  # of a range: solutions that are so far apart count as different
# No error excuses a miss of more than this share of a target. Without a limit, one diverging seed in eight would put
# any target within three standard errors.
MAX_EXCUSED = 0.5

_MAX_REPEATS = 16  # seeds over which the local search averages a noisy candidate
_LINEAR_BELOW = 0.1  # of a target: the residual is linear in smaller values, and logarithmic in larger ones
_MISSING_RESIDUAL = 30.0  # of a statistic that has no value; also the largest residual
_AIM = 0.2  # of the tolerance: the local search stops there
_STEP, _MIN_STEP, _MAX_STEP = 0.03, 0.002, 0.2  # of a range, for finite differences
_IDLE_STEPS, _IDLE_GENERATIONS, _IDLE_ROUNDS = 4, 10, 2  # without improvement, after which each loop gives up
_FINALISTS = 4  # of the global search


def scale_of(targets: Array) -> Array:
    """Return what a deviation from each target is a share of. For a target of zero, that is its unit."""
    return np.where(targets == 0, 1.0, np.abs(targets))


@dataclass(frozen=True)
class Assessment:
    """A point's fit on seeds that had no part in finding it. The arrays are relative, and run along the targets."""

    point: Array
    cost: float  # the sum of the squared residuals
    miss: Array  # of the mean over the seeds
    noise: Array  # the standard deviation of a single run
    seeds: int

    @property
    def error(self) -> Array:
        """The standard error of `miss`."""
        return self.noise / math.sqrt(self.seeds)


class _Stop(Exception):
    """Ends a SciPy optimiser from inside its objective."""


class Search:
    """Finds a point of the unit cube at which `function` comes within `tolerance` of some targets.

    Parameters
    ----------
    resolutions
        For each parameter, the smallest step that changes its value.
    max_runs
        After so many runs, it only assesses what it has.
    report
        Called after each batch of runs.

    Attributes
    ----------
    best, misses
        The best point so far, assessed or not, and its relative miss of each target.
    method
        What the search is doing, in words.
    """

    def __init__(
        self,
        function: Function,
        resolutions: Array,
        tolerance: float,
        max_runs: int,
        seeds: Iterator[int],
        report: Callable[["Search"], None] = lambda search: None,
    ) -> None:
        self.runs, self.method = 0, ""
        self.best: Array | None = None
        self.misses = np.zeros(0)
        self._function, self._resolutions, self._tolerance = function, resolutions, tolerance
        self._max_runs, self._seeds, self._report = max_runs, seeds, report
        self._steps = np.maximum(_STEP, resolutions)
        self._targets = self._scale = np.zeros(0)
        self._assessments: list[Assessment] = []
        self._best_cost = math.inf
        self._is_finished = False  # then further runs only look for alternatives

    @property
    def is_spent(self) -> bool:
        return self.runs >= self._max_runs

    @property
    def has_found(self) -> bool:
        return self._is_good(self._incumbent)

    @property
    def _incumbent(self) -> Assessment:
        return min(self._assessments, key=lambda assessment: (not self._is_good(assessment), assessment.cost))

    def find(self, targets: Array, start: Array, target_errors: Array | float = 0.0) -> Array:
        """Return the best point. It searches near `start`, and only if that fails all over the cube.

        A target with a standard error counts for less, so that missing it by two errors is like missing an exact one
        by the tolerance.
        """
        uncertainty = np.minimum(2 * target_errors, MAX_EXCUSED / 2 * scale_of(targets))
        self._targets, self._scale = targets, np.maximum(scale_of(targets), uncertainty / self._tolerance)
        self._assessments, self._best_cost, self._is_finished = [], math.inf, False
        self._refine(self._local_search(start))
        idle_rounds = 0
        while not self.has_found and not self.is_spent and idle_rounds < _IDLE_ROUNDS:
            before = self._incumbent
            # After a round without gain, the next starts afresh, as the incumbent may be a local minimum.
            finalists = self._assess(self._global_search(None if idle_rounds else before.point))
            self._refine(self._local_search(min(finalists, key=lambda finalist: finalist.cost).point))
            idle_rounds = 0 if self._incumbent.cost < 0.8 * before.cost else idle_rounds + 1
        self._is_finished = True
        return self._incumbent.point

    def alternative(self) -> Array | None:
        """After `find`, return a distinct point that fits as well, if one was met or lies along a flat valley."""
        incumbent, self.method = self._incumbent, "looking for other values that fit"
        if not np.isfinite(incumbent.miss).all():
            return None
        allowed = np.maximum(self._tolerance / 2, incumbent.miss + 3 * incumbent.error)
        for other in self._rivals(incumbent, allowed):
            if np.abs(other.point - incumbent.point).max() >= DISTINCT and np.all(other.miss <= allowed):
                return other.point
        return None

    def _rivals(self, incumbent: Assessment, allowed: Array) -> Iterator[Assessment]:
        yield from self._assessments
        repeats = self._repeats(incumbent)
        jacobian = self._jacobian(incumbent.point, self._new_seeds(repeats), incumbent.noise.max())
        flattest = np.linalg.svd(jacobian)[2][-1]
        held = int(np.abs(flattest).argmax())
        step = flattest * (max(DISTINCT, self._resolutions[held]) * 1.01 / flattest[held])
        if np.all(np.abs(jacobian @ step) < 3 * allowed):
            for point in (incumbent.point + step, incumbent.point - step):
                if 0 <= point[held] <= 1:
                    yield from self._assess([self._local_search(point.clip(0, 1), repeats, held)])

    def _new_seeds(self, count: int) -> list[int]:
        return list(islice(self._seeds, count))

    def _residuals(self, values: Array) -> Array:
        """Return the relative deviations where they are small, and about the log of the ratio where they are large."""
        knee = _LINEAR_BELOW * scale_of(self._targets)
        with np.errstate(all="ignore"):
            distance = np.arcsinh(values / knee) - np.arcsinh(self._targets / knee)
        residuals = distance * np.hypot(knee, self._targets) / self._scale
        return np.nan_to_num(residuals, nan=_MISSING_RESIDUAL).clip(-_MISSING_RESIDUAL, _MISSING_RESIDUAL)

    def _miss(self, values: Array) -> Array:
        miss = np.abs(values.mean(axis=0) - self._targets) / self._scale
        return np.where(np.isnan(miss), np.inf, miss)

    def _run(self, points: Array, seeds: list[int]) -> tuple[Array, Array]:
        """Return the statistics of each point and seed, and the residuals of their means over the seeds."""
        values = self._function(points, seeds)
        values = np.where(np.abs(values) < 1e100, values, np.nan)
        residuals = self._residuals(values.mean(axis=1))
        self.runs += len(points) * len(seeds)
        costs = (residuals**2).sum(axis=1)
        if costs.min() < self._best_cost and not self._is_finished:
            self._keep(points[costs.argmin()], costs.min(), self._miss(values[costs.argmin()]))
        self._report(self)
        return values, residuals

    def _keep(self, point: Array, cost: float, miss: Array) -> None:
        self.best, self._best_cost = point.copy(), cost
        self.misses = miss * self._scale / scale_of(self._targets)

    def _assess(self, points: list[Array], seeds: int = SEEDS) -> list[Assessment]:
        assessments = []
        for point, values, residuals in zip(points, *self._run(np.array(points), self._new_seeds(seeds)), strict=True):
            noise = np.nan_to_num(values.std(axis=0, ddof=1)) / self._scale
            assessments.append(Assessment(point, (residuals**2).sum(), self._miss(values), noise, seeds))
        if not self._is_finished:
            self._assessments += assessments
            self._keep(self._incumbent.point, self._incumbent.cost, self._incumbent.miss)
        return assessments

    def _is_good(self, assessment: Assessment, margin: float = 0.0) -> bool:
        """Return whether it is within the tolerance by `margin` standard errors, or as near as many seeds can tell."""
        limit = self._tolerance - margin * assessment.error
        if assessment.seeds >= 2 * self._repeats(assessment):
            limit = np.maximum(limit, np.minimum(2 * assessment.error, MAX_EXCUSED / 2))
        return bool(np.all(assessment.miss <= limit))

    def _repeats(self, assessment: Assessment) -> int:
        """Return the number of seeds with which a candidate's noise is a third of the tolerance."""
        needed = (3 * assessment.noise.max() / self._tolerance) ** 2
        return 2 ** math.ceil(math.log2(min(max(needed, 1), _MAX_REPEATS)))

    def _refine(self, point: Array) -> Assessment:
        """Assess a point. If noise may be all that is wrong with it, search on from there with more seeds."""
        (assessment,) = self._assess([point])
        repeats = self._repeats(assessment)
        is_near = np.all(assessment.miss <= self._tolerance + 4 * assessment.noise)
        if not self._is_good(assessment, margin=2.0) and repeats > 1 and is_near and not self.is_spent:
            point = self._local_search(point, repeats, noise=assessment.noise.max())
            (assessment,) = self._assess([point], max(2 * repeats, SEEDS))
        return assessment

    def _jacobian(self, point: Array, seeds: list[int], noise: float, residuals_here: Array | None = None) -> Array:
        """Return the derivatives (target, parameter), by finite differences whose steps adapt to the noise."""
        steps, count = self._steps, len(point)
        if 2 * count <= SEEDS:  # central differences cost nothing more while they fit one SIMD vector
            ahead, behind = (point + np.diag(steps)).clip(0, 1), (point - np.diag(steps)).clip(0, 1)
        else:
            ahead, behind = (point + np.diag(np.where(point + steps > 1, -steps, steps))).clip(0, 1), point[None]
        if len(behind) < count and residuals_here is not None:
            after, before = self._run(ahead, seeds)[1], residuals_here[None]
        else:
            after, before = np.split(self._run(np.vstack([ahead, behind]), seeds)[1], [count])
        change = np.where((after < _MISSING_RESIDUAL) & (before < _MISSING_RESIDUAL), after - before, 0.0)
        wanted_change = max(0.15, 10 * noise / math.sqrt(len(seeds)))
        factor = np.clip(wanted_change / np.maximum(np.abs(change).max(axis=1), 1e-9), 1 / 3, 3)
        self._steps = np.maximum(np.clip(steps * factor, _MIN_STEP, _MAX_STEP), self._resolutions)
        return (change / np.diag(ahead - behind)[:, None]).T

    def _local_search(self, start: Array, repeats: int = 1, held: int | None = None, noise: float = 0.0) -> Array:
        """Return the best point of a least-squares search in a trust region. The parameter `held` stays fixed."""
        if not self._is_finished:
            self.method = "local search"
        seeds, is_free = self._new_seeds(repeats), np.arange(len(start)) != held
        best, lowest_cost, latest, idle_steps = start, math.inf, np.zeros(0), 0

        # SciPy's first step is no longer than the start is far from zero, so it gets the cube shifted by 1.
        def unshifted(shifted: Array) -> Array:
            point = start.copy()
            point[is_free] = shifted - 1
            return point

        def residuals(shifted: Array) -> Array:
            nonlocal best, lowest_cost, latest, idle_steps
            (latest,) = self._run(unshifted(shifted)[None], seeds)[1]
            cost = latest @ latest
            idle_steps = 0 if cost < 0.95 * lowest_cost else idle_steps + 1
            if cost < lowest_cost:
                best, lowest_cost = unshifted(shifted), cost
            if np.abs(latest).max() < _AIM * self._tolerance or idle_steps >= _IDLE_STEPS or self.is_spent:
                raise _Stop
            return latest

        def jacobian(shifted: Array) -> Array:
            derivatives = self._jacobian(unshifted(shifted), seeds, noise, latest)[:, is_free]
            if not derivatives.any():
                raise _Stop
            return derivatives

        if is_free.any():
            with suppress(_Stop), np.errstate(all="ignore"):
                optimize.least_squares(residuals, start[is_free] + 1, jacobian, (1, 2), "dogbox", xtol=1e-5)
        return best

    def _global_search(self, known: Array | None) -> list[Array]:
        """Return the best few points of a differential evolution over the whole cube, starting with `known`."""
        self.method = "global search"
        seeds, random, count = self._new_seeds(1), np.random.default_rng(self._new_seeds(1)), len(self._resolutions)
        population = qmc.LatinHypercube(count, seed=random).random(SEEDS * min(max(count, 2), 8))
        if known is not None:
            population[0] = known
        tried: list[tuple[float, Array]] = []
        lowest_cost, idle_generations = math.inf, 0

        def costs(columns: Array) -> Array:
            nonlocal lowest_cost, idle_generations
            try:
                residuals = self._run(columns.T, seeds)[1]
            except (ValueError, TypeError) as error:  # SciPy would reword these, and a ConfigError is one
                raise _Stop(error) from None
            generation = (residuals**2).sum(axis=1)
            tried.extend(zip(generation, columns.T.copy(), strict=True))
            idle_generations += 1
            if generation.min() < 0.9 * lowest_cost:
                lowest_cost, idle_generations = generation.min(), 0
            is_reached = np.abs(residuals).max(axis=1).min() < self._tolerance
            if is_reached or idle_generations >= _IDLE_GENERATIONS or self.is_spent:
                raise _Stop
            return generation

        try:
            # A negative `atol` keeps it going on a plateau, as where every candidate is silent.
            options = {"tol": 0, "atol": -1, "polish": False, "updating": "deferred", "vectorized": True}
            optimize.differential_evolution(costs, [(0, 1)] * count, init=population, seed=random, **options)
        except _Stop as stop:
            if stop.args:
                raise stop.args[0] from None
        return [point for _, point in sorted(tried, key=lambda entry: entry[0])[:_FINALISTS]]
