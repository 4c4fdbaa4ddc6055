"""Where work runs: on this machine's threads here, and on Dask in `cluster`."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from stprun.engine.trial import load_kernels
from stprun.runner.work import Control, Job, Outcome, Sink, run_part

Batch = list[tuple[Job, range]]
BRIEF_SECONDS = 5e-4


@dataclass
class Backend:
    submit: Callable[[Batch, Sink], Future[Any]]
    collect: Callable[[Future[Any], Batch, Sink], list[Outcome]]
    workers: Callable[[], int]
    batch_seconds: float  # work that is shorter is sent in company
    control: Control = field(default_factory=Control)


@contextmanager
def threads(count: int) -> Iterator[Backend]:
    pool, control = ThreadPoolExecutor(count, "stprun"), Control()

    def run(batch: Batch, sink: Sink) -> list[Outcome]:
        return [run_part(job, trials, sink, control) for job, trials in batch]

    def submit(batch: Batch, sink: Sink) -> Future[Any]:
        # Such brief trials are mostly Python, and threads would only fight for the GIL. Compiling stays on a thread,
        # where it doesn't hold up Ctrl-C.
        if load_kernels.cache_info().currsize and all(job.trial_seconds < BRIEF_SECONDS for job, _ in batch):
            done: Future[Any] = Future()
            done.set_result(run(batch, sink))
            return done
        return pool.submit(run, batch, sink)

    try:
        yield Backend(submit, lambda future, *_: future.result(), lambda: count, 0.01, control)
    finally:
        control.stop[0] = 1
        pool.shutdown(wait=False, cancel_futures=True)
