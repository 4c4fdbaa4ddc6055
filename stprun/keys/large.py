"""A matrix from Python that is too large for a config's text. In a document it stands where its list of rows would."""

import hashlib
from contextlib import suppress
from typing import Any

import numpy as np

MOST_WRITTEN = 10_000  # numbers of a matrix


class LargeArray:
    """A read-only matrix. It is named after its content, so a result stores it once, and no other can pass for it."""

    def __init__(self, values: Any) -> None:
        self.values = np.array(values, "<f8", order="C")
        self.values.flags.writeable = False
        digest = hashlib.sha256(repr(self.values.shape).encode())
        digest.update(self.values.data)
        self.name = f"array-{digest.hexdigest()[:12]}"  # no name in a config has a hyphen

    def __eq__(self, other: object) -> bool:
        return isinstance(other, LargeArray) and self.name == other.name

    def __hash__(self) -> int:
        return hash(self.name)

    def __repr__(self) -> str:
        return self.name


def compact(rows: Any, most: int = MOST_WRITTEN) -> Any:
    """Return a `LargeArray` for a matrix of more than `most` numbers, and anything else as it is."""
    with suppress(ValueError, TypeError, IndexError, KeyError):
        if len(rows) * len(rows[0]) > most and not isinstance(rows[0], str):
            values = np.asarray(rows)
            if values.ndim == 2 and values.dtype.kind in "iuf":
                return LargeArray(values)
    return rows
