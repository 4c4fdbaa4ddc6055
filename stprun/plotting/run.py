"""The picture of a single run: what happens over time on the left, and means, spectra and histograms on the right."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stprun.errors import ConfigError, option
from stprun.plotting import curves, measures, over_time, response, sheet, stretch, style
from stprun.plotting.sheet import Group, Panel, Part
from stprun.results import series
from stprun.results.result import Result
from stprun.results.series import Series

_FEW_MEMBERS = 20


def draw(result: Result, parts: list[Part], time: Any) -> Figure:
    kept = [
        path
        for part in sorted(parts, key=lambda part: part.rank)
        for variable in part.traced
        for path in sheet.having(result, part.owner, variable).values()
    ]
    has_time = "time" in result or any(path.endswith("/spike_time") for path in result)
    if time is not None and not has_time:
        raise ConfigError(f"{option('time')}: this result has no traces; leave it out, or run with record.traces")
    bins = stretch.readable(result, next(iter(kept), None)) if time is None else stretch.chosen(result, time)
    groups = [group for part in parts for group in _groups(result, part, bins)]
    wide = {group.owner for group in groups for panel in group.panels if panel.span > 1}
    shows_time = bool(wide - set(result.metadata.pairs))
    figure = sheet.arrange(result, groups, stretch.describe(result, bins) if shows_time else [])
    style.legend(figure, result.metadata.levels)
    return figure


def _groups(result: Result, part: Part, bins: range) -> Iterator[Group]:
    """All that is drawn of one population, connection or other part. A new kind of panel goes here."""
    owner, metadata = part.owner, result.metadata
    own, covered = measures.of_a_run(result, owner) if part.is_whole else ([], [])
    others = [panel for each in part.others if each not in covered for panel in _means(result, owner, each)] + own
    neurons = over_time.neurons(result, owner, bins) if part.is_whole else []
    if not part.traced or sum(panel.span for panel in neurons + others) <= sheet.COLUMNS:
        neurons, others = neurons + others, []  # else they would come between a raster and its trace
    yield Group(owner, part.rank, neurons)
    if not part.traced:
        return
    main, *details = part.traced
    # Levels lie on top of each other where they share the spikes of a source, and where trials average out.
    link = metadata.connections.get(owner)
    is_shared = bool(link and metadata.populations[link.source].role != "neurons")

    def courses(variable: str, overlaid: bool) -> list[Panel]:
        """The most telling one first."""
        first = over_time.traces(result, owner, variable, bins, False, overlaid)
        mean = over_time.traces(result, owner, variable, bins, True, overlaid or metadata.trials > 1)
        return mean + first if metadata.trials > 1 else first or mean

    shown = courses(main, overlaid=False)
    summary = _means(result, owner, main) + sheet.spectra(result, owner, main, {(): "spectrum"})
    summary += _means(result, owner, "R") if "R" in details else _scatter(result, owner, main)
    yield Group(owner, part.rank, shown[:1] + summary[: sheet.COLUMNS - sum(panel.span for panel in shown[:1])])
    yield Group(owner, part.rank, others + response.panels(result, owner, main, {(): ""}))
    small = [panel for variable in details for panel in courses(variable, is_shared)[:1]]
    small = [replace(panel, span=min(panel.span, sheet.COLUMNS // len(small))) for panel in small]
    yield Group(
        owner,
        part.rank + 1,
        small or [panel for each in details if each != "R" for panel in _means(result, owner, each)],
    )
    yield Group(owner, part.rank + 3, shown[1:])


def _means(result: Result, owner: str, variable: str) -> list[Panel]:
    whole, *windows = series.read(result, owner, variable)
    name, label = sheet.name(owner), sheet.label(whole, "mean")
    if whole.option is not None:
        return [Panel(f"{name}: {variable}", partial(_windows, windows=[whole, *windows], label=label))]
    if windows:
        return [Panel(f"{name}: in windows", partial(_windows, windows=windows, label=label))]
    drawing = partial(_members, part="mean") if whole.array else _levels
    return [Panel(f"{name}: {sheet.meaning(whole)}", partial(drawing, each=whole, label=label))]


def _scatter(result: Result, owner: str, variable: str) -> list[Panel]:
    whole, name = series.read(result, owner, variable)[0], sheet.name(owner)
    if whole.array:
        drawing = partial(_members, each=whole, part="sd", label=sheet.label(whole, "SD of"))
        return [Panel(f"{name}: standard deviation", drawing)]
    levels = list(sheet.having(result, owner, "A"))

    def draw(axes: Axes) -> None:
        curves.histogram(axes, result, owner, levels)
        axes.set_yscale("log")  # rare bursts are the point of many networks

    return [Panel(f"{name}: histogram", draw)] if levels else []


def _levels(axes: Axes, each: Series, label: str) -> None:
    for row, (level, (mean, error, _)) in enumerate(each.levels.items()):
        look = style.points(level, linestyle="none", markersize=4)
        axes.errorbar(float(mean), row, xerr=float(error) if error > 0 else None, capsize=2, **look)
    axes.set_yticks(range(len(each.levels)), list(each.levels))
    axes.locator_params(axis="x", nbins=3)
    axes.set(ylim=(len(each.levels) - 0.5, -0.5), xlabel=label)


def _beside(count: int, position: int, levels: int) -> Any:
    """Places for one level's values, so that those of the others don't hide them."""
    return np.arange(count) + 0.5 * ((position + 0.5) / levels - 0.5)


def _members(axes: Axes, each: Series, part: str, label: str) -> None:
    assert each.array
    for position, (level, numbers) in enumerate(each.levels.items()):
        values, errors = getattr(numbers, part), np.nan_to_num(numbers.sem) * (part == "mean")
        if len(values) <= _FEW_MEMBERS:
            look = style.points(level, linestyle="none", markersize=4)
            axes.errorbar(_beside(len(values), position, len(each.levels)), values, errors, **look)
        else:
            axes.plot(values, **style.line(level))
            band = values - errors, values + errors
            axes.fill_between(range(len(values)), *band, color=style.COLOURS[level], alpha=0.15, linewidth=0)
    sheet.member_axis(axes.xaxis, each.result, each.array)
    sheet.keep_flat(axes)
    axes.set(xlim=(-0.5, len(values) - 0.5), xlabel="member", ylabel=label)


def _windows(axes: Axes, windows: list[Series], label: str) -> None:
    levels = list(windows[0].levels)
    for position, level in enumerate(levels):
        mean, error, _ = np.array([each.pooled[level] for each in windows]).T
        look = style.points(level, linestyle="none", markersize=4)
        axes.errorbar(mean, _beside(len(windows), position, len(levels)), xerr=np.nan_to_num(error), **look)
    every = -(-len(windows) // 10)
    axes.set_yticks(
        range(0, len(windows), every), [sheet.name(str(each.window or each.option)) for each in windows[::every]]
    )
    axes.locator_params(axis="x", nbins=3)
    axes.set(ylim=(len(windows) - 0.5, -0.5), xlabel=label)
