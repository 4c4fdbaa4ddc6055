"""From a circuit to the fixed points that an analysis reports: the search, the correction, and the verdicts."""

from dataclasses import dataclass, field, replace

import numpy as np

from stprun.levels import MACRO
from stprun.network.network import Variable
from stprun.network.tree import Array
from stprun.theory import open_loop, search
from stprun.theory.circuit import Circuit
from stprun.theory.frequency_domain import MAX_DELAY_STEPS, is_stable_with_delays
from stprun.theory.linearization import Linearization, is_judged
from stprun.theory.open_loop import Measurement
from stprun.theory.points import FixedPoint, Values, format_rates
from stprun.theory.self_consistency import to_scale
from stprun.theory.task import Report, Simulate, equal_parts, part_of

_SILENT = 1e-4  # Hz, below which the runs of `open_loop` resolve no rate


@dataclass
class Finder:
    start: dict[str, Array] | None  # rates (Hz) by population, which replace the search
    simulate: Simulate
    unconfirmed: list[str] = field(default_factory=list)  # approximate fixed points that the correction lost

    def find(self, circuit: Circuit, report: Report) -> list[Measurement]:
        """Return the fixed points. Where no gain function is approximate, the corrections are 0.

        Raises TooManyFixedPoints.
        """
        if not circuit.equations.is_approximate.any():
            found = self._search(circuit, report)
            return [Measurement(rates, np.zeros(len(rates)), np.ones(len(rates))) for rates in found]
        found = self._search(circuit, part_of(report, 0.0, 0.2))
        confirmed: list[Measurement] = []
        for rates, report_point in zip(found, equal_parts(part_of(report, 0.2, 1.0), len(found)), strict=True):
            point = open_loop.corrected(circuit, rates, self.simulate, report_point)
            if point is None:
                self.unconfirmed.append(f"{level_of(circuit)} at {format_driven_rates(circuit, rates)}")
                continue
            distances = [np.abs(to_scale(point.rates) - to_scale(other.rates)).max() for other in confirmed]
            if min(distances, default=np.inf) > open_loop.SAME_POINT:
                confirmed.append(point)
        return confirmed

    def _search(self, circuit: Circuit, report: Report) -> list[Array]:
        if self.start is None:
            return search.fixed_points(circuit, report)
        report(0.0)
        rates = circuit.equations.response(circuit.equations.inputs(circuit.source_rates()))
        for name, given in self.start.items():
            rates[circuit.span_of[name]] = given
        return search.from_start(circuit, rates)


def level_of(circuit: Circuit) -> str:
    """Return the name of the macro level that a circuit describes."""
    return MACRO[circuit.equations.order - 1]


def format_driven_rates(circuit: Circuit, rates: Array) -> str:
    """Format the rates that the network decides, or those of the sources if it has nothing else."""
    driven = {name: rates[span] for name, span in circuit.span_of.items() if span.start in circuit.driven}
    return format_rates(driven or {name: rates[span] for name, span in circuit.span_of.items()})


def describe(point: Linearization, is_bifurcation: bool = False) -> FixedPoint:
    """Return the report of a fixed point. A bifurcation gets no verdicts, since rounding would decide them."""
    circuit = point.circuit
    is_silent = circuit.equations.is_approximate & (point.rates < _SILENT)
    if is_silent.any():
        point = replace(point, rates=np.where(is_silent, 0.0, point.rates))
    state: dict[Variable, Values] = {
        variable: values if variable[0] in circuit.arrays else float(values[0])
        for variable, values in point.state().items()
    }
    stable = stable_with_delays = None
    if is_judged(circuit) and not is_bifurcation:
        stable = bool(np.all(point.eigenvalues.real < 0))
        if circuit.longest_delay <= MAX_DELAY_STEPS:
            stable_with_delays = is_stable_with_delays(point)
    return FixedPoint(level_of(circuit), state, point.eigenvalues, stable, stable_with_delays)
