"""How much the input differs between the neurons of a population. docs/mf2-age.md derives the formulas.

The part that fluctuates is private noise. The part that lasts, because neurons have different parameters or different
numbers of inputs, is quenched.
"""

from dataclasses import dataclass

import numpy as np

from stprun.equations.membrane import driving_force
from stprun.network.distributions import mean_of, variance_of
from stprun.network.network import Network
from stprun.network.populations import IntegrateAndFireNeurons, Neurons, PoissonSource, Population
from stprun.network.synapses import Connection, Receptor
from stprun.network.tree import Array, Node

TYPICAL_RATE = 10.0  # Hz, where a rate is needed before any is known


@dataclass(frozen=True, eq=False)
class WiringCumulants:
    """What the wiring of a connection does to the input across the neurons of its target, as matrices.

    The units are powers of the weight's.
    """

    variance: Array  # of the input of one step, for each unit of the sum of the squared releases
    quantal: Array  # the same for each unit of the variance of a synapse's release, summed over the spikes
    third: Array  # the third cumulant of that input, for each unit of the sum of the cubed releases
    quenched: Array  # the variance of a neuron's coupling
    noise_covariance: Array  # the covariance of that coupling with the neuron's `variance`, as a share of the latter


def wiring_cumulants(network: Network, connection: Connection) -> WiringCumulants:
    """Return how the wiring and the spread of the weights make a connection's input differ between neurons."""
    projection = connection.projection
    assert projection
    w, K = network.mean_weight(connection), projection.in_degree
    p = K / network.along_columns(connection, network.populations[connection.source].size)
    weight_cv2 = np.zeros(1)
    if projection.weight_factor is not None:
        mean, variance = projection.weight_factor.moments()
        weight_cv2 = network.along_columns(connection, variance / np.maximum(mean**2, 1e-200))
    taken = 0.0 * p if projection.wiring == "repeats" else p  # without repeats, a source can't be chosen twice
    if projection.wiring == "fixed":
        fraction = K % 1.0
        degree_fano = fraction * (1.0 - fraction) / np.maximum(K, 1e-200)
    else:
        degree_fano = 1.0 - taken
    return WiringCumulants(
        variance=w * w * p * (1 + weight_cv2 - taken),
        quantal=w * w * p * (1 + weight_cv2),
        third=w**3 * p * (1 + 3 * weight_cv2 - 3 * taken * (1 + weight_cv2) + 2 * taken**2),
        quenched=w * w * K * (degree_fano + weight_cv2),
        noise_covariance=w * (degree_fano + 2 * weight_cv2 / (1 + weight_cv2)),
    )


def typical_rate(population: Population) -> Array:
    """Return a guess at each member's rate (Hz): the highest of a source, and otherwise `TYPICAL_RATE`."""
    rate = np.abs(population.signal.bounds()[1]) if isinstance(population, PoissonSource) else TYPICAL_RATE
    return rate + np.zeros(len(population.size))


def typical_output(network: Network, connection: Connection) -> tuple[Array, Array]:
    """Return a guess at the rate (Hz) of a connection's source, and at the release of a spike."""
    rate = typical_rate(network.populations[connection.source])
    return rate, connection.stp.mean.steady_release(rate) if connection.stp else np.ones(len(rate))


def reference_potential(neurons: Neurons) -> Array:
    """Return the potential (mV) at which the input of a conductance counts: that where neurons decide to fire."""
    return mean_of(neurons.v_th) if isinstance(neurons, IntegrateAndFireNeurons) else neurons.e_l


def efficacy(receptor: Receptor, neurons: Neurons) -> Array:
    """Return the jump of V (mV) that a weight of 1 causes at the reference potential."""
    if receptor.reversal is None:
        return np.ones(len(neurons.size))
    magnesium = 0.0 if receptor.magnesium is None else receptor.magnesium
    return driving_force(reference_potential(neurons), receptor.reversal, magnesium)


class TypicalInput(Node):
    """A guess at how the potentials of neurons that never fire would differ. The arrays run along the members."""

    time_constant: Array  # s, of the membrane with its synaptic conductances
    temporal_variance: Array  # mV^2, from private noise
    wiring_variance: Array  # mV^2, quenched, from unequal in-degrees and weights
    parameter_variance: Array  # mV^2, quenched, from distributions of the signal and of v_th
    jump: Array  # mV, the largest rise of V that one input spike causes

    @property
    def quenched_variance(self) -> Array:
        return self.wiring_variance + self.parameter_variance


def typical_input(network: Network, target: int, with_wiring: bool = True) -> TypicalInput:
    """Estimate a population's input before any run, with each source at its `typical_rate`."""
    neurons = network.populations[target]
    assert isinstance(neurons, Neurons)
    leak_rate, quenched = 1.0 / neurons.tau_m, np.zeros(len(neurons.size))
    sources = []  # of private noise: the receptor, the squared weights that arrive in a second, and the largest weight
    for source in neurons.background:
        rate = np.abs(source.rate.bounds()[1])
        sources.append((source.receptor, source.weight**2 * rate, np.abs(source.weight) * (rate > 0)))
        if source.receptor.is_conductance:
            leak_rate = leak_rate + source.weight * rate
    for connection, projection in network.into(target):
        rate, release = (network.along_columns(connection, values) for values in typical_output(network, connection))
        if projection.receptor.is_conductance and projection.receptor.magnesium is None:
            leak_rate = leak_rate + (network.coupling(connection) * rate * release).sum(axis=1)
        if network.is_uniform(connection) or not with_wiring:
            continue
        cumulants = wiring_cumulants(network, connection)
        per_spike = cumulants.variance * release**2
        if connection.stp and connection.stp.sites is not None:
            sites = network.along_columns(connection, connection.stp.sites)
            per_spike = per_spike + cumulants.quantal * release * (1 - release) / sites
        spikes = rate * network.along_columns(connection, network.populations[connection.source].size)
        weights = np.abs(network.mean_weight(connection)) * release * (projection.in_degree > 0)
        sources.append((projection.receptor, (per_spike * spikes).sum(axis=1), weights.max(axis=1)))
        quenched += (cumulants.quenched * (rate * release) ** 2).sum(axis=1) * efficacy(
            projection.receptor, neurons
        ) ** 2

    tau = 1.0 / leak_rate
    temporal, jump = np.zeros((2, len(tau)))
    if neurons.sigma is not None:
        temporal += 0.5 * neurons.sigma**2 * tau / neurons.tau_m
    for receptor, intensity, weight in sources:
        size, filtered = np.abs(efficacy(receptor, neurons)), tau / (tau + receptor.correlation_time)
        temporal += 0.5 * intensity * size**2 * tau * filtered
        jump = np.maximum(jump, weight * size * filtered)
    signal_variance = sum(map(variance_of, neurons.signal_distributions), np.zeros(len(tau)))
    parameters = signal_variance * (neurons.resistance * tau / neurons.tau_m) ** 2
    if isinstance(neurons, IntegrateAndFireNeurons):
        parameters = parameters + variance_of(neurons.v_th)
    return TypicalInput(
        time_constant=tau,
        temporal_variance=temporal,
        wiring_variance=quenched * tau**2,
        parameter_variance=parameters,
        jump=jump,
    )
