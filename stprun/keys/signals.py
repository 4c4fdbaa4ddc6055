"""Signals: a sum of terms, and its value on each step. Time 0 is the end of the warm-up.

The methods need the numbers as arrays, and give values as (step, member), or (step, 1) where all members agree.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from pydantic import GetPydanticSchema

from stprun import units
from stprun.errors import suggest
from stprun.keys import fields, spreads, trees
from stprun.keys.fields import Amount, Block, Context, Each, Problem, checked
from stprun.keys.spreads import Spread

Steps = NDArray[np.int64]  # a column (step, 1). Negative steps are the warm-up, which has the value at time 0
Values = NDArray[np.float64]


def _only(value: Any, context: Context) -> Each | None:
    """1 for the members that are named, and 0 for the others."""
    members = context.members
    if members is None:
        return None
    if members == ("",):
        raise ValueError("this population has no members to choose from; leave `only` out, or add `members`")

    def position(item: Any, _: Context) -> int:
        if isinstance(item, str) and not item.isdecimal():
            if item not in members:
                raise ValueError(f"no member is named {fields.found(item)}; {suggest(item, members)}")
            return members.index(item)
        return fields.whole_number(item, 0, len(members) - 1)

    empty: list[Problem] = [((), "the list is empty; name a member, or leave `only` out")] if value == [] else []
    chosen = set(fields.read_items(position, value if isinstance(value, list) else [value], context, empty))
    return Each(float(index in chosen) for index in range(len(members)))


class Term(Block):
    kind: str
    only: Annotated[Any, checked(_only)] = None

    def sample(self, steps: Steps, dt: float) -> Values:
        raise NotImplementedError

    def extremes(self) -> list[Values]:
        """Values between which it stays."""
        raise NotImplementedError

    def switches(self, count: int, dt: float) -> NDArray[Any] | None:
        """The steps before `count` at which it jumps, or None if it also changes between them."""
        return None

    def begins(self) -> Any:
        """When it first switches."""
        return 0.0


class Constant(Term):
    value: Amount

    def sample(self, steps: Steps, dt: float) -> Values:
        return self.value

    def extremes(self) -> list[Values]:
        return [self.value]

    def switches(self, count: int, dt: float) -> NDArray[Any]:
        return np.zeros(0)


class Ramp(Term):
    times: tuple[fields.Steps, ...]
    values: tuple[Amount, ...]

    def _check(self, context: Context) -> Iterator[Problem]:
        if len(self.times) != len(self.values) or not self.times:
            yield (), f"{len(self.times)} times but {len(self.values)} values; give one value for each time"
        if context.members is not None and any(np.any(np.less_equal(b, a)) for a, b in pairwise(self.times)):
            yield ("times",), "the times don't increase; put them in order, each once"

    def sample(self, steps: Steps, dt: float) -> Values:
        each = zip(*np.broadcast_arrays(self.times, self.values), strict=True)
        return np.stack([self._course(steps[:, 0], times / dt, values) for times, values in each], axis=1)

    def _course(self, steps: Steps, times: Values, values: Values) -> Values:
        return np.interp(np.where(steps < 0, 0.0, steps + 0.5), times, values)

    def extremes(self) -> list[Values]:
        return [np.min(self.values, axis=1), np.max(self.values, axis=1)]

    def begins(self) -> Any:
        return np.min(np.asarray(self.times)[:, 0])


class Staircase(Ramp):
    def _check(self, context: Context) -> Iterator[Problem]:
        yield from super()._check(context)
        if not self.times or np.any(self.times[0]):
            yield ("times",), "the signal has no value at the start; begin with 0 s"

    def _course(self, steps: Steps, times: Values, values: Values) -> Values:
        return values[np.searchsorted(np.rint(times), np.maximum(steps, 0), "right") - 1]

    def switches(self, count: int, dt: float) -> NDArray[Any]:
        return np.rint(np.ravel(self.times) / dt)

    def begins(self) -> Any:
        return np.min(np.asarray(self.times)[:, :2][:, -1])


class Pulse(Term):
    start: fields.Steps
    duration: fields.Steps
    amplitude: Amount
    period: fields.PositiveSteps | None = None
    count: Annotated[Any, fields.whole(1, fields.MAX_STEPS)] | None = None

    def _check(self, context: Context) -> Iterator[Problem]:
        if self.period is None and self.count is not None:
            yield ("count",), "a train of pulses needs a `period`; add one, or leave `count` out"
        if self.period is not None and context.members is not None and np.any(np.less(self.period, self.duration)):
            yield ("period",), "shorter than the duration, so the pulses would overlap; lengthen it"

    def sample(self, steps: Steps, dt: float) -> Values:
        since = np.maximum(steps, 0) - np.rint(self.start / dt)
        number, into = (0.0, since) if self.period is None else np.divmod(since, np.rint(self.period / dt))
        is_on = (since >= 0) & (into < np.rint(self.duration / dt))
        return self.amplitude * (is_on if self.count is None else is_on & (number < self.count))

    def extremes(self) -> list[Values]:
        return [np.zeros(1), self.amplitude * (self.duration > 0)]

    def switches(self, count: int, dt: float) -> NDArray[Any] | None:
        return np.rint(np.concatenate([self.start, self.start + self.duration]) / dt) if self.period is None else None

    def begins(self) -> Any:
        return self.start.min()


class Sine(Term):
    mean: Amount = 0.0
    amplitude: Amount
    frequency: Annotated[Any, fields.quantity("rate", "non-negative")]

    def _check(self, context: Context) -> Iterator[Problem]:
        if context.dt and np.max(self.frequency) * context.dt >= 0.5:
            yield ("frequency",), f"too fast for the time step; stay below {0.5 / context.dt:g} Hz, or lower dt"

    def sample(self, steps: Steps, dt: float) -> Values:
        middle = np.where(steps < 0, 0.0, (steps + 0.5) * dt)
        return self.mean + self.amplitude * np.sin(2 * np.pi * self.frequency * middle)

    def extremes(self) -> list[Values]:
        return [self.mean + sign * self.amplitude * (self.frequency > 0) for sign in (-1, 1)]


class Noise(Term):
    """An Ornstein-Uhlenbeck process. As a term it is its mean; the engine adds what it draws."""

    mean: Amount = 0.0
    sd: Amount
    tau: fields.PositiveTime
    frozen: fields.Flag
    defaults: ClassVar = {"frozen": False}

    def _check(self, context: Context) -> Iterator[Problem]:
        if np.any(np.less(self.sd, 0)):
            yield ("sd",), "it is negative; use zero or more"

    def sample(self, steps: Steps, dt: float) -> Values:
        return self.mean

    def extremes(self) -> list[Values]:
        return [self.mean]

    def switches(self, count: int, dt: float) -> NDArray[Any]:
        return np.zeros(0)


@dataclass(frozen=True, eq=False)
class Samples:
    """A file's times and values, and the integral of the signal up to each time."""

    times: Values
    values: Values
    integral: Values

    @classmethod
    def of(cls, times: Values, values: Values) -> "Samples":
        return cls(times, values, np.concatenate([[0.0], np.cumsum(values[:-1] * np.diff(times))]))


