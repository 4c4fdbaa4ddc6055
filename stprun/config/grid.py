"""A sweep's axes: lists and ranges of values for paths in the config."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from stprun import units
from stprun.config.document import to_text
from stprun.config.schema import NAMED, block_at, dimensions_in
from stprun.errors import shorten, suggest
from stprun.keys import fields
from stprun.keys.fields import Problem, found
from stprun.keys.large import LargeArray
from stprun.keys.paths import Document, KeyPath, format_path, leaves, parameter_name, parse_path, with_value
from stprun.levels import LEVELS

MAX_POINTS = 1_000_000
MAX_AXES = 12

_RANGE_KEYS = ("from", "to", "count", "scale")
WHOLE_KEYS = ("size", "trials", "seed", "neurons", "members", "sites")


@dataclass(frozen=True)
class Axis:
    name: str
    values: dict[KeyPath, list[Any]]  # as a user would write them; the paths move together

    def __len__(self) -> int:
        return len(next(iter(self.values.values())))

    def label(self, index: int) -> str:
        value = next(iter(self.values.values()))[index]
        return f"{self.name} = {shorten(value if isinstance(value, str) else to_text(value, one_line=True))}"


def axis_name(path: KeyPath) -> str:
    """The name under which a path's values are stored."""
    return "_".join(map(str, path))


def read_axes(document: Document) -> tuple[tuple[Axis, ...], list[Problem]]:
    sweep = document.get("sweep")
    axes: list[Axis] = []
    problems: list[Problem] = []
    for name, entries in sweep.items() if isinstance(sweep, dict) else ():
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
        if len({len(each) for each in values.values()}) > 1:
            lengths = " and ".join(str(len(each)) for each in values.values())
            problems.append((("sweep", name), f"its paths have {lengths} values; they move together, so give as many"))
        elif values:
            axes.append(Axis(name, values))
    return tuple(axes), problems + list(_clashes(axes, document))


def _clashes(axes: list[Axis], document: Document) -> Iterator[Problem]:
    seen: dict[KeyPath, str] = {}
    groups = (name for path in NAMED for name in block_at(document, *path))  # xarray can't have both
    names = {*dimensions_in(document), *LEVELS, *groups}
    for axis in axes:
        for name in [axis.name, *map(axis_name, list(axis.values)[1:])]:
            if name in names:
                yield ("sweep", axis.name), f'the result file uses the name "{name}" already; rename the axis'
            names.add(name)
        for path in axis.values:
            for other, owner in seen.items():
                if path[: len(other)] == other[: len(path)]:
                    yield (
                        ("sweep", axis.name),
                        f"{format_path(path)} is set by the axis {owner} too; drop one (--set sweep.{owner}=null)",
                    )
            seen[path] = axis.name
    points = math.prod(map(len, axes))
    if points > MAX_POINTS:
        yield ("sweep",), f"{points:,} points is above the limit of {MAX_POINTS:,}; use fewer values, or split it"
    if len(axes) > MAX_AXES:
        yield ("sweep",), f"{len(axes)} axes is above the limit of {MAX_AXES}; let some paths move together"


def _values(document: Document, path: KeyPath, entry: Any) -> list[Any]:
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
    parameters = document.get("parameters")
    return parameters.get(parameter_name(value), value) if isinstance(parameters, dict) else value


def _is_count(document: Document, path: KeyPath) -> bool:
    if path[0] != "parameters":
        return path[-1] in WHOLE_KEYS
    return any(value == f"${path[-1]}" and place[-1] in WHOLE_KEYS for place, value in leaves(document))


def _range(entry: Document, rounded: bool) -> list[Any]:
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
        count = fields.whole_number(entry["count"], 1, MAX_POINTS)
    except ValueError as error:
        raise ValueError(f"count: {error}") from None
    ends = [entry["from"], entry["to"]]
    dimension = next((each[1] for end in ends if (each := units.quantity(str(end)))), None)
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
