"""`analyze`: a network's fixed points at both macroscopic levels, their branches along a sweep, and what to warn of."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stprun.errors import shorten
from stprun.keys.paths import format_path
from stprun.levels import LEVELS, MACRO, Level
from stprun.network import Network
from stprun.network.distributions import Distribution
from stprun.network.populations import (
    KeyPath,
    Problem,
)
from stprun.network.signals import Heterogeneous, Noise, Signal
from stprun.theory import circuit as circuits
from stprun.theory import correction, flow, search
from stprun.theory.balance import MAX_RATE, to_scale
from stprun.theory.circuit import Circuit
from stprun.theory.correction import Found
from stprun.theory.diagram import MAX_BRANCH_VARIABLES, SWEEP_VALUE, BranchPoint, Diagram
from stprun.theory.operating import Operating
from stprun.theory.points import FixedPoint, describe, rates_of
from stprun.theory.solution import Array, Report, Run, within
from stprun.theory.stepping import MAX_VARIABLES

ORDERS = (1, 2)
_MARGINAL = 1e-6  # 1/s
_MOST_KEYS = 4  # that one note names


@dataclass(frozen=True)
class Path:
    """A sweep's one axis, with its values in rising order."""

    name: str
    units: str
    values: list[float]
    circuits: list[Circuit]

    def label(self, *values: float) -> str:
        """Such as "mu = -13 mV", or with two values "mu = -13 to -12 mV"."""
        numbers = " to ".join(dict.fromkeys(f"{value:.5g}" for value in values))
        return f"{self.name} = {numbers} {'' if self.units == '1' else self.units}".strip()


@dataclass
class Analysis:
    circuit: Circuit
    fixed_points: list[FixedPoint]  # of the network as it stands, without the sweep
    path: Path | None = None
    diagrams: list[Diagram] = field(default_factory=list)  # one for each order
    notes: list[str] = field(default_factory=list)  # how to read the answer
    warnings: list[str] = field(default_factory=list)  # where it may mislead

    def table(self) -> Iterator[tuple[int, BranchPoint]]:
        """Every point with the number of its branch. Without a sweep, each fixed point is a branch."""
        levels = [each.branches for each in self.diagrams] or [
            [[BranchPoint(math.nan, SWEEP_VALUE, each)] for each in self.fixed_points if each.level == level]
            for level in MACRO
        ]
        return ((number, each) for branches in levels for number, branch in enumerate(branches) for each in branch)


def problems(network: Network, refusals: Callable[[Network, Level], Iterator[Problem]]) -> list[Problem]:
    """`refusals` are the engine's, which runs the populations that are not Poisson."""
    level = LEVELS[MACRO[-1]]
    return list(circuits.problems(network)) or [
        (path, text.removesuffix(f", or remove {level.name} from levels")) for path, text in refusals(network, level)
    ]


@dataclass
class _Finder:
    start: dict[str, Array] | None
    run: Run
    dropped: list[str] = field(default_factory=list)  # rough points that no correction led on from

    def __call__(self, circuit: Circuit, order: int, report: Report) -> list[Found]:
        balance = circuit.balance
        if self.start is None:
            points = search.fixed_points(circuit, order, within(report, 0, 1 + balance.is_rough))
        else:
            rates = circuit.source_rates()
            rates = balance.answer(balance.inputs(order, rates))
            for name, span in zip(circuit.names, balance.spans, strict=True):
                rates[span] = self.start.get(name, rates[span])
            points = search.from_start(circuit, order, rates, report)
        if not balance.is_rough:
            return [Found(rates) for rates in points]
        found: list[Found] = []
        for position, rates in enumerate(points):
            own = correction.corrected(
                circuit, order, rates, self.run, within(within(report, 1, 2), position, len(points))
            )
            if own is None:
                self.dropped.append(f"{MACRO[order - 1]} at {rates_of(circuit, rates)}")
            elif all(np.abs(to_scale(own.rates) - to_scale(each.rates)).max() > correction.SAME for each in found):
                found.append(own)
        return found


