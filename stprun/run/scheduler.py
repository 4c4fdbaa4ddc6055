"""Hands jobs to a back end, a few tasks at a time, and merges the trials of each job as they come back."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field
from typing import Any

from stprun.monitors.base import Sink
from stprun.progress import Progress
from stprun.run.backends import Backend, Task
from stprun.run.work import Job, Outcome

POLL_SECONDS = 0.1
STOP_SECONDS = 0.3  # the wait for workers that were told to stop. One that is compiling takes longer, and is left
MAX_PARTS_PER_TASK = 64


@dataclass
class _JobState:
    """The outcomes of a job's parts. They arrive in any order, and are merged in the order of their trials."""

    parts_left: int
    merged: Outcome | None = None
    next_trial: int = 0
    waiting: dict[int, tuple[range, Outcome]] = field(default_factory=dict)  # by their first trial
    failed: set[int] = field(default_factory=set)  # positions of points in the job

    def add(self, trials: range, outcome: Outcome) -> None:
        self.parts_left -= 1
        self.waiting[trials.start] = trials, outcome
        while self.next_trial in self.waiting:
            trials, outcome = self.waiting.pop(self.next_trial)
            self.next_trial = trials.stop
            if self.merged is None:
                self.merged = outcome
            else:
                self.merged.merge(outcome)


@dataclass
class Scheduler:
    """Runs jobs on a back end. The callbacks run on the calling thread, and may raise to end the run.

    Attributes
    ----------
    sink
        Takes the traces and spikes while the jobs run.
    on_finished
        Called with each job once all its trials are in.
    on_failure
        Called as soon as a point fails, with its job, its position in the job and the cause.
    on_poll
        Called several times a second.
    """

    backend: Backend
    sink: Sink
    progress: Progress
    on_finished: Callable[[Job, Outcome], None]
    on_failure: Callable[[Job, int, str], None] = lambda job, position, error: None
    on_poll: Callable[[], None] = lambda: None
    _states: dict[Job, _JobState] = field(default_factory=dict)
    _running: dict[Future[Any], Task] = field(default_factory=dict)
    _seconds_done: float = 0.0

    def run(self, jobs: Iterable[Job]) -> None:
        """Run all jobs. Any exception, Ctrl-C included, stops the workers before it is passed on."""
        try:
            tasks = self._tasks(jobs)
            while self._submit_more(tasks):
                self._collect()
        except BaseException:
            self.backend.control.stop.set()
            wait([future for future in self._running if not future.cancel()], STOP_SECONDS)
            raise

    def _submit_more(self, tasks: Iterator[Task]) -> bool:
        """Keep every worker supplied. Return whether any task is running."""
        backend = self.backend
        workers = backend.workers()
        while len(self._running) < 2 * workers + 2 and (task := next(tasks, None)):
            self._running[backend.submit(task, self.sink)] = task
        busy_workers = max(min(len(self._running), workers), 1)
        backend.control.threads = max(backend.cores // busy_workers, 1)
        return bool(self._running)

    def _collect(self) -> None:
        """Wait a moment for tasks to finish, and take their outcomes."""
        for future in wait(self._running, POLL_SECONDS, FIRST_COMPLETED).done:
            task = self._running.pop(future)
            for (job, trials), outcome in zip(task, self.backend.collect(future, task, self.sink), strict=True):
                self._seconds_done += job.part_seconds(trials)
                self._report_failures(job, outcome)
                self._states[job].add(trials, outcome)
                self._finish_if_complete(job)
        self.on_poll()
        self.progress.update(self._seconds_done + sum(self.backend.control.seconds_done.copy().values()))

    def _tasks(self, jobs: Iterable[Job]) -> Iterator[Task]:
        """Split the jobs into parts, and bundle the parts that are too short to be worth sending alone."""
        task: Task = []
        seconds = 0.0
        for job in jobs:
            parts = job.plan.parts()
            state = self._states[job] = _JobState(len(parts))
            for position, trials in enumerate(parts):
                if len(state.failed) == len(job.plan.points):  # the remaining trials are of no use
                    state.parts_left -= len(parts) - position
                    self._finish_if_complete(job)
                    break
                task.append((job, trials))
                seconds += job.part_seconds(trials)
                if seconds >= self.backend.min_task_seconds or len(task) >= MAX_PARTS_PER_TASK:
                    yield task
                    task, seconds = [], 0.0
        if task:
            yield task

    def _report_failures(self, job: Job, outcome: Outcome) -> None:
        failed = self._states[job].failed
        for position, error in enumerate(outcome.errors):
            if error and position not in failed:
                failed.add(position)
                self.on_failure(job, position, error)

    def _finish_if_complete(self, job: Job) -> None:
        state = self._states[job]
        if state.parts_left:
            return
        assert state.merged
        state.merged.finish(job, self.sink)
        self._report_failures(job, state.merged)
        del self._states[job]
        self.on_finished(job, state.merged)
