"""A stprun config as a job for a peer: plain JSON, since the peers' environments don't have stprun.

Each member of an array becomes a population. What a peer's script can't express raises ValueError.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from scripts.peers.estimates import member_names
from stprun.config.load import Config
from stprun.config.resolve import resolve
from stprun.equations.firing import MISSED_CROSSINGS
from stprun.equations.membrane import filter_gains
from stprun.network.distributions import Distribution as Spread
from stprun.network.signals import Constant, Signal
from stprun.network.synapses import Plasticity as Stp
from stprun.network.tree import map_arrays

Job = dict[str, Any]
MS = 1e3
C_M = 250.0  # pF. It only sets the scale of NEST's currents.
MOST_COMPACT = 65_000  # nodes on a thread, up to which NEST's _hpc synapses can be used
# For each of NEST's neurons, ours.
NEST_MODELS = {"gif_psc_exp": "gif", "gif_pop_psc_exp": "gif", "iaf_psc_exp": "lif", "iaf_psc_delta": "lif"}


@dataclass(frozen=True)
class Link:
    """From one member to another, with numbers in place of arrays."""

    source: str
    target: str
    weight: float
    in_degree: float
    wiring: str
    tau_s: float
    delay: float | Spread
    factor: Spread | None
    stp: Stp | None


def members_of(config: Config) -> tuple[dict[str, Any], list[Link]]:
    """The model of each member, and the pairs of them that are wired."""
    network = resolve(config)
    names = [member_names(group.name, group.labels) for group in network.populations]
    models = {
        name: _of_member(_with_history(group, config.dt), member)
        for group, own in zip(network.populations, names, strict=True)
        for member, name in enumerate(own)
    }
    links = []
    for link in network.connections:
        _require(own := link.projection, "a connection needs a target")
        tau_s = own.receptor.tau_s
        links += [
            Link(
                names[link.source][j],
                names[own.target][i],
                *(float(each[i, j]) for each in (own.weight, own.in_degree)),
                own.wiring,
                float(tau_s[i]),
                *_of_member((own.delay, own.weight_factor, link.stp), j),
            )
            for i, j in np.argwhere(own.in_degree)
        ]
    return models, links


def _with_history(population: Any, dt: float) -> Any:
    if getattr(population, "escape", None) is None:
        return population
    return replace(population, escape=replace(population.escape, history=population.history(dt)))


def _of_member(tree: Any, member: int) -> Any:
    return map_arrays(lambda values: values[member].tolist(), tree)


def _tau_s(source: Any) -> float:
    return source.tau_s if isinstance(source, Link) else source.receptor.tau_s


def _require(condition: object, text: str) -> None:
    if not condition:
        raise ValueError(f"this network doesn't translate: {text}")


def _constant(signal: Signal) -> float:
    _require(signal.of_kind(Constant) == list(signal.terms), "signals must be constant, and without a spread")
    return sum(term.value for term in signal.of_kind(Constant))


def _times(config: Config) -> dict[str, float]:
    return {"dt": config.dt, "warmup": config.warmup, "duration": config.duration, "bin": config.record.bin}


def to_nest(config: Config, model: str) -> Job:
    """The network in NEST's own names and units. `model` is one of `NEST_MODELS`."""
    neurons, links = members_of(config)
    _require(all(each.kind == NEST_MODELS[model] for each in neurons.values()), f"not all neurons are {model}")
    # The _hpc synapses are the same models with a smaller footprint.
    suffix = "_hpc" if sum(each.size for each in neurons.values()) <= MOST_COMPACT else ""
    return {key: value * MS for key, value in _times(config).items()} | {
        "seed": (config.seed or 0) + 1,  # NEST refuses 0
        "model": model,
        "populations": {
            name: {
                "size": int(neuron.size),
                "params": _nest_neuron(neuron, model, config.dt)
                | _nest_filters([*neuron.background, *(link for link in links if link.target == name)], model),
                "generators": list(_nest_generators(neuron, config.dt)),
            }
            for name, neuron in neurons.items()
        },
        "connections": [_nest_connection(link, neurons, model, suffix, config.dt) for link in links],
    }


def _nest_value(value: float | Spread, scale: float = 1.0, shift: float = 0.0) -> float | Job:
    """A number, or a spread with the factor on its draws and what is then added to them."""
    return (
        vars(value) | {"kind": type(value).__name__.lower(), "scale": scale, "shift": shift}
        if isinstance(value, Spread)
        else value * scale + shift
    )


