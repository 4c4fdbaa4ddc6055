"""The adaptation of each cohort, in two approximations.

The quasi-renewal sum is that of Schwalger, Deger and Gerstner (2017), and NEST's. At mf2_age a cohort instead inherits
the adaptation of the neurons that fired, as it does their synapses: the mean of each term, and the raw mean of the
product of each two. docs/levels.md compares the two.
"""

from stprun.engine.forms.cohort_table import (
    BIRTHS,
    BORN,
    EARLIER,
    FIRING,
    SPREAD,
    THRESHOLD,
    TILT,
    WEIGHT,
    WIDTH,
    Cohorts,
    first_place,
)
from stprun.jit.decorators import kernel, routine
from stprun.jit.simd import at_least, bitmask, broadcast, simd_range, simd_sum
from stprun.jit.structs import tail


@routine
def sum_quasi_renewal(pop: Cohorts, step: int) -> None:
    """Each cohort feels its own last spike in full, and all earlier spikes of the population on average."""
    table, pool, history, kernels = pop.table, pop.pool, pop.history, pop.kernels
    threshold, n = tail(table[THRESHOLD], pool), tail(table[BIRTHS], pool)
    born, earlier = tail(table[BORN], pool), tail(table[EARLIER], pool)
    leaving, raised = n[1] / table[WIDTH, pool + 1], 0.0
    for term in range(len(pop.decays)):
        pop.thetas[term] = pop.thetas[term] * pop.decays[term] + pop.gains[term] * leaving
        raised += pop.thetas[term]
    threshold[0] = raised
    raised -= leaving * kernels[2 * history + 1]
    for k in range(1, pop.end - pool):
        age = min(int(step + 0.5 - born[k]), history)
        own, average = kernels[2 * age], kernels[2 * age + 1]
        threshold[k] = raised + (own + earlier[k] * average)
        raised += n[k] * average


@kernel
def _products(pop: Cohorts, i: int, j: int) -> int:
    """The line of the product of the terms i and j <= i."""
    return pop.first_inherited + len(pop.decays) + i * (i + 1) // 2 + j


@routine
def relax_inherited(pop: Cohorts) -> None:
    table, first, end, shift = pop.table, first_place(pop), pop.end, pop.shift
    threshold, variance = table[THRESHOLD], table[SPREAD]
    for i in range(len(pop.decays)):
        theta, link, square = table[pop.first_inherited + i], pop.links[i], table[_products(pop, i, i)]
        decay = pop.decays[i]
        for c in simd_range(first, end):
            theta[c] = mean = theta[c] * decay
            square[c] = raw = square[c] * (decay * decay)
            link[c] = own = at_least(raw - mean * mean, 0.0)
            threshold[c], variance[c] = (threshold[c] + mean, variance[c] + own) if i else (shift + mean, own)
        for j in range(i):
            other, other_link, product = table[pop.first_inherited + j], pop.links[j], table[_products(pop, i, j)]
            both = decay * pop.decays[j]
            for c in simd_range(first, end):
                product[c] = raw = product[c] * both
                shared = raw - theta[c] * other[c]
                link[c], other_link[c] = link[c] + shared, other_link[c] + shared
                variance[c] = variance[c] + 2.0 * shared
    for c in simd_range(first, end):
        if bitmask(variance[c] > pop.widest):  # so wide a Gaussian would set off false bursts
            ratio = pop.widest / at_least(variance[c], pop.widest)
            variance[c] *= ratio * ratio
            for i in range(len(pop.decays)):
                pop.links[i, c] *= ratio * ratio


@routine
def pass_on(pop: Cohorts, everyone: float, spikes: float) -> None:
    """Those with low thresholds fire first, so the survivors' move up and close in. What the survivors gain, those that
    fire lack; the new cohort starts from that, plus a jump. `everyone` and `spikes` are the sums of w and of P w.
    """
    table, first, end, terms, delta_u = pop.table, first_place(pop), pop.end, len(pop.decays), pop.delta_u
    weight, firing, tilt = table[WEIGHT], table[FIRING], table[TILT]
    each = 1.0 / spikes if spikes > 1e-290 else 0.0
    for i in range(terms):
        for j in range(i + 1):
            one, other = table[pop.first_inherited + i], table[pop.first_inherited + j]
            product = table[_products(pop, i, j)]
            link, other_link, of_firing = pop.links[i], pop.links[j], broadcast(0.0)
            for c in simd_range(first, end):
                up, other_up = tilt[c] * delta_u * link[c], tilt[c] * delta_u * other_link[c]
                gained = one[c] * other_up + (other[c] + other_up) * up - tilt[c] * link[c] * other_link[c]
                of_firing += firing[c] * product[c] - (weight[c] - firing[c]) * gained
                product[c] += gained
            pop.born_with[_products(pop, i, j) - pop.first_inherited] = simd_sum(of_firing) * each

    pop.shift = 0.0
    for i in range(terms):
        theta, link, of_all, of_firing = table[pop.first_inherited + i], pop.links[i], broadcast(0.0), broadcast(0.0)
        for c in simd_range(first, end):
            up = tilt[c] * delta_u * link[c]
            of_all += weight[c] * theta[c]
            of_firing += firing[c] * theta[c] - (weight[c] - firing[c]) * up
            theta[c] += up
        mean = pop.thetas[i] * pop.decays[i]
        shift = mean - simd_sum(of_all) / everyone if everyone > 1e-290 else 0.0
        pop.born_with[i] = simd_sum(of_firing) * each
        theta[end] = pop.born_with[i] + shift + pop.jumps[i]
        pop.thetas[i] = mean + pop.jumps[i] * pop.cells.count[pop.column] * pop.cells.share[pop.column]
        pop.shift += shift
        for j in range(i + 1):
            covariance = pop.born_with[_products(pop, i, j) - pop.first_inherited] - pop.born_with[i] * pop.born_with[j]
            table[_products(pop, i, j), end] = covariance + theta[end] * table[pop.first_inherited + j, end]
