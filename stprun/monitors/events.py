"""`record.events`: the times that a variable spends above a threshold, such as population spikes or Up states.

Each measure is a function of a few sums over the events, so its error follows from theirs, which is by batch means.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np

from stprun.keys.paths import Problem
from stprun.levels import Level
from stprun.monitors.base import Dataset, MemoryNeeds, Monitor, MonitorContext, RunSpec, measure
from stprun.monitors.batch_means import Batches
from stprun.monitors.moments import Array, JointMoments
from stprun.monitors.record import Event
from stprun.network import Variable

MEASURES = {
    "rate": ("Hz", "rate of events"),
    "interval_mean": ("s", "mean interval between onsets"),
    "interval_cv": ("1", "coefficient of variation of the intervals"),
    "duration_mean": ("s", "mean duration of an event"),
    "fraction": ("1", "share of the time inside events"),
}
# The sums, with times in bins. They are whole numbers, so the order of adding doesn't matter.
N_ONSETS, TIME_INSIDE, N_INTERVALS, INTERVAL, INTERVAL_SQUARED, N_DURATIONS, DURATION = _SUMS = range(7)
# A stretch of one replica, from its first bin above the threshold to the end of its last. It has the variable's peak,
# and its cumulative sum over the trial before and after.
_SPAN = np.dtype([("replica", int), ("start", int), ("end", int), ("peak", float), ("before", float), ("after", float)])
_ROUNDING = 1e-12
_NOTABLE_BIAS = 0.02


def is_above(values: Array, threshold: Array | float) -> Array:
    """Return where `values` exceed a threshold by more than rounding."""
    return values > threshold + _ROUNDING * np.abs(threshold)


class _Detector:
    """Finds one kind of event in all replicas, and adds each to the sums of the batch in which it starts.

    An event is complete only when the next one starts or the trial ends, so each replica's latest event stays open.
    """

    def __init__(self, event: Event, context: MonitorContext, batches: Batches) -> None:
        self._threshold = event.above
        self._shortest_pause = max(event.gap / context.spec.record.bin * (1 - _ROUNDING), 1)  # bins
        self._batches = batches
        self._n_bins = context.spec.timing.bins
        self._open = np.zeros(0, _SPAN)
        self._cumulative = np.zeros((context.n_replicas, 1))
        self.sums = batches.new_sums(context.n_replicas, len(_SUMS))

    def advance(self, first_bin: int, values: Array) -> Array:
        """Take in the next bins, as (replica, bin), and return the events that they complete."""
        are_above = is_above(values, self._threshold)
        self._batches.accumulate(self.sums[:, TIME_INSIDE], first_bin, are_above)
        spans = np.concatenate([self._open, self._spans(first_bin, values, are_above)])
        if not len(spans):
            return spans
        spans = spans[np.argsort(spans["replica"], kind="stable")]
        pause = spans["start"] - np.roll(spans["end"], 1)
        is_onset = (np.diff(spans["replica"], prepend=-1) > 0) | (pause >= self._shortest_pause)
        self._add(TIME_INSIDE, spans[~is_onset], pause[~is_onset])  # a short dip belongs to its event

        events, last_spans = spans[is_onset], spans[np.roll(is_onset, -1)]
        events["end"], events["after"] = last_spans["end"], last_spans["after"]
        events["peak"] = np.maximum.reduceat(spans["peak"], np.flatnonzero(is_onset))
        is_followed = np.diff(events["replica"], append=-1) == 0
        has_interval = is_followed & (events["start"] > 0)
        intervals = np.diff(events["start"], append=0)[has_interval]
        self._add(N_INTERVALS, events[has_interval], 1)
        self._add(INTERVAL, events[has_interval], intervals)
        self._add(INTERVAL_SQUARED, events[has_interval], intervals.astype(float) ** 2)
        self._open = events[~is_followed]
        return self._complete(events[is_followed])

    def close(self) -> Array:
        """Return the events that are still open at the end of the trials."""
        return self._complete(self._open)

    def _spans(self, first_bin: int, values: Array, are_above: Array) -> Array:
        """Return each unbroken stretch of bins above the threshold."""
        cumulative = np.cumsum(np.concatenate([self._cumulative, values], axis=1), axis=1)
        self._cumulative = cumulative[:, -1:].copy()
        crossings = np.flatnonzero(np.diff(are_above, prepend=False, append=False))
        replicas, bins = np.divmod(crossings, values.shape[1] + 1)
        replicas, starts, ends = replicas[::2], bins[::2], bins[1::2]
        spans = np.empty(len(starts), _SPAN)
        spans["replica"] = replicas
        spans["start"], spans["end"] = first_bin + starts, first_bin + ends
        # The bins from the end of a stretch to the next one are all lower than its own, or are NaN.
        spans["peak"] = np.fmax.reduceat(values.ravel(), replicas * values.shape[1] + starts)
        spans["before"], spans["after"] = cumulative[replicas, starts], cumulative[replicas, ends]
        return spans

    def _complete(self, events: Array) -> Array:
        """Count and return those with an onset. One that is under way at the end of the trial has no duration."""
        events = events[events["start"] > 0]
        whole = events[events["end"] < self._n_bins]
        self._add(N_ONSETS, events, 1)
        self._add(N_DURATIONS, whole, 1)
        self._add(DURATION, whole, whole["end"] - whole["start"])
        return events

    def _add(self, which: int, spans: Array, values: Array | int) -> None:
        np.add.at(self.sums[:, which], (spans["replica"], spans["start"] // self._batches.length), values)


class _Measure(NamedTuple):
    value: Array
    slopes: Mapping[int, Array | float]  # its derivatives by the sums
    n_cases: Array | float  # that it is the mean of; infinite for a mean over time


def _measures(sums: Array, n_bins: int, bin_width: float) -> dict[str, _Measure]:
    """Return the measures from the sums, as (sum, point), over `n_bins` bins of all trials."""

    def mean(count: int, total: int) -> _Measure:
        value = bin_width * sums[total] / sums[count]
        return _Measure(value, {total: bin_width / sums[count], count: -value / sums[count]}, sums[count])

    count, total, squares = sums[[N_INTERVALS, INTERVAL, INTERVAL_SQUARED]]
    ratio = np.where(count > 1, count * squares / total**2, np.nan)
    cv = np.sqrt(np.maximum(ratio - 1, 0))
    factor = np.where(cv > 0, ratio / (2 * cv), 0.0)
    cv_slopes = {N_INTERVALS: factor / count, INTERVAL: -2 * factor / total, INTERVAL_SQUARED: factor / squares}
    return {
        "rate": _Measure(sums[N_ONSETS] / (n_bins * bin_width), {N_ONSETS: 1 / (n_bins * bin_width)}, np.inf),
        "interval_mean": mean(N_INTERVALS, INTERVAL),
        "interval_cv": _Measure(cv, cv_slopes, count - 1),
        "duration_mean": mean(N_DURATIONS, DURATION),
        "fraction": _Measure(sums[TIME_INSIDE] / n_bins, {TIME_INSIDE: 1 / n_bins}, np.inf),
    }


class EventStatistics(Monitor):
    """Gives the `MEASURES` of each kind of event, with their errors."""

    @staticmethod
    def datasets(spec: RunSpec, level: Level) -> Iterator[tuple[str, Dataset]]:
        if level.simulated:
            for name in spec.record.events:
                for key, (unit, long_name) in MEASURES.items():
                    yield from measure(name, key, {}, unit, long_name)

    @staticmethod
    def reads(spec: RunSpec, level: Level) -> list[Variable]:
        return [event.of for event in spec.record.events.values()]

    @staticmethod
    def memory_needs(spec: RunSpec) -> MemoryNeeds:
        moments = 8 * len(_SUMS) ** 2 * 2 * Batches(spec.timing).count  # bytes, and merging them takes four such arrays
        return {(("record", "events"), "define fewer"): 4 * moments * len(spec.record.events)}

    @staticmethod
    def warnings(spec: RunSpec, levels: Sequence[Level]) -> Iterator[Problem]:
        names = ", ".join(spec.record.events)
        for level in levels:
            if names and not level.simulated:
                text = f"{level.name} is not simulated, so it leaves out {names}; mf2 counts events"
                yield ("record", "events"), text

    @staticmethod
    def result_warnings(spec: RunSpec, values: Mapping[str, Array]) -> Iterator[tuple[int, Problem]]:
        """An interval counts only if it ends within the trial, which lowers the mean by cv^2 * mean / duration."""
        for name in spec.record.events:
            mean, error, cv = (values[f"{name}/interval_{key}"] for key in ("mean", "mean_sem", "cv"))
            bias = cv**2 * mean / spec.timing.duration
            for position in np.flatnonzero((bias > _NOTABLE_BIAS) & (bias * mean > error) & (error > 0)).tolist():
                text = (
                    f"the ends of the trials cut off long intervals, so interval_mean is {100 * bias[position]:.0f} % "
                    "too low or more, and duration_mean may be too; raise the duration, or use 1 / rate"
                )
                yield position, (("record", "events", name), text)

    def __init__(self, context: MonitorContext) -> None:
        super().__init__(context)
        self._batches = Batches(self.spec.timing)
        self._detectors = {
            name: _Detector(event, context, self._batches) for name, event in self.spec.record.events.items()
        }
        self._totals: dict[str, Array] = {}  # (point, sum)
        self._moments: dict[str, JointMoments] = {}  # of the sums' batch means

    def add_block(self, first_bin: int, block: Array) -> None:
        for name, detector in self._detectors.items():
            values = self.context.mean_over_neurons(self.spec.record.events[name].of, block)
            self._store(name, detector.advance(first_bin, values.reshape(-1, values.shape[2])))

    def _store(self, name: str, events: Array) -> None:
        """Keep some complete events, which the statistics alone don't need."""

    def close(self) -> None:
        for name, detector in self._detectors.items():
            self._store(name, detector.close())
            sums = detector.sums.reshape(len(self.context.points), len(self.context.trials), len(_SUMS), -1)
            self._totals[name] = sums.sum(axis=(1, 3))
            self._moments[name] = JointMoments(1, self._batches.samples(sums)).pooled(1)
        self._detectors = {}

    def merge(self, later: Self) -> None:
        for name in self._totals:
            self._totals[name] += later._totals[name]
            self._moments[name].add(later._moments[name])

    @np.errstate(all="ignore")  # too few events give NaN
    def values(self) -> dict[str, Array]:
        values = {}
        for name, moments in self._moments.items():
            n_bins = moments.count * self.spec.timing.bins
            for key, (value, slopes, n_cases) in _measures(self._totals[name].T, n_bins, self.spec.record.bin).items():
                weights = {which: np.multiply(slope, n_bins) for which, slope in slopes.items()}
                error = self._batches.standard_error(moments.weighted_sum(weights))
                error *= np.where(n_cases > 1, 1 / np.sqrt(1 - 1 / n_cases), np.nan)  # Bessel's correction
                values[f"{name}/{key}"] = value
                values[f"{name}/{key}_sem"] = error if self.context.is_random else 0 * value
        return values


