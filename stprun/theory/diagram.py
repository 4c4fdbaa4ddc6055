"""A bifurcation diagram: the branches of fixed points along a sweep's one axis.

The search runs at each value of the sweep. From every fixed point that no branch has passed yet, a new branch is
followed both ways, from segment to segment.

Approximate gain functions are corrected by runs (see `open_loop`). These are repeated along the branches, which are
then followed again, until the correction is known all along them.
"""

from collections.abc import Callable, Iterator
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
from stprun.theory.open_loop import CorrectionMap, measure
from stprun.theory.points import BETWEEN, SWEEP_VALUE, BranchPoint
from stprun.theory.self_consistency import to_scale
from stprun.theory.task import Report, equal_parts, part_of

_AXIS_LENGTH = 10.0  # of the whole sweep, beside scaled rates, for which 1 is a factor of e
_FEW_RATES = 4  # more of them count by their root mean square
_SIDESTEP = 0.01  # of the way to the next value
_SINGULAR = 1e-6  # the smallest singular value of the residual's Jacobian
_SAME_POINT = 1e-5  # between scaled rates
_CORRECTION_ROUNDS = 4
_CORRECTION_LENGTH = 8.0  # the arc length over which a correction is correlated
_UNCERTAINTY, _FOLD_UNCERTAINTY = 0.01, 0.004  # of the logarithm of a correction, above which it is measured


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
    tracer = _Tracer(axis, order, finder)
    for station, report_station in enumerate(equal_parts(part_of(report, 0.0, 0.4), len(axis.values))):
        tracer.search(station, station, report_station)
    if tracer.correction:
        diagram = tracer.trace(part_of(report, 0.4, 0.5))
        for report_round in equal_parts(part_of(report, 0.5, 1.0), _CORRECTION_ROUNDS):
            if not tracer.measure_corrections(part_of(report_round, 0.0, 0.7)):
                break
            diagram = tracer.trace(part_of(report_round, 0.7, 1.0))
    else:
        diagram = tracer.trace(part_of(report, 0.4, 1.0))

    # Where branches meet exactly at a value of the sweep, as round numbers make them, neither has a direction there.
    troubled = tracer.singular | {int(np.abs(np.subtract(axis.values, value)).argmin()) for value in diagram.lost_at}
    if not troubled:
        return diagram
    finishing = part_of(report, 1.0, 1.0)
    for station in troubled:
        tracer.search(station, station - _SIDESTEP if station else _SIDESTEP, finishing)
    second = tracer.trace(finishing)
    has_helped = not second.lost_at and (diagram.lost_at or not tracer.singular)
    return second if has_helped else diagram


