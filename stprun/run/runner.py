"""The one path that every run and every sweep takes, from a loaded config to a result."""

import secrets
from contextlib import AbstractContextManager
from pathlib import Path

import numpy as np

from stprun import files
from stprun.config.inputs import Inputs
from stprun.config.load import Config, axes_of, problem
from stprun.config.resolve import resolve_defaults
from stprun.config.stacks import Grid
from stprun.errors import SimulationError, for_caller, warn
from stprun.monitors.base import Point
from stprun.progress import Progress
from stprun.results.file_store import FileStore
from stprun.results.result import Result, file_of, open_result
from stprun.results.spec import DONE
from stprun.results.store import MemoryStore, Store
from stprun.run import advice, backends, machine, preflight, resume
from stprun.run.arguments import FileName, output_path
from stprun.run.backends import Backend
from stprun.run.check.design import design_check
from stprun.run.check.report import Report, run_check
from stprun.run.points import Points
from stprun.run.scheduler import Scheduler
from stprun.run.warning_log import WarningLog
from stprun.run.work import Job, Outcome

MANY_SYNAPSES = 3e7  # wiring more than these takes seconds
MAX_REPORTED_FAILURES = 20


def with_seed(config: Config, seed: int | None = None) -> Config:
    """Return the config with a seed: its own, or else `seed`, or else a new one."""
    if config.seed is not None:
        return config
    return config.replace({"seed": secrets.randbits(53) if seed is None else seed})


