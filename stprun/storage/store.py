"""Where a running simulation puts its numbers: in memory, or straight into a file."""

import json
import math
import os
import shutil
import threading
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stprun import files
from stprun.config.load import Config
from stprun.errors import ConfigError
from stprun.storage import hdf5
from stprun.storage.layout import Layout
from stprun.storage.result import Result, data_offsets, open_result
from stprun.storage.spool import SPIKE, FileSpool, MemorySpool, Point
from stprun.storage.variables import DONE, PENDING, Spec

COMMIT_SECONDS = 0.25


def _blank(spec: Spec) -> float:
    """What stands where there is no value."""
    return math.nan if spec.dtype == "f8" else PENDING if spec.dtype == "i1" else -1


class Store:
    """The interface of both kinds. `write` and `add_spikes` may be called from any thread."""

    spool: MemorySpool | FileSpool

    def __init__(self, config: Config, layout: Layout, inputs: Mapping[str, str], notes: list[str]) -> None:
        self.config, self.layout = config, layout
        self.specs, self.coordinates = layout.datasets(config.levels)
        axes = tuple(axis.name for axis in layout.axes)
        self.attrs = hdf5.root_attributes(config, "sweep" if axes else "run", axes, inputs) | {
            "notes": json.dumps(notes)
        }
        self.status = {level: np.zeros(layout.shape, np.int8) for level in config.levels}

    @property
    def size(self) -> int:
        """In bytes, without the spikes."""
        return sum(8 * math.prod(spec.shape) for spec in self.specs.values())

    def write(self, name: str, index: tuple[int, ...], values: Any, start: int = 0) -> None:
        """Put one value, or a row from position `start`, at `index`. A dataset that isn't kept is skipped."""
        raise NotImplementedError

    def add_spikes(self, point: Point, population: str, part: int, spikes: NDArray[Any]) -> None:
        self.spool.add(point, population, part, spikes)

    def wipe(self, level: str, point: Point) -> None:
        """Take back whatever was written for a point that didn't finish."""
        if level == "micro":
            self.spool.clear(point)
        for name, spec in self.specs.items():
            if name.startswith(f"{level}/") and spec.dtype == "f8":
                self._erase(name, point)

    def _erase(self, name: str, point: Point) -> None:
        raise NotImplementedError

    def mark(self, level: str, point: Point, status: int) -> None:
        self.status[level][point] = status

    def commit(self, now: bool = False) -> None:
        """Make finished points safe from a kill. Unless `now`, only if that wasn't done a moment ago."""

    def _spike_specs(self) -> dict[str, Spec]:
        specs = {}
        for population in self.layout.spiking:
            most = max(self.spool.count(point, population) for point in np.ndindex(self.layout.shape))
            for column in SPIKE.names or ():
                specs[f"micro/{population}/{column}"] = self.layout.spec(f"micro/{population}/{column}", most)
        return specs

    def _spike_pieces(self) -> Iterator[tuple[str, Point, NDArray[Any], int]]:
        for population in self.layout.spiking:
            for point in np.ndindex(self.layout.shape):
                start = 0
                for piece in self.spool.read(point, population):
                    yield from (
                        (f"micro/{population}/{column}", point, piece[column], start)
                        for column in piece.dtype.names or ()
                    )
                    start += len(piece)


class MemoryStore(Store):
    def open(self) -> None:
        self.spool = MemorySpool()
        self._arrays: dict[str, NDArray[Any]] = {}
        for name, spec in self.specs.items():
            given = self.coordinates.get(name)
            given = given(np.arange(spec.shape[0])) if callable(given) else given
            self._arrays[name] = np.full(spec.shape, _blank(spec), spec.dtype) if given is None else given

    def write(self, name: str, index: tuple[int, ...], values: Any, start: int = 0) -> None:
        array = self._arrays.get(name)
        if array is not None:
            place: Any = index if array.ndim == len(index) else (*index, slice(start, start + len(values)))
            array[place] = values

    def _erase(self, name: str, point: Point) -> None:
        self._arrays[name][point] = math.nan

    def finish(self, run_times: Mapping[str, float], notes: list[str]) -> Result:
        spikes = self._spike_specs()
        self._arrays |= {name: np.full(spec.shape, _blank(spec), spec.dtype) for name, spec in spikes.items()}
        for piece in self._spike_pieces():
            self.write(*piece)
        self._arrays |= {f"{level}/status": status for level, status in self.status.items() if self.layout.axes}
        return Result(
            self._arrays, self.specs | spikes, self.attrs | {"notes": json.dumps(notes)}, run_times, self.config
        )


