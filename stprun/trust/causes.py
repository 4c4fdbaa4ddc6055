"""What the checks find: causes of error, and the doubts that a run is told of."""

from dataclasses import dataclass, field
from typing import Any

from stprun.keys.paths import KeyPath
from stprun.network import Variable

RESOLVED, SPIKING = "use mf2_age or micro", "use micro"


@dataclass(frozen=True)
class Cause:
    """Something that a level does otherwise than micro. Its effects are micro's values less the level's."""

    path: KeyPath
    what: str  # a clause, which follows "at mf2, "
    way_out: str
    rates: dict[int, Any] = field(default_factory=dict)  # in Hz, by population, before any feedback
    releases: dict[str, Any] = field(default_factory=dict)  # the y of connections, at equal rates
    spreads: dict[int, Any] = field(default_factory=dict)  # the logarithm of the standard deviation of A
    has_sign: bool = True  # else only the size of the effects is known


@dataclass(frozen=True)
class Doubt:
    path: KeyPath
    what: str  # doubts that agree in this are given once
    effect: str  # a clause, which follows "so "
    way_out: str
    size: float  # in units of the error that is worth a warning
    about: Variable | None = None  # a variable, if the doubt concerns no other


def percent(share: float) -> str:
    """With no more digits than an estimate has."""
    value = 100 * abs(share)
    return f"{round(value, -1) if value > 45 else 5 * round(value / 5) if value > 12 else max(value, 1):.0f} %"