class SignalFile(Term):
    path: fields.File
    time_unit: fields.TimeUnit | None = None
    unit: Annotated[str, fields.choice("Hz", "kHz", "mV", "V")] | None = None
    if TYPE_CHECKING:
        samples: Samples  # in a network

    def sample(self, steps: Steps, dt: float) -> Values:
        """Each value holds until the next time; a step that spans several gets their average."""
        times, values, integral = self.samples.times, self.samples.values, self.samples.integral
        start = np.maximum(steps, 0) * dt
        end = np.where(steps < 0, 2e-6 * dt, start + dt)
        first = np.maximum(np.searchsorted(times, start + 1e-6 * dt, "right") - 1, 0)
        last = np.maximum(np.searchsorted(times, end - 1e-6 * dt, "right") - 1, 0)
        area = integral[last] - integral[first]
        area += values[last] * (end - times[last]) - values[first] * (start - times[first])
        return np.where(first >= last, values[first], area / dt)

    def extremes(self) -> list[Values]:
        return [self.samples.values.min(keepdims=True), self.samples.values.max(keepdims=True)]


_KINDS: dict[str, type[Block]] = {
    "steps": Staircase,
    "pulse": Pulse,
    "sine": Sine,
    "ramp": Ramp,
    "noise": Noise,
    "file": SignalFile,
}


