"""`Network`: what a config means, as frozen arrays in s, Hz and mV. Everything that computes starts from here.

A plain population is an array of one member. The first axis of every array runs along members, so networks that differ
only in their numbers can be stacked (`keys.trees`), and run side by side.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stprun.keys import spreads
from stprun.keys.fields import Part
from stprun.keys.spreads import Spread
from stprun.levels import Level
from stprun.models.base import Model, Neuron
from stprun.models.stp import Stp

Values = NDArray[np.float64]
Variable = tuple[str, str]  # a population or a connection, and A, y, u, x or R

USUAL_RATE = 10.0  # Hz, where a rate is needed before any is known
_RAREST_DELAY = 1e-7  # a share of the synapses: the population levels shorten longer ones


@dataclass(frozen=True, eq=False)
class Group(Part):
    name: str
    labels: tuple[str, ...] | range | None  # of the members; None for a plain population
    model: Model

    @property
    def size(self) -> Values:
        return self.model.size


@dataclass(frozen=True, eq=False)
class Synapses(Part):
    """The plastic synapses of all connections that leave one source with the same parameters: they have one state."""

    name: str  # the first of those connections in the alphabet
    source: int
    stp: Stp  # with the mean in place of a spread, and no release sites
    joint: bool  # whether it matters how its noise goes with that of the source's other synapses


@dataclass(frozen=True, eq=False)
class Projection(Part):
    """How a connection reaches its target. A matrix is (target member, source member)."""

    target: int
    weight: Values  # matrices: in mV for a release of 1, before `factor`
    in_degree: Values
    wiring: str
    factor: Spread | None  # on the weight; this and the delay run along the source's members
    delay: Any  # an array, or a spread
    delay_steps: range  # what it is rounded to
    filter: int  # among the target's `Network.filters`
    uniform: bool  # whether all neurons of a member get the same input from it

    @property
    def coupling(self) -> Values:
        """The in-degree times the mean weight."""
        return self.in_degree * (self.weight if self.factor is None else self.weight * spreads.mean_of(self.factor))


@dataclass(frozen=True, eq=False)
class Connection(Part):
    name: str
    source: int
    stp: Stp | None  # as given
    synapses: int | None  # in `Network.synapses`
    projection: Projection | None  # None for a readout


@dataclass(frozen=True, eq=False)
class Filters(Part):
    """The distinct time constants through which a population's input arrives."""

    tau_s: tuple[Values, ...]
    of_background: tuple[int, ...]
    of_sigma: int | None


@dataclass(frozen=True, eq=False)
class Scatter:
    """How a projection's input differs between the neurons of its target, as matrices. docs/levels.md derives them."""

    variance: Values  # of the input of one step, in mV^2, for each unit of the sum of the squared releases
    quantal: Values  # the same for each unit of the variance of a synapse's release, summed over the spikes
    third: Values  # its third cumulant, for each unit of the sum of the cubed releases
    lasting: Values  # the variance of a neuron's coupling, in mV^2
    tilt: Values  # its covariance with the neuron's `variance`, as a share of that, in mV


