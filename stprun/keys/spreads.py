"""Spreads: values that are drawn once for each neuron or synapse. The methods need the numbers as arrays."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import GetPydanticSchema

from stprun import units
from stprun.keys import fields, trees
from stprun.keys.fields import Amount, Block, Context, Problem, Reader

RAREST = 2.0**-53  # no draw is further out in a tail
_PIECE = 2**16  # draws at a time, so that working on them takes next to no memory


def _normal_cdf(z: Any) -> Any:
    from scipy.special import ndtr

    return ndtr(z)


def _normal_quantile(share: Any) -> Any:
    from scipy.special import ndtri

    return ndtri(np.clip(share, RAREST, 1.0 - RAREST))


class Spread(Block):
    kind: str

    def quantile(self, share: Any) -> Any:
        """The value below which this share of the draws lies. The last axis runs along the members."""
        raise NotImplementedError

    def below(self, value: Any) -> Any:
        """The share of the draws that lie below a value."""
        raise NotImplementedError

    def moments(self) -> tuple[Any, Any]:
        """The mean and the variance of the draws."""
        raise NotImplementedError

    def of_member(self, member: int) -> "Spread":
        return trees.mapped(lambda values: values[member : member + 1], self)


class Uniform(Spread):
    min: Amount
    max: Amount

    def _check(self, context: Context) -> Iterator[Problem]:
        if np.any(np.greater(self.min, self.max)):
            yield ("max",), "below min; put the smaller one first"

    def quantile(self, share: Any) -> Any:
        return self.min + share * (self.max - self.min)

    def below(self, value: Any) -> Any:
        return np.clip((value - self.min) / np.maximum(self.max - self.min, 1e-290), 0.0, 1.0)

    def moments(self) -> tuple[Any, Any]:
        return 0.5 * (self.min + self.max), (self.max - self.min) ** 2 / 12


class Normal(Spread):
    """A value outside the limits is drawn again, so `mean` and `sd` are those before the limits."""

    mean: Amount
    sd: Amount
    min: Amount | None = None
    max: Amount | None = None

    def _check(self, context: Context) -> Iterator[Problem]:
        if np.any(np.less(self.sd, 0)):
            yield ("sd",), "it is negative; use zero or more"
        elif context.members is not None:
            low, high = trees.as_arrays(self, len(context.members) or 1)._kept()
            if np.any(high - low < 1e-6):
                yield (), "next to no value lies between min and max; check them against the mean and the sd"

    def _standard(self, value: Any) -> Any:
        return (value - self.mean) / np.maximum(self.sd, 1e-100)

    def _value(self, z: Any) -> Any:
        return self.mean + self.sd * z

    def _limits(self) -> tuple[Any, Any]:
        """On the standard scale. Without a spread, the mean may lie on one."""
        low = -math.inf if self.min is None else self._standard(self.min) - 40 * (self.sd == 0)
        high = math.inf if self.max is None else self._standard(self.max) + 40 * (self.sd == 0)
        return np.clip(low, -40, 40), np.clip(high, -40, 40)

    def _kept(self) -> tuple[Any, Any]:
        low, high = self._limits()
        return _normal_cdf(low), _normal_cdf(high)

    def quantile(self, share: Any) -> Any:
        low, high = self._kept()
        values = self._value(_normal_quantile(low + share * (high - low)))
        return values if self.min is self.max is None else np.clip(values, self.min, self.max)

    def below(self, value: Any) -> Any:
        low, high = self._kept()
        return np.clip((_normal_cdf(self._standard(value)) - low) / (high - low), 0.0, 1.0)

    def moments(self) -> tuple[Any, Any]:
        (a, b), (low, high) = self._limits(), self._kept()
        at_a, at_b = (np.exp(-z * z / 2) / (math.sqrt(2 * math.pi) * (high - low)) for z in (a, b))
        return self._value(at_a - at_b), self.sd**2 * np.maximum(1 + a * at_a - b * at_b - (at_a - at_b) ** 2, 0.0)


class Lognormal(Normal):
    """`mean` and `sd` are those of the value itself, not of its logarithm."""

    def _check(self, context: Context) -> Iterator[Problem]:
        if np.any(np.less_equal(self.mean, 0)):
            yield ("mean",), "a lognormal value is positive; use a mean above zero"
        else:
            yield from super()._check(context)

    @property
    def _width(self) -> Any:
        return np.sqrt(np.log1p((self.sd / self.mean) ** 2))

    def _standard(self, value: Any) -> Any:
        return np.log(np.maximum(value / self.mean, 1e-300)) / np.maximum(self._width, 1e-100) + self._width / 2

    def _value(self, z: Any) -> Any:
        return self.mean * np.exp(self._width * (z - self._width / 2))

    def moments(self) -> tuple[Any, Any]:
        a, b = self._limits()
        kept = [_normal_cdf(b - power * self._width) - _normal_cdf(a - power * self._width) for power in range(3)]
        mean = self.mean * kept[1] / kept[0]
        return mean, np.maximum((self.mean**2 + self.sd**2) * kept[2] / kept[0] - mean**2, 0.0)


KINDS: dict[str, type[Spread]] = {"normal": Normal, "lognormal": Lognormal, "uniform": Uniform}


def is_spread(written: Any) -> bool:
    return isinstance(written, dict) and written.get("kind") != "each"


def or_spread(
    read: Reader, dimension: units.Dimension | None, low: float = -math.inf, high: float = math.inf
) -> GetPydanticSchema:
    """What `read` takes, or a spread that stays from `low` to `high`."""

    def validate(value: Any, context: Context) -> Any:
        if not is_spread(value):
            return read(value, context)
        spread = fields.one_of("kind", KINDS, value, replace(context, dimension=dimension))
        if context.members is not None:
            ends = trees.as_arrays(spread, len(context.members) or 1).quantile(np.array([[0.0], [1.0]]))
            unit = f" {units.RESULT_UNIT[dimension]}" if dimension else ""
            for key, limit, passed in (("min", low, ends[0].min() < low), ("max", high, ends[1].max() > high)):
                if passed:
                    side, more = ("below", "more") if key == "min" else ("above", "less")
                    raise ValueError(
                        f"this spread can give a value {side} {limit:g}{unit}, which is impossible here; "
                        f"give it a `{key}` of {limit:g}{unit} or {more}"
                    )
        return spread

    return fields.checked(validate)


def mean_of(value: Any) -> Any:
    """Of an array, which is itself, or of a spread."""
    return value.moments()[0] if isinstance(value, Spread) else value


def pieces(counts: Any) -> Iterator[tuple[int, slice, int]]:
    """Of `counts[m]` values for each member m, laid end to end, a few at a time: the member, their places and count."""
    end = 0
    for member, count in enumerate(map(int, counts)):
        end += count
        for first in range(end - count, end, _PIECE):
            yield member, slice(first, min(first + _PIECE, end)), min(_PIECE, end - first)


def drawn(value: Any, counts: Any, generator: np.random.Generator, dtype: Any = np.float64) -> Any:
    """`counts[m]` values for each member m, one member after another, from a spread or an array."""
    if not isinstance(value, Spread):
        return np.repeat(value.astype(dtype), counts)
    values = np.empty(int(sum(counts)), dtype)
    for member, piece, count in pieces(counts):
        values[piece] = value.of_member(member).quantile(generator.random(count))
    return values
