"""Signals: a sum of terms, and its value on each step. Time 0 is the end of the warm-up."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import GetPydanticSchema, ValidationError

from stprun import units
from stprun.config import fields
from stprun.config.fields import Block, Context, Problem, checked

Amount = Annotated[float, checked(lambda value, context: units.parse(value, context.dimension))]
Indices = NDArray[np.int64]
Values = NDArray[np.float64]


class Constant(Block):
    value: Amount


class Staircase(Block):
    kind: str
    times: tuple[fields.Steps, ...]
    values: tuple[Amount, ...]

    def _check(self, context: Context) -> Iterator[Problem]:
        if len(self.times) != len(self.values):
            yield (), f"{len(self.times)} times but {len(self.values)} values; give one value for each time"
        if self.times[:1] != (0.0,):
            yield ("times",), "the signal has no value at the start; begin with 0 s"
        if any(later <= earlier for earlier, later in pairwise(self.times)):
            yield ("times",), "the times don't increase; put them in order, each once"


class Pulse(Block):
    kind: str
    start: fields.Steps
    duration: fields.Steps
    amplitude: Amount


class Sine(Block):
    kind: str
    mean: Amount = 0.0
    amplitude: Amount
    frequency: Annotated[float, fields.quantity("rate", "non-negative")]

    def _check(self, context: Context) -> Iterator[Problem]:
        if context.dt and self.frequency * context.dt >= 0.5:
            yield ("frequency",), f"too fast for the time step; stay below {0.5 / context.dt:g} Hz, or lower dt"


class SignalFile(Block):
    kind: str
    path: fields.File
    time_unit: fields.TimeUnit | None = None
    unit: Annotated[str, fields.choice("Hz", "kHz", "mV", "V")] | None = None


Term = Constant | Staircase | Pulse | Sine | SignalFile
# For each file: its times, its values, and the integral of the signal up to each time.
Tables = Mapping[SignalFile, tuple[Values, Values, Values]]
_KINDS: dict[str, type[Term]] = {"steps": Staircase, "pulse": Pulse, "sine": Sine, "file": SignalFile}


@dataclass(frozen=True)
class Signal:
    terms: tuple[Term, ...]
    dimension: units.Dimension

    @property
    def constant(self) -> float | None:
        """The value of a signal that never changes, else None."""
        total = 0.0
        for term in self.terms:
            if isinstance(term, Constant):
                total += term.value
            elif isinstance(term, Staircase) and len(set(term.values)) == 1:
                total += term.values[0]
            elif isinstance(term, Sine) and not (term.amplitude and term.frequency):
                total += term.mean
            elif not isinstance(term, Pulse) or (term.amplitude and term.duration):
                return None
        return total

    @property
    def files(self) -> list[SignalFile]:
        return [term for term in self.terms if isinstance(term, SignalFile)]

    def sample(self, steps: Indices, dt: float, tables: Tables) -> Values:
        """The value over each of `steps`. Negative steps are the warm-up, which has the value at time 0."""
        total, step = np.zeros(len(steps)), np.maximum(steps, 0)
        for term in self.terms:
            if isinstance(term, Constant):
                total += term.value
            elif isinstance(term, Staircase):
                switches = np.rint(np.array(term.times) / dt)
                total += np.array(term.values)[np.searchsorted(switches, step, "right") - 1]
            elif isinstance(term, Pulse):
                first = round(term.start / dt)
                total += term.amplitude * ((step >= first) & (step < first + round(term.duration / dt)))
            elif isinstance(term, Sine):
                middle = np.where(steps < 0, 0.0, (steps + 0.5) * dt)
                total += term.mean + term.amplitude * np.sin(2 * np.pi * term.frequency * middle)
            else:
                total += _held_average(*tables[term], steps, dt)
        return total

    def at_start(self, dt: float, tables: Tables) -> float:
        """The value at time 0."""
        constant = self.constant
        return float(self.sample(np.array([-1]), dt, tables)[0]) if constant is None else constant

    def scan(self, count: int, dt: float, tables: Tables) -> Iterator[tuple[Indices, Values]]:
        """Steps and values that between them show every value that the signal takes up to step `count`."""
        if any(isinstance(term, Sine | SignalFile) for term in self.terms):
            blocks = (np.arange(first, min(first + 2**16, count)) for first in range(-1, count, 2**16))
            return ((steps, self.sample(steps, dt, tables)) for steps in blocks)
        times = [0.0]
        for term in self.terms:
            times += term.times if isinstance(term, Staircase) else ()
            times += (term.start, term.start + term.duration) if isinstance(term, Pulse) else ()
        steps = np.unique(np.rint(np.array(times) / dt).astype(np.int64))
        return iter([(steps[steps < count], self.sample(steps[steps < count], dt, tables))])

    def bounds(self, tables: Tables) -> tuple[float, float]:
        """Limits that the signal never passes. A sum need not reach them."""
        low = high = 0.0
        for term in self.terms:
            if isinstance(term, Constant):
                values: Any = (term.value,)
            elif isinstance(term, Staircase):
                values = term.values
            elif isinstance(term, Pulse):
                values = (0.0, term.amplitude)
            elif isinstance(term, Sine):
                values = (term.mean - term.amplitude, term.mean + term.amplitude)
            else:
                values = (tables[term][1].min(), tables[term][1].max())
            low, high = low + min(values), high + max(values)
        return low, high


def table_of(times: Values, values: Values) -> tuple[Values, Values, Values]:
    return times, values, np.concatenate([[0.0], np.cumsum(values[:-1] * np.diff(times))])


def _held_average(times: Values, values: Values, integral: Values, steps: Indices, dt: float) -> Values:
    """Each value holds until the next time; a step that spans several gets their average."""
    start = np.maximum(steps, 0) * dt
    end = np.where(steps < 0, 2e-6 * dt, start + dt)
    first = np.maximum(np.searchsorted(times, start + 1e-6 * dt, "right") - 1, 0)
    last = np.maximum(np.searchsorted(times, end - 1e-6 * dt, "right") - 1, 0)
    area = (
        integral[last] - integral[first] + values[last] * (end - times[last]) - values[first] * (start - times[first])
    )
    return np.where(first >= last, values[first], area / dt)


def _term(value: Any, context: Context) -> Term:
    if isinstance(value, dict):
        return fields.one_of("kind", _KINDS, value, context)
    return Constant.model_construct(value=units.parse(value, context.dimension))


def signal(dimension: units.Dimension) -> GetPydanticSchema:
    def validate(value: Any, context: Context) -> Signal:
        context = replace(context, dimension=dimension)
        if not isinstance(value, list):
            return Signal((_term(value, context),), dimension)
        terms: list[Term] = []
        problems: list[Problem] = [] if value else [((), "the list is empty; give at least one signal")]
        for index, item in enumerate(value):
            try:
                terms.append(_term(item, context))
            except ValidationError as error:
                problems += [((index, *path), text) for path, text in fields.problems_in(error)]
            except ValueError as error:
                problems.append(((index,), str(error)))
        if problems:
            fields.fail(problems)
        return Signal(tuple(terms), dimension)

    return checked(validate)
