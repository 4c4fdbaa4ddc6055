"""One population with plastic all-to-all synapses onto itself, as a job for Brian2, in s, Hz and mV."""

import math

from scripts.peers.launch import Job
from scripts.peers.members import constant, members_of, require, require_plain_plasticity, times_of
from stprun.config.load import Config
from stprun.equations.membrane import filter_gains


def to_dense_network(config: Config, form: str) -> Job:
    """Return the job for `poisson_rate` or `gif` neurons. `run_brian2.py` describes the forms."""
    members, links = members_of(config)
    require(len(members) == len(links) == 1, "there must be one population with one connection")
    ((name, neurons),), (link,) = members.items(), links
    require(not neurons.has_private_inputs, "the neurons can't have private noise")
    require(link.in_degree == neurons.size and link.delay == config.dt, "it must be all to all, with no delay")
    require(link.stp and link.stp.tau_f and not link.stp.sites, "the synapses must facilitate, and have no sites")
    require(not link.receptor.is_conductance and link.receptor.tau_rise is None, "the synapses must be plain currents")
    require_plain_plasticity(link.stp)

    leak = config.dt / neurons.tau_m
    gains = filter_gains(config.dt, leak, link.receptor.tau_s)
    constants = {
        "mu": neurons.free_potential(constant(neurons.signal)),
        "weight": link.weight,
        "membrane_decay": math.exp(-leak),
    }
    constants |= {key: float(getattr(gains, key)) for key in ("s_effect", "input_effect", "s_decay")}
    constants |= {key: getattr(link.stp, key) for key in ("U", "U0", "tau_d", "tau_f")}
    if neurons.kind == "gif":
        require(not neurons.adaptation, "the neurons can't adapt")
        constants |= {"t_ref": neurons.t_ref, "v_reset": neurons.v_reset, "v_th": neurons.v_th}
        constants |= {"c": neurons.escape.c, "delta_u": neurons.escape.delta_u}
    else:
        require(neurons.kind == "poisson_rate" and neurons.transfer.kind == "sigmoid", "it must be gif or a sigmoid")
        constants |= {"r_max": neurons.transfer.scale, "beta": neurons.transfer.beta, "h0": neurons.transfer.h0}
    population = {"name": name, "model": neurons.kind, "size": int(neurons.size), "constants": constants}
    return times_of(config) | {"seed": config.seed or 0, "form": form} | population
