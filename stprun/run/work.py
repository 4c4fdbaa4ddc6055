"""The unit of work, wherever it runs: some trials of one level, at some points side by side."""

import time
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stprun.config.load import Config
from stprun.engine import build
from stprun.engine.batch import Batch, Block, Fired
from stprun.models.site import Fixed
from stprun.monitors.base import Frame, Point, Sink, Statistic
from stprun.network import Network
from stprun.run.plans import Plan


class Stopped(Exception):
    """The work was told to stop."""


@dataclass(eq=False)
class Job:
    """One level at some points, whose plans have one shape."""

    plan: Plan
    windows: dict[str, int]  # each window's position in the result
    points: list[Point] = field(default_factory=list)
    networks: list[Network] = field(default_factory=list)
    seeds: list[int] = field(default_factory=list)
    configs: list[Config] = field(default_factory=list)  # for messages; they don't travel to a worker
    seconds: float = 0.0  # roughly, for all its trials

    def add(self, point: Point, config: Config, plan: Plan) -> "Job":
        assert config.seed is not None
        self.points.append(point)
        self.networks.append(plan.subject.network)
        self.seeds.append(config.seed)
        self.configs.append(config)
        self.seconds += plan.seconds
        return self

    @property
    def level(self) -> str:
        return self.plan.level.name

    @cached_property
    def engine_points(self) -> list[build.Point]:
        return [build.Point(network, Fixed(seed)) for network, seed in zip(self.networks, self.seeds, strict=True)]

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in self.__dict__.items() if key not in ("engine_points", "configs")}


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
        lowest, highest = np.minimum(self.lowest, other.lowest), np.maximum(self.highest, other.highest)
        return TrialRates(self.trials + other.trials, self.total + other.total, lowest, highest)

    @property
    def mean(self) -> NDArray[np.float64]:
        return self.total / self.trials


@dataclass
class Outcome:
    """Of some trials of a job. Its arrays have the points first."""

    errors: list[str | None]  # for each point
    statistics: list[Statistic] = field(default_factory=list)  # of a simulation
    values: dict[str, NDArray[Any]] = field(default_factory=dict)  # of a theory, and in the end of all
    notes: list[str] = field(default_factory=list)
    rates: dict[str, TrialRates] = field(default_factory=dict)  # of a simulation, by population
    peak_loads: dict[str, NDArray[np.float64]] = field(default_factory=dict)  # see `Batch.peak_loads`
    seconds: float = 0.0

    def merge(self, later: "Outcome") -> None:
        self.errors = [own or other for own, other in zip(self.errors, later.errors, strict=True)]
        if not all(self.errors):
            for own, other in zip(self.statistics, later.statistics, strict=True):
                own.merge(other)
            self.rates = {name: rates.joined(later.rates[name]) for name, rates in self.rates.items()}
            self.peak_loads = {name: np.maximum(load, later.peak_loads[name]) for name, load in self.peak_loads.items()}
            self.seconds += later.seconds

    def finish(self, job: Job, sink: Sink) -> None:
        """All trials are in."""
        for statistic in self.statistics if not all(self.errors) else ():
            self.values |= statistic.values()
            statistic.write(sink)
        for name, values in self.values.items():
            if name.endswith("_var") and not np.isfinite(values).all():
                text = (
                    f"{job.level}: {name[:-4].replace('/', '.')} left the range of numbers; check the couplings and dt"
                )
                fine = np.isfinite(values).reshape(len(values), -1).all(axis=1)
                self.errors = [error or (None if each else text) for error, each in zip(self.errors, fine, strict=True)]


@dataclass
class Control:
    """Lets another thread watch and stop the work."""

    stop: NDArray[np.uint8] = field(default_factory=lambda: np.zeros(1, np.uint8))
    done: dict[tuple[Job, int], float] = field(default_factory=dict)  # of each running part's seconds
    threads: int = 1  # that each running part may use


def run_part(job: Job, trials: range, sink: Sink, control: Control) -> Outcome:
    plan = job.plan
    frame = Frame(plan.subject, plan.level, job.points, trials, plan.is_random, sink, job.windows, job.networks)
    try:
        with np.errstate(all="ignore"):  # a point that fails may hold anything
            return _simulate(job, frame, control) if plan.level.simulated else _solve(job, frame, control)
    except MemoryError:
        return Outcome([f"{job.level}: out of memory; lower --jobs, or the size of the network"] * len(job.points))
    finally:
        control.done.pop((job, trials.start), None)


def _solve(job: Job, frame: Frame, control: Control) -> Outcome:
    from stprun.run.solving import task_of
    from stprun.theory.levels import solve

    def report(share: float) -> None:
        control.done[job, 0] = share * job.seconds
        if control.stop[0]:
            raise Stopped

    started = time.thread_time()
    solution = solve(task_of(job.plan.subject, report), job.plan.level)  # such a job has one point
    values = {name: np.asarray(each)[None] for name, each in solution.values.items()}
    for kind in job.plan.statistics:
        values |= kind(frame).solved(values)
    return Outcome([None], [], values, list(solution.notes), seconds=time.thread_time() - started)


def _simulate(job: Job, frame: Frame, control: Control) -> Outcome:
    plan, trials, key = job.plan, frame.trials, (job, frame.trials.start)
    timing, wired = plan.subject.timing, 0.0

    def report(synapses: float = 0.0, steps: int = 0) -> None:
        nonlocal wired
        wired += plan.estimate.wiring_seconds * synapses / max(plan.estimate.synapses, 1.0)
        control.done[key] = wired + len(job.points) * len(trials) * plan.trial_seconds * steps / timing.steps
        if control.stop[0]:
            raise Stopped

    batch = Batch(job.engine_points, trials, plan.level, timing, plan.wanted, plan.block_bins, report)
    started, frame.lines = time.thread_time(), batch.lines
    statistics = [kind(frame) for kind in plan.statistics]
    for item in batch.run(lambda: control.threads if plan.level.spiking and plan.estimate.gains_from_threads else 1):
        report(steps=batch.step)
        for statistic in statistics if item else ():
            if isinstance(item, Block):
                statistic.take(
                    item.first_bin, item.values.reshape(len(job.points), len(trials), *item.values.shape[1:])
                )
            elif isinstance(item, Fired):
                statistic.take_spikes(item.population, item.lane, item.neurons, item.steps)
    if all(errors := batch.failures()):
        return Outcome(errors)
    for statistic in statistics:
        statistic.close()
    shape = len(job.points), len(trials), -1
    rates = {name: TrialRates.of(values.reshape(shape)) for name, values in batch.mean_rates().items()}
    loads = {name: values.reshape(shape).max(axis=1) for name, values in batch.peak_loads().items()}
    return Outcome(errors, statistics, rates=rates, peak_loads=loads, seconds=time.thread_time() - started)
