"""A config's network as plain numbers under constant input. It can be hashed, and blended with another."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, is_dataclass
from typing import Any

import numpy as np

from stprun.config.load import Config
from stprun.config.resolve import resolve
from stprun.equations.neurons import TRANSFER_KINDS
from stprun.keys import trees
from stprun.keys.fields import Problem
from stprun.keys.signals import Noise
from stprun.keys.spreads import Spread
from stprun.models.gif import Gif
from stprun.models.lif import Lif
from stprun.models.poisson import Poisson
from stprun.models.poisson_rate import PoissonRate
from stprun.theory.populations import GifPopulation, Population, RatePopulation, Source
from stprun.theory.synapses import Plasticity


@dataclass(frozen=True)
class Link:
    name: str
    source: int
    target: int | None
    coupling: float
    tau_s: float
    delay: float
    stp: Plasticity | None

    def release(self, rate: Any, order: int) -> Any:
        """y in the steady state."""
        return rate * self.stp.jump(self.stp.steady(rate, order), order)[1] if self.stp else rate


@dataclass(frozen=True)
class Network:
    populations: tuple[Population, ...]
    links: tuple[Link, ...]
    dt: float

    @property
    def driven(self) -> list[int]:
        """The populations whose rate depends on a potential."""
        return [i for i, population in enumerate(self.populations) if not isinstance(population, Source)]

    @property
    def has_gif(self) -> bool:
        return any(isinstance(population, GifPopulation) for population in self.populations)

    def source_rates(self) -> list[Any]:
        """Each population's rate as far as it is known beforehand, and 0 for the others."""
        return [population.drive if isinstance(population, Source) else 0.0 for population in self.populations]

    def potential(self, index: int, rates: Sequence[Any], order: int) -> Any:
        """Where h of a population settles while all rates stay as they are."""
        population = self.populations[index]
        assert not isinstance(population, Source)
        inputs = (link for link in self.links if link.target == index)
        return population.drive + population.tau_m * sum(
            link.coupling * link.release(rates[link.source], order) for link in inputs
        )

    def response(self, index: int, rates: Sequence[Any], order: int) -> Any:
        """The rate with which a population answers `rates`. At a fixed point that is its own."""
        population = self.populations[index]
        assert not isinstance(population, Source)
        return population.stationary_rate(self.potential(index, rates, order), rates[index])

    def groups(self) -> list[tuple[list[int], bool]]:
        """Driven populations that feed each other, upstream groups first, and whether each group feeds itself."""
        reaches = np.zeros((len(self.populations),) * 2, dtype=bool)
        for link in self.links:
            if link.target is not None and link.coupling:
                reaches[link.source, link.target] = True
        for i, population in enumerate(self.populations):
            reaches[i, i] |= isinstance(population, GifPopulation) and bool(population.adaptation)
            reaches |= np.outer(reaches[:, i], reaches[i])
        feeds = reaches | np.eye(len(reaches), dtype=bool)
        upstream_first = sorted(self.driven, key=lambda i: feeds[:, i].sum())
        members = dict.fromkeys(tuple(np.flatnonzero(feeds[i] & feeds[:, i]).tolist()) for i in upstream_first)
        return [(list(group), bool(reaches[group[0], group[0]])) for group in members]


def uncovered(config: Config) -> Iterator[Problem]:
    for section, blocks in (("populations", config.populations), ("connections", config.connections)):
        for name, block in blocks.items():
            found: list[Any] = [key for key in ("members", "sigma", "background") if getattr(block, key, None)]
            for kind in (Spread, Noise, Lif):
                trees.replaced(block, kind, found.append)
            if found or getattr(getattr(block, "stp", None), "sites", None):
                yield (section, name), "the theory covers no arrays, spreads, sites or private noise; simulate it"


def network_of(config: Config) -> Network:
    """Signals are held at their value at time 0. The config must have no recorded population."""
    populations: list[Population] = []
    resolved = resolve(config)
    for (name, each), group in zip(config.populations.items(), resolved.groups, strict=True):
        assert group.model.signal is not None
        drive = float(group.model.signal.at_start(config.dt)[0])
        if isinstance(each, Poisson):
            populations.append(Source(name, float(each.size), max(drive, 0.0), not each.constant_activity))
        elif isinstance(each, PoissonRate):
            curve = TRANSFER_KINDS[each.transfer.kind], each.transfer.scale, each.transfer.beta, each.transfer.h0
            populations.append(RatePopulation(name, float(each.size), drive, each.tau_m, *curve))
        elif isinstance(each, Gif):
            neuron = each.tau_m, each.t_ref, each.v_reset, each.v_th, each.c, each.delta_u
            adaptation = tuple((term.jump, term.tau) for term in each.adaptation)
            populations.append(GifPopulation(name, drive, *neuron, adaptation, each.history, config.dt))
    index = {name: i for i, name in enumerate(config.populations)}
    links = tuple(
        Link(
            name,
            index[link.source],
            None if link.target is None else index[link.target],
            float(own.projection.coupling[0, 0]) if own.projection else 0.0,
            link.tau_s,
            link.delay,
            Plasticity(link.stp.U, link.stp.U0, link.stp.tau_d, link.stp.tau_f) if link.stp else None,
        )
        for (name, link), own in zip(config.connections.items(), resolved.connections, strict=True)
    )
    return Network(tuple(populations), links, config.dt)


def blend(first: Any, second: Any, share: float) -> Any:
    """What lies `share` of the way between two networks. Raises ValueError if more than their numbers differ."""
    if first == second:
        return first
    if isinstance(first, float) and isinstance(second, float):
        return (1.0 - share) * first + share * second
    if isinstance(first, tuple):
        return tuple(blend(*pair, share) for pair in zip(first, second, strict=True))
    if is_dataclass(first) and type(first) is type(second):
        parts = (blend(getattr(first, key.name), getattr(second, key.name), share) for key in fields(first))
        return type(first)(*parts)  # type: ignore[misc]
    raise ValueError("the networks differ in kind")
