"""The networks on which stprun is compared with its peers."""

import math
from typing import Any

from stprun import examples
from stprun.config.load import Config, load_config
from stprun.equations.firing import MISSED_CROSSINGS

_ALIASES = {"fig6": "population_spikes", "fig8": "gif_network"}


def _lif(size: int, tau_m: float, mu: float, v_reset: float) -> dict[str, Any]:
    """Return neurons that fire like NEST's with a threshold of 20 mV, which it tests every 0.1 ms."""
    v_th = 20 + MISSED_CROSSINGS * 1.5 * math.sqrt(0.1 / tau_m)
    neurons = {"model": "lif", "size": size, "t_ref": "2 ms", "v_th": f"{v_th} mV", "sigma": "1.5 mV"}
    return neurons | {"tau_m": f"{tau_m} ms", "mu": f"{mu} mV", "v_reset": f"{v_reset} mV"}


def _tabulated_adex(size: int, current: float) -> dict[str, Any]:
    """Return the neurons for which neurolib's ALN model has tables, with its default noise of 1.5 mV/√ms."""
    neurons = {"model": "adex", "size": size, "c_m": "200 pF", "g_l": "10 nS", "e_l": "-65 mV", "t_ref": "1.5 ms"}
    neurons |= {"v_th": "-50 mV", "delta_t": "1.5 mV", "v_peak": "-40 mV", "v_reset": "-70 mV"}
    return neurons | {"current": f"{current} pA", "sigma": f"{1.5 * math.sqrt(20)} mV"}


# For each variant: an example, and what is changed in it.
_VARIANTS: dict[str, tuple[str, dict[str, Any]]] = {
    # One population that inhibits itself, without adaptation or plasticity.
    "one_static": (
        "ei_adapting",
        {
            "populations.E.size": 500,
            "populations.E.adaptation": None,
            "populations.I": None,
            "connections": {
                "EE": {"source": "E", "target": "E", "coupling": "-20 mV", "tau_s": "6 ms", "delay": "1 ms"}
            },
        },
    ),
    "lif_quantal": ("lif_plastic", {"parameters.sites": 1}),
    # Weak noise and unfiltered synapses. E fires at 1 Hz, well below its threshold.
    "lif_white_noise": (
        "lif_plastic",
        {
            "populations": {"E": _lif(1600, 15, 21, 16), "I": _lif(400, 10, 19.5, 13)},
            "connections": {
                name: {"source": name[0], "target": name[1], "coupling": f"{coupling} mV", "p": 0.2, "delay": "0.5 ms"}
                for name, coupling in {"EE": 60, "EI": 40, "IE": -30, "II": -16}.items()
            },
            "record.only": ["E", "I"],
            "connections.EE.stp": {"U": 0.3, "tau_d": "200 ms", "tau_f": "600 ms"},
        },
    ),
    # The sizes, the wiring and the adaptation of adex_ei, with the neurons and the currents that neurolib can express.
    "adex_aln": (
        "adex_ei",
        {
            "populations.E": _tabulated_adex(8000, 180) | {"a": "4 nS", "b": "20 pA", "tau_w": "500 ms"},
            "populations.I": _tabulated_adex(2000, 120),
            "connections": {
                name: {"source": name[0], "target": name[1], "weight": f"{weight} pA"}
                | {"p": 0.05, "tau_s": "5 ms", "delay": "0.5 ms"}
                for name, weight in {"EE": 2, "EI": 2, "IE": -8, "II": -8}.items()
            },
        },
    ),
}


def network(name: str, **settings: object) -> Config:
    """Return an example or a variant, for one trial that keeps only statistics. `settings` replace top-level keys."""
    example, changes = _VARIANTS.get(name, (_ALIASES.get(name, name), {}))
    plain = {"trials": 1, "record.traces": False, "record.neurons": 0, "record.events": None}
    config = load_config(examples.path(example)).replace(plain | changes | settings)
    # Unless the network says otherwise, the peers' scripts and the stored references start each neuron at its reset.
    starts = {
        f"populations.{name}.v_init": f"{model.v_reset} mV"
        for name, model in config.populations.items()
        if model.model == "lif" and model.v_init is None
    }
    return config.replace(starts)


def microcircuit(scale: float, **settings: object) -> Config:
    """Return the microcircuit with this share of its neurons, each of which keeps all its inputs."""
    config = network("microcircuit", **settings)
    sizes = {name: [round(scale * size) for size in model.size] for name, model in config.populations.items()}
    return config.replace({f"populations.{name}.size.values": values for name, values in sizes.items()})
