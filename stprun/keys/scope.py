"""`Scope`: where in a config a block stands while it is resolved to arrays, and where its problems are collected.

Every number of a population or a synapse becomes an array through `Scope.array`, and every check between values is a
boolean array for `Scope.refuse`. So the checks hold for any number of members at once, and name the first that fails.
In a sweep, the arrays run along the members of many points in turn, and `Scope.array` supplies the swept numbers.
A value that is unknown, because it is wrong or its file hasn't been read, is NaN, which no comparison refuses.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stprun import units
from stprun.errors import ConfigError, shorten
from stprun.keys.fields import Quantity
from stprun.keys.paths import KeyPath, Problem
from stprun.network.tree import Array
from stprun.units import format_time

MAX_STEPS = 10**12

Labels = tuple[str, ...] | range | None  # of a population's members; None for a plain population
FileReader = Callable[..., Any]  # called with a function that reads a file, the file's path, and options


def without_first_index(path: KeyPath) -> KeyPath:
    """Return a path that is the same whether a single term is written as a list or not. A cell keeps its indices."""
    is_cell = len(path) > 1 and isinstance(path[-2], int) and isinstance(path[-1], int)
    return path if is_cell else tuple(part for part in path if part != 0)


@dataclass
class Resolution:
    """What all scopes of one config share."""

    dt: float  # s
    n_steps: int  # of the recorded time
    read_file: FileReader | None  # None leaves the data files unread
    n_points: int  # the keys are those of the first
    swept: Mapping[KeyPath, Array]  # a number for each point, by its path `without_first_index`
    used: set[KeyPath] = field(default_factory=set)  # those of these paths that have gone into an array
    problems: list[Problem] = field(default_factory=list)
    has_files: bool = False


@dataclass(frozen=True)
class Scope:
    """A place in a config, with the members along which its arrays run and the dimension that its `Amount`s need."""

    resolution: Resolution
    path: KeyPath = ()
    labels: Labels = None
    dimension: units.Dimension | None = None

    @property
    def dt(self) -> float:
        return self.resolution.dt

    @property
    def n_members(self) -> int:
        return len(self.labels) if self.labels else 1

    @property
    def n_points(self) -> int:
        return self.resolution.n_points

    def at(self, *keys: str | int) -> Self:
        """Return the scope of a block inside this one."""
        return replace(self, path=(*self.path, *keys))

    def along(self, labels: Labels) -> Self:
        """Return this scope for the members of another population."""
        return replace(self, labels=labels)

    def in_unit(self, dimension: units.Dimension | None) -> Self:
        """Return this scope for amounts of another dimension. None stands for plain numbers."""
        return replace(self, dimension=dimension)

    def full(self, value: float) -> Array:
        """Return an array with the same value for each member."""
        return np.full(self.n_points * self.n_members, float(value))

    def tiled(self, by_member: ArrayLike) -> Array:
        """Repeat an array or a matrix, whose first axis runs along the members, for each point."""
        values = np.asarray(by_member, float)
        return np.tile(values, (self.n_points, 1)[: values.ndim])

    def sweep_into(self, by_point: Array, *keys: str | int) -> None:
        """If an axis sets the key, write its numbers into `by_point`, which holds the first point's number so far."""
        path = without_first_index((*self.path, *keys))
        numbers = self.resolution.swept.get(path)
        if numbers is not None and numbers[0] == by_point.flat[0]:  # they differ if a `unit` beside it scales it
            by_point.T[:] = numbers
            self.resolution.used.add(path)

    def array(self, block: object, key: str) -> Array:
        """Return the value of a block's key for each member."""
        return self.values(getattr(block, key), key)

    def optional(self, block: object, key: str) -> Array | None:
        """Return the value of a block's key for each member, or None if it was left out."""
        return None if getattr(block, key) is None else self.array(block, key)

    def values(self, value: float | tuple[float, ...], *keys: str | int) -> Array:
        """Return a number, or the values of an `each`, as an array along the members."""
        if not isinstance(value, tuple):
            values = self.full(value if self.has_dimension(value, *keys) else math.nan)
            if self.resolution.swept:
                self.sweep_into(values.reshape(self.n_points, -1), *keys)
            return values
        if len(value) != self.n_members:
            members = f"{self.n_members} members" if self.labels else "a population without `members`"
            self.at(*keys).report("values", f"{len(value)} values for {members}; give one for each member")
        elif all(self.has_dimension(item, *keys, "values", index) for index, item in enumerate(value)):
            values = self.tiled(value)
            if self.resolution.swept:
                for member in range(self.n_members):
                    self.sweep_into(values[member :: self.n_members], *keys, "values", member)
            return values
        return self.full(math.nan)

    def has_dimension(self, value: float, *keys: str | int) -> bool:
        """Say whether a value fits the scope's dimension, and report it if not. Only an `Amount` can fail."""
        if not isinstance(value, Quantity) or value.dimension == self.dimension:
            return True
        if self.dimension:
            self.report(keys, units.mismatch(value.text, self.dimension))
        else:
            self.report(keys, f'expected a number, found "{shorten(value.text)}"; write digits, with no unit')
        return False

    def steps(self, block: object, key: str, at_least: int = 0) -> Array:
        """Return a time (s) for each member, which must be a whole number of steps."""
        times = self.array(block, key)
        self.require_grid(key, times, self.dt, at_least)
        return times

    def require_grid(self, keys: str | KeyPath, times: ArrayLike, width: float, at_least: int = 0) -> None:
        """Refuse times (s) that are not a whole number of steps or bins of this width, or are fewer than `at_least`."""
        values = np.atleast_1d(times)
        counts = values / width
        nearest = np.rint(counts)
        is_off = np.abs(counts - nearest) > np.maximum(1e-9 * (nearest > 0), 1e-13 * counts)
        noun = "step" if width == self.dt else "bin"

        def explain(index: int) -> str:
            time, below = format_time(values.flat[index]), math.floor(counts.flat[index])
            if values.flat[index] > MAX_STEPS * self.dt:
                return f"{time} is more than the limit of {MAX_STEPS:.0e} steps; shorten it, or raise dt"
            if below < at_least:
                return f"{time} is less than one {noun}; use {format_time(width)} or more"
            return (
                f"{time} is not a whole number of {noun}s of {format_time(width)}; "
                f"use {format_time(below * width)} or {format_time((below + 1) * width)}"
            )

        self.refuse(keys, is_off | (nearest < at_least) | (values > MAX_STEPS * self.dt), explain)

    def refuse(self, keys: str | KeyPath, where: NDArray[np.bool_], text: str | Callable[[int], str]) -> bool:
        """Report a problem if any element of `where` is true, and say whether one was.

        The first axis of `where` runs along the members. `text` may be a function of the flat index of the first true
        element.
        """
        if not where.any():
            return False
        index = int(where.argmax())
        message = text if isinstance(text, str) else text(index)
        if self.labels and not where.all():
            member = np.unravel_index(index, where.shape)[0] % self.n_members
            message = f"in member {self.labels[member]}, {message}"
        self.report(keys, message)
        return True

    def report(self, keys: str | KeyPath, text: str) -> None:
        """Report a problem with one of the block's keys. The empty path stands for the block itself."""
        self.resolution.problems.append(((*self.path, keys) if isinstance(keys, str) else (*self.path, *keys), text))

    def read(self, keys: str | KeyPath, reader: Callable[..., Any], path: object, **options: object) -> Any:
        """Return what `reader` makes of a data file, or None if the file is left unread or is reported as wrong."""
        self.resolution.has_files = True
        if self.resolution.read_file is None:
            return None
        try:
            return self.resolution.read_file(reader, path, **options)
        except ConfigError as error:
            for text in error.problems:
                self.report(keys, text)
            return None
