"""How spikes reach their targets at micro, where all synapses of a neuron release alike.

A spike whose synapses have several delays is served over as many steps, one delay in each. So everything that is
written in a step goes to one slot of the queue, which stays in the cache.
"""

import numpy as np

from stprun.compiled.jit import kernel
from stprun.compiled.processor import prefetch
from stprun.compiled.rows import Floats, Indices, Integers, Row, tail
from stprun.models.ports import Clock, Neurons, Spikes, Wiring, own_blocks
from stprun.models.site import Phase, Site

_AHEAD = 4  # spikes
_LINE = 16  # synapses in a cache line
_FETCHED = 8 * _LINE  # of a run; the processor follows a longer one by itself


class Delivery(Row):
    """One lane of a connection. The spikes of a step have a line of `room` in `neurons` and `amounts`, in turn."""

    spikes: Spikes
    released: Floats  # by each spike; empty for static synapses
    wiring: Wiring
    target: Neurons
    room: int
    counts: Integers  # by line
    neurons: Indices
    amounts: Floats
    position: Indices  # by neuron, in the latest line that it is in


def add_delivery(site: Site, lane: int, released: Floats, wiring: Wiring, target: Neurons) -> None:
    room = int(site.sizes(lane).sum())
    row = Delivery(
        spikes=site.spikes[lane],
        released=released,
        wiring=wiring,
        target=target,
        room=room,
        counts=np.zeros(wiring.taps, int),
        neurons=np.zeros(wiring.taps * room, np.int32),
        amounts=np.zeros(wiring.taps * room),
        position=np.zeros(room, np.int32),
    )
    site.program.add(Phase.RELEASE, remember, row)
    site.program.add(Phase.DELIVER, deliver, row)


def remember(row: Delivery, clock: Clock) -> None:
    """A neuron that fires more than once in a step is noted once, with the sum of its releases."""
    spikes, wiring, line, count, first = row.spikes, row.wiring, clock.step % len(row.counts), 0, 0
    neurons, amounts = tail(row.neurons, line * row.room), tail(row.amounts, line * row.room)
    for member in range(spikes.members if spikes.total else 0):
        end = first + int(spikes.cells.count[spikes.first + member])
        for spike in range(first, end):
            neuron = spikes.neurons[spike]
            if row.position[neuron] >= count or neurons[row.position[neuron]] != neuron:
                row.position[neuron], neurons[count], amounts[count], count = count, neuron, 0.0, count + 1
            amount = row.released[spike] if len(row.released) else 1.0
            amounts[row.position[neuron]] += amount if len(wiring.weights) else amount * wiring.weight[member]
        first = end
    row.counts[line] = count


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
    wiring, target, taps, (first_block, end_block) = (
        row.wiring,
        row.target,
        len(row.counts),
        own_blocks(row.target, clock),
    )
    starts, targets, weights = wiring.starts, wiring.targets, wiring.weights
    arriving, line = wiring.slots[(clock.step - 1 + wiring.shortest) % len(wiring.slots)], clock.step % taps
    for tap in range(taps if first_block < end_block else 0):
        line = line - 1 if line else taps - 1
        neurons, amounts, count = (
            tail(row.neurons, line * row.room),
            tail(row.amounts, line * row.room),
            row.counts[line],
        )
        for spike in range(-_AHEAD, count):
            if spike + _AHEAD < count:
                _fetch(wiring, neurons[spike + _AHEAD] * taps + tap)
            if spike < 0:
                continue
            start, end, amount = (
                starts[neurons[spike] * taps + tap],
                starts[neurons[spike] * taps + tap + 1],
                amounts[spike],
            )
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
