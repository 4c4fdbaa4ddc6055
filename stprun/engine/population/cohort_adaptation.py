"""The adaptation of each cohort's threshold, in two approximations. docs/mf2-age.md compares them.

The quasi-renewal sum is that of Schwalger, Deger and Gerstner (2017), and NEST's. At mf2_age a cohort instead inherits
the adaptation of the neurons that fired, as it does their synapses: the mean of each term theta, and the raw mean of
the product of each two.
"""

from stprun.engine.population.cohort_table import (
    BIRTHS,
    BORN,
    EARLIER_BIRTHS,
    FIRING,
    GAP_VARIANCE,
    SELECTION,
    SPAN,
    THRESHOLD,
    WEIGHT,
    CohortTable,
    first_position,
)
from stprun.jit.decorators import kernel, routine
from stprun.jit.simd import at_least, bitmask, broadcast, simd_range, simd_sum
from stprun.jit.structs import Floats, Floats2D, Struct, tail

# A variance of the thresholds beyond so many delta_u^2 comes from bursts, in which they are far from Gaussian.
_WIDEST_GAUSSIAN = 1.2


class QuasiRenewal(Struct):
    history: int  # steps
    decay: Floats  # these for each term
    pool_theta: Floats  # mV
    pool_gain: Floats  # what a spike that leaves the history adds to that
    kernels: Floats  # theta and its quasi-renewal form, in turn for each age


@routine
def sum_quasi_renewal(adaptation: QuasiRenewal, table: CohortTable, step: int) -> None:
    """Set the thresholds. A cohort feels its own last spike in full, and the population's earlier spikes on average."""
    rows, pool, history, kernels = table.rows, table.pool, adaptation.history, adaptation.kernels
    threshold, births = tail(rows[THRESHOLD], pool), tail(rows[BIRTHS], pool)
    born, earlier_births = tail(rows[BORN], pool), tail(rows[EARLIER_BIRTHS], pool)
    leaving, raised = births[1] / rows[SPAN, pool + 1], 0.0
    for term in range(len(adaptation.decay)):
        adaptation.pool_theta[term] *= adaptation.decay[term]
        adaptation.pool_theta[term] += adaptation.pool_gain[term] * leaving
        raised += adaptation.pool_theta[term]
    threshold[0] = raised
    raised -= leaving * kernels[2 * history + 1]
    for k in range(1, table.end - pool):
        age = min(int(step + 0.5 - born[k]), history)
        last_spike, average_spike = kernels[2 * age], kernels[2 * age + 1]
        threshold[k] = raised + (last_spike + earlier_births[k] * average_spike)
        raised += births[k] * average_spike


class Inheritance(Struct):
    delta_u: float  # mV
    decay: Floats  # these for each term
    jump: Floats  # mV
    running_mean: Floats  # of theta over the whole population, before the spikes of the last step
    of_firing: Floats  # room for the inherited rows' means over the neurons that fire
    covariance: Floats2D  # (term, position), with the sum of all terms
    shift: float  # mV, by which the running means lie above the cohorts' average


@kernel
def _product_row(table: CohortTable, n_terms: int, i: int, j: int) -> int:
    """Return the row of the product of the terms i and j <= i."""
    return table.first_inherited + n_terms + i * (i + 1) // 2 + j


