"""At micro, where a population's neurons differ: their places and queues, and the noise that each has of its own."""

import math
from typing import Any

import numpy as np

from stprun.engine.forms.counts import most_spikes
from stprun.engine.forms.neurons import at_places, draw_each, room_for
from stprun.engine.inputs import Channel, sigma_variance
from stprun.engine.ports import BLOCK, MOST_THREADS, Clock, Neurons, Queue, own_blocks
from stprun.engine.site import NOTHING, Phase, Site, firsts
from stprun.jit import sampling
from stprun.jit.decorators import kernel
from stprun.jit.elementary import exp
from stprun.jit.simd import SIMD_WIDTH, bitmask, broadcast, simd_index, simd_range, where
from stprun.jit.structs import Floats, Streams, Struct, filled, tail, zeros
from stprun.network.populations import Neurons as Neuron
from stprun.network.populations import PoissonNeurons

_TABULATED = 100.0  # inputs a step, up to which their count is drawn from a table
_AT_ONCE = 4  # of its entries, that are compared without a branch


def blocks_of(sizes: Any) -> dict[str, Any]:
    """The member, the first place, the first neuron and the width of each block."""
    counts = -(-sizes // BLOCK)
    member = np.repeat(np.arange(len(sizes)), counts)
    inside = (np.arange(counts.sum()) - firsts(counts)[member]) * BLOCK
    start, number = firsts(room_for(sizes))[member] + inside, firsts(sizes)[member] + inside
    return {"column": member, "start": start, "number": number, "width": np.minimum(sizes[member] - inside, BLOCK)}


def stride_of(sizes: Any) -> int:
    """The length of a slot of a queue. It has places to spare, for synapses that lead nowhere."""
    return zeros(0, int(room_for(sizes).sum()) + 5 * SIMD_WIDTH).shape[1]


def add_neurons(site: Site, model: Neuron, channels: list[Channel], depths: dict[int, int]) -> list[dict[int, Queue]]:
    """Fill `site.neurons`. `depths` has the slots of each filter that needs a queue."""
    made = []
    for lane in range(len(site.lanes)):
        sizes = site.sizes(lane)
        blocks, places, queues = blocks_of(sizes), int(room_for(sizes).sum()), {}
        for index, slots in sorted(depths.items()):
            own = channels[index]
            queues[index] = Queue(
                slots=zeros(slots, stride_of(sizes)),
                current=zeros(places) if own.decay[site.columns(lane)].any() else NOTHING,
                from_current=own.from_current,
                from_arriving=own.from_arriving,
                decay=own.decay,
            )
        blocks["column"] += lane * site.width
        site.neurons.append(
            Neurons(
                spikes=site.new_spikes(
                    lane, most_spikes(sizes.sum()) if isinstance(model, PoissonNeurons) else int(sizes.sum())
                ),
                blocks=len(blocks["start"]),
                **blocks,
                owned=np.array([0] + [len(blocks["start"])] * MOST_THREADS),
                queues=list(queues.values()),
                offsets=_offsets(site, model, lane),
                found=zeros(places, dtype=np.int32),
                found_count=zeros(len(blocks["start"]), dtype=np.int64),
            )
        )
        made.append(queues)
    return made


def _offsets(site: Site, model: Neuron, lane: int) -> Floats:
    terms, sizes, columns = model.signal_distributions, site.sizes(lane), site.columns(lane)
    if not terms:
        return NOTHING
    offsets = sum(
        draw_each(site, lane, term, f"mu {index}") - np.repeat(term.moments()[0][columns], sizes)
        for index, term in enumerate(terms)
    )
    return at_places(sizes, offsets * np.repeat(site.cells.gain[columns], sizes))


class Private(Struct):
    """An input that each neuron of a lane draws for itself."""

    neurons: Neurons
    queue: Queue
    streams: Streams  # a vector of them for each block
    size: Floats  # by column: the standard deviation, or the weight of a jump
    rate: Floats


def add_private(site: Site, queues: list[Queue], purpose: str, size: Any, rate: Floats = NOTHING) -> None:
    """Poisson jumps at `rate`, or without one, white noise."""
    size = filled(size)
    for lane, (neurons, queue) in enumerate(zip(site.neurons, queues, strict=True)):
        streams = site.own_streams(lane, purpose, SIMD_WIDTH * neurons.blocks)
        row = Private(neurons=neurons, queue=queue, streams=streams, size=size, rate=rate)
        site.program.add(Phase.NEURONS, draw_jumps if len(rate) else draw_white, row)


def white_size(site: Site, model: Neuron, channel: Channel) -> Any:
    """What must arrive through the unfiltered channel for `sigma`."""
    return np.sqrt(sigma_variance(model, site.dt)) / channel.from_arriving[: site.cells.columns]


@kernel
def _arriving(row: Private, block: int, clock: Clock) -> Floats:
    return tail(row.queue.slots[clock.step % len(row.queue.slots)], row.neurons.start[block])


def draw_white(row: Private, clock: Clock) -> None:
    first_block, end_block = own_blocks(row.neurons, clock)
    for block in range(first_block, end_block):
        arriving, width = _arriving(row, block, clock), row.neurons.width[block]
        sd = row.size[row.neurons.column[block]]
        words = sampling.take(row.streams, simd_index(SIMD_WIDTH * block))
        for first in range(0, width, 2 * SIMD_WIDTH):
            one, words = sampling.draw(words)
            other, words = sampling.draw(words)
            one, other = sampling.normals_from(one, other)
            arriving[simd_index(first)] += sd * one
            if first + SIMD_WIDTH < width:
                arriving[simd_index(first + SIMD_WIDTH)] += sd * other
        sampling.put(row.streams, simd_index(SIMD_WIDTH * block), words)


@kernel
def _tabulate(table: Floats, mean: float) -> int:
    """The chances of at most 0, 1, 2 ... inputs. Returns how many of them a vector of draws seldom passes."""
    mass = table[0] = exp(-mean)
    count = usual = 0
    while mass > 1e-17 or count < mean:
        usual += table[count] < 0.998
        count += 1
        mass *= mean / count
        table[count] = table[count - 1] + mass
    for beyond in range(count, count + 2 * _AT_ONCE):
        table[beyond] = math.inf
    return usual


def draw_jumps(row: Private, clock: Clock) -> None:
    table, tabulated, usual = clock.scratch, -1.0, 0
    first_block, end_block = own_blocks(row.neurons, clock)
    for block in range(first_block, end_block):
        arriving, width, column = _arriving(row, block, clock), row.neurons.width[block], row.neurons.column[block]
        weight, mean = row.size[column], row.rate[column] * clock.dt
        if mean > _TABULATED:
            for neuron in range(width):
                arriving[neuron] += weight * sampling.poisson(row.streams, SIMD_WIDTH * block, mean)
            continue
        if mean != tabulated:
            tabulated, usual = mean, _tabulate(table, mean)
        words = sampling.take(row.streams, simd_index(SIMD_WIDTH * block))
        for c in simd_range(width):
            number, words = sampling.draw(words)
            jump, k = broadcast(0.0), 0
            while k < usual or bitmask(number >= table[k]):
                for _ in range(_AT_ONCE):
                    jump, k = where(number >= table[k], jump + weight, jump), k + 1
            arriving[c] += jump
        sampling.put(row.streams, simd_index(SIMD_WIDTH * block), words)
