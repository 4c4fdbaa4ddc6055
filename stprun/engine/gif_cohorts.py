"""GIF neurons as a population (Schwalger, Deger and Gerstner 2017). docs/model.md has the equations.

The table has a column for each cohort, the neurons whose last spike was at the same step, from old to young. The pool
of neurons older than the history is its first column. A step ages the cohorts, sums their thresholds, advances them
all in one vectorised pass, and draws the count.

The columns in use slide to the right, a cohort a step, and are moved back when they reach the table's end. Cohorts
that have forgotten their reset are merged, so a column may stand for several steps.
"""

import math

import numpy as np

from stprun.config.populations import Gif
from stprun.config.schema import MACRO_LEVELS
from stprun.engine import sampling
from stprun.engine.arena import LANES, Fields, Floats, Row, Setting, row_stride
from stprun.engine.gif_neurons import common_fields, row
from stprun.equations.jit import kernel, routine, vector_routine
from stprun.equations.neurons import firing_probability, hazard, phi, quasi_renewal
from stprun.equations.processor import tail

# Rows that each pass writes afresh: the threshold above v_th, the weight w, and P w.
THRESHOLD, WEIGHT, FIRING = range(3)
# Rows that add up when cohorts merge: survivors m, their variance v, the count at birth n, and the steps spanned.
SURVIVORS, VARIANCE, BIRTHS, WIDTH = range(3, 7)
# The mean step of birth. Then rows that are averages over survivors: the births that precede theirs within the column,
# the potential, the last hazard, and five moments for each connection at mf2_age.
BORN, EARLIER, POTENTIAL, HAZARD, MOMENTS = range(7, 12)

MERGE_EVERY = 32  # steps
MERGE_RATIO = 16.0  # a column spans at most its age over this

FIELDS = {
    "history": np.int64,
    "merge_age": np.int64,  # 0: never
    "rows": np.int64,
    "pool": np.int64,  # the first column in use
    "end": np.int64,  # one past the last
    "noisy": np.bool_,
    "survivors": float,  # the sums over all columns
    "variance": float,
    "unsure_load": float,  # P averaged with weights v: how likely a neuron is to fire whose cohort is not known
    "kernels_at": np.int64,  # theta and its quasi-renewal form, by age
    "gains_at": np.int64,
    "pool_theta_at": np.int64,
}


