"""The keys of `record`, which say what is kept of a run. The other modules of this package compute it."""

import re
from collections.abc import Iterable
from typing import Annotated, Any, NamedTuple, Self

from pydantic import BeforeValidator, Discriminator, Field, PlainValidator, Tag, WithJsonSchema, create_model

from stprun import units
from stprun.errors import suggest
from stprun.keys import fields
from stprun.keys.blocks import Block, derived, key
from stprun.keys.fields import Amount, ByName, OneOrMore, Text
from stprun.keys.paths import KeyPath
from stprun.keys.scope import Scope
from stprun.network import Network, Variable
from stprun.units import format_time, found

MAX_NEURONS = 10**8
NEURON_TRACES = ("V", "w", "I", "u", "x")
_DEFAULT_PSD_WINDOW = 2.0  # s
_ROUNDING = 1e-12
_OPTION = re.compile(r"(?P<variable>[^\[\]]*?)\s*\[\s*(?P<member>\w+)\s*\]")


class Option(NamedTuple):
    """One of the variables that compete in a choice. `member` picks one member of an array, by name or index."""

    variable: Variable
    member: str | None

    def __str__(self) -> str:
        name = ".".join(self.variable)
        return name if self.member is None else f"{name}[{self.member}]"


def _parse_variable(value: object) -> Variable:
    owner, _, name = fields.text(value).rpartition(".")
    return owner, name


def _parse_option(value: object) -> Option:
    if match := _OPTION.fullmatch(fields.text(value)):
        return Option(_parse_variable(match["variable"]), match["member"])
    return Option(_parse_variable(value), None)


VariableName = Annotated[Variable, PlainValidator(_parse_variable), WithJsonSchema({"type": "string"})]
OptionName = Annotated[Option, PlainValidator(_parse_option), WithJsonSchema({"type": "string"})]


def _is_known(scope: Scope, path: KeyPath, name: str, known: Iterable[str], noun: str) -> bool:
    """Say whether a name is among the known ones, and report it if not."""
    if name not in known:
        scope.report(path, f"there is no {noun} {found(name)}; {suggest(name, known)}")
    return name in known


def _unit_of(scope: Scope, path: KeyPath, variable: Variable, network: Network) -> str | None:
    """Return the unit of a variable, or report it and return None if the network has no such variable."""
    if variable in network.quantities:
        return network.quantities[variable].unit
    names = list(map(".".join, network.quantities))
    _is_known(scope, path, ".".join(variable).removeprefix("."), names, "variable or signal")
    return None


def _check_threshold(scope: Scope, variable: Variable, unit: str, above: float) -> None:
    """Refuse a threshold in the wrong unit, or one that the variable can never cross."""
    name = ".".join(variable)
    if not scope.in_unit(units.dimension_of(unit)).has_dimension(above, "above"):
        return
    if variable[1] in ("u", "x", "R") and not 0 <= above <= 1:
        scope.report("above", f"{name} stays between 0 and 1, so it never crosses this; use a value between them")
    elif unit == "Hz" and above < 0:
        scope.report("above", f"{name} is a rate, so it never crosses this; use 0 Hz or more")


class Event(Block):
    """An event starts when a variable rises above a threshold, and ends with its last bin above that threshold."""

    of: VariableName = key("A variable, such as `E.A`, `E.V` or `EE.y`, or a population's signal, such as `E.mu`.")
    above: Amount = key("The threshold, in the unit of the variable.")
    gap: fields.Time = key("A dip that is shorter than this (ms) doesn't end the event.", "0 ms")

    def check(self, scope: Scope, network: Network) -> None:
        if unit := _unit_of(scope, ("of",), self.of, network):
            _check_threshold(scope, self.of, unit, self.above)


class Choice(Block):
    """A trial is decided in the first bin in which an option is above a threshold. The highest option wins."""

    of: OneOrMore[OptionName] = key(
        "The options: an array's variable, whose members compete, or a list such as `[left.A, right.A]` or "
        "`['E.A[A]', 'E.A[B]']`."
    )
    above: Amount = key("The threshold that decides, in the unit of the variable.")
    after: fields.Time = key("The time (s) from which a trial can be decided, in whole bins.", "0 s")

    def check(self, scope: Scope, network: Network) -> None:
        option_units = [_unit_of(scope, ("of", i), option.variable, network) for i, option in enumerate(self.of)]
        if option_units[0] is None or None in option_units:
            return
        _check_threshold(scope, self.of[0].variable, option_units[0], self.above)
        for index, option in enumerate(self.of):
            if option in self.of[:index]:
                scope.report(("of", index), f"{option} is listed twice; delete one")
            elif option_units[index] != option_units[0]:
                scope.report(("of", index), f"{option} has another unit than {self.of[0]}; list variables of one kind")


