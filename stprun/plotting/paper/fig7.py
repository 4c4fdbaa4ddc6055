"""Fig. 7: Up and Down states. The traces of mf1 and mf2 and the histogram, panel C, are ours."""

from matplotlib.figure import Figure

from stprun.plotting import charts, style
from stprun.plotting.paper import panels
from stprun.plotting.traces import activity_sample
from stprun.results.result import Result

_SHOWN = 60.0  # seconds


def draw(traces: Result, sizes: Result) -> Figure:
    figure = style.new_figure(height=5.4)
    top, bottom = figure.subfigures(2, squeeze=False, height_ratios=(3.0, 2.2)).flat
    config = traces.config
    count = round(min(_SHOWN, config.duration) / config.record.bin)
    panels.activity(list(top.subplots(3, sharey=True)), traces, (0,), ["A", "", ""], count)
    left, right = bottom.subplots(1, 2)
    panels.mean_activity(left, sizes, "B")
    samples = [activity_sample(traces, f"{level}/E/A", style.line(level)) for level in config.levels]
    charts.draw_histograms(right, samples, "$A$", "Hz")
    panels.name(right, "C", f"$N$ = {config.populations['E'].size}")
    panels.legend(figure, config.levels, markers=True)
    return figure
