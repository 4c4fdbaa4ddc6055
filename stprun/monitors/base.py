"""The contract between a run and its monitors."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from stprun.keys.paths import KeyPath, Problem
from stprun.levels import Level
from stprun.monitors.moments import Array
from stprun.monitors.record import Record
from stprun.network import Network, Variable
from stprun.network.signals import Signal
from stprun.network.timing import Timing

Point = tuple[int, ...]  # an index along each axis of a sweep; () in a single run
_MOST_REPEATED = 2**20  # values that are written at a time, where one trial stands for all
MemoryNeeds = dict[tuple[KeyPath, str], float]  # bytes, by the key that causes them and the way to lower them


class Dataset(NamedTuple):
    """A dataset as one point of a sweep has it. `results.spec.Spec` explains the fields after `sizes`."""

    sizes: Mapping[str, int | None]  # by dimension; None for a list, whose length is known only at the end
    units: str
    long_name: str
    dtype: str = "f8"
    variable: str = ""
    statistic: str = ""


def measure(
    owner: str, name: str, sizes: Mapping[str, int], units: str, long_name: str
) -> Iterator[tuple[str, Dataset]]:
    """Yield the datasets of a number that tables show and `tune` can match, and of its standard error."""
    yield f"{owner}/{name}", Dataset(sizes, units, long_name, variable=name, statistic="value")
    yield f"{owner}/{name}_sem", Dataset(sizes, units, f"{long_name}, standard error", variable=name, statistic="sem")


@dataclass(frozen=True, eq=False)
class RunSpec:
    """What is run and recorded. Points that run side by side share one, which has the first's network."""

    network: Network
    timing: Timing
    record: Record
    response: str | None = None  # the population to whose input `linear` gives the response

    @cached_property
    def variables(self) -> list[Variable]:
        """The variables of which every level keeps statistics."""
        return [variable for variable in self.network.variables() if self.record.keeps(*variable)]

    @cached_property
    def optional(self) -> list[Variable]:
        """The variables and signals that are kept only because `record` names them, such as E.V or E.mu."""
        record = self.record
        named = {*(record.only or ()), *(() if isinstance(record.traces, bool) else record.traces)}
        named -= set(map(".".join, self.variables))
        return [variable for variable in self.network.quantities if ".".join(variable) in named]

    def variables_at(self, level: Level) -> list[Variable]:
        """Return the variables of which one level keeps statistics. A signal has none, only its trace."""
        if not level.simulated:
            return self.variables
        return self.variables + [variable for variable in self.optional if not self.signal(variable)]

    def signal(self, variable: Variable) -> Signal | None:
        """Return the signal that a variable such as E.mu stands for, or None for any other variable."""
        owner, name = variable
        return self.network.population_of[owner].signals.get((name,))

    @cached_property
    def segment_bins(self) -> int:
        """The length of the segments of spectra."""
        return self.bins(self.record.psd_window)

    def bins(self, seconds: float) -> int:
        """Return the number of bins in a span of time."""
        return round(seconds / self.record.bin)

    def member_dimension(self, owner: str) -> dict[str, int]:
        """Return the name and size of the dimension along an owner's members, or nothing if it is not an array."""
        population = self.network.population_of[owner]
        return {} if population.labels is None else {f"{population.name}_member": len(population.labels)}

    def describe(
        self,
        variable: Variable,
        statistic: str,
        meaning: str = "",
        *,
        per_trial: bool = False,
        along: Mapping[str, int] | None = None,
        units: str | None = None,
    ) -> tuple[str, Dataset]:
        """Return the path and the description of a statistic of a variable.

        Its dimensions are the trials if it is `per_trial`, then the members of an array, then those in `along`.
        """
        owner, name = variable
        quantity = self.network.quantities[variable]
        sizes = {"trial": self.timing.trials} if per_trial else {}
        sizes |= self.member_dimension(owner)
        sizes |= along or {}
        long_name = f"{quantity.description}, {meaning}" if meaning else quantity.description
        return path_of(variable, statistic), Dataset(sizes, units or quantity.unit, long_name, "f8", name, statistic)


