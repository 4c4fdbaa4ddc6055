"""Neurons with escape noise as cohorts of equal age (Schwalger, Deger and Gerstner 2017); see docs/model.md.

A step ages the cohorts, finds their thresholds, advances their potentials, and takes out the neurons that are expected
to fire. Where a cohort's neurons differ, in potential or in threshold, it carries the variance of that too.
"""

import math

import numpy as np

from stprun.engine.context import BuildContext, Phase
from stprun.engine.loop import Clock
from stprun.engine.population import cohort_adaptation
from stprun.engine.population.cohort_adaptation import Inheritance, QuasiRenewal
from stprun.engine.population.cohort_table import (
    BORN,
    FIRING,
    GAP_VARIANCE,
    HAZARD,
    MERGE_INTERVAL,
    POTENTIAL,
    SELECTION,
    SPAN,
    SURVIVORS,
    THRESHOLD,
    VARIANCE,
    VI,
    VV,
    WEIGHT,
    CohortTable,
    age_cohorts,
    first_position,
)
from stprun.engine.population.linear_membrane import LinearMembrane
from stprun.engine.population.private_noise import PrivateNoise
from stprun.engine.population.renewal import PerNeuronMoments
from stprun.equations.firing import hazard, quasi_renewal
from stprun.equations.membrane import phi
from stprun.equations.noise import variance_step
from stprun.jit.decorators import kernel, routine
from stprun.jit.elementary import SMALL, clip, one_minus_exp, one_minus_exp_of_small
from stprun.jit.simd import (
    SIMD_WIDTH,
    Real,
    at_least,
    at_most,
    bitmask,
    broadcast,
    positions,
    simd_range,
    simd_sum,
    where,
)
from stprun.jit.structs import Floats, Struct, zeros
from stprun.network.distributions import mean_of
from stprun.network.populations import IntegrateAndFireNeurons
from stprun.network.tree import Array

# For Gaussian intervals a count must be corrected at the rate 1 / sd, and v does it at sqrt(pi) / 2 of that.
_REGULAR_BOOST = 2.0 / math.sqrt(math.pi) - 1.0


class Cohorts(Struct):
    """One column of a population."""

    table: CohortTable
    membrane: LinearMembrane
    noise: list[PrivateNoise]  # this and the next two have one item or none
    quasi_renewal: list[QuasiRenewal]
    inheritance: list[Inheritance]
    v_th: float  # mV
    c: float  # Hz
    delta_u: float  # mV
    # The ages, in steps, at which V moves again and at which the hazard sets in. A spike lies in the middle of its
    # step, and micro frees V half of its own step before t_ref is over.
    release_age: float
    firing_age: float
    regular_boost: float  # by how much more quickly a count is corrected if the neurons fire regularly
    potential_sums: Floats  # of the mean of V, by column; empty unless that is recorded


