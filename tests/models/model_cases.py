"""The neurons and synapses that these tests share, as plain numbers, and the configs that run them."""

import pytest

import stprun

UNITS = {
    "ms": ("t_ref", "tau_w", "tau_s", "tau_rise", "tau", "tau_d", "tau_f", "delay"),
    "mV": ("e_l", "v_th", "v_reset", "v_peak", "v_init", "delta_t", "delta_u", "reversal", "sigma"),
    "pA": ("current", "b"),
    "nS": ("g_l", "a"),
    "nS/mV": ("k",),
    "pF": ("c_m",),
    "mM": ("magnesium",),
    "Hz": ("c", "rate", "r0", "r_max", "r_init"),
}

LIF = {"model": "lif", "c_m": 200, "g_l": 10, "e_l": -65, "v_th": -50, "v_reset": -60, "t_ref": 2}
# With so sharp a threshold, it fires within microseconds of a `lif` neuron.
GIF = LIF | {"model": "gif", "c": 1e5, "delta_u": 0.002}
ADEX = LIF | {"model": "adex", "delta_t": 2, "v_peak": -40, "a": 4, "b": 40, "tau_w": 100}
# The regular-spiking cell of Izhikevich (2007), Dynamical Systems in Neuroscience, chapter 8.
IZHIKEVICH = {"model": "izhikevich", "c_m": 100, "k": 0.7, "e_l": -60, "v_th": -40, "v_peak": 35, "v_reset": -50}
IZHIKEVICH |= {"a": -2, "b": 100, "tau_w": 33}
NEURONS = {"lif": LIF, "gif": GIF, "adex": ADEX, "izhikevich": IZHIKEVICH}

AMPA = {"reversal": 0, "tau_s": 5}
GABA = {"reversal": -80, "tau_s": 10}
NMDA = {"reversal": 0, "tau_s": 50, "tau_rise": 2, "magnesium": 1}


def long(*values, **options):
    """Return a case that only `make validate` runs."""
    return pytest.param(*values, marks=pytest.mark.validation, **options)


def with_units(block):
    """Return a block of a config, with a unit on each plain number in it that needs one."""
    if isinstance(block, list):
        return [with_units(item) for item in block]
    if not isinstance(block, dict):
        return block
    units = {key: unit for unit, keys in UNITS.items() for key in keys}
    units["weight"] = "nS" if "reversal" in block else "pA"
    return {
        key: f"{value} {units[key]}" if key in units and isinstance(value, int | float) else with_units(value)
        for key, value in block.items()
    }


def each(values, unit=None):
    return {"kind": "each", "values": list(values)} | ({"unit": unit} if unit else {})


def experiment(populations, connections=None, **settings):
    """Return a seeded config, by default of 1 s at micro without a warm-up."""
    run = {"duration": "1 s", "warmup": "0 s", "dt": "0.1 ms", "seed": 1, "levels": ["micro"], "check": False}
    return stprun.load_config(
        run | with_units({"populations": populations, "connections": connections or {}}) | settings
    )


def one_neuron(neuron, synapses, ms, dt, size=1):
    """Return the config of a neuron N that starts at e_l, and gets spikes at the `arrivals` (ms) of each synapse."""
    delay = 1.0
    populations = {"N": neuron | {"size": size, "v_init": neuron["e_l"]}}
    connections = {}
    for index, synapse in enumerate(synapses):
        keys = dict(synapse)
        # A spike counts for the whole step that holds it, and so on average for that step's middle.
        times = [arrival - delay for arrival in keys.pop("arrivals")]
        populations[f"S{index}"] = {"model": "recorded", "times": [times], "time_unit": "ms"}
        connections[f"C{index}"] = keys | {"source": f"S{index}", "target": "N", "delay": delay}
    traces = ["V", "I", "w"] if "tau_w" in neuron else ["V", "I"]
    record = {"neurons": size, "neuron_traces": traces, "only": ["N"]}
    return experiment(populations, connections, duration=f"{ms} ms", dt=f"{dt} ms", record=record)
