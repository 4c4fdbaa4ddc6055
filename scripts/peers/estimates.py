"""Simulated values with their standard errors, and when two of them agree."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stprun import Result

BATCHES = 20  # into which a series is cut for its standard error
SIGMAS = 3.0  # standard errors by which two values may differ by chance


class Estimate(NamedTuple):
    mean: float
    sem: float

    def __str__(self) -> str:
        return f"{self.mean:.5g} ± {self.sem:.2g}"

    def deviation_from(self, reference: "Estimate") -> "Estimate":
        """Return the deviation as a share of the reference. The two are taken as independent."""
        return Estimate(self.mean / reference.mean - 1, math.hypot(self.sem, reference.sem) / abs(reference.mean))

    def agrees_with(self, reference: "Estimate", tolerance: float) -> bool:
        """Say whether the two are within `tolerance`, a share of the reference, beyond sampling error."""
        deviation = self.deviation_from(reference)
        return abs(deviation.mean) <= tolerance + SIGMAS * deviation.sem


def mean_of(series: ArrayLike) -> Estimate:
    """Return the mean of a series that is correlated in time, with its error by batch means."""
    values = np.ravel(series)
    batches = [batch.mean() for batch in np.array_split(values, BATCHES)]
    return Estimate(float(values.mean()), float(np.std(batches, ddof=1)) / math.sqrt(BATCHES))


def spread_of(series: ArrayLike) -> Estimate:
    """Return the standard deviation of such a series."""
    variance = mean_of((np.ravel(series) - np.mean(series)) ** 2)
    return Estimate(math.sqrt(variance.mean), variance.sem / (2 * math.sqrt(variance.mean)))


def result_mean(result: Result, variable: str) -> Estimate:
    """Return the mean that a stprun result holds for a variable such as "mf2/E/A"."""
    return Estimate(float(result[f"{variable}_mean"]), float(result[f"{variable}_sem"]))


def member_names(name: str, labels: Sequence[str | int] | None) -> list[str]:
    return [f"{name}[{label}]" for label in labels] if labels else [name]


def result_rates(result: Result, level: str) -> dict[str, Estimate]:
    """Return the rate (Hz) of each plain population, and of each member of an array."""
    rates = {}
    for name, model in result.config.populations.items():
        labels = range(model.members) if isinstance(model.members, int) else model.members
        means, errors = (np.ravel(result[f"{level}/{name}/A_{key}"]).tolist() for key in ("mean", "sem"))
        rates |= dict(zip(member_names(name, labels), map(Estimate, means, errors), strict=True))
    return rates
