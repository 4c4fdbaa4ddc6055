"""The threshold and the reset of integrate-and-fire neurons.

A neuron with a hard threshold fires in the step at whose end V has reached it. With escape noise, a neuron subtracts
its integrated hazard from an Exp(1) budget and fires when that passes zero, so it needs one random number for each
spike. Either way V is then held at v_reset, and moves again in the step that is t_ref later.
"""

import math

from stprun.engine.activity import Spikes, emit
from stprun.engine.loop import Clock
from stprun.engine.spiking.blocks import Block, Blocks, NeuronParameter, ends_member, value_at
from stprun.engine.spiking.membrane import Membrane
from stprun.equations.firing import hazard, integrated_hazard
from stprun.jit import sampling
from stprun.jit.decorators import kernel
from stprun.jit.simd import bitmask, lowest_bit, start_of, where, wide_index, wide_range
from stprun.jit.structs import Floats, Floats2D, Indices, Integers, Integers2D, Reals, Reals2D, Streams, Struct, tail


class Firing(Struct):
    membrane: Membrane
    blocks: Blocks
    spikes: Spikes
    threshold: NeuronParameter  # mV, as it is in this step
    v_reset: NeuronParameter
    held_steps: Floats  # by column
    spike_triggered: Reals2D  # (variable, slot): the terms of the threshold's adaptation, and then any w
    jumps: Floats2D  # (variable, column): what a spike adds to each
    fired: Indices  # from a block's first slot on, its neurons that fire in this step
    n_fired: Integers  # by block
    vectors: Integers2D  # for each thread, room for the first neuron of each vector of a block


@kernel
def _fire(firing: Firing, block: Block, neuron: int, n_earlier: int) -> None:
    """Reset a neuron of the block, and list it after those that have fired earlier in this step."""
    slot = block.first_slot + neuron
    firing.membrane.V[slot] = value_at(firing.v_reset, block, neuron)
    firing.membrane.held[slot] = firing.held_steps[block.column]
    for variable in range(len(firing.jumps)):
        firing.spike_triggered[variable, slot] += firing.jumps[variable, block.column]
    firing.fired[block.first_slot + n_earlier] = firing.blocks.first_neuron[block.index] + neuron


def fire_at_threshold(firing: Firing, block: Block) -> None:
    """Fire the free neurons that have reached their threshold. A first loop, without branches, finds their vectors."""
    V, held = tail(firing.membrane.V, block.first_slot), tail(firing.membrane.held, block.first_slot)
    vectors, n_vectors, n_fired = firing.vectors[block.thread], 0, 0
    if len(firing.threshold.by_slot):
        thresholds = tail(firing.threshold.by_slot, block.first_slot)
        for i in wide_range(block.size):
            vectors[n_vectors] = start_of(i)
            n_vectors += bitmask(V[i] >= thresholds[i]) != 0
    else:
        threshold = firing.threshold.by_column[block.column]
        for i in wide_range(block.size):
            vectors[n_vectors] = start_of(i)
            n_vectors += bitmask(V[i] >= threshold) != 0
    for position in range(n_vectors):
        i = wide_index(vectors[position])
        crossing = bitmask((V[i] >= value_at(firing.threshold, block, i)) & (held[i] < 0.0))
        while crossing:
            _fire(firing, block, start_of(i) + lowest_bit(crossing), n_fired)
            crossing &= crossing - 1
            n_fired += 1
    firing.n_fired[block.index] = n_fired


class EscapeNoiseState(Struct):
    firing: Firing
    hazard: Reals  # Hz, by slot, at the end of the last step
    budget: Reals
    c: Floats  # Hz, by column
    sharpness: Floats  # 1 / delta_u
    streams: Streams  # by block


def fire_by_escape(escape: EscapeNoiseState, block: Block) -> None:
    firing, c, sharpness = escape.firing, escape.c[block.column], escape.sharpness[block.column]
    V, held = tail(firing.membrane.V, block.first_slot), tail(firing.membrane.held, block.first_slot)
    budget, last_hazard = tail(escape.budget, block.first_slot), tail(escape.hazard, block.first_slot)
    if block.step == 0:
        for neuron in range(block.size):
            budget[neuron] = sampling.exponential(escape.streams, block.index)
    for i in wide_range(block.size):
        gap = where(held[i] < 0.0, V[i] - value_at(firing.threshold, block, i), -math.inf)
        now = hazard(gap, c, sharpness)
        budget[i] -= integrated_hazard(last_hazard[i], now, block.dt)
        last_hazard[i] = now
    n_fired = 0
    for i in wide_range(block.size):
        spent = bitmask(budget[i] < 0.0)
        while spent:
            neuron = start_of(i) + lowest_bit(spent)
            _fire(firing, block, neuron, n_fired)
            budget[neuron], last_hazard[neuron] = sampling.exponential(escape.streams, block.index), 0.0
            spent &= spent - 1
            n_fired += 1
    firing.n_fired[block.index] = n_fired


class AdaptingThreshold(Struct):
    firing: Firing
    baseline: NeuronParameter  # mV
    decay: Floats2D  # (term, column), over a step


def adapt_threshold(adapting: AdaptingThreshold, block: Block) -> None:
    """Let each term of the adaptation decay, and set the threshold to their sum with the baseline."""
    threshold = tail(adapting.firing.threshold.by_slot, block.first_slot)
    for term in range(len(adapting.decay)):
        theta, decay = tail(adapting.firing.spike_triggered[term], block.first_slot), adapting.decay[term, block.column]
        for i in wide_range(block.size):
            theta[i] *= decay
            threshold[i] = theta[i] + (threshold[i] if term else value_at(adapting.baseline, block, i))


def collect_spikes(firing: Firing, clock: Clock) -> None:
    """Join the spikes of the blocks, once all threads are done."""
    blocks, spikes, total, member_start = firing.blocks, firing.spikes, 0, 0
    for index in range(len(blocks.column)):
        for spike in range(firing.n_fired[index]):
            spikes.neurons[total + spike] = firing.fired[blocks.first_slot[index] + spike]
        total += firing.n_fired[index]
        if ends_member(blocks, index):
            emit(spikes.activity, blocks.column[index], total - member_start, total - member_start)
            member_start = total
    spikes.total = total
