"""Which single synapses there are. They depend on the seed and the connection's name alone.

Each takes four bytes for its target, and four more where weights differ. Its source and its delay follow from its place
in the list.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stprun.engine.context import IntArray, QuenchedDraws, offsets
from stprun.engine.spiking.blocks import block_table, slots_for
from stprun.jit import sampling, structs
from stprun.jit.decorators import kernel
from stprun.jit.simd import WIDE_WIDTH
from stprun.jit.structs import Floats, Floats2D, Indices, Integers, Reals2D, Singles, Streams, Struct, tail
from stprun.network.delays import delay_shares, delay_steps
from stprun.network.distributions import chunks
from stprun.network.network import Network
from stprun.network.populations import IntegrateAndFireNeurons, Population
from stprun.network.synapses import Connection, Projection
from stprun.network.tree import Array

FIXED, RANDOM, REPEATS = range(3)
_RULES = {"fixed": FIXED, "random": RANDOM, "repeats": REPEATS}
_SYNAPSES_PER_REPORT = 2**21
_GUIDE_LENGTH = 4096

Report = Callable[[float], None]  # is told of so many more synapses, and may raise to give up


class Wiring(Struct):
    """The synapses of a connection in one replica: by source neuron, then by delay, then by target."""

    shortest_delay: int  # steps
    n_delays: int  # from that one on
    wait: int  # see `waiting_steps`
    starts: Integers  # of the synapses with each neuron * n_delays + delay
    targets: Indices  # slots
    weights: Singles  # for each synapse; or empty, and `member_weight` has one for each member of the source
    member_weight: Floats
    queue: Reals2D  # of the receptor that they lead to


@dataclass(frozen=True, eq=False)
class DrawnWiring:
    """A `Wiring` without its queue, which all trials of a point share."""

    shortest_delay: int
    n_delays: int
    wait: int
    starts: Integers
    targets: Indices
    weights: Singles
    member_weight: Floats

    def onto(self, queue: Reals2D) -> Wiring:
        return Wiring(**vars(self), queue=queue)


def queue_length(sizes: IntArray) -> int:
    """Return the slots of a queue onto members of these sizes. The last is for synapses that lead nowhere."""
    return int(slots_for(sizes).sum()) + WIDE_WIDTH


def waiting_steps(source: Population, delays: range, dt: float) -> int:
    """Return the part of a delay that a spike spends in a list, which is quicker than a queue for each target.

    That is less than the refractory time, so that a neuron has at most one spike waiting.
    """
    refractory_steps = round(source.t_ref.min() / dt) if isinstance(source, IntegrateAndFireNeurons) else 1
    return max(min(delays[0], refractory_steps) - 1, 0)


def queue_depth(network: Network, connection: Connection, run_steps: int) -> int:
    """Return the steps that a connection's queue must span.

    Synapses with their own state fill it for all delays when their neuron fires. Others are served one delay at a time.
    """
    assert connection.projection
    delays = delay_steps(connection.projection.delay, network.dt, run_steps)
    if connection.has_synapse_states:
        return delays[-1]
    return delays[0] - waiting_steps(network.populations[connection.source], delays, network.dt)


def readout(n_neurons: int) -> DrawnWiring:
    """Return one synapse for each neuron, which leads nowhere."""
    nowhere, no_weight = np.zeros(n_neurons, np.int32), np.zeros(n_neurons, np.float32)
    return DrawnWiring(1, 1, 0, np.arange(n_neurons + 1), nowhere, no_weight, np.zeros(0))


def draw(network: Network, connection: Connection, run_steps: int, draws: QuenchedDraws, report: Report) -> DrawnWiring:
    """Draw the synapses of a connection, in a network of one point."""
    projection = connection.projection
    assert projection
    in_degree = network.wired_in_degree(connection)
    sizes, target_sizes = (network.populations[i].size.astype(int) for i in (connection.source, projection.target))
    starts, targets = _draw_targets(connection, in_degree, sizes, target_sizes, draws, report)
    member_starts = starts[np.append(offsets(sizes), sizes.sum())]
    delays = delay_steps(projection.delay, network.dt, run_steps)
    if len(delays) > 1:
        streams = sampling.new_streams([(draws.seed, 0)], connection.name, "delays", 1)
        cumulative = delay_shares(projection.delay, delays, network.dt).cumsum(axis=0)
        cumulative[-1] = 1.0
        starts = _sort_by_delay(starts, targets, sizes, cumulative, streams, report)
    weights = np.zeros(0, np.float32)
    if weights_differ(projection, in_degree).any():
        generator = draws.generator(connection.name, "weights")
        weights = _draw_weights(projection, targets, member_starts, target_sizes, generator, report)
    member_weight = projection.weight[in_degree.argmax(axis=0), np.arange(len(sizes))]
    wait = waiting_steps(network.populations[connection.source], delays, network.dt)
    return DrawnWiring(delays.start, len(delays), wait, starts, targets, weights, member_weight)


class Sampler(Struct):
    rule: int
    streams: Streams
    in_degree: Floats2D  # (target member, source member)
    remaining: Floats2D  # of the synapses that each pair of members gets beyond what is certain
    sizes: Integers  # of the source's members
    order: Indices  # of its neurons, shuffled as they are chosen
    chosen: Indices
    cursors: Integers  # by source neuron: the number of its synapses so far, or where the next one goes
    targets: Indices  # empty while they are only counted


class TargetBlocks(Struct):
    member: Integers
    first_slot: Integers
    size: Integers
    member_end: Integers  # the slot after the last neuron of its member


@kernel
def _draw_in_degree(sampler: Sampler, target: int, source: int, neurons_left: int) -> int:
    """Return the inputs that the next neuron of a target member gets from a source member."""
    mean, remaining = sampler.in_degree[target, source], sampler.remaining[target, source]
    if sampler.rule == RANDOM:
        return int(sampling.binomial(sampler.streams, 0, float(sampler.sizes[source]), mean / sampler.sizes[source]))
    if sampler.rule == REPEATS:
        count = min(sampling.binomial(sampler.streams, 0, remaining, 1.0 / neurons_left), len(sampler.chosen))
        sampler.remaining[target, source] -= count
        return int(count)
    if remaining > 0.0 and sampling.uniform(sampler.streams, 0) * neurons_left < remaining:
        sampler.remaining[target, source] -= 1.0
        return int(mean) + 1
    return int(mean)


def draw_inputs(sampler: Sampler, blocks: TargetBlocks) -> None:
    for block in range(len(blocks.member)):
        for slot in range(blocks.first_slot[block], blocks.first_slot[block] + blocks.size[block]):
            first_neuron = 0
            for source in range(len(sampler.sizes)):
                size, chosen = sampler.sizes[source], sampler.chosen
                if sampler.in_degree[blocks.member[block], source] > 0.0:
                    count = _draw_in_degree(sampler, blocks.member[block], source, blocks.member_end[block] - slot)
                    if sampler.rule == REPEATS:
                        sampling.pick(sampler.streams, 0, chosen, first_neuron, size, count)
                    else:
                        chosen = tail(sampler.order, first_neuron)
                        sampling.pick_distinct(sampler.streams, 0, chosen, size, count)
                    for position in range(count):
                        if len(sampler.targets):
                            sampler.targets[sampler.cursors[chosen[position]]] = slot
                        sampler.cursors[chosen[position]] += 1
                first_neuron += size


def _draw_targets(
    connection: Connection,
    in_degree: Array,
    sizes: IntArray,
    target_sizes: IntArray,
    draws: QuenchedDraws,
    report: Report,
) -> tuple[Integers, Indices]:
    """Return where each source neuron's synapses start, and their targets in rising order."""
    assert connection.projection
    rule, table = _RULES[connection.projection.wiring], block_table(target_sizes)
    member_end = (offsets(slots_for(target_sizes)) + target_sizes)[table.member]
    work = table.size * in_degree.sum(axis=1)[table.member]
    uncertain = (in_degree % 1.0 if rule == FIXED else in_degree) * target_sizes[:, None]
    totals = np.floor(uncertain + draws.generator(connection.name, "totals").random(in_degree.shape))

    def sample(cursors: Integers, targets: Indices) -> None:
        sampler = Sampler(
            rule=rule,
            streams=sampling.new_streams([(draws.seed, 0)], connection.name, "wiring", 1),
            in_degree=np.ascontiguousarray(in_degree),
            remaining=np.array(totals, order="C"),
            sizes=sizes,
            order=np.arange(sizes.sum(), dtype=np.int32),
            chosen=np.zeros(int(in_degree.max() + 10 * np.sqrt(in_degree.max()) + 50), np.int32),
            cursors=cursors,
            targets=targets,
        )
        for part in np.array_split(np.arange(len(work)), min(work.sum() // _SYNAPSES_PER_REPORT + 1, len(work))):
            blocks = TargetBlocks(
                member=table.member[part],
                first_slot=table.first_slot[part],
                size=table.size[part],
                member_end=member_end[part],
            )
            structs.call(draw_inputs, sampler, blocks)
            report(work[part].sum() / 3)

    # The same numbers are drawn twice: to count each neuron's targets, and then to write them.
    counts = np.zeros(sizes.sum(), np.int64)
    sample(counts, np.zeros(0, np.int32))
    if connection.has_synapse_states:  # a neuron is recorded through its synapses, so each needs one
        counts = np.maximum(counts, 1)
    targets = np.full(counts.sum(), queue_length(target_sizes) - 1, np.int32)
    sample(offsets(counts), targets)
    return np.append(offsets(counts), counts.sum()), targets


class DelaySorter(Struct):
    streams: Streams
    targets: Indices
    delays: Indices  # for the synapses of one neuron, with a copy of their targets in `unsorted`
    unsorted: Indices
    cursors: Integers  # by delay


class SourceNeurons(Struct):
    """Some neurons of one member."""

    cumulative: Floats  # the probability of each delay or a shorter one
    guide: Integers  # for each of some equal parts of the probability, the first delay in it
    neuron_starts: Integers  # of their synapses, and then the end of the last
    starts: Integers  # the result: `Wiring.starts`, from the first of these neurons on


def draw_delays(sorter: DelaySorter, sources: SourceNeurons) -> None:
    n_delays, cursors, state = len(sorter.cursors), sorter.cursors, sampling.load_state(sorter.streams, 0)
    for neuron in range(len(sources.neuron_starts) - 1):
        start = sources.neuron_starts[neuron]
        count = sources.neuron_starts[neuron + 1] - start
        for delay in range(n_delays):
            cursors[delay] = 0
        for synapse in range(count):
            number, state = sampling.next_uniform(state)
            delay = sources.guide[int(number * _GUIDE_LENGTH)]
            while number >= sources.cumulative[delay]:
                delay += 1
            sorter.delays[synapse], sorter.unsorted[synapse] = delay, sorter.targets[start + synapse]
            cursors[delay] += 1
        for delay in range(n_delays):
            end = start + cursors[delay]
            sources.starts[neuron * n_delays + delay] = cursors[delay] = start
            start = end
        for synapse in range(count):
            sorter.targets[cursors[sorter.delays[synapse]]] = sorter.unsorted[synapse]
            cursors[sorter.delays[synapse]] += 1
    sampling.store_state(sorter.streams, 0, state)


def _sort_by_delay(
    neuron_starts: Integers, targets: Indices, sizes: IntArray, cumulative: Array, streams: Streams, report: Report
) -> Integers:
    """Give each synapse its delay, and order each neuron's `targets` by those. Return `Wiring.starts`."""
    n_delays, most_synapses = len(cumulative), np.diff(neuron_starts).max()
    delays, unsorted = np.zeros((2, most_synapses), np.int32)
    sorter = DelaySorter(
        streams=streams, targets=targets, delays=delays, unsorted=unsorted, cursors=np.zeros(n_delays, np.int64)
    )
    starts = np.full(sizes.sum() * n_delays + 1, neuron_starts[-1])
    stride = _SYNAPSES_PER_REPORT // (most_synapses + n_delays) + 1
    for of_member, first, end in zip(cumulative.T.copy(), offsets(sizes), np.cumsum(sizes), strict=True):
        guide = np.searchsorted(of_member, np.arange(_GUIDE_LENGTH) / _GUIDE_LENGTH, "right")
        for neuron in range(first, end, stride):
            part = neuron_starts[neuron : min(neuron + stride, end) + 1]
            sources = SourceNeurons(
                cumulative=of_member, guide=guide, neuron_starts=part, starts=starts[neuron * n_delays :]
            )
            structs.call(draw_delays, sorter, sources)
            report((part[-1] - part[0]) / 12)
    return starts


def weights_differ(projection: Projection, in_degree: Array, n_points: int = 1) -> Array:
    """Say for each point whether the wired synapses of any source member have more than one weight."""
    by_point = n_points, -1, in_degree.shape[1]
    highest = np.where(in_degree > 0, projection.weight, -np.inf).reshape(by_point).max(axis=1)
    lowest = np.where(in_degree > 0, projection.weight, np.inf).reshape(by_point).min(axis=1)
    return (highest > lowest).any(axis=1) | (projection.weight_factor is not None)


def _draw_weights(
    projection: Projection,
    targets: Indices,
    member_starts: Integers,
    target_sizes: IntArray,
    generator: np.random.Generator,
    report: Report,
) -> Singles:
    member_of_slot = np.append(np.repeat(np.arange(len(target_sizes)), slots_for(target_sizes)), [0] * WIDE_WIDTH)
    weights = np.empty(len(targets), np.float32)
    for member, chunk in chunks(np.diff(member_starts)):
        values = projection.weight[:, member][member_of_slot[targets[chunk]]]
        if projection.weight_factor:
            values = values * projection.weight_factor.of_member(member).quantile(generator.random(len(values)))
        weights[chunk] = values
        report(len(values) / 4)
    return weights
