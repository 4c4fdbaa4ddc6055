"""The keys of `tune`. Whether its paths and statistics exist is left to `tuning`, so other commands don't mind them."""

from typing import Annotated

from pydantic import BeforeValidator, Field, PlainValidator, WithJsonSchema

from stprun import units
from stprun.errors import shorten
from stprun.keys import fields
from stprun.keys.blocks import Block, key
from stprun.keys.fields import ByText
from stprun.keys.paths import KeyPath, parse_path
from stprun.levels import LEVELS
from stprun.units import found

Written = str | float  # a number, with or without a unit, as the config has it

MAX_VARIED = 100


def number_of(value: object) -> tuple[float, units.Dimension | None]:
    """Return a quantity in its result unit with its dimension, or a plain number with None. Raises ValueError."""
    if isinstance(value, str) and (quantity := units.quantity(value)):
        return units.parse(value, quantity[1]), quantity[1]
    try:
        number = fields.number(value)
    except ValueError:
        raise ValueError(f'expected a number, found {found(value)}; write one like 0.2, "5 Hz" or "10 ms"') from None
    if abs(number) > units.LARGEST:
        raise ValueError(f"{shorten(value)} is out of range; {units.IN_RANGE}")
    return float(number), None


def _range(value: object) -> tuple[Written, Written]:
    if not isinstance(value, list) or len(value) != 2:
        raise ValueError("expected the lowest and the highest value; write them like [5 mV, 20 mV]")
    (low, one), (high, other) = map(number_of, value)
    if one != other:
        raise ValueError(f"{found(value[0])} and {found(value[1])} are not of one kind; give both ends their unit")
    if low >= high:
        raise ValueError(f"{found(value[0])} is not below {found(value[1])}; write the lowest value first")
    return value[0], value[1]


def _target(value: object) -> object:
    if not (isinstance(value, str) and (value[:1].isalpha() or value[:1] == "_")):
        number_of(value)
    return value


def _tolerance(value: object) -> float:
    if "%" in str(value) or not 0 < (share := fields.number(value)) < 1:
        raise ValueError(f"{found(value)} is not a share between 0 and 1; write 0.05 for 5 %")
    return share


_NUMBER = {"type": ["string", "number"]}
Range = Annotated[
    tuple[Written, Written],
    PlainValidator(_range),
    WithJsonSchema({"type": "array", "items": _NUMBER, "minItems": 2, "maxItems": 2}),
]
Target = Annotated[Written, PlainValidator(_target), WithJsonSchema(_NUMBER)]


class Tune(Block):
    """What `stprun tune` varies, and what it tries to match."""

    vary: ByText[Range] = key("The paths to vary, each with `[lowest, highest]`.")
    match: ByText[Target] = key("The statistics to match, each with its target.")
    level: Annotated[str, fields.one_of(LEVELS)] | None = key(
        "The level at which to search. By default it is the cheaper of `micro` and the best population level.", None
    )
    tolerance: Annotated[float, BeforeValidator(_tolerance)] = key("The largest relative miss of a target.", 0.03)
    runs: Annotated[fields.Integer, Field(ge=1, le=10**7)] = key(
        "The number of runs after which the search ends.", 4000
    )
    corrections: Annotated[fields.Integer, Field(ge=0, le=100)] = key(
        "How many times [the search](tune.md) may be repeated to correct for its level's deviation from `micro`.", 0
    )


def path_of_change(text: str) -> KeyPath:
    """Parse a path. The keys of `vary` and `match` have dots of their own, as in tune.match.E.A_mean."""
    parts = text.strip().split(".", 2)
    return tuple(parts) if parts[:2] in (["tune", "vary"], ["tune", "match"]) else parse_path(text)
