"""The one table reader, for spikes, signals and amplitudes."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress, islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stprun.errors import ConfigError, shorten, suggest
from stprun.readers import rows
from stprun.readers.header import (
    MAX_HEADER_CHARACTERS,
    MAX_PREAMBLE_LINES,
    Header,
    Role,
    find_header,
    name_and_unit,
    unit_named,
)
from stprun.readers.labels import Labelled, LabelReader, lookalikes, tidy
from stprun.readers.numbers import NumberReader, Values, is_missing, is_number
from stprun.readers.rows import Block
from stprun.readers.source import MAX_TEXT_BYTES, Empty, read_sheets, text_of_columns
from stprun.units import UNITS, Dimension

_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|summe|mean|average|gesamt):?", re.IGNORECASE)
_SAMPLE_ROWS = 1000
_CHOICES = {"time": ("ms", "s", "us"), "rate": ("Hz", "kHz"), "voltage": ("mV", "V")}


@dataclass(frozen=True)
class Numeric:
    """How to read a column of numbers. A unit that stprun knows is converted to s, Hz or mV."""

    column: int
    unit: str = ""
    convert: bool = True
    gaps: bool = False


@dataclass(frozen=True)
class Columns:
    lines: NDArray[np.int32]
    numbers: dict[str, Values]
    labels: dict[str, Labelled]
    others: dict[int, Labelled]


def read_tables(path: Path, roles: Sequence[Role], limit: int = MAX_TEXT_BYTES) -> list["Table"]:
    """Each sheet whose header names the first of `roles`, or every sheet if none does."""
    sheets, checksum = read_sheets(path, limit)
    headers = {name: header for name, text in sheets.items() if roles and (header := find_header(text, roles))}
    tables = [Table(path, sheets[name], headers.get(name), checksum, name) for name in headers or sheets]
    for table in tables:
        table.sheets = tuple(sheets)
    return tables


def read_table(path: Path, roles: Sequence[Role], limit: int = MAX_TEXT_BYTES) -> "Table":
    tables = read_tables(path, roles, limit)
    if len(tables) > 1:
        names = " and ".join(f'"{shorten(table.sheet)}"' for table in tables[:2])
        raise ConfigError(f"{path}: the sheets {names} both hold data; save the one to read as a file of its own")
    return tables[0]


def table_of_columns(columns: Any) -> "Table":
    """From a dict of lists or arrays, or a DataFrame. A row's index stands in for its line."""
    names, text = text_of_columns(columns)
    table = Table(Path("columns"), text, Header(-1, names, "\t"))
    table._first = 0
    return table


