"""Run a config at every point of its axes, into one result that can be resumed."""

import itertools
import json
import math
import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from stprun import files
from stprun._version import __version__
from stprun.config.compare import differences
from stprun.config.load import Config, axes_of, load_config, point, problem
from stprun.errors import ConfigError, SimulationError, warn
from stprun.jit.simd import SIMD_WIDTH
from stprun.results import hdf5
from stprun.results.file_store import FileStore
from stprun.results.layout import Layout
from stprun.results.result import Result, file_of, open_result
from stprun.results.spool import Point
from stprun.results.store import MemoryStore, Store
from stprun.results.variables import DONE, FAILED
from stprun.run import advice, backends, checks, cluster
from stprun.run.common import Notes, with_seed
from stprun.run.plans import Plan, plans_of
from stprun.run.progress import Progress
from stprun.run.schedule import Listener, Schedule
from stprun.run.work import Job, Outcome

MAX_PROBLEMS = 30
MOST_KEPT, KEPT_BYTES = 2048, 2**22  # small points that are not resolved a second time
MOST_WAITING = 16  # jobs that still have room for more points
_START_AGAIN = "name another file with -o, or start again with --force"


def sweep(
    config: Config | str | os.PathLike[str] | Mapping[str, Any],
    output: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    force: bool = False,
    progress: bool = False,
    scheduler: Any = None,
) -> Result:
    """Run `config` at every point of its `sweep`, on `jobs` threads or on the Dask cluster `scheduler`.

    If `output` holds this sweep already, only the missing points run; `force` starts again. Raises ConfigError before
    any work. If points fail, the rest still run, and the SimulationError has them in its attribute `result`.
    """
    config, jobs = load_config(config), checks.check_jobs(jobs)
    if not axes_of(config):
        raise ConfigError(problem(config, (), "there is no axis to sweep; add a `sweep` block, or give --grid"))
    run = _Sweep(config, Progress(progress), jobs, scheduler)
    result = run.in_memory() if output is None else run.in_file(output, force)
    failed = np.any([result[f"{level}/status"] == FAILED for level in config.levels], axis=0)
    if failed.any():
        kept = "the error's attribute `result`" if output is None else output
        first = run.label(tuple(np.argwhere(failed)[0]))
        error = SimulationError(
            f"{failed.sum():,} of {failed.size:,} points failed, the first at {first}; the others are kept in {kept}"
        )
        error.result = result
        raise error
    return result


