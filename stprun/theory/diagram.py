"""A bifurcation diagram: the branches of fixed points along a sweep's one axis.

The search runs at each value of the sweep. From every fixed point that no branch has passed yet, a new branch is
followed both ways, from segment to segment.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import pairwise

import numpy as np

from stprun.network.tree import Array
from stprun.theory.circuit import Circuit
from stprun.theory.continuation import LostBranch, Segment
from stprun.theory.finder import Finder, describe
from stprun.theory.interpolation import Interpolation
from stprun.theory.linearization import Linearization
from stprun.theory.open_loop import CorrectionMap, Measurement
from stprun.theory.points import BETWEEN, SWEEP_VALUE, BranchPoint
from stprun.theory.self_consistency import to_scale
from stprun.theory.task import Report, equal_parts, part_of

_AXIS_LENGTH = 10.0  # of the whole sweep, beside scaled rates, for which 1 is a factor of e
_FEW_RATES = 4  # more of them count by their root mean square
_SIDESTEP = 0.01  # of the way to the next value
_SINGULAR = 1e-6  # the smallest singular value of the residual's Jacobian
_SAME_POINT = 1e-5  # between scaled rates


@dataclass(frozen=True)
class SweepAxis:
    """A sweep's one axis. An *index* counts its values, and may lie between two of them."""

    name: str
    units: str
    values: list[float]  # in rising order
    circuits: list[Interpolation[Circuit]]  # from each value to the next

    def circuit_at(self, index: float) -> Circuit:
        left = min(max(int(index), 0), len(self.circuits) - 1)
        return self.circuits[left](index - left)

    def value_at(self, index: float) -> float:
        return float(np.interp(index, range(len(self.values)), self.values))

    def label(self, *values: float) -> str:
        """Return a text such as "mu = -13 mV", or with two values "mu = -13 to -12 mV"."""
        numbers = " to ".join(dict.fromkeys(f"{value:.5g}" for value in values))
        return f"{self.name} = {numbers}" if self.units == "1" else f"{self.name} = {numbers} {self.units}"


@dataclass
class Diagram:
    level: str
    branches: list[list[BranchPoint]] = field(default_factory=list)
    lost_at: list[float] = field(default_factory=list)  # the values past which a branch couldn't be followed

    def delay_spans(self) -> list[tuple[float, float]]:
        """Return the parts of the axis over which the delays change the stability of some branch."""
        spans = []
        for branch in self.branches:
            judged = [entry for entry in branch if not entry.is_bifurcation]
            spans += [(entry.value, entry.value) for entry in judged if entry.point.delays_matter]
            for first, second in pairwise(judged):
                if first.point.delays_matter and second.point.delays_matter:
                    spans.append((min(first.value, second.value), max(first.value, second.value)))
        merged: list[tuple[float, float]] = []
        for low, high in sorted(spans):
            if merged and low <= merged[-1][1]:
                low, earlier_high = merged.pop()
                high = max(high, earlier_high)
            merged.append((low, high))
        return merged


def trace(axis: SweepAxis, order: int, finder: Finder, report: Report) -> Diagram:
    """Return the diagram for the closure of this order. Raises TooManyFixedPoints."""
    indices = [float(index) for index in range(len(axis.values))]
    found = [
        finder.find(axis.circuit_at(index).at_order(order), report_value)
        for index, report_value in zip(indices, equal_parts(part_of(report, 0.0, 0.5), len(indices)), strict=True)
    ]
    diagram = _Tracer(axis, order, indices, found).trace(part_of(report, 0.5, 1.0))
    # Where branches meet exactly at a value of the sweep, as round numbers make them, neither has a direction there.
    troubled = {int(np.abs(np.subtract(axis.values, value)).argmin()) for value in diagram.lost_at}
    for index, points in enumerate(found):
        if any(_is_singular(axis.circuit_at(index).at_order(order), point) for point in points):
            troubled.add(index)
    if not troubled:
        return diagram
    finishing = part_of(report, 1.0, 1.0)
    for index in troubled:
        indices[index] += -_SIDESTEP if index else _SIDESTEP
        found[index] = finder.find(axis.circuit_at(indices[index]).at_order(order), finishing)
    second = _Tracer(axis, order, indices, found).trace(finishing)
    return diagram if second.lost_at else second


