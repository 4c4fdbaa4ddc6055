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
            self.spread = self.spread + other.spread + squared(shift) * (self.count * other.count / total)
            self.count = total

    def pooled(self, axis: int) -> "Moments":
        """Of all along an axis together, which have the same count."""
        size = self.mean.shape[axis]
        mean = np.add.reduce(self.mean, axis=axis, keepdims=True) / size
        spread = np.add.reduce(self.spread + self.count * squared(self.mean - mean), axis=axis)
        return Moments(self.count * size, mean.squeeze(axis), spread)

    def standard_error(self) -> Array:
        """Of the mean of independent values. 0 for a single value, which has no spread to measure."""
        return np.sqrt(self.spread / (self.count * max(self.count - 1, 1))) + np.zeros_like(self.mean)
