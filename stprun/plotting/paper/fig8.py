"""Fig. 8: population spikes among GIF neurons. The level mf2_age is ours."""

from matplotlib.figure import Figure

from stprun.plotting import style
from stprun.plotting.paper import panels
from stprun.results.result import Result


def draw(traces: Result, sizes: Result) -> Figure:
    figure = style.new_figure(height=6.4)
    top, bottom = figure.subfigures(2, squeeze=False, height_ratios=(4.0, 2.2)).flat
    levels = traces.config.levels
    grid = top.subplots(len(levels), 2, sharey=True)
    for column, letter in enumerate("AB"):
        letters = [letter + numeral for numeral in panels.NUMERALS[: len(levels)]]
        panels.activity(list(grid[:, column]), traces, (column, 0), letters)
    left, right = bottom.subplots(1, 2)
    panels.mean_activity(left, sizes, "C")
    panels.activity_spectra(right, sizes, "D")
    panels.legend(figure, levels, markers=True)
    return figure
