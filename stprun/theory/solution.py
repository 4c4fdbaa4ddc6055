"""What the theory is asked, what it may use of the runner, and what it hands back."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stprun.levels import Level
from stprun.network import Network, Variable
from stprun.network.timing import Timing

Array = NDArray[np.float64]
# Hears what share of some work is done, and may raise to end it.
Report = Callable[[float], None]
# Runs a network at a macro level, with bins of so many steps in blocks of so many bins, until it diverges. Each block
# gives the rates of all members as (member, bin), and how regularly each fires.
Run = Callable[[Network, Level, int, int], Iterator[tuple[Array, Array]]]


def checking(_: float) -> None:
    """Ignore a report of progress."""


def within(report: Report, position: float, count: float) -> Report:
    """For one of `count` equal parts of the work."""
    return lambda share: report((position + share) / count)


@dataclass(frozen=True, eq=False)
class Task:
    """For a level that is solved."""

    network: Network
    timing: Timing
    window: int  # the bins of a spectrum's segment
    variables: list[Variable]
    response: str | None  # the population whose input to give the response to
    pairs: dict[str, tuple[Variable, Variable]]
    run: Run
    report: Report = checking


@dataclass
class Solution:
    """Values have their names in the result, such as "E/A_mean". A pair has "spectra": of each end, and between."""

    task: Task
    values: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)  # for the user
    rates: list[Array] = field(default_factory=list)  # of each population, if it is expanded about a fixed point

    def __post_init__(self) -> None:
        self._groups = self.task.network.population_of

    def put(self, variable: Variable, kind: str, values: Any) -> None:
        """`values` have the members first."""
        is_array = self._groups[variable[0]].labels is not None
        self.values[f"{'/'.join(variable)}_{kind}"] = values if is_array else values[0]

    def add(self, variable: Variable, mean: Any, variance: Any, psd: Any = None) -> None:
        """Rounding can leave a variance that is truly zero just below it."""
        self.put(variable, "mean", np.asarray(mean))
        self.put(variable, "var", np.maximum(variance, 0.0))
        if psd is not None:
            self.put(variable, "psd", np.maximum(psd, 0.0))
