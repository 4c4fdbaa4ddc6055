"""The one time loop, for every level.

In each step the connections hand over what arrives, each population integrates it and fires, and each connection turns
its source's spikes into release, which arrives at least one step later. So the order of populations doesn't matter.
"""

from numpy.typing import NDArray

from stprun.compiled.jit import entry_point, kernel, routine
from stprun.compiled.processor import flush_denormals, restore_denormals, tail
from stprun.config.populations import MAX_SPIKES_PER_STEP
from stprun.engine import gif_cohorts, gif_neurons, poisson, recorded, synapses_aged, synapses_each, synapses_mean
from stprun.engine import tables as kinds
from stprun.engine.arena import Floats, Integers, Row, Table
from stprun.equations import stp
from stprun.equations.neurons import filter_step

NO_FAULT = -1


@kernel
def _keep_spikes(clock: Row, pop: Row, index: int, state: Floats, fired: Integers, spikes: Floats) -> None:
    for spike in range(int(pop.count)):
        neuron = fired[pop.fired_at + spike]
        if neuron < pop.kept_neurons:
            spikes[clock.spikes, 0] = index
            spikes[clock.spikes, 1] = neuron
            spikes[clock.spikes, 2] = (state[pop.times_at + spike] if pop.exact else clock.step) - clock.warmup
            clock.spikes += 1


@routine
def _close_bin(clock: Row, pops: Table, links: Table, state: Floats, out: Floats) -> None:
    """Write the averages over the bin that ends."""
    column, per_step = clock.column, 1.0 / clock.bin_steps
    width = clock.bin_steps * clock.dt
    for index in range(len(pops)):
        pop = pops[index]
        out[pop.channel, column] = pop.sum_count / (pop.N * width)
        pop.sum_count = 0.0
    for index in range(len(links)):
        link = links[index]
        out[link.channel, column] = link.sum_release / (pops[link.source].N * width)
        if link.kind != kinds.STATIC:
            means = stp.means(link.sum_a * per_step, link.sum_b * per_step, link.sum_ab * per_step, link.U0)
            for i in range(3):
                out[link.channel + 1 + i, column] = synapses_mean.within(means[i], 0.0, 1.0)
        link.sum_release = link.sum_a = link.sum_b = link.sum_ab = 0.0
        for i in range(2 * link.kept):
            deviation, state[link.kept_sums_at + i] = state[link.kept_sums_at + i] * per_step, 0.0
            out[link.kept_channel + i, column] = link.U0 + deviation if i < link.kept else 1.0 - deviation
    clock.column += clock.step > clock.warmup
    clock.bin_end += clock.bin_steps


@entry_point
def advance(
    clocks: Table,
    pops: Table,
    links: Table,
    arenas: tuple[Floats, Integers, Integers],
    signals: Floats,
    out: Floats,
    spikes: Floats,
    stop: NDArray,
) -> int:
    """Take a step for each column of `signals`, or fewer if `stop[0]` is set or the spike buffer fills.

    Returns NO_FAULT, or the index of a population that diverged in the step at which the clock then stands.
    """
    clock, dt = clocks[0], clocks[0].dt
    state, fired, shared = tail(arenas[0], 0), tail(arenas[1], 0), tail(arenas[2], 0)
    control = flush_denormals()
    for tick in range(signals.shape[1]):
        if stop[0] or clock.spikes > clock.spike_limit:
            break
        step = clock.step

        for index in range(len(links)):
            link = links[index]
            if link.target >= 0 and not link.sparse:
                y = state[link.queue_at + link.slot]
                rise, link.current = filter_step(link.current, y, link.from_current, link.from_y, link.current_decay)
                pops[link.target].drive += rise

        for index in range(len(pops)):
            pop = pops[index]
            signal = pop.constant if pop.signal < 0 else signals[pop.signal, tick]
            pop.drive += signal * pop.gain
            if pop.kind == kinds.GIF_COHORTS:
                gif_cohorts.step_cohorts(pop, step, dt, state)
            elif pop.kind == kinds.GIF_NEURONS:
                gif_neurons.step_neurons(pop, index, links, step, dt, state, fired)
            elif pop.kind == kinds.RATE_EACH:
                poisson.fire_each(pop, index, links, dt, state, fired)
            elif pop.kind == kinds.RECORDED:
                recorded.play(pop, step, state, shared, fired)
            else:
                poisson.fire(pop, poisson.shared_rate(pop) if pop.kind == kinds.RATE else max(signal, 0.0), dt, fired)
            if not (pop.load <= MAX_SPIKES_PER_STEP and abs(pop.drive) < 1e300):
                restore_denormals(control)
                return index
            pop.drive = 0.0
            pop.peak_load = max(pop.peak_load, pop.load)
            pop.sum_count += pop.count
            if pop.kept_neurons and step >= clock.warmup:
                _keep_spikes(clock, pop, index, state, fired, spikes)

        for index in range(len(links)):
            link = links[index]
            source = pops[link.source]
            if link.kind == kinds.STATIC:
                released = synapses_each.step_static(link, source, state, fired, shared)
            elif link.kind == kinds.EACH:
                released = synapses_each.step_plastic(link, source, step, state, fired, shared)
            elif link.kind == kinds.AGED:
                released = synapses_aged.step_aged(link, source, state)
            else:
                released = synapses_mean.step_mean_field(link, source, link.kind == kinds.SECOND_ORDER)
            link.sum_release += released
            if link.target >= 0:
                if not link.sparse:
                    state[link.queue_at + link.slot] = released * (source.share / dt)
                link.slot = link.slot + 1 if link.slot + 1 < link.delay else 0

        clock.step += 1
        if clock.step == clock.bin_end:
            _close_bin(clock, pops, links, state, out)
    restore_denormals(control)
    return NO_FAULT
