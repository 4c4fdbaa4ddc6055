"""Which bins of a run its picture shows."""

import math
import re
from typing import Any

import numpy as np

from stprun import units
from stprun.errors import ConfigError, option, shorten
from stprun.keys.fields import scalar
from stprun.results import series
from stprun.results.result import Result

_FEWEST_BINS = 250
_MEMORIES = 170  # so many times as long as the trace takes to forget is as much as the eye can tell apart
_SAMPLE = 2**16
_SEPARATOR = re.compile(r"\s*(?:,|:|\.\.|\bto\b|(?<=[^eE])[-–])\s*")


def chosen(result: Result, time: Any) -> range:
    """`time` is "all", an end, or a start and an end, in s unless they have a unit. Raises ConfigError."""
    metadata = result.metadata
    if isinstance(time, str) and time.strip().lower() == "all":
        return range(metadata.bins(metadata.duration))
    parts = _SEPARATOR.split(time.strip(" []()")) if isinstance(time, str) else list(np.ravel(np.array(time, object)))
    try:
        if len(parts) not in (1, 2):
            raise ValueError("this is not a start and an end; write it like 10s,15s")
        unit = re.sub(r"^[\d\s.eE+-]*", "", str(parts[-1])) or "s"  # 100-200 ms
        times = [
            units.parse(f"{each} {unit}" if isinstance(scalar(each), int | float) else each, "time")
            for each in map(str, parts)
        ]
        start, end = [0.0, *times][-2:]
        if not 0 <= start < end:
            raise ValueError("this is no span of the run; give a start from 0 s on, and a later end")
        if start >= metadata.duration:
            raise ValueError(f"the run ends at {units.format_time(metadata.duration)}; start before that")
    except ValueError as error:
        raise ConfigError(f"{option('time')} {shorten(time)}: {error}") from None
    first = min(math.floor(start / metadata.bin + 1e-6), metadata.bins(metadata.duration) - 1)
    return range(first, max(math.ceil(min(end, metadata.duration) / metadata.bin - 1e-6), first + 1))


def readable(result: Result, trace: str | None) -> range:
    """A stretch in which the swings of `trace` stay apart, from the start or from just before the first stimulus.

    Without a stimulus it holds the first of the events that the config counts.
    """
    metadata, width = result.metadata, result.metadata.bin
    bins = metadata.bins(metadata.duration)
    if "window" in result or any(path.endswith("_trial_mean") for path in result):  # then it matters when things happen
        return range(bins)
    memory = 0.0
    if trace:
        memory = _memory(result.read(trace, (0,) * (len(result.spec(trace).dims) - 1) + (slice(min(bins, _SAMPLE)),)))
        memory /= 2 if series.array_of(result, trace) else 1  # in a map, what moves must look slanted
    least = max(_MEMORIES * memory, _FEWEST_BINS) * width
    decade = 10.0 ** math.floor(math.log10(least))
    count = metadata.bins(next(decade * each for each in (1, 2, 5, 10) if decade * each >= least * 0.999))
    if bins <= max(1.3 * count, 2 * _FEWEST_BINS):
        return range(bins)
    onset = min((stimulus.start for stimulus in metadata.stimuli), default=0.0)
    if not onset and (event := _first_event(result)) > 0.9 * count * width:
        onset = event
    first = min(max(metadata.bins(onset) // (count // 5) - 1, 0) * (count // 5), bins - count)
    return range(first, first + count) if onset < metadata.duration else range(count)


def _first_event(result: Result) -> float:
    """In the first trial of the first level that has one, or else 0."""
    for level in result.metadata.levels:
        for path in (f"{level}/{name}/onset" for name in result.metadata.events):
            if path in result and len(times := result[path][result[f"{path}_trial"] == 0]):
                return float(times.min())
    return 0.0


def _memory(values: Any) -> int:
    """After how many bins its autocorrelation has fallen to a half. One that never moves has none."""
    covariance = np.fft.irfft(np.abs(np.fft.rfft(values - values.mean(), 2 * len(values))) ** 2)
    return int(np.argmax(covariance <= covariance[0] / 2)) if np.ptp(values) > 1e-6 * np.abs(values).max() else 0


def describe(result: Result, bins: range) -> list[str]:
    """For the heading, unless it is the whole run."""
    metadata = result.metadata
    if len(bins) == metadata.bins(metadata.duration):
        return []
    start, end = (f"{each * metadata.bin:.10g}" for each in (bins.start, bins.stop))
    return [f"traces from {start} to {end} s of {metadata.duration:.10g} s (--time chooses)"]
