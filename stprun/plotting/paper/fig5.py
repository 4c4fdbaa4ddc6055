"""Fig. 5: spectra of the release from a depressing and a facilitating synapse, at two rates."""

from matplotlib.figure import Figure

from stprun.plotting import style
from stprun.plotting.paper import panels
from stprun.results.result import Result


def draw(activity: Result, spectra: Result) -> Figure:
    figure = style.new_figure(height=5.8)
    grid = figure.subplots(3, 2, height_ratios=(1, 2.2, 2.2))
    size = spectra.config.populations["source"].size
    for column, rate in enumerate(spectra["rate"]):
        panels.trace(grid[0, column], activity, "micro/source/A", (column, 0), linewidth=0.6)
        grid[0, column].set(title=f"{size} Poisson neurons at {rate:g} Hz", xlabel="time (s)", ylabel="$A$ (Hz)")
        for row, synapse in enumerate(spectra.config.connections):
            axes = grid[row + 1, column]
            panels.spectra(axes, spectra, f"{synapse}/y_psd", column, "$y$")
            panels.name(axes, panels.NUMERALS[2 * row + column], f"{synapse} synapse, {rate:g} Hz")
    panels.legend(figure, spectra.config.levels)
    return figure
