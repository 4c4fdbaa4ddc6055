"""The back end for a Dask cluster. Dask is optional, so it is imported only when a cluster is used."""

import io
import math
import pickle
import threading
import time
import warnings
import weakref
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from stprun._version import __version__
from stprun.errors import ConfigError, SimulationError, option, shorten, warn
from stprun.monitors.base import Sink
from stprun.run.backends import Backend, Task
from stprun.run.work import BufferedSink, Control, Outcome, run_part

if TYPE_CHECKING:
    import distributed

CONNECT_SECONDS = 10
ANSWER_SECONDS = 2  # the longest wait for a busy scheduler
RECOUNT_SECONDS = 1  # between two counts of the workers
WATCH_SECONDS = 0.1  # between a worker's looks at whether its task was cancelled
LARGE_BYTES = 2**14  # larger arrays are sent once, and not with every task


@contextmanager
def client_for(scheduler: object) -> Iterator["distributed.Client"]:
    """Provide a client for an address, a cluster or a client. Raises ConfigError if no scheduler answers."""
    try:
        import distributed
    except ImportError:
        way_out = 'install it with: pip install "stprun[cluster]"'
        raise ConfigError(f"{option('scheduler')}: Dask is not installed; {way_out}") from None
    if isinstance(scheduler, distributed.Client):
        yield scheduler
        return
    try:
        client = distributed.Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError):
        raise ConfigError(
            f"{option('scheduler')}: no Dask scheduler answers at {shorten(scheduler)}; "
            "start one with `dask scheduler`, and give the address that it prints"
        ) from None
    try:
        yield client
    finally:
        with suppress(Exception):  # the scheduler may be gone
            client.close(ANSWER_SECONDS)


@contextmanager
def connect(scheduler: object) -> Iterator[Backend]:
    """Provide the back end for a cluster, and cancel its remaining tasks afterwards."""
    with client_for(scheduler) as client:
        backend = _Cluster(client)
        try:
            yield backend
        finally:
            backend.cancel()


class _Cluster(Backend):
    def __init__(self, client: "distributed.Client") -> None:
        super().__init__(min_task_seconds=0.2)
        self._client = client
        self._executor = client.get_executor(pure=False)
        self._threads: int | None = None
        self._counted_at = -math.inf
        self._shared: dict[int, distributed.Future] = {}  # the large arrays that were sent, by their id

    @contextmanager
    def _explaining_errors(self) -> Iterator[None]:
        try:
            if self._client.status != "running":
                raise ConnectionError("the scheduler is gone")
            yield
        except SimulationError:
            raise
        except Exception as error:  # Dask reports a lost scheduler, or a worker without stprun, in many types
            raise SimulationError(
                f"the cluster failed ({type(error).__name__}: {shorten(error, 120)}); check that the scheduler runs "
                "and that every worker has stprun, then run the same sweep again"
            ) from None

    def workers(self) -> int:
        if time.monotonic() > self._counted_at + RECOUNT_SECONDS:
            before = self._threads
            with self._explaining_errors(), suppress(TimeoutError):
                self._threads = sum(self._client.nthreads(callback_timeout=ANSWER_SECONDS).values())
            self._counted_at = time.monotonic()
            if self._threads == 0 and before != 0:
                warn("the scheduler has no workers; waiting for one to join, as with `dask worker ADDRESS`")
        return self._threads or 0

    def submit(self, task: Task, sink: Sink) -> Future[Any]:
        stream = io.BytesIO()
        pickler = _TaskPickler(stream)
        pickler.dump(task)
        with self._explaining_errors():
            arrays = [self._share(array) for array in pickler.large_arrays]
            return self._executor.submit(_run_on_worker, __version__, stream.getvalue(), *arrays)

    def _share(self, array: NDArray[Any]) -> "distributed.Future":
        """Send an array once. It goes as a task, since scattered data needs a worker now and dies with that worker."""
        if id(array) not in self._shared:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                self._shared[id(array)] = self._client.submit(np.asarray, array, pure=False)
            weakref.finalize(array, self._shared.pop, id(array), None)
        return self._shared[id(array)]

    def collect(self, future: Future[Any], task: Task, sink: Sink) -> list[Outcome]:
        from distributed import KilledWorker

        with self._explaining_errors():
            if future.cancelled():
                raise ConnectionError("the scheduler is gone, or has cancelled the work")
            try:
                outcomes, buffered = future.result()
            except KilledWorker:
                return [Outcome.failure(job, "its workers kept dying; give them more memory") for job, _ in task]
        buffered.replay(sink)
        return outcomes

    def cancel(self) -> None:
        """Cancel the tasks that are left, and release the shared arrays."""
        self._shared.clear()
        if self._client.status == "running":
            with suppress(Exception):  # the scheduler may be going
                self._executor.shutdown(wait=False)


class _TaskPickler(pickle.Pickler):
    """Leaves out large arrays, such as a recording, which many tasks have in common."""

    def __init__(self, stream: io.BytesIO) -> None:
        super().__init__(stream)
        self.large_arrays: list[NDArray[Any]] = []
        self._positions: dict[int, int] = {}

    def persistent_id(self, value: object) -> int | None:
        if type(value) is not np.ndarray or value.nbytes < LARGE_BYTES:
            return None
        if id(value) not in self._positions:
            self._positions[id(value)] = len(self.large_arrays)
            self.large_arrays.append(value)
        return self._positions[id(value)]


class _TaskUnpickler(pickle.Unpickler):
    def __init__(self, pickled: bytes, large_arrays: tuple[NDArray[Any], ...]) -> None:
        super().__init__(io.BytesIO(pickled))
        self._large_arrays = large_arrays

    def persistent_load(self, position: int) -> NDArray[Any]:
        return self._large_arrays[position]


def _run_on_worker(version: str, pickled: bytes, *large_arrays: NDArray[Any]) -> tuple[list[Outcome], BufferedSink]:
    if version != __version__:
        raise SimulationError(f"a worker has stprun {__version__} and this machine {version}; install the same on all")
    task: Task = _TaskUnpickler(pickled, large_arrays).load()
    sink = BufferedSink()  # a worker can't see the result's file
    with _stopping_when_cancelled() as control:
        return [run_part(job, trials, sink, control) for job, trials in task], sink


@contextmanager
def _stopping_when_cancelled() -> Iterator[Control]:
    """Provide a control that stops the work when Dask cancels it. Dask itself would let a started task run on."""
    from distributed import Reschedule, get_worker

    worker = get_worker()
    state = worker.state.tasks[worker.get_current_task()]
    control, finished = Control(), threading.Event()

    def watch() -> None:
        while not finished.wait(WATCH_SECONDS):
            if state.state == "cancelled":
                control.stop.set()

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield control
    except Exception:
        if control.stop.is_set():
            raise Reschedule from None  # in case the task is wanted again by now
        raise
    finally:
        finished.set()
