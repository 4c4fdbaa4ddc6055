"""Fig. 3: the release probability under steps in the input rate. Panel iii, the mean over trials, is ours."""

from matplotlib.figure import Figure

from stprun.plotting import style
from stprun.plotting.paper import panels
from stprun.results.result import Result


def draw(steps: Result) -> Figure:
    figure = style.new_figure(4.8, height=4.8)
    activity, single, average = figure.subplots(3, sharex=True, height_ratios=(2, 3, 3))
    config = steps.config

    panels.trace(activity, steps, "micro/source/A", (0,), linewidth=0.6)
    for level in config.levels:
        panels.trace(single, steps, f"{level}/synapses/R", (0,), linewidth=1.0)
        panels.trace(average, steps, f"{level}/synapses/R_trial_mean", (), linewidth=1.0)
    panels.name(activity, "i", f"activity of {config.populations['source'].size} Poisson neurons")
    panels.name(single, "ii", "release probability in the same trial")
    panels.name(average, "iii", f"its mean over {config.trials} trials")
    activity.set_ylabel("$A$ (Hz)")
    single.set_ylabel("$R$")
    average.set(xlabel="time (s)", ylabel="$R$", ylim=single.get_ylim())
    panels.legend(figure, config.levels)
    return figure
