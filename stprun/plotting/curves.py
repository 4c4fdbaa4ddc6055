"""Traces, spectra and histograms of any length, reduced to what a page can show."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator
from numpy.typing import NDArray

from stprun.levels import MACRO
from stprun.plotting import style
from stprun.results.result import Result

Values = NDArray[np.float64]
Index = tuple[int, ...]

COLUMNS = 1500  # more than a panel has pixels
BLOCK = 2**21  # samples read at once
_HISTOGRAM_SAMPLES = 2 * 10**7
_HISTOGRAM_BARS = 50


def envelope(result: Result, name: str, index: Index, bins: range) -> tuple[Values, Values, Values]:
    """Some bins of a trace in at most COLUMNS groups: each one's start, minimum and maximum.

    Unlike taking every n-th sample, this keeps every peak.
    """
    width = -(-len(bins) // COLUMNS)
    stride = width * max(BLOCK // width, 1)
    lows, highs = [], []
    for first in bins[::stride]:
        block = result.read(name, (*index, slice(first, min(first + stride, bins.stop))))
        starts = np.arange(0, len(block), width)
        lows.append(np.fmin.reduceat(block, starts))
        highs.append(np.fmax.reduceat(block, starts))
    return np.array(bins[::width], float) * result.metadata.bin, np.concatenate(lows), np.concatenate(highs)


def trace(axes: Axes, result: Result, name: str, index: Index, bins: range | None = None, **changes: Any) -> None:
    """Draw the trace `name` at `index` (sweep point and trial), or some of its bins."""
    bins = bins or range(result.spec(name).shape[-1])
    time, low, high = envelope(result, name, index, bins)
    look = style.line(name.partition("/")[0], linewidth=0.8) | changes
    if len(time) == len(bins):
        axes.plot(time, low, marker="o" if len(bins) == 1 else "", **look)
    else:  # dashes would hide peaks
        look |= {"linestyle": "-", "linewidth": 0.5}
        axes.plot(np.repeat(time, 2), np.column_stack([low, high]).ravel(), **look)
    time_axis(axes, bins, result.metadata.bin)


def time_axis(axes: Axes, bins: range, width: float) -> None:
    axes.set_xlim(bins.start * width, bins.stop * width)
    axes.locator_params(axis="x", nbins=7, steps=[1, 2, 5, 10])


def _bands(frequency: Values, per_decade: int) -> NDArray[np.intp]:
    """Where each band starts, for bands of equal width on a log axis."""
    return np.unique(np.floor(np.log10(frequency) * per_decade + 1e-9), return_index=True)[1]


def band_means(frequency: Values, power: Values, per_decade: int) -> tuple[Values, Values]:
    """A spectrum without 0 Hz, averaged over bands of equal width on a log axis."""
    frequency, power = frequency[1:], power[1:]
    starts = _bands(frequency, per_decade)
    counts = np.diff(starts, append=len(frequency))
    return np.add.reduceat(frequency, starts) / counts, np.add.reduceat(power, starts) / counts


def band_extremes(frequency: Values, power: Values) -> tuple[Values, Values]:
    """A spectrum without 0 Hz. A long one keeps only each narrow band's minimum and maximum, so its lines stay."""
    frequency, power = frequency[1:], power[1:]
    if len(frequency) <= 2 * COLUMNS:
        return frequency, power
    starts = _bands(frequency, COLUMNS // 5)
    extremes = np.column_stack([np.fmin.reduceat(power, starts), np.fmax.reduceat(power, starts)])
    return np.repeat(frequency[starts], 2), extremes.ravel()


def spectra(axes: Axes, curves: dict[str, tuple[Values, Values]], symbol: str, **changes: Any) -> None:
    """Draw each level's frequencies and power on log axes."""
    shown = {level: curve for level, curve in curves.items() if (curve[1] > 0).any()}
    for level, (frequency, power) in shown.items():
        axes.loglog(frequency, np.where(power > 0, power, np.nan), **style.line(level, **changes))
    if shown:
        # Between its lines, a noiseless level has only rounding errors, dozens of decades down.
        noisy = [power[power > 0].min() for level, (_, power) in shown.items() if level not in MACRO]
        top = max(np.nanmax(power) for _, power in shown.values())
        floor = max(min(noisy, default=0.0), 1e-10 * top)
        axes.set_ylim(min(floor / 1.5, top / 4), top * 1.5)
        if (ends := axes.get_xlim())[1] < 30 * ends[0]:
            axes.xaxis.set_minor_locator(LogLocator(subs=(3,)))
        if top < 30 * floor:  # minor ticks get labels too, so keep them few
            axes.yaxis.set_minor_locator(LogLocator(subs=(2, 3, 6) if top < 5 * floor else (3,)))
    else:
        known = any(np.isfinite(power).any() for _, power in curves.values())
        axes.text(0.5, 0.5, "no fluctuations" if known else "no value", transform=axes.transAxes, ha="center")
        axes.set(xticks=[], yticks=[])
    axes.set(xlabel="frequency (Hz)", ylabel=f"two-sided PSD of {symbol} (Hz)")


def _blocks(result: Result, name: str) -> Iterator[Values]:
    """A run's trace in pieces: its first trial, and as many more as a histogram has use for."""
    trials, count = result.spec(name).shape
    trials, rows = min(trials, max(_HISTOGRAM_SAMPLES // count, 1)), max(BLOCK // count, 1)
    for trial in range(0, trials, rows):
        for first in range(0, count, BLOCK):
            where = slice(trial, min(trial + rows, trials)), slice(first, min(first + BLOCK, count))
            yield result.read(name, where).ravel()


def histogram(axes: Axes, result: Result, population: str, levels: Sequence[str]) -> None:
    """Draw the distribution of a population's activity in a run."""
    names = [f"{level}/{population}/A" for level in levels]
    low, high, least = np.inf, -np.inf, np.inf
    for name, level in zip(names, levels, strict=True):
        for block in _blocks(result, name):
            low, high = min(low, float(block.min())), max(high, float(block.max()))
            if level not in MACRO:
                least = min(least, float(block.min(where=block > 0, initial=np.inf)))
    # Activity comes in whole spikes. Bars that held unequal numbers of its values would draw a comb.
    sizes = result.metadata.populations[population].sizes
    spike = 1 / (sizes[0] * result.metadata.bin) if sizes else least if np.isfinite(least) else 1.0
    width = spike * max(np.ceil((high - low) / spike / _HISTOGRAM_BARS), 1)
    start = (np.floor(low / spike + 0.5) - 0.5) * spike
    edges = start + width * np.arange(int((high - start) / width) + 2)
    for name, level in zip(names, levels, strict=True):
        counts = np.sum([np.histogram(block, edges)[0] for block in _blocks(result, name)], axis=0)
        axes.stairs(counts / (counts.sum() * width), edges, **style.line(level, linewidth=1.0))
    axes.set(xlabel="$A$ (Hz)", ylabel="probability density (1/Hz)")
