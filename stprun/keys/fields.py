"""The types of single values in a config, and the functions that parse them.

A parser raises ValueError with the cause and the way out. Pydantic adds the place.
"""

import math
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, Literal, NoReturn, Self, TypeVar

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    GetPydanticSchema,
    PlainValidator,
    Tag,
    ValidationInfo,
    WithJsonSchema,
)
from pydantic_core import core_schema

from stprun import units
from stprun.errors import shorten
from stprun.keys.blocks import Block, key
from stprun.units import found

T = TypeVar("T")
B = TypeVar("B")

_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]{0,99}")
_INTEGER = re.compile(r"[+-]?[0-9][0-9_]{0,400}")
_FLOAT = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_WORDS: dict[str, Any] = {"": None, "~": None, "null": None, "true": True, "false": False}
_WORDS |= {".nan": math.nan, ".inf": math.inf, "+.inf": math.inf, "-.inf": -math.inf}


# Numbers


def scalar(text: str) -> Any:
    """Return the value of an unquoted YAML 1.2 scalar."""
    if _INTEGER.fullmatch(text):
        return int(text.replace("_", ""))
    if len(text) < 400 and _FLOAT.fullmatch(text):
        return float(text)
    return _WORDS.get(text.lower(), text)


def number(value: object) -> int | float:
    """Parse a finite number without a unit."""
    if isinstance(value, str):
        value = scalar(value.strip())
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f"expected a number, found {found(value)}; write digits, with no unit")
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError(f"{value} is not a finite number; write one")
    return value


def whole_number(value: object) -> int:
    """Parse a whole number, which may be written like 1e3."""
    parsed = number(value)
    if parsed != int(parsed):
        raise ValueError(f"{parsed} is not a whole number; use {math.floor(parsed)} or {math.ceil(parsed)}")
    return int(parsed)


def real_number(value: object) -> float:
    """Parse a number without a unit, within the range that quantities have."""
    parsed = number(value)
    if parsed and not units.SMALLEST <= abs(parsed) <= units.LARGEST:
        raise ValueError(f"{shorten(value)} is out of range; {units.IN_RANGE}")
    return float(parsed)


def _probability(value: object) -> float:
    parsed = number(value)
    if not 0 <= parsed <= 1:
        raise ValueError(f"{shorten(parsed)} is not a probability; use a number from 0 to 1")
    return float(parsed)


Integer = Annotated[int, BeforeValidator(whole_number)]
Real = Annotated[float, BeforeValidator(real_number)]
Probability = Annotated[float, Field(ge=0, le=1), BeforeValidator(_probability)]


# Quantities


def _pattern(dimension: units.Dimension | None) -> dict[str, Any]:
    """Return the JSON Schema of a number with a unit."""
    return {"type": "string", "pattern": rf"^\s*[-+−]?[0-9.][-+0-9.eE]*\s*({'|'.join(units.units_of(dimension))})\s*$"}


def _parser(dimension: units.Dimension) -> BeforeValidator:
    return BeforeValidator(lambda value: units.parse(value, dimension))


def _written(dimension: units.Dimension) -> WithJsonSchema:
    return WithJsonSchema(_pattern(dimension))


SignedTime = Annotated[float, _parser("time"), _written("time")]
Time = Annotated[float, Field(ge=0), _parser("time"), _written("time")]
PositiveTime = Annotated[float, Field(gt=0), _parser("time"), _written("time")]
Rate = Annotated[float, Field(ge=0), _parser("rate"), _written("rate")]
PositiveRate = Annotated[float, Field(gt=0), _parser("rate"), _written("rate")]
Voltage = Annotated[float, _parser("voltage"), _written("voltage")]
VoltageWidth = Annotated[float, Field(ge=0), _parser("voltage"), _written("voltage")]
PositiveVoltage = Annotated[float, Field(gt=0), _parser("voltage"), _written("voltage")]
Current = Annotated[float, _parser("current"), _written("current")]
Conductance = Annotated[float, _parser("conductance"), _written("conductance")]
PositiveConductance = Annotated[float, Field(gt=0), _parser("conductance"), _written("conductance")]
ConductancePerVoltage = Annotated[float, Field(gt=0), _parser("conductance per mV"), _written("conductance per mV")]
Capacitance = Annotated[float, Field(gt=0), _parser("capacitance"), _written("capacitance")]
Concentration = Annotated[float, Field(ge=0), _parser("concentration"), _written("concentration")]

# The word `dt` in place of a time. It is parsed to this, since the time step is another key.
ONE_STEP = 0.0


def _time_or_dt(value: object) -> float:
    return ONE_STEP if value == "dt" else positive_time(value)


def positive_time(value: object) -> float:
    """Parse a time above zero."""
    seconds = units.parse(value, "time")
    if seconds <= 0:
        raise ValueError(f"{shorten(value)} is not above zero; use a positive value")
    return seconds


Step = Annotated[float, BeforeValidator(_time_or_dt), WithJsonSchema({"anyOf": [_pattern("time"), {"const": "dt"}]})]


class Quantity(float):
    """A number in its result unit that remembers its dimension, and how it was written.

    It serves the keys whose unit depends on where they stand, such as the amplitude of a pulse, or whose unit decides
    their meaning, such as a weight. `Scope.array` checks the dimension.
    """

    dimension: units.Dimension | None  # None for a plain number
    text: str

    @classmethod
    def parse(cls, value: object) -> Self:
        """Parse a number with any unit, or with none."""
        parsed = units.quantity(value) if isinstance(value, str) else None
        if parsed:
            quantity = cls(units.parse(value, parsed[1]))
        elif isinstance(scalar(value.strip()) if isinstance(value, str) else value, int | float):
            quantity = cls(real_number(value))
        else:
            raise ValueError(units.mismatch(value, None))
        quantity.dimension = parsed[1] if parsed else None
        quantity.text = str(value)
        return quantity

    def __eq__(self, other: object) -> bool:
        return float(self) == other and getattr(other, "dimension", self.dimension) == self.dimension

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = float.__hash__


