"""The keys of `record`, which say what is kept of a run. The other modules of this package compute it."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Annotated, Any, ClassVar, NamedTuple

from pydantic import BeforeValidator, Field, GetPydanticSchema, create_model

from stprun import units
from stprun.errors import suggest
from stprun.keys import fields
from stprun.keys.fields import Block, Context, Problem, checked
from stprun.keys.paths import Document
from stprun.models import MODELS
from stprun.monitors.quantities import UNITS
from stprun.network import Variable
from stprun.units import format_time

MAX_NEURONS = 10**8
_ROUNDING = 1e-12
_OPTION = re.compile(r"(?P<variable>[^\[\]]*?)\s*\[\s*(?P<member>\w+)\s*\]")


def _variable_names(context: Context) -> list[str]:
    names = [f"{population}.A" for population in context.models]
    for connection, is_plastic in context.plastic.items():
        names += [f"{connection}.{name}" for name in (("y", "u", "x", "R") if is_plastic else ("y",))]
    return names


def _known_name(value: Any, known: Iterable[str], noun: str) -> str:
    if fields.text(value) not in known:
        raise ValueError(f"there is no {noun} {fields.found(value)}; {suggest(value, known)}")
    return fields.text(value)


def _variable_or_signal(value: Any, context: Context) -> Variable:
    models = {name: MODELS.get(str(kind)) for name, kind in context.models.items()}
    signals = [f"{name}.{model.signal_key}" for name, model in models.items() if model and model.signal_key]
    owner, _, name = _known_name(value, _variable_names(context) + signals, "variable or signal").rpartition(".")
    return owner, name


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _threshold_problems(variable: Variable, above: float) -> Iterator[Problem]:
    name, unit = ".".join(variable), UNITS[variable[1]]
    if variable[1] in ("u", "x", "R") and not 0 <= above <= 1:
        yield ("above",), f"{name} stays between 0 and 1, so it never crosses this; use a level between them"
    elif unit == "Hz" and above < 0:
        yield ("above",), f"{name} is a rate, so it never crosses this; use 0 Hz or more"


def _with_threshold(block: type[Block]) -> GetPydanticSchema:
    """Read a block whose `above` has the unit of the variable in `of`, or any unit where `of` is itself wrong."""

    def read(value: Any, context: Context) -> Block:
        keys = value if isinstance(value, dict) else {}
        first = next(iter(_listed(keys.get("of"))), None)
        unit = UNITS.get(str(first).partition("[")[0].strip().rpartition(".")[2])
        sample = units.quantity(f"1 {unit}" if unit else str(keys.get("above")))
        return block.model_validate(value, context=replace(context, dimension=sample[1] if sample else None))

    return checked(read)


class Event(Block):
    """An event starts when the variable `of` rises above `above`. A dip shorter than `gap` (s) doesn't end it."""

    of: Annotated[Any, checked(_variable_or_signal)]
    above: Annotated[float, checked(fields.amount)]
    gap: Annotated[float, checked(lambda value, _: fields.signed(value, "time", "non-negative"))]
    defaults: ClassVar = {"gap": "0 ms"}

    def _check(self, context: Context) -> Iterator[Problem]:
        return _threshold_problems(self.of, self.above)


class Option(NamedTuple):
    """One of the variables that compete in a choice. `member` picks one member of an array, by name or index."""

    variable: Variable
    member: str | None

    def __str__(self) -> str:
        name = ".".join(self.variable)
        return name if self.member is None else f"{name}[{self.member}]"


def _option(value: Any, context: Context) -> Option:
    if match := _OPTION.fullmatch(fields.text(value)):
        return Option(_variable_or_signal(match["variable"], context), match["member"])
    return Option(_variable_or_signal(value, context), None)


def _options(value: Any, context: Context) -> tuple[Option, ...]:
    if value == []:
        raise ValueError("the list is empty; name an array such as E.A, or list options such as [left.A, right.A]")
    return tuple(fields.read_items(_option, _listed(value), context, []))


class Choice(Block):
    """A trial is decided in the first bin from `after` (s) on in which an option is above `above`.

    If `of` names a single array, its members are the options.
    """

    of: Annotated[tuple[Option, ...], checked(_options)]
    above: Annotated[float, checked(fields.amount)]
    after: fields.Bins
    defaults: ClassVar = {"after": "0 s"}

    def _check(self, context: Context) -> Iterator[Problem]:
        first = self.of[0]
        yield from _threshold_problems(first.variable, self.above)
        for index, option in enumerate(self.of):
            if option in self.of[:index]:
                yield ("of", index), f"{option} is listed twice; delete one"
            elif UNITS[option.variable[1]] != UNITS[first.variable[1]]:
                yield ("of", index), f"{option} has another unit than {first}; list variables of one kind"
        if context.duration and self.after >= context.duration * (1 - _ROUNDING):
            yield ("after",), f"the run ends at {format_time(context.duration)}; start earlier, or raise the duration"


_End = Annotated[Any, checked(_variable_or_signal)]
_ENDS: dict[str, Any] = dict.fromkeys(("from", "to"), (_End, ...))  # `from` can't be written as an attribute


