"""The amplitudes A·u·x that a synapse gives, and the least-squares search for its parameters.

A point is the logarithms of (U, U0, tau_d, tau_f). A is linear in the model, so it is solved for, not searched.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import leastsq

from stprun.equations.stp import fade, relax, spike_jump
from stprun.fitting.design import Design, Indices
from stprun.jit.decorators import entry_point, routine
from stprun.readers.numbers import Values

NAMES = ("U", "U0", "tau_d", "tau_f", "A")
U, U0, TAU_D, TAU_F, A = range(5)
STARTS = 32
SMALLEST_U = 1e-5


@routine
def _releases(gaps: Values, U: float, U0: float, tau_d: float, tau_f: float, out: Values) -> None:
    u, x = U0, 1.0
    for pulse in range(len(gaps)):
        u, x = relax(u, x, U0, fade(gaps[pulse], tau_f), fade(gaps[pulse], tau_d))
        out[pulse], u, x = spike_jump(u, x, U)


def releases(gaps: Values, U: float, U0: float, tau_d: float, tau_f: float) -> Values:
    """u·x at each pulse, given the time since the one before."""
    out = np.empty(len(gaps))
    _releases(gaps, U, U0, tau_d, tau_f, out)
    return out


@entry_point
def _residuals(
    angles: Values, free: Indices, point: Values, box: Values, tied: bool, scale: float, data: Values, out: Values
) -> float:
    """Move the `free` coordinates of `point` to `angles`, fill `out`, and return A: `scale`, or the best if it is NaN.

    A coordinate swings between its limits with the cosine of its angle, so the search itself needs no bounds.
    """
    for index in range(len(free)):
        low, high = box[0, free[index]], box[1, free[index]]
        point[free[index]] = low + (high - low) * 0.5 * (1.0 - math.cos(angles[index]))
    if tied:
        point[U0] = point[U]
    _releases(data[0], math.exp(point[U]), math.exp(point[U0]), math.exp(point[TAU_D]), math.exp(point[TAU_F]), out)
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
    point: Values
    scale: float
    residuals: Values  # of each pulse's mean, times the root of its count
    cost: float  # their sum of squares

    def coordinate(self, parameter: int) -> float:
        return math.log(abs(self.scale) or 1e-300) if parameter == A else float(self.point[parameter])


class Model:
    def __init__(self, design: Design, free_u0: bool) -> None:
        self.design, self.tied = design, not free_u0
        self.searched = [U, TAU_D, TAU_F] if self.tied else [U, U0, TAU_D, TAU_F]
        self.weights = np.sqrt(design.counts)
        self._data = np.array([design.gaps, self.weights, self.weights * design.means])
        shortest, longest = design.gaps.min(), design.times.max()
        # At its lower limit a time constant acts as 0.
        self.box = np.log([[SMALLEST_U] * 2 + [shortest / 40] * 2, [1.0] * 2 + [max(100.0, 10 * longest)] * 2])
        # The starts lie evenly (a Kronecker sequence) where the amplitudes depend on every parameter.
        low, high = np.log([[0.003] * 2 + [shortest / 2] * 2, [0.95] * 2 + [3 * longest] * 2])
        self.starts = low + (high - low) * (np.outer(np.arange(1, STARTS + 1), np.sqrt([2, 3, 5, 7])) % 1)

    def evaluate(self, point: Values, scale: float = math.nan) -> Solution:
        point, out = point.copy(), np.empty(len(self.weights))
        scale = _residuals(np.empty(0), np.empty(0, np.intp), point, self.box, self.tied, scale, self._data, out)
        return Solution(point, scale, out, float(out @ out))

    def descend(
        self, start: Values, hold: int | None = None, scale: float = math.nan, tolerance: float = 1e-7
    ) -> Solution:
        """The nearest minimum (Levenberg-Marquardt), with the coordinate `hold`, or A at `scale`, kept as it is."""
        free = np.array([each for each in self.searched if each != hold], np.intp)
        point, size = start.copy(), max(len(self.weights), len(free))
        share = (point[free] - self.box[0, free]) / (self.box[1, free] - self.box[0, free])
        # On a limit the cosine is flat and would hold the search. The full turn keeps MINPACK's relative steps even.
        angles = np.arccos(1 - 2 * share.clip(1e-4, 1 - 1e-4)) + 2 * np.pi

        def residuals(angles: Values) -> Values:
            out = np.zeros(size)
            _residuals(angles, free, point, self.box, self.tied, scale, self._data, out)
            return out

        options = {"ftol": tolerance, "xtol": tolerance * 1e-3, "factor": 0.1, "diag": np.ones(len(free))}
        with np.errstate(all="ignore"):  # scipy also inverts the curvature, which may be singular and isn't used
            residuals(
                leastsq(residuals, angles, full_output=True, maxfev=round(-60 * math.log10(tolerance)), **options)[0]
            )
        return best_of([self.evaluate(point, scale), self.evaluate(start, scale)])

    def minima(self) -> list[Solution]:
        """Where the starts lead, each place once and the best first."""
        found: list[Solution] = []
        for each in sorted((self.descend(start, tolerance=1e-13) for start in self.starts), key=lambda each: each.cost):
            if all(np.abs(each.point - other.point).max() > 0.1 for other in found):
                found.append(each)
        return found

    def tangents(self, solution: Solution) -> Values:
        """Orthonormal directions, a column each, in which the parameters can move the residuals."""
        columns = [self._data[2] - solution.residuals]
        for step in 1e-5 * np.eye(4)[self.searched]:
            up, down = (self.evaluate(solution.point + each, solution.scale).residuals for each in (step, -step))
            columns.append((up - down) / 2e-5)
        directions, sizes, _ = np.linalg.svd(np.array(columns).T, full_matrices=False)
        return directions[:, sizes >= 1e-7 * sizes[0]]


def best_of(solutions: Iterable[Solution]) -> Solution:
    return min(solutions, key=lambda each: each.cost)
