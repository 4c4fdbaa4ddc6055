"""Where work runs: on this machine's threads, or on a Dask cluster."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stprun._version import __version__
from stprun.engine.trial import load_kernels
from stprun.errors import ConfigError, SimulationError, shorten
from stprun.runner.work import Control, Job, Outcome, Sink, run_part
from stprun.storage.spool import Point

Batch = list[tuple[Job, range]]
CONNECT_SECONDS = 10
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


@dataclass
class _Parcel:
    """A sink on a worker, which can't see the result's file: what it takes travels back with the outcomes."""

    calls: list[tuple[str, tuple[Any, ...]]] = field(default_factory=list)

    def write(self, name: str, index: tuple[int, ...], values: Any, start: int = 0) -> None:
        self.calls.append(("write", (name, index, np.array(values), start)))

    def append(self, group: str, point: Point, part: int, records: NDArray[Any]) -> None:
        self.calls.append(("append", (group, point, part, records)))


def _run_remotely(batch: Batch, version: str) -> tuple[list[Outcome], _Parcel]:
    if version != __version__:
        raise SimulationError(f"a worker has stprun {__version__} and this machine {version}; install the same on all")
    parcel = _Parcel()
    return [run_part(job, trials, parcel, Control()) for job, trials in batch], parcel


@contextmanager
def cluster(scheduler: Any) -> Iterator[Backend]:
    """`scheduler` is an address, a cluster or a client. Raises ConfigError if it can't be reached."""
    try:
        import distributed
    except ImportError:
        raise ConfigError(
            '--scheduler: Dask is not installed; install it with: pip install "stprun[cluster]"'
        ) from None
    borrowed = isinstance(scheduler, distributed.Client)
    try:
        client = scheduler if borrowed else distributed.Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError):
        raise ConfigError(
            f"--scheduler: no Dask scheduler answers at {shorten(scheduler)}; "
            "start one with `dask scheduler`, and give the address that it prints"
        ) from None
    executor = client.get_executor(pure=False)

    def workers() -> int:
        with _talking():
            return sum(client.nthreads().values())

    def submit(batch: Batch, _: Sink) -> Future[Any]:
        with _talking():
            return executor.submit(_run_remotely, batch, __version__)

    def collect(future: Future[Any], batch: Batch, sink: Sink) -> list[Outcome]:
        with _talking():
            try:
                outcomes, parcel = future.result()
            except distributed.KilledWorker:
                return [
                    Outcome(error=f"{job.level}: its workers kept dying; give them more memory") for job, _ in batch
                ]
        for method, arguments in parcel.calls:
            getattr(sink, method)(*arguments)
        return outcomes

    try:
        yield Backend(submit, collect, workers, 0.2)
    finally:
        executor.shutdown(wait=False)
        if not borrowed:
            client.close()


@contextmanager
def _talking() -> Iterator[None]:
    try:
        yield
    except SimulationError:
        raise
    except Exception as error:  # Dask reports a lost scheduler or a worker without stprun in many types
        raise SimulationError(
            f"the cluster failed ({type(error).__name__}: {shorten(error, 120)}); check that the scheduler runs "
            "and that every worker has stprun, then run the same command again"
        ) from None
