"""One point of a run or a sweep, resolved and priced."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property

from stprun.config.inputs import Inputs
from stprun.config.load import Config
from stprun.config.resolve import resolve, timing_of
from stprun.engine import build, cost
from stprun.engine.outputs import Wanted
from stprun.keys import trees
from stprun.levels import LEVELS, Level
from stprun.monitors import STATISTICS
from stprun.monitors.base import Needs, Statistic, Subject
from stprun.network import Network

BLOCK_VALUES = 2**15  # of one lane, in a block of output
THEORY_SECONDS = 0.01
_BATCH_SECONDS = 0.2  # beyond this, more lanes in a batch save no Python, and leave fewer batches to share out
_BATCH_BYTES = 2**26
_PARTS = 8
_SHARED = ("statistics", "wanted", "is_random", "_lines", "block_bins", "output_needs")  # by networks that are alike


@dataclass(frozen=True, eq=False)
class Plan:
    """How a point runs at one level. Points with equal `shape` can run side by side, on the plan of the first."""

    subject: Subject
    level: Level

    def follow(self, earlier: "Plan") -> None:
        """Take from the plan of an earlier point whatever must be the same."""
        own, other = self.subject, earlier.subject
        if (
            self.level is earlier.level
            and own.record is other.record
            and (own.timing, own.response) == (other.timing, other.response)
            and trees.are_alike(own.network, other.network)
        ):
            self.__dict__["_structure"] = earlier._structure
            if _sizes(own.network) == _sizes(other.network):
                self.__dict__.update({key: earlier.__dict__[key] for key in _SHARED if key in earlier.__dict__})

    @cached_property
    def _structure(self) -> Hashable:
        return trees.structure(self.subject.network)

    @cached_property
    def statistics(self) -> list[type[Statistic]]:
        return [kind for kind in STATISTICS if any(kind.datasets(self.subject, self.level))]

    @cached_property
    def wanted(self) -> Wanted:
        reads = dict.fromkeys(each for kind in self.statistics for each in kind.reads(self.subject, self.level))
        spikes = {owner: (owner, "all spikes") in reads for owner, name in reads if name.endswith("spikes")}
        return Wanted(
            tuple(each for each in reads if not each[1].endswith("spikes")),
            self.subject.record.neurons * self.level.spiking,
            spikes,
        )

    @cached_property
    def estimate(self) -> cost.Estimate:
        return cost.estimate(self.subject.network, self.level, self.subject.timing)

    @cached_property
    def is_random(self) -> bool:
        return self.level.noisy or (self.level.simulated and self.subject.network.has_fresh_noise)

    @property
    def trials(self) -> int:
        """How many have to run. Without noise, one stands for all."""
        return self.subject.timing.trials if self.is_random else 1

    @cached_property
    def _lines(self) -> float:
        sizes, keeps = {owner: group.size for owner, group in self.subject.groups.items()}, self.wanted.neurons
        return sum(
            sizes[owner].clip(0, keeps).sum() if name.startswith("neuron_") else len(sizes[owner])
            for owner, name in self.wanted.variables
        )

    @cached_property
    def block_bins(self) -> int:
        return int(
            min(
                max(BLOCK_VALUES // max(self._lines, 1), min(256, 2**22 // max(self._lines, 1) + 1)),
                self.subject.timing.bins,
            )
        )

    @cached_property
    def output_needs(self) -> Needs:
        needs = {key: size for kind in self.statistics for key, size in kind.needs(self.subject).items()}
        return needs | {(("record",), "keep fewer neurons or variables"): 24 * self._lines * self.block_bins}

    @cached_property
    def lanes(self) -> int:
        """The most that one batch should have."""
        if not self.level.simulated:
            return 1
        (free, most), timing = self.estimate.lanes, self.subject.timing
        in_time = free * max(int(_BATCH_SECONDS / self.estimate.seconds(timing, free)), 4 if free > 1 else 1)
        return int(max(min(most, in_time, _BATCH_BYTES // (sum(self.output_needs.values()) + 1)), 1))

    @cached_property
    def part_size(self) -> int:
        """The trials that run side by side. It depends on the config alone, as it decides how sums are rounded."""
        if self.trials == 1:
            return 1
        free = self.estimate.lanes[0]
        return min(max(self.trials // (_PARTS * free), 1) * free, self.lanes, self.trials)

    def parts(self) -> list[range]:
        return [
            range(first, min(first + self.part_size, self.trials)) for first in range(0, self.trials, self.part_size)
        ]

    @cached_property
    def trial_seconds(self) -> float:
        """For one trial of one point, in a full batch."""
        if not self.level.simulated:
            return THEORY_SECONDS
        return self.estimate.seconds(self.subject.timing, self.lanes) / self.lanes

    @property
    def seconds(self) -> float:
        return self.trials * self.trial_seconds + (self.estimate.wiring_seconds if self.level.simulated else 0.0)

    @property
    def needs(self) -> Needs:
        """The memory for one lane."""
        return self.output_needs | (self.estimate.needs if self.level.simulated else {})

    @cached_property
    def shape(self) -> tuple[Hashable, ...]:
        subject = self.subject
        return (
            self.level,
            subject.timing,
            subject.record,
            self.part_size,
            self._structure,
            build.shape_of(subject.network, self.level, self.wanted),
        )


def _sizes(network: Network) -> list[bytes]:
    return [group.size.tobytes() for group in network.groups]


def plans_of(config: Config, inputs: Inputs, earlier: Sequence[Plan] = ()) -> list[Plan]:
    """One for each of its levels. `earlier` are those of the last point of a sweep. Raises ConfigError."""
    subject = Subject(
        resolve(config, inputs),
        timing_of(config),
        config.record,
        config.response.population if config.response else None,
    )
    plans = [Plan(subject, LEVELS[name]) for name in config.levels]
    for plan, other in zip(plans, earlier, strict=False):
        plan.follow(other)
    return plans
