"""Fig. 2: single synapses, their averages and the mean-field variables, under Poisson input."""

from matplotlib.figure import Figure

from stprun.plotting import raster, style
from stprun.plotting.paper import panels
from stprun.results.result import Result

_GREYS = ("0.5", "0.75")  # the two example synapses


def draw(poisson: Result, constant: Result) -> Figure:
    figure = style.new_figure(height=5.6)
    grid = figure.subplots(4, 3, sharex=True)
    config, time = poisson.config, poisson["time"]

    raster.draw(grid[0, 0], poisson, ["source"], range(len(time)))
    grid[0, 0].set(yticks=[], ylabel="neuron $j$")
    u, x = (poisson[f"micro/synapses/neuron_{variable}"][0, : len(_GREYS)] for variable in "ux")
    for axes, variable, single in zip(grid[1:, 0], "uxR", (u, x, u * x), strict=True):
        for values, grey in zip(single, _GREYS, strict=True):
            axes.plot(time, values, color=grey, linewidth=0.7)
        panels.trace(axes, poisson, f"micro/synapses/{variable}", (0,))
        axes.set_ylabel(f"${variable}_j$ and ${variable}$")

    for column, result in ((1, poisson), (2, constant)):
        panels.trace(grid[0, column], result, "micro/source/A", (0,), linewidth=0.6)
        grid[0, column].set_ylabel("$A$ (Hz)")
        for axes, variable in zip(grid[1:, column], "uxR", strict=True):
            for level in config.levels:
                panels.trace(axes, result, f"{level}/synapses/{variable}", (0,), linewidth=0.9)
            axes.set_ylabel(f"${variable}$")

    titles = (f"{config.populations['source'].size} neurons", "Poisson activity", "constant activity")
    for number, row in enumerate(grid):
        row[2].sharey(row[1])
        row[1].autoscale(axis="y")
        for axes, letter, title in zip(row, "abc", titles, strict=True):
            panels.name(axes, f"{letter}{number + 1}", "" if number else title)
            axes.set_xlabel("time (s)" if number == 3 else "")
    panels.legend(figure, config.levels, [{"color": _GREYS[0], "linewidth": 0.7, "label": "single synapses"}])
    return figure
