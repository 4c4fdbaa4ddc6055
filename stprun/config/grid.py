"""A sweep's axes: lists and ranges of values for paths in the config."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stprun import units
from stprun.config.document import to_text
from stprun.config.schema import NAMED, dimensions_in
from stprun.errors import setting, shorten, suggest
from stprun.keys import fields
from stprun.keys.large import LargeArray
from stprun.keys.paths import (
    Document,
    KeyPath,
    Problem,
    block_at,
    format_path,
    leaves,
    parameter_name,
    parse_path,
    with_value,
)
from stprun.levels import LEVELS
from stprun.units import found

MAX_POINTS = 1_000_000
MAX_AXES = 12

_KEPT_COLUMNS = 16  # every change of a config reads its axes anew, and converting a million numbers takes a second
_LONGEST_UNNUMBERED = 100  # values of an axis. On a longer one, a message gives the position too
_LIST_KEYS = ("values", "unit")
_RANGE_KEYS = ("from", "to", "count", "scale")
WHOLE_KEYS = ("size", "trials", "seed", "neurons", "members", "sites")


class Column(Sequence[Any]):
    """The values that an axis gives to one path. Each item is a value as a user would write it.

    `unit` is that of the items that are plain numbers.
    """

    def __init__(self, items: list[Any] | NDArray[Any], unit: str | None = None) -> None:
        self._items, self._unit = items, unit

    def __len__(self) -> int:
        return len(self._items)

    def __getitem__(self, position: Any) -> Any:
        if isinstance(position, slice):
            return Column(self._items[position], self._unit)
        item = self._items.item(position) if isinstance(self._items, np.ndarray) else self._items[position]
        if self._unit and type(item) in (int, float):
            return f"{repr(item).removesuffix('.0')} {self._unit}"
        return item

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Column) or self.numbers is None or other.numbers is None:
            return isinstance(other, Column) and list(self) == list(other)
        return self.unit == other.unit and np.array_equal(self.numbers, other.numbers)

    @property
    def numbers(self) -> NDArray[Any] | None:
        """The values in their result unit, exactly as they are parsed. None unless they are numbers of one kind."""
        return self._parsed[0]

    @property
    def unit(self) -> str:
        """The unit of `numbers`, or "1"."""
        return self._parsed[1]

    @cached_property
    def _parsed(self) -> tuple[NDArray[Any] | None, str]:
        if isinstance(self._items, np.ndarray):
            if not self._unit:
                return self._items, "1"
            dimension, power = units.UNITS[self._unit]
            numbers = [units.scaled(repr(item), power) for item in self._items.tolist()] if power else self._items
            return np.asarray(numbers) + 0.0, units.RESULT_UNIT[dimension]
        quantities = [quantity for item in self if isinstance(item, str) and (quantity := units.quantity(item))]
        if len(quantities) == len(self) and len({dimension for _, dimension in quantities}) == 1:
            return np.array([number for number, _ in quantities]) + 0.0, units.RESULT_UNIT[quantities[0][1]]
        plain = [fields.scalar(item) if isinstance(item, str) else item for item in self]
        largest = 2**63 if all(type(item) is int for item in plain) else 2**53  # that the array holds exactly
        is_numeric = all(type(item) is float or (type(item) is int and abs(item) < largest) for item in plain)
        return np.array(plain) if is_numeric else None, "1"

    @cached_property
    def by_leaf(self) -> dict[KeyPath, "Column"]:
        """A column for each value within blocks that all have the same keys. Other values are one column, at ``()``."""
        if self.numbers is not None:
            return {(): self}
        items = [dict(leaves(item)) for item in self]
        if len(items[0]) > len(items) or any(item.keys() != items[0].keys() for item in items):
            return {(): self}
        return {path: Column([item[path] for item in items]) for path in items[0]}

    @cached_property
    def codes(self) -> NDArray[np.intp]:
        """The values numbered from 0, with the same number for equal ones."""
        comparable = [repr(item) for item in self] if self.numbers is None else self.numbers
        return np.unique(comparable, return_inverse=True)[1]


@dataclass(frozen=True)
class Axis:
    """One dimension of a sweep's grid. All its paths move together."""

    name: str
    values: dict[KeyPath, Column]

    def __len__(self) -> int:
        return len(next(iter(self.values.values())))

    def label(self, index: int) -> str:
        """Return the axis's name with the value of its first path at one position."""
        column = next(iter(self.values.values()))
        is_hard_to_find = len(self) > _LONGEST_UNNUMBERED or np.sum(column.codes == column.codes[index]) > 1
        name, value = f"{self.name}[{index}]" if is_hard_to_find else self.name, column[index]
        return f"{name} = {shorten(value if isinstance(value, str) else to_text(value, one_line=True))}"


