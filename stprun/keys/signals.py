"""The keys of signals: inputs that are given as functions of time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import GetPydanticSchema

from stprun import units
from stprun.errors import suggest
from stprun.keys import fields, spreads
from stprun.keys.fields import Amount, Block, Context, Each, Problem, checked
from stprun.keys.spreads import Spread
from stprun.network import signals as resolved
from stprun.readers.signals import read_signal

Read = Callable[..., Any]  # read(reader, file, **options) gives the content of a data file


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

    def resolve(self, n_members: int) -> resolved.Term:
        kind = getattr(resolved, type(self).__name__)
        keys = {key: getattr(self, key) for key in kind.field_names if key in type(self).model_fields}
        for key, value in keys.items():
            if type(value) is tuple:
                keys[key] = np.stack([fields.array(item, n_members) for item in value], axis=1)
            elif not isinstance(value, bool | str):
                keys[key] = fields.array(value, n_members)
        return kind(mask=fields.array(self.only, n_members), **keys)


class Constant(Term):
    value: Amount


class Ramp(Term):
    times: tuple[fields.Steps, ...]
    values: tuple[Amount, ...]

    def _check(self, context: Context) -> Iterator[Problem]:
        if len(self.times) != len(self.values) or not self.times:
            yield (), f"{len(self.times)} times but {len(self.values)} values; give one value for each time"
        if context.members is not None and any(np.any(np.less_equal(b, a)) for a, b in pairwise(self.times)):
            yield ("times",), "the times don't increase; put them in order, each once"


class Staircase(Ramp):
    def _check(self, context: Context) -> Iterator[Problem]:
        yield from super()._check(context)
        if not self.times or np.any(self.times[0]):
            yield ("times",), "the signal has no value at the start; begin with 0 s"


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


class Sine(Term):
    mean: Amount = 0.0
    amplitude: Amount
    frequency: Annotated[Any, fields.quantity("rate", "non-negative")]

    def _check(self, context: Context) -> Iterator[Problem]:
        if context.dt and np.max(self.frequency) * context.dt >= 0.5:
            yield ("frequency",), f"too fast for the time step; stay below {0.5 / context.dt:g} Hz, or lower dt"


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


@lru_cache(maxsize=8)
def _samples(content: Any) -> resolved.Samples:
    return resolved.Samples(content.times, content.values)


class SignalFile(Term):
    path: fields.File
    time_unit: fields.TimeUnit | None = None
    unit: Annotated[str, fields.choice("Hz", "kHz", "mV", "V")] | None = None


_KINDS: dict[str, type[Block]] = {
    "steps": Staircase,
    "pulse": Pulse,
    "sine": Sine,
    "ramp": Ramp,
    "noise": Noise,
    "file": SignalFile,
}


@dataclass(frozen=True)
class Signal:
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
        low, high = self.resolve(max(lengths, default=1)).bounds()
        return float(low[0]) if low.min() == high.max() else None

    def resolve(self, n_members: int, read: Read | None = None) -> resolved.Signal:
        """Return the signal as arrays. Without `read`, the terms from files are left out."""
        terms: list[resolved.Term] = []
        for term in self.terms:
            if isinstance(term, Spread):
                terms.append(resolved.Heterogeneous(distribution=term.resolve(n_members)))
            elif not isinstance(term, SignalFile):
                terms.append(term.resolve(n_members))
            elif read:
                content = read(
                    read_signal, term.path, dimension=self.dimension, time_unit=term.time_unit, unit=term.unit
                )
                terms.append(resolved.Sampled(samples=_samples(content), mask=fields.array(term.only, n_members)))
        return resolved.Signal(terms=tuple(terms), unit=units.RESULT_UNIT[self.dimension])


_read_amount = fields.per_member(fields.amount)


def signal(dimension: units.Dimension, may_spread: bool = False) -> GetPydanticSchema:
    kinds = _KINDS | spreads.KINDS if may_spread else _KINDS

    def term(value: Any, context: Context) -> Any:
        if isinstance(value, dict) and value.get("kind") != "each":
            return fields.one_of("kind", kinds, value, context)
        return Constant.model_construct(kind="constant", value=_read_amount(value, context))

    def validate(value: Any, context: Context) -> Signal:
        context = replace(context, dimension=dimension)
        if not isinstance(value, list):
            return Signal((term(value, context),), dimension)
        empty: list[Problem] = [] if value else [((), "the list is empty; give at least one signal")]
        return Signal(tuple(fields.read_items(term, value, context, empty)), dimension)

    return checked(validate)


def rate_problems(rate: resolved.Signal, duration: float, dt: float, more: Any = lambda _: {}) -> Iterator[str]:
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
