"""The level `exact`: independent Poisson neurons of constant rate, and the synapses that they drive."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from stprun.network.distributions import Distribution
from stprun.network.populations import (
    PoissonSource,
    Problem,
)
from stprun.network.signals import Noise
from stprun.network.synapses import Connection
from stprun.theory import poisson
from stprun.theory.solution import Array, Solution, Task

_REMOVE = "remove exact from levels"


def problems(task: Task) -> Iterator[Problem]:
    found: list[Problem] = [
        (("record", "pairs", name), f"exact has no pairs; use the level linear, or {_REMOVE}") for name in task.pairs
    ]
    for group in task.network.populations:
        for path, signal in group.signals.items():
            if not signal.is_steady or any(term.sd.any() for term in signal.of_kind(Noise)):
                text = f"exact needs a constant rate, without noise; make it constant, or {_REMOVE}"
                found.append((("populations", group.name, *path), text))
    for link in task.network.connections:
        for key in (key for key in ("U", "tau_d", "tau_f") if isinstance(getattr(link.stp, key, None), Distribution)):
            text = f"exact needs synapses that are all alike; give one value, or {_REMOVE}"
            found.append((("connections", link.name, "stp", key), text))
    for link in task.network.connections if not found else ():
        if link.stp and None in _synapses(task, link):
            text = "exact doesn't converge for values this extreme; use the level micro"
            found.append((("connections", link.name, "stp"), text))
    return iter(found)


def _rates(task: Task, index: int) -> Array:
    group = task.network.populations[index]
    assert isinstance(group, PoissonSource)
    return np.maximum(group.signal.baseline(task.timing.dt), np.zeros(len(group.size)))


def _synapses(task: Task, link: Connection) -> list[Any]:
    """For each member, its `poisson.Synapse` and that in bins, or None."""
    stp, found = link.stp, []
    assert stp
    sites = np.full(len(stp.mean.U), np.inf) if stp.sites is None else stp.sites
    for parameters in np.transpose([_rates(task, link.source), stp.U, stp.U0, stp.tau_d, stp.tau_f, sites]).tolist():
        task.report(0.0)
        synapse = poisson.stationary(*parameters)
        binned = synapse and poisson.in_bins(synapse, task.timing.bin_steps * task.timing.dt)
        found.append(binned and (synapse, binned))
    return found


def solve(task: Task) -> Solution:
    solution, width, network = Solution(task), task.timing.bin_steps * task.timing.dt, task.network
    links, indices = (
        {link.name: link for link in network.connections},
        {g.name: i for i, g in enumerate(network.populations)},
    )
    synapses = {name: _synapses(task, link) for name, link in links.items() if link.stp}
    for owner, name in task.variables:
        source = links[owner].source if owner in links else indices[owner]
        mean, size = _rates(task, source), network.populations[source].size
        variance, psd = mean / width, np.outer(mean, np.ones(task.window // 2 + 1))
        if own := synapses.get(owner):
            moment = np.array([synapse.moment(int(name != "x"), int(name != "u")) for synapse, _ in own])
            mean = moment * (mean if name == "y" else 1.0)
            variance = np.array([binned.variances[name] for _, binned in own])
            psd = np.array([binned.spectrum(task.window) for _, binned in own]) if name == "y" else psd
        solution.add((owner, name), mean, variance / size, psd / size[:, None] if name in "Ay" else None)
    return solution
