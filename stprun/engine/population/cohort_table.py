"""The table of a column's cohorts, the neurons whose last spike was in the same step, and how it ages.

The table has a position for each cohort, from old to young. The *pool* of neurons older than the history is in the
first. The positions in use slide to the right by one in each step, and are moved back when they reach the end of the
table. Cohorts that have forgotten their reset are merged, so a position may stand for several steps.
"""

from stprun.engine.activity import Activity
from stprun.engine.population.renewal import PerNeuronMoments
from stprun.jit.decorators import kernel, routine
from stprun.jit.simd import SIMD_WIDTH
from stprun.jit.structs import Floats2D, Struct

# Rows that each step writes afresh: the threshold above v_th, the variance of the distance to it, the weight w, P w,
# and how far survival shifts a cohort for each unit of that variance.
THRESHOLD, GAP_VARIANCE, WEIGHT, FIRING, SELECTION = range(5)
# Rows that add up when cohorts merge: the survivors m, their variance v, the count at birth n, and the steps spanned.
SURVIVORS, VARIANCE, BIRTHS, SPAN = range(5, 9)
# The mean step of birth. Then rows that are averages over the survivors: the births that precede theirs within the
# position, the potential, the last hazard and, with private noise, var V and cov(V, I).
BORN, EARLIER_BIRTHS, POTENTIAL, HAZARD, VV, VI = range(9, 15)

MERGE_INTERVAL = 32  # steps
_MERGE_RATIO = 16.0  # a position spans at most its age over this


class CohortTable(Struct):
    activity: Activity
    column: int
    moments: PerNeuronMoments
    v_reset: float  # mV
    merge_age: int  # steps; 0 for never

    rows: Floats2D
    pool: int  # the first position in use
    end: int  # one past the last
    survivors: float  # the sums over all positions
    variance: float
    # The rows from here on are averages that the pool takes over too: any inherited adaptation, then the moments.
    first_inherited: int
    first_moment: int


@kernel
def first_position(table: CohortTable) -> int:
    """Return where a pass begins. The positions that fill up its first and its last vector hold no neurons."""
    return table.pool // SIMD_WIDTH * SIMD_WIDTH


@kernel
def _move(rows: Floats2D, source: int, destination: int) -> None:
    if source != destination:
        for row in range(SURVIVORS, len(rows)):
            rows[row, destination] = rows[row, source]
        rows[SURVIVORS, source] = rows[VARIANCE, source] = 0.0


@kernel
def _blend(rows: Floats2D, first_row: int, into: int, other: int, arriving: float) -> None:
    """Average the rows from `first_row` on, where `arriving` survivors of `other` join those of `into`."""
    total = rows[SURVIVORS, into] + arriving
    share = arriving / total if total > 0.0 else 0.5
    for row in range(first_row, len(rows)):
        rows[row, into] += share * (rows[row, other] - rows[row, into])


@routine
def _merge(table: CohortTable) -> None:
    """Join old neighbours while their joint span stays small beside their age, and close the gaps."""
    rows, young, age = table.rows, table.end - 1 - table.merge_age, float(table.merge_age + 1)
    for old in range(young - 1, table.pool, -1):
        span, births, old_span, old_births = rows[SPAN, young], rows[BIRTHS, young], rows[SPAN, old], rows[BIRTHS, old]
        if (span + old_span) * _MERGE_RATIO > age:
            age += span
            young -= 1
            _move(rows, old, young)
            continue
        share = old_births / (births + old_births) if births + old_births > 0.0 else old_span / (span + old_span)
        rows[BORN, young] += share * (rows[BORN, old] - rows[BORN, young])
        rows[EARLIER_BIRTHS, young] += old_births
        _blend(rows, EARLIER_BIRTHS, young, old, rows[SURVIVORS, old])
        for row in range(SURVIVORS, BORN):
            rows[row, young] += rows[row, old]
            rows[row, old] = 0.0
    _move(rows, table.pool, young - 1)
    table.pool = young - 1


@kernel
def _slide_back(table: CohortTable) -> None:
    pool, count = table.pool, table.end - table.pool
    for row in range(SURVIVORS, len(table.rows)):
        values = table.rows[row]
        for position in range(count):
            values[position], values[pool + position] = values[pool + position], 0.0
    table.pool, table.end = 0, count


@kernel
def age_cohorts(table: CohortTable, step: int) -> None:
    """Let the oldest step's worth of neurons join the pool, and make a cohort of those that fired in the last step."""
    rows, pool, oldest = table.rows, table.pool, table.pool + 1
    share = 1.0 / rows[SPAN, oldest]
    _blend(rows, table.first_inherited, pool, oldest, share * rows[SURVIVORS, oldest])
    for row in (SURVIVORS, VARIANCE):
        rows[row, pool] += share * rows[row, oldest]
    if share == 1.0:
        _move(rows, pool, oldest)
        table.pool = oldest
    else:
        for row in (SURVIVORS, VARIANCE, BIRTHS, EARLIER_BIRTHS):
            rows[row, oldest] *= 1.0 - share
        rows[SPAN, oldest] -= 1.0
        rows[BORN, oldest] += 0.5

    new, count = table.end, table.activity.reset_count[table.column]
    rows[SURVIVORS, new] = rows[BIRTHS, new] = count
    rows[EARLIER_BIRTHS, new] = rows[HAZARD, new] = 0.0
    rows[SPAN, new], rows[BORN, new], rows[POTENTIAL, new] = 1.0, step - 1, table.v_reset
    for row in range(table.first_moment, len(rows)):
        rows[row, new] = table.moments.post_spike[row - table.first_moment, table.column]
    table.survivors += count
    table.end += 1
    if table.merge_age and step % MERGE_INTERVAL == 0:
        _merge(table)
    if table.end + 2 * SIMD_WIDTH > len(rows[0]):
        _slide_back(table)
