"""The distribution of the error over the sample."""

import numpy as np
from matplotlib.figure import Figure

from scripts.calibration.judge import LIMITS, Case
from scripts.calibration.runs import LEVELS
from stprun.plotting import style

EDGES = 5 * 5 ** (np.arange(-8, 10) / 4)  # %, with both limits among them. The outer bars take all beyond
MEASURES = ("rate", "spread of the activity")


@style.styled()
def draw(cases: list[Case]) -> Figure:
    figure = style.new_figure(height=3.6)
    panels = figure.subplots(len(LEVELS), len(MEASURES), sharex=True, sharey=True)
    for level, line in zip(LEVELS, panels, strict=True):
        for index, axes in enumerate(line):
            errors = [
                np.clip(
                    [100 * case.errors[index] for case in cases if (case.level, case.warned) == (level, warned)],
                    1.01 * EDGES[0],
                    0.99 * EDGES[-1],
                )
                for warned in (False, True)
            ]
            colours, labels = [style.COLOURS[level], "#cccccc"], ["no warning", "warned"]
            axes.hist(errors, EDGES, stacked=True, color=colours, label=labels, edgecolor="white", linewidth=0.4)
            axes.axvline(100 * LIMITS[index], color="black", linewidth=0.8, linestyle="dashed")
            axes.set(xscale="log", ylabel=f"networks, at {level}", xlabel=f"largest error of the {MEASURES[index]} (%)")
            axes.set_xticks([0.2, 1, 5, 25, 100], ["≤ 0.2", "1", "5", "25", "100"])
            axes.minorticks_off()
            axes.label_outer()
        line[-1].legend(loc="upper right", handlelength=1)
    return figure
