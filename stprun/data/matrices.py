"""A matrix between the members of two populations, from a `.npy` file or a table of numbers."""

import io
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from stprun import files
from stprun.data.numbers import NumberReader, Values
from stprun.data.source import checksum_of
from stprun.data.table import read_table
from stprun.errors import ConfigError

MAX_BYTES = 10**9


@dataclass(frozen=True, eq=False)
class Numbers:
    values: Values
    checksums: dict[str, str]
    summary: str


def read_matrix(path: Path, dataset: str | None = None) -> Numbers:
    """Raises ConfigError."""
    if path.suffix.lower() == ".npy":
        content = files.read_bytes(path, MAX_BYTES)
        try:
            values, checksum = (
                np.lib.format.read_array(io.BytesIO(content), allow_pickle=False).astype(float),
                checksum_of(content),
            )
        except Exception:  # a damaged header can fail in numpy's tokenizer, or ask for any amount of memory
            raise ConfigError(f"{path}: not a .npy array of numbers, or a damaged one; save it again") from None
    else:
        table = read_table(path, (), MAX_BYTES)
        reader = NumberReader(path, table.header.separator)
        rows = [reader.read(cells, [line] * len(cells), "value") for line, cells in table.rows()]
        reader.finish()
        if len({len(row) for row in rows}) != 1:
            raise ConfigError(f"{path}: its rows differ in length; give each a value for each member of the source")
        values, checksum = np.array(rows), table.checksum
    return Numbers(values, {str(path): checksum}, f"read {path}: a {' x '.join(map(str, values.shape))} matrix")
