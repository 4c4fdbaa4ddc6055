"""The few kinds of chart of which all pictures are made: curves, bars, spectra, heat maps and tables."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Normalize, PowerNorm
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from stprun.plotting import scales, style
from stprun.plotting.scales import Values
from stprun.plotting.style import Look

COLOUR_BAR_MARGIN = 0.5  # inches; to the right of a map
LEAST_DEVIATION = 10.0  # %; a narrower scale would make a good match look like a failure
_MAX_BARS = 50
_SPECTRUM_DECADES = 6  # a level without noise has only rounding errors between its spectral lines


class Curve(NamedTuple):
    x: Values
    y: Values
    look: Look
    error: Values | None = None


class Sample(NamedTuple):
    """Values that are whole multiples of `grain`, as an activity is of one spike."""

    values: Values
    grain: float
    look: Look


def draw_curves(axes: Axes, curves: Sequence[Curve], xlabel: str = "", ylabel: str = "") -> None:
    """Draw curves. Their errors are bars if they have markers, and bands if not."""
    for x, y, look, error in curves:
        axes.plot(x, y, **look)
        if error is None or not (error > 0).any():
            continue
        if look.get("marker"):
            axes.vlines(x, y - error, y + error, color=look["color"], linewidth=0.7)
        else:
            axes.fill_between(x, y - error, y + error, color=look["color"], alpha=0.2, linewidth=0)
    axes.set(xlabel=xlabel, ylabel=ylabel)
    axes.locator_params(nbins=5)


def draw_bars(axes: Axes, names: Sequence[str] | Sequence[int], curves: Sequence[Curve], label: str, unit: str) -> None:
    """Draw a value of each curve for each name, as bars from zero. Potentials, and too many bars, become curves."""
    if len(names) * len(curves) > _MAX_BARS or unit == "mV":
        draw_curves(axes, curves)
    else:
        width = 0.8 / len(curves)
        for position, (x, y, look, error) in enumerate(curves):
            centres = x - 0.4 + (position + 0.5) * width
            axes.bar(centres, y, 0.9 * width, color=look["color"], alpha=0.8, label=look["label"])
            if error is not None:
                axes.vlines(centres, y - error, y + error, color="0.5", linewidth=0.9)
        axes.locator_params(axis="y", nbins=5)
    scales.value_axis(axes, unit)
    if unit != "mV" and not any((curve.y < 0).any() for curve in curves):
        axes.set_ylim(bottom=0)  # also where an error bar reaches below it
    scales.category_ticks(axes.xaxis, names)
    axes.set(xlim=(-0.6, len(names) - 0.4), ylabel=style.with_unit(label, unit))
    if isinstance(names[0], int):
        axes.set_xlabel("member")


def draw_histograms(axes: Axes, samples: Sequence[Sample], label: str, unit: str) -> None:
    """Draw the probability densities of some samples, on a log scale if the first has rare, large values."""
    span = max(sample.values.max() for sample in samples) - min(sample.values.min() for sample in samples)
    n_bars = min(2 * min(len(sample.values) for sample in samples) ** (1 / 3) + 3, _MAX_BARS)
    curves = []
    for values, grain, look in samples:
        width = max(np.ceil(span / grain / n_bars), 1)  # in grains, since bars of unequal numbers would form a comb
        bars = (np.round(values / grain) // width).astype(np.int64)
        density = np.bincount(bars - bars.min()) / (len(values) * width * grain)
        edges = (np.arange(bars.min(), bars.max() + 2) * width - 0.5) * grain
        curves.append(Curve(np.repeat(edges, 2), np.pad(np.repeat(density, 2), 1), look))
    draw_curves(axes, curves, style.with_unit(label, unit), f"density (1/{unit})")
    density = curves[0].y[curves[0].y > 0]
    if density.max() > 30 * np.median(density):
        scales.logarithmic(axes.yaxis)


def draw_spectra(axes: Axes, curves: Sequence[Curve], ylabel: str) -> None:
    """Draw power spectra on logarithmic axes that span at least a decade."""
    high = max(np.nanmax(curve.y) for curve in curves)
    floor = high / 10**_SPECTRUM_DECADES
    curves = [curve for curve in curves if (curve.y > floor).any()]
    draw_curves(axes, curves, "frequency (Hz)", ylabel)
    low = max(min(np.nanmin(curve.y) for curve in curves), floor)
    margin = max(np.sqrt(10 * low / high), 1.4)
    axes.set_ylim(low / margin, high * margin)
    scales.logarithmic(axes.xaxis)
    scales.logarithmic(axes.yaxis)


def value_colours(maps: Sequence[Values], unit: str) -> Normalize:
    """Return one colour scale for some maps. It starts at zero unless they show potentials."""
    values = np.concatenate([cells[np.isfinite(cells)] for cells in maps])
    if not values.any():
        return Normalize(0, 1)
    if values.min() >= 0 and values.max() > 8 * values.mean():  # rare bursts would leave all else in one colour
        return PowerNorm(0.5, 0, values.max())
    if unit == "mV":
        return Normalize(values.min() - 1, values.max() + 1)
    return Normalize(min(values.min(), 0), max(values.max(), 0))


def deviation_colours(maps: Sequence[Values], least: float = LEAST_DEVIATION) -> Normalize:
    """Return one colour scale for some maps of deviations (%), with zero in its middle."""
    largest = max(np.abs(cells[np.isfinite(cells)]).max(initial=least) for cells in maps)
    return Normalize(-largest, largest)


def draw_map(axes: Axes, cells: Values, colours: Normalize, is_deviation: bool = False) -> AxesImage:
    """Draw a matrix as a heat map, with its first row at the bottom. Cells without a value are grey."""
    colour_map = colormaps["RdBu_r" if is_deviation else "viridis"].with_extremes(bad="0.6")
    axes.spines[:].set_visible(True)
    return axes.imshow(cells, colour_map, colours, aspect="auto", interpolation="nearest", origin="lower")


def add_colour_bar(axes: Axes, image: AxesImage) -> None:
    """Draw a map's colour scale in the margin to its right."""
    inch = 1 / scales.length(axes.xaxis)
    bar = axes.inset_axes((1 + 0.06 * inch, 0, 0.07 * inch, 1))
    axes.figure.colorbar(image, cax=bar, ticks=MaxNLocator(4))


