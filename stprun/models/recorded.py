"""`recorded`: spikes from a file. A spike counts in the step that holds it, and keeps its exact time for releases."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from stprun.jit.structs import Floats, Indices, Struct
from stprun.keys import fields, trees
from stprun.keys.fields import Context, Problem, checked
from stprun.levels import LEVELS, Level
from stprun.models.base import Cost, Model, Size
from stprun.models.ports import Clock, Spikes, emit
from stprun.models.site import Phase, Site, Timing
from stprun.readers import formats
from stprun.readers.formats.clock import TIME_UNITS
from stprun.readers.spikes import Spikes as Recording
from stprun.readers.spikes import read_spikes
from stprun.units import format_time


def _labels(value: Any, _: Context) -> tuple[str, ...]:
    if value == []:
        raise ValueError("the list is empty; name at least one, or leave the key out")
    return tuple(fields.text(label) for label in (value if isinstance(value, list) else [value]))


class Player(Struct):
    spikes: Spikes
    times: Floats  # in steps from the start of the warm-up, with an infinite one last
    units: Indices
    played: int


class Recorded(Model):
    file: fields.File
    format: Annotated[str, fields.choice(*formats.NAMES)] | None = None
    time_unit: Annotated[str, fields.choice(*TIME_UNITS)] | None = None
    sample_rate: fields.PositiveRate | None = None
    unit_columns: Annotated[tuple[str, ...], checked(_labels)] | None = None
    empty_lines: Annotated[str, fields.choice("units", "skip")] | None = None
    select: Annotated[tuple[str, ...], checked(_labels)] | None = None
    start: Annotated[Any, fields.quantity("time")]
    size: Size = None  # by default the units in the file
    defaults: ClassVar = {"start": "0 s"}
    if TYPE_CHECKING:
        recording: Recording  # in a network

    offers: ClassVar = tuple(name for name, level in LEVELS.items() if level.noisy)
    fires_on_grid: ClassVar = False
    is_replayed: ClassVar = True

    def _check(self, context: Context) -> Iterator[Problem]:
        if self.members is not None:
            yield ("members",), "a recording is one population; write one for each group of units, with `select`"

    @property
    def reading(self) -> dict[str, Any]:
        """The keys that say how to read the file, as `read_spikes` takes them."""
        return {key: value for key, value in self if key not in ("model", "file", "start", "size") and value}

    def with_files(self, read: Callable[..., Any]) -> tuple[Model, list[Problem]]:
        recording = read(("file",), read_spikes, self.file, **self.reading)
        count = len(recording.labels)
        problems: list[Problem] = [
            (("size",), f"the file has {count} units; use {count} or more, or pick some with `select`")
        ]
        return trees.changed(self, recording=recording, size=self.size or count), problems * (
            (self.size or count) < count
        )

    def stationary(self, dt: float) -> Problem:
        text = "recorded spikes have no fixed point; for analyze, put a poisson source of their mean rate here"
        return ("model",), text

    def _positions(self, times: Floats, start: float, timing: Timing) -> Floats:
        """Times in steps from the start of the warm-up. One within float noise of a step's start is put on it."""
        steps = (times - start) / timing.dt
        noise = 1e-9 + 4 * np.finfo(float).eps * (np.abs(times) + abs(start)) / timing.dt
        nearest = np.rint(steps)
        return np.where(np.abs(steps - nearest) <= noise, nearest, steps) + timing.warmup

    def _edges(self, start: float, timing: Timing) -> NDArray[np.intp]:
        """How many spikes come before the warm-up, before time 0, and before the end of the run."""
        times, found = self.recording.times, []
        for step in (0, timing.warmup, timing.steps):
            near = np.searchsorted(times, start + (step - timing.warmup + np.array([-1.0, 1.0])) * timing.dt)
            found.append(near[0] + np.searchsorted(self._positions(times[near[0] : near[1]], start, timing), step))
        return np.array(found)

    def build(self, site: Site) -> None:
        for lane, start in enumerate(self.start):
            first, _, last = self._edges(start, site.timing)
            times = site.lanes[lane].fixed.once(
                site.name,
                "times",
                lambda: np.append(self._positions(self.recording.times[first:last], start, site.timing), np.inf),  # noqa: B023
            )
            spikes = site.new_spikes(lane, int(last - first), exact=True)
            site.program.add(
                Phase.FIRE, play, Player(spikes=spikes, times=times, units=self.recording.units[first:last], played=0)
            )

    def cost(self, level: Level, dt: float, private: bool) -> Cost:
        return Cost(8 * len(self.recording.times), 10, "file", "pick fewer units with `select`")

    def doubts(self, levels: list[Level], timing: Timing) -> Iterator[Problem]:
        times, start = self.recording.times, float(self.start[0])
        early, unrecorded, seen = map(int, self._edges(start, timing))
        counts = {"before the run": early, "in the warm-up": unrecorded - early, "after the run": len(times) - seen}
        if outside := ", ".join(f"{count:,} {where}" for where, count in counts.items() if count):
            first, last = (format_time(float(time)) for time in times[[0, -1]])
            yield (
                (),
                f"{len(times) - seen + unrecorded:,} of {len(times):,} spikes are outside the recorded time "
                f"({outside}); "
                f"they run from {first} to {last}, so change start or duration to include them",
            )
        yield from (((), text) for text in self.recording.doubts(start, timing.duration))


def play(player: Player, clock: Clock) -> None:
    spikes, count = player.spikes, 0
    while player.times[player.played + count] < clock.step + 1:
        spikes.neurons[count] = player.units[player.played + count]
        spikes.times[count] = player.times[player.played + count]
        count += 1
    player.played, spikes.total = player.played + count, count
    emit(spikes.cells, spikes.first, count, count)
