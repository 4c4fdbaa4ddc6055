"""Which networks the population levels are known to suit."""

import numpy as np

import stprun.network.tree as tree
from stprun.levels import Level
from stprun.network.distributions import Distribution, mean_of
from stprun.network.network import Network
from stprun.network.populations import IntegrateAndFireNeurons, PoissonNeurons, PoissonSource, RateUnits
from stprun.network.synapses import Receptor
from stprun.network.tree import Array

LARGE_JUMP = 0.25  # of the distance from reset to threshold


def is_in_paper_domain(network: Network) -> bool:
    """Return whether a network is of the kind for which Schmutz, Gerstner and Schwalger (2020) derive mf1 and mf2.

    Its neurons are Poisson neurons or rate units that are all alike, connected all to all by deterministic synapses.
    """
    distributions: set[Distribution] = set()
    tree.map_nodes(distributions.add, Distribution, network)
    return (
        all(isinstance(population, PoissonSource | PoissonNeurons | RateUnits) for population in network.populations)
        and not distributions
        and not any(connection.has_synapse_states for connection in network.connections)
        and all(network.is_uniform(connection) for connection in network.connections if connection.projection)
    )


def is_suited(network: Network, level: Level) -> bool:
    """Return whether a level is expected to be close to micro for a network."""
    if level.spiking or is_in_paper_domain(network):
        return True
    return level.resolved and _largest_jump(network) < LARGE_JUMP


def _largest_jump(network: Network) -> float:
    """Return the largest step of V that one input spike causes, as a share of the way from reset to threshold.

    Input that all neurons share is left out, since the population levels follow it exactly.
    """
    largest = 0.0
    for index, population in enumerate(network.populations):
        if not isinstance(population, IntegrateAndFireNeurons):
            continue
        v_th = mean_of(population.v_th)
        inputs: list[tuple[Array, Receptor]] = [(source.weight, source.receptor) for source in population.background]
        for connection, projection in network.into(index):
            if not network.is_uniform(connection):
                release = connection.stp.mean.U if connection.stp else 1.0
                inputs.append((np.abs(network.mean_weight(connection) * release).max(axis=1), projection.receptor))
        distance = np.maximum(np.abs(v_th - mean_of(population.v_reset)), population.softness).clip(1e-9)
        for weight, receptor in inputs:
            jump = weight if receptor.reversal is None else weight * (receptor.reversal - v_th)
            largest = max(largest, float(np.abs(jump / distance).max()))
    return largest
