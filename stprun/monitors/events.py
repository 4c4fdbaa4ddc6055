"""`record.events`: the times that a variable spends above a level, such as population spikes or Up states.

Each measure is a function of a few sums, so its error follows from theirs, which is by batch means.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np

from stprun.keys.fields import Problem
from stprun.levels import Level
from stprun.monitors import batches
from stprun.monitors.base import Dataset, Frame, Statistic, Subject, records_of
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
ONSET = {
    "onset": Dataset({"event": None}, "s", "time at the start of the event"),
    "onset_trial": Dataset({"event": None}, "1", "trial of the event", "i4"),
}
# The sums, in bins. They are whole numbers, so the order of adding doesn't matter.
ONSETS, INSIDE, INTERVALS, INTERVAL, INTERVAL_SQUARED, DURATIONS, DURATION = _SUMS = range(7)
_ROUNDING = 1e-12  # a count of spikes that is at the level is not above it
_NOTABLE = 0.02


def _before(latest: Array, lanes: Array, bins: Array) -> Array:
    """For bins in order, lane by lane, the one before each. `latest` carries each lane's last from call to call."""
    first = np.diff(lanes, prepend=-1) > 0
    earlier, last = np.where(first, latest[lanes], np.roll(bins, 1)), np.roll(first, -1)
    latest[lanes[last]] = bins[last]
    return earlier


