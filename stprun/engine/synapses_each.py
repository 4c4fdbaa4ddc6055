"""Synapses one by one (micro).

All synapses of one neuron in one connection share u and x, which are relaxed only when that neuron fires. The means
over neurons come from sums of u - U0, 1 - x and their product, which decay each step and are corrected at each spike.
"""

import numpy as np

from stprun.compiled.jit import kernel, routine
from stprun.compiled.processor import prefetch, tail
from stprun.config.schema import Stp
from stprun.engine.arena import Fields, Floats, Integers, Row, Setting
from stprun.engine.wiring import deliver
from stprun.equations import stp

# A fade over k steps is the product of two table entries, for k % DIGIT and for k // DIGIT.
DIGIT_BITS = 8
DIGIT = 2**DIGIT_BITS
AHEAD = 32  # spikes; in a large population each finds its synapse outside the cache

FIELDS = {
    "tau_f": float,  # in steps
    "tau_d": float,
    "synapses_at": np.int64,  # u, x and the time of the last spike, for each source neuron
    "fades_at": np.int64,
    "kept": np.int64,  # how many neurons' u and x are recorded
    "kept_sums_at": np.int64,
}


def configure(setting: Setting, synapse: Stp, size: int) -> Fields:
    taus = (synapse.tau_f / setting.config.dt, synapse.tau_d / setting.config.dt)
    kept = min(setting.config.record.neurons, size)
    setting.work += 20 * kept

    def write_rest(flat: Floats) -> None:
        flat[0::3], flat[1::3] = synapse.U0, 1.0

    def write_fades(flat: Floats) -> None:
        elapsed = np.concatenate([np.arange(DIGIT), np.arange(DIGIT) * DIGIT])
        for column, tau in enumerate(taus):
            flat[column::2] = np.exp(-elapsed / tau) if tau else 0.0

    return {
        "tau_f": taus[0],
        "tau_d": taus[1],
        "synapses_at": setting.state.reserve(3 * size, write_rest),
        "fades_at": setting.state.reserve(4 * DIGIT, write_fades),
        "kept": kept,
        "kept_sums_at": setting.state.reserve(2 * kept),
    }


@kernel
def _fades(link: Row, elapsed: float, on_grid: bool, state: Floats) -> tuple[float, float]:
    if on_grid and elapsed < DIGIT * DIGIT:
        low = tail(state, link.fades_at + 2 * (int(elapsed) & (DIGIT - 1)))
        high = tail(state, link.fades_at + 2 * (DIGIT + (int(elapsed) >> DIGIT_BITS)))
        return low[0] * high[0], low[1] * high[1]
    return stp.fade(elapsed, link.tau_f), stp.fade(elapsed, link.tau_d)


@kernel
def _synapse_at(link: Row, neuron: int, time: float, on_grid: bool, state: Floats) -> tuple[float, float]:
    synapse = tail(state, link.synapses_at + 3 * neuron)
    fade_f, fade_d = _fades(link, time - synapse[2], on_grid, state)
    return stp.relax(synapse[0], synapse[1], link.U0, fade_f, fade_d)


@routine
def _sample_kept(link: Row, time: float, on_grid: bool, state: Floats) -> None:
    for neuron in range(link.kept):
        u, x = _synapse_at(link, neuron, time, on_grid, state)
        state[link.kept_sums_at + neuron] += 0.5 * (u - link.U0)
        state[link.kept_sums_at + link.kept + neuron] += 0.5 * (1.0 - x)


@kernel
def step_plastic(link: Row, source: Row, step: int, state: Floats, fired: Integers, shared: Integers) -> float:
    """The step's total release. The means are sampled twice: before and after spikes that lie on the grid, and at the
    start and the end of the step for spikes with exact times."""
    U, U0, on_grid = link.U, link.U0, not source.exact
    a, b, ab = link.moments[0], link.moments[1], link.moments[4]
    a_faded, b_faded, ab_faded = a * link.decay[0], b * link.decay[1], ab * link.decay[4]
    if on_grid:
        a, b, ab = a_faded, b_faded, ab_faded
    end = step + (0.0 if on_grid else 1.0)
    if link.kept:
        _sample_kept(link, float(step), on_grid, state)

    released = jump_a = jump_b = jump_ab = 0.0
    left_f, left_d = link.lasts_f, link.lasts_d
    count = int(source.count)
    for spike in range(count):
        if spike + AHEAD < count:
            later = tail(state, link.synapses_at + 3 * fired[source.fired_at + spike + AHEAD])
            prefetch(later)
            prefetch(tail(later, 2))
        neuron, time = fired[source.fired_at + spike], end
        if not on_grid:
            time = state[source.times_at + spike]
            left_f, left_d = stp.fade(end - time, link.tau_f), stp.fade(end - time, link.tau_d)
        u, x = _synapse_at(link, neuron, time, on_grid, state)
        release, u_after, x_after = stp.spike_jump(u, x, U)
        synapse = tail(state, link.synapses_at + 3 * neuron)
        synapse[0], synapse[1], synapse[2] = u_after, x_after, time
        released += release
        jump_a += (u_after - u) * left_f
        jump_b += release * left_d
        jump_ab += ((u_after - U0) * (1.0 - x_after) - (u - U0) * (1.0 - x)) * left_f * left_d
        if link.sparse:
            deliver(link, neuron, release, state, shared)

    link.moments[0] = a_faded + jump_a * source.share
    link.moments[1] = b_faded + jump_b * source.share
    link.moments[4] = ab_faded + jump_ab * source.share
    link.sum_a += 0.5 * (a + link.moments[0])
    link.sum_b += 0.5 * (b + link.moments[1])
    link.sum_ab += 0.5 * (ab + link.moments[4])
    if link.kept:
        _sample_kept(link, end, on_grid, state)
    return released


@kernel
def step_static(link: Row, source: Row, state: Floats, fired: Integers, shared: Integers) -> float:
    if link.sparse:
        for spike in range(int(source.count)):
            deliver(link, fired[source.fired_at + spike], 1.0, state, shared)
    return source.count