class FileStore(Store):
    """HDF5 lays the file out once. After that, values go to their bytes with plain writes, and its structure is never
    touched, so a kill or a full disk can't damage it. A point's status is written only once its values are on disk.
    """

    spool: FileSpool

    def create(self, path: Path, result: Path) -> None:
        """Lay out a new file at `path`, which is `result` or will become it. Raises SimulationError."""
        self.spool = FileSpool(result)
        self.spool.remove()
        with hdf5.writing(result):
            with hdf5.editing(path, "w") as file:
                file.attrs.update(self.attrs)
                hdf5.create(file, self.specs, self.coordinates)
                offsets = {name: file[name].id.get_offset() for name in self.specs if name not in self.coordinates}
            self._open(path, result, offsets)
            for name in offsets if self.layout.axes else ():
                self._erase(name, ())

    def resume(self, path: Path, earlier: Result) -> None:
        """Go on with a sweep's file, whose config is the same. Raises ConfigError."""
        offsets = {name: offset for name, offset in data_offsets(earlier).items() if name not in self.coordinates}
        for name, spec in self.specs.items():
            fits = name in earlier and (earlier.spec(name).shape, earlier.spec(name).dtype) == (spec.shape, spec.dtype)
            if not fits or offsets.get(name, 0) is None:
                raise ConfigError(f"{path}: {name} was changed since the sweep wrote it; start again with --force")
        self.spool, self.attrs = FileSpool(path), earlier.attrs
        self.status = {level: earlier[f"{level}/status"] for level in self.config.levels}
        try:
            self._open(path, path, {name: offset or 0 for name, offset in offsets.items() if name in self.specs})
        except OSError as error:
            raise ConfigError(f"{path}: cannot write to it ({files.reason(error)}); check its permissions") from None
        for point in np.ndindex(self.layout.shape) if self.layout.spiking else ():
            if self.status["micro"][point] != DONE or not self.spool.has(point):
                self.spool.clear(point)
                self.mark("micro", point, PENDING)
        self.commit(now=True)

    def _open(self, path: Path, result: Path, offsets: Mapping[str, int]) -> None:
        self._path, self._result = path, result
        self._places = {name: self._place(name, offset) for name, offset in offsets.items()}
        self._lock = threading.Lock()
        self._marked: list[tuple[str, Point]] = []
        self._committed = time.monotonic()
        self._descriptor = os.open(path, os.O_RDWR)

    def _place(self, name: str, offset: int) -> tuple[int, list[int], np.dtype[Any]]:
        shape, dtype = self.specs[name].shape, np.dtype(self.specs[name].dtype).newbyteorder("<")
        return offset, [dtype.itemsize * math.prod(shape[axis + 1 :]) for axis in range(len(shape))], dtype

    def write(self, name: str, index: tuple[int, ...], values: Any, start: int = 0) -> None:
        if name not in self._places:
            return
        offset, strides, dtype = self._places[name]
        offset += start * dtype.itemsize + sum(map(int.__mul__, index, strides))
        content = memoryview(np.asarray(values, dtype).tobytes())
        try:
            with self._lock:
                while content and self._descriptor >= 0:
                    written = os.pwrite(self._descriptor, content, offset)
                    content, offset = content[written:], offset + written
        except OSError:
            with hdf5.writing(self._result):
                raise

    def add_spikes(self, point: Point, population: str, part: int, spikes: NDArray[Any]) -> None:
        with hdf5.writing(self._result), self._lock:
            if self._descriptor >= 0:
                self.spool.add(point, population, part, spikes)

    def _erase(self, name: str, point: Point) -> None:
        spec = self.specs[name]
        count = math.prod(spec.shape[len(point) :])
        for start in range(0, count, hdf5.PIECE):
            self.write(name, point, np.full(min(hdf5.PIECE, count - start), _blank(spec)), start)

    def mark(self, level: str, point: Point, status: int) -> None:
        super().mark(level, point, status)
        if self.layout.axes:
            self._marked.append((level, point))

    def commit(self, now: bool = False) -> None:
        if self._marked and (now or time.monotonic() > self._committed + COMMIT_SECONDS):
            with hdf5.writing(self._result):
                for level, point in self._marked:
                    if level == "micro" and self.layout.spiking and self.status[level][point] == DONE:
                        self.spool.seal(point)
                files.sync(self._descriptor)
                for level, point in self._marked:
                    self.write(f"{level}/status", point, self.status[level][point])
            self._marked, self._committed = [], time.monotonic()

    def close(self) -> None:
        """Later writes, from threads that are still winding down, are dropped."""
        if hasattr(self, "_descriptor"):
            with self._lock:
                descriptor, self._descriptor = self._descriptor, -1
            if descriptor >= 0:
                os.close(descriptor)

    def finish_run(self, run_times: Mapping[str, float], notes: list[str]) -> None:
        """Complete a file that is not in its final place yet."""
        self.close()
        with hdf5.writing(self._result), hdf5.editing(self._path, "r+") as file:
            file.attrs["notes"] = json.dumps(notes)
            for level, seconds in run_times.items():
                file[level].attrs["run_time"] = seconds
        self._attach_spikes(self._path)

    def finish_sweep(self, notes: list[str]) -> Result:
        self.commit(now=True)
        self.close()
        stored = json.loads(self.attrs["notes"])
        notes = list(dict.fromkeys(stored + notes))
        if self.layout.spiking or notes != stored:  # these change the file's structure, so they go into a copy
            with hdf5.writing(self._result), files.replacing(self._result) as self._path:
                shutil.copyfile(self._result, self._path)
                self.finish_run({}, notes)
        if self.layout.spiking and (self.status["micro"] == DONE).all():
            self.spool.remove()
        return open_result(self._result)

    def _attach_spikes(self, path: Path) -> None:
        if not self.layout.spiking:
            return
        with hdf5.writing(self._result):
            specs = self._spike_specs()
            with hdf5.editing(path, "r+") as file:
                hdf5.remove(file, [*specs, *(f"micro/{population}/spike" for population in self.layout.spiking)])
                hdf5.create(file, specs, {})
                offsets = {name: file[name].id.get_offset() or 0 for name in specs}
            self.specs |= specs
            self._open(path, self._result, offsets)
            try:
                for name in specs if self.layout.axes else ():
                    self._erase(name, ())
                for piece in self._spike_pieces():
                    self.write(*piece)
            finally:
                self.close()
