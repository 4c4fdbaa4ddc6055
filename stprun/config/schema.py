"""The schema of a whole config: connections, what to record, and the top level."""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar

from pydantic import Field

from stprun.config import fields
from stprun.config.fields import Block, Context, Problem, checked, found
from stprun.config.paths import Document
from stprun.config.populations import MODELS, AnyPopulation
from stprun.errors import shorten, suggest
from stprun.units import format_time

FINITE_LEVELS = ("mf1", "mf2", "mf2_age")
MACRO_LEVELS = ("macro1", "macro2")
THEORY_LEVELS = ("linear", "exact")
LEVELS = ("micro", *FINITE_LEVELS, *MACRO_LEVELS, *THEORY_LEVELS)
# Names that a result file uses for itself.
RESERVED = ("time", "frequency", "trial", "window", "neuron", "spike", "status")
MAX_TRIALS = 10**7
MAX_MICRO_SIZE = 10**8


class Stp(Block):
    U: fields.Fraction
    U0: fields.Fraction = 0.0
    tau_d: fields.Time
    tau_f: fields.Time

    def _derived(self, context: Context) -> Document:
        return {"U0": self.U}

    def _check(self, context: Context) -> Iterator[Problem]:
        if self.U == self.U0 == 0:
            yield ("U",), "with U and U0 both 0 nothing is ever released; raise one of them"


def _population(value: Any, context: Context) -> str:
    if isinstance(value, list):
        raise ValueError("a connection has one source and one target; write a connection for each")
    if context.models and fields.text(value) not in context.models:
        raise ValueError(f"no population is named {found(value)}; {suggest(value, context.models)}")
    return fields.text(value)


class Connection(Block):
    source: Annotated[str, checked(_population)]
    target: Annotated[str, checked(_population)] | None = None
    coupling: fields.Voltage | None = None
    weight: fields.Voltage | None = None
    p: fields.Fraction
    tau_s: fields.Time
    delay: fields.PositiveSteps = 0.0
    stp: Stp | None = None
    defaults: ClassVar = {"p": 1, "tau_s": "0 ms"}

    @classmethod
    def _conflicts(cls, keys: Document, context: Context) -> Iterator[Problem]:
        if "coupling" in keys and "weight" in keys:
            yield ("weight",), "coupling is given too; keep one (coupling is the in-degree times the weight)"
        if "target" in keys and "coupling" not in keys and "weight" not in keys:
            yield (), 'missing key "coupling"; add it, or give "weight"'
        model = context.models.get(str(keys.get("target")))
        if model in ("poisson", "recorded"):
            yield ("target",), f"a {model} population takes no input; aim at a poisson_rate or gif population"

    def _derived(self, context: Context) -> Document:
        return {"delay": context.dt}

    def _check(self, context: Context) -> Iterator[Problem]:
        if self.p == 0:
            yield ("p",), "0 connects nothing; use a value above 0, or set the coupling to 0 mV"
        elif self.p < 1 and self.target is None:
            yield ("p",), "a readout sums all of its source's synapses; leave p out, or add a target"

    def in_degree(self, source_size: int) -> int:
        return max(round(self.p * source_size), 1)

    def total_coupling(self, source_size: int) -> float:
        """The in-degree times the weight, in mV, whichever way the config gives it."""
        return self.weight * self.in_degree(source_size) if self.weight is not None else self.coupling or 0.0


def _traces(value: Any, context: Context) -> bool | tuple[str, ...]:
    if not isinstance(value, list) and "." not in str(value):
        return fields.flag(value)
    names = [fields.text(item) for item in (value if isinstance(value, list) else [value])]
    known = [f"{name}.A" for name in context.models]
    known += [f"{name}.{each}" for name, plastic in context.plastic.items() for each in ("yuxR" if plastic else "y")]
    unknown = [(index, name) for index, name in enumerate(names) if name not in known]
    if unknown:
        fields.fail(((index,), f"there is no trace {found(name)}; {suggest(name, known)}") for index, name in unknown)
    return tuple(names)


class Record(Block):
    bin: fields.PositiveSteps = 0.0
    traces: Annotated[bool | tuple[str, ...], checked(_traces)]
    trial_average: fields.Flag
    windows: dict[fields.Name, tuple[fields.Bins, ...]]
    psd_window: fields.PositiveBins = 0.0
    neurons: Annotated[int, fields.whole(0, MAX_MICRO_SIZE)]
    defaults: ClassVar = {"traces": True, "trial_average": False, "windows": {}, "neurons": 0}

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

    def keeps_trace(self, owner: str, variable: str) -> bool:
        return self.traces if isinstance(self.traces, bool) else f"{owner}.{variable}" in self.traces