Amount = Annotated[
    float, PlainValidator(Quantity.parse), WithJsonSchema({"anyOf": [_pattern(None), {"type": "number"}]})
]


# Text


def text(value: object) -> str:
    """Parse a text. A word that YAML reads as a number or a boolean is a text too."""
    if not isinstance(value, str | int | float):
        raise ValueError(f"expected text, found {found(value)}; write it, in quotes if it has a colon or brackets")
    return str(value).lower() if isinstance(value, bool) else str(value)


def name(value: object) -> str:
    """Parse the name of a population, a connection or the like."""
    if not _NAME.fullmatch(text(value)):
        raise ValueError(f"{found(value)} is not a valid name; use letters, digits and _, starting with a letter")
    return text(value)


def file_path(value: object, folder: Path) -> Path:
    """Parse a file name that is relative to `folder`. Backslashes, as Windows writes them, separate folders too."""
    if "\0" in text(value) or not text(value):
        raise ValueError(f"{found(value)} is not a file name; write one")
    path = Path(text(value).replace("\\", "/"))
    return Path.home().joinpath(*path.parts[1:]) if path.parts[:1] == ("~",) else folder / path


def _file_in_config(value: object, info: ValidationInfo) -> Path:
    """Parse a file name. The context of the validation is the folder from which the config's file names start."""
    assert isinstance(info.context, Path)
    return file_path(value, info.context)


def one_of(options: Iterable[str]) -> GetPydanticSchema:
    """Return the annotation of a `Literal` whose options are known only at run time."""
    return GetPydanticSchema(lambda *_: core_schema.literal_schema(list(options)))


Text = Annotated[str, PlainValidator(text), WithJsonSchema({"type": ["string", "number", "boolean"]})]
Name = Annotated[str, BeforeValidator(name)]
File = Annotated[Path, BeforeValidator(_file_in_config), WithJsonSchema({"type": "string"})]
TimeUnit = Annotated[str, one_of(units.units_of("time"))]
Unit = Annotated[str, one_of(units.UNITS)]


# Containers


def listed(value: object) -> list[Any]:
    """Return a list as it is, and any other value as a list of one item."""
    return value if isinstance(value, list) else [value]


def _as_list(value: object) -> list[Any]:
    if value == []:
        raise ValueError("the list is empty; give at least one item, or leave the key out")
    return listed(value)


def _also_one_item(schema: core_schema.CoreSchema, handler: Any) -> dict[str, Any]:
    many = handler(schema)
    return {"anyOf": [many["items"], many]}


OneOrMore = Annotated[
    tuple[T, ...], BeforeValidator(_as_list), GetPydanticSchema(get_pydantic_json_schema=_also_one_item)
]


class _ReadOnly(dict[str, Any]):
    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("a config is read-only; make a changed copy with replace")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse  # type: ignore[assignment]

    def __reduce__(self) -> tuple[Any, ...]:
        return _ReadOnly, (dict(self),)


def read_only(entries: dict[str, T]) -> dict[str, T]:
    """Return a copy of a dict that refuses changes. Unlike a MappingProxyType, it can be pickled."""
    return _ReadOnly(entries)


ByName = Annotated[dict[Name, T], AfterValidator(read_only)]
ByText = Annotated[dict[Text, T], AfterValidator(read_only)]


# A value for each member


class Each(Block):
    """A value for each member of an array."""

    kind: Literal["each"]
    values: Annotated[tuple[Any, ...], WithJsonSchema({"type": "array"})] = key("One value for each member, in order.")
    unit: Unit | None = key("The unit of those values that have none of their own.", None)


def _is_each(value: object) -> bool:
    return isinstance(value, dict) and value.get("kind") == "each"


def _unpack_each(value: object) -> object:
    """Return the values of an `Each` as a tuple, with their unit. Anything else stands for all members."""
    if isinstance(value, list):
        raise ValueError("found a list; for one value for each member, write {kind: each, values: [...]}")
    if not _is_each(value):
        return value
    block = Each.model_validate(value)
    if not block.values:
        raise ValueError("`values` is empty; give one value for each member")
    is_bare = [isinstance(item, int | float) and block.unit is not None for item in block.values]
    return tuple(f"{item} {block.unit}" if bare else item for item, bare in zip(block.values, is_bare, strict=True))


def _value_or_each(schema: core_schema.CoreSchema, handler: Any) -> dict[str, Any]:
    one_value = handler(schema)["oneOf"][0]
    return {"anyOf": [one_value, Each.model_json_schema()]}


# One value for all members, or a tuple with one for each. An error in that tuple gets the path `values[i]`.
PerMember = Annotated[
    Annotated[T, Tag("<value>")] | Annotated[tuple[T, ...], Tag("values")],
    Discriminator(lambda value: "values" if isinstance(value, tuple) else "<value>"),
    BeforeValidator(_unpack_each),
    GetPydanticSchema(get_pydantic_json_schema=_value_or_each),
]

# A value of the type T, or one of the blocks B, which their `kind` tells apart.
ValueOrBlock = Annotated[
    Annotated[T, Tag("<value>")] | Annotated[B, Tag("<block>")],
    Discriminator(lambda value: "<block>" if isinstance(value, dict) and not _is_each(value) else "<value>"),
]
