"""Which datasets a result has, and their shapes: the union of what its points record."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stprun import units
from stprun.config.document import scalar, to_text
from stprun.config.grid import WHOLE_KEYS, Axis, axis_name
from stprun.config.inputs import Inputs
from stprun.config.load import Config
from stprun.config.paths import KeyPath, format_path
from stprun.config.schema import THEORY_LEVELS
from stprun.statistics.summary import SPECTRAL
from stprun.storage.variables import SPIKE, Spec, describe

# A coordinate's values, or a function from positions to values for one that may be too long to hold.
Coordinate = NDArray[Any] | Callable[[NDArray[np.int64]], NDArray[Any]]


@dataclass
class Layout:
    axes: tuple[Axis, ...] = ()
    windows: dict[str, int] = field(default_factory=dict)  # each name's position
    lists: dict[str, np.dtype[Any]] = field(default_factory=dict)  # by group: datasets of unknown length, see `spool`
    _names: dict[str, None] = field(default_factory=dict)
    _sizes: dict[str, int] = field(default_factory=dict)
    _widths: set[float] = field(default_factory=set)
    _psd_windows: set[float] = field(default_factory=set)
    _gain_units: dict[str, None] = field(default_factory=dict)
    _seen: set[Any] = field(default_factory=set)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes))

    @property
    def has_time(self) -> bool:
        return len(self._widths) == 1

    def add(self, config: Config, inputs: Inputs) -> None:
        """Make room for one point."""
        record = config.record
        self._widths.add(record.bin)
        self._psd_windows.add(float(f"{record.psd_window:.12g}"))
        for name in record.windows:
            self.windows.setdefault(name, len(self.windows))
        sizes = {"trial": config.trials, "time": config.bins(config.duration), "window": len(self.windows)}
        sizes["frequency"] = config.bins(record.psd_window) // 2 + 1
        if record.neurons and "micro" in config.levels:
            self.lists |= {f"micro/{name}": SPIKE for name in config.populations}
            for name, link in config.connections.items():
                if link.stp:
                    sizes[f"micro/{name}/neuron"] = min(record.neurons, inputs.size(config.populations[link.source]))
        for name, size in sizes.items():
            self._sizes[name] = max(self._sizes.get(name, 0), size)
        if config.response:
            self._gain_units["Hz/mV" if config.response.input.endswith(".mu") else "1"] = None
        options = map(bool, (record.trial_average, record.windows, record.neurons, config.response))
        kind = (*config.variables(), record.traces, *options)
        if kind not in self._seen:
            self._seen.add(kind)
            self._names |= dict.fromkeys(_dataset_names(config))

    def notes(self) -> Iterator[str]:
        """What the points record and the result can't hold."""
        if not self.has_time and any("time" in _dims(name) for name in self._names):
            yield "the points differ in record.bin, so only statistics are kept, no traces; set record.bin to keep them"
        if len(self._psd_windows) > 1:
            yield "the points differ in record.psd_window, so no spectra are kept; set record.psd_window to keep them"

    def spec(self, path: str, length: int = 0) -> Spec:
        """The spec of a dataset under a level. A dimension that no point gave a size is that of a list: `length`."""
        group, _, name = path.rpartition("/")
        dims, unit, long_name, dtype = describe(name)
        unit = " or ".join(self._gain_units) if name.endswith("_gain") else unit
        sizes = self._sizes | {"neuron": self._sizes.get(f"{group}/neuron", 0)}
        leading = tuple(axis.name for axis in self.axes)
        return Spec(leading + dims, self.shape + tuple(sizes.get(dim, length) for dim in dims), unit, long_name, dtype)

    def columns(self, group: str) -> dict[str, str]:
        """The datasets of a list, each with its field."""
        return {f"{group}/{key}": key for key in self.lists[group].names or ()}

    def datasets(self, levels: tuple[str, ...]) -> tuple[dict[str, Spec], dict[str, Coordinate]]:
        """The specs of all datasets but the lists, and the values of the coordinates."""
        dropped = {"time"} if not self.has_time else set()
        dropped |= {"frequency"} if len(self._psd_windows) > 1 else set()
        specs = {name: self.spec(name) for name in self._names if dropped.isdisjoint(_dims(name))}
        specs |= {f"{level}/status": self.spec(f"{level}/status") for level in levels if self.axes}

        width, window = min(self._widths), min(self._psd_windows)
        known: dict[str, Coordinate] = {
            "time": lambda positions: positions * width,
            "frequency": lambda positions: positions / window,
            "trial": lambda positions: positions,
            "neuron": lambda positions: positions,
            "window": np.array(list(self.windows), object),
        }
        coordinates: dict[str, Coordinate] = {}
        for name in list(specs):
            for dim in _dims(name):
                path = f"{name.rpartition('/')[0]}/neuron" if dim == "neuron" else dim
                dims, *rest = describe(dim)
                specs[path], coordinates[path] = Spec(dims, (self._sizes[path],), *rest), known[dim]  # type: ignore[arg-type]
        for axis in self.axes:
            for position, (key, values) in enumerate(axis.values.items()):
                name = axis_name(key) if position else axis.name
                specs[name], coordinates[name] = axis_coordinate(axis.name, key, values)
        return specs, coordinates


def _dims(path: str) -> tuple[str, ...]:
    return describe(path.rpartition("/")[2])[0]


def _dataset_names(config: Config) -> Iterator[str]:
    record = config.record
    for level in config.levels:
        for owner, variable in config.variables():
            suffixes = {
                "": level not in THEORY_LEVELS and record.keeps_trace(owner, variable),
                "_mean": True,
                "_sem": True,
                "_var": True,
                "_psd": variable in SPECTRAL,
                "_trial_mean": record.trial_average,
                "_trial_sem": record.trial_average,
                "_window": record.windows,
                "_gain": level == "linear" and config.response and variable in SPECTRAL,
                "_phase": level == "linear" and config.response and variable in SPECTRAL,
            }
            yield from (f"{level}/{owner}/{variable}{suffix}" for suffix, wanted in suffixes.items() if wanted)
            if level == "micro" and record.neurons and variable in "ux":
                yield f"micro/{owner}/neuron_{variable}"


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