def _is_singular(circuit: Circuit, point: Measurement) -> bool:
    equations = circuit.with_correction(point.log_correction).equations
    _, (jacobian,) = equations.residual_and_jacobian(to_scale(point.rates)[None])
    return bool(np.linalg.svd(jacobian, compute_uv=False)[-1] < _SINGULAR)


class _Tracer:
    """Follows the branches through the fixed points that were `found` at some indices of the axis, the *stations*."""

    def __init__(self, axis: SweepAxis, order: int, indices: list[float], found: list[list[Measurement]]) -> None:
        self._axis, self._indices = axis, indices
        driven = axis.circuit_at(0).driven
        self._unit = max(np.sqrt(len(driven) / _FEW_RATES), 1.0)
        self._length_per_index = self._unit * _AXIS_LENGTH / (len(indices) - 1)
        self._places = [index * self._length_per_index for index in indices]
        self._circuit_at = lru_cache(8)(lambda place: axis.circuit_at(place / self._length_per_index).at_order(order))
        self._starts = [
            (station, to_scale(point.rates[driven]), point) for station, points in enumerate(found) for point in points
        ]
        self._correction = None
        if self._starts and axis.circuit_at(0).equations.is_approximate.any():
            positions = [np.append(scaled, self._places[station]) for station, scaled, _ in self._starts]
            self._correction = CorrectionMap(positions, [point for _, _, point in self._starts])
        self._visited: list[list[Array]] = [[] for _ in indices]
        self._diagram = Diagram(f"macro{order}")

    def trace(self, report: Report) -> Diagram:
        for station, scaled, found in self._starts:
            if not self._visit(station, scaled):
                continue
            point = describe(Linearization(self._circuit_at(self._places[station]), found.rates))
            start = BranchPoint(self._axis.value_at(self._indices[station]), SWEEP_VALUE, point)
            onward = list(self._walk(start, station, scaled, 1, report))
            is_closed = bool(onward) and onward[-1] is start
            back = [] if is_closed else list(self._walk(start, station, scaled, -1, report))
            self._diagram.branches.append([*reversed(back), start, *onward])
        return self._diagram

    def _visit(self, station: int, scaled: Array) -> bool:
        """Note a fixed point at a station, and say whether it is new."""
        is_new = not any(_is_same(scaled, other) for other in self._visited[station])
        if is_new:
            self._visited[station].append(scaled)
        return is_new

    def _walk(
        self, start: BranchPoint, station: int, scaled: Array, direction: int, report: Report
    ) -> Iterator[BranchPoint]:
        """Yield the points after `start` in one direction. A closed branch ends with `start` itself."""
        first_station, first_scaled, last = station, scaled, start
        while 0 <= station + direction < len(self._places):
            left = min(station, station + direction)
            segment = Segment(
                self._circuit_at, self._places[left], self._places[left + 1], self._unit, self._correction
            )
            try:
                for point in segment.follow(scaled, direction):
                    report(min(sum(map(len, self._visited)) / len(self._starts), 1.0))
                    described = describe(point.linearization, point.kind != BETWEEN)
                    place = point.position[-1]
                    if point.kind == BETWEEN and place in (segment.start, segment.end):
                        break
                    last = BranchPoint(self._axis.value_at(place / self._length_per_index), point.kind, described)
                    yield last
                else:
                    return
            except LostBranch:
                self._diagram.lost_at.append(last.value)
                return
            station, direction = (left + 1, 1) if place == segment.end else (left, -1)
            scaled = point.position[:-1]
            last = BranchPoint(self._axis.value_at(self._indices[station]), SWEEP_VALUE, described)
            if not self._visit(station, scaled):
                is_closed = station == first_station and _is_same(scaled, first_scaled)
                yield start if is_closed else replace(last, kind=BETWEEN)
                return
            yield last


def _is_same(first: Array, second: Array) -> bool:
    return bool(np.abs(first - second).max(initial=0.0) < _SAME_POINT)
