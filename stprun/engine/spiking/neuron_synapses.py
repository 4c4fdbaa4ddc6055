"""Plastic synapses where all those of one neuron are alike, and so share u and x.

They are relaxed only when that neuron fires. The means over the neurons come from sums of u - U0, 1 - x and their
product, which decay in each step and are corrected at each spike.
"""

import numpy as np

from stprun.engine.activity import Spikes
from stprun.engine.context import EMPTY, BuildContext, Output, Phase, offsets
from stprun.engine.loop import Clock
from stprun.engine.synapses import AB, A, B, Release, SynapseState, plastic_release, report_step
from stprun.equations import stp
from stprun.equations.membrane import over
from stprun.jit.decorators import kernel, routine
from stprun.jit.processor import prefetch
from stprun.jit.structs import Choice, Floats, Floats2D, Integers, Struct, padded, tail, zeros
from stprun.network.synapses import MeanPlasticity

# The decay over k steps is the product of two entries of a table, one for each digit of k in this base.
_BASE_BITS = 8
_BASE = 2**_BASE_BITS
_TABULATED_STEPS = np.concatenate([np.arange(_BASE), np.arange(_BASE) * _BASE])[:, None]
_LOOKAHEAD = 32  # spikes; in a large population each finds its synapse outside the cache


class RecordedSynapses(Struct):
    """The neurons of one replica whose u and x are recorded."""

    neurons: Integers
    columns: Integers
    u: Floats  # sums over the bin
    x: Floats


def recorded_synapses(source: BuildContext) -> tuple[list[RecordedSynapses], dict[str, Output]]:
    """Return what each replica records of single neurons' synapses, and the variables that this gives."""
    is_wanted = not source.wanted.isdisjoint({"neuron_u", "neuron_x"})
    count = len(source.recorded(0)[0]) if is_wanted else 0
    u, x = zeros(2, count * len(source.replicas))
    recorded = []
    for replica in range(len(source.replicas)):
        member, index = (values[:count] for values in source.recorded(replica))
        neurons, columns = offsets(source.sizes(replica))[member] + index, source.columns(replica).start + member
        recorded.append(
            RecordedSynapses(neurons=neurons, columns=columns, u=u[replica * count :], x=x[replica * count :])
        )
    return recorded, {"neuron_u": Output(u, is_fraction=True), "neuron_x": Output(x, is_fraction=True)}


class NeuronSynapses(Struct):
    """One replica."""

    means: SynapseState
    spikes: Spikes
    is_on_grid: Choice  # whether the spikes are
    taus: Floats2D  # tau_f and tau_d in steps, by column
    decay_tables: Floats2D  # a row for each distinct pair of them
    table_of_column: Integers
    state: Floats  # u, x and the time of the last spike, for each neuron
    releases: Floats  # of each spike of this step; or empty
    recorded: RecordedSynapses


def add_neuron_synapses(
    source: BuildContext, parameters: MeanPlasticity, means: SynapseState, is_wired: bool
) -> Release:
    """Add the stages. The release of each spike is kept if the synapses lead to single neurons."""
    taus = np.array([parameters.tau_f, parameters.tau_d]) / source.dt
    distinct, table_of_column = np.unique(taus.T, axis=0, return_inverse=True)
    decay_tables = np.array([np.exp(-over(_TABULATED_STEPS, pair)).ravel() for pair in distinct])
    initial = np.column_stack([parameters.u_init, parameters.x_init, np.zeros(source.n_columns)])
    release, (recorded, outputs) = plastic_release(source, means), recorded_synapses(source)
    release.outputs |= outputs
    for replica, spikes in enumerate(source.spikes):
        release.by_spike.append(zeros(len(spikes.neurons)) if is_wired else EMPTY)
        synapses = NeuronSynapses(
            means=means,
            spikes=spikes,
            is_on_grid=not len(spikes.times),
            taus=padded(taus),
            decay_tables=decay_tables,
            table_of_column=table_of_column.ravel(),
            state=np.repeat(initial[source.columns(replica)], source.sizes(replica), axis=0).ravel(),
            releases=release.by_spike[replica],
            recorded=recorded[replica],
        )
        source.program.add(Phase.RELEASE, release_spikes, synapses)
    return release


