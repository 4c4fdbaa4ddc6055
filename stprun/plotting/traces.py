"""Traces of any length, read block by block and reduced to what a page can show."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from stprun.plotting.charts import Curve, Sample
from stprun.plotting.scales import Values
from stprun.plotting.selection import Index
from stprun.plotting.style import Look
from stprun.results import series
from stprun.results.datasets import Datasets

MAX_POINTS = 1500  # along a curve; a panel has fewer pixels
MAP_ROWS, MAP_COLUMNS = 125, 1000
BLOCK = 2**21  # values that are read at once
_HISTOGRAM_SAMPLES = 2**22


def _blocks(
    result: Datasets, path: str, index: Index, bins: range, group: int
) -> Iterator[tuple[Values, NDArray[np.int64]]]:
    """Yield a trace in blocks of whole groups of bins, each with the indices at which its groups start."""
    n_members = math.prod(result.spec(path).shape[len(index) : -1])
    length = group * max(BLOCK // (group * n_members), 1)
    for first in bins[::length]:
        block = result.read(path, (*index, ..., slice(first, min(first + length, bins.stop))))
        yield block, np.arange(0, block.shape[-1], group)


def trace(result: Datasets, path: str, index: Index, bins: range, look: Look) -> Curve:
    """Return some bins of a trace. Where `index` leaves an array's members open, it is the mean over their neurons.

    A long trace keeps the minimum and the maximum of each short span, so that no peak is lost.
    """
    group = math.ceil(len(bins) / MAX_POINTS)
    extremes = []
    for block, starts in _blocks(result, path, index, bins, group):
        if block.ndim == 2:
            block = series.weighted_mean(block.T, series.member_sizes(result, str(series.array_of(result, path))))
        extremes.append(np.column_stack([np.fmin.reduceat(block, starts), np.fmax.reduceat(block, starts)]))
    time = (np.array(bins[::group]) + group / 2) * result.metadata.bin
    values = np.concatenate(extremes)
    if group > 1:  # dashes or a wide line would hide peaks
        look = look | {"linestyle": "solid", "linewidth": look.get("linewidth", 0.8) - 0.3}
        return Curve(np.repeat(time, 2), values.ravel(), look)
    return Curve(time, values[:, 0], look | {"marker": "o"} if len(bins) == 1 else look)


def member_map(result: Datasets, path: str, index: Index, bins: range) -> Values:
    """Return an array's trace as (member, time), averaged over neighbours down to the size of a map."""
    n_members = result.spec(path).shape[-2]
    rows = np.linspace(0, n_members, min(n_members, MAP_ROWS) + 1).astype(int)
    means = []
    for block, starts in _blocks(result, path, index, bins, math.ceil(len(bins) / MAP_COLUMNS)):
        sums = np.add.reduceat(np.add.reduceat(block, rows[:-1], axis=0), starts, axis=1)
        means.append(sums / np.outer(np.diff(rows), np.diff(starts, append=block.shape[1])))
    return np.hstack(means)


def activity_sample(result: Datasets, path: str, look: Look) -> Sample:
    """Return the values of a run's activity, from as many bins and trials as a histogram has use for."""
    n_trials = max(_HISTOGRAM_SAMPLES // result.spec(path).shape[-1], 1)
    values = result.read(path, np.s_[:n_trials, :_HISTOGRAM_SAMPLES]).ravel()
    sizes = result.metadata.populations[path.split("/")[1]].sizes
    if sizes is None:  # a recording, whose smallest activity is one spike
        return Sample(values, values.min(where=values > 0, initial=values.max() or 1), look)
    return Sample(values, 1 / (sizes[0] * result.metadata.bin), look)


def event_onsets(result: Datasets, level: str, event: str) -> tuple[Values, NDArray[np.int64]]:
    """Return the times (s) and trials of a run's events, up to as many as a picture has use for."""
    path = f"{level}/{event}/onset"
    return result.read(path, np.s_[:BLOCK,]), result.read(f"{path}_trial", np.s_[:BLOCK,])
