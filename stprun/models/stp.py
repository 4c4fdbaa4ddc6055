"""The keys of Tsodyks-Markram synapses."""

from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np

from stprun.keys import fields, spreads
from stprun.keys.fields import Block, Context, Problem
from stprun.keys.paths import Document
from stprun.keys.spreads import Spread
from stprun.network.synapses import Plasticity

MAX_SITES = 10**6

_Share = Annotated[Any, spreads.or_spread(fields.per_member(fields.fraction), None, 0.0, 1.0)]
_Time = Annotated[
    Any,
    spreads.or_spread(fields.per_member(lambda value, _: fields.signed(value, "time", "non-negative")), "time", 0.0),
]


class Stp(Block):
    U: _Share
    U0: fields.Fraction = 0.0  # left out, it is U, and with a spread each synapse's own
    tau_d: _Time
    tau_f: _Time
    u_init: fields.Fraction = None
    x_init: fields.Fraction = None
    sites: Annotated[Any, fields.whole(1, MAX_SITES)] = None

    def _derived(self, context: Context) -> Document:
        return {"U0": self.U}

    def _check(self, context: Context) -> Iterator[Problem]:
        if context.members and not isinstance(self.U, Spread) and not np.any(self.U) and not np.any(self.U0):
            yield ("U",), "with U and U0 both 0 nothing is ever released; raise one of them"

    def resolve(self, n_members: int) -> Plasticity:
        return Plasticity(**{key: spreads.resolve(value, n_members) for key, value in self})