class Response(Block):
    input: fields.Text

    def _check(self, context: Context) -> Iterator[Problem]:
        keys = {"poisson": "rate", "poisson_rate": "mu"}
        known = [f"populations.{name}.{keys[str(kind)]}" for name, kind in context.models.items() if str(kind) in keys]
        if self.input not in known:
            way_out = suggest(self.input, known) if known else "add such a population"
            yield ("input",), f"{found(self.input)} is not a poisson rate or a poisson_rate mu; {way_out}"

    @property
    def population(self) -> str:
        return self.input.split(".")[1]


def _levels(value: Any, _: Context) -> tuple[str, ...]:
    levels = value if isinstance(value, list) else [value]
    problems: list[Problem] = [] if levels else [((), f"the list is empty; choose from {', '.join(LEVELS)}")]
    for index, level in enumerate(levels):
        if level not in LEVELS:
            way_out = "write a list as [micro, mf2]" if "," in str(level) else suggest(level, LEVELS)
            problems.append(((index,), f"unknown level {found(level)}; {way_out}"))
        elif level in levels[:index]:
            problems.append(((index,), f"{level} is listed twice; delete one"))
    if problems:
        fields.fail(problems)
    return tuple(levels)


class Experiment(Block):
    """One point in parameter space, with every default and `$parameter` resolved."""

    description: fields.Text = ""
    duration: fields.PositiveBins
    warmup: fields.Steps
    dt: fields.PositiveTime
    trials: Annotated[int, fields.whole(1, MAX_TRIALS)]
    seed: Annotated[int, fields.whole(0)] | None = None
    levels: Annotated[tuple[str, ...], checked(_levels)]
    counts: Annotated[str, fields.choice("discrete", "gaussian")]
    input_folder: fields.Text | None = None
    parameters: dict[fields.Name, Any] = Field(default_factory=dict)
    populations: dict[fields.Name, AnyPopulation]
    connections: dict[fields.Name, Connection]
    record: Record
    response: Response | None = None
    sweep: dict[str, Any] = Field(default_factory=dict)  # as written; `grid.read_axes` checks and expands it
    defaults: ClassVar = {
        "warmup": "0 s",
        "trials": 1,
        "levels": ["micro", "mf1", "mf2"],
        "counts": "discrete",
        "connections": {},
        "record": {},
    }

    @classmethod
    def _conflicts(cls, keys: Document, context: Context) -> Iterator[Problem]:
        if keys.get("populations") == {}:
            yield ("populations",), f"there is none; add one, with a model from {', '.join(MODELS)}"
        for section, names in (("populations", context.models), ("connections", context.plastic)):
            for name in names:
                if name in RESERVED:
                    yield (section, name), f'a result file uses the name "{name}" itself; choose another'
                elif section == "connections" and name in context.models:
                    yield (section, name), f'a population is named "{shorten(name)}" too; rename one of them'
        levels = keys["levels"] if isinstance(keys["levels"], list) else [keys["levels"]]
        for name, model in context.models.items():
            if model == "gif" and keys["counts"] == "gaussian":
                yield ("counts",), f"gaussian counts don't exist for the gif population {name}; use discrete"
            for level in levels:
                if model == "recorded" and level in MACRO_LEVELS:
                    yield ("levels",), f"the recorded population {name} has no infinite-size limit; remove {level}"

    def _check(self, context: Context) -> Iterator[Problem]:
        for name, population in self.populations.items():
            if "micro" in self.levels and (population.size or 0) > MAX_MICRO_SIZE:
                yield (
                    ("populations", name, "size"),
                    f"above the limit of {MAX_MICRO_SIZE:,} neurons at micro; lower it, or remove micro from levels",
                )

    def steps(self, seconds: float) -> int:
        return round(seconds / self.dt)

    def bins(self, seconds: float) -> int:
        return round(seconds / self.record.bin)

    def variables(self) -> list[tuple[str, str]]:
        """Everything that a level records, as (population or connection, variable)."""
        pairs = [(name, "A") for name in self.populations]
        return pairs + [
            (name, each) for name, link in self.connections.items() for each in ("yuxR" if link.stp else "y")
        ]
