"""What the schema is made of: a base model that reports every problem at once, and the types of single values."""

import math
import re
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, ClassVar, NoReturn, Self, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, GetPydanticSchema, ValidationError, ValidationInfo, model_validator
from pydantic_core import InitErrorDetails, PydanticCustomError, core_schema

from stprun import units
from stprun.errors import shorten, suggest
from stprun.keys.large import LargeArray
from stprun.keys.paths import Document, KeyPath

Problem = tuple[KeyPath, str]
MAX_STEPS = 10**12
_MOST_KNOWN = 256

# Other simulators' names, whose nearest spelling here is a different key.
_OTHER_NAMES = {"tau_rec": "tau_d", "tau_syn": "tau_s", "tau_ref": "t_ref", "v_rest": "mu"}

_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]{0,99}")
_INTEGER = re.compile(r"[+-]?[0-9][0-9_]{0,400}")
_FLOAT = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_WORDS: dict[str, Any] = {"": None, "~": None, "null": None, "true": True, "false": False}
_WORDS |= {".nan": math.nan, ".inf": math.inf, "+.inf": math.inf, "-.inf": -math.inf}


@dataclass(frozen=True)
class Context:
    """What a value's check needs to know about the rest of the config. None where that is itself wrong."""

    folder: Path
    dt: float | None
    bin: float | None
    duration: float | None
    models: dict[str, Any]  # each population's `model`
    labels: dict[str, tuple[str, ...] | None]  # of each population's members; a plain one has the one label ""
    plastic: dict[str, bool]  # for each connection
    members: tuple[str, ...] | None = ()  # along which `each` runs here; () where it can't stand
    targets: tuple[str, ...] | None = ()  # the members of the target of the connection that is being read
    dimension: units.Dimension | None = None  # of the signal, spread or matrix that is being read
    known: dict[Hashable, Any] | None = field(default=None, compare=False)  # blocks that were right in this context


class Each(tuple[Any, ...]):
    """A number for each member."""


def fail(problems: Iterable[Problem]) -> NoReturn:
    details = [
        InitErrorDetails(type=PydanticCustomError("problem", "{text}", {"text": text}), loc=path, input=None)
        for path, text in problems
    ]
    raise ValidationError.from_exception_data("config", details)


def problems_in(error: ValidationError) -> list[Problem]:
    """pydantic's errors in this project's words."""
    problems = []
    for item in error.errors(include_url=False):
        path, text = item["loc"], item["msg"].removeprefix("Value error, ")
        if item["type"] == "missing":
            path, text = path[:-1], _missing(str(path[-1]))
        elif item["type"] == "dict_type":
            text = _not_a_block(item["input"])
        elif item["type"] == "tuple_type":
            text = f"expected a list, found {found(item['input'])}; write it in [square brackets]"
        problems.append((tuple(part for part in path if part != "[key]"), text))
    return problems


def _missing(key: str) -> str:
    return f'missing key "{key}"; add it'


def _not_a_block(value: Any) -> str:
    return f"expected a block of keys, found {found(value)}; write `key: value` pairs, indented or in {{braces}}"


def found(value: Any) -> str:
    if isinstance(value, dict | list | LargeArray):
        return "a block of keys" if isinstance(value, dict) else "a list"
    return "nothing" if value is None else f'"{shorten(value)}"'


class _ReadOnly(dict[str, Any]):
    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("a config is read-only; make a changed copy with replace")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse  # type: ignore[assignment]

    def __reduce__(self) -> tuple[Any, ...]:
        return _ReadOnly, (dict(self),)


def array(value: Any, n_members: int) -> Any:
    """Return a number or an `Each` as an array with a value for each member. None stays None."""
    if value is None:
        return None
    values = np.empty(n_members)
    values[:] = value
    values.flags.writeable = False
    return values