@routine
def relax_inherited(adaptation: Inheritance, table: CohortTable) -> None:
    """Let each cohort's adaptation decay, and set its threshold and the variance of that."""
    rows, first, end, n_terms = table.rows, first_position(table), table.end, len(adaptation.decay)
    threshold, variance, shift = rows[THRESHOLD], rows[GAP_VARIANCE], adaptation.shift
    for i in range(n_terms):
        theta, square = rows[table.first_inherited + i], rows[_product_row(table, n_terms, i, i)]
        covariance, decay = adaptation.covariance[i], adaptation.decay[i]
        for k in simd_range(first, end):
            theta[k] *= decay
            square[k] *= decay * decay
            covariance[k] = at_least(square[k] - theta[k] * theta[k], 0.0)
            threshold[k] = theta[k] + (threshold[k] if i else shift)
            variance[k] = covariance[k] + (variance[k] if i else 0.0)
        for j in range(i):
            other, product = rows[table.first_inherited + j], rows[_product_row(table, n_terms, i, j)]
            for k in simd_range(first, end):
                product[k] *= decay * adaptation.decay[j]
                shared = product[k] - theta[k] * other[k]
                covariance[k] += shared
                adaptation.covariance[j, k] += shared
                variance[k] += 2.0 * shared
    widest = _WIDEST_GAUSSIAN * adaptation.delta_u**2
    for k in simd_range(first, end):
        if bitmask(variance[k] > widest):  # the tail of so wide a Gaussian would set off bursts that the neurons lack
            ratio = widest / at_least(variance[k], widest)
            variance[k] *= ratio * ratio
            for i in range(n_terms):
                adaptation.covariance[i, k] *= ratio * ratio


@routine
def pass_on(adaptation: Inheritance, table: CohortTable, total_weight: float, total_firing: float) -> None:
    """Select the survivors, and give the next cohort its adaptation.

    Neurons with low thresholds fire first, so those of the survivors move up and close in. What the survivors gain, the
    neurons that fire lack; the new cohort starts from that, plus a jump.
    """
    rows, first, end, n_terms = table.rows, first_position(table), table.end, len(adaptation.decay)
    weight, firing, selection, delta_u = rows[WEIGHT], rows[FIRING], rows[SELECTION], adaptation.delta_u
    per_spike = 1.0 / total_firing if total_firing > 1e-290 else 0.0
    for i in range(n_terms):
        for j in range(i + 1):
            one, other = rows[table.first_inherited + i], rows[table.first_inherited + j]
            row, of_firing = _product_row(table, n_terms, i, j), broadcast(0.0)
            for k in simd_range(first, end):
                one_covariance, other_covariance = adaptation.covariance[i, k], adaptation.covariance[j, k]
                one_rise, other_rise = (
                    selection[k] * delta_u * one_covariance,
                    selection[k] * delta_u * other_covariance,
                )
                gained = one[k] * other_rise + (other[k] + other_rise) * one_rise
                gained -= selection[k] * one_covariance * other_covariance
                of_firing += firing[k] * rows[row, k] - (weight[k] - firing[k]) * gained
                rows[row, k] += gained
            adaptation.of_firing[row - table.first_inherited] = simd_sum(of_firing) * per_spike

    adaptation.shift = 0.0
    last_load = table.activity.reset_count[table.column] * table.activity.inverse_size[table.column]
    for i in range(n_terms):
        theta, of_all, of_firing = rows[table.first_inherited + i], broadcast(0.0), broadcast(0.0)
        for k in simd_range(first, end):
            rise = selection[k] * delta_u * adaptation.covariance[i, k]
            of_all += weight[k] * theta[k]
            of_firing += firing[k] * theta[k] - (weight[k] - firing[k]) * rise
            theta[k] += rise
        adaptation.running_mean[i] = (adaptation.running_mean[i] + adaptation.jump[i] * last_load) * adaptation.decay[i]
        shift = adaptation.running_mean[i] - simd_sum(of_all) / total_weight if total_weight > 1e-290 else 0.0
        adaptation.shift += shift
        adaptation.of_firing[i] = simd_sum(of_firing) * per_spike
        theta[end] = adaptation.of_firing[i] + shift + adaptation.jump[i]
        for j in range(i + 1):
            row = _product_row(table, n_terms, i, j)
            covariance = (
                adaptation.of_firing[row - table.first_inherited] - adaptation.of_firing[i] * adaptation.of_firing[j]
            )
            rows[row, end] = covariance + theta[end] * rows[table.first_inherited + j, end]
