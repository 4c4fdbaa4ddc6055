"""Poisson neurons with a common rate. A step draws their count, and at micro picks that many, with replacement.

So it costs O(spikes), and a source fires the same counts at every level that draws them.
"""

import math
from typing import Any

import numpy as np

from stprun.engine.ports import MAX_SPIKES_PER_STEP, Cells, Clock, Spikes, admit, emit
from stprun.engine.site import Phase, Site
from stprun.jit import sampling
from stprun.jit.decorators import kernel
from stprun.jit.simd import floor, sqrt
from stprun.jit.structs import Choice, Indices, Streams, Struct, tail

DISCRETE, GAUSSIAN, CONSTANT, EXPECTED = range(4)


class Counts(Struct):
    cells: Cells
    kind: Choice
    alone: Choice  # whether there is one column
    streams: Streams


def counts_of(site: Site, constant: bool = False) -> Counts:
    kind = GAUSSIAN if site.gaussian_counts and not site.level.spiking else DISCRETE
    kind = EXPECTED if not site.level.noisy else CONSTANT if constant else kind
    streams = site.streams("count") if kind in (DISCRETE, GAUSSIAN) else np.zeros((4, 0), np.uint64)
    return Counts(cells=site.cells, kind=kind, alone=kind == DISCRETE and site.cells.columns == 1, streams=streams)


@kernel
def fire(counts: Counts, c: int, rate: Any, clock: Clock) -> None:
    cells = counts.cells
    count = variance = cells.size[c] * admit(cells, c, rate * clock.dt, clock.step)
    if counts.kind == DISCRETE:
        count = variance = sampling.poissons(counts.streams, c, count, counts.alone == 1)
    elif counts.kind == GAUSSIAN:
        count += sqrt(variance) * sampling.normal_pair(counts.streams, c)[0]
    elif counts.kind == CONSTANT:
        count = variance = floor(count + 0.5)
    emit(cells, c, count, variance)


def most_spikes(size: float) -> int:
    """A count that `size` neurons at the highest rate allowed exceed with a probability below 1e-20."""
    mean = MAX_SPIKES_PER_STEP * size
    return int(mean + 10 * math.sqrt(mean) + 50)


class Picks(Struct):
    spikes: Spikes
    streams: Streams
    order: Indices  # of all neurons, where none may fire twice in a step; else empty


def add_picks(site: Site, distinct: bool = False) -> None:
    """At micro, choose who fires."""
    if not site.level.spiking:
        return
    streams = site.streams("pick")
    for lane in range(len(site.lanes)):
        size = int(site.sizes(lane).sum())
        spikes = site.new_spikes(lane, size if distinct else most_spikes(size))
        order = np.arange(size * distinct, dtype=np.int32)
        site.program.add(Phase.FIRE, pick, Picks(spikes=spikes, streams=streams, order=order))


def pick(picks: Picks, clock: Clock) -> None:
    spikes, cells = picks.spikes, picks.spikes.cells
    total = first = 0
    for c in range(spikes.first, spikes.first + spikes.members):
        count, size = int(cells.count[c]), int(cells.size[c])
        if count and len(picks.order):
            sampling.pick_distinct(picks.streams, c, tail(picks.order, first), size, count)
            for spike in range(count):
                spikes.neurons[total + spike] = picks.order[first + spike]
        elif count:
            sampling.pick(picks.streams, c, tail(spikes.neurons, total), first, size, count)
        total, first = total + count, first + size
    spikes.total = total