@dataclass(frozen=True, eq=False)
class Network(Part):
    """Populations and connections are in the config's order."""

    groups: tuple[Group, ...]
    filters: tuple[Filters, ...]  # for each group
    synapses: tuple[Synapses, ...]
    connections: tuple[Connection, ...]
    dt: float
    gaussian_counts: bool

    def variables(self) -> list[Variable]:
        pairs = [(group.name, "A") for group in self.groups]
        return pairs + [(link.name, each) for link in self.connections for each in ("yuxR" if link.stp else "y")]

    def group_of(self) -> dict[str, Group]:
        """For each population itself, and for each connection its source, along whose members its variables run."""
        return {group.name: group for group in self.groups} | {
            link.name: self.groups[link.source] for link in self.connections
        }

    def into(self, target: int) -> list[tuple[Connection, Projection]]:
        return [
            (link, link.projection) for link in self.connections if link.projection and link.projection.target == target
        ]

    def feels_wiring(self, target: int, level: Level) -> bool:
        """Whether its neurons' inputs from other populations differ, and this level knows that."""
        model = self.groups[target].model
        knows = level.spiking or level.resolved or (isinstance(model, Neuron) and model.needs_noise)
        return knows and not all(projection.uniform for _, projection in self.into(target))

    def has_private_noise(self, target: int, level: Level) -> bool:
        model = self.groups[target].model
        return isinstance(model, Neuron) and (model.has_own_noise or self.feels_wiring(target, level))

    @property
    def has_fresh_noise(self) -> bool:
        """Whether a signal is drawn anew in each trial, at every level."""
        return any(signal.is_fresh for group in self.groups for signal in group.model.all_signals().values())

    def out_degree(self, link: Connection) -> Values:
        """The synapses of one source neuron, and at least one. Only for a network that is not stacked."""
        sources = self.groups[link.source].size
        if not link.projection:
            return np.ones(len(sources))
        return np.maximum(self.groups[link.projection.target].size @ link.projection.in_degree / sources, 1.0)

    def scatter(self, link: Connection) -> Scatter:
        """Only for a network that is not stacked."""
        projection, sources = link.projection, self.groups[link.source].size
        assert projection
        mean, variance = (1.0, 0.0) if projection.factor is None else projection.factor.moments()
        w, K, spread = projection.weight, projection.in_degree, variance / np.maximum(np.square(mean), 1e-200)
        w, p = w * mean, K / sources
        chosen = 0.0 if projection.wiring == "repeats" else p  # sources can't be chosen twice
        third = w**3 * p * (1 + 3 * spread - 3 * chosen * (1 + spread) + 2 * chosen**2)
        unequal = 0.0 if projection.wiring == "fixed" else 1.0 - chosen
        return Scatter(
            w * w * p * (1 + spread - chosen),
            w * w * p * (1 + spread),
            third,
            w * w * K * (unequal + spread),
            w * (unequal + 2 * spread / (1 + spread)),
        )

    def sends(self, link: Connection, rates: Any = None) -> tuple[Values, Any]:
        """The rate of its source, and roughly the release of a spike. `rates` is as in `private_variances`."""
        rate = _usual_rate(self.groups[link.source].model) if rates is None else rates[link.source]
        return rate, 1.0 if link.synapses is None else self.synapses[link.synapses].stp.steady_release(rate)

    def private_variances(
        self, target: int, rates: Any = None, wiring: bool = True
    ) -> tuple[dict[Any, Values], dict[Any, Values]]:
        """Roughly, how much the free potentials of a population's neurons differ, in mV^2, by the path of the cause.

        The first are fluctuations, and the second last for good. `rates` has an array for each group; without it, all
        fire at `USUAL_RATE`, and a source at its highest.
        """
        group, taus = self.groups[target], self.filters[target].tau_s
        model, place = group.model, ("populations", group.name)
        assert isinstance(model, Neuron)
        intensities: dict[Any, Any] = {}
        lasting: dict[Any, Any] = {
            (*place, "mu"): sum(each.moments()[1] for each in found) for found in [model.mu.of_kind(Spread)] if found
        }
        if model.threshold_spread:
            lasting[*place, "v_th"] = model.threshold_spread.moments()[1]
        if model.sigma is not None:
            intensities[*place, "sigma"] = model.sigma**2 / model.tau_m, 0.0
        for index, each in enumerate(model.background):
            intensities[*place, "background", index] = each.weight**2 * np.abs(each.rate.bounds()[1]), each.tau_s
        for link, projection in self.into(target) if wiring else ():
            if not projection.uniform:
                source, scatter, (rate, R) = self.groups[link.source], self.scatter(link), self.sends(link, rates)
                sites = link.stp.sites if link.stp and link.stp.sites is not None else np.inf
                spikes = scatter.variance * R * R + scatter.quantal * R * (1 - R) / sites
                intensities["connections", link.name] = spikes @ (source.size * rate), taus[projection.filter]
                lasting["connections", link.name] = model.tau_m**2 * (scatter.lasting @ (rate * R) ** 2)
        return {
            path: D * model.tau_m**2 / (2 * (model.tau_m + tau_s)) for path, (D, tau_s) in intensities.items()
        }, lasting


def delay_ends(delay: Any, dt: float) -> tuple[int, int]:
    """The shortest and the longest of an array or a spread, in steps."""
    ends = delay.quantile(np.array([[0.0], [1.0 - _RAREST_DELAY]])) if isinstance(delay, Spread) else delay
    return max(round(ends.min() / dt), 1), max(round(ends.max() / dt), 1)


def delay_shares(delay: Any, steps: range, dt: float) -> Values:
    """(step, member): the share of the synapses whose delay is rounded to each of `steps`."""
    edges = (np.array(steps[:-1])[:, None] + 0.5) * dt
    return np.diff(delay.below(edges) if isinstance(delay, Spread) else delay <= edges, axis=0, prepend=0.0, append=1.0)


def _usual_rate(model: Model) -> Values:
    given = model.signal if model.rate_is_given else None
    return np.zeros(len(model.size)) + (np.abs(given.bounds()[1]) if given else USUAL_RATE)