def _nest_neuron(neuron: Any, model: str, dt: float) -> Job:
    _require(neuron.v_init is not None or not isinstance(neuron.v_reset, Spread), "a spread of v_reset needs v_init")
    params: Job = {
        "C_m": C_M,
        "E_L": 0.0,
        "I_e": _constant(neuron.signal) * C_M / (neuron.tau_m * MS),
        "V_m": _nest_value(neuron.v_reset if neuron.v_init is None else neuron.v_init),
        "V_reset": _nest_value(neuron.v_reset),
    }
    if model == "gif_psc_exp":
        params |= {"g_L": C_M / (neuron.tau_m * MS), "t_ref": neuron.t_ref * MS}
    else:  # these free a neuron one step later
        params |= {"tau_m": neuron.tau_m * MS, "t_ref": (neuron.t_ref - dt) * MS}
    if neuron.kind == "lif":
        _require(not neuron.adaptation, f"{model} doesn't adapt")
        missed = MISSED_CROSSINGS * (neuron.sigma or 0.0) * math.sqrt(dt / neuron.tau_m)  # NEST tests once a step
        return params | {"V_th": _nest_value(neuron.v_th, shift=-missed)}
    params |= {
        "V_T_star": _nest_value(neuron.v_th),
        "Delta_V": neuron.escape.delta_u,
        "lambda_0": neuron.escape.c,
        "q_sfa": [term.jump for term in neuron.adaptation],
        "tau_sfa": [term.tau * MS for term in neuron.adaptation],
    }
    if model == "gif_psc_exp":
        return params
    _require(not neuron.has_private_inputs, f"{model} has no private noise")
    return params | {
        "N": int(neuron.size),
        "len_kernel": round(neuron.escape.history / dt),
        "BinoRand": True,
        "q_sfa": params["q_sfa"] or [0.0],  # it refuses empty lists
        "tau_sfa": params["tau_sfa"] or [1.0],
    }


def _nest_filters(inputs: list[Any], model: str) -> Job:
    if model == "iaf_psc_delta":
        _require(not any(_tau_s(each) for each in inputs), f"{model} has no tau_s")
        return {}
    taus = {("tau_syn_ex" if each.weight > 0 else "tau_syn_in", _tau_s(each) * MS) for each in inputs}
    _require(all(tau for _, tau in taus) and len(dict(taus)) == len(taus), "inputs of one sign need one tau_s above 0")
    return dict(taus)


def _nest_weight(weight: float, tau_s: float) -> float:
    """In pA, or without a filter in mV."""
    return weight * C_M / (tau_s * MS) if tau_s else weight


def _nest_generators(neuron: Any, dt: float) -> Iterator[Job]:
    """Each gives every neuron an input of its own."""
    for each in neuron.background:
        weight = _nest_weight(each.weight, _tau_s(each))
        yield {"model": "poisson_generator", "params": {"rate": _constant(each.rate)}, "weight": weight}
    if neuron.sigma:
        std = neuron.sigma * C_M / (MS * math.sqrt(neuron.tau_m * dt))
        yield {"model": "noise_generator", "params": {"std": std, "dt": dt * MS}, "weight": 1.0}


def _nest_connection(link: Link, neurons: dict[str, Any], model: str, suffix: str, dt: float) -> Job:
    sources, targets, weight = neurons[link.source].size, neurons[link.target].size, link.weight
    if model == "gif_pop_psc_exp":  # its target gets every spike, so the coupling is spread over all of them
        _require(not link.stp and not link.factor, f"{model} has static, equal synapses")
        rule, weight = {"rule": "all_to_all"}, weight * link.in_degree / sources
    elif link.wiring == "repeats":  # in a large network, that gives each pair a Poisson number
        rule = {"rule": "fixed_total_number", "N": round(link.in_degree * targets)}
    elif link.in_degree == sources:
        rule = {"rule": "all_to_all"}
    elif link.wiring == "random":
        rule = {"rule": "pairwise_bernoulli", "p": link.in_degree / sources}
    else:
        rule = {"rule": "fixed_indegree", "indegree": int(link.in_degree), "allow_multapses": False}
    name, params = _nest_synapse(link.stp)
    weight = _nest_value(link.factor or 1.0, _nest_weight(weight, link.tau_s) / params.get("n", 1))
    # Our current rises over a step. NEST's jumps at its end, or in gif_psc_exp at its start. Only drawn delays can make
    # up for half a step.
    half_step = (0.5 if model == "gif_psc_exp" else -0.5) * dt * MS
    delay = _nest_value(link.delay, MS, half_step if link.tau_s and isinstance(link.delay, Spread) else 0.0)
    synapse = {"synapse_model": name + suffix, "weight": weight, "delay": delay}
    return {"source": link.source, "target": link.target, "rule": rule, "synapse": synapse | params}


