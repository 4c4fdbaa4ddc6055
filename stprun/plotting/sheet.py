"""What the pictures of all results share: which parts to show, their labels, and rows of panels on one sheet."""

import textwrap
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from stprun.errors import option, shorten, warn
from stprun.plotting import curves, style
from stprun.plotting.curves import Index, Values
from stprun.results import series
from stprun.results.datasets import Datasets
from stprun.results.result import Result
from stprun.results.series import Series

COLUMNS, WIDE, HALF = 6, 4, 3
MOST_NAMED = 8  # members along an axis
TALLEST, MARGINS = 9.9, 0.7  # inches, as all lengths here: the whole sheet, and its heading and legend
_COLUMN, _ROW, _LABELS = 2.1, 1.5, 0.55


@dataclass(frozen=True)
class Part:
    """A population, a connection, or whatever else has statistics."""

    owner: str
    traced: list[str]  # its variables over time, such as A or y
    others: list[str]  # its further series
    rank: int  # see `series.rank`
    is_whole: bool  # if not, only some of its variables were asked for


@dataclass(frozen=True)
class Panel:
    title: str
    draw: Callable[..., None]  # takes the axes of each strip
    span: int = 1  # of COLUMNS
    strips: int = 1  # one below the other, with the same scales
    height: float = 0.36  # the least for a strip


@dataclass(frozen=True)
class Group:
    """Panels that are drawn together or not at all. Those of the highest rank are the first to find no room."""

    owner: str
    rank: int
    panels: Sequence[Panel]


def parts(result: Result, only: Sequence[str]) -> list[Part]:
    """What `only` names. Else all but what repeats another part or, in a sweep, the config."""
    found = []
    for owner, variables in series.choose(result, only).items():
        traced = [each for each in variables if series.read(result, owner, each)[0].is_time_course]
        rank = 0 if only else min(series.rank(result, owner, each) for each in variables)
        found.append(Part(owner, traced, variables[len(traced) :], rank, not only or owner in only))

    def repeats(part: Part) -> bool:
        is_input = part.owner in result.metadata.populations and part.rank > 0 and not part.others
        return part.rank == series.REPEATS or bool(result.axes and is_input)

    return [part for part in found if not repeats(part)] or found


def spread(count: int, most: int) -> list[int]:
    """At most `most` of `count` positions, evenly spaced from the first to the last."""
    return [int(each) for each in np.linspace(0, count - 1, min(count, most)).round()]


def having(result: Result, owner: str, dataset: str) -> dict[str, str]:
    """The levels that hold a dataset, each with its path."""
    return {level: path for level in result.metadata.levels if (path := f"{level}/{owner}/{dataset}") in result}


def reference(levels: Iterable[str]) -> str | None:
    """The level that the others are measured against, if there is one."""
    return next((level for level in ("micro", "exact") if level in set(levels)), None)


def percent_off(values: Values, truth: Values) -> Values:
    """The relative error in percent, and NaN where the truth is 0."""
    return 100 * np.divide(values - truth, np.abs(truth), out=np.full(np.shape(values), np.nan), where=truth != 0)


def name(owner: str) -> str:
    return style.text(shorten(owner, 20))


def symbol(variable: str, unit: str, before: str = "") -> str:
    """An axis label for a variable over time."""
    return style.label(f"{before} ${variable}$".strip(), unit)


def label(each: Series, before: str) -> str:
    """An axis label for any series. `before` says which statistic of a trace it is."""
    return symbol(each.variable, each.unit, before) if each.is_time_course else style.label(each.variable, each.unit)


def meaning(each: Series) -> str:
    return (
        "mean ± s.e."
        if each.is_time_course
        else each.variable
        if each.option is None
        else f"{each.variable} of {name(each.option)}"
    )


def name_strip(axes: Axes, words: str) -> None:
    axes.set_ylabel(words, rotation=0, ha="right", va="center")


