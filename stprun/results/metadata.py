"""What tables and pictures need to know about the experiment behind a result.

A result stores this beside its config, so reading a result never depends on whether today's schema accepts that config.
In a sweep, the values are those of the config as it stands, before any axis changes it.
"""

from typing import Literal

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
    after: float  # s
    above: float  # in the unit of the options


class PairInfo(BaseModel):
    ends: tuple[Variable, Variable]
    up_to: float  # Hz


class Metadata(BaseModel):
    """The description of an experiment. Everything that has a name is in the config's order."""

    description: str  # on one line, with control characters escaped
    levels: list[str]
    duration: float  # s
    bin: float  # s
    trials: int
    kept_neurons: int  # of each member
    stimulus_onset: float  # s; when a signal first switches after the start, or 0 if none does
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
