"""Synapses resolved by the time since their last spike (mf2_age). docs/levels.md has the derivation.

Each cohort of a GIF source carries the five moments of its synapses. Those that fire are a mixture of cohorts, weighted
by the expected spikes of each. Running means over the whole population carry the finite-size history.
"""

import math

import numpy as np

from stprun.compiled.jit import routine, vector_routine
from stprun.engine.arena import Floats, Row
from stprun.engine.cohort_table import FIRING, WEIGHT, at, span
from stprun.engine.gif_neurons import row
from stprun.engine.synapses_mean import draw_deviations, within
from stprun.equations import stp

FIELDS = {"first_row": np.int64}  # of this connection's moments in the source's table


@vector_routine
def _relax_and_mix(link: Row, source: Row, state: Floats) -> tuple[stp.Moments, float, float, float]:
    """The moments of the synapses that fire, and a, b and ab over all synapses."""
    first, count = span(source)
    weight, firing = row(source, state, WEIGHT, first), row(source, state, FIRING, first)
    a, b = row(source, state, link.first_row, first), row(source, state, link.first_row + 1, first)
    aa, bb = row(source, state, link.first_row + 2, first), row(source, state, link.first_row + 3, first)
    ab = row(source, state, link.first_row + 4, first)
    fade_f, fade_d = link.decay[0], link.decay[1]

    everyone = all_a = all_b = all_ab = spikes = fire_a = fire_b = fire_aa = fire_bb = fire_ab = 0.0
    for k in range(count):
        w, Pw = weight[k], firing[k]
        a_k, b_k = a[k] * fade_f, b[k] * fade_d
        aa_k, bb_k, ab_k = aa[k] * (fade_f * fade_f), bb[k] * (fade_d * fade_d), ab[k] * (fade_f * fade_d)
        a[k], b[k], aa[k], bb[k], ab[k] = a_k, b_k, aa_k, bb_k, ab_k
        everyone += w
        all_a += w * a_k
        all_b += w * b_k
        all_ab += w * ab_k
        spikes += Pw
        fire_a += Pw * a_k
        fire_b += Pw * b_k
        fire_aa += Pw * aa_k
        fire_bb += Pw * bb_k
        fire_ab += Pw * ab_k
    each = 1.0 / spikes if spikes > 1e-290 else 0.0
    share = 1.0 / everyone if everyone > 1e-290 else 0.0
    fire = fire_a * each, fire_b * each, fire_aa * each, fire_bb * each, fire_ab * each
    return fire, all_a * share, all_b * share, all_ab * share


@routine
def step_aged(link: Row, source: Row, state: Floats) -> float:
    """The step's total release."""
    U, U0, n = link.U, link.U0, source.count
    fire, a_all, b_all, ab_all = _relax_and_mix(link, source, state)
    a = a_after = link.moments[0] * link.decay[0]
    b = b_after = link.moments[1] * link.decay[1]
    released = 0.0
    if n > 0.0:
        var_u, var_x, cov = stp.valid_covariance(fire)
        # What the cohorts miss belongs to the neurons whose cohort is not known, and they fire at a rate of their own.
        gain = source.unsure_load / source.load
        u = within(U0 + fire[0] + gain * (a - a_all), 0.0, 1.0)
        x = within(1.0 - fire[1] - gain * (b - b_all), 0.0, 1.0)
        eps_u, eps_x = draw_deviations(link, fire)
        mean = stp.mean_jump(stp.moments_from(u - U0, 1.0 - x, var_u, var_x, cov), U, U0)
        noise, root_n = stp.noise_jump(u, x, U, U0, eps_u, eps_x), math.sqrt(n)
        released = mean[1] * n + noise[1] * root_n
        a_after = within(a + (mean[0] * n + noise[0] * root_n) * source.share * link.lasts_f, -U0, 1.0 - U0)
        b_after = within(b + released * source.share * link.lasts_d, 0.0, 1.0)
        newborn = stp.moments_after_spike(u, x, var_u, var_x, cov, U, U0)
        for i in range(5):
            state[at(source, link.first_row + i, source.end)] = newborn[i]
    link.moments[0], link.moments[1] = a_after, b_after
    link.sum_a += 0.5 * (a + a_after)
    link.sum_b += 0.5 * (b + b_after)
    link.sum_ab += 0.5 * (a * b + a_after * b_after) - (a_all * b_all - ab_all)
    return released
