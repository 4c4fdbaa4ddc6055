"""The store that writes straight into a file, and can go on with an earlier one."""

import json
import math
import shutil
import time
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stprun import files
from stprun.config.load import stored_text
from stprun.errors import ConfigError, SimulationError
from stprun.results import contents, hdf5
from stprun.results.raw import RawFile
from stprun.results.reader import ResultFile
from stprun.results.result import Result, open_result
from stprun.results.spool import FileSpool, Point
from stprun.results.store import Store
from stprun.results.variables import DONE, PENDING, blank, level_of, point_shape

COMMIT_SECONDS = 0.25
Damage = Mapping[str, NDArray[np.bool_]]  # see `ResultFile.damage`


def _runs(chosen: NDArray[np.bool_]) -> Iterator[range]:
    """The chosen points, as runs of neighbours in the file."""
    edges = np.flatnonzero(np.diff(chosen.ravel(), prepend=False, append=False)).tolist()
    return map(range, edges[::2], edges[1::2])


class FileStore(Store):
    """HDF5 lays the file out once. A point's status is written only once its values and checksums are on disk."""

    spool: FileSpool

    def create(self, path: Path, result: Path) -> None:
        """Lay out a new file at `path`, which is `result` or will become it. Raises SimulationError."""
        if self._large:
            self.attrs["config"] = stored_text(self.config, result)
        self._begin(path, result)
        self.spool.remove()
        with hdf5.writing(result):
            with hdf5.editing(path, "w") as file:
                file.attrs.update(self.attrs)
                offsets = hdf5.create(file, self.specs, self.coordinates)
                sums = contents.write(file, self.specs, offsets).offsets()
            self._raw = RawFile(path, self.specs, offsets, sums, len(self.layout.axes))
            for name in offsets if self.layout.axes else ():
                self._raw.erase(name, range(math.prod(self.layout.shape)))

    def resume(self, earlier: ResultFile, damage: Damage) -> int:
        """Go on with a sweep's file, whose config is the same. Raises ConfigError.

        Returns the number of points that were done, and are pending again as they can't be trusted.
        """
        path, offsets = earlier.path, {}
        for name, spec in self.specs.items():
            found = earlier.specs.get(name)
            fits = found and (found.shape, found.dtype) == (spec.shape, spec.dtype)
            if fits and name not in self.coordinates:
                fits = offsets[name] = earlier.offset(name) or 0
            if not fits or (name in damage and not point_shape(name, spec, earlier.axes)):
                raise ConfigError(f"{path}: {name} was changed since the sweep wrote it; start again with --force")
        self.attrs, self.specs = earlier.attrs, earlier.specs
        self._begin(path, path)
        try:
            sums = earlier.contents.offsets() if earlier.contents else {}
            self._raw = RawFile(path, self.specs, offsets, sums, len(self.layout.axes))
        except OSError as error:
            raise ConfigError(f"{path}: cannot write to it ({files.reason(error)}); check its permissions") from None
        lost = np.zeros(self.layout.shape, bool)
        with hdf5.writing(path):
            for level, status in self.status.items():
                done = earlier.status[f"{level}/status"] == DONE
                kept = done.copy()
                for name in damage.keys() & self._names[level]:
                    kept &= ~damage[name].reshape(kept.shape)
                for point in np.ndindex(kept.shape) if level in self._listing else ():
                    if not (kept[point] and self.spool.is_intact(level, point)):
                        self.spool.clear(level, point)
                        kept[point] = kept[point] and self._restore_lists(earlier, damage, level, point)
                status[...] = np.where(kept, DONE, PENDING)
                lost |= done & ~kept
                for points in _runs(~kept):
                    self._write_status(level, points)
                    self._erase(level, points)
        return int(lost.sum())

    def _restore_lists(self, earlier: ResultFile, damage: Damage, level: str, point: Point) -> bool:
        """Fill the spool from the datasets of a sweep that had come to its end. False if they can't be trusted."""
        groups = [group for group in self.layout.lists if level_of(group) == level]
        for name in (name for group in groups for name in self.layout.columns(group)):
            if (
                not earlier.contents
                or name not in earlier.specs
                or (name in damage and damage[name][self._number(point)])
            ):
                return False
        for group in groups:
            columns = self.layout.columns(group)
            spec = earlier.specs[first := next(iter(columns))]
            for start in range(0, spec.shape[-1], hdf5.PIECE):
                records = np.empty(min(hdf5.PIECE, spec.shape[-1] - start), self.layout.lists[group])
                for name, key in columns.items():
                    records[key] = earlier.read(name, (*point, slice(start, start + hdf5.PIECE)))
                values = records[columns[first]]
                self.spool.add(group, point, 0, records[~np.isnan(values) & (values != blank(spec))])
        self.spool.seal(level, point)
        return True

    def _begin(self, path: Path, result: Path) -> None:
        self._path, self._result, self.spool = path, result, FileSpool(result, self.attrs["config"])
        self._listing = {level_of(group) for group in self.layout.lists}  # the levels that have lists
        self._marked: list[tuple[str, Point]] = []
        self._committed = time.monotonic()

    def _number(self, point: Point) -> int:
        return int(np.ravel_multi_index(point, self.layout.shape)) if point else 0

    def write(self, name: str, points: Sequence[Point], values: NDArray[Any], corner: tuple[int, ...] = ()) -> None:
        """What is contiguous in the file is written at once. The points are in its order."""
        if name not in self._raw.offsets:
            return
        whole = self.specs[name].shape[len(self.layout.axes) :]
        corner = corner or (0,) * len(whole)
        partial = [axis for axis, size in enumerate(whole) if values.shape[axis + 1] < size]
        try:
            if not partial and self._number(points[-1]) - self._number(points[0]) == len(points) - 1:
                self._raw.write(name, points[0], values)
                return
            outer = partial[-1] if partial else 0
            for point, own in zip(points, values, strict=True):
                for index in np.ndindex(own.shape[:outer]):
                    self._raw.write(name, (*point, *map(int.__add__, corner, (*index, 0))), own[index])
        except OSError:
            with hdf5.writing(self._result):
                raise

    def append(self, group: str, point: Point, part: int, records: NDArray[Any]) -> None:
        with hdf5.writing(self._result), self._raw.lock:
            if self._raw.is_open:
                self.spool.add(group, point, part, records)

    def wipe(self, level: str, point: Point) -> None:
        self.spool.clear(level, point)
        with hdf5.writing(self._result):
            self._erase(level, range(self._number(point), self._number(point) + 1))

    def _erase(self, level: str, points: range) -> None:
        for name in self._names[level]:
            self._raw.erase(name, points)

    def mark(self, level: str, point: Point, status: int) -> None:
        super().mark(level, point, status)
        if status == DONE and level in self._listing:
            with hdf5.writing(self._result):
                self.spool.seal(level, point)
        if self.layout.axes:
            self._marked.append((level, point))

    def commit(self, now: bool = False) -> None:
        if not self._marked or not (now or time.monotonic() > self._committed + COMMIT_SECONDS):
            return
        runs = []
        for level, marks in groupby(sorted(self._marked), key=lambda mark: mark[0]):
            chosen = np.zeros(self.layout.shape, bool)
            chosen[tuple(zip(*(point for _, point in marks), strict=True))] = True
            runs += [(level, points) for points in _runs(chosen)]
        with hdf5.writing(self._result):
            for level, points in runs:
                for name in self._names[level]:
                    self._raw.seal(name, points)
            self._raw.sync()
            for level, points in runs:
                self._write_status(level, points)
        self._marked, self._committed = [], time.monotonic()

    def _write_status(self, level: str, points: range) -> None:
        self._raw.write(f"{level}/status", (), self.status[level].ravel()[points.start : points.stop], points.start)
        self._raw.seal(f"{level}/status", points)

    def close(self) -> None:
        if hasattr(self, "_raw"):
            self._raw.close()

    def finish_run(self, run_times: Mapping[str, float], notes: list[str]) -> None:
        """Complete a file that is not in its final place yet."""
        with hdf5.writing(self._result):
            for names in self._names.values():
                for name in names:
                    self._raw.seal(name, range(1))
            self.close()
            self._complete(run_times, notes)

    def finish_sweep(self, notes: list[str]) -> Result:
        self.commit(now=True)
        self.close()
        stored = json.loads(self.attrs["notes"])
        notes = list(dict.fromkeys(stored + notes))
        if self.layout.lists or notes != stored:  # these change the file's structure, so they go into a copy
            with hdf5.writing(self._result), files.replacing(self._result) as self._path:
                shutil.copyfile(self._result, self._path)
                self._complete({}, notes)
        if all((self.status[level] == DONE).all() for level in self._listing):
            self.spool.remove()
        return open_result(self._result)

    def _complete(self, run_times: Mapping[str, float], notes: list[str]) -> None:
        """Add what is known only at the end."""
        self._check_spool()
        lists = self._list_specs()
        with hdf5.editing(self._path, "r+") as file:
            for level, seconds in run_times.items():
                file[level].attrs["run_time"] = seconds
            if not lists and file.attrs["notes"] == json.dumps(notes):
                return
            earlier = contents.Contents(file) if contents.LIST in file else None
            file.attrs["notes"] = json.dumps(notes)
            hdf5.remove(file, [*lists, *(f"{name.rpartition('/')[0]}/{spec.dims[-1]}" for name, spec in lists.items())])
            offsets = hdf5.create(file, lists, {})
            sums = contents.write(file, lists, offsets, earlier).offsets() if earlier else {}
        self._raw = RawFile(self._path, lists, offsets, sums, len(self.layout.axes))
        try:
            for name in lists if self.layout.axes else ():
                self._raw.erase(name, range(math.prod(self.layout.shape)))
            for piece in self._list_pieces():
                self._raw.write(*piece)
            for name in lists:
                for points in _runs(self.status[level_of(name)] == DONE):
                    self._raw.seal(name, points)
        finally:
            self.close()

    def _check_spool(self) -> None:
        for level in self._listing:
            for point in np.ndindex(self.layout.shape):
                if self.status[level][point] == DONE and not self.spool.is_intact(level, point):
                    raise SimulationError(
                        f"{self.spool.folder}: it was changed during the run; run the same command again"
                    )
