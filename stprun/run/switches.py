"""The warning about rare switches between states, which a standard error misses until a run has seen many."""

from collections.abc import Iterator

import numpy as np

from stprun.models.base import Neuron
from stprun.network import Network
from stprun.run.work import Job, Outcome

_WAY_OUT = "raise duration until each trial has many, or compare several seeds"
_FEWEST_TRIALS = 6  # among which a few can stand out
_MOST_MEMBERS = 3  # of a network whose stable states are sought


def rare_switches(job: Job, outcome: Outcome, position: int, search: bool) -> str | None:
    """Return the warning for one point of a job, if it is due. `search` allows a search for stable states."""
    evidence = _stable_states(job, outcome, position) if search else iter(())
    effect = next(evidence, None) or next(_outlying_trials(job, outcome, position), None)
    return effect and f"at {job.level}, switches between states are rare, so {effect}; {_WAY_OUT}"


def _member_names(network: Network) -> dict[str, list[str]]:
    return {
        group.name: [f"{group.name}[{label}]" for label in group.labels] if group.labels else [group.name]
        for group in network.groups
    }


def _outlying_trials(job: Job, outcome: Outcome, position: int) -> Iterator[str]:
    """Find members whose trials crowd at one end of a range that is far wider than the error of counting spikes."""
    network = job.networks[position]
    for group in network.groups:
        rates = outcome.rates[group.name]
        if isinstance(group.model, Neuron) and rates.trials >= _FEWEST_TRIALS:
            low, high, mean = rates.lowest[position], rates.highest[position], rates.mean[position]
            counting_error = np.sqrt(high / (group.size * job.plan.subject.timing.duration))
            is_lopsided = np.abs(high + low - 2.0 * mean) > 0.6 * (high - low)
            is_wide = high - low > np.maximum(0.2 * mean, 20.0 * counting_error)
            for member in np.flatnonzero(is_lopsided & is_wide):
                yield (
                    f"a few trials decide the mean of {_member_names(network)[group.name][member]} (they run from "
                    f"{low[member]:.3g} to {high[member]:.3g} Hz), and its _sem may be several times too small"
                )


def _may_be_multistable(network: Network) -> bool:
    """Say whether the network is a small excitatory one, whose states the theory finds in milliseconds."""
    driven = {index for index, group in enumerate(network.groups) if isinstance(group.model, Neuron)}
    return (
        1 <= sum(len(network.groups[index].size) for index in driven) <= _MOST_MEMBERS
        and all(getattr(group.model, "shares_potential", group.model.rate_is_given) for group in network.groups)
        and all(signal.is_steady for group in network.groups for signal in group.model.all_signals().values())
        and any(
            link.projection and link.source in driven and (link.projection.weight > 0).any()
            for link in network.connections
        )
    )


def _stable_states(job: Job, outcome: Outcome, position: int) -> Iterator[str]:
    """Find stable states between which the run has switched seldom or never.

    With n visits to another state, the standard error is about sqrt(2 / n) of the distance that they move the mean.
    """
    network, level = job.networks[position], job.plan.level
    if not (level.noisy and _may_be_multistable(network)):
        return
    from stprun.theory import circuit as circuits
    from stprun.theory import flow, search
    from stprun.theory.operating import Operating

    if any(circuits.problems(network)):
        return
    circuit = circuits.circuit_of(network, shared=True)
    if len(found := search.fixed_points(circuit, level.order)) < 2:
        return
    stable = [rates for rates in found if flow.eigenvalues(Operating(circuit, level.order, rates))[0].real < 0]
    if len(stable) < 2:
        return
    means, errors = list[float](), list[float]()
    for group in network.groups:
        sem = outcome.values.get(f"{group.name}/A_sem")
        means.extend(outcome.rates[group.name].mean[position])
        errors.extend(np.broadcast_to(0.0 if sem is None else sem[position], group.size.shape))
    member = int(np.ptp(stable, axis=0).argmax())
    states, rate = np.array(stable)[:, member], means[member]
    moved = min(np.abs(states - rate).min(), rate - states.min(), states.max() - rate)
    if moved < 0.04 * np.ptp(states) or errors[member] > 0.25 * moved:
        name = [name for names in _member_names(network).values() for name in names][member]
        yield (
            f"the mean of {name}, {rate:.3g} Hz, may lie anywhere between its stable states at "
            f"{states.min():.3g} and {states.max():.3g} Hz in the long run, which its _sem doesn't show"
        )
