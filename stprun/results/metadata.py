"""What tables and pictures need to know about the experiment behind a result.

A result stores this beside its config, so reading a result never depends on whether today's schema accepts that config.
In a sweep, the values are those of the config as it stands, before any axis changes it.
"""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel

DESCRIPTION_LENGTH = 200  # characters

Variable = tuple[str, str]  # a population or a connection, and the name of one of its variables
# "neurons" take input, a "source" fires at a rate that the config gives, and a "recording" replays spikes.
Role = Literal["neurons", "source", "recording"]


class PopulationInfo(BaseModel):
    role: Role
    is_array: bool
    sizes: list[int] | None  # of each member; None where a recording's file decides


class ConnectionInfo(BaseModel):
    source: str
    target: str | None
    is_plastic: bool


class ThresholdInfo(BaseModel):
    """The variable in which events are detected, and the threshold in that variable's unit."""

    of: Variable
    above: float


class ChoiceInfo(BaseModel):
    of: list[Variable]  # the variables in which the options compete
    after: float  # s
    above: float  # in the unit of the options


class PairInfo(BaseModel):
    ends: tuple[Variable, Variable]
    up_to: float  # Hz


class Stimulus(BaseModel):
    """A span in which a pulse is on, or in which steps or a ramp differ from their first value."""

    target: str  # a population, with its members in brackets if only a few of them get it
    start: float  # s
    end: float  # s
    is_negative: bool  # whether it lowers the input
    period: float | None = None  # s; of a train of pulses
    count: int | None = None  # of the pulses in a train; None if it lasts to the end of the run


def departures(target: str, times: list[float], values: ArrayLike, is_ramp: bool, duration: float) -> list[Stimulus]:
    """Return the stimuli of steps or a ramp, whose `values` at the `times` (s) are an array (member, time)."""
    changes = np.subtract(values, np.asarray(values)[:, :1])
    if is_ramp:  # a segment differs from the first value if either of its ends does
        changes = changes + np.column_stack([changes[:, 1:], changes[:, -1]])
    return [
        Stimulus(target=target, start=start, end=end, is_negative=bool(change.max() <= 0))
        for start, end, change in zip(times, [*times[1:], duration], changes.T, strict=True)
        if change.any()
    ]


class Metadata(BaseModel):
    """The description of an experiment. Everything that has a name is in the config's order."""

    description: str  # on one line, with control characters escaped
    levels: list[str]
    duration: float  # s
    bin: float  # s
    trials: int
    kept_neurons: int  # of each member
    stimuli: list[Stimulus]
    windows: dict[str, tuple[float, ...]]  # s; the start and the end of each
    response_input: str | None  # the path of the signal to which `linear` gives the response
    populations: dict[str, PopulationInfo]
    connections: dict[str, ConnectionInfo]
    events: dict[str, ThresholdInfo]
    choices: dict[str, ChoiceInfo]
    pairs: dict[str, PairInfo]

    @property
    def owners(self) -> list[str]:
        """The names of everything that can have a group of datasets."""
        return [*self.populations, *self.connections, *self.events, *self.choices, *self.pairs]

    def bins(self, seconds: float) -> int:
        """Return the number of bins in a span of time."""
        return round(seconds / self.bin)