class _Tracer:
    """Follows the branches through the fixed points at the *stations*, which are the values of the sweep.

    Attributes
    ----------
    correction
        Of approximate gain functions, if there are any.
    singular
        The stations at which a fixed point is also a bifurcation.
    """

    def __init__(self, axis: SweepAxis, order: int, finder: Finder) -> None:
        self._axis, self._order, self._finder = axis, order, finder
        self._unit = max(np.sqrt(len(axis.circuit_at(0).driven) / _FEW_RATES), 1.0)
        self._length_per_index = self._unit * _AXIS_LENGTH / (len(axis.values) - 1)
        self._circuit_at = lru_cache(8)(lambda place: axis.circuit_at(place / self._length_per_index).at_order(order))
        self._indices = np.arange(len(axis.values), dtype=float)
        self._found: dict[int, list[Array]] = {}  # the rates, by station
        self._passed: list[tuple[Array, Array, bool]] = []  # the position, the rates, and whether it is a bifurcation
        self.correction: CorrectionMap | None = None
        self.singular: set[int] = set()

    def search(self, station: int, index: float, report: Report) -> None:
        """Put a station at an index of the axis, and find its fixed points."""
        self._indices[station] = index
        self.singular.discard(station)
        circuit = self._circuit_at(index * self._length_per_index)
        points = self._finder.find(circuit, report)
        self._found[station] = [point.rates for point in points]
        for point in points:
            scaled = to_scale(point.rates)
            if circuit.equations.is_approximate.any():
                position = np.append(scaled[circuit.driven], index * self._length_per_index)
                empty = CorrectionMap(_CORRECTION_LENGTH * self._unit, np.zeros((0, len(position))))
                self.correction = (self.correction or empty).extended(position, point)
            elif _is_singular(circuit, scaled):
                self.singular.add(station)

    def measure_corrections(self, report: Report) -> bool:
        """Measure the correction wherever it is uncertain along the last branches. Say whether it was anywhere."""
        assert self.correction
        has_measured = False
        for done, (position, rates, is_bifurcation) in enumerate(self._passed):
            report(done / len(self._passed))
            if self.correction.uncertainty(position) > (_FOLD_UNCERTAINTY if is_bifurcation else _UNCERTAINTY):
                circuit, interval_cv = self._circuit_at(position[-1]), self.correction.nearest(position).interval_cv
                if measurement := measure(circuit, rates, interval_cv, self._finder.simulate):
                    self.correction = self.correction.extended(position, measurement)
                    has_measured = True
        return has_measured

    def trace(self, report: Report) -> Diagram:
        """Follow a branch from each fixed point that no earlier branch has passed."""
        diagram, self._passed = Diagram(f"macro{self._order}"), []
        visited: list[list[Array]] = [[] for _ in self._indices]
        starts = [(station, rates) for station, found in self._found.items() for rates in found]

        def visit(station: int, scaled: Array) -> bool:
            is_new = not any(_is_same(scaled, other) for other in visited[station])
            if is_new:
                visited[station].append(scaled)
            report(min(sum(map(len, visited)) / len(starts), 1.0))
            return is_new

        for station, rates in starts:
            place = self._indices[station] * self._length_per_index
            point = Linearization(self._circuit_at(place), rates)
            scaled = to_scale(rates[point.circuit.driven])
            if self.correction:  # the spline passes close to the measurements, but not through them
                solved = self._segment(min(station, len(self._indices) - 2)).solve(scaled, place)
                if solved is None:
                    continue
                point, scaled = solved.linearization, solved.position[:-1]
            if visit(station, scaled):
                start = BranchPoint(self._axis.value_at(self._indices[station]), SWEEP_VALUE, describe(point))
                onward = list(self._walk(start, station, scaled, 1, visit, diagram))
                is_closed = bool(onward) and onward[-1] is start
                back = [] if is_closed else list(self._walk(start, station, scaled, -1, visit, diagram))
                diagram.branches.append([*reversed(back), start, *onward])
        return diagram

    def _segment(self, left: int) -> Segment:
        start, end = self._indices[left : left + 2] * self._length_per_index
        return Segment(self._circuit_at, start, end, self._unit, self.correction)

    def _walk(
        self,
        start: BranchPoint,
        station: int,
        scaled: Array,
        direction: int,
        visit: Callable[[int, Array], bool],
        diagram: Diagram,
    ) -> Iterator[BranchPoint]:
        """Yield the points after `start` in one direction. A closed branch ends with `start` itself."""
        first_station, first_scaled, last = station, scaled, start
        while 0 <= station + direction < len(self._indices):
            left = min(station, station + direction)
            segment = self._segment(left)
            try:
                for point in segment.follow(scaled, direction):
                    is_bifurcation, place = point.kind != BETWEEN, point.position[-1]
                    self._passed.append((point.position, point.linearization.rates, is_bifurcation))
                    described = describe(point.linearization, is_bifurcation)
                    if not is_bifurcation and place in (segment.start, segment.end):
                        break
                    last = BranchPoint(self._axis.value_at(place / self._length_per_index), point.kind, described)
                    yield last
                else:
                    return
            except LostBranch:
                diagram.lost_at.append(last.value)
                return
            station, direction = (left + 1, 1) if place == segment.end else (left, -1)
            scaled = point.position[:-1]
            last = BranchPoint(self._axis.value_at(self._indices[station]), SWEEP_VALUE, described)
            if not visit(station, scaled):
                is_closed = station == first_station and _is_same(scaled, first_scaled)
                yield start if is_closed else replace(last, kind=BETWEEN)
                return
            yield last


def _is_singular(circuit: Circuit, scaled: Array) -> bool:
    _, (jacobian,) = circuit.equations.residual_and_jacobian(scaled[None])
    return bool(np.linalg.svd(jacobian, compute_uv=False).min() < _SINGULAR)


def _is_same(first: Array, second: Array) -> bool:
    return bool(np.abs(first - second).max(initial=0.0) < _SAME_POINT)
