"""A network under constant input, with the members of all populations along one axis. Two can be blended."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from stprun.equations.membrane import phi
from stprun.equations.noise import current_memory, filtered_skew
from stprun.network import Network, tree
from stprun.network.delays import delay_shares, delay_steps
from stprun.network.distributions import Distribution, mean_of
from stprun.network.input_statistics import WiringCumulants, wiring_cumulants
from stprun.network.populations import (
    DrivenPopulation,
    IntegrateAndFireNeurons,
    Neurons,
    Population,
    Problem,
)
from stprun.network.signals import Signal
from stprun.network.synapses import Connection
from stprun.theory.balance import LAG, MEAN, THIRD, VARIANCE, Balance, Members, Term, spans_of
from stprun.theory.rates import stationary
from stprun.theory.solution import Array
from stprun.theory.synapses import Synapses

T = TypeVar("T")

MAX_MEMBERS = 2000  # in all; matrices over them take a minute


@dataclass(frozen=True, eq=False)
class Link:
    """A connection. Its arrays run along its source's members."""

    name: str
    source: int
    columns: slice  # of the synapses
    is_plastic: bool
    per_site: Array  # 1 over the release sites of a synapse, or 0


@dataclass(frozen=True, eq=False)
class Projection:
    link: int
    target: int
    coupling: Array
    tau_s: float
    delay: Any
    scatter: WiringCumulants | None  # if the target feels it


@dataclass(frozen=True, eq=False)
class Circuit:
    names: tuple[str, ...]  # of the populations
    labels: tuple[Any, ...]
    links: tuple[Link, ...]
    projections: tuple[Projection, ...]
    balance: Balance

    @cached_property
    def neurons(self) -> dict[int, Neurons]:
        """The populations whose rate depends on a potential."""
        return {index: model for index, model in enumerate(self.balance.models) if isinstance(model, Neurons)}

    @cached_property
    def driven(self) -> Members:
        """Their members."""
        spans = self.balance.spans
        return np.array([member for i in self.neurons for member in range(spans[i].start, spans[i].stop)], int)

    @cached_property
    def arrays(self) -> dict[str, tuple[str, Any]]:
        """For each array and each connection from one: that array's name and the labels of its members."""
        indices = {name: i for i, name in enumerate(self.names)} | {link.name: link.source for link in self.links}
        return {owner: (self.names[i], self.labels[i]) for owner, i in indices.items() if self.labels[i]}

    def source_rates(self) -> Array:
        """Each member's rate as far as it is known beforehand, and 0 for the others."""
        rates = self.balance.given[MEAN].copy()
        rates[self.driven] = 0.0
        return rates

    def longest_delay(self, projection: Projection) -> int:
        return delay_steps(projection.delay, self.balance.dt)[-1]

    def delays(self, projection: Projection) -> Array:
        """(step, source member): the share of the synapses with each delay from one step on."""
        return delay_shares(projection.delay, range(1, self.longest_delay(projection) + 1), self.balance.dt)


def problems(network: Network) -> Iterator[Problem]:
    """Why it has no circuit."""
    for group in network.populations:
        if isinstance(found := stationary(group, network.dt), tuple):
            yield ("populations", group.name, *found[0]), found[1]
    if (count := sum(len(group.size) for group in network.populations)) > MAX_MEMBERS:
        yield ("populations",), f"{count:,} members are above the theory's limit of {MAX_MEMBERS:,}; use fewer"


def held(network: Network) -> Network:
    """With each signal at its value at time 0, without noise, and the mean in place of a population's spreads."""

    def hold(count: int, signal: Signal) -> Signal:
        values = signal.baseline(network.dt) + np.zeros(count)
        return signal.held_at(np.maximum(values, 0.0) if signal.is_rate else values)

    def hold_all(population: Population) -> Population:
        population = tree.map_nodes(partial(hold, len(population.size)), Signal, population)
        if isinstance(population, IntegrateAndFireNeurons) and population.escape:
            population = replace(population, escape=replace(population.escape, history=population.history(network.dt)))
        return tree.map_nodes(mean_of, Distribution, population)  # type: ignore[type-abstract]

    return replace(network, populations=tuple(map(hold_all, network.populations)))


