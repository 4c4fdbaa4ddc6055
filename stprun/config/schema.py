"""The top-level keys of a config."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal, Union

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    GetJsonSchemaHandler,
    GetPydanticSchema,
    PlainValidator,
    TypeAdapter,
    WithJsonSchema,
)
from pydantic_core import core_schema

from stprun.config.tune import Tune
from stprun.errors import shorten
from stprun.keys import fields
from stprun.keys.blocks import Block, fail, key
from stprun.keys.fields import ByName, ByText, OneOrMore
from stprun.keys.paths import Document, Problem, block_at
from stprun.levels import LEVELS
from stprun.models import MODELS
from stprun.models.base import Model
from stprun.models.connection import Connection
from stprun.monitors.record import Record
from stprun.units import found

MAX_TRIALS = 10**7

# Names that a result file uses for itself.
_RESERVED = ("time", "frequency", "trial", "window", "neuron", "spike", "status")
# The blocks whose entries each get a group in a result file.
NAMED = {
    ("populations",): "a population",
    ("connections",): "a connection",
    ("record", "events"): "an event",
    ("record", "choices"): "a choice",
    ("record", "pairs"): "a pair",
}


def dimensions_in(document: Document) -> set[str]:
    """Return the names that the result of a config may use for its dimensions."""
    names, record = set(_RESERVED), block_at(document, "record")
    for name in block_at(document, "populations"):
        if block_at(document, "populations", name).get("members") is not None:
            names.add(f"{name}_member")
        if record.get("spike_statistics"):
            names.add(f"{name}_neuron")
    names |= {f"{name}_option" for name in block_at(record, "choices")}
    if record.get("events"):
        names.add("event")
    return names


def name_clashes(document: Document) -> Iterator[Problem]:
    """Yield a problem for each name that would stand for two things in a result file."""
    taken: dict[str, str] = {}
    dimensions = dimensions_in(document)
    for path, noun in NAMED.items():
        for name in block_at(document, *path):
            if name in dimensions:
                yield (*path, name), f'a result file uses the name "{name}" itself; choose another'
            elif taken.setdefault(name, noun) != noun:
                yield (*path, name), f'{taken[name]} is named "{shorten(name)}" too; rename one of them'


def _refuse_commas(value: object) -> object:
    if isinstance(value, str) and "," in value:
        raise ValueError(f'unknown level "{shorten(value)}"; write a list as [micro, mf2]')
    return value


def _refuse_repeats(levels: tuple[str, ...]) -> tuple[str, ...]:
    for index, level in enumerate(levels):
        if level in levels[:index]:
            fail([((index,), f"{level} is listed twice; delete one")])
    return levels


def _flag_or_time(value: object) -> bool | float:
    word = str(value).lower()
    if word in ("true", "yes", "on", "false", "no", "off"):
        return word in ("true", "yes", "on")
    if not any(map(str.isdigit, word)):
        raise ValueError(f"expected true, false or a time, found {found(value)}; write one like false or 20 s")
    return fields.positive_time(value)


def _refuse_empty(populations: dict[str, Model]) -> dict[str, Model]:
    if not populations:
        raise ValueError(f"there is none; add one, with a model from {', '.join(MODELS)}")
    return populations


def _by_model(*_: object) -> core_schema.CoreSchema:
    """Return the schema that validates a population as its `model`.

    A plain union would build the validators of all models, which takes a tenth of a short run.
    """
    lazy = core_schema.with_info_plain_validator_function(
        lambda block, info: MODELS[block["model"]].model_validate(block, context=info.context)
    )
    return core_schema.tagged_union_schema(dict.fromkeys(MODELS, lazy), "model")


def _json_of_models(_: object, handler: GetJsonSchemaHandler) -> dict[str, Any]:
    union: Any = Union[*MODELS.values()]
    return handler(TypeAdapter(union).core_schema)


Levels = Annotated[
    OneOrMore[Annotated[str, fields.one_of(LEVELS)]], BeforeValidator(_refuse_commas), AfterValidator(_refuse_repeats)
]
FlagOrTime = Annotated[bool | float, PlainValidator(_flag_or_time), WithJsonSchema({"type": ["boolean", "string"]})]
AnyModel = Annotated[Model, GetPydanticSchema(_by_model, _json_of_models)]


class Response(Block):
    """Asks the level `linear` for the response to small sines."""

    input: fields.Text = key("The path of the signal to modulate, such as `populations.E.mu`.")

    @property
    def population(self) -> str:
        return self.input.split(".")[1]


class Experiment(Block):
    """A config of stprun: a network, the levels at which to run it, and what to keep."""

    description: fields.Text = key("A title for tables and figures.", "")
    duration: fields.PositiveTime | None = key(
        "The recorded time (s) of each trial, in whole bins. It is required, except with a `recorded` population: "
        "then it is by default the length of the shortest recording.",
        None,
    )
    warmup: fields.Time | None = key(
        "The time (s) that is simulated first and not recorded, in whole steps. [By default](config.md#the-warm-up) "
        "it is five times the slowest time constant, or 0 s if the config describes an initial state.",
        None,
    )
    dt: fields.PositiveTime = key("The time step (ms). Keep it well below all time constants, and below 1 / rate.")
    population_dt: fields.Step | None = key(
        "The time step (ms) of every level but `micro`: a whole number of `dt` that divides `record.bin`, or the word "
        "`dt`. [By default](config.md#the-population-step) it is the longest step that keeps the accuracy.",
        None,
    )
    trials: Annotated[fields.Integer, Field(ge=1, le=MAX_TRIALS)] = key("The number of independent trials.", 1)
    seed: Annotated[fields.Integer, Field(ge=0)] | None = key(
        "The seed of all random numbers: any integer from 0. By default one is drawn, and stored in the result.", None
    )
    levels: Levels | None = key(
        "The [levels](config.md#levels) at which to run. By default they are chosen to suit the network.", None
    )
    check: FlagOrTime = key(
        "Whether a run that doesn't list `micro` is [checked](levels.md) against a short run at `micro`. A time such "
        "as `20 s` gives that check a larger budget of CPU time. The check never changes a result's numbers.",
        True,
    )
    counts: Literal["discrete", "gaussian"] = key(
        "How the `mf` levels draw the number of spikes in a step: as a whole number with `discrete`, or from the "
        "approximation for large populations with `gaussian`. Integrate-and-fire neurons take only `discrete`.",
        "discrete",
    )
    input_folder: fields.Text | None = key(
        "The folder to which the names of data files are relative. By default it is the config's folder. The config "
        "that a result stores has this key, so that it can be run from any folder.",
        None,
    )
    parameters: ByName[Any] = key(
        "Named values. With `{tau: 200 ms}`, write `$tau` anywhere below, and set or sweep `parameters.tau`.", {}
    )
    populations: Annotated[ByName[AnyModel], AfterValidator(_refuse_empty)] = key(
        "The [populations](models/index.md) by name."
    )
    connections: ByName[Connection] = key("The [connections](config.md#connections) by name.", {})
    record: Record = key("[What to record](config.md#record).", {})
    response: Response | None = key(
        "Asks `linear` for [the frequency response](analysis.md#4-frequency-response).", None
    )
    sweep: ByText[Any] = key("[The axes of `stprun sweep`](sweeps.md). `stprun simulate` ignores them.", {})
    tune: Tune | None = key("[What `stprun tune` varies and matches](tune.md).", None)

    @property
    def written_population_dt(self) -> float | None:
        """The step (s) of the population levels, if it is written."""
        return None if self.population_dt is None else self.population_dt or self.dt

    @property
    def written_bin(self) -> float | None:
        """The width (s) of a bin, if it is written."""
        return (self.record.bin or self.dt) if "bin" in self.record.model_fields_set else None
