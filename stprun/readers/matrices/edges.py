"""Edge lists: tables with a row for each pair that is wired, giving its source, its target and its value."""

import numpy as np

from stprun.errors import ConfigError, shorten, suggest
from stprun.readers.columns import Columns, NumberColumn, read_columns
from stprun.readers.headers import ID_SUFFIX, Role, resolve_unit
from stprun.readers.labels import IndexArray
from stprun.readers.matrices.members import Layout, StoredMatrix, find_members
from stprun.readers.messages import both, counted
from stprun.readers.numbers import is_number
from stprun.readers.table import Table
from stprun.units import UNITS

_KIND = rf"( ?(neuron|cell|node|pop|population|area|region|member|type)s?)?{ID_SUFFIX}"
SOURCE = Role("source", rf"(sources?|src|from|origin|senders?|pre( ?syn(aptic)?)?){_KIND}", "source")
TARGET = Role("target", rf"(targets?|tgt|trg|to|dst|dest|destination|receivers?|post( ?syn(aptic)?)?){_KIND}", "target")
_ROW_COUNTER = Role("row", r"|unnamed [0-9]+|index|id")


def read_edge_list(table: Table, layout: Layout, dataset: str | None, unit: str | None) -> StoredMatrix:
    """Return the matrix of an edge list, in the members' order. A pair that isn't listed has the value 0."""
    if layout.rows:
        raise ConfigError(f"{table.place}: this is an edge list, which names its sources and targets; leave `rows` out")
    source, target = table.require(SOURCE), table.require(TARGET)
    value = table.column_named(dataset, "`dataset`") if dataset else _value_column(table, (source, target))
    if table.units[value] in UNITS:
        stated = table.units[value]
        if unit is None:
            raise ConfigError(f"{table.describe(value)} is in {stated}, but this key takes plain numbers; check it")
        resolve_unit(table.describe(value), UNITS[unit][0], stated, unit, "unit")
    columns = read_columns(table, {"value": NumberColumn(value)}, {"source": source, "target": target})
    ends = {"targets": target, "sources": source}
    first = _first_number(table, columns, layout, ends)
    rows, cols = (_member_indices(table, columns, ends[side], layout.members[side], first) for side in ends)

    shape = layout.shape("targets")
    _, first_rows, pairs = np.unique(np.ravel_multi_index((rows, cols), shape), return_index=True, return_inverse=True)
    repeats = np.flatnonzero(first_rows[pairs] != np.arange(len(pairs)))
    if repeats.size:
        raise ConfigError(
            f"{table.source}:{columns.lines[repeats[0]]}: this pair is also on line "
            f"{columns.lines[first_rows[pairs[repeats[0]]]]}, so its values may add up or replace each other; give "
            "each pair one row"
        )
    values = np.zeros(shape)
    values[rows, cols] = columns.numbers["value"]
    source_name, target_name, value_name = (shorten(table.names[column]) for column in (source, target, value))
    description = f'{counted(len(pairs), "edge")} from "{source_name}" to "{target_name}", with their "{value_name}"'
    if first is not None:
        description += f", and members numbered from {first}"
    ignored = table.unused_names((source, target, value))
    return StoredMatrix(values, {table.source: table.checksum}, ignored=ignored, edge_list=description)


def _value_column(table: Table, ends: tuple[int, int]) -> int:
    """Return the only column of numbers beside the source and the target."""
    others = [
        column for column, name in enumerate(table.names) if column not in ends and not _ROW_COUNTER.matches(name)
    ]
    numeric = [column for column in others if any(map(is_number, table.sample_column(column, 20)))]
    if not numeric:
        raise ConfigError(f"{table.place}: this edge list has no column of values; add one, such as weight")
    if len(numeric) > 1:
        names = both([table.names[column] for column in numeric])
        raise ConfigError(f"{table.place}: {names} could be the values of this edge list; name one with `dataset`")
    return numeric[0]


def _first_number(table: Table, columns: Columns, layout: Layout, ends: dict[str, int]) -> int | None:
    """Return whether the members are numbered from 0 or from 1, or None if neither end is given by numbers."""
    lowest, overshoot = [], []
    for side, column in ends.items():
        labels = columns.labels[column].names
        if all(map(_is_index, labels)):
            lowest.append(int(labels[0]))
            overshoot.append(int(labels[-1]) - len(layout.members[side]))
    if not lowest:
        return None
    if min(lowest) == 0:
        return 0
    if max(overshoot) >= 0:
        return 1
    raise ConfigError(
        f"{table.place}: the members may be numbered from 0 or from 1, since neither the first nor the last has an "
        "edge; add a row with the value 0 for the first member"
    )


def _member_indices(table: Table, columns: Columns, column: int, members: list[str], first: int | None) -> IndexArray:
    """Return the member that each row names in a column, by its name or its number."""
    codes, labels = columns.labels[column]
    if first is not None and all(map(_is_index, labels)):
        members = [str(first + index) for index in range(len(members))]
    indices = find_members(labels, members)
    if None in indices:
        label = labels[indices.index(None)]
        line = columns.lines[np.argmax(codes == indices.index(None))]
        if not _is_index(members[0]):
            way_out = suggest(label, members)
        elif _is_index(label):
            way_out = f"they are numbered from {members[0]} to {members[-1]}"
        else:
            way_out = "list their names under `members`"
        raise ConfigError(f'{table.source}:{line}: "{shorten(label)}" is none of the members; {way_out}')
    return np.array(indices, np.int32)[codes]


def _is_index(label: str) -> bool:
    return label.isdecimal() and len(label) < 20
