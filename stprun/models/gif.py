"""Generalised integrate-and-fire neurons, which have escape noise (``model: gif``).

The membrane potential V (mV), the reset and the adaptive threshold theta are those of `lif`. But a neuron has no hard
threshold: it fires at random, with the hazard

    c exp((V - theta) / delta_u)

The population levels group the neurons into cohorts by the time of their last spike, or follow the density of V where
private noise outweighs the escape noise.

References
----------
Schwalger, Deger and Gerstner (2017), PLoS Computational Biology 13, e1005507.
"""

from dataclasses import replace
from typing import ClassVar, Literal

from stprun.keys import fields
from stprun.keys.blocks import key
from stprun.keys.fields import PerMember
from stprun.keys.scope import Scope
from stprun.keys.spreads import OrSpread
from stprun.models import lif
from stprun.models.integrate_and_fire import LeakyIntegrateAndFire
from stprun.network.populations import EscapeNoise, IntegrateAndFireNeurons
from stprun.network.tree import Array
from stprun.units import format_time


class Gif(LeakyIntegrateAndFire):
    """Leaky integrate-and-fire neurons with escape noise."""

    model: Literal["gif"]
    v_init: OrSpread[fields.Voltage] | None = key(
        "The potential (mV) at the start of the warm-up. A distribution is drawn anew in each trial. By default it is "
        "`v_reset`.",
        None,
    )
    c: PerMember[fields.PositiveRate] = key("The hazard (Hz) of a neuron whose potential is at its threshold.")
    delta_u: PerMember[fields.PositiveVoltage] = key("The rise of V (mV) that raises the hazard by a factor of e.")
    history: PerMember[fields.PositiveTime] | None = key(
        "The time (ms) for which the population levels follow a neuron after its spike, in whole steps. By default "
        "it lasts until the reset and adaptation have faded, and a shorter one gets a warning.",
        None,
    )
    merge_cohorts: bool = key(
        "Whether to [merge old cohorts](model.md#merged-cohorts), which makes slow adaptation cheap.", True
    )

    drift: ClassVar = lif.drift
    is_leaky: ClassVar = True

    def default_start(self, size: Array, v_reset: Array, v_th: Array, e_l: Array) -> None:
        """Start each neuron at its reset. Escape noise soon sets them apart."""

    def check_reset(self, scope: Scope, neurons: IntegrateAndFireNeurons) -> None:
        """Allow any reset, since the threshold is soft."""

    def resolve(self, name: str, scope: Scope) -> IntegrateAndFireNeurons:
        history = None if self.history is None else scope.steps(self, "history", at_least=1)
        c, delta_u = scope.array(self, "c"), scope.array(self, "delta_u")
        escape = EscapeNoise(c=c, delta_u=delta_u, history=history, merge_cohorts=self.merge_cohorts)
        neurons = replace(super().resolve(name, scope), escape=escape)
        if history is not None:
            text = f"not longer than t_ref; leave it out, or use {format_time(neurons.settling_time.max())} or more"
            scope.refuse("history", history - neurons.t_ref < 0.5 * scope.dt, text)
        return neurons
