"""A config as a job for NEST, in its own names and units, by the rules of docs/translation.md."""

import math
from collections.abc import Iterator

from scripts.peers.launch import Job
from scripts.peers.members import Link, constant, members_of, require, require_plain_plasticity, times_of
from stprun.config.load import Config
from stprun.equations.firing import MISSED_CROSSINGS
from stprun.network.distributions import Distribution
from stprun.network.populations import Background, IntegrateAndFireNeurons
from stprun.network.synapses import Plasticity
from stprun.units import MS_PER_S

C_M = 250.0  # pF, of a neuron that is given by tau_m and mu. It only sets the scale of NEST's currents.
MOST_HPC_NODES = 65_000  # on a thread, up to which NEST's _hpc synapses can be used
# For each of NEST's models, ours.
MODELS = {
    "aeif_cond_exp": "adex",
    "gif_pop_psc_exp": "gif",
    "gif_psc_exp": "gif",
    "iaf_cond_exp": "lif",
    "iaf_psc_delta": "lif",
    "iaf_psc_exp": "lif",
}


def to_nest(config: Config, model: str) -> Job:
    """Return the job that runs a network with one of NEST's `MODELS`."""
    members, links = members_of(config)
    require(all(neurons.kind == MODELS[model] for neurons in members.values()), f"not all neurons are {model}")
    populations = {}
    for name, neurons in members.items():
        inputs = [*neurons.background, *(link for link in links if link.target == name)]
        populations[name] = {
            "size": int(neurons.size),
            "params": _neuron_parameters(neurons, model, config.dt) | _receptor_parameters(inputs, model),
            "generators": list(_generators(neurons, config.dt)),
        }
    connections = [_connection(link, members, model, config.dt) for link in links]
    if sum(neurons.size for neurons in members.values()) <= MOST_HPC_NODES:
        for connection in connections:
            connection["synapse"]["synapse_model"] += "_hpc"  # the same model with a smaller footprint
    times = {key: MS_PER_S * seconds for key, seconds in times_of(config).items()}
    seed = (config.seed or 0) + 1  # NEST refuses 0
    return times | {"seed": seed, "model": model, "populations": populations, "connections": connections}


def _value(value: float | Distribution, scale: float = 1.0, shift: float = 0.0) -> float | Job:
    """Return scale * value + shift: as a number, or as the description of a distribution."""
    if isinstance(value, Distribution):
        return vars(value) | {"kind": type(value).__name__.lower(), "scale": scale, "shift": shift}
    return scale * value + shift


def _capacitance(neurons: IntegrateAndFireNeurons) -> float:
    return neurons.c_m or C_M


def _neuron_parameters(neurons: IntegrateAndFireNeurons, model: str, dt: float) -> Job:
    require(neurons.v_init is not None or isinstance(neurons.v_reset, float), "a spread of v_reset needs v_init")
    tau_m = MS_PER_S * neurons.tau_m
    g_l = _capacitance(neurons) / tau_m
    parameters = {
        "C_m": _capacitance(neurons),
        "E_L": neurons.e_l,
        "I_e": g_l * neurons.resistance * constant(neurons.signal),
        "V_m": _value(neurons.v_reset if neurons.v_init is None else neurons.v_init),
        "V_reset": _value(neurons.v_reset),
        # All models but gif_psc_exp free a neuron one step later than stprun does.
        "t_ref": MS_PER_S * (neurons.t_ref if model == "gif_psc_exp" else neurons.t_ref - dt),
    }
    parameters |= {"g_L": g_l} if model in ("gif_psc_exp", "iaf_cond_exp", "aeif_cond_exp") else {"tau_m": tau_m}
    if neurons.kind == "gif":
        return parameters | _escape_parameters(neurons, model, dt)
    require(not neurons.adaptation, f"the threshold of {model} doesn't adapt")
    if neurons.kind == "adex":
        return parameters | _adex_parameters(neurons)
    # NEST tests its threshold once a step, and so misses some of the crossings that white noise causes.
    missed = MISSED_CROSSINGS * (neurons.sigma or 0.0) * math.sqrt(dt / neurons.tau_m)
    return parameters | {"V_th": _value(neurons.v_th, shift=-missed)}


def _adex_parameters(neurons: IntegrateAndFireNeurons) -> Job:
    *_, delta_t = neurons.drift_parameters
    require(delta_t > 0, "delta_t must be above 0")
    parameters = {"V_th": _value(neurons.v_th), "V_peak": neurons.v_peak, "Delta_T": delta_t, "a": 0.0, "b": 0.0}
    if current := neurons.adaptation_current:
        parameters |= {"a": current.a, "b": current.b, "tau_w": MS_PER_S * current.tau_w}
    return parameters


