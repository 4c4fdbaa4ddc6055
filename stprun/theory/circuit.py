"""The mean-field description of a network under constant input, with the members of all populations along one axis.

Signals are held at their baseline, and each distribution over neurons or synapses counts with its mean, as at the macro
levels. Delays keep their distribution.
"""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from stprun.network import tree
from stprun.network.delays import delay_limits
from stprun.network.distributions import Distribution, mean_of
from stprun.network.input_statistics import WiringCumulants, wiring_cumulants
from stprun.network.network import Network
from stprun.network.populations import (
    DrivenPopulation,
    IntegrateAndFireNeurons,
    Neurons,
    PoissonNeurons,
    PoissonSource,
    Population,
    Problem,
    RateAdaptation,
    RateUnits,
)
from stprun.network.recorded import RecordedSource
from stprun.network.signals import Signal
from stprun.network.synapses import Connection
from stprun.network.tree import Array
from stprun.theory import gain
from stprun.theory.arrays import Indices, consecutive_slices
from stprun.theory.filters import Transmission, noise_transfer
from stprun.theory.gain import MEAN, N_ROWS, SHIFT, THIRD, VARIANCE, GainFunction
from stprun.theory.renewal import MAX_HISTORY_STEPS, RenewalGain
from stprun.theory.self_consistency import InputTerm, SelfConsistency
from stprun.theory.synapses import Synapses
from stprun.units import format_time

MAX_MEMBERS = 2000  # in all populations; matrices over them take minutes
_STEADY = np.zeros(1)  # the dz of `filters` at 0 Hz


@dataclass(frozen=True, eq=False)
class Link:
    """A connection's synapses. They run along its source's members."""

    source: int  # a population
    columns: slice  # of the circuit's `Synapses`
    is_plastic: bool
    per_site: Array  # 1 over the release sites of a synapse, or 0 for deterministic release


@dataclass(frozen=True, eq=False)
class Pathway:
    """How a connection acts on its target."""

    link: Link
    name: str
    target: int  # a population
    weights: Array  # (target member, source member), the mean input for each Hz of the release rate y
    transmission: Transmission
    wiring: WiringCumulants | None  # only for lif targets, which feel the noise of sparse wiring at the macro levels


@dataclass(frozen=True, eq=False)
class Circuit:
    populations: tuple[DrivenPopulation, ...]  # see `held`
    spans: tuple[slice, ...]  # of each population's members
    connection_names: tuple[str, ...]
    links: tuple[Link, ...]
    pathways: tuple[Pathway, ...]
    equations: SelfConsistency
    driven: Indices  # the members whose rate depends on their input, which are all but the sources
    dt: float  # s
    step: float  # s, of the population levels

    def at_order(self, order: int) -> "Circuit":
        """Return the circuit with the closure of this order for its synapses."""
        return replace(self, equations=replace(self.equations, order=order))

    def with_correction(self, log_correction: Array) -> "Circuit":
        """Return the circuit with this correction of its approximate gain functions."""
        return replace(self, equations=replace(self.equations, log_correction=log_correction))

    @cached_property
    def link_of(self) -> dict[str, Link]:
        """Each connection's link, by its name."""
        return dict(zip(self.connection_names, self.links, strict=True))

    @cached_property
    def span_of(self) -> dict[str, slice]:
        """Each population's members, by its name."""
        return {population.name: span for population, span in zip(self.populations, self.spans, strict=True)}

    @cached_property
    def driven_spans(self) -> list[slice]:
        """Where each population's members lie among the `driven` ones. The slice of a source is empty."""
        return [slice(*np.searchsorted(self.driven, [span.start, span.stop])) for span in self.spans]

    @cached_property
    def arrays(self) -> dict[str, tuple[str, tuple[str, ...] | range]]:
        """For each array of populations, and each connection that leaves one: that array's name and its labels."""
        owners = {population.name: population for population in self.populations}
        owners |= {name: self.populations[link.source] for name, link in self.link_of.items()}
        return {owner: (array.name, array.labels) for owner, array in owners.items() if array.labels}

    @cached_property
    def spiking_kinds(self) -> list[str]:
        """The integrate-and-fire models in it. Their rate is no function of the momentary input."""
        return sorted({neurons.kind for neurons in self.populations if isinstance(neurons, IntegrateAndFireNeurons)})

    @cached_property
    def has_corners(self) -> bool:
        """Whether a transfer has a threshold, at which a branch of fixed points may have a corner."""
        gains = self.equations.gains
        return any(isinstance(function, gain.TransferGain) and function.transfer.kind == "power" for function in gains)

    @cached_property
    def time_constants(self) -> Array:
        """The tau_m or tau (s) of each driven member."""
        taus = [np.zeros(0)]
        for population in self.populations:
            if isinstance(population, Neurons | RateUnits):
                taus.append(population.tau_m if isinstance(population, Neurons) else population.tau)
        return np.concatenate(taus)

    @cached_property
    def rate_adaptation(self) -> list[tuple[int, RateAdaptation]]:
        """Each term of the adaptation of rate units, with their population."""
        units = [(index, units) for index, units in enumerate(self.populations) if isinstance(units, RateUnits)]
        return [(index, term) for index, population in units for term in population.adaptation]

    @cached_property
    def longest_delay(self) -> float:
        """The longest delay, in steps."""
        transmissions = {pathway.transmission for pathway in self.pathways}
        limits = [delay_limits(transmission.delay, self.dt)[1].max() for transmission in transmissions]
        return max(limits, default=0.0) * self.dt / self.step

    def source_rates(self) -> Array:
        """Return the rates (Hz) of the sources, with 0 for all other members."""
        rates = self.equations.external[MEAN].copy()
        rates[self.driven] = 0.0
        return rates


