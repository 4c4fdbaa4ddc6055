"""The picture of an analysis: a bifurcation diagram, or without a sweep the eigenvalues of each fixed point."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from stprun.errors import option, warn
from stprun.levels import MACRO
from stprun.plotting import sheet, style
from stprun.plotting.coordinates import Coordinate
from stprun.results import branches
from stprun.results.branches import ORDINARY_KINDS
from stprun.results.result import Result
from stprun.theory.points import SWEEP_VALUE, extent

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


@dataclass(frozen=True)
class _Shown:
    owner: str
    variable: str
    unit: str
    values: Any  # (point), or (point, member) for an array too large for a panel each
    member: str = ""

    @property
    def name(self) -> str:
        return f"{self.owner}[{self.member}]" if self.member else self.owner


@style.styled()
def draw(result: Result, only: Sequence[str] = ()) -> Figure:
    return (_diagram if "value" in result else _fixed_points)(result, _shown(result, only))


def _verdicts(result: Result) -> list[str]:
    """The key in `_DASHES` for each point, and "" for a bifurcation."""
    names = {(1, 0): "stable only without delays", (0, 1): "stable only with delays"}
    plain = {1: "stable", 0: "unstable"}
    return [
        names.get((stable, delayed), plain.get(stable, "stability not judged")) if kind in ORDINARY_KINDS else ""
        for kind, stable, delayed in zip(result["kind"], result["stable"], result["stable_with_delays"], strict=True)
    ]


def _shown(result: Result, only: Sequence[str]) -> list[_Shown]:
    """Without `only`, the rates that the network decides. Where all are given, the release of each connection."""
    states, models = branches.states(result, only), result.metadata.populations
    preferred = [
        [key for key in states if key[0] in models and models[key[0]].role == "neurons"],
        [key for key in states if key[1] == "y"],
    ]
    keys = next((each for each in preferred if each and not only), list(states))
    shown = []
    for owner, variable in keys:
        name, values = sheet.name(owner), states[owner, variable]
        unit = result.spec(f"state/{owner}/{variable}").units
        if values.ndim > 1 and sum(math.prod(states[key].shape[1:]) for key in keys) <= _MOST_PANELS:
            members = zip(branches.members(result, (owner, variable)), values.T, strict=True)
            shown += [_Shown(name, variable, unit, own, sheet.name(str(member))) for member, own in members]
        else:
            shown.append(_Shown(name, variable, unit, values))
    if len(shown) > _MOST_PANELS:
        warn(f"the picture holds the first {_MOST_PANELS} of {len(shown)} panels; choose others with {option('only')}")
    return shown[:_MOST_PANELS]


def _panels(count: int) -> tuple[Figure, list[Axes]]:
    columns = 1 if count == 1 else 2 if count < 5 else 3
    rows = -(-count // columns)
    figure = style.new_figure(height=0.9 + (3.3 if count == 1 else 2.6) * rows * min(2 / columns, 1))
    return figure, [figure.add_subplot(rows, columns, number + 1) for number in range(count)]


def _pieces(result: Result, verdicts: list[str]) -> Iterator[tuple[str, str, list[int]]]:
    """Stretches of a branch with one verdict, as level, verdict and points. Each starts where the last one ends."""
    levels, numbers = result["level"], result["branch"]
    for (level, _), members in groupby(range(len(levels)), lambda i: (levels[i], numbers[i])):
        for verdict, steps in groupby(list(members)[1:], lambda i: verdicts[i] or verdicts[i - 1]):
            points = list(steps)
            yield level, verdict or "unstable", [points[0] - 1, *points]


def _diagram(result: Result, shown: list[_Shown]) -> Figure:
    verdicts = _verdicts(result)
    along, kinds, levels = result["value"], result["kind"], result["level"]
    pieces = list(_pieces(result, verdicts))
    spec = result.spec("value")
    swept = np.unique(along[kinds == SWEEP_VALUE])
    figure, panels = _panels(len(shown))
    for axes, each in zip(panels, shown, strict=True):
        is_array = each.values.ndim > 1
        values = each.values.max(axis=1) if is_array else each.values
        for level, verdict, points in pieces:
            axes.plot(along[points], values[points], color=style.COLOURS[level], **_stroke(verdict, _WIDTHS[level]))
        for i in np.flatnonzero(np.isin(kinds, list(_MARKERS))):
            axes.plot(along[i], values[i], **_mark(kinds[i], style.COLOURS[levels[i]]))
        if Coordinate.from_values("", "", swept).logarithmic:
            axes.set_xscale("log")
        _rate_axis(axes, values, f"{each.name}: {sheet.symbol(each.variable, each.unit, 'highest' * is_array)}")
        axes.set_xlabel(style.label(style.text(spec.long_name), spec.units))
    _legend(figure, {verdict for _, verdict, _ in pieces}, kinds)
    sheet.heading(figure, result, [] if len(along) else ["no fixed point was found"])
    return figure


def _legend(figure: Figure, drawn: set[str], kinds: Any) -> None:
    keys: list[Artist] = [
        Line2D([], [], **style.line(level, linestyle="solid", linewidth=_WIDTHS[level])) for level in MACRO
    ]
    keys += [Line2D([], [], color="0.3", label=name, **_stroke(name, 1.1)) for name in _DASHES if name in drawn]
    keys += [Line2D([], [], **_mark(kind, "0.3")) for kind in _MARKERS if kind in kinds]
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys) if len(keys) < 7 else 4)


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


def _fixed_points(result: Result, shown: list[_Shown]) -> Figure:
    """A panel for each large array, and one of eigenvalues for each point. Without eigenvalues, one of the rates."""
    levels, verdicts, is_judged = result["level"], _verdicts(result), "eigenvalue_real" in result
    arrays, single = ([each for each in shown if each.values.ndim == count] for count in (2, 1))
    spectra = min(len(levels), max(_MOST_PANELS - len(arrays), 2)) * is_judged
    figure, panels = _panels(len(arrays) + (spectra or bool(single)))
    for axes, each in zip(panels, arrays, strict=False):
        for values, level, verdict in zip(each.values, levels, verdicts, strict=True):
            axes.plot(values, color=style.COLOURS[level], **_stroke(verdict, _WIDTHS[level]))
        axes.set(title=each.name, xlabel="member")
        _rate_axis(axes, each.values.ravel(), sheet.symbol(each.variable, each.unit))
        if axes.get_yscale() == "linear":
            axes.set_ylim(0, 1.1 * each.values.max(initial=0) or 1)
    # Where not all fit, the stable ones come first, and the levels take turns.
    ranks = {
        i: rank
        for level in MACRO
        for rank, i in enumerate(
            sorted(np.flatnonzero(levels == level).tolist(), key=lambda i: verdicts[i] != "stable")
        )
    }
    for i, axes in zip(sorted(sorted(ranks, key=ranks.__getitem__)[:spectra]), panels[len(arrays) :], strict=False):
        _eigenvalues(axes, result["eigenvalue_real"][i], result["eigenvalue_imag"][i], levels[i])
        axes.set_title(f"{levels[i]}, {verdicts[i]}\n{_rates(shown, i, 3 if len(panels) < 5 else 1)}")
    if single and not spectra:
        _values(panels[-1], single, levels)
    if arrays:
        _legend(figure, set(verdicts), ())
    elif not spectra:
        style.legend(figure, (), [Line2D([], [], **style.points(level, linestyle="none")) for level in MACRO])
    notes = ["eigenvalues without delays"] if spectra else list(dict.fromkeys(verdicts)) or ["no fixed point was found"]
    sheet.heading(
        figure,
        result,
        notes + [f"{spectra} of {len(levels)} fixed points, stable ones first"] * (0 < spectra < len(levels)),
    )
    return figure


def _rates(shown: list[_Shown], point: int, most: int) -> str:
    """Of the first few populations. The members of an array stay together."""
    rates = [each for each in shown if each.variable in "Ay"]
    owners = groupby(rates, lambda each: each.owner)
    named = [f"{owner} {extent(np.hstack([each.values[point] for each in own]), 3)}" for owner, own in owners]
    return f"{', '.join(named[:most])} Hz" * bool(named)


def _values(axes: Axes, shown: list[_Shown], levels: Any) -> None:
    values, is_mixed = np.array([each.values for each in shown]), len({each.variable for each in shown}) > 1
    for level, shift in zip(MACRO, (-0.05, 0.05), strict=True):
        axes.plot(np.arange(len(shown)) + shift, values[:, levels == level], **style.points(level, linestyle="none"))
    names = [f"{each.name} {sheet.symbol(each.variable, each.unit)}" if is_mixed else each.name for each in shown]
    axes.set_xticks(range(len(shown)), names)
    axes.set(xlim=(-0.5, len(shown) - 0.5), ylim=(0, 1.1 * values.max(initial=0) or 1))
    axes.set_ylabel("" if is_mixed else sheet.symbol(shown[0].variable, shown[0].unit))


def _eigenvalues(axes: Axes, real: Any, imaginary: Any, level: str) -> None:
    axes.axvline(0, color="0.6", linewidth=0.6)
    axes.plot(real, imaginary / (2 * np.pi), **style.points(level, linestyle="none", markersize=4))
    axes.set_xscale("symlog", linthresh=10)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.set_xlim(min(2 * np.nanmin(real, initial=0), -20), max(2 * np.nanmax(real, initial=0), 20))
    reach = max(1.1 * np.nanmax(imaginary, initial=0) / (2 * np.pi), 1.0)
    axes.set(ylim=(-reach, reach), xlabel="growth rate (1/s)", ylabel="frequency (Hz)")
