"""SIMD vectors: several numbers at a time. Compiled, they are a processor register; in Python, a NumPy array.

    for c in simd_range(n_columns):
        h[c] = h[c] * leak[c] + drive[c]

Here `c` is a SIMD index, and `h[c]` a vector of 8 doubles. Arithmetic and comparisons work as on one number, and so do
most functions of this module, so an equation is written once for a number, an array and a vector. An element's result
never depends on its neighbours. To a type checker a SIMD index is an int, and a vector is a float.

`wide_range` takes 16 numbers at a time, in the precision of their array. It is for single neurons and for densities,
where 32-bit floats are precise enough and twice as fast. A single number takes on the precision of a vector it meets.
"""

import math
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np

SIMD_WIDTH = 8  # doubles in a cache line, and in the widest registers
WIDE_WIDTH = 16

# A number, a NumPy array or a vector. No static type says that arithmetic keeps the widest of these.
Real: TypeAlias = Any
Mask: TypeAlias = Any  # the result of comparing them
Bits: TypeAlias = Any  # unsigned integers, as wide as the floats


def simd_index(first: int) -> int:
    """Return the index of the 8 elements from `first` on. Adding a number moves it."""
    return np.arange(first, first + SIMD_WIDTH)  # type: ignore[return-value]


def wide_index(first: int) -> int:
    """Return the index of the 16 elements from `first` on."""
    return np.arange(first, first + WIDE_WIDTH)  # type: ignore[return-value]


def simd_range(start: int, stop: int | None = None) -> Iterator[int]:
    """Yield the SIMD indices that cover a range, as `range` takes it. The last may reach past its end."""
    return map(simd_index, range(0, start, SIMD_WIDTH) if stop is None else range(start, stop, SIMD_WIDTH))


def wide_range(start: int, stop: int | None = None) -> Iterator[int]:
    """Yield the wide indices that cover a range. The last may reach past its end."""
    return map(wide_index, range(0, start, WIDE_WIDTH) if stop is None else range(start, stop, WIDE_WIDTH))


def positions(index: int) -> Real:
    """Return the positions that an index covers, as a vector of floats."""
    return index + 0.0


def start_of(index: int) -> int:
    """Return the first position of an index."""
    return int(np.min(index))


def where(condition: Mask, if_true: Real, if_false: Real) -> Real:
    if isinstance(condition, np.ndarray):
        return np.where(condition, if_true, if_false)
    return if_true if condition else if_false


def at_most(value: Real, limit: Real) -> Real:
    """Return the smaller of the two. A `value` of NaN stays NaN."""
    return where(value > limit, limit, value)


def at_least(value: Real, limit: Real) -> Real:
    """Return the larger of the two. A `value` of NaN stays NaN."""
    return where(value < limit, limit, value)


def sqrt(value: Real) -> Real:
    if isinstance(value, np.ndarray):
        return np.sqrt(value)
    return math.sqrt(value) if value >= 0 else math.nan


def floor(value: Real) -> Real:
    return np.floor(value)


class _Vector(np.ndarray):
    """A register is a value, so `+=` must not change the other names for it."""

    __iadd__, __isub__, __imul__ = np.ndarray.__add__, np.ndarray.__sub__, np.ndarray.__mul__  # type: ignore[assignment]


def broadcast(value: float) -> Real:
    """Return a vector of 8 doubles with one value."""
    return np.full(SIMD_WIDTH, value).view(_Vector)


def wide_broadcast(value: float) -> Real:
    """Return a vector of 16 single-precision floats with one value."""
    return np.full(WIDE_WIDTH, value, np.float32).view(_Vector)


def element(vector: Real, position: int) -> float:
    return vector[position]


def simd_sum(vector: Real) -> float:
    return float(np.sum(vector))


def simd_max(vector: Real) -> float:
    return float(np.max(vector))


def shifted_up(vector: Real, below: Real) -> Real:
    """Move each element up by one position. The last element of `below` comes in at the bottom."""
    return np.append(below[-1], vector[:-1])


def bitmask(conditions: Mask) -> int:
    """Return an integer with a bit set for each element in which the condition holds, so 0 if it holds in none."""
    return int(np.dot(conditions, 1 << np.arange(len(conditions))))


def all_true(conditions: Mask) -> bool:
    """Say whether the condition holds in every element. It may be a single condition."""
    return bool(np.all(conditions))


def lowest_bit(bits: int) -> int:
    """Return the position of the first element that a `bitmask` names."""
    return (bits & -bits).bit_length() - 1


def bits_of(value: Real) -> Bits:
    """Reinterpret floats as unsigned integers."""
    return np.asarray(value, np.float64).view(np.uint64)[()]


def from_bits(bits: Bits) -> Real:
    """Reinterpret unsigned integers as floats."""
    return np.asarray(bits, np.uint64).view(np.float64)[()]


def upper_31_bits(bits: Bits) -> Real:
    """Cut 8 words of 64 bits into 16 of 32, and return the upper 31 bits of each as a single-precision float."""
    return (np.ascontiguousarray(bits, "<u8").view("<u4") >> 1).astype(np.float32)
