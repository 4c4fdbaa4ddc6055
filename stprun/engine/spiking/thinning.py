"""Spikes of Poisson neurons that each have their own potential.

Candidates come at the highest rate in a block, and each is kept with its own neuron's share of that rate.
"""

import math

from stprun.engine.activity import Spikes, checked_load, emit
from stprun.engine.loop import Clock
from stprun.engine.spiking.blocks import Blocks, ends_member
from stprun.engine.spiking.membrane import Membrane
from stprun.engine.transfer import TransferFunction, rate_at
from stprun.jit import sampling
from stprun.jit.simd import at_least, simd_max, where, wide_broadcast, wide_range
from stprun.jit.structs import Streams, Struct, tail


class Thinning(Struct):
    membrane: Membrane
    blocks: Blocks
    spikes: Spikes
    transfer: TransferFunction
    streams: Streams  # by member


def fire_by_thinning(thinning: Thinning, clock: Clock) -> None:
    blocks, spikes, streams, total, member_start = thinning.blocks, thinning.spikes, thinning.streams, 0, 0
    for index in range(len(blocks.column)):
        column, size, member = blocks.column[index], blocks.size[index], blocks.column[index] - spikes.first_column
        V = tail(thinning.membrane.V, blocks.first_slot[index])
        held = tail(thinning.membrane.held, blocks.first_slot[index])
        highest = wide_broadcast(-math.inf)
        for i in wide_range(size):
            highest = at_least(highest, where(held[i] < 0.0, V[i], -math.inf))
        top_rate = rate_at(thinning.transfer, column, simd_max(highest))
        load = checked_load(spikes.activity, column, top_rate * clock.dt, clock.step)
        for _ in range(int(sampling.poisson(streams, member, size * load))):
            neuron = int(sampling.uniform(streams, member) * size)
            if sampling.uniform(streams, member) * top_rate < rate_at(thinning.transfer, column, V[neuron]):
                spikes.neurons[total] = blocks.first_neuron[index] + neuron
                total += 1
        if ends_member(blocks, index):
            emit(spikes.activity, column, total - member_start, total - member_start)
            member_start = total
    spikes.total = total
