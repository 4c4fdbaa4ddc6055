"""`analyze`: a network's fixed points at both macro levels, and their branches along a sweep."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from stprun.levels import MACRO
from stprun.network.network import Network
from stprun.network.tree import Array
from stprun.theory import diagram, notes
from stprun.theory.circuit import Circuit, circuit_of
from stprun.theory.diagram import Diagram, SweepAxis
from stprun.theory.finder import Finder, describe
from stprun.theory.linearization import Linearization
from stprun.theory.points import SWEEP_VALUE, BranchPoint, FixedPoint
from stprun.theory.task import Report, Simulate, equal_parts, part_of

_SEARCHES_PER_VALUE = 2  # about what a value of the sweep costs, with the branches up to the next


@dataclass
class Analysis:
    circuit: Circuit
    fixed_points: list[FixedPoint]  # of the network as it stands, without the sweep
    axis: SweepAxis | None
    diagrams: list[Diagram]  # with an axis, one for each macro level
    notes: list[str]  # on how to read the answer
    warnings: list[str]  # where it may mislead

    def table(self) -> Iterator[tuple[int, BranchPoint]]:
        """Yield every point with the number of its branch. Without an axis, each fixed point is a branch."""
        if self.axis is None:
            for level in MACRO:
                points = (point for point in self.fixed_points if point.level == level)
                yield from enumerate(BranchPoint(math.nan, SWEEP_VALUE, point) for point in points)
        for level_diagram in self.diagrams:
            for number, branch in enumerate(level_diagram.branches):
                yield from ((number, entry) for entry in branch)


def analyze(
    network: Network, axis: SweepAxis | None, start: dict[str, Array] | None, simulate: Simulate, report: Report
) -> Analysis:
    """Analyse a network that has no `circuit.problems`. Raises TooManyFixedPoints.

    `start` has rates (Hz) by population, from which Newton's method then replaces the search.
    """
    circuit, finder = circuit_of(network), Finder(start, simulate)
    base_share = 1.0 / (1 + _SEARCHES_PER_VALUE * len(axis.values)) if axis else 1.0
    points: list[FixedPoint] = []
    for order, report_order in _orders(circuit, part_of(report, 0.0, base_share)):
        at_order = circuit.at_order(order)
        found = finder.find(at_order, part_of(report_order, 0.0, 0.5))
        for done, point in enumerate(found):
            report_order(0.5 + 0.5 * done / len(found))
            points.append(describe(Linearization(at_order, point.rates)))
    if not _is_plastic(circuit):
        points += [replace(point, level=MACRO[1]) for point in points]
    warnings = [*notes.on_points(points), *notes.on_unconfirmed(finder.unconfirmed)]

    diagrams = []
    if axis:
        for order, report_order in _orders(axis.circuit_at(0), part_of(report, base_share, 1.0)):
            diagrams.append(diagram.trace(axis, order, finder, report_order))
        if not _is_plastic(axis.circuit_at(0)):
            diagrams.append(_at_second_order(diagrams[0]))
        warnings += notes.on_branches(axis, diagrams)
    remarks = [*notes.on_scope(circuit), *notes.on_keys(network), *notes.on_search(circuit, points, start is not None)]
    return Analysis(circuit, points, axis, diagrams, remarks, warnings)


def _is_plastic(circuit: Circuit) -> bool:
    """Say whether the two closures differ. Otherwise only the first is solved."""
    return any(link.is_plastic for link in circuit.links)


def _orders(circuit: Circuit, report: Report) -> Iterator[tuple[int, Report]]:
    return enumerate(equal_parts(report, 2 if _is_plastic(circuit) else 1), 1)


def _at_second_order(first: Diagram) -> Diagram:
    branches = [
        [replace(entry, point=replace(entry.point, level=MACRO[1])) for entry in branch] for branch in first.branches
    ]
    return Diagram(MACRO[1], branches, first.lost_at)
