"""An E/I network of AdEx neurons as a job for one node of neurolib's ALN model, in its own names and units.

That model reads the neurons' response from tables that neurolib ships, so it has only the neuron of those tables.
"""

import math

from scripts.peers.launch import Job
from scripts.peers.members import constant, members_of, require, times_of
from stprun.config.load import Config
from stprun.units import MS_PER_S

TABULATED = {"c_m": 200, "tau_m": 0.02, "e_l": -65, "v_th": -50, "v_reset": -70, "v_peak": -40, "t_ref": 0.0015}
TABULATED_DELTA_T = 1.5  # mV
SATURATION = 1e4  # mV/ms, the largest synaptic input. It is so high that the synapses are linear, as ours are.


def to_neurolib(config: Config) -> Job:
    """Return the job for the populations E and I, with white noise and all four connections through currents."""
    members, links = members_of(config)
    require(list(members) == ["E", "I"] and len(links) == 4, "it must have E and I, with all four connections")
    parameters = {}
    for name, neurons in members.items():
        require(neurons.kind == "adex" and neurons.sigma and not neurons.background, "it needs adex with sigma alone")
        is_tabulated = all(math.isclose(getattr(neurons, key), value) for key, value in TABULATED.items())
        require(is_tabulated and neurons.drift_parameters[-1] == TABULATED_DELTA_T, "the tables have another neuron")
        parameters[f"mu{name.lower()}_ext_mean"] = constant(neurons.signal) / neurons.c_m
        parameters[f"sigma{name.lower()}_ext"] = neurons.sigma / math.sqrt(MS_PER_S * neurons.tau_m)
    require(members["I"].adaptation_current is None, "only E can adapt")
    if current := members["E"].adaptation_current:
        parameters |= {"a": current.a, "b": current.b, "tauA": MS_PER_S * current.tau_w, "EA": members["E"].e_l}

    for link in links:
        require(not link.stp and not link.receptor.is_conductance, "the synapses must be static currents")
        source, target, tau_s = link.source.lower(), link.target.lower(), MS_PER_S * link.receptor.tau_s
        shared = {f"K{source}": link.in_degree, f"tau_s{source}": tau_s, f"d{source}": MS_PER_S * link.delay}
        for key, value in shared.items():
            require(parameters.setdefault(key, value) == value, f"both targets of {link.source} must have one {key}")
        parameters[f"c{target}{source}"] = abs(link.weight) / tau_s
        parameters[f"J{target}{source}_max"] = math.copysign(SATURATION, link.weight)
    times = {key: MS_PER_S * seconds for key, seconds in times_of(config).items()}
    return times | {"seed": config.seed or 0, "params": parameters}
