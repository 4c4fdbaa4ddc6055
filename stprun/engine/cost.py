"""Roughly, the memory and the time that a network takes, known before anything is built."""

from dataclasses import dataclass

from stprun.engine import classes, delivery, wiring
from stprun.engine.build import has_own_potentials
from stprun.engine.filters import delays_of, filters_of
from stprun.engine.populations import module_of
from stprun.engine.stp import each_synapse
from stprun.jit.simd import SIMD_WIDTH
from stprun.levels import Level
from stprun.network.input_statistics import TYPICAL_RATE
from stprun.network.network import Network
from stprun.network.populations import (
    KeyPath,
)
from stprun.network.populations import Neurons as Neuron
from stprun.network.timing import Timing

MOST_LANES = 64
_CACHE = 2**20  # bytes of state that the lanes of a batch should not pass together
_SHARED_FROM = 15e3  # ns a step, from which threads gain by sharing one trial
_WIRING = 6e-8  # s a synapse


@dataclass
class Estimate:
    """Of one trial. Bytes are listed by the key that causes them and the way to lower them."""

    needs: dict[tuple[KeyPath, str], float]
    shared_step: float  # ns a step that up to `SIMD_WIDTH` trials side by side take together
    own_step: float  # and that each takes on top
    synapses: float  # that are wired first

    def add(self, path: KeyPath, way_out: str, size: float) -> None:
        self.needs[path, way_out] = self.needs.get((path, way_out), 0.0) + size

    def seconds(self, timing: Timing, lanes: int = 1) -> float:
        vectors = 1 + (lanes - 1) // SIMD_WIDTH / 3  # the first waits on its own results, and the others fill the gaps
        return 1e-3 + 1e-9 * timing.steps * (self.shared_step * vectors + self.own_step * lanes)

    @property
    def wiring_seconds(self) -> float:
        return self.synapses * _WIRING

    @property
    def gains_from_threads(self) -> bool:
        return self.own_step > _SHARED_FROM

    @property
    def lanes(self) -> tuple[int, int]:
        """How many trials take little longer than one, and the most that should run side by side."""
        most = int(min(max(_CACHE // (sum(self.needs.values()) + 1), 1), MOST_LANES))
        return min(SIMD_WIDTH, most) if self.own_step < self.shared_step else 1, most


def estimate(network: Network, level: Level, timing: Timing) -> Estimate:
    found, dt, columns = Estimate({}, 20.0, 0.0, 0.0), network.dt, []
    for index, group in enumerate(network.populations):
        classed, path = classes.count_of(network, index, level), ("populations", group.name)
        separate = has_own_potentials(network, index, level)
        cost = module_of(group).cost(group, level, dt, separate or network.has_private_noise(index, level))
        columns.append(classed * len(group.size))
        found.add((*path, cost.key), cost.way_out, classed * cost.bytes + 500 * columns[-1])
        found.shared_step += 30
        found.own_step += classed * cost.nanoseconds + 4 * (columns[-1] - 1)
        if separate:
            filters = filters_of(network, index)
            depths = dict.fromkeys(range(len(filters.tau_s)), 0)
            for link, _ in network.into(index):
                if not network.is_uniform(link):
                    depths[filters.of_connection[link.name]] = max(
                        depths[filters.of_connection[link.name]], wiring.depth_of(link, timing)
                    )
            slots = sum(depths.values()) + 2 * len(depths) * network.has_private_noise(index, level)
            slots += 2 * bool(isinstance(group, Neuron) and group.signal_distributions)
            found.add(path, "lower its size or the delays, or remove micro from levels", 8 * slots * group.size.sum())
            found.own_step += len(depths) * 0.5 * group.size.sum()
    for synapses in network.synapse_groups:
        found.shared_step, found.own_step = found.shared_step + 30, found.own_step + 4 * (columns[synapses.source] - 1)
        size = network.populations[synapses.source].size.sum() * level.spiking
        found.add(
            ("populations", network.populations[synapses.source].name, "size"),
            "lower it, or remove micro from levels",
            24 * size + 400,
        )
    for link in network.connections:
        path, projection, sizes = ("connections", link.name), link.projection, network.populations[link.source].size
        count = sizes.sum() if level.spiking and link.stp and link.stp.is_heterogeneous else 0.0
        if projection:
            pairs = columns[link.source] * columns[projection.target]
            found.add(
                (*path, "delay"),
                "shorten it, or raise dt",
                16 * delays_of(projection, timing).stop * (columns[link.source] + 1),
            )
            found.add(path, "use fewer members", 32 * pairs)
            found.shared_step, found.own_step = found.shared_step + 5, found.own_step + 0.05 * (pairs - 1)
            if level.spiking and not network.is_uniform(link):
                in_degree = network.wired_in_degree(link)
                count = max(network.populations[projection.target].size @ in_degree.sum(axis=1), count)
                waiting = delivery.bytes_for(len(delays_of(projection, timing)), int(sizes.sum()))
                size = count * (4 + 4 * wiring.weights_differ(projection, in_degree))
                found.add((*path, "delay"), "shorten it, or raise dt", waiting)
                found.add(path, "lower p or the sizes, or remove micro from levels", size)
                found.synapses += count
        if link.stp and link.stp.is_heterogeneous:
            found.add((*path, "stp"), "lower p or the sizes, or remove micro from levels", each_synapse.BYTES * count)
        found.own_step += count * TYPICAL_RATE * dt * (10 if link.stp and link.stp.is_heterogeneous else 1)
    return found
