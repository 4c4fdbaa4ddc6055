"""Tsodyks-Markram synapses: their keys, and the form that they take at each level.

At micro they are `each_neuron`'s, or `each_synapse`'s own where they differ. A population level has a `mean_field` for
them, or lets the source carry them `by_age`. Those of one source share their noise, which `joint` draws.
"""

from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np

from stprun.keys import fields, spreads, trees
from stprun.keys.fields import Block, Context, Problem
from stprun.keys.paths import Document
from stprun.keys.spreads import Spread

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

    @property
    def differs(self) -> bool:
        """Whether the synapses of one neuron have states of their own."""
        return self.sites is not None or any(isinstance(each, Spread) for each in (self.U, self.tau_d, self.tau_f))

    def at_means(self) -> "Stp":
        """Synapses that are all alike. It needs arrays, and has some for u_init and x_init too."""
        means = trees.replaced(self, Spread, spreads.mean_of)
        u_init, x_init = means.U0 if self.u_init is None else self.u_init, self.x_init
        return trees.changed(
            means, sites=None, u_init=u_init, x_init=np.ones(len(u_init)) if x_init is None else x_init
        )

    def steady_release(self, rate: Any) -> Any:
        """The mean release at a steady rate, to first order. It needs synapses that are all alike."""
        u = (self.U0 + self.U * rate * self.tau_f) / (1.0 + self.U * rate * self.tau_f)
        return u / (1.0 + u * rate * self.tau_d)