class _Sweep:
    def __init__(self, config: Config, progress: Progress, jobs: int | None, scheduler: Any) -> None:
        self.config, self.progress, self.jobs, self.scheduler = config, progress, jobs, scheduler
        self.survey, self.notes = checks.Survey(Layout(axes_of(config)), local=scheduler is None), Notes()
        self.shape = self.survey.layout.shape
        self.seconds = np.zeros((*self.shape, len(config.levels)), np.float32)
        self._ready: dict[Point, tuple[Config, list[Plan]]] = {}

    def label(self, index: Point) -> str:
        return ", ".join(axis.label(position) for axis, position in zip(axes_of(self.config), index, strict=True))

    def in_memory(self) -> Result:
        self.config = with_seed(self.config)
        store = MemoryStore(*self._check_points())
        checks.check_room(store, None)
        with self._backend(store.size) as backend:
            store.open()
            self._run(store, backend)
        return store.finish({}, self.notes.texts)

    def in_file(self, output: Any, force: bool) -> Result:
        path = checks.output_path(output, self.config, self.survey.inputs)
        with files.claiming(path), ExitStack() as stack:
            earlier = stack.enter_context(_earlier_sweep(path)) if path.exists() and not force else None
            self.config = with_seed(self.config, earlier.config.seed if earlier else None)
            if earlier and (changes := differences(earlier.config, self.config)):
                raise ConfigError(f"{path}: it holds another sweep: {each}; {_START_AGAIN}" for each in changes[:10])
            store = FileStore(*self._check_points())
            stack.callback(store.close)
            checks.output_path(output, self.config, self.survey.inputs)
            if earlier:
                self._check_inputs(path, earlier)
                damage = file_of(earlier).damage()
                lists = [name for group in store.layout.lists for name in store.layout.columns(group)]
                if earlier.complete and not damage and all(name in earlier for name in lists):
                    self.progress.say_once(f"{path}: all {math.prod(self.shape):,} points are done already")
                    return open_result(path)
            else:
                checks.check_room(store, path)
            backend = stack.enter_context(self._backend(0))
            if earlier:
                if lost := store.resume(file_of(earlier), damage):
                    warn(f"{path}: {lost:,} of its finished points are damaged or can't be checked, so they run again")
                done = np.all([status == DONE for status in store.status.values()], axis=0)
                self.progress.say_once(f"{path}: resuming, with {done.sum():,} of {done.size:,} points done")
            else:
                with hdf5.writing(path), files.replacing(path) as temporary:
                    store.create(temporary, path)
            self._run(store, backend)
            return store.finish_sweep(self.notes.texts)

    def _check_points(self) -> tuple[Config, Layout, dict[str, str], list[str]]:
        """What a store is made from. Raises ConfigError with each distinct problem, and the first point that has it."""
        problems: dict[str, str] = {}
        with self.progress.stage("checking points", math.prod(self.shape)):
            for count, index in enumerate(np.ndindex(self.shape)):
                try:
                    plans = self.survey.add(config := point(self.config, index))
                    self.seconds[index] = [plan.seconds for plan in plans]
                    if len(self._ready) < MOST_KEPT and sum(plans[0].needs.values()) < KEPT_BYTES:
                        self._ready[index] = config, plans
                except ConfigError as error:
                    for text in error.problems:
                        problems.setdefault(text, f"{text} (at {self.label(index)})")
                    if len(problems) >= MAX_PROBLEMS:
                        problems[""] = "there may be more; mend these first"
                        break
                self.progress.update(count)
        if problems:
            raise ConfigError(problems.values())
        for line in self.survey.inputs.summaries:
            self.progress.say_once(line)
        self.notes.add(*advice.about_changes(self.config, swept=True), *self.survey.layout.notes(), *self.survey.notes)
        return self.config, self.survey.layout, self.survey.inputs.checksums, self.notes.texts

    def _check_inputs(self, path: Path, earlier: Result) -> None:
        # Files are matched in the order of their use, so that a project's folder may move.
        before, now = json.loads(earlier.attrs["inputs"]).values(), self.survey.inputs.checksums
        if changed := [name for name, old in zip(now, before, strict=False) if now[name] != old]:
            raise ConfigError(f"{path}: the input file {name} has changed since; {_START_AGAIN}" for name in changed)
        if not earlier.complete and (version := earlier.attrs["stprun_version"]) != __version__:
            self.notes.add(f"{path}: stprun {version} began it, and {__version__} goes on; --force starts again")

    def _backend(self, taken: int) -> Any:
        if self.scheduler is None:
            return backends.threads(*self.survey.threads(self.jobs, taken))
        return cluster.connect(self.scheduler)

    def _run(self, store: Store, backend: backends.Backend) -> None:
        missing = np.stack([store.status[level] != DONE for level in self.config.levels], axis=-1)
        with self.progress.stage("sweeping", float(self.seconds[missing].sum())):
            Schedule(backend, store, self.progress, Listener(self._failed, self._done)).run(self._jobs(missing))

    def _jobs(self, missing: Any) -> Iterator[Job]:
        """Points of one shape share a job, but not so many that a worker is left without one."""
        waiting: list[Job] = []
        plans: list[Plan] = []
        most = max(int(missing.sum()) // (2 * self.survey.threads(self.jobs, 0)[0] * missing.shape[-1]), SIMD_WIDTH)
        for index in np.ndindex(self.shape):
            if not missing[index].any():
                continue
            if index not in self._ready:
                self._ready[index] = (config := point(self.config, index)), plans_of(config, self.survey.inputs, plans)
            config, plans = self._ready.pop(index)
            for plan in itertools.compress(plans, missing[index]):
                job = next((each for each in waiting if each.plan.shape == plan.shape), None)
                if job is None:
                    waiting.append(job := Job(plan, self.survey.layout.windows))
                job.add(index, config, plan)
                if (len(job.points) + 1) * plan.part_size > min(plan.lanes, job.plan.lanes, most):
                    yield waiting.pop(waiting.index(job))
                elif len(waiting) > MOST_WAITING:
                    yield waiting.pop(0)
        yield from waiting

    def _failed(self, job: Job, position: int, error: str) -> None:
        warn(f"the point {self.label(job.points[position])} failed: {error}")

    def _done(self, job: Job, outcome: Outcome) -> None:
        self.notes.add_outcome(job, outcome, self.label)


def _earlier_sweep(path: Path) -> Result:
    try:
        result = open_result(path)
    except ConfigError:
        raise ConfigError(f"{path}: it exists, and is not a sweep that can go on; {_START_AGAIN}") from None
    if result.kind != "sweep":
        raise ConfigError(f"{path}: it exists, and holds no sweep; {_START_AGAIN}")
    return result
