"""The input that all neurons of a column share: its signal, and the mean of what comes through each receptor.

The result is a `MeanInput`. A leaky neuron with currents alone takes an exact step, V <- V * leak + drive. For any
other model `drive - conductance * V` is the integral of the input over the step, which the solver adds to the model's
drift.
"""

from dataclasses import dataclass

import numpy as np

from stprun.engine.context import EMPTY, BuildContext, Phase
from stprun.engine.loop import Clock
from stprun.engine.projections import Inbox, new_inbox
from stprun.equations.membrane import filter_gains, filter_step, phi, rise_step
from stprun.jit.decorators import kernel
from stprun.jit.simd import Real, simd_range
from stprun.jit.structs import Floats, Struct, padded
from stprun.network import tree
from stprun.network.synapses import Receptor
from stprun.network.tree import Array


class ReceptorParameters(Struct):
    """The `FilterGains` of a receptor, and what it does to the membrane, by column. What it lacks is empty."""

    input_effect: Floats
    s_effect: Floats
    s_decay: Floats
    r_effect: Floats
    r_decay: Floats
    r_to_s: Floats
    reversal: Floats  # mV
    magnesium: Floats  # mM


class MeanReceptor(Struct):
    parameters: ReceptorParameters
    inbox: Inbox
    s: Floats
    r: Floats
    effect: Floats  # over this step; kept for a conductance with a magnesium block, which the solver applies itself


class MeanInput(Struct):
    n_columns: int
    signal: Floats
    signal_effect: Floats  # on `drive`
    constant_drive: Floats  # what the resting potential adds to an exact step
    currents: list[MeanReceptor]  # those with one filter
    drive: Floats  # mV
    conductance: Floats  # times dt / c_m, and so a plain number
    blocked: list[MeanReceptor]


class OtherReceptor(Struct):
    """A conductance, or a current with a rise time."""

    receptor: MeanReceptor
    input: MeanInput


@dataclass
class Channel:
    """One receptor of a population while the program is built."""

    receptor: Receptor  # by column
    mean: MeanReceptor


@kernel
def take(inbox: Inbox, c: int) -> Real:
    """Empty an inbox, and return what was in it."""
    arrived = inbox.arrived[c]
    inbox.arrived[c] = 0.0
    for index in range(len(inbox.diagonals)):
        arrived += inbox.diagonals[index].weights[c] * inbox.diagonals[index].sent[c]
    return arrived


def receive_currents(mean: MeanInput, clock: Clock) -> None:
    for c in simd_range(mean.n_columns):
        drive = mean.constant_drive[c] + mean.signal[c] * mean.signal_effect[c]
        for index in range(len(mean.currents)):
            receptor, p = mean.currents[index], mean.currents[index].parameters
            y = take(receptor.inbox, c)
            effect, receptor.s[c] = filter_step(receptor.s[c], y, p.input_effect[c], p.s_effect[c], p.s_decay[c])
            drive += effect
        mean.drive[c] = drive
    for c in simd_range(len(mean.conductance)):
        mean.conductance[c] = 0.0


def receive_other(other: OtherReceptor, clock: Clock) -> None:
    receptor, p, mean = other.receptor, other.receptor.parameters, other.input
    for c in simd_range(mean.n_columns):
        y = take(receptor.inbox, c)
        effect, s = filter_step(receptor.s[c], y, p.input_effect[c], p.s_effect[c], p.s_decay[c])
        if len(receptor.r):
            more_effect, more_s, receptor.r[c] = rise_step(receptor.r[c], y, p.r_effect[c], p.r_decay[c], p.r_to_s[c])
            effect, s = effect + more_effect, s + more_s
        receptor.s[c] = s
        if len(p.magnesium):
            receptor.effect[c] = effect
        elif len(p.reversal):
            mean.drive[c] += effect * p.reversal[c]
            mean.conductance[c] += effect
        else:
            mean.drive[c] += effect


def _padded_or_empty(values: Array | None) -> Floats:
    return EMPTY if values is None else padded(values)


class Inputs:
    """Builds a population's `MeanInput`, with one channel for each distinct receptor."""

    def __init__(
        self,
        context: BuildContext,
        signal: Floats,
        leak_exponent: Array,
        signal_scale: Array,
        constant_drive: Array,
        effect_scale: float = 1.0,
    ) -> None:
        """`leak_exponent` is dt / tau_m for an exact step, and otherwise 0. A unit of the signal adds `signal_scale`
        to V in a step, before the leak. `effect_scale` multiplies the effect of each receptor.
        """
        self._context, self.leak_exponent = context, leak_exponent
        self.is_exact, self._effect_scale = bool(leak_exponent.any()), effect_scale
        self._channels: dict[object, Channel] = {}
        self.mean = MeanInput(
            n_columns=context.n_columns,
            signal=signal,
            signal_effect=padded(signal_scale * phi(leak_exponent)),
            constant_drive=padded(constant_drive),
            currents=[],
            drive=context.zeros(),
            conductance=EMPTY if self.is_exact else context.zeros(),
            blocked=[],
        )
        context.program.add(Phase.RECEIVE, receive_currents, self.mean)

    @property
    def channels(self) -> list[Channel]:
        return list(self._channels.values())

    def channel(self, receptor: Receptor) -> Channel:
        """Return the channel of a receptor, whose arrays run along the members. Equal receptors share one."""
        key = tree.content(receptor)
        if key not in self._channels:
            self._channels[key] = self._new_channel(self._context.by_column(receptor))
        return self._channels[key]

    def _new_channel(self, receptor: Receptor) -> Channel:
        context = self._context
        gains = filter_gains(context.dt, self.leak_exponent, receptor.tau_s, receptor.tau_rise)
        effects = {name: self._effect_scale * getattr(gains, name) for name in ("input_effect", "s_effect", "r_effect")}
        gains = gains._replace(**effects)
        parameters = ReceptorParameters(
            **dict(zip(gains._fields, padded(np.array(gains)), strict=True)),
            reversal=_padded_or_empty(receptor.reversal),
            magnesium=_padded_or_empty(receptor.magnesium),
        )
        mean = MeanReceptor(
            parameters=parameters,
            inbox=new_inbox(context),
            s=context.zeros(),
            r=EMPTY if receptor.tau_rise is None else context.zeros(),
            effect=EMPTY if receptor.magnesium is None else context.zeros(),
        )
        if receptor.is_conductance or receptor.tau_rise is not None:
            context.program.add(Phase.RECEIVE, receive_other, OtherReceptor(receptor=mean, input=self.mean))
        else:
            self.mean.currents.append(mean)
        if receptor.magnesium is not None:
            self.mean.blocked.append(mean)
        return Channel(receptor, mean)
