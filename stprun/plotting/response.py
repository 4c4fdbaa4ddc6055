"""Panels for the frequency response that the level `linear` writes."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from stprun.plotting import sheet, style
from stprun.plotting.curves import Index
from stprun.plotting.sheet import Panel
from stprun.results.result import Result


def has_response(result: Result, owner: str, variable: str) -> bool:
    """Whether there is one worth drawing: a source only repeats its own rate."""
    population = result.metadata.populations.get(owner)
    return f"linear/{owner}/{variable}_gain" in result and not (population and population.role == "source")


def panels(result: Result, owner: str, variable: str, points: dict[Index, str]) -> list[Panel]:
    """Gain and phase, with a curve for each labelled point of a sweep. Empty if the result has no response."""
    path = f"linear/{owner}/{variable}"
    if result.metadata.response_input is None or not has_response(result, owner, variable):
        return []
    drive = style.text(result.metadata.response_input.removeprefix("populations."))
    title = f"{sheet.name(owner)}: response of ${variable}$\nto {drive}"
    both = [
        Panel(title, partial(_curves, result=result, path=path, part=part, points=points)) for part in ("gain", "phase")
    ]
    return both if len(points) == 1 else [*both, Panel("", partial(_key, labels=list(points.values())))]


def at(result: Result, path: str, index: Index) -> Any:
    """The complex response of a variable at a point. That of an array is that of the mean over its neurons."""
    gain, phase = (result.read(f"{path}_{part}", (*index, ...)) for part in ("gain", "phase"))
    return sheet.over_neurons(result, f"{path}_gain", index, gain * np.exp(1j * phase))


def _colours(count: int) -> np.ndarray:
    return colormaps["viridis"](np.linspace(0, 0.85, count))


def _curves(axes: Axes, result: Result, path: str, part: str, points: dict[Index, str]) -> None:
    name = f"{path}_{part}"
    units, frequency = result.spec(name).units, result["frequency"][1:]
    lines = [(np.abs if part == "gain" else np.angle)(at(result, path, index))[1:] for index in points]
    for values, colour in zip(lines, _colours(len(lines)), strict=True):
        if part == "phase":
            values = np.unwrap(values)
        axes.semilogx(frequency, values, **(style.line("linear") if len(lines) == 1 else {"color": colour}))
    if part == "gain" and any((values > 0).any() for values in lines):
        top, bottom = np.nanmax(lines), np.nanmin(lines)
        axes.set_yscale("log" if top > 10 * bottom else "linear")
    axes.set(xlabel="frequency (Hz)", ylabel=style.label(part, units))


def _key(axes: Axes, labels: list[str]) -> None:
    for colour in _colours(len(labels)):
        axes.plot([], [], color=colour)
    axes.legend(axes.get_lines(), labels, loc="center left")
    axes.set_axis_off()
