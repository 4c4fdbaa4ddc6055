"""Cells to labels, numbered in an order that doesn't depend on the order of the rows."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from decimal import Decimal
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from stprun.errors import ConfigError, shorten

Indices = NDArray[np.int32]
Labelled = tuple[Indices, tuple[str, ...]]  # each row's index into the labels, and those

MAX_LABELS = 10**6

_DECIMAL = re.compile(r"-?[0-9]{1,18}[.,][0-9]{1,30}(?:[eE][+-]?[0-9]{1,2})?")
_MAYBE_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}[.,]000")


def tidy(label: str) -> str:
    """One spelling for labels that look the same. Programs that know only floats write unit 3 as 3.0 or 3.0e+00."""
    label = " ".join(unicodedata.normalize("NFC", label).split())
    if _DECIMAL.fullmatch(label) and (value := Decimal(label.replace(",", "."))) == int(value):
        return str(int(value))
    return label


def natural(label: str) -> tuple[list[str | int], str]:
    """A sort key that puts ch2 before ch10."""
    parts = re.split(r"([0-9]{1,30})", label)
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], label


def combined(columns: Sequence[Labelled]) -> tuple[Indices, list[tuple[str, ...]]]:
    """Each row's index into the combinations of labels that occur, and those, in order."""
    codes = columns[0][0]
    together: list[tuple[str, ...]] = [(label,) for label in columns[0][1]]
    for more, labels in columns[1:]:
        keys = codes.astype(np.int64) * len(labels) + more
        distinct = np.unique(keys)
        codes = np.searchsorted(distinct, keys).astype(np.int32)
        together = [(*together[key // len(labels)], labels[key % len(labels)]) for key in distinct.tolist()]
    return codes, together


def lookalikes(path: Path, name: str, labels: Sequence[str]) -> Iterator[str]:
    """A slip in one row's label would move that row to a unit or a protocol of its own."""
    seen: dict[str, str] = {}
    for label in labels:
        key = unicodedata.normalize("NFKC", label).casefold().replace(" ", "").rstrip(".")
        if (first := seen.setdefault(key, label)) != label:
            yield (
                f'{path}: "{shorten(first)}" and "{shorten(label)}" are read as two {name}s; '
                "spell them alike if they are one"
            )
            return


class LabelReader:
    """Reads one column, a block at a time. A `lenient` one refuses no cell, since the column may turn out unused."""

    def __init__(self, path: Path, name: str, lenient: bool = False) -> None:
        self.path, self.name, self.lenient = path, name, lenient
        self._codes: dict[str, int] = {}
        self._blocks: list[Indices] = []

    def read(self, cells: Sequence[str], lines: Sequence[int]) -> None:
        for cell in set(cells).difference(self._codes):
            if not cell.strip() and not self.lenient:
                line = next(line for line, each in zip(lines, cells, strict=True) if not each.strip())
                raise ConfigError(f"{self.path}:{line}: the {self.name} is empty; write it in every row")
            self._codes[cell] = len(self._codes)
        if len(self._codes) > MAX_LABELS:
            raise ConfigError(
                f"{self.path}:{lines[-1]}: over the limit of {MAX_LABELS:,} {self.name} labels; check the column names"
            )
        self._blocks.append(np.fromiter(map(self._codes.__getitem__, cells), np.int32, len(cells)))

    def finish(self) -> Labelled:
        names = [tidy(cell) for cell in self._codes]
        for cell, name in zip(self._codes, names, strict=True):
            if name in self._codes and _MAYBE_THOUSANDS.fullmatch(cell.strip()) and not self.lenient:
                raise ConfigError(
                    f'{self.path}: the {self.name} "{shorten(cell)}" may be {name} or {name}000; '
                    "save the file without thousands separators"
                )
        labels = sorted(set(names), key=natural)
        position = {label: index for index, label in enumerate(labels)}
        return np.array([position[name] for name in names], np.int32)[np.concatenate(self._blocks)], tuple(labels)
