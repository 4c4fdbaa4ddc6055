"""The picture of a single run: rasters, traces, spectra, histograms and means, with the levels overlaid."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from stprun.figures import curves, response, sheet, style
from stprun.figures.sheet import Panel
from stprun.levels import THEORY
from stprun.storage.result import Result
from stprun.units import format_time

_CLOSE_UP = 400  # bins
_MOST_IN_A_THIRD = 8000  # bins; more would merge into a block in a narrow panel
_MAX_DOTS = 50_000
_BLOCK = 2**21  # spikes read at once


def draw(result: Result, owners: dict[str, str]) -> Figure:
    figure = sheet.arrange(group for owner, variables in owners.items() for group in _groups(result, owner, variables))
    sheet.heading(figure, result)
    style.legend(figure, result.config.levels)
    return figure


def _groups(result: Result, owner: str, variables: str) -> Iterator[list[Panel]]:
    if f"micro/{owner}/spike_time" in result:
        title = "spikes at micro" + (", first trial" if result.config.trials > 1 else "")
        yield _over_time(result, owner, title, partial(raster, result=result, population=owner))
    yield from _trace_groups(result, owner, variables)

    name, main = sheet.name(owner), variables[0]

    def means(variable: str) -> Panel:
        if sheet.having(result, owner, f"{variable}_window"):
            return Panel(f"{name}: means in windows", partial(_windows, result=result, owner=owner, variable=variable))
        return Panel(f"{name}: mean ± standard error", partial(_means, result=result, owner=owner, variable=variable))

    summary = [means(main), *sheet.spectra(result, owner, main, {(): "spectrum"})]
    if levels := list(sheet.having(result, owner, "A")):
        summary.append(Panel(f"{name}: histogram", partial(_histogram, result=result, owner=owner, levels=levels)))
    yield summary + [means(each) for each in variables if each == "R"]
    yield response.panels(result, owner, main, {(): ""})


def _trace_groups(result: Result, owner: str, variables: str) -> Iterator[list[Panel]]:
    """A or y in one trial and averaged over trials; then u, x and R in the better of the two."""
    config = result.config
    bins = config.bins(config.duration)
    titles = {"": f"{format_time(config.record.bin)} bins" + (", first trial" if config.trials > 1 else "")}
    if config.record.trial_average:
        titles["_trial_mean"] = f"mean of {config.trials} trials" if config.trials > 1 else titles[""]

    def kept(variable: str) -> list[tuple[str, partial[None]]]:
        found = {
            title: partial(_traces, result=result, owner=owner, variable=variable, suffix=suffix)
            for suffix, title in titles.items()
            if any(level not in THEORY for level in sheet.having(result, owner, variable + suffix))
        }
        return list(found.items())

    def narrow(title: str, drawing: partial[None], span: int = 1) -> Panel:
        if bins > _MOST_IN_A_THIRD:
            return _close_up(result, owner, drawing)
        return Panel(f"{sheet.name(owner)}: {title}", partial(drawing, count=bins), span)

    main = kept(variables[0])
    if len(main) == 2 and bins <= curves.COLUMNS:
        yield [narrow(*main[0]), narrow(*main[1], span=2)]
    else:
        yield from (_over_time(result, owner, *each) for each in main)
    others = [found[-1] for variable in variables[1:] if (found := kept(variable))]
    if len(others) > 1 and (main or bins <= _MOST_IN_A_THIRD):
        yield [narrow(*each) for each in others]
    else:
        yield from (_over_time(result, owner, *each) for each in others)


def _over_time(result: Result, owner: str, title: str, drawing: partial[None]) -> list[Panel]:
    """A row with the whole run and, if that is too long to show single bins, its start."""
    bins = result.config.bins(result.config.duration)
    whole = f"{sheet.name(owner)}: {title}", partial(drawing, count=bins)
    return [Panel(*whole, 3)] if bins <= curves.COLUMNS else [Panel(*whole, 2), _close_up(result, owner, drawing)]


def _close_up(result: Result, owner: str, drawing: partial[None]) -> Panel:
    title = f"{sheet.name(owner)}: the first {format_time(_CLOSE_UP * result.config.record.bin)}"
    return Panel(title, partial(drawing, count=_CLOSE_UP))


def raster(axes: Axes, result: Result, population: str, count: int) -> None:
    """Draw the kept spikes in the first `count` bins of the first trial."""
    path, end = f"micro/{population}/spike_", count * result.config.record.bin
    times, neurons = [np.empty(0)], [np.empty(0, np.int64)]
    total = result.spec(path + "time").shape[0]
    for first in range(0, total, _BLOCK):
        block = (slice(first, min(first + _BLOCK, total)),)
        time = result.read(path + "time", block)
        shown = (result.read(path + "trial", block) == 0) & (time < end)
        times.append(time[shown])
        neurons.append(result.read(path + "neuron", block)[shown])
    time, neuron = np.concatenate(times), np.concatenate(neurons).astype(np.int64)
    kept = min(result.config.record.neurons, result.config.populations[population].size or neuron.max(initial=0) + 1)
    if len(time) <= _MAX_DOTS:
        size = float(np.clip(70 / kept, 0.8, 5))
        axes.plot(time, neuron, "|", color="black", markersize=size, markeredgewidth=0.5, rasterized=len(time) > 5000)
    else:  # dots would merge into a black block, so shade by their number
        rows, columns = min(kept, 200), 800
        cells = neuron * rows // kept * columns + np.minimum((time * (columns / end)).astype(np.int64), columns - 1)
        counts = np.bincount(cells, minlength=rows * columns).reshape(rows, columns)
        axes.imshow(counts, cmap="Greys", vmin=0, origin="lower", aspect="auto", extent=(0, end, -0.5, kept - 0.5))
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=True, min_n_ticks=1))
    curves.time_axis(axes, end)
    axes.set(ylim=(-0.5, kept - 0.5), xlabel="time (s)", ylabel="neuron")


def _traces(axes: Axes, result: Result, owner: str, variable: str, suffix: str, count: int) -> None:
    paths = sheet.having(result, owner, variable + suffix)
    for position, path in enumerate(path for level, path in paths.items() if level not in THEORY):
        see_through = count > curves.COLUMNS and position > 0
        curves.trace(axes, result, path, () if suffix else (0,), count, alpha=0.55 if see_through else 1.0)
    for level, path in sheet.having(result, owner, f"{variable}_mean").items():
        if level in THEORY:
            axes.axhline(float(result[path]), **style.line(level))
    axes.set(xlabel="time (s)", ylabel=sheet.symbol(variable))


def _means(axes: Axes, result: Result, owner: str, variable: str) -> None:
    paths, errors = sheet.having(result, owner, f"{variable}_mean"), sheet.having(result, owner, f"{variable}_sem")
    for row, (level, path) in enumerate(paths.items()):
        error = float(result[errors[level]]) if level in errors else np.nan
        look = style.points(level, linestyle="none", markersize=4)
        axes.errorbar(float(result[path]), row, xerr=error if error > 0 else None, capsize=2, **look)
    axes.set_yticks(range(len(paths)), list(paths))
    axes.locator_params(axis="x", nbins=4)
    axes.set(ylim=(len(paths) - 0.5, -0.5), xlabel=sheet.symbol(variable, "mean"))


def _histogram(axes: Axes, result: Result, owner: str, levels: list[str]) -> None:
    curves.histogram(axes, result, owner, levels)
    axes.set_yscale("log")  # rare bursts are the point of many networks


def _windows(axes: Axes, result: Result, owner: str, variable: str) -> None:
    paths, names = sheet.having(result, owner, f"{variable}_window"), list(result.config.record.windows)
    for position, (level, path) in enumerate(paths.items()):
        mean, error = sheet.window_means(result, path)
        rows = np.arange(len(names)) + 0.5 * ((position + 0.5) / len(paths) - 0.5)
        axes.errorbar(mean, rows, xerr=np.nan_to_num(error), **style.points(level, linestyle="none", markersize=4))
    every = -(-len(names) // 10)
    axes.set_yticks(range(0, len(names), every), [sheet.name(each) for each in names[::every]])
    axes.locator_params(axis="x", nbins=4)
    axes.set(ylim=(len(names) - 0.5, -0.5), xlabel=sheet.symbol(variable, "mean"))
