"""Cells to numbers, with a decimal point or a decimal comma, and never a guess between the two."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stprun.errors import ConfigError, shorten
from stprun.units import LARGEST

Values = NDArray[np.float64]

_MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-")
_MARKS = {".": "point", ",": "comma"}
_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eE][+-]?[0-9]{1,4})?")
# Thousands that can't be taken for decimals: 1 234 or 1'234,5, and 1,234.5 or 1.234,5.
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([ '’]|\.(?=.*,)|,(?=.*\.))[0-9]{3}(?:\1[0-9]{3})*(?:[.,][0-9]*)?")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")


def plain(cell: str) -> str:
    """A number without its typography."""
    text = " ".join(cell.split()).replace("−", "-")
    grouped = _GROUPED.fullmatch(text) if len(text) < 100 else None
    return text.replace(grouped[1], "") if grouped else text


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(plain(cell)) is not None


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in _MISSING


def are_whole(values: Any) -> bool:
    return values.dtype.kind != "f" or bool(np.isfinite(values).all() and (values == np.rint(values)).all())


def peek(rows: Sequence[Sequence[str]], column: int) -> Values:
    """A column's numbers, roughly, to tell what a table is. NaN where a cell holds none."""
    cells = (row[column] if column < len(row) else "" for row in rows)
    found = np.array([float(plain(cell).replace(",", ".")) if is_number(cell) else math.nan for cell in cells])
    return found.clip(-LARGEST, LARGEST)


def _scaled(text: str, power: int) -> str:
    digits, marked, exponent = text.lower().partition("e")
    return f"{digits}e{int(exponent) + power if marked else power}"


class NumberReader:
    """Reads all the numbers of one file, since they must agree on the decimal mark. Call `finish` at the end."""

    def __init__(self, path: Path, separator: str) -> None:
        self.path, self.separator = path, separator
        self._first: tuple[str, int, str] | None = None  # the first mark, with its line and its cell
        self._certain = False  # whether some cell shows that this mark separates decimals, not thousands
        self._has_integers = False

    def read(
        self, cells: Sequence[str], lines: Sequence[int], name: str, unit: str = "", power: int = 0, gaps: bool = False
    ) -> Values:
        """The cells times 10^power, scaled as decimals so that 0.3 ms and 0.0003 s are one float.

        With `gaps` an empty cell is NaN; without, it is refused.
        """
        values = self._read_at_once(cells, power)
        if values is None:
            each = (
                self._read_one(cell, line, name, unit, power, gaps) for cell, line in zip(cells, lines, strict=True)
            )
            values = np.fromiter(each, float, len(cells))
        return values + 0.0  # no negative zero

    def _read_at_once(self, cells: Sequence[str], power: int) -> Values | None:
        """The fast way, for cells that hold no surprise."""
        joined = "\0".join(cells)
        mark = self._first[0] if self._first and self._certain else None
        if "_" in joined or not joined.isascii() or any(each in joined for each in _MARKS if each != mark):
            return None
        joined = joined.replace(",", ".")
        with suppress(ValueError):
            if power and any(each in joined for each in "eE "):
                cells = [_scaled(cell.strip(), power) for cell in joined.split("\0")]
            elif power or mark == ",":
                exponent = f"e{power}" if power else ""
                cells = (joined.replace("\0", exponent + "\0") + exponent).split("\0")
            values = np.fromiter(map(float, cells), float, len(cells))
            if np.abs(values).max(initial=0.0) <= LARGEST:
                self._has_integers |= mark is None
                return values
        return None

    def _read_one(self, cell: str, line: int, name: str, unit: str, power: int, gaps: bool) -> float:
        text = cell.strip()
        if not _NUMBER.fullmatch(text):
            text = plain(text.removesuffix(unit))
            if gaps and is_missing(text):
                return math.nan
            if not _NUMBER.fullmatch(text):
                cause = f'"{shorten(cell)}" is not a number' if cell.strip() else "is empty"
                way_out = "write a plain number, or " + ("leave the cell empty" if gaps else "delete the row")
                raise ConfigError(f"{self.path}:{line}: the {name} {cause}; {way_out}")
        self._note_mark(text, cell, line)
        value = float(_scaled(text.replace(",", "."), power))
        if abs(value) > LARGEST:
            raise ConfigError(f'{self.path}:{line}: the {name} "{shorten(cell)}" is too large; check it and its unit')
        return value

    def _note_mark(self, text: str, cell: str, line: int) -> None:
        mark = "." if "." in text else "," if "," in text else None
        if mark is None:
            self._has_integers = True
            return
        self._first = self._first or (mark, line, cell)
        if mark != self._first[0]:
            raise ConfigError(
                f'{self.path}:{line}: "{shorten(cell)}" has a {_MARKS[mark]}, but "{shorten(self._first[2])}" on line '
                f"{self._first[1]} has a {_MARKS[self._first[0]]}; use one decimal mark, and no thousands separators"
            )
        usual = mark == ("," if self.separator == ";" else ".")  # semicolons go with decimal commas
        self._certain = self._certain or usual or not _MAYBE_THOUSANDS.fullmatch(text)

    def finish(self) -> None:
        """Refuse a file whose every mark could separate thousands. Points do so only beside smaller, whole numbers."""
        if self._first is None or self._certain:
            return
        mark, line, cell = self._first
        if mark == "," or self._has_integers:
            text = plain(cell)
            raise ConfigError(
                f'{self.path}:{line}: "{shorten(cell)}" may be {text.replace(mark, "")} or {text.replace(",", ".")}; '
                "save the file without thousands separators, or with four decimals"
            )
