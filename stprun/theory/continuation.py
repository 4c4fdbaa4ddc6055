"""The curve of fixed points between two neighbouring networks of a sweep, followed by its arc length.

A place on it is a vector: the driven members' rates on the search's scale, and last how far it is from the first
network to the second, from 0 to `width`.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from stprun.theory import flow, search
from stprun.theory.balance import MEAN, Balance, to_rate, to_scale
from stprun.theory.circuit import Circuit, between
from stprun.theory.operating import Operating
from stprun.theory.solution import Array

SADDLE_NODE, HOPF, BRANCH_POINT = "saddle-node", "Hopf", "branch point"

_LONGEST, _SHORTEST = 0.1, 1e-7
_MAX_STEPS = 5000
_MIN_COSINE = 0.995  # of the turn in one step
_DIFFERENCE = 1e-7


class Lost(Exception):
    """No step, however short, leads on."""


@dataclass(frozen=True, eq=False)
class Place:
    at: Array
    tangent: Array
    point: Operating
    eigenvalues: Any  # None where stability isn't judged
    # What changes at a bifurcation: the number of growing modes, or without eigenvalues its parity.
    index: int
    bifurcation: str = ""


@dataclass(frozen=True)
class Stretch:
    first: Circuit
    second: Circuit
    order: int
    width: float
    unit: float  # of length, which grows with the number of rates
    offset: Callable[[Array], Array] | None = None  # the correction of rough rates at each place

    @cached_property
    def _between(self) -> Callable[[float], Circuit]:
        return between(self.first, self.second)

    def _circuit(self, at: Array) -> Circuit:
        share = float(at[-1] / self.width)
        return self.first if share <= 0 else self.second if share >= 1 else self._between(share)

    def _state(self, at: Array) -> tuple[Balance, Array]:
        """With the rates of all members on the scale."""
        balance = self._circuit(at).balance
        scaled = to_scale(balance.given[MEAN])
        scaled[self.first.driven] = at[:-1]
        return balance.corrected(self.offset(at)) if self.offset else balance, scaled

    def _point(self, at: Array) -> Operating:
        circuit = self._circuit(at)
        rates = circuit.source_rates()
        rates[self.first.driven] = to_rate(at[:-1])
        return Operating(circuit, self.order, search.polished(circuit.balance, self.order, rates))

    def enter(self, scaled: Array, direction: int) -> Place:
        """The start at a fixed point of the first network (direction 1) or of the second (-1)."""
        at = np.append(scaled, 0.0 if direction > 0 else self.width)
        return self._place(at, direction * self._across)

    def follow(self, here: Place) -> Iterator[Place]:
        """The places after `here`, until the curve meets either network or passes the highest rate. Raises Lost."""
        length = longest = _LONGEST * self.unit
        ceilings = np.maximum(self.first.balance.ceilings, self.second.balance.ceilings)[self.first.driven]
        for _ in range(_MAX_STEPS):
            there = self._step(here, length)
            if there is None:
                length /= 2
                if length < _SHORTEST:
                    break
                continue
            if np.any(there.at[:-1] > ceilings):
                return
            yield from self._bifurcations(here, there)
            yield there
            if there.at[-1] in (0.0, self.width):
                return
            here, length = there, min(1.5 * length, longest)
        raise Lost

    @cached_property
    def _across(self) -> Array:
        return np.eye(len(self.first.driven) + 1)[-1]

    def _mismatch(self, at: Array) -> Array:
        balance, scaled = self._state(at)
        return balance.mismatch(self.order, scaled)[self.first.driven]

    def _slopes(self, at: Array) -> tuple[Array, Array]:
        """And the mismatch. Past either network lie values that may mean nothing, so that step goes inwards."""
        (balance, scaled), driven = self._state(at), self.first.driven
        (mismatch,), (slopes,) = balance.with_slopes(self.order, scaled[None])
        if self.offset:
            moved = self.offset(at + _DIFFERENCE * np.eye(len(at))[:-1]) - balance.offset
            slopes[:, driven] += (moved * np.tanh(mismatch + scaled)).T / _DIFFERENCE
        step = _DIFFERENCE if at[-1] < 0.5 * self.width else -_DIFFERENCE
        along = (self._mismatch(at + step * self._across) - mismatch[driven]) / step
        return np.column_stack([slopes[driven][:, driven], along]), mismatch[driven]

    def _place(self, at: Array, heading: Array) -> Place:
        slopes, point = self._slopes(at)[0], self._point(at)
        tangent = np.linalg.svd(slopes)[2][-1] if len(slopes) else self._across
        eigenvalues = flow.eigenvalues(point) if self._is_judged else None
        index = np.linalg.slogdet(-slopes[:, :-1])[0] < 0 if eigenvalues is None else np.sum(eigenvalues.real > 0)
        return Place(at, tangent if tangent @ heading >= 0 else -tangent, point, eigenvalues, int(index))

    @cached_property
    def _is_judged(self) -> bool:
        return flow.is_judged(self.first, self.order) and flow.is_judged(self.second, self.order)

    def _correct(self, guess: Array, normal: Array) -> Array | None:
        """Where the curve cuts the plane through `guess`, by Newton steps that keep their first slopes."""
        slopes, mismatch = self._slopes(guess)
        at, matrix = guess, np.vstack([slopes, normal])
        if not np.isfinite(matrix).all():
            return None
        inverse = np.linalg.pinv(matrix)[:, :-1]
        if normal is self._across:
            inverse[-1] = 0.0  # so that rounding can't move it off a value of the sweep
        for _ in range(12):
            step = inverse @ mismatch
            at = at - step
            if not 0.0 <= at[-1] <= self.width or not np.abs(step).max() < 1.0:
                return None
            if np.abs(step).max() < 1e-10:
                return at if np.abs(mismatch).max(initial=0.0) < 1e-5 else None
            mismatch = self._mismatch(at)
        return None

    def _step(self, here: Place, length: float) -> Place | None:
        guess, normal = here.at + length * here.tangent, here.tangent
        edge = self.width if here.tangent[-1] > 0 else 0.0
        if abs(edge - here.at[-1]) < 1.2 * length * abs(here.tangent[-1]):
            length = (edge - here.at[-1]) / here.tangent[-1]
            guess, normal = np.append(here.at[:-1] + length * here.tangent[:-1], edge), self._across
        at = self._correct(guess, normal)
        if at is None or np.linalg.norm(at - guess) > 0.2 * length + 1e-9:
            return None
        there = self._place(at, here.tangent)
        return there if there.tangent @ here.tangent > _MIN_COSINE else None

    def _bifurcations(self, start: Place, end: Place) -> Iterator[Place]:
        """Each change of index between two places by bisection, with an ordinary place between any two of them."""
        before, after = start, end
        if start.index == end.index:
            return
        while (distance := np.linalg.norm(chord := after.at - before.at)) > 1e-8:
            at = self._correct(before.at + 0.5 * chord, chord / distance)
            if at is None or np.linalg.norm(at - before.at) > 0.8 * distance:  # beside a second branch
                break
            middle = self._place(at, chord)
            if middle.index not in (before.index, after.index):
                yield from self._bifurcations(start, middle)
                yield middle
                yield from self._bifurcations(middle, end)
                return
            before, after = (middle, after) if middle.index == before.index else (before, middle)
        at = 0.5 * (before.at + after.at)
        place = self._place(at, before.tangent)
        if self._is_judged and place.eigenvalues[min(start.index, end.index)].imag:
            kind = HOPF
        else:
            kind = SADDLE_NODE if start.tangent[-1] * end.tangent[-1] < 0 else BRANCH_POINT
        yield replace(place, bifurcation=kind)
