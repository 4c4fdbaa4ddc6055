"""The amplitudes A·u·x that a synapse gives, and the least-squares search for its parameters.

The search moves a point with the coordinates log U, log U0, log tau_d and log tau_f. The model is linear in the scale
A, so A is solved for at each point instead of being searched.
"""

import copy
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.optimize import leastsq

from stprun.equations.stp import fade, relax, spike_jump
from stprun.fitting.design import Design, Indices
from stprun.jit.decorators import entry_point, routine
from stprun.readers.numbers import FloatArray

PARAMETERS = ("U", "U0", "tau_d", "tau_f", "A")
U, U0, TAU_D, TAU_F, A = range(5)  # indices into PARAMETERS; the first four are also a point's coordinates
TIME_CONSTANTS = ("tau_d", "tau_f")
START_COUNT = 32
SMALLEST_U = 1e-5


@routine
def _fill_releases(intervals: FloatArray, U: float, U0: float, tau_d: float, tau_f: float, out: FloatArray) -> None:
    u, x = U0, 1.0
    for pulse in range(len(intervals)):
        u, x = relax(u, x, U0, fade(intervals[pulse], tau_f), fade(intervals[pulse], tau_d))
        out[pulse], u, x = spike_jump(u, x, U)


def releases(intervals: FloatArray, U: float, U0: float, tau_d: float, tau_f: float) -> FloatArray:
    """Return the release u·x at each pulse, given the interval (s) since the pulse before."""
    out = np.empty(len(intervals))
    _fill_releases(intervals, U, U0, tau_d, tau_f, out)
    return out


@entry_point
def _fill_residuals(
    angles: FloatArray,
    free: Indices,
    point: FloatArray,
    bounds: FloatArray,
    u0_is_u: bool,
    scale: float,
    data: FloatArray,
    out: FloatArray,
) -> float:
    """Move the `free` coordinates of `point` to `angles`, and fill `out` with the weighted residuals there.

    A coordinate swings between its bounds with the cosine of its angle, so the search itself needs no bounds. `data`
    has three rows: the intervals, the weights and the weighted means. Return A: `scale`, or the best A if that is NaN.
    """
    for index in range(len(free)):
        low, high = bounds[0, free[index]], bounds[1, free[index]]
        point[free[index]] = low + (high - low) * 0.5 * (1.0 - math.cos(angles[index]))
    if u0_is_u:
        point[U0] = point[U]
    tau_d, tau_f = math.exp(point[TAU_D]), math.exp(point[TAU_F])
    _fill_releases(data[0], math.exp(point[U]), math.exp(point[U0]), tau_d, tau_f, out)
    overlap = norm = 0.0
    for pulse in range(data.shape[1]):
        out[pulse] *= data[1, pulse]
        overlap += out[pulse] * data[2, pulse]
        norm += out[pulse] * out[pulse]
    if math.isnan(scale):
        scale = overlap / norm if norm > 0.0 else 0.0
    for pulse in range(data.shape[1]):
        out[pulse] = data[2, pulse] - scale * out[pulse]
    return scale


@dataclass(frozen=True, eq=False)
class Solution:
    """A set of parameters, and how well it fits."""

    point: FloatArray
    scale: float  # A
    residuals: FloatArray  # of each pulse's mean, times the square root of its count
    cost: float  # their sum of squares

    def coordinate(self, parameter: int) -> float:
        """Return the logarithm of a parameter's magnitude."""
        return math.log(abs(self.scale) or 1e-300) if parameter == A else float(self.point[parameter])


def best_of(solutions: Iterable[Solution]) -> Solution:
    """Return the solution with the lowest cost."""
    return min(solutions, key=lambda solution: solution.cost)


