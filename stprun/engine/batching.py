"""Which points of a sweep can run side by side.

Their networks must have one structure, and agree in everything else that changes a stage which replicas share. Then a
point's results are the same in any company.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stprun.engine.outputs import Wanted
from stprun.engine.population.heterogeneity import class_counts
from stprun.levels import Level
from stprun.network import tree
from stprun.network.delays import delay_limits
from stprun.network.distributions import Distribution
from stprun.network.network import Network
from stprun.network.populations import IntegrateAndFireNeurons
from stprun.network.tree import Array, Node


def topologies(network: Network) -> NDArray[np.float64]:
    """Return a row for each point of a stack, which says what it shares and which of its connections are all to all.

    `Network.synapse_groups` and `Network.is_uniform` hold only for a stack whose rows are equal.
    """
    parts: list[NDArray[Any]] = [np.zeros(network.n_points)]
    for index in range(len(network.populations)):
        parts += _first_equal(network, list(network.receptors(index)))
        leaving = [c.stp.without_sites for c in network.connections if c.source == index and c.stp]
        parts += _first_equal(network, leaving)
    for connection in network.connections:
        if connection.projection:
            parts.append(network.by_point(network.wired_in_degree(connection)).max(axis=(1, 2)) > 0)
    return np.column_stack(parts)


def variants(network: Network, level: Level, wanted: Wanted) -> NDArray[np.float64]:
    """Return a row for each point of a stack with one topology. Points with equal rows can share a batch."""
    parts: list[NDArray[Any]] = [np.zeros(network.n_points)]
    for index, population in enumerate(network.populations):
        if level.resolved:
            parts.append(network.by_point(class_counts(network, index, level).astype(float)))
        if wanted.neurons:
            parts.append(network.by_point(np.minimum(population.size, wanted.neurons)).sum(axis=1))
        if wanted.spikes.get(population.name):
            parts.append(network.by_point(population.size).sum(axis=1))
    for connection in network.connections:
        if not (projection := connection.projection):
            continue
        shortest, longest = map(network.by_point, delay_limits(projection.delay, network.dt))
        has_queues = level.spiking and not network.is_uniform(connection)
        if has_queues or isinstance(projection.delay, Distribution):  # their depth, and where its tails are cut off
            parts += [shortest.min(axis=1), longest.max(axis=1)]
        if has_queues:
            if isinstance(source := network.populations[connection.source], IntegrateAndFireNeurons):
                parts.append(network.by_point(source.t_ref).min(axis=1))
        elif network.substeps(level) > 1:  # a delay shorter than the step needs another channel
            is_filtered = network.by_point(projection.receptor.tau_s).any(axis=1)
            parts.append(is_filtered & (shortest.min(axis=1) < network.substeps(level)))
    return np.column_stack(parts)


def _first_equal(network: Network, nodes: Sequence[Node]) -> list[Array]:
    """Return, for each node and in each point, the index of the first node with the same structure and values."""
    if len(nodes) < 2:
        return []
    structures = [tree.structure(node) for node in nodes]
    values = [np.hstack([array.reshape(network.n_points, -1) for array in tree.arrays_in(node)]) for node in nodes]
    firsts = [np.zeros(0)] * len(nodes)
    for structure in dict.fromkeys(structures):
        indices = [index for index, other in enumerate(structures) if other == structure]
        alike = np.array([values[index] for index in indices])
        for position, index in enumerate(indices):
            firsts[index] = np.take(indices, (alike[: position + 1] == alike[position]).all(axis=2).argmax(axis=0))
    return firsts
