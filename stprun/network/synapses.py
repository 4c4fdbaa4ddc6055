"""Connections: their short-term plasticity, their wiring, and the receptors through which they act."""

from dataclasses import replace
from functools import cached_property
from typing import Literal

import numpy as np

from stprun.equations.stp import steady_release
from stprun.network.distributions import Distribution, Parameter, mean_of
from stprun.network.tree import Array, Node

WiringRule = Literal["fixed", "random", "repeats"]


class Receptor(Node):
    """How input spikes act on the neurons of a target. Its arrays run along the target's members.

    The weighted spikes y(t) pass through one or two filters that keep their integral,

        tau_rise dr/dt = y - r        tau_s ds/dt = r - s

    and s adds to dV/dt of the target: as it is for a current, and times (reversal - V) * block(V) for a conductance.
    So the weight of a current is in mV, and that of a conductance has no unit. See `Neurons.effective_weight`.
    """

    tau_s: Array  # s; 0 for no filter
    tau_rise: Array | None = None  # s
    reversal: Array | None = None  # mV; None for a current
    magnesium: Array | None = None  # mM

    @property
    def is_conductance(self) -> bool:
        return self.reversal is not None

    @property
    def correlation_time(self) -> Array:
        """The time (s) for which the filters keep a fluctuation."""
        return self.tau_s if self.tau_rise is None else self.tau_s + self.tau_rise


class Plasticity(Node):
    """The parameters of Tsodyks-Markram synapses. Its arrays run along the source's members."""

    U: Parameter
    U0: Parameter  # a distribution only as a copy of U: each synapse then rests at its own U
    tau_d: Parameter  # s
    tau_f: Parameter  # s
    u_init: Array | None = None  # by default at rest, like x_init
    x_init: Array | None = None
    sites: Array | None = None  # release sites of a synapse; None for deterministic release

    @property
    def is_heterogeneous(self) -> bool:
        """Whether each synapse of a neuron needs a state of its own."""
        return self.sites is not None or any(isinstance(key, Distribution) for key in (self.U, self.tau_d, self.tau_f))

    @property
    def without_sites(self) -> "Plasticity":
        """The deterministic synapses that have the same means."""
        return replace(self, sites=None)

    @cached_property
    def mean(self) -> "MeanPlasticity":
        """The deterministic synapse with the mean of each parameter."""
        U0 = mean_of(self.U0)
        return MeanPlasticity(
            U=mean_of(self.U),
            U0=U0,
            tau_d=mean_of(self.tau_d),
            tau_f=mean_of(self.tau_f),
            u_init=U0 if self.u_init is None else self.u_init,
            x_init=np.ones(len(U0)) if self.x_init is None else self.x_init,
        )


class MeanPlasticity(Node):
    """Deterministic Tsodyks-Markram synapses that are all alike."""

    U: Array
    U0: Array
    tau_d: Array  # s
    tau_f: Array  # s
    u_init: Array
    x_init: Array

    def steady_release(self, rate: Array) -> Array:
        """Return the mean release at a steady rate (Hz), in the first-order mean field."""
        return steady_release(rate, self.U, self.U0, self.tau_d, self.tau_f)


class Projection(Node):
    """How a connection reaches its target. A matrix is (target member, source member)."""

    target: int  # index in `Network.populations`
    receptor: Receptor
    weight: Array  # a matrix, for a release of 1 and before `weight_factor`; `Receptor` explains its unit
    # A matrix, which is 0 wherever the weight is. With fixed wiring, a fraction means that each neuron has the whole
    # number of inputs below it or above it.
    in_degree: Array
    wiring: WiringRule
    weight_factor: Distribution | None  # over the synapses; this and the delay run along the source's members
    delay: Parameter  # s


class Connection(Node):
    name: str
    source: int  # index in `Network.populations`
    stp: Plasticity | None  # None for static synapses
    projection: Projection | None  # None for a readout
    is_paired: bool = False  # whether `record.pairs` names it

    @property
    def has_synapse_states(self) -> bool:
        """Whether each synapse has a state of its own at micro."""
        return self.stp is not None and self.stp.is_heterogeneous
