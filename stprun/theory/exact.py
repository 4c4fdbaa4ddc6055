"""The level `exact`: independent Poisson neurons of constant rate, and the synapses that they drive.

The N neurons of a member are independent, so each variance and spectrum is that of one `markov_synapse`, divided by N.
Time is continuous, so neither `dt` nor `population_dt` plays a part.
"""

from collections.abc import Iterator

import numpy as np

from stprun.network.distributions import Distribution
from stprun.network.populations import PoissonSource, Population, Problem
from stprun.network.synapses import Plasticity
from stprun.network.tree import Array
from stprun.theory import markov_synapse
from stprun.theory.markov_synapse import BinnedSynapse, MarkovSynapse
from stprun.theory.task import Report, Solution, Task, equal_parts, part_of

_REMOVE = "remove exact from levels"
_POWERS = {"u": (1, 0), "x": (0, 1), "R": (1, 1)}  # of u and of x


class _NoConvergence(Exception):
    pass


def problems(task: Task) -> Iterator[Problem]:
    """Yield the reasons why the level can't solve a task whose populations are all Poisson sources."""
    found = list(_uncovered_keys(task))
    if found:
        yield from found
        return
    for connection in task.network.connections:
        if connection.stp:
            try:
                source = task.network.populations[connection.source]
                _synapses(task, source, connection.stp, part_of(task.report, 0.0, 0.0))
            except _NoConvergence:
                text = "exact doesn't converge for values this extreme; use the level micro"
                yield ("connections", connection.name, "stp"), text


def _uncovered_keys(task: Task) -> Iterator[Problem]:
    for name in task.pairs:
        yield ("record", "pairs", name), f"exact has no pairs; use the level linear, or {_REMOVE}"
    for source in task.network.populations:
        assert isinstance(source, PoissonSource)
        place = ("populations", source.name)
        if source.constant_activity:
            yield (*place, "constant_activity"), "exact needs independent neurons; use the level linear instead"
        if not source.signal.is_constant:
            yield (*place, "rate"), f"exact needs a constant rate, without noise; make it constant, or {_REMOVE}"
    for connection in task.network.connections:
        for key in ("U", "tau_d", "tau_f"):
            if connection.stp and isinstance(getattr(connection.stp, key), Distribution):
                text = f"exact needs synapses that are all alike; give one value, or {_REMOVE}"
                yield ("connections", connection.name, "stp", key), text


def solve(task: Task) -> Solution:
    """Return the means, variances and spectra of a task without `problems`."""
    network, solution = task.network, Solution(task.network)
    plasticity = {connection.name: connection.stp for connection in network.connections}
    names_by_owner: dict[str, list[str]] = {}
    for owner, name in task.variables:
        names_by_owner.setdefault(owner, []).append(name)
    reports = equal_parts(task.report, len(names_by_owner))
    for (owner, names), report in zip(names_by_owner.items(), reports, strict=True):
        source, stp = network.population_of[owner], plasticity.get(owner)
        rates, size = _rates(task, source), source.size
        synapses = _synapses(task, source, stp, report) if stp else []
        for name in names:
            if not synapses:  # Poisson spikes
                mean, variance = rates, rates / task.bin_width
                solution.put((owner, name), "psd", np.outer(rates / size, np.ones(len(task.frequencies))))
            elif name == "y":
                mean = rates * [synapse.moment(1, 1) for synapse, _ in synapses]
                variance = np.array([binned.variances[name] for _, binned in synapses])
                spectra = np.array([binned.spectrum(task.segment_bins) for _, binned in synapses])
                solution.put((owner, name), "psd", spectra / size[:, None])
            else:
                mean = np.array([synapse.moment(*_POWERS[name]) for synapse, _ in synapses])
                variance = np.array([binned.variances[name] for _, binned in synapses])
            solution.put((owner, name), "mean", mean)
            solution.put((owner, name), "var", variance / size)
    return solution


def _rates(task: Task, source: Population) -> Array:
    assert isinstance(source, PoissonSource)
    return np.maximum(source.signal.baseline(task.timing.dt), np.zeros(len(source.size)))


def _synapses(
    task: Task, source: Population, stp: Plasticity, report: Report
) -> list[tuple[MarkovSynapse, BinnedSynapse]]:
    """Return the synapse of each member. Raises _NoConvergence."""
    mean = stp.mean
    sites = np.full(len(mean.U), np.inf) if stp.sites is None else stp.sites
    members = np.transpose([_rates(task, source), mean.U, mean.U0, mean.tau_d, mean.tau_f, sites]).tolist()
    synapses = []
    for done, parameters in enumerate(members):
        report(done / len(members))
        synapse = markov_synapse.stationary(*parameters)
        binned = markov_synapse.in_bins(synapse, task.bin_width) if synapse else None
        if synapse is None or binned is None:
            raise _NoConvergence
        synapses.append((synapse, binned))
    return synapses
