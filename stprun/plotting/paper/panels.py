"""Panels that the figures of the three recurrent networks have in common."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from stprun.plotting import curves, style, sweep_curves
from stprun.plotting.coordinates import Coordinate
from stprun.plotting.curves import Index
from stprun.results.result import Result

NUMERALS = ("i", "ii", "iii", "iv", "v", "vi")
PER_DECADE = 16  # bands over which a spectrum is averaged


def activity(column: Sequence[Axes], result: Result, index: Index, letters: Sequence[str], count: int = 0) -> None:
    """Each level's activity in a panel of its own, one below the other."""
    size = result["size"][index[0]] if result.axes else result.config.populations["E"].size
    for axes, level, letter in zip(column, result.config.levels, letters, strict=True):
        curves.trace(axes, result, f"{level}/E/A", index, range(count), linestyle="solid", linewidth=0.6)
        style.panel(axes, letter, f"{level}, $N$ = {size:g}")
        axes.set_ylabel("$A$ (Hz)")
        axes.tick_params(labelbottom=axes is column[-1])
    column[-1].set_xlabel("time (s)")


def mean_activity(axes: Axes, result: Result, letter: str) -> None:
    sweep_curves.plot(axes, Coordinate.of(result, "size"), sweep_curves.means(result, "E", "A"), "mean $A$ (Hz)")
    style.panel(axes, letter, "mean ± standard error")
    axes.set(xlabel="population size $N$", ylim=(0, None))


def smoothed_spectra(axes: Axes, result: Result, dataset: str, point: int, symbol: str) -> None:
    frequency = result["frequency"]
    smooth = {
        level: curves.band_means(frequency, result[f"{level}/{dataset}"][point], PER_DECADE)
        for level in result.config.levels
    }
    curves.spectra(axes, smooth, symbol)


def activity_spectra(axes: Axes, result: Result, letter: str, size: int = 100) -> None:
    smoothed_spectra(axes, result, "E/A_psd", int(np.flatnonzero(result["size"] == size)[0]), "$A$")
    style.panel(axes, letter, f"$N$ = {size}")
