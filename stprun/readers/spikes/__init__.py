"""Recorded spikes, from a file in any format to one sorted list.

To add a format, write a module with a function `read(path, options) -> Recording`, and name it in `formats`.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from stprun.errors import ConfigError, shorten
from stprun.readers.labels import IndexArray, natural_key
from stprun.readers.messages import counted, listed, summary_line
from stprun.readers.numbers import FloatArray, to_result_unit
from stprun.readers.spikes import intervals
from stprun.readers.spikes.clock import TIME_UNITS, Clock
from stprun.readers.spikes.formats import FORMATS
from stprun.readers.spikes.joining import read_files
from stprun.readers.spikes.recording import Options, Recording, Unit, indices_from_counts
from stprun.readers.spikes.selection import select_units, unit_labels

__all__ = ["FORMATS", "TIME_UNITS", "Options", "Spikes", "read_spikes", "spikes_from_lists"]

LONG_SILENCE = 0.05  # of a run: a shorter silence at an end of the recording gets no warning

_TOLERANCE = 1e-6  # s: a run may overlap a gap by this much, which is less than any sampling interval
_FEW_UNITS = 6  # so many can be listed in the summary, with their counts


@dataclass(frozen=True, eq=False)
class Spikes:
    """The spikes of the selected units, sorted by time and then by unit."""

    times: FloatArray  # s
    units: IndexArray  # of each spike, into `labels`
    labels: tuple[str, ...]  # in natural order
    checksums: dict[str, str]  # by file
    summary: str
    file_warnings: tuple[str, ...]  # those that hold for any run
    span: tuple[float, float]  # s: the first and the last spike of all units, selected or not
    longest_silence: float  # s, between two spikes of all units; infinite if no silence is suspicious
    gaps: dict[str, FloatArray]  # the intervals that a run must not overlap, under the words for their cause

    def duration_from(self, start: float, bin_width: float) -> float:
        """Return the recording's length after `start`, in s and in whole bins.

        It lasts until the end of the observation if the file gives one, and else to the bin of its last spike.
        """
        ends = [gaps[-1, 0] for gaps in self.gaps.values() if len(gaps) and gaps[-1, 1] == math.inf]
        if ends:
            return math.floor((min(ends) - start + _TOLERANCE) / bin_width) * bin_width
        return (math.floor((self.span[1] - start) / bin_width + 1e-6) + 1) * bin_width

    def gap_problem(self, start: float, duration: float, bin_width: float) -> str | None:
        """Return why a run can't play this stretch, if it overlaps invalid or unobserved time. Times are in s."""
        end = start + duration
        for cause, gaps in self.gaps.items():
            overlapped = gaps[intervals.lengths_within(gaps, start, end) > _TOLERANCE].clip(start, end)
            if len(overlapped):
                return (
                    f"{cause} from {overlapped[0, 0]:.8g} s to {overlapped[0, 1]:.8g} s, which would lower the rates "
                    f"of this run; {self._longest_valid_stretch(start, end, bin_width)}, or play such time as silence "
                    "with `gaps: silent`"
                )
        return None

    def _longest_valid_stretch(self, start: float, end: float, bin_width: float) -> str:
        """Return the advice to run the longest valid stretch between the start and the end of run or recording."""
        valid = intervals.complement(np.concatenate(list(self.gaps.values())))
        first, last = min(start, self.span[0]), max(end, self.span[1])
        lengths = intervals.lengths_within(valid, first, last)
        bins = math.floor((lengths.max(initial=0.0) + _TOLERANCE / 2) / bin_width)
        if bins == 0:
            return "`select` units that were observed at the same time"
        valid_start = max(valid[lengths.argmax(), 0], first)
        return f"the longest valid stretch has `start: {valid_start:.12g} s` and `duration: {bins * bin_width:.12g} s`"

    def warnings(self, start: float, duration: float) -> Iterator[str]:
        """Yield the warnings for a run that plays `duration` seconds of the file from `start` on."""
        yield from self.file_warnings
        first, last = (time - start for time in self.span)
        suspicious = max(self.longest_silence, LONG_SILENCE * duration)
        run = f"of a {duration:.8g} s run, so rates are too low unless the recording"
        if min(first, duration) > suspicious:
            yield (
                f"the spikes begin at {first:.4g} s {run} began earlier; "
                f"set `start: {self.span[0]:.12g} s`, or check `time_unit`"
            )
        if duration - max(last, 0.0) > suspicious:
            yield f"the spikes end at {last:.4g} s {run} went on; shorten `duration`, or check `time_unit`"


def read_spikes(path: Path, options: Options = Options()) -> Spikes:  # noqa: B008 (Options is immutable)
    """Read the spikes in a file, in a Phy folder, or in all files that a pattern names."""
    recording, source = read_files(Path(path), options)
    return _select_and_sort(recording, options, source)


