"""`poisson_rate`: Poisson neurons whose rate is a function of a leaky potential h.

A step integrates h and then draws the spikes. Neurons whose inputs differ each have an h at micro, and are sampled by
thinning. A population level takes the mean of the rate over the spread of h.
"""

from typing import Annotated, Any, ClassVar

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from stprun.equations.neurons import TRANSFER_KINDS, skewed, transfer
from stprun.jit import sampling
from stprun.jit.decorators import kernel
from stprun.jit.elementary import within
from stprun.jit.simd import at_least, broadcast, positions, simd_max, simd_range, sqrt, where
from stprun.jit.structs import Choice, Floats, Streams, Struct, filled, tail
from stprun.keys import fields
from stprun.keys.fields import Block, checked
from stprun.levels import SIMULATED, Level
from stprun.models.base import Cost, Neuron
from stprun.models.forms import counts, neurons
from stprun.models.ports import Cells, Clock, Neurons, Noise, admit, emit
from stprun.models.site import Phase, Site
from stprun.models.stationary import Input, Stationary

NODES, _WEIGHTS = hermegauss(20)
WEIGHTS = _WEIGHTS / _WEIGHTS.sum()


class _Transfer(Block):
    kind: str
    beta: Annotated[Any, fields.quantity("slope", "non-negative")]
    h0: fields.Voltage
    defaults: ClassVar = {"h0": "0 mV"}


class Saturating(_Transfer):
    r_max: fields.PositiveRate

    @property
    def scale(self) -> Any:
        return self.r_max


class Unbounded(_Transfer):
    r0: fields.PositiveRate

    @property
    def scale(self) -> Any:
        return self.r0


Transfer = Saturating | Unbounded
_TRANSFERS: dict[str, type[Transfer]] = {"sigmoid": Saturating, "softplus": Unbounded, "exponential": Unbounded}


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


class PoissonRate(Neuron):
    transfer: Annotated[Transfer, checked(lambda value, context: fields.one_of("kind", _TRANSFERS, value, context))]

    offers: ClassVar = (*SIMULATED, "linear")
    shares_potential: ClassVar = True

    @property
    def softness(self) -> Any:
        return 1.0 / np.maximum(self.transfer.beta, 1e-12)

    def stationary(self, dt: float) -> Stationary:
        shape = self.transfer
        curve = TRANSFER_KINDS[shape.kind], shape.scale, shape.beta, shape.h0

        def rate(given: Input) -> Any:
            if self.has_own_noise or np.any(given.variance):
                return _mean_rate(*curve, given.mean, given.variance, given.third)
            return transfer(*curve, given.mean)

        return Stationary(rate, shape.scale if isinstance(shape, Saturating) else np.inf, is_poisson=True)

    def build(self, site: Site) -> None:
        shape = self.transfer
        curve = Curve(
            kind=TRANSFER_KINDS[shape.kind], scale=filled(shape.scale), beta=filled(shape.beta), h0=filled(shape.h0)
        )
        rest = filled(self.mu.at_start(site.dt) + np.zeros(site.cells.columns))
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

    def cost(self, level: Level, dt: float, private: bool) -> Cost:
        size = self.size.sum()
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


@kernel
def _mean_rate(kind: int, scale: Any, beta: Any, h0: Any, h: Any, variance: Any, third: Any) -> Any:
    """Over neurons whose potentials have these cumulants, by Gauss-Hermite quadrature."""
    sd, rate = sqrt(variance), 0.0 * h
    bend = within(third / at_least(6.0 * sd * sd * sd, 1e-100), -0.3, 0.3)
    for node in range(len(NODES)):
        rate += WEIGHTS[node] * transfer(kind, scale, beta, h0, h + sd * skewed(NODES[node], bend))
    return rate


def fire_spread(pop: Spreading, clock: Clock) -> None:
    cells, noise, curve = pop.counts.cells, pop.noise, pop.curve
    for c in simd_range(cells.columns):
        h = _integrate(pop, cells, c)
        rate = _mean_rate(curve.kind, curve.scale[c], curve.beta[c], curve.h0[c], h, noise.variance[c], noise.third[c])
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
