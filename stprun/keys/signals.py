"""The keys of signals: inputs that are given as functions of time. `network.signals` computes their values."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Annotated, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, ConfigDict, Field, RootModel

from stprun import units
from stprun.errors import suggest
from stprun.keys import fields
from stprun.keys.blocks import Block, key
from stprun.keys.fields import Amount, OneOrMore, PerMember, PositiveTime, Time, ValueOrBlock
from stprun.keys.scope import MAX_STEPS, Scope
from stprun.keys.spreads import Normal, Spread, Uniform
from stprun.network import signals
from stprun.network.tree import Array
from stprun.readers.signals import SampledSignal, read_signal


class Constant(RootModel):  # type: ignore[type-arg]
    """A term that is written as a value, and not as a block."""

    model_config = ConfigDict(frozen=True, defer_build=True)
    root: PerMember[Amount]

    @property
    def value(self) -> float | tuple[float, ...]:
        return self.root

    def resolve(self, scope: Scope) -> signals.Term:
        return signals.Constant(value=scope.values(self.root))


class Term(Block):
    only: OneOrMore[fields.Text] | None = key(
        "The members of an array that get this term, by name or by index from 0. By default all get it.", None
    )

    def resolve(self, scope: Scope) -> signals.Term:
        """Return the term as arrays, in the scope's dimension."""
        raise NotImplementedError

    def _mask(self, scope: Scope) -> Array | None:
        """Return 1 for the members that `only` names, and 0 for the others."""
        if self.only is None:
            return None
        if scope.labels is None:
            scope.report("only", "this population has no members to choose from; leave `only` out, or add `members`")
            return None
        mask = np.zeros(scope.n_members)
        for position, member in enumerate(self.only):
            index = fields.scalar(member)
            if member in scope.labels:
                mask[scope.labels.index(member)] = 1.0  # type: ignore[arg-type]
            elif index in range(len(mask)):
                mask[int(index)] = 1.0
            elif isinstance(index, str) and isinstance(scope.labels, tuple):
                text = f"no member is named {units.found(member)}; {suggest(member, scope.labels)}"
                scope.report(("only", position), text)
            else:
                text = f"there is no member {units.found(member)}; use an index from 0 to {len(mask) - 1}"
                scope.report(("only", position), text)
        return scope.tiled(mask)


class Piecewise(Term):
    """A time course through some points.

    With `steps`, each value holds until the next time, and the first time is 0. With `ramp`, straight lines join the
    points, and the signal is constant before the first and after the last.
    """

    kind: Literal["steps", "ramp"]
    times: tuple[PerMember[Time], ...] = key("The times of the points, in rising order and in whole steps.")
    values: tuple[PerMember[Amount], ...] = key("The value at each of those times.")

    def resolve(self, scope: Scope) -> signals.Term:
        if len(self.times) != len(self.values) or not self.times:
            scope.report((), f"{len(self.times)} times but {len(self.values)} values; give one value for each time")
            return signals.Constant(value=scope.full(math.nan))
        times, values = (
            np.stack([scope.values(item, name, index) for index, item in enumerate(getattr(self, name))], axis=1)
            for name in ("times", "values")
        )
        scope.require_grid("times", times, scope.dt)
        scope.refuse("times", np.diff(times) <= 0, "the times don't increase; put them in order, each once")
        if self.kind == "ramp":
            return signals.Ramp(times=times, values=values, mask=self._mask(scope))
        scope.refuse("times", times[:, 0] > 0, "the signal has no value at the start; begin with 0 s")
        return signals.Staircase(times=times, values=values, mask=self._mask(scope))


class Pulse(Term):
    """A rectangular pulse, or a train of them. Pulses are off during the warm-up."""

    kind: Literal["pulse"]
    start: PerMember[Time] = key("The time at which the pulse begins, in whole steps.")
    duration: PerMember[Time] = key("How long the pulse lasts, in whole steps.")
    amplitude: PerMember[Amount] = key("What the pulse adds to the signal.")
    period: PerMember[Time] | None = key("The time from one pulse to the next. By default there is only one.", None)
    count: PerMember[Annotated[fields.Integer, Field(ge=1, le=MAX_STEPS)]] | None = key(
        "The number of pulses in a train. By default it goes on to the end of the run.", None
    )

    def resolve(self, scope: Scope) -> signals.Term:
        duration, period = scope.steps(self, "duration"), None
        if self.period is not None:
            period = scope.steps(self, "period", at_least=1)
            text = "shorter than the duration, so the pulses would overlap; lengthen it"
            scope.refuse("period", period < duration, text)
        elif self.count is not None:
            scope.report("count", "a train of pulses needs a `period`; add one, or leave `count` out")
        return signals.Pulse(
            start=scope.steps(self, "start"),
            duration=duration,
            amplitude=scope.array(self, "amplitude"),
            period=period,
            count=scope.optional(self, "count"),
            mask=self._mask(scope),
        )


class Sine(Term):
    """A sine that starts at its mean at time 0. It is taken at the middle of each step."""

    kind: Literal["sine"]
    mean: PerMember[Amount] = Field(0.0, description="The value about which it swings.")
    amplitude: PerMember[Amount] = key("The largest distance from the mean.")
    frequency: PerMember[fields.Rate] = key("The frequency (Hz), below half of 1 / `dt`.")

    def resolve(self, scope: Scope) -> signals.Term:
        frequency, highest = scope.array(self, "frequency"), 0.5 / scope.dt
        text = f"too fast for the time step; stay below {highest:g} Hz, or lower dt"
        scope.refuse("frequency", frequency >= highest, text)
        mean, amplitude = scope.array(self, "mean"), scope.array(self, "amplitude")
        return signals.Sine(mean=mean, amplitude=amplitude, frequency=frequency, mask=self._mask(scope))


