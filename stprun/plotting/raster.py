"""The raster of the spikes that `record.neurons` has kept."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from stprun.plotting import scales, style
from stprun.plotting.scales import Values
from stprun.plotting.traces import BLOCK, MAP_COLUMNS, MAP_ROWS
from stprun.results.datasets import Datasets

_MAX_DOTS = 50_000


class _Spikes(NamedTuple):
    """The spikes of a population's kept neurons in a span of the first trial.

    Attributes
    ----------
    times, neurons
        The time (s) and the neuron of each spike. Both are empty if there are too many to draw.
    counts
        If there are too many, their numbers in a map of (neurons, time). Otherwise None.
    """

    times: Values
    neurons: NDArray[np.int64]
    counts: NDArray[np.int64] | None


def kept_neurons(result: Datasets, population: str) -> NDArray[np.int64]:
    """Return the number of neurons of each member whose spikes were kept."""
    sizes = result.metadata.populations[population].sizes
    if sizes is None:  # a recording, whose file decided its size
        sizes = [result.read(f"micro/{population}/spike_neuron", np.s_[:BLOCK,]).max(initial=0) + 1]
    return np.minimum(sizes, result.metadata.kept_neurons)


def _read(result: Datasets, population: str, bins: range, max_spikes: int) -> _Spikes:
    """Return a population's spikes in some bins of the first trial."""
    group, n_neurons = f"micro/{population}", int(kept_neurons(result, population).sum())
    start, length = bins.start * result.metadata.bin, len(bins) * result.metadata.bin
    counts = np.zeros((min(n_neurons, MAP_ROWS), MAP_COLUMNS), np.int64)
    all_times, all_neurons = [np.empty(0)], [np.empty(0, np.int64)]
    for first in range(0, result.spec(f"{group}/spike_time").shape[0], BLOCK):
        times, neurons, trials = (
            result.read(f"{group}/spike_{name}", np.s_[first : first + BLOCK,]) for name in ("time", "neuron", "trial")
        )
        columns = np.floor((times - start) / length * MAP_COLUMNS + 1e-9).astype(np.int64)
        is_shown = (trials == 0) & (columns >= 0) & (columns < MAP_COLUMNS) & (neurons < n_neurons)
        neurons = neurons[is_shown].astype(np.int64)
        np.add.at(counts, (neurons * len(counts) // n_neurons, columns[is_shown]), 1)
        if counts.sum() <= max_spikes:
            all_times.append(times[is_shown])
            all_neurons.append(neurons)
    if counts.sum() > max_spikes:
        return _Spikes(all_times[0], all_neurons[0], counts)
    return _Spikes(np.concatenate(all_times), np.concatenate(all_neurons), None)


def draw(axes: Axes, result: Datasets, populations: Sequence[str], bins: range) -> None:
    """Draw the first trial's kept spikes of some populations, from the top down. A few members get their colours."""
    start, end = bins.start * result.metadata.bin, bins.stop * result.metadata.bin
    kept = {name: kept_neurons(result, name) for name in populations}
    n_neurons = sum(int(sizes.sum()) for sizes in kept.values())
    dot_size = float(np.clip(72 * scales.length(axes.yaxis) / n_neurons, 1.3, 5))
    names, centres, offset = [], [], 0
    for name, sizes in kept.items():
        times, neurons, counts = _read(result, name, bins, _MAX_DOTS // len(populations))
        has_colours = 1 < len(sizes) <= len(style.PALETTE)
        if counts is not None:  # dots would merge into a black block
            extent = start, end, offset - 0.5, offset + sizes.sum() - 0.5
            axes.imshow(counts, "Greys", vmin=0, aspect="auto", origin="lower", extent=extent)
        ends = np.cumsum(sizes) if has_colours else [sizes.sum()]
        member = np.searchsorted(ends, neurons, "right")
        for position, colour in enumerate(style.PALETTE[: len(sizes)] if has_colours else ["black"]):
            look: style.Look = {
                "color": colour,
                "markersize": dot_size,
                "markeredgewidth": 0.7,
                "rasterized": len(times) > 5000,
            }
            axes.plot(times[member == position], offset + neurons[member == position], "|", label=name, **look)
        if offset:
            axes.axhline(offset - 0.5, color="0.75", linewidth=0.5)
        names.append(style.text(name, 7))
        centres.append(offset + (sizes.sum() - 1) / 2)
        offset += int(sizes.sum())
    scales.label_ticks(axes.yaxis, np.array(centres), names)
    axes.tick_params(axis="y", which="both", length=0)
    axes.set(xlim=(start, end), ylim=(n_neurons - 0.5, -0.5))