class Runner:
    """Runs one config once.

    A run differs from a sweep in two ways. It ends at its first failure, and its file can't be resumed.

    Parameters
    ----------
    is_sweep
        Whether to run the config's axes, or only its base point.
    jobs, scheduler
        The number of local threads, or a Dask cluster in their place.
    quiet
        Whether to keep warnings and failures in the attributes below without issuing them.

    Attributes
    ----------
    warnings
        The run's warnings.
    failures
        Why points have failed, by their index.
    """

    points: Points
    _store: Store

    def __init__(
        self,
        config: Config,
        is_sweep: bool,
        jobs: int | None,
        progress: Progress,
        scheduler: object = None,
        quiet: bool = False,
    ) -> None:
        self.config, self.is_sweep = config, is_sweep
        self.warnings = WarningLog(quiet)
        self.failures: dict[Point, str] = {}
        self._jobs, self._progress, self._scheduler, self._quiet = jobs, progress, scheduler, quiet
        self._inputs = Inputs()
        self._default_notes: list[str] = []
        self._run_times: dict[str, float] = {}

    def run(self, output: FileName | None = None, force: bool = False) -> Result:
        """Run the config, and return its result. Failed points of a sweep raise nothing: see `raise_failures`."""
        if output is None:
            return self._run_in_memory()
        path = output_path(output, self.config, self._inputs)
        with files.claiming(path):
            if force or not path.exists():
                return self._run_into_new_file(path)
            if not self.is_sweep:
                files.refuse_existing(path)
            with resume.open_sweep(path) as earlier:
                return self._resume(path, earlier)

    def check_only(self) -> Report:
        """Check the config's levels against micro without running the config itself."""
        self._prepare(None)
        with self._backend() as backend:
            return self._check(backend)

    def raise_failures(self, result: Result, output: FileName | None) -> None:
        """Raise a SimulationError that holds the result, if any point has failed."""
        if self.failures:
            kept = "the error's attribute `result`" if output is None else output
            error = SimulationError(
                f"{len(self.failures):,} of {self.points.count:,} points failed, the first at "
                f"{self.points.label(min(self.failures))}; the others are kept in {kept}"
            )
            error.result = result
            raise error

    def _run_in_memory(self) -> Result:
        self._prepare(None)
        with self._backend(reserved_bytes=self.points.layout.size()) as backend:
            report = self._check(backend)
            with self._progress.stage("laying out the result", None):
                store = MemoryStore(self.config, self.points.layout, self._inputs.checksums, self.warnings.texts)
            _write_deviations(store, report.deviations)
            self._fill(store, backend)
        return self._finish(store)

    def _run_into_new_file(self, path: Path) -> Result:
        self._prepare(path)
        with self._backend() as backend:
            report = self._check(backend)
            with self._file_store(path) as store:
                with self._progress.stage("laying out the file", None):
                    store.create()
                _write_deviations(store, report.deviations)
                self._fill(store, backend)
                return self._finish(store)

    def _file_store(self, path: Path) -> FileStore:
        return FileStore(self.config, self.points.layout, self._inputs.checksums, self.warnings.texts, path)

    def _resume(self, path: Path, earlier: Result) -> Result:
        with self._progress.stage("verifying the file", None):
            damage = file_of(earlier).damage()
        if resume.is_from_other_version(earlier):
            resume.require_finished(path, earlier, is_damaged=bool(damage))
            config = resume.as_read_then(with_seed(self.config, earlier.config.seed), earlier)
            resume.require_same_config(path, earlier, config)
            self._progress.say_once(f"{path}: stprun {earlier.attrs['stprun_version']} has finished this sweep already")
            return open_result(path)
        self._settle_defaults(earlier.config.seed)
        resume.require_same_config(path, earlier, self.config)
        self._prepare(path, is_new=False)
        resume.require_same_inputs(path, earlier, self._inputs)
        self.warnings.add(*earlier.notes)
        has_lists = all(name in earlier for columns in self.points.layout.lists.values() for name in columns)
        if earlier.complete and has_lists and not damage:
            self._progress.say_once(f"{path}: all {self.points.count:,} points are done already")
            return open_result(path)
        deviations = resume.checked_deviations(earlier, damage)
        for level in deviations:
            self.points.layout.add_check(level)
        with self._backend() as backend, self._file_store(path) as store:
            with self._progress.stage("clearing the unfinished points", None):
                lost = store.resume(file_of(earlier), damage)
            if lost:
                warn(f"{path}: {lost:,} of its finished points are damaged or can't be checked, so they run again")
            _write_deviations(store, deviations)  # resuming has erased those of the missing points
            done = np.all([status == DONE for status in store.status.values()], axis=0)
            self._progress.say_once(f"{path}: resuming, with {done.sum():,} of {done.size:,} points done")
            self._fill(store, backend)
            return self._finish(store)

    def _settle_defaults(self, seed: int | None = None) -> None:
        """Write the seed into the config, and the defaults that depend on the network. They hold for all points."""
        config = with_seed(self.config, seed)
        grid = Grid(config, axes_of(config) if self.is_sweep else (), self._inputs)
        with self._progress.stage("reading the config", None):  # and the files that it names
            self.config, self._default_notes = resolve_defaults(config, self._inputs, grid.cases)

    def _prepare(self, path: Path | None, is_new: bool = True) -> None:
        """Validate the points, and issue their warnings. A new result must also fit into its place."""
        if is_new:
            self._settle_defaults()
        config = self.config
        axes = axes_of(config) if self.is_sweep else ()
        points = self.points = Points(config, axes, self._inputs, is_local=self._scheduler is None)
        with self._progress.stage("validating", points.count if axes else None):
            for n_valid in points.validate():
                self._progress.update(n_valid)
                if is_new:  # the first few points already show that a huge grid won't fit
                    preflight.require_space(config, points.layout.size(), path)
        if path:
            output_path(path, config, self._inputs)  # the input files are known only now

        for line in [*self._inputs.summaries, *self._default_notes]:
            self._progress.say_once(line)
        if axes_of(config) and not self.is_sweep:
            sweep = for_caller("`stprun sweep`", "stprun.sweep")
            self.warnings.add(problem(config, ("sweep",), f"simulate runs the base point only; {sweep} runs the axes"))
        self.warnings.add(*advice.about_changes(config, axes), *points.layout.warnings(), *points.warnings)

    def _backend(self, reserved_bytes: int = 0) -> AbstractContextManager[Backend]:
        """Return the cluster, or as many threads as were asked for and as fit into the memory that isn't reserved."""
        if self._scheduler is not None:
            from stprun.run import cluster

            return cluster.connect(self._scheduler)
        wanted = self._jobs or machine.cores()
        fitting = int((preflight.usable_memory() - reserved_bytes) // max(self.points.worker_bytes, 1))
        return backends.threads(max(min(wanted, fitting), 1), cores=min(wanted, machine.cores()))

    def _check(self, backend: Backend) -> Report:
        """Check the levels against micro. This comes first, so that a long run is warned of before it starts."""
        design = design_check(self.points)
        report = run_check(self.points, design, backend, self._progress) if design else Report()
        for level in report.deviations:
            self.points.layout.add_check(level)
        self.warnings.add(*report.warnings)
        for note in report.notes:
            self._progress.notify(f"note: {note}")
        for summary in report.summaries:
            self._progress.say_once(summary)
        return report

    def _fill(self, store: Store, backend: Backend) -> None:
        """Run the points that `store` lacks. Those that finish are kept, however this ends."""
        self._store, points = store, self.points
        missing = np.stack([store.status[level] != DONE for level in self.config.levels], axis=-1)
        if points.most_synapses > MANY_SYNAPSES:
            self._progress.say_once(f"wiring {points.most_synapses:,.0f} synapses first")
        scheduler = Scheduler(backend, store, self._progress, self._on_finished, self._on_failure, store.commit)
        try:
            with self._progress.stage("simulating", float(points.seconds[missing].sum())):
                scheduler.run(points.jobs(missing, backend.workers))
        finally:
            store.commit(now=True)
            self.warnings.add_worst_findings(points)

    def _finish(self, store: Store) -> Result:
        with self._progress.stage("completing the result", None):
            return store.finish(self.warnings.texts, self._run_times)

    def _on_failure(self, job: Job, position: int, error: str) -> None:
        if not self.is_sweep:
            raise SimulationError(error)
        index = tuple(job.plan.points[position].tolist())
        self.failures.setdefault(index, error)
        if not self._quiet and len(self.failures) <= MAX_REPORTED_FAILURES:
            warn(f"the point {self.points.label(index)} failed: {error}")

    def _on_finished(self, job: Job, outcome: Outcome) -> None:
        points = job.plan.points
        for name, values in outcome.values.items():
            self._store.write(f"{job.level}/{name}", points, values)
        self._store.mark(job.level, points, has_failed=[error is not None for error in outcome.errors])
        if not self.is_sweep:
            self._run_times[job.level] = outcome.seconds
        if not all(outcome.errors):
            self.warnings.add_findings(job, outcome)


def _write_deviations(store: Store, deviations: dict[str, dict[Point, float]]) -> None:
    for level, by_point in deviations.items():
        if by_point:
            indices = sorted(by_point)
            store.write_check(level, np.array(indices, np.int64), [by_point[index] for index in indices])