def configure(setting: Setting, name: str, model: Gif) -> Fields:
    state, dt = setting.state, setting.config.dt
    history, settled = setting.config.steps(model.history), math.ceil(model.settling_time / dt)
    stride, rows = row_stride(2 * history + 16 * LANES), MOMENTS + 5 * len(setting.aged_connections(name))
    merges = model.merge_cohorts and history > settled + MERGE_EVERY
    setting.work += 100 + 2 * (settled + 100 if merges else history)

    def write_table(flat: Floats) -> None:
        table = flat.reshape(rows, stride)
        table[SURVIVORS, 0] = model.size
        table[WIDTH, 1 : history + 1] = 1.0
        table[BORN, 1 : history + 1] = np.arange(-history - 1, -1)
        table[POTENTIAL, : history + 1] = model.v_reset

    def write_kernels(flat: Floats) -> None:
        theta = sum(term.jump * np.exp(-np.arange(history + 1) * dt / term.tau) for term in model.adaptation)
        flat[0::2], flat[1::2] = theta, quasi_renewal(theta, model.delta_u) / model.size

    gains = [
        term.jump * math.exp(-history * dt / term.tau) * phi(dt / term.tau) / model.size for term in model.adaptation
    ]
    return common_fields(setting, model) | {
        "history": history,
        "merge_age": settled if merges else 0,
        "rows": rows,
        "stride": stride,
        "table_at": state.reserve(rows * stride, write_table),
        "end": history + 1,
        "noisy": setting.level not in MACRO_LEVELS,
        "survivors": model.size,
        "kernels_at": state.reserve(2 * history + 2, write_kernels) if gains else 0,
        "gains_at": state.reserve(len(gains), lambda to: np.copyto(to, gains)),
        "pool_theta_at": state.reserve(len(gains)),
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
def _merge(pop: Row, step: int, state: Floats) -> None:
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
def _age(pop: Row, step: int, state: Floats) -> None:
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
        _merge(pop, step, state)
    if pop.end + 2 * LANES > pop.stride:
        _slide_back(pop, state)


@routine
def _sum_thresholds(pop: Row, step: int, state: Floats) -> None:
    """Each cohort feels its own last spike in full, and all earlier spikes of the population on average."""
    count, history, kernels = pop.end - pop.pool, pop.history, tail(state, pop.kernels_at)
    threshold, n = row(pop, state, THRESHOLD, pop.pool), row(pop, state, BIRTHS, pop.pool)
    born, earlier = row(pop, state, BORN, pop.pool), row(pop, state, EARLIER, pop.pool)
    leaving = n[1] / state[at(pop, WIDTH, pop.pool + 1)]
    total = 0.0
    for term in range(pop.terms):
        theta = state[pop.pool_theta_at + term] * state[pop.decays_at + term] + state[pop.gains_at + term] * leaving
        state[pop.pool_theta_at + term] = theta
        total += theta
    threshold[0] = total
    total -= leaving * kernels[2 * history + 1]
    for k in range(1, count):
        age = min(int(step + 0.5 - born[k]), history)
        own, average = kernels[2 * age], kernels[2 * age + 1]
        threshold[k] = total + (own + earlier[k] * average)
        total += n[k] * average


@vector_routine
def _advance(pop: Row, dt: float, state: Floats) -> float:
    """Integrate every cohort, take out those expected to fire, and return their number."""
    first, count = span(pop)
    V, last_hazard = row(pop, state, POTENTIAL, first), row(pop, state, HAZARD, first)
    m, v = row(pop, state, SURVIVORS, first), row(pop, state, VARIANCE, first)
    weight, firing = row(pop, state, WEIGHT, first), row(pop, state, FIRING, first)
    threshold = row(pop, state, THRESHOLD, first)
    leak, drive, v_th, c, sharpness = pop.leak, pop.drive, pop.v_th, pop.c, pop.sharpness
    first_refractory = pop.end + 1 - pop.refractory_steps - first
    correction = (pop.size - pop.survivors) / pop.variance if pop.variance > 1e-200 else 0.0

    expected = unsure = survivors = variance = 0.0
    for k in range(count):
        free = 1.0 if k < first_refractory else 0.0
        potential = V[k] * leak + drive
        now = free * hazard(potential - v_th - threshold[k], c, sharpness)
        P = firing_probability(last_hazard[k], now, dt)
        m_k, v_k = m[k], v[k]
        w = m_k + correction * v_k
        unsure += P * v_k
        V[k] = potential if free else V[k]
        last_hazard[k] = now
        weight[k] = w if w > 0.0 else 0.0
        firing[k] = P * w if w > 0.0 else 0.0
        v[k] = v_k = (1.0 - P) * (1.0 - P) * v_k + P * m_k
        m[k] = m_k = (1.0 - P) * m_k
        expected += P * w
        survivors += m_k
        variance += v_k
    pop.unsure_load = unsure / pop.variance if pop.variance > 1e-200 else 0.0
    pop.survivors, pop.variance = survivors, variance
    return expected


@routine
def step_cohorts(pop: Row, step: int, dt: float, state: Floats) -> None:
    _age(pop, step, state)
    if pop.terms:
        _sum_thresholds(pop, step, state)
    pop.load = _advance(pop, dt, state) / pop.size
    if pop.load == pop.load:
        pop.load = min(max(pop.load, 0.0), 1.0)
        count = sampling.binomial(pop.count_stream, pop.size, pop.load) if pop.noisy else pop.size * pop.load
        pop.count = pop.count_variance = count