def _escape_parameters(neurons: IntegrateAndFireNeurons, model: str, dt: float) -> Job:
    parameters = {
        "V_T_star": _value(neurons.v_th),
        "Delta_V": neurons.escape.delta_u,
        "lambda_0": neurons.escape.c,
        "q_sfa": [term.jump for term in neurons.adaptation],
        "tau_sfa": [MS_PER_S * term.tau for term in neurons.adaptation],
    }
    if model == "gif_psc_exp":
        return parameters
    require(not neurons.has_private_inputs, f"{model} has no private noise")
    if not neurons.adaptation:
        parameters |= {"q_sfa": [0.0], "tau_sfa": [1.0]}  # it refuses empty lists
    return parameters | {"N": int(neurons.size), "len_kernel": round(neurons.escape.history / dt), "BinoRand": True}


def _is_excitatory(source: Background | Link) -> bool:
    """Say which of its two receptors a NEST neuron is to use for an input."""
    if source.receptor.is_conductance:
        return source.receptor.reversal > -40.0
    return source.weight > 0


def _receptor_parameters(inputs: list[Background | Link], model: str) -> Job:
    parameters = {}
    for source in inputs:
        receptor, suffix = source.receptor, "ex" if _is_excitatory(source) else "in"
        require(receptor.tau_rise is None and receptor.magnesium is None, f"{model} has no tau_rise or magnesium")
        require(receptor.is_conductance == ("_cond_" in model), f"{model} can't mix currents and conductances")
        if model == "iaf_psc_delta":
            require(not receptor.tau_s, f"{model} has no tau_s")
            continue
        require(receptor.tau_s, f"{model} needs a tau_s above 0")
        needed = {f"tau_syn_{suffix}": MS_PER_S * receptor.tau_s}
        if receptor.is_conductance:
            needed[f"E_{suffix}"] = receptor.reversal
        for key, value in needed.items():
            require(parameters.setdefault(key, value) == value, f"{model} has one {key} for all its inputs")
    return parameters


def _weight(source: Background | Link, target: IntegrateAndFireNeurons) -> float:
    """Return the jump in pA or nS, or without a filter in mV. Its sign chooses the receptor."""
    jump = abs(source.weight)
    if source.receptor.tau_s:
        jump *= _capacitance(target) / (MS_PER_S * source.receptor.tau_s)
    return jump if _is_excitatory(source) else -jump


def _generators(neurons: IntegrateAndFireNeurons, dt: float) -> Iterator[Job]:
    """Yield the devices that give each neuron an input of its own."""
    for source in neurons.background:
        rate = constant(source.rate)
        yield {"model": "poisson_generator", "params": {"rate": rate}, "weight": _weight(source, neurons)}
    if neurons.sigma:
        std = neurons.sigma * _capacitance(neurons) / (MS_PER_S * math.sqrt(neurons.tau_m * dt))
        yield {"model": "noise_generator", "params": {"std": std, "dt": MS_PER_S * dt}, "weight": 1.0}


def _connection(link: Link, members: dict[str, IntegrateAndFireNeurons], model: str, dt: float) -> Job:
    n_sources, n_targets = members[link.source].size, members[link.target].size
    weight = _weight(link, members[link.target])
    if model == "gif_pop_psc_exp":  # its target gets every spike, so the coupling is spread over all of them
        require(not link.stp and not link.weight_factor, f"{model} has static, equal synapses")
        rule = {"rule": "all_to_all"}
        weight *= link.in_degree / n_sources
    elif link.wiring == "repeats":
        rule = {"rule": "fixed_total_number", "N": round(link.in_degree * n_targets)}
    elif link.in_degree == n_sources:
        rule = {"rule": "all_to_all"}
    elif link.wiring == "random":
        rule = {"rule": "pairwise_bernoulli", "p": link.in_degree / n_sources}
    else:
        require(link.in_degree.is_integer(), "a fixed in-degree must be a whole number")
        rule = {"rule": "fixed_indegree", "indegree": int(link.in_degree), "allow_multapses": False}

    # Our current rises over a step. NEST's jumps at the step's end, or in gif_psc_exp at its start. Only a distribution
    # of delays can make up for that half step.
    shift = 0.0
    if link.receptor.tau_s and isinstance(link.delay, Distribution):
        shift = (0.5 if model == "gif_psc_exp" else -0.5) * MS_PER_S * dt
    synapse = _synapse(link.stp)
    synapse["weight"] = _value(link.weight_factor or 1.0, weight / synapse.get("n", 1))
    synapse["delay"] = _value(link.delay, MS_PER_S, shift)
    return {"source": link.source, "target": link.target, "rule": rule, "synapse": synapse}


def _synapse(stp: Plasticity | None) -> Job:
    if stp is None:
        return {"synapse_model": "static_synapse"}
    require_plain_plasticity(stp)
    require(stp.U0 == stp.U, "NEST's synapses need U0 = U")
    parameters = {"U": stp.U, "u": stp.U, "tau_rec": MS_PER_S * stp.tau_d, "tau_fac": MS_PER_S * stp.tau_f}
    if stp.sites:
        return parameters | {"synapse_model": "quantal_stp_synapse", "n": int(stp.sites), "a": int(stp.sites)}
    return parameters | {"synapse_model": "tsodyks2_synapse", "x": 1.0}