def add_cohorts(
    context: BuildContext,
    neurons: IntegrateAndFireNeurons,
    columns: list[int],
    v_th: Array,
    membrane: LinearMembrane,
    noise: PrivateNoise | None,
    moments: PerNeuronMoments,
    potential_sums: Floats,
) -> None:
    assert neurons.escape
    dt, escape, n_terms = context.dt, neurons.escape, len(neurons.adaptation)
    v_reset = mean_of(neurons.v_reset)
    v_init = v_reset if neurons.v_init is None else mean_of(neurons.v_init)
    history = np.maximum(
        np.ceil(neurons.history(context.grid.timing.dt) / dt - 1e-6), np.ceil(neurons.t_ref / dt - 1e-6) + 1
    )
    inherits = n_terms > 0 and context.level.resolved
    first_inherited = VI + 1 if noise else VV
    first_moment = first_inherited + (n_terms * (n_terms + 3) // 2 if inherits else 0)
    for c in columns:
        size, steps, merge_age = context.activity.size[c], int(history[c]), math.ceil(neurons.settling_time[c] / dt)
        rows = zeros(first_moment + len(moments.decay), 2 * steps + 16 * SIMD_WIDTH)
        rows[SURVIVORS, 0], rows[POTENTIAL, 0] = size, v_init[c]
        rows[SPAN, 1 : steps + 1], rows[POTENTIAL, 1 : steps + 1] = 1.0, v_reset[c]
        rows[BORN, 1 : steps + 1] = np.arange(-steps - 1, -1)
        rows[first_moment:, 0] = moments.post_spike[:, c] if len(moments.decay) else 0.0
        table = CohortTable(
            activity=context.activity,
            column=c,
            moments=moments,
            v_reset=v_reset[c],
            merge_age=merge_age if escape.merge_cohorts and steps > merge_age + MERGE_INTERVAL else 0,
            rows=rows,
            pool=0,
            end=steps + 1,
            survivors=size,
            variance=0.0,
            first_inherited=first_inherited,
            first_moment=first_moment,
        )
        cohorts = Cohorts(
            table=table,
            membrane=membrane,
            noise=[noise] if noise else [],
            quasi_renewal=[],
            inheritance=[],
            v_th=v_th[c],
            c=escape.c[c],
            delta_u=escape.delta_u[c],
            release_age=(round(neurons.t_ref[c] / context.grid.timing.dt) - 0.5) / context.grid.substeps,
            firing_age=round(neurons.t_ref[c] / context.grid.timing.dt) / context.grid.substeps,
            regular_boost=_REGULAR_BOOST if context.level.resolved else 0.0,
            potential_sums=potential_sums,
        )
        jump = np.array([term.jump[c] for term in neurons.adaptation])
        exponent = np.array([dt / term.tau[c] for term in neurons.adaptation])
        if inherits:
            cohorts.inheritance.append(_new_inheritance(jump, exponent, escape.delta_u[c], rows.shape[1]))
        elif n_terms:
            cohorts.quasi_renewal.append(_new_quasi_renewal(jump, exponent, escape.delta_u[c], steps, size))
        context.program.add(Phase.FIRE, step_cohorts, cohorts)


def _new_inheritance(jump: Array, exponent: Array, delta_u: float, n_positions: int) -> Inheritance:
    n_terms = len(jump)
    return Inheritance(
        delta_u=delta_u,
        decay=np.exp(-exponent),
        jump=jump,
        running_mean=np.zeros(n_terms),
        of_firing=np.zeros(n_terms * (n_terms + 3) // 2),
        covariance=zeros(n_terms, n_positions),
        shift=0.0,
    )


def _new_quasi_renewal(jump: Array, exponent: Array, delta_u: float, history: int, size: float) -> QuasiRenewal:
    theta = np.exp(-np.arange(history + 1)[:, None] * exponent) @ jump
    return QuasiRenewal(
        history=history,
        decay=np.exp(-exponent),
        pool_theta=np.zeros(len(jump)),
        pool_gain=jump * np.exp(-history * exponent) * phi(exponent) / size,
        kernels=np.column_stack([theta, quasi_renewal(theta, delta_u) / size]).ravel(),
    )


@kernel
def _share_of_step_after(table: CohortTable, k: int, age: float) -> Real:
    """Return the share of this step that the cohorts at `k` spend beyond an age. It holds for those not yet merged."""
    return clip((table.end + 0.5 - age) - positions(k), 0.0, 1.0)


@routine
def _widen(cohorts: Cohorts, noise: PrivateNoise) -> None:
    """Let the private noise of this step spread the potentials.

    The hazard is an exponential, so jumps down raise it less than a Gaussian of their variance does, and jumps up more.
    """
    table, rows, c = cohorts.table, cohorts.table.rows, cohorts.table.column
    jump = noise.third[c] / max(noise.variance[c], 1e-100)
    scale = 1.0 / (1.0 - min(jump / (3.0 * cohorts.delta_u), 0.3))
    white, current, memory, leak = (
        scale * noise.white[c],
        scale * noise.current[c],
        noise.memory[c],
        cohorts.membrane.leak[c],
    )
    for k in simd_range(first_position(table), table.end):
        variance, covariance = variance_step(rows[VV, k], rows[VI, k], current, white, leak, memory)
        free = _share_of_step_after(table, k, cohorts.release_age)
        rows[VV, k], rows[VI, k] = free * at_least(variance, 0.0), free * covariance
        rows[GAP_VARIANCE, k] = rows[VV, k] + (rows[GAP_VARIANCE, k] if len(cohorts.inheritance) else 0.0)


@routine
def _find_probabilities(cohorts: Cohorts, dt: float) -> float:
    """Integrate every cohort, put its probability to fire in FIRING, and return how many neurons are not refractory.

    It is several short loops, whose iterations the processor overlaps better than those of a long one.
    """
    table, rows, first, end = cohorts.table, cohorts.table.rows, first_position(cohorts.table), cohorts.table.end
    V, last_hazard, firing, variance = rows[POTENTIAL], rows[HAZARD], rows[FIRING], rows[GAP_VARIANCE]
    leak, drive = cohorts.membrane.leak[table.column], cohorts.membrane.drive[table.column]
    v_th, c, delta_u, sharpness = cohorts.v_th, cohorts.c, cohorts.delta_u, 1.0 / cohorts.delta_u
    has_variance = len(cohorts.noise) + len(cohorts.inheritance) > 0
    first_young = max(int(end - cohorts.firing_age - 1.0) // SIMD_WIDTH * SIMD_WIDTH, first)
    for k in simd_range(first, first_young):
        V[k] = V[k] * leak + drive
    for k in simd_range(first_young, end):
        free = _share_of_step_after(table, k, cohorts.release_age)
        V[k] = where(free < 1.0, table.v_reset + free * (table.v_reset * (leak - 1.0) + drive), V[k] * leak + drive)
    for k in simd_range(first, end):
        gap = V[k] - v_th - rows[THRESHOLD, k]
        firing[k] = hazard(gap + (0.5 * sharpness) * at_least(variance[k], 0.0) if has_variance else gap, c, sharpness)

    # The trapezoid rule, of which a cohort whose refractory time is just ending gets the later part.
    refractory = broadcast(0.0)
    for k in simd_range(first_young, end):
        free, now = _share_of_step_after(table, k, cohorts.firing_age), firing[k]
        firing[k], last_hazard[k] = dt * (at_least(free - 0.5, 0.0) * last_hazard[k] + at_most(free, 0.5) * now), now
        refractory += where(free > 0.0, 0.0, rows[SURVIVORS, k])
    for k in simd_range(first, first_young):
        firing[k], last_hazard[k] = 0.5 * dt * (last_hazard[k] + firing[k]), firing[k]
    for k in simd_range(first, end):
        exposure = firing[k]
        firing[k] = one_minus_exp(exposure) if bitmask(exposure > SMALL) else one_minus_exp_of_small(exposure)
        if has_variance:  # past this limit nobody survives, and the selection would only magnify rounding errors
            exposure = at_most(exposure, 10.0)
            rows[SELECTION, k] = exposure / (delta_u * delta_u + exposure * at_least(variance[k], 0.0))
    return table.activity.size[table.column] - simd_sum(refractory)


@kernel
def _narrow(cohorts: Cohorts) -> None:
    """Take the neurons that fire from the top of each cohort's potentials."""
    rows = cohorts.table.rows
    for k in simd_range(first_position(cohorts.table), cohorts.table.end):
        taken = rows[SELECTION, k] * rows[VV, k]
        rows[POTENTIAL, k] -= taken * cohorts.delta_u
        rows[VV, k] *= 1.0 - taken
        rows[VI, k] *= 1.0 - taken


@routine
def _remove_firing(cohorts: Cohorts, n_free: float) -> tuple[float, float, float, float]:
    """Take out the neurons that are expected to fire.

    Return their number; the sums of w and of P w without the negative w; and the probability that a neuron fires whose
    cohort is not known.
    """
    table, rows, old_variance = cohorts.table, cohorts.table.rows, cohorts.table.variance
    m, v, weight, firing = rows[SURVIVORS], rows[VARIANCE], rows[WEIGHT], rows[FIRING]
    per_variance = 1.0 / old_variance if old_variance > 1e-200 else 0.0
    correction = (table.activity.size[table.column] - table.survivors) * per_variance
    expected = uncertain = survivors = variance = total_weight = total_firing = broadcast(0.0)
    for k in simd_range(first_position(table), table.end):
        P, m_k, v_k = firing[k], m[k], v[k]
        w = m_k + correction * v_k
        expected += P * w
        uncertain += P * v_k
        w = at_least(w, 0.0)
        weight[k], firing[k] = w, P * w
        total_weight += w
        total_firing += P * w
        v_k, m_k = (1.0 - P) * (1.0 - P) * v_k + P * m_k, (1.0 - P) * m_k
        v[k], m[k] = v_k, m_k
        survivors += m_k
        variance += v_k
    table.survivors, table.variance = simd_sum(survivors), simd_sum(variance)
    unknown_probability = simd_sum(uncertain) * per_variance
    cv = min(simd_sum(total_firing) / max(n_free * unknown_probability, 1e-200), 1.0)  # of the intervals past t_ref
    boost = cohorts.regular_boost * (1.0 - cv * cv) * (1.0 - unknown_probability)
    n_expected = simd_sum(expected) + boost * correction * simd_sum(uncertain)
    return n_expected, simd_sum(total_weight), simd_sum(total_firing), unknown_probability * (1.0 + boost)


@routine
def _average_moments(table: CohortTable, total_weight: float, total_firing: float) -> None:
    """Let the moments decay, and average them over all neurons and over those that fire."""
    moments, c, weight, firing = table.moments, table.column, table.rows[WEIGHT], table.rows[FIRING]
    per_neuron = 1.0 / total_weight if total_weight > 1e-290 else 0.0
    per_spike = 1.0 / total_firing if total_firing > 1e-290 else 0.0
    for quantity in range(len(moments.decay)):
        values, decay = table.rows[table.first_moment + quantity], moments.decay[quantity, c]
        of_all = of_firing = broadcast(0.0)
        for k in simd_range(first_position(table), table.end):
            values[k] = value = values[k] * decay
            of_all += weight[k] * value
            of_firing += firing[k] * value
        moments.everyone[quantity, c] = simd_sum(of_all) * per_neuron
        moments.firing[quantity, c] = simd_sum(of_firing) * per_spike


@kernel
def _mean_potential(table: CohortTable, total_weight: float) -> float:
    """Return the mean of V at the end of the step, with the neurons that fire at their reset."""
    rows, total = table.rows, broadcast(0.0)
    for k in simd_range(first_position(table), table.end):
        total += (rows[WEIGHT, k] - rows[FIRING, k]) * (rows[POTENTIAL, k] - table.v_reset)
    return table.v_reset + simd_sum(total) / max(total_weight, 1e-290)


def step_cohorts(cohorts: Cohorts, clock: Clock) -> None:
    table, activity, c = cohorts.table, cohorts.table.activity, cohorts.table.column
    age_cohorts(table, clock.step)
    if len(cohorts.inheritance):
        cohort_adaptation.relax_inherited(cohorts.inheritance[0], table)
    if len(cohorts.quasi_renewal):
        cohort_adaptation.sum_quasi_renewal(cohorts.quasi_renewal[0], table, clock.step)
    if len(cohorts.noise):
        _widen(cohorts, cohorts.noise[0])
    n_free = _find_probabilities(cohorts, clock.dt)
    if len(cohorts.noise):
        _narrow(cohorts)
    expected, total_weight, total_firing, unknown_probability = _remove_firing(cohorts, n_free)
    # Where every free neuron fires, v is zero and can't take back a count that was drawn too high. This bound does.
    activity.expected[c] = clip(expected, 0.0, max(n_free, 0.0))
    if len(cohorts.inheritance):
        cohort_adaptation.pass_on(cohorts.inheritance[0], table, total_weight, total_firing)
    load = activity.expected[c] * activity.inverse_size[c]
    gain = unknown_probability / load if load > 1e-200 else 0.0
    activity.interval_cv[c] = 1.0 / clip(gain, 1e-3, 30.0)
    if len(table.moments.decay):
        _average_moments(table, total_weight, total_firing)
        table.moments.finite_size_gain[c] = gain
    if len(cohorts.potential_sums):
        cohorts.potential_sums[c] += _mean_potential(table, total_weight)
