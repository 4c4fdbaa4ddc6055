"""A table in a text file or a workbook: its header, its units, and which column is which.

`columns.read_columns` then reads the columns' values.
"""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path

from stprun.errors import ConfigError, shorten, suggest
from stprun.readers import headers
from stprun.readers.headers import MAX_PREAMBLE_LINES, Header, Role, parse_unit, split_name_and_unit
from stprun.readers.labels import normalize_label
from stprun.readers.messages import both
from stprun.readers.numbers import NumberParser, is_missing, is_number
from stprun.readers.rows import COMMENT, Row, lines_of, parse_rows, split_line
from stprun.readers.sheets import columns_as_text, read_sheets
from stprun.readers.sources import MAX_BYTES
from stprun.units import Dimension


class Table:
    """A text file, one sheet of a workbook, or columns in memory.

    Attributes
    ----------
    source
        The file's name, for messages.
    names, units
        Each column's name, and the unit that the header gives it. Without a header, they are "" and None.
    text, data_start, data_line
        The whole text, and the character and the line at which the data begin.
    warnings
        Warnings that came up during reading, which the caller passes on to the user.
    """

    def __init__(self, source: str, text: str, header: Header | None, checksum: str = "", sheet: str = "") -> None:
        self.source, self.text, self.checksum, self.sheet = source, text, checksum, sheet
        self.warnings: list[str] = []
        self.has_header, self.header_line = False, 0
        self.data_start, self.data_line = 0, 1
        if header is not None:
            self._use_header(header)
        else:
            self.separator = headers.guess_separator(text)
            first_row = next((line for line in lines_of(text) if line.strip() and not COMMENT.match(line)), "")
            self.set_width(len(split_line(first_row, self.separator)))

    @classmethod
    def from_columns(cls, columns: object) -> "Table":
        """Return a table of the columns in a dict or a DataFrame. Messages give a row's index in place of its line."""
        names, text = columns_as_text(columns)
        table = cls("columns", text, Header(0, [name.strip() for name in names], "\t"))
        table.data_line = 0
        return table

    def set_width(self, width: int) -> None:
        """Give a table without a header this many columns."""
        self.names = [""] * width
        self.units: list[str | None] = [None] * width

    def adopt_any_header(self) -> bool:
        """Make the words above the first row of numbers the header, whatever they say. Return whether there are any."""
        header = None
        for line, cells in islice(self.rows(), MAX_PREAMBLE_LINES):
            numeric = [is_number(cell) for cell in cells[:1000] if not is_missing(cell)]
            if 2 * sum(numeric) > len(numeric):
                if header is not None:
                    self._use_header(header)
                break
            if not any(numeric) and not all(parse_unit(cell) or is_missing(cell) for cell in cells):
                header = Header(line, [cell.strip() for cell in cells], self.separator)
        return self.has_header

    def _use_header(self, header: Header) -> None:
        self.has_header, self.header_line = True, header.line
        self.names, self.separator = header.names, header.separator
        self.units = [split_name_and_unit(name)[1] for name in self.names]
        if header.line:
            self._skip_past(header.line)
            self._use_row_of_units()

    def _use_row_of_units(self) -> None:
        """Take the columns' units from the first row, if it holds units or dashes instead of data."""
        line, cells = next(self.rows(), Row(0, []))
        texts = [cell.strip("()[] ") for cell in cells]
        holds_units = any(map(parse_unit, texts)) or set(texts) - {""} == {"-"}
        if holds_units and not re.search("[0-9]", "".join(texts)):
            for column, text in enumerate(texts[: len(self.units)]):
                self.units[column] = self.units[column] or parse_unit(text) or text.strip("-") or None
            self._skip_past(line)

    def _skip_past(self, line: int) -> None:
        self.data_start, self.data_line = sum(map(len, islice(lines_of(self.text), line))), line + 1

    @property
    def place(self) -> str:
        """The file and the line of its header, for messages."""
        return f"{self.source}:{self.header_line}" if self.header_line else self.source

    def rows(self) -> Iterator[Row]:
        """Yield the rows of data, however many cells each has."""
        width = len(self.names) if self.has_header else 0
        return parse_rows(self.source, lines_of(self.text, self.data_start), self.data_line, self.separator, width)

    def sample(self, count: int = 1000) -> list[list[str]]:
        """Return the cells of the first rows of data. A row that is shorter than the header is left so."""
        return [row.cells for row in islice(self.rows(), count)]

    def sample_column(self, column: int, count: int = 1000) -> list[str]:
        """Return one column's cells in the first rows of data."""
        return [cells[column] if column < len(cells) else "" for cells in self.sample(count)]

    def number_parser(self, rows: Iterable[Row]) -> NumberParser:
        """Return a parser for the decimal mark of the numbers in `rows`."""
        usual_mark, other_mark = (",", ".") if self.separator == ";" else (".", ",")  # as spreadsheets write CSV
        # Where the other mark can't occur, a file of whole numbers needn't be searched for it row by row.
        other_in_cell = r'"[^",\n]+,[0-9]' if other_mark == self.separator else re.escape(other_mark)
        if re.compile(other_in_cell).search(self.text, self.data_start):
            return NumberParser.infer(self.source, rows, usual_mark)
        return NumberParser(self.source, usual_mark)

    def find_all(self, role: Role) -> list[int]:
        """Return the columns whose names match a role."""
        return [column for column, name in enumerate(self.names) if role.matches(name)]

    def find(self, role: Role, exclude: Collection[int] = (), advice: str = "") -> int | None:
        """Return the column that has a role, if there is one. Two are refused, with `advice` ending the message."""
        columns = [column for column in self.find_all(role) if column not in exclude]
        if len(columns) > 1:
            names = both([self.names[column] for column in columns])
            raise ConfigError(f"{self.place}: {names} could be the {role.noun}; rename or delete one of them{advice}")
        return columns[0] if columns else None

    def require(self, role: Role, advice: str = "") -> int:
        """Return the column that has a role. Its absence is refused, with `advice` ending the message."""
        column = self.find(role)
        if column is None:
            raise self.missing_column(role, advice)
        return column

    def missing_column(self, role: Role, advice: str = "") -> ConfigError:
        """Return the error for a table in which no column has a role."""
        place, names = self.place, self.names
        if not self.has_header:
            line, names = next(self.rows(), Row(1, []))
            place = f"{self.source}:{line}"
        return ConfigError(
            f'{place}: no {role.noun} column among "{shorten(", ".join(names))}"; '
            f"name one {role.example} in a header row{advice}"
        )

    def column_named(self, name: str, key: str) -> int:
        """Return the column that a user names under `key`, in any letter case and with or without its unit."""
        for spelling in (normalize_label, split_name_and_unit, lambda text: split_name_and_unit(text)[0]):
            for column, candidate in enumerate(self.names):
                if spelling(candidate) == spelling(name):
                    return column
        way_out = suggest(name, map(shorten, self.unused_names(())))
        raise ConfigError(f'{self.place}: {key} names the column "{shorten(name)}", which is not there; {way_out}')

    def unused_names(self, used: Collection[int]) -> list[str]:
        """Return the names of the columns that are not `used`."""
        return [name for column, name in enumerate(self.names) if name and column not in used]

    def describe(self, column: int) -> str:
        """Return the start of a message about a column."""
        name = f'the column "{shorten(self.names[column])}"' if self.has_header else "the file"
        return f"{self.place}: {name}"

    def unit_of(self, column: int, dimension: Dimension, given: str | None = None, key: str | None = None) -> str:
        """Return a column's unit, from the header or as `given` under the config's `key`."""
        return headers.resolve_unit(self.describe(column), dimension, self.units[column], given, key)


def read_tables(path: Path, roles: Sequence[Role], limit: int = MAX_BYTES) -> tuple[list[Table], list[str]]:
    """Return a table for each sheet whose header names the first of `roles`, and the names of the other sheets.

    If no sheet has such a header, all are returned as tables without one.
    """
    sheets, checksum = read_sheets(path, limit)
    found = {name: header for name, text in sheets.items() if (header := headers.find_header(text, roles))}
    chosen = found or sheets
    tables = [Table(str(path), sheets[name], found.get(name), checksum, name) for name in chosen]
    return tables, [f"sheet {name}" for name in sheets if name not in chosen]


def read_table(path: Path, roles: Sequence[Role], limit: int = MAX_BYTES) -> tuple[Table, list[str]]:
    """Return the one table of `read_tables`, and the names of the other sheets."""
    tables, other_sheets = read_tables(path, roles, limit)
    if len(tables) > 1:
        sheets = both([table.sheet for table in tables])
        raise ConfigError(f"{path}: {sheets} are sheets that hold data; save the one to read as a file of its own")
    return tables[0], other_sheets