def problems(network: Network, asker: str = "analyze", way_out: str = "simulate the network") -> Iterator[Problem]:
    """Yield the reasons why a network has no circuit, worded for the command or the level that asks."""
    conductance = f"{asker} doesn't cover conductances; give the weight in pA or mV without `reversal`, or {way_out}"
    for population in network.populations:
        place = ("populations", population.name)
        for key, text in _model_problems(population, network, asker, way_out):
            yield (*place, key), text
        if isinstance(population, Neurons):
            for index, source in enumerate(population.background):
                if source.receptor.is_conductance:
                    yield (*place, "background", index, "reversal"), conductance
    for connection in network.connections:
        if connection.projection and connection.projection.receptor.is_conductance:
            yield ("connections", connection.name, "reversal"), conductance
    n_members = sum(len(population.size) for population in network.populations)
    if n_members > MAX_MEMBERS:
        yield ("populations",), f"{n_members:,} members are above the theory's limit of {MAX_MEMBERS:,}; use fewer"


def _model_problems(population: Population, network: Network, asker: str, way_out: str) -> Iterator[tuple[str, str]]:
    if isinstance(population, RecordedSource):
        yield "model", f"recorded spikes have no fixed point; for {asker}, put a poisson source of their mean rate here"
    elif isinstance(population, IntegrateAndFireNeurons) and population.kind in ("lif", "gif"):
        longest = population.history(network.dt).max() if population.escape else 0.0
        if round(longest / (network.dt * network.population_steps)) > MAX_HISTORY_STEPS:
            cause = f"{format_time(longest)} is above {asker}'s limit of {MAX_HISTORY_STEPS:,} steps"
            yield "history", f"{cause}; shorten it, or raise population_dt"
    elif not isinstance(population, PoissonSource | PoissonNeurons | RateUnits):
        yield "model", f"{asker} doesn't cover {population.kind} populations; {way_out}"


def held(network: Network) -> Network:
    """Return the network with each signal at its baseline, and each population's distributions at their means."""

    def hold(n_members: int, signal: Signal) -> Signal:
        values = signal.baseline(network.dt) + np.zeros(n_members)
        return signal.held_at(np.maximum(values, 0.0) if signal.is_rate else values)

    populations = []
    for population in network.populations:
        if isinstance(population, IntegrateAndFireNeurons) and population.escape:
            escape = replace(population.escape, history=population.history(network.dt))
            population = replace(population, escape=escape)
        population = tree.map_nodes(partial(hold, len(population.size)), Signal, population)
        populations.append(tree.map_nodes(mean_of, Distribution, population))  # type: ignore[type-abstract]
    return replace(network, populations=tuple(populations))


def shared_synapses(networks: Sequence[Network]) -> dict[str, Hashable]:
    """Return a key for each plastic connection, which is equal for those that share a state in all the networks."""
    groups: dict[str, tuple[str, ...]] = {}
    for network in networks:
        for name, group in network.synapse_group_of.items():
            groups[name] = (*groups.get(name, ()), group.name)
    return dict(groups)


