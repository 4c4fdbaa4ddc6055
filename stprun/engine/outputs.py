"""What leaves the loop: the means over each bin, and spikes."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stprun.engine.ports import Clock, Spikes
from stprun.jit.elementary import within
from stprun.jit.structs import Floats, Floats2D, Integers, Struct
from stprun.network.network import Variable

SPIKE_BUFFER = 2**15


@dataclass(frozen=True)
class Wanted:
    """`variables` are A, y, u, x and R; a population's signal, by its key; and neuron_V, neuron_u and neuron_x."""

    variables: tuple[Variable, ...]
    neurons: int = 0  # of each member, that are recorded one by one
    spikes: dict[str, bool] = field(default_factory=dict)  # by population: True for all neurons', else those kept


class Closer(Struct):
    """One variable."""

    sums: Floats
    scale: Floats  # these for each sum
    offset: Floats
    share: Floats  # of its member
    lines: Integers
    classes: int
    low: float
    high: float
    out: Floats2D  # (line, bin)
    bin: int  # the next in `out`
    width: int


def close_bin(row: Closer, clock: Clock) -> None:
    for first in range(0, len(row.lines) * row.classes, row.classes):
        mean = 0.0
        for c in range(first, first + row.classes):
            mean += row.share[c] * (row.offset[c] + row.scale[c] * row.sums[c])
            row.sums[c] = 0.0
        row.out[row.lines[first // row.classes], row.bin] = within(mean, row.low, row.high)
    if clock.step > clock.warmup:
        row.bin = row.bin + 1 if row.bin + 1 < row.width else 0


class Keeper(Struct):
    """The spikes of one lane's population, until Python takes them."""

    spikes: Spikes
    keeps: int  # neurons of each member
    neurons: Integers
    times: Floats  # in steps from the end of the warm-up
    count: Integers
    limit: int


def new_keeper(spikes: Spikes, keeps: int, room: int) -> Keeper:
    """`room` is the most spikes that one step can add."""
    buffers: dict[str, Any] = {"neurons": np.zeros(SPIKE_BUFFER + room, int), "times": np.zeros(SPIKE_BUFFER + room)}
    return Keeper(spikes=spikes, keeps=keeps, **buffers, count=np.zeros(1, int), limit=SPIKE_BUFFER)


def keep_spikes(row: Keeper, clock: Clock) -> None:
    spikes, cells, count, first, number = row.spikes, row.spikes.cells, row.count[0], 0, 0
    for c in range(spikes.first, spikes.first + spikes.members if spikes.total and clock.step >= clock.warmup else 0):
        for spike in range(first, first + int(cells.count[c])):
            if spikes.neurons[spike] < number + row.keeps:
                row.neurons[count] = spikes.neurons[spike]
                row.times[count] = (spikes.times[spike] if spikes.exact else clock.step) - clock.warmup
                count += 1
        first, number = first + int(cells.count[c]), number + int(cells.size[c])
    row.count[0] = count
    if count > row.limit:
        clock.pause[0] = 1
