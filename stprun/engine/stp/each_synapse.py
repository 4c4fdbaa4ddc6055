"""Synapses at micro that each have a state of their own, because their parameters differ or their release is quantal.

Those of a neuron lie side by side, and are relaxed together when it fires. It counts with their mean in what is
recorded. For the means over time, every jump of u - U0, 1 - x and their product is shared between the two nearest of a
ladder of rates, each of which decays exactly. That is right to 1e-4, and costs nothing for a synapse that is silent.
"""

from typing import Any

import numpy as np

from stprun.engine.ports import Clock, Spikes, Wiring
from stprun.engine.site import Output, Phase, Site, firsts
from stprun.engine.stp import each_neuron, release_sites
from stprun.engine.stp.each_neuron import Kept
from stprun.engine.stp.state import Synapses, note
from stprun.equations import stp
from stprun.jit.decorators import kernel, routine
from stprun.jit.elementary import exp, within
from stprun.jit.simd import (
    SIMD_WIDTH,
    bits_of,
    broadcast,
    element,
    from_bits,
    positions,
    simd_index,
    simd_range,
    simd_sum,
    start_of,
    where,
)
from stprun.jit.structs import Floats, Floats2D, Integers, Singles, Streams, Struct, zeros
from stprun.network import tree
from stprun.network.distributions import Distribution, chunks, draw
from stprun.network.synapses import Plasticity

BYTES = 33  # a synapse
_INSTANT = 1e30  # the rate, in 1 / step, that stands for a time constant of zero
_SLOWEST, _FASTEST = 1e-12, 30.0  # on the ladder
_RUNG_BITS = np.uint64(47)  # a rung is a float without these last bits, so there are 32 in an octave


class Parameters(Struct):
    """By synapse, with a vector of padding at the end."""

    U: Singles
    U0: Singles
    rate_f: Singles  # in 1 / step
    rate_d: Singles


class EachSynapse(Struct):
    """One lane."""

    synapses: Synapses
    spikes: Spikes
    wiring: Wiring
    own: Parameters
    own_U0: bool
    u: Floats  # these by synapse. With release sites, x is the share of them that is full
    x: Floats
    amounts: Floats  # by synapse of the neuron that fires
    last: Floats  # by neuron, the time of its last spike
    sites: Integers  # by member; 0 for none
    streams: Streams
    first_rung: int
    fades: Floats  # by rung
    ladder: Floats2D  # (3 * member + moment, rung)
    kept: Kept


def _rung(rate: Any) -> Any:
    return bits_of(np.clip(rate, _SLOWEST, _FASTEST)) >> _RUNG_BITS


def _parameters(site: Site, index: int, name: str, model: Plasticity, counts: Any) -> Parameters:
    def drawn(key: str) -> Any:
        values = draw(getattr(model, key), counts, site.lanes[index].fixed.generator(name, key), np.float32)
        return np.concatenate([values, np.ones(SIMD_WIDTH, np.float32)])

    U, (rate_f, rate_d) = (
        drawn("U"),
        (site.dt / np.maximum(drawn(key), site.dt / _INSTANT) for key in ("tau_f", "tau_d")),
    )
    return Parameters(U=U, U0=U if isinstance(model.U0, Distribution) else drawn("U0"), rate_f=rate_f, rate_d=rate_d)


