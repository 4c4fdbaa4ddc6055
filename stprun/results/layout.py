"""Which datasets a result has, and their shapes: the union of what its points record."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from stprun.config.document import to_text
from stprun.config.grid import WHOLE_KEYS, Axis, Column, axis_name
from stprun.keys.paths import KeyPath, Problem, format_path
from stprun.levels import Level
from stprun.monitors.base import Dataset, RunSpec
from stprun.monitors.choices import options_of
from stprun.monitors.moments import Array
from stprun.monitors.recorder import MONITORS
from stprun.results.spec import Spec

# A coordinate's values, or for one that may be too long to hold, a function from positions to values.
Coordinate = Array | Callable[[Array], Array]

# The units, description and type of each coordinate, by the dimension's name or by its ending.
DIMENSIONS = {
    "time": ("s", "time at the start of the bin", "f8"),
    "frequency": ("Hz", "frequency", "f8"),
    "trial": ("1", "trial", "i8"),
    "window": ("1", "named span of time", "str"),
    "neuron": ("1", "neuron", "i8"),
    "member": ("1", "member of the array", "i8"),
    "option": ("1", "option of the choice", "str"),
}
_STATUS = Dataset({}, "1", "state of the point: 0 pending, 1 done, 2 failed", "i1")
_CHECK = Dataset({}, "1", "largest deviation of a rate from micro's in a short check, or NaN without one")


@dataclass
class Layout:
    """The datasets of a run or a sweep. It grows as points are added.

    Attributes
    ----------
    axes
        The axes of the sweep, which are the first dimensions of every dataset below a level.
    windows
        The position of each window.
    lists
        The datasets whose length is known only at the end, such as kept spikes. For each group, such as "micro/E",
        their paths with their fields in that group's `record_type`.
    """

    axes: tuple[Axis, ...] = ()
    windows: dict[str, int] = field(default_factory=dict)
    lists: dict[str, dict[str, str]] = field(default_factory=dict)
    _datasets: dict[str, Dataset] = field(default_factory=dict)
    _sizes: dict[str, int] = field(default_factory=dict)  # by the path of the coordinate
    _labels: dict[str, Sequence[str] | range] = field(default_factory=dict)  # of members and options, by dimension
    _bin_widths: set[float] = field(default_factory=set)
    _psd_windows: set[float] = field(default_factory=set)

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes))

    @cached_property
    def axis_names(self) -> tuple[str, ...]:
        return tuple(axis.name for axis in self.axes)

    def add(self, spec: RunSpec, level: Level) -> list[Problem]:
        """Make room for the points that `spec` stands for, or return why they don't fit with the earlier ones."""
        self._bin_widths.add(spec.record.bin)
        self._psd_windows.add(float(f"{spec.record.psd_window:.12g}"))
        for name in spec.record.windows:
            self.windows.setdefault(name, len(self.windows))
        for key, dimension, labels in _labels_of(spec):
            shorter, longer = sorted([labels, self._labels.get(dimension, ())], key=len)
            if list(shorter) != list(longer[: len(shorter)]):
                noun = dimension.rpartition("_")[2]
                return [(key, f"the points of a sweep must name their {noun}s alike; run separate sweeps")]
            self._labels[dimension] = longer
        if self.axes:
            self._datasets[f"{level.name}/status"] = _STATUS
        for monitor in MONITORS:
            for name, dataset in monitor.datasets(spec, level):
                if not self._add_dataset(f"{level.name}/{name}", dataset):
                    way_out = "give each point the same arrays, or run separate sweeps"
                    return [((), f"{name} runs along other members than at earlier points; {way_out}")]
        return []

    def add_check(self, level: str) -> None:
        """Make room for what `Store.write_check` stores."""
        self._datasets[f"{level}/check_deviation"] = _CHECK

    def _add_dataset(self, path: str, dataset: Dataset) -> bool:
        """Return False if the dataset has other dimensions than before."""
        group, _, name = path.rpartition("/")
        known = self._datasets.setdefault(path, dataset)
        if list(known.sizes) != list(dataset.sizes):
            return False
        if dataset.units not in known.units.split(" or "):
            self._datasets[path] = known._replace(units=f"{known.units} or {dataset.units}")
        for dimension, size in dataset.sizes.items():
            if size is None:
                self.lists.setdefault(group, {})[path] = "trial" if dataset.statistic == "trial_index" else name
            else:
                coordinate = _coordinate_path(group, dimension)
                needed = len(self.windows) if dimension == "window" else size
                self._sizes[coordinate] = max(self._sizes.get(coordinate, 0), needed)
        return True

    def warnings(self) -> Iterator[str]:
        """Yield what the points record and the result can't hold."""
        if len(self._bin_widths) > 1 and "time" in self._sizes:
            yield "the points differ in record.bin, so only statistics are kept, no traces; set record.bin to keep them"
        if len(self._psd_windows) > 1:
            yield "the points differ in record.psd_window, so no spectra are kept; set record.psd_window to keep them"
        for axis in self.axes:
            for path, dataset in self._datasets.items():
                if path.endswith(f"/{axis.name}") and not dataset.sizes:
                    yield f"xarray can't tell the axis {axis.name} from {path}, and won't open this; rename the axis"
                    break

    def record_type(self, group: str) -> np.dtype[np.void]:
        """Return the type of one entry of a group's lists. It also has the flat index of the entry's point."""
        columns = [(name, f"<{self._datasets[path].dtype}") for path, name in self.lists[group].items()]
        return np.dtype([("point", "<i4"), *columns])

    def spec(self, path: str, list_length: int = 0) -> Spec:
        """Return the spec of a dataset below a level."""
        dataset, group = self._datasets[path], path.rpartition("/")[0]
        dims, shape = self.axis_names, self.shape
        for dimension, size in dataset.sizes.items():
            dims += (dimension,)
            shape += (list_length if size is None else self._sizes[_coordinate_path(group, dimension)],)
        return Spec(dims, shape, dataset.units, dataset.long_name, dataset.dtype, dataset.variable, dataset.statistic)

    def specs(self) -> dict[str, Spec]:
        """Return the specs of the datasets below the levels, apart from the lists."""
        dropped = set()
        if len(self._bin_widths) > 1:
            dropped.add("time")
        if len(self._psd_windows) > 1:
            dropped.add("frequency")
        return {
            path: self.spec(path)
            for path, dataset in self._datasets.items()
            if dropped.isdisjoint(dataset.sizes) and None not in dataset.sizes.values()
        }

    def size(self) -> int:
        """Return the bytes of the result, without the lists."""
        return sum(8 * math.prod(spec.shape) for spec in self.specs().values())

    def coordinates(self) -> Iterator[tuple[str, Spec, Coordinate]]:
        """Yield the path, spec and values of each coordinate."""
        labels = {**self._labels, "window": list(self.windows)}
        for path, size in self._sizes.items():
            dimension = path.rpartition("/")[2]
            unit, long_name, dtype = DIMENSIONS[dimension.rpartition("_")[2]]
            spec = Spec((dimension,), (size,), unit, long_name, dtype)
            if dimension == "time":
                if len(self._bin_widths) == 1:
                    yield path, spec, lambda positions: positions * min(self._bin_widths)
            elif dimension == "frequency":
                if len(self._psd_windows) == 1:
                    yield path, spec, lambda positions: positions / min(self._psd_windows)
            elif isinstance(names := labels.get(dimension, range(size)), range):
                yield path, spec, lambda positions: positions
            else:
                yield path, spec._replace(dtype="str"), np.array(names[:size], object)
        for axis in self.axes:
            for position, (key, values) in enumerate(axis.values.items()):
                yield axis_name(key) if position else axis.name, *axis_coordinate(axis.name, key, values)


def _labels_of(spec: RunSpec) -> Iterator[tuple[KeyPath, str, Sequence[str] | range]]:
    """Yield each dimension that has labels, with the key that sets them."""
    for population in spec.network.populations:
        if population.labels:
            yield ("populations", population.name, "members"), f"{population.name}_member", population.labels
    for name, choice in spec.record.choices.items():
        yield ("record", "choices", name, "of"), f"{name}_option", list(options_of(spec, choice))


def _coordinate_path(group: str, dimension: str) -> str:
    """Each group has its own kept neurons. All other coordinates are at the root."""
    return f"{group}/{dimension}" if dimension == "neuron" else dimension


def axis_coordinate(axis: str, key: KeyPath, column: Column) -> tuple[Spec, Array]:
    """Return the values that an axis gives to one key: in result units, or as text unless they are such numbers."""
    values = column.numbers
    if values is None:
        values = np.array([item if isinstance(item, str) else to_text(item, one_line=True) for item in column], object)
    elif key[-1] in WHOLE_KEYS and np.abs(values).max() < 2**63:
        values = values.astype(np.int64)
    dtype = {"O": "str", "i": "i8"}.get(values.dtype.kind, "f8")
    return Spec((axis,), values.shape, column.unit, format_path(key), dtype), values
