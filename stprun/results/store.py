"""Where a running simulation puts its numbers. `MemoryStore` keeps them in memory, and `file_store` in a file."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from stprun.config.load import Config
from stprun.results import header
from stprun.results.hdf5 import Array
from stprun.results.layout import Coordinate, Layout
from stprun.results.result import Result
from stprun.results.scratch import ScratchFile
from stprun.results.spec import DONE, FAILED, PENDING, Spec, level_of
from stprun.results.spool import FileSpool, MemorySpool, SortedList


class Store:
    """Takes the datasets of a run or a sweep as they arise.

    Every method takes a whole batch of `points`, as an array (point, axis) of indices or as a list of index tuples.
    A single run has the one point (). `write` and `append` may be called from any thread.

    Parameters
    ----------
    inputs
        The checksum of each data file.
    notes
        The warnings so far.
    path
        The file of the result, if it has one.

    Attributes
    ----------
    status
        For each level, whether each point is PENDING, DONE or FAILED.
    """

    _spool: MemorySpool | FileSpool

    def __init__(
        self, config: Config, layout: Layout, inputs: Mapping[str, str], notes: Sequence[str], path: Path | None
    ) -> None:
        self.status = {level: np.full(layout.shape, PENDING, np.int8) for level in config.levels}
        self._config, self._layout, self._result_path = config, layout, path
        self._n_points, self._n_axes = math.prod(layout.shape), len(layout.axes)
        self._strides = np.array([math.prod(layout.shape[axis + 1 :]) for axis in range(self._n_axes)], np.int64)
        self._record_types = {group: layout.record_type(group) for group in layout.lists}

        kind = "sweep" if layout.axes else "run"
        self._attrs = header.root_attributes(config, kind, layout.axis_names, inputs, notes, path)
        self._specs = layout.specs()
        self._paths_of: dict[str, list[str]] = {level: [] for level in config.levels}  # what a level's jobs fill
        for dataset in self._specs:
            if dataset != f"{level_of(dataset)}/status":
                self._paths_of[level_of(dataset)].append(dataset)
        self._constants: dict[str, Coordinate] = {}  # the datasets that are known beforehand
        for name, spec, values in [*layout.coordinates(), *header.large_arrays(config)]:
            self._specs[name], self._constants[name] = spec, values
        self._arrays: dict[str, Array] = {}  # the datasets that are held in memory

    def write(self, path: str, points: ArrayLike, values: Array, corner: tuple[int, ...] = ()) -> None:
        """Put `values[i]` into the point `points[i]`, from `corner` on. A dataset that isn't kept is skipped."""
        if path in self._specs:
            self._write(path, self._flat(points), values, corner)

    def append(self, group: str, points: ArrayLike, trials: ArrayLike, columns: Mapping[str, Array]) -> None:
        """Add entries to a group's lists. `points` and `trials` have one value for each entry, or one for all."""
        fields = {"point": self._flat(points), "trial": trials, **columns}
        records = np.empty(np.broadcast(*fields.values()).size, self._record_types[group])
        for name, values in fields.items():
            records[name] = values
        if len(records):
            self._append(group, records)

    def scratch_arrays(self) -> ScratchFile:
        """Return a place for arrays that are needed only until the run ends."""
        return ScratchFile(self._result_path)

    def mark(self, level: str, points: ArrayLike, has_failed: ArrayLike) -> None:
        """Note that the points have ended. Whatever was written for those that have failed is taken back."""
        flat, has_failed = self._flat(points), np.asarray(has_failed, bool)
        if has_failed.any():
            self._erase(self._paths_of[level], np.sort(flat[has_failed]))
        self.status[level].flat[flat] = np.where(has_failed, FAILED, DONE)

    def write_check(self, level: str, points: ArrayLike, deviations: ArrayLike) -> None:
        """Store the outcome of a check against micro, before or after the points are done. See `Layout.add_check`."""
        self.write(f"{level}/check_deviation", points, np.asarray(deviations, float))

    def commit(self, now: bool = False) -> None:
        """Make the points that have ended safe from a kill. Unless `now`, only if that wasn't done a moment ago."""

    def finish(self, notes: Sequence[str], run_times: Mapping[str, float]) -> Result:
        """Add what is known only at the end, and return the result."""
        raise NotImplementedError

    def _write(self, path: str, points: Array, values: Array, corner: tuple[int, ...]) -> None:
        """As `write`, with flat indices."""
        extent = values.shape[1:]
        box = [slice(start, start + size) for start, size in zip(corner or [0] * len(extent), extent, strict=True)]
        self._by_point(path)[:, *box][points] = values

    def _erase(self, paths: Sequence[str], points: Array) -> None:
        """Fill some datasets with blanks at increasing flat indices."""
        for path in paths:
            self._by_point(path)[points] = self._specs[path].blank

    def _allocate(self, paths: Iterable[str]) -> None:
        for path in paths:
            spec = self._specs[path]
            self._arrays[path] = np.full(spec.shape, spec.blank, spec.dtype)

    def _by_point(self, path: str) -> Array:
        values = self._arrays[path]
        return values.reshape(self._n_points, *values.shape[self._n_axes :])

    def _append(self, group: str, records: Array) -> None:
        self._spool.append(group, records)

    def _flat(self, points: ArrayLike) -> Array:
        return np.asarray(points, np.int64) @ self._strides

    def _records_of_done_points(self, spool: MemorySpool | FileSpool, group: str) -> Iterator[Array]:
        is_done = self.status[level_of(group)].ravel() == DONE
        are_all_done = is_done.all()
        for records in spool.read(group):
            yield records if are_all_done else records[is_done[records["point"]]]

    def _sort_lists(self) -> tuple[dict[str, SortedList], dict[str, Spec]]:
        """Return each group's entries, and the specs of their datasets."""
        lists: dict[str, SortedList] = {}
        specs: dict[str, Spec] = {}
        for group, columns in self._layout.lists.items():
            lists[group] = SortedList(partial(self._records_of_done_points, self._spool, group), self._n_points)
            specs |= {path: self._layout.spec(path, lists[group].longest) for path in columns}
        return lists, specs

    def _write_lists(self, lists: Mapping[str, SortedList]) -> None:
        for group, entries in lists.items():
            columns = self._layout.lists[group]
            padding = np.zeros((), self._record_types[group])
            for path, field in columns.items():
                padding[field] = self._specs[path].blank
            for points, start, records in entries.pieces(padding):
                for path, field in columns.items():
                    self._write(path, points, records[field], (start,))


class MemoryStore(Store):
    def __init__(self, config: Config, layout: Layout, inputs: Mapping[str, str], notes: Sequence[str]) -> None:
        super().__init__(config, layout, inputs, notes, None)
        self._spool = MemorySpool()
        self._allocate(path for path in self._specs if path not in self._constants)
        for path, values in self._constants.items():
            self._arrays[path] = values(np.arange(self._specs[path].shape[0])) if callable(values) else values

    def finish(self, notes: Sequence[str], run_times: Mapping[str, float]) -> Result:
        lists, specs = self._sort_lists()
        self._specs |= specs
        self._allocate(specs)
        self._write_lists(lists)
        if self._n_axes:
            self._arrays |= {f"{level}/status": status for level, status in self.status.items()}
        return Result(self._arrays, self._specs, self._attrs | {"notes": json.dumps(notes)}, run_times, self._config)
