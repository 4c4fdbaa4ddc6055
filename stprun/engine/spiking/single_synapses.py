"""Plastic synapses that each have their own state, because their parameters differ or their release is quantal.

Those of a neuron lie side by side, and are relaxed together when it fires. In what is recorded, a neuron counts with
the mean of its synapses. Following that mean in every step would cost a pass over all synapses. Instead, every jump of
u - U0, 1 - x and their product is shared between the two nearest of a fixed set of decay rates, the *spectrum*, and
only those decay. That is right to 1e-4, and costs nothing for a synapse that is silent.
"""

from functools import partial

import numpy as np

from stprun.engine.activity import Spikes
from stprun.engine.context import BuildContext, IntArray, Phase, QuenchedDraws, offsets
from stprun.engine.loop import Clock
from stprun.engine.spiking import release_sites
from stprun.engine.spiking.neuron_synapses import RecordedSynapses, recorded_synapses
from stprun.engine.spiking.wiring import Wiring
from stprun.engine.synapses import Release, SynapseState, plastic_release, report_step
from stprun.equations import stp
from stprun.jit.decorators import kernel, routine
from stprun.jit.elementary import clip, exp
from stprun.jit.simd import (
    SIMD_WIDTH,
    Real,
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
from stprun.jit.structs import Floats, Floats2D, Integers, Singles, Streams, Struct, add_to, zeros
from stprun.network import distributions, tree
from stprun.network.distributions import Distribution
from stprun.network.synapses import Plasticity

BYTES_PER_SYNAPSE = 33
_INSTANT = 1e30  # the decay rate, per step, that stands for a time constant of zero
_SLOWEST, _FASTEST = 1e-12, 30.0  # rates of the spectrum
_DROPPED_BITS = np.uint64(47)  # a rate of the spectrum is a float without these last bits, so an octave has 32


class SynapseParameters(Struct):
    """By synapse, with a vector of padding at the end."""

    U: Singles
    U0: Singles
    rate_f: Singles  # dt / tau_f
    rate_d: Singles


class SingleSynapses(Struct):
    """One replica."""

    means: SynapseState
    spikes: Spikes
    wiring: Wiring
    parameters: SynapseParameters
    has_own_U0: bool
    u: Floats  # by synapse
    x: Floats  # with release sites, the share of them that is full
    releases: Floats  # by synapse of the neuron that fires
    last_spike: Floats  # by neuron, in steps
    sites: Integers  # by member; 0 for none
    streams: Streams
    first_rate: int  # of the spectrum, as its bits
    spectrum_decay: Floats  # over a step, for each of its rates
    spectrum: Floats2D  # (3 * member + moment, rate), for the moments a, b and ab
    recorded: RecordedSynapses


def add_single_synapses(
    source: BuildContext, name: str, plasticity: Plasticity, means: SynapseState, wirings: list[Wiring]
) -> Release:
    release, (recorded, outputs) = plastic_release(source, means), recorded_synapses(source)
    release.outputs |= outputs
    for replica, wiring in enumerate(wirings):
        of_replica = tree.select(plasticity, source.columns(replica))
        synapses = _new_synapses(source, replica, name, of_replica, means, wiring, recorded[replica])
        source.program.add(Phase.RELEASE, release_spikes, synapses)
    return release


def _draw_parameters(
    plasticity: Plasticity, counts: IntArray, draws: QuenchedDraws, name: str, dt: float
) -> SynapseParameters:
    def draw(key: str) -> Singles:
        values = distributions.draw(getattr(plasticity, key), counts, draws.generator(name, key), np.float32)
        return np.concatenate([values, np.ones(SIMD_WIDTH)], dtype=np.float32)

    U = draw("U")
    rate_f, rate_d = (
        np.divide(dt, np.maximum(draw(key), dt / _INSTANT), dtype=np.float32) for key in ("tau_f", "tau_d")
    )
    return SynapseParameters(
        U=U, U0=U if isinstance(plasticity.U0, Distribution) else draw("U0"), rate_f=rate_f, rate_d=rate_d
    )


def _initial_state(
    plasticity: Plasticity, parameters: SynapseParameters, counts: IntArray, generator: np.random.Generator
) -> tuple[Floats, Floats]:
    u, x = parameters.U0.astype(float), np.ones(len(parameters.U))
    for member, chunk in distributions.chunks(counts):
        if plasticity.u_init is not None:
            np.copyto(u[chunk], plasticity.u_init[member], where=parameters.rate_f[chunk] < 0.5 * _INSTANT)
        if plasticity.x_init is not None:
            np.copyto(x[chunk], plasticity.x_init[member], where=parameters.rate_d[chunk] < 0.5 * _INSTANT)
            if plasticity.sites is not None:
                x[chunk] = generator.binomial(int(plasticity.sites[member]), x[chunk]) / plasticity.sites[member]
    return u, x


def _spectrum_rates(parameters: SynapseParameters) -> np.ndarray:
    """Return the rates that cover those of a, b and ab in all synapses, as their leading bits."""
    rates = parameters.rate_f[:-SIMD_WIDTH], parameters.rate_d[:-SIMD_WIDTH]
    slowest = min(map(np.min, rates))
    fastest = max(slowest, sum(np.max(rate, where=rate < 0.5 * _INSTANT, initial=0) for rate in rates))
    first, last = bits_of(np.clip([0.99 * slowest, 1.01 * fastest], _SLOWEST, _FASTEST)) >> _DROPPED_BITS
    return np.arange(first, last + np.uint64(2), dtype=np.uint64)


def _new_synapses(
    source: BuildContext,
    replica: int,
    name: str,
    plasticity: Plasticity,
    means: SynapseState,
    wiring: Wiring,
    recorded: RecordedSynapses,
) -> SingleSynapses:
    sizes, neuron_starts = source.sizes(replica), wiring.starts[:: wiring.n_delays]
    draws, trial = source.replicas[replica].draws, source.replicas[replica].trial
    counts = np.diff(neuron_starts[np.append(offsets(sizes), sizes.sum())])
    parameters = draws.once(name, "synapses", partial(_draw_parameters, plasticity, counts, draws, name, source.dt))
    U0_by_neuron = np.add.reduceat(parameters.U0[:-SIMD_WIDTH], neuron_starts[:-1], dtype=float) / np.diff(
        neuron_starts
    )
    means.U0[source.columns(replica)] = np.add.reduceat(U0_by_neuron, offsets(sizes)) / sizes
    u, x = _initial_state(plasticity, parameters, counts, draws.generator(name, f"x {trial}"))
    rates = _spectrum_rates(parameters)
    spectrum_decay = zeros(len(rates))
    spectrum_decay[: len(rates)] = np.exp(-from_bits(rates << _DROPPED_BITS))
    return SingleSynapses(
        means=means,
        spikes=source.spikes[replica],
        wiring=wiring,
        parameters=parameters,
        has_own_U0=isinstance(plasticity.U0, Distribution),
        u=u,
        x=x,
        releases=zeros(np.diff(neuron_starts).max()),
        last_spike=np.zeros(sizes.sum()),
        sites=(np.zeros(len(sizes)) if plasticity.sites is None else plasticity.sites).astype(np.int64),
        streams=source.replica_streams(replica, "sites", SIMD_WIDTH, name),
        first_rate=int(rates[0]),
        spectrum_decay=spectrum_decay,
        spectrum=zeros(3 * len(sizes), len(rates)),
        recorded=recorded,
    )


@kernel
def _synapses_of(wiring: Wiring, neuron: int) -> tuple[int, int]:
    return wiring.starts[neuron * wiring.n_delays], wiring.starts[(neuron + 1) * wiring.n_delays]


@kernel
def _relaxed(synapses: SingleSynapses, i: int, elapsed: float) -> tuple[Real, Real, Real]:
    """Return u, the mean of x, and the share of what was missing from x that still is."""
    p = synapses.parameters
    decay_d = exp(-elapsed * p.rate_d[i])
    u, x = stp.relax(synapses.u[i], synapses.x[i], p.U0[i], exp(-elapsed * p.rate_f[i]), decay_d)
    return u, x, decay_d


@kernel
def _add_to_spectrum(synapses: SingleSynapses, row: int, rates: Real, jumps: Real, count: int) -> None:
    """Share each of the first `count` jumps between the two rates of the spectrum around its own."""
    rates, spectrum = clip(rates, _SLOWEST, _FASTEST), synapses.spectrum[row]
    leading = bits_of(rates) >> _DROPPED_BITS
    below, above = from_bits(leading << _DROPPED_BITS), from_bits((leading + np.uint64(1)) << _DROPPED_BITS)
    upper_part = jumps * (rates - below) / (above - below)
    for index in range(count):
        position = min(int(element(leading, index)) - synapses.first_rate, len(synapses.spectrum_decay) - 2)
        spectrum[position] += element(jumps, index) - element(upper_part, index)
        spectrum[position + 1] += element(upper_part, index)


@routine
def _record_jumps(
    synapses: SingleSynapses,
    member: int,
    i: int,
    count: int,
    weight: float,
    before: tuple[Real, Real],
    after: tuple[Real, Real],
) -> None:
    """Add the change of some synapses' (u, x) to the spectrum."""
    U0, rate_f, rate_d = synapses.parameters.U0[i], synapses.parameters.rate_f[i], synapses.parameters.rate_d[i]
    product = (after[0] - U0) * (1.0 - after[1]) - (before[0] - U0) * (1.0 - before[1])
    _add_to_spectrum(synapses, 3 * member, rate_f, weight * (after[0] - before[0]), count)
    _add_to_spectrum(synapses, 3 * member + 1, rate_d, weight * (before[1] - after[1]), count)
    _add_to_spectrum(synapses, 3 * member + 2, rate_f + rate_d, weight * product, count)
    if synapses.has_own_U0:  # R is taken with the mean of U0, so what that misses goes with the product
        missed = (U0 - synapses.means.U0[synapses.spikes.first_column + member]) * (before[1] - after[1])
        _add_to_spectrum(synapses, 3 * member + 2, rate_d, weight * missed, count)


@routine
def _fire(synapses: SingleSynapses, member: int, neuron: int, time: float, step: int) -> float:
    """Release at all synapses of a neuron, and put the result into the queue. Return the mean release."""
    wiring, p, elapsed = synapses.wiring, synapses.parameters, time - synapses.last_spike[neuron]
    start, end = _synapses_of(wiring, neuron)
    weight = synapses.spikes.activity.inverse_size[synapses.spikes.first_column + member] / (end - start)
    released = broadcast(0.0)
    for i in simd_range(start, end):
        u, x, decay_d = _relaxed(synapses, i, elapsed)
        release, u_after, x_after = stp.spike_jump(u, x, p.U[i])
        if synapses.sites[member]:
            release, x_after = release_sites.draw_quanta(
                synapses.streams, synapses.sites[member], synapses.x[i], 1.0 - decay_d, u
            )
        u_after = where(p.rate_f[i] < 0.5 * _INSTANT, u_after, u)
        x_after = where(p.rate_d[i] < 0.5 * _INSTANT, x_after, 1.0)
        belongs = positions(i) < end
        synapses.u[i] = where(belongs, u_after, synapses.u[i])
        synapses.x[i] = where(belongs, x_after, synapses.x[i])
        synapses.releases[simd_index(start_of(i) - start)] = release
        released += where(belongs, release, 0.0)
        if synapses.means.keeps_means:
            _record_jumps(synapses, member, i, min(end - start_of(i), SIMD_WIDTH), weight, (u, x), (u_after, x_after))
    for delay in range(wiring.n_delays):
        arriving, index = (
            wiring.queue[(step + wiring.shortest_delay + delay) % len(wiring.queue)],
            neuron * wiring.n_delays + delay,
        )
        for synapse in range(wiring.starts[index], wiring.starts[index + 1]):
            strength = wiring.weights[synapse] if len(wiring.weights) else wiring.member_weight[member]
            add_to(arriving, wiring.targets[synapse], strength * synapses.releases[synapse - start])
    synapses.last_spike[neuron] = time
    return simd_sum(released) / (end - start)


@routine
def _record_initial_state(synapses: SingleSynapses) -> None:
    spikes, first_neuron = synapses.spikes, 0
    for member in range(spikes.n_members):
        size = int(spikes.activity.size[spikes.first_column + member])
        for neuron in range(first_neuron, first_neuron + size):
            start, end = _synapses_of(synapses.wiring, neuron)
            for i in simd_range(start, end):
                at_rest, count = (synapses.parameters.U0[i], broadcast(1.0)), min(end - start_of(i), SIMD_WIDTH)
                _record_jumps(
                    synapses, member, i, count, 1.0 / (size * (end - start)), at_rest, (synapses.u[i], synapses.x[i])
                )
        first_neuron += size


@routine
def _sample_recorded(synapses: SingleSynapses, time: float) -> None:
    recorded = synapses.recorded
    for index in range(len(recorded.neurons)):
        start, end = _synapses_of(synapses.wiring, recorded.neurons[index])
        sum_u = sum_x = broadcast(0.0)
        for i in simd_range(start, end):
            u, x, _ = _relaxed(synapses, i, time - synapses.last_spike[recorded.neurons[index]])
            sum_u += where(positions(i) < end, u, 0.0)
            sum_x += where(positions(i) < end, x, 0.0)
        recorded.u[index] += 0.5 * simd_sum(sum_u) / (end - start)
        recorded.x[index] += 0.5 * simd_sum(sum_x) / (end - start)


@kernel
def _sum_spectrum(synapses: SingleSynapses, member: int, then_decay: bool) -> tuple[float, float, float]:
    """Return the means a, b and ab of a member."""
    if not synapses.means.keeps_means:
        return 0.0, 0.0, 0.0
    a, b, ab = synapses.spectrum[3 * member], synapses.spectrum[3 * member + 1], synapses.spectrum[3 * member + 2]
    sum_a = sum_b = sum_ab = broadcast(0.0)
    for i in simd_range(len(synapses.spectrum_decay)):
        sum_a, sum_b, sum_ab = sum_a + a[i], sum_b + b[i], sum_ab + ab[i]
        if then_decay:
            decay = synapses.spectrum_decay[i]
            a[i], b[i], ab[i] = a[i] * decay, b[i] * decay, ab[i] * decay
    return simd_sum(sum_a), simd_sum(sum_b), simd_sum(sum_ab)


def release_spikes(synapses: SingleSynapses, clock: Clock) -> None:
    spikes, first_spike = synapses.spikes, 0
    if clock.step == 0:
        _record_initial_state(synapses)
    _sample_recorded(synapses, float(clock.step))
    for member in range(spikes.n_members):
        c, released = spikes.first_column + member, 0.0
        a_before, b_before, ab_before = _sum_spectrum(synapses, member, False)
        end_spike = first_spike + int(spikes.activity.count[c])
        for spike in range(first_spike, end_spike):
            time = spikes.times[spike] if len(spikes.times) else clock.step
            released += _fire(synapses, member, spikes.neurons[spike], time, clock.step)
        first_spike = end_spike
        a, b, ab = _sum_spectrum(synapses, member, True)
        report_step(synapses.means, c, released, 0.5 * (a_before + a), 0.5 * (b_before + b), 0.5 * (ab_before + ab))
    _sample_recorded(synapses, clock.step + (1.0 if len(spikes.times) else 0.0))
