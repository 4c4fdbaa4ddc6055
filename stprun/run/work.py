"""The unit of work, wherever it runs: some trials of one level, at some points side by side."""

import threading
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stprun.engine.batch import Batch, Block, Fired
from stprun.engine.context import QuenchedDraws
from stprun.errors import option
from stprun.monitors.base import MonitorContext, Sink
from stprun.monitors.recorder import Recorder
from stprun.run.plans import Plan


class Stopped(Exception):
    """Raised in a worker that was told to stop."""


@dataclass(eq=False)
class Job:
    """A plan whose points fit into one batch."""

    plan: Plan
    windows: dict[str, int]  # each window's position in the result

    @cached_property
    def seconds(self) -> float:
        """The estimated CPU time of all points and trials."""
        return float(self.plan.seconds.sum())

    @property
    def level(self) -> str:
        return self.plan.level.name

    def part_seconds(self, trials: range) -> float:
        """Return the estimated CPU time of some of the trials."""
        return self.seconds * len(trials) / self.plan.trials

    @cached_property
    def draws(self) -> list[QuenchedDraws]:
        """Each point's wiring and parameters. They are cached so that the parts of a job share them."""
        return [QuenchedDraws(int(seed)) for seed in self.plan.seeds.tolist()]

    def __getstate__(self) -> dict[str, object]:
        return {key: value for key, value in self.__dict__.items() if key != "draws"}


@dataclass(frozen=True)
class TrialRates:
    """The mean rates (Hz) of a population's trials, reduced to arrays (point, member)."""

    trials: int
    total: NDArray[np.float64]
    lowest: NDArray[np.float64]
    highest: NDArray[np.float64]

    @classmethod
    def of(cls, rates: NDArray[np.float64]) -> "TrialRates":
        """Reduce an array (point, trial, member)."""
        return cls(rates.shape[1], rates.sum(axis=1), rates.min(axis=1), rates.max(axis=1))

    def joined(self, other: "TrialRates") -> "TrialRates":
        """Return the rates of both sets of trials together."""
        lowest, highest = np.minimum(self.lowest, other.lowest), np.maximum(self.highest, other.highest)
        return TrialRates(self.trials + other.trials, self.total + other.total, lowest, highest)

    @property
    def mean(self) -> NDArray[np.float64]:
        return self.total / self.trials


@dataclass
class Outcome:
    """What some trials of a job have given. The first axis of every array runs along the job's points."""

    errors: list[str | None]  # why each point failed, if it did
    recorder: Recorder | None = None  # the monitors of a simulation
    values: dict[str, NDArray[Any]] = field(default_factory=dict)  # by dataset; a simulation has them after `finish`
    warnings: list[str] = field(default_factory=list)  # of the theory
    rates: dict[str, TrialRates] = field(default_factory=dict)  # of a simulation, by population
    peak_loads: dict[str, NDArray[np.float64]] = field(default_factory=dict)  # see `Batch.peak_loads`
    seconds: float = 0.0  # of CPU time

    @classmethod
    def failure(cls, job: Job, cause: str) -> "Outcome":
        """Return the outcome of a job whose points have all failed."""
        return cls([f"{job.level}: {cause}"] * len(job.plan.points))

    def merge(self, later: "Outcome") -> None:
        """Take in the outcome of the following trials."""
        self.errors = [first or second for first, second in zip(self.errors, later.errors, strict=True)]
        if all(self.errors):
            return
        assert self.recorder and later.recorder
        self.recorder.merge(later.recorder)
        self.rates = {name: rates.joined(later.rates[name]) for name, rates in self.rates.items()}
        self.peak_loads = {name: np.maximum(load, later.peak_loads[name]) for name, load in self.peak_loads.items()}
        self.seconds += later.seconds

    def finish(self, job: Job, sink: Sink) -> None:
        """Compute the datasets that need all trials. A point with a variance that isn't finite has failed."""
        if all(self.errors):
            return
        if self.recorder:
            self.values |= self.recorder.finish(sink)
        for name, values in self.values.items():
            if name.endswith("_var") and not np.isfinite(values).all():
                variable = name.removesuffix("_var").replace("/", ".")
                error = f"{job.level}: {variable} left the range of numbers; check the couplings and dt"
                for position in np.unique(np.nonzero(~np.isfinite(values))[0]):
                    self.errors[position] = self.errors[position] or error


