"""Feeds jobs to a back end, a few at a time, and stores each one's statistics once its trials are all in."""

import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from stprun.errors import SimulationError
from stprun.results.store import Store
from stprun.results.variables import DONE, FAILED
from stprun.run.backends import Backend, Batch
from stprun.run.progress import Progress
from stprun.run.work import Job, Outcome

POLL_SECONDS = 0.1
MOST_PER_BATCH = 64


@dataclass
class _Gathering:
    """A job's outcomes, which arrive in any order and are added up in the order of trials."""

    unanswered: int  # parts
    total: Outcome | None = None
    next_trial: int = 0
    early: dict[int, tuple[range, Outcome]] = field(default_factory=dict)
    errors: dict[int, str] = field(default_factory=dict)  # by the point's position, as soon as they are known

    def add(self, trials: range, outcome: Outcome) -> None:
        self.unanswered -= 1
        self.early[trials.start] = trials, outcome
        while self.next_trial in self.early:
            trials, outcome = self.early.pop(self.next_trial)
            self.next_trial = trials.stop
            if self.total is None:
                self.total = outcome
            else:
                self.total.merge(outcome)


@dataclass
class Listener:
    """Either may raise to end the run."""

    failed: Callable[[Job, int, str], None]  # hears once of each point that fails, by its position in the job
    done: Callable[[Job, Outcome], None]  # and of each job in which some point didn't


class Schedule:
    def __init__(self, backend: Backend, store: Store, progress: Progress, listener: Listener) -> None:
        self._backend, self._store, self._progress, self._listener = backend, store, progress, listener
        self._open: dict[Job, _Gathering] = {}
        self._flying: dict[Future[Any], Batch] = {}
        self._seconds_done = 0.0

    def run(self, jobs: Iterable[Job]) -> None:
        backend, batches, workers, asked = self._backend, self._batches(jobs), 0, -1.0
        try:
            while True:
                if time.monotonic() > asked + 1:
                    workers, asked = backend.workers(), time.monotonic()
                while len(self._flying) < 2 * workers + 2 and (batch := next(batches, None)):
                    self._flying[backend.submit(batch, self._store)] = batch
                if not self._flying:
                    return
                backend.control.threads = max(backend.cores // min(len(self._flying), max(workers, 1)), 1)
                for future in wait(self._flying, POLL_SECONDS, FIRST_COMPLETED).done:
                    batch = self._flying.pop(future)
                    for (job, trials), outcome in zip(batch, backend.collect(future, batch, self._store), strict=True):
                        self._take(job, trials, outcome)
                self._store.commit()
                self._progress.update(self._seconds_done + sum(backend.control.done.copy().values()))
        except BaseException:
            self._abandon()
            raise

    def _batches(self, jobs: Iterable[Job]) -> Iterator[Batch]:
        batch: Batch = []
        seconds = 0.0
        for job in jobs:
            parts = job.plan.parts()
            gathering = self._open[job] = _Gathering(len(parts))
            for position, trials in enumerate(parts):
                if len(gathering.errors) == len(job.points):
                    gathering.unanswered -= len(parts) - position
                    self._settle(job)
                    break
                batch.append((job, trials))
                seconds += job.seconds * len(trials) / job.plan.trials
                if seconds >= self._backend.batch_seconds or len(batch) >= MOST_PER_BATCH:
                    yield batch
                    batch, seconds = [], 0.0
        if batch:
            yield batch

    def _take(self, job: Job, trials: range, outcome: Outcome) -> None:
        self._seconds_done += job.seconds * len(trials) / job.plan.trials
        self._note_errors(job, outcome)
        self._open[job].add(trials, outcome)
        self._settle(job)

    def _note_errors(self, job: Job, outcome: Outcome) -> None:
        for position, error in enumerate(outcome.errors):
            if error and position not in self._open[job].errors:
                self._open[job].errors[position] = error
                self._listener.failed(job, position, error)

    def _settle(self, job: Job) -> None:
        store, gathering, total = self._store, self._open[job], self._open[job].total
        if gathering.unanswered:
            return
        assert total
        total.finish(job, store)
        self._note_errors(job, total)
        for name, values in total.values.items():
            store.write(f"{job.level}/{name}", job.points, values)
        for position in gathering.errors:
            store.wipe(job.level, job.points[position])
        del self._open[job]
        for position, point in enumerate(job.points):
            store.mark(job.level, point, FAILED if position in gathering.errors else DONE)
        if not all(total.errors):
            self._listener.done(job, total)

    def _abandon(self) -> None:
        """Stop the work, keep the points that are done, and take back those that are not."""
        self._backend.control.stop[0] = 1
        wait([future for future in self._flying if not future.cancel()], 0.3)
        with suppress(SimulationError):
            self._store.commit(now=True)
            for job in self._open if self._store.layout.axes else ():
                for point in job.points:
                    self._store.wipe(job.level, point)