def _nest_synapse(stp: Stp | None) -> tuple[str, Job]:
    if stp is None:
        return "static_synapse", {}
    _require_alike(stp)
    _require(stp.U0 == stp.U and stp.tau_d, "NEST's synapses need U0 = U and tau_d above 0")
    params = {"U": stp.U, "u": stp.U, "tau_rec": stp.tau_d * MS, "tau_fac": stp.tau_f * MS}
    if stp.sites:
        return "quantal_stp_synapse", params | {"n": int(stp.sites), "a": int(stp.sites)}
    return "tsodyks2_synapse", params | {"x": 1.0}


def _require_alike(stp: Stp) -> None:
    _require(not replace(stp, sites=None).is_heterogeneous, "U, tau_d and tau_f can't have a spread")
    _require(stp.u_init is stp.x_init is None, "synapses must start at rest")


def to_brian2(config: Config, draws: str) -> Job:
    """In s, Hz and mV. run_brian2.py describes the values of `draws`."""
    neurons, links = members_of(config)
    for neuron in neurons.values():
        keys = vars(neuron)
        _require(not any(keys.get(key) for key in ("adaptation", "sigma")), "the script has no adaptation or sigma")
        _require(keys.get("v_init") in (None, keys.get("v_reset")), "neurons must start at their reset")
        _require(not any(isinstance(each, Spread) for each in keys.values()), "neurons must be alike")
    for link in links:
        _require(link.wiring == "fixed" and not link.factor, "wiring must be fixed, with equal weights")
        _require(not isinstance(link.delay, Spread) and not (link.stp and link.stp.sites), "synapses must be alike")
        if link.stp:
            _require_alike(link.stp)
            _require(link.stp.tau_d and link.stp.tau_f, "tau_d and tau_f must be above 0")
    is_lif = all(neuron.kind == "lif" for neuron in neurons.values())
    job = (_brian2_lif if is_lif else _brian2_dense)(neurons, links, config.dt)
    return _times(config) | {"seed": config.seed or 0, "draws": draws} | job


def _numbers(block: Any, *keys: str) -> dict[str, float]:
    return {key: getattr(block, key) for key in keys}


def _brian2_filter(tau_m: float, tau_s: float, dt: float) -> dict[str, float]:
    gains = filter_gains(dt, dt / tau_m, tau_s)
    return {
        "from_current": float(dt * gains.s_effect),
        "from_release": float(dt * gains.input_effect),
        "keep_s": float(gains.s_decay),
    }


def _brian2_dense(neurons: dict[str, Any], links: list[Link], dt: float) -> Job:
    _require(len(neurons) == len(links) == 1, "other neurons than lif must be one population with one connection")
    ((name, neuron),), (link,) = neurons.items(), links
    _require(link.stp and link.in_degree == neuron.size and link.delay == dt, "it must be plastic, dense and prompt")
    _require(not neuron.background, "only lif neurons take a background")
    constants = {"mu": _constant(neuron.signal), "coupling": link.weight * link.in_degree}
    constants |= {"keep_m": math.exp(-dt / neuron.tau_m)} | _brian2_filter(neuron.tau_m, link.tau_s, dt)
    constants |= _numbers(link.stp, "U", "U0", "tau_d", "tau_f")
    if neuron.kind == "gif":
        constants |= _numbers(neuron, "t_ref", "v_reset", "v_th") | _numbers(neuron.escape, "c", "delta_u")
    else:
        _require(neuron.transfer.kind == "sigmoid", "the transfer must be a sigmoid")
        constants |= _numbers(neuron.transfer, "beta", "h0") | {"r_max": neuron.transfer.scale}
    return {"name": name, "model": neuron.kind, "size": int(neuron.size), "constants": constants}


def _brian2_lif(neurons: dict[str, Any], links: list[Link], dt: float) -> Job:
    """An input names its `filter` by position among its target's."""
    taus = {
        name: sorted({_tau_s(each) for each in (*neuron.background, *(link for link in links if link.target == name))})
        for name, neuron in neurons.items()
    }
    _require(all(link.delay < neurons[link.source].t_ref for link in links if link.stp), "a delay outlasts t_ref")
    populations = {
        name: {
            "size": int(neuron.size),
            "constants": {"mu": _constant(neuron.signal), "keep_m": math.exp(-dt / neuron.tau_m)}
            | _numbers(neuron, "t_ref", "v_reset", "v_th"),
            "filters": [_brian2_filter(neuron.tau_m, tau_s, dt) for tau_s in taus[name]],
            "background": [
                {"rate": _constant(each.rate), "weight": each.weight, "filter": taus[name].index(_tau_s(each))}
                for each in neuron.background
            ],
        }
        for name, neuron in neurons.items()
    }
    connections = [
        _numbers(link, "source", "target", "weight", "in_degree", "delay")
        | {"filter": taus[link.target].index(link.tau_s)}
        | {"stp": link.stp and _numbers(link.stp, "U", "U0", "tau_d", "tau_f")}
        for link in links
    ]
    return {"model": "lif", "populations": populations, "connections": connections}
