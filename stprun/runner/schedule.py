"""Feeds jobs to a back end, a few at a time, and stores each one's statistics once its trials are all in."""

import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from stprun import interrupts
from stprun.errors import SimulationError
from stprun.runner.backends import Backend, Batch
from stprun.runner.progress import Progress
from stprun.runner.work import Job, Outcome
from stprun.storage.store import Store
from stprun.storage.variables import DONE, FAILED

POLL_SECONDS = 0.1
MOST_PER_BATCH = 64


@dataclass
class _Gathering:
    """A job's outcomes, which arrive in any order and are added up in the order of trials."""

    unanswered: int  # parts
    total: Outcome = field(default_factory=Outcome)
    next_trial: int = 0
    early: dict[int, tuple[range, Outcome]] = field(default_factory=dict)

    def add(self, trials: range, outcome: Outcome) -> None:
        self.unanswered -= 1
        self.early[trials.start] = trials, outcome
        while self.next_trial in self.early:
            trials, outcome = self.early.pop(self.next_trial)
            self.next_trial, total = trials.stop, self.total
            if trials.start == 0:
                self.total = outcome
            elif total.summary and outcome.summary:
                total.summary.add(outcome.summary)
                total.seconds += outcome.seconds
                total.peak_loads = {
                    name: max(load, total.peak_loads[name]) for name, load in outcome.peak_loads.items()
                }


class Schedule:
    def __init__(
        self, backend: Backend, store: Store, progress: Progress, report: Callable[[Job, Outcome], None]
    ) -> None:
        """`report` hears once of each job, when it is done or as soon as it fails, and may raise to end the run."""
        self._backend, self._store, self._progress, self._report = backend, store, progress, report
        self._open: dict[Job, _Gathering] = {}
        self._failed: set[Job] = set()
        self._flying: dict[Future[Any], Batch] = {}
        self._seconds_done = 0.0

    def run(self, jobs: Iterable[Job]) -> None:
        backend, batches, workers, asked = self._backend, self._batches(jobs), 0, -1.0
        try:
            while True:
                interrupts.check()
                if time.monotonic() > asked + 1:
                    workers, asked = backend.workers(), time.monotonic()
                while len(self._flying) < 2 * workers + 2 and (batch := next(batches, None)):
                    self._flying[backend.submit(batch, self._store)] = batch
                if not self._flying:
                    return
                for future in wait(self._flying, POLL_SECONDS, FIRST_COMPLETED).done:
                    batch = self._flying.pop(future)
                    for (job, trials), outcome in zip(batch, backend.collect(future, batch, self._store), strict=True):
                        self._take(job, trials, outcome)
                self._store.commit()
                running = (
                    trial.step / trial.plan.steps * trial.plan.seconds for trial in backend.control.running.copy()
                )
                self._progress.update(self._seconds_done + sum(running))
        except BaseException:
            self._abandon()
            raise

    def _batches(self, jobs: Iterable[Job]) -> Iterator[Batch]:
        batch: Batch = []
        seconds = 0.0
        for job in jobs:
            parts = job.parts()
            gathering = self._open[job] = _Gathering(len(parts))
            for position, trials in enumerate(parts):
                if job in self._failed:
                    gathering.unanswered -= len(parts) - position
                    self._settle(job)
                    break
                batch.append((job, trials))
                seconds += len(trials) * job.trial_seconds
                if seconds >= self._backend.batch_seconds or len(batch) >= MOST_PER_BATCH:
                    yield batch
                    batch, seconds = [], 0.0
        if batch:
            yield batch

    def _take(self, job: Job, trials: range, outcome: Outcome) -> None:
        self._seconds_done += len(trials) * job.trial_seconds
        self._open[job].add(trials, outcome)
        if outcome.error and job not in self._failed:
            self._failed.add(job)
            self._report(job, outcome)
        self._settle(job)

    def _settle(self, job: Job) -> None:
        if self._open[job].unanswered:
            return
        store, total = self._store, self._open[job].total
        if job in self._failed:
            self._failed.remove(job)
            store.wipe(job.level, job.point)
            store.mark(job.level, job.point, FAILED)
            del self._open[job]
            return
        for name, values in (total.summary.values(job.noisy) if total.summary else total.values).items():
            store.write(f"{job.level}/{name}", job.point, values)
        del self._open[job]
        store.mark(job.level, job.point, DONE)
        self._report(job, total)

    def _abandon(self) -> None:
        """Stop the work, keep the points that are done, and take back those that are not."""
        self._backend.control.stop[0] = 1
        wait([future for future in self._flying if not future.cancel()], 0.3)
        with suppress(SimulationError):
            self._store.commit(now=True)
            for job in self._open if self._store.layout.axes else ():
                self._store.wipe(job.level, job.point)
