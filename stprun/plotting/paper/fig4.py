"""Fig. 4: the closures' errors in the mean and the CV of y. Panels E and F, against the exact solution, are ours."""

from collections.abc import Callable

import numpy as np
from matplotlib.figure import Figure, SubFigure
from matplotlib.image import AxesImage
from matplotlib.patheffects import withStroke

from stprun.plotting import charts, style, sweep_maps
from stprun.plotting.paper import panels
from stprun.plotting.scales import SweepAxis, Values
from stprun.results.result import Result


def mean(result: Result, level: str) -> Values:
    """Return the mean of y."""
    return result[f"{level}/synapses/y_mean"]


def cv(result: Result, level: str) -> Values:
    """Return the coefficient of variation of y over time."""
    return np.sqrt(result[f"{level}/synapses/y_var"]) / mean(result, level)


def draw(grid: Result, rates: Result) -> Figure:
    figure = style.new_figure(height=9.4)
    parts = figure.subfigures(3, 2, squeeze=False, height_ratios=(3.1, 2.2, 3.5))
    for part, letter in zip(parts.flat, "ABCDEF", strict=True):
        part.suptitle(letter, x=0.02, ha="left", fontweight="bold")

    for column, (name, statistic, first) in enumerate((("mean", mean, "macro1"), ("CV", cv, "mf1"))):
        top, bottom = parts[0, column], parts[2, column]
        images = _maps(top, grid, statistic, ("mf1", "mf2"), "micro", shared_scale=True)
        top.colorbar(images[0], ax=top.axes, label=f"error of the {name} of $y$ against micro (%)", aspect=30, pad=0.03)
        # Here each closure has its own scale, on which the second order's small error shows too.
        for image in _maps(bottom, grid, statistic, (first, "linear"), "exact", shared_scale=False):
            label = f"error of the {name} of $y$\nagainst exact (%)"
            bottom.colorbar(image, ax=image.axes, label=label, location="bottom", aspect=14, fraction=0.1)

    means, variances = parts[1, 0].subplots(), parts[1, 1].subplots()
    panels.over_sweep(means, rates, "synapses/R_mean", "synapses/R_sem", "mean $R$")
    panels.over_sweep(variances, rates, "synapses/y_var", None, "variance of $y$ (Hz²)")
    for axes in (means, variances):
        axes.set_xlabel("rate $r$ (Hz)")
    means.legend(*charts.legend_entries([style.points(level) for level in rates.config.levels]), loc="lower left")
    return figure


def _maps(
    part: SubFigure,
    grid: Result,
    statistic: Callable[[Result, str], Values],
    levels: tuple[str, str],
    against: str,
    shared_scale: bool,
) -> list[AxesImage]:
    """Draw a column of maps for each level, with a row for each U. Return the lowest row."""
    rate = grid.config.populations["source"].rate.constant  # type: ignore[attr-defined]
    x, y = (SweepAxis(name, "", grid[name] * rate) for name in ("tau_f", "tau_d"))
    errors = [sweep_maps.percent_deviation(statistic(grid, level), statistic(grid, against)) for level in levels]
    maps = part.subplots(len(grid["U"]), len(levels), sharex=True, sharey=True)
    diagonal, outline = [0, len(x) - 1], withStroke(linewidth=1.8, foreground="0.4")
    images = []
    for column, level, error in zip(maps.T, levels, errors, strict=True):
        colours = charts.deviation_colours(errors if shared_scale else [error], least=1e-9)
        for axes, U, values in zip(column, grid["U"], error, strict=True):
            image = sweep_maps.draw_map(axes, x, y, values, colours, is_deviation=True)
            axes.plot(diagonal, diagonal, color="white", linewidth=1, path_effects=[outline])
            axes.set_title(f"{level}, $U$ = {U:g}\n{sweep_maps.largest_deviation(values)}", fontsize=7)
            axes.set(xlabel=r"$\tau_F \cdot r$", ylabel=r"$\tau_D \cdot r$")
            axes.minorticks_off()
            axes.label_outer()
        images.append(image)
    return images