def draw_member_map(axes: Axes, cells: Values, colours: Normalize, members: Sequence[str] | Sequence[int]) -> AxesImage:
    """Draw a map with a colour bar, whose rows are an array's members, or groups of them, from the top down."""
    image = draw_map(axes, cells, colours)
    add_colour_bar(axes, image)
    scales.category_ticks(axes.yaxis, members)
    axes.set_ylim(len(members) - 0.5, -0.5)
    return image


def legend_entries(looks: Sequence[Look]) -> tuple[list[Line2D], list[str]]:
    """Return the handles and labels of a legend."""
    labels = [" " + look["label"] for look in looks]  # matplotlib hides a label that starts with an underscore
    return [Line2D([], [], **look) for look in looks], labels


def draw_table(axes: Axes, header: Sequence[Look], rows: Sequence[Sequence[str]]) -> None:
    """Write a table. Each row has a name, and then a cell for each look of the header, in that look's colour."""
    axes.set(xlim=(0, 1), ylim=(len(rows) + 0.5, -0.5))
    axes.set_axis_off()
    columns = list(zip(["", *(look["label"] for look in header)], *rows, strict=True))
    widths = np.array([max(map(len, column)) + 4 for column in columns])
    room = scales.length(axes.xaxis) / style.CHARACTER_WIDTH
    font_size = style.font_size(widths.sum(), scales.length(axes.xaxis))
    margin = max(1 - widths.sum() / room, 0) / 2
    starts = margin + (np.cumsum(widths) - widths) / max(room, widths.sum())
    axes.plot([margin, 1 - margin], [0.5, 0.5], color="0.7", linewidth=0.5)
    for start, column, colour in zip(starts, columns, ["black", *(look["color"] for look in header)], strict=True):
        for row, cell in enumerate(column):
            axes.text(start, row, cell, color=colour, fontsize=font_size, va="center")
