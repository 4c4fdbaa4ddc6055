"""The longest step that keeps the population levels accurate. docs/levels.md has the measurements behind it."""

import numpy as np

from stprun.network.delays import delay_limits
from stprun.network.distributions import mean_of
from stprun.network.input_statistics import typical_input
from stprun.network.network import Network
from stprun.network.populations import IntegrateAndFireNeurons, PoissonNeurons, RateUnits
from stprun.network.signals import Noise, Sine
from stprun.network.tree import Array

LONGEST_STEP = 1e-3  # s
_STEPS_PER_TAU_M = 10
_STEPS_PER_EFFECTIVE_TAU = 2.5  # of a membrane with its conductances, at the high rates of `typical_input`
_STEPS_PER_SLOW_TAU = 5  # of plasticity and of adaptation
_STEPS_PER_PERIOD = 20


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
            limits.append(population.tau_m / _STEPS_PER_TAU_M)
            limits.append(typical_input(network, index).time_constant / _STEPS_PER_EFFECTIVE_TAU)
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
            # Input that arrives late strengthens fast rhythms, but a filter can make up for some of the lateness.
            delay = np.maximum(mean_of(projection.delay), delay_limits(projection.delay, network.dt)[0] * network.dt)
            filter_time = network.by_point(projection.receptor.correlation_time).min(axis=1, keepdims=True)
            limits.append(network.by_point(delay) + 0.5 * filter_time)
    return max(min(float(limit.min(initial=np.inf)) for limit in limits) * (1 + 1e-9), network.dt)
