"""How one point runs at one level: what is recorded, what it costs, and how its trials are split.

A *replica* is one trial of one point. The engine runs several replicas side by side in one batch.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property

from stprun.config.inputs import Inputs
from stprun.config.load import Config
from stprun.config.resolve import resolve, timing_of
from stprun.engine import batching, cost
from stprun.engine.outputs import Wanted
from stprun.levels import LEVELS, Level
from stprun.monitors.base import MemoryNeeds, Monitor, RunSpec
from stprun.monitors.recorder import MONITORS
from stprun.network import Network, tree

BLOCK_VALUES = 2**15  # of one replica in a block of output, unless that would leave very few bins
THEORY_SECONDS = 0.01  # the cost of a level that is solved instead of simulated
_BATCH_SECONDS = 0.2  # a longer batch saves no more Python overhead, and leaves fewer tasks to share out
_BATCH_BYTES = 2**26  # of a batch's output
_PARTS = 8  # into which many trials are split
# The properties of a plan that depend only on the network's structure and sizes.
_STRUCTURAL = ("monitors", "wanted", "is_random", "_output_rows", "block_bins", "_output_needs")


@dataclass(frozen=True, eq=False)
class Plan:
    """One point at one level. Points whose plans have the same `shape` can share a batch, on the plan of the first."""

    spec: RunSpec
    level: Level

    def reuse(self, earlier: "Plan") -> None:
        """Copy from the plan of a sweep's previous point the cached properties that must be equal."""
        this, other = self.spec, earlier.spec
        if (
            self.level is earlier.level
            and this.record is other.record
            and (this.timing, this.response) == (other.timing, other.response)
            and self._structure == earlier._structure
            and _sizes(this.network) == _sizes(other.network)
        ):
            self.__dict__.update({key: earlier.__dict__[key] for key in _STRUCTURAL if key in earlier.__dict__})

    @cached_property
    def _structure(self) -> Hashable:
        return tree.structure(self.spec.network)

    @cached_property
    def shape(self) -> tuple[Hashable, ...]:
        """Everything that the points of one batch must have in common."""
        spec = self.spec
        engine_shape = batching.variants(spec.network, self.level, self.wanted).tobytes()
        return self.level, spec.timing, spec.record, self.trials_per_part, self._structure, engine_shape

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
        fewest = min(256, 2**22 // self._output_rows + 1)
        return min(max(BLOCK_VALUES // self._output_rows, fewest), self.spec.timing.bins)

    @cached_property
    def estimate(self) -> cost.Estimate:
        """The engine's time and memory for one replica, from its cost model."""
        return cost.estimate(self.spec.network, self.level, self.spec.timing)

    @cached_property
    def _output_needs(self) -> MemoryNeeds:
        needs = {key: size for kind in self.monitors for key, size in kind.memory_needs(self.spec).items()}
        needs[("record",), "keep fewer neurons or variables"] = 24 * self._output_rows * self.block_bins
        return needs

    @property
    def memory_needs(self) -> MemoryNeeds:
        """The bytes for one replica, by the key that causes them and the way to lower them."""
        return self._output_needs | self.estimate.needs if self.level.simulated else self._output_needs

    @cached_property
    def is_random(self) -> bool:
        """Whether its trials differ."""
        return self.level.noisy or (self.level.simulated and self.spec.network.has_fresh_noise)

    @property
    def trials(self) -> int:
        """The number of trials that have to run. Without noise, one stands for all."""
        return self.spec.timing.trials if self.is_random else 1

    @cached_property
    def free_replicas(self) -> int:
        """The number of replicas that take little longer than one, because they fill one SIMD vector."""
        return self.estimate.replicas[0]

    @cached_property
    def max_replicas(self) -> int:
        """The most replicas that one batch should have."""
        if not self.level.simulated:
            return 1
        free, in_cache = self.estimate.replicas
        vectors = int(_BATCH_SECONDS / self.estimate.seconds(self.spec.timing, free))
        in_time = free * max(vectors, 4 if free > 1 else 1)  # several vectors hide each other's latency
        in_memory = _BATCH_BYTES // (sum(self._output_needs.values()) + 1)
        return int(max(min(in_cache, in_time, in_memory), 1))

    @cached_property
    def trials_per_part(self) -> int:
        """The number of trials in one batch. It depends on the config alone, as it decides how sums are rounded."""
        if self.trials == 1:
            return 1
        vectors = max(self.trials // (_PARTS * self.free_replicas), 1)
        return min(vectors * self.free_replicas, self.max_replicas, self.trials)

    def parts(self) -> list[range]:
        """Return the trials of each batch."""
        size = self.trials_per_part
        return [range(first, min(first + size, self.trials)) for first in range(0, self.trials, size)]

    @cached_property
    def trial_seconds(self) -> float:
        """The estimated CPU time of one replica in a full batch."""
        if not self.level.simulated:
            return THEORY_SECONDS
        return self.estimate.seconds(self.spec.timing, self.max_replicas) / self.max_replicas

    @cached_property
    def seconds(self) -> float:
        """The estimated CPU time of all trials and of the wiring."""
        return self.trials * self.trial_seconds + self.estimate.wiring_seconds


def _sizes(network: Network) -> list[bytes]:
    return [population.size.tobytes() for population in network.populations]


def plans_of(config: Config, inputs: Inputs, earlier: Sequence[Plan] = ()) -> list[Plan]:
    """Return a plan for each level of a config. `earlier` are those of a sweep's previous point. Raises ConfigError."""
    response = config.response.population if config.response else None
    spec = RunSpec(resolve(config, inputs), timing_of(config), config.record, response)
    plans = [Plan(spec, LEVELS[name]) for name in config.levels]
    for plan, other in zip(plans, earlier, strict=False):
        plan.reuse(other)
    return plans
