"""The notes of an analysis, which say how to read it, and its warnings, which say where it may mislead."""

from collections.abc import Iterator, Sequence

from stprun.errors import option, shorten
from stprun.keys.paths import format_path
from stprun.levels import LEVELS, MACRO
from stprun.network.distributions import Distribution
from stprun.network.network import Network
from stprun.network.populations import DrivenPopulation, IntegrateAndFireNeurons, KeyPath
from stprun.network.signals import Heterogeneous, Noise
from stprun.network.tree import Node
from stprun.theory import search
from stprun.theory.circuit import Circuit
from stprun.theory.diagram import Diagram, SweepAxis
from stprun.theory.frequency_domain import MAX_DELAY_STEPS
from stprun.theory.linearization import MAX_STATE_VARIABLES, is_judged
from stprun.theory.points import FixedPoint, format_rates
from stprun.theory.self_consistency import MAX_RATE

_MARGINAL = 1e-6  # 1/s
_MAX_NAMED_KEYS = 4
_DELAYS_UNCHECKED = f"a delay is longer than {MAX_DELAY_STEPS:,} steps; raise dt"


def on_scope(circuit: Circuit) -> Iterator[str]:
    """Yield notes on what the analysis of this kind of circuit covers."""
    if circuit.spiking_kinds:
        yield (
            f"with {' and '.join(circuit.spiking_kinds)} populations these are self-consistent stationary rates; "
            "their stability is not judged"
        )
    elif not is_judged(circuit):
        yield f"stability is not judged where it takes more than {MAX_STATE_VARIABLES:,} variables"
    elif circuit.pathways:
        yield "eigenvalues and stability leave out delays; a warning says where the delays and dt change the verdict"
    if circuit.equations.is_approximate.any():
        yield (
            "with private noise, a macro run that comes to rest is within about 1 % of these rates; one that "
            "oscillates can be far off, and a fixed point close to a fold can be missed"
        )


def on_keys(network: Network) -> Iterator[str]:
    """Yield notes on the keys of a config that count only in part."""
    for population in network.populations:
        for path, signal in population.signals.items():
            key = format_path(("populations", population.name, *path))
            if not signal.is_steady:
                yield f"{key} changes in time, and is held as in the warm-up: at its value at time 0, with pulses off"
            if signal.of_kind(Noise):
                yield f"{key} counts without its noise"
    if keys := _listed(_distributed_keys(network)):
        yield f"the distribution of {keys} counts with its mean, as at macro1 and macro2; micro draws from it"
    if keys := _listed(_keys_of_unequal_inputs(network)):
        yield (
            f"neurons' inputs differ through {keys}, which is left out as at macro1 and macro2 (for lif, only "
            "the part that lasts); mf2_age has it"
        )
    if keys := _listed(_plastic_outputs_of_spiking_neurons(network)):
        yield (
            f"macro1 and macro2 take the spikes that reach {keys} for Poisson spikes, so the rates of regularly "
            "firing neurons can be tens of percent off; simulate mf2_age to see how far"
        )


def _listed(paths: Iterator[KeyPath]) -> str:
    keys = [format_path(path) for path in paths]
    text = ", ".join(keys[:_MAX_NAMED_KEYS])
    return f"{text} and {len(keys) - _MAX_NAMED_KEYS} more" if len(keys) > _MAX_NAMED_KEYS else text


def _distributed_keys(network: Network) -> Iterator[KeyPath]:
    def distributed(node: Node) -> list[str]:
        return [name for name in node.field_names if isinstance(getattr(node, name), Distribution)]

    for population in network.populations:
        if isinstance(population, DrivenPopulation) and population.signal.of_kind(Heterogeneous):
            yield "populations", population.name, population.signal_key
        yield from (("populations", population.name, key) for key in distributed(population) if key != "v_init")
    for connection in network.connections:
        keys = distributed(connection.stp) if connection.stp else []
        yield from (("connections", connection.name, "stp", key) for key in keys if key != "U0")  # it only repeats U


def _plastic_outputs_of_spiking_neurons(network: Network) -> Iterator[KeyPath]:
    """Yield the plastic connections through which integrate-and-fire neurons drive a population."""
    for connection in network.connections:
        source = network.populations[connection.source]
        if connection.stp and connection.projection and isinstance(source, IntegrateAndFireNeurons):
            yield "connections", connection.name