@dataclass
class Control:
    """Lets another thread watch and stop the work."""

    stop: threading.Event = field(default_factory=threading.Event)
    seconds_done: dict[tuple[Job, int], float] = field(default_factory=dict)  # by job and first trial, while it runs
    threads: int = 1  # that each running part may use

    def report(self, job: Job, trials: range, seconds: float) -> None:
        """Record how many of a part's estimated seconds are done. Raises Stopped if it is to stop."""
        self.seconds_done[job, trials.start] = seconds
        if self.stop.is_set():
            raise Stopped


@dataclass
class BufferedSink:
    """A sink that only keeps what it is given, for work that runs without access to a store."""

    calls: list[tuple[str, tuple[object, ...]]] = field(default_factory=list)

    def write(self, path: str, points: ArrayLike, values: NDArray[Any], corner: tuple[int, ...] = ()) -> None:
        self.calls.append(("write", (path, points, np.array(values), corner)))

    def append(self, group: str, points: ArrayLike, trials: ArrayLike, columns: Mapping[str, NDArray[Any]]) -> None:
        self.calls.append(("append", (group, points, trials, columns)))

    def scratch_arrays(self) -> dict[int, NDArray[Any]]:
        return {}

    def replay(self, sink: Sink) -> None:
        """Pass everything on to another sink."""
        for method, arguments in self.calls:
            getattr(sink, method)(*arguments)


def run_part(job: Job, trials: range, sink: Sink, control: Control) -> Outcome:
    """Run some trials of a job. Traces and spikes go to `sink` as they arise."""
    plan = job.plan
    sizes = {population.name: plan.network.by_point(population.size) for population in plan.network.populations}
    context = MonitorContext(plan.spec, plan.level, plan.points, trials, plan.is_random, sink, job.windows, sizes)
    try:
        with np.errstate(all="ignore"):  # a point that fails may hold any numbers
            return _simulate(job, context, control) if plan.level.simulated else _solve(job, context, control)
    except MemoryError:
        return Outcome.failure(job, f"out of memory; lower {option('jobs')}, or the size of the network")
    finally:
        control.seconds_done.pop((job, trials.start), None)


def _solve(job: Job, context: MonitorContext, control: Control) -> Outcome:
    """Solve a level of the theory. Such a job has one point."""
    from stprun.run.solving import task_of  # the theory imports SciPy, which a simulation doesn't wait for
    from stprun.theory.levels import solve

    started = time.thread_time()
    task = task_of(job.plan.spec, lambda share: control.report(job, context.trials, share * job.seconds))
    solution = solve(task, job.plan.level)
    values = {name: np.asarray(value)[None] for name, value in solution.values.items()}
    for kind in job.plan.monitors:
        values |= kind(context).from_theory(values)
    return Outcome([None], values=values, warnings=list(solution.warnings), seconds=time.thread_time() - started)


def _simulate(job: Job, context: MonitorContext, control: Control) -> Outcome:
    plan, trials, timing = job.plan, context.trials, job.plan.spec.timing
    seconds = len(trials) * float(plan.trial_seconds.sum())
    wiring_done = 0.0

    def report_wiring(synapses: float) -> None:
        nonlocal wiring_done
        wiring_done += plan.estimate.wiring_seconds.sum() * synapses / max(plan.estimate.synapses.sum(), 1.0)
        control.report(job, trials, wiring_done)

    def threads() -> int:
        return control.threads if plan.level.spiking and plan.estimate.gains_from_threads else 1

    batch = Batch(plan.network, job.draws, trials, plan.level, timing, plan.wanted, plan.block_bins, report_wiring)
    started = time.thread_time()
    context.rows = batch.rows
    recorder = Recorder(plan.monitors, context)
    by_point = len(plan.points), len(trials)  # the engine's arrays run along each point's trials in turn
    for output in batch.run(threads):
        control.report(job, trials, wiring_done + batch.progress * seconds)
        if isinstance(output, Block):
            recorder.add_block(output.first_bin, output.values.reshape(*by_point, *output.values.shape[1:]))
        elif isinstance(output, Fired):
            recorder.add_spikes(output.population, output.replica, output.neurons, output.steps)
    errors = batch.failures()
    if all(errors):
        return Outcome(errors)
    recorder.close()
    rates = {name: TrialRates.of(values.reshape(*by_point, -1)) for name, values in batch.mean_rates().items()}
    loads = {name: values.reshape(*by_point, -1).max(axis=1) for name, values in batch.peak_loads().items()}
    return Outcome(errors, recorder, rates=rates, peak_loads=loads, seconds=time.thread_time() - started)