def analyze(network: Network, path: Path | None, start: dict[str, Array] | None, run: Run, report: Report) -> Analysis:
    """The network must have no `problems`. `start` has rates by population. Raises TooManyFixedPoints."""
    circuit, find, points = circuits.circuit_of(network), _Finder(start, run), []
    base = within(report, 0, 1 + 4 * len(path.values) if path else 1)
    for position, order in enumerate(ORDERS):
        found = find(circuit, order, within(base, 2 * position, 4))
        for count, each in enumerate(found):
            within(base, 2 * position + 1, 4)(count / len(found))
            points.append(describe(Operating(circuit, order, each.rates)))
    analysis = Analysis(circuit, points, path)
    for position, order in enumerate(ORDERS if path else ()):
        assert path
        own = within(report, position + 0.25 / len(path.values), 2 + 0.25 / len(path.values))
        analysis.diagrams.append(Diagram(path.values, path.circuits, order, find, own).trace())
    analysis.notes += [*_scope_notes(analysis, network), *_search_notes(analysis, start is not None)]
    analysis.warnings += [*_point_warnings(points), *_branch_warnings(analysis)]
    if find.dropped:
        more = f", and {len(find.dropped) - 1} more" * (len(find.dropped) > 1)
        analysis.warnings.append(
            f"left out a rough fixed point that runs of its populations didn't confirm: {find.dropped[0]}{more}; "
            "a fold may be near, so try --start, or simulate"
        )
    return analysis


def _scope_notes(analysis: Analysis, network: Network) -> Iterator[str]:
    circuit, balance = analysis.circuit, analysis.circuit.balance
    if not balance.is_poisson:
        kinds = {model.kind for model, form in zip(balance.models, balance.forms, strict=True) if not form.is_poisson}
        yield (
            f"with {' and '.join(sorted(kinds))} populations these are self-consistent stationary rates; "
            "their stability is not judged"
        )
    elif not flow.is_judged(circuit, ORDERS[-1]):
        yield f"stability is not judged where it takes more than {flow.MAX_MODES:,} variables"
    elif circuit.projections:
        yield "eigenvalues and stability leave out delays; a warning says where the delays and dt change the verdict"
    if balance.is_rough:
        yield (
            "with private noise, a macro run that comes to rest is within about 1 % of these rates; one that "
            "oscillates can be far off, and a fixed point close to a fold can be missed"
        )
    if balance.is_rough and analysis.path:
        yield "between the sweep's values, and at the folds, they can be several percent off; more values narrow that"
    for group in network.populations:
        for path, signal in group.signals.items():
            key = format_path(("populations", group.name, *path))
            if not signal.is_steady:
                yield f"{key} changes in time, and is held at its value at time 0"
            if signal.of_kind(Noise):
                yield f"{key} counts without its noise"
    if keys := _listed(_averaged(network)):
        yield f"the spread of {keys} counts with its mean, as at macro1 and macro2; micro has all spreads"
    if keys := _listed(_evened(network)):
        yield (
            f"neurons' inputs differ through {keys}, which is left out as at macro1 and macro2 (for lif, only "
            "the part that lasts); mf2_age has it"
        )


def _listed(paths: Iterator[KeyPath]) -> str:
    keys = list(map(format_path, paths))
    return ", ".join(keys[:_MOST_KEYS]) + f" and {len(keys) - _MOST_KEYS} more" * (len(keys) > _MOST_KEYS)


def _averaged(network: Network) -> Iterator[KeyPath]:
    blocks: dict[KeyPath, Any] = {("populations", group.name): group for group in network.populations}
    blocks |= {("connections", link.name, "stp"): link.stp for link in network.connections if link.stp}
    for place, block in blocks.items():
        for key, value in vars(block).items():
            is_spread = isinstance(value, Distribution) or (isinstance(value, Signal) and value.of_kind(Heterogeneous))
            if is_spread and key not in ("v_init", "U0"):  # a start plays no part, and U0 only repeats U
                yield *place, block.signal_key if key == "signal" else key


