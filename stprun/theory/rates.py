"""The rate at which each kind of population fires under a constant input."""

from functools import partial
from typing import Any

import numpy as np

from stprun.equations.firing import TRANSFER_KINDS, first_passage, mean_transfer, transfer
from stprun.network.distributions import mean_of
from stprun.network.populations import IntegrateAndFireNeurons, PoissonNeurons, PoissonSource, Population, Problem
from stprun.network.recorded import RecordedSource
from stprun.theory import renewal
from stprun.theory.stationary import Input, Stationary
from stprun.units import format_time


def stationary(model: Population, dt: float) -> Stationary | Problem:
    """Return what the theory needs of a population, or why it has none."""
    if isinstance(model, PoissonSource):
        return Stationary(lambda given: given.mean, is_poisson=True, count_noise=not model.constant_activity)
    if isinstance(model, PoissonNeurons):
        return _poisson_rate(model)
    if isinstance(model, IntegrateAndFireNeurons) and model.is_leaky:
        return _gif(model, dt) if model.escape else _lif(model, dt)
    if isinstance(model, RecordedSource):
        text = "recorded spikes have no fixed point; for analyze, put a poisson source of their mean rate here"
        return ("model",), text
    return ("model",), f"the theory doesn't cover {model.kind} populations; simulate the network"


def _slowest_adaptation(model: IntegrateAndFireNeurons) -> float:
    return max((term.tau.max() for term in model.adaptation), default=0.0)


def _poisson_rate(model: PoissonNeurons) -> Stationary:
    shape = model.transfer
    curve = TRANSFER_KINDS[shape.kind], shape.scale, shape.beta, shape.h0, shape.exponent

    def rate(given: Input) -> Any:
        if model.has_private_inputs or np.any(given.variance):
            return mean_transfer(curve[0], curve[1:], given.mean, given.variance, given.third)
        return transfer(*curve, given.mean)

    return Stationary(rate, shape.scale if shape.kind == "sigmoid" else np.inf, is_poisson=True)


def _lif(model: IntegrateAndFireNeurons, dt: float) -> Stationary:
    def rate(given: Input) -> Any:
        """Siegert's. A threshold that is checked once a step, or reached through a filter, seems further away."""
        variance = given.variance + 1e-6
        sigma, lag = np.sqrt(2.0 * variance), given.lag / variance
        further = np.hypot(0.5826 * np.sqrt(dt / model.tau_m), 1.0326 * lag) / (1.0 + lag)
        mu = given.mean - further * sigma - given.own * sum(term.jump * term.tau for term in model.adaptation)
        start, end = ((mean_of(each) - mu) / sigma for each in (model.v_reset, model.v_th))
        beyond = np.maximum(end - 8.0, 0.0)  # as good as never
        return 1.0 / (model.t_ref + model.tau_m * first_passage(start - beyond, end - beyond)[0])

    return Stationary(rate, 1.0 / model.t_ref, adaptation=_slowest_adaptation(model), is_rough=True)


def _gif(model: IntegrateAndFireNeurons, dt: float) -> Stationary | Problem:
    if round(model.history(dt).max() / dt) > renewal.MAX_HISTORY_STEPS:
        cause = (
            f"{format_time(model.history(dt).max())} is above analyze's limit of {renewal.MAX_HISTORY_STEPS:,} steps"
        )
        return ("history",), f"{cause}; shorten it, or raise dt"
    rate = partial(renewal.rate, model, dt)
    return Stationary(rate, 1.0 / model.t_ref, adaptation=_slowest_adaptation(model), is_rough=model.has_private_inputs)
