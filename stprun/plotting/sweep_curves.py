"""The picture of a sweep along one axis: curves with error bars."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stprun.plotting import measures, response, sheet, style
from stprun.plotting.coordinates import Coordinate
from stprun.plotting.curves import Index, Values
from stprun.plotting.sheet import Group, Panel, Part
from stprun.results import series
from stprun.results.result import Result
from stprun.results.series import Series

Curves = dict[str, tuple[Values, Values | None]]  # for each level: values, and their standard errors

_MAX_MARKERS = 40


def draw(result: Result, parts: list[Part], along: Coordinate, notes: list[str]) -> Figure:
    """`along` is the only axis with more than one value, or any axis if there is none."""
    figure = sheet.arrange(result, [group for part in parts for group in _groups(result, part, along)], notes)
    style.legend(figure, result.metadata.levels, markers=len(along) <= _MAX_MARKERS)
    return figure


def means(result: Result, owner: str, variable: str) -> Curves:
    return _means(series.read(result, owner, variable)[0])


def _means(each: Series) -> Curves:
    return {level: (mean, error) for level, (mean, error, _) in each.pooled.items()}


def plot(axes: Axes, along: Coordinate, curves: Curves, label: str) -> None:
    """Draw each level's values against a coordinate, with error bars or, for many points, a band."""
    for level, (values, errors) in curves.items():
        values = values.ravel()[along.order]
        errors = None if errors is None or not (errors > 0).any() else errors.ravel()[along.order]
        if len(along) <= _MAX_MARKERS:
            look = style.points(level, **({"linestyle": "none"} if along.words else {}))
            axes.errorbar(along.places, values, errors, elinewidth=0.7, capsize=1.5, **look)
            continue
        many = len(along) > 5000
        axes.plot(along.places, values, rasterized=many, **style.line(level))
        alone = np.isfinite(values) & ~np.convolve(np.isfinite(values), [True, False, True], "same")
        axes.plot(along.places[alone], values[alone], ".", color=style.COLOURS[level], rasterized=many)
        if errors is not None:
            band = values - errors, values + errors
            axes.fill_between(along.places, *band, color=style.COLOURS[level], alpha=0.25, linewidth=0, rasterized=many)
    along.apply(axes, "x")
    axes.update_datalim([(along.places[0], 0), (along.places[-1], 0)], updatey=False)  # pending points keep their place
    axes.autoscale_view()
    axes.set_ylabel(label)


def _errors(axes: Axes, along: Coordinate, curves: Curves, against: str) -> None:
    truth, noise = curves[against]
    size = np.where(truth != 0, np.abs(truth), np.nan)
    others: Curves = {}
    for level, (values, errors) in curves.items():
        if level != against:
            # As for independent levels. Sharing a source's spikes makes the true uncertainty smaller.
            bars = None if errors is None or noise is None else 100 * np.hypot(errors, noise * values / size) / size
            others[level] = sheet.percent_off(values, truth), bars
    axes.axhline(0, color="0.8", linewidth=0.6)
    plot(axes, along, others, f"error against {against} (%)")


def _members(*strips: Axes, each: Series, along: Coordinate) -> None:
    assert each.array
    maps = {level: numbers.mean.reshape(len(along), -1)[along.order].T for level, numbers in each.levels.items()}
    scale = sheet.value_scale(list(maps.values()))
    for axes, (level, cells) in zip(strips, maps.items(), strict=True):
        rows = np.arange(len(cells) + 1) - 0.5
        mesh = axes.pcolormesh(along.edges, rows, cells, norm=scale, cmap=style.MAP, rasterized=cells.size > 2500)
        along.apply(axes, "x")
        sheet.member_axis(axes.yaxis, each.result, each.array)
        sheet.name_strip(axes, f"{level}\nmember")
        axes.set(ylim=(rows[-1], rows[0]), xlabel=axes.get_xlabel() if axes is strips[-1] else "")
    sheet.colour_bar(mesh, strips, sheet.label(each, "mean"))


def _groups(result: Result, part: Part, along: Coordinate) -> Iterator[Group]:
    """All that is drawn of one population, connection or other part. A new kind of panel goes here."""
    owner, name = part.owner, sheet.name(part.owner)

    def panel(title: str, curves: Curves, label: str) -> Panel:
        return Panel(f"{name}: {title}", partial(plot, along=along, curves=curves, label=label))

    def mean(each: Series) -> Panel:
        title = sheet.meaning(each) if each.window is None else f"window {sheet.name(each.window)}"
        return panel(title, _means(each), sheet.label(each, "mean"))

    def plain(variables: list[str]) -> list[Panel]:
        return [mean(each) for name in variables for each in series.read(result, owner, name) if each.window is None]

    def error(each: Series, words: str) -> list[Panel]:
        if len(each.levels) == 1 or not (against := sheet.reference(each.levels)):
            return []
        return [Panel(f"{name}: error of {words}", partial(_errors, along=along, curves=_means(each), against=against))]

    if part.traced:
        main, *details = part.traced
        whole, *windows = series.read(result, owner, main)
        deviations: Curves = {level: (numbers.sd, None) for level, numbers in whole.pooled.items()}
        first = [mean(whole), panel("standard deviation", deviations, sheet.label(whole, "SD of"))]
        first += error(whole, f"mean ${main}$")
        yield Group(owner, part.rank, first + sheet.spectra(result, owner, main, _points(result, along, 3)))
        if whole.array and len(along) > 1:
            drawing, height = partial(_members, each=whole, along=along), sheet.map_height(result, whole.array)
            yield Group(
                owner, part.rank, [Panel(f"{name}: each member", drawing, sheet.HALF, len(whole.levels), height)]
            )
        for start in range(0, len(windows), sheet.COLUMNS):
            rank = part.rank + start // sheet.COLUMNS
            yield Group(owner, rank, list(map(mean, windows[start : start + sheet.COLUMNS])))
        yield Group(owner, part.rank + 1, plain(details))
        yield Group(owner, part.rank, response.panels(result, owner, main, _points(result, along, 7)))
    others = plain(part.others)
    for variable in part.others[:1]:  # the rate of events, or the information
        others += error(series.read(result, owner, variable)[0], variable)
    yield Group(owner, part.rank, others)
    for rank, kind in enumerate(("coherence", "gain", "phase") if part.is_whole else ()):
        yield Group(owner, part.rank + rank, measures.pair(result, owner, kind, _points(result, along, 3)))


def _points(result: Result, along: Coordinate, most: int) -> dict[Index, str]:
    """Some points, spread along the axis, each with its label."""
    points = {}
    for place in sheet.spread(len(along), most):
        index = tuple(int(along.order[place]) if axis == along.name else 0 for axis in result.axes)
        points[index] = style.text(along.describe(place))
    return points
