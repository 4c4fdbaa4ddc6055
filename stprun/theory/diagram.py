"""Branches of fixed points along a sweep's axis. Each starts at a fixed point that no earlier branch went through."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np

from stprun.theory.balance import to_scale
from stprun.theory.circuit import Circuit, between
from stprun.theory.continuation import Lost, Stretch
from stprun.theory.correction import Found, Offsets
from stprun.theory.operating import Operating
from stprun.theory.points import FixedPoint, describe
from stprun.theory.solution import Array, Report, within

SWEEP_VALUE, BETWEEN = "fixed point", "between"
# A branch has hundreds of points, so stability with delays has less time for each than a lone point has.
MAX_BRANCH_VARIABLES = 250
# The length of the whole axis, beside rates for which 1 is a factor of e.
_AXIS_LENGTH = 10.0
_FEW = 4  # rates; more of them count by their root mean square
_ASIDE = 0.01


@dataclass(frozen=True)
class BranchPoint:
    value: float  # on the axis
    kind: str  # SWEEP_VALUE, BETWEEN, or a bifurcation's name
    point: FixedPoint

    @property
    def is_bifurcation(self) -> bool:
        return self.kind not in (SWEEP_VALUE, BETWEEN)


@dataclass
class Diagram:
    values: Sequence[float]  # rising
    circuits: Sequence[Circuit]
    order: int
    find: Callable[[Circuit, int, Report], list[Found]]
    report: Report
    branches: list[list[BranchPoint]] = field(default_factory=list)
    lost: list[BranchPoint] = field(default_factory=list)  # where a branch couldn't be followed further
    _visited: dict[int, list[Array]] = field(default_factory=dict)
    _found: list[tuple[int, Array, Found]] = field(default_factory=list)  # with its position, and on the scale

    def trace(self) -> "Diagram":
        """Raises TooManyFixedPoints."""
        if not self._follow_all().lost:
            return self
        # Where branches meet exactly at one of the sweep's values, as round numbers make them, none has a direction.
        values, circuits = list(self.values), list(self.circuits)
        for i in {int(np.abs(np.array(values) - each.value).argmin()) for each in self.lost}:
            other = i - 1 if i else 1
            values[i], circuits[i] = between((values[i], circuits[i]), (values[other], circuits[other]))(_ASIDE)
        second = Diagram(values, circuits, self.order, self.find, lambda _: self.report(1.0))._follow_all()
        return self if second.lost else second

    def _follow_all(self) -> "Diagram":
        for position, circuit in enumerate(self.circuits):
            found = self.find(circuit, self.order, within(self.report, position, 2 * len(self.values)))
            self._found += [(position, to_scale(each.rates[circuit.driven]), each) for each in found]
        for position, scaled, each in self._found:
            if self._visit(position, scaled):
                point = Operating(self.circuits[position], self.order, each.rates)
                start = self._point(self.values[position], SWEEP_VALUE, point)
                onward = list(self._walk(start, position, scaled, 1))
                closed = bool(onward) and onward[-1] is start
                back = [] if closed else list(self._walk(start, position, scaled, -1))
                self.branches.append([*reversed(back), start, *onward])
        return self

    def _stretch(self, left: int) -> Stretch:
        first, second = self.circuits[left : left + 2]
        unit = max(np.sqrt(len(first.driven) / _FEW), 1.0)
        width = unit * _AXIS_LENGTH / (len(self.values) - 1)
        known = [(np.append(scaled, (position - left) * width), each.offset) for position, scaled, each in self._found]
        return Stretch(first, second, self.order, width, unit, Offsets(known) if first.balance.is_rough else None)

    def _visit(self, position: int, scaled: Array) -> bool:
        """Note a fixed point at one of the sweep's values, and say whether it is new."""
        known = self._visited.setdefault(position, [])
        new = not any(_same(scaled, each) for each in known)
        if new:
            known.append(scaled)
        return new

    def _walk(self, start: BranchPoint, position: int, scaled: Array, direction: int) -> Iterator[BranchPoint]:
        """The points after `start`. A loop ends with `start` itself."""
        origin, last = (position, scaled), start
        while 0 <= position + direction < len(self.values):
            left = min(position, position + direction)
            stretch, arrived = self._stretch(left), None
            try:
                for place in stretch.follow(stretch.enter(scaled, direction)):
                    self.report(0.5 + 0.5 * min(sum(map(len, self._visited.values())) / len(self._found), 1.0))
                    share = float(place.at[-1] / stretch.width)
                    value = (1.0 - share) * self.values[left] + share * self.values[left + 1]
                    arrived = place.at if share in (0.0, 1.0) and not place.bifurcation else None
                    kind = place.bifurcation or (BETWEEN if arrived is None else SWEEP_VALUE)
                    last = self._point(value, kind, place.point, place.eigenvalues)
                    if arrived is None:
                        yield last
            except Lost:
                self.lost.append(last)
                return
            if arrived is None:
                return
            position, direction = (left + 1, 1) if arrived[-1] else (left, -1)
            scaled = arrived[:-1]
            if not self._visit(position, scaled):
                yield start if position == origin[0] and _same(scaled, origin[1]) else replace(last, kind=BETWEEN)
                return
            yield last

    def _point(self, value: float, kind: str, operating: Operating, eigenvalues: Any = None) -> BranchPoint:
        point = describe(operating, MAX_BRANCH_VARIABLES, eigenvalues)
        if kind not in (SWEEP_VALUE, BETWEEN):  # on the border, rounding would decide
            point = replace(point, stable=None, stable_with_delays=None)
        return BranchPoint(value, kind, point)

    def delay_spans(self) -> list[tuple[float, float]]:
        """The parts of the axis over which delays change the stability of some branch."""
        spans = [(each.value, each.value) for branch in self.branches for each in branch if each.point.delays_matter]
        for branch in self.branches:
            judged = (each for each in branch if not each.is_bifurcation)
            pairs = (pair for pair in pairwise(judged) if all(each.point.delays_matter for each in pair))
            spans += [(min(a.value, b.value), max(a.value, b.value)) for a, b in pairs]
        merged: list[tuple[float, float]] = []
        for low, high in sorted(spans):
            if merged and low <= merged[-1][1]:
                low, end = merged.pop()
                high = max(high, end)
            merged.append((low, high))
        return merged


def _same(first: Array, second: Array) -> bool:
    return bool(np.abs(first - second).max(initial=0.0) < 1e-5)
