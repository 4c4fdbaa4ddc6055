"""How far one run is from its reference, and whether the check was right about it."""

from dataclasses import dataclass

import numpy as np

from scripts.calibration.runs import Run

RATE_LIMIT, SD_LIMIT, STEP_LIMIT = 0.05, 0.25, 0.02
SIGMAS = 2.0  # by which an error must pass its limit to count as off, since the runs are noisy themselves
FEWEST_SPIKES = 10  # a population with fewer in both runs is silent in both


@dataclass(frozen=True)
class Case:
    """One network at one level. Its errors are relative, and the largest of any population."""

    name: str
    family: str
    level: str
    run: Run
    rate_error: float
    is_off: bool  # whether a rate is beyond its limit by more than the sampling error
    is_accurate: bool  # whether all rates, release rates and standard deviations are within their limits
    step_error: float | None  # of the rates, against the same level with the step of micro
    is_step_off: bool  # whether that is beyond its limit by more than the sampling error

    @property
    def is_missed(self) -> bool:
        return self.is_off and not self.run.is_warned

    @property
    def is_false_alarm(self) -> bool:
        return self.is_accurate and self.run.is_warned


def deviations(values: np.ndarray, reference: np.ndarray, neuron_seconds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the relative size of each difference and its standard error. Both are 0 where both runs are silent."""
    is_active = np.maximum(values[:, 0], reference[:, 0]) * neuron_seconds >= FEWEST_SPIKES
    scale = np.where(is_active, np.maximum(reference[:, 0], 1e-9), np.inf)
    return np.abs(values[:, 0] - reference[:, 0]) / scale, np.hypot(values[:, 1], reference[:, 1]) / scale


def judge(
    run: Run, micro: Run | None, fine_step: Run | None, neuron_seconds: np.ndarray, source_seconds: np.ndarray
) -> tuple[float, bool, bool, float | None, bool]:
    """Return the last five fields of a `Case`. A level that runs where micro diverges is off.

    `neuron_seconds` is the run's duration times the size of each population, and `source_seconds` the same for the
    source of each plastic connection.
    """
    step_error, is_step_off = None, False
    if fine_step:
        step_errors, noise = deviations(run.rates, fine_step.rates, neuron_seconds)
        step_error, is_step_off = float(step_errors.max()), bool((step_errors - SIGMAS * noise > STEP_LIMIT).any())
    if micro is None:
        return np.inf, True, False, step_error, is_step_off
    rate_errors, noise = deviations(run.rates, micro.rates, neuron_seconds)
    release_errors, _ = deviations(run.releases, micro.releases, source_seconds)
    sd_errors, _ = deviations(run.sds, micro.sds, np.where(rate_errors > 0, np.inf, 0.0))
    is_off = (rate_errors - SIGMAS * noise > RATE_LIMIT).any()
    is_accurate = max([*rate_errors, *release_errors]) <= RATE_LIMIT and sd_errors.max() <= SD_LIMIT
    return float(rate_errors.max()), bool(is_off), bool(is_accurate), step_error, is_step_off