class Block(BaseModel):
    """A block of keys in a config."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    # Defaults as a user would write them. A stored config spells these out, unlike those from `_derived`.
    defaults: ClassVar[Document] = {}

    @classmethod
    def _conflicts(cls, keys: Document, context: Context) -> Iterator[Problem]:
        """Problems between keys that show even while some values are wrong."""
        return iter(())

    def _check(self, context: Context) -> Iterator[Problem]:
        """Problems between values that are each right."""
        return iter(())

    def _derived(self, context: Context) -> Document:
        """Defaults that depend on other values, for keys that were left out."""
        return {}

    def arrays(self, n_members: int, *keys: str) -> dict[str, Any]:
        """Return the values of some keys as arrays along the members."""
        return {key: array(getattr(self, key), n_members) for key in keys}

    @model_validator(mode="wrap")
    @classmethod
    def _read(cls, data: Any, handler: Callable[[Any], Self], info: ValidationInfo) -> Self:
        if not isinstance(data, dict):
            raise ValueError(_not_a_block(data))
        context: Any = info.context
        if context.known is None or "populations" in data:  # a whole config never comes twice
            return cls._checked(data, handler, context)
        key = cls, repr(data), context.members, context.targets, context.dimension
        context.known[key] = block = context.known.pop(key, None) or cls._checked(data, handler, context)
        if len(context.known) > _MOST_KNOWN:
            del context.known[next(iter(context.known))]
        return block

    @classmethod
    def _checked(cls, data: Document, handler: Callable[[Any], Self], context: Context) -> Self:
        fields = cls.model_fields
        keys = dict(cls.defaults)
        problems: list[Problem] = []
        misspelt: list[Problem] = []
        for key, value in data.items():
            if key not in fields and value is None and key in _keys_of(Block):
                continue  # removed, as on an axis that changes the model
            if key not in fields:
                meant = _OTHER_NAMES[key] if _OTHER_NAMES.get(key) in fields else key
                way_out = "put a space after the colon" if ":" in key else suggest(meant, fields)
                problems.append(((key,), f'unknown key "{shorten(key)}"; {way_out}'))
                misspelt += [((), _missing(name)) for name in fields if f'"{name}"' in way_out]
            elif value is not None or (fields[key].is_required() and key not in keys):
                keys[key] = value
        problems += cls._conflicts(keys, context)
        try:
            block = handler(keys)
        except ValidationError as error:
            fail(problems + [problem for problem in problems_in(error) if problem not in misspelt])
        block.__dict__.update({key: value for key, value in block._derived(context).items() if key not in keys})
        block.__dict__.update({key: _ReadOnly(value) for key, value in block.__dict__.items() if type(value) is dict})
        problems += block._check(context)
        if problems:
            fail(problems)
        return block


def _keys_of(kind: type[Block]) -> set[str]:
    return {*kind.model_fields, *(key for each in kind.__subclasses__() for key in _keys_of(each))}


B = TypeVar("B", bound=Block)


def one_of(key: str, kinds: Mapping[str, type[B]], data: Any, context: Context) -> B:
    """The block whose class `data[key]` names."""
    if not isinstance(data, dict):
        raise ValueError(_not_a_block(data))
    if key not in data:
        raise ValueError(f'missing key "{key}"; add it, choosing from {", ".join(kinds)}')
    if not isinstance(data[key], str) or data[key] not in kinds:
        fail([((key,), f"unknown {key} {found(data[key])}; {suggest(data[key], kinds)}")])
    return kinds[data[key]].model_validate(data, context=context)


Reader = Callable[[Any, Context], Any]


def checked(function: Reader) -> GetPydanticSchema:
    def validate(value: Any, info: ValidationInfo) -> Any:
        return function(value, info.context)  # type: ignore[arg-type]

    # Unlike PlainValidator, this builds no schema for the annotated type, which pydantic can't do for all of them.
    return GetPydanticSchema(lambda *_: core_schema.with_info_plain_validator_function(validate))


def per_member(read: Reader) -> Reader:
    """`read` takes one number. The result takes `{kind: each, values: [...], unit: mV}` too."""

    def read_each(value: Any, context: Context) -> Any:
        if isinstance(value, list) and len(context.members or ()) > 1:
            raise ValueError("found a list; for one value for each member, write {kind: each, values: [...]}")
        if not isinstance(value, dict) or "kind" not in value:
            return read(value, context)
        if value["kind"] != "each" or context.members == ():
            more = ", or one for each member with `kind: each`" * (context.members not in ((), ("",)))
            raise ValueError(f"this key takes no block of the kind {found(value['kind'])}; write one value{more}")
        known, values, members = ("kind", "values", "unit"), value.get("values"), context.members
        problems: list[Problem] = [
            ((key,), f'unknown key "{shorten(key)}"; {suggest(key, known)}') for key in value if key not in known
        ]
        if not isinstance(values, list) or not values:
            fail([*problems, (("values",), f"expected a list, found {found(values)}; give one value for each member")])
        if members is not None and len(values) != len(members):
            have = "a population without `members`" if members == ("",) else f"{len(members)} members"
            problems.append((("values",), f"{len(values)} values for {have}; give one for each member"))
        unit = value.get("unit")
        written = [f"{each} {unit}" if unit and isinstance(each, int | float) else each for each in values]
        return Each(read_items(read, written, context, problems, ("values",)))

    return read_each


def read_items(
    read: Reader, items: list[Any], context: Context, problems: list[Problem], at: KeyPath = ()
) -> list[Any]:
    """Read all of a list, and fail with `problems` and its own."""
    values = []
    for index, item in enumerate(items):
        try:
            values.append(read(item, context))
        except ValidationError as error:
            problems += [((*at, index, *path), text) for path, text in problems_in(error)]
        except ValueError as error:
            problems.append(((*at, index), str(error)))
    if problems:
        fail(problems)
    return values


def quantity(dimension: units.Dimension, sign: str = "any") -> GetPydanticSchema:
    return checked(per_member(lambda value, _: signed(value, dimension, sign)))


def amount(value: Any, context: Context) -> float:
    """A quantity of the context's dimension, or a plain number where it has none."""
    if context.dimension:
        return units.parse(value, context.dimension)
    if (plain := number(value)) and not units.SMALLEST <= abs(plain) <= units.LARGEST:
        raise ValueError(f"{shorten(value)} is out of range; {units.IN_RANGE}")
    return float(plain)


