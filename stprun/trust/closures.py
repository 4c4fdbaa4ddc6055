"""Where a population's own spikes are not Poisson, as the levels that don't resolve its neurons take them to be."""

from collections.abc import Iterator

import numpy as np

from stprun.equations.neurons import quasi_renewal
from stprun.network import Values
from stprun.theory.synapses import Synapses
from stprun.trust.causes import RESOLVED, Cause
from stprun.trust.intervals import Intervals
from stprun.trust.population import RANKS, WEIGHTS, Population

_AS_POISSON = "these synapses take regular spikes as Poisson"
_EDGES = np.append(0.0, np.geomspace(0.01, 12.0, 40))  # of the integral over earlier spikes, in the longest tau


def regular_spikes(own: Population) -> Iterator[Cause]:
    """The closures take the synapses that fire as a random sample, but those of a regular neuron have recovered."""
    level = own.working.level
    for link in own.plastic if own.model.knows_who_fires and not level.resolved else ():
        assert link.stp
        stp, cv = link.stp.at_means(), own.intervals.cv
        closure = Synapses(np.arange(len(cv)), stp.U, stp.U0, stp.tau_d, stp.tau_f)
        first, second = (np.maximum(closure.release(own.rate, order), 1e-100) for order in (1, 2))
        true = own.intervals.release(stp) * (second / first) ** (cv * cv)  # u and x covary as the intervals vary
        yield Cause(
            ("connections", link.name, "stp"),
            _AS_POISSON,
            RESOLVED,
            releases={link.name: own.rate * (true - (first if level.order == 1 else second))},
        )


def population_spikes(own: Population) -> Iterator[Cause]:
    """Noise sets off slow events at a rate that is exponential in the release, which magnifies any error of that."""
    for link in own.plastic if own.surges.any() and not own.working.level.resolved else ():
        if link.projection and link.projection.target == own.index and (link.projection.weight > 0).any():
            changes = {own.index: 0.12 * own.rate * own.surges}
            yield Cause(("connections", link.name, "stp"), _AS_POISSON, RESOLVED, changes, has_sign=False)


def _overstated(own: Population, rate: Values) -> Values:
    """In mV of input, how far the quasi-renewal threshold is above what a neuron's earlier spikes really leave."""
    model, intervals = own.model, Intervals(rate, own.intervals.cv)
    delta_u, (jumps, taus) = model.softness, own.adaptation[:, :, None]
    left = jumps * np.exp(-np.maximum(intervals.at(RANKS), model.t_ref) / taus)  # (term, age, member), of the last

    edges = _EDGES[:, None, None] * taus.max(axis=0)
    later = (left[:, None] * np.exp(-0.5 * (edges[1:] + edges[:-1]) / taus[:, None])).sum(axis=0)
    assumed = rate * (np.diff(edges, axis=0) * quasi_renewal(later, delta_u)).sum(axis=0)

    kept, both = intervals.kept(taus), intervals.kept(1.0 / (1.0 / taus + 1.0 / taus[:, None]))
    piled = 1.0 / (1.0 - kept)
    covariance = (both - kept * kept[:, None]) / (1.0 - both) * piled * piled[:, None]
    variance = np.maximum((covariance * left * left[:, None]).sum(axis=(0, 1)), 0.0)
    true = (left * (piled - 1.0)).sum(axis=0) - 0.5 * delta_u * np.log1p(variance / delta_u**2)

    # A change of the input has had only one interval to reach the potential.
    return WEIGHTS @ (assumed - true) / -np.expm1(-np.maximum((1.0 / rate - model.t_ref) / model.tau_m, 0.2))


def earlier_spikes(own: Population) -> Iterator[Cause]:
    if own.model.adaptation and not own.working.level.resolved and not own.is_density.all():
        offset, slower = (_overstated(own, own.rate * share) for share in (1.0, 0.9))
        change = own.change(offset) / np.maximum(1.0 - own.slope * (offset - slower) / (0.1 * own.rate), 0.5)
        what = "adaptation takes a neuron's earlier spikes as Poisson"
        yield Cause((*own.path, "adaptation"), what, RESOLVED, {own.index: change * ~own.is_density})
