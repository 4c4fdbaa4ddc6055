"""The base classes of integrate-and-fire neurons, which differ only in their keys and their drift.

Between spikes, the membrane potential V (mV) of each of them follows

    dV/dt = drift(V) + inputs - w / c_m

The drift is the model's. The inputs (its signal, synapses and noise), the adaptation current w, the reset and the
refractory time are the engine's.
"""

import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from stprun.keys import fields
from stprun.keys.blocks import Block, fail, key, missing
from stprun.keys.fields import PerMember, PositiveTime, Voltage
from stprun.keys.scope import Scope
from stprun.keys.signals import Signal
from stprun.keys.spreads import OrSpread, resolve_parameter
from stprun.models import base
from stprun.models.base import Membrane, Neuron
from stprun.network.distributions import Parameter, Uniform, mean_of
from stprun.network.populations import AdaptationCurrent, IntegrateAndFireNeurons, ThresholdAdaptation
from stprun.network.tree import Array

T_REF = "The time (ms) for which V is held at `v_reset` after a spike, in whole steps and at least one."


class IntegrateAndFire(Neuron):
    """A neuron with a threshold and a reset.

    A subclass sets `drift` to a `@kernel` function that returns dV/dt (mV/s) without any input. It must work on
    numbers, arrays and vectors alike, and stay finite for any V. Its first two arguments are V and v_th. The others
    are named after the model's keys, or are `tau_m` or `e_l`, which every model has.

    A model with the key `v_peak` fires there. Any other fires at `v_th`.
    """

    v_th: OrSpread[Voltage] = key("The threshold (mV). It may be a distribution.")
    v_reset: OrSpread[Voltage] = key("The potential (mV) after a spike. It may be a distribution.")
    t_ref: PerMember[PositiveTime] = key(T_REF)
    v_init: OrSpread[Voltage] | None = key(
        "The potential (mV) at the start of the warm-up. A distribution is drawn anew in each trial. By default it is "
        "uniform between `v_reset` and `v_th`, or `v_reset` for a single neuron.",
        None,
    )

    drift: ClassVar[Callable[..., float]]
    is_leaky: ClassVar[bool] = False  # whether the drift is just (e_l - V) / tau_m

    def membrane(self, scope: Scope, v_th: Array) -> Membrane:
        """Return the leak and the input signal. `v_th` is the mean threshold."""
        raise NotImplementedError

    def spikes_at_peak(self, scope: Scope) -> Array:
        """Return 1 for the members that fire at `v_peak`, and 0 for those that fire at `v_th`."""
        return scope.full("v_peak" in type(self).model_fields)

    def resolve(self, name: str, scope: Scope) -> IntegrateAndFireNeurons:
        voltages = scope.in_unit("voltage")
        v_th, v_reset = resolve_parameter(voltages, self, "v_th"), resolve_parameter(voltages, self, "v_reset")
        membrane = self.membrane(scope, mean_of(v_th))
        v_peak, spikes_at_peak = self._peak(scope, mean_of(v_th))
        if self.v_init is None:
            v_init = self.default_start(scope.array(self, "size"), mean_of(v_reset), mean_of(v_th), membrane["e_l"])
        else:
            v_init = resolve_parameter(voltages, self, "v_init")
        shared = {"tau_m": membrane["tau_m"], "e_l": membrane["e_l"]}
        drift = type(self).drift
        names = list(inspect.signature(drift).parameters)[2:]
        neurons = IntegrateAndFireNeurons(
            **self.neuron_fields(name, scope, membrane),
            drift=drift,
            drift_parameters=tuple(shared[name] if name in shared else scope.array(self, name) for name in names),
            is_leaky=self.is_leaky,
            v_th=v_th,
            v_peak=v_peak,
            spikes_at_peak=spikes_at_peak,
            v_reset=v_reset,
            v_init=v_init,
            t_ref=scope.full(scope.dt) if self.t_ref is None else scope.steps(self, "t_ref", at_least=1),
        )
        self.check_reset(scope, neurons)
        return neurons

    def _peak(self, scope: Scope, v_th: Array) -> tuple[Array, Array] | tuple[None, None]:
        """Return v_peak and which members fire there, or None for a model that fires at v_th."""
        spikes_at_peak = self.spikes_at_peak(scope)
        if getattr(self, "v_peak", None) is None:
            scope.refuse((), spikes_at_peak > 0, missing("v_peak", "add the potential at which a spike is counted"))
            return None, None
        v_peak = scope.array(self, "v_peak")
        scope.refuse("v_peak", (spikes_at_peak > 0) & (v_peak <= v_th), "not above v_th; raise it")
        return v_peak, spikes_at_peak

    def check_reset(self, scope: Scope, neurons: IntegrateAndFireNeurons) -> None:
        """Refuse a reset from which a neuron would fire again at once."""
        too_high = mean_of(neurons.v_reset) >= neurons.spike_threshold(mean_of(neurons.v_th))

        def explain(member: int) -> str:
            at_peak = neurons.spikes_at_peak is not None and neurons.spikes_at_peak[member]
            return f"not below {'v_peak' if at_peak else 'v_th'}, so a neuron would fire again at once; lower it"

        scope.refuse("v_reset", too_high, explain)

    def default_start(self, size: Array, v_reset: Array, v_th: Array, e_l: Array) -> Parameter | None:
        """Return the default of `v_init`, which keeps identical neurons from firing in lockstep."""
        if (size == 1).all():
            return None
        return Uniform(min=v_reset, max=np.where(size > 1, np.maximum(v_th, v_reset), v_reset))


