"""The table of a GIF population's cohorts, the neurons whose last spike was at the same step, and how it ages.

It has a place for each cohort, from old to young. The pool of neurons older than the history is in the first.
The places in use slide to the right, a cohort a step, and are moved back when they reach the table's end. Cohorts
that have forgotten their reset are merged, so a place may stand for several steps.
"""

from stprun.engine.ports import Carried, Cells, Noise
from stprun.jit.decorators import kernel, routine
from stprun.jit.simd import SIMD_WIDTH
from stprun.jit.structs import Floats, Floats2D, Streams, Struct

# Lines that each step writes afresh: the threshold above v_th, its variance, the weight w, P w, and the tilt of
# survival.
THRESHOLD, SPREAD, WEIGHT, FIRING, TILT = range(5)
# Lines that add up when cohorts merge: survivors m, their variance v, the count at birth n, and the steps spanned.
SURVIVORS, VARIANCE, BIRTHS, WIDTH = range(5, 9)
# The mean step of birth. Then lines that are averages over survivors: the births that precede theirs within the place,
# the potential and the last hazard; with private noise, the variance of V and its covariance with the private current.
BORN, EARLIER, POTENTIAL, HAZARD, VV, VI = range(9, 15)

MERGE_EVERY = 32  # steps
MERGE_RATIO = 16.0  # a place spans at most its age over this


class Cohorts(Struct):
    """One column of a population."""

    cells: Cells
    column: int
    streams: Streams
    draws: bool  # whether its count is drawn
    v_reset: float
    v_th: float
    c: float
    delta_u: float
    refractory_steps: int
    history: int
    merge_age: int  # 0: never

    haste: float  # by how much regular neurons whose cohort is not known are hurried

    table: Floats2D
    pool: int  # the first place in use
    end: int  # one past the last
    survivors: float  # the sums over all places
    variance: float
    # The lines from here on are averages that the pool takes over too: any inherited adaptation, then what is carried.
    first_inherited: int
    first_carried: int
    carried: Carried
    has_noise: bool
    noise: Noise

    inherits: bool  # how adaptation is treated: see `cohort_thresholds`
    decays: Floats  # these for each of its terms
    jumps: Floats
    thetas: Floats  # in the pool or, if inherited, the running mean over the whole population
    gains: Floats  # what a spike that leaves the history adds to the pool's
    born_with: Floats
    links: Floats2D  # the covariance with the sum of all terms, by place
    shift: float  # how far the running means are above the cohorts' average
    widest: float  # the variance of the thresholds up to which it is felt in full
    kernels: Floats  # theta and its quasi-renewal form, by age


@kernel
def first_place(pop: Cohorts) -> int:
    """Where a pass begins. The places that fill up its first and last vector hold no neurons."""
    return pop.pool // SIMD_WIDTH * SIMD_WIDTH


@kernel
def _move(table: Floats2D, source: int, to: int) -> None:
    if source != to:
        for line in range(SURVIVORS, len(table)):
            table[line, to] = table[line, source]
        table[SURVIVORS, source] = table[VARIANCE, source] = 0.0


@kernel
def _blend(table: Floats2D, first_line: int, into: int, other: int, arriving: float) -> None:
    """Average the lines from `first_line` on, where `arriving` survivors of `other` join those of `into`."""
    total = table[SURVIVORS, into] + arriving
    share = arriving / total if total > 0.0 else 0.5
    for line in range(first_line, len(table)):
        table[line, into] += share * (table[line, other] - table[line, into])


@routine
def _merge(pop: Cohorts) -> None:
    """Join old neighbours while their joint width stays small beside their age, and close the gaps."""
    table, young, age = pop.table, pop.end - 1 - pop.merge_age, float(pop.merge_age + 1)
    for old in range(young - 1, pop.pool, -1):
        width, n, old_width, old_n = table[WIDTH, young], table[BIRTHS, young], table[WIDTH, old], table[BIRTHS, old]
        if (width + old_width) * MERGE_RATIO > age:
            age += width
            young -= 1
            _move(table, old, young)
            continue
        share = old_n / (n + old_n) if n + old_n > 0.0 else old_width / (width + old_width)
        table[BORN, young] += share * (table[BORN, old] - table[BORN, young])
        table[EARLIER, young] += old_n
        _blend(table, EARLIER, young, old, table[SURVIVORS, old])
        for line in range(SURVIVORS, BORN):
            table[line, young] += table[line, old]
            table[line, old] = 0.0
    _move(table, pop.pool, young - 1)
    pop.pool = young - 1


@kernel
def _slide_back(pop: Cohorts) -> None:
    pool, count = pop.pool, pop.end - pop.pool
    for line in range(SURVIVORS, len(pop.table)):
        values = pop.table[line]
        for k in range(count):
            values[k], values[pool + k] = values[pool + k], 0.0
    pop.pool, pop.end = 0, count


@kernel
def age_cohorts(pop: Cohorts, step: int) -> None:
    """The oldest step's worth of neurons joins the pool, and those that fired in the last step become a cohort."""
    table, pool, oldest = pop.table, pop.pool, pop.pool + 1
    share = 1.0 / table[WIDTH, oldest]
    _blend(table, pop.first_inherited, pool, oldest, share * table[SURVIVORS, oldest])
    for line in range(SURVIVORS, BIRTHS):
        table[line, pool] += share * table[line, oldest]
    if share == 1.0:
        _move(table, pool, oldest)
        pop.pool = oldest
    else:
        for line in (SURVIVORS, VARIANCE, BIRTHS, EARLIER):
            table[line, oldest] *= 1.0 - share
        table[WIDTH, oldest] -= 1.0
        table[BORN, oldest] += 0.5

    new, count = pop.end, pop.cells.count[pop.column]
    table[SURVIVORS, new] = table[BIRTHS, new] = count
    table[EARLIER, new] = table[HAZARD, new] = 0.0
    table[WIDTH, new], table[BORN, new], table[POTENTIAL, new] = 1.0, step - 1, pop.v_reset
    for line in range(pop.first_carried, len(table)):
        table[line, new] = pop.carried.newborn[line - pop.first_carried, pop.column]
    pop.survivors += count
    pop.end += 1
    if pop.merge_age and step % MERGE_EVERY == 0:
        _merge(pop)
    if pop.end + 2 * SIMD_WIDTH > len(table[0]):
        _slide_back(pop)
