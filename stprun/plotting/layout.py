"""The grid of all pictures: rows from top to bottom, each of which its panels fill from side to side.

Lengths are in inches. The margins are fixed, because measuring every label would take longer than drawing.
"""

import math
import textwrap
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Protocol, TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stprun.plotting import charts, style
from stprun.plotting.style import Look

SLIDE_WIDTH = 9.6
MAX_PANELS = 15
LABELS_HEIGHT = 0.55  # of the ticks and the label below a panel
_WIDTHS = {1: 6.4, 2: 7.6, 3: SLIDE_WIDTH, 4: SLIDE_WIDTH}  # of a figure, by its number of columns
_NARROWEST_COLUMN = 2.2
_MAX_COLUMNS = 5
_TITLE_HEIGHT, _HEADING_HEIGHT, _LEGEND_HEIGHT = 0.22, 0.2, 0.22  # of one line
_LEGEND_ENTRY_WIDTH = 0.65  # without its label


class Ranked(Protocol):
    """Something that competes for room in a picture."""

    @property
    def name(self) -> str:
        """The word of `only` that asks for it."""

    @property
    def rank(self) -> int:
        """Where not all fit, those of the highest rank are left out first."""


RankedT = TypeVar("RankedT", bound=Ranked)


@dataclass(frozen=True)
class Panel:
    """One set of axes, which is drawn only once it has a place.

    Attributes
    ----------
    title
        Its title, with users' words escaped.
    draw
        Draws into the axes.
    name, rank
        See `Ranked`.
    left, right
        The margins beside the axes.
    shares_x, shares_y
        Panels with the same key have the same range on that axis.
    """

    title: str
    draw: Callable[[Axes], object]
    name: str = ""
    rank: int = 0
    left: float = 0.68
    right: float = 0.17
    shares_x: Hashable = None
    shares_y: Hashable = None


@dataclass(frozen=True)
class Row:
    """Panels side by side, with the height of their axes and the margin below them."""

    panels: Sequence[Panel]
    height: float
    below: float = LABELS_HEIGHT
    heading: str = ""

    @property
    def above(self) -> float:
        """The margin above the axes, which holds the heading and the titles."""
        n_lines = max(len(panel.title.splitlines()) for panel in self.panels)
        return n_lines * style.LINE_HEIGHT + (0.1 if n_lines else 0) + (_HEADING_HEIGHT if self.heading else 0)


@dataclass
class Sheet:
    """A whole picture, ready to be drawn.

    Attributes
    ----------
    title, subtitle
        The description of the experiment, and what a reader must know about the data. Neither is escaped yet.
    legend
        The entries of the legend below all rows.
    notes
        What only the user needs to know, such as how to see more. It goes to the terminal.
    left_out
        What found no room.
    """

    title: str
    rows: list[Row]
    width: float
    subtitle: str = ""
    legend: list[Look] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    left_out: Sequence[Ranked] = ()


def most_important(
    items: Sequence[RankedT], room: float, size: Callable[[RankedT], float] = lambda _: 1
) -> tuple[list[RankedT], list[RankedT]]:
    """Return the items of the lowest ranks that fit into `room`, and the others. Both keep their order.

    Items with the same name and rank stay together, unless the first of these groups is too large by itself.
    """
    groups: dict[tuple[int, str], list[int]] = {}
    for index, item in enumerate(items):
        groups.setdefault((item.rank, item.name), []).append(index)
    kept: set[int] = set()
    for key in sorted(groups, key=lambda key: key[0]):
        used = np.cumsum([size(items[index]) for index in groups[key]])
        if used[-1] > room + 1e-9:
            kept = kept or set(groups[key][: max(int((used <= room).sum()), 1)])
            break
        kept.update(groups[key])
        room -= used[-1]
    return [items[index] for index in sorted(kept)], [item for index, item in enumerate(items) if index not in kept]


def split(panels: Sequence[Panel], n_rows: int) -> list[list[Panel]]:
    """Return the panels in rows whose lengths differ by at most one."""
    return [[panels[index] for index in part] for part in np.array_split(np.arange(len(panels)), n_rows) if len(part)]


def width_for(n_columns: int) -> float:
    """Return the width of a figure with so many columns of panels."""
    return _WIDTHS.get(n_columns, _NARROWEST_COLUMN * n_columns)


