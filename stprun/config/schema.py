"""The schema of a whole config: connections, what to record, and the top level."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Any, ClassVar

from pydantic import Field

from stprun.config.tune import Tune
from stprun.errors import shorten, suggest
from stprun.keys import fields, pairs, spreads
from stprun.keys.fields import Block, Context, Problem, checked, found
from stprun.keys.paths import Document
from stprun.levels import LEVELS
from stprun.models import MODELS
from stprun.models.base import Model, Neuron, read_members
from stprun.models.stp import Stp
from stprun.monitors.record import Record
from stprun.units import format_time

# Names that a result file uses for itself.
RESERVED = ("time", "frequency", "trial", "window", "neuron", "spike", "status")
# What has a group of its own there.
NAMED = {
    ("populations",): "a population",
    ("connections",): "a connection",
    ("record", "events"): "an event",
    ("record", "choices"): "a choice",
    ("record", "pairs"): "a pair",
}
MAX_TRIALS = 10**7
MAX_MICRO_SIZE = 10**8
PAIRS = {
    "coupling": pairs.Rule("voltage"),
    "weight": pairs.Rule("voltage"),
    "p": pairs.Rule(None, 0.0, 1.0),
    "in_degree": pairs.Rule(None, 0.0, 10.0**12),
}


def block_at(node: Any, *path: str) -> Document:
    """As it is written; empty where it is missing or wrong."""
    for key in path:
        node = node.get(key) if isinstance(node, dict) else None
    return node if isinstance(node, dict) else {}


def dimensions_in(document: Document) -> set[str]:
    """The names that its result may use for itself."""
    names, record = {*RESERVED}, block_at(document, "record")
    for name, each in block_at(document, "populations").items():
        if isinstance(each, dict) and each.get("members") is not None:
            names.add(f"{name}_member")
        if record.get("spike_statistics"):
            names.add(f"{name}_neuron")
    names |= {f"{name}_option" for name in block_at(record, "choices")}
    return names | {"event"} if record.get("events") else names


def _population(value: Any, context: Context) -> str:
    if isinstance(value, list):
        raise ValueError("a connection has one source and one target; write a connection for each")
    if context.models and fields.text(value) not in context.models:
        raise ValueError(f"no population is named {found(value)}; {suggest(value, context.models)}")
    return fields.text(value)


def _voltage(value: Any, _: Context) -> float:
    return fields.signed(value, "voltage", "any")


def _in_degree(value: Any, context: Context) -> float:
    if (count := fields.amount(value, context)) <= 0:
        raise ValueError(f"{shorten(value)} connects nothing; use a value above 0, or set the coupling to 0 mV")
    return count


def _factor(value: Any, _: Context) -> None:
    raise ValueError(f"expected a spread, found {found(value)}; write one like {{kind: lognormal, mean: 1, sd: 0.5}}")


class Connection(Block):
    source: Annotated[str, checked(_population)]
    target: Annotated[str, checked(_population)] | None = None
    coupling: Annotated[Any, PAIRS["coupling"].schema(_voltage)] = None
    weight: Annotated[Any, PAIRS["weight"].schema(_voltage)] = None
    weight_spread: Annotated[Any, spreads.or_spread(_factor, None, 0.0)] = None
    p: Annotated[Any, PAIRS["p"].schema(fields.fraction)]
    in_degree: Annotated[Any, PAIRS["in_degree"].schema(_in_degree)] = None
    wiring: Annotated[str, fields.choice("fixed", "random", "repeats")] = "fixed"
    tau_s: Annotated[float, checked(lambda value, _: fields.signed(value, "time", "non-negative"))]
    delay: Annotated[Any, spreads.or_spread(fields.on_grid("step", 1), "time", 0.0)] = 0.0
    stp: Stp | None = None
    defaults: ClassVar = {"p": 1, "tau_s": "0 ms"}

    @classmethod
    def _conflicts(cls, keys: Document, context: Context) -> Iterator[Problem]:
        if "coupling" in keys and "weight" in keys:
            yield ("weight",), "coupling is given too; keep one (coupling is the in-degree times the weight)"
        if "target" in keys and "coupling" not in keys and "weight" not in keys:
            yield (), 'missing key "coupling"; add it, or give "weight"'
        if "in_degree" in keys and keys["p"] != 1:
            yield ("in_degree",), "p is given too; keep one (the in-degree is p times the size of the source)"
        for key in ("in_degree", "wiring", "weight_spread") if "target" not in keys else ():
            if keys.get(key, "fixed") != "fixed":
                yield (key,), f"a readout has one synapse for each source neuron; leave {key} out, or add a target"
        model = MODELS.get(name := str(context.models.get(str(keys.get("target")))))
        if model and not issubclass(model, Neuron):
            driven = [name for name, each in MODELS.items() if issubclass(each, Neuron)]
            yield (
                ("target",),
                f"a {name} population takes no input; aim at a {', '.join(driven[:-1])} or {driven[-1]} population",
            )

    def _derived(self, context: Context) -> Document:
        return {"delay": context.dt}

    def _check(self, context: Context) -> Iterator[Problem]:
        if self.p == 0:
            yield ("p",), "0 connects nothing; use a value above 0, or set the coupling to 0 mV"
        elif self.p != 1 and self.target is None:
            yield ("p",), "a readout sums all of its source's synapses; leave p out, or add a target"


def labels_of(written: Any) -> tuple[str, ...] | None:
    """Of a population's members as they are written, or None if that is wrong."""
    try:
        members = written.get("members") if isinstance(written, dict) else None
        members = ("",) if members is None else read_members(members)
    except ValueError:
        return None
    return tuple(map(str, range(members))) if isinstance(members, int) else members


