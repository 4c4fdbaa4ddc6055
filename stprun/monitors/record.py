"""The keys of `record`: what is kept of a run."""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar

from pydantic import BeforeValidator, Field

from stprun.errors import suggest
from stprun.keys import fields
from stprun.keys.fields import Block, Context, Problem, checked
from stprun.keys.paths import Document
from stprun.monitors.events import Event, read_event
from stprun.monitors.pairs import Pair
from stprun.monitors.quantities import known_name, variables_in
from stprun.units import format_time

MAX_NEURONS = 10**8


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _names(value: Any, known: list[str], noun: str, context: Context) -> tuple[str, ...]:
    return tuple(fields.read_items(lambda item, _: known_name(item, known, noun), _listed(value), context, []))


def _by_name(first_key: str, example: str) -> BeforeValidator:
    """For a block of named blocks, whose keys users put one step too high."""

    def check(value: Any) -> Any:
        if not isinstance(value, dict) or isinstance(value.get(first_key), str):
            raise ValueError(f"each one needs a name, and its keys under that; write it like {example}")
        return value

    return BeforeValidator(check)


_EVENTS = _by_name("of", "{bursts: {of: E.A, above: 30 Hz}}")
_PAIRS = _by_name("from", "{transfer: {from: E.A, to: EE.y}}")


def _traces(value: Any, context: Context) -> bool | tuple[str, ...]:
    if not isinstance(value, list) and "." not in str(value):
        return fields.flag(value)
    return _names(value, variables_in(context), "trace", context)


def _only(value: Any, context: Context) -> tuple[str, ...]:
    if value == []:
        raise ValueError("the list is empty, so nothing would be kept; name something, or leave `only` out")
    return tuple(fields.read_items(lambda item, _: fields.text(item), _listed(value), context, []))


def _neuron_traces(value: Any, context: Context) -> tuple[str, ...]:
    return _names(value, ["V", "u", "x"], "trace of single neurons", context)


class Record(Block):
    bin: fields.PositiveSteps = 0.0
    only: Annotated[tuple[str, ...], checked(_only)] | None = None
    traces: Annotated[bool | tuple[str, ...], checked(_traces)]
    trial_average: fields.Flag
    windows: dict[fields.Name, tuple[fields.Bins, ...]]
    psd_window: fields.PositiveBins = 0.0
    neurons: Annotated[int, fields.whole(0, MAX_NEURONS)]
    neuron_traces: Annotated[tuple[str, ...], checked(_neuron_traces)] = ("u", "x")
    events: Annotated[dict[fields.Name, Annotated[Event, checked(read_event)]], _EVENTS] = Field(default_factory=dict)
    pairs: Annotated[dict[fields.Name, Pair], _PAIRS] = Field(default_factory=dict)
    spike_statistics: fields.Flag = False
    defaults: ClassVar = {"traces": True, "trial_average": False, "windows": {}, "neurons": 0}

    @classmethod
    def _conflicts(cls, keys: Document, context: Context) -> Iterator[Problem]:
        measured = [name for key in ("events", "pairs") if isinstance(keys.get(key), dict) for name in keys[key]]
        known = [*context.models, *context.plastic, *measured, *variables_in(context)]
        for index, word in enumerate(_listed(keys.get("only"))):
            if word is not None and not isinstance(word, dict | list) and fields.text(word) not in known:
                text = f"there is no population, connection or variable {fields.found(word)}"
                yield ("only", index), f"{text}; {suggest(word, known)}"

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
        """Whether `only` lets a variable through. Single neurons, which are no variable, go with their whole owner."""
        return self.only is None or owner in self.only or f"{owner}.{variable}" in self.only

    def keeps_trace(self, owner: str, variable: str) -> bool:
        return self.keeps(owner, variable) and (
            self.traces if isinstance(self.traces, bool) else f"{owner}.{variable}" in self.traces
        )
