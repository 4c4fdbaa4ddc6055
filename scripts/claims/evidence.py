"""What a claim is, how its quantity gets a standard error, and when it holds."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

import stprun
from stprun import examples
from stprun.plotting.paper.experiments import NO_EVENTS, Changes
from stprun.results.result import Result

SEEDS = range(1, 9)
MARGIN = 4.0  # standard errors; with eight seeds, chance alone goes further once in 200 times

Sample = Mapping[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Run:
    """A shipped config with changes. `derive` reduces its traces to the few numbers that claims need."""

    example: str
    changes: Changes
    derive: Callable[[Result], Sample] = field(default=lambda _: {})
    noisy: bool = True

    def samples(self) -> list[Sample]:
        return [self._sample(seed) for seed in (SEEDS if self.noisy else SEEDS[:1])]

    def _sample(self, seed: int) -> Sample:
        config = stprun.load_config(examples.path(self.example)).replace(NO_EVENTS | self.changes | {"seed": seed})
        result = (stprun.sweep if config.sweep else stprun.simulate)(config)
        statistics = {name: result[name] for name in result if name.endswith(("_mean", "_var", "_psd"))}
        coordinates = {name: result[name] for name in ("frequency", *result.axes)}
        return statistics | coordinates | dict(self.derive(result))


@dataclass(frozen=True)
class Range:
    """Where a quantity must lie. An effect must be shown (`strict`); an agreement must not be refuted."""

    low: float
    high: float
    strict: bool = False

    def admits(self, value: float, error: float) -> bool:
        slack = MARGIN * error * (-1 if self.strict else 1)
        return self.low - slack <= value <= self.high + slack  # NaN fails

    def __str__(self) -> str:
        if self.high == math.inf:
            return f"above {self.low:g}"
        if self.low == -math.inf:
            return f"below {self.high:g}"
        return f"{self.low:g}" if self.low == self.high else f"{self.low:g} to {self.high:g}"


def near(centre: float, distance: float) -> Range:
    return Range(centre - distance, centre + distance)


def at_most(high: float) -> Range:
    return Range(0, high)


def above(low: float) -> Range:
    return Range(low, math.inf, strict=True)


def below(high: float) -> Range:
    return Range(-math.inf, high, strict=True)


@dataclass(frozen=True)
class Claim:
    quantity: str  # with its unit
    paper: str  # what the paper says; empty where it says nothing
    run: Run
    measure: Callable[[Sample], float]
    expected: Range
    differs: bool = False  # `expected` is our finding, and not the paper's


def estimate(measure: Callable[[Sample], float], samples: Sequence[Sample]) -> tuple[float, float]:
    """The measure of the samples' average, and its jackknife standard error.

    Whole independent runs are left out in turn, so the error is right for ratios, and for levels that share spikes.
    """
    stacks = {name: np.array([sample[name] for sample in samples], dtype=float) for name in samples[0]}
    value = float(measure({name: stack.mean(axis=0) for name, stack in stacks.items()}))
    if len(samples) == 1:
        return value, 0.0
    partial = [
        measure({name: np.delete(stack, left_out, axis=0).mean(axis=0) for name, stack in stacks.items()})
        for left_out in range(len(samples))
    ]
    return value, float(np.std(partial) * math.sqrt(len(samples) - 1))


def magnitude(measure: Callable[..., float], *arguments: object) -> Callable[[Sample], float]:
    """For a largest error that is mostly noise: its sign would flip between samples, and inflate the standard error."""
    return lambda sample: abs(measure(*arguments, sample))


def percent(values: np.ndarray, truth: np.ndarray) -> np.ndarray:
    return 100 * (values / truth - 1)


def largest(values: np.ndarray) -> float:
    """The value of greatest magnitude, with its sign."""
    return float(np.ravel(values)[np.argmax(np.abs(values))])


def octaves(frequency: np.ndarray, power: np.ndarray, lowest: float, highest: float) -> np.ndarray:
    """The mean power in each whole octave from `lowest` to `highest`."""
    starts = lowest * 2.0 ** np.arange(int(math.log2(highest / lowest)))
    octave = (frequency >= starts[:, None] * (1 - 1e-9)) & (frequency < 2 * starts[:, None] * (1 - 1e-9))
    return power @ octave.T / octave.sum(axis=1)


def episodes(activity: np.ndarray, low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
    """The bins at which the activity rises above `high`, and those at which it next falls below `low`.

    Two thresholds keep noise from splitting one episode into many. One that outlasts the trace ends with it.
    """
    decisive = np.flatnonzero((activity > high) | (activity < low))
    changes = np.diff((activity[decisive] > high).astype(int), prepend=0, append=0)
    bins = np.append(decisive, len(activity))
    return bins[changes > 0], bins[changes < 0]
