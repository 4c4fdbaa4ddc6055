"""A sparse network of `lif` or `adex` neurons as a job for Brian2 or ANNarchy, in s, Hz and mV.

A neuron has a variable g for each of its receptors, which jumps by a spike's `weight` and decays with `tau_s`. It adds
g / tau_s to dv/dt, and for a conductance that times (reversal - v). With `tau_s` 0 the weight is a jump of v. The
adaptation current w is divided by c_m, and so is in mV/s. `sparse_code.py` writes the code that steps such a network.
"""

import numpy as np

from scripts.peers.launch import Job
from scripts.peers.members import Link, constant, members_of, require, require_plain_plasticity, times_of
from stprun.config.load import Config
from stprun.network.distributions import Distribution
from stprun.network.populations import IntegrateAndFireNeurons
from stprun.network.synapses import Receptor
from stprun.units import MS_PER_S


def to_sparse_network(config: Config, form: str) -> Job:
    """Return the job. `run_brian2.py` and `run_annarchy.py` describe their forms."""
    members, links = members_of(config)
    populations = {name: _population(neurons) for name, neurons in members.items()}
    connections = [_connection(link, populations) for link in links]
    network = {"populations": populations, "connections": connections}
    return times_of(config) | {"seed": config.seed or 0, "form": form} | network


def _population(neurons: IntegrateAndFireNeurons) -> Job:
    require(neurons.kind in ("lif", "adex"), "the neurons must be lif or adex")
    require(not neurons.adaptation and not neurons.sigma, "the scripts have no adaptive threshold or sigma")
    require(isinstance(neurons.v_th, float) and isinstance(neurons.v_reset, float), "neurons must be alike")
    size = int(neurons.size)
    v_init = neurons.v_reset if neurons.v_init is None else neurons.v_init
    if isinstance(v_init, Distribution):
        v_init = v_init.quantile((np.arange(size) + 0.5) / size).tolist()
    population = {
        "size": size,
        "tau_m": neurons.tau_m,
        "mu": neurons.free_potential(constant(neurons.signal)),
        "delta_t": neurons.drift_parameters[-1] if neurons.kind == "adex" else 0.0,
        "v_th": neurons.v_th,
        "v_spike": float(neurons.spike_threshold(neurons.v_th)),
        "v_reset": neurons.v_reset,
        "v_init": v_init,
        "t_ref": neurons.t_ref,
        "adaptation": None,
        "receptors": [],
    }
    if current := neurons.adaptation_current:
        a, b = MS_PER_S * current.a / neurons.c_m, MS_PER_S * current.b / neurons.c_m
        population["adaptation"] = {"a": a, "b": b, "tau_w": current.tau_w, "e_l": neurons.e_l}
    require(len(neurons.background) == 1, "each population must have one background")
    (source,) = neurons.background
    receptor = _index(source.receptor, population)
    population["background"] = {"rate": constant(source.rate), "weight": source.weight, "receptor": receptor}
    return population


def _index(receptor: Receptor, population: Job) -> int:
    """Return a receptor's index among those of a population, to which it is added if it is new."""
    require(receptor.tau_rise is None and receptor.magnesium is None, "the scripts have no tau_rise or magnesium")
    entry = {"tau_s": receptor.tau_s, "reversal": receptor.reversal}
    if entry not in population["receptors"]:
        population["receptors"].append(entry)
    return population["receptors"].index(entry)


def _connection(link: Link, populations: Job) -> Job:
    require(link.wiring == "fixed" and link.in_degree.is_integer(), "the wiring must be fixed, with a whole in-degree")
    has_sites = link.stp and link.stp.sites
    require(isinstance(link.delay, float) and not link.weight_factor and not has_sites, "synapses must be alike")
    stp = None
    if link.stp:
        require_plain_plasticity(link.stp)
        # The source keeps the release of its last spike, which must still be there when that spike arrives.
        require(link.delay < populations[link.source]["t_ref"], "a plastic synapse's delay must be below t_ref")
        stp = {key: getattr(link.stp, key) for key in ("U", "U0", "tau_d", "tau_f")}
    return {
        "source": link.source,
        "target": link.target,
        "receptor": _index(link.receptor, populations[link.target]),
        "weight": link.weight,
        "in_degree": int(link.in_degree),
        "delay": link.delay,
        "stp": stp,
    }
