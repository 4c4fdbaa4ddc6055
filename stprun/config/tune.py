"""The keys of `tune`. Whether its paths and statistics exist is left to `tuning`, so other commands don't mind them."""

from typing import Annotated, Any, ClassVar

from stprun import units
from stprun.errors import shorten
from stprun.keys import fields
from stprun.keys.fields import Block, Context, checked, found
from stprun.keys.paths import KeyPath, parse_path
from stprun.levels import LEVELS

MAX_VARIED = 100


def number_of(value: Any) -> tuple[float, units.Dimension | None]:
    """A quantity in s, Hz or mV with its dimension, or a plain number. Raises ValueError."""
    if isinstance(value, str) and (quantity := units.quantity(value)):
        return units.parse(value, quantity[1]), quantity[1]
    try:
        number = fields.number(value)
    except ValueError:
        raise ValueError(f'expected a number, found {found(value)}; write one like 0.2, "5 Hz" or "10 ms"') from None
    if abs(number) > units.LARGEST:
        raise ValueError(f"{shorten(value)} is out of range; {units.IN_RANGE}")
    return float(number), None


def _range(value: Any, _: Context) -> tuple[Any, Any]:
    if not isinstance(value, list) or len(value) != 2:
        raise ValueError("expected the lowest and the highest value; write them like [5 mV, 20 mV]")
    (low, one), (high, other) = map(number_of, value)
    if one != other:
        raise ValueError(f"{found(value[0])} and {found(value[1])} are not of one kind; give both ends their unit")
    if low >= high:
        raise ValueError(f"{found(value[0])} is not below {found(value[1])}; write the lowest value first")
    return value[0], value[1]


def _target(value: Any, _: Context) -> Any:
    if not (isinstance(value, str) and (value[:1].isalpha() or value[:1] == "_")):
        number_of(value)
    return value


def _tolerance(value: Any, _: Context) -> float:
    if "%" in str(value) or not 0 < (share := fields.number(value)) < 1:
        raise ValueError(f"{found(value)} is not a share between 0 and 1; write 0.05 for 5 %")
    return share


class Tune(Block):
    level: Annotated[str, fields.choice(*LEVELS)] | None = None
    vary: dict[str, Annotated[Any, checked(_range)]]
    match: dict[str, Annotated[Any, checked(_target)]]
    tolerance: Annotated[float, checked(_tolerance)]
    runs: Annotated[int, fields.whole(1, 10**7)]
    corrections: Annotated[int, fields.whole(0, 100)]
    defaults: ClassVar = {"tolerance": 0.03, "runs": 4000, "corrections": 0}


def path_of_change(text: str) -> KeyPath:
    """As `parse_path`, but the keys of `vary` and `match` have dots of their own, as in tune.match.E.A_mean."""
    parts = text.strip().split(".", 2)
    return tuple(parts) if parts[:2] in (["tune", "vary"], ["tune", "match"]) else parse_path(text)