class EventMonitor(EventStatistics):
    """Gives the statistics of each kind of event, and the list of the single events."""

    @staticmethod
    def datasets(spec: RunSpec, level: Level) -> Iterator[tuple[str, Dataset]]:
        if not level.simulated:
            return
        yield from EventStatistics.datasets(spec, level)
        for name, event in spec.record.events.items():
            unit, along = spec.network.quantities[event.of].unit, {"event": None}
            integral_unit = {"Hz": "1", "1": "s"}.get(unit, f"{unit} s")
            yield f"{name}/onset", Dataset(along, "s", "time at the start of the event")
            yield f"{name}/onset_trial", Dataset(along, "1", "trial of the event", "i4", statistic="trial_index")
            yield f"{name}/duration", Dataset(along, "s", "duration of the event")
            yield f"{name}/peak", Dataset(along, unit, "highest bin of the event")
            yield f"{name}/size", Dataset(along, integral_unit, "integral of the variable over the event")

    def _store(self, name: str, events: Array) -> None:
        bin_width = self.spec.record.bin
        is_whole = events["end"] < self.spec.timing.bins
        columns = {
            "onset": events["start"] * bin_width,
            "duration": np.where(is_whole, (events["end"] - events["start"]) * bin_width, np.nan),
            "peak": np.where(is_whole, events["peak"], np.nan),
            "size": np.where(is_whole, (events["after"] - events["before"]) * bin_width, np.nan),
        }
        self.context.append(name, events["replica"], columns)
