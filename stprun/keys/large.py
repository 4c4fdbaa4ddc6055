"""A matrix, or an axis's values, from Python and too large for a config's text. It stands where its list would."""

import hashlib
from contextlib import suppress
from typing import Any

import numpy as np

MOST_WRITTEN = 10_000  # numbers of an array


class LargeArray:
    """A read-only array. It is named after its content, so a result stores it once, and no other can pass for it."""

    def __init__(self, values: Any) -> None:
        values = np.asarray(values)
        is_whole = values.ndim == 1 and values.dtype.kind in "iu"  # seeds need all their bits
        self.values = np.array(values, "<i8" if is_whole else "<f8", order="C")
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


def compact(items: Any, most: int = MOST_WRITTEN, ndim: int = 2) -> Any:
    """Return a `LargeArray` for an array of more than `most` numbers in `ndim` dimensions, or else `items` itself."""
    with suppress(ValueError, TypeError, IndexError, KeyError):
        if len(items) * np.size(items[0]) > most and not isinstance(items[0], str):
            values = np.asarray(items)
            fits = values.dtype.kind in "if" or (values.dtype.kind == "u" and values.max() < 2**63)
            if values.ndim == ndim and fits:
                return LargeArray(values)
    return items
