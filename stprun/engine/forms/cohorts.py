"""GIF neurons as a population (Schwalger, Deger and Gerstner 2017). docs/model.md has the equations.

A step ages the cohorts, finds their thresholds, advances them all, and draws the count. Where a cohort's neurons
differ, in potential or in threshold, it has the variance of that too; docs/levels.md derives what follows.
"""

import math
from collections.abc import Iterable

import numpy as np

from stprun.engine.forms import cohort_table, cohort_thresholds, threshold
from stprun.engine.forms.cohort_table import (
    BORN,
    FIRING,
    HAZARD,
    MERGE_EVERY,
    POTENTIAL,
    SPREAD,
    SURVIVORS,
    THRESHOLD,
    TILT,
    VARIANCE,
    VI,
    VV,
    WEIGHT,
    WIDTH,
    Cohorts,
    first_place,
)
from stprun.engine.ports import Clock, admit, emit
from stprun.engine.site import NO_NOISE, NOTHING, NOTHING_CARRIED, Cost, Phase, Site
from stprun.equations.neurons import hazard, integrated_hazard, phi, quasi_renewal, spread_step
from stprun.jit import sampling
from stprun.jit.decorators import kernel, routine
from stprun.jit.elementary import SMALL, one_minus_exp, one_minus_exp_of_small, within
from stprun.jit.simd import SIMD_WIDTH, at_least, at_most, bitmask, broadcast, positions, simd_range, simd_sum, where
from stprun.jit.structs import zeros
from stprun.network.populations import (
    IntegrateAndFireNeurons,
)

# A variance of the thresholds beyond so many delta_u^2 comes from bursts, in which they are far from Gaussian.
WIDEST = 1.2
# For intervals that are Gaussian, the count must be corrected at 1 / sigma, and v does it at sqrt(pi) / 2 of that.
HASTE = 2.0 / math.sqrt(math.pi) - 1.0


def cost(model: IntegrateAndFireNeurons, dt: float) -> Cost:
    escape, histories = model.escape, model.history(dt)
    assert escape
    history = histories / dt
    places = np.minimum(history, model.settling_time / dt + 100) if escape.merge_cohorts else history
    lines = VI + 5 + 3 * len(model.adaptation)
    return Cost(16 * lines * (history + 100).sum(), (100 + 2 * places).sum(), "history", "shorten it, or raise dt")


def build(model: IntegrateAndFireNeurons, site: Site, columns: Iterable[int]) -> None:
    escape, histories = model.escape, model.history(site.dt)
    assert escape
    dt, carried, terms = site.dt, site.carried or NOTHING_CARRIED, len(model.adaptation)
    (v_th, v_reset, v_init), (decays, jumps) = threshold.potentials(model, site), threshold.terms(model, dt)
    inherits, streams, settled = bool(terms) and site.level.resolved, site.streams("count"), model.settling_time
    first_inherited = VI + 1 if site.noise else VV
    first_carried = first_inherited + inherits * terms * (terms + 3) // 2
    for c in columns:
        size, history, merge_age = site.cells.size[c], round(histories[c] / dt), int(np.ceil(settled[c] / dt))
        table = zeros(first_carried + len(carried.decay), 2 * history + 16 * SIMD_WIDTH)
        table[SURVIVORS, 0], table[WIDTH, 1 : history + 1] = size, 1.0
        table[BORN, 1 : history + 1] = np.arange(-history - 1, -1)
        table[POTENTIAL, 0], table[POTENTIAL, 1 : history + 1] = v_init[c], v_reset[c]
        if site.carried:
            table[first_carried:, 0] = carried.newborn[:, c]
        taus, kernels = np.array([term.tau[c] for term in model.adaptation]), NOTHING
        if terms and not inherits:
            theta = np.exp(-np.arange(history + 1)[:, None] * dt / taus) @ jumps[:, c].copy()
            kernels = np.column_stack([theta, quasi_renewal(theta, escape.delta_u[c]) / size]).ravel()
        pop = Cohorts(
            cells=site.cells,
            column=c,
            streams=streams,
            draws=site.level.noisy,
            v_reset=v_reset[c],
            v_th=v_th[c],
            c=escape.c[c],
            delta_u=escape.delta_u[c],
            refractory_steps=round(model.t_ref[c] / dt),
            history=history,
            merge_age=merge_age if escape.merge_cohorts and history > merge_age + MERGE_EVERY else 0,
            table=table,
            pool=0,
            end=history + 1,
            survivors=size,
            variance=0.0,
            first_inherited=first_inherited,
            first_carried=first_carried,
            carried=carried,
            has_noise=site.noise is not None,
            noise=site.noise or NO_NOISE,
            haste=HASTE * site.level.resolved,
            inherits=inherits,
            decays=decays[:, c].copy(),
            jumps=jumps[:, c].copy(),
            thetas=np.zeros(terms),
            gains=jumps[:, c] * np.exp(-history * dt / taus) * phi(dt / taus) / size,
            born_with=np.zeros(first_carried - first_inherited),
            links=zeros(terms * inherits, table.shape[1]),
            shift=0.0,
            widest=WIDEST * escape.delta_u[c] ** 2,
            kernels=kernels,
        )
        site.program.add(Phase.FIRE, step_cohorts, pop)


