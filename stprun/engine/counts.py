"""Spikes of Poisson neurons with a common rate. A step draws their count, and micro then picks that many neurons.

So a step costs O(spikes), and a source fires the same counts at every level that draws them.
"""

import numpy as np

from stprun.engine.activity import Activity, Spikes, checked_load, emit, most_poisson_spikes
from stprun.engine.context import BuildContext, Phase
from stprun.engine.loop import Clock
from stprun.jit import sampling
from stprun.jit.decorators import kernel
from stprun.jit.simd import Real, floor, sqrt
from stprun.jit.structs import Choice, Indices, Streams, Struct, tail

DISCRETE, GAUSSIAN, CONSTANT, EXPECTED = range(4)


class Counts(Struct):
    activity: Activity
    kind: Choice
    is_alone: Choice  # whether there is one column
    streams: Streams


def new_counts(context: BuildContext, is_gaussian: bool, is_constant: bool = False) -> Counts:
    if not context.level.noisy:
        kind = EXPECTED
    elif is_constant:
        kind = CONSTANT
    else:
        kind = GAUSSIAN if is_gaussian and not context.level.spiking else DISCRETE
    streams = context.streams("count") if kind in (DISCRETE, GAUSSIAN) else np.zeros((4, 0), np.uint64)
    is_alone = kind == DISCRETE and context.n_columns == 1
    return Counts(activity=context.activity, kind=kind, is_alone=is_alone, streams=streams)


@kernel
def draw_count(counts: Counts, c: int, load: Real, step: int) -> tuple[Real, Real, Real]:
    """Return the expected count for `load` spikes per neuron, the count itself, and its variance."""
    expected = counts.activity.size[c] * checked_load(counts.activity, c, load, step)
    count = variance = expected
    if counts.kind == DISCRETE:
        count = variance = sampling.poissons(counts.streams, c, expected, counts.is_alone == 1)
    elif counts.kind == GAUSSIAN:
        count = expected + sqrt(expected) * sampling.normal_pair(counts.streams, c)[0]
    elif counts.kind == CONSTANT:
        count = variance = floor(expected + 0.5)
    return expected, count, variance


@kernel
def fire(counts: Counts, c: int, rate: Real, clock: Clock) -> None:
    """Draw and emit the spikes of this step, at a rate in Hz."""
    expected, count, variance = draw_count(counts, c, rate * clock.dt, clock.step)
    if counts.kind != EXPECTED:
        counts.activity.expected[c] = expected
    emit(counts.activity, c, count, variance)


class Picks(Struct):
    spikes: Spikes
    streams: Streams
    order: Indices  # of all neurons, where none may fire twice in a step; otherwise empty


def add_picks(context: BuildContext, are_distinct: bool = False) -> None:
    """At micro, add the stages that choose which neurons fire."""
    if not context.level.spiking:
        return
    streams = context.streams("pick")
    for replica in range(len(context.replicas)):
        size = int(context.sizes(replica).sum())
        spikes = context.add_spikes(size if are_distinct else most_poisson_spikes(size))
        order = np.arange(size if are_distinct else 0, dtype=np.int32)
        context.program.add(Phase.FIRE, pick_neurons, Picks(spikes=spikes, streams=streams, order=order))


def pick_neurons(picks: Picks, clock: Clock) -> None:
    spikes, activity = picks.spikes, picks.spikes.activity
    total = first_neuron = 0
    for c in range(spikes.first_column, spikes.first_column + spikes.n_members):
        count, size = int(activity.count[c]), int(activity.size[c])
        if count and len(picks.order):
            sampling.pick_distinct(picks.streams, c, tail(picks.order, first_neuron), size, count)
            for spike in range(count):
                spikes.neurons[total + spike] = picks.order[first_neuron + spike]
        elif count:
            sampling.pick(picks.streams, c, tail(spikes.neurons, total), first_neuron, size, count)
        total += count
        first_neuron += size
    spikes.total = total
