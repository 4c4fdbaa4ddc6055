"""Which variables of a result a picture shows, how much each matters, and how its levels look and compare."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from matplotlib.axes import Axes

from stprun.errors import ConfigError, option
from stprun.levels import THEORY
from stprun.plotting import style
from stprun.plotting.layout import Panel
from stprun.plotting.style import Look
from stprun.results import deviation, series
from stprun.results.datasets import Datasets
from stprun.results.deviation import Estimate
from stprun.results.hdf5 import Array
from stprun.results.series import Series

Index = tuple[int, ...]  # of a point of a sweep, and () in a run

# The ranks of panels. The first three are those of `series.rank`, and what is HIDDEN is drawn only if `only` names it.
MAIN, CONTEXT, DETAIL, EXTRA, HIDDEN = range(5)


class Entry(NamedTuple):
    """One variable at one level."""

    series: Series
    level: str
    look: Look

    def path(self, suffix: str = "") -> str:
        """Return the path of its trace or, with a suffix such as "_psd", of one of its statistics."""
        return f"{self.level}/{self.series.owner}/{self.series.variable}{suffix}"


@dataclass(frozen=True)
class Subject:
    """What one set of axes shows: a variable, or several that are overlaid, at all levels."""

    variables: Sequence[Series]
    rank: int

    @property
    def first(self) -> Series:
        return self.variables[0]

    @property
    def name(self) -> str:
        """Its words in `only`."""
        return ",".join(f"{variable.owner}.{variable.variable}" for variable in self.variables)

    @property
    def owners(self) -> list[str]:
        """The names of its populations or connections."""
        return list(dict.fromkeys(variable.owner for variable in self.variables))

    @property
    def title(self) -> str:
        return style.text(", ".join(self.owners), 22)

    @property
    def quantity(self) -> str:
        """What is measured, such as "activity"."""
        return ", ".join(dict.fromkeys(style.variable_name(variable.variable) for variable in self.variables))

    @property
    def mean_label(self) -> str:
        """What its one number is called, such as "mean activity" or "rate"."""
        return f"mean {self.quantity}" if self.first.is_time_course else self.quantity

    @property
    def array(self) -> str | None:
        """The array whose members it shows. In an overlay, an array stands for the mean over its neurons."""
        return self.first.array if len(self.variables) == 1 else None

    def panel(self, title: str, draw: Callable[[Axes], object], lower_by: int = 0, **options: Any) -> Panel:
        """Return a panel of this subject, whose rank is `lower_by` below the subject's."""
        return Panel(f"{self.title}: {title}", draw, self.name, self.rank + lower_by, **options)

    def entries(self, markers: bool = False) -> list[Entry]:
        """Return its curves. The first variable has the levels' colours, and each further one a colour of its own."""
        entries = []
        for position, variable in enumerate(self.variables):
            levels = distinct_levels(variable)
            for level in levels:
                look = style.points(level) if markers else style.line(level)
                if len(self.variables) > 1:
                    name = style.text(variable.owner, 16)
                    name = name if variable.variable == "A" else f"{name}.{variable.variable}"
                    look["label"] = f"{name}, {level}" if len(levels) > 1 else name
                if position:
                    look["color"] = style.PALETTE[position - 1]
                entries.append(Entry(variable, level, look))
        return entries


def is_input(variable: Series) -> bool:
    """Say whether a variable is the activity of a Poisson source or a recording, which no level changes."""
    population = variable.result.metadata.populations.get(variable.owner)
    return population is not None and population.role != "neurons" and variable.variable == "A"


def distinct_levels(variable: Series) -> list[str]:
    """Return the levels that have a variable. Of an input it is only one, with spikes if possible."""
    levels = list(variable.central_paths)
    if is_input(variable):
        return [min(levels, key=lambda level: (level != "micro", level in THEORY))]
    return levels


def subjects(result: Datasets, only: Sequence[str], overlay: Sequence[str] = ()) -> list[Subject]:
    """Return the overlay, and then what `only` names or else what is worth a panel. Raises ConfigError."""
    overlaid = _overlaid(result, overlay)
    covered = {(variable.owner, variable.variable) for variable in overlaid}
    found = [Subject(overlaid, MAIN)] if overlaid else []
    for owner, variables in series.choose(result, only).items():
        for variable in variables:
            rank = _rank(result, owner, variable, variables)
            if f"{owner}.{variable}" in only or (owner in only and variable == variables[0]):
                rank = MAIN
            elif owner in only:
                rank = min(rank, DETAIL)
            if (owner, variable) not in covered:
                found.append(Subject([whole(result, owner, variable)], rank))
    lowest = min((subject.rank for subject in found), default=MAIN)
    return [Subject(subject.variables, subject.rank - lowest) for subject in found if subject.rank - lowest < HIDDEN]


def whole(result: Datasets, owner: str, variable: str) -> Series:
    """Return a variable over the whole run. Of a choice, it has all options along its last axis."""
    return Series(result, owner, variable, series.read(result, owner, variable)[0].paths)


