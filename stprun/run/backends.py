"""Where tasks run. The back end for this machine's threads is here, and the one for Dask is in `cluster`."""

from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from stprun.monitors.base import Sink
from stprun.run.work import Control, Job, Outcome, run_part

Task = list[tuple[Job, range]]  # parts that one worker runs in turn, each a job and some of its trials


class Backend:
    """A pool of workers.

    Attributes
    ----------
    min_task_seconds
        Parts that are estimated to take less than this are bundled into one task.
    cores
        The cores over which the running tasks may spread their own threads.
    control
        Watches and stops the tasks that run in this process.
    """

    def __init__(self, min_task_seconds: float, cores: int = 1) -> None:
        self.min_task_seconds = min_task_seconds
        self.cores = cores
        self.control = Control()

    def workers(self) -> int:
        """Return how many tasks can run at once just now."""
        raise NotImplementedError

    def submit(self, task: Task, sink: Sink) -> Future[Any]:
        """Start a task."""
        raise NotImplementedError

    def collect(self, future: Future[Any], task: Task, sink: Sink) -> list[Outcome]:
        """Return the outcome of each part of a finished task. Its traces and spikes are then in `sink`."""
        raise NotImplementedError


class _Threads(Backend):
    def __init__(self, count: int, cores: int) -> None:
        super().__init__(min_task_seconds=0.01, cores=cores)
        self.pool = ThreadPoolExecutor(count, "stprun")
        self._count = count

    def workers(self) -> int:
        return self._count

    def submit(self, task: Task, sink: Sink) -> Future[list[Outcome]]:
        return self.pool.submit(lambda: [run_part(job, trials, sink, self.control) for job, trials in task])

    def collect(self, future: Future[list[Outcome]], task: Task, sink: Sink) -> list[Outcome]:
        return future.result()


@contextmanager
def threads(count: int, cores: int) -> Iterator[Backend]:
    """Provide `count` worker threads. While fewer tasks than `cores` run, a large trial uses the idle cores."""
    backend = _Threads(count, cores)
    try:
        yield backend
    finally:
        backend.control.stop.set()
        backend.pool.shutdown(wait=False, cancel_futures=True)
