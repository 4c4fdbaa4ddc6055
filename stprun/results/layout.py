"""Which datasets a result has, and their shapes: the union of what its points record."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from stprun import units
from stprun.config.document import to_text
from stprun.config.grid import WHOLE_KEYS, Axis, axis_name
from stprun.keys.fields import Problem, scalar
from stprun.keys.paths import KeyPath, format_path
from stprun.levels import Level
from stprun.monitors import STATISTICS
from stprun.monitors.base import Dataset, Subject
from stprun.results.variables import Spec

# A coordinate's values, or a function from positions to values for one that may be too long to hold.
Coordinate = NDArray[Any] | Callable[[NDArray[np.int64]], NDArray[Any]]

STATUS = Dataset({}, "1", "state of the point: 0 pending, 1 done, 2 failed", "i1")
# Units, description and type, by a dimension's name or by its ending. Only `neuron` is each group's own.
DIMENSIONS = {
    "time": ("s", "time at the start of the bin", "f8"),
    "frequency": ("Hz", "frequency", "f8"),
    "trial": ("1", "trial", "i8"),
    "window": ("1", "named span of time", "str"),
    "neuron": ("1", "neuron", "i8"),
    "member": ("1", "member of the array", "i8"),
}


class Planned(Protocol):
    @property
    def subject(self) -> Subject: ...

    @property
    def level(self) -> Level: ...

    @property
    def shape(self) -> Hashable:
        """Equal where the datasets are."""


@dataclass
class Layout:
    axes: tuple[Axis, ...] = ()
    windows: dict[str, int] = field(default_factory=dict)  # each name's position
    lists: dict[str, np.dtype[Any]] = field(default_factory=dict)  # by group: datasets of unknown length, see `spool`
    _datasets: dict[str, Dataset] = field(default_factory=dict)
    _sizes: dict[str, int] = field(default_factory=dict)  # by the path of the coordinate
    _members: dict[str, Sequence[Any]] = field(default_factory=dict)
    _widths: set[float] = field(default_factory=set)
    _psd_windows: set[float] = field(default_factory=set)
    _last: list[Hashable] = field(default_factory=list)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes))

    def add(self, plans: Sequence[Planned]) -> Iterator[Problem]:
        """Make room for one point, and say why that can't be done."""
        subject, shapes = plans[0].subject, [plan.shape for plan in plans]
        if shapes == self._last:
            return
        self._widths.add(subject.record.bin)
        self._psd_windows.add(float(f"{subject.record.psd_window:.12g}"))
        for name in subject.record.windows:
            self.windows.setdefault(name, len(self.windows))
        for group in (group for group in subject.network.groups if group.labels):
            shorter, longer = sorted([group.labels or (), self._members.get(f"{group.name}_member", ())], key=len)
            self._members[f"{group.name}_member"] = longer
            if list(shorter) != list(longer[: len(shorter)]):
                yield (
                    ("populations", group.name, "members"),
                    "the points of a sweep must name their members alike; run separate sweeps",
                )
                return
        for plan in plans:
            for name, dataset in (each for kind in STATISTICS for each in kind.datasets(subject, plan.level)):
                path = f"{plan.level.name}/{name}"
                if list(self._datasets.get(path, dataset).sizes) != list(dataset.sizes):
                    yield (
                        (),
                        f"{name} runs along other members than at earlier points; "
                        "give each point the same arrays, or run separate sweeps",
                    )
                    return
                self._add_dataset(path, dataset)
        self._last = shapes

    def _add_dataset(self, path: str, dataset: Dataset) -> None:
        (group, _, name), known = path.rpartition("/"), self._datasets.get(path)
        if known is None and None in dataset.sizes.values():
            self.lists[group] = np.dtype(
                [*(self.lists[group].descr if group in self.lists else ()), (name, f"<{dataset.dtype}")]
            )
        if known and dataset.units not in known.units.split(" or "):
            self._datasets[path] = replace(known, units=f"{known.units} or {dataset.units}")
        self._datasets.setdefault(path, dataset)
        for dim, size in dataset.sizes.items():
            if size is not None:
                self._sizes[_home(group, dim)] = max(
                    self._sizes.get(_home(group, dim), 0), size, len(self.windows) * (dim == "window")
                )

    def notes(self) -> Iterator[str]:
        """What the points record and the result can't hold."""
        if len(self._widths) > 1 and "time" in self._sizes:
            yield "the points differ in record.bin, so only statistics are kept, no traces; set record.bin to keep them"
        if len(self._psd_windows) > 1:
            yield "the points differ in record.psd_window, so no spectra are kept; set record.psd_window to keep them"
        for axis in self.axes:
            for path in [path for path, each in self._datasets.items() if not each.sizes]:
                if path.endswith(f"/{axis.name}"):
                    yield f"xarray can't tell the axis {axis.name} from {path}, and won't open this; rename the axis"
                    break

    def spec(self, path: str, length: int = 0) -> Spec:
        """The spec of a dataset under a level. `length` is that of a list."""
        dataset, group = self._datasets.get(path, STATUS), path.rpartition("/")[0]
        shape = tuple(length if size is None else self._sizes[_home(group, dim)] for dim, size in dataset.sizes.items())
        dims = (*(axis.name for axis in self.axes), *dataset.sizes)
        return Spec(dims, self.shape + shape, dataset.units, dataset.long_name, dataset.dtype)

    def columns(self, group: str) -> dict[str, str]:
        """The datasets of a list, each with its field."""
        return {f"{group}/{key}": key for key in self.lists[group].names or ()}

    def datasets(self, levels: tuple[str, ...]) -> tuple[dict[str, Spec], dict[str, Coordinate]]:
        """The specs of all datasets but the lists, and the values of the coordinates."""
        dropped = {dim for dim, values in (("time", self._widths), ("frequency", self._psd_windows)) if len(values) > 1}
        kept = [
            path
            for path, each in self._datasets.items()
            if dropped.isdisjoint(each.sizes) and None not in each.sizes.values()
        ]
        specs = {path: self.spec(path) for path in [*kept, *(f"{level}/status" for level in levels if self.axes)]}

        width, window = min(self._widths), min(self._psd_windows)
        known: dict[str, Coordinate] = {
            "time": lambda positions: positions * width,
            "frequency": lambda positions: positions / window,
            "window": np.array(list(self.windows), object),
        }
        known |= {
            dim: np.array(labels, object) for dim, labels in self._members.items() if not isinstance(labels, range)
        }
        coordinates: dict[str, Coordinate] = {}
        for path, dim in dict.fromkeys(
            (_home(name.rpartition("/")[0], dim), dim) for name in kept for dim in self._datasets[name].sizes
        ):
            unit, long_name, dtype = DIMENSIONS[dim.rpartition("_")[2]]
            coordinates[path] = known.get(dim, lambda positions: positions)
            specs[path] = Spec(
                (dim,), (self._sizes[path],), unit, long_name, dtype if callable(coordinates[path]) else "str"
            )
        for axis in self.axes:
            for position, (key, values) in enumerate(axis.values.items()):
                name = axis_name(key) if position else axis.name
                specs[name], coordinates[name] = axis_coordinate(axis.name, key, values)
        return specs, coordinates


