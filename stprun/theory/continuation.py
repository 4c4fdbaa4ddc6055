"""Pseudo-arclength continuation of a branch of fixed points, between two neighbouring values of a sweep.

A *position* is a vector: the scaled rates of the driven members, and last the place along the sweep. Each step goes
along the tangent, and returns to the branch at right angles to it. So a branch is followed around its folds.

A bifurcation lies where the number of growing modes changes. The equations are singular at a branch point, so Newton's
method can't come near one. The branch is therefore interpolated through points to either side, and the eigenvalue's
zero is found on that polynomial.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev

from stprun.network.tree import Array
from stprun.theory.circuit import Circuit
from stprun.theory.gain import MEAN
from stprun.theory.linearization import Linearization
from stprun.theory.open_loop import CorrectionMap
from stprun.theory.points import BETWEEN, BRANCH_POINT, HOPF, SADDLE_NODE
from stprun.theory.roots import bracketed_root
from stprun.theory.self_consistency import to_rate, to_scale

_LONGEST_STEP, _SHORTEST_STEP = 0.1, 1e-7
_MAX_STEPS = 5000
_MIN_COSINE = 0.995  # of the angle by which the tangent turns in one step
_NEWTON_ITERATIONS = 12
_DIFFERENCE = 1e-7  # for the derivative along the sweep
_CORNER_STEPS = (1e-3, 1e-2, 0.1, 1.0)
_INTERPOLATION_POINTS = 8  # of the step that holds a bifurcation
_SIMULTANEOUS = 1e-4  # of a step: modes that start to grow within this count as one bifurcation


class LostBranch(Exception):
    """No step, however short, leads on."""


@dataclass(frozen=True, eq=False)
class ContinuationPoint:
    position: Array
    tangent: Array
    jacobian: Array  # of the residual, by the position
    linearization: Linearization
    kind: str = BETWEEN

    @cached_property
    def growth_rates(self) -> Array:
        """Numbers, in falling order, of which one changes its sign at each bifurcation.

        Without eigenvalues there is only one, which is positive where an odd number of real modes grow.
        """
        if len(self.linearization.eigenvalues) or not len(self.jacobian):
            return self.linearization.eigenvalues.real
        by_rates = self.jacobian[:, :-1]
        return -np.linalg.slogdet(-by_rates)[0] * np.linalg.svd(by_rates, compute_uv=False)[-1:]

    @cached_property
    def n_growing(self) -> int:
        return int(np.count_nonzero(self.growth_rates > 0))


@dataclass(frozen=True)
class Segment:
    """The part of a sweep between two of its values."""

    circuit_at: Callable[[float], Circuit]  # by the place along the sweep
    start: float
    end: float
    unit: float  # of arc length, which grows with the number of rates
    correction: CorrectionMap | None  # of approximate gain functions

    def follow(self, scaled_rates: Array, direction: int) -> Iterator[ContinuationPoint]:
        """Yield the points after a fixed point at the start (direction 1) or at the end (-1). Raises LostBranch.

        The branch ends where it meets either of those, or where it passes the highest rate.
        """
        position = np.append(scaled_rates, self.start if direction > 0 else self.end)
        here = self._point(position, direction * self._along_sweep)
        limits = [self.circuit_at(place).equations.upper_limits for place in (self.start, self.end)]
        upper = np.maximum(*limits)[self._first.driven]
        length, earlier = _LONGEST_STEP * self.unit, position - here.tangent
        for _ in range(_MAX_STEPS):
            if length < _SHORTEST_STEP:
                # Beside a corner the derivatives straddle it, so the direction is taken from the last long step.
                secant = here.position - earlier
                here = replace(here, tangent=secant / np.linalg.norm(secant))
                there, length = self._turn_corner(here), _CORNER_STEPS[0]
                if there.n_growing != here.n_growing:
                    less_stable = there if there.n_growing > here.n_growing else here
                    yield replace(here, kind=_kind_of_bifurcation(here, there, less_stable))
            elif stepped := self._step(here, length):
                there = stepped
                if np.any(there.position[:-1] > upper):
                    return
                yield from self._bifurcations(here, there)
            else:
                length /= 2
                continue
            yield there
            if there.position[-1] in (self.start, self.end):
                return
            if length >= _CORNER_STEPS[0]:
                earlier = here.position
            here, length = there, min(1.5 * length, _LONGEST_STEP * self.unit)
        raise LostBranch

    def solve(self, scaled_rates: Array, place: float) -> ContinuationPoint | None:
        """Return the fixed point near these rates at a place along the sweep, if Newton's method finds one."""
        position = self._correct(np.append(scaled_rates, place), self._along_sweep)
        return None if position is None else self._point(position, self._along_sweep)

    @cached_property
    def _first(self) -> Circuit:
        return self.circuit_at(self.start)

    @cached_property
    def _along_sweep(self) -> Array:
        return np.eye(len(self._first.driven) + 1)[-1]

    def _state(self, position: Array) -> tuple[Circuit, Array]:
        """Return the circuit at a position, and the scaled rates of all its members."""
        circuit = self.circuit_at(position[-1])
        if self.correction:
            circuit = circuit.with_correction(self.correction(position))
        scaled = to_scale(circuit.equations.external[MEAN])
        scaled[circuit.driven] = position[:-1]
        return circuit, scaled

    def _residual(self, position: Array) -> Array:
        circuit, scaled = self._state(position)
        return circuit.equations.residual(scaled)[circuit.driven]

    def _residual_and_jacobian(self, position: Array) -> tuple[Array, Array]:
        circuit, scaled = self._state(position)
        (residual,), (by_rates,) = circuit.equations.residual_and_jacobian(scaled[None])
        if self.correction:
            by_rates[:, circuit.driven] += (
                np.tanh(residual + scaled)[:, None] * self.correction.gradient(position)[:, :-1]
            )
        residual, by_rates = residual[circuit.driven], by_rates[circuit.driven][:, circuit.driven]
        # Values beyond the sweep may mean nothing, so this difference goes inwards.
        increment = _DIFFERENCE if position[-1] < 0.5 * (self.start + self.end) else -_DIFFERENCE
        by_place = (self._residual(position + increment * self._along_sweep) - residual) / increment
        return residual, np.column_stack([by_rates, by_place])

    def _point(self, position: Array, heading: Array) -> ContinuationPoint:
        """Return the point at a position, with its tangent on the side of `heading`."""
        _, jacobian = self._residual_and_jacobian(position)
        tangent = np.linalg.svd(jacobian)[2][-1] if len(jacobian) else self._along_sweep
        circuit, _ = self._state(position)
        rates = circuit.source_rates()
        rates[circuit.driven] = to_rate(position[:-1])
        linearization = Linearization(circuit, circuit.equations.polished(rates))
        return ContinuationPoint(position, tangent if tangent @ heading >= 0 else -tangent, jacobian, linearization)

    def _correct(self, guess: Array, normal: Array) -> Array | None:
        """Return where the branch cuts the plane through `guess`, by Newton steps that keep their first Jacobian."""
        residual, jacobian = self._residual_and_jacobian(guess)
        if not np.isfinite(jacobian).all():
            return None
        inverse = np.linalg.pinv(np.vstack([jacobian, normal]))[:, :-1]
        if normal is self._along_sweep:
            inverse[-1] = 0.0  # so that rounding can't move the point off a value of the sweep
        position = guess
        for _ in range(_NEWTON_ITERATIONS):
            step = inverse @ residual
            position = position - step
            if not (self.start <= position[-1] <= self.end and np.abs(step).max() < 1.0):
                return None
            if np.abs(step).max() < 1e-10:
                return position if np.abs(residual).max(initial=0.0) < 1e-5 else None
            residual = self._residual(position)
        return None

    def _step(self, here: ContinuationPoint, length: float) -> ContinuationPoint | None:
        """Take a step of about this length, or to the end of the segment. Return None if it is too long."""
        guess, normal = here.position + length * here.tangent, here.tangent
        edge = self.end if here.tangent[-1] > 0 else self.start
        if abs(edge - here.position[-1]) < 1.2 * length * abs(here.tangent[-1]):
            length = (edge - here.position[-1]) / here.tangent[-1]
            guess = np.append(here.position[:-1] + length * here.tangent[:-1], edge)
            normal = self._along_sweep
        position = self._correct(guess, normal)
        if position is None or np.linalg.norm(position - guess) > 0.2 * length + 1e-9:
            return None
        there = self._point(position, here.tangent)
        if there.tangent @ here.tangent > _MIN_COSINE:
            return there
        ends_in_corner = self._first.has_corners and position[-1] == edge and 0 < length < _CORNER_STEPS[0]
        return replace(here, position=position, linearization=there.linearization) if ends_in_corner else None

    def _turn_corner(self, here: ContinuationPoint) -> ContinuationPoint:
        """Return the first point past a threshold, with the tangent that holds beyond it. Raises LostBranch."""
        if not self._first.has_corners:
            raise LostBranch
        for length in _CORNER_STEPS:
            tangent = self._point(here.position + length * here.tangent, here.tangent).tangent
            if tangent @ here.tangent > _MIN_COSINE:
                continue
            for heading in (tangent, -tangent):
                there = self._step(replace(here, tangent=heading), length)
                if there and np.any(there.position != here.position):
                    return there
        raise LostBranch

    def _bifurcations(self, first: ContinuationPoint, last: ContinuationPoint) -> Iterator[ContinuationPoint]:
        """Yield the bifurcations within a step, with an ordinary point between any two of them."""
        if first.n_growing == last.n_growing:
            return
        chord = last.position - first.position
        series = self._interpolate(first, last)
        known = {-1.0: first, 1.0: last}

        def point_at(t: float) -> ContinuationPoint:
            if t not in known:
                known[t] = self._point(np.asarray(chebyshev.chebval(t, series)), chord)
            return known[t]

        crossings = list(_crossings(point_at, -1.0, 1.0))
        sides = [-1.0, *(0.5 * (before + after) for before, after in pairwise(crossings)), 1.0]
        for t, (before, after) in zip(crossings, pairwise(sides), strict=True):
            yield replace(point_at(t), kind=_kind_of_bifurcation(point_at(before), point_at(after), point_at(t)))
            if after < 1.0:
                yield point_at(after)

    def _interpolate(self, first: ContinuationPoint, last: ContinuationPoint) -> Array:
        """Return the Chebyshev series of the positions within a step, in a variable that runs from -1 to 1."""
        chord = last.position - first.position
        length = np.linalg.norm(chord)
        # The cubic through both ends is so close that the corrector can't slip onto a branch that crosses this one.
        first_slope, last_slope = (point.tangent * length**2 / (point.tangent @ chord) for point in (first, last))
        positions = {-1.0: first.position, 1.0: last.position}
        for t in chebyshev.chebpts2(_INTERPOLATION_POINTS)[1:-1]:
            s = 0.5 * (t + 1.0)
            bend = s * (1.0 - s) * ((1.0 - s) * (first_slope - chord) - s * (last_slope - chord))
            position = self._correct(first.position + s * chord + bend, chord / length)
            if position is not None:
                positions[t] = position
        return chebyshev.chebfit(list(positions), np.array(list(positions.values())), len(positions) - 1)


def _crossings(point_at: Callable[[float], ContinuationPoint], low: float, high: float) -> Iterator[float]:
    """Yield, in rising order, the places between `low` and `high` at which the number of growing modes changes."""
    if low >= high or point_at(low).n_growing == point_at(high).n_growing:
        return
    mode = min(point_at(low).n_growing, point_at(high).n_growing)

    def growth_rate(t: float) -> float:
        return point_at(t).growth_rates[mode]

    crossing = bracketed_root(growth_rate, low, high, growth_rate(low), growth_rate(high), tolerance=1e-11)
    yield from _crossings(point_at, low, crossing - _SIMULTANEOUS)
    yield crossing
    yield from _crossings(point_at, crossing + _SIMULTANEOUS, high)


def _kind_of_bifurcation(before: ContinuationPoint, after: ContinuationPoint, critical: ContinuationPoint) -> str:
    """Name a bifurcation by the mode that starts to grow at the `critical` point, and by whether the branch turns."""
    eigenvalues = critical.linearization.eigenvalues
    if len(eigenvalues) and eigenvalues[min(before.n_growing, after.n_growing)].imag:
        return HOPF
    return SADDLE_NODE if before.tangent[-1] * after.tangent[-1] < 0 else BRANCH_POINT