def _model(value: Any, context: Context) -> Model:
    return fields.one_of("model", MODELS, value, replace(context, members=labels_of(value)))


def _connection(value: Any, context: Context) -> Connection:
    source, target = (
        context.labels.get(str(value.get(key))) if isinstance(value, dict) else None for key in ("source", "target")
    )
    return Connection.model_validate(value, context=replace(context, members=source, targets=target))


class Response(Block):
    input: fields.Text

    def _check(self, context: Context) -> Iterator[Problem]:
        keys = {name: model.signal_key for name, model in MODELS.items() if "linear" in model.offers}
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
        if str(level) not in LEVELS:
            way_out = "write a list as [micro, mf2]" if "," in str(level) else suggest(level, LEVELS)
            problems.append(((index,), f"unknown level {found(level)}; {way_out}"))
        elif level in levels[:index]:
            problems.append(((index,), f"{level} is listed twice; delete one"))
    if problems:
        fields.fail(problems)
    return tuple(levels)


def _check_budget(value: Any, _: Context) -> bool | float:
    with suppress(ValueError):
        return fields.flag(value)
    return fields.signed(value, "time", "positive")


class Experiment(Block):
    """One point in parameter space, with every default and `$parameter` resolved."""

    description: fields.Text = ""
    duration: fields.PositiveBins
    warmup: fields.Steps
    dt: fields.PositiveTime
    population_dt: fields.PositiveSteps = 0.0
    trials: Annotated[int, fields.whole(1, MAX_TRIALS)]
    seed: Annotated[int, fields.whole(0)] | None = None
    levels: Annotated[tuple[str, ...], checked(_levels)]
    check: Annotated[bool | float, checked(_check_budget)] = True
    counts: Annotated[str, fields.choice("discrete", "gaussian")]
    input_folder: fields.Text | None = None
    parameters: dict[fields.Name, Any] = Field(default_factory=dict)
    populations: dict[fields.Name, Annotated[Any, checked(_model)]]
    connections: dict[fields.Name, Annotated[Connection, checked(_connection)]]
    record: Record
    response: Response | None = None
    sweep: dict[str, Any] = Field(default_factory=dict)  # as written; `grid.read_axes` checks and expands it
    tune: Tune | None = None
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
        taken, dimensions = dict[str, str](), dimensions_in(keys)
        for path, noun in NAMED.items():
            for name in block_at(keys, *path):
                if name in dimensions:
                    yield (*path, name), f'a result file uses the name "{name}" itself; choose another'
                elif taken.setdefault(name, noun) != noun:
                    yield (*path, name), f'{taken[name]} is named "{shorten(name)}" too; rename one of them'
        for name, kind in context.models.items():
            if (model := MODELS.get(str(kind))) and not model.gaussian_counts and keys["counts"] == "gaussian":
                yield ("counts",), f"gaussian counts don't exist for the {kind} population {name}; use discrete"

    def _derived(self, context: Context) -> Document:
        return {"population_dt": self.dt}

    def _check(self, context: Context) -> Iterator[Problem]:
        if not fields.is_whole(self.record.bin / self.population_dt) or self.population_dt > 1.5 * self.record.bin:
            width = format_time(self.record.bin)
            yield ("population_dt",), f"record.bin of {width} is not a whole number of these steps; change one of them"
        for name, population in self.populations.items() if "micro" in self.levels else ():
            size = population.size or 0
            if (sum(size) if isinstance(size, tuple) else size * len(context.labels[name] or "1")) > MAX_MICRO_SIZE:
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
        every = [(name, "A") for name in self.populations]
        every += [(name, each) for name, link in self.connections.items() for each in ("yuxR" if link.stp else "y")]
        return [each for each in every if self.record.keeps(*each)]
