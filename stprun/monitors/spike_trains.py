"""`record.spike_statistics`: each neuron's rate, and how irregular the spike trains of a population are, at micro.

A neuron is the same in all trials, so its intervals and its counts are pooled over them.
"""

from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np

from stprun.jit import structs
from stprun.jit.structs import Floats, Floats2D, Integers, Struct
from stprun.keys.paths import Problem
from stprun.levels import Level
from stprun.monitors.base import Dataset, MemoryNeeds, Monitor, MonitorContext, RunSpec
from stprun.monitors.moments import Array
from stprun.network import Variable

_MEASURES = {
    "isi_cv": ("1", "coefficient of variation of the intervals between spikes, mean over neurons"),
    "fano": ("1", "Fano factor of the spike counts, mean over neurons"),
    "rate_spread": ("Hz", "standard deviation of the neurons' rates"),
}
# A neuron's state: six sums, with times in steps, then its last spike and the count in the window of that spike.
N_SPIKES, N_INTERVALS, INTERVAL, INTERVAL_SQUARED, COUNT, COUNT_SQUARED, LAST_SPIKE, WINDOW_COUNT = _STATE = range(8)


class SpikeTrains(Struct):
    state: Floats2D  # (neuron, state)
    window: float  # steps, over which spikes are counted
    end: float  # the step at which the last whole window ends


class NewSpikes(Struct):
    neurons: Integers
    steps: Floats


def add_spikes(trains: SpikeTrains, spikes: NewSpikes) -> None:
    """Add spikes, which are in the order of time, to the state of their neurons."""
    for spike in range(len(spikes.neurons)):
        state = trains.state[spikes.neurons[spike]]
        step = spikes.steps[spike]
        if state[N_SPIKES] > 0:
            interval = step - state[LAST_SPIKE]
            state[N_INTERVALS] += 1.0
            state[INTERVAL] += interval
            state[INTERVAL_SQUARED] += interval * interval
        if step < trains.end:
            if state[LAST_SPIKE] < int(step / trains.window) * trains.window:
                state[WINDOW_COUNT] = 0.0
            state[COUNT] += 1.0
            state[COUNT_SQUARED] += 2.0 * state[WINDOW_COUNT] + 1.0
            state[WINDOW_COUNT] += 1.0
        state[N_SPIKES] += 1.0
        state[LAST_SPIKE] = step


def _neuron_counts(spec: RunSpec) -> dict[str, int]:
    """Return the number of neurons of each population whose spike trains are monitored."""
    if not spec.record.spike_statistics:
        return {}
    kept = [population for population in spec.network.populations if spec.record.keeps(population.name)]
    return {population.name: int(population.size.sum()) for population in kept}


def _n_windows(spec: RunSpec) -> int:
    return spec.timing.bins // spec.segment_bins


def _n_distinct_trials(spec: RunSpec, population: str) -> int:
    return 1 if spec.network.population_of[population].is_replayed else spec.timing.trials


def _member_means(values: Array, sizes: Array) -> Array:
    """Return the mean of `values` (point, neuron) over each member's neurons that have one, as (point, member)."""
    starts = np.cumsum(sizes) - sizes.ravel()
    has_value = np.isfinite(values).ravel()
    sums = np.add.reduceat(np.where(has_value, values.ravel(), 0.0), starts)
    return (sums / np.add.reduceat(has_value.astype(float), starts)).reshape(sizes.shape)


class SpikeTrainMonitor(Monitor):
    @staticmethod
    def datasets(spec: RunSpec, level: Level) -> Iterator[tuple[str, Dataset]]:
        if not level.spiking:
            return
        for name, n_neurons in _neuron_counts(spec).items():
            members = spec.member_dimension(name)
            for key, (unit, long_name) in _MEASURES.items():
                yield f"{name}/{key}", Dataset(members, unit, long_name, variable=key, statistic="value")
            yield f"{name}/neuron_rate", Dataset({f"{name}_neuron": n_neurons}, "Hz", "rate of one neuron")

    @staticmethod
    def reads(spec: RunSpec, level: Level) -> list[Variable]:
        return [(name, "all spikes") for name in _neuron_counts(spec)]

    @staticmethod
    def memory_needs(spec: RunSpec) -> MemoryNeeds:
        way_out = "leave large populations out with record.only"
        return {(("record", "spike_statistics"), way_out): 256 * sum(_neuron_counts(spec).values())}

    @staticmethod
    def warnings(spec: RunSpec, levels: Sequence[Level]) -> Iterator[Problem]:
        if not spec.record.spike_statistics:
            return
        key, populations = ("record", "spike_statistics"), _neuron_counts(spec)
        if not any(level.spiking for level in levels):
            yield key, "only the level micro has neurons; add it to levels"
        elif not populations:
            yield key, "`only` keeps no whole population; add one there"
        elif any(_n_windows(spec) * _n_distinct_trials(spec, name) < 2 for name in populations):
            yield key, "one window has no variance, so fano is NaN; shorten record.psd_window"

    def __init__(self, context: MonitorContext) -> None:
        super().__init__(context)
        window = self.spec.segment_bins * self.spec.timing.bin_steps
        end = window * _n_windows(self.spec)
        self._state = {
            name: np.zeros((context.n_replicas, n_neurons, len(_STATE)))
            for name, n_neurons in _neuron_counts(self.spec).items()
        }
        self._trains = {
            name: [SpikeTrains(state=state, window=window, end=end) for state in states]
            for name, states in self._state.items()
        }
        self._sums: dict[str, Array] = {}  # (point, neuron, sum)

    def add_spikes(self, population: str, replica: int, neurons: Array, steps: Array) -> None:
        trial = self.context.trials[replica % len(self.context.trials)]
        if trial < _n_distinct_trials(self.spec, population):
            structs.call(add_spikes, self._trains[population][replica], NewSpikes(neurons=neurons, steps=steps))

    def close(self) -> None:
        shape = len(self.context.points), len(self.context.trials), -1, len(_STATE)
        self._sums = {name: state.reshape(shape)[..., :LAST_SPIKE].sum(axis=1) for name, state in self._state.items()}
        self._state, self._trains = {}, {}

    def merge(self, later: Self) -> None:
        for name in self._sums:
            self._sums[name] += later._sums[name]

    @np.errstate(all="ignore")  # too few spikes give NaN
    def values(self) -> dict[str, Array]:
        values = {}
        for name, sums in self._sums.items():
            n_spikes, n_intervals, interval, interval_squared, count, count_squared = np.moveaxis(sums, -1, 0)
            sizes = self.context.sizes[name].astype(int)
            n_trials = _n_distinct_trials(self.spec, name)
            n_windows = n_trials * _n_windows(self.spec)

            cv = np.sqrt(np.maximum(n_intervals * interval_squared / interval**2 - 1, 0))
            fano = (n_windows * count_squared - count**2) / ((n_windows - 1) * count)
            rates = n_spikes / (n_trials * self.spec.timing.duration)
            residuals = rates.ravel() - np.repeat(_member_means(rates, sizes), sizes.ravel())
            by_member = {
                "isi_cv": _member_means(np.where(n_intervals > 1, cv, np.nan), sizes),
                "fano": _member_means(fano, sizes),
                "rate_spread": np.sqrt(_member_means(residuals**2, sizes)),
            }
            values[f"{name}/neuron_rate"] = rates
            for key, means in by_member.items():
                values[f"{name}/{key}"] = means if self.spec.member_dimension(name) else means[:, 0]
        return values
