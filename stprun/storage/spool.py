"""Kept spikes, whose number isn't known beforehand, wait here until they can be given datasets."""

import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stprun import files
from stprun.storage.hdf5 import PIECE

SPIKE = np.dtype([("spike_time", "<f8"), ("spike_neuron", "<i4"), ("spike_trial", "<i4")])
Point = tuple[int, ...]


class MemorySpool:
    """A point's spikes come in parts, each named by its first trial, and are read back in the order of trials."""

    def __init__(self) -> None:
        self._points: dict[Point, dict[tuple[str, int], list[NDArray[Any]]]] = {}

    def add(self, point: Point, population: str, part: int, spikes: NDArray[Any]) -> None:
        self._points.setdefault(point, {}).setdefault((population, part), []).append(spikes)

    def count(self, point: Point, population: str) -> int:
        return sum(map(len, self.read(point, population)))

    def read(self, point: Point, population: str) -> Iterator[NDArray[Any]]:
        for (name, _), pieces in sorted(self._points.get(point, {}).items()):
            yield from pieces if name == population else ()

    def clear(self, point: Point) -> None:
        self._points.pop(point, None)


class FileSpool:
    """The same in a hidden folder beside the result, where the spikes of finished points outlive a kill."""

    def __init__(self, result: Path) -> None:
        self.folder = result.with_name(f".{result.name}.spikes")

    def _place(self, point: Point) -> Path:
        return self.folder / "-".join(["point", *map(str, point)])

    def _parts(self, point: Point, population: str) -> list[Path]:
        return sorted(self._place(point).glob(f"{population.encode().hex()}-*"))

    def add(self, point: Point, population: str, part: int, spikes: NDArray[Any]) -> None:
        self._place(point).mkdir(parents=True, exist_ok=True)
        with (self._place(point) / f"{population.encode().hex()}-{part:09d}").open("ab") as stream:
            stream.write(spikes.tobytes())

    def count(self, point: Point, population: str) -> int:
        return sum(path.stat().st_size for path in self._parts(point, population)) // SPIKE.itemsize

    def read(self, point: Point, population: str) -> Iterator[NDArray[Any]]:
        for path in self._parts(point, population):
            with path.open("rb") as stream:
                while piece := stream.read(PIECE * SPIKE.itemsize):
                    yield np.frombuffer(piece, SPIKE)

    def clear(self, point: Point) -> None:
        shutil.rmtree(self._place(point), ignore_errors=True)

    def seal(self, point: Point) -> None:
        """Make a finished point's spikes durable. Its folder stands for it, even if no neuron fired."""
        self._place(point).mkdir(parents=True, exist_ok=True)
        for path in self._place(point).iterdir():
            with path.open("rb") as stream:
                files.sync(stream.fileno())

    def has(self, point: Point) -> bool:
        return self._place(point).is_dir()

    def remove(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)
