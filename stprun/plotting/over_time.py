"""Panels whose axis is time: traces, maps of an array's members, rasters and single neurons."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.ticker import MaxNLocator

from stprun.levels import THEORY
from stprun.plotting import curves, measures, sheet, style
from stprun.plotting.curves import Index, Values
from stprun.plotting.sheet import Panel
from stprun.results import series
from stprun.results.result import Result
from stprun.units import format_time

_MAX_DOTS = 50_000
_MAP_ROWS, _MAP_COLUMNS = 125, 1000  # fewer than a map has pixels
_GREYS = ("0", "0.45", "0.7")


def traces(result: Result, owner: str, variable: str, bins: range, averaged: bool, overlaid: bool) -> list[Panel]:
    """Of the first trial or of the mean over trials. Unless `overlaid`, and for any array, each level has a strip."""
    paths = sheet.having(result, owner, variable + "_trial_mean" * averaged)
    paths = {level: path for level, path in paths.items() if level not in THEORY}
    if not paths:
        return []
    metadata, index = result.metadata, () if averaged else (0,)
    what = f"{format_time(metadata.bin)} bins" + (", first trial" if metadata.trials > 1 else "")
    what = f"mean of {metadata.trials} trials" if averaged and metadata.trials > 1 else what
    title = f"{sheet.name(owner)}: {what}"
    label = sheet.symbol(variable, result.spec(next(iter(paths.values()))).units)
    array = series.array_of(result, next(iter(paths.values())))

    def mark_events(strips: Sequence[Axes]) -> None:
        for axes, level in zip(strips, paths, strict=True) if len(strips) == len(paths) and not averaged else ():
            measures.mark_events(axes, result, level, (owner, variable), bins, has_scale=not array)

    if array:

        def maps(*strips: Axes) -> None:
            _maps(*strips, result=result, paths=paths, index=index, bins=bins, array=array, label=label)
            mark_events(strips)

        return [Panel(title, maps, sheet.WIDE, len(paths), sheet.map_height(result, array))]

    def draw(*strips: Axes) -> None:
        for position, (level, path) in enumerate(paths.items()):
            axes = strips[0 if overlaid else position]
            curves.trace(axes, result, path, index, bins, **({} if overlaid else {"linestyle": "-", "linewidth": 0.6}))
            axes.set_ylabel(label) if overlaid else sheet.name_strip(axes, f"{level}\n{label}")
        for level, path in sheet.having(result, owner, f"{variable}_mean").items():
            for axes in strips if level in THEORY else ():
                axes.axhline(float(result[path]), **style.line(level))
        strips[-1].set_xlabel("time (s)")
        mark_events(strips)

    return [Panel(title, draw, sheet.time_span(result), 1 if overlaid else len(paths))]


def _means_in_cells(result: Result, path: str, index: Index, bins: range) -> Values:
    """A trace of (member, time), averaged down to what a map can show."""
    members, width = result.spec(path).shape[-2], -(-len(bins) // _MAP_COLUMNS)
    rows = np.linspace(0, members, min(members, _MAP_ROWS) + 1).astype(int)
    sums, stride = np.zeros((len(rows) - 1, -(-len(bins) // width))), max(curves.BLOCK // members, 1)
    for first in range(0, len(bins), stride):
        part = bins[first : first + stride]
        block = np.add.reduceat(result.read(path, (*index, slice(None), slice(part.start, part.stop))), rows[:-1])
        cuts = np.maximum(np.arange(-(first % width), len(part), width), 0)
        sums[:, first // width : first // width + len(cuts)] += np.add.reduceat(block, cuts, axis=1)
    return sums / np.outer(np.diff(rows), np.diff(np.arange(0, len(bins), width), append=len(bins)))


def _maps(
    *strips: Axes, result: Result, paths: dict[str, str], index: Index, bins: range, array: str, label: str
) -> None:
    maps = [_means_in_cells(result, path, index, bins) for path in paths.values()]
    # Where rare bursts set the top, a linear scale would leave all else in one colour.
    is_bursty = np.min(maps) >= 0 and np.max(maps) > 8 * np.mean(maps)
    scale = PowerNorm(0.5, 0, np.max(maps)) if is_bursty else sheet.value_scale(maps)
    width, count = result.metadata.bin, len(series.members(result, array))
    end = bins.start + maps[0].shape[1] * -(-len(bins) // _MAP_COLUMNS)
    for axes, level, cells in zip(strips, paths, maps, strict=True):
        extent = bins.start * width, end * width, count - 0.5, -0.5
        image = axes.imshow(cells, style.MAP, scale, aspect="auto", interpolation="nearest", extent=extent)
        sheet.member_axis(axes.yaxis, result, array)
        sheet.name_strip(axes, f"{level}\nmember")
        curves.time_axis(axes, bins, width)
    strips[-1].set_xlabel("time (s)")
    sheet.colour_bar(image, strips, label)


def neurons(result: Result, population: str, bins: range) -> list[Panel]:
    """The raster and the potentials that `record.neurons` kept."""
    if population not in result.metadata.populations:
        return []
    panels, name, trial = [], sheet.name(population), ", first trial" * (result.metadata.trials > 1)
    span = sheet.time_span(result)
    for level in sheet.having(result, population, "spike_time"):
        drawing = partial(raster, result=result, path=f"{level}/{population}", bins=bins)
        panels.append(Panel(f"{name}: spikes at {level}{trial}", drawing, span))
    for level, path in sheet.having(result, population, "neuron_V").items():
        shown = sheet.spread(result.spec(path).shape[1], len(_GREYS))
        drawing = partial(_potentials, result=result, path=path, shown=shown, bins=bins)
        title = f"{name}: single neurons ({', '.join(map(str, shown))}) at {level}{trial}"
        panels.append(Panel(title, drawing, sheet.COLUMNS - span))
    return panels


def _potentials(axes: Axes, result: Result, path: str, shown: list[int], bins: range) -> None:
    for position, neuron in enumerate(shown):
        look = {"color": _GREYS[position], "linewidth": 0.6, "zorder": 2 - position / 10}
        curves.trace(axes, result, path, (0, neuron), bins, **look)
    axes.set(xlabel="time (s)", ylabel=style.label("$V$", result.spec(path).units))


def raster(axes: Axes, result: Result, path: str, bins: range) -> None:
    """Draw the first trial's kept spikes, of a population such as "micro/E"."""
    metadata, population = result.metadata, path.partition("/")[2]
    start, end = bins.start * metadata.bin, bins.stop * metadata.bin
    times, fired = [np.empty(0)], [np.empty(0, np.int64)]
    total = result.spec(f"{path}/spike_time").shape[0]
    for first in range(0, total, curves.BLOCK):
        block = (slice(first, min(first + curves.BLOCK, total)),)
        time = result.read(f"{path}/spike_time", block)
        shown = (result.read(f"{path}/spike_trial", block) == 0) & (time >= start) & (time < end)
        times.append(time[shown])
        fired.append(result.read(f"{path}/spike_neuron", block)[shown])
    time, neuron, model = (
        np.concatenate(times),
        np.concatenate(fired).astype(np.int64),
        metadata.populations[population],
    )
    each = np.minimum(model.sizes or [neuron.max(initial=0) + 1], metadata.kept_neurons)
    kept = int(each.sum())
    if len(time) <= _MAX_DOTS:
        size = float(np.clip(90 / kept, 1.2, 5))
        axes.plot(time, neuron, "|", color="black", markersize=size, markeredgewidth=0.7, rasterized=len(time) > 5000)
    else:  # dots would merge into a black block, so shade by their number
        rows = min(kept, _MAP_ROWS)
        columns = np.minimum(((time - start) * (_MAP_COLUMNS / (end - start))).astype(np.int64), _MAP_COLUMNS - 1)
        counts = np.bincount(neuron * rows // kept * _MAP_COLUMNS + columns, minlength=rows * _MAP_COLUMNS)
        extent = start, end, -0.5, kept - 0.5
        axes.imshow(counts.reshape(rows, -1), cmap="Greys", vmin=0, origin="lower", aspect="auto", extent=extent)
    curves.time_axis(axes, bins, metadata.bin)
    axes.set(ylim=(-0.5, kept - 0.5), xlabel="time (s)", ylabel="neuron")
    if not model.is_array:
        axes.yaxis.set_major_locator(MaxNLocator(4, integer=True, min_n_ticks=1))
    else:
        _name_members(axes, result, population, each)


def _name_members(axes: Axes, result: Result, array: str, kept: np.ndarray) -> None:
    """From the top down, as in a map."""
    ends = np.cumsum(kept) - 0.5
    sheet.member_axis(axes.yaxis, result, array, ends - np.divide(kept, 2))
    for end in ends[:-1] if len(ends) <= sheet.MOST_NAMED else ():
        axes.axhline(end, color="0.8", linewidth=0.5)
    axes.set(ylim=(ends[-1], -0.5), ylabel="neurons, by member")