class Model:
    """The least-squares problem of one design.

    Parameters
    ----------
    design
        The pulses and their mean amplitudes.
    free_u0
        Whether U0 may differ from U. It also may if it is fixed.
    fixed
        The values of the parameters that are not fitted, by name, with times in s.
    """

    def __init__(self, design: Design, free_u0: bool = False, fixed: Mapping[str, float] | None = None) -> None:
        self.fixed = dict(fixed or {})
        self.u0_is_u = not free_u0 and "U0" not in self.fixed
        coordinates = (U, TAU_D, TAU_F) if self.u0_is_u else (U, U0, TAU_D, TAU_F)
        self.searched = [index for index in coordinates if PARAMETERS[index] not in self.fixed]
        self.fitted = self.searched if "A" in self.fixed else [*self.searched, A]
        shortest, longest = design.intervals.min(), design.times.max()
        # At its lower bound a time constant acts as 0.
        self.bounds = np.log([[SMALLEST_U] * 2 + [shortest / 40] * 2, [1.0] * 2 + [max(100.0, 10 * longest)] * 2])
        # The starts lie evenly (a Kronecker sequence) in the region where the amplitudes depend on every parameter.
        low, high = np.log([[0.003] * 2 + [shortest / 2] * 2, [0.95] * 2 + [3 * longest] * 2])
        self.starts = low + (high - low) * (np.outer(np.arange(1, START_COUNT + 1), np.sqrt([2, 3, 5, 7])) % 1)
        for index, name in enumerate(PARAMETERS[:A]):
            if name in self.fixed:
                self.starts[:, index] = math.log(self.fixed[name] or 1e-100)
        self._use(design)

    def _use(self, design: Design) -> None:
        self.design, self.weights = design, np.sqrt(design.counts)
        self._data = np.array([design.intervals, self.weights, self.weights * design.means])

    def for_part(self, design: Design) -> "Model":
        """Return the same problem, with the same bounds and starts, for a part of the data."""
        model = copy.copy(self)
        model._use(design)
        return model

    def evaluate(self, point: FloatArray, scale: float | None = None) -> Solution:
        """Return the solution at a point, with A at `scale`, or else fixed or at its best."""
        point, residuals = point.copy(), np.empty(len(self.weights))
        scale = self.fixed.get("A", math.nan) if scale is None else scale
        no_angles, no_coordinates = np.empty(0), np.empty(0, np.intp)
        scale = _fill_residuals(
            no_angles, no_coordinates, point, self.bounds, self.u0_is_u, scale, self._data, residuals
        )
        return Solution(point, scale, residuals, float(residuals @ residuals))

    def minimize(
        self, start: FloatArray, hold: int | None = None, scale: float | None = None, tolerance: float = 1e-7
    ) -> Solution:
        """Return the minimum near `start` (by Levenberg-Marquardt), with the coordinate `hold` or A at `scale` held."""
        free = np.array([index for index in self.searched if index != hold], np.intp)
        if len(free) == 0:
            return self.evaluate(start, scale)
        scale = self.fixed.get("A", math.nan) if scale is None else scale
        point, (low, high) = start.copy(), self.bounds[:, free]
        # On a bound the cosine is flat and would trap the search. The full turn keeps MINPACK's relative steps even.
        fractions = ((point[free] - low) / (high - low)).clip(1e-4, 1 - 1e-4)
        angles = np.arccos(1 - 2 * fractions) + 2 * np.pi

        def move_to(angles: FloatArray) -> FloatArray:
            residuals = np.zeros(max(len(self.weights), len(free)))  # MINPACK needs as many residuals as unknowns
            _fill_residuals(angles, free, point, self.bounds, self.u0_is_u, scale, self._data, residuals)
            return residuals

        options = {"ftol": tolerance, "xtol": tolerance * 1e-3, "factor": 0.1, "diag": np.ones(len(free))}
        with np.errstate(all="ignore"):  # SciPy also inverts the curvature, which may be singular and isn't used
            angles = leastsq(move_to, angles, full_output=True, maxfev=round(-60 * math.log10(tolerance)), **options)[0]
        move_to(angles)
        return best_of([self.evaluate(point, scale), self.evaluate(start, scale)])

    def minima(self, tolerance: float = 1e-13) -> list[Solution]:
        """Return the distinct minima that the starts lead to, the best first."""
        solutions = [self.minimize(start, tolerance=tolerance) for start in self.starts]
        distinct: list[Solution] = []
        for solution in sorted(solutions, key=lambda solution: solution.cost):
            if all(np.abs(solution.point - other.point).max() > 0.1 for other in distinct):
                distinct.append(solution)
        distinct[0] = self._simplest(distinct[0])
        return distinct

    def _simplest(self, best: Solution) -> Solution:
        """Of fits that are equally good, return one without facilitation or depression, not an arbitrary one."""
        total_cost = best.cost + self.design.scatter.sum()
        as_good = best.cost + 1e-9 * total_cost + 1e-20 * float(self.design.amplitudes @ self.design.amplitudes)
        for tau in (TAU_F, TAU_D):
            if tau not in self.searched:
                continue
            point = best.point.copy()
            point[tau] = self.bounds[0, tau]
            if tau == TAU_F and U in self.searched:
                point[U] = point[U0]  # U has no effect without facilitation
            simpler = self.evaluate(point)
            if simpler.cost <= as_good:
                best = simpler
        return best

    def values(self, solution: Solution) -> dict[str, float]:
        """Return a solution's parameters by name, with times in s. A time constant at its lower bound is 0."""
        values = dict(zip(PARAMETERS, [*np.exp(solution.point).tolist(), solution.scale], strict=True))
        for tau in (TAU_D, TAU_F):
            if solution.point[tau] == self.bounds[0, tau]:
                values[PARAMETERS[tau]] = 0.0
        values |= self.fixed
        return values | {"U0": values["U"]} if self.u0_is_u else values

    def predict(self, solution: Solution) -> FloatArray:
        """Return a solution's amplitude at each of the design's pulses."""
        return solution.scale * releases(self.design.intervals, *np.exp(solution.point).tolist())

    def tangents(self, solution: Solution) -> FloatArray:
        """Return orthonormal directions in which the parameters can move the residuals, with A's in the first column.

        Each column is what its parameter adds to those before it, and is 0 if that is nothing.
        """
        derivatives = [self._data[2] - solution.residuals] if A in self.fitted else []
        for step in 1e-5 * np.eye(4)[self.searched]:
            above, below = (self.evaluate(solution.point + change, solution.scale) for change in (step, -step))
            derivatives.append((above.residuals - below.residuals) / 2e-5)
        basis = np.zeros((len(self.weights), len(derivatives)))
        negligible = 1e-7 * max(np.linalg.norm(derivative) for derivative in derivatives)
        for column, derivative in enumerate(derivatives):  # Gram-Schmidt, twice for accuracy
            for _ in range(2):
                derivative = derivative - basis @ (basis.T @ derivative)
            if np.linalg.norm(derivative) > negligible:
                basis[:, column] = derivative / np.linalg.norm(derivative)
        return basis
