"""Where a running simulation puts its numbers. This store keeps them in memory, and `file_store` in a file."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import zip_longest
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stprun.config.load import Config
from stprun.results import header
from stprun.results.layout import Layout
from stprun.results.result import Result
from stprun.results.shelf import FileShelf
from stprun.results.spool import FileSpool, MemorySpool, Point
from stprun.results.variables import Spec, blank, level_of


class Store:
    """The interface of both kinds. `write` and `append` may be called from any thread."""

    spool: MemorySpool | FileSpool
    _result: Any = None  # the path of its file

    def __init__(self, config: Config, layout: Layout, inputs: Mapping[str, str], notes: list[str]) -> None:
        self.config, self.layout = config, layout
        self.specs, self.coordinates = layout.datasets(config.levels)
        specs, self._large = header.large_matrices(config)
        self.specs, self.coordinates = self.specs | specs, self.coordinates | self._large
        axes = tuple(axis.name for axis in layout.axes)
        self.attrs = header.root_attributes(config, "sweep" if axes else "run", axes, inputs, None) | {
            "notes": json.dumps(notes)
        }
        self.status = {level: np.zeros(layout.shape, np.int8) for level in config.levels}
        self._names: dict[str, list[str]] = {level: [] for level in config.levels}  # what each level's jobs fill
        for name in self.specs:
            if name not in self.coordinates and not name.endswith("/status"):
                self._names[level_of(name)].append(name)

    @property
    def size(self) -> int:
        """In bytes, without the lists."""
        return sum(8 * math.prod(spec.shape) for spec in self.specs.values())

    def write(self, name: str, points: Sequence[Point], values: NDArray[Any], corner: tuple[int, ...] = ()) -> None:
        """Put `values[i]` into the point `points[i]`, from `corner` on. A dataset that isn't kept is skipped."""
        raise NotImplementedError

    def append(self, group: str, point: Point, part: int, records: NDArray[Any]) -> None:
        """Add to one of `layout.lists`."""
        self.spool.add(group, point, part, records)

    def shelf(self) -> FileShelf:
        return FileShelf(self._result)

    def wipe(self, level: str, point: Point) -> None:
        """Take back whatever was written for a point that didn't finish."""
        raise NotImplementedError

    def mark(self, level: str, point: Point, status: int) -> None:
        self.status[level][point] = status

    def commit(self, now: bool = False) -> None:
        """Make finished points safe from a kill. Unless `now`, only if that wasn't done a moment ago."""

    def _list_specs(self) -> dict[str, Spec]:
        specs: dict[str, Spec] = {}
        for group, dtype in self.layout.lists.items():
            most = max(self.spool.count(group, point, dtype) for point in np.ndindex(self.layout.shape))
            specs |= {name: self.layout.spec(name, most) for name in self.layout.columns(group)}
        return specs

    def _list_pieces(self) -> Iterator[tuple[str, Point, NDArray[Any], int]]:
        for group, dtype in self.layout.lists.items():
            for point in np.ndindex(self.layout.shape):
                start = 0
                for piece in self.spool.read(group, point, dtype):
                    yield from ((name, point, piece[key], start) for name, key in self.layout.columns(group).items())
                    start += len(piece)


class MemoryStore(Store):
    def open(self) -> None:
        self.spool = MemorySpool()
        self._arrays: dict[str, NDArray[Any]] = {}
        for name, spec in self.specs.items():
            given = self.coordinates.get(name)
            given = given(np.arange(spec.shape[0])) if callable(given) else given
            self._arrays[name] = np.full(spec.shape, blank(spec), spec.dtype) if given is None else given

    def write(self, name: str, points: Sequence[Point], values: NDArray[Any], corner: tuple[int, ...] = ()) -> None:
        if name in self._arrays:
            box = [slice(start, start + size) for start, size in zip_longest(corner, values.shape[1:], fillvalue=0)]
            self._arrays[name][*(zip(*points, strict=True) if len(points) > 1 else points[0]), *box] = values[
                0 if len(points) == 1 else ()
            ]

    def wipe(self, level: str, point: Point) -> None:
        self.spool.clear(level, point)
        for name in self._names[level]:
            self._arrays[name][point] = blank(self.specs[name])

    def finish(self, run_times: Mapping[str, float], notes: list[str]) -> Result:
        lists = self._list_specs()
        self._arrays |= {name: np.full(spec.shape, blank(spec), spec.dtype) for name, spec in lists.items()}
        for name, point, values, start in self._list_pieces():
            self.write(name, [point], values[None], (start,))
        self._arrays |= {f"{level}/status": status for level, status in self.status.items() if self.layout.axes}
        return Result(
            self._arrays, self.specs | lists, self.attrs | {"notes": json.dumps(notes)}, run_times, self.config
        )