def _keys_of_unequal_inputs(network: Network) -> Iterator[KeyPath]:
    """Yield what gives the neurons of a target different inputs, where the macro levels leave that out."""
    for connection in network.connections:
        projection, place = connection.projection, ("connections", connection.name)
        if projection is None:
            continue
        source_size = network.populations[connection.source].size
        is_sparse = ((projection.in_degree > 0) & (projection.in_degree < source_size)).any()
        has_unequal_degrees = projection.wiring == "repeats" or (projection.wiring == "random" and is_sparse)
        if has_unequal_degrees:
            yield *place, "wiring"
        if projection.weight_factor:
            yield *place, "weight_spread"
        if not network.feels_wiring(projection.target, LEVELS[MACRO[-1]]):
            if connection.stp and connection.stp.sites is not None:
                yield *place, "stp", "sites"
            if is_sparse and not has_unequal_degrees:
                yield place


def on_search(circuit: Circuit, points: Sequence[FixedPoint], is_from_start: bool) -> Iterator[str]:
    """Yield notes on the fixed points that the search may have missed."""
    if is_from_start:
        yield "this is the fixed point that Newton's method reaches from the start; there may be others"
        cause = " from this start; try another"
    else:
        yield from _on_components(circuit)
        cause = "" if circuit.spiking_kinds else f" below {MAX_RATE:,.0f} Hz: the rates run away"
    for level in MACRO:
        if not any(point.level == level for point in points):
            yield f"found no fixed point of {level}{cause}"


def _on_components(circuit: Circuit) -> Iterator[str]:
    for members, is_recurrent in circuit.equations.components(circuit.driven):
        if not is_recurrent or len(members) == 1:
            continue
        populations = circuit.equations.population[members]
        names = ", ".join(dict.fromkeys(circuit.populations[index].name for index in populations))
        if search.is_large(populations):
            yield (
                f"the {len(members):,} members of {shorten(names)} feed each other, so the search tries a few guesses "
                f"and can miss many fixed points, uneven ones above all. It keeps at most {search.MAX_KEPT_OF_LARGE}, "
                f"and one of those that differ only in the order of members; {option('start')} leads to others"
            )
        else:
            subject = names if "," in names else f"the members of {names}"
            yield f"{subject} feed each other, so the search starts from many guesses and can miss a fixed point"


def on_points(points: Sequence[FixedPoint]) -> Iterator[str]:
    """Yield warnings about the verdicts on the stability of fixed points."""
    for point in points:
        subject = f"{point.level} at {format_rates(point.rates)}"
        if len(point.eigenvalues) and abs(point.eigenvalues[0].real) < _MARGINAL:
            yield f"{subject} is on the border of stability, where eigenvalues can't decide"
        elif point.delays_matter:
            without, with_delays = ("stable", "unstable") if point.stable else ("unstable", "stable")
            yield f"{subject} is {without} without delays, but {with_delays} with the config's delays and dt"
    if any(map(_lacks_second_verdict, points)):
        yield f"stability with delays is not checked: {_DELAYS_UNCHECKED}"


def on_unconfirmed(descriptions: Sequence[str]) -> Iterator[str]:
    """Yield a warning about the approximate fixed points that the correction lost."""
    if descriptions:
        more = f", and {len(descriptions) - 1} more" if len(descriptions) > 1 else ""
        yield (
            f"left out an approximate fixed point that runs of its populations didn't confirm: "
            f"{descriptions[0]}{more}; a fold may be near, so try {option('start')}, or simulate"
        )


def on_branches(axis: SweepAxis, diagrams: Sequence[Diagram]) -> Iterator[str]:
    """Yield warnings about the branches along a sweep."""
    circuit = axis.circuit_at(0)
    for diagram in diagrams:
        if spans := diagram.delay_spans():
            places = " and ".join(axis.label(*span) for span in spans)
            yield f"the config's delays and dt change the stability of {diagram.level} at about {places}"
        if diagram.lost_at:
            way_out = "shift the sweep's values"
            if search.is_large(circuit.equations.population[circuit.driven]):
                way_out += ", unless it is a pattern that can slide, as a bump on a ring can"
            subject = "a branch" if len(diagram.lost_at) == 1 else "branches"
            place = axis.label(min(diagram.lost_at), max(diagram.lost_at))
            yield f"{subject} of {diagram.level} can't be followed past {place}; {way_out}"
    entries = (entry for diagram in diagrams for branch in diagram.branches for entry in branch)
    if any(_lacks_second_verdict(entry.point) for entry in entries):
        yield f"stability with delays is not checked all along the branches: {_DELAYS_UNCHECKED}"


def _lacks_second_verdict(point: FixedPoint) -> bool:
    return point.stable is not None and point.stable_with_delays is None
