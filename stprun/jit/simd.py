"""Eight numbers at a time. Compiled, they are one vector register; in Python, a NumPy array.

    for c in simd_range(count):
        row.h[c] = row.h[c] * row.leak[c] + row.drive[c]

Arithmetic and comparisons work as on one number, and so do the functions here, so an equation is written once for a
number, an array and a vector. Every lane takes the same instructions, and none sees another, so a lane's result doesn't
depend on its neighbours. To a type checker a span is an int, and its values a float. `vector_types` compiles all this.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

SIMD_WIDTH = 8  # floats in a cache line, and in the widest vector register

_FIRST = np.arange(SIMD_WIDTH)


def simd_index(first: int) -> int:
    """The `SIMD_WIDTH` places from `first` on, as an index. Adding a number moves it."""
    return _FIRST + first  # type: ignore[return-value]


def simd_range(start: int, stop: int | None = None) -> Iterator[int]:
    """Spans that cover a range, as `range` takes it. The last may reach past its end."""
    return map(simd_index, range(0, start, SIMD_WIDTH) if stop is None else range(start, stop, SIMD_WIDTH))


def positions(index: int) -> Any:
    """The places of a span, as floats."""
    return index + 0.0


def start_of(index: Any) -> int:
    """The first place of a span."""
    return int(index[0])


def where(condition: Any, this: Any, other: Any) -> Any:
    if isinstance(condition, np.ndarray):
        return np.where(condition, this, other)
    return this if condition else other


def at_most(value: Any, limit: Any) -> Any:
    """A NaN stays NaN, here and in `at_least`."""
    return where(value > limit, limit, value)


def at_least(value: Any, limit: Any) -> Any:
    return where(value < limit, limit, value)


def sqrt(value: Any) -> Any:
    return np.sqrt(value) if isinstance(value, np.ndarray) else math.sqrt(value) if value >= 0 else math.nan


def floor(value: Any) -> Any:
    return np.floor(value)


class _Vector(np.ndarray):
    """A register is a value, so `+=` must not change the other names for it."""

    __iadd__, __isub__, __imul__ = np.ndarray.__add__, np.ndarray.__sub__, np.ndarray.__mul__  # type: ignore[assignment]


def broadcast(value: Any) -> Any:
    """One number in every lane."""
    return np.full(SIMD_WIDTH, value).view(_Vector)


def element(values: Any, index: int) -> float:
    return values[index]


def simd_sum(values: Any) -> float:
    """The sum over the lanes."""
    return np.asarray(values).sum()


def simd_max(values: Any) -> float:
    return np.asarray(values).max()


def bitmask(conditions: Any) -> int:
    """A bit for each lane in which the condition holds, so 0 if it holds in none."""
    return int(np.dot(conditions, 1 << _FIRST))


def all_true(conditions: Any) -> bool:
    """Whether it holds in every lane. It takes a single condition too."""
    return bool(np.all(conditions))


def lowest_bit(bits: int) -> int:
    """The first lane that `which` names."""
    return (bits & -bits).bit_length() - 1


def bits_of(value: Any) -> Any:
    """The 64 bits of a float, as an unsigned integer."""
    return np.asarray(value, np.float64).view(np.uint64)[()]


def from_bits(bits: Any) -> Any:
    return np.asarray(bits, np.uint64).view(np.float64)[()]