def axis_name(path: KeyPath) -> str:
    """Return the name under which a path's values are stored."""
    return "_".join(map(str, path))


def read_axes(document: Document) -> tuple[tuple[Axis, ...], list[Problem]]:
    """Return the axes of a document's `sweep` block, with their ranges expanded, and all that is wrong with them."""
    axes: list[Axis] = []
    problems: list[Problem] = []
    for name, entries in block_at(document, "sweep").items():
        try:
            fields.name(name)
            if not isinstance(entries, dict) or not entries:
                raise ValueError(f"expected paths and their values; write {name}: {{populations.E.size: [10, 100]}}")
        except ValueError as error:
            hint = f'an axis needs a name; write "my_axis: {{{shorten(name)}: ...}}"' if "." in name else str(error)
            problems.append((("sweep", name), hint))
            continue
        values = {}
        for text, entry in entries.items():
            try:
                path = parse_path(text)
                values[path] = _values(document, path, entry)
            except ValueError as error:
                problems.append((("sweep", name, text), str(error)))
        lengths = list(map(len, values.values()))
        if len(set(lengths)) > 1:
            counts = " and ".join(map(str, lengths))
            problems.append((("sweep", name), f"its paths have {counts} values; they move together, so give as many"))
        elif values:
            axes.append(Axis(name, values))
    return tuple(axes), problems + list(_clashes(axes, document))


def _clashes(axes: list[Axis], document: Document) -> Iterator[Problem]:
    """Yield the problems between axes, and between an axis and the rest of the result."""
    axis_of_path: dict[KeyPath, str] = {}
    groups = (name for path in NAMED for name in block_at(document, *path))  # xarray can't have both
    names = {*dimensions_in(document), *LEVELS, *groups}
    for axis in axes:
        for name in [axis.name, *map(axis_name, list(axis.values)[1:])]:
            if name in names:
                yield ("sweep", axis.name), f'the result file uses the name "{name}" already; rename the axis'
            names.add(name)
        for path in axis.values:
            for other, other_axis in axis_of_path.items():
                if path[: len(other)] == other[: len(path)]:
                    way_out = f"drop one, as with {setting(f'sweep.{other_axis}', None)}"
                    yield ("sweep", axis.name), f"{format_path(path)} is set by the axis {other_axis} too; {way_out}"
            axis_of_path[path] = axis.name
    points = math.prod(map(len, axes))
    if points > MAX_POINTS:
        yield ("sweep",), f"{points:,} points is above the limit of {MAX_POINTS:,}; use fewer values, or split it"
    if len(axes) > MAX_AXES:
        yield ("sweep",), f"{len(axes)} axes is above the limit of {MAX_AXES}; let some paths move together"


