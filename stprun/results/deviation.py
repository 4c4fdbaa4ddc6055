"""How far a level is from micro, and whether that is more than a tolerance and the sampling error explain."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

RATE_TOLERANCE = 0.05
SD_TOLERANCE = 0.25

_ONE_STANDARD_ERROR = 0.1587  # the chance that a normal number is more than one standard deviation above its mean
_FALSE_ALARMS = 0.005  # the chance, on each side, that any of a level's accurate values is taken for a deviation
_DEGREES_OF_FREEDOM = 32  # of a standard error from batch means


class Estimate(NamedTuple):
    """Values with their standard errors. NaN stands for no value."""

    value: NDArray[np.float64]
    error: NDArray[np.float64]


def rate_estimate(mean: ArrayLike, sem: ArrayLike, neuron_seconds: ArrayLike) -> Estimate:
    """Return micro's rate (Hz) with an error of at least one spike, since a silent population has no scatter."""
    return Estimate(np.asarray(mean), np.maximum(sem, np.divide(1.0, neuron_seconds)))


@np.errstate(divide="ignore", invalid="ignore")
def sd_estimate(variance: ArrayLike, variance_sem: ArrayLike) -> Estimate:
    """Return a standard deviation and its error, from the datasets `_var` and `_var_sem`."""
    sd = np.sqrt(np.maximum(variance, 0.0))
    return Estimate(sd, np.where(sd > 0, np.divide(variance_sem, 2 * sd), 0.0))


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def relative_deviation(level: Estimate, micro: Estimate) -> Estimate:
    """Return level / micro - 1, or NaN where micro is 0. Its error takes the two as independent."""
    reference = np.where(micro.value != 0, micro.value, np.nan)
    ratio = level.value / reference
    return Estimate(ratio - 1, np.hypot(level.error, ratio * micro.error) / np.abs(reference))


def exceeds(level: Estimate, micro: Estimate, tolerance: float, n_comparisons: int) -> NDArray[np.bool_]:
    """Return where a level deviates from micro by more than the share `tolerance`, allowing for the sampling error.

    For one comparison, the difference must pass the tolerance by one standard error. It must also differ from 0 at the
    1 % level, which matters where the error is larger than the tolerance. Both margins grow with `n_comparisons`, the
    number of populations and points that are compared, so that the chance of any false alarm stays the same.
    """
    difference = np.abs(level.value - micro.value)
    error = np.hypot(level.error, micro.error)
    is_large = difference > tolerance * np.abs(micro.value) + _margin(_ONE_STANDARD_ERROR / n_comparisons) * error
    is_significant = difference > _margin(_FALSE_ALARMS / n_comparisons) * error
    return is_large & is_significant


def _margin(chance: float) -> float:
    """Return the number of standard errors that is exceeded with this chance, by Fisher's expansion of Student's t."""
    z = -NormalDist().inv_cdf(chance)
    return z + (z**3 + z) / (4 * _DEGREES_OF_FREEDOM)
