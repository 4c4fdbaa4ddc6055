"""The picture of an analysis: a bifurcation diagram, or without a sweep the eigenvalues of each fixed point."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from stprun.errors import warn
from stprun.figures import sheet, style
from stprun.figures.coordinates import Coordinate
from stprun.levels import MACRO
from stprun.storage.branches import AT_SWEEP_VALUE, ORDINARY_KINDS
from stprun.storage.result import Result

# Dashes tell stability here, so the levels differ in width instead.
_WIDTHS = {"macro1": 2.0, "macro2": 1.1}
_DASHES: dict[str, tuple[float, ...]] = {  # in points
    "stable": (),
    "unstable": (4, 3),
    "stable only without delays": (1.2, 2),
    "stable only with delays": (6, 2, 1.2, 2),
    "stability not judged": (12, 2),
}
_MARKERS = {"saddle-node": "s", "Hopf": "o", "branch point": "D"}
_MOST_PANELS = 12


@style.styled()
def draw(result: Result) -> Figure:
    return _diagram(result) if "value" in result else _fixed_points(result)


def _verdicts(result: Result) -> list[str]:
    """The key in `_DASHES` for each point, and "" for a bifurcation."""
    names = {(1, 0): "stable only without delays", (0, 1): "stable only with delays"}
    plain = {1: "stable", 0: "unstable"}
    return [
        names.get((stable, delayed), plain.get(stable, "stability not judged")) if kind in ORDINARY_KINDS else ""
        for kind, stable, delayed in zip(result["kind"], result["stable"], result["stable_with_delays"], strict=True)
    ]


def _shown(result: Result) -> list[tuple[str, str]]:
    """The rates that the network decides. Where all are given, the release of each connection."""
    config = result.config
    rates = [(name, "A") for name, population in config.populations.items() if population.model != "poisson"]
    pairs = rates or [(name, "y") for name in config.connections] or [(name, "A") for name in config.populations]
    if len(pairs) > _MOST_PANELS:
        warn(f"the picture holds the first {_MOST_PANELS} of {len(pairs)} panels; `stprun show --csv` has the rest")
    return pairs[:_MOST_PANELS]


def _panels(count: int) -> tuple[Figure, list[Axes]]:
    columns = 1 if count == 1 else 2 if count < 5 else 3
    rows = -(-count // columns)
    figure = style.new_figure(height=0.9 + (3.3 if count == 1 else 2.6) * rows * min(2 / columns, 1))
    return figure, [figure.add_subplot(rows, columns, number + 1) for number in range(count)]


def _pieces(result: Result, verdicts: list[str]) -> Iterator[tuple[str, str, list[int]]]:
    """Stretches of a branch with one verdict, as level, verdict and points. Each starts where the last one ends."""
    levels, branches = result["level"], result["branch"]
    for (level, _), members in groupby(range(len(levels)), lambda i: (levels[i], branches[i])):
        for verdict, steps in groupby(list(members)[1:], lambda i: verdicts[i] or verdicts[i - 1]):
            points = list(steps)
            yield level, verdict or "unstable", [points[0] - 1, *points]


def _diagram(result: Result) -> Figure:
    pairs, verdicts = _shown(result), _verdicts(result)
    along, kinds, levels = result["value"], result["kind"], result["level"]
    pieces = list(_pieces(result, verdicts))
    spec = result.spec("value")
    swept = np.unique(along[kinds == AT_SWEEP_VALUE])
    figure, panels = _panels(len(pairs))
    for axes, (owner, variable) in zip(panels, pairs, strict=True):
        values = result[f"state/{owner}/{variable}"]
        for level, verdict, points in pieces:
            axes.plot(along[points], values[points], color=style.COLOURS[level], **_stroke(verdict, _WIDTHS[level]))
        for i in np.flatnonzero(np.isin(kinds, list(_MARKERS))):
            axes.plot(along[i], values[i], **_mark(kinds[i], style.COLOURS[levels[i]]))
        if Coordinate.from_values("", "", swept).logarithmic:
            axes.set_xscale("log")
        _rate_axis(axes, values, f"{sheet.name(owner)}: {sheet.symbol(variable)}")
        axes.set_xlabel(style.label(style.text(spec.long_name), spec.units))
    keys: list[Artist] = [
        Line2D([], [], **style.line(level, linestyle="solid", linewidth=_WIDTHS[level])) for level in MACRO
    ]
    drawn = {verdict for _, verdict, _ in pieces}
    keys += [Line2D([], [], color="0.3", label=name, **_stroke(name, 1.1)) for name in _DASHES if name in drawn]
    keys += [Line2D([], [], **_mark(kind, "0.3")) for kind in _MARKERS if kind in kinds]
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys) if len(keys) < 7 else 4)
    sheet.heading(figure, result, [] if len(along) else ["no fixed point was found"])
    return figure


def _stroke(verdict: str, width: float) -> dict[str, Any]:
    """Dashes of one length at any width, or one level would fill the other's gaps and pass for solid."""
    dashes = tuple(length / width for length in _DASHES[verdict])
    return {"linewidth": width, "linestyle": (0, dashes) if dashes else "solid"}


