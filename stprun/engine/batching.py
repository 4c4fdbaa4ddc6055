"""Which points of a sweep can run side by side.

Their networks must have one structure, and agree in everything else that changes a stage which replicas share. Then a
point's results are the same in any company.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stprun.engine.context import IntArray
from stprun.engine.outputs import Wanted
from stprun.engine.population.heterogeneity import class_counts
from stprun.levels import Level
from stprun.network import tree
from stprun.network.delays import delay_limits
from stprun.network.network import Network
from stprun.network.tree import Array, Node


def variants(network: Network, level: Level, wanted: Wanted) -> IntArray:
    """Return a row of numbers for each point of a stack. Points with equal rows can share a batch."""
    parts: list[NDArray[Any]] = [np.zeros(network.n_points)]
    for index, population in enumerate(network.populations):
        if level.resolved:
            parts.append(class_counts(network, index, level))
        if wanted.neurons:
            parts.append(network.by_point(np.minimum(population.size, wanted.neurons)).sum(axis=1))
        if wanted.spikes.get(population.name):
            parts.append(network.by_point(population.size).sum(axis=1))
        parts += _first_equal(network, list(network.receptors(index)))
        leaving = [c.stp.without_sites for c in network.connections if c.source == index and c.stp]
        parts += _first_equal(network, leaving)
    for connection in network.connections:
        if projection := connection.projection:
            parts.append(network.by_point(network.wired_in_degree(connection)).max(axis=(1, 2)) > 0)
            if network.substeps(level) > 1:  # a delay shorter than the step needs another channel
                shortest = network.by_point(delay_limits(projection.delay, network.dt)[0]).min(axis=1)
                is_filtered = network.by_point(projection.receptor.tau_s).any(axis=1)
                parts.append(is_filtered & (shortest < network.substeps(level)))
    return np.column_stack([part.reshape(network.n_points, -1) for part in parts]).astype(np.int64)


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