def _home(group: str, dim: str) -> str:
    return f"{group}/{dim}" if dim == "neuron" else dim


def axis_coordinate(axis: str, path: KeyPath, written: list[Any]) -> tuple[Spec, NDArray[Any]]:
    """An axis's values in result units, or as text where they are not all numbers of one dimension."""
    quantities = [units.quantity(value) if isinstance(value, str) else None for value in written]
    dimensions = {each and each[1] for each in quantities}
    numbers = [scalar(value) if isinstance(value, str) else value for value in written]
    unit, dtype = "1", "str"
    if len(dimensions) == 1 and quantities[0]:
        unit, dtype, values = units.RESULT_UNIT[quantities[0][1]], "f8", [each[0] for each in quantities if each]
    elif all(type(value) is float or (type(value) is int and abs(value) < 2**63) for value in numbers):
        is_count = path[-1] in WHOLE_KEYS or all(type(value) is int for value in numbers)
        dtype, values = "i8" if is_count and max(map(abs, numbers)) < 2**63 else "f8", numbers
    else:
        values = [value if isinstance(value, str) else to_text(value, one_line=True) for value in written]  # type: ignore[misc]
    spec = Spec((axis,), (len(written),), unit, format_path(path), dtype)
    return spec, np.array(values, object if dtype == "str" else dtype)
