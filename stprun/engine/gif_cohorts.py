"""GIF neurons as a population (Schwalger, Deger and Gerstner 2017). docs/model.md has the equations.

A step ages the cohorts, finds their thresholds, advances them all on vector instructions, and draws the count.
"""

import numpy as np

from stprun.compiled.exponential import SMALL, one_minus_exp, one_minus_exp_of_small
from stprun.compiled.jit import routine, vector_routine
from stprun.config.populations import Gif
from stprun.config.schema import MACRO_LEVELS
from stprun.engine import cohort_table, cohort_thresholds, sampling
from stprun.engine.arena import Fields, Floats, Row, Setting
from stprun.engine.cohort_table import FIRING, HAZARD, MOMENTS, POTENTIAL, SURVIVORS, THRESHOLD, VARIANCE, WEIGHT, span
from stprun.engine.gif_neurons import common_fields, row
from stprun.equations.neurons import hazard, integrated_hazard

FIELDS = {
    "noisy": np.bool_,
    "unsure_load": float,  # P averaged with weights v: how likely a neuron is to fire whose cohort is not known
    **cohort_table.FIELDS,
    **cohort_thresholds.FIELDS,
}


def configure(setting: Setting, name: str, model: Gif) -> Fields:
    fields = common_fields(setting, model) | cohort_thresholds.configure(setting, model)
    rows = MOMENTS + 5 * len(setting.aged_connections(name)) + fields["inherits"] * len(model.adaptation)
    return fields | cohort_table.configure(setting, model, rows) | {"noisy": setting.level not in MACRO_LEVELS}


@vector_routine
def _advance(pop: Row, dt: float, state: Floats) -> float:
    """Integrate every cohort, take out those expected to fire, and return their number.

    It is several short loops, because the processor overlaps their iterations better than those of one long loop.
    """
    first, count = span(pop)
    V, last_hazard = row(pop, state, POTENTIAL, first), row(pop, state, HAZARD, first)
    m, v = row(pop, state, SURVIVORS, first), row(pop, state, VARIANCE, first)
    weight, firing = row(pop, state, WEIGHT, first), row(pop, state, FIRING, first)
    threshold = row(pop, state, THRESHOLD, first)
    leak, drive, v_th, c, sharpness = pop.leak, pop.drive, pop.v_th, pop.c, pop.sharpness

    for k in range(count):
        V[k] = potential = V[k] * leak + drive
        firing[k] = potential - v_th - threshold[k]
    for k in range(count):
        firing[k] = hazard(firing[k], c, sharpness)
    free = pop.N
    for k in range(pop.end + 1 - pop.refractory_steps - first, count):
        free -= m[k]
        V[k], firing[k] = pop.v_reset, 0.0

    large = 0
    for k in range(count):
        now = firing[k]
        weight[k] = exposure = integrated_hazard(last_hazard[k], now, dt)
        firing[k], last_hazard[k] = one_minus_exp_of_small(exposure), now
        large += exposure > SMALL
    for k in range(count if large else 0):
        firing[k] = one_minus_exp(weight[k])

    correction = (pop.N - pop.survivors) / pop.variance if pop.variance > 1e-200 else 0.0
    expected = unsure = survivors = variance = 0.0
    for k in range(count):
        P, m_k, v_k = firing[k], m[k], v[k]
        w = m_k + correction * v_k
        expected += P * w
        unsure += P * v_k
        weight[k] = w = w if w > 0.0 else 0.0
        firing[k] = P * w
        v[k] = v_k = (1.0 - P) * (1.0 - P) * v_k + P * m_k
        m[k] = m_k = (1.0 - P) * m_k
        survivors += m_k
        variance += v_k
    pop.unsure_load = unsure / pop.variance if pop.variance > 1e-200 else 0.0
    pop.survivors, pop.variance = survivors, variance
    # Where every free neuron fires, v is zero and can't take back a count that was drawn too high. This bound does.
    return free if expected > free else expected


@routine
def step_cohorts(pop: Row, step: int, dt: float, state: Floats) -> None:
    cohort_table.age_cohorts(pop, step, state)
    if pop.inherits:
        cohort_thresholds.relax_inherited(pop, state)
    elif pop.terms:
        cohort_thresholds.sum_quasi_renewal(pop, step, state)
    pop.load = _advance(pop, dt, state) / pop.N
    if pop.load == pop.load:
        pop.load = min(max(pop.load, 0.0), 1.0)
        count = sampling.binomial(pop.count_stream, pop.N, pop.load) if pop.noisy else pop.N * pop.load
        pop.count = pop.count_variance = count
        if pop.inherits:
            cohort_thresholds.pass_on(pop, state)
