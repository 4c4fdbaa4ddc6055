"""The store that writes into a file while the run goes on, and that can resume a sweep."""

import json
import math
import shutil
import threading
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Self

import h5py
import numpy as np
from numpy.typing import ArrayLike

from stprun import files
from stprun.config.load import Config
from stprun.errors import ConfigError, SimulationError, option
from stprun.results import contents, hdf5
from stprun.results.contents import Checksums, Contents
from stprun.results.hdf5 import Array, DatasetID
from stprun.results.layout import Layout
from stprun.results.reader import Damage, ResultFile
from stprun.results.result import Result, open_result
from stprun.results.spec import DONE, Spec, level_of, sweep_shape
from stprun.results.spool import CHUNK, FileSpool
from stprun.results.store import Store

COMMIT_SECONDS = 0.25
# A run keeps its small datasets in memory until its end, so that HDF5 opens each only once.
_SMALL_DATASET, _MOST_HELD = 2**12, 2**25  # values, in one and in all of them
_SMALL_WRITE = 2**15  # bytes
_MOST_BUFFERED = 2**22  # bytes


class FileStore(Store):
    """Writes values in place, into datasets that were laid out beforehand. It is a context manager.

    A run is written under a temporary name, and takes the name `path` once it is whole. A sweep takes that name as
    soon as it is laid out. From then on the structure of the file is never changed, except in a copy that replaces it,
    and a point's status is written only when its values and checksums are on the disk. So a kill loses no point that
    was committed, and the file can be read at any time.

    Call `create` or `resume` first. Anything here raises SimulationError if the disk refuses it.
    """

    _spool: FileSpool

    def __init__(
        self, config: Config, layout: Layout, inputs: Mapping[str, str], notes: Sequence[str], path: Path
    ) -> None:
        super().__init__(config, layout, inputs, notes, path)
        self._path, self._temporary = path, files.temporary_name(path)
        self._spool = FileSpool(path, self._record_types, self._attrs["config"])
        self._lock = threading.RLock()
        self._file: h5py.File | None = None
        self._datasets: dict[str, DatasetID] = {}
        self._checksum_spans: dict[str, slice] = {}
        # Small writes wait here by dataset, corner and shape, so that neighbouring points are written at once.
        self._buffer: dict[tuple[str, tuple[int, ...], tuple[int, ...]], list[tuple[Array, Array]]] = {}
        self._buffered_bytes = 0
        self._uncommitted: dict[str, list[Array]] = {}  # points, by level
        self._last_commit = time.monotonic()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """Release the file. Later writes, from threads that are still winding down, are dropped."""
        with suppress(SimulationError):  # the error that ended the run says more
            self._close()
        self._temporary.unlink(missing_ok=True)
        if not self._n_axes:
            self._spool.remove()

    def create(self) -> None:
        """Lay out a new file."""
        self._spool.remove()
        with self._writing():
            self._file = hdf5.open_for_writing(self._temporary, create=True)
            if not self._n_axes:
                filled = [path for paths in self._paths_of.values() for path in paths]
                largest = min(_SMALL_DATASET, _MOST_HELD // max(len(filled), 1))
                self._allocate(path for path in filled if math.prod(self._specs[path].shape) <= largest)
            specs = {path: spec for path, spec in self._specs.items() if path not in self._arrays}
            hdf5.create_datasets(self._file, specs, self._constants)
            if not self._n_axes:
                return
            self._erase([path for path in self._specs if path not in self._constants], np.arange(self._n_points))
            self._write_contents(self._checksums(list(self._constants)))
            self._publish()
            self._open_in_place()

    def resume(self, earlier: ResultFile, damage: Damage) -> int:
        """Go on with the file of a sweep that has the same config. Raises ConfigError if that is impossible.

        Return the number of points that were done, and are pending again because they are damaged.
        """
        for path, spec in self._specs.items():
            is_lost = path in damage and not sweep_shape(path, spec, earlier.axes)
            if earlier.specs.get(path) != spec or is_lost or not earlier.is_writable_in_place(path):
                way_out = f"start again with {option('force', True)}"
                raise ConfigError(f"{self._path}: {path} was changed since the sweep wrote it; {way_out}")
        self._attrs = earlier.attrs
        # A sweep that came to its end may have its lists only in the file.
        old_spool = FileSpool.load(self._path, self._record_types, self._attrs["config"])
        self._spool = FileSpool(self._path, self._record_types, self._attrs["config"])

        earlier.close()  # Windows can't replace a file that is open

        is_lost_at = np.zeros(self._n_points, bool)
        with self._writing():
            self._open_in_place()
            for level, status in self.status.items():
                needed = list(self._paths_of[level])
                if old_spool is None:
                    needed += [path for group in self._lists_of(level) for path in self._layout.lists[group]]
                was_done = earlier.status[f"{level}/status"].ravel() == DONE
                is_kept = was_done.copy()
                for path in needed:
                    is_kept &= ~damage.get(path, np.False_) & (path in earlier.specs)
                is_lost_at |= was_done & ~is_kept
                status.flat[is_kept] = DONE
                self._write_status(level, np.flatnonzero(~is_kept))
                self._erase(self._paths_of[level], np.flatnonzero(~is_kept))
            for group in self._layout.lists:
                chunks = self._records_of_done_points(old_spool, group) if old_spool else self._stored(earlier, group)
                for records in chunks:
                    self._spool.append(group, records)
            self._spool.save()
        return int(is_lost_at.sum())

    def _lists_of(self, level: str) -> list[str]:
        return [group for group in self._layout.lists if level_of(group) == level]

    def _stored(self, earlier: ResultFile, group: str) -> Iterator[Array]:
        """Yield the records of the points that are done, from the datasets of a group's lists."""
        columns = self._layout.lists[group]
        for points in hdf5.runs(np.flatnonzero(self.status[level_of(group)] == DONE)):
            length = earlier.specs[next(iter(columns))].shape[-1]
            for start in range(points.start * length, points.stop * length, CHUNK):
                stop = min(start + CHUNK, points.stop * length)
                records = np.empty(stop - start, self._record_types[group])
                records["point"] = np.arange(start, stop) // length
                for path, field in columns.items():
                    records[field] = hdf5.read_flat(self._dataset(path), earlier.specs[path], start, stop)
                yield records[records["trial"] >= 0]

    def mark(self, level: str, points: ArrayLike, has_failed: ArrayLike) -> None:
        super().mark(level, points, has_failed)
        self._uncommitted.setdefault(level, []).append(self._flat(points))

    def write_check(self, level: str, points: ArrayLike, deviations: ArrayLike) -> None:
        super().write_check(level, points, deviations)
        self._uncommitted.setdefault(level, []).append(self._flat(points))  # their checksums have changed
        self.commit(now=True)

    def commit(self, now: bool = False) -> None:
        is_due = now or time.monotonic() > self._last_commit + COMMIT_SECONDS
        if not (self._n_axes and self._uncommitted and is_due):
            return
        with self._writing():
            self._flush()
            ended = {level: np.unique(np.concatenate(points)) for level, points in self._uncommitted.items()}
            for level, points in ended.items():
                self._update_checksums(self._paths_of[level], points)
            self._spool.save()
        with files.writing_result(self._path):
            files.sync(self._path)  # without the lock, so that the workers can go on writing
        with self._writing():
            for level, points in ended.items():
                self._write_status(level, points)
        self._uncommitted, self._last_commit = {}, time.monotonic()

    def finish(self, notes: Sequence[str], run_times: Mapping[str, float]) -> Result:
        self.commit(now=True)
        stored_notes = self._attrs["notes"]
        self._attrs["notes"] = json.dumps(list(dict.fromkeys([*json.loads(stored_notes), *notes])))
        with self._writing():
            if not self._n_axes:
                assert self._file is not None
                hdf5.create_datasets(self._file, {path: self._specs[path] for path in self._arrays}, self._arrays)
                for level, seconds in run_times.items():
                    self._file.require_group(level).attrs["run_time"] = seconds
                self._add_lists()
                self._write_contents(self._checksums(list(self._specs)))
                self._publish()
            elif self._layout.lists or self._attrs["notes"] != stored_notes:
                self._finish_in_a_copy()
            self._close()
        if all((self.status[level_of(group)] == DONE).all() for group in self._layout.lists):
            self._spool.remove()
        result = open_result(self._path)
        result.config = self._config  # validating it again can take a while
        return result

    def _finish_in_a_copy(self) -> None:
        self._close()
        shutil.copyfile(self._path, self._temporary)
        self._file = hdf5.open_for_writing(self._temporary, create=False)
        table = self._file[contents.CHECKSUMS][()]
        checksums = [(path, table[self._checksum_spans[path]]) for path in self._specs]
        for path, values in self._checksums(self._add_lists()):
            checksums.append((path, values * (self.status[level_of(path)].ravel() == DONE)))
        self._write_contents(checksums)
        self._publish()

    def _add_lists(self) -> list[str]:
        """Move the lists from the spool into datasets, and return the paths of those."""
        try:
            lists, specs = self._sort_lists()
        except (ValueError, IndexError, FileNotFoundError):
            raise SimulationError(f"{self._spool.folder}: it was changed during the run; run the same again") from None
        dimensions = [f"{path.rpartition('/')[0]}/{spec.dims[-1]}" for path, spec in specs.items()]
        hdf5.remove(self._file, [*specs, *dimensions])  # a resumed sweep may have come to its end before
        self._specs |= specs
        hdf5.create_datasets(self._file, specs, {})
        if self._n_axes:
            self._erase(list(specs), np.arange(self._n_points))
        self._write_lists(lists)
        self._flush()
        return list(specs)

    def _write(self, path: str, points: Array, values: Array, corner: tuple[int, ...]) -> None:
        if path in self._arrays:
            super()._write(path, points, values, corner)
            return
        with self._writing():
            if self._file is None:
                return
            if not self._n_axes or values.nbytes > _SMALL_WRITE * len(values):
                self._write_now(path, points, values, corner)
                return
            self._buffer.setdefault((path, corner, values.shape[1:]), []).append((points, values.copy()))
            self._buffered_bytes += values.nbytes + 500  # with the overhead of Python's objects
            if self._buffered_bytes > _MOST_BUFFERED:
                self._flush()

    def _flush(self) -> None:
        """Write what is buffered. If Ctrl-C interrupts this, the next call writes it all again."""
        for (path, corner, _), writes in self._buffer.items():
            points, values = (np.concatenate(arrays) for arrays in zip(*writes, strict=True))
            self._write_now(path, points, values, corner)
        self._buffer, self._buffered_bytes = {}, 0

    def _write_now(self, path: str, points: Array, values: Array, corner: tuple[int, ...]) -> None:
        if len(points) > 1 and (np.diff(points) < 0).any():
            order = np.argsort(points)
            points, values = points[order], values[order]
        hdf5.write_points(self._dataset(path), self._specs[path], self._n_axes, points, values, corner)

    def _append(self, group: str, records: Array) -> None:
        with self._writing():
            if self._file is not None:
                self._spool.append(group, records)

    def _erase(self, paths: Sequence[str], points: Array) -> None:
        with self._writing():
            self._flush()
            for path in paths:
                dataset, spec = self._dataset(path), self._specs[path]
                extent = spec.shape[self._n_axes :]
                size = math.prod(extent)
                if size <= hdf5.SLAB:
                    for some in np.array_split(points, len(points) * size // hdf5.SLAB + 1):
                        self._write_now(path, some, np.full((len(some), *extent), spec.blank, spec.dtype), ())
                    continue
                for end in ((points + 1) * size).tolist():
                    for start in range(end - size, end, hdf5.SLAB):
                        hdf5.write_flat(dataset, spec, start, np.full(min(hdf5.SLAB, end - start), spec.blank))

    def _write_status(self, level: str, points: Array) -> None:
        path = f"{level}/status"
        self._write_now(path, points, self.status[level].ravel()[points], ())
        self._update_checksums([path], points)

    def _update_checksums(self, paths: Sequence[str], points: Array) -> None:
        """Store the checksums of what a sweep's points hold now."""
        table = self._dataset(contents.CHECKSUMS)
        table_spec = Spec(("checksum",), table.shape, "1", "", "u4")
        for path in paths:
            checksums = contents.read_checksums(self._dataset(path), self._specs[path], self._n_axes, points)
            hdf5.write_points(table, table_spec, 1, self._checksum_spans[path].start + points, checksums)

    def _checksums(self, paths: Sequence[str]) -> Iterator[tuple[str, Checksums]]:
        """Yield the checksums of the numeric ones among some datasets, at all their points."""
        for path in paths:
            spec = self._specs[path]
            if path in self._arrays:
                yield path, contents.checksums_of(self._arrays[path], 1)
            elif spec.dtype != "str":
                n_axes, n_points = (0, 1) if path in self._constants else (self._n_axes, self._n_points)
                yield path, contents.read_checksums(self._dataset(path), spec, n_axes, range(n_points))

    def _write_contents(self, checksums: Iterable[tuple[str, Checksums]]) -> None:
        texts = {
            path: np.asarray(values) for path, values in self._constants.items() if self._specs[path].dtype == "str"
        }
        contents.write(self._file, self._attrs, self._specs, texts, checksums)

    def _dataset(self, path: str) -> DatasetID:
        if path not in self._datasets:
            assert self._file is not None
            self._datasets[path] = h5py.h5d.open(self._file.id, path.encode())
        return self._datasets[path]

    def _open_in_place(self) -> None:
        self._file = hdf5.open_for_writing(self._path, create=False)
        self._checksum_spans = Contents(self._file).spans

    def _publish(self) -> None:
        self._close()
        files.publish(self._temporary, self._path)

    def _close(self) -> None:
        with self._writing():
            file, self._file, self._datasets = self._file, None, {}
            if file is not None:
                file.close()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        with self._lock, files.writing_result(self._path):
            yield
