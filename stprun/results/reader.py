"""Reading a result's file, and noticing where it is damaged."""

import json
import math
import os
import weakref
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from stprun import files
from stprun.errors import ConfigError, warn
from stprun.results import contents, hdf5
from stprun.results.stream import Stream
from stprun.results.variables import DONE, FAILED, FORMAT_VERSION, PENDING, is_trace, level_of, point_shape

MOST_NAMED = 10
_UNREADABLE = (OSError, KeyError, ValueError, RuntimeError, TypeError, OverflowError, AttributeError, zlib.error)


class ResultFile:
    """Raises ConfigError. Only points that are done have checksums, and files of format 1.0 have none."""

    def __init__(self, path: Path) -> None:
        self.path, self._open = path, ExitStack()
        raw = self._open.enter_context(files.open_binary(path))
        self._stream, self._descriptor = Stream(raw), raw.fileno()
        self.close = weakref.finalize(self, self._open.close)
        try:
            self._file = self._open.enter_context(h5py.File(self._stream, "r"))
            self._read_contents()
            self._stream.raise_error()
        except BaseException as error:
            self.close()
            if isinstance(error, ConfigError) or not isinstance(error, _UNREADABLE):
                raise
            raise ConfigError(
                f"{path}: this is not a stprun result, or it is damaged; "
                "name a file that simulate, sweep or analyze wrote"
            ) from None

    def _read_contents(self) -> None:
        file, self._root = self._file, self._file.id
        self.attrs = dict(file.attrs)
        version = self.attrs["format_version"]
        found, known = (tuple(map(int, str(each).split("."))) for each in (version, FORMAT_VERSION))
        newer = f"{self.path}: its format {version} is newer than this stprun's {FORMAT_VERSION}"
        if found[0] > known[0]:
            raise ConfigError(f"{newer}; upgrade stprun to read it")
        if found > known:
            warn(f"{newer}; upgrade stprun to see all of it")
        self.contents = contents.Contents(file) if contents.LIST in file else None
        if not self.contents and (1, 0) < found <= known:
            warn(f"{self.path}: its checksums are gone, as after saving it from xarray, so damage would go unnoticed")
        self.specs = self.contents.specs if self.contents else hdf5.walk(file)
        self.axes = tuple(json.loads(self.attrs["axes"]))
        levels = dict.fromkeys(level_of(name) for name in self.specs if "/" in name)
        self.run_times = {
            name: file[name].attrs["run_time"].item() for name in levels if "run_time" in file[name].attrs
        }
        # Read before any data and in this order, so that a sweep that is still running shows no half-written point.
        names = [f"{level}/status" for level in levels if self.axes]
        self._status_sums = (
            {name: self.contents.table[self.contents.rows[name]] for name in names} if self.contents else {}
        )
        self.status = {name: file[name][()] for name in names}

    @contextmanager
    def _reading(self, name: str) -> Iterator[None]:
        if not self.close.alive:
            raise ValueError(f"{self.path}: the result is closed; open it again with open_result")
        try:
            yield
            self._stream.raise_error()
        except OSError:
            raise ConfigError(self._complaint(name)) from None

    def _dataset(self, name: str) -> h5py.h5d.DatasetID:
        with suppress(*_UNREADABLE):
            if (dataset := h5py.h5d.open(self._root, name.encode())).shape == self.specs[name].shape:
                return dataset
        raise OSError(name)

    def _complaint(self, name: str, points: Any = 0) -> str:
        if points and point_shape(name, self.specs[name], self.axes):
            where = f" at {points:,} of its points; the same `stprun sweep` command runs them again"
        else:
            where = "; copy the file again, or rerun it"
        return f"{self.path}: {name} is damaged{where}"

    def read(self, name: str, index: Any) -> Any:
        """A trace is checked at the points that are read whole, and anything else at all that the index touches."""
        spec, is_whole = self.specs[name], isinstance(index, tuple) and not index
        with self._reading(name):
            if name in self.status:
                values, bad = self.status[name][index].copy(), ~np.isin(self.status[name], (PENDING, DONE, FAILED))
            elif is_whole and spec.dtype != "str":
                values, bad = self._read_whole(name)
            else:
                dataset = h5py.Dataset(self._dataset(name))
                values = (dataset.asstr(errors="replace") if spec.dtype == "str" else dataset)[index]
                points, whole = _touched(point_shape(name, spec, self.axes), spec.shape, index)
                bad = self._mismatch(name, dataset, points if whole or not is_trace(spec) else [])
        if count := np.count_nonzero(bad):
            raise ConfigError(self._complaint(name, count))
        return values

    def _read_whole(self, name: str) -> tuple[Any, NDArray[np.bool_]]:
        """Most of the time for a small dataset goes to HDF5, so first try the bytes at which it was written."""
        values = np.empty(self.specs[name].shape, self.specs[name].dtype)
        if self.contents and name in self.contents.places and values.size <= hdf5.PIECE:
            content = os.pread(self._descriptor, values.nbytes, self.contents.places[name]).ljust(values.nbytes)
            values.flat[:] = np.frombuffer(content, values.dtype.newbyteorder("<"))
            if not (bad := self._mismatch(name, values)).any():
                return values[()], bad
        self._dataset(name).read(h5py.h5s.ALL, h5py.h5s.ALL, values)
        return values[()], self._mismatch(name, values)

    def _mismatch(self, name: str, dataset: Any, points: Any = None) -> NDArray[np.bool_]:
        """For each of `points`, or of all, whether it is done and no longer has its checksum."""
        shape = point_shape(name, self.specs[name], self.axes)
        if not self.contents:
            return np.zeros(math.prod(shape), bool)
        if points is None or len(points) == math.prod(shape):
            points, sums = slice(None), contents.checksums_in(dataset, len(shape))
        else:
            sums = [contents.checksums_in(dataset, len(shape), np.unravel_index(each, shape))[0] for each in points]
        bad = self.contents[name][points] != sums
        return bad & (self.status[f"{level_of(name)}/status"].ravel()[points] == DONE) if shape else bad

    def damage(self) -> dict[str, NDArray[np.bool_]]:
        """Read everything. For each dataset that is damaged, at which of its points it is."""
        found = {}
        for name, spec in self.specs.items():
            if name in self.status:
                status, done = self.status[name].ravel(), contents.checksums_in(np.int8(DONE))
                was_done = self._status_sums[name] == done if self.contents else False
                found[name] = ~np.isin(status, (PENDING, DONE, FAILED)) | was_done & (status != DONE)
                continue
            with self._reading(name):
                dataset = h5py.Dataset(self._dataset(name))
                found[name] = self._mismatch(name, dataset)
                if not self.contents:
                    contents.checksums_in(dataset, len(point_shape(name, spec, self.axes)))
        return {name: bad for name, bad in found.items() if bad.any()}

    def check(self) -> None:
        """All values, and the units and axes that other programs read. Raises ConfigError."""
        problems = [self._complaint(name, np.count_nonzero(bad)) for name, bad in self.damage().items()]
        try:
            seen = hdf5.walk(self._file)
            problems += [self._complaint(name) for name, spec in self.specs.items() if seen.get(name) != spec]
        except (*_UNREADABLE, IndexError):
            problems.append(self._complaint("its structure"))
        if len(problems) > MOST_NAMED:
            problems[MOST_NAMED:] = [f"{self.path}: so are {len(problems) - MOST_NAMED:,} more datasets"]
        if problems:
            raise ConfigError(problems)

    def offset(self, name: str) -> int | None:
        """Where a dataset's bytes begin. None for one that is not a single range."""
        with self._reading(name):
            return self._dataset(name).get_offset()


def _touched(points: tuple[int, ...], shape: tuple[int, ...], index: Any) -> tuple[NDArray[np.int64], bool]:
    """The points that an index reaches, and whether it takes all of their values."""
    numbers = np.arange(math.prod(points)).reshape(points + (1,) * (len(shape) - len(points)))
    taken = np.asarray(np.broadcast_to(numbers, shape)[index])
    reached = np.unique(taken[tuple(slice(None if stride else 1) for stride in taken.strides)])
    return reached, taken.size >= len(reached) * math.prod(shape[len(points) :])
