"""Reading a result's file, and noticing where it is damaged."""

import json
import math
import os
import weakref
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from stprun import files
from stprun.errors import ConfigError, for_caller, warn
from stprun.results import contents, hdf5, legacy
from stprun.results.contents import Checksums, Contents
from stprun.results.hdf5 import Array, DatasetID
from stprun.results.spec import DONE, FAILED, FORMAT_VERSION, PENDING, Spec, level_of, sweep_shape

Index = Any  # whatever indexes a NumPy array
Damage = dict[str, NDArray[np.bool_]]  # for each damaged dataset, at which of its flattened points it is damaged

TEXT_SECONDS = 20.0  # how long HDF5 may take to read the text of a small file
_MOST_NAMED = 10
_UNREADABLE = (OSError, LookupError, ValueError, RuntimeError, TypeError, OverflowError, AttributeError, zlib.error)


class ResultFile:
    """A result's file, open for reading. Everything here raises ConfigError for a damaged file.

    Only the points that were done when it was opened count, so a sweep may go on writing it. Files of format 1.0, and
    those that another program has saved again, have no checksums.
    """

    def __init__(self, path: Path) -> None:
        self.path, self._absolute_path = path, path.absolute()
        self._resources = ExitStack()
        self.close = weakref.finalize(self, self._resources.close)
        try:
            self._open(path)
            self._read_header()
        except _UNREADABLE as error:
            self.close()
            if isinstance(error, ConfigError):
                raise
            raise ConfigError(
                f"{path}: this is not a stprun result, or it is damaged; "
                "name a file that simulate, sweep or analyze wrote"
            ) from None

    def _open(self, path: Path) -> None:
        # Through a Python file, HDF5 takes no lock, and shares nothing with other users of the file in this process.
        self._stream = self._resources.enter_context(files.open_binary(path))
        self._file = self._resources.enter_context(h5py.File(self._stream, "r"))
        self._root = self._file.id
        self._process, self._stat = os.getpid(), os.fstat(self._stream.fileno())

    def _read_header(self) -> None:
        file = self._file
        self.contents = Contents(file) if contents.CONTENTS in file else None
        if self.contents and self.contents.attrs:
            self.attrs = self.contents.attrs
        else:
            self.attrs = {name: hdf5.text(value) for name, value in file.attrs.items()}
            if self.contents and self.contents.changed_attributes(file):
                raise ValueError
        self._check_version()
        self.axes = tuple(json.loads(self.attrs["axes"]))
        self.specs = self.contents.specs if self.contents else hdf5.read_specs(file)
        if self.attrs["format_version"] in legacy.VERSIONS:
            self.specs = {path: legacy.described(path, spec) for path, spec in self.specs.items()}

        levels = dict.fromkeys(level_of(path) for path in self.specs if "/" in path)
        self.run_times = {
            level: file[level].attrs["run_time"].item() for level in levels if "run_time" in file[level].attrs
        }
        # A running sweep writes a point's values and checksums, then its status, and then the checksum of that.
        # Reading in the opposite order never shows a half-written point.
        paths = [f"{level}/status" for level in levels] if self.axes else []
        self._status_checksums = {
            path: file[contents.CHECKSUMS][self.contents.spans[path]] for path in paths if self.contents
        }
        self.status: dict[str, Array] = {path: file[path][()] for path in paths}

    def _check_version(self) -> None:
        version = self.attrs["format_version"]
        found, known = (tuple(map(int, text.split("."))) for text in (version, FORMAT_VERSION))
        newer = f"{self.path}: its format {version} is newer than this stprun's {FORMAT_VERSION}"
        if found[0] > known[0]:
            raise ConfigError(f"{newer}; upgrade stprun to read it")
        if found > known:
            warn(f"{newer}; upgrade stprun to see all of it")
        elif version != "1.0" and not self.contents:
            warn(f"{self.path}: its checksums are gone, as after saving it from xarray, so damage would go unnoticed")

    @contextmanager
    def _reading(self, path: str) -> Iterator[DatasetID]:
        """Open a dataset, and turn HDF5's errors into a message."""
        if not self.close.alive:
            raise ValueError(f"{self.path}: the result is closed; open it again with open_result")
        if self._process != os.getpid():  # a forked process would share the position in the file with its parent
            if not os.path.samestat(self._stat, self._absolute_path.stat()):
                raise ConfigError(f"{self.path}: it has been replaced; open it again with open_result")
            self._open(self._absolute_path)
        try:
            dataset = h5py.h5d.open(self._root, path.encode())
            is_cut = os.fstat(self._stream.fileno()).st_size < self._stat.st_size
            is_sound = dataset.shape == self.specs[path].shape and not is_cut
        except _UNREADABLE:
            is_sound = False
        if not is_sound:
            raise ConfigError(self._complaint(path))
        try:
            yield dataset
        except OSError:
            raise ConfigError(self._complaint(path)) from None

    def _complaint(self, path: str, n_points: int = 0) -> str:
        if n_points and sweep_shape(path, self.specs[path], self.axes):
            command = for_caller("`stprun sweep` command", "call of stprun.sweep")
            return f"{self.path}: {path} is damaged at {n_points:,} of its points; the same {command} runs them again"
        return f"{self.path}: {path} is damaged; copy the file again, or rerun it"

    def read(self, path: str, index: Index) -> Array:
        """Return part of a dataset.

        It is checked at all points that the index touches, except that a trace or a list, which may be very long, is
        checked only where a point is read whole.
        """
        spec = self.specs[path]
        grid = sweep_shape(path, spec, self.axes)
        with self._reading(path) as dataset:
            if path in self.status:
                values, is_damaged = self.status[path][index].copy(), _is_invalid(self.status[path])
            elif spec.dtype == "str" or (isinstance(index, tuple) and not index):
                whole = self._read_whole(path, dataset)
                values = whole[index]
                is_damaged = self._mismatches(path, slice(None), contents.checksums_of(whole, math.prod(grid)))
            else:
                values = h5py.Dataset(dataset)[index]
                points, are_whole = _touched_points(grid, spec.shape, index)
                is_damaged = self._check_points(
                    path, dataset, points if are_whole or not _is_long(spec) else points[:0]
                )
        if is_damaged.any():
            raise ConfigError(self._complaint(path, int(is_damaged.sum())))
        return values

    def _read_whole(self, path: str, dataset: DatasetID) -> Array:
        spec = self.specs[path]
        if spec.dtype != "str":
            return hdf5.read_flat(dataset, spec, 0, math.prod(spec.shape)).reshape(spec.shape)
        if self.contents and path in self.contents.texts:
            return np.array(self.contents.texts[path], object)
        return h5py.Dataset(dataset).asstr(errors="replace")[()]

    def _check_points(self, path: str, dataset: DatasetID, points: Array) -> NDArray[np.bool_]:
        """Read some points of a numeric dataset, and return which of them are damaged."""
        spec = self.specs[path]
        n_axes = len(sweep_shape(path, spec, self.axes))
        return self._mismatches(path, points, contents.read_checksums(dataset, spec, n_axes, points))

    def _mismatches(self, path: str, points: Array | slice, checksums: Checksums) -> NDArray[np.bool_]:
        """Return which of the points are done, and had other checksums then."""
        if not self.contents:
            return np.zeros(len(checksums), bool)
        table = self._file[contents.CHECKSUMS] if self._small_table is None else self._small_table
        differs = table[self.contents.spans[path]][points] != checksums
        if sweep_shape(path, self.specs[path], self.axes):
            return differs & (self.status[f"{level_of(path)}/status"].ravel()[points] == DONE)
        return differs

    @cached_property
    def _small_table(self) -> Checksums | None:
        table = self._file[contents.CHECKSUMS]
        return table[()] if len(table) <= hdf5.SLAB else None

    def is_writable_in_place(self, path: str) -> bool:
        """Say whether a dataset still has its checksums, and hasn't been compressed."""
        return self.contents is not None and self._file[path].chunks is None

    def damage(self) -> Damage:
        """Read all values, and return where they are damaged."""
        found = {}
        for path, spec in self.specs.items():
            with self._reading(path) as dataset:
                if path in self.status:
                    status = self.status[path].ravel()
                    was_done = self._status_checksums.get(path, 0) == contents.checksums_of(np.array(DONE, "i1"), 1)
                    found[path] = _is_invalid(status) | (was_done & (status != DONE))
                elif spec.dtype == "str":
                    checksums = contents.checksums_of(self._read_whole(path, dataset), 1)
                    found[path] = self._mismatches(path, slice(None), checksums)
                else:
                    points = np.arange(math.prod(sweep_shape(path, spec, self.axes)))
                    found[path] = self._check_points(path, dataset, points)
        return {path: is_damaged for path, is_damaged in found.items() if is_damaged.any()}

    def check(self) -> None:
        """Check all values, and the units, dimensions and attributes that other programs read."""
        import multiprocessing

        problems = [self._complaint(path, int(where.sum())) for path, where in self.damage().items()]
        if self.contents:
            # HDF5 can loop for ever on damaged text, and only a process of its own can then be stopped.
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                inspection = pool.apply_async(_damaged_text, [self._absolute_path])
                try:
                    problems += map(self._complaint, inspection.get(TEXT_SECONDS * (1 + len(self.specs) / 1000)))
                except (*_UNREADABLE, multiprocessing.TimeoutError):
                    problems.append(self._complaint("its text"))
        if len(problems) > _MOST_NAMED:
            problems[_MOST_NAMED:] = [f"{self.path}: so are {len(problems) - _MOST_NAMED:,} more datasets"]
        if problems:
            raise ConfigError(problems)


