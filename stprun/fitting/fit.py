"""From amplitudes to parameters, their intervals, and what the model leaves unexplained."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from stprun.errors import ConfigError
from stprun.fitting.design import Design, design_of
from stprun.fitting.intervals import Interval, Profile
from stprun.fitting.model import NAMES, TAU_D, TAU_F, U0, A, Model, Solution, U, releases
from stprun.fitting.noise import Noise
from stprun.readers.amplitudes import Amplitudes
from stprun.readers.numbers import Values

MAX_DISTINCT_PULSES = 20_000
WIDEST = 10.0  # the ratio of an interval's ends, beyond which a parameter counts as not determined

_FEWEST_REPEATS, _FALSE_ALARMS = 10, 0.001  # for the check of the pulses' means


@dataclass(frozen=True, eq=False)
class Fit:
    design: Design
    free_u0: bool
    values: dict[str, float]  # times in s
    intervals: dict[str, Interval]
    predicted: Values  # for each of the design's pulses
    by_sweep: bool  # whether the intervals allow for noise that a sweep's pulses share
    missed: list[int]  # the pulses whose mean the model misses by more than chance, the worst first

    @property
    def fitted(self) -> list[str]:
        return [name for name in self.values if self.free_u0 or name != "U0"]

    @property
    def rmse(self) -> float:
        return math.sqrt(np.mean((self.design.amplitudes - self.predicted[self.design.pulses]) ** 2))

    @property
    def undetermined(self) -> list[str]:
        sizes = {name: sorted(map(abs, ends)) for name, ends in self.intervals.items()}
        return [name for name, (low, high) in sizes.items() if high > WIDEST * low or math.isinf(high)]


def fit_amplitudes(data: Amplitudes, free_u0: bool = False) -> Fit:
    """The least-squares fit of A·u·x. Raises ConfigError if the data can't carry one."""
    design = design_of(data)
    _check(design, data.source, 5 if free_u0 else 4)
    model = Model(design, free_u0)
    minima = model.minima()
    best = minima[0] = _simplest(model, minima[0])
    noise = Noise(model, best)
    intervals = {each: Profile(model, minima, noise, each).interval() for each in (*model.searched, A)}
    values = np.exp(best.point)
    values[TAU_D:][best.point[TAU_D:] == model.box[0, TAU_D:]] = 0.0
    predicted = best.scale * releases(design.gaps, *values.tolist())
    return Fit(
        design,
        free_u0,
        dict(zip(NAMES, [*values.tolist(), best.scale], strict=True)),
        {name: intervals.get(index, intervals[U]) for index, name in enumerate(NAMES)},
        predicted,
        noise.by_sweep,
        _missed(design, predicted, noise),
    )


def _check(design: Design, source: str, parameters: int) -> None:
    if len(design.gaps) > MAX_DISTINCT_PULSES:
        raise ConfigError(
            f"{source}: {len(design.gaps):,} distinct pulses are over the limit of {MAX_DISTINCT_PULSES:,}; "
            "give the sweeps of a protocol the same intervals, or fit a part of the data"
        )
    if len(design.amplitudes) <= parameters:
        raise ConfigError(
            f"{source}: {len(design.amplitudes)} amplitudes can't determine {parameters} parameters and their "
            "intervals; add pulses, protocols or single sweeps"
        )
    if np.isinf(design.gaps[design.pulses]).all():
        raise ConfigError(
            f"{source}: no sweep has a measured pulse after its first; give all rows of one train the same protocol "
            "and sweep"
        )
    if np.abs(design.means).max() < 1e-100:
        raise ConfigError(f"{source}: the amplitudes are all 0, or average to it; check the column and its decimals")


def _simplest(model: Model, best: Solution) -> Solution:
    """Of fits that are equally good, the one without facilitation or depression, rather than an arbitrary one."""
    noise = best.cost + model.design.scatter.sum()
    enough = best.cost + 1e-9 * noise + 1e-20 * float(model.design.amplitudes @ model.design.amplitudes)
    for tau in (TAU_F, TAU_D):
        point = best.point.copy()
        point[tau] = model.box[0, tau]
        if tau == TAU_F:
            point[U] = point[U0]  # U has no effect then
        if (simpler := model.evaluate(point)).cost <= enough:
            best = simpler
    return best


def _missed(design: Design, predicted: Values, noise: Noise) -> list[int]:
    variances = np.zeros(len(predicted))
    variances[design.pulses] = noise.prediction_variances() + noise.floor
    tested = np.flatnonzero(design.counts >= _FEWEST_REPEATS)
    distances = np.abs(design.means - predicted)[tested] / np.sqrt(design.errors**2 + variances)[tested]
    limits = stdtrit(design.counts[tested] - 1, 1 - _FALSE_ALARMS / 2 / max(len(tested), 1))
    return [int(tested[each]) for each in np.argsort(-distances) if distances[each] > limits[each]]
