"""Signals, sampled in Python for a stretch of steps, and handed to the stages a step at a time."""

import numpy as np

from stprun.engine.ports import Clock
from stprun.engine.site import Output, Phase, Site
from stprun.jit import sampling, structs
from stprun.jit.simd import simd_range, sqrt
from stprun.jit.structs import Floats, Floats2D, Integers, Streams, Struct, filled, zeros
from stprun.network import tree
from stprun.network.signals import Noise, Signal

TABLE_VALUES = 2**17


class Course(Struct):
    now: Floats
    table: Floats2D  # (tick, column)
    varies: Integers  # whether the table is in use


def follow(course: Course, clock: Clock) -> None:
    for c in simd_range(len(course.now) if course.varies[0] else 0):
        course.now[c] = course.table[clock.tick, c]


class Wandering(Struct):
    """An Ornstein-Uhlenbeck process of unit variance for each member, which starts from its stationary state."""

    streams: Streams
    memory: Floats
    value: Floats
    started: bool


class Stretch(Struct):
    table: Floats2D


def wander(process: Wandering, stretch: Stretch) -> None:
    for tick in range(len(stretch.table)):
        for c in simd_range(len(process.value)):
            memory = process.memory[c] * process.started
            fresh = sqrt(1.0 - memory * memory) * sampling.normal_pair(process.streams, c)[0]
            stretch.table[tick, c] = process.value[c] = memory * process.value[c] + fresh
        process.started = True


class Feed:
    """Keeps `now` at a signal's value in each column. The signal runs along members, each of which has `classes`
    columns.
    """

    def __init__(self, site: Site, signal: Signal, purpose: str, classes: int, now: Floats) -> None:
        self._site, self._classes, self._now = site, classes, now
        self._signal = tree.map_arrays(lambda values: values[:1] if (values == values[:1]).all() else values, signal)
        self._members = site.cells.columns // classes
        self._noises = [
            (term, self._process(term, f"{purpose} {index}")) for index, term in enumerate(signal.of_kind(Noise))
        ]
        self.longest = TABLE_VALUES // len(now) + 1 if self._noises or not self._signal.is_steady else 0
        self._now[: site.cells.columns] = self._spread(self._signal.baseline(site.dt)[None])[0]
        if self.longest:
            self._switches = None if self._noises else self._signal.jump_steps(site.dt)
            self._course = Course(now=now, table=zeros(self.longest, len(now)), varies=np.zeros(1, int))
            self._ready = range(0)
            site.program.add(Phase.SEND, follow, self._course)

    def _process(self, term: Noise, purpose: str) -> Wandering:
        site = self._site
        keys = [(lane.fixed.seed, 0 if term.frozen else lane.trial) for lane in site.lanes]
        streams = sampling.new_streams(keys, site.name, purpose, site.width // self._classes)
        return Wandering(
            streams=streams, memory=filled(np.exp(-site.dt / term.tau)), value=zeros(self._members), started=False
        )

    def _spread(self, values: Floats) -> Floats:
        """From members to columns. A rate is never negative."""
        values = np.maximum(values, 0.0) if self._signal.is_rate else values
        return np.repeat(values, self._classes, axis=1) if values.shape[1] > 1 < self._classes else values

    def load(self, step: int, count: int) -> None:
        """For a call of the loop of at most `longest` steps. `step` is counted from the start of the warm-up."""
        course, columns, first = self._course, self._site.cells.columns, step - self._site.timing.warmup
        known = self._ready[step - self._ready.start :][:count] if step in self._ready else range(0)
        if known:  # the loop has paused, and noise can't be drawn again
            course.table[: len(self._ready) - (step - self._ready.start)] = course.table[
                step - self._ready.start : len(self._ready)
            ]
            self._ready = range(step, self._ready.stop)
        if self._switches is not None and not ((self._switches > first) & (self._switches < first + count)).any():
            course.varies[0], self._ready = 0, range(0)
            self._now[:columns] = self._spread(self._signal.sample(np.array([first]), self._site.dt))[0]
        elif len(known) < count:
            values = self._signal.sample(np.arange(first + len(known), first + count), self._site.dt)
            for term, process in self._noises:
                structs.call(wander, process, stretch := Stretch(table=zeros(len(values), self._members)))
                values = values + stretch.table[:, : self._members] * (term.masked(term.sd))
            course.table[len(known) : count, :columns] = self._spread(values)
            course.varies[0], self._ready = 1, range(step, step + count)


class Sum(Struct):
    now: Floats
    sums: Floats


def add_up(row: Sum, clock: Clock) -> None:
    for c in simd_range(len(row.sums)):
        row.sums[c] += row.now[c]


def recorded(site: Site) -> Output:
    """The population's own signal, as a variable."""
    site.program.add(Phase.RECEIVE, add_up, row := Sum(now=site.cells.signal, sums=site.blank()))
    return Output(row.sums)