class Table:
    """A text file or one sheet of a workbook."""

    def __init__(self, path: Path, text: str, header: Header | None, checksum: str = "", sheet: str = "") -> None:
        self.path, self._text, self.checksum, self.sheet = path, text, checksum, sheet
        self.sheets: tuple[str, ...] = ()  # the names of all in its workbook that hold anything
        self.notes: list[str] = []  # warnings
        self._begin(header or self._without_header())

    def _begin(self, header: Header) -> None:
        self.header = header
        self.units = [name_and_unit(cell)[1] for cell in self.header.cells]
        self._start, self._first = 0, 1  # where the data begin, in characters and in lines
        if self.header.line > 0:
            self._skip_to(self.header.line + 1)
            self._take_row_of_units()

    def take_any_header(self) -> bool:
        """Whether words stand above rows of mostly numbers. Then they become the header, whatever they say."""
        found = None
        for line, cells in islice(self.rows(), MAX_PREAMBLE_LINES):
            numeric = [is_number(cell) for cell in cells[:MAX_PREAMBLE_LINES] if not is_missing(cell)]
            if 2 * sum(numeric) > len(numeric):
                if found:
                    self._begin(found)
                return found is not None
            if not any(numeric) and not all(unit_named(cell) or is_missing(cell) for cell in cells):
                found = Header(line, cells, self.header.separator)
        return False

    def end_at(self, words: str) -> None:
        """Leave out the line that holds `words`, and all below it."""
        for spelling in (words, words.lower(), words.upper()):
            if (found := self._text.find(spelling, self._start)) >= 0:
                self._text = self._text[: self._text.rfind("\n", 0, found) + 1]

    def _without_header(self) -> Header:
        """Unnamed columns, split by the separator that the first lines suggest."""
        lines = (line[:10_000].strip() for line in rows.lines_of(self._text) if not rows.is_comment(line))
        sample = "\n".join(islice(filter(None, lines), MAX_PREAMBLE_LINES))
        if ";" in sample:
            separator = ";"
        elif "\t" in sample:
            separator = rows.SPACES if re.search(r"[0-9] +[0-9]", sample) else "\t"
        else:
            separator = "," if "," in sample and not re.search(r"[0-9] +[0-9]+,[0-9]", sample) else rows.SPACES
        return Header(0, [""] * len(rows.split(sample.partition("\n")[0], separator)), separator)

    def _skip_to(self, line: int) -> None:
        while self._first < line:
            self._start, self._first = self._text.find("\n", self._start) + 1 or len(self._text), self._first + 1

    def _take_row_of_units(self) -> None:
        line, cells = next(self.rows(), (0, []))
        dashes = {cell.strip("()[] ") for cell in cells} - {""} == {"-"}  # no column has a unit
        if (dashes or any(map(unit_named, cells))) and not any(re.search("[0-9]", cell) for cell in cells):
            for index, cell in enumerate(cells[: len(self.units)]):
                self.units[index] = self.units[index] or unit_named(cell) or cell.strip("()[]- ") or None
            self._skip_to(line + 1)

    @property
    def place(self) -> str:
        return f"{self.path}:{self.header.line}" if self.header.line > 0 else str(self.path)

    @property
    def preamble(self) -> str:
        return self._text[: self._start]

    def empty_lines(self) -> list[int]:
        lines = enumerate(rows.lines_of(self._text, self._start), self._first)
        return [number for number, line in lines if not line.strip(' \t,;"')]

    def sample(self, count: int = _SAMPLE_ROWS) -> list[list[str]]:
        """The first rows of data."""
        return [cells for _, cells in islice(self.rows(), count)]

    def last_row(self) -> list[str]:
        return rows.split(
            self._text[-MAX_HEADER_CHARACTERS:].rstrip(' \t,;"\n').rpartition("\n")[2], self.header.separator
        )

    def rows(self) -> Iterator[rows.Row]:
        """The rows of data, however long each is."""
        return rows.rows(self.path, rows.lines_of(self._text, self._start), self._first, self.header.separator)

    def all(self, role: Role) -> list[int]:
        return [index for index, cell in enumerate(self.header.cells) if role.fits(cell)]

    def find(self, role: Role, but: Sequence[int] = (), other_way: str = "") -> int | None:
        """The column that plays `role`, if there is one."""
        found = [index for index in self.all(role) if index not in but]
        if len(found) > 1:
            names = " and ".join(f'"{shorten(self.header.cells[index])}"' for index in found[:2])
            raise ConfigError(
                f"{self.place}: both {names} could be the {role.name}; rename or delete one of them{other_way}"
            )
        return found[0] if found else None

    def named(self, name: str, asker: str) -> int:
        """The column that a user names, in any letter case and with or without its unit."""
        for spelling in (tidy, name_and_unit, lambda cell: name_and_unit(cell)[0]):
            if found := [index for index, cell in enumerate(self.header.cells) if spelling(cell) == spelling(name)]:
                return found[0]
        way_out = suggest(name, map(shorten, self.others(())))
        raise ConfigError(f'{self.place}: {asker} names the column "{shorten(name)}", which is not there; {way_out}')

    def other_sheets(self, read: Sequence["Table"] = ()) -> list[str]:
        return [f"sheet {name}" for name in self.sheets if name not in [each.sheet for each in (self, *read)]]

    def others(self, used: Sequence[int]) -> list[str]:
        """The names of the columns that are not `used`."""
        return [cell.strip() for index, cell in enumerate(self.header.cells) if index not in used and cell.strip()]

    def require(self, role: Role, other_way: str = "") -> int:
        if (column := self.find(role)) is not None:
            return column
        line, cells = (0, self.header.cells) if self.header.line else next(self.rows(), (1, []))
        place = f"{self.path}:{line}" if line else self.place
        raise ConfigError(
            f'{place}: no {role.name} column among "{shorten(", ".join(cells))}"; '
            f"name one {role.example} in a header row{other_way}"
        )

    def unit(self, column: int, dimension: Dimension, given: str | None, key: str | None) -> str:
        """A column's unit, from the header or else as `given` under the config's `key`."""
        named = bool(self.header.line)
        stated = self.units[column] if named else None
        what = f'the column "{shorten(self.header.cells[column])}"' if named else "the file"
        choices = _CHOICES[dimension]
        if stated and stated not in choices:
            raise ConfigError(
                f'{self.place}: {what} is in "{shorten(stated)}"; give it in {" or ".join(choices)}, '
                f"and name it like {dimension}_{choices[0]}"
            )
        if given and UNITS[given][0] != dimension:
            raise ConfigError(f"{self.path}: `{key}: {given}` is not a {dimension}; use {' or '.join(choices)}")
        if stated and given and UNITS[stated] != UNITS[given]:
            raise ConfigError(f"{self.place}: {what} is in {stated}, but `{key}` says {given}; correct one of them")
        if unit := stated or given:
            return unit
        ways = [f"set `{key}` to {' or '.join(choices)}"] if key else []
        ways += [f"name it like {dimension}_{choices[0]} or {dimension}_{choices[1]}"] if named else []
        raise ConfigError(f"{self.place}: {what} doesn't give the unit of the {dimension}; {', or '.join(ways)}")

    def read(self, numbers: Mapping[str, Numeric], labels: Mapping[str, int], others: Sequence[int] = ()) -> Columns:
        """Whole columns, under the names that messages call them by, and `others` as labels that may be empty."""
        reader = NumberReader(self.path, self.header.separator)
        needed = [*(how.column for how in numbers.values()), *labels.values()]
        label_readers = {name: LabelReader(self.path, name) for name in labels}
        other_readers = {index: LabelReader(self.path, "different", lenient=True) for index in others}
        values: dict[str, list[Values]] = {name: [] for name in numbers}
        line_blocks = []
        for lines, cells in self._blocks(needed):
            for name, how in numbers.items():
                power = UNITS[how.unit][1] if how.convert and how.unit else 0
                values[name].append(reader.read(cells[how.column], lines, name, how.unit, power, how.gaps))
            for name, column in labels.items():
                label_readers[name].read(cells[column], lines)
            for column, each in other_readers.items():
                each.read(cells[column], lines)
            line_blocks.append(
                np.arange(lines.start, lines.stop, dtype=np.int32) if isinstance(lines, range) else lines
            )
        if not line_blocks:
            raise Empty(f"{self.place}: there are no rows of data; save or export the file again")
        reader.finish()
        self._refuse_summary(lines[-1], cells)
        self._report_data_above_header(numbers)
        found = {name: each.finish() for name, each in label_readers.items()}
        self.notes += [note for name, (_, each) in found.items() for note in lookalikes(self.path, name, each)]
        return Columns(
            np.concatenate(line_blocks, dtype=np.int32),
            {name: np.concatenate(values.pop(name)) for name in numbers},
            found,
            {column: each.finish() for column, each in other_readers.items()},
        )

    def _blocks(self, needed: Sequence[int]) -> Iterator[Block]:
        """A row that is empty in all of several `needed` columns only holds something that stands beside the table."""
        header = self.header
        for lines, cells in rows.blocks(
            self.path, self._text, self._start, self._first, header.separator, header.cells
        ):
            if 1 < len(needed) < len(cells) and not all(map(str.strip, cells[needed[0]])):
                filled = [any(map(str.strip, row)) for row in zip(*(cells[index] for index in needed), strict=True)]
                lines, cells = list(compress(lines, filled)), [list(compress(column, filled)) for column in cells]
            if lines:
                yield lines, cells

    def _refuse_summary(self, line: int, columns: Sequence[Sequence[str]]) -> None:
        """A spreadsheet's row of totals would pass for one more unit or protocol."""
        for cells in columns:
            if _SUMMARY.fullmatch(cells[-1].strip()) and cells[-1] not in cells[:-1]:
                raise ConfigError(f'{self.path}:{line}: "{shorten(cells[-1])}" looks like a summary row; delete it')

    def _report_data_above_header(self, numbers: Mapping[str, Numeric]) -> None:
        for number, line in enumerate(islice(rows.lines_of(self._text), max(self.header.line - 1, 0)), 1):
            cells = [] if rows.is_comment(line) else rows.split(line, self.header.separator)
            if len(cells) == len(self.header.cells) and all(is_number(cells[how.column]) for how in numbers.values()):
                self.notes.append(
                    f"{self.path}:{number}: this looks like data but is above the header, so it is not read; "
                    "move the header up, or start the line with #"
                )
                return
