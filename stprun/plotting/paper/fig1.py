"""Fig. 1: the feedforward setup, and its microscopic and mesoscopic pictures. A schematic: nothing is simulated."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Ellipse, FancyArrowPatch, FancyBboxPatch

from stprun.plotting import style
from stprun.plotting.paper import panels

Point = tuple[float, float]

# Spike times of the three trains that are shown, as shares of the time axis.
_TRAINS = {"1": (0.1, 0.42, 0.55, 0.9), "2": (0.25, 0.48, 0.78), "N": (0.05, 0.33, 0.62, 0.7)}
_FILL = "#e9e9e9"


def draw() -> Figure:
    figure = style.new_figure(height=3.3)
    grid = figure.subplot_mosaic("AB;AC", width_ratios=(4, 7), height_ratios=(3, 1.7))
    for letter, drawing, title, size in (
        ("A", _network, "feedforward network", (4.0, 4.7)),
        ("B", _microscopic, "microscopic: $N$ synapses", (7.0, 3.0)),
        ("C", _mesoscopic, "mesoscopic: one effective synapse", (7.0, 1.7)),
    ):
        axes = grid[letter]
        axes.set(xlim=(0, size[0]), ylim=(0, size[1]), aspect="equal", anchor="N")
        axes.set_axis_off()
        panels.name(axes, letter, title)
        drawing(axes)
    return figure


def _arrow(axes: Axes, start: Point, end: Point, colour: str = "black", gap: float = 1) -> None:
    look = {"arrowstyle": "-|>", "mutation_scale": 7, "linewidth": 0.8, "shrinkA": gap, "shrinkB": gap}
    axes.add_patch(FancyArrowPatch(start, end, color=colour, **look))  # type: ignore[arg-type]


def _words(axes: Axes, x: float, y: float, words: str) -> None:
    axes.text(x, y, words, ha="center", va="center")


def _neuron(axes: Axes, centre: Point, name: str = "", radius: float = 0.16) -> None:
    axes.add_patch(Circle(centre, radius, facecolor="white", edgecolor="black", linewidth=0.8, zorder=3))
    _words(axes, *centre, name)


def _synapse(axes: Axes, y: float, words: str, height: float, colour: str = "black") -> None:
    box = FancyBboxPatch((2.5, y - height / 2), 1.5, height, "round,pad=0.04", facecolor=_FILL, edgecolor=colour)
    axes.add_patch(box)
    _words(axes, 3.25, y, words)
    _arrow(axes, (2.0, y), (2.45, y))


def _network(axes: Axes) -> None:
    target = (3.2, 2.6)
    for x, name in ((0.8, "presynaptic\npopulation"), (3.2, "postsynaptic\npopulation")):
        axes.add_patch(Ellipse((x, 2.6), 1.3, 3.7, facecolor=_FILL, edgecolor="none"))
        _words(axes, x, 0.35, name)
    for y, name in zip(np.linspace(3.9, 1.3, 5), ("1", "2", "$j$", "", "$N$"), strict=True):
        if not name:
            _words(axes, 0.8, y, r"$\vdots$")
            continue
        for other in (3.7, 1.5):
            _arrow(axes, (0.8, y), (3.2, other), "0.78", gap=9)
        _neuron(axes, (0.8, y), name, 0.2)
    for y in np.linspace(3.9, 1.3, 5)[[0, 1, 2, 4]]:
        _arrow(axes, (0.8, y), target, gap=9)
    for y in (3.7, 1.5):
        _neuron(axes, (3.2, y), radius=0.2)
    _neuron(axes, target, "$i$", 0.2)
    _words(axes, 2.0, 4.25, "dynamic\nsynapses")


def _microscopic(axes: Axes) -> None:
    for y, (j, spikes) in zip((2.55, 1.75, 0.45), _TRAINS.items(), strict=True):
        _words(axes, 0.3, y, f"$s_{j}(t)$")
        axes.plot([0.7, 1.9], [y - 0.15] * 2, color="black", linewidth=0.6)
        axes.vlines(0.7 + 1.2 * np.array(spikes), y - 0.15, y + 0.2, color="black", linewidth=0.9)
        _synapse(axes, y, f"$u_{j}(t),\\ x_{j}(t)$", 0.4)
        _arrow(axes, (4.05, y), (5.2, 1.5 + 0.17 * (y - 1.5)))
        _words(axes, 4.75, {"1": 2.55, "2": 1.42, "N": 0.42}[j], f"$u_{j}x_{j}s_{j}$")
    for x in (1.3, 3.25):
        _words(axes, x, 1.1, r"$\vdots$")
    _neuron(axes, (5.45, 1.5), "$i$", 0.25)
    _words(axes, 6.2, 2.15, r"$y=\frac{1}{N}\sum_j u_j x_j s_j$")


def _mesoscopic(axes: Axes) -> None:
    counts, edges = np.histogram(np.concatenate(list(_TRAINS.values())), 7, (0, 1))
    axes.stairs(0.85 + 0.17 * counts, 0.7 + 1.2 * edges, baseline=0.85, color="black", linewidth=0.9)
    axes.plot([0.7, 1.9], [0.85] * 2, color="black", linewidth=0.6)
    _words(axes, 0.3, 1.05, "$A(t)$")
    _words(axes, 1.2, 0.35, r"$A=\frac{1}{N}\sum_j s_j$")
    _synapse(axes, 1.05, "mean-field STP\n$u, x, P, Q, R$", 0.7, style.COLOURS["mf2"])
    _arrow(axes, (4.05, 1.05), (5.2, 1.05))
    _neuron(axes, (5.45, 1.05), "$i$", 0.25)
    _words(axes, 6.35, 1.05, r"$y=\hat{u}\,\hat{x}\,A$")
