"""A sweep's axes: lists and ranges of values for paths in the config."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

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

_RANGE_KEYS = ("from", "to", "count", "scale")
WHOLE_KEYS = ("size", "trials", "seed", "neurons", "members", "sites")


@dataclass(frozen=True)
class Axis:
    """One dimension of a sweep's grid. All its paths move together."""

    name: str
    values: dict[KeyPath, list[Any]]  # as a user would write them

    def __len__(self) -> int:
        return len(next(iter(self.values.values())))

    def label(self, index: int) -> str:
        """Return the axis's name with the value of its first path at one position."""
        value = next(iter(self.values.values()))[index]
        return f"{self.name} = {shorten(value if isinstance(value, str) else to_text(value, one_line=True))}"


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


def _values(document: Document, path: KeyPath, entry: Any) -> list[Any]:
    """Return the values that a list or a range gives to one path. Raises ValueError."""
    if path[0] in ("levels", "check", "sweep", "description", "input_folder"):
        raise ValueError(f"{path[0]} is the same for a whole result, so it can't be an axis; run separate sweeps")
    entry = _resolved(document, entry)
    entry = entry.values.tolist() if isinstance(entry, LargeArray) else entry
    if isinstance(entry, dict):
        entry = _range({key: _resolved(document, value) for key, value in entry.items()}, _is_count(document, path))
    if not isinstance(entry, list) or not entry:
        raise ValueError("expected values; write a list such as [10, 100], or {from: 10, to: 100, count: 5}")
    with_value(document, path, entry[0])
    return [_resolved(document, value) for value in entry]


def _resolved(document: Document, value: Any) -> Any:
    """Return the value of a `$parameter`, and any other value as it is."""
    parameters = document.get("parameters")
    return parameters.get(parameter_name(value), value) if isinstance(parameters, dict) else value


def _is_count(document: Document, path: KeyPath) -> bool:
    """Say whether a path holds a whole number, so that a range of it is rounded."""
    if path[0] != "parameters":
        return path[-1] in WHOLE_KEYS
    return any(value == f"${path[-1]}" and place[-1] in WHOLE_KEYS for place, value in leaves(document))


def _range(entry: Document, rounded: bool) -> list[Any]:
    """Return the values of a range, as a user would write them. Raises ValueError."""
    for key in entry:
        if key not in _RANGE_KEYS:
            raise ValueError(f"unknown key {found(key)} in a range; {suggest(key, _RANGE_KEYS)}")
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
    shares = [index / max(count - 1, 1) for index in range(count)]
    if scale == "log":
        numbers = [first * (last / first) ** share for share in shares]
    else:
        numbers = [first + (last - first) * share for share in shares]
        numbers = [number if abs(number) > 1e-14 * abs(last - first) else 0.0 for number in numbers]
    if dimension:
        return [f"{number:.13g} {units.RESULT_UNIT[dimension]}" for number in numbers]
    return [round(number) if rounded else float(f"{number:.13g}") for number in numbers]
