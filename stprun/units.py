"""Converting quantities as users write them ("0.5 ms") to plain numbers in the result units, and back.

The result units are s, Hz, mV, pA, nS, pF and mM.
"""

import re
from decimal import Decimal
from functools import lru_cache
from typing import Literal

from stprun.errors import shorten

Dimension = Literal[
    "time", "rate", "voltage", "slope", "current", "conductance", "conductance per mV", "capacitance", "concentration"
]

# Each unit's dimension, and the power of ten that converts it to the result unit.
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
    "pA": ("current", 0),
    "nA": ("current", 3),
    "nS": ("conductance", 0),
    "uS": ("conductance", 3),
    "µS": ("conductance", 3),
    "μS": ("conductance", 3),
    "nS/mV": ("conductance per mV", 0),
    "pF": ("capacitance", 0),
    "nF": ("capacitance", 3),
    "mM": ("concentration", 0),
}
RESULT_UNIT: dict[Dimension, str] = {dimension: unit for unit, (dimension, power) in UNITS.items() if power == 0}

# nS / pF and pA / pF are per millisecond, and pA / nS is in mV.
MS_PER_S = 1e3
# Within these bounds no product of a few quantities overflows.
LARGEST, SMALLEST = 1e12, 1e-30
IN_RANGE = f"use 0 or a magnitude from {SMALLEST:g} to {LARGEST:g}"

_QUANTITY = re.compile(r"([+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]{1,4})?)\s*(.*)", re.DOTALL)


@lru_cache(maxsize=4096)
def _split(text: str) -> tuple[str, str] | None:
    """Return the number and the unit of a text that starts with a number."""
    match = _QUANTITY.fullmatch(text.strip().replace("−", "-")) if len(text) < 200 else None
    return (match[1], "".join(match[2].split())) if match else None


@lru_cache(maxsize=4096)
def quantity(text: str) -> tuple[float, Dimension] | None:
    """Return the value in the result unit and the dimension, or None if `text` is no number with a unit.

    The scaling is decimal, so "200 ms" and "0.2 s" give the very same float.
    """
    parts = _split(text)
    if parts is None or parts[1] not in UNITS:
        return None
    dimension, power = UNITS[parts[1]]
    return scaled(parts[0], power), dimension


def scaled(number: str, power: int) -> float:
    """Return a written number times a power of ten, rounded only once."""
    return float(Decimal(number).scaleb(power))


def parse(value: object, dimension: Dimension) -> float:
    """Return a written quantity in the result unit. Raises ValueError with the cause and the way out."""
    parsed = quantity(value) if isinstance(value, str) else None
    if parsed is None or parsed[1] != dimension:
        raise ValueError(mismatch(value, dimension))
    if parsed[0] != 0 and not SMALLEST <= abs(parsed[0]) <= LARGEST:
        raise ValueError(f"{shorten(value)} is out of range; {IN_RANGE} {RESULT_UNIT[dimension]}")
    return parsed[0] + 0.0  # never a negative zero


def mismatch(value: object, dimension: Dimension | None) -> str:
    """Return the message for a value that is no quantity of this dimension, or with None, of any dimension."""
    offered = [unit for unit in units_of(dimension) if unit.isascii() and unit != "1/mV"]
    offered.sort(key=lambda unit: unit != "ms")  # the usual unit first
    choices, shown = " or ".join(offered) if dimension else ", ".join(offered), shorten(value)
    if "$" in shown and isinstance(value, str):
        return f'"{shown}" computes with a parameter, which a config cannot; define another parameter for it'
    parts = _split(shown) if isinstance(value, str | int | float) else None
    if parts is None:
        example = offered[0] if dimension else "mV"
        way_out = f'write a number and its unit, such as "1 {example}"'
        return f"expected a {dimension or 'quantity'}, found {found(value)}; {way_out}"
    number, unit = parts
    if not unit:
        return f"{number} has no unit; write " + " or ".join(f'"{number} {option}"' for option in offered[:2])
    if unit.startswith(","):
        return f'"{shown}" has a comma; write decimals with a point, and no thousands separator'
    if unit in UNITS:
        return f'"{shown}" is a {UNITS[unit][0]}, but a {dimension} is needed; use {choices}'
    meant = [option for option in offered if option.lower() == unit.lower()]
    way_out = f'did you mean "{meant[0]}"?' if meant else f"use {choices}"
    return f'unknown unit "{unit}" in "{shown}"; {way_out}'


def units_of(dimension: Dimension | None) -> list[str]:
    """Return the units of a dimension, or with None, all units."""
    return [unit for unit, entry in UNITS.items() if dimension in (None, entry[0])]


def dimension_of(unit: str) -> Dimension | None:
    """Return the dimension of a unit, or None for the unit "1" of a plain number."""
    return None if unit == "1" else UNITS[unit][0]


def found(value: object) -> str:
    """Return how a message refers to a value that it did not expect."""
    if isinstance(value, dict):
        return f'a block of the kind "{shorten(value["kind"])}"' if "kind" in value else "a block of keys"
    if isinstance(value, str | int | float):
        return f'"{shorten(value)}"'
    return "nothing" if value is None else "a list"


def format_time(seconds: float) -> str:
    """Return a time as a user would write it."""
    return f"{seconds * 1e3:.12g} ms" if abs(seconds) < 1 else f"{seconds:.12g} s"


def format_bytes(size: float) -> str:
    """Return a number of bytes in a readable unit."""
    for unit, scale in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if size >= scale:
            return f"{size / scale:,.1f} {unit}"
    return f"{size / 1e3:.1f} kB"
