"""The picture of an analysis: a bifurcation diagram or, without a sweep, the fixed points and their eigenvalues."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import groupby
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from stprun.levels import MACRO
from stprun.plotting import charts, layout, scales, style
from stprun.plotting.charts import Curve
from stprun.plotting.layout import Panel, Sheet
from stprun.plotting.scales import SweepAxis, Values
from stprun.plotting.style import Look
from stprun.results import branches
from stprun.results.datasets import Datasets

_WIDTHS = {"macro1": 2.0, "macro2": 1.1}  # dashes tell the stability here, so the levels differ in width instead
_DASHES: dict[str, tuple[float, ...]] = {  # in points
    "stable": (),
    "unstable": (4, 3),
    "stable only without delays": (1.2, 2),
    "stable only with delays": (6, 2, 1.2, 2),
    "stability not judged": (12, 2),
}
_MARKERS = {"saddle-node": "s", "Hopf": "o", "branch point": "D"}
_MAX_PANELS = 12
_MAX_FIXED_POINTS = 6  # each has a column of the table, and a panel of eigenvalues


class _State(NamedTuple):
    """A variable, or one member's, at each fixed point. A large array has its members along a second axis."""

    name: str  # its word in `only`
    title: str
    quantity: str
    unit: str
    values: Values


def compose(result: Datasets, only: Sequence[str]) -> Sheet:
    """Return the picture of an analysis. Raises ConfigError."""
    states = _states(result, only)
    if not len(result["level"]):
        return Sheet(result.metadata.description, [], layout.width_for(1), "No fixed point was found.")
    return _diagram(result, states) if "value" in result else _fixed_points(result, states)


def _states(result: Datasets, only: Sequence[str]) -> list[_State]:
    """Return what `only` names. By default that is the rates of the neurons or, if there are none, the releases."""
    values, populations = branches.states(result, only), result.metadata.populations
    variables = list(values)
    if not only:
        rates = [
            (owner, name) for owner, name in values if owner in populations and populations[owner].role == "neurons"
        ]
        variables = rates or [(owner, name) for owner, name in values if name == "y"] or variables
    has_few_members = sum(values[variable][:1].size for variable in variables) <= _MAX_PANELS
    states = []
    for owner, name in variables:
        unit = result.spec(f"state/{owner}/{name}").units
        state = _State(f"{owner}.{name}", style.text(owner, 22), style.variable_name(name), unit, values[owner, name])
        if state.values.ndim == 2 and has_few_members:
            for member, column in zip(branches.members(result, (owner, name)), state.values.T, strict=True):
                states.append(state._replace(title=f"{state.title}[{style.text(member, 12)}]", values=column))
        else:
            states.append(state)
    return states


def _stabilities(result: Datasets) -> list[str]:
    """Return the key in `_DASHES` for each point, and "" for a bifurcation."""
    plain = {1: "stable", 0: "unstable"}
    mixed = {(1, 0): "stable only without delays", (0, 1): "stable only with delays"}
    stabilities = []
    for kind, stable, with_delays in zip(result["kind"], result["stable"], result["stable_with_delays"], strict=True):
        stability = mixed.get((stable, with_delays)) or plain.get(stable, "stability not judged")
        stabilities.append(stability if kind in branches.ORDINARY_KINDS else "")
    return stabilities


def _stroke(stability: str, level: str | None) -> Look:
    """Return the look of a branch, or without a level that of its entry in the legend."""
    width = _WIDTHS[level] if level else 1.1
    dashes = tuple(length / width for length in _DASHES[stability])  # or one level would fill the other's gaps
    colour = style.COLOURS[level] if level else style.GREY
    return {"color": colour, "linewidth": width, "linestyle": (0, dashes) if dashes else "solid", "label": stability}


def _marker(kind: str, colour: str) -> Look:
    """Return the look of a bifurcation. A Hopf point is often beside a fold, so it is filled and lies on top."""
    look = {"marker": _MARKERS[kind], "color": colour, "label": kind, "linestyle": "none"}
    if kind == "Hopf":
        return look | {"markersize": 4, "zorder": 4}
    return look | {"markersize": 5, "markerfacecolor": "white", "zorder": 3}


def _legend(stabilities: Sequence[str], kinds: Sequence[str]) -> list[Look]:
    looks = [_stroke("stable", level) | {"label": level} for level in MACRO]
    looks += [_stroke(stability, None) for stability in _DASHES if stability in stabilities]
    return looks + [_marker(kind, style.GREY) for kind in _MARKERS if kind in kinds]


def _segments(result: Datasets) -> Iterator[tuple[str, str, list[int]]]:
    """Yield the level, the stability and the points of each stretch of a branch. Each starts where the last ends."""
    levels, numbers, stabilities = result["level"], result["branch"], _stabilities(result)
    for (level, _), branch in groupby(range(len(levels)), lambda point: (levels[point], numbers[point])):
        for stability, stretch in groupby(list(branch)[1:], lambda point: stabilities[point] or stabilities[point - 1]):
            points = list(stretch)
            yield level, stability or "unstable", [points[0] - 1, *points]