@kernel
def _relaxed(synapses: NeuronSynapses, c: int, neuron: int, time: float) -> tuple[float, float]:
    """Return a neuron's u and x at a time (steps) since its last spike."""
    state, table = tail(synapses.state, 3 * neuron), synapses.decay_tables[synapses.table_of_column[c]]
    elapsed = time - state[2]
    if synapses.is_on_grid and elapsed < _BASE * _BASE:
        low, high = 2 * (int(elapsed) & (_BASE - 1)), 2 * (_BASE + (int(elapsed) >> _BASE_BITS))
        decay_f, decay_d = table[low] * table[high], table[low + 1] * table[high + 1]
    else:
        decay_f, decay_d = stp.fade(elapsed, synapses.taus[0, c]), stp.fade(elapsed, synapses.taus[1, c])
    return stp.relax(state[0], state[1], synapses.means.U0[c], decay_f, decay_d)


@routine
def _sample_recorded(synapses: NeuronSynapses, time: float) -> None:
    recorded = synapses.recorded
    for index in range(len(recorded.neurons)):
        u, x = _relaxed(synapses, recorded.columns[index], recorded.neurons[index], time)
        recorded.u[index] += 0.5 * u
        recorded.x[index] += 0.5 * x


def release_spikes(synapses: NeuronSynapses, clock: Clock) -> None:
    """Release at the synapses of the neurons that fire.

    What is recorded is sampled twice: before and after spikes that lie on the grid, and at the start and the end of the
    step for spikes with exact times.
    """
    means, spikes, is_on_grid = synapses.means, synapses.spikes, synapses.is_on_grid == 1
    moments, end_time, first_spike = means.moments, clock.step + (0.0 if is_on_grid else 1.0), 0
    if len(synapses.recorded.neurons):
        _sample_recorded(synapses, float(clock.step))
    for c in range(spikes.first_column, spikes.first_column + spikes.n_members):
        U, U0, a, b, ab = means.U[c], means.U0[c], moments[A, c], moments[B, c], moments[AB, c]
        a_decayed, b_decayed, ab_decayed = a, b, ab
        if clock.step or not is_on_grid:
            a_decayed, b_decayed, ab_decayed = a * means.decay[A, c], b * means.decay[B, c], ab * means.decay[AB, c]
        if is_on_grid:
            a, b, ab = a_decayed, b_decayed, ab_decayed

        released = jump_a = jump_b = jump_ab = 0.0
        left_f, left_d = means.persists[0, c], means.persists[1, c]  # of a jump, at the end of the step
        end_spike = first_spike + int(spikes.activity.count[c])
        for spike in range(first_spike, end_spike):
            if spike + _LOOKAHEAD < spikes.total:
                prefetch(synapses.state, 3 * spikes.neurons[spike + _LOOKAHEAD])
                prefetch(synapses.state, 3 * spikes.neurons[spike + _LOOKAHEAD] + 2)
            neuron, time = spikes.neurons[spike], end_time
            if not is_on_grid:
                time = spikes.times[spike]
                left_f = stp.fade(end_time - time, synapses.taus[0, c])
                left_d = stp.fade(end_time - time, synapses.taus[1, c])
            u, x = _relaxed(synapses, c, neuron, time)
            release, u_after, x_after = stp.spike_jump(u, x, U)
            state = tail(synapses.state, 3 * neuron)
            state[0], state[1], state[2] = u_after, x_after, time
            released += release
            jump_a += (u_after - u) * left_f
            jump_b += release * left_d
            jump_ab += ((u_after - U0) * (1.0 - x_after) - (u - U0) * (1.0 - x)) * left_f * left_d
            if len(synapses.releases):
                synapses.releases[spike] = release
        first_spike = end_spike

        share = spikes.activity.inverse_size[c]
        moments[A, c] = a_decayed + jump_a * share
        moments[B, c] = b_decayed + jump_b * share
        moments[AB, c] = ab_decayed + jump_ab * share
        report_step(
            means, c, released, 0.5 * (a + moments[A, c]), 0.5 * (b + moments[B, c]), 0.5 * (ab + moments[AB, c])
        )
    if len(synapses.recorded.neurons):
        _sample_recorded(synapses, end_time)