_ENDS: dict[str, Any] = {  # `from` can't be written as an attribute
    "from": (VariableName, key("The variable or signal that counts as the input, such as `E.A`.")),
    "to": (VariableName, key("The variable that counts as the output, such as `EE.y`.")),
}


class Pair(create_model("Ends", __base__=Block, **_ENDS)):  # type: ignore[misc]
    """Two variables whose coherence, gain and information rate are measured."""

    up_to: fields.PositiveRate = derived(
        "The highest frequency (Hz) that counts in the information rate. By default it is 1 / (2·`bin`)."
    )

    @property
    def ends(self) -> tuple[Variable, Variable]:
        return getattr(self, "from"), self.to

    def check(self, scope: Scope, network: Network) -> None:
        for name, variable in zip(_ENDS, self.ends, strict=True):
            _unit_of(scope, (name,), variable, network)
        if self.ends[0] == self.ends[1]:
            scope.report("to", "the same as `from`; name another variable")


def _named(first_key: str, example: str) -> BeforeValidator:
    """Check a block of named blocks, whose keys users often put one level too high."""

    def check(value: object) -> object:
        if not isinstance(value, dict) or isinstance(value.get(first_key), str | list):
            raise ValueError(f"each one needs a name, and its keys under that; write it like {example}")
        return value

    return BeforeValidator(check)


Traces = Annotated[
    Annotated[bool, Tag("<value>")] | Annotated[tuple[Text, ...], BeforeValidator(fields.listed), Tag("<block>")],
    Discriminator(lambda value: "<block>" if isinstance(value, list) or "." in str(value) else "<value>"),
    WithJsonSchema({"type": ["boolean", "string", "array"]}),
]


