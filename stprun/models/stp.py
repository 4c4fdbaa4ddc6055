"""Short-term plasticity: Tsodyks-Markram synapses (the block ``stp`` of a connection).

A synapse has a release probability u and a fraction x of available resources. A spike releases u x, with the values
just before it. Then u rises by U (1 - u), and x falls by the release. Between spikes

    tau_f du/dt = U0 - u
    tau_d dx/dt = 1 - x

With `sites`, release is quantal: at a spike each full release site empties with the probability u, and the release is
the fraction of all sites that did. Empty sites refill at the rate 1 / tau_d. The mean release stays the same.

References
----------
Tsodyks, Pawelzik and Markram (1998), Neural Computation 10, 821-835.
"""

from typing import Annotated

from pydantic import Field

from stprun.keys import fields
from stprun.keys.blocks import Block, key
from stprun.keys.fields import PerMember, Probability, Time
from stprun.keys.scope import Scope
from stprun.keys.spreads import OrSpread, resolve_parameter
from stprun.network.distributions import mean_of
from stprun.network.synapses import Plasticity

MAX_SITES = 10**6


class Stp(Block):
    """Tsodyks-Markram synapses."""

    U: OrSpread[Probability] = key("The fraction of 1 − u by which each spike raises u. It may be a distribution.")
    U0: PerMember[Probability] | None = key(
        "The value of u at rest, and so the first release. By default it is each synapse's `U`.", None
    )
    tau_d: OrSpread[Time] = key(
        "The time constant (ms) of the recovery from depression; 0 ms turns depression off. It may be a distribution."
    )
    tau_f: OrSpread[Time] = key(
        "The time constant (ms) of the decay of facilitation; 0 ms turns facilitation off. It may be a distribution."
    )
    u_init: PerMember[Probability] | None = key("The value of u at the start. By default it is `U0`.", None)
    x_init: PerMember[Probability] | None = key("The value of x at the start. By default it is 1.", None)
    sites: PerMember[Annotated[fields.Integer, Field(ge=1, le=MAX_SITES)]] | None = key(
        "The number of release sites of a synapse, which makes release quantal and random. By default it is "
        "deterministic.",
        None,
    )

    def resolve(self, scope: Scope) -> Plasticity:
        """Return the synapses as arrays. `scope` runs along the members of the source."""
        U = resolve_parameter(scope.in_unit(None), self, "U", 0.0, 1.0)
        U0 = U if self.U0 is None else scope.array(self, "U0")
        if not (mean_of(U) + mean_of(U0)).reshape(scope.n_points, -1).any(axis=1).all():
            scope.report("U", "with U and U0 both 0 nothing is ever released; raise one of them")
        return Plasticity(
            U=U,
            U0=U0,
            tau_d=resolve_parameter(scope.in_unit("time"), self, "tau_d", 0.0),
            tau_f=resolve_parameter(scope.in_unit("time"), self, "tau_f", 0.0),
            u_init=scope.optional(self, "u_init"),
            x_init=scope.optional(self, "x_init"),
            sites=scope.optional(self, "sites"),
        )
