"""The standard error of a mean over time and trials, by the method of batch means.

With many trials, each trial is one batch. Fewer trials are each cut into equal batches, whose scatter is taken about
the mean of the same batch in the other trials, so that the response to a stimulus doesn't count as noise. A single
trial can only use its own mean. Where neighbouring batches are correlated, the error is raised as for an AR(1) process.
"""

import math

import numpy as np

from stprun.monitors.moments import Array, Moments
from stprun.network.timing import Timing

_ENOUGH_TRIALS = 16
_DEGREES_OF_FREEDOM = 32
_SIGNIFICANT = 1.645  # standard deviations: a one-sided test at the 5 % level


class Batches:
    """The division of each trial into `count` batches of `length` bins. The bins that remain belong to no batch."""

    def __init__(self, timing: Timing) -> None:
        wanted = 1 if timing.trials >= _ENOUGH_TRIALS else math.ceil(_DEGREES_OF_FREEDOM / max(timing.trials - 1, 1))
        self.length = max(timing.bins // wanted, 1)
        self.count = timing.bins // self.length
        self._coverage = self.count * self.length / timing.bins

    def new_sums(self, *shape: int) -> Array:
        """Return zeros with a last axis for the sum over each batch, and one more for the remaining bins."""
        return np.zeros((*shape, self.count + 1))

    def accumulate(self, sums: Array, first_bin: int, block: Array) -> None:
        """Add the bins along the last axis of `block` to the sums of their batches."""
        first = first_bin // self.length
        starts = np.maximum(np.arange(first * self.length - first_bin, block.shape[-1], self.length), 0)
        sums[..., first : first + len(starts)] += np.add.reduceat(block, starts, axis=-1)

    def samples(self, sums: Array) -> Array:
        """Return what one trial contributes to the moments over trials.

        These are its batch means, followed by the sums of neighbouring ones, whose scatter gives their covariance.
        """
        means = sums[..., :-1] / self.length
        return np.concatenate([means, means[..., 1:] + means[..., :-1]], axis=-1)

    def standard_error(self, over_trials: Moments) -> Array:
        """Return the standard error of the overall mean, from the moments of `samples` over the trials."""
        n_trials, n_batches = over_trials.count, self.count
        if n_batches == 1:
            return over_trials.standard_error()[..., 0] * math.sqrt(self._coverage)
        if n_trials == 1:
            means = over_trials.mean[..., :n_batches]
            residuals = means - means.mean(axis=-1, keepdims=True)
            squares = (residuals * residuals).sum(axis=-1)
            products = (residuals[..., 1:] * residuals[..., :-1]).sum(axis=-1)
            degrees_of_freedom, bias = n_batches - 1, 1 / n_batches
        else:
            single, paired = np.split(over_trials.sum_of_squares, [n_batches], axis=-1)
            squares = single.sum(axis=-1)
            products = (paired - single[..., 1:] - single[..., :-1]).sum(axis=-1) / 2
            degrees_of_freedom, bias = (n_trials - 1) * n_batches, 0.0

        correlation = products / np.maximum(squares, 1e-300) * (n_batches / (n_batches - 1)) + bias
        is_correlated = correlation > _SIGNIFICANT / math.sqrt(degrees_of_freedom)
        lags = np.arange(1, n_batches)
        autocorrelation = np.minimum(correlation[is_correlated], 1)[:, None] ** lags
        inflation = np.ones_like(squares)
        inflation[is_correlated] += 2 * (autocorrelation * (1 - lags / n_batches)).sum(axis=-1)
        return np.sqrt(squares * inflation * (self._coverage / (degrees_of_freedom * n_batches * n_trials)))
