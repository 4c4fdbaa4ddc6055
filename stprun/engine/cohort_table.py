"""The table of a GIF population's cohorts, the neurons whose last spike was at the same step, and how it ages.

It has a column for each cohort, from old to young. The pool of neurons older than the history is its first column.
The columns in use slide to the right, a cohort a step, and are moved back when they reach the table's end. Cohorts
that have forgotten their reset are merged, so a column may stand for several steps.
"""

import math

import numpy as np

from stprun.compiled.jit import kernel, routine
from stprun.compiled.processor import LANES
from stprun.config.populations import Gif
from stprun.engine.arena import Fields, Floats, Row, Setting, row_stride
from stprun.engine.gif_neurons import row

# Rows that each pass writes afresh: the threshold above v_th, the weight w, and P w.
THRESHOLD, WEIGHT, FIRING = range(3)
# Rows that add up when cohorts merge: survivors m, their variance v, the count at birth n, and the steps spanned.
SURVIVORS, VARIANCE, BIRTHS, WIDTH = range(3, 7)
# The mean step of birth. Then rows that are averages over survivors: the births that precede theirs within the column,
# the potential, the last hazard, and at mf2_age five moments for each connection, then each term of adaptation.
BORN, EARLIER, POTENTIAL, HAZARD, MOMENTS = range(7, 12)

MERGE_EVERY = 32  # steps
MERGE_RATIO = 16.0  # a column spans at most its age over this

FIELDS = {
    "history": np.int64,
    "merge_age": np.int64,  # 0: never
    "rows": np.int64,
    "pool": np.int64,  # the first column in use
    "end": np.int64,  # one past the last
    "survivors": float,  # the sums over all columns
    "variance": float,
}


def configure(setting: Setting, model: Gif, rows: int) -> Fields:
    history, settled = setting.config.steps(model.history), math.ceil(model.settling_time / setting.config.dt)
    stride, merges = row_stride(2 * history + 16 * LANES), model.merge_cohorts and history > settled + MERGE_EVERY
    setting.work += 100 + 2 * (settled + 100 if merges else history)

    def write_table(flat: Floats) -> None:
        table = flat.reshape(rows, stride)
        table[SURVIVORS, 0] = model.size
        table[WIDTH, 1 : history + 1] = 1.0
        table[BORN, 1 : history + 1] = np.arange(-history - 1, -1)
        table[POTENTIAL, : history + 1] = model.v_reset

    return {
        "history": history,
        "merge_age": settled if merges else 0,
        "rows": rows,
        "stride": stride,
        "table_at": setting.state.reserve(rows * stride, write_table),
        "end": history + 1,
        "survivors": model.size,
    }


@kernel
def at(pop: Row, which: int, column: int) -> int:
    return pop.table_at + which * pop.stride + column


@kernel
def span(pop: Row) -> tuple[int, int]:
    """The first column and the number of columns of a pass: those in use, filled up to whole vectors by empty ones."""
    first = pop.pool // LANES * LANES
    return first, (pop.end - first + LANES - 1) // LANES * LANES


@kernel
def _move(pop: Row, state: Floats, source: int, to: int) -> None:
    if source != to:
        for which in range(SURVIVORS, pop.rows):
            state[at(pop, which, to)] = state[at(pop, which, source)]
        state[at(pop, SURVIVORS, source)] = state[at(pop, VARIANCE, source)] = 0.0


@kernel
def _blend(pop: Row, state: Floats, first_row: int, into: int, other: int, arriving: float) -> None:
    """Average the rows from `first_row` on, where `arriving` survivors of `other` join those of `into`."""
    total = state[at(pop, SURVIVORS, into)] + arriving
    share = arriving / total if total > 0.0 else 0.5
    for which in range(first_row, pop.rows):
        state[at(pop, which, into)] += share * (state[at(pop, which, other)] - state[at(pop, which, into)])


@routine
def _merge(pop: Row, state: Floats) -> None:
    """Join old neighbours while their joint width stays small beside their age, and close the gaps."""
    young, age = pop.end - 1 - pop.merge_age, float(pop.merge_age + 1)
    for old in range(young - 1, pop.pool, -1):
        width, n = state[at(pop, WIDTH, young)], state[at(pop, BIRTHS, young)]
        old_width, old_n = state[at(pop, WIDTH, old)], state[at(pop, BIRTHS, old)]
        if (width + old_width) * MERGE_RATIO > age:
            age += width
            young -= 1
            _move(pop, state, old, young)
            continue
        share = old_n / (n + old_n) if n + old_n > 0.0 else old_width / (width + old_width)
        state[at(pop, BORN, young)] += share * (state[at(pop, BORN, old)] - state[at(pop, BORN, young)])
        state[at(pop, EARLIER, young)] += old_n
        _blend(pop, state, EARLIER, young, old, state[at(pop, SURVIVORS, old)])
        for which in range(SURVIVORS, BORN):
            state[at(pop, which, young)] += state[at(pop, which, old)]
            state[at(pop, which, old)] = 0.0
    _move(pop, state, pop.pool, young - 1)
    pop.pool = young - 1


@routine
def _slide_back(pop: Row, state: Floats) -> None:
    count = pop.end - pop.pool
    for which in range(SURVIVORS, pop.rows):
        to, source = row(pop, state, which, 0), row(pop, state, which, pop.pool)
        for k in range(count):
            to[k], source[k] = source[k], 0.0
    pop.pool, pop.end = 0, count


@kernel
def age_cohorts(pop: Row, step: int, state: Floats) -> None:
    """The oldest step's worth of neurons joins the pool, and those that fired in the last step become a cohort."""
    pool, oldest = pop.pool, pop.pool + 1
    share = 1.0 / state[at(pop, WIDTH, oldest)]
    _blend(pop, state, MOMENTS, pool, oldest, share * state[at(pop, SURVIVORS, oldest)])
    for which in range(SURVIVORS, BIRTHS):
        state[at(pop, which, pool)] += share * state[at(pop, which, oldest)]
    if share == 1.0:
        _move(pop, state, pool, oldest)
        pop.pool = oldest
    else:
        for which in (SURVIVORS, VARIANCE, BIRTHS, EARLIER):
            state[at(pop, which, oldest)] *= 1.0 - share
        state[at(pop, WIDTH, oldest)] -= 1.0
        state[at(pop, BORN, oldest)] += 0.5

    new = pop.end
    state[at(pop, SURVIVORS, new)] = state[at(pop, BIRTHS, new)] = pop.count
    state[at(pop, EARLIER, new)] = state[at(pop, HAZARD, new)] = 0.0
    state[at(pop, WIDTH, new)], state[at(pop, BORN, new)] = 1.0, step - 1
    state[at(pop, POTENTIAL, new)] = pop.v_reset
    pop.survivors += pop.count
    pop.end += 1
    if pop.merge_age and step % MERGE_EVERY == 0:
        _merge(pop, state)
    if pop.end + 2 * LANES > pop.stride:
        _slide_back(pop, state)
