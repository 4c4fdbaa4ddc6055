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

    This is an F test in which the noise is that of the groups' own parameters, estimated as for the intervals. Both
    degrees of freedom are reduced for uneven noise by Satterthwaite's rule.
    """
    gain = variance = squared_variance = leverage = noise_freedom = 0.0
    rank = 0
    for design in map(Design.of, groups):
        if not design.amplitudes.any():
            continue
        group_model = model.for_part(design)
        best = group_model.minimize(pooled.point, tolerance=1e-13)
        gain += group_model.evaluate(pooled.point, pooled.scale).cost - best.cost
        noise = Noise.within_cell(group_model, best, min_sweeps=3)
        covariance = noise.covariance() + noise.least_variance * np.eye(noise.rank)
        rank += noise.rank
        # Clusters that decide a direction alone leave no residual in it, and so say nothing of the noise.
        shares = np.where(noise.leverages < 0.999, noise.leverages, 0.0).sum(axis=1)
        if shares.sum() > 1e-6:
            variance += np.trace(covariance)
            squared_variance += np.sum(covariance**2)
            leverage += shares.sum()
            noise_freedom += min(shares.sum() ** 2 / np.sum(shares**2) - 1, len(design.amplitudes) - noise.rank)
    extra_parameters = rank - model.tangents(pooled).shape[1]
    if extra_parameters <= 0 or leverage == 0:
        return False
    ratio = (gain / extra_parameters) / (variance / leverage)
    evenness = min(variance**2 / squared_variance / leverage, 1.0)
    return bool(fdtrc(max(extra_parameters * evenness, 1.0), max(noise_freedom, 1.0), ratio) < GROUP_SIGNIFICANCE)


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
    errors = []
    for fold in range(min(len(names), MAX_FOLDS)):
        is_held_out = np.isin(protocols, names[fold::MAX_FOLDS])
        training = model.for_part(replace(design, counts=np.where(is_held_out, 0, design.counts)))
        predicted = model.predict(training.minima(tolerance=1e-9)[0])
        errors.append((predicted - design.means)[is_held_out & is_measured])
    return math.sqrt(np.mean(np.concatenate(errors) ** 2))
