"""What a model is given to build its stages with."""

import hashlib
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from stprun.engine.ports import Carried, Cells, Clock, Neurons, Noise, Spikes
from stprun.jit import sampling, structs
from stprun.jit.structs import Floats, R, Stage, Streams, zeros
from stprun.levels import Level
from stprun.network.timing import Timing

T = TypeVar("T")
NOTHING, _NO_LINES = zeros(0), zeros(0, 0)
# For the fields of a row that are not used.
NOTHING_CARRIED = Carried(decay=_NO_LINES, firing=_NO_LINES, everyone=_NO_LINES, newborn=_NO_LINES, gain=NOTHING)
NO_NOISE = Noise(
    **dict.fromkeys(("white", "current", "memory", "current_third", "variance", "third"), NOTHING),
    jump_variance=_NO_LINES,
    jump_third=_NO_LINES,
)


@dataclass(frozen=True)
class Cost:
    """Roughly, what one trial of a population takes."""

    bytes: float = 0.0
    nanoseconds: float = 0.0  # a step, beyond what trials side by side share
    key: str = "size"  # which the bytes follow
    way_out: str = "lower it, or remove micro from levels"


class Phase(IntEnum):
    """The parts of a step. Whatever is released arrives at least one step later, so populations have no order."""

    SEND = 0  # signals, delays and projections
    RECEIVE = 1  # synaptic filters
    DELIVER = 2  # this and the next are shared among the threads, by the block of the neuron that they change
    NEURONS = 3
    FIRE = 4
    RELEASE = 5


@dataclass
class Program:
    _calls: dict[Phase, list[Any]] = field(default_factory=lambda: {phase: [] for phase in Phase})

    def add(self, phase: Phase, function: Callable[[R, Clock], None], row: R) -> None:
        """Have `function(row, clock)` called in each step."""
        self._calls[phase].append((function, row))

    @cached_property
    def phases(self) -> dict[Phase, list[Stage]]:
        """From here on the rows are packed, and their lists can't grow."""
        return {phase: [structs.stage(f, row, Clock) for f, row in calls] for phase, calls in self._calls.items()}


@dataclass(eq=False)
class Fixed:
    """What is drawn once, and is the same in all trials of a point: wiring and spreads."""

    seed: int
    _made: dict[tuple[str, str], Any] = field(default_factory=dict)
    _lock: Any = field(default_factory=threading.RLock)

    def generator(self, name: str, purpose: str) -> np.random.Generator:
        digest = hashlib.sha256(f"{self.seed:x} {name} {purpose}".encode()).digest()
        return np.random.Generator(np.random.SFC64(int.from_bytes(digest)))

    def once(self, name: str, purpose: str, make: Callable[[], T]) -> T:
        with self._lock:
            if (name, purpose) not in self._made:
                self._made[name, purpose] = make()
            return self._made[name, purpose]


@dataclass(frozen=True)
class Lane:
    fixed: Fixed
    trial: int


@dataclass(frozen=True, eq=False)
class Output:
    """A variable. Its mean over a bin is `offset + scale * sums / steps`, by column or by kept neuron."""

    sums: Floats
    scale: Any = 1.0
    offset: Any = 0.0
    is_share: bool = False  # and so lies from 0 to 1


@dataclass
class Site:
    """One population, in all lanes of a batch. The model's arrays run along its columns."""

    name: str
    level: Level
    timing: Timing
    lanes: list[Lane]
    program: Program
    cells: Cells
    gaussian_counts: bool
    keeps: int  # neurons of each member that are recorded one by one
    traces: tuple[str, ...]  # what is recorded of them
    # At a population level
    noise: Noise | None = None
    slowest_noise: Any = 0.0  # the longest time constant of a filter that it comes through
    usual_noise: Any = 0.0  # a guess at the variance that it gives the potential
    carried: Carried | None = None
    threshold_shift: Any = 0.0  # of a column that stands for the neurons with a higher or lower one
    # At micro, one for each lane
    neurons: list[Neurons] = field(default_factory=list)  # empty where they share their potential
    spikes: list[Spikes] = field(default_factory=list)
    outputs: dict[str, Output] = field(default_factory=dict)

    @property
    def dt(self) -> float:
        return self.timing.dt

    @property
    def width(self) -> int:
        """The columns of one lane."""
        return self.cells.columns // len(self.lanes)

    def columns(self, lane: int) -> slice:
        return slice(lane * self.width, (lane + 1) * self.width)

    def sizes(self, lane: int) -> NDArray[np.int64]:
        return self.cells.size[self.columns(lane)].astype(np.int64)

    def blank(self, *lines: int) -> Any:
        """Zeros for each column, or a table with so many lines of them."""
        return zeros(*lines, self.cells.columns)

    def streams(self, purpose: str, name: str = "") -> Streams:
        """One for each column."""
        return sampling.new_streams(
            [(lane.fixed.seed, lane.trial) for lane in self.lanes], name or self.name, purpose, self.width
        )

    def own_streams(self, lane: int, purpose: str, count: int, name: str = "") -> Streams:
        return sampling.new_streams(
            [(self.lanes[lane].fixed.seed, self.lanes[lane].trial)], name or self.name, purpose, count
        )

    def new_spikes(self, lane: int, room: int, exact: bool = False) -> Spikes:
        """The lane's entry in `spikes`, for at most `room` in a step."""
        neurons, times = zeros(room, dtype=np.int32), zeros(room) if exact else NOTHING
        first = lane * self.width
        self.spikes.append(
            Spikes(
                cells=self.cells, first=first, members=self.width, neurons=neurons, total=0, exact=exact, times=times
            )
        )
        return self.spikes[-1]

    def kept(self, lane: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """The member of each neuron that is recorded, and its position in that member."""
        counts = np.minimum(self.sizes(lane), self.keeps)
        return np.repeat(np.arange(self.width), counts), np.arange(counts.sum()) - np.repeat(firsts(counts), counts)


def firsts(counts: Any) -> Any:
    """Where each of some runs begins, laid end to end."""
    return np.cumsum(counts) - counts
