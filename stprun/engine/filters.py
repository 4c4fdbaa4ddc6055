"""The distinct synaptic filters through which a population's input arrives."""

from dataclasses import dataclass

import numpy as np

from stprun.network import Network
from stprun.network.delays import delay_steps
from stprun.network.populations import Neurons
from stprun.network.synapses import Projection
from stprun.network.timing import Timing
from stprun.network.tree import Array


@dataclass(frozen=True, eq=False)
class Filters:
    tau_s: tuple[Array, ...]
    of_connection: dict[str, int]
    of_background: tuple[int, ...]
    of_sigma: int | None


def filters_of(network: Network, target: int) -> Filters:
    population, taus = network.populations[target], dict[bytes, Array]()

    def index(tau_s: Array) -> int:
        taus.setdefault(tau_s.tobytes(), tau_s)
        return list(taus).index(tau_s.tobytes())

    if not isinstance(population, Neurons):
        return Filters((), {}, (), None)
    of_connection = {link.name: index(projection.receptor.tau_s) for link, projection in network.into(target)}
    of_background = tuple(index(source.receptor.tau_s) for source in population.background)
    of_sigma = None if population.sigma is None else index(np.zeros(len(population.size)))
    return Filters(tuple(taus.values()), of_connection, of_background, of_sigma)


def delays_of(projection: Projection, timing: Timing) -> range:
    return delay_steps(projection.delay, timing.dt, timing.steps)
