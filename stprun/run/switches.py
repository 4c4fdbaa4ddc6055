"""The warning about rare switches between states, which a standard error misses until a run has seen many."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from stprun.network import Network
from stprun.network.populations import Neurons, PoissonNeurons, PoissonSource
from stprun.run.advice import Finding
from stprun.run.work import Job, Outcome

MIN_TRIALS = 6  # among which a few can stand out
MAX_MEMBERS = 3  # of a network whose stable states are sought
# Seeking stable states can take longer than a quick point of a sweep, so only so many quick points are searched.
QUICK_SECONDS, MAX_QUICK_SEARCHES = 0.05, 24


class SwitchDetector:
    """Looks through the jobs of a run, until it finds one point with rare switches."""

    def __init__(self) -> None:
        self._has_found = False
        self._searches = 0

    def findings(self, job: Job, outcome: Outcome) -> list[Finding]:
        """Return the warning for the first point of a finished job that needs it, if none was given before."""
        if self._has_found or not job.plan.level.simulated:
            return []
        for position, effect in self._effects(job, outcome):
            if not outcome.errors[position]:
                self._has_found = True
                way_out = "raise duration until each trial has many, or compare several seeds"
                text = f"at {job.level}, switches between states are rare, so {effect}; {way_out}"
                return [Finding("switches", position, ("duration",), text)]
        return []

    def _effects(self, job: Job, outcome: Outcome) -> Iterator[tuple[int, str]]:
        if job.plan.level.noisy:
            is_searched = job.plan.seconds > QUICK_SECONDS
            is_searched[: max(MAX_QUICK_SEARCHES - self._searches, 0)] = True
            for position in np.flatnonzero(is_searched).tolist():
                self._searches += 1
                if not outcome.errors[position] and (effect := _unvisited_states(job, outcome, position)):
                    yield position, effect
        if job.plan.trials >= MIN_TRIALS and not job.plan.spec.record.choices:  # those trials are meant to differ
            yield from _outlying_trials(job, outcome)


def _outlying_trials(job: Job, outcome: Outcome) -> Iterator[tuple[int, str]]:
    """Describe the members whose trials crowd at one end of a range far wider than the error of spike counts."""
    network = job.plan.network
    for population in network.populations:
        if not isinstance(population, Neurons):
            continue
        rates = outcome.rates[population.name]
        low, high, mean = rates.lowest, rates.highest, rates.mean
        counting_error = np.sqrt(high / (network.by_point(population.size) * job.plan.spec.timing.duration))
        is_lopsided = np.abs(high + low - 2.0 * mean) > 0.6 * (high - low)
        is_wide = high - low > np.maximum(0.2 * mean, 20.0 * counting_error)
        for position, member in np.argwhere(is_lopsided & is_wide).tolist():
            name = member_names(population.name, population.labels)[member]
            span = f"they run from {low[position, member]:.3g} to {high[position, member]:.3g} Hz"
            effect = f"a few trials decide the mean of {name} ({span}), and its _sem may be several times too small"
            yield position, effect


def _unvisited_states(job: Job, outcome: Outcome, position: int) -> str | None:
    """Describe stable states between which the run has switched seldom or never.

    With n visits to another state, the standard error is about sqrt(2 / n) of the distance that they move the mean.
    """
    network = job.plan.network.take([position])
    if not _may_be_multistable(network):
        return None
    stable = _stable_rates(network, job.plan.level.order)
    if len(stable) < 2:
        return None
    names, means, errors = list[str](), list[float](), list[float]()
    for population in network.populations:
        sem = outcome.values.get(f"{population.name}/A_sem")
        names.extend(member_names(population.name, population.labels))
        means.extend(outcome.rates[population.name].mean[position])
        errors.extend(np.broadcast_to(0.0 if sem is None else sem[position], population.size.shape))
    member = int(np.ptp(stable, axis=0).argmax())
    states, rate = np.array(stable)[:, member], means[member]
    shift = min(np.abs(states - rate).min(), rate - states.min(), states.max() - rate)
    if shift >= 0.04 * np.ptp(states) and errors[member] <= 0.25 * shift:
        return None
    return (
        f"the mean of {names[member]}, {rate:.3g} Hz, may lie anywhere between its stable states at "
        f"{states.min():.3g} and {states.max():.3g} Hz in the long run, which its _sem doesn't show"
    )


def member_names(name: str, labels: tuple[str, ...] | range | None) -> list[str]:
    """Return how a message names each member of an array, or a plain population or connection."""
    return [f"{name}[{label}]" for label in labels] if labels else [name]


def _may_be_multistable(network: Network) -> bool:
    """Return whether the network is a small excitatory one, whose states the theory finds in milliseconds."""
    driven = {index for index, population in enumerate(network.populations) if isinstance(population, Neurons)}
    return (
        1 <= sum(len(network.populations[index].size) for index in driven) <= MAX_MEMBERS
        and all(isinstance(population, PoissonNeurons | PoissonSource) for population in network.populations)
        and all(signal.is_steady for population in network.populations for signal in population.signals.values())
        and any(
            connection.projection and connection.source in driven and (connection.projection.weight > 0).any()
            for connection in network.connections
        )
    )


def _stable_rates(network: Network, order: int) -> list[NDArray[np.float64]]:
    """Return the rates (Hz) of all members at each stable fixed point, or none if there is only one fixed point."""
    from stprun.theory import search
    from stprun.theory.circuit import circuit_of, problems
    from stprun.theory.linearization import Linearization

    if any(problems(network)):
        return []
    circuit = circuit_of(network).at_order(order)
    fixed_points = search.fixed_points(circuit)
    if len(fixed_points) < 2:
        return []
    return [rates for rates in fixed_points if np.all(Linearization(circuit, rates).eigenvalues.real < 0)]
