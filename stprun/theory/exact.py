"""The level `exact`: independent Poisson neurons of constant rate, and the synapses that they drive."""

from collections.abc import Iterator

import numpy as np

from stprun.config.load import Config
from stprun.keys.fields import Problem
from stprun.models.poisson import Poisson
from stprun.models.stp import Stp
from stprun.theory import poisson
from stprun.theory.solution import Solution


def problems(config: Config) -> Iterator[Problem]:
    rates = {}
    for name, population in config.populations.items():
        path = ("populations", name)
        if not isinstance(population, Poisson):
            yield (*path, "model"), f"exact covers poisson sources only, not {population.model}; remove it from levels"
        elif population.rate.constant is None:
            yield (*path, "rate"), "exact needs a constant rate; make it constant, or remove exact from levels"
        elif population.constant_activity:
            yield (*path, "constant_activity"), "exact needs independent neurons; use the level linear instead"
        else:
            rates[name] = population.rate.constant
    for name, link in config.connections.items():
        if link.stp and link.source in rates and _synapse(rates[link.source], link.stp, config.record.bin) is None:
            yield ("connections", name, "stp"), "exact doesn't converge for values this extreme; use the level micro"


def _synapse(rate: float, stp: Stp, width: float) -> tuple[poisson.Synapse, poisson.Binned] | None:
    synapse = poisson.stationary(max(rate, 0.0), stp.U, stp.U0, stp.tau_d, stp.tau_f)
    binned = poisson.in_bins(synapse, width) if synapse else None
    return (synapse, binned) if synapse and binned else None


def solve(config: Config) -> Solution:
    solution = Solution()
    width, bins = config.record.bin, config.bins(config.record.psd_window)
    sources = {}
    for name, population in config.populations.items():
        assert isinstance(population, Poisson)
        rate, size = sources[name] = max(population.rate.constant or 0.0, 0.0), population.size
        solution.add(name, "A", rate, rate / size / width, np.full(bins // 2 + 1, rate / size))
    for name, link in config.connections.items():
        rate, size = sources[link.source]
        if link.stp is None:
            solution.add(name, "y", rate, rate / size / width, np.full(bins // 2 + 1, rate / size))
            continue
        found = _synapse(rate, link.stp, width)
        assert found is not None
        synapse, variances, psd = found[0], found[1].variances, found[1].spectrum(bins)
        solution.add(name, "y", rate * synapse.moment(1, 1), variances["y"] / size, psd / size)
        for variable, powers in (("u", (1, 0)), ("x", (0, 1)), ("R", (1, 1))):
            solution.add(name, variable, synapse.moment(*powers), variances[variable] / size)
    return solution
