"""The curve of fixed points between two neighbouring networks of a sweep, followed by its arc length.

A place on it is a vector: the driven populations' rates on the search's scale, and last how far it is from the first
network to the second, from 0 to `width`.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stprun.theory import flow, search
from stprun.theory.network import Network, blend
from stprun.theory.search import Rates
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
    # What changes at a bifurcation: the number of growing modes, or with GIF populations its parity.
    index: int
    bifurcation: str = ""


@dataclass(frozen=True)
class Stretch:
    first: Network
    second: Network
    order: int
    width: float

    def network(self, at: Array) -> Network:
        share = float(at[-1] / self.width)
        return self.first if share <= 0 else self.second if share >= 1 else blend(self.first, self.second, share)

    def rates(self, at: Array) -> Rates:
        network = self.network(at)
        return search.polished(network, self.order, search.with_rates(network.source_rates(), network.driven, at[:-1]))

    def enter(self, scaled: Array, direction: int) -> Place:
        """The start at a fixed point of the first network (direction 1) or of the second (-1)."""
        at = np.append(scaled, 0.0 if direction > 0 else self.width)
        return self._place(at, direction * self._across)

    def follow(self, here: Place) -> Iterator[Place]:
        """The places after `here`, until the curve meets either network or passes the highest rate. Raises Lost."""
        length = _LONGEST
        ceilings = np.maximum(*(search.ceilings(each, each.driven) for each in (self.first, self.second)))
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
            here, length = there, min(1.5 * length, _LONGEST)
        raise Lost

    @cached_property
    def _across(self) -> Array:
        return np.eye(len(self.first.driven) + 1)[-1]

    def _mismatch(self, at: Array) -> Array:
        network = self.network(at)
        return search.mismatch(network, self.order, network.source_rates(), network.driven, at[:-1])

    def _slopes(self, at: Array) -> Array:
        """Past either network lie values that may mean nothing, so the last difference is taken inwards."""
        steps = np.full(len(at), _DIFFERENCE)
        steps[-1] *= 1.0 if at[-1] < 0.5 * self.width else -1.0
        moved = np.array([self._mismatch(at + shift) for shift in np.diag(steps)])
        return (moved - self._mismatch(at)).T / steps

    def _place(self, at: Array, heading: Array) -> Place:
        slopes = self._slopes(at)
        tangent = np.linalg.svd(slopes)[2][-1] if len(slopes) else self._across
        if self.first.has_gif:
            index = int(np.linalg.det(-slopes[:, :-1]) < 0)
        else:
            index = int(np.sum(self._eigenvalues(at).real > 0))
        return Place(at, tangent if tangent @ heading >= 0 else -tangent, index)

    def _eigenvalues(self, at: Array) -> np.ndarray:
        return flow.eigenvalues(self.network(at), self.order, self.rates(at))

    def _correct(self, guess: Array, normal: Array) -> Array | None:
        """Where the curve cuts the plane through `guess`, by Newton steps that keep their first slopes."""
        at, matrix = guess, np.vstack([self._slopes(guess), normal])
        if not np.isfinite(matrix).all():
            return None
        inverse = np.linalg.pinv(matrix)[:, :-1]
        if normal is self._across:
            inverse[-1] = 0.0  # so that rounding can't move it off a value of the sweep
        for _ in range(12):
            mismatch = self._mismatch(at)
            step = inverse @ mismatch
            at = at - step
            if not 0.0 <= at[-1] <= self.width or not np.abs(step).max() < 1.0:
                return None
            if np.abs(step).max() < 1e-10:
                return at if np.abs(mismatch).max(initial=0.0) < 1e-5 else None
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
        if not self.first.has_gif and self._eigenvalues(at)[min(start.index, end.index)].imag:
            kind = HOPF
        else:
            kind = SADDLE_NODE if start.tangent[-1] * end.tangent[-1] < 0 else BRANCH_POINT
        yield Place(at, before.tangent, before.index, kind)