def _mark(kind: str, colour: str) -> dict[str, Any]:
    """A Hopf point is often beside a fold, so it is filled and lies on top."""
    look: dict[str, Any] = {"markersize": 5, "markerfacecolor": "white", "linestyle": "none", "zorder": 3}
    if kind == "Hopf":
        look |= {"markersize": 4, "markerfacecolor": colour, "zorder": 4}
    return look | {"marker": _MARKERS[kind], "color": colour, "label": kind}


def _rate_axis(axes: Axes, values: np.ndarray, label: str) -> None:
    """Logarithmic where the rates span more than a decade, unless some are as good as 0."""
    axes.set_ylabel(label)
    if len(values) and 0 < 10 * values.min() < values.max() and values.min() > 1e-3:
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if values.max() < 1e3 * values.min() else (1,)))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.yaxis.set_minor_formatter(NullFormatter())


def _fixed_points(result: Result) -> Figure:
    """A panel of eigenvalues for each point, or the rates alone where there are no eigenvalues."""
    pairs, levels, verdicts = _shown(result), result["level"], _verdicts(result)
    values = np.array([result[f"state/{owner}/{variable}"] for owner, variable in pairs])
    if "eigenvalue_real" not in result:
        figure, (axes,) = _panels(1)
        for level, shift in zip(MACRO, (-0.05, 0.05), strict=True):
            axes.plot(
                np.arange(len(pairs)) + shift, values[:, levels == level], **style.points(level, linestyle="none")
            )
        axes.set_xticks(range(len(pairs)), [sheet.name(owner) for owner, _ in pairs])
        axes.set(
            xlim=(-0.5, len(pairs) - 0.5), ylim=(0, 1.1 * values.max(initial=0) or 1), ylabel=sheet.symbol(pairs[0][1])
        )
        style.legend(figure, (), [Line2D([], [], **style.points(level, linestyle="none")) for level in MACRO])
        sheet.heading(figure, result, dict.fromkeys(verdicts) or ["no fixed point was found"])
        return figure
    figure, panels = _panels(min(len(levels), _MOST_PANELS))
    for i, axes in enumerate(panels):
        real, imaginary = result["eigenvalue_real"][i], result["eigenvalue_imag"][i]
        axes.axvline(0, color="0.6", linewidth=0.6)
        axes.plot(real, imaginary / (2 * np.pi), **style.points(levels[i], linestyle="none", markersize=4))
        axes.set_xscale("symlog", linthresh=10)
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.set_xlim(min(2 * np.nanmin(real, initial=0), -20), max(2 * np.nanmax(real, initial=0), 20))
        rates = ", ".join(
            f"{sheet.name(owner)} {value:.4g}" for (owner, _), value in zip(pairs[:3], values[:, i], strict=False)
        )
        axes.set(title=f"{levels[i]}: {rates} Hz\n{verdicts[i]}", xlabel="growth rate (1/s)", ylabel="frequency (Hz)")
    more = [f"the first {len(panels)} of {len(levels)} fixed points"] * (len(levels) > len(panels))
    sheet.heading(figure, result, ["eigenvalues without delays", *more])
    return figure