def _new(
    site: Site, index: int, name: str, model: Plasticity, synapses: Synapses, wiring: Wiring, kept: Kept
) -> EachSynapse:
    sizes, starts = site.sizes(index), wiring.starts[:: wiring.taps]
    counts = np.diff(starts[np.append(firsts(sizes), sizes.sum())])
    own = site.lanes[index].fixed.once(name, "synapses", lambda: _parameters(site, index, name, model, counts))
    of_neurons = np.add.reduceat(own.U0[:-SIMD_WIDTH], starts[:-1], dtype=float) / np.diff(starts)
    synapses.U0[site.columns(index)] = np.add.reduceat(of_neurons, firsts(sizes)) / sizes

    u, x = own.U0.astype(float), np.ones(len(own.U))
    generator = site.lanes[index].fixed.generator(name, f"x {site.lanes[index].trial}")
    for member, piece in chunks(counts):
        for values, start, rates in ((u, model.u_init, own.rate_f), (x, model.x_init, own.rate_d)):
            if start is not None:
                np.copyto(values[piece], start[member], where=rates[piece] < 0.5 * _INSTANT)
        if model.sites is not None and model.x_init is not None:
            x[piece] = generator.binomial(int(model.sites[member]), x[piece]) / model.sites[member]

    both = [each[:-SIMD_WIDTH] for each in (own.rate_f, own.rate_d)]
    slowest = min(map(np.min, both))
    fastest = sum(np.max(each, where=each < 0.5 * _INSTANT, initial=0) for each in both)
    rungs = np.arange(_rung(0.99 * slowest), _rung(1.01 * max(slowest, fastest)) + np.uint64(2), dtype=np.uint64)
    fades = zeros(len(rungs))
    fades[: len(rungs)] = np.exp(-from_bits(rungs << _RUNG_BITS))
    return EachSynapse(
        synapses=synapses,
        spikes=site.spikes[index],
        wiring=wiring,
        own=own,
        own_U0=isinstance(model.U0, Distribution),
        u=u,
        x=x,
        amounts=zeros(np.diff(starts).max()),
        last=np.zeros(sizes.sum()),
        sites=np.zeros(site.width, int) if model.sites is None else model.sites.astype(int),
        streams=site.own_streams(index, "sites", SIMD_WIDTH, name),
        first_rung=int(rungs[0]),
        fades=fades,
        ladder=zeros(3 * site.width, len(rungs)),
        kept=kept,
    )


def build(site: Site, name: str, model: Plasticity, synapses: Synapses, wirings: list[Wiring]) -> dict[str, Output]:
    """Returns what is recorded of single neurons."""
    kept, outputs = each_neuron.kept_of(site)
    for index, wiring in enumerate(wirings):
        own = tree.select(model, site.columns(index))
        site.program.add(Phase.RELEASE, release, _new(site, index, name, own, synapses, wiring, kept[index]))
    return outputs


@kernel
def _range_of(pop: EachSynapse, neuron: int) -> tuple[int, int]:
    return pop.wiring.starts[neuron * pop.wiring.taps], pop.wiring.starts[(neuron + 1) * pop.wiring.taps]


@kernel
def _relaxed(pop: EachSynapse, c: int, elapsed: float) -> tuple[Any, Any, Any]:
    """u, the mean of x, and the share of what was missing of x that still is."""
    fade_d = exp(-elapsed * pop.own.rate_d[c])
    u, x = stp.relax(pop.u[c], pop.x[c], pop.own.U0[c], exp(-elapsed * pop.own.rate_f[c]), fade_d)
    return u, x, fade_d


@kernel
def _climb(pop: EachSynapse, line: int, rates: Any, jumps: Any, count: int) -> None:
    """Put the first `count` jumps on the ladder."""
    rates, ladder = within(rates, _SLOWEST, _FASTEST), pop.ladder[line]
    rungs = bits_of(rates) >> _RUNG_BITS
    below = from_bits(rungs << _RUNG_BITS)
    upper = jumps * (rates - below) / (from_bits((rungs + np.uint64(1)) << _RUNG_BITS) - below)
    for index in range(count):
        rung = min(int(element(rungs, index)) - pop.first_rung, len(pop.fades) - 2)
        ladder[rung] += element(jumps, index) - element(upper, index)
        ladder[rung + 1] += element(upper, index)


@routine
def _note_jumps(pop: EachSynapse, member: int, c: int, count: int, weight: float, before: Any, after: Any) -> None:
    """`before` and `after` are u and x."""
    U0, rate_f, rate_d = pop.own.U0[c], pop.own.rate_f[c], pop.own.rate_d[c]
    product = (after[0] - U0) * (1.0 - after[1]) - (before[0] - U0) * (1.0 - before[1])
    _climb(pop, 3 * member, rate_f, weight * (after[0] - before[0]), count)
    _climb(pop, 3 * member + 1, rate_d, weight * (before[1] - after[1]), count)
    _climb(pop, 3 * member + 2, rate_f + rate_d, weight * product, count)
    if pop.own_U0:  # R is taken with the mean of U0, so what that misses goes with the product
        missed = (U0 - pop.synapses.U0[pop.spikes.first + member]) * (before[1] - after[1])
        _climb(pop, 3 * member + 2, rate_d, weight * missed, count)


