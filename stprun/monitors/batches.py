"""The standard error of a mean over time and trials, by batch means.

Many trials are their own batches, and independent. Fewer are each cut into equal batches, whose scatter is taken about
the mean of the same batch in the other trials, so a response to a stimulus doesn't count as noise. A single trial can
only use its own mean. Where neighbouring batches are still correlated, the error is raised as for an AR(1) process.
"""

import math

import numpy as np

from stprun.monitors.moments import Array, Moments

ENOUGH_TRIALS = 16
DEGREES_OF_FREEDOM = 32


def batch_length(bins: int, trials: int) -> int:
    wanted = 1 if trials >= ENOUGH_TRIALS else math.ceil(DEGREES_OF_FREEDOM / max(trials - 1, 1))
    return max(bins // wanted, 1)


def with_pairs(means: Array) -> Array:
    """Batch means, then the sums of neighbours, whose spread over trials gives the neighbours' covariance."""
    return np.concatenate([means, means[..., 1:] + means[..., :-1]], axis=-1) if means.shape[-1] > 1 else means


def standard_error(over_trials: Moments, covered: float) -> Array:
    """From the moments of `with_pairs`. The batches cover the share `covered` of a trial."""
    trials, batches = over_trials.count, (over_trials.mean.shape[-1] + 1) // 2
    if batches == 1:
        return over_trials.standard_error()[..., 0] * math.sqrt(covered)
    if trials == 1:
        residuals = over_trials.mean[..., :batches] - over_trials.mean[..., :batches].mean(axis=-1, keepdims=True)
        squares, products = (
            (residuals * residuals).sum(axis=-1),
            (residuals[..., 1:] * residuals[..., :-1]).sum(axis=-1),
        )
        freedom, bias = batches - 1, 1 / batches
    else:
        own, pairs = over_trials.spread[..., :batches], over_trials.spread[..., batches:]
        squares, products = own.sum(axis=-1), (pairs - own[..., 1:] - own[..., :-1]).sum(axis=-1) / 2
        freedom, bias = (trials - 1) * batches, 0.0
    correlation = products / np.maximum(squares, 1e-300) * (batches / (batches - 1)) + bias
    significant = correlation > 1.645 / math.sqrt(freedom)
    inflation = 1.0
    if significant.any():
        lags = np.arange(1, batches)
        inflation += 2 * (np.clip(correlation * significant, 0, 1)[..., None] ** lags * (1 - lags / batches)).sum(
            axis=-1
        )
    return np.sqrt(squares * inflation * (covered / (freedom * batches * trials)))
