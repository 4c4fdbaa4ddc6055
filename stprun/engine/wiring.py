"""Synapses one by one (micro): which there are, and how a spike reaches its targets.

They are stored by source neuron, four bytes each for the target and the delay, and four more where weights differ.
They depend on the seed and the connection's name alone.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from stprun.compiled import rows, sampling
from stprun.compiled.processor import prefetch
from stprun.compiled.rows import Floats, Indices, Integers, Row, Singles, Streams, Table, tail
from stprun.engine.neurons import blocks_of, stride_of
from stprun.keys.spreads import Spread, pieces
from stprun.models.forms.neurons import room_for
from stprun.models.ports import SHARDS, Clock, Spikes, Wiring, enqueue, next_slot
from stprun.models.site import Fixed, firsts
from stprun.network import Connection, Network, Projection, Values

RULES = FIXED, RANDOM, REPEATS = range(3)
_RULES = {"fixed": FIXED, "random": RANDOM, "repeats": REPEATS}
_PIECE = 2**21  # synapses between two reports of progress
_SHARDED_FROM = 256  # synapses for each source neuron
_NO_WEIGHTS = np.zeros(0, np.float32)

Report = Callable[[float], None]  # hears of so many more synapses, and may raise to give up


@dataclass(frozen=True, eq=False)
class Drawn:
    shards: int
    starts: Integers
    targets: Indices
    weights: Singles
    weight: Floats
    longest: int  # delay, in steps

    def onto(self, slots: Table) -> Wiring:
        shared = {name: getattr(self, name) for name in ("shards", "starts", "targets", "weights", "weight")}
        return Wiring(**shared, slots=slots.reshape(-1), stride=slots.shape[1])


def wired_pairs(network: Network, link: Connection) -> Values:
    """The in-degrees of the pairs of members that need synapses. The others' neurons all get the same input."""
    projection = link.projection
    assert projection
    alike = (
        projection.factor is None and not isinstance(projection.delay, Spread) and not (link.stp and link.stp.differs)
    )
    shared = alike and projection.wiring != "repeats" and projection.in_degree == network.groups[link.source].size
    return np.where(shared, 0.0, projection.in_degree)


def one_each(count: int) -> Drawn:
    """For a readout: a synapse for each neuron, which leads nowhere."""
    return Drawn(1, np.arange(count + 1), np.zeros(count, np.int32), np.zeros(count, np.float32), np.zeros(0), 1)


class Drawing(Row):
    rule: int
    streams: Streams
    in_degree: Table  # (target member, source member)
    sizes: Integers  # of the source's members
    order: Indices  # of its neurons, shuffled as they are chosen
    chosen: Indices
    cursors: Integers  # by source neuron: its synapses so far, or where the next one goes
    targets: Indices  # empty while they are only counted


class Blocks(Row):
    column: Integers
    start: Integers
    width: Integers


def draw_inputs(drawing: Drawing, blocks: Blocks) -> None:
    streams = drawing.streams
    for block in range(len(blocks.start)):
        for place in range(blocks.start[block], blocks.start[block] + blocks.width[block]):
            first = 0
            for member in range(len(drawing.sizes)):
                count, size, chosen = (
                    drawing.in_degree[blocks.column[block], member],
                    drawing.sizes[member],
                    drawing.chosen,
                )
                if count and drawing.rule == REPEATS:
                    count = min(sampling.poisson(streams, 0, count), len(chosen))
                    sampling.pick(streams, 0, chosen, first, size, int(count))
                elif count:
                    count = count if drawing.rule == FIXED else sampling.binomial(streams, 0, float(size), count / size)
                    chosen = tail(drawing.order, first)
                    sampling.pick_distinct(streams, 0, chosen, size, int(count))
                for position in range(int(count)):
                    source = chosen[position]
                    if len(drawing.targets):
                        drawing.targets[drawing.cursors[source]] = place
                    drawing.cursors[source] += 1
                first += size


