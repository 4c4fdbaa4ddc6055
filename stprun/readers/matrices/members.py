"""Which member each row and column of a matrix file stands for."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stprun.errors import ConfigError, shorten, suggest
from stprun.readers.messages import listed
from stprun.readers.numbers import FloatArray

Members = tuple[str, ...] | int  # their names, or their number

OTHER_SIDE = {"targets": "sources", "sources": "targets"}


class Layout(NamedTuple):
    """What a config says about a matrix. Members that it only counts are named by their numbers, from 0."""

    members: dict[str, list[str]]  # of "targets" and of "sources"
    rows: str | None  # the side that the file's rows stand for, if the config says so

    @classmethod
    def of(cls, targets: Members, sources: Members, rows: str | None) -> "Layout":
        """Return the layout for the members of a connection's two ends."""
        names = [list(map(str, range(side) if isinstance(side, int) else side)) for side in (targets, sources)]
        return cls({"targets": names[0], "sources": names[1]}, rows)

    def shape(self, rows: str) -> tuple[int, int]:
        """Return the shape that a file must have if its rows stand for the side `rows`."""
        return len(self.members[rows]), len(self.members[OTHER_SIDE[rows]])

    def fits(self, row_count: int, column_count: int) -> bool:
        """Return whether a matrix has the right shape, one way round or the other."""
        return (row_count, column_count) in map(self.shape, OTHER_SIDE)


@dataclass(frozen=True, eq=False)
class StoredMatrix:
    """A matrix as its file has it."""

    values: FloatArray
    checksums: dict[str, str]
    row_labels: Sequence[str] = ()
    column_labels: Sequence[str] = ()
    rows: str | None = None  # the side that the rows stand for, if the file says so
    rows_evidence: str = ""  # the words in the file that say so
    ignored: list[str] = field(default_factory=list)  # columns, sheets or arrays
    edge_list: str = ""  # for an edge list, how it was read. Its matrix is then already in the members' order


def arrange(stored: StoredMatrix, layout: Layout, path: Path) -> tuple[FloatArray, str]:
    """Return a matrix with targets as rows, in the members' order, and words that say how the file was read."""
    if stored.edge_list:
        return stored.values, stored.edge_list
    rows, reason = _orientation(stored, layout, path)
    columns = OTHER_SIDE[rows]
    if stored.values.shape != layout.shape(rows):
        raise ConfigError(f"{path}: {_shape_problem(stored, layout, rows)}")
    row_labels, column_labels = stored.row_labels, stored.column_labels
    # Between the same members, a side without labels has the order of the other side.
    are_same_members = set(layout.members[rows]) == set(layout.members[columns])
    if are_same_members:
        row_labels, column_labels = row_labels or column_labels, column_labels or row_labels
    row_order = _order_by_name(row_labels, layout.members[rows], f"{path}: {'row' if stored.row_labels else 'column'}")
    column_order = _order_by_name(column_labels, layout.members[columns], f"{path}: column")

    if row_order is None and column_order is None:
        matching = "by position"
        column_order = match_labels(column_labels, row_labels)  # columns that have the rows' labels in another order
        if row_labels or column_labels:
            side, labels = (rows, row_labels) if row_labels else (columns, column_labels)
            matching += f" ({listed(labels, 4)} as {listed(layout.members[side], 4)})"
    else:
        matching = "by name" if row_order and column_order else "by name on one side, and by position on the other"
    if are_same_members and bool(stored.row_labels) != bool(stored.column_labels):
        matching += ", with rows and columns in the same order"
    values = stored.values[row_order or slice(None)][:, column_order or slice(None)]
    size = " x ".join(map(str, values.shape))
    description = f"a {size} matrix, with {rows} as rows and {columns} as columns ({reason}), matched {matching}"
    return np.ascontiguousarray(values if rows == "targets" else values.T), description


def find_members(labels: Sequence[str], members: Sequence[str]) -> list[int | None]:
    """Return the index of the member that each label names. Case and punctuation count only to tell members apart."""
    exact = {name: index for index, name in enumerate(members)}
    loose: dict[str, int | None] = {}
    for index, key in enumerate(map(_letters_and_digits, members)):
        loose[key] = None if key in loose else index
    return [exact.get(label, loose.get(_letters_and_digits(label))) for label in labels]


