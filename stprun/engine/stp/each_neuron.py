"""Synapses at micro, where those of one neuron are alike and so share u and x.

They are relaxed only when that neuron fires. The means over neurons come from sums of u - U0, 1 - x and their product,
which decay each step and are corrected at each spike.
"""

import numpy as np

from stprun.engine.ports import Clock, Spikes
from stprun.engine.site import NOTHING, Output, Phase, Site, firsts
from stprun.engine.stp.state import Synapses, note
from stprun.equations import stp
from stprun.equations.neurons import over
from stprun.jit.decorators import kernel, routine
from stprun.jit.processor import prefetch
from stprun.jit.structs import Choice, Floats, Floats2D, Integers, Struct, filled, tail, zeros
from stprun.network.synapses import MeanPlasticity

# A fade over k steps is the product of two table entries, for k % DIGIT and for k // DIGIT.
DIGIT_BITS = 8
DIGIT = 2**DIGIT_BITS
AHEAD = 32  # spikes; in a large population each finds its synapse outside the cache
_ELAPSED = np.concatenate([np.arange(DIGIT), np.arange(DIGIT) * DIGIT])[:, None]


class Kept(Struct):
    """The neurons of one lane whose u and x are recorded."""

    neurons: Integers
    columns: Integers
    u: Floats  # sums over the bin
    x: Floats


class EachNeuron(Struct):
    """One lane."""

    synapses: Synapses
    spikes: Spikes
    on_grid: Choice  # whether the spikes are
    taus: Floats2D  # tau_f and tau_d in steps, by column
    fades: Floats2D  # a line for each pair of them
    fades_of: Integers  # by column
    state: Floats  # u, x and the time of the last spike, for each source neuron
    amounts: Floats  # the release of each spike of this step; or empty
    kept: Kept


def kept_of(site: Site) -> tuple[list[Kept], dict[str, Output]]:
    members = [
        site.kept(lane) if {"u", "x"} & {*site.traces} else (np.zeros(0, int),) * 2 for lane in range(len(site.lanes))
    ]
    count = len(members[0][0])
    u, x = zeros(2, count * len(members))
    made = [
        Kept(
            neurons=firsts(site.sizes(lane))[member] + position,
            columns=lane * site.width + member,
            u=u[lane * count :],
            x=x[lane * count :],
        )
        for lane, (member, position) in enumerate(members)
    ]
    return made, {"neuron_u": Output(u, is_share=True), "neuron_x": Output(x, is_share=True)}


def build(site: Site, model: MeanPlasticity, synapses: Synapses, wired: bool) -> tuple[list[Floats], dict[str, Output]]:
    """Returns each lane's `amounts`, if `wired`, and what is recorded of single neurons."""
    taus, (kept, outputs) = np.array([model.tau_f, model.tau_d]) / site.dt, kept_of(site)
    kinds: dict[tuple[float, ...], int] = {}
    fades_of = np.array([kinds.setdefault(tuple(each), len(kinds)) for each in taus.T.tolist()])
    fades = np.array([np.exp(-over(_ELAPSED, np.array(each))).ravel() for each in kinds])
    amounts, taus = [zeros(len(spikes.neurons)) if wired else NOTHING for spikes in site.spikes], filled(taus)
    for lane, spikes in enumerate(site.spikes):
        start = np.column_stack([model.u_init, model.x_init, np.zeros(len(model.U))])[site.columns(lane)]
        state = np.repeat(start, site.sizes(lane), axis=0).ravel()
        row = EachNeuron(
            synapses=synapses,
            spikes=spikes,
            on_grid=not spikes.exact,
            taus=taus,
            fades=fades,
            fades_of=fades_of,
            state=state,
            amounts=amounts[lane],
            kept=kept[lane],
        )
        site.program.add(Phase.RELEASE, release, row)
    return amounts, outputs