def _values(document: Document, path: KeyPath, entry: Any) -> Column:
    """Return the values that a list, an array or a range gives to one path. Raises ValueError."""
    if path[0] in ("levels", "check", "sweep", "description", "input_folder"):
        raise ValueError(f"{path[0]} is the same for a whole result, so it can't be an axis; run separate sweeps")
    entry = _resolved(document, entry)
    entry = entry if isinstance(entry, dict) else {"values": entry}
    entry = {key: _resolved(document, value) for key, value in entry.items()}
    is_listed = "values" in entry
    for key in entry:
        if key not in (_LIST_KEYS if is_listed else _RANGE_KEYS):
            way_out = suggest(key, _LIST_KEYS if is_listed else (*_RANGE_KEYS, "values"))
            raise ValueError(f"unknown key {found(key)} in a range or a list of values; {way_out}")
    column = _listed(document, **entry) if is_listed else _range(entry, _is_count(document, path))
    with_value(document, path, column[0])
    return column


def _listed(document: Document, values: Any, unit: Any = None) -> Column:
    if unit is not None and str(unit) not in units.UNITS:
        raise ValueError(f"unknown unit {found(unit)}; {suggest(unit, units.UNITS)}")
    if isinstance(values, LargeArray):
        return _array_column(values, unit)
    if not isinstance(values, list) or not values:
        raise ValueError("expected values; write a list such as [10, 100], or {from: 10, to: 100, count: 5}")
    return Column([_resolved(document, value) for value in values], unit)


@lru_cache(maxsize=_KEPT_COLUMNS)
def _array_column(array: LargeArray, unit: str | None) -> Column:
    return Column(array.values if array.values.ndim == 1 else array.values.tolist(), unit)


def _resolved(document: Document, value: Any) -> Any:
    """Return the value of a `$parameter`, and any other value as it is."""
    parameters = document.get("parameters")
    return parameters.get(parameter_name(value), value) if isinstance(parameters, dict) else value


def _is_count(document: Document, path: KeyPath) -> bool:
    """Say whether a path holds a whole number, so that a range of it is rounded."""
    if path[0] != "parameters":
        return path[-1] in WHOLE_KEYS
    return any(value == f"${path[-1]}" and place[-1] in WHOLE_KEYS for place, value in leaves(document))


def _range(entry: Document, rounded: bool) -> Column:
    """Return the values of a range. Raises ValueError."""
    for key in _RANGE_KEYS[:3]:
        if key not in entry:
            raise ValueError(f'missing key "{key}"; a range needs from, to and count')
    scale = entry.get("scale", "linear")
    if scale not in ("linear", "log"):
        raise ValueError(f"unknown scale {found(scale)}; use linear or log")
    try:
        count = fields.whole_number(entry["count"])
    except ValueError as error:
        raise ValueError(f"count: {error}") from None
    if not 1 <= count <= MAX_POINTS:
        raise ValueError(f"count: {shorten(count)} is out of range; use 1 to {MAX_POINTS:,}")
    ends = [entry["from"], entry["to"]]
    dimension = next((quantity[1] for end in ends if (quantity := units.quantity(str(end)))), None)
    first, last = (units.parse(end, dimension) if dimension else fields.number(end) for end in ends)
    if max(abs(first), abs(last)) > 1e15:
        raise ValueError("the range is too wide; keep its ends within 1e15, or list the values")
    if scale == "log" and first * last <= 0:
        raise ValueError("a log scale can't reach or cross zero; change an end, or use scale: linear")
    if count == 1 and first != last:
        raise ValueError("one value can't be both ends; raise count, or write a list")
    return _range_column(first, last, count, scale, units.RESULT_UNIT[dimension] if dimension else None, rounded)


@lru_cache(maxsize=_KEPT_COLUMNS)
def _range_column(first: float, last: float, count: int, scale: str, unit: str | None, rounded: bool) -> Column:
    shares = np.arange(count) / max(count - 1, 1)
    if scale == "log":  # NumPy's power depends on the processor
        numbers = np.array([first * (last / first) ** share for share in shares.tolist()])
    else:
        numbers = first + (last - first) * shares
        numbers[np.abs(numbers) <= 1e-14 * abs(last - first)] = 0.0
    if rounded and not unit:
        return Column(np.rint(numbers).astype(np.int64))
    return Column(np.array([float(f"{number:.13g}") for number in numbers.tolist()]), unit)
