"""Adaptive exponential integrate-and-fire neurons (``model: adex``).

Between spikes, the membrane potential V (mV) and the adaptation current w (pA) follow

    c_m dV/dt = g_l (e_l - V) + g_l delta_t exp((V - v_th) / delta_t) - w + I(t)
    tau_w dw/dt = a (V - e_l) - w

where I is the sum of `current` and the synaptic currents. `sigma` adds white noise as in `lif`, with tau_m = c_m / g_l.
A neuron spikes when V reaches v_peak. V is then held at v_reset for t_ref, and w rises by b. It starts at 0, and keeps
following its equation while V is held.

With delta_t = 0 mV the threshold v_th is hard, which gives a leaky integrate-and-fire neuron with an adaptation
current. The exponent is capped at 30, which is far into the upswing of a spike, so that it can't overflow.

References
----------
Brette and Gerstner (2005), Journal of Neurophysiology 94, 3637-3642.
"""

from typing import ClassVar, Literal

from stprun.jit.decorators import kernel
from stprun.jit.elementary import exp
from stprun.jit.simd import at_least, at_most
from stprun.keys import fields
from stprun.keys.blocks import key
from stprun.keys.fields import PerMember
from stprun.keys.scope import Scope
from stprun.models import base
from stprun.models.integrate_and_fire import AdaptiveIntegrateAndFire
from stprun.network.tree import Array


@kernel
def drift(V: float, v_th: float, tau_m: float, e_l: float, delta_t: float) -> float:
    """Return dV/dt (mV/s) without input and adaptation."""
    upswing = delta_t * exp(at_most((V - v_th) / at_least(delta_t, 1e-6), 30.0))
    return (e_l - V + upswing) / tau_m


class Adex(AdaptiveIntegrateAndFire):
    """Adaptive exponential integrate-and-fire neurons."""

    model: Literal["adex"]
    g_l: PerMember[fields.PositiveConductance] = key(base.G_L)
    delta_t: PerMember[fields.VoltageWidth] = key(
        "The slope factor (mV), which sets how sharply a spike starts. With 0 mV a neuron fires at `v_th`."
    )
    v_peak: PerMember[fields.Voltage] | None = key(
        "The potential (mV) at which a spike is counted. It is required unless `delta_t` is 0 mV.", None
    )
    sigma: PerMember[fields.VoltageWidth] | None = key(base.SIGMA, None)

    drift: ClassVar = drift

    def membrane(self, scope: Scope, v_th: Array) -> base.Membrane:
        c_m, g_l, e_l = (scope.array(self, name) for name in ("c_m", "g_l", "e_l"))
        return base.physical_membrane(scope, c_m, g_l, e_l, self.current)

    def spikes_at_peak(self, scope: Scope) -> Array:
        return (scope.array(self, "delta_t") > 0).astype(float)
