"""Rate units, the firing-rate model of the textbooks (``model: rate``).

The rate r (Hz) of a population and each term a of its adaptation follow

    tau dr/dt = -r + transfer(input(t) + sum of coupling y / Hz - sum of a)
    tau_a da/dt = gain r / Hz - a

where y is the release rate of a connection onto it: the rate of its source, times u x for plastic synapses. `input`,
`coupling` and a have no unit.

`macro1` integrates these equations. The levels of finite size add the noise of `size` Poisson neurons that fire at
the rate r.

References
----------
Dayan and Abbott (2001), Theoretical Neuroscience, MIT Press.
"""

from typing import ClassVar, Literal

from stprun.keys import fields
from stprun.keys.blocks import Block, key
from stprun.keys.fields import PerMember, PositiveTime
from stprun.keys.scope import Scope
from stprun.keys.signals import Signal
from stprun.models.base import ArrayModel, Size
from stprun.models.transfer import Transfer
from stprun.network.populations import RateAdaptation, RateUnits


class Adaptation(Block):
    """One term of the adaptation of rate units, which is subtracted from their input."""

    gain: PerMember[fields.Real] = key("The steady value of the term for each Hz of the rate.")
    tau: PerMember[PositiveTime] = key("The time constant (ms) with which the term follows the rate.")


class Rate(ArrayModel):
    """Populations that are described by their rate alone."""

    model: Literal["rate"]
    size: PerMember[Size] | None = key(  # type: ignore[assignment]
        "The number of neurons, in each member. Only the levels with finite-size noise need it.", None
    )
    tau: PerMember[PositiveTime] = key("The time constant (ms) of the rate.")
    input: Signal = key("The external input: a signal without a unit.")
    transfer: Transfer = key("The steady rate as [a function](models/transfer.md) of the total input h.")
    adaptation: tuple[Adaptation, ...] = key("A list of terms such as `[{gain: 0.5, tau: 200 ms}]`.", [])
    r_init: PerMember[fields.Rate] | None = key(
        "The rate (Hz) at the start of the warm-up. By default it is 0 Hz.", None
    )

    absent_keys: ClassVar = {
        "mu": "rate units have no potential; give their drive as `input`, without a unit",
        "sigma": "all neurons of a rate unit get the same input; for noise, add a term of `kind: noise` to `input`",
    }

    def resolve(self, name: str, scope: Scope) -> RateUnits:
        terms = []
        for index, term in enumerate(self.adaptation):
            term_scope = scope.at("adaptation", index)
            terms.append(RateAdaptation(gain=term_scope.array(term, "gain"), tau=term_scope.array(term, "tau")))
        return RateUnits(
            **self.identity(name, scope),
            signal_key="input",
            signal=self.input.resolve(scope.at("input"), None),
            tau=scope.array(self, "tau"),
            transfer=self.transfer.resolve(scope.at("transfer"), is_voltage=False),
            adaptation=tuple(terms),
            r_init=scope.full(0) if self.r_init is None else scope.array(self, "r_init"),
        )