class Noise(Term):
    """An Ornstein-Uhlenbeck process, which runs during the warm-up too.

    All neurons of a member get the same realisation, and so do all levels. A noisy rate is clipped at 0 Hz.
    """

    kind: Literal["noise"]
    mean: PerMember[Amount] = Field(0.0, description="The mean.")
    sd: PerMember[Amount] = key("The standard deviation.")
    tau: PerMember[PositiveTime] = key("The correlation time (ms).")
    frozen: bool = key("Whether all trials get the same realisation. Otherwise each trial draws a new one.", False)
    shared: fields.Name | None = key(
        "A name for the realisation. All terms with this name, in all their members, are the same process, each scaled "
        "by its own `mean` and `sd`. They must agree in `tau` and `frozen`. By default each term and each member is "
        "independent.",
        None,
    )

    def resolve(self, scope: Scope) -> signals.Term:
        sd = scope.array(self, "sd")
        scope.refuse("sd", sd < 0, "it is negative; use zero or more")
        return signals.Noise(
            mean=scope.array(self, "mean"),
            sd=sd,
            tau=scope.array(self, "tau"),
            frozen=self.frozen,
            shared=self.shared,
            mask=self._mask(scope),
        )


class SignalFile(Term):
    """A signal from [a table of times and values](data-files.md#signals). Each value holds until the next time."""

    kind: Literal["file"]
    path: fields.File = key("The table's file.")
    time_unit: fields.TimeUnit | None = key("The unit of the times, if the file doesn't give it.", None)
    unit: fields.Unit | None = key("The unit of the values, if the file doesn't give it.", None)

    def resolve(self, scope: Scope) -> signals.Term:
        options = {"dimension": scope.dimension, "time_unit": self.time_unit, "unit": self.unit}
        content = scope.read("path", read_signal, self.path, **options)
        if content is None:
            return signals.Constant(value=scope.full(math.nan))
        return signals.Sampled(samples=_samples(content), mask=self._mask(scope))


@lru_cache(maxsize=8)
def _samples(content: SampledSignal) -> signals.Samples:
    """Return the same object for the same file, so that the points of a sweep have one structure."""
    return signals.Samples(content.times, content.values)


def _refuse_array(value: object) -> object:
    if isinstance(value, list) and len(value) > 1 and all(isinstance(item, int | float) for item in value):
        raise ValueError(
            "found a list of plain numbers, which would be added up; for one value for each member, write "
            "{kind: each, values: [...]}, and for a course in time, {kind: steps, times: [...], values: [...]}"
        )
    return value


AnyTerm = Annotated[Piecewise | Pulse | Sine | Noise | SignalFile | Normal | Uniform, Field(discriminator="kind")]


class Signal(RootModel):  # type: ignore[type-arg]
    """A constant, a term, or a list of them, which stands for their sum."""

    model_config = ConfigDict(frozen=True, defer_build=True)
    root: Annotated[OneOrMore[ValueOrBlock[Constant, AnyTerm]], BeforeValidator(_refuse_array)]

    @property
    def terms(self) -> tuple[Constant | Term | Spread, ...]:
        return self.root

    @property
    def constant(self) -> float | None:
        """The value of a signal that is a sum of single numbers, or else None."""
        values = [term.value for term in self.terms if isinstance(term, Constant) and isinstance(term.value, float)]
        return sum(values) if len(values) == len(self.terms) else None

    def resolve(self, scope: Scope, dimension: units.Dimension | None, may_spread: bool = False) -> signals.Signal:
        """Return the signal as arrays. `may_spread` says whether each neuron can have a term of its own."""
        terms: list[signals.Term] = []
        for index, term in enumerate(self.terms):
            term_scope = scope.at(index).in_unit(dimension)
            if not isinstance(term, Spread):
                terms.append(term.resolve(term_scope))
            elif may_spread:
                terms.append(signals.Heterogeneous(distribution=term.resolve(term_scope)))
            else:
                text = "all neurons share this signal, so it takes no distribution; for noise, use `kind: noise`"
                term_scope.report("kind", text)
                terms.append(signals.Constant(value=scope.full(math.nan)))
        signal = signals.Signal(terms=tuple(terms), unit=units.RESULT_UNIT[dimension] if dimension else "1")
        if signal.is_rate:
            low, high = signal.bounds()
            rounding = 1e-12 * np.maximum(-low, high)
            if (low < -rounding).any():
                text = "which is negative; keep the rate at 0 Hz or above"
                refuse_rates(scope, signal, lambda rates: rates < -rounding, text)
        return signal


def refuse_rates(
    scope: Scope, rate: signals.Signal, is_wrong: Callable[[Array], NDArray[np.bool_]], complaint: str
) -> None:
    """Report the first value of a rate that `is_wrong`, which gets an array (step, member).

    This may look at every step of the run, so ask `rate.bounds()` first.
    """
    if scope.resolution.problems:  # a wrong time could be any number of steps
        return
    for steps, rates in rate.scan(scope.resolution.n_steps, scope.dt):
        wrong = is_wrong(rates)
        if wrong.any():
            row = wrong.any(axis=1).argmax()
            moment = "" if rate.is_steady else f" at {units.format_time(max(steps[row], 0) * scope.dt)}"
            value = np.broadcast_to(rates, wrong.shape)[row, wrong[row].argmax()]
            scope.refuse((), wrong[row], f"{value:.9g} Hz{moment}, {complaint}")
            return