def parts(variable: Series) -> list[Series]:
    """Return a variable in each window, or for each option of a choice."""
    found = series.read(variable.result, variable.owner, variable.variable)
    return [part for part in found if part.window is not None or part.option is not None]


def part_name(part: Series) -> str:
    """Return the name of a window or an option, not yet escaped. The option E.A[left] is just E[left]."""
    return part.window or re.sub(r"\.A\b", "", str(part.option))


def _rank(result: Datasets, owner: str, variable: str, kept: Sequence[str]) -> int:
    """Return how much a variable matters among the `kept` ones of its owner."""
    metadata, rank = result.metadata, series.rank(result, owner, variable)
    if rank == series.REPEATS:
        return HIDDEN
    if owner in metadata.connections and metadata.connections[owner].target and "x" in kept:
        return {"x": DETAIL, "u": EXTRA}.get(variable, HIDDEN)  # the release mostly repeats the source's activity
    if owner in metadata.events:
        return {"rate": MAIN, "fraction": CONTEXT}.get(variable, DETAIL)
    if owner in metadata.choices:
        return CONTEXT if variable == "undecided" else MAIN
    is_source = owner in metadata.populations and metadata.populations[owner].role == "source"
    if result.axes and is_source and variable == "A":  # its mean only repeats the config
        return HIDDEN
    return rank


def _overlaid(result: Datasets, words: Sequence[str]) -> list[Series]:
    """Return the variables that `overlay` names. A population or a connection stands for its first variable."""
    if not words:
        return []
    variables: list[Series] = []
    for word in words:
        ((owner, names),) = series.choose(result, [word], "overlay").items()
        if any((known.owner, known.variable) == (owner, names[0]) for known in variables):
            continue
        variables.append(whole(result, owner, names[0]))
        if not variables[-1].is_time_course:
            raise ConfigError(f"{option('overlay')}: {word} is no variable over time; name populations or connections")
        if variables[-1].unit != variables[0].unit:
            raise ConfigError(
                f"{option('overlay')}: {word} has another unit than {words[0]}; name variables of one kind"
            )
    if not 2 <= len(variables) <= len(style.PALETTE) + 1:
        most = len(style.PALETTE) + 1
        raise ConfigError(f"{option('overlay')}: it takes 2 to {most} different names, such as E and I; list that many")
    return variables


def reference_level(levels: Iterable[str]) -> str | None:
    """Return the level against which the others are measured, if there is one among these."""
    return min({"micro", "exact"}.intersection(levels), key=("micro", "exact").index, default=None)


def percent_deviation(values: Sequence[Array], reference: Sequence[Array]) -> tuple[Array, Array]:
    """Return the deviation (%) from a reference, and its error. Both arguments start with a mean and its error."""
    share, error = deviation.relative_deviation(Estimate(*values[:2]), Estimate(*reference[:2]))
    return 100 * share, 100 * error


def mean_text(variable: Series, level: str, index: Index = (), by_member: bool = False) -> str:
    """Return a mean with its standard error or, where there is a reference level, with its deviation from that."""
    by_level = variable.levels if by_member else variable.pooled
    mean, sem, _ = (float(values[index]) for values in by_level[level])
    if not math.isfinite(mean):
        return "no value"
    unit = "" if variable.unit == "1" else f" {variable.unit}"
    decimals = max(2 - math.floor(math.log10(abs(mean))), 0) if abs(mean) > 1e-6 else 0  # for three digits
    against = reference_level(distinct_levels(variable))
    if against is None or against == level:
        return _with_error(mean, sem, decimals) + unit
    text = _with_error(mean, 0, decimals) + unit
    if variable.unit == "mV":  # a percentage would depend on the potential's arbitrary zero
        difference = mean - by_level[against].mean[index]
        return f"{text} ({_with_error(difference, math.hypot(sem, by_level[against].sem[index]), 1, '+')} mV)"
    percent, error = (values[index] for values in percent_deviation(by_level[level], by_level[against]))
    if not math.isfinite(percent):
        return text
    return f"{text} ({_with_error(percent, error, 0 if abs(percent) >= 10 or error >= 3 else 1, '+')} %)"


def _with_error(value: float, error: float, decimals: int, sign: str = "") -> str:
    """Return a value as text, with its error unless that rounds to zero."""
    if 0 < error < math.inf:  # it gets no more than two digits
        decimals = min(decimals, max(1 - math.floor(math.log10(error)), 0))
    text = f"{value:{sign}z.{decimals}f}".replace("-", "−")
    return f"{text} ± {error:.{decimals}f}" if error >= 0.5 * 10**-decimals else text


def levels_in(shown: Sequence[Subject]) -> list[str]:
    """Return the levels at which any of some subjects is drawn, in the order of the config."""
    levels = {entry.level for subject in shown for entry in subject.entries()}
    return [level for level in shown[0].first.result.metadata.levels if level in levels]


def legend(shown: Sequence[Subject], markers: bool = False) -> list[Look]:
    """Return the legend of a picture: its levels, and the variables that are laid over another."""
    looks = [style.points(level) if markers else style.line(level) for level in levels_in(shown)]
    return looks + [entry.look for entry in shown[0].entries(markers) if entry.series is not shown[0].first]
