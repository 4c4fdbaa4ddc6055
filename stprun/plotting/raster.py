"""The raster of the spikes that `record.neurons` has kept."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from stprun.plotting import scales, style
from stprun.plotting.scales import Values
from stprun.plotting.traces import BLOCK, MAP_COLUMNS, MAP_ROWS
from stprun.results.datasets import Datasets

_MAX_DOTS = 50_000


def kept_neurons(result: Datasets, population: str) -> NDArray[np.int64]:
    """Return the number of neurons of each member whose spikes were kept."""
    sizes = result.metadata.populations[population].sizes
    if sizes is None:  # a recording, whose file decided its size
        sizes = [result.read(f"micro/{population}/spike_neuron", np.s_[:BLOCK,]).max(initial=0) + 1]
    return np.minimum(sizes, result.metadata.kept_neurons)


def _spikes(result: Datasets, population: str, start: float, end: float) -> Iterator[tuple[Values, NDArray[np.int64]]]:
    """Yield blocks of the times (s) and the neurons of a population's spikes in a span of the first trial."""
    group = f"micro/{population}"
    for first in range(0, result.spec(f"{group}/spike_time").shape[0], BLOCK):
        block = (slice(first, first + BLOCK),)
        times, neurons, trials = (result.read(f"{group}/spike_{name}", block) for name in ("time", "neuron", "trial"))
        is_shown = (trials == 0) & (times >= start) & (times < end)
        yield times[is_shown], neurons[is_shown].astype(np.int64)


def draw(axes: Axes, result: Datasets, populations: Sequence[str], bins: range) -> None:
    """Draw the first trial's kept spikes of some populations, from the top down. A few members get their colours."""
    start, end = bins.start * result.metadata.bin, bins.stop * result.metadata.bin
    kept = [kept_neurons(result, name) for name in populations]
    borders = np.cumsum([0, *map(np.sum, kept)])  # the first row of each population, and the number of all rows
    counts = np.zeros((min(borders[-1], MAP_ROWS), MAP_COLUMNS), np.int64)
    dots = []
    for name, sizes, offset in zip(populations, kept, borders, strict=False):
        colours = style.PALETTE[: len(sizes)] if 1 < len(sizes) <= len(style.PALETTE) else ("black",)
        for times, neurons in _spikes(result, name, start, end):
            rows = np.minimum((offset + neurons) * len(counts) // borders[-1], len(counts) - 1)
            columns = np.minimum(((times - start) / (end - start) * MAP_COLUMNS).astype(np.int64), MAP_COLUMNS - 1)
            np.add.at(counts, (rows, columns), 1)
            if counts.sum() <= _MAX_DOTS:
                members = np.searchsorted(np.cumsum(sizes)[: len(colours) - 1], neurons, "right")
                for member, colour in enumerate(colours):
                    dots.append((times[members == member], offset + neurons[members == member], colour, name))

    if counts.sum() > _MAX_DOTS:  # they would merge into a black block
        axes.imshow(
            counts, "Greys", vmin=0, aspect="auto", origin="lower", extent=(start, end, -0.5, borders[-1] - 0.5)
        )
    else:
        look: style.Look = {
            "markersize": np.clip(72 * scales.length(axes.yaxis) / borders[-1], 1.3, 5),
            "markeredgewidth": np.clip(5000 / max(counts.sum(), 1), 0.15, 0.7),  # thin enough that bursts stand out
            "rasterized": counts.sum() > 5000,
        }
        for times, rows, colour, name in dots:
            axes.plot(times, rows, "|", color=colour, label=name, **look)
    axes.hlines(borders[1:-1] - 0.5, start, end, color="0.5", linewidth=0.6, zorder=3)
    centres = (borders[:-1] + borders[1:] - 1) / 2
    scales.label_ticks(axes.yaxis, centres, [style.text(name, 7) for name in populations])
    axes.tick_params(axis="y", which="both", length=0)
    axes.set(xlim=(start, end), ylim=(borders[-1] - 0.5, -0.5))