def match_labels(labels: Sequence[str], members: Sequence[str]) -> list[int] | None:
    """Return the position of each member's label, or None unless labels and members correspond one to one."""
    indices = [index for index in find_members(labels, members) if index is not None]
    if labels and len(labels) == len(members) == len(set(indices)):
        return np.argsort(indices).tolist()
    return None


def _letters_and_digits(name: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


def _orientation(stored: StoredMatrix, layout: Layout, path: Path) -> tuple[str, str]:
    """Return the side that the file's rows stand for, and how that is known."""
    claims = {}
    if layout.rows:
        claims[layout.rows] = "as `rows` says"
    if stored.rows:
        claims.setdefault(stored.rows, f'as "{shorten(stored.rows_evidence)}" in the file says')
    scores = {side: _count_named(stored, layout, side) for side in OTHER_SIDE}
    if scores["targets"] != scores["sources"]:
        claims.setdefault(max(scores, key=scores.__getitem__), "as the labels show")
    if len(claims) > 1:
        raise ConfigError(
            f"{path}: its rows are targets, {claims['targets']}, or sources, {claims['sources']}; correct one of them"
        )
    return next(iter(claims.items()), ("targets", "the default; `rows: sources` turns it round"))


def _count_named(stored: StoredMatrix, layout: Layout, rows: str) -> int:
    """Return on how many axes the labels are the members' names, if the rows stand for the side `rows`."""
    axes = (stored.row_labels, layout.members[rows]), (stored.column_labels, layout.members[OTHER_SIDE[rows]])
    return sum(not _is_count(labels) and match_labels(labels, members) is not None for labels, members in axes)


def _is_count(labels: Sequence[str]) -> bool:
    """Return whether labels are the numbers from 0 or from 1, in any order."""
    return any(set(labels) == set(map(str, range(first, first + len(labels)))) for first in (0, 1))


def _order_by_name(labels: Sequence[str], members: list[str], subject: str) -> list[int] | None:
    """Return the position of each member's label, or None if the labels leave the members in the file's order."""
    if order := match_labels(labels, members):
        return order
    if _is_count(labels) and list(labels) != sorted(labels, key=int):
        raise ConfigError(
            f"{subject}s are numbered {listed(labels, 6)}, so the members may follow the numbers or the order in the "
            "file; sort them, or label them with the members' names"
        )
    # Numbers that are not simply the members' own are ids, such as those of an atlas.
    found = [] if _is_count(members) else find_members(labels, members)
    if all(index in (None, position) for position, index in enumerate(found)):
        return None
    for position, index in enumerate(found):
        if index is None or found.index(index) < position:
            unnamed = [name for index, name in enumerate(members) if index not in found]
            raise ConfigError(
                f'{subject} {position + 1} is named "{shorten(labels[position])}", which fits no further member, '
                f"while other labels name members in another order; {suggest(labels[position], unnamed)}"
            )
    return None


def _shape_problem(stored: StoredMatrix, layout: Layout, rows: str) -> str:
    """Return the message for a matrix of the wrong shape, with the likely cause."""
    (height, width), expected = stored.values.shape, layout.shape(rows)
    if (width, height) == expected:
        way_out = f"if its rows are the {OTHER_SIDE[rows]}, say so with `rows: {OTHER_SIDE[rows]}`"
    elif layout.fits(height - 1, width) and not stored.column_labels:
        way_out = "if the first row is a header of numbers, delete it or start it with #"
    elif layout.fits(height, width - 1) or layout.fits(height - 1, width - 1):
        way_out = "if the first column holds labels, put a header row with an empty first cell above it"
    elif width == 3:
        way_out = "if it is an edge list, give it the header row source,target,weight"
    else:
        way_out = "give that many"
    return (
        f"the matrix is {height} x {width}, but must be {expected[0]} x {expected[1]}, with a row for each of the "
        f"{rows} and a column for each of the {OTHER_SIDE[rows]}; {way_out}"
    )
