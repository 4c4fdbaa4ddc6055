"""Distributions of a parameter over neurons or synapses. The manual calls them spreads.

Each method works on all members at once: the last axis of its argument and of its result runs along the members.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from stprun.network.tree import Array, Node, select

_SMALLEST_PROBABILITY = 2.0**-53  # no draw lies further out in a tail
_CHUNK_SIZE = 2**16  # draws at a time, so that the intermediate arrays stay small


def _normal_cdf(z: Array) -> Array:
    from scipy.special import ndtr  # imported late, since SciPy would slow the start of every run

    return ndtr(z)


def _normal_quantile(probability: Array) -> Array:
    from scipy.special import ndtri

    return ndtri(np.clip(probability, _SMALLEST_PROBABILITY, 1.0 - _SMALLEST_PROBABILITY))


class Distribution(Node):
    def quantile(self, probability: Array) -> Array:
        """Return the value below which a draw lies with this probability."""
        raise NotImplementedError

    def cdf(self, value: Array) -> Array:
        """Return the probability that a draw lies below `value`."""
        raise NotImplementedError

    def moments(self) -> tuple[Array, Array]:
        """Return the mean and the variance of the draws."""
        raise NotImplementedError

    def of_member(self, member: int) -> "Distribution":
        """Return the distribution of one member."""
        return select(self, slice(member, member + 1))


class Uniform(Distribution):
    min: Array
    max: Array

    def quantile(self, probability: Array) -> Array:
        return self.min + probability * (self.max - self.min)

    def cdf(self, value: Array) -> Array:
        return np.clip((value - self.min) / np.maximum(self.max - self.min, 1e-290), 0.0, 1.0)

    def moments(self) -> tuple[Array, Array]:
        return 0.5 * (self.min + self.max), (self.max - self.min) ** 2 / 12


class Normal(Distribution):
    """A truncated normal distribution. `mean` and `sd` are those before the truncation."""

    mean: Array
    sd: Array
    min: Array | None = None
    max: Array | None = None

    def _z_score(self, value: Array) -> Array:
        return (value - self.mean) / np.maximum(self.sd, 1e-100)

    def _value(self, z: Array) -> Array:
        return self.mean + self.sd * z

    def _z_limits(self) -> tuple[Array, Array]:
        """Return the limits as z-scores. With an sd of zero the mean may lie on a limit, which then cuts nothing."""
        unlimited = np.full(len(self.sd), 40.0)
        margin = np.where(self.sd == 0, unlimited, 0.0)
        low = -unlimited if self.min is None else self._z_score(self.min) - margin
        high = unlimited if self.max is None else self._z_score(self.max) + margin
        return np.clip(low, -40.0, 40.0), np.clip(high, -40.0, 40.0)

    def cdf_at_limits(self) -> tuple[Array, Array]:
        """Return the probabilities of a value below `min` and below `max`, before the truncation."""
        low, high = self._z_limits()
        return _normal_cdf(low), _normal_cdf(high)

    def quantile(self, probability: Array) -> Array:
        low, high = self.cdf_at_limits()
        values = self._value(_normal_quantile(low + probability * (high - low)))
        if self.min is None and self.max is None:
            return values
        return np.clip(values, self.min, self.max)

    def cdf(self, value: Array) -> Array:
        low, high = self.cdf_at_limits()
        return np.clip((_normal_cdf(self._z_score(value)) - low) / (high - low), 0.0, 1.0)

    def moments(self) -> tuple[Array, Array]:
        a, b = self._z_limits()
        low, high = self.cdf_at_limits()
        density_a, density_b = (np.exp(-z * z / 2) / (math.sqrt(2 * math.pi) * (high - low)) for z in (a, b))
        z_mean = density_a - density_b
        z_variance = np.maximum(1 + a * density_a - b * density_b - z_mean**2, 0.0)
        return self._value(z_mean), self.sd**2 * z_variance


class Lognormal(Normal):
    """A truncated lognormal distribution. `mean` and `sd` are those of the value itself, not of its logarithm."""

    @property
    def _log_sd(self) -> Array:
        return np.sqrt(np.log1p((self.sd / self.mean) ** 2))

    def _z_score(self, value: Array) -> Array:
        return np.log(np.maximum(value / self.mean, 1e-300)) / np.maximum(self._log_sd, 1e-100) + self._log_sd / 2

    def _value(self, z: Array) -> Array:
        return self.mean * np.exp(self._log_sd * (z - self._log_sd / 2))

    def moments(self) -> tuple[Array, Array]:
        a, b = self._z_limits()
        kept = [_normal_cdf(b - power * self._log_sd) - _normal_cdf(a - power * self._log_sd) for power in range(3)]
        mean = self.mean * kept[1] / kept[0]
        mean_square = (self.mean**2 + self.sd**2) * kept[2] / kept[0]
        return mean, np.maximum(mean_square - mean**2, 0.0)


Parameter = Array | Distribution  # one value for each member, or a distribution for each


def mean_of(parameter: Parameter) -> Array:
    """Return each member's mean of a parameter."""
    return parameter.moments()[0] if isinstance(parameter, Distribution) else parameter


def variance_of(parameter: Parameter) -> Array:
    """Return each member's variance of a parameter."""
    return parameter.moments()[1] if isinstance(parameter, Distribution) else np.zeros(len(parameter))


def chunks(counts: ArrayLike) -> Iterator[tuple[int, slice]]:
    """Split `counts[m]` items of each member m, laid end to end, into short slices. Yield each with its member."""
    end = 0
    for member, count in enumerate(np.asarray(counts, int).tolist()):
        start, end = end, end + count
        for first in range(start, end, _CHUNK_SIZE):
            yield member, slice(first, min(first + _CHUNK_SIZE, end))


def draw(parameter: Parameter, counts: ArrayLike, rng: np.random.Generator, dtype: DTypeLike = np.float64) -> Array:
    """Return `counts[m]` values of a parameter for each member m, one member after another."""
    counts = np.asarray(counts, int)
    if not isinstance(parameter, Distribution):
        return np.repeat(parameter.astype(dtype), counts)
    values = np.empty(counts.sum(), dtype)
    for member, chunk in chunks(counts):
        values[chunk] = parameter.of_member(member).quantile(rng.random(chunk.stop - chunk.start))
    return values