def spikes_from_lists(trains: Sequence[Sequence[float]], options: Options) -> Spikes:
    """Return the spikes that a config lists under `times`: a list for each unit, in the options' unit of time."""
    clock = Clock("`times`", None, options)
    times = to_result_unit(np.array([time for train in trains for time in train], float), clock.unit)
    units = [Unit((str(index),)) for index in range(len(trains))]
    recording = Recording(clock.from_table(times), indices_from_counts(list(map(len, trains))), units, {})
    return _select_and_sort(recording, options, "`times`", silence_is_meant=True)


def _select_and_sort(recording: Recording, options: Options, source: str, silence_is_meant: bool = False) -> Spikes:
    """Return the selected units' spikes. The recording's arrays are taken from it, so that memory is freed early."""
    if len(recording.times) == 0:
        raise ConfigError(f"{source}: there are no spikes to play; check the times and their valid intervals")
    all_labels = unit_labels(recording.units)
    kept, noise = select_units(recording.units, options.select, source)
    kept.sort(key=lambda index: natural_key(all_labels[index]))
    labels = tuple(all_labels[index] for index in kept)
    new_index = np.full(len(all_labels), -1, np.int32)
    new_index[kept] = np.arange(len(kept))
    times, units = recording.times, new_index[recording.unit_indices]
    del recording.times, recording.unit_indices

    if len(kept) < len(all_labels):
        span, longest_silence = _span_and_longest_silence(np.sort(times))
        times, units = _sort_spikes(times[units >= 0], units[units >= 0])
    else:
        times, units = _sort_spikes(times, units)
        span, longest_silence = _span_and_longest_silence(times)

    gaps = {"the file marks the time as invalid": recording.invalid}
    observed = {all_labels[index]: recording.units[index].observed for index in kept}
    for label, observation in observed.items():
        if observation is not None:
            gaps[f"unit {shorten(label)} was not observed"] = intervals.complement(observation)
    if silence_is_meant or all(observation is not None for observation in observed.values()):
        longest_silence = math.inf

    content = _describe(recording, all_labels, labels, times, units)
    if noise:
        content += f"; left out as noise: {listed([all_labels[index] for index in noise])}"
    return Spikes(
        times=times,
        units=units,
        labels=labels,
        checksums=recording.checksums,
        summary=summary_line(source, content, recording.ignored),
        file_warnings=(*recording.warnings, *_duplicate_warnings(times, units, labels, source)),
        span=span,
        longest_silence=longest_silence,
        gaps={} if options.gaps == "silent" else gaps,
    )


def _span_and_longest_silence(sorted_times: FloatArray) -> tuple[tuple[float, float], float]:
    return (float(sorted_times[0]), float(sorted_times[-1])), float(np.diff(sorted_times).max(initial=0.0))


def _sort_spikes(times: FloatArray, units: IndexArray) -> tuple[FloatArray, IndexArray]:
    """Return the spikes sorted by time, and simultaneous ones by unit."""
    if (times[1:] < times[:-1]).any():
        order = np.argsort(times)
        times, units = times[order], units[order]
        del order
    simultaneous = times[1:] == times[:-1]
    if (simultaneous & (units[1:] < units[:-1])).any():
        # One sort of integers that hold the rank of the time and the unit is several times faster than lexsort.
        keys = np.zeros(len(times), np.int64)
        np.cumsum(~simultaneous, out=keys[1:])
        keys <<= 32
        keys |= units
        keys.sort()
        units = keys.astype(np.int32)  # the lower half
    return times, units


def _describe(
    recording: Recording, all_labels: list[str], labels: tuple[str, ...], times: FloatArray, units: IndexArray
) -> str:
    """Return what was read, such as "2 units of 5, 9 spikes (a, b with 5, 4), from 0.1 s to 0.8 s"."""
    text = counted(len(labels), "unit")
    if len(labels) < len(all_labels):
        text += f" of {len(all_labels):,}"
    labels_include_groups = all_labels[0] != recording.units[0].identity[-1]
    if labels_include_groups and len(recording.identity_names) > 1:
        text += f" by {' and '.join(map(shorten, recording.identity_names))}"
    text += f", {counted(len(times), 'spike')}"
    if 1 < len(labels) <= _FEW_UNITS:
        counts = np.bincount(units, minlength=len(labels))
        text += f" ({listed(labels)} with {', '.join(map(str, counts))})"
    if len(times):
        text += f", from {times[0]:.8g} s to {times[-1]:.8g} s"
    return text


def _duplicate_warnings(times: FloatArray, units: IndexArray, labels: tuple[str, ...], source: str) -> Iterator[str]:
    """Yield a warning if a unit has two spikes at the same time."""
    duplicates = np.flatnonzero((times[1:] == times[:-1]) & (units[1:] == units[:-1]))
    if duplicates.size:
        yield (
            f"{source}: {duplicates.size:,} spikes repeat another of the same unit and time, first at "
            f'{times[duplicates[0]]:.12g} s in unit "{shorten(labels[units[duplicates[0]]])}"; '
            "all are kept, so delete any that are copies"
        )