class Record(Block):
    """What is kept of a run."""

    bin: fields.Step = derived(
        "The width (ms) of the bins on which traces, variances and spectra are taken: a whole number of steps, or the "
        "word `dt`. By default it is `population_dt`. `events` and `choices` need an explicit value."
    )
    only: OneOrMore[Text] | None = key(
        "The populations, connections or variables to record, such as `[E, EE.y]`. By default these are all. The "
        "others get neither traces nor statistics. The mean potential `E.V` and the mean adaptation current `E.w` are "
        "recorded only if this key or `traces` names them.",
        None,
    )
    traces: Traces = key(
        "Whether variables are kept bin by bin, or a list of those that are, such as `[E.A, EE.y, E.V, E.mu]`. With "
        "`false` only statistics are kept.",
        True,
    )
    trial_average: bool = key("Whether to keep the mean over trials in each bin, with or without traces.", False)
    windows: ByName[tuple[fields.Time, ...]] = key(
        "Named time intervals in whole bins, such as `{late: [10 s, 20 s]}`, whose means are kept for each trial.", {}
    )
    psd_window: fields.PositiveTime = derived(
        "The length (s) of a spectrum's segments, in whole bins, which sets its resolution. By default it is 2 s, or "
        "the duration if that is shorter."
    )
    neurons: Annotated[fields.Integer, Field(ge=0, le=MAX_NEURONS)] = key(
        "The number of neurons of each population or member whose spikes `micro` keeps.", 0
    )
    neuron_traces: Annotated[
        tuple[Annotated[str, fields.one_of(NEURON_TRACES)], ...],
        BeforeValidator(fields.listed),
        WithJsonSchema({"type": ["string", "array"]}),
    ] = key(
        "The traces that are kept of those neurons: any of the potential `V`, the adaptation current `w`, the "
        "synaptic current `I`, and `u` and `x` of their synapses.",
        ["u", "x"],
    )
    events: Annotated[ByName[Event], _named("of", "{bursts: {of: E.A, above: 30 Hz}}")] = key(
        "[Events](statistics.md#events) by name, such as `{bursts: {of: E.A, above: 30 Hz}}`.", {}
    )
    choices: Annotated[ByName[Choice], _named("of", "{decision: {of: E.A, above: 15 Hz}}")] = key(
        "[The outcomes of trials](statistics.md#choices) by name, such as `{decision: {of: E.A, above: 15 Hz}}`.", {}
    )
    pairs: Annotated[ByName[Pair], _named("from", "{transfer: {from: E.A, to: EE.y}}")] = key(
        "[Pairs](statistics.md#pairs) by name, such as `{transfer: {from: E.A, to: EE.y}}`.", {}
    )
    spike_statistics: bool = key(
        "Whether `micro` keeps [the rates and the irregularity of all neurons](statistics.md#spike-trains).", False
    )

    def keeps(self, owner: str, variable: str = "") -> bool:
        """Say whether `only` lets a variable through. Single neurons are kept only with their whole owner."""
        return self.only is None or owner in self.only or f"{owner}.{variable}" in self.only

    def keeps_trace(self, owner: str, variable: str) -> bool:
        """Say whether a variable is kept bin by bin."""
        if isinstance(self.traces, bool):
            return self.traces and self.keeps(owner, variable)
        return f"{owner}.{variable}" in self.traces

    def binned_times(self) -> dict[KeyPath, float]:
        """Return the written times (s) that must be whole numbers of bins, by their paths."""
        times: dict[KeyPath, float] = {
            ("windows", name, index): time for name, span in self.windows.items() for index, time in enumerate(span)
        }
        times |= {("choices", name, "after"): choice.after for name, choice in self.choices.items()}
        if self.psd_window:
            times["psd_window",] = self.psd_window
        return times

    def with_defaults(self, bin_width: float, duration: float) -> Self:
        """Return a copy with this bin (s), and with the defaults that follow from it and from the duration (s)."""
        segment = max(int(_DEFAULT_PSD_WINDOW / bin_width + 1e-9), 2) * bin_width
        pairs = {
            name: pair.model_copy(update={"up_to": pair.up_to or 0.5 / bin_width}) for name, pair in self.pairs.items()
        }
        psd_window = self.psd_window or min(segment, duration)
        return self.model_copy(update={"bin": bin_width, "psd_window": psd_window, "pairs": fields.read_only(pairs)})

    def check(self, scope: Scope, network: Network) -> None:
        """Report names that the network doesn't have."""
        for group in ("events", "choices", "pairs"):
            for name, block in getattr(self, group).items():
                block.check(scope.at(group, name), network)
        variables = list(map(".".join, network.quantities))
        known = [*network.population_of, *self.events, *self.choices, *self.pairs, *variables]
        for index, name in enumerate(self.only or ()):
            _is_known(scope, ("only", index), name, known, "population, connection or variable")
        for index, name in enumerate(self.traces if isinstance(self.traces, tuple) else ()):
            if _is_known(scope, ("traces", index), name, variables, "trace") and not self.keeps(*name.split(".")):
                scope.report(("traces", index), f"`only` leaves {name} out; add it there, or remove it here")

    def check_times(self, scope: Scope, bin_width: float, duration: float) -> None:
        """Report times that don't fit into bins of this width (s), or into the run (s)."""
        for path, time in self.binned_times().items():
            scope.require_grid(path, time, bin_width)
        end = format_time(duration)
        for name, span in self.windows.items():
            if len(span) != 2 or span[0] >= span[1]:
                scope.report(("windows", name), "not a start and a later end; write it like [1 s, 2 s]")
            elif span[1] > duration * (1 + _ROUNDING):
                scope.report(("windows", name), f"ends after the run; end it by {end}, or raise the duration")
        if self.psd_window > duration * (1 + _ROUNDING):
            scope.report("psd_window", f"longer than the run; use {end} or less, or leave it out")
        for name, choice in self.choices.items():
            if choice.after >= duration * (1 - _ROUNDING):
                scope.report(("choices", name, "after"), f"the run ends at {end}; start earlier, or raise the duration")
        for name, pair in self.pairs.items():
            if pair.up_to > (highest := 0.5 / bin_width) * (1 + _ROUNDING):
                cause = f"bins of {format_time(bin_width)} show nothing above {highest:.6g} Hz"
                scope.report(("pairs", name, "up_to"), f"{cause}; lower it, or narrow record.bin")
        for group in ("events", "choices"):
            if getattr(self, group) and "bin" not in self.model_fields_set:
                way_out = "set record.bin to the time over which rates are counted, such as 20 ms"
                scope.report(group, f"in bins of one step, single spikes would cross the threshold; {way_out}")