def circuit_of(network: Network, sharing: Mapping[str, Hashable] | None = None) -> Circuit:
    """Return the circuit of a network without `problems`, at second order.

    The circuits along a sweep must have the same columns, and so they take `shared_synapses` of all its points.
    """
    dt, step = network.dt, network.dt * network.population_steps
    populations = tuple(
        population for population in held(network).populations if isinstance(population, DrivenPopulation)
    )
    counts = [len(population.size) for population in populations]
    spans = tuple(consecutive_slices(counts))
    members = [np.arange(span.start, span.stop) for span in spans]
    synapses, links = _synapses(network, members, sharing or shared_synapses([network]))
    pathways = tuple(_pathways(network, links))
    is_approximate = [
        isinstance(neurons, IntegrateAndFireNeurons) and (neurons.escape is None or neurons.has_private_inputs)
        for neurons in populations
    ]
    equations = SelfConsistency(
        population=np.repeat(np.arange(len(counts)), counts),
        gains=_merged([_gain_function(*pair, dt, step) for pair in zip(populations, members, strict=True)]),
        external=np.hstack([_external_input(population, dt, step) for population in populations]),
        terms=_input_terms(pathways, populations, spans, len(synapses.source)),
        synapses=synapses,
        is_approximate=np.repeat(is_approximate, counts),
        log_correction=np.zeros(sum(counts)),
    )
    is_driven = np.repeat([not isinstance(population, PoissonSource) for population in populations], counts)
    names = tuple(connection.name for connection in network.connections)
    return Circuit(populations, spans, names, links, pathways, equations, np.flatnonzero(is_driven), dt, step)


def _synapses(
    network: Network, members: list[Indices], sharing: Mapping[str, Hashable]
) -> tuple[Synapses, tuple[Link, ...]]:
    """Lay out the columns. All static connections of a source share theirs, and so do equal plastic ones."""
    columns: dict[Hashable, slice] = {}
    sources, parameters, links = [np.zeros(0, int)], [np.zeros((4, 0))], []
    n_columns = 0
    for connection in network.connections:
        stp, key = connection.stp, (connection.source, sharing.get(connection.name))
        zeros = np.zeros(len(members[connection.source]))
        if key not in columns:
            columns[key] = slice(n_columns, n_columns + len(zeros))
            n_columns += len(zeros)
            sources.append(members[connection.source])
            if stp:
                parameters.append(np.array([stp.mean.U, stp.mean.U0, stp.mean.tau_d, stp.mean.tau_f]))
            else:
                parameters.append(np.array([zeros, zeros + 1.0, zeros, zeros]))
        per_site = zeros if stp is None or stp.sites is None else 1.0 / stp.sites
        links.append(Link(connection.source, columns[key], stp is not None, per_site))
    U, U0, tau_d, tau_f = np.hstack(parameters)
    return Synapses(source=np.concatenate(sources), U=U, U0=U0, tau_d=tau_d, tau_f=tau_f), tuple(links)


def _pathways(network: Network, links: Sequence[Link]) -> Iterator[Pathway]:
    step = network.dt * network.population_steps
    transmissions: dict[Hashable, Transmission] = {}  # equal ones are one object, whose transfer is worked out once
    for connection, link in zip(network.connections, links, strict=True):
        projection = connection.projection
        if projection is None:
            continue
        target = network.populations[projection.target]
        weights, leak_exponent = network.coupling(connection), np.zeros(len(target.size))
        if isinstance(target, Neurons):
            weights, leak_exponent = target.tau_m[:, None] * weights, step / target.tau_m
        timing = projection.delay, projection.receptor, leak_exponent
        transmission = transmissions.setdefault(tree.content(timing), Transmission(*timing, network.dt, step))
        yield Pathway(
            link, connection.name, projection.target, weights, transmission, _felt_wiring(network, connection)
        )


def _felt_wiring(network: Network, connection: Connection) -> WiringCumulants | None:
    assert connection.projection
    target = network.populations[connection.projection.target]
    if isinstance(target, IntegrateAndFireNeurons) and target.escape is None:
        return wiring_cumulants(network, connection)
    return None


