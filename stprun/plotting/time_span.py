"""Which bins of a run its picture shows."""

import math
import re
from collections.abc import Sequence

import numpy as np

from stprun import units
from stprun.errors import ConfigError, option, shorten
from stprun.plotting import traces
from stprun.plotting.scales import Values
from stprun.results import series
from stprun.results.datasets import Datasets

TimeSpan = str | float | Sequence[str | float]

_FEWEST_BINS = 250
_CORRELATION_TIMES = 170  # about as many swings as the eye can tell apart
_EVENTS = 3  # intervals between events that a span holds at least
_SAMPLE_BINS = 2**16  # from which the correlation time is estimated
_SEPARATOR = re.compile(r"\s*(?:,|:|\.\.|\bto\b|(?<=[^eE])[-–])\s*")
_NUMBER = re.compile(r"[\d\s.eE+-]*")


def all_bins(result: Datasets) -> range:
    """Return the bins of the whole run."""
    return range(result.metadata.bins(result.metadata.duration))


def parse(result: Datasets, time: TimeSpan) -> range:
    """Return the bins of "all", an end, or a start and an end, in s unless they have a unit. Raises ConfigError."""
    metadata = result.metadata
    if isinstance(time, str) and time.strip().lower() == "all":
        return all_bins(result)
    if isinstance(time, str):
        words = _SEPARATOR.split(time.strip(" []()"))
    else:
        words = list(map(str, np.ravel(np.array(time, object))))
    try:
        if len(words) not in (1, 2):
            raise ValueError("this is not a start and an end; write it like 10s,15s")
        unit = _NUMBER.sub("", words[-1], count=1) or "s"  # the last unit counts for both in "100-200 ms"
        times = [units.parse(f"{word} {unit}" if _NUMBER.fullmatch(word) else word, "time") for word in words]
        start, end = times if len(times) == 2 else (0.0, times[0])
        if not 0 <= start < end:
            raise ValueError("this is no span of the run; give a start from 0 s on, and a later end")
        if start >= metadata.duration:
            raise ValueError(f"the run ends at {units.format_time(metadata.duration)}; start before that")
    except ValueError as error:
        raise ConfigError(f"{option('time')} {shorten(time)}: {error}") from None
    first = min(math.floor(start / metadata.bin + 1e-6), all_bins(result)[-1])
    return range(first, max(math.ceil(min(end, metadata.duration) / metadata.bin - 1e-6), first + 1))


def default(result: Datasets, main_trace: str | None) -> range:
    """Return a span in which the swings of the main trace stay apart. It holds the stimuli, or else a few events."""
    metadata, everything = result.metadata, all_bins(result)
    if metadata.windows or metadata.choices or any(path.endswith("_trial_mean") for path in result):
        return everything  # the trials follow a protocol
    length = _FEWEST_BINS * metadata.bin
    if main_trace:
        length = max(length, _CORRELATION_TIMES * _correlation_time(result, main_trace))
    stimuli = [stimulus for stimulus in metadata.stimuli if stimulus.start < metadata.duration]
    if stimuli:
        focus = min(stimulus.start for stimulus in stimuli)
        ends = [stimulus.end + (stimulus.period or 0) * ((stimulus.count or 3) - 1) for stimulus in stimuli]
        length = max(length, 1.7 * (max(ends) - focus))  # an endless train counts with three pulses
    else:
        onsets = _event_onsets(result)
        focus = float(onsets[0]) if len(onsets) else 0.0
        if len(onsets) > 1:
            length = max(length, _EVENTS * float(np.diff(onsets).mean()))

    decade = 10.0 ** math.floor(math.log10(length))
    n_bins = metadata.bins(next(decade * factor for factor in (1, 2, 5, 10) if decade * factor >= 0.999 * length))
    if len(everything) <= max(1.5 * n_bins, 2 * _FEWEST_BINS):
        return everything
    if not stimuli and metadata.bins(focus) < 0.9 * n_bins:
        return range(n_bins)
    fifth = n_bins // 5  # the focus falls into the second fifth
    first = min(max(metadata.bins(focus) // fifth - 1, 0) * fifth, len(everything) - n_bins)
    return range(first, first + n_bins)


def _event_onsets(result: Datasets) -> Values:
    """Return the times (s) of the events in the first trial, at the first level that has any."""
    for level in result.metadata.levels:
        for event in result.metadata.events:
            if f"{level}/{event}/onset" in result:
                times, trials = traces.event_onsets(result, level, event)
                if (trials == 0).any():
                    return np.sort(times[trials == 0])
    return np.empty(0)


def _correlation_time(result: Datasets, path: str) -> float:
    """Return the lag (s) at which a trace's autocorrelation has fallen to a half, or the duration if it is constant."""
    values = result.read(path, (0,) * (len(result.spec(path).dims) - 1) + (slice(_SAMPLE_BINS),))
    if not np.ptp(values) > 1e-6 * np.abs(values).max():
        return result.metadata.duration
    covariance = np.fft.irfft(np.abs(np.fft.rfft(values - values.mean(), 2 * len(values))) ** 2)
    lag = float(np.argmax(covariance <= covariance[0] / 2)) * result.metadata.bin
    return lag / 2 if series.array_of(result, path) else lag  # a wave across the members should look slanted
