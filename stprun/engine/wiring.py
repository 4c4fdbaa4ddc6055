"""Synapses one by one (micro): which there are. They depend on the seed and the connection's name alone.

Each takes four bytes for its target, and four more where weights differ. Its source and its delay are told by its
place.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from stprun.engine.filters import delays_of
from stprun.engine.forms.neurons import room_for
from stprun.engine.neurons import blocks_of, stride_of
from stprun.engine.ports import Wiring
from stprun.engine.site import Fixed, firsts
from stprun.jit import sampling, structs
from stprun.jit.structs import Floats, Floats2D, Indices, Integers, Singles, Streams, Struct, tail
from stprun.network.delays import delay_shares
from stprun.network.distributions import chunks
from stprun.network.network import Network
from stprun.network.synapses import Connection, Projection
from stprun.network.timing import Timing
from stprun.network.tree import Array as Values

FIXED, RANDOM, REPEATS = range(3)
_RULES = {"fixed": FIXED, "random": RANDOM, "repeats": REPEATS}
_PIECE = 2**21  # synapses between two reports of progress
_GUIDES = 4096
_NO_WEIGHTS = np.zeros(0, np.float32)

Report = Callable[[float], None]  # hears of so many more synapses, and may raise to give up


@dataclass(frozen=True, eq=False)
class Drawn:
    shortest: int
    taps: int
    starts: Integers
    targets: Indices
    weights: Singles
    weight: Floats

    def onto(self, slots: Floats2D) -> Wiring:
        return Wiring(**vars(self), slots=slots)


def depth_of(link: Connection, timing: Timing) -> int:
    """The slots that its queue needs. Synapses with a state of their own fill them all when their neuron fires."""
    assert link.projection
    return delays_of(link.projection, timing)[-1 if link.has_synapse_states else 0]


def one_each(count: int) -> Drawn:
    """For a readout: a synapse for each neuron, which leads nowhere."""
    return Drawn(1, 1, np.arange(count + 1), np.zeros(count, np.int32), np.zeros(count, np.float32), np.zeros(0))


class Drawing(Struct):
    rule: int
    streams: Streams
    in_degree: Floats2D  # (target member, source member)
    left: Floats2D  # with repeats, the synapses that each pair of members has yet to get
    sizes: Integers  # of the source's members
    order: Indices  # of its neurons, shuffled as they are chosen
    chosen: Indices
    cursors: Integers  # by source neuron: its synapses so far, or where the next one goes
    targets: Indices  # empty while they are only counted


class Blocks(Struct):
    column: Integers
    start: Integers
    width: Integers
    end: Integers  # of the places of its member's neurons


def draw_inputs(drawing: Drawing, blocks: Blocks) -> None:
    streams = drawing.streams
    for block in range(len(blocks.start)):
        in_degree, left = drawing.in_degree[blocks.column[block]], drawing.left[blocks.column[block]]
        for place in range(blocks.start[block], blocks.start[block] + blocks.width[block]):
            first = 0
            for member in range(len(drawing.sizes)):
                count, size, chosen = in_degree[member], drawing.sizes[member], drawing.chosen
                if count and drawing.rule == REPEATS:
                    count = sampling.binomial(streams, 0, left[member], 1.0 / (blocks.end[block] - place))
                    count = min(count, len(chosen))
                    left[member] -= count
                    sampling.pick(streams, 0, chosen, first, size, int(count))
                elif count:
                    if drawing.rule != FIXED:
                        count = sampling.binomial(streams, 0, float(size), count / size)
                    elif count % 1.0:
                        count += sampling.uniform(streams, 0)  # it is rounded down below
                    chosen = tail(drawing.order, first)
                    sampling.pick_distinct(streams, 0, chosen, size, int(count))
                for position in range(int(count)):
                    source = chosen[position]
                    if len(drawing.targets):
                        drawing.targets[drawing.cursors[source]] = place
                    drawing.cursors[source] += 1
                first += size


def draw(network: Network, link: Connection, timing: Timing, fixed: Fixed, report: Report) -> Drawn:
    projection = link.projection
    assert projection
    in_degree, sizes = network.wired_in_degree(link), network.populations[link.source].size.astype(int)
    target_sizes, steps = network.populations[projection.target].size.astype(int), delays_of(projection, timing)
    starts, targets = _targets(link, in_degree, sizes, target_sizes, fixed, report)
    borders = starts[np.append(firsts(sizes), sizes.sum())]
    if len(steps) > 1:
        streams = sampling.new_streams([(fixed.seed, 0)], link.name, "delays", 1)
        arrived = delay_shares(projection.delay, steps, network.dt).cumsum(axis=0)
        arrived[-1] = 1.0
        starts = _sort_by_delay(starts, targets, sizes, arrived, streams, report)
    member_at = np.repeat(np.arange(len(target_sizes)), room_for(target_sizes))
    member_at = np.append(member_at, np.zeros(stride_of(target_sizes), int))
    generator = fixed.generator(link.name, "weights")
    weights = _weights(projection, in_degree, targets, borders, member_at, generator, report)
    return Drawn(steps.start, len(steps), starts, targets, *weights)


def _targets(
    link: Connection, in_degree: Values, sizes: Integers, target_sizes: Integers, fixed: Fixed, report: Report
) -> tuple[Integers, Indices]:
    """Where each source neuron's synapses start, and their targets in rising order."""
    assert link.projection
    blocks = blocks_of(target_sizes)
    blocks["end"] = (firsts(room_for(target_sizes)) + target_sizes)[blocks["column"]]
    work = blocks["width"] * in_degree.sum(axis=1)[blocks["column"]]
    totals = np.floor(in_degree * target_sizes[:, None] + fixed.generator(link.name, "totals").random(in_degree.shape))
    cursors, targets = np.zeros(sizes.sum(), int), np.zeros(0, np.int32)
    for filling in (False, True):  # the same draws twice: to count each source's targets, then to write them
        drawing = Drawing(
            rule=_RULES[link.projection.wiring],
            streams=sampling.new_streams([(fixed.seed, 0)], link.name, "wiring", 1),
            in_degree=np.ascontiguousarray(in_degree),
            left=np.array(totals, order="C"),
            sizes=sizes,
            order=np.arange(sizes.sum(), dtype=np.int32),
            chosen=np.zeros(int(in_degree.max() + 10 * np.sqrt(in_degree.max()) + 50), np.int32),
            cursors=cursors,
            targets=targets,
        )
        for piece in np.array_split(np.arange(len(work)), min(work.sum() // _PIECE + 1, len(work))):
            structs.call(draw_inputs, drawing, Blocks(**{key: blocks[key][piece] for key in Blocks.__annotations__}))
            report(work[piece].sum() / 3)
        if not filling:  # a synapse with a state of its own stands for its neuron, so each neuron needs one
            counts = np.maximum(cursors, bool(link.stp and link.stp.is_heterogeneous))
            cursors, targets = firsts(counts), np.full(counts.sum(), stride_of(target_sizes) - 1, np.int32)
    return np.append(firsts(counts), counts.sum()), targets


class Sorting(Struct):
    streams: Streams
    targets: Indices
    drawn: Indices  # for the synapses of one neuron: their taps, and a copy of their targets
    copy: Indices
    cursors: Integers  # by tap


class Sources(Struct):
    """Some neurons of one member."""

    arrived: Floats  # by tap
    guide: Integers  # the first tap for each of some equal parts of the chances
    borders: Integers  # of their synapses
    starts: Integers  # by neuron * taps + tap


def draw_delays(row: Sorting, sources: Sources) -> None:
    taps, cursors, words = len(row.cursors), row.cursors, sampling.take(row.streams, 0)
    for neuron in range(len(sources.borders) - 1):
        start, count = sources.borders[neuron], sources.borders[neuron + 1] - sources.borders[neuron]
        for tap in range(taps):
            cursors[tap] = 0
        for synapse in range(count):
            number, words = sampling.draw(words)
            tap = sources.guide[int(number * _GUIDES)]
            while number >= sources.arrived[tap]:
                tap += 1
            row.drawn[synapse], row.copy[synapse] = tap, row.targets[start + synapse]
            cursors[tap] += 1
        for tap in range(taps):
            sources.starts[neuron * taps + tap], cursors[tap], start = start, start, start + cursors[tap]
        for synapse in range(count):
            row.targets[cursors[row.drawn[synapse]]] = row.copy[synapse]
            cursors[row.drawn[synapse]] += 1
    sampling.put(row.streams, 0, words)


def _sort_by_delay(
    borders: Integers, targets: Indices, sizes: Integers, shares: Floats2D, streams: Streams, report: Report
) -> Integers:
    """Give each synapse its delay, and order each neuron's `targets` by those. Returns the new starts."""
    taps, most = len(shares), np.diff(borders).max()
    drawn, copy = np.zeros((2, most), np.int32)
    row = Sorting(streams=streams, targets=targets, drawn=drawn, copy=copy, cursors=np.zeros(taps, int))
    starts, stride = np.full(sizes.sum() * taps + 1, borders[-1]), _PIECE // (most + taps) + 1
    for own, first, end in zip(shares.T.copy(), firsts(sizes), np.cumsum(sizes), strict=True):
        guide = np.searchsorted(own, np.arange(_GUIDES) / _GUIDES, "right")
        for neuron in range(first, end, stride):
            piece = borders[neuron : min(neuron + stride, end) + 1]
            structs.call(
                draw_delays, row, Sources(arrived=own, guide=guide, borders=piece, starts=starts[neuron * taps :])
            )
            report((piece[-1] - piece[0]) / 12)
    return starts


def weights_differ(projection: Projection, in_degree: Values) -> bool:
    """Whether a source member's synapses have more than one weight."""
    wired = np.ma.masked_array(projection.weight, in_degree == 0)
    return projection.weight_factor is not None or bool((wired.max(axis=0) > wired.min(axis=0)).filled(False).any())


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
    for member, piece in chunks(np.diff(borders)):
        count = piece.stop - piece.start
        factor = (
            projection.weight_factor.of_member(member).quantile(generator.random(count))
            if projection.weight_factor
            else 1.0
        )
        weights[piece] = projection.weight[:, member][member_at[targets[piece]]] * factor
        report(count / 4)
    return weights, weight
