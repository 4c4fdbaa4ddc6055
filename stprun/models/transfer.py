"""Transfer functions, which give the rate of `poisson_rate` neurons and of `rate` units from their input h.

Each is a function of z = beta (h - h0). For `poisson_rate`, h and h0 are in mV and beta in 1/mV. For `rate` units they
are plain numbers.
"""

from typing import Annotated, Literal

from pydantic import Field

from stprun.keys import fields
from stprun.keys.blocks import Block, key
from stprun.keys.fields import Amount, PerMember, PositiveRate
from stprun.keys.scope import Scope
from stprun.network import populations

_BETA = "The slope of z against h: in /mV, or a plain number for `rate` units."


class TransferKeys(Block):
    kind: str
    beta: PerMember[Amount] = key(_BETA)
    h0: PerMember[Amount] = Field(0.0, description="The input at which z is 0: in mV, or plain for `rate` units.")

    def resolve(self, scope: Scope, is_voltage: bool) -> populations.Transfer:
        """Return the transfer as arrays. `is_voltage` says whether h is in mV, or is a plain number."""
        beta = scope.in_unit("slope" if is_voltage else None).array(self, "beta")
        scope.refuse("beta", beta < 0, "it is negative; use zero or a positive value")
        return populations.Transfer(
            kind=self.kind,
            scale=scope.array(self, "r_max" if isinstance(self, Sigmoid) else "r0"),
            beta=beta,
            h0=scope.in_unit("voltage" if is_voltage else None).array(self, "h0"),
            exponent=scope.array(self, "exponent") if isinstance(self, Power) else scope.full(1),
        )


class Sigmoid(TransferKeys):
    """The rate is r_max / (1 + e^−z)."""

    kind: Literal["sigmoid"]
    r_max: PerMember[PositiveRate] = key("The highest rate (Hz).")


class Unbounded(TransferKeys):
    """The rate is r0·ln(1 + e^z) for `softplus`, and r0·e^z for `exponential`."""

    kind: Literal["softplus", "exponential"]
    r0: PerMember[PositiveRate] = key("The scale (Hz) of the rate.")


class Power(TransferKeys):
    """The rate is r0·max(z, 0)^exponent."""

    kind: Literal["power"]
    beta: PerMember[Amount] = Field(1.0, description=_BETA)
    r0: PerMember[PositiveRate] = key("The rate (Hz) at z = 1.")
    exponent: PerMember[Annotated[fields.Real, Field(gt=0, le=20)]] = key(
        "The power. With 1 the transfer is threshold-linear."
    )


Transfer = Annotated[Sigmoid | Unbounded | Power, Field(discriminator="kind")]
