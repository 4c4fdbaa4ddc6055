"""Means and squared deviations that can be pooled without cancellation (Chan, Golub and LeVeque 1983)."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]  # of real, whole or complex numbers

_CACHE_VALUES = 2**14


def squared(values: Array) -> Array:
    """Return the squared magnitude of real or complex values."""
    return values.real**2 + values.imag**2 if values.dtype.kind == "c" else values * values


def cache_chunks(n_rows: int, row_size: int) -> list[slice]:
    """Divide rows into chunks that stay in the processor's cache through several passes."""
    step = _CACHE_VALUES // row_size + 1
    return [slice(start, start + step) for start in range(0, n_rows, step)]


def _zero() -> Array:
    return np.zeros(())


@dataclass
class Moments:
    """The number of samples, their mean, and the sum of their squared deviations from that mean."""

    count: int = 0
    mean: Array = field(default_factory=_zero)
    sum_of_squares: Array = field(default_factory=_zero)

    square = staticmethod(squared)

    @classmethod
    def of(cls, samples: Array) -> Self:
        """Return the moments along the last axis."""
        *shape, count = samples.shape
        rows = samples.reshape(-1, count)
        mean, sum_of_squares = np.empty(len(rows), rows.dtype), np.empty(len(rows))
        for chunk in cache_chunks(len(rows), count):
            mean[chunk] = np.add.reduce(rows[chunk], axis=1) / count
            residuals = (rows[chunk] - mean[chunk, None]).view(float)  # a complex number counts as two real ones
            sum_of_squares[chunk] = np.einsum("ij,ij->i", residuals, residuals)
        return cls(count, mean.reshape(shape), sum_of_squares.reshape(shape))

    def add(self, other: "Moments") -> None:
        """Take in further samples."""
        if not self.count:
            self.count, self.mean, self.sum_of_squares = other.count, other.mean, other.sum_of_squares
        elif other.count:
            total = self.count + other.count
            shift = other.mean - self.mean
            between = self.square(shift) * (self.count * other.count / total)
            self.mean = self.mean + shift * (other.count / total)
            self.sum_of_squares = self.sum_of_squares + other.sum_of_squares + between
            self.count = total

    def pooled(self, axis: int) -> Self:
        """Return the moments of all the samples along an axis together."""
        size = self.mean.shape[axis]
        mean = np.add.reduce(self.mean, axis=axis, keepdims=True) / size
        squares = self.square(self.mean - mean)  # it can be large, so it is changed in place
        squares *= self.count
        squares += self.sum_of_squares
        sum_of_squares = np.add.reduce(squares, axis=axis) if size > 1 else squares.squeeze(axis)
        return type(self)(self.count * size, mean.squeeze(axis), sum_of_squares)

    def standard_error(self) -> Array:
        """Return the standard error of the mean of independent samples, or 0 for a single sample."""
        return np.sqrt(self.sum_of_squares / (self.count * max(self.count - 1, 1)))


class JointMoments(Moments):
    """The moments of several quantities, which lie along the last axis but one.

    In the place of that axis, `sum_of_squares` has a matrix of products: conj(row) times column.
    """

    @staticmethod
    def square(values: Array) -> Array:
        row, column = values[..., :, None, :], values[..., None, :, :]
        if values.dtype.kind != "c":
            return row * column
        # The rounding of NumPy's own complex product depends on the layout of the arrays.
        products = np.empty(np.broadcast(row, column).shape, complex)
        products.real = row.real * column.real + row.imag * column.imag
        products.imag = row.real * column.imag - row.imag * column.real
        return products

    def weighted_sum(self, weights: Mapping[int, Array]) -> Moments:
        """Return the moments of a weighted sum of some real quantities. A weight runs along the axes before theirs."""
        mean, sum_of_squares = np.zeros(()), np.zeros(())
        for row, weight in weights.items():
            mean = mean + weight[..., None] * self.mean[..., row, :]
            for column, other in weights.items():
                sum_of_squares = sum_of_squares + (weight * other)[..., None] * self.sum_of_squares[..., row, column, :]
        return Moments(self.count, mean, np.maximum(sum_of_squares, 0.0))
