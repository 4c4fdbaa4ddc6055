"""The maps of docs/levels.md: python -m scripts.trust_map [NAME]...

Sweeps each configs/trust_NAME.yaml into results/, or resumes it there, and draws docs/images/trust_NAME.png.
"""

import argparse
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import SymLogNorm
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

import stprun
from scripts.gallery import shrink
from scripts.peers.estimates import Estimate, mean_of, spread_of
from stprun.plotting import style

ROOT = Path(__file__).resolve().parents[1]
LEVELS = ("mf1", "mf2", "mf2_age")
SIGNIFICANT = 2.0  # standard errors
COLOUR_SCALE = SymLogNorm(linthresh=5, vmin=-50, vmax=50)  # %


class Measure(NamedTuple):
    title: str
    variable: str
    bins: int = 0  # the standard deviation over this many bins; 0 for the mean

    def of(self, trace: Any) -> Estimate:
        return spread_of(trace.reshape(-1, self.bins).mean(axis=1)) if self.bins else mean_of(trace)


class Map(NamedTuple):
    rows: str
    columns: str
    measures: tuple[Measure, ...]
    row_values: tuple[float, ...] = ()  # shown in place of the first axis's own


RELEASE = (Measure("mean of y", "synapses/y"), Measure("s.d. of y, 10 ms bins", "synapses/y", 1))
SLOW_RELEASE = Measure("s.d. of y, 100 ms bins", "synapses/y", 10)
ACTIVITY = (Measure("rate of E", "E/A"), Measure("s.d. of A, 10 ms bins", "E/A", 1))
MAPS = {
    "firing": Map("CV", "rate (Hz)", (*RELEASE, SLOW_RELEASE), (0.15, 0.3, 0.5, 0.7, 0.85)),
    "synapses": Map("tau_f (s)", "tau_d (s)", RELEASE),
    "size": Map("coupling (mV)", "N", ACTIVITY),
    "adaptation": Map("p", "adaptation jump (mV)", ACTIVITY),
}


def errors(result: Any, level: str, measure: Measure) -> tuple[np.ndarray, np.ndarray]:
    """A level's deviation from micro at each point, and its standard error, in %."""
    ours, spiking = result[f"{level}/{measure.variable}"], result[f"micro/{measure.variable}"]
    cells = [measure.of(ours[point]).deviation_from(measure.of(spiking[point])) for point in np.ndindex(ours.shape[:2])]
    deviation, sem = 100 * np.array(cells).T.reshape(2, *ours.shape[:2])
    return deviation, sem


def draw_cells(axes: Axes, deviation: np.ndarray, sem: np.ndarray) -> AxesImage:
    """A deviation that sampling error can explain is left white, with a grey number."""
    real = np.abs(deviation) > SIGNIFICANT * sem
    for (row, column), value in np.ndenumerate(deviation):
        colour = "#888888" if not real[row, column] else "white" if abs(value) > 12 else "black"
        number = f"{value:+.{int(abs(value) < 9.95)}f}".replace("-", "−") if abs(value) >= 0.05 else "0.0"
        axes.text(column, row, number, ha="center", va="center", fontsize=6, color=colour)
    return axes.imshow(np.where(real, deviation, 0), cmap="RdBu_r", norm=COLOUR_SCALE, origin="lower", aspect="auto")


@style.styled()
def draw(result: Any, layout: Map) -> Figure:
    coordinates = layout.row_values or result[result.axes[0]], result[result.axes[1]]
    rows, columns = ([f"{value:g}" for value in values] for values in coordinates)
    figure = style.new_figure(height=0.5 + len(layout.measures) * (0.3 + 0.17 * len(rows)))
    panels = figure.subplots(len(layout.measures), len(LEVELS), sharex=True, sharey=True)
    for measure, line in zip(layout.measures, panels, strict=True):
        for level, axes in zip(LEVELS, line, strict=True):
            image = draw_cells(axes, *errors(result, level, measure))
            axes.set_title(f"{level}: {measure.title}")
            axes.set_xticks(range(len(columns)), columns)
            axes.set_yticks(range(len(rows)), rows)
            axes.set(xlabel=layout.columns, ylabel=layout.rows)
            axes.label_outer()
    ticks = [-50, -20, -5, 0, 5, 20, 50]
    figure.colorbar(image, ax=panels, ticks=ticks, format="%g", aspect=30, pad=0.02, label="deviation from micro (%)")
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description="Map each level's error against micro.")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(MAPS)}; all by default")
    names = parser.parse_args().names or list(MAPS)
    if unknown := set(names) - set(MAPS):
        parser.error(f"no map is named {', '.join(sorted(unknown))}; choose from {', '.join(MAPS)}")
    for name in names:
        config = stprun.load_config(ROOT / "configs" / f"trust_{name}.yaml")
        result = stprun.sweep(config, output=ROOT / "results" / f"trust_{name}.h5", progress=True)
        picture = ROOT / "docs" / "images" / f"trust_{name}.png"
        style.save(draw(result, MAPS[name]), picture)
        shrink(picture, picture)
        print(picture)


if __name__ == "__main__":
    main()
