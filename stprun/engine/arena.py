"""Space for the arrays of a simulation, handed out by offset, so that the loop takes a few flat arrays.

Nothing is allocated or computed until a trial starts: a plan can be priced and refused first.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stprun.compiled.processor import LANES
from stprun.config.inputs import Inputs
from stprun.config.load import Config

Row = Any  # one record of a table; kernels read its fields as attributes
Table = NDArray[Any]
Floats = NDArray[np.float64]
Integers = NDArray[np.int32]
Fields = dict[str, Any]


def padded(count: int) -> int:
    return -(-count // LANES) * LANES


def row_stride(count: int) -> int:
    """A row length of at least `count`: an odd number of cache lines, so that rows don't compete for cache sets."""
    return padded(count) | LANES


class Stopped(Exception):
    """The work was told to stop."""


@dataclass
class Arena:
    dtype: type
    size: int = 0
    _fills: list[tuple[int, int, Any]] = field(default_factory=list)

    def reserve(self, count: int, fill: float | Callable[[Any], None] = 0.0) -> int:
        """The offset of `count` new items. `fill` is their first value, or a function that writes it."""
        offset = self.size
        self.size += padded(count)
        self.set(offset, count, fill)
        return offset

    def set(self, offset: int, count: int, fill: float | Callable[[Any], None]) -> None:
        if fill:
            self._fills.append((offset, count, fill))

    def allocate(self) -> NDArray[Any]:
        raw: NDArray[Any] = np.zeros(self.size + 2 * LANES, self.dtype)
        array = raw[-raw.__array_interface__["data"][0] % 64 // raw.itemsize :]
        for offset, count, fill in self._fills:
            if callable(fill):
                fill(array[offset : offset + count])
            else:
                array[offset : offset + count] = fill
        return array


@dataclass
class Setting:
    """What `configure` functions draw on."""

    config: Config
    level: str
    inputs: Inputs
    state: Arena = field(default_factory=lambda: Arena(np.float64))  # new for each trial
    fired: Arena = field(default_factory=lambda: Arena(np.int32))  # at micro, the neurons that fire in this step
    shared: Arena = field(default_factory=lambda: Arena(np.int32))  # the same for all trials, and never written
    stop: NDArray[np.uint8] = field(default_factory=lambda: np.zeros(1, np.uint8))  # set to give up wiring
    work: float = 0.0  # roughly, the nanoseconds that a step takes

    @property
    def micro(self) -> bool:
        return self.level == "micro"

    def size(self, population: str) -> int:
        return self.inputs.size(self.config.populations[population])

    def is_sparse(self, connection: str) -> bool:
        link = self.config.connections[connection]
        return self.micro and link.in_degree(self.size(link.source)) < self.size(link.source)

    def has_private_input(self, population: str) -> bool:
        return any(link.target == population and self.is_sparse(name) for name, link in self.config.connections.items())

    def aged_connections(self, population: str) -> list[str]:
        """The connections whose synapses a population's cohorts carry."""
        if self.level != "mf2_age" or self.config.populations[population].model != "gif":
            return []
        return sorted(name for name, link in self.config.connections.items() if link.source == population and link.stp)