def _evened(network: Network) -> Iterator[KeyPath]:
    """What gives the neurons of a target inputs that differ, where the macro levels leave that out."""
    for link in network.connections:
        if own := link.projection:
            sparse = (own.in_degree > 0) & (own.in_degree < network.populations[link.source].size)
            unequal = own.wiring == "repeats" or (own.wiring == "random" and sparse.any())
            keys: dict[KeyPath, Any] = {("wiring",): unequal, ("weight_spread",): own.weight_factor}
            if not network.feels_wiring(own.target, LEVELS[MACRO[-1]]):
                keys |= {("stp", "sites"): link.stp and link.stp.sites is not None, (): sparse.any() and not unequal}
            yield from (("connections", link.name, *key) for key, used in keys.items() if used)


def _search_notes(analysis: Analysis, from_start: bool) -> Iterator[str]:
    circuit = analysis.circuit
    if from_start:
        yield "this is the fixed point that Newton's method reaches from the start; there may be others"
    owners = np.repeat(circuit.names, [span.stop - span.start for span in circuit.balance.spans])
    for members, _ in () if from_start else circuit.balance.loops(circuit.driven):
        names = ", ".join(dict.fromkeys(owners[members]))
        if search.is_large(members, circuit.balance):
            yield (
                f"the {len(members):,} members of {shorten(names)} feed each other, so the search tries a few guesses "
                f"and can miss many fixed points, uneven ones above all. It keeps at most {search.MAX_OF_LARGE}, and "
                "one of those that differ only in the order of members; --start NAME=RATES leads to others"
            )
        elif len(members) > 1:
            who = names if "," in names else f"the members of {names}"
            yield f"{who} feed each other, so the search starts from many guesses and can miss a fixed point"
    for level in (level for level in MACRO if all(each.level != level for each in analysis.fixed_points)):
        cause = "from this start; try another" if from_start else f"below {MAX_RATE:,.0f} Hz: the rates run away"
        yield f"found no fixed point of {level} {cause if from_start or circuit.balance.is_poisson else ''}".strip()


def _point_warnings(points: list[FixedPoint]) -> Iterator[str]:
    for each in points:
        if len(each.eigenvalues) and abs(each.eigenvalues[0].real) < _MARGINAL:
            yield f"{each.level} at {each.summary} is on the border of stability, where eigenvalues can't decide"
        elif each.delays_matter:
            without, with_delays = ("stable", "unstable") if each.stable else ("unstable", "stable")
            verdicts = f"{without} without delays, but {with_delays} with the config's delays and dt"
            yield f"{each.level} at {each.summary} is {verdicts}"
    if any(each.stable is not None and each.stable_with_delays is None for each in points):
        yield f"stability with delays is not checked: it takes more than {MAX_VARIABLES:,} variables; raise dt"


def _branch_warnings(analysis: Analysis) -> Iterator[str]:
    path = analysis.path
    if path is None:
        return
    for diagram in analysis.diagrams:
        level = f"macro{diagram.order}"
        if spans := diagram.delay_spans():
            places = " and ".join(path.label(*span) for span in spans)
            yield f"the config's delays and dt change the stability of {level} at about {places}"
        if lost := sorted(each.value for each in diagram.lost):
            way_out = "shift the sweep's values"
            if search.is_large(analysis.circuit.driven, analysis.circuit.balance):
                way_out += ", unless it is a pattern that can slide, as a bump on a ring can"
            which = "a branch" if len(lost) == 1 else "branches"
            yield f"{which} of {level} can't be followed past {path.label(lost[0], lost[-1])}; {way_out}"
    points = (each.point for _, each in analysis.table())
    if any(each.stable is not None and each.stable_with_delays is None for each in points):
        cause = f"it takes more than {MAX_BRANCH_VARIABLES} variables"
        yield f"stability with delays is not checked all along the branches: {cause}; raise dt"
