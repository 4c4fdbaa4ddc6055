"""Whether the tuned values reach their targets on seeds that the search never used, and the warnings about them."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypedDict

import numpy as np
from numpy.typing import NDArray

from stprun.results.deviation import Estimate
from stprun.tuning.evaluation import Measurements
from stprun.tuning.parameters import FreeParameter
from stprun.tuning.search import DISTINCT, MAX_EXCUSED, Array, scale_of
from stprun.tuning.targets import Statistic

SIGMAS = 3  # a target within so many standard errors is reached
_ON_BOUND = 0.005  # of a range


class Match(TypedDict):
    """One target and what was found for it, in the units of a result. None stands for no value."""

    name: str
    unit: str
    target: float
    target_sem: float  # of a recording's statistic, and 0 for a number
    value: float | None  # at the level of the search
    sem: float | None
    micro: float | None
    micro_sem: float | None
    reached: bool


@dataclass(frozen=True)
class Verdict:
    """The tuned network's statistics at one level, beside their targets."""

    level: str
    statistics: Sequence[Statistic]
    targets: Estimate
    tolerance: float
    measured: Estimate  # its error is NaN where it isn't known
    failure: str | None  # why a run failed

    @classmethod
    def of(
        cls, level: str, statistics: Sequence[Statistic], targets: Estimate, tolerance: float, runs: Measurements
    ) -> "Verdict":
        """Average some runs. The error is from the scatter between their seeds, or else the single run's own."""
        count = len(runs.values)
        with np.errstate(all="ignore"):
            error = runs.values.std(axis=0, ddof=1) / math.sqrt(count) if count > 1 else runs.errors[0]
            return cls(level, statistics, targets, tolerance, Estimate(runs.values.mean(axis=0), error), runs.failure)

    @property
    def deviation(self) -> Array:
        """The relative deviation from each target."""
        return (self.measured.value - self.targets.value) / scale_of(self.targets.value)

    @property
    def _run_error(self) -> Array:
        return np.nan_to_num(self.measured.error, posinf=0.0)

    @property
    def reached(self) -> NDArray[np.bool_]:
        """Whether each target is within the tolerance, or within the combined error of the runs and of the target."""
        noise = SIGMAS * np.hypot(self._run_error, self.targets.error) / scale_of(self.targets.value)
        return np.abs(self.deviation) <= np.maximum(self.tolerance, np.minimum(noise, MAX_EXCUSED))

    def misses(self, why_missing: Callable[[Statistic], str]) -> Iterator[str]:
        """Describe each target that wasn't reached. `why_missing` says why a statistic has no value, or is 0."""
        for index in np.flatnonzero(~self.reached).tolist():
            statistic, value, target = self.statistics[index], self.measured.value[index], self.targets.value[index]
            if not np.isfinite(value):
                yield f"{statistic.name} has no value at {self.level} ({self.failure or why_missing(statistic)})"
                continue
            distance = f"{100 * abs(value / target - 1):.3g} % " if target else ""
            side = "above" if value > target else "below"
            cause = f" ({why_missing(statistic)})" if value == 0 else ""
            yield (
                f"{statistic.name} is {statistic.format(value)} at {self.level}, "
                f"{distance}{side} its target of {statistic.format(target)}{cause}"
            )

    def warnings(self) -> Iterator[str]:
        """Describe each target that is beyond the tolerance, and was reached only by virtue of its error."""
        for index in np.flatnonzero(self.reached & (np.abs(self.deviation) > self.tolerance)).tolist():
            statistic, run_error, target_error = (
                self.statistics[index],
                self._run_error[index],
                self.targets.error[index],
            )
            cause = f"its standard error is {statistic.format(run_error, 2)}; raise duration or trials"
            if target_error > run_error:
                cause = f"the recording's standard error is {statistic.format(target_error, 2)}; use more of it"
            yield (
                f"{statistic.name} is {100 * abs(self.deviation[index]):.3g} % off at {self.level}, "
                f"and counts as reached only because {cause}"
            )

    def corrected_targets(self, micro: "Verdict") -> Array:
        """Return what this level must give for micro to reach the targets, if their ratio stays as it is."""
        with np.errstate(all="ignore"):
            ratio = self.measured.value / micro.measured.value
        return self.targets.value * np.where(np.isfinite(ratio) & (ratio > 0), ratio, 1.0)


def matches(searched: Verdict, micro: Verdict | None, deciding: Verdict) -> list[Match]:
    """Return a row for each target. `deciding` is the verdict that says whether it is reached."""

    def number(value: float) -> float | None:
        return float(value) if np.isfinite(value) else None

    return [
        Match(
            name=statistic.name,
            unit=statistic.unit,
            target=float(searched.targets.value[index]),
            target_sem=float(searched.targets.error[index]),
            value=number(searched.measured.value[index]),
            sem=number(searched.measured.error[index]),
            micro=number(micro.measured.value[index]) if micro else None,
            micro_sem=number(micro.measured.error[index]) if micro else None,
            reached=bool(deciding.reached[index]),
        )
        for index, statistic in enumerate(searched.statistics)
    ]


def bound_warning(parameter: FreeParameter, position: float) -> str | None:
    """Return the warning for a parameter that has ended on an end of its range."""
    position = parameter.position(parameter.value(position))
    if min(position, 1 - position) > _ON_BOUND:
        return None
    side, end = ("lower", parameter.low) if position < 0.5 else ("upper", parameter.high)
    return f"it ended on its {side} bound, {parameter.text(end)}; a wider range may fit better"


def degeneracy_warnings(
    parameters: Sequence[FreeParameter], point: Array, alternative: Array | None, n_targets: int
) -> Iterator[str]:
    """Yield a warning if the targets don't determine the parameters."""
    way_out = "match more statistics, or vary fewer values"
    if alternative is not None:
        values = ", ".join(
            f"{parameter.name} = {parameter.text(parameter.value(other))}"
            for parameter, tuned, other in zip(parameters, point, alternative, strict=True)
            if abs(tuned - other) > DISTINCT / 1000
        )
        yield f"different values fit equally well, such as {values}; {way_out}"
    elif len(parameters) > n_targets:
        yield f"there are more values than targets, so expect different values to fit equally well; {way_out}"