@routine
def _fire(pop: EachSynapse, member: int, neuron: int, time: float, step: int) -> float:
    """Release at all synapses of a neuron, and send it on its way. Returns the mean."""
    wiring, (start, end), elapsed = pop.wiring, _range_of(pop, neuron), time - pop.last[neuron]
    weight, released = pop.spikes.cells.share[pop.spikes.first + member] / (end - start), broadcast(0.0)
    for c in simd_range(start, end):
        u, x, fade_d = _relaxed(pop, c, elapsed)
        amount, u_after, x_after = stp.spike_jump(u, x, pop.own.U[c])
        if pop.sites[member]:
            amount, x_after = release_sites.quanta(pop.streams, pop.sites[member], pop.x[c], 1.0 - fade_d, u)
        u_after = where(pop.own.rate_f[c] < 0.5 * _INSTANT, u_after, u)
        x_after = where(pop.own.rate_d[c] < 0.5 * _INSTANT, x_after, 1.0)
        own, count = positions(c) < end, min(end - start_of(c), SIMD_WIDTH)
        pop.u[c], pop.x[c] = where(own, u_after, pop.u[c]), where(own, x_after, pop.x[c])
        released += where(own, amount, 0.0)
        _note_jumps(pop, member, c, count, weight, (u, x), (u_after, x_after))
        pop.amounts[simd_index(start_of(c) - start)] = amount
    for tap in range(wiring.taps):
        arriving, run = wiring.slots[(step + wiring.shortest + tap) % len(wiring.slots)], neuron * wiring.taps + tap
        for synapse in range(wiring.starts[run], wiring.starts[run + 1]):
            size = wiring.weights[synapse] if len(wiring.weights) else wiring.weight[member]
            arriving[wiring.targets[synapse]] += size * pop.amounts[synapse - start]
    pop.last[neuron] = time
    return simd_sum(released) / (end - start)


@routine
def _begin(pop: EachSynapse) -> None:
    """Put the state at the start on the ladder."""
    spikes, first = pop.spikes, 0
    for member in range(spikes.members):
        size = int(spikes.cells.size[spikes.first + member])
        for neuron in range(first, first + size):
            start, end = _range_of(pop, neuron)
            for c in simd_range(start, end):
                rest, count = (pop.own.U0[c], broadcast(1.0)), min(end - start_of(c), SIMD_WIDTH)
                _note_jumps(pop, member, c, count, 1.0 / (size * (end - start)), rest, (pop.u[c], pop.x[c]))
        first += size


@routine
def _sample_kept(pop: EachSynapse, time: float) -> None:
    kept = pop.kept
    for index in range(len(kept.neurons)):
        (start, end), sum_u, sum_x = _range_of(pop, kept.neurons[index]), broadcast(0.0), broadcast(0.0)
        for c in simd_range(start, end):
            u, x, _ = _relaxed(pop, c, time - pop.last[kept.neurons[index]])
            sum_u, sum_x = sum_u + where(positions(c) < end, u, 0.0), sum_x + where(positions(c) < end, x, 0.0)
        kept.u[index] += 0.5 * simd_sum(sum_u) / (end - start)
        kept.x[index] += 0.5 * simd_sum(sum_x) / (end - start)


@kernel
def _sums(pop: EachSynapse, member: int, fade: bool) -> tuple[float, float, float]:
    """a, b and ab. With `fade`, they then decay for a step."""
    a, b, ab = pop.ladder[3 * member], pop.ladder[3 * member + 1], pop.ladder[3 * member + 2]
    sum_a = sum_b = sum_ab = broadcast(0.0)
    for c in simd_range(len(pop.fades)):
        sum_a, sum_b, sum_ab = sum_a + a[c], sum_b + b[c], sum_ab + ab[c]
        if fade:
            a[c], b[c], ab[c] = a[c] * pop.fades[c], b[c] * pop.fades[c], ab[c] * pop.fades[c]
    return simd_sum(sum_a), simd_sum(sum_b), simd_sum(sum_ab)


def release(pop: EachSynapse, clock: Clock) -> None:
    spikes, first = pop.spikes, 0
    if clock.step == 0:
        _begin(pop)
    _sample_kept(pop, float(clock.step))
    for member in range(spikes.members):
        c, released, before = spikes.first + member, 0.0, _sums(pop, member, False)
        for spike in range(first, first + int(spikes.cells.count[c])):
            released += _fire(
                pop, member, spikes.neurons[spike], spikes.times[spike] if spikes.exact else clock.step, clock.step
            )
        first += int(spikes.cells.count[c])
        a, b, ab = _sums(pop, member, True)
        note(pop.synapses, c, released, 0.5 * (before[0] + a), 0.5 * (before[1] + b), 0.5 * (before[2] + ab))
    _sample_kept(pop, clock.step + (1.0 if spikes.exact else 0.0))
