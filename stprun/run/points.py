"""The points of a run: validating each of them, and grouping them into jobs. No other module loops over the grid."""

import itertools
import math
from collections.abc import Callable, Hashable, Iterator
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from stprun.config.grid import Axis
from stprun.config.inputs import Inputs
from stprun.config.load import Config, point, problem
from stprun.errors import ConfigError
from stprun.monitors.base import Point
from stprun.results.layout import Layout
from stprun.run import advice, preflight
from stprun.run.plans import Plan, plans_of
from stprun.run.progress import Progress
from stprun.run.work import Job

MAX_PROBLEMS = 30
MAX_WARNINGS = 20
MIN_JOB_SECONDS = 0.02  # a shorter job isn't worth splitting among workers
MAX_OPEN_JOBS = 16  # that still have room for more points
# The plans of so many points, if each needs fewer bytes than this, are kept from their validation until they run.
MAX_KEPT_POINTS, MAX_KEPT_BYTES = 2048, 2**22


class Points:
    """The grid of a sweep. Without axes it has one point, whose index is ``()``.

    Attributes
    ----------
    layout
        The datasets that the points need between them.
    seconds
        The estimated CPU time of each point and level.
    warnings
        What the user should know before the points run.
    worker_bytes
        The most memory that one worker needs.
    most_synapses
        The most synapses that one job has to wire.
    """

    def __init__(self, config: Config, axes: tuple[Axis, ...], inputs: Inputs, is_local: bool) -> None:
        """The attributes are filled by `validate`."""
        self.config, self.axes, self.inputs = config, axes, inputs
        self.layout = Layout(axes)
        self.shape = self.layout.shape
        self.count = math.prod(self.shape)
        self.seconds = np.zeros((*self.shape, len(config.levels)), np.float32)
        self.warnings: dict[str, None] = {}
        self.worker_bytes = 0.0
        self.most_synapses = 0.0
        self.is_local = is_local
        self._kept: dict[Point, tuple[Config, list[Plan]]] = {}
        self._latest_plans: list[Plan] = []
        self._latest_shapes: list[tuple[Hashable, ...]] = []

    def label(self, index: Point) -> str:
        """Return the values of the axes at one point, as text."""
        return ", ".join(axis.label(position) for axis, position in zip(self.axes, index, strict=True))

    def located(self, text: str, index: Point) -> str:
        """Return a message with the point that it is about."""
        return f"{text} (at {self.label(index)})" if self.axes else text

    def planned(self, index: Point) -> tuple[Config, list[Plan]]:
        """Return one point's config, and its plan for each level. Raises ConfigError."""
        if index in self._kept:
            return self._kept[index]
        config = point(self.config, index) if self.axes else self.config
        if config.seed is None:
            raise ConfigError(problem(config, ("seed",), "a point needs a seed; list whole numbers on this axis"))
        self._latest_plans = plans_of(config, self.inputs, self._latest_plans)
        return config, self._latest_plans

    def least_result_bytes(self) -> int:
        """Return the size of the result as judged from a few points, so that a huge grid is refused at once."""
        layout = Layout(self.axes)
        origin = (0,) * len(self.shape)
        probes = {
            (*origin[:axis], position, *origin[axis + 1 :])
            for axis, length in enumerate(self.shape)
            for position in (0, length // 2, length - 1)
        }
        with suppress(ConfigError):  # `validate` reports bad points
            for index in sorted(probes):
                _, plans = self.planned(index)
                if layout.add(plans[0].spec, [plan.level for plan in plans]):
                    return 0
            return layout.size()
        return 0

    def validate(self, progress: Progress) -> None:
        """Check every point. Raises ConfigError with each distinct problem, and the first point that has it."""
        problems: dict[str, str] = {}
        with progress.stage("validating", self.count if self.axes else None):
            for count, index in enumerate(np.ndindex(self.shape)):
                try:
                    self._add(index)
                except ConfigError as error:
                    for text in error.problems:
                        problems.setdefault(text, self.located(text, index))
                    if len(problems) >= MAX_PROBLEMS and count + 1 < self.count:
                        raise ConfigError([*problems.values(), "there may be more; mend these first"]) from None
                progress.update(count)
        if problems:
            raise ConfigError(problems.values())

    def _add(self, index: Point) -> None:
        config, plans = self.planned(index)
        preflight.require_runnable(config, plans, self.is_local)
        if (shapes := [plan.shape for plan in plans]) != self._latest_shapes:  # equal shapes have equal datasets
            if conflicts := self.layout.add(plans[0].spec, [plan.level for plan in plans]):
                raise ConfigError(problem(config, *conflict) for conflict in conflicts)
            self._latest_shapes = shapes
        if len(self.warnings) < MAX_WARNINGS:
            self.warnings |= dict.fromkeys(advice.before_running(config, plans))
        self.seconds[index] = [plan.seconds for plan in plans]
        for plan in plans:
            needed = sum(plan.memory_needs.values())
            self.worker_bytes = max(self.worker_bytes, needed * plan.max_replicas)
            self.most_synapses = max(self.most_synapses, plan.estimate.synapses)
        if not self._kept or (len(self._kept) < MAX_KEPT_POINTS and needed < MAX_KEPT_BYTES):
            self._kept[index] = config, plans

    def jobs(self, missing: NDArray[np.bool_], workers: Callable[[], int]) -> Iterator[Job]:
        """Yield the jobs for the points and levels that are `missing`, an array shaped like `seconds`.

        Points of the same structure share a job, in which the engine runs them side by side. A job stays small enough
        that every worker gets about two of each level.
        """
        open_jobs: list[Job] = []
        points_per_level = int(missing.sum()) // missing.shape[-1]
        for index in np.ndindex(self.shape):
            if not missing[index].any():
                continue
            config, plans = self.planned(index)
            self._kept.pop(index, None)
            fair_share = points_per_level // (2 * max(workers(), 1))
            for plan in sorted(itertools.compress(plans, missing[index]), key=lambda plan: -plan.seconds):
                job = next((job for job in open_jobs if job.plan.shape == plan.shape), None)
                if job is None:
                    job = Job(plan, self.layout.windows)
                    open_jobs.append(job)
                job.add(index, config, plan)
                if _is_full(job, plan, fair_share):
                    open_jobs.remove(job)
                    yield job
                elif len(open_jobs) > MAX_OPEN_JOBS:
                    yield open_jobs.pop(0)
        yield from open_jobs


def _is_full(job: Job, latest: Plan, fair_share: int) -> bool:
    """Return whether a job should take no more points. `latest` is the plan of its last point."""
    replicas_with_one_more = (len(job.points) + 1) * latest.trials_per_part
    if replicas_with_one_more > min(latest.max_replicas, job.plan.max_replicas):
        return True
    is_worth_a_task = replicas_with_one_more > latest.free_replicas and job.seconds >= MIN_JOB_SECONDS
    return is_worth_a_task and len(job.points) >= fair_share
