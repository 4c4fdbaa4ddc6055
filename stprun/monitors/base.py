"""What a statistic is, and what it is given."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol, Self

import numpy as np

from stprun.keys.fields import Problem
from stprun.keys.paths import KeyPath
from stprun.levels import Level
from stprun.monitors.moments import Array
from stprun.monitors.quantities import VARIABLES
from stprun.monitors.record import Record
from stprun.network import Network, Variable
from stprun.network.timing import Timing

Point = tuple[int, ...]  # of a sweep
Needs = dict[tuple[KeyPath, str], float]  # bytes, by the key that causes them and the way to lower them


@dataclass(frozen=True)
class Dataset:
    """What one point has of it. A size of None is that of a list, whose length is known only at the end."""

    sizes: Mapping[str, int | None]  # by dimension
    units: str
    long_name: str
    dtype: str = "f8"


def records_of(datasets: Mapping[str, Dataset], **columns: Any) -> Array:
    """Entries of the list that has these datasets."""
    records = np.empty(
        np.broadcast(*columns.values()).size, [(key, f"<{each.dtype}") for key, each in datasets.items()]
    )
    for key, values in columns.items():
        records[key] = values
    return records


@dataclass(frozen=True, eq=False)
class Subject:
    """What is recorded of a network. Points that run side by side have one, whose network stands for all of theirs."""

    network: Network
    timing: Timing
    record: Record
    response: str | None = None  # the population whose input `linear` gives the response to

    @cached_property
    def variables(self) -> list[Variable]:
        return [each for each in self.network.variables() if self.record.keeps(*each)]

    @cached_property
    def groups(self) -> dict[str, Any]:
        return self.network.group_of()

    def members(self, owner: str) -> dict[str, int]:
        """The dimension along the members of a population or of a connection's source, if it is an array."""
        group = self.groups[owner]
        return {} if group.labels is None else {f"{group.name}_member": len(group.labels)}

    def bins(self, seconds: float) -> int:
        return round(seconds / self.record.bin)

    def describe(
        self, variable: Variable, pattern: str = "{}", before: Any = (), after: Any = (), hertz: str = "Hz"
    ) -> Dataset:
        """A statistic of a variable, with the dimensions `before` and `after` that of the members."""
        units, meaning = VARIABLES[variable[1]]
        sizes = dict(before) | self.members(variable[0]) | dict(after)
        return Dataset(sizes, hertz if units == "Hz" else units, pattern.format(meaning))


class Shelf(Protocol):
    """Keeps arrays of floats for later. See `storage.shelf`."""

    def __setitem__(self, key: int, values: Array, /) -> None: ...

    def __getitem__(self, key: int, /) -> Array: ...


class Sink(Protocol):
    """Takes datasets as they arise. See `storage.store.Store`."""

    def write(self, name: str, points: Sequence[Point], values: Array, corner: tuple[int, ...] = ()) -> None: ...

    def append(self, group: str, point: Point, part: int, records: Array) -> None: ...

    def shelf(self) -> Shelf: ...


@dataclass
class Frame:
    """Some trials of some points at one level. Its lanes are each point's trials in turn."""

    subject: Subject
    level: Level
    points: Sequence[Point]
    trials: range
    is_random: bool  # if not, one trial stands for all
    sink: Sink | None  # it stays behind when statistics travel
    windows: Mapping[str, int] = field(default_factory=dict)  # each window's position in the result
    networks: Sequence[Network] = ()  # of the points
    lines: Mapping[Variable, slice] = field(default_factory=dict)  # where each variable's members are in a block

    def of(self, variable: Variable, values: Array, axis: int) -> Array:
        """A variable's part of an array whose `axis` runs along lines. A plain population has no member axis."""
        lines = self.lines[variable]
        return values[(slice(None),) * axis + (lines if self.subject.members(variable[0]) else lines.start,)]

    def over_neurons(self, variable: Variable, block: Array) -> Array:
        """A variable's mean over the neurons of all members, as (point, trial, bin)."""
        values = block[:, :, self.lines[variable]]
        if values.shape[2] == 1:
            return values[:, :, 0]
        sizes = np.array([network.group_of()[variable[0]].size for network in self.networks])
        return (values * (sizes / sizes.sum(axis=1, keepdims=True))[:, None, :, None]).sum(axis=2)

    def write_trials(self, name: str, values: Array, start: int = 0) -> None:
        """`values` is (point, trial, ...), and begins at `start` along its last axis."""
        assert self.sink
        count = len(self.trials) if self.is_random else self.subject.timing.trials
        values = np.broadcast_to(values, (len(values), count, *values.shape[2:]))
        corner = (self.trials.start, *(0,) * (values.ndim - 3), start)[: values.ndim - 1]
        self.sink.write(f"{self.level.name}/{name}", self.points, values, corner)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"sink": None, "networks": ()}


class Statistic:
    """One kind of thing that is kept. An instance takes the output of a frame as it comes, in bounded memory.

    Nothing that it gives for a point may depend on the other points of the frame, not even in its rounding.
    """

    @staticmethod
    def datasets(subject: Subject, level: Level) -> Iterator[tuple[str, Dataset]]:
        """By their paths below the level. Where there is none, the statistic isn't made."""
        raise NotImplementedError

    @staticmethod
    def reads(subject: Subject, level: Level) -> list[Variable]:
        """See `engine.outputs.Wanted`. (population, "spikes") are those of its kept neurons, and "all spikes" all."""
        return subject.variables

    @staticmethod
    def needs(subject: Subject) -> Needs:
        """The memory for one lane."""
        return {}

    @staticmethod
    def refusals(subject: Subject, level: Level) -> Iterator[Problem]:
        """Why it can't be taken at a level for which it has datasets."""
        return iter(())

    @staticmethod
    def doubts(subject: Subject, levels: Sequence[Level]) -> Iterator[Problem]:
        """What its user should know before a run, such as that a level leaves it out."""
        return iter(())

    @staticmethod
    def findings(subject: Subject, values: Mapping[str, Array]) -> Iterator[tuple[int, Problem]]:
        """The same after a run, from its `values`. Each has the position of its point."""
        return iter(())

    def __init__(self, frame: Frame) -> None:
        self.frame = frame

    def take(self, first_bin: int, block: Array) -> None:
        """`block` is (point, trial, line, bin), and is overwritten afterwards."""

    def take_spikes(self, population: str, lane: int, neurons: Array, steps: Array) -> None:
        """In the order of time. Neurons are numbered through the array, and steps from the end of the warm-up."""

    def close(self) -> None:
        """The trials have ended."""

    def merge(self, later: Self) -> None:
        """Take in the next trials of the same points. Both are closed."""

    def values(self) -> dict[str, Array]:
        """The datasets that need all trials, each with the points first."""
        return {}

    def write(self, sink: Sink) -> None:
        """Those of them that are too long to hold."""

    def solved(self, solution: Mapping[str, Array]) -> dict[str, Array]:
        """In place of all that, at a level that isn't simulated: what follows from the theory's own datasets."""
        return {}
