"""Leaky integrate-and-fire neurons (``model: lif``).

Between spikes, the membrane potential V (mV) follows

    tau_m dV/dt = mu(t) - V + tau_m I(t) + sigma sqrt(tau_m) xi(t)

where I (mV/s) is the synaptic input, and xi is white noise, independent between neurons. In physical units,
tau_m = c_m / g_l and mu = e_l + current / g_l. A neuron spikes when V reaches its threshold, which is v_th plus the
decaying jumps of `adaptation`. V is then held at v_reset for t_ref, and input in that time has no effect.

The leak is integrated exactly. The population levels follow the density of V, and so need noise that sets the neurons
apart: `sigma`, a `background`, or sparse wiring.

References
----------
Gerstner, Kistler, Naud and Paninski (2014), Neuronal Dynamics, chapters 1 and 13.
"""

from typing import ClassVar, Literal

from stprun.jit.decorators import kernel
from stprun.models.integrate_and_fire import LeakyIntegrateAndFire


@kernel
def drift(V: float, v_th: float, tau_m: float, e_l: float) -> float:
    """Return dV/dt (mV/s) without input."""
    return (e_l - V) / tau_m


class Lif(LeakyIntegrateAndFire):
    """Leaky integrate-and-fire neurons."""

    model: Literal["lif"]

    drift: ClassVar = drift
    is_leaky: ClassVar = True
