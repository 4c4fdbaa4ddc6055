"""What several of the paper's figures have in common. They use the paper's symbols, and a letter for each panel."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stprun.plotting import charts, frequency, style, sweep, time_span, traces
from stprun.plotting.charts import Curve
from stprun.plotting.selection import Index
from stprun.plotting.style import Look
from stprun.results.result import Result

NUMERALS = ("i", "ii", "iii", "iv", "v", "vi")
_BANDS_PER_DECADE = 16


def name(axes: Axes, letter: str, title: str = "") -> None:
    """Name a panel as a caption would, with a bold letter on the left and a title in the middle."""
    axes.set_title(letter, loc="left", fontweight="bold")
    axes.set_title(title)


def legend(figure: Figure, levels: Iterable[str], extra: Sequence[Look] = (), markers: bool = False) -> None:
    """Draw one legend below all panels, with the levels and any further looks."""
    looks = [*(style.points(level) if markers else style.line(level) for level in levels), *extra]
    n_rows = math.ceil(len(looks) * 1.15 / figure.get_figwidth())
    figure.legend(*charts.legend_entries(looks), loc="outside lower center", ncols=math.ceil(len(looks) / n_rows))


def trace(axes: Axes, result: Result, path: str, index: Index, bins: range | None = None, **changes: Any) -> None:
    """Draw the trace at `path` in its level's look, for the point and trial `index`, in some bins or in all."""
    bins = bins or time_span.all_bins(result)
    curve = traces.trace(result, path, index, bins, style.line(path.partition("/")[0], linewidth=0.8) | changes)
    axes.plot(curve.x, curve.y, **curve.look)
    axes.set_xlim(bins.start * result.metadata.bin, bins.stop * result.metadata.bin)
    axes.locator_params(axis="x", nbins=7, steps=[1, 2, 5, 10])


def activity(column: Sequence[Axes], result: Result, index: Index, letters: Sequence[str], n_bins: int = 0) -> None:
    """Draw each level's activity in a panel of its own, in the first `n_bins` bins or in all."""
    size = result["size"][index[0]] if result.axes else result.config.populations["E"].size
    for axes, level, letter in zip(column, result.config.levels, letters, strict=True):
        trace(axes, result, f"{level}/E/A", index, range(n_bins), linestyle="solid", linewidth=0.6)
        name(axes, letter, f"{level}, $N$ = {size:g}")
        axes.set_ylabel("$A$ (Hz)")
        axes.tick_params(labelbottom=axes is column[-1])
    column[-1].set_xlabel("time (s)")


def over_sweep(axes: Axes, result: Result, dataset: str, errors: str | None, label: str) -> None:
    """Draw a dataset of each level over the only axis of a sweep, with the standard errors in another."""
    along = sweep.axis_of(result, result.axes[0])
    curves = []
    for level in result.config.levels:
        error = result[f"{level}/{errors}"] if errors else None
        curves.append(sweep.curve(along, result[f"{level}/{dataset}"], style.points(level), error))
    sweep.draw_along(axes, along, curves, label, "")
    axes.set_ylim(bottom=0)


def mean_activity(axes: Axes, result: Result, letter: str) -> None:
    """Draw the mean activity over the size of the population."""
    over_sweep(axes, result, "E/A_mean", "E/A_sem", "mean $A$ (Hz)")
    name(axes, letter, "mean ± standard error")
    axes.set_xlabel("population size $N$")


def spectra(axes: Axes, result: Result, dataset: str, point: int, symbol: str) -> None:
    """Draw each level's power spectrum at one point of a sweep."""
    curves = []
    for level in result.config.levels:
        bands, power = frequency.band_means(result["frequency"], result[f"{level}/{dataset}"][point], _BANDS_PER_DECADE)
        curves.append(Curve(bands, power, style.line(level)))
    charts.draw_spectra(axes, curves, f"two-sided PSD of {symbol} (Hz)")


def activity_spectra(axes: Axes, result: Result, letter: str, size: int = 100) -> None:
    """Draw the power spectra of the activity at one size of the population."""
    spectra(axes, result, "E/A_psd", int(np.flatnonzero(result["size"] == size)[0]), "$A$")
    name(axes, letter, f"$N$ = {size}")