def member_axis(axis: Axis, result: Datasets, array: str, places: Any = None) -> None:
    """Ticks for some members of an array, which lie at `places` or else at their numbers."""
    labels = series.members(result, array)
    places = np.arange(len(labels)) if places is None else places
    if isinstance(labels[0], str):
        shown = range(0, len(labels), -(-len(labels) // MOST_NAMED))
    else:
        ticks = MaxNLocator(4, integer=True, min_n_ticks=1).tick_values(0, len(labels) - 1)
        shown = range(0, len(labels), max(int(ticks[-1] - ticks[0]) // max(len(ticks) - 1, 1), 1))
    words = [style.text(shorten(labels[each], 12)) for each in shown]
    slanted = getattr(axis, "axis_name", "") == "x" and sum(map(len, words)) > 20
    look: dict[str, Any] = {"rotation": 40, "ha": "right"} if slanted else {}
    axis.set_ticks(places[list(shown)], words, **look)


def time_span(result: Result) -> int:
    """Of a panel over time. Maps need more room than traces, and the axes of all should line up."""
    return WIDE if any(population.is_array for population in result.metadata.populations.values()) else HALF


def map_height(result: Result, array: str) -> float:
    return float(np.clip(0.11 * len(series.members(result, array)), 0.36, 0.9))


def _not_too_narrow(low: float, high: float) -> tuple[float, float]:
    """Values that differ by rounding alone would fill a scale with a pattern that isn't there."""
    size = max(abs(low), abs(high))
    return (low - 0.05 * size, high + 0.05 * size) if high - low < 1e-6 * size else (low, high)


def keep_flat(axes: Axes) -> None:
    axes.set_ylim(_not_too_narrow(*axes.get_ylim()))


def value_scale(arrays: Sequence[Values]) -> Normalize:
    finite = np.concatenate([each[np.isfinite(each)] for each in arrays])
    return Normalize(*_not_too_narrow(finite.min(), finite.max())) if finite.size else Normalize(0, 1)


def colour_bar(colours: Any, strips: Sequence[Axes], words: str) -> None:
    strips[0].figure.colorbar(colours, ax=strips, label=words, pad=0.01, aspect=12 + 6 * len(strips))


def heading(figure: Figure, result: Result, notes: Iterable[str] = ()) -> None:
    """The config's description, and below it whatever the reader must know about the picture."""
    letters = int(figure.get_figwidth() * 13)
    lines = textwrap.wrap(result.metadata.description, letters, max_lines=2, placeholder=" ...")
    lines += textwrap.wrap("; ".join(notes), letters, max_lines=3, placeholder=" ...")
    if lines:
        figure.suptitle("\n".join(map(style.text, lines)))


def _rows(groups: Iterable[Group]) -> list[list[Panel]]:
    """A group begins a new row unless all of it fits into the last, and that is its owner's or of groups like it."""
    rows: list[list[Panel]] = []
    used, last = COLUMNS, None
    for group in groups:
        width = sum(panel.span for panel in group.panels)
        is_alike = width == len(group.panels) and used % width == 0 and bool(rows) and used == len(rows[-1])
        if used + width > COLUMNS or not (last == group.owner or is_alike):
            used = COLUMNS
        for panel in group.panels:
            if used + panel.span > COLUMNS:
                rows.append([])
                used = 0
            rows[-1].append(panel)
            used, last = used + panel.span, group.owner
    return rows


def _height(row: list[Panel]) -> float:
    return min(max(_ROW, *(_LABELS + panel.strips * panel.height for panel in row)), TALLEST - MARGINS)


def note_no_room(left_out: Iterable[str], shown: Iterable[str]) -> list[str]:
    """For the heading. Both are owners. One that isn't in the picture at all gets a warning too."""
    names, seen = dict.fromkeys(left_out), set(shown)
    if missing := [each for each in names if each not in seen]:
        way_out = f"draw the rest with {option('only', shorten(','.join(missing), 200))}"
        warn(f"the picture has no room for all parts; {way_out}")
        return [f"no room for {shorten(', '.join(missing), 80)} (--only chooses)"]
    return [f"no room for some panels of {shorten(', '.join(names), 80)} (--only chooses)"] if names else []


def arrange(result: Result, groups: Sequence[Group], notes: Sequence[str]) -> Figure:
    """Draw as many groups as a sheet can hold, from left to right."""
    groups, kept = [group for group in groups if group.panels], list[int]()
    for position in sorted(range(len(groups)), key=lambda each: groups[each].rank):
        if kept and sum(map(_height, _rows(groups[each] for each in sorted([*kept, position])))) > TALLEST - MARGINS:
            break
        kept.append(position)
    rows = _rows(groups[each] for each in sorted(kept))
    heights, strips = np.array(list(map(_height, rows))), [max(panel.strips for panel in row) for row in rows]
    heights *= min((TALLEST - MARGINS) / heights.sum(), 1.35)
    columns = max(sum(panel.span for panel in row) for row in rows)
    figure = style.new_figure(max(_COLUMN * columns, 3.2 * min(columns, 3), 5), heights.sum() + MARGINS)
    figure.get_layout_engine().set(h_pad=0.03, hspace=0)  # type: ignore[union-attr, call-arg]
    grid = figure.add_gridspec(sum(strips), columns, height_ratios=np.repeat((heights - _LABELS) / strips, strips))
    top = 0
    for row, count in zip(rows, strips, strict=True):
        column = 0
        for panel in row:
            cells, stack = count // panel.strips, list[Axes]()
            for first in range(top, top + panel.strips * cells, cells):
                shared = dict.fromkeys(("sharex", "sharey"), stack[0] if stack else None)
                stack.append(figure.add_subplot(grid[first : first + cells, column : column + panel.span], **shared))
            is_long = len(panel.title.partition("\n")[0]) > 22 * panel.span
            stack[0].set_title(panel.title.replace(": ", ":\n", is_long))
            panel.draw(*stack)
            for axes in stack[:-1]:
                axes.tick_params(which="both", labelbottom=False)
            column += panel.span
        top += count
    left_out = (group.owner for position, group in enumerate(groups) if position not in kept)
    heading(figure, result, [*notes, *note_no_room(left_out, (groups[each].owner for each in kept))])
    return figure


def over_neurons(result: Result, path: str, index: Index, values: Any) -> Any:
    """The `values` that a dataset over frequency has at a point, averaged over the neurons if it is an array's."""
    array = series.array_of(result, path)
    return series.weighted_mean(values.T, series.member_sizes(result, array)[index]) if array else values


def spectra(result: Result, owner: str, variable: str, points: dict[Index, str]) -> list[Panel]:
    """A panel of all levels' spectra for each titled point of a sweep. Empty if the result has none."""
    paths = having(result, owner, f"{variable}_psd")
    if not paths or result.spec("frequency").shape[0] <= 2:
        return []

    def draw(axes: Axes, index: Index) -> None:
        powers = {
            level: over_neurons(result, path, index, result.read(path, (*index, ...))) for level, path in paths.items()
        }
        reduced = {level: curves.band_extremes(result["frequency"], power) for level, power in powers.items()}
        curves.spectra(axes, reduced, f"${variable}$", linewidth=0.9)
        unit = result.spec(next(iter(paths.values()))).units
        axes.set_ylabel(style.label(f"two-sided PSD\nof ${variable}$", unit))

    pooled = "\n(mean of the members')" * bool(series.array_of(result, next(iter(paths.values()))))
    return [Panel(f"{name(owner)}: {title}{pooled}", partial(draw, index=index)) for index, title in points.items()]
