"""Fig. 6: population spikes in a Poisson network, which mf1 goes on predicting where they have ceased."""

from matplotlib.figure import Figure

from stprun.plotting import style
from stprun.plotting.paper import panels
from stprun.results.result import Result


def draw(traces: Result, sizes: Result) -> Figure:
    figure = style.new_figure(height=5.6)
    top, bottom = figure.subfigures(2, squeeze=False, height_ratios=(3.2, 2.2)).flat
    grid = top.subplots(3, 2, sharey=True)
    for column in range(2):
        letters = [f"A{numeral}" for numeral in panels.NUMERALS[3 * column : 3 * column + 3]]
        panels.activity(list(grid[:, column]), traces, (column, 0), letters)
    left, right = bottom.subplots(1, 2)
    panels.mean_activity(left, sizes, "B")
    panels.activity_spectra(right, sizes, "C")
    panels.legend(figure, sizes.config.levels, markers=True)
    return figure
