"""The longest step that the population levels can take."""

from stprun.network import Network


def longest_population_step(network: Network) -> float:
    """Return the longest step (s) at which the population levels keep their accuracy."""
    return network.dt
