"""What every level keeps of a group of plastic synapses, by column of their source, and what it records of them.

`equations.stp` explains the moments a, b, aa, bb and ab.
"""

from dataclasses import dataclass, field

import numpy as np

from stprun.engine.activity import Activity
from stprun.engine.context import EMPTY, EMPTY_2D, BuildContext, Output
from stprun.equations import stp
from stprun.equations.membrane import phi
from stprun.jit.decorators import kernel
from stprun.jit.simd import Real
from stprun.jit.structs import Floats, Floats2D, Struct, padded
from stprun.network.synapses import MeanPlasticity

A, B, AA, BB, AB = range(5)  # the rows of moments


class SynapseState(Struct):
    activity: Activity  # of the source
    U: Floats
    U0: Floats
    decay: Floats2D  # of each moment over a step
    uptake: Floats2D  # what is left of one synapse's jump in the mean at the end of its step
    persists: Floats2D  # for u and for x: 0 where a time constant of zero undoes a jump at once, and otherwise 1
    moments: Floats2D  # over all synapses
    released: Floats  # in this step, summed over the spikes
    squared: Floats  # the same for the squares of the releases, as expected
    normals: Floats2D  # two standard normal numbers, which decide how the synapses that fire differ from their mean
    firing_u: Floats  # the mean of u over those synapses
    keeps_means: bool  # whether the means of u, x and R are needed, for the record or for `step_means`
    step_means: Floats2D  # of a, b and ab, over the step; empty unless `follow_means` asks for them
    bin_sums: Floats2D  # of the release, and of u, x and R less their values at rest


def new_synapse_state(source: BuildContext, parameters: MeanPlasticity, keeps_means: bool) -> SynapseState:
    exponents = np.array(stp.decay_rates(parameters.tau_f, parameters.tau_d)) * source.dt
    persists = np.array([parameters.tau_f, parameters.tau_d]) > 0
    a, b = (parameters.u_init - parameters.U0) * persists[0], (1.0 - parameters.x_init) * persists[1]
    return SynapseState(
        activity=source.activity,
        U=padded(parameters.U),
        U0=padded(parameters.U0),
        decay=padded(np.exp(-exponents)),
        uptake=padded(phi(exponents) * source.activity.inverse_size[: source.n_columns]),
        persists=padded(persists),
        moments=padded(stp.moments_from(a, b, 0.0, 0.0, 0.0)),
        released=source.zeros(),
        squared=source.zeros(),
        normals=source.zeros(2),
        firing_u=source.zeros(),
        keeps_means=keeps_means,
        step_means=EMPTY_2D,
        bin_sums=source.zeros(4),
    )


def follow_means(source: BuildContext, synapses: SynapseState) -> None:
    """Have the synapses set their `step_means`."""
    synapses.keeps_means, synapses.step_means = True, source.zeros(3)


@kernel
def moments_at(moments: Floats2D, c: int) -> stp.Moments:
    return moments[A, c], moments[B, c], moments[AA, c], moments[BB, c], moments[AB, c]


@kernel
def report_step(synapses: SynapseState, c: int, released: Real, a: Real, b: Real, ab: Real) -> None:
    """Set this step's release, and the means of a, b and ab over the step."""
    synapses.released[c] = released
    synapses.bin_sums[0, c] += released
    if len(synapses.step_means):
        synapses.step_means[0, c], synapses.step_means[1, c], synapses.step_means[2, c] = a, b, ab
    if synapses.keeps_means:
        synapses.bin_sums[1, c] += a
        synapses.bin_sums[2, c] += b
        synapses.bin_sums[3, c] += a - ab - synapses.U0[c] * b


@dataclass
class Release:
    """What leaves a source through some synapses in a step, while the program is built."""

    released: Floats  # by column, summed over the spikes
    squared: Floats  # the same for the squares
    outputs: dict[str, Output]
    by_spike: list[Floats] = field(default_factory=list)  # at micro, for each replica: the release of each spike
    synapses: SynapseState | None = None


def static_release(source: BuildContext) -> Release:
    count = source.activity.count
    return Release(count, count, {"y": source.outputs["A"]}, [EMPTY] * len(source.replicas))


def plastic_release(source: BuildContext, synapses: SynapseState) -> Release:
    y, u, x, R = synapses.bin_sums
    outputs = {
        "y": Output(y, source.activity.inverse_size / source.dt),
        "u": Output(u, 1.0, synapses.U0, is_fraction=True),
        "x": Output(x, -1.0, 1.0, is_fraction=True),
        "R": Output(R, 1.0, synapses.U0, is_fraction=True),
    }
    return Release(synapses.released, synapses.squared, outputs, synapses=synapses)
