"""The schema of each population model."""

import math
from collections.abc import Iterator
from typing import Annotated, Any, ClassVar

import numpy as np

from stprun.config import fields
from stprun.config.fields import Block, Context, Problem, checked
from stprun.config.paths import Document
from stprun.config.signals import Signal, Tables, signal
from stprun.data import formats
from stprun.data.formats.clock import TIME_UNITS
from stprun.units import format_time

MAX_SIZE = 10**12
# Past this many spikes per neuron and step a source is refused, and a network counts as diverged.
MAX_SPIKES_PER_STEP = 10.0

Size = Annotated[int, fields.whole(1, MAX_SIZE)]
Drive = Annotated[Signal, signal("voltage")]


class Poisson(Block):
    model: str
    size: Size
    rate: Annotated[Signal, signal("rate")]
    constant_activity: fields.Flag
    defaults: ClassVar = {"constant_activity": False}

    def _check(self, context: Context) -> Iterator[Problem]:
        if context.dt and context.duration and not self.rate.files:
            yield from self.check_rate(context.dt, context.duration, {})

    def check_rate(self, dt: float, duration: float, tables: Tables) -> Iterator[Problem]:
        low, high = self.rate.bounds(tables)
        if low >= 0 and high * dt <= MAX_SPIKES_PER_STEP and not self.constant_activity:
            return
        for steps, rates in self.rate.scan(round(duration / dt), dt, tables):
            spikes = self.size * rates * dt
            faults = {
                "which is negative; keep the rate at 0 Hz or above": rates < -1e-12 * max(-low, high),
                "which is too high for the time step; lower the rate or dt": rates * dt
                > (1 + 1e-12 if self.constant_activity else MAX_SPIKES_PER_STEP),
                "so size * rate * dt is {spikes:.9g}, which constant_activity needs whole; change one of the three": (
                    self.constant_activity & (np.abs(spikes - np.rint(spikes)) > 1e-9 * np.maximum(spikes, 1))
                ),
            }
            for complaint, where in faults.items():
                if where.any():
                    first = where.argmax()
                    moment = "" if low == high else f" at {format_time(max(steps[first], 0) * dt)}"
                    yield ("rate",), f"{rates[first]:.9g} Hz{moment}, {complaint.format(spikes=spikes[first])}"
                    return


class _Transfer(Block):
    kind: str
    beta: Annotated[float, fields.quantity("slope", "non-negative")]
    h0: fields.Voltage
    defaults: ClassVar = {"h0": "0 mV"}


class Saturating(_Transfer):
    r_max: fields.PositiveRate

    @property
    def scale(self) -> float:
        return self.r_max


class Unbounded(_Transfer):
    r0: fields.PositiveRate

    @property
    def scale(self) -> float:
        return self.r0


Transfer = Saturating | Unbounded
_TRANSFERS: dict[str, type[Transfer]] = {"sigmoid": Saturating, "softplus": Unbounded, "exponential": Unbounded}


class PoissonRate(Block):
    model: str
    size: Size
    tau_m: fields.PositiveTime
    mu: Drive
    transfer: Annotated[Transfer, checked(lambda value, context: fields.one_of("kind", _TRANSFERS, value, context))]


class Adaptation(Block):
    jump: fields.Voltage
    tau: fields.PositiveTime


class Gif(Block):
    model: str
    size: Size
    tau_m: fields.PositiveTime
    mu: Drive
    t_ref: fields.PositiveSteps
    v_reset: fields.Voltage
    v_th: fields.Voltage
    c: fields.PositiveRate
    delta_u: Annotated[float, fields.quantity("voltage", "positive")]
    adaptation: tuple[Adaptation, ...]
    history: fields.PositiveSteps = 0.0
    merge_cohorts: fields.Flag
    defaults: ClassVar = {"adaptation": [], "merge_cohorts": True}

    def _derived(self, context: Context) -> Document:
        return {"history": self.needed_history(context.dt or self.t_ref)}

    def _check(self, context: Context) -> Iterator[Problem]:
        if context.dt and self.history < self.t_ref + 0.5 * context.dt:
            yield ("history",), f"not longer than t_ref; leave it out, or use {format_time(self.settling_time)} or more"

    @property
    def settling_time(self) -> float:
        """The age at which the potential has forgotten its reset. A sharp threshold notices a smaller remainder."""
        remainder = abs(self.v_th - self.v_reset) / (0.1 * self.delta_u)
        return self.t_ref + self.tau_m * max(5.0, math.log(max(remainder, 1.0)))

    def needed_history(self, dt: float) -> float:
        """The age, in whole steps, after which neither the reset nor adaptation matters any more."""
        age, small = self.settling_time, 0.1 * self.delta_u
        if self.adaptation:
            jumps, taus = np.array([(term.jump, term.tau) for term in self.adaptation]).T
            early, late = age, age + taus.max() * math.log(max(np.abs(jumps).sum() / small, 1.0))
            while late - early > 1e-3 * dt + 1e-12 * late:  # jumps of both signs can cross the mark several times
                ages = np.linspace(early, late, 257)
                large = np.flatnonzero(np.abs(np.exp(-ages[:, None] / taus) @ jumps) >= small)
                early, late = (ages[large[-1]], ages[min(large[-1] + 1, 256)]) if large.size else (early, early)
            age = float(late)
        return max(math.ceil(age / dt - 1e-9), round(self.t_ref / dt) + 1) * dt


def _labels(value: Any, _: Context) -> tuple[str, ...]:
    if value == []:
        raise ValueError("the list is empty; name at least one, or leave the key out")
    return tuple(fields.text(label) for label in (value if isinstance(value, list) else [value]))


class Recorded(Block):
    model: str
    file: fields.File
    format: Annotated[str, fields.choice(*formats.NAMES)] | None = None
    time_unit: Annotated[str, fields.choice(*TIME_UNITS)] | None = None
    sample_rate: fields.PositiveRate | None = None
    unit_columns: Annotated[tuple[str, ...], checked(_labels)] | None = None
    empty_lines: Annotated[str, fields.choice("units", "skip")] | None = None
    select: Annotated[tuple[str, ...], checked(_labels)] | None = None
    start: Annotated[float, fields.quantity("time")]
    size: Size | None = None  # by default the units in the file: ask `Inputs.size`
    defaults: ClassVar = {"start": "0 s"}

    @property
    def reading(self) -> dict[str, Any]:
        """The keys that say how to read the file, as `read_spikes` takes them."""
        return {key: value for key, value in self if key not in ("model", "file", "start", "size") and value}


Population = Poisson | PoissonRate | Gif | Recorded
MODELS: dict[str, type[Population]] = {
    "poisson": Poisson,
    "poisson_rate": PoissonRate,
    "gif": Gif,
    "recorded": Recorded,
}
AnyPopulation = Annotated[Population, checked(lambda value, context: fields.one_of("model", MODELS, value, context))]


def signal_of(population: Population) -> tuple[str, Signal] | None:
    """The key and the value of the signal that drives a population."""
    if isinstance(population, Recorded):
        return None
    return ("rate", population.rate) if isinstance(population, Poisson) else ("mu", population.mu)
