"""Populations that take no input: Poisson sources and recordings."""

from functools import partial

import numpy as np

from stprun.engine import counts
from stprun.engine.activity import Spikes, emit
from stprun.engine.context import BuildContext, Phase
from stprun.engine.loop import Clock
from stprun.engine.signals import SignalTable
from stprun.jit.simd import broadcast, simd_range
from stprun.jit.structs import Floats, Indices, Struct
from stprun.network.populations import PoissonSource
from stprun.network.recorded import RecordedSource
from stprun.network.tree import Array


class Source(Struct):
    counts: counts.Counts
    rate: SignalTable
    padding: int  # see `TimeGrid`


def add_poisson_source(context: BuildContext, source: PoissonSource, rate: SignalTable, is_gaussian: bool) -> None:
    drawn = counts.new_counts(context, is_gaussian, source.constant_activity)
    takes_substeps = context.grid.substeps > 1 and context.level.noisy
    stage = Source(counts=drawn, rate=rate, padding=context.grid.padding)
    context.program.add(Phase.FIRE, fire_in_substeps if takes_substeps else fire, stage)
    counts.add_picks(context, source.constant_activity)


def fire(source: Source, clock: Clock) -> None:
    for c in simd_range(source.counts.activity.n_columns):
        counts.fire(source.counts, c, source.rate.value[c], clock)


def fire_in_substeps(source: Source, clock: Clock) -> None:
    """Draw the counts of micro's steps and add them up, so that both levels see the same spikes."""
    activity, table = source.counts.activity, source.rate
    for c in simd_range(activity.n_columns):
        expected = count = variance = broadcast(0.0)
        for substep in range(source.padding if clock.step == 0 else 0, table.substeps):
            rate = table.samples[clock.tick * table.substeps + substep, c] if table.is_varying[0] else table.value[c]
            drawn = counts.draw_count(source.counts, c, rate * (clock.dt / table.substeps), clock.step)
            expected, count, variance = expected + drawn[0], count + drawn[1], variance + drawn[2]
        activity.expected[c] = expected
        emit(activity, c, count, variance)


class Replay(Struct):
    spikes: Spikes
    times: Floats  # in steps from the start of the warm-up, with an infinite one last
    units: Indices
    n_played: int


def add_recording(context: BuildContext, source: RecordedSource) -> None:
    grid = context.grid

    def times_in_steps(times: Array, start: float) -> Array:
        return np.append((source.in_steps(times, start, grid.timing) + grid.padding) / grid.substeps, np.inf)

    for replica, start in zip(context.replicas, source.start, strict=True):
        first, _, end = source.spikes_before(start, grid.timing)
        convert = partial(times_in_steps, source.recording.times[first:end], start)
        replay = Replay(
            spikes=context.add_spikes(int(end - first), has_times=True),
            times=replica.draws.once(context.name, f"times in {grid.substeps} steps", convert),
            units=source.recording.units[first:end],
            n_played=0,
        )
        context.program.add(Phase.FIRE, play, replay)


def play(replay: Replay, clock: Clock) -> None:
    spikes, count = replay.spikes, 0
    while replay.times[replay.n_played + count] < clock.step + 1:
        spikes.neurons[count] = replay.units[replay.n_played + count]
        spikes.times[count] = replay.times[replay.n_played + count]
        count += 1
    replay.n_played += count
    spikes.total = count
    spikes.activity.expected[spikes.first_column] = count
    emit(spikes.activity, spikes.first_column, count, count)