def path_of(variable: Variable, statistic: str) -> str:
    """Return the path of a statistic of a variable below its level, such as "E/A_mean"."""
    owner, name = variable
    return f"{owner}/{name}" if statistic == "trace" else f"{owner}/{name}_{statistic}"


class ScratchArrays(Protocol):
    """Keeps arrays of floats that are too many to hold in memory."""

    def __setitem__(self, key: int, values: Array, /) -> None: ...

    def __getitem__(self, key: int, /) -> Array: ...


class Sink(Protocol):
    """Takes datasets while a run goes on. `results.store.Store` documents the methods."""

    def write(self, path: str, points: ArrayLike, values: Array, corner: tuple[int, ...] = ()) -> None: ...

    def append(self, group: str, points: ArrayLike, trials: ArrayLike, columns: Mapping[str, Array]) -> None: ...

    def scratch_arrays(self) -> ScratchArrays: ...


@dataclass
class MonitorContext:
    """What a monitor observes: some trials of some points, side by side at one level.

    A replica is one trial of one point. The replicas are numbered through the trials of each point in turn.
    """

    spec: RunSpec
    level: Level
    points: Array  # (point, axis)
    trials: range
    is_random: bool  # if not, one trial runs and stands for all
    sink: Sink
    windows: Mapping[str, int]  # the position of each window in the result
    sizes: Mapping[str, Array]  # for each population, the number of its neurons as (point, member)
    rows: Mapping[Variable, slice] = field(default_factory=dict)  # where each variable's members are in a block

    @property
    def n_replicas(self) -> int:
        return len(self.points) * len(self.trials)

    def rows_of(self, variables: Sequence[Variable]) -> Array:
        """Return the rows of a block that hold these variables, in order and each once."""
        spans = [self.rows[variable] for variable in variables]
        return np.array(sorted({row for span in spans for row in range(span.start, span.stop)}), int)

    def leading_rows(self, variables: Sequence[Variable], block: Array) -> Array:
        """Return a block up to the last row of these variables. Those of single neurons follow, and can be many."""
        return block[:, :, : max((self.rows[variable].stop for variable in variables), default=0)]

    def select(self, variable: Variable, values: Array, axis: int) -> Array:
        """Return a variable's part of an array whose `axis` runs along rows. A plain population has no member axis."""
        rows = self.rows[variable]
        is_array = self.spec.network.population_of[variable[0]].labels is not None
        return values[(slice(None),) * axis + (rows if is_array else rows.start,)]

    def mean_over_neurons(self, variable: Variable, block: Array) -> Array:
        """Return a variable's mean over the neurons of all its members, as (point, trial, bin)."""
        values = block[:, :, self.rows[variable]]
        if values.shape[2] == 1:
            return values[:, :, 0]
        sizes = self.sizes[self.spec.network.population_of[variable[0]].name]
        weights = sizes / sizes.sum(axis=1, keepdims=True)
        return (values * weights[:, None, :, None]).sum(axis=2)

    def write_trials(self, path: str, values: Array, first_bin: int = 0) -> None:
        """Store `values`, which is (point, trial, ...) and may begin at a later bin along its last axis."""
        path = f"{self.level.name}/{path}"
        corner = (0,) * (values.ndim - 3) + (first_bin,) if values.ndim > 2 else ()
        if self.is_random:
            self.sink.write(path, self.points, values, (self.trials.start, *corner))
            return
        n_trials, step = self.spec.timing.trials, _MOST_REPEATED // values.size + 1
        for first in range(0, n_trials, step):
            repeated = np.broadcast_to(values, (len(values), min(step, n_trials - first), *values.shape[2:]))
            self.sink.write(path, self.points, repeated, (first, *corner))

    def append(self, owner: str, replicas: ArrayLike, columns: Mapping[str, Array]) -> None:
        """Add entries to an owner's list. `replicas` has the replica of each entry, or one for all."""
        points, trials = np.divmod(replicas, len(self.trials))
        for first_trial in [self.trials.start] if self.is_random else range(self.spec.timing.trials):
            self.sink.append(f"{self.level.name}/{owner}", self.points[points], first_trial + trials, columns)

    def __getstate__(self) -> dict[str, object]:
        """Leave the sink behind when a closed monitor travels back from a cluster's worker."""
        return self.__dict__ | {"sink": None}


