"""The networks on which stprun is compared with its peers."""

import math
from typing import Any

from stprun import examples
from stprun.config.load import Config, load_config
from stprun.equations.firing import MISSED_CROSSINGS

_EXAMPLES = {"fig6": "population_spikes", "fig8": "gif_network"}


def _lif(size: int, tau_m: float, mu: float, v_reset: float) -> dict[str, Any]:
    """Return neurons that fire like NEST's with a threshold of 20 mV, which it tests every 0.1 ms."""
    v_th = 20 + MISSED_CROSSINGS * 1.5 * math.sqrt(0.1 / tau_m)
    neurons = {"model": "lif", "size": size, "t_ref": "2 ms", "v_th": f"{v_th} mV", "sigma": "1.5 mV"}
    return neurons | {"tau_m": f"{tau_m} ms", "mu": f"{mu} mV", "v_reset": f"{v_reset} mV"}


# An example, and what is changed in it.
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
}


def network(name: str, **settings: object) -> Config:
    """An example or a variant of one, for one trial that keeps statistics only. `settings` replace top-level keys."""
    example, changes = _VARIANTS.get(name, (_EXAMPLES.get(name, name), {}))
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
    """With this share of its neurons, and so of its synapses: each neuron keeps all its inputs."""
    config = network("microcircuit", **settings)
    sizes = {name: [round(scale * each) for each in model.size] for name, model in config.populations.items()}
    return config.replace({f"populations.{name}.size.values": values for name, values in sizes.items()})