@dataclass(frozen=True)
class Signal(fields.Part):
    """A term that is a spread counts with its mean. How each neuron differs from that is the model's business."""

    terms: tuple[Term | Spread, ...]
    dimension: units.Dimension

    def of_kind(self, kind: type[fields.B]) -> list[fields.B]:
        return [term for term in self.terms if isinstance(term, kind)]

    @property
    def constant(self) -> float | None:
        """The value of a signal that is the same at all times and in all members, else None."""
        if self.of_kind(SignalFile) or any(np.any(term.sd) for term in self.of_kind(Noise)):
            return None
        lengths = [len(value) for term in self.terms for value in vars(term).values() if isinstance(value, Each)]
        low, high = trees.as_arrays(self, max(lengths, default=1)).bounds()
        return float(low[0]) if low.min() == high.max() else None

    @property
    def is_fresh(self) -> bool:
        """Whether it is drawn anew in each trial."""
        return any(not term.frozen for term in self.of_kind(Noise))

    @property
    def is_steady(self) -> bool:
        """Whether nothing but its noise changes in time."""
        return all(isinstance(term, Constant | Noise | Spread) for term in self.terms) or np.array_equal(*self.bounds())

    def sample(self, steps: NDArray[np.int64], dt: float) -> Values:
        total = np.zeros((len(steps), 1))
        for term in self.terms:
            total = total + (
                term.moments()[0] if isinstance(term, Spread) else _masked(term, term.sample(steps[:, None], dt))
            )
        return total

    def at_start(self, dt: float) -> Values:
        """The values at time 0."""
        return self.sample(np.array([-1]), dt)[0]

    def held_at(self, values: Values) -> "Signal":
        """A constant in its place."""
        return Signal((trees.changed(_NO_VALUE, value=values),), self.dimension)

    def switches(self, count: int, dt: float) -> NDArray[np.int64] | None:
        """Step 0 and the steps before `count` at which it jumps, or None if it also changes between them."""
        found: list[Any] = [[0], *(term.switches(count, dt) for term in self.of_kind(Term))]
        if any(each is None for each in found):
            return None
        steps = np.unique(np.concatenate(found).astype(np.int64))
        return steps[steps < count]

    def scan(self, count: int, dt: float) -> Iterator[tuple[NDArray[np.int64], Values]]:
        """Steps and values that between them show every value that the signal takes up to step `count`."""
        switches, length = self.switches(count, dt), 2**16 // len(self.at_start(dt)) + 1
        every = (np.arange(first, min(first + length, count)) for first in range(-1, count, length))
        return ((steps, self.sample(steps, dt)) for steps in (every if switches is None else [switches]))

    def bounds(self) -> tuple[Values, Values]:
        """Limits that it never passes, but for its noise. A sum need not reach them."""
        low = high = np.zeros(1)
        for term in self.terms:
            ends = (
                [term.moments()[0]] if isinstance(term, Spread) else [_masked(term, each) for each in term.extremes()]
            )
            low, high = low + np.minimum(ends[0], ends[-1]), high + np.maximum(ends[0], ends[-1])
        return low, high


def _masked(term: Term, values: Values) -> Values:
    return values if term.only is None else values * term.only


_NO_VALUE = Constant.model_construct(kind="constant", value=0.0)
_read_amount = fields.per_member(fields.amount)


def signal(dimension: units.Dimension, may_spread: bool = False) -> GetPydanticSchema:
    kinds = _KINDS | spreads.KINDS if may_spread else _KINDS

    def term(value: Any, context: Context) -> Any:
        if isinstance(value, dict) and value.get("kind") != "each":
            return fields.one_of("kind", kinds, value, context)
        return trees.changed(_NO_VALUE, value=_read_amount(value, context))

    def validate(value: Any, context: Context) -> Signal:
        context = replace(context, dimension=dimension)
        if not isinstance(value, list):
            return Signal((term(value, context),), dimension)
        empty: list[Problem] = [] if value else [((), "the list is empty; give at least one signal")]
        return Signal(tuple(fields.read_items(term, value, context, empty)), dimension)

    return checked(validate)


def rate_problems(rate: Signal, duration: float, dt: float, more: Any = lambda _: {}) -> Iterator[str]:
    """The first value that is negative, or that has one of the faults that `more` finds in an array of values."""
    low, high = rate.bounds()
    for steps, rates in rate.scan(round(duration / dt), dt):
        negative = rates < -1e-12 * np.maximum(-low, high)
        for complaint, where in ({"which is negative; keep the rate at 0 Hz or above": negative} | more(rates)).items():
            if where.any():
                step, member = np.argwhere(where)[0]
                moment = "" if rate.is_steady else f" at {units.format_time(max(steps[step], 0) * dt)}"
                place = f" in member {member}" if where.shape[1] > 1 else ""
                yield f"{np.broadcast_to(rates, where.shape)[step, member]:.9g} Hz{moment}{place}, {complaint}"
                return
