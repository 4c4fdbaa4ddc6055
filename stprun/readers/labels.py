"""Labels in the cells of a table, such as the names of units or protocols."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stprun.errors import shorten

IndexArray = NDArray[np.int32]

MAX_LABELS = 10**6

_DECIMAL = re.compile(r"-?[0-9]{1,18}[.,][0-9]{1,30}(?:[eE][+-]?[0-9]{1,2})?")


class Labels(NamedTuple):
    """A column of labels. Row i has the label `names[codes[i]]`."""

    codes: IndexArray
    names: tuple[str, ...]  # in natural order, so that the codes don't depend on the order of the rows

    def at(self, row: int) -> str:
        """Return the label of one row."""
        return self.names[self.codes[row]]


def normalize_label(label: str) -> str:
    """Return one spelling for labels that look the same. Programs that know only floats write 3 as 3.0 or 3.0e+00."""
    label = " ".join(unicodedata.normalize("NFC", label).split())
    if _DECIMAL.fullmatch(label):
        value = Decimal(label.replace(",", "."))
        if value == int(value):
            return str(int(value))
    return label


def natural_key(label: str) -> tuple[list[str | int], str]:
    """Return a sort key that puts ch2 before ch10."""
    parts = re.split(r"([0-9]{1,30})", label)
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], label


def combine(columns: Sequence[Labels]) -> tuple[IndexArray, list[tuple[str, ...]]]:
    """Return each row's index into the combinations of labels that occur in `columns`, and these combinations."""
    codes = columns[0].codes
    combinations: list[tuple[str, ...]] = [(name,) for name in columns[0].names]
    for column in columns[1:]:
        count = len(column.names)
        keys = codes.astype(np.int64) * count + column.codes
        distinct = np.unique(keys)
        codes = np.searchsorted(distinct, keys).astype(np.int32)
        combinations = [(*combinations[key // count], column.names[key % count]) for key in distinct.tolist()]
    return codes, combinations


def typo_warnings(source: str, noun: str, names: Sequence[str]) -> Iterator[str]:
    """Yield a warning if two labels differ only in case or spaces. A typo would move its row to a unit of its own."""
    seen: dict[str, str] = {}
    for name in names:
        key = unicodedata.normalize("NFKC", name).casefold().replace(" ", "").rstrip(".")
        first = seen.setdefault(key, name)
        if first != name:
            pair = f'"{shorten(first)}" and "{shorten(name)}"'
            yield f"{source}: {pair} are read as two {noun}s; spell them alike if they are one"
            return
