"""A population that replays spikes from a file."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from stprun.levels import LEVELS, Level
from stprun.network.populations import Population, Problem
from stprun.network.timing import Timing
from stprun.network.tree import Array
from stprun.readers.spikes import Spikes
from stprun.units import format_time


class RecordedSource(Population):
    """A spike counts in the step that holds it, and keeps its exact time for the release that it causes."""

    recording: Spikes
    start: Array  # s, the time in the file that becomes time 0

    levels: ClassVar = tuple(name for name, level in LEVELS.items() if level.noisy)
    is_replayed: ClassVar = True

    @staticmethod
    def in_steps(times: Array, start: float, timing: Timing) -> Array:
        """Convert times of the file to steps from the start of the warm-up.

        A time within rounding error of the start of a step is put on it.
        """
        steps = (times - start) / timing.dt
        tolerance = 1e-9 + 4 * np.finfo(float).eps * (np.abs(times) + abs(start)) / timing.dt
        nearest = np.rint(steps)
        return np.where(np.abs(steps - nearest) <= tolerance, nearest, steps) + timing.warmup

    def spikes_before(self, start: float, timing: Timing) -> NDArray[np.intp]:
        """Count the spikes before the warm-up, before time 0, and before the end of the run."""
        times, counts = self.recording.times, []
        for step in (0, timing.warmup, timing.steps):
            first, end = np.searchsorted(times, start + (step - timing.warmup + np.array([-1.0, 1.0])) * timing.dt)
            counts.append(first + np.searchsorted(self.in_steps(times[first:end], start, timing), step))
        return np.array(counts)

    def warnings(self, levels: list[Level], timing: Timing) -> Iterator[Problem]:
        times, start = self.recording.times, float(self.start[0])
        early, unrecorded, seen = map(int, self.spikes_before(start, timing))
        counts = {"before the run": early, "in the warm-up": unrecorded - early, "after the run": len(times) - seen}
        if outside := ", ".join(f"{count:,} {where}" for where, count in counts.items() if count):
            first, last = (format_time(float(time)) for time in times[[0, -1]])
            yield (
                (),
                f"{sum(counts.values()):,} of {len(times):,} spikes are outside the recorded time ({outside}); "
                f"they run from {first} to {last}, so change start or duration to include them",
            )
        yield from (((), text) for text in self.recording.warnings(start, timing.duration))
