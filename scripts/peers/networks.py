"""The networks on which stprun is compared with its peers."""

from stprun import examples
from stprun.config.load import Config, load_config

_EXAMPLES = {
    "fig6": "population_spikes",
    "fig8": "gif_network",
    "ei_adapting": "ei_adapting",
    "ei_plastic": "ei_plastic",
}
_BARE = {"trials": 1, "record.traces": False, "record.events": None}
# One population that inhibits itself, without adaptation or plasticity.
_ONE_STATIC = {
    "populations.E.size": 500,
    "populations.E.adaptation": None,
    "populations.I": None,
    "connections": {"EE": {"source": "E", "target": "E", "coupling": "-20 mV", "tau_s": "6 ms", "delay": "1 ms"}},
}


def network(name: str, **settings: object) -> Config:
    """A network by name, for one trial that keeps statistics only. `settings` replace top-level keys."""
    if name == "one_static":
        return network("ei_adapting", **settings).replace(_ONE_STATIC)
    return load_config(examples.path(_EXAMPLES[name])).replace(_BARE | settings)
