"""Lists whose length isn't known beforehand, such as kept spikes, wait here until they can be given datasets.

A list is an array of records that belongs to a group such as "micro/E". Each of its fields becomes a dataset there.
"""

import shutil
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stprun.results.hdf5 import PIECE
from stprun.results.variables import level_of

Point = tuple[int, ...]


class MemorySpool:
    """A point's list comes in parts, each named by its first trial, and is read back in the order of trials."""

    def __init__(self) -> None:
        self._points: dict[tuple[str, Point], dict[tuple[str, int], list[NDArray[Any]]]] = {}

    def add(self, group: str, point: Point, part: int, records: NDArray[Any]) -> None:
        self._points.setdefault((level_of(group), point), {}).setdefault((group, part), []).append(records)

    def count(self, group: str, point: Point, dtype: np.dtype[Any]) -> int:
        return sum(map(len, self.read(group, point, dtype)))

    def read(self, group: str, point: Point, dtype: np.dtype[Any]) -> Iterator[NDArray[Any]]:
        for (name, _), pieces in sorted(self._points.get((level_of(group), point), {}).items()):
            yield from pieces if name == group else ()

    def clear(self, level: str, point: Point) -> None:
        self._points.pop((level, point), None)


class FileSpool:
    """The same in a hidden folder beside the result, where the lists of finished points outlive a kill."""

    def __init__(self, result: Path, config: str) -> None:
        self.folder, self._owner = result.with_name(f".{result.name}.spikes"), zlib.crc32(config.encode())
        self._sums: dict[Path, dict[str, int]] = {}  # of the files of points that are not sealed yet

    def _place(self, level: str, point: Point) -> Path:
        return self.folder / "-".join([level, *map(str, point)])

    def _parts(self, group: str, point: Point) -> list[Path]:
        return sorted(self._place(level_of(group), point).glob(f"{_file_name(group)}-*"))

    def add(self, group: str, point: Point, part: int, records: NDArray[Any]) -> None:
        if not len(records):
            return
        place, name, content = self._place(level_of(group), point), f"{_file_name(group)}-{part:09d}", records.tobytes()
        place.mkdir(parents=True, exist_ok=True)
        with (place / name).open("ab") as stream:
            stream.write(content)
        sums = self._sums.setdefault(place, {})
        sums[name] = zlib.crc32(content, sums.get(name, 0))

    def count(self, group: str, point: Point, dtype: np.dtype[Any]) -> int:
        return sum(path.stat().st_size for path in self._parts(group, point)) // dtype.itemsize

    def read(self, group: str, point: Point, dtype: np.dtype[Any]) -> Iterator[NDArray[Any]]:
        for path in self._parts(group, point):
            yield from (np.frombuffer(piece, dtype) for piece in _pieces(path, dtype.itemsize))

    def clear(self, level: str, point: Point) -> None:
        self._sums.pop(self._place(level, point), None)
        shutil.rmtree(self._place(level, point), ignore_errors=True)

    def _seal(self, place: Path, sums: dict[str, int]) -> Path:
        """An empty file, named by the checksum of all that the point's folder should hold."""
        return place / f"seal-{zlib.crc32(repr((place.name, sorted(sums.items()))).encode(), self._owner):08x}"

    def seal(self, level: str, point: Point) -> None:
        """Note what a finished point's lists hold, even if that is nothing."""
        place = self._place(level, point)
        place.mkdir(parents=True, exist_ok=True)
        self._seal(place, self._sums.get(place, {})).touch()
        self._sums.pop(place, None)

    def is_intact(self, level: str, point: Point) -> bool:
        place, sums = self._place(level, point), dict[str, int]()
        with suppress(OSError):
            for path in place.glob("[0-9a-f]*-*"):
                for piece in _pieces(path, 8):
                    sums[path.name] = zlib.crc32(piece, sums.get(path.name, 0))
            return self._seal(place, sums).exists()
        return False

    def remove(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)


def _file_name(group: str) -> str:
    """Names that differ only in case are the same on some file systems."""
    return group.partition("/")[2].encode().hex()


def _pieces(path: Path, itemsize: int) -> Iterator[bytes]:
    with path.open("rb") as stream:
        while piece := stream.read(PIECE * itemsize):
            yield piece
