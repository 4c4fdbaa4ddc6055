"""What the parts of the engine are given to build their stages with."""

import hashlib
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stprun.engine.activity import Activity, Spikes, new_activity
from stprun.engine.loop import Clock
from stprun.jit import sampling, structs
from stprun.jit.structs import Floats, S, Stage, Streams, zeros
from stprun.levels import Level
from stprun.network import tree
from stprun.network.timing import Timing
from stprun.network.tree import Array

T = TypeVar("T")
IntArray = NDArray[np.int64]
EMPTY, EMPTY_2D = zeros(0), zeros(0, 0)  # for the fields of a struct that are not used


def offsets(counts: ArrayLike) -> IntArray:
    """Return where each of some runs begins, when they are laid end to end."""
    return np.cumsum(counts) - counts


@dataclass(frozen=True)
class TimeGrid:
    """The steps of one level. Each is `substeps` steps of micro."""

    timing: Timing
    substeps: int

    @property
    def dt(self) -> float:
        return self.timing.dt * self.substeps

    @property
    def padding(self) -> int:
        """The steps of micro that are put before the warm-up, to make it a whole number of this level's steps."""
        return -self.timing.warmup % self.substeps

    @property
    def warmup(self) -> int:
        return (self.timing.warmup + self.padding) // self.substeps

    @property
    def bin_steps(self) -> int:
        return self.timing.bin_steps // self.substeps

    @property
    def steps(self) -> int:
        return self.warmup + self.timing.bins * self.bin_steps


class Phase(IntEnum):
    """The parts of a step. Whatever is released arrives at least one step later, so populations have no order."""

    SEND = 0  # signals, delays and projections
    RECEIVE = 1  # synaptic filters
    DELIVER = 2  # this and the next are shared among the threads, by the block of neurons that they change
    NEURONS = 3
    FIRE = 4
    RELEASE = 5


class Program:
    """The stages of a step. Within a phase, they run in the order in which they were added."""

    def __init__(self) -> None:
        self._calls: dict[Phase, list[tuple[Callable[[Any, Clock], None], structs.Struct]]] = {p: [] for p in Phase}

    def add(self, phase: Phase, function: Callable[[S, Clock], None], argument: S) -> None:
        """Have `function(argument, clock)` called in each step."""
        self._calls[phase].append((function, argument))

    @cached_property
    def stages(self) -> dict[Phase, list[Stage]]:
        """The compiled stages. From here on the structs are packed, so their lists can't grow."""
        return {
            phase: [structs.stage(function, argument, Clock) for function, argument in calls]
            for phase, calls in self._calls.items()
        }


class QuenchedDraws:
    """What is drawn once for a point, and is the same in all its trials: the wiring and the neurons' parameters."""

    def __init__(self, seed: int) -> None:
        self.seed = seed
        self._drawn: dict[tuple[str, str], Any] = {}
        self._lock = threading.RLock()

    def generator(self, name: str, purpose: str) -> np.random.Generator:
        """Return a new generator, which depends on the seed and these words alone."""
        digest = hashlib.sha256(f"{self.seed:x} {name} {purpose}".encode()).digest()
        return np.random.Generator(np.random.SFC64(int.from_bytes(digest)))

    def once(self, name: str, purpose: str, draw: Callable[[], T]) -> T:
        """Return the result of `draw`, which only the first trial to ask calls."""
        with self._lock:
            if (name, purpose) not in self._drawn:
                self._drawn[name, purpose] = draw()
            return self._drawn[name, purpose]


@dataclass(frozen=True)
class Replica:
    draws: QuenchedDraws
    trial: int


@dataclass(frozen=True, eq=False)
class Output:
    """A variable that can be recorded. Its mean over a bin is `offset + scale * sums / steps`."""

    sums: Floats  # by column, or by recorded neuron
    scale: float | Array = 1.0
    offset: float | Array = 0.0
    is_fraction: bool = False  # and so lies from 0 to 1


@dataclass
class BuildContext:
    """One population, in all replicas of a batch.

    A member has one column, unless its neurons are split into classes (see `population.heterogeneity`).
    """

    name: str
    level: Level
    grid: TimeGrid
    replicas: list[Replica]
    program: Program
    member_size: Array  # for each member of each replica
    member_of_column: IntArray
    column_weight: Array  # the share of its member's neurons
    wanted: frozenset[str]  # the variables that are recorded of it and of the connections that leave it
    recorded_neurons: int  # of each member
    spikes: list[Spikes] = field(default_factory=list)  # at micro, for each replica
    outputs: dict[str, Output] = field(default_factory=dict)

    @cached_property
    def activity(self) -> Activity:
        return new_activity(self.member_size[self.member_of_column] * self.column_weight)

    @property
    def dt(self) -> float:
        """The step (s) of this level."""
        return self.grid.dt

    @property
    def n_columns(self) -> int:
        return len(self.member_of_column)

    @property
    def columns_per_replica(self) -> int:
        return self.n_columns // len(self.replicas)

    @property
    def has_classes(self) -> bool:
        return self.n_columns > len(self.member_size)

    @cached_property
    def member_starts(self) -> IntArray:
        """The first column of each member, and then the end of the last."""
        return np.searchsorted(self.member_of_column, np.arange(len(self.member_size) + 1))

    def by_column(self, by_member: T) -> T:
        """Lay out the arrays of a tree along the columns."""
        return tree.select(by_member, self.member_of_column) if self.has_classes else by_member

    def columns(self, replica: int) -> slice:
        return slice(replica * self.columns_per_replica, (replica + 1) * self.columns_per_replica)

    def sizes(self, replica: int) -> IntArray:
        """Return the sizes of a replica's members at micro."""
        return self.member_size[self.columns(replica)].astype(np.int64)

    def zeros(self, *rows: int) -> Array:
        """Return a zero for each column, or so many rows of them."""
        return zeros(*rows, self.n_columns)

    def streams(self, purpose: str, name: str = "", per_replica: int = 0) -> Streams:
        """Return random streams for all replicas, by default one for each column."""
        keys = [(replica.draws.seed, replica.trial) for replica in self.replicas]
        return sampling.new_streams(keys, name or self.name, purpose, per_replica or self.columns_per_replica)

    def replica_streams(self, replica: int, purpose: str, count: int, name: str = "") -> Streams:
        key = self.replicas[replica].draws.seed, self.replicas[replica].trial
        return sampling.new_streams([key], name or self.name, purpose, count)

    def add_spikes(self, capacity: int, has_times: bool = False) -> Spikes:
        """Add the next replica's entry to `spikes`, with room for `capacity` spikes in one step."""
        spikes = Spikes(
            activity=self.activity,
            first_column=len(self.spikes) * self.columns_per_replica,
            n_members=self.columns_per_replica,
            neurons=zeros(capacity, dtype=np.int32),
            total=0,
            times=zeros(capacity + 1) if has_times else EMPTY,
        )
        self.spikes.append(spikes)
        return spikes

    def recorded(self, replica: int) -> tuple[IntArray, IntArray]:
        """Return the member of each neuron that is recorded singly, and the neuron's index within that member."""
        counts = np.minimum(self.sizes(replica), self.recorded_neurons)
        members = np.repeat(np.arange(len(counts)), counts)
        return members, np.arange(counts.sum()) - offsets(counts)[members]