@routine
def _widen(pop: Cohorts, refractory: int) -> None:
    """Let the private noise of this step spread the potentials.

    The hazard is an exponential, so jumps down raise it less than a Gaussian of their variance does, and jumps up more.
    """
    table, noise, column = pop.table, pop.noise, pop.column
    jump = noise.third[column] / max(noise.variance[column], 1e-100)
    scale = 1.0 / (1.0 - min(jump / (3.0 * pop.delta_u), 0.3))
    white, current, memory = scale * noise.white[column], scale * noise.current[column], noise.memory[column]
    leak, inherits = pop.cells.leak[column], pop.inherits
    for c in simd_range(first_place(pop), pop.end):
        variance, link = spread_step(table[VV, c], table[VI, c], current, white, leak, memory)
        free = positions(c) < refractory
        table[VV, c] = variance = where(free, at_least(variance, 0.0), 0.0)
        table[VI, c], table[SPREAD, c] = where(free, link, 0.0), variance + table[SPREAD, c] if inherits else variance


@routine
def _chances(pop: Cohorts, refractory: int, dt: float) -> float:
    """Integrate every cohort, put its chance to fire in FIRING, and return how many neurons are not refractory.

    It is several short loops, because the processor overlaps their iterations better than those of one long loop.
    """
    table, first, end, differs = pop.table, first_place(pop), pop.end, pop.has_noise or pop.inherits
    V, last_hazard, firing, variance = table[POTENTIAL], table[HAZARD], table[FIRING], table[SPREAD]
    leak, drive, delta_u = pop.cells.leak[pop.column], pop.cells.drive[pop.column], pop.delta_u
    v_th, scale, sharpness = pop.v_th, pop.c, 1.0 / delta_u
    for c in simd_range(first, end):
        V[c] = potential = V[c] * leak + drive
        gap = potential - v_th - table[THRESHOLD, c]
        firing[c] = gap + (0.5 * sharpness) * at_least(variance[c], 0.0) if differs else gap
    for c in simd_range(first, end):
        firing[c] = hazard(firing[c], scale, sharpness)
    held = broadcast(0.0)
    for c in simd_range(refractory // SIMD_WIDTH * SIMD_WIDTH, end):
        free = positions(c) < refractory
        V[c], firing[c] = where(free, V[c], pop.v_reset), where(free, firing[c], 0.0)
        held += where(free, 0.0, table[SURVIVORS, c])
    for c in simd_range(first, end):
        now = firing[c]
        exposure = integrated_hazard(last_hazard[c], now, dt)
        firing[c], last_hazard[c] = one_minus_exp_of_small(exposure), now
        if bitmask(exposure > SMALL):
            firing[c] = one_minus_exp(exposure)
        if differs:  # past this limit nobody survives, and the tilt would only magnify rounding errors
            exposure = at_most(exposure, 10.0)
            table[TILT, c] = exposure / (delta_u * delta_u + exposure * at_least(variance[c], 0.0))
    return pop.cells.size[pop.column] - simd_sum(held)


@kernel
def _narrow(pop: Cohorts) -> None:
    """Those that fire are taken from the top."""
    table = pop.table
    for c in simd_range(first_place(pop), pop.end):
        taken = table[TILT, c] * table[VV, c]
        table[POTENTIAL, c] -= taken * pop.delta_u
        table[VV, c], table[VI, c] = table[VV, c] * (1.0 - taken), table[VI, c] * (1.0 - taken)


@routine
def _thin(pop: Cohorts, free: float) -> tuple[float, float, float, float]:
    """Take out those that are expected to fire. Returns their number; the sums of w and of P w without the negative w;
    and how likely a neuron is to fire whose cohort is not known.
    """
    table, before = pop.table, pop.variance
    m, v, weight, firing = table[SURVIVORS], table[VARIANCE], table[WEIGHT], table[FIRING]
    correction = (pop.cells.size[pop.column] - pop.survivors) / before if before > 1e-200 else 0.0
    expected = unsure = survivors = variance = everyone = spikes = broadcast(0.0)
    for c in simd_range(first_place(pop), pop.end):
        P, m_c, v_c = firing[c], m[c], v[c]
        w = m_c + correction * v_c
        expected += P * w
        unsure += P * v_c
        weight[c] = w = at_least(w, 0.0)
        firing[c] = P * w
        everyone, spikes = everyone + w, spikes + P * w
        v[c] = v_c = (1.0 - P) * (1.0 - P) * v_c + P * m_c
        m[c] = m_c = (1.0 - P) * m_c
        survivors, variance = survivors + m_c, variance + v_c
    pop.survivors, pop.variance = simd_sum(survivors), simd_sum(variance)
    unsure_load = simd_sum(unsure) / before if before > 1e-200 else 0.0
    irregular = min(simd_sum(spikes) / max(free * unsure_load, 1e-200), 1.0) if pop.haste else 1.0  # the CV past t_ref
    more = pop.haste * (1.0 - irregular * irregular) * (1.0 - unsure_load)
    return (
        simd_sum(expected) + more * correction * simd_sum(unsure),
        simd_sum(everyone),
        simd_sum(spikes),
        unsure_load * (1.0 + more),
    )


@routine
def _carry(pop: Cohorts, everyone: float, spikes: float) -> None:
    """Let what is carried decay, and average it over all neurons and over those that fire."""
    carried, column, weight, firing = pop.carried, pop.column, pop.table[WEIGHT], pop.table[FIRING]
    share, each = 1.0 / everyone if everyone > 1e-290 else 0.0, 1.0 / spikes if spikes > 1e-290 else 0.0
    for quantity in range(len(carried.decay)):
        values, decay = pop.table[pop.first_carried + quantity], carried.decay[quantity, column]
        of_all = of_firing = broadcast(0.0)
        for c in simd_range(first_place(pop), pop.end):
            values[c] = value = values[c] * decay
            of_all, of_firing = of_all + weight[c] * value, of_firing + firing[c] * value
        carried.everyone[quantity, column] = simd_sum(of_all) * share
        carried.firing[quantity, column] = simd_sum(of_firing) * each


def step_cohorts(pop: Cohorts, clock: Clock) -> None:
    cells, column = pop.cells, pop.column
    cohort_table.age_cohorts(pop, clock.step)
    refractory = pop.end + 1 - pop.refractory_steps
    if pop.inherits:
        cohort_thresholds.relax_inherited(pop)
    elif len(pop.decays):
        cohort_thresholds.sum_quasi_renewal(pop, clock.step)
    if pop.has_noise:
        _widen(pop, refractory)
    free = _chances(pop, refractory, clock.dt)
    if pop.has_noise:
        _narrow(pop)
    expected, everyone, spikes, unsure_load = _thin(pop, free)
    # Where every free neuron fires, v is zero and can't take back a count that was drawn too high. This bound does.
    load = admit(cells, column, within(expected, 0.0, max(free, 0.0)) * cells.share[column], clock.step)
    size = cells.size[column]
    count = sampling.binomial(pop.streams, column, size, min(load, 1.0)) if pop.draws else size * load
    emit(cells, column, count, count)
    if pop.inherits:
        cohort_thresholds.pass_on(pop, everyone, spikes)
    cells.regularity[column] = gain = unsure_load / load if load > 1e-200 else 0.0
    if len(pop.carried.decay):
        _carry(pop, everyone, spikes)
        pop.carried.gain[column] = gain
