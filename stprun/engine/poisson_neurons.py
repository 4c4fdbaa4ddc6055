"""Poisson neurons whose potential h is the same in a whole column, or has known cumulants across it.

A step integrates h, and then draws the spikes at its rate. `spiking.thinning` has neurons with potentials of their own.
"""

import numpy as np

from stprun.engine import counts
from stprun.engine.context import BuildContext, Phase
from stprun.engine.loop import Clock
from stprun.engine.population.private_noise import PrivateNoise
from stprun.engine.receptors import MeanInput
from stprun.engine.transfer import TransferFunction, mean_rate_at, new_transfer_function, rate_at
from stprun.jit.decorators import kernel
from stprun.jit.simd import Real, simd_range
from stprun.jit.structs import Floats, Struct, padded
from stprun.network.populations import PoissonNeurons
from stprun.network.tree import Array


class SharedPotential(Struct):
    counts: counts.Counts
    transfer: TransferFunction
    input: MeanInput
    leak: Floats
    h: Floats  # mV
    rate: Floats  # Hz


class NoisyPotential(Struct):
    mean: SharedPotential
    noise: PrivateNoise


def initial_potential(context: BuildContext, neurons: PoissonNeurons, mean: MeanInput) -> Array:
    """Return the potential (mV) at which each column starts: that of its signal during the warm-up."""
    return neurons.free_potential(mean.signal[: context.n_columns])


def add_poisson_neurons(
    context: BuildContext, neurons: PoissonNeurons, mean: MeanInput, noise: PrivateNoise | None, is_gaussian: bool
) -> Floats:
    """Add the stages, and return the array that holds the mean potential of each column."""
    shared = SharedPotential(
        counts=counts.new_counts(context, is_gaussian),
        transfer=new_transfer_function(neurons.transfer),
        input=mean,
        leak=padded(np.exp(-context.dt / neurons.tau_m)),
        h=padded(initial_potential(context, neurons, mean)),
        rate=context.zeros(),
    )
    if noise:
        context.program.add(Phase.FIRE, fire_with_noise, NoisyPotential(mean=shared, noise=noise))
    else:
        context.program.add(Phase.FIRE, fire, shared)
        counts.add_picks(context)
    return shared.h


@kernel
def _integrate(state: SharedPotential, c: int) -> Real:
    h = state.h[c] * state.leak[c] + state.input.drive[c]
    state.h[c] = h
    return h


def fire(state: SharedPotential, clock: Clock) -> None:
    """Take a step. It is two short loops, whose iterations the processor overlaps better than those of a long one."""
    for c in simd_range(state.input.n_columns):
        state.rate[c] = rate_at(state.transfer, c, _integrate(state, c))
    for c in simd_range(state.input.n_columns):
        counts.fire(state.counts, c, state.rate[c], clock)


def fire_with_noise(noisy: NoisyPotential, clock: Clock) -> None:
    """Take a step, with the rate averaged over the neurons' potentials."""
    state, noise = noisy.mean, noisy.noise
    for c in simd_range(state.input.n_columns):
        rate = mean_rate_at(state.transfer, c, _integrate(state, c), noise.variance[c], noise.third[c])
        counts.fire(state.counts, c, rate, clock)