def draw(network: Network, link: Connection, fixed: Fixed, latest: int, report: Report) -> Drawn:
    """`latest` is the longest delay, in steps, that can still deliver anything."""
    assert link.projection
    in_degree, sizes = wired_pairs(network, link), network.groups[link.source].size.astype(int)
    target_sizes = network.groups[link.projection.target].size.astype(int)
    blocks, stride, count = blocks_of(target_sizes), stride_of(target_sizes), sizes.sum()
    shards = SHARDS if in_degree.sum(axis=1) @ target_sizes >= _SHARDED_FROM * count else 1
    work = blocks["width"] * in_degree.sum(axis=1)[blocks["column"]]
    starts, cursors, targets = np.zeros(count * shards + 1, int), np.zeros(count, int), np.zeros(0, np.int32)
    for filling in (False, True):  # the same draws twice: to count each source's targets, then to write them
        drawing = Drawing(
            rule=_RULES[link.projection.wiring],
            streams=sampling.new_streams([(fixed.seed, 0)], link.name, "wiring", 1),
            in_degree=np.ascontiguousarray(in_degree),
            sizes=sizes,
            order=np.arange(count, dtype=np.int32),
            chosen=np.zeros(int(in_degree.max() + 10 * np.sqrt(in_degree.max()) + 50), np.int32),
            cursors=cursors,
            targets=targets,
        )
        for shard in range(shards):
            starts[shard:-1:shards], own = cursors, np.arange(shard, len(work), shards)
            for piece in np.array_split(own, min(work[own].sum() // _PIECE + 1, len(own) + 1)):
                rows.call(
                    draw_inputs, drawing, Blocks(**{key: blocks[key][piece] for key in ("column", "start", "width")})
                )
                report(work[piece].sum() / 3)
        if not filling:  # a synapse with a state of its own stands for its neuron, so each neuron needs one
            counts = np.maximum(cursors, bool(link.stp and link.stp.differs))
            starts[-1], cursors, targets = counts.sum(), firsts(counts), np.full(counts.sum(), stride - 1, np.int32)

    borders = starts[np.append(firsts(sizes), count) * shards]
    member_at = np.append(np.repeat(np.arange(len(target_sizes)), room_for(target_sizes)), np.zeros(stride, int))
    weights, weight = _weights(
        link.projection, in_degree, targets, borders, member_at, fixed.generator(link.name, "weights"), report
    )
    longest = _add_delays(
        link.projection, targets, borders, stride, network.dt, latest, fixed.generator(link.name, "delays"), report
    )
    return Drawn(shards, starts, targets, weights, weight, longest)


def _pieces(borders: Integers, report: Report) -> Any:
    """Each source member's synapses, a few at a time."""
    for member, piece, count in pieces(np.diff(borders)):
        yield member, piece, count
        report(count / 6)


def weights_differ(projection: Projection, in_degree: Values) -> bool:
    """Whether a source member's synapses have more than one weight."""
    wired = np.ma.masked_array(projection.weight, in_degree == 0)
    return projection.factor is not None or bool((wired.max(axis=0) > wired.min(axis=0)).filled(False).any())


def _weights(
    projection: Projection,
    in_degree: Values,
    targets: Indices,
    borders: Integers,
    member_at: Any,
    generator: Any,
    report: Report,
) -> tuple[Singles, Floats]:
    weight = projection.weight[in_degree.argmax(axis=0), np.arange(in_degree.shape[1])]
    if not weights_differ(projection, in_degree):
        return _NO_WEIGHTS, weight
    weights = np.empty(len(targets), np.float32)
    for member, piece, count in _pieces(borders, report):
        factor = (
            1.0 if projection.factor is None else projection.factor.of_member(member).quantile(generator.random(count))
        )
        weights[piece] = projection.weight[:, member][member_at[targets[piece]]] * factor
    return weights, weight


def longest_delay(stride: int) -> int:
    """In steps, that fits into four bytes together with the target."""
    return (2**31 - 1) // stride


def _add_delays(
    projection: Projection,
    targets: Indices,
    borders: Integers,
    stride: int,
    dt: float,
    latest: int,
    generator: Any,
    report: Report,
) -> int:
    """Returns the longest."""
    delay, longest = projection.delay, 1
    for member, piece, count in _pieces(borders, report):
        times = (
            delay.of_member(member).quantile(generator.random(count)) if isinstance(delay, Spread) else delay[member]
        )
        steps = np.clip(np.rint(times / dt), 1, min(latest, longest_delay(stride))).astype(np.int32)
        targets[piece] += (steps - 1) * np.int32(stride)
        longest = max(longest, int(steps.max()))
    return longest


class Delivery(Row):
    spikes: Spikes
    amounts: Floats  # the release of each spike; empty for static synapses
    wiring: Wiring


def deliver(row: Delivery, clock: Clock) -> None:
    """Queue each spike's release for those of its targets that this thread owns."""
    spikes, wiring, shards = row.spikes, row.wiring, row.wiring.shards
    first_shard, end_shard = (clock.first_shard, clock.end_shard) if shards > 1 else (0, int(clock.first_shard == 0))
    slots, slot, targets, weights, first = (
        wiring.slots,
        next_slot(wiring, clock.step),
        wiring.targets,
        wiring.weights,
        0,
    )
    for member in range(spikes.members if spikes.total else 0):
        count = int(spikes.cells.count[spikes.first + member])
        for spike in range(first, first + count):
            if spike + 1 < spikes.total:
                prefetch(targets, wiring.starts[spikes.neurons[spike + 1] * shards + first_shard])
            start, end = (
                wiring.starts[spikes.neurons[spike] * shards + first_shard],
                wiring.starts[spikes.neurons[spike] * shards + end_shard],
            )
            amount = row.amounts[spike] if len(row.amounts) else 1.0
            if len(weights):
                for synapse in range(start, end):
                    enqueue(slots, slot + targets[synapse], amount * weights[synapse])
            else:
                amount *= wiring.weight[member]
                for synapse in range(start, end):
                    enqueue(slots, slot + targets[synapse], amount)
        first += count
