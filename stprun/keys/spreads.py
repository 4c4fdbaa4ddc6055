"""Spreads: distributions from which each neuron or synapse draws its own value, once."""

import math
from typing import Annotated, Literal, TypeVar

import numpy as np
from pydantic import Field

from stprun import units
from stprun.keys.blocks import Block, key
from stprun.keys.fields import Amount, PerMember, ValueOrBlock
from stprun.keys.scope import Scope
from stprun.network import distributions
from stprun.network.distributions import Distribution, Parameter

T = TypeVar("T")


class Spread(Block):
    def resolve(self, scope: Scope) -> Distribution:
        """Return the distribution of each member, in the scope's dimension."""
        raise NotImplementedError


class Uniform(Spread):
    """A uniform distribution."""

    kind: Literal["uniform"]
    min: PerMember[Amount] = key("The lowest value.")
    max: PerMember[Amount] = key("The highest value.")

    def resolve(self, scope: Scope) -> Distribution:
        uniform = distributions.Uniform(min=scope.array(self, "min"), max=scope.array(self, "max"))
        scope.refuse("max", uniform.max < uniform.min, "below min; put the smaller one first")
        return uniform


class Normal(Spread):
    """A normal or a lognormal distribution. A value outside the limits is drawn again."""

    kind: Literal["normal", "lognormal"]
    mean: PerMember[Amount] = key("The mean before the limits: that of the value itself, never of its logarithm.")
    sd: PerMember[Amount] = key("The standard deviation before the limits, likewise of the value itself.")
    min: PerMember[Amount] | None = key("The lower limit.", None)
    max: PerMember[Amount] | None = key("The upper limit.", None)

    def resolve(self, scope: Scope) -> Distribution:
        mean, sd = scope.array(self, "mean"), scope.array(self, "sd")
        is_wrong = scope.refuse("sd", sd < 0, "it is negative; use zero or more")
        kind = distributions.Normal
        if self.kind == "lognormal":
            kind = distributions.Lognormal
            is_wrong |= scope.refuse("mean", mean <= 0, "a lognormal value is positive; use a mean above zero")
        normal = kind(mean=mean, sd=sd, min=scope.optional(self, "min"), max=scope.optional(self, "max"))
        if self.given("min", "max") and not is_wrong:
            low, high = normal.cdf_at_limits()
            text = "next to no value lies between min and max; check them against the mean and the sd"
            is_wrong = scope.refuse((), high - low < 1e-6, text)
        return kind(mean=scope.full(math.nan), sd=sd) if is_wrong else normal


AnySpread = Annotated[Normal | Uniform, Field(discriminator="kind")]
OrSpread = ValueOrBlock[PerMember[T], AnySpread]


def resolve_parameter(
    scope: Scope, block: Block, name: str, low: float = -math.inf, high: float = math.inf
) -> Parameter:
    """Return a key that takes a value or a spread. A spread must stay from `low` to `high`."""
    spread = getattr(block, name)
    if not isinstance(spread, Spread):
        return scope.array(block, name)
    distribution = spread.resolve(scope.at(name))
    if math.isfinite(low) or math.isfinite(high):
        lowest, highest = distribution.quantile(np.array([[0.0], [1.0]]))
        unit = units.RESULT_UNIT[scope.dimension] if scope.dimension else ""
        for limit, where, side, way_out in (
            (low, lowest < low, "below", "a `min` of {} or more"),
            (high, highest > high, "above", "a `max` of {} or less"),
        ):
            shown = f"{limit:g} {unit}".strip()
            cause = f"this distribution can give a value {side} {shown}, which is impossible here"
            scope.refuse(name, where, f"{cause}; give it {way_out.format(shown)}")
    return distribution
