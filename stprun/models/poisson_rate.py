"""Poisson neurons whose rate is a function of a leaky potential (``model: poisson_rate``).

The potential h (mV) follows

    tau_m dh/dt = mu(t) - h + tau_m I(t) + sigma sqrt(tau_m) xi(t)

where I (mV/s) is the synaptic input, and xi is white noise, independent between neurons. A neuron fires Poisson spikes
at the rate transfer(h), and its spikes don't reset h. These are also known as linear-nonlinear Poisson neurons.

The leak is integrated exactly. Where the neurons' inputs differ, the population levels average the rate over h.

References
----------
Schmutz, Gerstner and Schwalger (2020), Journal of Mathematical Neuroscience 10, 5.
"""

from typing import Literal

from stprun.keys import fields
from stprun.keys.blocks import key
from stprun.keys.fields import PerMember
from stprun.keys.scope import Scope
from stprun.keys.signals import Signal
from stprun.models import base
from stprun.models.transfer import Transfer
from stprun.network.populations import PoissonNeurons


class PoissonRate(base.Neuron):
    """Poisson neurons that are driven by a potential."""

    model: Literal["poisson_rate"]
    tau_m: PerMember[fields.PositiveTime] = key(base.TAU_M)
    mu: Signal = key(base.MU)
    sigma: PerMember[fields.VoltageWidth] | None = key(base.SIGMA, None)
    transfer: Transfer = key("The rate as [a function](models/transfer.md) of the potential h.")

    def resolve(self, name: str, scope: Scope) -> PoissonNeurons:
        membrane = base.voltage_membrane(scope, scope.array(self, "tau_m"), self.mu)
        transfer = self.transfer.resolve(scope.at("transfer"), is_voltage=True)
        return PoissonNeurons(**self.neuron_fields(name, scope, membrane), transfer=transfer)
