"""Panels over frequency: power spectra, the frequency response of `linear`, and the coherence of pairs."""

from collections.abc import Mapping
from functools import partial

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from stprun.plotting import charts, scales, selection, style
from stprun.plotting.charts import Curve
from stprun.plotting.layout import Panel
from stprun.plotting.scales import Values
from stprun.plotting.selection import Index, Subject
from stprun.plotting.style import Look
from stprun.results import series
from stprun.results.datasets import Datasets
from stprun.results.hdf5 import Array

_BANDS_PER_DECADE = 30
_FEWEST_FREQUENCIES = 8  # of a pair
_PAIR_LABELS = {"gain": "gain", "coherence": "squared coherence", "phase": "phase"}


def band_means(frequency: Values, values: Array, per_decade: int = _BANDS_PER_DECADE) -> tuple[Values, Array]:
    """Return frequencies and values without 0 Hz, averaged over bands of equal width on a log axis."""
    frequency, values = frequency[1:], values[1:]
    starts = np.unique(np.floor(np.log10(frequency) * per_decade + 1e-9), return_index=True)[1]
    counts = np.diff(starts, append=len(frequency))
    return np.add.reduceat(frequency, starts) / counts, np.add.reduceat(values, starts) / counts


def _over_neurons(result: Datasets, path: str, index: Index, values: Array) -> Array:
    """Return the values of the dataset at `path` at one point, averaged over the neurons if it is an array's."""
    array = series.array_of(result, path)
    return series.weighted_mean(values.T, series.member_sizes(result, array)[index]) if array else values


def _has_frequencies(result: Datasets) -> bool:
    return "frequency" in result and result.spec("frequency").shape[0] > 2


def spectrum_panels(subject: Subject, points: Mapping[Index, str], rank: int) -> list[Panel]:
    """Return a panel of a variable's power spectra for each titled point at which it fluctuates."""
    result = subject.first.result
    entries = [entry for entry in subject.entries() if entry.path("_psd") in result]
    if not (entries and _has_frequencies(result)):
        return []

    def draw(axes: Axes, shown: list[selection.Entry], index: Index) -> None:
        curves = []
        for entry in shown:
            power = _over_neurons(result, entry.path("_psd"), index, result.read(entry.path("_psd"), index))
            curves.append(Curve(*band_means(result["frequency"], power), entry.look))
        curves = [curve for curve in curves if (curve.y > 0).any()]
        if curves:
            label = "members' mean PSD" if subject.array else "two-sided PSD"
            charts.draw_spectra(axes, curves, style.with_unit(label, result.spec(shown[0].path("_psd")).units))

    panels = []
    for index, title in points.items():
        numbers = [entry.series.pooled[entry.level] for entry in entries]
        fluctuates = [sd[index] > 1e-6 * abs(mean[index]) for mean, _, sd in numbers]
        if shown := [entry for entry, is_shown in zip(entries, fluctuates, strict=True) if is_shown]:
            drawing = partial(draw, shown=shown, index=index)
            panels.append(Panel(f"{subject.title}: {title}", drawing, subject.name, rank, left=0.75))
    return panels


def has_response(subject: Subject) -> bool:
    """Say whether `linear` gives a variable's frequency response. That of a source is trivial."""
    variable = subject.first
    has_gain = f"linear/{variable.owner}/{variable.variable}_gain" in variable.result
    return has_gain and _has_frequencies(variable.result) and not selection.is_input(variable)


def response(result: Datasets, path: str, index: Index) -> Array:
    """Return the complex response whose gain and phase are at `path` plus those words, for the mean over neurons."""
    values = result.read(f"{path}gain", index) * np.exp(1j * result.read(f"{path}phase", index))
    return _over_neurons(result, f"{path}gain", index, values)


def response_looks(points: Mapping[Index, str]) -> list[Look]:
    """Return the looks of the responses at some labelled points of a sweep."""
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(points)))
    return [{"color": colour, "label": label} for colour, label in zip(colours, points.values(), strict=True)]


def response_panels(subject: Subject, points: Mapping[Index, str]) -> list[Panel]:
    """Return the gain and the phase of a variable's frequency response, with a curve for each labelled point."""
    if not has_response(subject):
        return []
    result, path = subject.first.result, f"linear/{subject.first.owner}/{subject.first.variable}_"
    looks = response_looks(points) if len(points) > 1 else [style.line("linear", linestyle="solid")]

    def draw(axes: Axes, part: str) -> None:
        curves = []
        for index, look in zip(points, looks, strict=True):
            frequency, values = band_means(result["frequency"], response(result, path, index))
            curves.append(Curve(frequency, np.abs(values) if part == "gain" else np.unwrap(np.angle(values)), look))
        _draw_over_frequency(axes, curves, part, result.spec(path + part).units)

    drive = style.text(str(result.metadata.response_input or "the input").removeprefix("populations."), 24)
    title = f"{subject.title}: {subject.quantity}\nin response to {drive}"
    return [Panel(title, partial(draw, part=part), subject.name, subject.rank) for part in ("gain", "phase")]


def pair_panels(subject: Subject, part: str, points: Mapping[Index, str], rank: int) -> list[Panel]:
    """Return a panel of a pair's "gain", "coherence" or "phase" for each titled point."""
    result, owner = subject.first.result, subject.first.owner
    entries = [entry for entry in subject.entries() if f"{entry.level}/{owner}/coherence" in result]
    if not (entries and _has_frequencies(result)):
        return []
    pair = result.metadata.pairs.get(owner)  # it is missing if only an axis of a sweep defines it
    frequency = result["frequency"]
    if pair:
        frequency = frequency[: max(int(np.searchsorted(frequency, pair.up_to * (1 + 1e-9))), _FEWEST_FREQUENCIES + 1)]
    unit = result.spec(f"{entries[0].level}/{owner}/{part}").units

    def curve(level: str, look: Look, index: Index) -> Curve:
        values = result.read(f"{level}/{owner}/{part}", index)[: len(frequency)]
        if part != "phase":
            return Curve(*band_means(frequency, values), look)
        bands, phasors = band_means(frequency, np.exp(1j * values))
        return Curve(bands, np.angle(phasors), look)

    def draw(axes: Axes, index: Index) -> None:
        _draw_over_frequency(axes, [curve(entry.level, entry.look, index) for entry in entries], part, unit)

    return [
        Panel(f"{subject.title}: {title}", partial(draw, index=index), subject.name, rank)
        for index, title in points.items()
    ]


def _draw_over_frequency(axes: Axes, curves: list[Curve], part: str, unit: str) -> None:
    charts.draw_curves(axes, curves, "frequency (Hz)", style.with_unit(_PAIR_LABELS[part], unit))
    axes.set_xlim(curves[0].x[0], curves[0].x[-1])
    scales.logarithmic(axes.xaxis)
    if part == "phase":
        axes.axhline(0, color="0.8", linewidth=0.6, zorder=0)
        scales.include(axes, -np.pi / 2, np.pi / 2)
    else:
        scales.from_zero(axes)
    if part == "coherence":
        axes.set_ylim(0, 1)
