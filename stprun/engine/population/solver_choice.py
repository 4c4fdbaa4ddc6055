"""Which solver stands for integrate-and-fire neurons at a population level."""

import numpy as np
from numpy.typing import NDArray

from stprun.levels import Level
from stprun.network.input_statistics import typical_input
from stprun.network.network import Network
from stprun.network.populations import IntegrateAndFireNeurons

WIDEST_FOR_COHORTS = 1.6  # the standard deviation of the free potential, in units of delta_u
LONGEST_DENSITY_STEP = 0.25  # of tau_m


def uses_density(network: Network, index: int, level: Level) -> NDArray[np.bool_]:
    """Say for each member whether it is a density. Otherwise it is cohorts, which suit where escape noise dominates."""
    neurons = network.populations[index]
    assert isinstance(neurons, IntegrateAndFireNeurons)
    if neurons.escape is None or not network.has_private_noise(index, level):
        return np.full(len(neurons.size), neurons.escape is None)
    variance = typical_input(network, index, network.feels_wiring(index, level)).temporal_variance
    is_resolved = network.step(level) <= LONGEST_DENSITY_STEP * neurons.tau_m
    return (variance > (WIDEST_FOR_COHORTS * neurons.escape.delta_u) ** 2) & is_resolved