def _scale_rates(axes: Axes, values: Values, unit: str) -> None:
    """Make the y axis logarithmic if the values span more than a decade, unless some are as good as zero."""
    if 1e-3 < values.min() < values.max() / 10:
        scales.logarithmic(axes.yaxis)
    else:
        scales.value_axis(axes, unit)


def _diagram(result: Datasets, states: Sequence[_State]) -> Sheet:
    parameter, kinds, levels, spec = result["value"], result["kind"], result["level"], result.spec("value")
    segments = list(_segments(result))
    swept = np.unique(parameter[kinds == branches.AT_SWEEP_VALUE])

    def draw(axes: Axes, state: _State) -> None:
        values, label = state.values, state.quantity
        if values.ndim == 2:
            values, label = values.max(axis=1), f"highest {label}"
        curves = [
            Curve(parameter[points], values[points], _stroke(stability, level)) for level, stability, points in segments
        ]
        for point in np.flatnonzero(np.isin(kinds, list(_MARKERS))):
            curves.append(
                Curve(parameter[[point]], values[[point]], _marker(kinds[point], style.COLOURS[levels[point]]))
            )
        xlabel = style.with_unit(style.text(spec.long_name, 32), spec.units)
        charts.draw_curves(axes, curves, xlabel, style.with_unit(label, state.unit))
        if len(swept) and SweepAxis("", "", swept).is_logarithmic:
            scales.logarithmic(axes.xaxis)
        _scale_rates(axes, values, state.unit)

    panels = [Panel(f"{state.title}: fixed points", partial(draw, state=state), state.name) for state in states]
    legend = _legend([stability for _, stability, _ in segments], kinds.tolist())
    return Sheet(
        result.metadata.description, *layout.grid(panels[:_MAX_PANELS]), legend=legend, left_out=panels[_MAX_PANELS:]
    )


def _fixed_points(result: Datasets, states: Sequence[_State]) -> Sheet:
    """Return a panel for each large array, one for the eigenvalues of each fixed point, and a table of the rates."""
    levels, stabilities = result["level"], _stabilities(result)
    titles = {}
    for level in MACRO:
        points = np.flatnonzero(levels == level).tolist()
        stable_first = sorted(points, key=lambda point: stabilities[point] != "stable")
        for point in sorted(stable_first[: _MAX_FIXED_POINTS // len(MACRO)]):
            number = f" #{points.index(point) + 1}" if len(points) > 1 else ""
            titles[point] = f"{level}{number}, {stabilities[point]}"

    def draw_members(axes: Axes, state: _State) -> None:
        members = np.arange(state.values.shape[1], dtype=float)
        curves = [Curve(members, *pair) for pair in zip(state.values, map(_stroke, stabilities, levels), strict=True)]
        charts.draw_curves(axes, curves, "member", style.with_unit(state.quantity, state.unit))
        _scale_rates(axes, state.values, state.unit)

    arrays, table = [], []
    for state in states:
        if state.values.ndim == 2:
            arrays.append(Panel(state.title, partial(draw_members, state=state), state.name))
        else:
            name = style.with_unit(f"{state.title}: {state.quantity}", state.unit)
            table.append([name, *(style.number(state.values[point], 4) for point in titles)])
    panels, left_out = layout.most_important(arrays, _MAX_PANELS - _MAX_FIXED_POINTS)
    if "eigenvalue_real" in result:
        for point, title in titles.items():
            draw = partial(_draw_eigenvalues, result=result, point=point)
            panels.append(Panel(f"{title}\neigenvalues without delays", draw))
    rows, width = layout.grid(panels)
    if table:
        rows.append(layout.table_row([style.line(levels[point], label=titles[point]) for point in titles], table))
    sheet = Sheet(result.metadata.description, rows, max(width, layout.width_for(2)), left_out=left_out)
    sheet.legend = _legend(stabilities, ()) if arrays else []
    if len(titles) < len(levels):
        sheet.subtitle = f"{len(titles)} of {len(levels)} fixed points, with stable ones preferred."
    return sheet


def _draw_eigenvalues(axes: Axes, result: Datasets, point: int) -> None:
    growth_rate, frequency = result["eigenvalue_real"][point], result["eigenvalue_imag"][point] / (2 * np.pi)
    look = style.points(result["level"][point], linestyle="none", markersize=4)
    charts.draw_curves(axes, [Curve(growth_rate, frequency, look)], "growth rate (1/s)", "frequency (Hz)")
    axes.axvline(0, color="0.6", linewidth=0.6)
    axes.set_xscale("symlog", linthresh=10)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: style.number(value)))
    axes.set_xlim(2 * np.nanmin(growth_rate, initial=-10), 2 * np.nanmax(growth_rate, initial=10))
    scales.include(axes, -1, 1)
