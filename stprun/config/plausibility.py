"""Warnings about values that are allowed, but so unusual that their unit is probably wrong by a factor of 1000."""

from collections.abc import Iterator
from typing import NamedTuple

from stprun.config.schema import Experiment
from stprun.keys.blocks import Block
from stprun.keys.matrices import Clusters, Matrix, Ring, dimension_of
from stprun.keys.paths import KeyPath, Problem
from stprun.keys.signals import Constant, Signal
from stprun.keys.spreads import Normal, Uniform
from stprun.units import UNITS, Dimension


class Range(NamedTuple):
    """The magnitudes, in the result unit, that published models use. Zero is always usual."""

    low: float
    high: float


# The two units that users mix up, the smaller one first.
_UNIT_PAIRS: dict[Dimension, tuple[str, str]] = {
    "time": ("ms", "s"),
    "voltage": ("mV", "V"),
    "current": ("pA", "nA"),
    "conductance": ("nS", "uS"),
    "capacitance": ("pF", "nF"),
}
_POTENTIAL: dict[Dimension, Range] = {"voltage": Range(0.0, 999.0)}
_WIDTH: dict[Dimension, Range] = {"voltage": Range(0.0, 400.0)}
_SLOW: dict[Dimension, Range] = {"time": Range(1e-3, 100.0)}
_USUAL: dict[str, dict[Dimension, Range]] = {
    "tau_m": {"time": Range(2e-4, 1.0)},
    "t_ref": {"time": Range(0.0, 0.5)},
    "tau_s": {"time": Range(2e-5, 1.5)},
    "tau_rise": {"time": Range(2e-5, 0.4)},
    **dict.fromkeys(("tau_d", "tau_f", "tau_w"), _SLOW),
    **dict.fromkeys(("v_th", "v_reset", "v_init", "v_peak", "e_l", "reversal", "mu", "sigma"), _POTENTIAL),
    **dict.fromkeys(("delta_t", "delta_u"), _WIDTH),
    "weight": {"voltage": Range(0.0, 99.0), "current": Range(0.0, 2e4), "conductance": Range(0.0, 500.0)},
    "c_m": {"capacitance": Range(1.0, 1e4)},
    "g_l": {"conductance": Range(0.1, 2e3)},
    "a": {"conductance": Range(0.0, 1e3)},
    "b": {"current": Range(0.0, 5e3)},
    "current": {"current": Range(0.0, 5e4)},
}


def unit_warnings(keys: Experiment) -> Iterator[Problem]:
    """Yield a warning for each value of a population or a connection whose unit is probably wrong."""
    for section in ("populations", "connections"):
        for name, block in getattr(keys, section).items():
            yield from _warnings_in(block, (section, name))


def _warnings_in(block: Block, path: KeyPath) -> Iterator[Problem]:
    for name, value in vars(block).items():
        if name == "stp" and value:
            yield from _warnings_in(value, (*path, name))
        elif name == "background":
            for index, source in enumerate(value):
                yield from _warnings_in(source, (*path, name, index))
        elif name in _USUAL and value is not None:
            usual = _USUAL[name]
            dimension = dimension_of(value) if name == "weight" else next(iter(usual))
            if dimension in usual and (text := _warning(_typical_values(value), dimension, usual[dimension])):
                yield (*path, name), text


def _typical_values(value: object) -> list[float]:
    """Return the numbers that show the magnitude of a key's value."""
    match value:
        case float():
            return [value]
        case tuple():
            return [number for item in value for number in _typical_values(item)]
        case Signal():
            return _typical_values(tuple(term.value for term in value.terms if isinstance(term, Constant)))
        case Normal():
            return _typical_values(value.mean)
        case Uniform():
            return _typical_values(value.max)
        case Ring():
            return [value.mean, value.amplitude]
        case Clusters():
            return [value.same, value.other]
        case Matrix() if value.values:
            return [value.values.values.min(), value.values.values.max()]
    return []


def _warning(values: list[float], dimension: Dimension, usual: Range) -> str | None:
    small, large = _UNIT_PAIRS[dimension]
    for value in values:
        if abs(value) > usual.high:
            size, written, meant = "large", large, small
        elif 0 < abs(value) < usual.low:
            size, written, meant = "small", small, large
        else:
            continue
        number = value / 10.0 ** UNITS[written][1]
        return f"{number:g} {written} is unusually {size}; check its unit, as {number:g} {meant} may be meant"
    return None
