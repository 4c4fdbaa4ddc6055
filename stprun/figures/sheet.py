"""What the pictures of all results share: which parts to show, their labels, and rows of panels on one sheet."""

import textwrap
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stprun.errors import ConfigError, shorten, suggest, warn
from stprun.figures import curves, style
from stprun.figures.curves import Index, Values
from stprun.storage.result import Result
from stprun.storage.series import over_trials

MAX_OWNERS = 8
_COLUMNS = 3


@dataclass(frozen=True)
class Panel:
    title: str
    draw: Callable[[Axes], None]
    span: int = 1  # of three columns


def owners(result: Result, only: Sequence[str], skip: Sequence[str] = ()) -> dict[str, str]:
    """The populations and connections to draw, each with its variables: `only`, or else all but `skip`."""
    known: dict[str, str] = {}
    for owner, variable in result.config.variables():
        known[owner] = known.get(owner, "") + variable
    if unknown := [name for name in only if name not in known]:
        raise ConfigError(
            f'--only: no population or connection is named "{shorten(name)}"; {suggest(name, known)}'
            for name in unknown
        )
    names = list(dict.fromkeys(only)) or [name for name in known if name not in skip] or list(known)
    if len(names) > MAX_OWNERS:
        rest = shorten(",".join(names[MAX_OWNERS:]), 200)
        warn(f"one picture holds {MAX_OWNERS} populations and connections; draw the rest with --only {rest}")
    return {name: known[name] for name in names[:MAX_OWNERS]}


def having(result: Result, owner: str, dataset: str) -> dict[str, str]:
    """The levels that hold a dataset, each with its path."""
    return {level: path for level in result.config.levels if (path := f"{level}/{owner}/{dataset}") in result}


def reference(levels: Iterable[str]) -> str | None:
    """The level that the others are measured against, if there is one."""
    return next((level for level in ("micro", "exact") if level in set(levels)), None)


def percent_off(values: Values, truth: Values) -> Values:
    """The relative error in percent, and NaN where the truth is 0."""
    return 100 * np.divide(values - truth, np.abs(truth), out=np.full(np.shape(values), np.nan), where=truth != 0)


def name(owner: str) -> str:
    return style.text(shorten(owner, 20))


def symbol(variable: str, before: str = "") -> str:
    """An axis label for A, y, u, x or R."""
    return style.label(f"{before} ${variable}$".strip(), "Hz" if variable in "Ay" else "")


def heading(figure: Figure, result: Result, notes: Iterable[str] = ()) -> None:
    """The config's description, and below it whatever the reader must know about the picture."""
    letters = int(figure.get_figwidth() * 13)
    lines = textwrap.wrap(result.config.description, letters, max_lines=2, placeholder=" ...")
    lines += textwrap.wrap("; ".join(notes), letters, max_lines=3, placeholder=" ...")
    if lines:
        figure.suptitle("\n".join(map(style.text, lines)))


def arrange(groups: Iterable[Sequence[Panel]]) -> Figure:
    """Draw panels from left to right. Each group starts a new row."""
    rows: list[list[Panel]] = []
    for group in groups:
        used = _COLUMNS
        for panel in group:
            if used + panel.span > _COLUMNS:
                rows.append([])
                used = 0
            rows[-1].append(panel)
            used += panel.span
    figure = style.new_figure(9.0, 1.75 * len(rows) + 0.8)
    grid = figure.add_gridspec(len(rows), max(sum(panel.span for panel in row) for row in rows))
    for number, row in enumerate(rows):
        column = 0
        for panel in row:
            axes = figure.add_subplot(grid[number, column : column + panel.span])
            axes.set_title(panel.title)
            panel.draw(axes)
            column += panel.span
    return figure


def spectra(result: Result, owner: str, variable: str, points: dict[Index, str]) -> list[Panel]:
    """A panel of all levels' spectra for each titled point of a sweep. Empty if the result has none."""
    paths = having(result, owner, f"{variable}_psd")
    if not paths or result.spec("frequency").shape[0] <= 2:
        return []

    def draw(axes: Axes, index: Index) -> None:
        powers = {level: result.read(path, (*index, slice(None))) for level, path in paths.items()}
        reduced = {level: curves.band_extremes(result["frequency"], power) for level, power in powers.items()}
        curves.spectra(axes, reduced, f"${variable}$", linewidth=0.9)

    return [Panel(f"{name(owner)}: {title}", partial(draw, index=index)) for index, title in points.items()]


def window_means(result: Result, path: str) -> tuple[Values, Values]:
    """The mean over trials of each window, and its standard error (NaN with one trial)."""
    mean, error, _ = over_trials(result[path].swapaxes(-1, -2))
    return mean, error