def signed(value: Any, dimension: units.Dimension, sign: str) -> float:
    number = units.parse(value, dimension)
    if sign == "positive" and number <= 0:
        raise ValueError(f"{shorten(value)} is not above zero; use a positive {dimension}")
    if sign == "non-negative" and number < 0:
        raise ValueError(f"{shorten(value)} is negative; use zero or a positive {dimension}")
    return number + 0.0


def is_whole(count: float) -> bool:
    """Whether `count` is an integer but for float noise."""
    return abs(count - round(count)) <= max(1e-9, 1e-13 * abs(count))


def on_grid(unit: str, least: int) -> Reader:
    """A time that is a whole number of steps or of bins, and at least `least` of them."""

    def validate(value: Any, context: Context) -> float:
        seconds = signed(value, "time", "non-negative")
        width = context.bin if unit == "bin" and context.bin else context.dt
        if width is None or context.dt is None:
            return seconds
        count, shown, time = seconds / width, shorten(value), units.format_time
        name = "step" if width == context.dt else "bin"
        if seconds / context.dt > MAX_STEPS:
            raise ValueError(f"{shown} is more than the limit of {MAX_STEPS:.0e} steps; shorten it, or raise dt")
        if count < least and not (is_whole(count) and round(count) == least):
            raise ValueError(f"{shown} is less than one {name}; use {time(width)} or {time(2 * width)}, or more")
        if not is_whole(count) or (count > 0 and round(count) == 0):
            below = math.floor(count)
            raise ValueError(
                f"{shown} is not a whole number of {name}s of {time(width)}; "
                f"use {time(below * width)} or {time((below + 1) * width)}"
            )
        return seconds

    return per_member(validate)


