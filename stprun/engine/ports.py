"""The rows through which the stages of a step hand their results on.

A batch runs several trials side by side, each in a *lane*. A population has a *column* for each member in each lane, a
lane's members next to each other, and most stages take `LANES` columns at a time.
"""

from typing import Any

from stprun.jit.decorators import kernel
from stprun.jit.simd import all_true, at_least, where
from stprun.jit.structs import Flag, Floats, Floats2D, Indices, Integers, Singles, Struct
from stprun.network.populations import MAX_SPIKES_PER_STEP

BLOCK = 256  # neurons that are taken together, and stay in the fastest cache
MOST_THREADS = 16  # that share one trial
UP, DOWN = range(2)


class Clock(Struct):
    """Each thread has its own."""

    dt: float
    step: int  # counted from the start of the warm-up
    tick: int  # counted from the start of this call of the loop
    warmup: int
    thread: int  # among those that share the trial
    scratch: Floats  # for any stage, 2 * BLOCK long
    pause: Flag  # set to have the loop return after this step


class Cells(Struct):
    """A population, by column."""

    columns: int
    size: Floats
    share: Floats  # 1 / size
    signal: Floats  # the rate or mu, in this step
    leak: Floats  # over one step: V becomes V * leak + drive
    gain: Floats  # 1 - leak
    drive: Floats
    count: Floats  # this step's spikes
    count_variance: Floats
    regularity: Floats  # at a population level, about 1 over the coefficient of variation of the intervals
    spikes: Floats  # summed over the bin
    all_spikes: Floats  # and since the warm-up
    peak_load: Floats  # the most spikes per neuron that were expected in one step
    failed: Floats  # the step in which it diverged, or -1
    failed_load: Floats


@kernel
def admit(cells: Cells, c: int, load: Any, step: int) -> Any:
    """`load`, the spikes per neuron that are expected in this step; or 0 in a column that has diverged."""
    alive = cells.failed[c] < 0.0
    sane = (load <= MAX_SPIKES_PER_STEP) & (abs(cells.drive[c]) < 1e300)
    if not all_true(alive & sane):
        cells.failed[c] = where(alive, where(sane, -1.0, step), cells.failed[c])
        cells.failed_load[c] = where(alive, load, cells.failed_load[c])
        load = where(alive & sane, load, 0.0)
    cells.peak_load[c] = at_least(cells.peak_load[c], load)
    return load


@kernel
def emit(cells: Cells, c: int, count: Any, variance: Any) -> None:
    cells.count[c], cells.count_variance[c] = count, variance
    cells.spikes[c] += count
    cells.all_spikes[c] += count


class Noise(Struct):
    """How the input of this step differs between a population's neurons, by column. All of it is in mV a step."""

    white: Floats  # the variance of what is new in each step
    jump_variance: Floats2D  # the part of that which is due to jumps UP, and to jumps DOWN
    jump_third: Floats2D  # and the size of their third cumulants
    # All filtered input counts as one current, which is here the rise of V that it causes in a step.
    current: Floats  # its variance
    memory: Floats  # its correlation from one step to the next
    current_third: Floats  # the third cumulant that it adds up to in a step, over long times
    variance: Floats  # of a potential that is never reset
    third: Floats  # its third cumulant


class Carried(Struct):
    """Quantities that belong to each neuron, decay between its spikes, and jump at them: (quantity, column).

    A form that knows who fires sets `firing`, `everyone` and `gain`; the synapses answer with `newborn`.
    """

    decay: Floats2D
    firing: Floats2D  # the mean over the neurons that are expected to fire in this step
    everyone: Floats2D
    newborn: Floats2D  # the mean over those that fired, just afterwards. Before the first step, that of all neurons
    gain: Floats  # how much more likely than the average a neuron is to fire that the form has lost track of


class Spikes(Struct):
    """The neurons of one lane that fire in this step, numbered through the array, and member by member."""

    cells: Cells
    first: int  # the lane's first column
    members: int
    neurons: Indices
    total: int
    exact: bool  # whether they have `times` of their own, in steps
    times: Floats


class Queue(Struct):
    """What is on its way to each neuron of one lane through one synaptic filter, in mV: (slot, place)."""

    slots: Floats2D
    current: Floats  # by place; empty where there is no filter
    from_current: Floats  # these three by column
    from_arriving: Floats
    decay: Floats


class Neurons(Struct):
    """One lane's neurons. Each has a *place*; those of a member are padded to whole vectors, and cut into blocks."""

    spikes: Spikes
    blocks: int
    column: Integers  # of each block
    start: Integers  # its first place
    number: Integers  # its first neuron
    width: Integers  # its neurons
    owned: Integers  # the first block of each thread
    queues: list[Queue]
    offsets: Floats  # by place, what a spread of mu adds to the drive; or empty
    found: Indices  # from a block's first place on, its neurons that fire
    found_count: Integers


@kernel
def own_blocks(neurons: Neurons, clock: Clock) -> tuple[int, int]:
    """The first and the end of the blocks that this thread alone writes to."""
    return neurons.owned[clock.thread], neurons.owned[clock.thread + 1]


class Wiring(Struct):
    """One lane's synapses of a connection: by source neuron, then by delay, then by target."""

    shortest: int  # delay, in steps
    taps: int  # the delays from that one on
    starts: Integers  # by neuron * taps + tap
    targets: Indices  # places
    weights: Singles  # for each synapse; or empty, and `weight` has one for each member of the source
    weight: Floats
    slots: Floats2D  # of the queue that they lead to
