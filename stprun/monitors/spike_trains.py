"""`record.spike_statistics`: each neuron's rate, and how irregular the spike trains of a population are, at micro.

A neuron is the same in all trials, so its intervals and its counts are pooled over them.
"""

from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np

from stprun.jit import structs
from stprun.jit.structs import Floats, Floats2D, Integers, Struct
from stprun.keys.fields import Problem
from stprun.levels import Level
from stprun.monitors.base import Dataset, Frame, Needs, Statistic, Subject
from stprun.monitors.moments import Array
from stprun.network import Variable

MEASURES = {
    "isi_cv": ("1", "coefficient of variation of the intervals between spikes, mean over neurons"),
    "fano": ("1", "Fano factor of the spike counts, mean over neurons"),
    "rate_spread": ("Hz", "standard deviation of the neurons' rates"),
}
# What is kept of a neuron: sums, with times in steps, and then its last spike and the count in that spike's window.
SPIKES, INTERVALS, INTERVAL, INTERVAL_SQUARED, COUNT, COUNT_SQUARED, LAST, RECENT = range(8)


class Trains(Struct):
    neurons: Floats2D  # (neuron, what is kept)
    window: float  # in steps
    end: float  # of the last whole window


class Fired(Struct):
    neurons: Integers
    steps: Floats


def add_spikes(trains: Trains, fired: Fired) -> None:
    for spike in range(len(fired.neurons)):
        own, step = trains.neurons[fired.neurons[spike]], fired.steps[spike]
        if own[SPIKES] > 0:
            interval = step - own[LAST]
            own[INTERVALS] += 1.0
            own[INTERVAL] += interval
            own[INTERVAL_SQUARED] += interval * interval
        if step < trains.end:
            if own[LAST] < int(step / trains.window) * trains.window:
                own[RECENT] = 0.0
            own[COUNT] += 1.0
            own[COUNT_SQUARED] += 2.0 * own[RECENT] + 1.0
            own[RECENT] += 1.0
        own[SPIKES] += 1.0
        own[LAST] = step


def _sizes(subject: Subject) -> dict[str, int]:
    groups = subject.network.groups if subject.record.spike_statistics else ()
    return {group.name: int(group.size.sum()) for group in groups if subject.record.keeps(group.name)}


def _windows(subject: Subject) -> int:
    return subject.timing.bins // subject.bins(subject.record.psd_window)


def _trials(subject: Subject, population: str) -> int:
    """A recording counts once."""
    return 1 if subject.groups[population].is_replayed else subject.timing.trials


def _by_member(values: Array, sizes: Array) -> Array:
    """The mean over those of each member's neurons that have a value."""
    firsts, known = (np.cumsum(sizes) - sizes).astype(int), np.isfinite(values)
    return np.add.reduceat(np.where(known, values, 0.0), firsts) / np.add.reduceat(known.astype(float), firsts)


def _spread(values: Array, sizes: Array) -> Array:
    """The standard deviation over each member's neurons."""
    return np.sqrt(_by_member((values - np.repeat(_by_member(values, sizes), sizes.astype(int))) ** 2, sizes))


class SpikeTrains(Statistic):
    @staticmethod
    def datasets(subject: Subject, level: Level) -> Iterator[tuple[str, Dataset]]:
        for name, size in _sizes(subject).items() if level.spiking else ():
            yield from ((f"{name}/{key}", Dataset(subject.members(name), *each)) for key, each in MEASURES.items())
            yield f"{name}/neuron_rate", Dataset({f"{name}_neuron": size}, "Hz", "rate of one neuron")

    @staticmethod
    def reads(subject: Subject, level: Level) -> list[Variable]:
        return [(name, "all spikes") for name in _sizes(subject)]

    @staticmethod
    def needs(subject: Subject) -> Needs:
        way_out = "leave large populations out with record.only"
        return {(("record", "spike_statistics"), way_out): 256 * sum(_sizes(subject).values())}

    @staticmethod
    def doubts(subject: Subject, levels: Sequence[Level]) -> Iterator[Problem]:
        if not subject.record.spike_statistics:
            return
        if not any(level.spiking for level in levels):
            yield ("record", "spike_statistics"), "only the level micro has neurons; add it to levels"
        elif not _sizes(subject):
            yield ("record", "spike_statistics"), "`only` keeps no whole population; add one there"
        elif any(_windows(subject) * _trials(subject, name) < 2 for name in _sizes(subject)):
            yield ("record", "spike_statistics"), "one window has no spread, so fano is NaN; shorten record.psd_window"

    def __init__(self, frame: Frame) -> None:
        super().__init__(frame)
        subject, lanes = frame.subject, len(frame.points) * len(frame.trials)
        window = subject.bins(subject.record.psd_window) * subject.timing.bin_steps
        self.sums = {name: np.zeros((lanes, size, RECENT + 1)) for name, size in _sizes(subject).items()}
        self._trains = {
            name: [Trains(neurons=each, window=window, end=window * _windows(subject)) for each in sums]
            for name, sums in self.sums.items()
        }
        self.sizes = {name: [network.group_of()[name].size for network in frame.networks] for name in self.sums}

    def take_spikes(self, population: str, lane: int, neurons: Array, steps: Array) -> None:
        trial = self.frame.trials[lane % len(self.frame.trials)]
        if population in self._trains and trial < _trials(self.frame.subject, population):
            structs.call(add_spikes, self._trains[population][lane], Fired(neurons=neurons, steps=steps))

    def close(self) -> None:
        shape, self._trains = (len(self.frame.points), len(self.frame.trials), -1, RECENT + 1), {}
        self.sums = {name: sums.reshape(shape)[..., :LAST].sum(axis=1) for name, sums in self.sums.items()}

    def merge(self, later: Self) -> None:
        for name, sums in self.sums.items():
            sums += later.sums[name]

    @np.errstate(all="ignore")  # too few spikes give NaN
    def values(self) -> dict[str, Array]:
        subject, found = self.frame.subject, {}
        for name, sums in self.sums.items():
            spikes, intervals, total, squares, count, count_squares = np.moveaxis(sums, -1, 0)
            trials = _trials(subject, name)
            windows = trials * _windows(subject)
            by_neuron = {
                "isi_cv": np.where(intervals > 1, np.sqrt(np.maximum(intervals * squares / total**2 - 1, 0)), np.nan),
                "fano": (windows * count_squares - count**2) / ((windows - 1) * count),
            }
            rates = found[f"{name}/neuron_rate"] = spikes / (trials * subject.timing.duration)
            measures = {key: list(map(_by_member, values, self.sizes[name])) for key, values in by_neuron.items()}
            measures["rate_spread"] = list(map(_spread, rates, self.sizes[name]))
            for key, values in measures.items():
                found[f"{name}/{key}"] = np.array(values)[:, slice(None) if subject.members(name) else 0]
        return found
