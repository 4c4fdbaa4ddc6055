"""Checks of a fit: whether groups of sweeps differ, which pulses the model misses, and how well it predicts."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy.special import fdtrc, stdtrit

from stprun.fitting.design import Design
from stprun.fitting.model import Model, Solution
from stprun.fitting.noise import Noise
from stprun.readers.amplitudes import Amplitudes

GROUP_SIGNIFICANCE = 0.01
MISFIT_SIGNIFICANCE = 0.001  # over all pulses together
MIN_REPEATS = 10  # of a pulse, for its mean to be tested
MAX_FOLDS = 10  # more protocols than this are left out several at a time


def groups_differ(model: Model, pooled: Solution, groups: Iterable[Amplitudes]) -> bool:
    """Return whether a synapse for each group fits better than the pooled one, by more than their noise explains.

    Each tangent direction of the fit (the scale, and what each further parameter adds) gets an F test of its own,
    because their noises differ widely. The noise is estimated within the groups, as for the intervals.
    """
    gains, variances, shares, freedoms, group_counts = np.zeros((5, len(model.fitted)))
    for design in map(Design.of, groups):
        if not design.amplitudes.any():
            continue
        group_model = model.for_part(design)
        best = group_model.minimize(pooled.point, tolerance=1e-13)
        noise = Noise.within_cell(group_model, best, min_sweeps=3)
        change = group_model.evaluate(pooled.point, pooled.scale).residuals - best.residuals
        gains += (change @ noise.tangents) ** 2
        group_counts += noise.tangents.any(axis=0)
        cluster_shares = noise.shares()
        share = cluster_shares.sum(axis=0)
        shares += share
        variances += np.diag(noise.covariance()) + noise.least_variance * share
        # Satterthwaite's effective number of clusters, less the one that the fit uses up.
        effective = share**2 / np.sum(cluster_shares**2, axis=0).clip(1e-12)
        freedoms += (effective - 1).clip(0, len(design.amplitudes) - noise.rank)
    tested = (group_counts > 1) & (freedoms > 0.5)
    extra = group_counts[tested] - 1
    ratios = (gains[tested] / extra) / (variances[tested] / shares[tested])
    return bool((fdtrc(extra, freedoms[tested], ratios) * tested.sum() < GROUP_SIGNIFICANCE).any())


def missed_pulses(model: Model, best: Solution, noise: Noise) -> list[int]:
    """Return the pulses whose mean is further from the fit than chance explains (a t test), the worst first."""
    design = model.design
    variances = design.standard_errors**2
    variances[design.pulses] += noise.prediction_variances()
    tested = np.flatnonzero(design.counts >= MIN_REPEATS)
    t_values = np.abs(design.means - model.predict(best))[tested] / np.sqrt(variances[tested])
    limits = stdtrit(design.counts[tested] - 1, 1 - MISFIT_SIGNIFICANCE / 2 / max(len(tested), 1))
    return [int(tested[index]) for index in np.argsort(-t_values) if t_values[index] > limits[index]]


def held_out_rmse(model: Model) -> float | None:
    """Return the rms error of the pulses' means, each predicted by a fit to the other protocols; None if only one."""
    design = model.design
    is_measured = design.counts > 0
    protocols = np.array(design.protocols)
    names = np.unique(protocols[is_measured])
    if len(names) < 2:
        return None
    # One of many protocols barely moves the fit, so the search can then start from the fit to all of them.
    start = model.minima(tolerance=1e-9)[0].point if len(names) > MAX_FOLDS else None
    errors = []
    for fold in range(min(len(names), MAX_FOLDS)):
        is_held_out = np.isin(protocols, names[fold::MAX_FOLDS])
        training = model.for_part(replace(design, counts=np.where(is_held_out, 0, design.counts)))
        best = training.minima(tolerance=1e-9)[0] if start is None else training.minimize(start, tolerance=1e-9)
        errors.append((model.predict(best) - design.means)[is_held_out & is_measured])
    return math.sqrt(np.mean(np.concatenate(errors) ** 2))
