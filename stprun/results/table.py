"""A result as a table for people to read: as much as fits a screen, with the levels' deviations from micro marked."""

import html
import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stprun.errors import for_caller, shorten
from stprun.results import branches, deviation, rows, series
from stprun.results.datasets import Datasets
from stprun.results.deviation import Estimate
from stprun.results.rows import Entry
from stprun.results.series import Series
from stprun.results.spec import DONE

SCREEN = 36  # rows
MARK = "*"
_PAGE = 2000  # rows that are aligned together
_FEWEST_POINTS = 3
_MOST_STATES = 5  # columns of an analysis

Marks = dict[str, NDArray[np.bool_]]  # by level, as (point, member, 2): for the mean and for the standard deviation


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: Iterator[list[str]]  # a long table is made while it is printed
    footer: list[str]

    def pages(self) -> Iterator[list[list[str]]]:
        """Yield the rows in pages. Each begins with the header, and has no empty column."""
        while page := list(islice(self.rows, _PAGE)):
            filled = [position for position, column in enumerate(zip(*page, strict=True)) if any(column)]
            yield [[row[position] for position in filled] for row in [self.header, *page]]

    def lines(self) -> Iterator[str]:
        """Yield the table as plain text."""
        if self.title:
            yield from (self.title, "")
        for page in self.pages():
            widths = [max(map(len, column)) for column in zip(*page, strict=True)]
            yield from ("  ".join(map(str.ljust, row, widths)).rstrip() for row in page)
        if self.footer:
            yield from ("", *self.footer)

    def html(self) -> str:
        """Return the table for a notebook."""

        def tagged(tag: str, texts: Iterable[str]) -> str:
            return "".join(
                f'<{tag} style="text-align: left">{html.escape(text)}</{tag}>' for text in texts if text or tag != "p"
            )

        parts = [tagged("p", [self.title])]
        for header, *body in self.pages():
            cells = "".join(f"<tr>{tagged('td', row)}</tr>" for row in body)
            parts.append(f"<table><thead><tr>{tagged('th', header)}</tr></thead><tbody>{cells}</tbody></table>")
        # The classes keep a notebook from reading a description's dollar signs as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}{tagged("p", self.footer)}</div>'


def summarise(result: Datasets, way_to_all: str, only: Sequence[str] = (), everything: bool = False) -> Table:
    """Return the table of a result. Raises ConfigError.

    It has what `only` names, or else as much as fits a screen. With `everything`, nothing is left out, and each member
    of an array has a row. `way_to_all` tells the reader how to get the rows that are left out.
    """
    build = _analysis_table if result.kind == "analysis" else _comparison_table
    table, is_partial = build(result, only, everything)
    if is_partial:
        table.footer.append(f"For every row: {way_to_all}")
    return table._replace(title=result.metadata.description)


def _shown_of_all(**counts: tuple[int, int]) -> list[str]:
    parts = {noun: f"{shown:,} of {total:,} {noun}" for noun, (shown, total) in counts.items() if shown < total}
    way_out = for_caller("; --only chooses variables", "") if "variables" in parts else ""
    return [f"The table shows {' at '.join(parts.values())}{way_out}."] if parts else []


def _evenly_spaced(count: int, most: int) -> NDArray[np.int64]:
    return np.linspace(0, count - 1, min(count, max(most, 0))).round().astype(np.int64)


def _height(shown: Iterable[Series]) -> int:
    return sum(len(one.central_paths) for one in shown)


def _screenful(result: Datasets, chosen: list[Series], n_points: int) -> list[Series]:
    """Return the series that fit a screen.

    Details are left out first, an owner at a time, then points, and last the later of the variables that matter most.
    """
    groups: dict[tuple[int, bool, str], list[Series]] = {}
    for one in chosen:
        key = series.rank(result, one.owner, one.variable), one.window is not None, one.owner
        groups.setdefault(key, []).append(one)
    keys = sorted(groups, key=lambda key: (*key[:2], key[2] not in result.metadata.choices))
    kept: list[Series] = []
    for key in keys:
        matters_most = key[0] == keys[0][0]  # with its windows
        if _height(kept + groups[key]) > SCREEN // (min(n_points, _FEWEST_POINTS) if matters_most else n_points):
            break
        kept += groups[key]
    kept = kept or groups[keys[0]][:1]
    return [one for one in chosen if one in kept]


