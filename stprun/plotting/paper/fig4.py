"""Fig. 4: the closures' errors in the mean and the CV of y. Panels E and F, against the exact solution, are ours."""

from collections.abc import Callable

import numpy as np
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from stprun.plotting import sheet, style, sweep_curves, sweep_maps
from stprun.plotting.coordinates import Coordinate
from stprun.plotting.curves import Values
from stprun.results.result import Result


def mean(result: Result, level: str) -> Values:
    return result[f"{level}/synapses/y_mean"]


def cv(result: Result, level: str) -> Values:
    """The coefficient of variation of y over time."""
    return np.sqrt(result[f"{level}/synapses/y_var"]) / mean(result, level)


def draw(grid: Result, rates: Result) -> Figure:
    figure = style.new_figure(height=9.4)
    parts = figure.subfigures(3, 2, squeeze=False, height_ratios=(3.1, 2.2, 3.5))
    for part, letter in zip(parts.flat, "ABCDEF", strict=True):
        part.suptitle(letter, x=0.02, ha="left", fontweight="bold")

    for column, (name, statistic, first) in enumerate((("mean", mean, "macro1"), ("CV", cv, "mf1"))):
        top, bottom = parts[0, column], parts[2, column]
        meshes = _maps(top, grid, statistic, ("mf1", "mf2"), "micro", shared_scale=True)
        top.colorbar(meshes[0], ax=top.axes, label=f"error of the {name} of $y$ against micro (%)", aspect=30, pad=0.03)
        # Here each closure has its own scale, on which the second order's small error shows too.
        for mesh in _maps(bottom, grid, statistic, (first, "linear"), "exact", shared_scale=False):
            label = f"error of the {name} of $y$\nagainst exact (%)"
            bottom.colorbar(mesh, ax=mesh.axes, label=label, location="bottom", aspect=14, fraction=0.1)

    along, levels = Coordinate.of(rates, "rate"), rates.config.levels
    variances: sweep_curves.Curves = {level: (rates[f"{level}/synapses/y_var"], None) for level in levels}
    for part, curves, label in (
        (parts[1, 0], sweep_curves.means(rates, "synapses", "R"), "mean $R$"),
        (parts[1, 1], variances, "variance of $y$ (Hz²)"),
    ):
        axes = part.subplots()
        sweep_curves.plot(axes, along, curves, label)
        axes.set(xlabel="rate $r$ (Hz)", ylim=(0, None))
    # Panel C has room for the legend: R is far from 0 at low rates.
    parts[1, 0].axes[0].legend(handles=[Line2D([], [], **style.points(level)) for level in levels], loc="lower left")
    return figure


def _maps(
    part: SubFigure,
    grid: Result,
    statistic: Callable[[Result, str], Values],
    levels: tuple[str, str],
    against: str,
    shared_scale: bool,
) -> list[QuadMesh]:
    """A column of maps for each level, and a row for each U. Returns the lowest row."""
    rate = grid.config.populations["source"].rate.constant  # type: ignore[attr-defined]
    x, y = (Coordinate.from_values(name, "", grid[name] * rate) for name in ("tau_f", "tau_d"))
    errors = [sheet.percent_off(statistic(grid, level), statistic(grid, against)) for level in levels]
    panels = part.subplots(len(grid["U"]), len(levels), sharex=True, sharey=True)
    ends, outline = x.places[[0, -1]], withStroke(linewidth=1.8, foreground="0.4")
    meshes = []
    for column, level, error in zip(panels.T, levels, errors, strict=True):
        scale = sweep_maps.error_scale(errors if shared_scale else [error])
        for axes, U, values in zip(column, grid["U"], error, strict=True):
            mesh = sweep_maps.plot(axes, x, y, values, scale, errors=True)
            axes.plot(ends, ends, color="white", linewidth=1, path_effects=[outline])
            axes.set_title(f"{level}, $U$ = {U:g}\n{sweep_maps.largest_error(values)}", fontsize=7)
            axes.set(xlabel=r"$\tau_F \cdot r$", ylabel=r"$\tau_D \cdot r$")
            axes.minorticks_off()
            axes.label_outer()
        meshes.append(mesh)
    return meshes
