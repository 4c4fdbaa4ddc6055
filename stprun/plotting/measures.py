"""Panels for events, pairs and spike trains, beyond those that every number of a result gets."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from stprun.network import Variable
from stprun.plotting import curves, sheet, style
from stprun.plotting.curves import Index, Values
from stprun.plotting.sheet import Panel
from stprun.results.result import Result

_FEWEST_FREQUENCIES, _MOST_BARS, _MOST_ONSETS = 8, 40, 300


def of_a_run(result: Result, owner: str) -> tuple[list[Panel], list[str]]:
    """The panels for one part, and those of its numbers that then need none of their own."""
    name, panels, covered = sheet.name(owner), [], []
    if paths := sheet.having(result, owner, "onset"):
        panels.append(Panel(f"{name}: intervals", partial(_intervals, result=result, paths=paths)))
    if paths := sheet.having(result, owner, "neuron_rate"):
        title, covered = f"{name}: rates of neurons", ["rate_spread"]
        if not result.metadata.populations[owner].is_array:  # a number that one level has needs no axis
            cv, fano = (float(result[f"micro/{owner}/{each}"]) for each in ("isi_cv", "fano"))
            title += f"\nisi_cv {cv:.3g}, fano {fano:.3g}"
            covered += ["isi_cv", "fano"]
        panels.append(Panel(title, partial(_rates, result=result, population=owner, paths=paths)))
    for part in ("gain", "coherence", "phase"):
        panels += pair(result, owner, part, {(): part}, span=1 if part == "phase" else 2)
    return panels, covered


def _steps(axes: Axes, samples: dict[str, Values], grain: float, label: str, density: str) -> None:
    """Each level's distribution. The values are multiples of `grain`, so each bar takes equally many of those."""
    samples = {level: np.round(values / grain) for level, values in samples.items() if len(values)}
    if not samples:
        return _nothing(axes, "too few events")
    low, high = (extreme(list(map(extreme, samples.values()))) for extreme in (np.min, np.max))
    width = np.ceil((high - low + 1) / min(2 * max(map(len, samples.values())) ** (1 / 3) + 3, _MOST_BARS))
    edges = (low - 0.5 + width * np.arange((high - low) // width + 2)) * grain
    for level, values in samples.items():
        axes.stairs(*np.histogram(values * grain, edges, density=True), **style.line(level, linewidth=1.0))
    axes.locator_params(axis="x", nbins=4)
    axes.set(xlabel=label, ylabel=f"density ({density})")


def _nothing(axes: Axes, words: str) -> None:
    axes.text(0.5, 0.5, words, transform=axes.transAxes, ha="center")
    axes.set(xticks=[], yticks=[])


def _onsets(result: Result, path: str) -> tuple[Values, Values]:
    """The first of a run, as many as a picture has use for, and their trials."""
    some = (slice(min(result.spec(path).shape[0], curves.BLOCK)),)
    return result.read(path, some), result.read(f"{path}_trial", some)


def _intervals(axes: Axes, result: Result, paths: dict[str, str]) -> None:
    onsets = {level: _onsets(result, path) for level, path in paths.items()}
    samples = {level: np.diff(times)[np.diff(trials) == 0] for level, (times, trials) in onsets.items()}
    _steps(axes, samples, result.metadata.bin, "from onset to onset (s)", "1/s")


def _rates(axes: Axes, result: Result, population: str, paths: dict[str, str]) -> None:
    metadata = result.metadata
    seconds = metadata.duration * (1 if metadata.populations[population].role == "recording" else metadata.trials)
    _steps(axes, {level: result[path] for level, path in paths.items()}, 1 / seconds, "rate (Hz)", "1/Hz")


def mark_events(axes: Axes, result: Result, level: str, variable: Variable, bins: range, has_scale: bool) -> None:
    """On the first trial of a variable: the onsets of its events, and their level if the y axis `has_scale` for it."""
    metadata = result.metadata
    for name in (name for name, event in metadata.events.items() if event.of == variable):
        times, trials = _onsets(result, f"{level}/{name}/onset")
        times = times[(trials == 0) & (times >= bins.start * metadata.bin) & (times < bins.stop * metadata.bin)]
        if len(times) <= _MOST_ONSETS:  # more would merge into a line
            look: dict[str, Any] = {"color": "0.45", "markersize": 2.5, "clip_on": False, "in_layout": False}
            axes.plot(times, np.ones(len(times)), "v", transform=axes.get_xaxis_transform(), scaley=False, **look)
        if has_scale:
            axes.axhline(metadata.events[name].above, color="0.6", linewidth=0.5, linestyle=":", zorder=1)


def pair(result: Result, owner: str, part: str, points: dict[Index, str], span: int = 1) -> list[Panel]:
    """A panel of all levels' gain, coherence or phase for each titled point. Empty if the result has none."""
    if not sheet.having(result, owner, "coherence"):
        return []
    own = result.metadata.pairs.get(owner)
    ends = "\n" + " → ".join(f"{sheet.name(name)}.{key}" for name, key in own.ends) if own and span > 1 else ""
    drawing = partial(_by_frequency, result=result, owner=owner, part=part, points=list(points))
    return [
        Panel(f"{sheet.name(owner)}: {title}{ends}", partial(drawing, index=index), span)
        for index, title in points.items()
    ]


def _band(result: Result, owner: str, part: str, index: Index) -> dict[str, tuple[Values, Values]]:
    """Each level's frequencies and values, as far as the information is taken."""
    frequency, own = result["frequency"], result.metadata.pairs.get(owner)
    end = max(int(np.searchsorted(frequency, own.up_to * (1 + 1e-9) if own else np.inf)), _FEWEST_FREQUENCIES + 1)
    return {
        level: curves.band_extremes(frequency[:end], result.read(path, (*index, ...))[:end])
        for level, path in sheet.having(result, owner, part).items()
    }


def _gains(result: Result, owner: str, points: list[Index]) -> Values:
    """Those that share a scale with a pair's, so that they can be compared: of all pairs from the same variable."""
    pairs, units = result.metadata.pairs, partial(_units, result, part="gain")
    kin = [name for name in pairs if owner in pairs and pairs[name].ends[0] == pairs[owner].ends[0]]
    bands = (
        _band(result, name, "gain", index) for name in {owner, *kin} if units(name) == units(owner) for index in points
    )
    gains = np.concatenate([values for band in bands for _, values in band.values()])
    return gains[gains > 0]


def _units(result: Result, owner: str, part: str) -> str | None:
    return next((result.spec(path).units for path in sheet.having(result, owner, part).values()), None)


def _by_frequency(axes: Axes, result: Result, owner: str, part: str, points: list[Index], index: Index) -> None:
    band = _band(result, owner, part, index)
    if not any(np.isfinite(values).any() for _, values in band.values()):
        return _nothing(axes, "no value")
    for level, (frequency, values) in band.items():
        axes.semilogx(frequency, values, **style.line(level, linewidth=0.9))
    axes.grid(axis="y", color="0.9", linewidth=0.5)
    axes.set(xlabel="frequency (Hz)", ylabel=style.label(part, _units(result, owner, part) or ""))
    if part == "coherence":
        axes.set(ylim=(-0.02, 1.02), yticks=np.arange(5) / 4, ylabel="squared coherence")
    elif part == "phase":
        reach = min(max(np.abs(axes.get_ylim()).max(), np.pi / 2), 1.05 * np.pi)
        axes.set_ylim(-reach, reach)
    elif len(gains := _gains(result, owner, points)):
        if gains.max() > 10 * gains.min():
            axes.set(yscale="log", ylim=(max(gains.min(), 1e-6 * gains.max()) / 1.5, gains.max() * 1.5))
        else:
            axes.set_ylim(0, 1.1 * gains.max())
            axes.yaxis.set_major_locator(MaxNLocator(4))
