"""The adaptation of each cohort, in two approximations.

The quasi-renewal sum is that of Schwalger, Deger and Gerstner (2017), and NEST's. At mf2_age a cohort instead inherits
the mean adaptation of the neurons that fired, as it does their synapses. docs/levels.md compares the two.
"""

import math

import numpy as np

from stprun.compiled.jit import routine, vector_routine
from stprun.compiled.processor import tail
from stprun.config.populations import Gif
from stprun.engine.arena import Fields, Floats, Row, Setting
from stprun.engine.cohort_table import BIRTHS, BORN, EARLIER, FIRING, THRESHOLD, WEIGHT, WIDTH, at, span
from stprun.engine.gif_neurons import row
from stprun.equations.neurons import phi, quasi_renewal

FIELDS = {
    "inherits": np.bool_,
    "thetas_at": np.int64,  # each term in the pool or, if inherited, its running mean over the whole population
    "shift": float,  # how far the running means are above the cohorts' average
    "kernels_at": np.int64,  # theta and its quasi-renewal form, by age
    "gains_at": np.int64,  # what a spike that leaves the history adds to the pool's terms
}


def configure(setting: Setting, model: Gif) -> Fields:
    state, dt, terms = setting.state, setting.config.dt, model.adaptation
    fields: Fields = {"inherits": bool(terms) and setting.level == "mf2_age", "thetas_at": state.reserve(len(terms))}
    if not terms or fields["inherits"]:
        return fields
    history = setting.config.steps(model.history)

    def write_kernels(flat: Floats) -> None:
        theta = sum(term.jump * np.exp(-np.arange(history + 1) * dt / term.tau) for term in terms)
        flat[0::2], flat[1::2] = theta, quasi_renewal(theta, model.delta_u) / model.size

    gains = [term.jump * math.exp(-history * dt / term.tau) * phi(dt / term.tau) / model.size for term in terms]
    return fields | {
        "kernels_at": state.reserve(2 * history + 2, write_kernels),
        "gains_at": state.reserve(len(gains), lambda to: np.copyto(to, gains)),
    }


@routine
def sum_quasi_renewal(pop: Row, step: int, state: Floats) -> None:
    """Each cohort feels its own last spike in full, and all earlier spikes of the population on average."""
    count, history, kernels = pop.end - pop.pool, pop.history, tail(state, pop.kernels_at)
    threshold, n = row(pop, state, THRESHOLD, pop.pool), row(pop, state, BIRTHS, pop.pool)
    born, earlier = row(pop, state, BORN, pop.pool), row(pop, state, EARLIER, pop.pool)
    leaving = n[1] / state[at(pop, WIDTH, pop.pool + 1)]
    total = 0.0
    for term in range(pop.terms):
        theta = state[pop.thetas_at + term] * state[pop.decays_at + term] + state[pop.gains_at + term] * leaving
        state[pop.thetas_at + term] = theta
        total += theta
    threshold[0] = total
    total -= leaving * kernels[2 * history + 1]
    for k in range(1, count):
        age = min(int(step + 0.5 - born[k]), history)
        own, average = kernels[2 * age], kernels[2 * age + 1]
        threshold[k] = total + (own + earlier[k] * average)
        total += n[k] * average


@vector_routine
def relax_inherited(pop: Row, state: Floats) -> None:
    """The terms of adaptation are the table's last rows."""
    first, count = span(pop)
    threshold, shift = row(pop, state, THRESHOLD, first), pop.shift
    for term in range(pop.terms):
        theta, decay = row(pop, state, pop.rows - 1 - term, first), state[pop.decays_at + term]
        for k in range(count):
            theta[k] *= decay
            threshold[k] = (threshold[k] if term else shift) + theta[k]


@vector_routine
def pass_on(pop: Row, state: Floats) -> None:
    """The new cohort starts from the adaptation of those that fired, plus a jump."""
    first, count = span(pop)
    weight, firing = row(pop, state, WEIGHT, first), row(pop, state, FIRING, first)
    pop.shift = 0.0
    for term in range(pop.terms):
        theta, jump = row(pop, state, pop.rows - 1 - term, first), state[pop.jumps_at + term]
        everyone = of_all = spikes = of_firing = 0.0
        for k in range(count):
            everyone += weight[k]
            of_all += weight[k] * theta[k]
            spikes += firing[k]
            of_firing += firing[k] * theta[k]
        mean = state[pop.thetas_at + term] * state[pop.decays_at + term]
        shift = mean - of_all / everyone if everyone > 1e-290 else 0.0
        state[at(pop, pop.rows - 1 - term, pop.end)] = (of_firing / spikes if spikes > 1e-290 else 0.0) + shift + jump
        state[pop.thetas_at + term] = mean + jump * pop.count * pop.share
        pop.shift += shift
