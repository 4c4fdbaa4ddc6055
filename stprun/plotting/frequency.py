"""Panels over frequency: power spectra, the frequency response of `linear`, and the coherence of pairs."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from stprun.levels import LEVELS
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
_ESTIMATES_IN_BAND = 15  # independent ones, which leave a relative error of about a quarter
_FEWEST_BANDS = 15  # of a spectrum
_FEWEST_FREQUENCIES = 8  # of a pair
_LEAST_RANGE = {"gain": [0.0], "coherence": [0.0, 1.0], "phase": [-np.pi / 2, np.pi / 2]}


def band_means(
    frequency: Values, values: Array, per_decade: int = _BANDS_PER_DECADE, fewest: int = 1
) -> tuple[Values, Array]:
    """Return frequencies and values without 0 Hz, averaged over bands of equal width on a log axis.

    Each band but the last holds a multiple of `fewest` frequencies.
    """
    frequency, values = frequency[1:], values[1:]
    starts = np.unique(np.floor(np.log10(frequency) * per_decade + 1e-9), return_index=True)[1]
    starts = np.unique(starts // fewest * fewest)
    counts = np.diff(starts, append=len(frequency))
    return np.add.reduceat(frequency, starts) / counts, np.add.reduceat(values, starts) / counts


def _read(result: Datasets, path: str, index: Index, phases: str | None = None) -> Array:
    """Return a dataset over frequency at one point, as complex numbers if it has `phases`, for the mean neuron."""
    values = result.read(path, index)
    if phases:
        values = values * np.exp(1j * result.read(phases, index))
    array = series.array_of(result, path)
    return series.weighted_mean(values.T, series.member_sizes(result, array)[index]) if array else values


def _has(result: Datasets, path: str) -> bool:
    """Say whether a result has a dataset, with enough frequencies for a curve."""
    return path in result and result.spec(path).shape[-1] > 2


def _fewest_in_band(result: Datasets, level: str) -> int:
    """Return how many neighbouring frequencies to average, so that a short run's spectrum isn't mostly noise."""
    if not LEVELS[level].noisy:
        return 1
    frequency = result["frequency"]
    n_windows = result.metadata.duration * result.metadata.trials * frequency[1]
    return max(min(int(_ESTIMATES_IN_BAND / n_windows), len(frequency) // _FEWEST_BANDS), 1)


def spectrum_panels(subject: Subject, points: Mapping[Index, str], lower_by: int) -> Iterator[Panel]:
    """Yield a panel of a variable's power spectra for each titled point at which it fluctuates."""
    result = subject.first.result
    entries = [entry for entry in subject.entries() if _has(result, entry.path("_psd"))]
    for index, title in points.items():
        curves = []
        for entry in entries:
            mean, _, sd = entry.series.pooled[entry.level]
            if sd[index] > 1e-6 * abs(mean[index]):
                power = _read(result, entry.path("_psd"), index)
                bands = band_means(result["frequency"], power, fewest=_fewest_in_band(result, entry.level))
                curves.append(Curve(*bands, entry.look))
        if any((curve.y > 0).any() for curve in curves):
            name = "members' mean PSD" if subject.array else "two-sided PSD"
            label = style.with_unit(name, result.spec(entries[0].path("_psd")).units)
            yield subject.panel(title, partial(charts.draw_spectra, curves=curves, ylabel=label), lower_by, left=0.75)


def gain_path(subject: Subject) -> str | None:
    """Return the path of the gain that `linear` gives for a variable, or None. That of a source is trivial."""
    variable = subject.first
    path = f"linear/{variable.owner}/{variable.variable}_gain"
    return path if _has(variable.result, path) and not selection.is_input(variable) else None


def response(result: Datasets, gain: str, index: Index) -> Array:
    """Return the complex frequency response whose gain is at the path `gain`."""
    return _read(result, gain, index, gain.removesuffix("gain") + "phase")


def response_looks(points: Mapping[Index, str]) -> list[Look]:
    """Return the looks of the responses at some labelled points of a sweep."""
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(points)))
    return [{"color": colour, "label": label} for colour, label in zip(colours, points.values(), strict=True)]


def response_panels(subject: Subject, points: Mapping[Index, str]) -> Iterator[Panel]:
    """Yield the gain and the phase of a variable's frequency response, with a curve for each labelled point."""
    result, path = subject.first.result, gain_path(subject)
    if path is None:
        return
    looks = response_looks(points) if len(points) > 1 else [style.line("linear", linestyle="solid")]
    gains, phases = [], []
    for index, look in zip(points, looks, strict=True):
        frequency, values = band_means(result["frequency"], response(result, path, index))
        gains.append(Curve(frequency, np.abs(values), look))
        phases.append(Curve(frequency, np.unwrap(np.angle(values)), look))
    drive = style.text((result.metadata.response_input or "the input").removeprefix("populations."), 24)
    title = f"{subject.quantity}\nin response to {drive}"
    yield subject.panel(title, partial(_draw, curves=gains, part="gain", unit=result.spec(path).units))
    yield subject.panel(title, partial(_draw, curves=phases, part="phase", unit="rad"))


def pair_panels(subject: Subject, part: str, points: Mapping[Index, str], lower_by: int) -> Iterator[Panel]:
    """Yield a panel of a pair's "gain", "coherence" or "phase" for each titled point."""
    result, owner = subject.first.result, subject.first.owner
    looks = {path: look for _, level, look in subject.entries() if _has(result, path := f"{level}/{owner}/{part}")}
    if not looks:
        return
    frequency = result["frequency"]
    if pair := result.metadata.pairs.get(owner):  # it is missing if only an axis of a sweep defines it
        frequency = frequency[: max(int(np.searchsorted(frequency, pair.up_to * (1 + 1e-9))), _FEWEST_FREQUENCIES + 1)]
    for index, title in points.items():
        curves = []
        for path, look in looks.items():
            values = result.read(path, index)[: len(frequency)]
            bands, means = band_means(frequency, np.exp(1j * values) if part == "phase" else values)
            curves.append(Curve(bands, np.angle(means) if part == "phase" else means, look))
        yield subject.panel(title, partial(_draw, curves=curves, part=part, unit=result.spec(path).units), lower_by)


def _draw(axes: Axes, curves: list[Curve], part: str, unit: str) -> None:
    """Draw curves of a "gain", a "coherence" or a "phase" over a logarithmic axis of frequency."""
    label = "squared coherence" if part == "coherence" else style.with_unit(part, unit)
    charts.draw_curves(axes, curves, "frequency (Hz)", label)
    axes.set_xlim(curves[0].x[0], curves[0].x[-1])
    scales.logarithmic(axes.xaxis)
    scales.include(axes, *_LEAST_RANGE[part])
    if part == "phase":
        axes.axhline(0, color="0.8", linewidth=0.6, zorder=0)