class _Finder:
    """Follows one kind of event in all lanes. An event that the run cuts short has no duration."""

    def __init__(self, event: Event, frame: Frame) -> None:
        subject, lanes = frame.subject, len(frame.points) * len(frame.trials)
        self.level, self.bins = event.above + _ROUNDING * abs(event.above), subject.timing.bins
        self.reach = max(event.gap / subject.record.bin * (1 + _ROUNDING), 1)
        self.length = batches.batch_length(self.bins, subject.timing.trials)
        self.sums = np.zeros((lanes, len(_SUMS), self.bins // self.length + 1))  # the last batch takes what is left
        self.last, self.start = np.full((2, lanes), -np.inf)  # the latest bin above the level, and its event's first

    def _add(self, kind: int, lanes: Array, bins: Array, values: Any) -> None:
        np.add.at(self.sums[:, kind], (lanes, (bins // self.length).astype(int)), values)

    def _add_spans(self, count: int, total: int, lanes: Array, starts: Array, ends: Array) -> None:
        self._add(count, lanes, starts, 1.0)
        self._add(total, lanes, starts, ends - starts)

    def onsets(self, first_bin: int, values: Array) -> tuple[Array, Array]:
        """The lanes and bins of those in `values`, which is (lane, bin)."""
        lanes, bins = np.nonzero(values > self.level)
        bins += first_bin
        last = _before(self.last, lanes, bins)
        new = bins - last > self.reach
        self._add(INSIDE, lanes, bins, np.where(new, 1.0, bins - last))
        lanes, bins, last = lanes[new], bins[new], last[new]
        start = _before(self.start, lanes, bins)
        seen = start > 0
        self._add_spans(DURATIONS, DURATION, lanes[seen], start[seen], last[seen] + 1)
        self._add_spans(INTERVALS, INTERVAL, lanes[seen], start[seen], bins[seen])
        self._add(INTERVAL_SQUARED, lanes[seen], start[seen], (bins - start)[seen] ** 2)
        self._add(ONSETS, lanes, bins, bins > 0)
        return lanes[bins > 0], bins[bins > 0]

    def close(self) -> Array:
        (lanes,) = np.nonzero((self.start > 0) & (self.last + 1 < self.bins))
        self._add_spans(DURATIONS, DURATION, lanes, self.start[lanes], self.last[lanes] + 1)
        return self.sums


def _measures(sums: Array, bins: int, width: float) -> dict[str, tuple[Array, dict[int, Any], Any]]:
    """From the sums (sum, point) over so many bins: each value, its slopes along the sums, and its number of cases."""

    def mean(count: int, total: int) -> tuple[Array, dict[int, Any], Any]:
        value = width * sums[total] / sums[count]
        return value, {total: width / sums[count], count: -value / sums[count]}, sums[count]

    count, total, squares = sums[[INTERVALS, INTERVAL, INTERVAL_SQUARED]]
    ratio = np.where(count > 1, count * squares / total**2, np.nan)
    cv = np.sqrt(np.maximum(ratio - 1, 0))
    half = np.where(cv > 0, ratio / (2 * cv), 0.0)
    slopes = {INTERVALS: half / count, INTERVAL: -2 * half / total, INTERVAL_SQUARED: half / squares}
    return {
        "rate": (sums[ONSETS] / (bins * width), {ONSETS: 1 / (bins * width)}, np.inf),
        "interval_mean": mean(INTERVALS, INTERVAL),
        "interval_cv": (cv, slopes, count - 1),
        "duration_mean": mean(DURATIONS, DURATION),
        "fraction": (sums[INSIDE] / bins, {INSIDE: 1 / bins}, np.inf),
    }


class Events(Statistic):
    @staticmethod
    def datasets(subject: Subject, level: Level) -> Iterator[tuple[str, Dataset]]:
        for name in subject.record.events if level.simulated else ():
            for key, (unit, meaning) in MEASURES.items():
                yield f"{name}/{key}", Dataset({}, unit, meaning)
                yield f"{name}/{key}_sem", Dataset({}, unit, f"{meaning}, standard error")
            yield from ((f"{name}/{key}", each) for key, each in ONSET.items())

    @staticmethod
    def reads(subject: Subject, level: Level) -> list[Variable]:
        return [event.of for event in subject.record.events.values()]

    @staticmethod
    def doubts(subject: Subject, levels: Sequence[Level]) -> Iterator[Problem]:
        for level in (each for each in levels if not each.simulated) if subject.record.events else ():
            names = ", ".join(subject.record.events)
            yield ("record", "events"), f"{level.name} is not simulated, so it leaves out {names}; mf2 counts events"

    @staticmethod
    def findings(subject: Subject, values: Mapping[str, Array]) -> Iterator[tuple[int, Problem]]:
        """An interval L is seen only if it begins L before the end, so a trial T takes cv^2 mean / T off their mean."""
        for name in subject.record.events:
            mean, error, cv = (values[f"{name}/interval_{key}"] for key in ("mean", "mean_sem", "cv"))
            low = cv**2 * mean / subject.timing.duration
            for position in np.flatnonzero((low > _NOTABLE) & (low * mean > error) & (error > 0)).tolist():
                text = (
                    f"the ends of the trials cut off long intervals, so interval_mean is {100 * low[position]:.0f} % "
                    "too low or more, and duration_mean may be too; raise the duration, or use 1 / rate"
                )
                yield position, (("record", "events", name), text)

    def __init__(self, frame: Frame) -> None:
        super().__init__(frame)
        self._finders = {name: _Finder(event, frame) for name, event in frame.subject.record.events.items()}
        self.sums: dict[str, Array] = {}
        self.batches: dict[str, JointMoments] = {}

    def take(self, first_bin: int, block: Array) -> None:
        frame, record = self.frame, self.frame.subject.record
        assert frame.sink
        for name, finder in self._finders.items():
            values = frame.over_neurons(record.events[name].of, block)
            lanes, bins = finder.onsets(first_bin, values.reshape(-1, values.shape[2]))
            for lane in np.unique(lanes).tolist():
                (point, own), times = divmod(lane, len(frame.trials)), bins[lanes == lane] * record.bin
                for trial in [frame.trials[own]] if frame.is_random else range(frame.subject.timing.trials):
                    onsets = records_of(ONSET, onset=times, onset_trial=trial)
                    frame.sink.append(f"{frame.level.name}/{name}", frame.points[point], trial, onsets)

    def close(self) -> None:
        for name, finder in self._finders.items():
            sums = finder.close().reshape(len(self.frame.points), len(self.frame.trials), len(_SUMS), -1)
            self.sums[name] = sums.sum(axis=(1, 3))
            self.batches[name] = JointMoments(1, batches.with_pairs(sums[..., :-1])).pooled(1)
        self._finders = {}

    def merge(self, later: Self) -> None:
        for name in self.sums:
            self.sums[name] += later.sums[name]
            self.batches[name].add(later.batches[name])

    @np.errstate(all="ignore")  # too few events give NaN
    def values(self) -> dict[str, Array]:
        timing, found = self.frame.subject.timing, dict[str, Array]()
        length = batches.batch_length(timing.bins, timing.trials)
        for name, joint in self.batches.items():
            bins = joint.count * timing.bins
            for key, (value, slopes, cases) in _measures(
                self.sums[name].T, bins, self.frame.subject.record.bin
            ).items():
                weights = np.zeros((len(value), len(_SUMS), 1))
                for kind, slope in slopes.items():
                    weights[:, kind, 0] = slope * bins / length
                error = batches.standard_error(joint.along(weights), timing.bins // length * length / timing.bins)
                error *= np.where(cases > 1, 1 / np.sqrt(1 - 1 / cases), np.nan)  # the mean is that of the same cases
                found |= {f"{name}/{key}": value, f"{name}/{key}_sem": error if self.frame.is_random else 0 * value}
        return found
