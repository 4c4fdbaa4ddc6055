"""What each neuron gets for itself: its own noise, its own level of the signal, and spikes through single synapses."""

import math

from stprun.engine.receptors import MeanReceptor
from stprun.engine.spiking.blocks import Block
from stprun.engine.spiking.membrane import Membrane
from stprun.equations.membrane import filter_step, linearized_driving_force, rise_step
from stprun.jit import sampling
from stprun.jit.decorators import kernel
from stprun.jit.elementary import exp
from stprun.jit.simd import SIMD_WIDTH, WIDE_WIDTH, bitmask, simd_index, where, wide_broadcast, wide_index, wide_range
from stprun.jit.structs import Choice, Floats, Floats2D, Reals, Reals2D, Singles2D, Streams, Struct, tail

MOST_TABULATED = 100.0  # background spikes a step, up to which their count is drawn from a table
_LEAST_TABULATED = 0.015  # below this mean it is quicker to draw the gaps between the neurons that get a spike
TABLE_LENGTH = 256
_COMPARED_AT_ONCE = 4  # entries of that table, without a branch
_SELDOM = 0.008  # the probability below which a branch is cheaper than further comparisons

CURRENT, CONDUCTANCE, BLOCKED = range(3)


class Queue(Struct):
    """The weights that are on their way to each neuron through one receptor."""

    slots: Reals2D  # (step, slot), a ring


@kernel
def due(queue: Queue, block: Block) -> Reals:
    """Return what arrives at a block in this step."""
    return tail(queue.slots[block.step % len(queue.slots) if len(queue.slots) > 1 else 0], block.first_slot)


class NeuronReceptor(Struct):
    membrane: Membrane
    mean: MeanReceptor
    queue: Queue
    kind: Choice
    order: Choice  # the number of its filters
    s: Reals  # by slot, where the order needs it
    r: Reals


def filter_input(receptor: NeuronReceptor, block: Block) -> None:
    """Pass what arrives through the receptor's filters, and add the effect to the membrane's input."""
    membrane, p, c = receptor.membrane, receptor.mean.parameters, block.column
    arriving, drive, conductance = (
        due(receptor.queue, block),
        membrane.drive[block.thread],
        membrane.conductance[block.thread],
    )
    input_effect, s_effect, s_decay = p.input_effect[c], p.s_effect[c], p.s_decay[c]
    first_slot, reversal = block.first_slot, p.reversal[c] if receptor.kind == CONDUCTANCE else 0.0
    for i in wide_range(block.size):
        y, slot = arriving[i], i + first_slot
        arriving[i] = 0.0
        if receptor.order == 0:
            effect = input_effect * y
        else:
            effect, s = filter_step(receptor.s[slot], y, input_effect, s_effect, s_decay)
            if receptor.order == 2:
                more_effect, more_s, receptor.r[slot] = rise_step(
                    receptor.r[slot], y, p.r_effect[c], p.r_decay[c], p.r_to_s[c]
                )
                effect, s = effect + more_effect, s + more_s
            receptor.s[slot] = s
        if receptor.kind == CURRENT:
            drive[i] += effect
        elif receptor.kind == CONDUCTANCE:
            drive[i] += effect * reversal
            conductance[i] += effect
        else:
            _add_blocked(membrane, receptor.mean, block, i, effect)


@kernel
def _add_blocked(membrane: Membrane, mean: MeanReceptor, block: Block, i: int, private_effect: float) -> None:
    """Add a conductance with a magnesium block, linearized about each neuron's potential."""
    p, c = mean.parameters, block.column
    effect = mean.effect[c] + private_effect
    intercept, slope = linearized_driving_force(membrane.V[i + block.first_slot], p.reversal[c], p.magnesium[c])
    membrane.drive[block.thread, i] += effect * intercept
    membrane.conductance[block.thread, i] += effect * slope


class SharedBlockedReceptor(Struct):
    """A conductance with a magnesium block that is the same in all neurons of a column."""

    membrane: Membrane
    mean: MeanReceptor


