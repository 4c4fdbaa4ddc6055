"""The picture of a sweep along one axis: curves with error bars."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stprun.figures import response, sheet, style
from stprun.figures.coordinates import Coordinate, spread
from stprun.figures.curves import Index, Values
from stprun.figures.sheet import Panel
from stprun.storage.result import Result

Curves = dict[str, tuple[Values, Values | None]]  # for each level: values, and their standard errors

_MAX_MARKERS = 40
_MAX_WINDOWS = 9


def draw(result: Result, owners: dict[str, str], along: Coordinate, notes: list[str]) -> Figure:
    """`along` is the only axis with more than one value, or any axis if there is none."""
    if len(result.config.record.windows) > _MAX_WINDOWS:
        notes = [*notes, f"the first {_MAX_WINDOWS} windows"]
    groups = (group for owner, variables in owners.items() for group in _groups(result, owner, variables, along))
    figure = sheet.arrange(groups)
    sheet.heading(figure, result, notes)
    style.legend(figure, result.config.levels, markers=len(along) <= _MAX_MARKERS)
    return figure


def means(result: Result, owner: str, variable: str) -> Curves:
    errors = sheet.having(result, owner, f"{variable}_sem")
    return {
        level: (result[path], result[errors[level]] if level in errors else None)
        for level, path in sheet.having(result, owner, f"{variable}_mean").items()
    }


def deviations(result: Result, owner: str, variable: str) -> Curves:
    paths = sheet.having(result, owner, f"{variable}_var")
    return {level: (np.sqrt(np.maximum(result[path], 0)), None) for level, path in paths.items()}


def windows(result: Result, owner: str, variable: str) -> dict[str, Curves]:
    paths = sheet.having(result, owner, f"{variable}_window")
    both = {level: sheet.window_means(result, path) for level, path in paths.items()}
    return {
        window: {level: (mean[..., column], error[..., column]) for level, (mean, error) in both.items()}
        for column, window in enumerate(result.config.record.windows if paths else ())
    }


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


def _groups(result: Result, owner: str, variables: str, along: Coordinate) -> Iterator[list[Panel]]:
    name, main = sheet.name(owner), variables[0]

    def panel(title: str, curves: Curves, label: str) -> Panel:
        return Panel(f"{name}: {title}", partial(plot, along=along, curves=curves, label=label))

    mean = means(result, owner, main)
    first = [
        panel("mean ± standard error", mean, sheet.symbol(main, "mean")),
        panel("standard deviation", deviations(result, owner, main), sheet.symbol(main, "SD of")),
    ]
    if len(mean) > 1 and (against := sheet.reference(mean)):
        first.append(
            Panel(f"{name}: error of mean ${main}$", partial(_errors, along=along, curves=mean, against=against))
        )
    yield first
    yield [
        panel("mean ± standard error", means(result, owner, each), sheet.symbol(each, "mean")) for each in variables[1:]
    ]
    spans = list(windows(result, owner, main).items())[:_MAX_WINDOWS]
    yield [panel(f"window {sheet.name(window)}", curves, sheet.symbol(main, "mean")) for window, curves in spans]
    yield sheet.spectra(result, owner, main, _points(result, along, 3))
    yield response.panels(result, owner, main, _points(result, along, 7))


def _points(result: Result, along: Coordinate, most: int) -> dict[Index, str]:
    """Some points, spread along the axis, each with its label."""
    points = {}
    for place in spread(len(along), most):
        index = tuple(int(along.order[place]) if axis == along.name else 0 for axis in result.axes)
        points[index] = style.text(along.describe(place))
    return points
