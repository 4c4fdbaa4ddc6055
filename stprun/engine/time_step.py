"""The longest step that keeps the population levels accurate. docs/mf2-age.md lists the limits."""

import numpy as np

from stprun.network.delays import delay_limits
from stprun.network.distributions import mean_of
from stprun.network.input_statistics import efficacy, typical_input, typical_output
from stprun.network.network import Network
from stprun.network.populations import IntegrateAndFireNeurons, Neurons, PoissonNeurons, RateUnits
from stprun.network.signals import Noise, Sine
from stprun.network.synapses import Connection, Projection
from stprun.network.tree import Array

LONGEST_STEP = 1e-3  # s
# The steps for the membrane's time constant, at rest and with its typical conductances.
_STEPS_PER_LEAKY_TAU = 10, 10  # for lif and gif
_STEPS_PER_NONLINEAR_TAU = 5, 2.5  # for models such as adex, whose spikes have a smooth onset
_STEPS_PER_SLOW_TAU = 5  # of plasticity and of adaptation
_STEPS_PER_PERIOD = 20
_LATE_EXCITATION = 60.0  # mV: the coupling times the share of tau_s by which it may be late


def _allowed_lateness(network: Network, connection: Connection, projection: Projection) -> Array:
    """Return by how much (s) a connection's input may be late, for each member of its target.

    Input that is late strengthens fast rhythms, but a filter can make up for some of that. Strong excitation sets off
    volleys that grow faster than the filter, and so may be less late.
    """
    neurons, receptor = network.populations[projection.target], projection.receptor
    assert isinstance(neurons, Neurons)
    release = network.along_columns(connection, typical_output(network, connection)[1])
    excitation = (network.coupling(connection) * release).sum(axis=1) * efficacy(receptor, neurons)
    return receptor.correlation_time * np.minimum(0.5, _LATE_EXCITATION / np.maximum(excitation, 1e-9))


def longest_population_step(network: Network) -> float:
    """Return the longest step (s) that suits all points of a network. Poisson neurons and rate units keep dt."""
    populations = network.populations
    has_threshold = any(isinstance(population, IntegrateAndFireNeurons) for population in populations)
    if not has_threshold or any(isinstance(population, PoissonNeurons | RateUnits) for population in populations):
        return network.dt
    limits: list[Array] = [np.array([LONGEST_STEP])]
    for index, population in enumerate(populations):
        for signal in population.signals.values():
            limits += [1.0 / (_STEPS_PER_PERIOD * np.maximum(term.frequency, 1e-9)) for term in signal.of_kind(Sine)]
            limits += [term.tau for term in signal.of_kind(Noise)]
        if isinstance(population, IntegrateAndFireNeurons):
            at_rest, with_input = _STEPS_PER_LEAKY_TAU if population.is_leaky else _STEPS_PER_NONLINEAR_TAU
            limits += [population.tau_m / at_rest, typical_input(network, index).time_constant / with_input]
            limits += [term.tau / _STEPS_PER_SLOW_TAU for term in population.adaptation]
            if population.adaptation_current:
                limits.append(population.adaptation_current.tau_w / _STEPS_PER_SLOW_TAU)
            if population.escape:  # a cohort fires at most once in a step
                limits.append(population.t_ref)
    for connection in network.connections:
        if connection.stp:
            limits += [
                tau[tau > 0] / _STEPS_PER_SLOW_TAU for tau in (connection.stp.mean.tau_d, connection.stp.mean.tau_f)
            ]
        if (projection := connection.projection) and isinstance(
            populations[connection.source], IntegrateAndFireNeurons
        ):
            delay = np.maximum(mean_of(projection.delay), delay_limits(projection.delay, network.dt)[0] * network.dt)
            allowance = network.by_point(_allowed_lateness(network, connection, projection)).min(axis=1, keepdims=True)
            limits.append(network.by_point(delay) + allowance)
    return max(min(float(limit.min(initial=np.inf)) for limit in limits) * (1 + 1e-9), network.dt)
