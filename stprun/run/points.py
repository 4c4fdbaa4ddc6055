"""The points of a run: validating them, and grouping them into jobs."""

import math
import sys
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from stprun.config.defaults import left_out
from stprun.config.grid import Axis
from stprun.config.inputs import Inputs
from stprun.config.load import Config, keys_of, problem
from stprun.config.stacks import Grid, Indices, Stack
from stprun.errors import ConfigError
from stprun.levels import LEVELS
from stprun.network import tree
from stprun.network.domain import is_in_paper_domain
from stprun.results.layout import Layout
from stprun.run import advice, preflight
from stprun.run.plans import Plan, plans_of_stack
from stprun.run.work import Job

MAX_WARNINGS = 20
MIN_JOB_SECONDS = 0.02  # a shorter job isn't worth splitting among workers
MAX_OPEN_JOBS = 16  # that still have room for more points
MAX_SOLVED_POINTS = 64  # in a stack. The theory validates them one by one, and progress shows only between stacks
# Up to so many plans, with so many values in their networks, are kept from their validation until they run.
MAX_KEPT_PLANS, MAX_KEPT_VALUES = 4096, 2**22


class Points(Grid):
    """The points of a config whose defaults are settled. `validate` fills the attributes.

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
        The most synapses that one point has to wire.
    is_in_paper_domain
        Whether all points are.
    """

    def __init__(self, config: Config, axes: tuple[Axis, ...], inputs: Inputs, is_local: bool) -> None:
        super().__init__(config, axes, inputs)
        self.layout = Layout(axes)
        self.seconds = np.zeros((*self.shape, len(config.levels)), np.float32)
        self.warnings: dict[str, None] = {}
        self.worker_bytes = 0.0
        self.most_synapses = 0.0
        self.is_in_paper_domain = True
        self.is_local = is_local
        self._kept: list[list[Plan]] = []  # for each stack, unless they are too many

    def validate(self) -> Iterator[int]:
        """Check every point, and yield how many have passed so far. Raises ConfigError as `Grid.map` does."""
        n_points = n_plans = n_values = 0
        for plans in self.map(self._add, _most_points):
            n_points += sum(len(plan.points) for plan in plans if plan.level is plans[0].level)
            n_plans += len(plans)
            n_values += sum(tree.count_values(plan.network) for plan in plans)
            self._kept.append(plans)
            if self.axes and (n_plans > MAX_KEPT_PLANS or n_values > MAX_KEPT_VALUES):
                self._kept.clear()
            yield n_points

    def _add(self, stack: Stack) -> list[Plan]:
        config = stack.config
        if config.seed is None:
            raise ConfigError(problem(config, ("seed",), "a point needs a seed; list whole numbers on this axis"))
        plans = plans_of_stack(stack)
        preflight.require_runnable(config, plans, self.is_local)
        for plan in plans:
            if conflicts := self.layout.add(plan.spec, plan.level):
                raise ConfigError(problem(config, *conflict) for conflict in conflicts)
            self.seconds[self._index(plan)] = plan.seconds
            self.worker_bytes = max(self.worker_bytes, plan.replica_bytes * plan.max_replicas)
            self.most_synapses = max(self.most_synapses, plan.estimate.synapses.max())
        if len(self.warnings) < MAX_WARNINGS:
            self.warnings |= dict.fromkeys(advice.before_running(stack, plans))
        self.is_in_paper_domain &= is_in_paper_domain(stack.network)
        return plans

    def _index(self, plan: Plan) -> tuple[Indices, ...]:
        """Return the index of a plan's points in an array that is shaped like `seconds`."""
        return *plan.points.T, np.full(len(plan.points), self.config.levels.index(plan.level.name))

    def jobs(self, missing: NDArray[np.bool_], workers: Callable[[], int]) -> Iterator[Job]:
        """Yield the jobs for the points and levels that are `missing`, an array shaped like `seconds`.

        Points of the same shape share a job, even from different stacks, and the engine runs them side by side. A job
        stays small enough that every worker gets about two of each level.
        """
        open_jobs: list[list[Plan]] = []  # the parts of each
        points_per_level = math.ceil(missing.sum() / missing.shape[-1])
        for plan, capacity in self._pieces(missing, points_per_level, workers):
            if len(plan.points) == capacity:
                yield Job(plan, self.layout.windows)
                continue
            parts = next((parts for parts in open_jobs if parts[0].shape == plan.shape), [])
            if not parts:
                open_jobs.append(parts)
            if sum(len(part.points) for part in parts) + len(plan.points) > capacity:
                yield Job(Plan.join(parts), self.layout.windows)
                parts.clear()
            parts.append(plan)
            if len(open_jobs) > MAX_OPEN_JOBS:
                yield Job(Plan.join(open_jobs.pop(0)), self.layout.windows)
        for parts in open_jobs:
            yield Job(Plan.join(parts), self.layout.windows)

    def _pieces(
        self, missing: NDArray[np.bool_], points_per_level: int, workers: Callable[[], int]
    ) -> Iterator[tuple[Plan, int]]:
        """Yield plans for what is missing, each with the number of points that its job should have, or fewer."""
        for plans in self._kept or self.map(plans_of_stack, _most_points):
            queue = [(plan, np.flatnonzero(missing[self._index(plan)])) for plan in plans]
            while queue := [(plan, positions) for plan, positions in queue if len(positions)]:
                # The levels of a point run together, the slowest first.
                queue.sort(key=lambda entry: (entry[0].points[entry[1][0]].tolist(), -entry[0].seconds[entry[1][0]]))
                plan, positions = queue[0]
                capacity = _capacity(plan, points_per_level, workers())
                queue[0] = plan, positions[capacity:]
                yield plan.take(positions[:capacity]), capacity


def _most_points(first: Config) -> int:
    """Return how many points the stack may have that begins with this one."""
    if left_out(keys_of(first)) - {"record.bin"}:  # an axis has removed a key, so each point has its own default
        return 1
    return sys.maxsize if all(LEVELS[name].simulated for name in first.levels) else MAX_SOLVED_POINTS


def _capacity(plan: Plan, n_points: int, n_workers: int) -> int:
    """Return how many of `n_points` one job should have."""
    fair_share = n_points // (2 * max(n_workers, 1))
    worth_a_task = max(plan.free_replicas // plan.trials_per_part, math.ceil(MIN_JOB_SECONDS / plan.seconds.mean()))
    return min(plan.max_replicas // plan.trials_per_part, max(worth_a_task, fair_share), n_points)
