"""What the runner asks of the theory, what it lends to it, and what it gets back."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from stprun.levels import Level
from stprun.network.network import Network, Variable
from stprun.network.timing import Timing
from stprun.network.tree import Array
from stprun.theory.arrays import Numbers

# Is told which share of some work is done, and may raise an exception to end it.
Report = Callable[[float], None]
# Simulates a network at a macro level until it diverges, given the level's steps in a bin and the bins in a block. For
# each block it yields the rates (Hz) as (member, bin), and the coefficient of variation of each member's intervals.
Simulate = Callable[[Network, Level, int, int], Iterator[tuple[Array, Array]]]


def ignore_progress(share: float) -> None:
    """Do nothing with a report."""


def part_of(report: Report, start: float, end: float) -> Report:
    """Return the report for the part of some work that lies between two shares of the whole."""
    return lambda share: report(start + share * (end - start))


def equal_parts(report: Report, count: int) -> list[Report]:
    """Return a report for each of `count` equal parts of some work."""
    return [part_of(report, index / count, (index + 1) / count) for index in range(count)]


@dataclass(frozen=True, eq=False)
class Task:
    """One point of a config, for a level that is solved instead of simulated."""

    network: Network
    timing: Timing
    segment_bins: int  # the length of the segments of a spectrum, which sets its frequencies
    variables: list[Variable]
    response: str | None  # the population to whose input the frequency response is wanted
    pairs: dict[str, tuple[Variable, Variable]]
    simulate: Simulate
    report: Report = ignore_progress

    @property
    def bin_width(self) -> float:
        """The width (s) of a bin."""
        return self.timing.bin_steps * self.timing.dt

    @property
    def frequencies(self) -> Array:
        """The frequencies (Hz) of the result's spectra."""
        return np.arange(self.segment_bins // 2 + 1) / (self.segment_bins * self.bin_width)


@dataclass
class Solution:
    """The answer to a `Task`.

    `values` have their paths in the result, such as "E/A_mean". A pair has the entry "NAME/spectra", whose rows are
    the spectra of its two ends and their cross-spectrum.
    """

    network: Network
    values: dict[str, Numbers] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def put(self, variable: Variable, statistic: str, values: Array) -> None:
        """Store a statistic whose first axis runs along the members. A plain population loses that axis."""
        owner, name = variable
        if statistic in ("var", "psd"):
            values = np.maximum(values, 0.0)  # rounding can leave a true zero slightly negative
        is_array = self.network.population_of[owner].labels is not None
        self.values[f"{owner}/{name}_{statistic}"] = values if is_array else values[0]
