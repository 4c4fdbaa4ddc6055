"""Small configs that the network tests share."""

import pytest

import stprun
from scripts.peers.estimates import result_mean

REGULAR = {"mu": "22 mV", "delta_u": "2 mV"}  # 22.5 Hz
IRREGULAR = {"mu": "15 mV", "delta_u": "5 mV"}  # 7.4 Hz
DEPRESSING = {"U": 0.5, "tau_d": "300 ms", "tau_f": "50 ms"}
FACILITATING = {"U": 0.1, "tau_d": "100 ms", "tau_f": "700 ms"}
BALANCED = {"U": 0.2, "tau_d": "200 ms", "tau_f": "200 ms"}
SYNAPSES = {"depressing": DEPRESSING, "facilitating": FACILITATING, "balanced": BALANCED}


def long(*values):
    """A case that only `make validate` runs."""
    return pytest.param(*values, marks=pytest.mark.validation)


def gif(size, **changes):
    neuron = {"tau_m": "20 ms", "t_ref": "4 ms", "v_reset": "0 mV", "v_th": "15 mV", "c": "10 Hz"}
    return {"model": "gif", "size": size} | neuron | REGULAR | changes


def experiment(populations, connections, levels, seconds, **settings):
    run = {
        "duration": f"{seconds} s",
        "warmup": "5 s",
        "dt": "0.5 ms",
        "seed": 1,
        "record": {"bin": "10 ms"},
        "check": False,
    }
    return stprun.load_config(
        run | {"levels": levels, "populations": populations, "connections": connections} | settings
    )


def rate(result, level, population="E"):
    return result_mean(result, f"{level}/{population}/A")
