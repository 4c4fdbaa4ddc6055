"""The one table reader, for spikes, signals and amplitudes."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from stprun.data import rows
from stprun.data.header import MAX_PREAMBLE_LINES, Header, Role, find_header, name_and_unit, unit_named
from stprun.data.labels import Labelled, LabelReader
from stprun.data.numbers import NumberReader, Values, is_number
from stprun.data.source import MAX_TEXT_BYTES, read_sheets
from stprun.errors import ConfigError, shorten, warn
from stprun.units import UNITS, Dimension

_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|summe|mean|average|gesamt):?", re.IGNORECASE)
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


class Table:
    """A file whose header, if it has one, names the first of `roles` and perhaps the others."""

    def __init__(self, path: Path, roles: Sequence[Role], limit: int = MAX_TEXT_BYTES) -> None:
        self.path = path
        sheets, self.checksum = read_sheets(path, limit)
        headers = {name: header for name, text in sheets.items() if (header := find_header(text, roles))}
        if len(candidates := list(headers or sheets)) > 1:
            names = " and ".join(f'"{shorten(name)}"' for name in candidates[:2])
            raise ConfigError(f"{path}: the sheets {names} both hold data; save the one to read as a file of its own")
        self._text = sheets[candidates[0]]
        self.header = headers.get(candidates[0]) or self._without_header()
        self.units = [name_and_unit(cell)[1] for cell in self.header.cells]
        self._start, self._first = 0, 1  # where the data begin, in characters and in lines
        if self.header.line:
            self._skip_to(self.header.line + 1)
            self._take_row_of_units()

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
        if any(map(unit_named, cells)) and not any(re.search("[0-9]", cell) for cell in cells):
            for index, cell in enumerate(cells[: len(self.units)]):
                self.units[index] = self.units[index] or unit_named(cell) or cell.strip("()[]- ") or None
            self._skip_to(line + 1)

    @property
    def place(self) -> str:
        return f"{self.path}:{self.header.line}" if self.header.line else str(self.path)

    def rows(self) -> Iterator[rows.Row]:
        """The rows of data, however long each is."""
        return rows.rows(self.path, rows.lines_of(self._text, self._start), self._first, self.header.separator)

    def find(self, role: Role) -> int | None:
        """The column that plays `role`, if there is one."""
        found = [index for index, cell in enumerate(self.header.cells) if role.fits(cell)]
        if len(found) > 1:
            names = " and ".join(f'"{shorten(self.header.cells[index])}"' for index in found[:2])
            raise ConfigError(f"{self.place}: both {names} could be the {role.name}; rename or delete one of them")
        return found[0] if found else None

    def require(self, role: Role, other_way: str = "") -> int:
        if (column := self.find(role)) is not None:
            return column
        line, cells = (self.header.line, self.header.cells) if self.header.line else next(self.rows(), (1, []))
        raise ConfigError(
            f'{self.path}:{line}: no {role.name} column among "{shorten(", ".join(cells))}"; '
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

    def read(self, numbers: Mapping[str, Numeric], labels: Mapping[str, int]) -> Columns:
        """Whole columns, under the names that messages call them by."""
        header = self.header
        reader = NumberReader(self.path, header.separator)
        label_readers = {name: LabelReader(self.path, name) for name in labels}
        values: dict[str, list[Values]] = {name: [] for name in numbers}
        line_blocks = []
        for lines, cells in rows.blocks(
            self.path, self._text, self._start, self._first, header.separator, header.cells
        ):
            for name, how in numbers.items():
                power = UNITS[how.unit][1] if how.convert and how.unit else 0
                values[name].append(reader.read(cells[how.column], lines, name, how.unit, power, how.gaps))
            for name, column in labels.items():
                label_readers[name].read(cells[column], lines)
            line_blocks.append(
                np.arange(lines.start, lines.stop, dtype=np.int32) if isinstance(lines, range) else lines
            )
        if not line_blocks:
            raise ConfigError(f"{self.place}: there are no rows of data; save or export the file again")
        reader.finish()
        self._refuse_summary(lines[-1], cells)
        self._report_data_above_header(numbers)
        return Columns(
            np.concatenate(line_blocks, dtype=np.int32),
            {name: np.concatenate(values.pop(name)) for name in numbers},
            {name: each.finish() for name, each in label_readers.items()},
        )

    def _refuse_summary(self, line: int, columns: Sequence[Sequence[str]]) -> None:
        """A spreadsheet's row of totals would pass for one more unit or protocol."""
        for cells in columns:
            if _SUMMARY.fullmatch(cells[-1].strip()) and cells[-1] not in cells[:-1]:
                raise ConfigError(f'{self.path}:{line}: "{shorten(cells[-1])}" looks like a summary row; delete it')

    def _report_data_above_header(self, numbers: Mapping[str, Numeric]) -> None:
        for number, line in enumerate(islice(rows.lines_of(self._text), max(self.header.line - 1, 0)), 1):
            cells = [] if rows.is_comment(line) else rows.split(line, self.header.separator)
            if len(cells) == len(self.header.cells) and all(is_number(cells[how.column]) for how in numbers.values()):
                warn(
                    f"{self.path}:{number}: this looks like data but is above the header, so it is not read; "
                    "move the header up, or start the line with #"
                )
                return
