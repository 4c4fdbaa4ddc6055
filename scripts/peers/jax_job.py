"""An array of `poisson_rate` populations with one plastic connection onto itself, as a job for JAX, in s, Hz and mV."""

import numpy as np

from scripts.peers.launch import Job
from scripts.peers.members import require, require_plain_plasticity, times_of
from stprun.config.load import Config
from stprun.config.resolve import resolve
from stprun.network.populations import PoissonNeurons
from stprun.network.tree import Array


def to_jax(config: Config, level: str, mu: Array | None = None) -> Job:
    """Return the job for `macro1` or `mf2`. The config's trials, or the values (mV) of `mu`, run side by side."""
    network = resolve(config)
    require(len(network.populations) == len(network.connections) == 1, "it must have one population and connection")
    (neurons,), (connection,) = network.populations, network.connections
    require(isinstance(neurons, PoissonNeurons) and not neurons.has_private_inputs, "it must be plain poisson_rate")
    require(neurons.transfer.kind in ("sigmoid", "softplus"), "the transfer must be sigmoid or softplus")
    require(network.is_uniform(connection) and connection.stp, "the synapses must be all to all, alike and plastic")
    require_plain_plasticity(connection.stp)

    by_member = {key: getattr(connection.stp, key) for key in ("U", "U0", "tau_d", "tau_f")}
    by_member |= {key: getattr(neurons.transfer, key) for key in ("scale", "beta", "h0")}
    by_member |= {"size": neurons.size, "tau_m": neurons.tau_m, "tau_s": connection.projection.receptor.tau_s}
    by_member["mu"] = neurons.signal.baseline(config.dt)
    require(all(np.ptp(values) == 0 for values in by_member.values()), "the members must be alike")
    job = {key: float(values[0]) for key, values in by_member.items()}

    coupling = network.coupling(connection)
    if len(coupling) == 1:
        mu = np.full(config.trials, job["mu"]) if mu is None else mu
    else:
        require(config.trials == 1 and mu is None, "an array must run alone")
        mu = np.full(len(coupling), job["mu"])
    job |= {"mu": mu.tolist(), "coupling": coupling.squeeze().tolist(), "transfer": neurons.transfer.kind}
    return job | times_of(config) | {"name": neurons.name, "level": level, "seed": config.seed or 0}
