"""Izhikevich's quadratic integrate-and-fire neurons, in physical units (``model: izhikevich``).

Between spikes, the membrane potential V (mV) and the adaptation current w (pA) follow

    c_m dV/dt = k (V - e_l) (V - v_th) - w + I(t)
    tau_w dw/dt = a (V - e_l) - w

where I is the sum of `current` and the synaptic currents. A neuron spikes when V reaches v_peak. V is then held at
v_reset for t_ref, and w rises by b. It starts at 0, and keeps following its equation while V is held.

The keys are named as for `adex`. Izhikevich's a, b, c and d are 1 / tau_w, a, v_reset and b here. Near rest, the
neuron has the leak conductance k (v_th - e_l).

References
----------
Izhikevich (2007), Dynamical Systems in Neuroscience, chapter 8.
"""

from typing import ClassVar, Literal

from stprun.jit.decorators import kernel
from stprun.keys import fields
from stprun.keys.blocks import key
from stprun.keys.fields import PerMember
from stprun.keys.scope import Scope
from stprun.models import base
from stprun.models.integrate_and_fire import AdaptiveIntegrateAndFire
from stprun.network.tree import Array
from stprun.units import MS_PER_S


@kernel
def drift(V: float, v_th: float, k: float, e_l: float, c_m: float) -> float:
    """Return dV/dt (mV/s) without input and adaptation."""
    return MS_PER_S * k * (V - e_l) * (V - v_th) / c_m


class Izhikevich(AdaptiveIntegrateAndFire):
    """Izhikevich's quadratic integrate-and-fire neurons."""

    model: Literal["izhikevich"]
    k: PerMember[fields.ConductancePerVoltage] = key("The curvature (nS/mV) of the quadratic term.")
    v_peak: PerMember[fields.Voltage] = key("The potential (mV) at which a spike is counted.")

    drift: ClassVar = drift
    absent_keys: ClassVar = AdaptiveIntegrateAndFire.absent_keys | {
        "sigma": "izhikevich neurons have no tau_m, by which sigma is defined; give them a `background` as their noise",
        "d": "Izhikevich's d is `b` here, his b is `a`, his a is 1 / `tau_w`, and his c is `v_reset`; rename them",
    }

    def membrane(self, scope: Scope, v_th: Array) -> base.Membrane:
        c_m, k, e_l = (scope.array(self, name) for name in ("c_m", "k", "e_l"))
        scope.refuse("v_th", v_th <= e_l, "not above e_l, so e_l would be no resting potential; raise it")
        return base.physical_membrane(scope, c_m, k * (v_th - e_l), e_l, self.current)
