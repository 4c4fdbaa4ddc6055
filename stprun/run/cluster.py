"""The back end for a Dask cluster."""

import io
import pickle
import threading
import warnings
import weakref
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stprun._version import __version__
from stprun.errors import ConfigError, SimulationError, shorten, warn
from stprun.monitors.base import Sink
from stprun.results.spool import Point
from stprun.run.backends import Backend, Batch
from stprun.run.work import Control, Outcome, run_part

CONNECT_SECONDS = 10
ANSWER_SECONDS = 2  # the longest that a busy scheduler holds up Ctrl-C
WATCH_SECONDS = 0.1
LARGE_BYTES = 2**14


@contextmanager
def connect(scheduler: Any) -> Iterator[Backend]:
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
    link = _Link(client)
    try:
        yield Backend(link.submit, link.collect, link.workers, 0.2)
    finally:
        link.close(owned=not borrowed)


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


class _Link:
    def __init__(self, client: Any) -> None:
        self._client, self._executor = client, client.get_executor(pure=False)
        self._threads: int | None = None
        self._sent: dict[int, Any] = {}  # a Dask future for each large array that is alive, by its id

    def workers(self) -> int:
        with _talking(), suppress(TimeoutError):
            self._require_scheduler()
            before, self._threads = self._threads, sum(self._client.nthreads(callback_timeout=ANSWER_SECONDS).values())
            if self._threads == 0 and before != 0:
                warn("the scheduler has no workers; waiting for one to join, as with `dask worker ADDRESS`")
        return self._threads or 0

    def _require_scheduler(self) -> None:
        if self._client.status != "running":
            raise ConnectionError("the scheduler is gone")

    def submit(self, batch: Batch, _: Sink) -> Future[Any]:
        packer = _Packer(packed := io.BytesIO())
        packer.dump(batch)
        with _talking():
            self._require_scheduler()
            return self._executor.submit(_run_remotely, __version__, packed.getvalue(), *map(self._share, packer.large))

    def _share(self, array: NDArray[Any]) -> Any:
        """Send it once, as a task: what is scattered needs a worker at once, and is lost when that one dies."""
        if id(array) not in self._sent:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                self._sent[id(array)] = self._client.submit(np.asarray, array, pure=False)
            weakref.finalize(array, self._sent.pop, id(array), None)
        return self._sent[id(array)]

    def collect(self, future: Future[Any], batch: Batch, sink: Sink) -> list[Outcome]:
        from distributed import KilledWorker

        with _talking():
            if future.cancelled():
                raise ConnectionError("the scheduler is gone, or has cancelled the work")
            try:
                outcomes, parcel = future.result()
            except KilledWorker:
                return [
                    Outcome([f"{job.level}: its workers kept dying; give them more memory"] * len(job.points))
                    for job, _ in batch
                ]
        for method, arguments in parcel.calls:
            getattr(sink, method)(*arguments)
        return outcomes

    def close(self, owned: bool) -> None:
        """Either way the scheduler cancels what is left."""
        self._sent.clear()
        with suppress(Exception):
            if owned:
                self._client.close(ANSWER_SECONDS)
            elif self._client.status == "running":
                self._executor.shutdown(wait=False)


class _Packer(pickle.Pickler):
    """Leaves out large arrays, such as a recording, which many batches have in common."""

    def __init__(self, stream: io.BytesIO) -> None:
        super().__init__(stream)
        self.large: list[NDArray[Any]] = []

    def persistent_id(self, value: Any) -> int | None:
        if type(value) is not np.ndarray or value.nbytes < LARGE_BYTES:
            return None
        if not any(value is each for each in self.large):
            self.large.append(value)
        return next(position for position, each in enumerate(self.large) if each is value)


class _Unpacker(pickle.Unpickler):
    def __init__(self, packed: bytes, large: tuple[NDArray[Any], ...]) -> None:
        super().__init__(io.BytesIO(packed))
        self._large = large

    def persistent_load(self, position: int) -> NDArray[Any]:
        return self._large[position]


@dataclass
class _Parcel:
    """A sink on a worker, which can't see the result's file: what it takes travels back with the outcomes."""

    calls: list[tuple[str, tuple[Any, ...]]] = field(default_factory=list)

    def write(self, name: str, points: Sequence[Point], values: Any, corner: tuple[int, ...] = ()) -> None:
        self.calls.append(("write", (name, points, np.array(values), corner)))

    def append(self, group: str, point: Point, part: int, records: NDArray[Any]) -> None:
        self.calls.append(("append", (group, point, part, records)))

    def shelf(self) -> dict[int, NDArray[Any]]:
        return {}


def _run_remotely(version: str, packed: bytes, *large: NDArray[Any]) -> tuple[list[Outcome], _Parcel]:
    if version != __version__:
        raise SimulationError(f"a worker has stprun {__version__} and this machine {version}; install the same on all")
    parcel = _Parcel()
    with _until_cancelled() as control:
        return [run_part(job, trials, parcel, control) for job, trials in _Unpacker(packed, large).load()], parcel


@contextmanager
def _until_cancelled() -> Iterator[Control]:
    """Dask lets a task that has begun run on when it is cancelled, as after Ctrl-C or a kill. This stops it."""
    from distributed import Reschedule, get_worker

    worker, control, over = get_worker(), Control(), threading.Event()
    task = worker.state.tasks[worker.get_current_task()]

    def watch() -> None:
        while not over.wait(WATCH_SECONDS):
            if task.state == "cancelled":
                control.stop[0] = 1

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield control
    except Exception:
        if control.stop[0]:
            raise Reschedule from None  # in case it is wanted again by now
        raise
    finally:
        over.set()
