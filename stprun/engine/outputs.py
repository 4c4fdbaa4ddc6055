"""What leaves the loop: the means over each bin, and spikes."""

from dataclasses import dataclass, field

import numpy as np

from stprun.engine.activity import Spikes
from stprun.engine.context import BuildContext, Output, Phase
from stprun.engine.loop import Clock
from stprun.jit.elementary import clip
from stprun.jit.simd import simd_range
from stprun.jit.structs import Floats, Floats2D, Integers, Struct
from stprun.network.network import Variable

SPIKE_BUFFER = 2**15


@dataclass(frozen=True)
class Wanted:
    """What is to be recorded. A variable of single neurons has a name like neuron_V."""

    variables: tuple[Variable, ...]
    neurons: int = 0  # of each member, that are recorded singly
    spikes: dict[str, bool] = field(default_factory=dict)  # by population: True for all neurons, False for those


class RunningSum(Struct):
    values: Floats
    sums: Floats


def add_to_sum(running: RunningSum, clock: Clock) -> None:
    for c in simd_range(len(running.sums)):
        running.sums[c] += running.values[c]


def offer(context: BuildContext, name: str, values: Floats) -> None:
    """Record an array over the columns, as it is at the end of each step, if the variable is wanted."""
    if name in context.wanted:
        context.outputs[name] = Output(context.zeros())
        context.program.add(Phase.RELEASE, add_to_sum, RunningSum(values=values, sums=context.outputs[name].sums))


class BinAverager(Struct):
    """One variable. Each row of the output is a weighted sum over some consecutive entries of `sums`."""

    sums: Floats
    scale: Floats  # for each entry
    starts: Integers  # for each row its first entry, and then the end of the last
    offset: Floats  # for each row
    rows: Integers  # in `out`
    low: float
    high: float
    out: Floats2D  # (row, bin)
    bin: int  # the next in `out`
    n_bins: int


def close_bin(averager: BinAverager, clock: Clock) -> None:
    for row in range(len(averager.rows)):
        mean = averager.offset[row]
        for entry in range(averager.starts[row], averager.starts[row + 1]):
            mean += averager.scale[entry] * averager.sums[entry]
            averager.sums[entry] = 0.0
        averager.out[averager.rows[row], averager.bin] = clip(mean, averager.low, averager.high)
    if clock.step > clock.warmup:
        averager.bin = averager.bin + 1 if averager.bin + 1 < averager.n_bins else 0


class SpikeBuffer(Struct):
    """The spikes of a population in one replica, until Python takes them."""

    spikes: Spikes
    recorded_neurons: int  # of each member
    neurons: Integers
    times: Floats  # in steps from the end of the warm-up
    count: Integers
    limit: int


def new_spike_buffer(spikes: Spikes, recorded_neurons: int, most_in_a_step: int) -> SpikeBuffer:
    capacity = SPIKE_BUFFER + 2 * most_in_a_step
    return SpikeBuffer(
        spikes=spikes,
        recorded_neurons=recorded_neurons,
        neurons=np.zeros(capacity, np.int64),
        times=np.zeros(capacity),
        count=np.zeros(1, np.int64),
        limit=SPIKE_BUFFER,
    )


def buffer_spikes(buffer: SpikeBuffer, clock: Clock) -> None:
    spikes, activity, count = buffer.spikes, buffer.spikes.activity, buffer.count[0]
    if spikes.total == 0 or clock.step < clock.warmup:
        return
    first_spike = first_neuron = 0
    for c in range(spikes.first_column, spikes.first_column + spikes.n_members):
        for spike in range(first_spike, first_spike + int(activity.count[c])):
            if spikes.neurons[spike] < first_neuron + buffer.recorded_neurons:
                buffer.neurons[count] = spikes.neurons[spike]
                buffer.times[count] = (spikes.times[spike] if len(spikes.times) else clock.step) - clock.warmup
                count += 1
        first_spike += int(activity.count[c])
        first_neuron += int(activity.size[c])
    buffer.count[0] = count
    if count > buffer.limit:
        # Other threads may have begun the next step already, so that one is the last. They see this at its barrier.
        clock.stop[0] = min(clock.stop[0], clock.step + 2)
