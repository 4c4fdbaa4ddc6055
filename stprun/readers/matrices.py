"""A matrix between the members of two populations, from a table of numbers, a `.npy` file or an HDF5 dataset."""

import io
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from stprun import files
from stprun.errors import ConfigError, shorten, suggest
from stprun.readers.formats import hdf5
from stprun.readers.numbers import NumberReader, Values, is_missing, is_number
from stprun.readers.rows import Row
from stprun.readers.source import checksum_of
from stprun.readers.table import Table, read_table

MAX_BYTES = 10**9


@dataclass(frozen=True, eq=False)
class Numbers:
    values: Values
    checksums: dict[str, str]
    summary: str
    labels: tuple[list[str], list[str]] = ([], [])  # of the rows and of the columns, where the file has any


def read_matrix(path: Path, dataset: str | None = None) -> Numbers:
    """Raises ConfigError."""
    with files.open_binary(path) as stream:
        start = stream.read(len(hdf5.SIGNATURE))
    labels: tuple[list[str], list[str]] = [], []
    if start == hdf5.SIGNATURE:
        values = read_dataset(path, dataset)
        checksum = hdf5.checksum(path, values)
    elif dataset is not None:
        raise ConfigError(f"{path}: this is no HDF5 file, so it has no datasets; leave `dataset` out")
    elif start.startswith(b"\x93NUMPY") or path.suffix.lower() == ".npy":
        content = files.read_bytes(path, MAX_BYTES)
        values, checksum = _npy(content, path), checksum_of(content)
    else:
        table = read_table(path, (), MAX_BYTES)
        (values, labels), checksum = _table(table), table.checksum
    summary = f"read {path}: a {' x '.join(map(str, values.shape))} matrix"
    return Numbers(values, {str(path): checksum}, summary, labels)


def read_dataset(path: Path, name: str | None) -> Values:
    """Raises ConfigError."""
    with hdf5.opened(path, "HDF5") as file:
        if name is None or getattr(node := file.get(name), "ndim", None) != 2:
            known: list[str] = []
            file.visititems(lambda key, each: known.append(key) if getattr(each, "ndim", None) == 2 else None)
            cause = "an HDF5 file needs `dataset`" if name is None else f'"{shorten(name)}" is no matrix in it'
            raise ConfigError(f"{path}: {cause}; {suggest(name or '', known)}")
        if 8 * node.size > MAX_BYTES:
            raise ConfigError(
                f"{path}: {shorten(name)} has {node.size:,} values, which is too many; is it the right one?"
            )
        return _as_matrix(node[()], path)


def _npy(content: bytes, path: Path) -> Values:
    try:
        values = np.lib.format.read_array(io.BytesIO(content), allow_pickle=False)
    except Exception:  # a damaged header can fail in numpy's tokenizer, or ask for any amount of memory
        raise ConfigError(f"{path}: not a .npy array of numbers, or a damaged one; save it again") from None
    return _as_matrix(values, path)


def _as_matrix(values: Any, path: Path) -> Values:
    if values.dtype.kind not in "biuf":
        raise ConfigError(f"{path}: it holds {values.dtype.name} values; save real numbers")
    if values.ndim != 2:
        raise ConfigError(f"{path}: the array has the shape {values.shape}; save one with rows and columns")
    return np.ascontiguousarray(values, float)


def _is_word(cell: str) -> bool:
    """Unlike a number with a slip in it, a name begins with a letter."""
    return cell.strip()[:1].isalpha() and not is_missing(cell) and cell.strip().lower() not in ("inf", "infinity")


def _is_count(cells: list[str]) -> bool:
    return any(
        [cell.strip() for cell in cells] == [str(first + each) for each in range(len(cells))] for first in (0, 1)
    )


def _without_labels(rows: list[Row]) -> tuple[list[Row], tuple[list[str], list[str]]]:
    """Names may stand above the columns and before the rows, below a title and beside empty columns.

    Where the corner is empty they may be a count, as pandas and R write them.
    """
    first = next((index for index, (_, cells) in enumerate(rows) if any(map(is_number, cells))), None)
    if first is None:
        return [], ([], [])
    margin = min(next(index for index, cell in enumerate(cells) if cell.strip()) for _, cells in rows[first:])
    if not (top := rows[first][1][margin:])[0].strip() and _is_count(top[1:]):
        first += 1
    above, rows = [cells[margin:] for _, cells in rows[:first]], rows[first:]
    if not rows:
        return [], ([], [])
    starts, width = [cells[margin].strip() for _, cells in rows], len(rows[0][1]) - margin
    has_corner = any(len(cells) == width and not cells[0].strip() for cells in above)
    is_named = width > 1 and (all(map(_is_word, starts)) or (has_corner and _is_count(starts)))
    width -= is_named
    header = next((cells[-width:] for cells in reversed(above) if len(cells) >= max(width, 2)), [])
    labels = starts if is_named else [], [cell.strip() for cell in header]
    return [(line, cells[margin + is_named :]) for line, cells in rows], labels


def _table(table: Table) -> tuple[Values, tuple[list[str], list[str]]]:
    path, written = table.path, list(table.rows())
    rows, labels = _without_labels(written)
    if not rows:
        raise ConfigError(f"{path}: there are no rows of numbers; save or export the file again")
    reader, width, values = NumberReader(path, table.header.separator), len(rows[0][1]), []
    for i, (line, cells) in enumerate(rows):
        if len(cells) != width:
            raise ConfigError(
                f"{path}:{line}: row {i + 1} has {len(cells)} values, and row 1 has {width}; "
                "give each a value for each member of the source, and 0 for a pair that isn't wired"
            )
        try:
            values.append(reader.read(cells, [line] * width, "value"))
        except ConfigError:
            for j, cell in (each for each in enumerate(cells) if not is_number(each[1])):
                cause = f'"{shorten(cell)}" is not a number' if cell.strip() else "the cell is empty"
                raise ConfigError(
                    f"{path}:{line}: row {i + 1}, column {j + 1}: {cause}; "
                    "write a plain number, or 0 for a pair that isn't wired"
                ) from None
            raise
    reader.finish()
    return np.array(values), labels
