"""Neurons one by one (micro): what reaches each of them, and what is recorded of them. They are taken in blocks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from stprun.engine.ports import Clock, Neurons
from stprun.engine.site import Output, Phase, Site, firsts
from stprun.equations.neurons import filter_step
from stprun.jit.decorators import kernel, routine
from stprun.jit.simd import SIMD_WIDTH, broadcast, simd_range
from stprun.jit.structs import Floats, Integers, Struct, tail, zeros
from stprun.network import tree
from stprun.network.distributions import Distribution, draw


def room_for(sizes: NDArray[np.int64]) -> NDArray[np.int64]:
    """The places that each member takes."""
    return -(-sizes // SIMD_WIDTH) * SIMD_WIDTH


def at_places(sizes: NDArray[np.int64], values: Any, padding: float = 0.0) -> Floats:
    """A value for each neuron, put in its place."""
    placed = zeros(int(room_for(sizes).sum()))
    for place, room, first, size in zip(firsts(room_for(sizes)), room_for(sizes), firsts(sizes), sizes, strict=True):
        placed[place : place + size] = values[first : first + size] if np.ndim(values) else values
        placed[place + size : place + room] = padding
    return placed


def draw_each(site: Site, lane: int, values: Any, key: str) -> Any:
    """For each neuron of a lane, its member's entry of an array over the columns, or its draw from such a spread."""
    own = tree.map_arrays(lambda array: array[site.columns(lane)], values)
    return draw(own, site.sizes(lane), site.lanes[lane].fixed.generator(site.name, key))


def by_place(site: Site, lane: int, values: Any, padding: float = 0.0, key: str = "") -> Floats:
    if isinstance(values, Distribution):
        return at_places(site.sizes(lane), draw_each(site, lane, values, key), padding)
    return at_places(site.sizes(lane), np.repeat(values[site.columns(lane)], site.sizes(lane)), padding)


@kernel
def are_driven_alike(neurons: Neurons) -> bool:
    return not (len(neurons.queues) or len(neurons.offsets))


@routine
def rises(neurons: Neurons, block: int, clock: Clock) -> Floats:
    """How much each neuron of a block is driven in this step: V becomes V * leak + rise. It is the clock's scratch."""
    rise, column, start, width = clock.scratch, neurons.column[block], neurons.start[block], neurons.width[block]
    drive = neurons.spikes.cells.drive[column]
    for c in simd_range(width if len(neurons.offsets) or not len(neurons.queues) else 0):
        rise[c] = drive + neurons.offsets[c + start] if len(neurons.offsets) else broadcast(drive)
    for index in range(len(neurons.queues)):
        queue, begun = neurons.queues[index], index + len(neurons.offsets) > 0
        arriving = tail(queue.slots[clock.step % len(queue.slots)], start)
        from_current, from_arriving = queue.from_current[column], queue.from_arriving[column]
        decay = queue.decay[column]
        if len(queue.current):
            current = tail(queue.current, start)
            for c in simd_range(width):
                more, current[c] = filter_step(current[c], arriving[c], from_current, from_arriving, decay)
                rise[c], arriving[c] = (rise[c] if begun else broadcast(drive)) + more, 0.0
        else:
            for c in simd_range(width):
                rise[c], arriving[c] = (rise[c] if begun else broadcast(drive)) + from_arriving * arriving[c], 0.0
    return rise


@kernel
def ends_member(neurons: Neurons, block: int) -> bool:
    return block + 1 == neurons.blocks or neurons.column[block + 1] != neurons.column[block]


class Probe(Struct):
    values: Floats
    places: Integers
    sums: Floats


def record_potentials(site: Site, potentials: list[Floats] | Floats) -> None:
    """If V is to be kept. `potentials` has an array by place for each lane, or is one array by column."""
    if "V" not in site.traces:
        return
    count = len(site.kept(0)[0])
    site.outputs["neuron_V"] = Output(sums := zeros(count * len(site.lanes)))
    for lane in range(len(site.lanes)):
        member, position = site.kept(lane)
        if isinstance(potentials, list):
            values, places = potentials[lane], firsts(room_for(site.sizes(lane)))[member] + position
        else:
            values, places = potentials, lane * site.width + member
        site.program.add(Phase.FIRE, probe, Probe(values=values, places=places, sums=sums[lane * count :]))


def probe(row: Probe, clock: Clock) -> None:
    for neuron in range(len(row.places)):
        row.sums[neuron] += row.values[row.places[neuron]]
