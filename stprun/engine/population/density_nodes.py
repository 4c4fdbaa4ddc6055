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

# The values, in standard deviations, and their weights. They lie closest where neurons fire. Each set is fitted so that
# leaky neurons with Poisson input have the rates of micro, and was checked on as many other cases.
_NODES = {
    1: ((0.0,), (1.0,)),
    5: ((-2.26, -0.728, 0.245, 1.14, 2.337), (0.06287, 0.35887, 0.3343, 0.20761, 0.03634)),
    9: (
        (-2.539, -1.479, -0.398, 0.322, 0.894, 1.422, 1.986, 2.577, 3.416),
        (0.01881, 0.15196, 0.3311, 0.23617, 0.14132, 0.07905, 0.03114, 0.00957, 0.00088),
    ),
}
_SLOW_FILTER = 0.35  # of the membrane's time constant; a slower current holds each value for long, and so needs more


def node_count(filter_time: Array, membrane_time: Array) -> Array:
    """Return the nodes for noise through a filter with this time constant, which is 0 if all noise is white."""
    return np.select([filter_time == 0, filter_time <= _SLOW_FILTER * membrane_time], [1, 5], 9)


class NodeChain(Struct):
    values: Floats  # in standard deviations
    weights: Floats
    rates: Singles  # at which the chain's modes decay, for a rate of 1 of its mean
    modes: Singles2D  # (mode * n_nodes + node): the mode's part in the transitions from each node to that one
    transitions: Singles2D  # (to, from), in this step


@cache
def _modes(n_nodes: int) -> tuple[Array, Array, Singles, Singles2D]:
    values, weights = map(np.array, _NODES[n_nodes])
    weights /= weights.sum()
    values -= weights @ values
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
