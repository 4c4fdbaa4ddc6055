"""Rate units, at every level. A step is exponential Euler: the rate r first, and then its adaptation a.

    tau dr/dt = -r + f(h - sum of a)        tau_a da/dt = gain r - a

The levels with finite-size noise draw Poisson spikes at the rate r. Where those arrive without a synaptic filter, their
noise is white, and would grow without bound inside f as the step shrinks. So it enters linearly: the input h is its
expected value plus a fluctuation, and the unit sees f(expected) + f'(expected) * fluctuation.
"""

import numpy as np

from stprun.engine import counts
from stprun.engine.context import EMPTY_2D, BuildContext, Phase
from stprun.engine.loop import Clock
from stprun.engine.projections import Inbox
from stprun.engine.receptors import MeanInput, take
from stprun.engine.transfer import TransferFunction, new_transfer_function, rate_at
from stprun.jit.simd import at_least, simd_range
from stprun.jit.structs import Choice, Floats, Floats2D, Struct, padded
from stprun.network.populations import RateUnits

_SLOPE_STEP = 1e-6  # of the input, for the derivative of the transfer


class RateState(Struct):
    counts: counts.Counts
    transfer: TransferFunction
    input: MeanInput
    is_noisy: Choice
    fluctuation: Inbox  # the part of the input that is white noise
    relaxation: Floats  # 1 - e^(-dt / tau)
    rate: Floats  # Hz
    adaptation: Floats2D  # these have a row for each term
    adaptation_gain: Floats2D
    adaptation_relaxation: Floats2D


def add_rate_units(
    context: BuildContext, units: RateUnits, mean: MeanInput, fluctuation: Inbox, is_gaussian: bool
) -> None:
    gain = relaxation = EMPTY_2D
    if units.adaptation:
        gain = padded([term.gain for term in units.adaptation])
        relaxation = padded([-np.expm1(-context.dt / term.tau) for term in units.adaptation])
    state = RateState(
        counts=counts.new_counts(context, is_gaussian),
        transfer=new_transfer_function(units.transfer),
        input=mean,
        is_noisy=context.level.noisy,
        fluctuation=fluctuation,
        relaxation=padded(-np.expm1(-context.dt / units.tau)),
        rate=padded(units.r_init),
        adaptation=context.zeros(len(units.adaptation)),
        adaptation_gain=gain,
        adaptation_relaxation=relaxation,
    )
    context.program.add(Phase.FIRE, advance_rates, state)
    counts.add_picks(context)


def advance_rates(state: RateState, clock: Clock) -> None:
    for c in simd_range(state.input.n_columns):
        h = state.input.drive[c]
        for term in range(len(state.adaptation)):
            h -= state.adaptation[term, c]
        if state.is_noisy:
            fluctuation = take(state.fluctuation, c)
            target = rate_at(state.transfer, c, h - fluctuation)
            slope = (rate_at(state.transfer, c, h - fluctuation + _SLOPE_STEP) - target) * (1.0 / _SLOPE_STEP)
            target += slope * fluctuation
        else:
            target = rate_at(state.transfer, c, h)
        # Noise may take r below zero for a moment. Only the spikes are kept from that, so that the mean of r is right.
        rate = state.rate[c]
        if clock.step > 0:  # the first step sends the initial rates, since nothing has arrived from them yet
            rate += state.relaxation[c] * (target - rate)
        state.rate[c] = rate
        for term in range(len(state.adaptation)):
            distance = state.adaptation_gain[term, c] * rate - state.adaptation[term, c]
            state.adaptation[term, c] += state.adaptation_relaxation[term, c] * distance
        counts.fire(state.counts, c, at_least(rate, 0.0), clock)
