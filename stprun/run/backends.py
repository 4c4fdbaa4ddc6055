"""Where work runs: on this machine's threads here, and on Dask in `cluster`."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from stprun.monitors.base import Sink
from stprun.run.work import Control, Job, Outcome, run_part

Batch = list[tuple[Job, range]]


@dataclass
class Backend:
    submit: Callable[[Batch, Sink], Future[Any]]
    collect: Callable[[Future[Any], Batch, Sink], list[Outcome]]
    workers: Callable[[], int]
    batch_seconds: float  # work that is shorter is sent in company
    control: Control = field(default_factory=Control)
    cores: int = 1


@contextmanager
def threads(count: int, cores: int) -> Iterator[Backend]:
    """`count` parts run at once. When there are fewer than `cores`, a large trial takes the cores that are left."""
    pool, control = ThreadPoolExecutor(count, "stprun"), Control()

    def run(batch: Batch, sink: Sink) -> list[Outcome]:
        return [run_part(job, trials, sink, control) for job, trials in batch]

    def submit(batch: Batch, sink: Sink) -> Future[Any]:
        return pool.submit(run, batch, sink)

    try:
        yield Backend(submit, lambda future, *_: future.result(), lambda: count, 0.01, control, cores)
    finally:
        control.stop[0] = 1
        pool.shutdown(wait=False, cancel_futures=True)
