"""Fig. 4: the closures' errors in the mean and the CV of y. Panels E and F, against the exact solution, are ours."""

from collections.abc import Callable

import numpy as np
from matplotlib.figure import Figure, SubFigure
from matplotlib.patheffects import withStroke

from stprun.figures import sheet, style, sweep_curves, sweep_maps
from stprun.figures.coordinates import Coordinate
from stprun.figures.curves import Values
from stprun.storage.result import Result


def mean(result: Result, level: str) -> Values:
    return result[f"{level}/synapses/y_mean"]


def cv(result: Result, level: str) -> Values:
    """The coefficient of variation of y over time."""
    return np.sqrt(result[f"{level}/synapses/y_var"]) / mean(result, level)


def draw(grid: Result, rates: Result) -> Figure:
    figure = style.new_figure(height=9.0)
    parts = figure.subfigures(3, 2, height_ratios=(3, 1.9, 3))
    _maps(parts[0, 0], grid, "A", mean, ("mf1", "mf2"), "micro")
    _maps(parts[0, 1], grid, "B", cv, ("mf1", "mf2"), "micro")
    _maps(parts[2, 0], grid, "E", mean, ("macro1", "linear"), "exact")
    _maps(parts[2, 1], grid, "F", cv, ("mf1", "linear"), "exact")

    along, levels = Coordinate.of(rates, "rate"), rates.config.levels
    variances: sweep_curves.Curves = {level: (rates[f"{level}/synapses/y_var"], None) for level in levels}
    for part, letter, curves, label in (
        (parts[1, 0], "C", sweep_curves.means(rates, "synapses", "R"), "mean $R$"),
        (parts[1, 1], "D", variances, "variance of $y$ (Hz²)"),
    ):
        axes = part.subplots()
        sweep_curves.plot(axes, along, curves, label)
        axes.set(xlabel="rate $r$ (Hz)", ylim=(0, None))
        part.suptitle(letter, x=0.02, ha="left", fontweight="bold")
    # Panel C has room for the legend: R is far from 0 at low rates.
    left = parts[1, 0].axes[0]
    left.legend(loc="lower left")
    return figure


def _maps(
    part: SubFigure,
    grid: Result,
    letter: str,
    statistic: Callable[[Result, str], Values],
    levels: tuple[str, ...],
    against: str,
) -> None:
    rate = grid.config.populations["source"].rate.constant  # type: ignore[union-attr]
    x, y = (Coordinate.from_values(name, "", grid[name] * rate) for name in ("tau_f", "tau_d"))
    errors = [sheet.percent_off(statistic(grid, level), statistic(grid, against)) for level in levels]
    scale = sweep_maps.error_scale(errors)
    panels = part.subplots(len(grid["U"]), len(levels), sharex=True, sharey=True)
    for row, U in enumerate(grid["U"]):
        for axes, level, error in zip(panels[row], levels, errors, strict=True):
            mesh = sweep_maps.plot(axes, x, y, error[row], scale, errors=True)
            ends = x.places[[0, -1]]
            axes.plot(
                ends, ends, color="white", linewidth=1, path_effects=[withStroke(linewidth=1.8, foreground="0.4")]
            )
            axes.set_title(f"{level}, $U$ = {U:g}\nup to {np.abs(error[row]).max():.2g} %", fontsize=7)
            axes.set(xlabel=r"$\tau_F \cdot r$", ylabel=r"$\tau_D \cdot r$")
            axes.label_outer()
    name = "mean" if statistic is mean else "CV"
    part.colorbar(mesh, ax=panels, label=f"error of the {name} of $y$ against {against} (%)", aspect=30, pad=0.03)
    part.suptitle(letter, x=0.02, ha="left", fontweight="bold")
