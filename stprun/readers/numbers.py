"""Numbers in the cells of a table, with a decimal point or a decimal comma, and never a guess between the two."""

import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stprun.errors import ConfigError, shorten
from stprun.readers.rows import Row
from stprun.units import LARGEST, UNITS

FloatArray = NDArray[np.float64]

_MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-")
_MARK_NAMES = {".": "point", ",": "comma"}
_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eE][+-]?[0-9]{1,4})?")
# Thousands separators that can't be taken for a decimal mark: 1 234 or 1'234,5, and 1,234.5 or 1.234,5.
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([ '’]|\.(?=.*,)|,(?=.*\.))[0-9]{3}(?:\1[0-9]{3})*(?:[.,][0-9]*)?")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_POWERS_OF_TEN = np.array([float(10**power) for power in range(23)])  # those that a double holds exactly


def is_number(cell: str) -> bool:
    """Return whether a cell holds a finite number, with either decimal mark."""
    return _NUMBER.fullmatch(_without_typography(cell)) is not None


def is_missing(cell: str) -> bool:
    """Return whether a cell is empty, or holds a word for a missing value, such as NaN."""
    return cell.strip().lower() in _MISSING


def are_whole(values: np.ndarray) -> bool:
    """Return whether all values are whole numbers."""
    return values.dtype.kind != "f" or bool(np.isfinite(values).all() and (values == np.rint(values)).all())


def preview(cells: Iterable[str]) -> FloatArray:
    """Return cells as numbers without any check, to tell what a table is. A cell that holds no number gives NaN."""
    texts = (_without_typography(cell).replace(",", ".") if is_number(cell) else "nan" for cell in cells)
    return np.fromiter(map(float, texts), float).clip(-LARGEST, LARGEST)


def to_result_unit(values: FloatArray, unit: str | None) -> FloatArray:
    """Convert numbers that were parsed from text from `unit` to s, Hz, mV and so on.

    The decimal point is shifted, so 0.3 ms gives the very same float as 0.0003 s, which a plain division may miss.
    """
    power = UNITS[unit][1] if unit else 0
    if power == 0:
        return values
    magnitudes = np.floor(np.log10(np.fmax(np.abs(values), 1e-30)))
    decimals = (14 - magnitudes).clip(max(power, 0), 22 - abs(power)).astype(np.intp)  # for 15 significant digits
    digits = np.rint(values * _POWERS_OF_TEN[decimals])
    is_exact = digits / _POWERS_OF_TEN[decimals] == values
    return np.where(is_exact, digits / _POWERS_OF_TEN[decimals - power], values * 10.0**power)


@dataclass(frozen=True)
class NumberParser:
    """Parses the numbers of one file, which must all have the same decimal mark."""

    source: str
    mark: str
    evidence: str = "the other numbers"  # where the mark was seen

    @classmethod
    def infer(cls, source: str, rows: Iterable[Row], usual_mark: str) -> "NumberParser":
        """Return a parser with the decimal mark of the first cell that shows it beyond doubt.

        `usual_mark` is the one that goes with the file's separator. The other mark may separate thousands, as in
        2,500. A file with nothing but such cells is refused, unless the mark is a point and no number lacks it.
        """
        doubtful, has_integers = None, False
        for line, cell in ((row.line, cell) for row in rows for cell in row.cells):
            text = _without_typography(re.sub(r"[^0-9.,]{1,20}$", "", cell))  # without a unit, as in "20 Hz"
            if not _NUMBER.fullmatch(text):
                continue
            mark = _mark_of(text)
            if mark is None:
                has_integers = True
            elif mark == usual_mark or not _MAYBE_THOUSANDS.fullmatch(text):
                return cls(source, mark, f'"{shorten(cell)}" on line {line}')
            elif doubtful is None:
                doubtful = line, text, mark
        if doubtful is None:
            return cls(source, usual_mark)
        line, text, mark = doubtful
        if mark == "," or has_integers:
            raise ConfigError(
                f'{source}:{line}: "{text}" may be {text.replace(mark, "")} or {text.replace(",", ".")}; '
                "save the file without thousands separators, or with four decimals"
            )
        return cls(source, mark)

    def parse(
        self, cells: Sequence[str], lines: Sequence[int], name: str, unit: str | None = None, optional: bool = False
    ) -> FloatArray:
        """Return the numbers in `cells`, which messages call the `name`. A number may be followed by `unit`.

        A missing value gives NaN if the number is `optional`, and is refused otherwise.
        """
        texts = cells if self.mark == "." else [cell.replace(".", "?").replace(",", ".") for cell in cells]
        values, characters = np.full(len(cells), np.nan), "".join(texts)
        if characters.isascii() and "_" not in characters:  # Python would read 1_0, and the digits of other scripts
            with suppress(ValueError):
                values = np.fromiter(map(float, texts), float, len(texts))
        for index in np.flatnonzero(~(np.abs(values) <= LARGEST)).tolist():
            values[index] = self._parse_unusual(cells[index], lines[index], name, unit or "", optional)
        return values

    def _parse_unusual(self, cell: str, line: int, name: str, unit: str, optional: bool) -> float:
        """Return the number in a cell that may be unusual, or say what is wrong with it."""
        if optional and is_missing(cell):
            return math.nan
        place, text = f"{self.source}:{line}", _without_typography(cell.strip().removesuffix(unit))
        if not _NUMBER.fullmatch(text):
            cause = f'"{shorten(cell)}" is not a number' if cell.strip() else "is empty"
            way_out = "leave the cell empty" if optional else "delete the row"
            raise ConfigError(f"{place}: the {name} {cause}; write a plain number, or {way_out}")
        if (mark := _mark_of(text) or self.mark) != self.mark:
            raise ConfigError(
                f'{place}: "{shorten(cell)}" has a {_MARK_NAMES[mark]}, unlike {self.evidence}; '
                "use one decimal mark, and no thousands separators"
            )
        value = float(text.replace(",", "."))
        if abs(value) > LARGEST:
            raise ConfigError(f'{place}: the {name} "{shorten(cell)}" is too large; check it and its unit')
        return value


def _without_typography(cell: str) -> str:
    """Return a number without padding, a typographic minus sign or unmistakable thousands separators."""
    text = " ".join(cell.split()).replace("−", "-")
    grouped = _GROUPED.fullmatch(text) if len(text) < 100 else None
    return text.replace(grouped[1], "") if grouped else text


def _mark_of(number: str) -> str | None:
    """Return the decimal mark in a number, if it has one."""
    return next((mark for mark in _MARK_NAMES if mark in number), None)
