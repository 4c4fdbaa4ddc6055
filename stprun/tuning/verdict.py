"""How the values that were found do on seeds that the search never used, and what their user should know."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from stprun.monitors.moments import Array
from stprun.tuning.knobs import Knob
from stprun.tuning.runs import Readings
from stprun.tuning.search import FAR, MOST_EXCUSED, scale_of
from stprun.tuning.targets import Measure

SIGMAS = 3
_ON_BOUND = 0.005  # of a range


@dataclass(frozen=True)
class Verdict:
    """At one level. The arrays run along the targets."""

    level: str
    targets: Array
    tolerance: float
    value: Array
    error: Array  # NaN where it isn't known
    failure: str | None

    @classmethod
    def of(cls, level: str, targets: Array, tolerance: float, runs: Readings) -> "Verdict":
        """The error is from the scatter between the seeds, or else the single run's own."""
        count = len(runs.values)
        with np.errstate(all="ignore"):
            error = runs.values.std(axis=0, ddof=1) / math.sqrt(count) if count > 1 else runs.errors[0]
            return cls(level, targets, tolerance, runs.values.mean(axis=0), error, runs.failure)

    @property
    def deviation(self) -> Array:
        return (self.value - self.targets) / scale_of(self.targets)

    @property
    def reached(self) -> Array:
        noise = SIGMAS * np.nan_to_num(self.error, posinf=0.0) / scale_of(self.targets)
        return np.abs(self.deviation) <= np.maximum(self.tolerance, np.minimum(noise, MOST_EXCUSED))

    def misses(self, measures: Sequence[Measure]) -> Iterator[str]:
        for index in np.flatnonzero(~self.reached).tolist():
            measure, value, target = measures[index], self.value[index], self.targets[index]
            if not np.isfinite(value):
                yield f"{measure.name} has no value at {self.level} ({self.failure or 'too few spikes or events'})"
            else:
                off = f"{100 * abs(value / target - 1):.3g} % " if target else ""
                yield (
                    f"{measure.name} is {_amount(value, measure)} at {self.level}, "
                    f"{off}{'above' if value > target else 'below'} its target of {_amount(target, measure)}"
                )

    def doubts(self, measures: Sequence[Measure]) -> Iterator[str]:
        for index in np.flatnonzero(self.reached & (np.abs(self.deviation) > self.tolerance)).tolist():
            measure = measures[index]
            yield (
                f"{measure.name} is {100 * abs(self.deviation[index]):.3g} % off at {self.level}, and counts as "
                f"reached only because its standard error is {_amount(self.error[index], measure, 2)}; "
                "raise duration or trials"
            )

    def corrected(self, other: "Verdict") -> Array:
        """What this level must give for the other to reach the targets, if their ratio stays as it is."""
        with np.errstate(all="ignore"):
            ratio = self.value / other.value
        return self.targets * np.where(np.isfinite(ratio) & (ratio > 0), ratio, 1.0)


def _amount(value: float, measure: Measure, digits: int = 4) -> str:
    return f"{value:.{digits}g}" + f" {measure.unit}" * (measure.unit != "1")


def _number(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def matches(measures: Sequence[Measure], own: Verdict, micro: Verdict | None, judge: Verdict) -> list[dict[str, Any]]:
    return [
        {
            "name": measure.name,
            "unit": measure.unit,
            "target": float(own.targets[index]),
            "value": _number(own.value[index]),
            "sem": _number(own.error[index]),
            "micro": _number(micro.value[index]) if micro else None,
            "micro_sem": _number(micro.error[index]) if micro else None,
            "reached": bool(judge.reached[index]),
        }
        for index, measure in enumerate(measures)
    ]


def about_bounds(knobs: Sequence[Knob], point: Array) -> Iterator[tuple[Knob, str]]:
    for knob, share in zip(knobs, point, strict=True):
        share = knob.share(knob.value(share))
        if min(share, 1 - share) <= _ON_BOUND:
            side, end = ("lower", knob.low) if share < 0.5 else ("upper", knob.high)
            yield knob, f"it ended on its {side} bound, {knob.text(end)}; a wider range may fit better"


def about_others(knobs: Sequence[Knob], point: Array, rival: Array | None, targets: int) -> Iterator[str]:
    way_out = "match more statistics, or vary fewer values"
    if rival is not None:
        others = ", ".join(
            f"{knob.name} = {knob.text(knob.value(other))}"
            for knob, own, other in zip(knobs, point, rival, strict=True)
            if abs(own - other) > FAR / 1000
        )
        yield f"different values fit equally well, such as {others}; {way_out}"
    elif len(knobs) > targets:
        yield f"there are more values than targets, so expect different values to fit equally well; {way_out}"
