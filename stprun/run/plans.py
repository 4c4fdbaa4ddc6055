"""How some points run at one level: what is recorded, what they cost, and how their trials are split.

A *replica* is one trial of one point. The engine runs several replicas side by side in one batch.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from stprun.config.inputs import Inputs
from stprun.config.load import Config
from stprun.config.resolve import on_time_grid, timing_of
from stprun.config.stacks import Indices, Stack
from stprun.engine import batching, cost
from stprun.engine.outputs import Wanted
from stprun.keys.paths import KeyPath
from stprun.levels import LEVELS, Level
from stprun.monitors.base import MemoryNeeds, Monitor, RunSpec
from stprun.monitors.recorder import MONITORS
from stprun.network import Network, tree
from stprun.network.populations import IntegrateAndFireNeurons
from stprun.network.tree import Array

BLOCK_VALUES = 2**15  # of one replica in a block of output, unless that would leave very few bins
THEORY_SECONDS = 0.01  # the cost of a level that is solved instead of simulated
_BATCH_SECONDS = 0.2  # a longer batch saves no more Python overhead, and leaves fewer tasks to share out
_BATCH_BYTES = 2**26  # of a batch's output
_REPLICA_SECONDS = 1.5e-5  # for setting up a replica, and for its statistics
_POPULATION_SECONDS = 2e-4  # on top of that, for each population that the engine builds replica by replica
_PARTS = 8  # into which many trials are split


@dataclass(frozen=True, eq=False)
class Plan:
    """Some points of a stack at one level. Its arrays run along the points."""

    spec: RunSpec  # of the first
    level: Level
    network: Network
    points: Indices  # (point, axis)
    seeds: NDArray[Any]

    def take(self, positions: Indices) -> Self:
        """Return the plan of some of the points, which are in order."""
        if len(positions) == len(self.points):
            return self
        network = self.network.take(positions)
        spec = replace(self.spec, network=network.take([0]))
        return replace(self, spec=spec, network=network, points=self.points[positions], seeds=self.seeds[positions])

    @staticmethod
    def join(plans: Sequence["Plan"]) -> "Plan":
        """Return one plan for the points of several, which have the same `shape`."""
        if len(plans) == 1:
            return plans[0]
        points, seeds = np.concatenate([plan.points for plan in plans]), [plan.seeds.astype(object) for plan in plans]
        network = Network.stack([plan.network for plan in plans])
        return replace(plans[0], network=network, points=points, seeds=np.concatenate(seeds))

    def split(self) -> list[Self]:
        """Divide the points into those that can share a batch. The batch's widths and `shape` hold for such a plan."""
        if len(self.points) == 1:
            return [self]
        alike = map(self.take, tree.groups(batching.variants(self.network, self.level, self.wanted)))
        return [plan.take(group) for plan in alike for group in tree.groups(*plan._widths)]

    @cached_property
    def shape(self) -> tuple[Hashable, ...]:
        """Everything that the points of one batch have in common."""
        spec, network = self.spec, self.spec.network
        engine_shape = batching.topologies(network), batching.variants(network, self.level, self.wanted)
        widths = self.free_replicas, self.max_replicas
        return self.level, spec.timing, spec.record, widths, tree.structure(network), np.hstack(engine_shape).tobytes()

    @cached_property
    def monitors(self) -> list[type[Monitor]]:
        """The monitors that record anything."""
        return [kind for kind in MONITORS if any(kind.datasets(self.spec, self.level))]

    @cached_property
    def wanted(self) -> Wanted:
        """The output that the monitors need from the engine."""
        reads = dict.fromkeys(read for kind in self.monitors for read in kind.reads(self.spec, self.level))
        variables = tuple((owner, name) for owner, name in reads if not name.endswith("spikes"))
        spikes = {owner: (owner, "all spikes") in reads for owner, name in reads if name.endswith("spikes")}
        return Wanted(variables, self.spec.record.neurons if self.level.spiking else 0, spikes)

    @cached_property
    def _output_rows(self) -> int:
        """The number of values that one replica gives for each bin."""
        rows = 0
        for owner, name in self.wanted.variables:
            sizes = self.spec.network.population_of[owner].size
            rows += int(sizes.clip(0, self.wanted.neurons).sum()) if name.startswith("neuron_") else len(sizes)
        return max(rows, 1)

    @cached_property
    def block_bins(self) -> int:
        """The number of bins that the engine hands to the monitors at a time."""
        worthwhile = max(256, 2 * len(self.wanted.variables))  # Python handles each variable of each block
        fewest = min(worthwhile, 2**22 // self._output_rows + 1)
        return min(max(BLOCK_VALUES // self._output_rows, fewest), self.spec.timing.bins)

    @cached_property
    def estimate(self) -> cost.Estimate:
        """The engine's time and memory for one replica of each point, from its cost model."""
        return cost.estimate(self.network, self.level, self.spec.timing)

    @cached_property
    def _output_needs(self) -> MemoryNeeds:
        needs = {key: size for kind in self.monitors for key, size in kind.memory_needs(self.spec).items()}
        needs[("record",), "keep fewer neurons or variables"] = 24 * self._output_rows * self.block_bins
        return needs

    @property
    def memory_needs(self) -> dict[tuple[KeyPath, str], Array]:
        """The bytes for one replica of each point, by the key that causes them and the way to lower them."""
        needs = {key: np.full(len(self.points), size) for key, size in self._output_needs.items()}
        return needs | self.estimate.needs if self.level.simulated else needs

    @property
    def replica_bytes(self) -> float:
        """The most memory that one replica needs."""
        return float(np.max(sum(self.memory_needs.values())))

    @cached_property
    def is_random(self) -> bool:
        """Whether its trials differ."""
        return self.level.noisy or (self.level.simulated and self.spec.network.has_fresh_noise)

    @property
    def trials(self) -> int:
        """The number of trials that have to run. Without noise, one stands for all."""
        return self.spec.timing.trials if self.is_random else 1

    @cached_property
    def _widths(self) -> tuple[Array, Array]:
        """Each point's `free_replicas` and `max_replicas`. The latter is a power of two, so that many points agree."""
        if not self.level.simulated:
            return np.ones(len(self.points)), np.ones(len(self.points))
        free, in_cache = self.estimate.replicas(self.spec.timing)
        vectors = _BATCH_SECONDS // self.estimate.seconds(self.spec.timing, free)
        in_time = free * np.maximum(vectors, np.where(free > 1, 4, 1))  # several vectors hide each other's latency
        in_memory = _BATCH_BYTES // (sum(self._output_needs.values()) + 1)
        most = np.minimum(in_cache, in_time).clip(max=in_memory).clip(min=1)
        return free, 2 ** np.floor(np.log2(most))

    @property
    def free_replicas(self) -> int:
        """The number of replicas that take little longer than one, because they fill one SIMD vector."""
        return int(self._widths[0][0])

    @property
    def max_replicas(self) -> int:
        """The most replicas that one batch should have."""
        return int(self._widths[1][0])

    @cached_property
    def trials_per_part(self) -> int:
        """The number of trials in one batch. It depends on each point alone, as it decides how sums are rounded."""
        if self.trials == 1:
            return 1
        vectors = max(self.trials // (_PARTS * self.free_replicas), 1)
        return min(vectors * self.free_replicas, self.max_replicas, self.trials)

    def parts(self) -> list[range]:
        """Return the trials of each batch."""
        size = self.trials_per_part
        return [range(first, min(first + size, self.trials)) for first in range(0, self.trials, size)]

    @cached_property
    def trial_seconds(self) -> Array:
        """The estimated CPU time of one replica of each point, in a full batch."""
        if not self.level.simulated:
            return np.full(len(self.points), THEORY_SECONDS)
        return self.estimate.seconds(self.spec.timing, self.max_replicas) / self.max_replicas

    @cached_property
    def seconds(self) -> Array:
        """The estimated CPU time of each point's trials and wiring. For short trials, most of it sets them up."""
        populations = self.spec.network.populations
        n_single = sum(self.level.spiking or isinstance(one, IntegrateAndFireNeurons) for one in populations)
        setup = _REPLICA_SECONDS + n_single * _POPULATION_SECONDS
        return self.trials * (setup + self.trial_seconds) + self.estimate.wiring_seconds


def plans_of_stack(stack: Stack) -> list[Plan]:
    """Return plans that cover a stack's points at each level in turn. Raises ConfigError."""
    config, network = stack.config, on_time_grid(stack.network, stack.config)
    response = config.response.population if config.response else None
    spec = RunSpec(network.take([0]), timing_of(config), config.record, response)
    whole = (Plan(spec, LEVELS[name], network, stack.points, stack.seeds) for name in config.levels)
    return [part for plan in whole for part in plan.split()]


def plans_of(config: Config, inputs: Inputs) -> list[Plan]:
    """Return a plan for each level of one config. Raises ConfigError."""
    return plans_of_stack(Stack.of(config, inputs))