def grid(panels: Sequence[Panel], below: float = LABELS_HEIGHT) -> tuple[list[Row], float]:
    """Arrange panels in about the shape of a slide, with equal rows if possible. Return the rows and their width."""
    count = max(len(panels), 1)
    fewest = math.ceil(count / _MAX_COLUMNS)
    n_rows = min(
        range(fewest, max(count // 2, 1) + 1),
        key=lambda n_rows: abs(n_rows - math.sqrt(count / 1.6)) + (0.5 if count % n_rows else 0),
    )
    n_columns = math.ceil(count / n_rows)
    width = width_for(n_columns)
    height = min(0.58 * width / n_columns, 3.2, max(4.2 / n_rows, 1.3))
    return [Row(row, height, below) for row in split(panels, n_rows)], width


def table_row(header: Sequence[Look], rows: Sequence[Sequence[str]]) -> Row:
    """Return a row that holds a table of text."""
    panel = Panel("", partial(charts.draw_table, header=header, rows=rows), left=0.3)
    return Row([panel], 1.3 * style.LINE_HEIGHT * (len(rows) + 1), below=0.15)


@style.styled()
def render(sheet: Sheet) -> Figure:
    """Draw a sheet."""
    n_characters = int(sheet.width / style.CHARACTER_WIDTH)
    title = textwrap.wrap(sheet.title, int(0.68 * n_characters), max_lines=2, placeholder=" …")
    subtitle = textwrap.wrap(sheet.subtitle, int(0.9 * n_characters), max_lines=3, placeholder=" …")
    longest_label = max((len(look["label"]) for look in sheet.legend), default=0)
    most_per_row = max(int(sheet.width / (_LEGEND_ENTRY_WIDTH + longest_label * style.CHARACTER_WIDTH)), 1)
    n_legend_rows = math.ceil(len(sheet.legend) / most_per_row)

    subtitle_top = 0.1 + len(title) * _TITLE_HEIGHT
    top = subtitle_top + len(subtitle) * style.LINE_HEIGHT + 0.1
    height = top + sum(row.above + row.height + row.below for row in sheet.rows) + n_legend_rows * _LEGEND_HEIGHT
    figure = style.new_figure(sheet.width, height=height, layout=None)
    figure.suptitle("\n".join(map(style.text, title)), y=1 - 0.1 / height)
    figure.text(
        0.5, 1 - subtitle_top / height, "\n".join(map(style.text, subtitle)), ha="center", va="top", color=style.GREY
    )

    leaders: dict[tuple[str, Hashable], Axes] = {}  # the first axes of those that share a range
    for row in sheet.rows:
        if row.heading:
            figure.text(0.5, 1 - top / height, row.heading, ha="center", va="top", fontsize=9)
        top += row.above + row.height
        _draw_row(figure, row, height - top, leaders)
        top += row.below
    if sheet.legend:
        n_columns = math.ceil(len(sheet.legend) / n_legend_rows)
        figure.legend(*charts.legend_entries(sheet.legend), loc="lower center", ncols=n_columns, borderaxespad=0.3)
    return figure


def _draw_row(figure: Figure, row: Row, bottom: float, leaders: dict[tuple[str, Hashable], Axes]) -> None:
    total_width, total_height = figure.get_size_inches()
    width = (total_width - sum(panel.left + panel.right for panel in row.panels)) / len(row.panels)
    left = 0.0
    for panel in row.panels:
        left += panel.left
        box = left / total_width, bottom / total_height, width / total_width, row.height / total_height
        axes = figure.add_axes(
            box, sharex=leaders.get(("x", panel.shares_x)), sharey=leaders.get(("y", panel.shares_y))
        )
        for key in ("x", panel.shares_x), ("y", panel.shares_y):
            if key[1] is not None:
                leaders.setdefault(key, axes)
        _set_title(axes, panel.title, width + 2 * min(panel.left, panel.right))
        panel.draw(axes)
        left += width + panel.right


def _set_title(axes: Axes, title: str, room: float) -> None:
    """Set a title that fits into a width of `room`, in a smaller font or at last by cutting it short."""
    most = int(room / (style.CHARACTER_WIDTH * style.SMALLEST_FONT / style.FONT_SIZE))
    lines = [line if len(line) <= most else line[: most - 1] + "…" for line in title.splitlines()]
    axes.set_title("\n".join(lines), fontsize=style.font_size(max(map(len, lines), default=0), room))