def circuit_of(network: Network, shared: bool = False) -> Circuit:
    """Equal synapses of a source have one state only if `shared`, as a sweep may make them equal at one point alone."""
    models = held(network).populations
    members = spans_of(len(model.size) for model in models)
    keys = [
        (link.source, network.synapse_group_of.get(link.name), link.name * (link.stp is not None and not shared))
        for link in network.connections
    ]
    distinct = list(dict.fromkeys(keys))
    columns = dict(zip(distinct, spans_of(len(models[key[0]].size) for key in distinct), strict=True))
    table = np.zeros((5, sum(len(models[key[0]].size) for key in distinct)))
    for (source, group, _), span in columns.items():
        table[0, span], table[2, span] = range(members[source].start, members[source].stop), 1.0
        if group is not None:
            stp = group.stp
            table[1:, span] = stp.U, stp.U0, stp.tau_d, stp.tau_f
    links = tuple(
        Link(link.name, link.source, columns[key], link.stp is not None, _per_site(link, models[link.source]))
        for link, key in zip(network.connections, keys, strict=True)
    )
    projections = tuple(
        Projection(
            index,
            own.target,
            network.coupling(link),
            float(own.receptor.tau_s[0]),
            own.delay,
            wiring_cumulants(network, link) if getattr(models[own.target], "escape", True) is None else None,
        )
        for index, link in enumerate(network.connections)
        if (own := link.projection)
    )
    matrices = {(MEAN, 1): np.zeros((members[-1].stop, table.shape[1]))}
    for each in projections:
        for key, matrix in _terms(each, links[each.link], models):
            into = matrices.setdefault(key, np.zeros_like(matrices[MEAN, 1]))
            into[members[each.target], links[each.link].columns] += matrix
    balance = Balance(
        models,
        network.dt,
        np.concatenate([_own_input(model, network.dt) for model in models], axis=1),
        tuple(Term(*key, matrix) for key, matrix in matrices.items()),
        Synapses(table[0].astype(int), *table[1:]),
    )
    names, labels = zip(*((group.name, group.labels) for group in network.populations), strict=True)
    return Circuit(names, labels, links, projections, balance)


def _per_site(link: Connection, source: Population) -> Array:
    return np.zeros(len(source.size)) if link.stp is None or link.stp.sites is None else 1.0 / link.stp.sites


def _terms(own: Projection, link: Link, models: Any) -> Iterator[tuple[tuple[int, int], Array]]:
    """By line and power. The private noise is roughly that of Poisson spikes that all release alike."""
    tau_m = models[own.target].tau_m[:, None]
    yield (MEAN, 1), tau_m * own.coupling
    if own.scatter:
        quantal, gain = own.scatter.quantal * link.per_site, tau_m**2 / (2 * (tau_m + own.tau_s))
        for power, matrix in ((1, quantal), (2, own.scatter.variance - quantal)):
            yield (VARIANCE, power), (variance := gain * matrix * models[link.source].size)
            yield (LAG, power), variance * np.sqrt(own.tau_s / tau_m)


def _own_input(model: Population, dt: float) -> Array:
    """(line, member), where the engine's steps settle."""
    given = np.zeros((4, len(model.size)))
    given[MEAN] = model.signal.baseline(dt) if isinstance(model, DrivenPopulation) else 0.0
    if isinstance(model, Neurons):
        given[VARIANCE] = 0.0 if model.sigma is None else 0.5 * model.sigma**2
        for each in model.background:
            memory = current_memory(dt, dt / model.tau_m, each.receptor.tau_s)
            skew_share = filtered_skew(model.tau_m, each.receptor.tau_s)
            leak, landed = np.exp(-dt / model.tau_m), each.weight * phi(dt / model.tau_m)
            count = each.rate.baseline(dt) * dt
            current = count * landed**2 * (1 - memory) / (1 + memory)
            variance = current * (1 + leak * memory) / ((1 - leak * memory) * (1 - leak**2))
            given[MEAN] += model.tau_m * each.weight * count / dt
            given[VARIANCE] += variance
            given[THIRD] += skew_share * count * landed**3 / (1 - leak**3)
            given[LAG] += variance * np.sqrt(each.receptor.tau_s / model.tau_m)
    return given


def between(first: T, second: T) -> Callable[[float], T]:
    """What lies a share of the way from one to the other. Raises ValueError if more than their numbers differ."""
    return _between(first, second) or (lambda _: first)


def _between(first: Any, second: Any) -> Callable[[float], Any] | None:
    """None where they are equal."""
    if type(first) is not type(second):
        raise ValueError("they differ in kind")
    if isinstance(first, np.ndarray | float):
        if np.array_equal(first, second):
            return None
        if np.shape(first) != np.shape(second) or np.result_type(first).kind != "f":
            raise ValueError("they differ in shape")
        return lambda share: (1.0 - share) * first + share * second
    if isinstance(first, tuple):
        items = [_between(*pair) for pair in zip(first, second, strict=True)]
        pairs = list(zip(items, first, strict=True))
        return (lambda share: tuple(own(share) if own else same for own, same in pairs)) if any(items) else None
    if is_dataclass(first):
        keys = [key.name for key in fields(first)]
        copy: Any = replace
        parts = {key: own for key in keys if (own := _between(getattr(first, key), getattr(second, key)))}
        return (lambda share: copy(first, **{key: own(share) for key, own in parts.items()})) if parts else None
    if first != second:
        raise ValueError("they differ in more than numbers")
    return None