class Monitor:
    """Computes one kind of dataset from the output of a run, as it arrives and in bounded memory.

    Before a run, the static methods say what the monitor would do with a `RunSpec`. It is used at the levels at which
    `datasets` yields anything.

    At a simulated level, the trials of a point are split into parts that may run on different threads or machines.
    Each part has its own instance, which gets these calls:

    1. `add_block` and `add_spikes`, in the order of time. What belongs to one trial can go to the context's sink now.
    2. `close`, when the part's trials have ended. From then on the instance is small, and can be pickled.
    3. `merge`, on the instance of the first part, with those of the later parts in the order of their trials.
    4. `values` and `write`, on that instance, for the datasets that need all trials.

    At a level that is solved and not simulated, the only call is `from_theory`.

    A point's results must not depend on the points that run beside it, not even in their rounding. So arithmetic is
    element by element across points, and sums run only along time, trials or members. Python never loops over points,
    of which there may be thousands.
    """

    @staticmethod
    def datasets(spec: RunSpec, level: Level) -> Iterator[tuple[str, Dataset]]:
        """Yield the datasets that it gives at a level, with their paths below that level."""
        raise NotImplementedError

    @staticmethod
    def reads(spec: RunSpec, level: Level) -> list[Variable]:
        """Return the variables that it needs in each block.

        Two names ask for spikes instead: (population, "spikes") for those of the kept neurons, and
        (population, "all spikes") for those of every neuron.
        """
        return spec.variables_at(level)

    @staticmethod
    def memory_needs(spec: RunSpec) -> MemoryNeeds:
        """Return the memory that it needs for one replica."""
        return {}

    @staticmethod
    def refusals(spec: RunSpec, level: Level) -> Iterator[Problem]:
        """Yield the reasons why it can't work at a level for which it has datasets."""
        return iter(())

    @staticmethod
    def warnings(spec: RunSpec, levels: Sequence[Level]) -> Iterator[Problem]:
        """Yield what the user should know before the run, such as that a level leaves it out."""
        return iter(())

    @staticmethod
    def result_warnings(spec: RunSpec, values: Mapping[str, Array]) -> Iterator[tuple[int, Problem]]:
        """Yield what the user should know about its `values`, each time with the position of the point."""
        return iter(())

    def __init__(self, context: MonitorContext) -> None:
        self.context = context
        self.spec = context.spec

    def add_block(self, first_bin: int, block: Array) -> None:
        """Take in the next bins. `block` is (point, trial, row, bin), and is overwritten after the call."""

    def add_spikes(self, population: str, replica: int, neurons: Array, steps: Array) -> None:
        """Take in the next spikes. Neurons are numbered through an array, and steps from the end of the warm-up."""

    def close(self) -> None:
        """Reduce what it holds, now that its trials have ended."""

    def merge(self, later: Self) -> None:
        """Take in the closed monitor of the next trials of the same points."""

    def values(self) -> dict[str, Array]:
        """Return the datasets that need all trials, each with the points as its first axis."""
        return {}

    def write(self, sink: Sink) -> None:
        """Store the datasets that need all trials and are too long to return."""

    def from_theory(self, solution: Mapping[str, Array]) -> dict[str, Array]:
        """Return the datasets that follow from those that the theory gives itself."""
        return {}