def _comparison_table(result: Datasets, only: Sequence[str], everything: bool) -> tuple[Table, bool]:
    """Return the table of a run or a sweep, and whether it leaves anything out."""
    chosen, n_points, pooled = series.read_chosen(result, only), rows.n_points(result), not everything
    shown, points = chosen, np.arange(n_points)
    if chosen and not (only or everything):
        shown = _screenful(result, chosen, n_points)
        points = _evenly_spaced(n_points, SCREEN // _height(shown))

    omissions = _shown_of_all(variables=(len(shown), len(chosen)), points=(len(points), n_points))
    if pooled and any(one.array for one in shown):
        omissions.insert(0, "An array's row is the mean over its neurons, and its sd a member's.")
    activities = [one for one in chosen if one.variable == "A"]  # these are compared even if they aren't shown
    marks = {one: _marks(one, pooled) for one in dict.fromkeys(shown + activities)}
    header = [_with_unit(axis, result.spec(axis).units) for axis in result.axes]
    header += ["variable", "level", "mean ± error", "sd", "members", "from micro", "run time"]
    cells = _Cells(result, shown, marks, pooled)
    body = map(cells.of, rows.entries(result, shown, points, pooled))
    return Table("", header, body, _about_marks(marks, set(shown), points) + omissions), bool(omissions)


def _marks(one: Series, pooled: bool) -> Marks:
    """Return where the levels' means and standard deviations of a rate deviate from micro's beyond the tolerances."""
    result, metadata = one.result, one.result.metadata
    is_rate = one.unit == "Hz" and one.window is None and (one.is_time_course or one.owner in metadata.events)
    if not is_rate or "micro" not in one.central_paths or len(one.central_paths) == 1:
        return {}
    n_points = rows.n_points(result)
    n_members = [1 if pooled else len(population.sizes or [0]) for population in metadata.populations.values()]
    n_comparisons = n_points * sum(n_members)

    def sd(level: str) -> Estimate:
        by_member = one.levels[level].sd
        variance, error = by_member**2, one.statistic("var_sem", level, by_member.shape)
        if pooled and one.array:  # if the members are correlated, the error of their mean is no smaller than theirs
            weights = series.member_sizes(result, one.array)
            variance, error = series.weighted_mean(variance, weights), series.weighted_mean(error, weights)
        return deviation.sd_estimate(variance, error)

    numbers = one.pooled if pooled else one.levels
    micro = deviation.rate_estimate(
        *numbers["micro"][:2], _n_neurons(one, pooled) * metadata.duration * metadata.trials
    )
    micro_sd, marks = sd("micro"), {}
    for level, (mean, sem, _) in numbers.items():
        in_mean = deviation.exceeds(Estimate(mean, sem), micro, deviation.RATE_TOLERANCE, n_comparisons)
        in_sd = deviation.exceeds(sd(level), micro_sd, deviation.SD_TOLERANCE, n_comparisons)
        marks[level] = np.stack([in_mean, in_sd & (micro.value > 0)], axis=-1).reshape(n_points, -1, 2)
    return marks


def _n_neurons(one: Series, pooled: bool) -> int:
    """Return roughly how many neurons a rate is the mean of, or 1 for the rate of events."""
    metadata = one.result.metadata
    connection = metadata.connections.get(one.owner)
    population = metadata.populations.get(connection.source if connection else one.owner)
    if not (population and population.sizes):
        return 1
    return sum(population.sizes) if pooled else min(population.sizes)


def _about_marks(marks: dict[Series, Marks], shown: set[Series], points: NDArray[np.int64]) -> list[str]:
    n_marked = n_shown = 0
    for one, by_level in marks.items():
        for is_marked in by_level.values():
            n_marked += int(is_marked.any(axis=2).sum())
            if one in shown:
                n_shown += int(is_marked[points].any(axis=2).sum())
    if not n_marked:
        return []
    text = (
        f"{MARK} Further from micro than {100 * deviation.RATE_TOLERANCE:g} % in a rate or "
        f"{100 * deviation.SD_TOLERANCE:g} % in its sd, allowing for the sampling error."
    )
    return [
        f"{text} Rows that are not shown have {n_marked - n_shown:,} such deviations." if n_marked > n_shown else text
    ]


class _Cells:
    """Formats the entries of a run or a sweep, in the order of the table."""

    def __init__(self, result: Datasets, shown: Sequence[Series], marks: dict[Series, Marks], pooled: bool) -> None:
        self._result, self._marks, self._pooled = result, marks, pooled
        self._axis_columns = rows.AxisColumns(result, ())
        self._labels = rows.member_labels(result, shown)
        self._last_subject: tuple[int, Series, int] | None = None
        self._untimed = dict(result.run_times)  # each level's run time is shown once

    def of(self, entry: Entry) -> list[str]:
        point, one, member, level, status, (mean, sem, sd, relative, relative_sem) = entry
        cells = [""] * (len(self._result.axes) + 1)
        if (point, one, member) != self._last_subject:
            self._last_subject, values = (point, one, member), self._axis_columns.at(point)
            cells = [*(_plain(values[axis]) for axis in self._result.axes), self._name(one, member)]
        if math.isfinite(mean):
            cells += [level, with_error(mean, sem)]
        else:
            cells += [level, "no value" if status == DONE else rows.STATUS_NAMES[status]]

        sd_text = f"{sd if sd > 1e-9 * abs(mean) else 0:.4g}" if math.isfinite(sd) else ""
        deviation_text = self._difference(entry) if one.unit == "mV" else _percent(relative, relative_sem)
        if by_level := self._marks[one]:
            in_mean, in_sd = by_level[level][point, member]
            sd_text = f"{sd_text} {MARK}" if in_sd else sd_text
            deviation_text = f"{deviation_text} {MARK}".lstrip() if in_mean else deviation_text
        seconds = self._untimed.pop(level, None)
        return [*cells, sd_text, self._member_range(entry), deviation_text, f"{seconds:.3f} s" if seconds else ""]

    def _name(self, one: Series, member: int) -> str:
        name = f"{one.owner}.{one.variable}"
        if one.option is not None:
            name += f"[{one.option}]"
        elif one.array and not self._pooled:
            name += f"[{self._labels[one.array][member]}]"
        name = _with_unit(name, one.unit)
        return shorten(name if one.window is None else f"{name} in {one.window}", 400)

    def _difference(self, entry: Entry) -> str:
        """Return a potential's deviation in mV, since a percentage would depend on its arbitrary zero."""
        levels = entry.series.pooled if self._pooled else entry.series.levels
        if entry.level == "micro" or "micro" not in levels:
            return ""
        shape = rows.n_points(self._result), -1
        micro, micro_sem, _ = (values.reshape(shape)[entry.point, entry.member] for values in levels["micro"])
        difference, error = entry.numbers[0] - micro, math.hypot(entry.numbers[1], micro_sem)
        sign = "+" if difference >= 0 else ""
        return f"{sign}{with_error(difference, error)} mV" if math.isfinite(difference) else ""

    def _member_range(self, entry: Entry) -> str:
        if not (self._pooled and entry.series.array):
            return ""
        means = entry.series.levels[entry.level].mean
        means = means.reshape(-1, means.shape[-1])[entry.point]
        means = means[np.isfinite(means)]
        return f"{len(means)}: {means.min():.3g} to {means.max():.3g}" if len(means) else ""


def _analysis_table(result: Datasets, only: Sequence[str], everything: bool) -> tuple[Table, bool]:
    """Return the table of an analysis, and whether it leaves anything out.

    One that is too large keeps the bifurcations, some fixed points between them, and the first variables.
    """
    found, states = branches.rows(result, only, pooled=not everything), branches.states(result, only)
    header, shown = list(found[0]) if found else [], found
    n_states = len(states)
    if not (only or everything):
        state_columns = [name for name in header if tuple(name.split(".")) in states]
        header = [name for name in header if name not in state_columns[_MOST_STATES:]]
        n_states -= len(state_columns[_MOST_STATES:])
        is_ordinary = np.array([row["kind"] in branches.ORDINARY_KINDS for row in found], bool)
        bifurcations, ordinary = np.flatnonzero(~is_ordinary)[:SCREEN], np.flatnonzero(is_ordinary)
        ordinary = ordinary[_evenly_spaced(len(ordinary), SCREEN - len(bifurcations))]
        shown = [found[position] for position in sorted([*bifurcations, *ordinary])]
    omissions = _shown_of_all(variables=(n_states, len(states)), points=(len(shown), len(found)))
    if not everything and any(values.ndim > 1 for values in states.values()):
        omissions.insert(0, "An array's column has the range of its members.")
    body = ([_plain(row[name]) for name in header] for row in shown)
    return Table("", [shorten(name, 400) for name in header], body, omissions), bool(omissions)


def _with_unit(name: str, unit: str) -> str:
    return name if unit == "1" else f"{name} ({unit})"


def _plain(value: object) -> str:
    if value is None:
        return ""
    return f"{value:.6g}" if isinstance(value, float) else shorten(value)


def _decimals(error: float, most: int) -> int:
    return min(max(1 - math.floor(math.log10(error)), 0), most)


def with_error(value: float, error: float | None) -> str:
    """Return a value and its error as text, both to the second digit of the error."""
    if error is None or not math.isfinite(error) or error < 1e-9 * max(abs(value), 1):
        return f"{value:.6g}"
    decimals = _decimals(error, 10)
    return f"{value:.{decimals}f} ± {error:.{decimals}f}"


def _percent(share: float, error: float) -> str:
    if not math.isfinite(share):
        return ""
    if not 0 < error < math.inf:
        return f"{100 * share:+.2f} %"
    decimals = _decimals(100 * error, 3)
    return f"{100 * share:+.{decimals}f} ± {100 * error:.{decimals}f} %"
