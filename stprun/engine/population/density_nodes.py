"""The filtered noise of a density, as a Markov chain between a few values: the nodes.

Neurons pass between neighbouring nodes at rates under which the mean of the noise relaxes exponentially, as that of an
Ornstein-Uhlenbeck process does. A step applies the exact transition probabilities of that chain.
"""

import math
from functools import cache

import numpy as np

from stprun.jit.decorators import kernel
from stprun.jit.elementary import exp
from stprun.jit.simd import at_least, element, wide_broadcast, wide_index
from stprun.jit.structs import Floats, Singles, Singles2D, Struct, wide_zeros
from stprun.network.tree import Array

# Five values and their weights, whose chain has the boundary layer and the large deviations of a Gaussian current.
_FIVE = (-2.35105, -1.03943, 0.0, 1.03943, 2.35105), (0.036231, 0.277422, 0.372693, 0.277422, 0.036231)
# A slow current holds each value for long, and so needs more of them: evenly spaced, with Gaussian weights.
_NODE_COUNTS = {0.0: 1, 0.35: len(_FIVE[0]), 3.0: 9, math.inf: 15}  # up to each ratio of the time constants
_LARGEST_VALUE = 3.2


def node_count(filter_time: Array, membrane_time: Array) -> Array:
    """Return the nodes for noise through a filter with this time constant, which is 0 if all noise is white."""
    return np.array([*_NODE_COUNTS.values()])[np.searchsorted(list(_NODE_COUNTS), filter_time / membrane_time)]


class NodeChain(Struct):
    values: Floats  # in standard deviations
    weights: Floats
    rates: Singles  # at which the chain's modes decay, for a rate of 1 of its mean
    modes: Singles2D  # (mode * n_nodes + node): the mode's part in the transitions from each node to that one
    transitions: Singles2D  # (to, from), in this step


@cache
def _modes(n_nodes: int) -> tuple[Array, Array, Singles, Singles2D]:
    if n_nodes == len(_FIVE[0]):
        values, weights = map(np.array, _FIVE)
    else:
        values = np.linspace(-_LARGEST_VALUE, _LARGEST_VALUE, n_nodes) if n_nodes > 1 else np.zeros(1)
        weights = np.exp(-0.5 * values**2)
    weights /= weights.sum()
    values /= math.sqrt(weights @ values**2 or 1.0)
    flux = -np.cumsum(weights * values)[:-1] / np.diff(values)  # between neighbours, each way
    laplacian = np.diag(np.append(flux, 0.0) + np.append(0.0, flux)) - np.diag(flux, 1) - np.diag(flux, -1)
    root = np.sqrt(weights)
    eigenvalues, vectors = np.linalg.eigh(laplacian / np.outer(root, root))
    rates, modes = wide_zeros(n_nodes), wide_zeros(n_nodes * n_nodes, n_nodes)
    rates[1:n_nodes] = eigenvalues[1:]
    modes[:, :n_nodes] = np.einsum("ik,jk->kij", vectors * root[:, None], vectors / root[:, None]).reshape(-1, n_nodes)
    return values, weights, rates, modes


def new_node_chain(n_nodes: int) -> NodeChain:
    values, weights, rates, modes = _modes(n_nodes)
    return NodeChain(values=values, weights=weights, rates=rates, modes=modes, transitions=wide_zeros(n_nodes, n_nodes))


@kernel
def set_transitions(chain: NodeChain, n_nodes: int, memory: float) -> None:
    """Set the transitions of a step, over which the noise keeps this correlation."""
    everyone = wide_index(0)
    remaining = exp(chain.rates[everyone] * math.log(max(memory, 1e-6)))
    for node in range(n_nodes):
        probabilities = wide_broadcast(0.0)
        for mode in range(n_nodes):
            probabilities += element(remaining, mode) * chain.modes[mode * n_nodes + node, everyone]
        chain.transitions[node, everyone] = at_least(probabilities, 0.0)