class Adaptation(Block):
    """One term of a neuron's adaptive threshold."""

    jump: PerMember[Voltage] = key("How far (mV) each spike raises the threshold.")
    tau: PerMember[PositiveTime] = key("The time constant (ms) with which that rise decays.")


class LeakyIntegrateAndFire(IntegrateAndFire):
    """A neuron whose leak is given by `tau_m` and `mu`, or in physical units. Its threshold can adapt."""

    tau_m: PerMember[PositiveTime] | None = key(f"{base.TAU_M} It is required, unless `c_m` is given.", None)
    mu: Signal | None = key(f"{base.MU} It is required with `tau_m`.", None)
    c_m: PerMember[fields.Capacitance] | None = key(
        f"{base.C_M} With `g_l`, `e_l` and `current` it replaces `tau_m` and `mu`, and allows weights in pA and nS.",
        None,
    )
    g_l: PerMember[fields.PositiveConductance] | None = key(f"{base.G_L} It is required with `c_m`.", None)
    e_l: PerMember[Voltage] | None = key(f"{base.E_L} It is required with `c_m`.", None)
    current: Signal | None = key(base.CURRENT, None)
    sigma: PerMember[fields.VoltageWidth] | None = key(base.SIGMA, None)
    adaptation: tuple[Adaptation, ...] = key(
        "A list of terms such as `[{jump: 1 mV, tau: 300 ms}]`, by whose sum each spike raises the threshold.", []
    )

    @model_validator(mode="after")
    def _has_one_membrane(self) -> Self:
        plain, physical = self.given("tau_m", "mu"), self.given("c_m", "g_l", "e_l", "current")
        choice = "give `tau_m` and `mu`, or else `c_m`, `g_l`, `e_l` and any `current`"
        if plain and physical:
            relation = "tau_m is c_m / g_l, and mu is e_l + current / g_l"
            fail([((physical[0],), f"{plain[0]} is given too; {choice} ({relation})")])
        required = ("c_m", "g_l", "e_l") if physical else ("tau_m", "mu")
        if absent := [name for name in required if getattr(self, name) is None]:
            fail(((), missing(name, choice)) for name in absent)
        return self

    def membrane(self, scope: Scope, v_th: Array) -> Membrane:
        if self.mu is not None:
            return base.voltage_membrane(scope, scope.array(self, "tau_m"), self.mu)
        c_m, g_l, e_l = (scope.array(self, name) for name in ("c_m", "g_l", "e_l"))
        return base.physical_membrane(scope, c_m, g_l, e_l, self.current)

    def resolve(self, name: str, scope: Scope) -> IntegrateAndFireNeurons:
        terms = []
        for index, term in enumerate(self.adaptation):
            term_scope = scope.at("adaptation", index)
            terms.append(ThresholdAdaptation(jump=term_scope.array(term, "jump"), tau=term_scope.array(term, "tau")))
        return replace(super().resolve(name, scope), adaptation=tuple(terms))


class AdaptiveIntegrateAndFire(IntegrateAndFire):
    """A neuron in physical units, with an adaptation current w (pA)."""

    t_ref: PerMember[PositiveTime] | None = key(f"{T_REF} By default it is one step.", None)  # type: ignore[assignment]
    v_init: OrSpread[Voltage] | None = key(
        "The potential (mV) at the start of the warm-up. A distribution is drawn anew in each trial. By default it is "
        "uniform between `v_reset` and `v_th`, or `e_l` for a single neuron and for a reset above `v_th`.",
        None,
    )
    c_m: PerMember[fields.Capacitance] = key(base.C_M)
    e_l: PerMember[Voltage] = key(base.E_L)
    current: Signal | None = key(base.CURRENT, None)
    a: PerMember[fields.Conductance] = key("How strongly (nS) the adaptation current follows V.", "0 nS")
    b: PerMember[fields.Current] = key("How far (pA) each spike raises the adaptation current.", "0 pA")
    tau_w: PerMember[PositiveTime] | None = key(
        "The time constant (ms) of the adaptation current, which `a` and `b` need.", None
    )

    absent_keys: ClassVar = {
        "mu": "this model is in physical units; give `e_l`, and any input as `current` in pA",
        "tau_m": "this model is in physical units, so its time constant follows from `c_m`; leave tau_m out",
    }

    def default_start(self, size: Array, v_reset: Array, v_th: Array, e_l: Array) -> Parameter:
        if (size == 1).all():
            return e_l
        is_spread = (size > 1) & (v_reset < v_th)
        return Uniform(min=np.where(is_spread, v_reset, e_l), max=np.where(is_spread, v_th, e_l))

    def resolve(self, name: str, scope: Scope) -> IntegrateAndFireNeurons:
        neurons, a, b = super().resolve(name, scope), scope.array(self, "a"), scope.array(self, "b")
        if self.tau_w is None:
            scope.refuse((), np.abs(a) + np.abs(b) > 0, missing("tau_w", "`a` and `b` need this time constant"))
            return neurons
        return replace(neurons, adaptation_current=AdaptationCurrent(a=a, b=b, tau_w=scope.array(self, "tau_w")))
