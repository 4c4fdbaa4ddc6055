"""How spikes reach their targets at micro, where all synapses of a neuron release alike.

A spike whose synapses have several delays is served over as many steps, one delay in each. So everything that is
written in a step goes to one slot of the queue, which stays in the cache.
"""

import numpy as np

from stprun.engine.ports import Clock, Neurons, Spikes, Wiring, own_blocks
from stprun.engine.site import Phase, Site
from stprun.jit.decorators import kernel
from stprun.jit.processor import prefetch
from stprun.jit.structs import Floats, Indices, Integers, Struct

_AHEAD = 8  # spikes
_LINE = 16  # synapses in a cache line
_FETCHED = 16 * _LINE  # of a run; the processor follows a longer one by itself


class Delivery(Struct):
    """One lane of a connection. The spikes that are being served wait in a ring, in the order of time."""

    spikes: Spikes
    released: Floats  # by each spike; empty for static synapses
    wiring: Wiring
    target: Neurons
    runs: Integers  # the ring: with the step added, each gives the entry of `wiring.starts` that is due
    amounts: Floats
    ends: Integers  # how many spikes had come by the end of each of the last steps
    position: Integers  # of each neuron's last spike in that count


def _room(taps: int, size: int) -> int:
    return 1 << ((taps + 1) * size - 1).bit_length()


def bytes_for(taps: int, size: int) -> int:
    """For a source of `size` neurons, with the `starts` of its wiring."""
    return 16 * _room(taps, size) + 8 * (taps + 1) * size


def add_delivery(site: Site, lane: int, released: Floats, wiring: Wiring, target: Neurons) -> None:
    size = int(site.sizes(lane).sum())
    room = _room(wiring.taps, size)
    row = Delivery(
        spikes=site.spikes[lane],
        released=released,
        wiring=wiring,
        target=target,
        runs=np.zeros(room, int),
        amounts=np.zeros(room),
        ends=np.zeros(wiring.taps + 1, int),
        position=np.full(size, -1),
    )
    site.program.add(Phase.RELEASE, remember, row)
    site.program.add(Phase.DELIVER, deliver, row)


@kernel
def _served(row: Delivery, step: int) -> tuple[int, int]:
    line = step % len(row.ends)
    return row.ends[line], row.ends[line - 1 if line else len(row.ends) - 1]


def remember(row: Delivery, clock: Clock) -> None:
    """A neuron that fires more than once in a step is noted once, with the sum of its releases."""
    spikes, wiring, last, first = row.spikes, row.wiring, len(row.runs) - 1, 0
    count = before = _served(row, clock.step)[1]
    for member in range(spikes.members if spikes.total else 0):
        end = first + int(spikes.cells.count[spikes.first + member])
        for spike in range(first, end):
            neuron = spikes.neurons[spike]
            if row.position[neuron] < before:
                row.runs[count & last], row.amounts[count & last] = neuron * wiring.taps - clock.step - 1, 0.0
                row.position[neuron], count = count, count + 1
            amount = row.released[spike] if len(row.released) else 1.0
            row.amounts[row.position[neuron] & last] += amount * (1.0 if len(wiring.weights) else wiring.weight[member])
        first = end
    row.ends[clock.step % len(row.ends)] = count


@kernel
def _first_from(targets: Indices, start: int, end: int, place: int) -> int:
    """Among synapses in the order of their targets, the first that leads to `place` or beyond."""
    count = end - start
    while count > 1:
        start += (count >> 1) * (targets[start + (count >> 1) - 1] < place)
        count -= count >> 1
    return start + (count > 0 and targets[start] < place)


@kernel
def _fetch(wiring: Wiring, run: int) -> None:
    for synapse in range(
        wiring.starts[run], min(wiring.starts[run + 1], wiring.starts[run] + _FETCHED) + _LINE - 1, _LINE
    ):
        prefetch(wiring.targets, synapse)
        prefetch(wiring.weights, synapse)


def deliver(row: Delivery, clock: Clock) -> None:
    """To the neurons that this thread owns."""
    wiring, target, step, runs, last = row.wiring, row.target, clock.step, row.runs, len(row.runs) - 1
    starts, targets, weights = wiring.starts, wiring.targets, wiring.weights
    (first_block, end_block), (oldest, newest) = own_blocks(target, clock), _served(row, step)
    if first_block == end_block or oldest == newest:
        return
    arriving = wiring.slots[(step - 1 + wiring.shortest) % len(wiring.slots)]
    for spike in range(oldest - _AHEAD, newest):
        if spike + 3 * _AHEAD < newest:
            prefetch(starts, runs[(spike + 3 * _AHEAD) & last] + step + 1)
        if spike + _AHEAD < newest:
            _fetch(wiring, runs[(spike + _AHEAD) & last] + step)
        if spike < oldest:
            continue
        run, amount = runs[spike & last] + step, row.amounts[spike & last]
        start, end = starts[run], starts[run + 1]
        if first_block:
            start = _first_from(targets, start, end, target.start[first_block])
        if end_block < target.blocks:
            end = _first_from(targets, start, end, target.start[end_block])
        if len(weights):
            for synapse in range(start, end):
                arriving[targets[synapse]] += amount * weights[synapse]
        else:
            for synapse in range(start, end):
                arriving[targets[synapse]] += amount
