"""The unit of work, wherever it runs: some trials of one level at one point."""

import time
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from stprun import interrupts
from stprun.config.inputs import Inputs
from stprun.config.load import Config
from stprun.config.schema import MACRO_LEVELS, THEORY_LEVELS
from stprun.engine.build import Plan
from stprun.engine.trial import Block, Spikes, Trial, load_kernels
from stprun.errors import SimulationError, StprunError
from stprun.statistics.summary import Summary, TrialStatistics
from stprun.storage.spool import Point
from stprun.storage.variables import SPIKE

PART_STEPS = 200_000  # trials are grouped into parts of about this many steps
THEORY_SECONDS = 0.01


class Sink(Protocol):
    """Takes traces and spikes as they arise. See `storage.store.Store`."""

    def write(self, name: str, index: tuple[int, ...], values: Any, start: int = 0) -> None: ...

    def append(self, group: str, point: Point, part: int, records: NDArray[Any]) -> None: ...


@dataclass(eq=False)
class Job:
    """One level at one point."""

    config: Config
    level: str
    inputs: Inputs
    point: Point = ()
    has_time: bool = True  # whether the result can hold anything along time
    windows: dict[str, int] = field(default_factory=dict)  # each window's position in the result

    @cached_property
    def plan(self) -> Plan:
        return Plan(self.config, self.level, self.inputs)

    @property
    def noisy(self) -> bool:
        return self.level not in MACRO_LEVELS + THEORY_LEVELS

    @property
    def trials(self) -> int:
        """How many have to run. Without noise, one stands for all."""
        return self.config.trials if self.noisy else 1

    @property
    def trial_seconds(self) -> float:
        return THEORY_SECONDS if self.level in THEORY_LEVELS else self.plan.seconds

    def parts(self) -> list[range]:
        """The split depends on the config alone, because it decides the order in which sums are rounded."""
        steps = self.config.steps(self.config.warmup + self.config.duration)
        size = max(min(PART_STEPS // steps, self.trials // 16), 1)
        return [range(first, min(first + size, self.trials)) for first in range(0, self.trials, size)]

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in self.__dict__.items() if key != "plan"}


@dataclass
class Outcome:
    summary: Summary | None = None  # of a simulation
    values: dict[str, Any] = field(default_factory=dict)  # of a theory
    notes: list[str] = field(default_factory=list)
    peak_loads: dict[str, float] = field(default_factory=dict)
    seconds: float = 0.0
    error: str | None = None


@dataclass
class Control:
    """Lets another thread watch and stop the work."""

    stop: NDArray[np.uint8] = field(default_factory=lambda: np.zeros(1, np.uint8))
    running: set[Trial] = field(default_factory=set)


class _Failed(Exception):
    """A fault of this point, unlike one of the sink, which ends the whole run."""


def run_part(job: Job, trials: range, sink: Sink, control: Control) -> Outcome:
    try:
        return _solve(job, sink) if job.level in THEORY_LEVELS else _simulate(job, trials, sink, control)
    except _Failed as error:
        return Outcome(error=str(error))
    except MemoryError:
        return Outcome(error=f"{job.level}: out of memory; lower --jobs, or the size of the network")


def _solve(job: Job, sink: Sink) -> Outcome:
    from stprun.theory.levels import solve

    config, started = job.config, time.thread_time()
    try:
        solution = solve(config, job.level)
    except StprunError as error:
        raise _Failed(f"{job.level}: {error}") from None
    values, bins = dict(solution.values), config.bins(config.duration)
    names = [f"{owner}/{variable}" for owner, variable in config.variables()]
    for name in names:
        values[f"{name}_sem"] = 0.0
        if config.record.trial_average and job.has_time:
            values |= {f"{name}_trial_mean": np.full(bins, values[f"{name}_mean"]), f"{name}_trial_sem": np.zeros(bins)}
    means = np.array([[values[f"{name}_mean"]] * len(config.record.windows) for name in names])
    _write_windows(job, range(config.trials), means, sink)
    return Outcome(values=values, notes=list(solution.notes), seconds=time.thread_time() - started)


def _simulate(job: Job, trials: range, sink: Sink, control: Control) -> Outcome:
    config, plan = job.config, job.plan
    load_kernels()
    plan.setting.stop = control.stop
    plan.ready()
    started, summary, peaks = time.thread_time(), Summary(config), dict.fromkeys(config.populations, 0.0)
    for number in trials:
        interrupts.check()  # very brief trials run on the main thread
        trial = Trial(plan, number, control.stop)
        statistics = TrialStatistics(config, summary, config.record.trial_average and job.has_time)
        copies = range(number, number + 1) if job.noisy else range(config.trials)
        control.running.add(trial)
        try:
            output = trial.run()
            while item := _next(output):
                if isinstance(item, Block):
                    statistics.add(item.first_bin, item.values[: len(plan.channels)])
                    _write_traces(job, copies, item, sink)
                else:
                    spikes = np.empty(len(item.times), SPIKE)
                    spikes["spike_time"], spikes["spike_neuron"], spikes["spike_trial"] = (
                        item.times,
                        item.neurons,
                        number,
                    )
                    sink.append(f"micro/{item.population}", job.point, trials.start, spikes)
        finally:
            control.running.discard(trial)
        statistics.finish()
        _write_windows(job, copies, statistics.window_means, sink)
        peaks = {name: max(load, peaks[name]) for name, load in trial.peak_loads().items()}
    if not np.isfinite(summary.samples.spread).all():
        owner, variable = summary.variables[int(np.isfinite(summary.samples.spread).argmin())]
        raise _Failed(f"{job.level}: {owner}.{variable} left the range of numbers; check the couplings and dt")
    return Outcome(summary, peak_loads=peaks, seconds=time.thread_time() - started)


def _next(output: Any) -> Block | Spikes | None:
    try:
        return next(output, None)
    except SimulationError as error:
        raise _Failed(str(error)) from None


def _write_traces(job: Job, trials: range, block: Block, sink: Sink) -> None:
    if not job.has_time:
        return
    for (owner, variable), row in job.plan.channels.items():
        for trial in trials if job.config.record.keeps_trace(owner, variable) else ():
            sink.write(f"{job.level}/{owner}/{variable}", (*job.point, trial), block.values[row], block.first_bin)
    for (owner, variable), rows in job.plan.kept_rows.items():
        for neuron, row in enumerate(rows):
            sink.write(f"micro/{owner}/{variable}", (*job.point, trials[0], neuron), block.values[row], block.first_bin)


def _write_windows(job: Job, trials: range, means: NDArray[np.float64], sink: Sink) -> None:
    if not job.config.record.windows:
        return
    placed = np.full((len(means), len(job.windows)), np.nan)
    placed[:, [job.windows[name] for name in job.config.record.windows]] = means
    for (owner, variable), row in zip(job.config.variables(), placed, strict=True):
        for trial in trials:
            sink.write(f"{job.level}/{owner}/{variable}_window", (*job.point, trial), row)