def _damaged_text(path: Path) -> list[str]:
    """Return the attributes and datasets whose text differs from the table of contents."""
    with path.open("rb") as stream, h5py.File(stream, "r") as file:
        expected, found = Contents(file), hdf5.read_specs(file)
        damaged = [f"the attribute {name}" for name in expected.changed_attributes(file)]
        damaged += [name for name, spec in expected.specs.items() if found.get(name) != spec]
        return damaged + [name for name, texts in expected.texts.items() if file[name].asstr()[()].tolist() != texts]


def _is_invalid(status: Array) -> NDArray[np.bool_]:
    return ~np.isin(status, (PENDING, DONE, FAILED))


def _is_long(spec: Spec) -> bool:
    """Say whether a dataset may be too long to read whole for the sake of a part of it."""
    is_list = spec.dims[-1:] in (("spike",), ("event",))
    return is_list or {"trial", "time"} <= set(spec.dims) or (spec.dims == ("time",) and not spec.variable)


def _touched_points(grid: tuple[int, ...], shape: tuple[int, ...], index: Index) -> tuple[Array, bool]:
    """Return the flat indices of the points that an index reaches, and whether it takes all their values."""
    numbers = np.arange(math.prod(grid)).reshape(grid + (1,) * (len(shape) - len(grid)))
    taken = np.asarray(np.broadcast_to(numbers, shape)[index])
    reached = np.unique(taken[tuple(slice(None if stride else 1) for stride in taken.strides)])
    return reached, taken.size >= len(reached) * math.prod(shape[len(grid) :])