@kernel
def _synapse_at(own: EachNeuron, c: int, fades: Floats, neuron: int, time: float) -> tuple[float, float]:
    synapse = tail(own.state, 3 * neuron)
    elapsed = time - synapse[2]
    if own.on_grid and elapsed < DIGIT * DIGIT:
        low, high = 2 * (int(elapsed) & (DIGIT - 1)), 2 * (DIGIT + (int(elapsed) >> DIGIT_BITS))
        fade_f, fade_d = fades[low] * fades[high], fades[low + 1] * fades[high + 1]
    else:
        fade_f, fade_d = stp.fade(elapsed, own.taus[0, c]), stp.fade(elapsed, own.taus[1, c])
    return stp.relax(synapse[0], synapse[1], own.synapses.U0[c], fade_f, fade_d)


@routine
def _sample_kept(own: EachNeuron, time: float) -> None:
    kept = own.kept
    for index in range(len(kept.neurons)):
        c = kept.columns[index]
        u, x = _synapse_at(own, c, own.fades[own.fades_of[c]], kept.neurons[index], time)
        kept.u[index], kept.x[index] = kept.u[index] + 0.5 * u, kept.x[index] + 0.5 * x


def release(own: EachNeuron, clock: Clock) -> None:
    """The means are sampled twice: before and after spikes that lie on the grid, and at the start and the end of the
    step for spikes with exact times.
    """
    synapses, spikes, cells, on_grid = own.synapses, own.spikes, own.spikes.cells, own.on_grid == 1
    moments, end, first, last = synapses.moments, clock.step + (0.0 if on_grid else 1.0), 0, spikes.total - 1
    if len(own.kept.neurons):
        _sample_kept(own, float(clock.step))
    for c in range(spikes.first, spikes.first + spikes.members):
        U, U0, a, b, ab = synapses.U[c], synapses.U0[c], moments[0, c], moments[1, c], moments[4, c]
        a_faded, b_faded, ab_faded = a, b, ab
        if clock.step or not on_grid:
            a_faded, b_faded, ab_faded = a * synapses.decay[0, c], b * synapses.decay[1, c], ab * synapses.decay[4, c]
        if on_grid:
            a, b, ab = a_faded, b_faded, ab_faded

        fades = own.fades[own.fades_of[c]]
        released = jump_a = jump_b = jump_ab = 0.0
        left_f, left_d, count = synapses.lasts[0, c], synapses.lasts[1, c], int(cells.count[c])
        for spike in range(first, first + count):
            if spike + AHEAD <= last:
                prefetch(own.state, 3 * spikes.neurons[spike + AHEAD])
                prefetch(own.state, 3 * spikes.neurons[spike + AHEAD] + 2)
            neuron, time = spikes.neurons[spike], end
            if not on_grid:
                time = spikes.times[spike]
                left_f, left_d = stp.fade(end - time, own.taus[0, c]), stp.fade(end - time, own.taus[1, c])
            u, x = _synapse_at(own, c, fades, neuron, time)
            amount, u_after, x_after = stp.spike_jump(u, x, U)
            synapse = tail(own.state, 3 * neuron)
            synapse[0], synapse[1], synapse[2] = u_after, x_after, time
            released += amount
            jump_a += (u_after - u) * left_f
            jump_b += amount * left_d
            jump_ab += ((u_after - U0) * (1.0 - x_after) - (u - U0) * (1.0 - x)) * left_f * left_d
            if len(own.amounts):
                own.amounts[spike] = amount

        first, share = first + count, cells.share[c]
        moments[0, c], moments[1, c] = a_faded + jump_a * share, b_faded + jump_b * share
        moments[4, c] = ab_faded + jump_ab * share
        note(synapses, c, released, 0.5 * (a + moments[0, c]), 0.5 * (b + moments[1, c]), 0.5 * (ab + moments[4, c]))
    if len(own.kept.neurons):
        _sample_kept(own, end)
