"""Spreads: values that are drawn once for each neuron or synapse."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from pydantic import GetPydanticSchema

from stprun import units
from stprun.keys import fields
from stprun.keys.fields import Amount, Block, Context, Problem, Reader
from stprun.network import distributions


class Spread(Block):
    kind: str

    distribution: ClassVar[type[distributions.Distribution]]

    def resolve(self, n_members: int) -> Any:
        return self.distribution(**self.arrays(n_members, *self.distribution.field_names))


class Uniform(Spread):
    min: Amount
    max: Amount

    distribution: ClassVar = distributions.Uniform

    def _check(self, context: Context) -> Iterator[Problem]:
        if np.any(np.greater(self.min, self.max)):
            yield ("max",), "below min; put the smaller one first"


class Normal(Spread):
    """A value outside the limits is drawn again, so `mean` and `sd` are those before the limits."""

    mean: Amount
    sd: Amount
    min: Amount | None = None
    max: Amount | None = None

    distribution: ClassVar[type[distributions.Distribution]] = distributions.Normal

    def _check(self, context: Context) -> Iterator[Problem]:
        if np.any(np.less(self.sd, 0)):
            yield ("sd",), "it is negative; use zero or more"
        elif context.members is not None:
            low, high = self.resolve(len(context.members) or 1).cdf_at_limits()
            if np.any(high - low < 1e-6):
                yield (), "next to no value lies between min and max; check them against the mean and the sd"


class Lognormal(Normal):
    """`mean` and `sd` are those of the value itself, not of its logarithm."""

    distribution: ClassVar = distributions.Lognormal

    def _check(self, context: Context) -> Iterator[Problem]:
        if np.any(np.less_equal(self.mean, 0)):
            yield ("mean",), "a lognormal value is positive; use a mean above zero"
        else:
            yield from super()._check(context)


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
            ends = spread.resolve(len(context.members) or 1).quantile(np.array([[0.0], [1.0]]))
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


def resolve(value: Any, n_members: int) -> Any:
    """Return a spread as a distribution, and any other value as an array."""
    return value.resolve(n_members) if isinstance(value, Spread) else fields.array(value, n_members)
