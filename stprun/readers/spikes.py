"""Recorded spikes, from files in any format to one sorted list."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from stprun.errors import shorten
from stprun.readers.joining import read_all
from stprun.readers.labels import Indices, natural
from stprun.readers.numbers import Values
from stprun.readers.recording import Options, Recording
from stprun.readers.selection import chosen, labels_of
from stprun.readers.words import counted, listed, what_was_read
from stprun.units import format_time

_FEW_UNITS = 6  # that a line can name with their counts


@dataclass(frozen=True, eq=False)
class Spikes:
    """Sorted by time and then by unit, with the labels in natural order."""

    times: Values  # s
    units: Indices  # into `labels`
    labels: tuple[str, ...]
    checksums: dict[str, str]  # by file
    summary: str  # what was read, in one line
    notes: tuple[str, ...]  # warnings about the file
    span: tuple[float, float]  # of all its spikes, selected or not
    observed: tuple[Indices, Values]  # where it says so: units, and rows of start and end that don't overlap

    def doubts(self, start: float, duration: float) -> Iterator[str]:
        """The warnings for a run that plays the file's times from `start` on."""
        yield from self.notes
        first, last = (time - start for time in self.span)
        run = f"of a {format_time(duration)} run, so rates are too low"
        if 0 <= last < duration / 2:
            yield f"the spikes end at {_time(last)} {run}; shorten `duration`, or check `time_unit`"
        elif duration / 2 < first < duration:
            yield f"the spikes begin at {_time(first)} {run}; raise `start`, or check `time_unit`"
        yield from self._unobserved(start, duration)

    def _unobserved(self, start: float, duration: float) -> Iterator[str]:
        owners, intervals = self.observed
        seconds = np.bincount(owners, np.diff(intervals.clip(start, start + duration))[:, 0], len(self.labels))
        if partly := [unit for unit in np.unique(owners).tolist() if seconds[unit] < 0.99 * duration]:
            unit, own = partly[0], intervals[owners == partly[0]]
            when = f"from {own[0, 0]:.8g} to {own[0, 1]:.8g} s" if len(own) == 1 else f"for {seconds[unit]:.4g} s"
            count = np.sum(self.units[slice(*np.searchsorted(self.times, [start, start + duration]))] == unit)
            rates = (
                f" (its rate is {count / seconds[unit]:.3g} Hz, not {count / duration:.3g})" if seconds[unit] else ""
            )
            others = f", as do {listed([self.labels[each] for each in partly[1:]])}" if partly[1:] else ""
            yield (
                f"unit {shorten(self.labels[unit])} was observed only {when}{rates}, and counts as silent for the rest "
                f"of the run{others}; change `start` and `duration`, or `select` other units"
            )


def _time(seconds: float) -> str:
    return f"{seconds:.4g} s" if seconds >= 0.01 else f"{seconds * 1e3:.2g} ms"


def read_spikes(path: Path, **keys: Any) -> Spikes:
    """The spikes of the units that `select` names, or of all. `keys` are those of `Options`. Raises ConfigError."""
    path, options = Path(path), Options(**keys)
    found, files = read_all(path, options)
    names = labels_of(found.units)
    kept, noise = chosen(found.units, options.select, path)
    kept.sort(key=lambda index: natural(names[index]))
    labels = tuple(names[index] for index in kept)
    position = np.full(len(names), -1, np.int32)
    position[kept] = np.arange(len(kept))
    span = float(found.times.min()), float(found.times.max())
    times, units = found.times, position[found.owners]
    del found.times, found.owners  # so that sorting lets their memory go
    if len(kept) < len(names):
        times, units = times[units >= 0], units[units >= 0]
    times, units = _in_order(times, units)
    notes = [*found.notes, *_repeats(times, units, labels, path)]
    if noise:
        notes.append(
            f"{path}: {counted(len(noise), 'unit')} marked as noise ({listed([names[index] for index in noise])}) "
            f"{'are' if noise[1:] else 'is'} read too; choose with `select`, by label or by a word such as good"
        )
    content = _content(found, times, units, labels, names)
    summary = what_was_read(f"{path} ({files} files)" if files > 1 else path, content, found.ignored)
    checksums = {str(path): found.checksum} | found.companions
    return Spikes(times, units, labels, checksums, summary, tuple(notes), span, _observed(found, kept))


def _content(found: Recording, times: Values, units: Indices, labels: tuple[str, ...], names: list[str]) -> str:
    text = counted(len(labels), "unit") + (f" of {len(names):,}" if len(labels) < len(names) else "")
    if len(found.told_by) > 1 and names[0] != found.units[0].identity[-1]:
        text += f" by {' and '.join(map(shorten, found.told_by))}"
    text += f", {counted(len(times), 'spike')}"
    if 1 < len(labels) <= _FEW_UNITS:
        text += f" ({listed(labels)} with {', '.join(map(str, np.bincount(units, minlength=len(labels))))})"
    return text + (f", from {times[0]:.8g} s to {times[-1]:.8g} s" if len(times) else "")


def _observed(found: Recording, kept: list[int]) -> tuple[Indices, Values]:
    owners, intervals = [], [np.zeros((0, 2))]
    for position, index in enumerate(kept):
        if (own := found.units[index].observed) is not None:
            own = own[np.argsort(own[:, 0])]
            own[:, 1] = np.maximum.accumulate(own[:, 1])
            own[1:, 0] = np.maximum(own[1:, 0], own[:-1, 1])
            owners += [position] * len(own)
            intervals.append(own)
    return np.array(owners, np.int32), np.concatenate(intervals)


def _in_order(times: Values, units: Indices) -> tuple[Values, Indices]:
    if (times[1:] < times[:-1]).any():
        order = np.argsort(times)
        times, units = times[order], units[order]
        del order
    simultaneous = times[1:] == times[:-1]
    if (simultaneous & (units[1:] < units[:-1])).any():
        # One sort of integers, by the rank of the time and then the unit: several times faster than lexsort.
        keys = np.zeros(len(times), np.int64)
        np.cumsum(~simultaneous, out=keys[1:])
        keys <<= 32
        keys |= units
        keys.sort()
        units = keys.astype(np.int32)  # the lower half
    return times, units


def _repeats(times: Values, units: Indices, labels: tuple[str, ...], path: Path) -> Iterator[str]:
    if (repeats := np.flatnonzero((times[1:] == times[:-1]) & (units[1:] == units[:-1]))).size:
        yield (
            f"{path}: {repeats.size:,} spikes repeat another of the same unit and time, first at "
            f'{times[repeats[0]]:.12g} s in unit "{shorten(labels[units[repeats[0]]])}"; '
            "all are kept, so delete any that are copies"
        )
