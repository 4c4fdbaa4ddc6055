"""Quantities as users write them ("0.5 ms") to plain numbers in s, Hz and mV, and back."""

import re
from decimal import Decimal
from functools import lru_cache
from typing import Literal

from stprun.errors import shorten

Dimension = Literal["time", "rate", "voltage", "slope"]

# Each unit's dimension, and the power of ten that takes it to the result's unit.
UNITS: dict[str, tuple[Dimension, int]] = {
    "s": ("time", 0),
    "ms": ("time", -3),
    "us": ("time", -6),
    "µs": ("time", -6),  # the micro sign
    "μs": ("time", -6),  # the Greek letter
    "Hz": ("rate", 0),
    "kHz": ("rate", 3),
    "mV": ("voltage", 0),
    "V": ("voltage", 3),
    "/mV": ("slope", 0),
    "1/mV": ("slope", 0),
}
RESULT_UNIT: dict[Dimension, str] = {"time": "s", "rate": "Hz", "voltage": "mV", "slope": "1/mV"}
_OFFERED: dict[Dimension, tuple[str, ...]] = {
    "time": ("ms", "s", "us"),
    "rate": ("Hz", "kHz"),
    "voltage": ("mV", "V"),
    "slope": ("/mV",),
}
# nS / pF and pA / pF are per millisecond, and pA / nS is in mV.
MS_PER_S = 1e3
# Within these bounds no product of a few quantities overflows.
LARGEST, SMALLEST = 1e12, 1e-30
IN_RANGE = f"use 0 or a magnitude from {SMALLEST:g} to {LARGEST:g}"

_QUANTITY = re.compile(r"([+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]{1,4})?)\s*(.*)", re.DOTALL)


@lru_cache(maxsize=4096)
def _split(text: str) -> tuple[str, str] | None:
    match = _QUANTITY.fullmatch(text.strip().replace("−", "-")) if len(text) < 200 else None
    return (match[1], "".join(match[2].split())) if match else None


@lru_cache(maxsize=4096)
def quantity(text: str) -> tuple[float, Dimension] | None:
    """The value in result units and the dimension, or None if `text` is no quantity.

    Scaling is decimal, so "200 ms" and "0.2 s" give the very same float.
    """
    parts = _split(text)
    if parts is None or parts[1] not in UNITS:
        return None
    dimension, power = UNITS[parts[1]]
    return float(Decimal(parts[0]).scaleb(power)), dimension


def parse(value: object, dimension: Dimension) -> float:
    """`value` in result units. Raises ValueError with the cause and the way out."""
    found = quantity(value) if isinstance(value, str) else None
    if found is None or found[1] != dimension:
        raise ValueError(_complaint(value, dimension))
    if found[0] != 0 and not SMALLEST <= abs(found[0]) <= LARGEST:
        raise ValueError(f"{shorten(value)} is out of range; {IN_RANGE} {RESULT_UNIT[dimension]}")
    return found[0]


def _complaint(value: object, dimension: Dimension) -> str:
    offered, shown = _OFFERED[dimension], shorten(value)
    if "$" in shown:
        return f'"{shown}" computes with a parameter, which a config cannot; define another parameter for it'
    parts = _split(shown) if isinstance(value, str | int | float) else None
    if parts is None:
        found = {type(None): "nothing", dict: "a block of keys", list: "a list"}.get(type(value), f'"{shown}"')
        return f'expected a {dimension}, found {found}; write a number and a unit, such as "1 {offered[0]}"'
    number, unit = parts
    if not unit:
        return f"{number} has no unit; write " + " or ".join(f'"{number} {each}"' for each in offered[:2])
    if unit.startswith(","):
        return f'"{shown}" has a comma; write decimals with a point, and no thousands separator'
    if unit in UNITS:
        return f'"{shown}" is a {UNITS[unit][0]}, but a {dimension} is needed; use {" or ".join(offered)}'
    return f'unknown unit "{unit}" in "{shown}"; use {" or ".join(offered)}'


def format_time(seconds: float) -> str:
    """A time as a user would write it."""
    return f"{seconds * 1e3:.12g} ms" if abs(seconds) < 1 else f"{seconds:.12g} s"


def format_bytes(size: float) -> str:
    for unit, scale in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if size >= scale:
            return f"{size / scale:,.1f} {unit}"
    return f"{size / 1e3:.1f} kB"
