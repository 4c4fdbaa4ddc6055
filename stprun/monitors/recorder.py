"""All monitors of one part of a run, behind one object."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from stprun.monitors.base import Monitor, MonitorContext, Sink
from stprun.monitors.choices import ChoiceMonitor
from stprun.monitors.events import EventMonitor, EventStatistics
from stprun.monitors.moments import Array
from stprun.monitors.neurons import NeuronMonitor
from stprun.monitors.pairs import PairMonitor
from stprun.monitors.spectrum import SpectrumMonitor
from stprun.monitors.spike_trains import SpikeTrainMonitor
from stprun.monitors.summary import SummaryMonitor
from stprun.monitors.traces import TraceMonitor
from stprun.monitors.trial_average import TrialAverageMonitor
from stprun.monitors.windows import WindowMonitor

MONITORS: tuple[type[Monitor], ...] = (
    TraceMonitor,
    SummaryMonitor,
    SpectrumMonitor,
    TrialAverageMonitor,
    WindowMonitor,
    NeuronMonitor,
    EventMonitor,
    ChoiceMonitor,
    PairMonitor,
    SpikeTrainMonitor,
)
# The monitors whose errors come from the scatter over trials, each with a form that writes nothing.
_FOR_ONE_TRIAL: dict[type[Monitor], type[Monitor]] = {SummaryMonitor: SummaryMonitor, EventMonitor: EventStatistics}
_ROUNDING = 1e-9


class Recorder:
    """Passes the output of some trials to their monitors. The methods are those of `Monitor`.

    A recording, and whatever follows from it without noise, repeats in every trial. Its trials then have no scatter,
    but are no more precise than one trial. So the first trial is also monitored alone, and gives those errors.
    """

    def __init__(self, kinds: Sequence[type[Monitor]], context: MonitorContext) -> None:
        self._monitors = [kind(context) for kind in kinds]
        self._first_trial: list[Monitor] = []
        spec = context.spec
        has_recording = any(population.is_replayed for population in spec.network.populations)
        if has_recording and spec.timing.trials > 1 and context.trials.start == 0:
            alone = replace(context, spec=replace(spec, timing=replace(spec.timing, trials=1)), trials=range(1))
            self._first_trial = [_FOR_ONE_TRIAL[kind](alone) for kind in kinds if kind in _FOR_ONE_TRIAL]

    def add_block(self, first_bin: int, block: Array) -> None:
        for monitor in self._monitors:
            monitor.add_block(first_bin, block)
        for monitor in self._first_trial:
            monitor.add_block(first_bin, block[:, :1])

    def add_spikes(self, population: str, replica: int, neurons: Array, steps: Array) -> None:
        for monitor in self._monitors:
            monitor.add_spikes(population, replica, neurons, steps)

    def close(self) -> None:
        for monitor in self._monitors + self._first_trial:
            monitor.close()

    def merge(self, later: Self) -> None:
        for monitor, other in zip(self._monitors, later._monitors, strict=True):
            monitor.merge(other)

    def finish(self, sink: Sink) -> dict[str, Array]:
        """Store the long datasets that need all trials, and return the others."""
        values: dict[str, Array] = {}
        for monitor in self._monitors:
            values |= monitor.values()
            monitor.write(sink)
        for monitor in self._first_trial:
            alone = monitor.values()
            for path, dataset in monitor.datasets(monitor.spec, monitor.context.level):
                if dataset.statistic in ("sem", "array_sem", "var_sem"):
                    repeats = values[path] <= _ROUNDING * np.nan_to_num(alone[path])
                    values[path] = np.where(repeats, alone[path], values[path])
        return values