class Pair(create_model("Ends", __base__=Block, **_ENDS)):  # type: ignore[misc]
    """Two variables whose coherence is measured. The information rate counts the frequencies up to `up_to` (Hz)."""

    up_to: Annotated[float, checked(lambda value, _: fields.signed(value, "rate", "positive"))] = 0.0

    @property
    def ends(self) -> tuple[Variable, Variable]:
        return getattr(self, "from"), self.to

    def _derived(self, context: Context) -> dict[str, Any]:
        return {"up_to": 0.5 / (context.bin or 1.0)}

    def _check(self, context: Context) -> Iterator[Problem]:
        if self.ends[0] == self.ends[1]:
            yield ("to",), "the same as `from`; name another variable"
        if context.bin and self.up_to > (highest := 0.5 / context.bin) * (1 + _ROUNDING):
            width = format_time(context.bin)
            yield ("up_to",), f"bins of {width} show nothing above {highest:.6g} Hz; lower it, or narrow record.bin"


def _names(value: Any, known: list[str], noun: str, context: Context) -> tuple[str, ...]:
    return tuple(fields.read_items(lambda item, _: _known_name(item, known, noun), _listed(value), context, []))


def _by_name(first_key: str, example: str) -> BeforeValidator:
    """Check a block of named blocks, whose keys users often put one level too high."""

    def check(value: Any) -> Any:
        if not isinstance(value, dict) or isinstance(value.get(first_key), str | list):
            raise ValueError(f"each one needs a name, and its keys under that; write it like {example}")
        return value

    return BeforeValidator(check)


_EVENTS = _by_name("of", "{bursts: {of: E.A, above: 30 Hz}}")
_CHOICES = _by_name("of", "{decision: {of: E.A, above: 15 Hz}}")
_PAIRS = _by_name("from", "{transfer: {from: E.A, to: EE.y}}")


def _traces(value: Any, context: Context) -> bool | tuple[str, ...]:
    if not isinstance(value, list) and "." not in str(value):
        return fields.flag(value)
    return _names(value, _variable_names(context), "trace", context)


def _only(value: Any, context: Context) -> tuple[str, ...]:
    if value == []:
        raise ValueError("the list is empty, so nothing would be kept; name something, or leave `only` out")
    return tuple(fields.read_items(lambda item, _: fields.text(item), _listed(value), context, []))


def _neuron_traces(value: Any, context: Context) -> tuple[str, ...]:
    return _names(value, ["V", "u", "x"], "trace of single neurons", context)


class Record(Block):
    """What is kept of a run. Times are in s."""

    bin: fields.PositiveSteps = 0.0
    only: Annotated[tuple[str, ...], checked(_only)] | None = None
    traces: Annotated[bool | tuple[str, ...], checked(_traces)]
    trial_average: fields.Flag
    windows: dict[fields.Name, tuple[fields.Bins, ...]]
    psd_window: fields.PositiveBins = 0.0
    neurons: Annotated[int, fields.whole(0, MAX_NEURONS)]
    neuron_traces: Annotated[tuple[str, ...], checked(_neuron_traces)] = ("u", "x")
    events: Annotated[dict[fields.Name, Annotated[Event, _with_threshold(Event)]], _EVENTS] = Field(
        default_factory=dict
    )
    choices: Annotated[dict[fields.Name, Annotated[Choice, _with_threshold(Choice)]], _CHOICES] = Field(
        default_factory=dict
    )
    pairs: Annotated[dict[fields.Name, Pair], _PAIRS] = Field(default_factory=dict)
    spike_statistics: fields.Flag = False
    defaults: ClassVar = {"traces": True, "trial_average": False, "windows": {}, "neurons": 0}

    @classmethod
    def _conflicts(cls, keys: Document, context: Context) -> Iterator[Problem]:
        blocks = [keys[key] for key in ("events", "choices", "pairs") if isinstance(keys.get(key), dict)]
        known = [*context.models, *context.plastic, *(name for block in blocks for name in block)]
        known += _variable_names(context)
        for index, word in enumerate(_listed(keys.get("only"))):
            if word is not None and not isinstance(word, dict | list) and fields.text(word) not in known:
                text = f"there is no population, connection or variable {fields.found(word)}"
                yield ("only", index), f"{text}; {suggest(word, known)}"
        for key in ("events", "choices"):
            if keys.get(key) and "bin" not in keys:
                yield (
                    (key,),
                    "in bins of one step, single spikes would cross the level; "
                    "set record.bin to the time over which rates are counted, such as 20 ms",
                )

    def _derived(self, context: Context) -> Document:
        width = context.bin or 1.0
        return {"bin": width, "psd_window": min(max(int(2.0 / width + 1e-9), 2) * width, context.duration or 0.0)}

    def _check(self, context: Context) -> Iterator[Problem]:
        end = context.duration and context.duration * (1 + 1e-13)
        for name, span in self.windows.items():
            if len(span) != 2 or span[0] >= span[1]:
                yield ("windows", name), "not a start and a later end; write it like [1 s, 2 s]"
            elif end and span[1] > end:
                yield ("windows", name), f"ends after the run; end it by {format_time(end)}, or raise the duration"
        if end and self.psd_window > end:
            yield ("psd_window",), f"longer than the run; use {format_time(end)} or less, or leave it out"
        for index, name in enumerate(self.traces if isinstance(self.traces, tuple) else ()):
            if not self.keeps(*name.split(".")):
                yield ("traces", index), f"`only` leaves {name} out; add it there, or remove it here"

    def keeps(self, owner: str, variable: str = "") -> bool:
        """Say whether `only` lets a variable through. Single neurons are kept only with their whole owner."""
        return self.only is None or owner in self.only or f"{owner}.{variable}" in self.only

    def keeps_trace(self, owner: str, variable: str) -> bool:
        """Say whether a variable is kept bin by bin."""
        if isinstance(self.traces, bool):
            return self.traces and self.keeps(owner, variable)
        return f"{owner}.{variable}" in self.traces
