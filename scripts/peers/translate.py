"""A stprun config as a job for a peer: plain JSON, since the peers' environments don't have stprun."""

import math
from typing import Any

from stprun.config.load import Config
from stprun.config.schema import Connection
from stprun.equations.neurons import filter_gains
from stprun.models.base import Model
from stprun.models.gif import Gif
from stprun.models.poisson_rate import PoissonRate
from stprun.models.stp import Stp

Job = dict[str, Any]
MS = 1e3
C_M = 250.0  # pF. It only sets the scale of NEST's currents.


def to_nest(config: Config, model: str) -> Job:
    """The network in NEST's own names and units. `model` is gif_psc_exp or gif_pop_psc_exp."""
    lumped = model == "gif_pop_psc_exp"
    return {key: value * MS for key, value in _times(config).items()} | {
        "seed": (config.seed or 0) + 1,  # NEST refuses 0
        "model": model,
        "populations": {
            name: {"size": population.size, "params": _nest_neuron(config, name, lumped)}
            for name, population in config.populations.items()
        },
        "connections": [_nest_connection(config, link, lumped) for link in config.connections.values()],
    }


def tsodyks2(stp: Stp) -> Job:
    if stp.U0 != stp.U or not stp.tau_d:
        raise ValueError("tsodyks2_synapse needs U0 = U and tau_d above 0")
    return {"U": stp.U, "u": stp.U, "x": 1.0, "tau_rec": stp.tau_d * MS, "tau_fac": stp.tau_f * MS}


def _nest_neuron(config: Config, name: str, lumped: bool) -> Job:
    neuron = config.populations[name]
    if not isinstance(neuron, Gif):
        raise ValueError(f"{name}: only gif populations translate to NEST")
    params: Job = {
        "C_m": C_M,
        "E_L": 0.0,
        "I_e": _constant_drive(neuron) * C_M / (neuron.tau_m * MS),
        "V_m": neuron.v_reset,
        "V_reset": neuron.v_reset,
        "V_T_star": neuron.v_th,
        "Delta_V": neuron.delta_u,
        "lambda_0": neuron.c,
        "q_sfa": [term.jump for term in neuron.adaptation],
        "tau_sfa": [term.tau * MS for term in neuron.adaptation],
    }
    for link in config.connections.values():
        if link.target == name:
            key = "tau_syn_ex" if _coupling(link, 1) > 0 else "tau_syn_in"
            if not link.tau_s or params.setdefault(key, link.tau_s * MS) != link.tau_s * MS:
                raise ValueError(f"{name}: NEST has one tau_s above 0 for all inputs of one sign")
    if not lumped:
        return params | {"g_L": C_M / (neuron.tau_m * MS), "t_ref": neuron.t_ref * MS}
    return params | {
        "N": neuron.size,
        "tau_m": neuron.tau_m * MS,
        "t_ref": (neuron.t_ref - config.dt) * MS,  # it frees a cohort one step later
        "len_kernel": config.steps(neuron.history),
        "BinoRand": True,
        "q_sfa": params["q_sfa"] or [0.0],  # it refuses empty lists
        "tau_sfa": params["tau_sfa"] or [1.0],
    }


def _nest_connection(config: Config, link: Connection, lumped: bool) -> Job:
    if link.target is None or (lumped and link.stp):
        raise ValueError("NEST has no readouts, and no plasticity between gif_pop_psc_exp populations")
    size = config.populations[link.source].size or 0
    # A lumped target gets every spike of its source, so the coupling is spread over all of them.
    inputs = size if lumped else _in_degree(link, size)
    synapse = {"weight": _coupling(link, size) / inputs * C_M / (link.tau_s * MS), "delay": link.delay * MS}
    # The _hpc variants are the same models with a smaller footprint.
    synapse |= {"synapse_model": "tsodyks2_synapse_hpc" if link.stp else "static_synapse_hpc"}
    sparse = {"rule": "fixed_indegree", "indegree": inputs, "allow_multapses": False}
    return {
        "source": link.source,
        "target": link.target,
        "rule": sparse if inputs < size else {"rule": "all_to_all"},
        "synapse": synapse | (tsodyks2(link.stp) if link.stp else {}),
    }


def to_brian2(config: Config, draws: str) -> Job:
    """One population with a plastic all-to-all connection onto itself, in s, Hz and mV.

    `draws` is "per_step" for a random number per neuron and step, or "per_spike" for one per spike.
    """
    ((name, neuron),), (link,) = config.populations.items(), config.connections.values()
    if not isinstance(neuron, Gif | PoissonRate) or not link.stp or link.p < 1 or config.steps(link.delay) > 1:
        raise ValueError("the Brian2 script needs a plastic all-to-all connection with a delay of one step")
    from_current, from_release, _ = filter_gains(config.dt, neuron.tau_m, link.tau_s)
    constants = {
        "mu": _constant_drive(neuron),
        "coupling": _coupling(link, neuron.size),
        "keep_m": math.exp(-config.dt / neuron.tau_m),
        "keep_s": math.exp(-config.dt / link.tau_s),
        "from_current": from_current,
        "from_release": from_release,
        **link.stp.model_dump(exclude_none=True),
    }
    if isinstance(neuron, Gif) and not neuron.adaptation:
        constants |= neuron.model_dump(include={"t_ref", "v_reset", "v_th", "c", "delta_u"})
    elif isinstance(neuron, PoissonRate) and neuron.transfer.kind == "sigmoid":
        constants |= {"r_max": neuron.transfer.scale, "beta": neuron.transfer.beta, "h0": neuron.transfer.h0}
    else:
        raise ValueError("the Brian2 script has neither adaptation nor a transfer other than the sigmoid")
    job = {"seed": config.seed or 0, "name": name, "model": neuron.model, "size": neuron.size, "draws": draws}
    return _times(config) | job | {"constants": constants}


def _in_degree(link: Connection, size: int) -> int:
    return max(round(link.p * size), 1)


def _coupling(link: Connection, size: int) -> float:
    return link.coupling if link.weight is None else link.weight * _in_degree(link, size)


def _times(config: Config) -> dict[str, float]:
    return {"dt": config.dt, "warmup": config.warmup, "duration": config.duration, "bin": config.record.bin}


def _constant_drive(population: Model) -> float:
    if not isinstance(population, Gif | PoissonRate) or population.mu.constant is None:
        raise ValueError("the peers' scripts take a constant mu only")
    return population.mu.constant
