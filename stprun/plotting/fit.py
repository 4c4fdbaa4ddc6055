"""Recorded amplitudes and the fitted model, a panel for each protocol."""

import math
from collections.abc import Mapping
from typing import Any, TypeGuard

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from stprun.errors import shorten, warn
from stprun.fitting.design import Indices
from stprun.fitting.report import format_parameter
from stprun.fitting.result import Fit
from stprun.plotting import style

MAX_PANELS = 24  # for each group
MAX_GROUPS = 12

_DATA: dict[str, Any] = {"color": "black", "marker": "o", "linestyle": "none"}
_FIT: dict[str, Any] = {"color": style.COLOURS["mf2"], "marker": "_", "markersize": 5}
_WIDEST = 4  # panels in a row
_MOST_LABELS = 30  # pulses that a panel can name by their times


def is_fit(value: object) -> TypeGuard[Fit | Mapping[str, Fit]]:
    """Return whether a value is what `stprun.fit` returns: a fit, or fits by their groups' labels."""
    fits = list(value.values()) if isinstance(value, Mapping) else [value]
    return bool(fits) and all(isinstance(fit, Fit) for fit in fits)


@style.styled()
def draw(fit: Fit | Mapping[str, Fit]) -> Figure:
    """One fit, or several by their groups' labels, each below the last."""
    fits = {"": fit} if isinstance(fit, Fit) else fit
    if len(fits) > MAX_GROUPS:
        warn(f"the picture shows the first {MAX_GROUPS} of {len(fits)} groups")
    fits = dict(list(fits.items())[:MAX_GROUPS])
    panels = [_panels(each) for each in fits.values()]
    heights = [0.4 + 1.8 * math.ceil(len(each) / _WIDEST) for each in panels]
    figure = style.new_figure(height=0.5 + sum(heights))
    parts = figure.subfigures(len(fits), squeeze=False, height_ratios=heights)[:, 0]
    for part, (group, each), protocols in zip(parts, fits.items(), panels, strict=True):
        _group(part, each, protocols)
        part.supylabel(style.label("amplitude", shorten(each.unit, 20)))
        values = ",  ".join(_parameter(each, name) for name in each.parameters)
        part.suptitle(f"{style.text(shorten(group, 24))}:  {values}" if group else values)
    data = "data (mean ± standard error)" if any(each.design.counts.max() > 1 for each in fits.values()) else "data"
    style.legend(figure, [], [Line2D([], [], label=data, **_DATA), Line2D([], [], label="fit", **_FIT)])
    return figure


def _panels(fit: Fit) -> dict[str, list[Indices]]:
    protocols: dict[str, list[Indices]] = {}
    for train in fit.design.trains:
        protocols.setdefault(fit.design.protocols[train[0]], []).append(train)
    if len(protocols) > MAX_PANELS:
        warn(f"the picture shows the first {MAX_PANELS} of {len(protocols)} protocols; the fit used all")
    return dict(list(protocols.items())[:MAX_PANELS])


def _group(part: SubFigure, fit: Fit, protocols: dict[str, list[Indices]]) -> None:
    rows = math.ceil(len(protocols) / _WIDEST)
    columns = math.ceil(len(protocols) / rows)
    first = None
    for index, (name, trains) in enumerate(protocols.items()):
        axes = part.add_subplot(rows, columns, index + 1, sharey=first)
        first = first or axes
        axes.set_title(style.text(shorten(name, 100 // columns)))
        axes.tick_params(labelleft=index % columns == 0)
        _protocol(axes, fit, trains)


def _parameter(fit: Fit, name: str) -> str:
    if name in fit.undetermined:
        return f"{name} not determined"
    return f"{name} = {format_parameter(name, fit.parameters[name], 3)}"


def _protocol(axes: Axes, fit: Fit, trains: list[Indices]) -> None:
    """Pulses are evenly spaced, since on a time axis one late recovery pulse would squeeze the train."""
    design = fit.design
    pulses = np.concatenate(trains)
    numbers = np.concatenate([np.arange(1, len(train) + 1) for train in trains])
    shown = design.counts[pulses] > 0
    axes.axhline(0, color="0.8", linewidth=0.6, zorder=0)
    means, errors = design.means[pulses[shown]], design.standard_errors[pulses[shown]]
    axes.errorbar(numbers[shown], means, errors, elinewidth=0.7, **_DATA)
    breaks = np.flatnonzero(numbers == 1)
    axes.plot(np.insert(numbers * 1.0, breaks, np.nan), np.insert(fit.predicted[pulses], breaks, np.nan), **_FIT)
    if len(trains) == 1 and len(pulses) <= _MOST_LABELS:
        step = math.ceil(len(pulses) / 12)
        labels = [f"{float(f'{time * 1e3:.4g}'):g}" for time in design.times[pulses[::step]]]
        axes.set_xticks(numbers[::step], labels, rotation=90)
        axes.set_xlabel("pulse at (ms)")
    else:
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
        axes.set_xlabel("pulse number")
