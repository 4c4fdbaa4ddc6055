"""Means and squared deviations that can be pooled without cancellation (Chan, Golub and LeVeque 1983)."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def squared(values: Array) -> Array:
    return values.real**2 + values.imag**2 if values.dtype.kind == "c" else values * values


@dataclass
class Moments:
    count: int = 0
    mean: Any = 0.0
    spread: Any = 0.0  # the sum of squared deviations from the mean

    square = staticmethod(squared)

    @classmethod
    def of(cls, values: Array) -> Self:
        """Along the last axis."""
        count = values.shape[-1]
        mean = np.add.reduce(values, axis=-1) / count
        return cls(count, mean, np.add.reduce(squared(values - mean[..., None]), axis=-1))

    def add(self, other: "Moments") -> None:
        if not self.count:
            self.count, self.mean, self.spread = other.count, other.mean, other.spread
        elif other.count:
            total, shift = self.count + other.count, other.mean - self.mean
            self.mean = self.mean + shift * (other.count / total)
            self.spread = self.spread + other.spread + self.square(shift) * (self.count * other.count / total)
            self.count = total

    def pooled(self, axis: int) -> Self:
        """Of all along an axis together, which have the same count."""
        size = self.mean.shape[axis]
        mean = np.add.reduce(self.mean, axis=axis, keepdims=True) / size
        spread = np.add.reduce(self.spread + self.count * self.square(self.mean - mean), axis=axis)
        return type(self)(self.count * size, mean.squeeze(axis), spread)

    def standard_error(self) -> Array:
        """Of the mean of independent values. 0 for a single value, which has no spread to measure."""
        return np.sqrt(self.spread / (self.count * max(self.count - 1, 1))) + np.zeros_like(self.mean)


class JointMoments(Moments):
    """Of several quantities, along the last axis but one. There `spread` has a matrix: conj(row) times column."""

    @staticmethod
    def square(values: Array) -> Array:
        row, column = values[..., :, None, :], values[..., None, :, :]
        if values.dtype.kind != "c":
            return row * column
        products = np.empty(np.broadcast(row, column).shape, complex)  # how NumPy rounds its own depends on the layout
        products.real = row.real * column.real + row.imag * column.imag
        products.imag = row.real * column.imag - row.imag * column.real
        return products

    def along(self, weights: Array) -> Moments:
        """Of their weighted sum."""
        spread = (self.spread * self.square(weights)).sum(axis=-2).sum(axis=-2)
        return Moments(self.count, (self.mean * weights).sum(axis=-2), np.maximum(spread, 0.0))
