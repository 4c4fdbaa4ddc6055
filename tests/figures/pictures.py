"""Small results, and ways to read back what a picture of them shows."""

import warnings
from xml.etree import ElementTree

import numpy as np

import stprun

STP = {"U": 0.2, "tau_d": "100 ms", "tau_f": "100 ms"}
POISSON = {"model": "poisson", "size": 50, "rate": "20 Hz"}
NEURONS = {
    "model": "poisson_rate",
    "size": 50,
    "tau_m": "10 ms",
    "mu": "0 mV",
    "transfer": {"kind": "exponential", "r0": "20 Hz", "beta": "1 /mV"},
}
BASE = {
    "duration": "1 s",
    "warmup": "0 s",
    "dt": "1 ms",
    "seed": 1,
    "check": False,
    "levels": ["micro", "mf1", "mf2"],
    "populations": {"P": POISSON},
    "connections": {"S": {"source": "P", "stp": STP}},
    "record": {"bin": "5 ms"},
}


def run(changes, output=None):
    config = stprun.load_config(BASE).replace(changes)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", stprun.StprunWarning)
        return (stprun.sweep if config.sweep else stprun.simulate)(config, output=output)


def each(*values):
    return {"kind": "each", "values": list(values)}


def strips(figure, label):
    """The panels over time whose label, on one line, starts with `label`."""
    found = [axes for axes in figure.axes if not axes.get_title()]
    return [axes for axes in found if axes.get_ylabel().replace("\n", " ").startswith(label)]


def strip(figure, label):
    (found,) = strips(figure, label)
    return found


def panel(figure, title, label=""):
    (found,) = [axes for axes in figure.axes if axes.get_title().startswith(title) and label in axes.get_ylabel()]
    return found


def curve(axes, label):
    """The x and y of the line with this label."""
    (found,) = [line for line in axes.get_lines() if line.get_label() == label]
    return found.get_xydata().T


def error_bars(axes, position):
    """The lower and the upper ends of the error bars of one curve or set of bars."""
    return np.array(axes.collections[position].get_segments())[..., 1].T


def bars(axes, label):
    (found,) = [container for container in axes.containers if container.get_label() == label]
    return [bar.get_height() for bar in found]


def cells(axes):
    return np.ma.filled(axes.images[0].get_array(), np.nan)


def texts(axes):
    return [text.get_text() for text in axes.texts]


def ticks(axis):
    return [label.get_text() for label in axis.get_ticklabels()]


def words(figure, path):
    """All text of the saved picture."""
    figure.savefig(path)
    return ["".join(text.itertext()) for text in ElementTree.parse(path).iterfind(".//{*}text")]


def assert_nothing_is_cut_off(figure):
    figure.draw_without_rendering()
    drawn = figure.get_tightbbox()
    assert drawn.x0 >= 0 and drawn.x1 <= figure.get_figwidth()
    assert drawn.y0 >= 0 and drawn.y1 <= figure.get_figheight()
