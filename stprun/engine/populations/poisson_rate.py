"""`poisson_rate`: Poisson neurons whose rate is a function of a leaky potential h.

A step integrates h and then draws the spikes. Neurons whose inputs differ each have an h at micro, and are sampled by
thinning. A population level takes the mean of the rate over the spread of h.
"""

from typing import Any

import numpy as np

from stprun.engine.forms import counts, neurons
from stprun.engine.ports import Cells, Clock, Neurons, Noise, admit, emit
from stprun.engine.site import Cost, Phase, Site
from stprun.equations.neurons import TRANSFER_KINDS, transfer
from stprun.equations.transfer import mean_transfer
from stprun.jit import sampling
from stprun.jit.decorators import kernel
from stprun.jit.simd import at_least, broadcast, positions, simd_max, simd_range, where
from stprun.jit.structs import Choice, Floats, Streams, Struct, filled, tail
from stprun.levels import Level
from stprun.network.populations import (
    PoissonNeurons,
)


class Curve(Struct):
    kind: Choice
    scale: Floats
    beta: Floats
    h0: Floats


class Shared(Struct):
    counts: counts.Counts
    curve: Curve
    h: Floats


class Alike(Shared):
    rate: Floats


class Spreading(Shared):
    noise: Noise


class Separate(Struct):
    neurons: Neurons
    curve: Curve
    h: Floats  # by place
    streams: Streams  # by member


def build(model: PoissonNeurons, site: Site) -> None:
    shape = model.transfer
    curve = Curve(
        kind=TRANSFER_KINDS[shape.kind], scale=filled(shape.scale), beta=filled(shape.beta), h0=filled(shape.h0)
    )
    rest = filled(model.signal.baseline(site.dt) + np.zeros(site.cells.columns))
    if site.neurons:
        potentials = [neurons.by_place(site, index, rest) for index in range(len(site.lanes))]
        for index, (own, h) in enumerate(zip(site.neurons, potentials, strict=True)):
            h += own.offsets / neurons.by_place(site, index, site.cells.gain, 1.0) if len(own.offsets) else 0.0
            streams = site.own_streams(index, "count", site.width)
            site.program.add(Phase.FIRE, fire_each, Separate(neurons=own, curve=curve, h=h, streams=streams))
        neurons.record_potentials(site, potentials)
    elif site.noise:
        row = Spreading(counts=counts.counts_of(site), curve=curve, h=rest, noise=site.noise)
        site.program.add(Phase.FIRE, fire_spread, row)
    else:
        alike = Alike(counts=counts.counts_of(site), curve=curve, h=rest, rate=site.blank())
        site.program.add(Phase.FIRE, fire_alike, alike)
        counts.add_picks(site)
        neurons.record_potentials(site, rest)


def cost(model: PoissonNeurons, level: Level, dt: float, private: bool) -> Cost:
    size = model.size.sum()
    if level.spiking:
        return Cost(size * (8 + 12 * private), 30 + size * (100 * dt + private))
    return Cost()


@kernel
def _rate(curve: Curve, c: int, h: Any) -> Any:
    return transfer(curve.kind, curve.scale[c], curve.beta[c], curve.h0[c], h)


@kernel
def _integrate(pop: Shared, cells: Cells, c: int) -> Any:
    pop.h[c] = h = pop.h[c] * cells.leak[c] + cells.drive[c]
    return h


def fire_alike(pop: Alike, clock: Clock) -> None:
    """It is two short loops, because the processor overlaps their iterations better than those of one long loop."""
    cells = pop.counts.cells
    for c in simd_range(cells.columns):
        pop.rate[c] = _rate(pop.curve, c, _integrate(pop, cells, c))
    for c in simd_range(cells.columns):
        counts.fire(pop.counts, c, pop.rate[c], clock)


def fire_spread(pop: Spreading, clock: Clock) -> None:
    cells, noise, curve = pop.counts.cells, pop.noise, pop.curve
    for c in simd_range(cells.columns):
        h = _integrate(pop, cells, c)
        rate = mean_transfer(
            curve.kind, curve.scale[c], curve.beta[c], curve.h0[c], h, noise.variance[c], noise.third[c]
        )
        counts.fire(pop.counts, c, rate, clock)


def fire_each(pop: Separate, clock: Clock) -> None:
    """Candidates come at the highest rate in a block; each is kept with its own neuron's share of that."""
    own, spikes, cells = pop.neurons, pop.neurons.spikes, pop.neurons.spikes.cells
    total = before = 0
    for block in range(own.blocks):
        column, width, h = own.column[block], own.width[block], tail(pop.h, own.start[block])
        rise, leak, highest = neurons.rises(own, block, clock), cells.leak[column], broadcast(-np.inf)
        for c in simd_range(width):
            h[c] = potential = h[c] * leak + rise[c]
            highest = at_least(highest, where(positions(c) < width, potential, -np.inf))
        top, member = _rate(pop.curve, column, simd_max(highest)), column - spikes.first
        for _ in range(
            int(sampling.poisson(pop.streams, member, width * admit(cells, column, top * clock.dt, clock.step)))
        ):
            neuron = int(sampling.uniform(pop.streams, member) * width)
            if sampling.uniform(pop.streams, member) * top < _rate(pop.curve, column, h[neuron]):
                spikes.neurons[total] = own.number[block] + neuron
                total += 1
        if neurons.ends_member(own, block):
            emit(cells, column, total - before, total - before)
            before = total
    spikes.total = total