def _input_terms(
    pathways: Sequence[Pathway], populations: Sequence[Population], spans: Sequence[slice], n_columns: int
) -> tuple[InputTerm, ...]:
    """Sum the weights of all pathways. Their private noise is taken as that of Poisson spikes that release alike."""
    weights: dict[tuple[int, int], Array] = {}

    def add(pathway: Pathway, row: int, power: int, block: Array) -> None:
        if (row, power) not in weights:
            weights[row, power] = np.zeros((spans[-1].stop, n_columns))
        weights[row, power][spans[pathway.target], pathway.link.columns] += block

    for pathway in pathways:
        add(pathway, MEAN, 1, pathway.weights)
        target, transmission = populations[pathway.target], pathway.transmission
        if pathway.wiring and isinstance(target, Neurons):
            variance_gain, _ = noise_transfer(
                transmission.receptor, target.tau_m, transmission.dt, transmission.step, _STEADY
            )
            per_spike = np.outer(variance_gain, populations[pathway.link.source].size)
            shift = gain.threshold_shift(transmission.receptor.correlation_time, target.tau_m, transmission.dt)
            quantal = pathway.wiring.quantal * pathway.link.per_site  # its variance is proportional to R - R^2
            for power, squared_weights in ((1, quantal), (2, pathway.wiring.variance - quantal)):
                add(pathway, VARIANCE, power, per_spike * squared_weights)
                add(pathway, SHIFT, power, per_spike * squared_weights * shift[:, None])
    return tuple(InputTerm(row, power, matrix) for (row, power), matrix in weights.items())


def _external_input(population: DrivenPopulation, dt: float, step: float) -> Array:
    """Return the input (row, member) from a population's signal, its `sigma` and its backgrounds."""
    inputs = np.zeros((N_ROWS, len(population.size)))
    inputs[MEAN] = population.signal.baseline(dt)
    if not isinstance(population, Neurons):
        return inputs
    inputs[MEAN] = population.free_potential(inputs[MEAN])
    if population.sigma is not None:
        inputs[VARIANCE] = 0.5 * population.sigma**2
    for source in population.background:
        rate = source.rate.baseline(dt)
        variance_gain, third_gain = noise_transfer(source.receptor, population.tau_m, dt, step, _STEADY)
        variance = variance_gain * source.weight**2 * rate
        inputs[MEAN] += population.tau_m * source.weight * rate
        inputs[VARIANCE] += variance
        inputs[THIRD] += third_gain * source.weight**3 * rate
        inputs[SHIFT] += variance * gain.threshold_shift(source.receptor.correlation_time, population.tau_m, dt)
    return inputs


def _gain_function(population: Population, members: Indices, dt: float, step: float) -> GainFunction:
    zeros, unlimited = np.zeros(len(members)), np.full(len(members), np.inf)
    if isinstance(population, IntegrateAndFireNeurons):
        return _integrate_and_fire_gain(population, members, dt, step)
    if not isinstance(population, PoissonNeurons | RateUnits):
        return gain.SourceGain(members=members, highest_rate=unlimited)
    terms = population.adaptation if isinstance(population, RateUnits) else ()
    return gain.TransferGain(
        members=members,
        highest_rate=population.transfer.scale if population.transfer.kind == "sigmoid" else unlimited,
        is_adapting=bool(terms),
        transfer=population.transfer,
        adaptation=sum((term.gain for term in terms), zeros),
        has_private_noise=isinstance(population, Neurons) and population.has_private_inputs,
    )


def _integrate_and_fire_gain(
    neurons: IntegrateAndFireNeurons, members: Indices, dt: float, step: float
) -> GainFunction:
    t_ref = np.rint(neurons.t_ref / dt) * dt
    common: dict[str, Any] = {
        "members": members,
        "highest_rate": 1.0 / t_ref,
        "is_adapting": bool(neurons.adaptation),
        "tau_m": neurons.tau_m,
        "t_ref": t_ref,
        "v_reset": mean_of(neurons.v_reset),
        "v_th": mean_of(neurons.v_th),
    }
    if neurons.escape is None:
        mean_adaptation = sum((term.jump * term.tau for term in neurons.adaptation), np.zeros(len(members)))
        return gain.SiegertGain(**common, adaptation=mean_adaptation)
    history_steps = np.maximum(np.ceil(neurons.history(dt) / step - 1e-6), np.ceil(t_ref / step - 1e-6) + 1)
    return RenewalGain(
        **common,
        c=neurons.escape.c,
        delta_u=neurons.escape.delta_u,
        history=history_steps * step,
        adaptation=neurons.adaptation,
        dt=dt,
        step=step,
    )


def _merged(gains: Sequence[GainFunction]) -> tuple[GainFunction, ...]:
    """Join gain functions that differ only in their numbers, so that one call evaluates them all."""
    alike: dict[Hashable, list[GainFunction]] = {}
    for function in gains:
        alike.setdefault(tree.structure(tree.select(function, slice(1))), []).append(function)
    return tuple(map(tree.concatenate, alike.values()))