def add_shared_blocked(receptor: SharedBlockedReceptor, block: Block) -> None:
    for i in wide_range(block.size):
        _add_blocked(receptor.membrane, receptor.mean, block, i, 0.0)


class Offsets(Struct):
    membrane: Membrane
    drive: Reals  # by slot, what a distribution of the signal adds to the mean drive


def add_offsets(offsets: Offsets, block: Block) -> None:
    drive, offset = offsets.membrane.drive[block.thread], tail(offsets.drive, block.first_slot)
    for i in wide_range(block.size):
        drive[i] += offset[i]


class WhiteNoise(Struct):
    membrane: Membrane
    streams: Streams  # a vector of them for each block
    sd: Floats  # mV, of one step's drive, by column


def add_white_noise(noise: WhiteNoise, block: Block) -> None:
    drive, sd = noise.membrane.drive[block.thread], noise.sd[block.column]
    state = sampling.load_state(noise.streams, simd_index(SIMD_WIDTH * block.index))
    for first in range(0, block.size, 2 * WIDE_WIDTH):
        one, state = sampling.next_wide_uniforms(state)
        other, state = sampling.next_wide_uniforms(state)
        one, other = sampling.normals_from(one, other)
        drive[wide_index(first)] += sd * one
        if first + WIDE_WIDTH < block.size:
            drive[wide_index(first + WIDE_WIDTH)] += sd * other
    sampling.store_state(noise.streams, simd_index(SIMD_WIDTH * block.index), state)


class BackgroundSpikes(Struct):
    queue: Queue
    streams: Streams  # a vector of them for each block
    weight: Floats  # by column
    rate: Floats  # Hz
    tails: Singles2D  # for each thread, the probabilities of more than 0, 1, 2 ... spikes in a step
    tabulated: Floats2D  # for each thread, the mean count of that table, and how many entries a vector seldom passes


@kernel
def _tabulate(background: BackgroundSpikes, thread: int, mean: float) -> None:
    tails, count, usual = background.tails[thread], 0, 0
    mass = exp(-mean)
    beyond = -math.expm1(-mean)
    while beyond > 1e-10:
        tails[count] = beyond
        usual += beyond > _SELDOM
        count += 1
        mass *= mean / count
        beyond -= mass
    for impossible in range(count, count + 2 * _COMPARED_AT_ONCE):
        tails[impossible] = 0.0
    background.tabulated[thread, 0], background.tabulated[thread, 1] = mean, usual


def add_background_spikes(background: BackgroundSpikes, block: Block) -> None:
    """Draw each neuron's Poisson count, as the number of tail probabilities that lie above one uniform number."""
    arriving, weight = due(background.queue, block), background.weight[block.column]
    mean, first_stream = background.rate[block.column] * block.dt, SIMD_WIDTH * block.index
    if mean < _LEAST_TABULATED:  # a Poisson process along the block gives each neuron a Poisson count
        position = sampling.exponential(background.streams, first_stream)
        while position < mean * block.size:
            arriving[min(int(position / mean), block.size - 1)] += weight
            position += sampling.exponential(background.streams, first_stream)
        return
    if mean > MOST_TABULATED:
        for neuron in range(block.size):
            arriving[neuron] += weight * sampling.poisson(background.streams, first_stream, mean)
        return
    if mean != background.tabulated[block.thread, 0]:
        _tabulate(background, block.thread, mean)
    tails, usual = background.tails[block.thread], int(background.tabulated[block.thread, 1])
    state = sampling.load_state(background.streams, simd_index(first_stream))
    for i in wide_range(block.size):
        number, state = sampling.next_wide_uniforms(state)
        count, k = wide_broadcast(0.0), 0
        while k < usual or bitmask(number <= tails[k]):
            for _ in range(_COMPARED_AT_ONCE):
                count = where(number <= tails[k], count + 1.0, count)
                k += 1
        arriving[i] += weight * count
    sampling.store_state(background.streams, simd_index(first_stream), state)