def scalar(text: str) -> Any:
    """An unquoted YAML 1.2 scalar."""
    if _INTEGER.fullmatch(text):
        return int(text.replace("_", ""))
    if len(text) < 400 and _FLOAT.fullmatch(text):
        return float(text)
    return _WORDS.get(text.lower(), text)


def number(value: Any) -> int | float:
    value = scalar(value.strip()) if isinstance(value, str) else value
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f"expected a number, found {found(value)}; write digits, with no unit")
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError(f"{value} is not a finite number; write one")
    return value


def whole_number(value: Any, least: int, most: float) -> int:
    value = number(value)
    if value != int(value):
        raise ValueError(f"{value} is not a whole number; use {math.floor(value)} or {math.ceil(value)}")
    if value < least:
        raise ValueError(f"{shorten(value)} is too small; use {least} or more")
    if value > most:
        raise ValueError(f"{shorten(value)} is above the limit; use at most {int(most):,}")
    return int(value)


def whole(least: int, most: float = math.inf) -> GetPydanticSchema:
    return checked(per_member(lambda value, _: whole_number(value, least, most)))


def choice(*options: str) -> GetPydanticSchema:
    def validate(value: Any, _: Context) -> str:
        if value not in options:
            raise ValueError(f"{found(value)} is not known here; {suggest(value, options)}")
        return value

    return checked(validate)


def fraction(value: Any, _: Context) -> float:
    value = number(value)
    if not 0 <= value <= 1:
        raise ValueError(f"{shorten(value)} is not a probability; use a number from 0 to 1")
    return float(value)


def flag(value: Any) -> bool:
    word = str(value).lower()
    if word not in ("true", "yes", "on", "false", "no", "off"):
        raise ValueError(f"expected true or false, found {found(value)}; write one of them")
    return word in ("true", "yes", "on")


def text(value: Any) -> str:
    if value is None or isinstance(value, dict | list | LargeArray):
        raise ValueError(f"expected text, found {found(value)}; write it, in quotes if it has a colon or brackets")
    return str(value).lower() if isinstance(value, bool) else str(value)


def name(value: Any) -> str:
    if not _NAME.fullmatch(text(value)):
        raise ValueError(f"{found(value)} is not a valid name; use letters, digits and _, starting with a letter")
    return text(value)


def file_path(value: Any, folder: Path) -> Path:
    """A file name relative to `folder`. Backslashes, as Windows writes them, separate folders too."""
    if "\0" in text(value) or not text(value):
        raise ValueError(f"{found(value)} is not a file name; write one")
    path = Path(text(value).replace("\\", "/"))
    return Path.home().joinpath(*path.parts[1:]) if path.parts[:1] == ("~",) else folder / path


# Where `each` may stand, a value is a float or an `Each` in a config, and an array over the members in a network.
Amount = Annotated[Any, checked(per_member(amount))]
Time = Annotated[Any, quantity("time", "non-negative")]
PositiveTime = Annotated[Any, quantity("time", "positive")]
Steps = Annotated[Any, checked(on_grid("step", 0))]
PositiveSteps = Annotated[Any, checked(on_grid("step", 1))]
Bins = Annotated[float, checked(on_grid("bin", 0))]
PositiveBins = Annotated[float, checked(on_grid("bin", 1))]
Voltage = Annotated[Any, quantity("voltage")]
PositiveRate = Annotated[Any, quantity("rate", "positive")]
Fraction = Annotated[Any, checked(per_member(fraction))]
Flag = Annotated[bool, checked(lambda value, _: flag(value))]
Text = Annotated[str, checked(lambda value, _: text(value))]
Name = Annotated[str, checked(lambda value, _: name(value))]
File = Annotated[Path, checked(lambda value, context: file_path(value, context.folder))]
TimeUnit = Annotated[str, choice(*(unit for unit, (dimension, _) in units.UNITS.items() if dimension == "time"))]
