"""`Network`: populations and the connections between them."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

import stprun.network.tree as tree
from stprun.levels import Level
from stprun.network.distributions import Distribution, mean_of
from stprun.network.populations import IntegrateAndFireNeurons, Neurons, Population, Quantity, RateUnits
from stprun.network.synapses import Connection, MeanPlasticity, Projection, Receptor
from stprun.network.tree import Array, Node

Variable = tuple[str, str]  # the name of a population or a connection, and one of its variables, such as A or y

ACTIVITY = Quantity("Hz", "population activity")
RELEASE = Quantity("Hz", "release rate per synapse")
PLASTICITY = {
    "u": Quantity("1", "mean release probability"),
    "x": Quantity("1", "mean available resources"),
    "R": Quantity("1", "mean of u times x"),
}


@dataclass(frozen=True, eq=False)
class SynapseGroup:
    """The plastic connections that leave one source with the same parameters. They share one state."""

    name: str  # the first of their names in the alphabet
    source: int
    stp: MeanPlasticity
    connections: tuple[Connection, ...]

    @property
    def is_correlated(self) -> bool:
        """Whether it matters how their release noise correlates with that of the source's other synapses."""
        return any(connection.projection or connection.is_paired for connection in self.connections)


class Network(Node):
    """One network, or several of one structure that are stacked: the points of a sweep.

    In a stack, each array holds all members of the first point, then all of the second, and so on. A matrix has the
    rows of all points, and the columns of one. Populations and connections are in the config's order.
    """

    populations: tuple[Population, ...]
    connections: tuple[Connection, ...]
    dt: float  # s, the step of micro
    population_steps: int = 1  # the step of all other levels, in units of dt
    gaussian_counts: bool = False
    n_points: int = 1

    @staticmethod
    def stack(networks: Sequence["Network"]) -> "Network":
        """Join networks that differ only in their numbers."""
        return replace(tree.concatenate(networks), n_points=sum(network.n_points for network in networks))

    def take(self, points: Sequence[int] | NDArray[np.integer]) -> "Network":
        """Return the stack of some of the points. A point may be taken several times."""
        if self.n_points == len(points) == 1:
            return self
        indices = np.asarray(points)
        taken = tree.map_arrays(lambda values: self.by_point(values)[indices].reshape(-1, *values.shape[1:]), self)
        return replace(taken, n_points=len(indices))

    def by_point(self, values: Array) -> Array:
        """Split the first axis of one of the network's arrays into (point, member)."""
        return values.reshape(self.n_points, -1, *values.shape[1:])

    def substeps(self, level: Level) -> int:
        """Return the step of a level, in units of dt."""
        return 1 if level.spiking else self.population_steps

    def step(self, level: Level) -> float:
        """Return the step (s) of a level."""
        return self.dt * self.substeps(level)

    @cached_property
    def quantities(self) -> dict[Variable, Quantity]:
        """Everything that a simulated level can record over time, apart from single neurons."""
        quantities: dict[Variable, Quantity] = {}
        for population in self.populations:
            offered = {"A": ACTIVITY} | population.variables
            quantities |= {(population.name, name): quantity for name, quantity in offered.items()}
        for connection in self.connections:
            offered = {"y": RELEASE} | (PLASTICITY if connection.stp else {})
            quantities |= {(connection.name, name): quantity for name, quantity in offered.items()}
        return quantities

    def variables(self) -> list[Variable]:
        """Return the variables that are recorded by default."""
        return [variable for variable in self.quantities if variable[1] in ("A", "y", *PLASTICITY)]

    @cached_property
    def population_of(self) -> dict[str, Population]:
        """For each population itself, and for each connection its source, along whose members its variables run."""
        sources = {connection.name: self.populations[connection.source] for connection in self.connections}
        return {population.name: population for population in self.populations} | sources

    @cached_property
    def _inputs(self) -> list[list[tuple[Connection, Projection]]]:
        inputs: list[list[tuple[Connection, Projection]]] = [[] for _ in self.populations]
        for connection in sorted(self.connections, key=lambda connection: connection.name):
            if connection.projection:
                inputs[connection.projection.target].append((connection, connection.projection))
        return inputs

    def into(self, target: int) -> list[tuple[Connection, Projection]]:
        """Return the connections onto a population, by name, so that their order in the config changes no rounding."""
        return self._inputs[target]

    def receptors(self, target: int) -> Iterator[Receptor]:
        """Yield the receptor of each connection onto a population, and of each of its backgrounds."""
        yield from (projection.receptor for _, projection in self.into(target))
        if isinstance(population := self.populations[target], Neurons):
            yield from (source.receptor for source in population.background)

    @cached_property
    def synapse_groups(self) -> tuple[SynapseGroup, ...]:
        """The plastic connections, grouped by their source and their parameters other than `sites`."""
        grouped: dict[Hashable, list[Connection]] = {}
        for connection in sorted(self.connections, key=lambda connection: connection.name):
            if connection.stp:
                key = connection.source, tree.content(connection.stp.without_sites)
                grouped.setdefault(key, []).append(connection)
        return tuple(
            SynapseGroup(first.name, first.source, first.stp.mean, (first, *others))
            for first, *others in grouped.values()
            if first.stp
        )

    @cached_property
    def synapse_group_of(self) -> dict[str, SynapseGroup]:
        """The group of each plastic connection, by the connection's name."""
        return {connection.name: group for group in self.synapse_groups for connection in group.connections}

    def along_columns(self, connection: Connection, values: Array) -> Array:
        """Lay out an array over the source's members like the matrices of a connection."""
        assert connection.projection
        return np.repeat(self.by_point(values), len(connection.projection.weight) // self.n_points, axis=0)

    def mean_weight(self, connection: Connection) -> Array:
        """Return the matrix of a connection's weights, averaged over its synapses."""
        projection = connection.projection
        assert projection
        if projection.weight_factor is None:
            return projection.weight
        return projection.weight * self.along_columns(connection, mean_of(projection.weight_factor))

    def coupling(self, connection: Connection) -> Array:
        """Return the matrix of the in-degree times the mean weight."""
        assert connection.projection
        return connection.projection.in_degree * self.mean_weight(connection)

    def wired_in_degree(self, connection: Connection) -> Array:
        """Return the in-degrees of the pairs of members that need single synapses at micro, and 0 for the others.

        The others are connected all to all by synapses that are all alike, so every target neuron gets the same input.
        """
        projection = connection.projection
        assert projection
        if (
            projection.weight_factor is not None
            or isinstance(projection.delay, Distribution)
            or connection.has_synapse_states
            or projection.wiring == "repeats"
        ):
            return projection.in_degree
        source_sizes = self.along_columns(connection, self.populations[connection.source].size)
        return np.where(projection.in_degree == source_sizes, 0.0, projection.in_degree)

    @cached_property
    def _uniform(self) -> dict[str, bool]:
        projecting = (connection for connection in self.connections if connection.projection)
        # Synapses with states of their own are recorded even where their weight is 0, so they are always built.
        return {
            connection.name: not (connection.has_synapse_states or self.wired_in_degree(connection).any())
            for connection in projecting
        }

    def is_uniform(self, connection: Connection) -> bool:
        """Say whether all neurons of each member of its target get the same input from a connection."""
        return self._uniform[connection.name]

    def out_degree(self, connection: Connection) -> Array:
        """Return the number of synapses of one source neuron, and at least one."""
        sizes = self.populations[connection.source].size
        if not (projection := connection.projection):
            return np.ones(len(sizes))
        synapses = self.populations[projection.target].size[:, None] * projection.in_degree
        return np.maximum(self.by_point(synapses).sum(axis=1).ravel() / sizes, 1.0)

    def feels_wiring(self, target: int, level: Level) -> bool:
        """Say whether the neurons of a population get different inputs from connections, and this level knows it.

        Neurons with a hard threshold have no population form without noise, so for them every level knows it.
        """
        population = self.populations[target]
        needs_noise = isinstance(population, IntegrateAndFireNeurons) and population.escape is None
        knows = level.spiking or level.resolved or needs_noise
        return knows and not all(self.is_uniform(connection) for connection, _ in self.into(target))

    def has_private_noise(self, target: int, level: Level) -> bool:
        """Say whether the neurons of a population have inputs that fluctuate independently, at this level."""
        population = self.populations[target]
        return isinstance(population, Neurons) and (population.has_private_inputs or self.feels_wiring(target, level))

    @property
    def has_fresh_noise(self) -> bool:
        """Whether a signal is drawn anew in each trial, at every level."""
        return any(signal.has_fresh_noise for population in self.populations for signal in population.signals.values())

    @property
    def has_only_rate_units(self) -> bool:
        return all(isinstance(population, RateUnits) for population in self.populations)

    def time_constants(self) -> list[Array]:
        """Return the time constants (s) of all neurons, receptors and plastic synapses, or their means."""
        constants = [tau for population in self.populations for tau in population.time_constants()]
        for connection in self.connections:
            if connection.projection:
                constants.append(connection.projection.receptor.correlation_time)
            if connection.stp:
                constants += [connection.stp.mean.tau_d, connection.stp.mean.tau_f]
        return constants
