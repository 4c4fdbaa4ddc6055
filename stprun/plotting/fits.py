"""The picture of a fitted synapse: the recorded amplitudes and the model's, in a panel for each protocol."""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from stprun.errors import warn
from stprun.fitting.design import Indices
from stprun.fitting.report import format_parameter
from stprun.fitting.result import Fit
from stprun.plotting import charts, layout, scales, style
from stprun.plotting.charts import Curve
from stprun.plotting.layout import Panel, Row, Sheet

MAX_PROTOCOLS = 24  # of each group
MAX_GROUPS = 12

_COLUMNS = 4
_DATA = {"color": "black", "marker": "o", "linestyle": "none", "label": "data", "zorder": 3}
_MODEL = {"color": style.COLOURS["mf2"], "marker": "_", "markersize": 5, "label": "Tsodyks–Markram model"}


def compose(fits: Mapping[str, Fit]) -> Sheet:
    """Return the picture of fits by the labels of their groups, one below the other. A single fit has the label ""."""
    if len(fits) > MAX_GROUPS:
        warn(f"the picture shows the first {MAX_GROUPS} of {len(fits)} groups")
    groups = {label: _panels(fit, label) for label, fit in list(fits.items())[:MAX_GROUPS]}
    n_columns = min(max(map(len, groups.values())), _COLUMNS)
    rows = []
    for label, panels in groups.items():
        heading = ",  ".join(_parameter(fits[label], name) for name in fits[label].parameters)
        if label:
            heading = f"{style.text(label, 24)}:  {heading}"
        for position, row in enumerate(layout.split(panels, math.ceil(len(panels) / _COLUMNS))):
            rows.append(Row(row, 1.5 if n_columns > 2 else 2.2, heading="" if position else heading))
    has_repeats = any(fit.design.counts.max() > 1 for fit in fits.values())
    data = _DATA | {"label": "data (mean ± standard error)"} if has_repeats else _DATA
    return Sheet("", rows, layout.width_for(max(n_columns, 2)), legend=[data, _MODEL])


def _parameter(fit: Fit, name: str) -> str:
    if name in fit.undetermined:
        return f"{name} not determined"
    unit = f" {style.text(fit.unit, 12)}" if name == "A" and fit.unit else ""
    return f"{name} = {format_parameter(name, fit.parameters[name], 3).replace('-', '−')}{unit}"


def _panels(fit: Fit, group: str) -> list[Panel]:
    protocols: dict[str, list[Indices]] = {}
    for train in fit.design.trains:
        protocols.setdefault(fit.design.protocols[train[0]], []).append(train)
    if len(protocols) > MAX_PROTOCOLS:
        warn(f"the picture shows the first {MAX_PROTOCOLS} of {len(protocols)} protocols; the fit used all")
    return [
        Panel(style.text(name, 28), partial(_draw_protocol, fit=fit, trains=trains), shares_y=group)
        for name, trains in list(protocols.items())[:MAX_PROTOCOLS]
    ]


def _draw_protocol(axes: Axes, fit: Fit, trains: list[Indices]) -> None:
    """Draw the pulses evenly spaced, since on a time axis one late recovery pulse would squeeze the train."""
    design, pulses = fit.design, np.concatenate(trains)
    numbers = np.concatenate([np.arange(1.0, len(train) + 1) for train in trains])
    recorded = pulses[design.counts[pulses] > 0]
    data = Curve(numbers[design.counts[pulses] > 0], design.means[recorded], _DATA, design.standard_errors[recorded])
    gaps = np.flatnonzero(numbers == 1)[1:]  # no line joins one train to the next
    model = Curve(np.insert(numbers, gaps, np.nan), np.insert(fit.predicted[pulses], gaps, np.nan), _MODEL)
    charts.draw_curves(axes, [data, model], "pulse number", style.with_unit("amplitude", fit.unit))
    scales.include(axes, 0)
    if len(trains) == 1 and len(pulses) <= scales.FEW_POINTS:
        scales.label_ticks(axes.xaxis, numbers, [style.number(1e3 * time, 4) for time in design.times[pulses]])
        axes.set_xlabel("time of the pulse (ms), evenly spaced")
    else:
        axes.locator_params(axis="x", integer=True)
