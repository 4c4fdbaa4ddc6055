"""How spikes reach their targets, where all synapses of a neuron release alike.

A spike whose synapses have several delays is served over as many steps, one delay in each. So everything that is
written in a step goes to one row of the queue, which stays in the cache. Before that it waits for `Wiring.wait` steps.
"""

import numpy as np

from stprun.engine.activity import Spikes
from stprun.engine.context import BuildContext, Phase
from stprun.engine.loop import Clock
from stprun.engine.spiking.blocks import Blocks
from stprun.engine.spiking.wiring import Wiring
from stprun.jit.decorators import kernel
from stprun.jit.processor import prefetch
from stprun.jit.structs import Floats, Indices, Integers, Struct, add_to
from stprun.network.tree import Array

_LOOKAHEAD = 8  # spikes
_CACHE_LINE = 16  # synapses
_PREFETCHED = 16 * _CACHE_LINE  # of one spike's synapses; the processor follows a longer run by itself


class Pending(Struct):
    """The spikes of one connection that are still being served. They wait in a ring, in the order of time."""

    spikes: Spikes
    releases: Floats  # of each spike of this step; empty for static synapses
    wait: int
    n_delays: int
    scale: Floats  # of a release, by member
    entries: Integers  # the ring: with the step added, each is the index in `Wiring.starts` that is due
    amounts: Floats
    step_ends: Integers  # how many spikes had come by the end of each of the last steps
    last_entry: Integers  # by neuron, the number of its last spike in that count


class Delivery(Struct):
    pending: Pending
    wiring: Wiring
    target: Blocks


def _ring_length(n_delays: int, n_neurons: Array) -> Array:
    return 2 ** np.ceil(np.log2((n_delays + 1) * n_neurons))


def bytes_for(n_delays: int, n_neurons: Array) -> Array:
    """Return the memory that sources of so many neurons need, with their `Wiring.starts`."""
    return 16 * _ring_length(n_delays, n_neurons) + 8 * (n_delays + 1) * n_neurons


def add_delivery(source: BuildContext, replica: int, releases: Floats, wiring: Wiring, target: Blocks) -> None:
    n_neurons = int(source.sizes(replica).sum())
    length = int(_ring_length(wiring.n_delays, np.array(n_neurons)))
    pending = Pending(
        spikes=source.spikes[replica],
        releases=releases,
        wait=wiring.wait,
        n_delays=wiring.n_delays,
        scale=np.ones(len(wiring.member_weight)) if len(wiring.weights) else wiring.member_weight,
        entries=np.zeros(length, np.int64),
        amounts=np.zeros(length),
        step_ends=np.zeros(1 << (wiring.wait + wiring.n_delays).bit_length(), np.int64),
        last_entry=np.full(n_neurons, -1, np.int64),
    )
    source.program.add(Phase.RELEASE, enqueue, pending)
    source.program.add(Phase.DELIVER, deliver, Delivery(pending=pending, wiring=wiring, target=target))


@kernel
def _count_after(pending: Pending, step: int) -> int:
    """Return how many spikes had come by the end of a recent step."""
    return pending.step_ends[step & (len(pending.step_ends) - 1)]


def enqueue(pending: Pending, clock: Clock) -> None:
    """Add the spikes of this step. A neuron that fires more than once gets one entry, with the sum of its releases."""
    spikes, wrap, first_spike = pending.spikes, len(pending.entries) - 1, 0
    count = count_before = _count_after(pending, clock.step - 1)
    for member in range(spikes.n_members):
        if first_spike == spikes.total:
            break
        end = first_spike + int(spikes.activity.count[spikes.first_column + member])
        for spike in range(first_spike, end):
            neuron = spikes.neurons[spike]
            if pending.last_entry[neuron] < count_before:
                pending.entries[count & wrap] = neuron * pending.n_delays - (clock.step + pending.wait + 1)
                pending.amounts[count & wrap] = 0.0
                pending.last_entry[neuron] = count
                count += 1
            release = pending.releases[spike] if len(pending.releases) else 1.0
            pending.amounts[pending.last_entry[neuron] & wrap] += release * pending.scale[member]
        first_spike = end
    pending.step_ends[clock.step & (len(pending.step_ends) - 1)] = count


@kernel
def _search(targets: Indices, start: int, end: int, slot: int) -> int:
    """Among synapses in the order of their targets, find the first that leads to `slot` or beyond."""
    count = end - start
    while count > 1:
        start += (count >> 1) * (targets[start + (count >> 1) - 1] < slot)
        count -= count >> 1
    return start + (count > 0 and targets[start] < slot)


@kernel
def _prefetch_synapses(wiring: Wiring, index: int) -> None:
    start = wiring.starts[index]
    for synapse in range(start, min(wiring.starts[index + 1], start + _PREFETCHED) + _CACHE_LINE - 1, _CACHE_LINE):
        prefetch(wiring.targets, synapse)
        if len(wiring.weights):
            prefetch(wiring.weights, synapse)


def deliver(delivery: Delivery, clock: Clock) -> None:
    """Serve the synapses that are due, onto the neurons that this thread owns."""
    pending, wiring, blocks, step = delivery.pending, delivery.wiring, delivery.target, clock.step
    entries, wrap = pending.entries, len(pending.entries) - 1
    starts, targets, weights = wiring.starts, wiring.targets, wiring.weights
    first_block, end_block = blocks.first_owned[clock.thread], blocks.first_owned[clock.thread + 1]
    fired = step - pending.wait - 1  # the step of the spikes that are served for the first time
    oldest, newest = _count_after(pending, fired - pending.n_delays), _count_after(pending, fired)
    if pending.wait:
        for spike in range(newest, min(_count_after(pending, fired + 1), newest + _LOOKAHEAD)):
            _prefetch_synapses(wiring, entries[spike & wrap] + step + 1)
    if first_block == end_block or oldest == newest:
        return
    arriving = wiring.queue[(fired + wiring.shortest_delay) % len(wiring.queue)]
    is_prefetched = pending.wait > 0 and pending.n_delays == 1
    for spike in range(oldest - (0 if is_prefetched else _LOOKAHEAD), newest):
        if spike + 3 * _LOOKAHEAD < newest:
            prefetch(starts, entries[(spike + 3 * _LOOKAHEAD) & wrap] + step + 1)
        if spike + _LOOKAHEAD < newest:
            _prefetch_synapses(wiring, entries[(spike + _LOOKAHEAD) & wrap] + step)
        if spike < oldest:
            continue
        index, amount = entries[spike & wrap] + step, pending.amounts[spike & wrap]
        start, end = starts[index], starts[index + 1]
        if first_block:
            start = _search(targets, start, end, blocks.first_slot[first_block])
        if end_block < len(blocks.column):
            end = _search(targets, start, end, blocks.first_slot[end_block])
        if len(weights):
            for synapse in range(start, end):
                add_to(arriving, targets[synapse], amount * weights[synapse])
        else:
            for synapse in range(start, end):
                add_to(arriving, targets[synapse], amount)
