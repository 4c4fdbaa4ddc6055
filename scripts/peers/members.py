"""A network as the peers see it: each member of an array is a population, with numbers in place of arrays."""

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from scripts.peers.estimates import member_names
from stprun.config.load import Config
from stprun.config.resolve import resolve
from stprun.network.distributions import Distribution
from stprun.network.populations import IntegrateAndFireNeurons, Neurons
from stprun.network.signals import Constant, Signal
from stprun.network.synapses import Plasticity, Receptor
from stprun.network.tree import map_arrays

T = TypeVar("T")


@dataclass(frozen=True)
class Link:
    """The synapses from one member onto another."""

    source: str
    target: str
    receptor: Receptor
    weight: float  # `Receptor` explains its unit
    weight_factor: Distribution | None
    in_degree: float
    wiring: str
    delay: float | Distribution  # s
    stp: Plasticity | None


def require(condition: object, text: str) -> None:
    """Refuse a network of which a peer's script would leave something out."""
    if not condition:
        raise ValueError(f"this network doesn't translate: {text}")


def members_of(config: Config) -> tuple[dict[str, Neurons], list[Link]]:
    """Return the neurons of each member by its name, and a link for each pair of members that is wired."""
    network = resolve(config)
    names = [member_names(population.name, population.labels) for population in network.populations]
    members = {}
    for population, labels in zip(network.populations, names, strict=True):
        require(isinstance(population, Neurons), f"{population.kind} populations have no counterpart")
        if isinstance(population, IntegrateAndFireNeurons) and population.escape:
            population = replace(population, escape=replace(population.escape, history=population.history(config.dt)))
        members |= {label: _of_member(population, index) for index, label in enumerate(labels)}

    links = []
    for connection in network.connections:
        projection = connection.projection
        require(projection, "a connection needs a target")
        for target, source in np.argwhere(projection.in_degree):
            link = Link(
                source=names[connection.source][source],
                target=names[projection.target][target],
                receptor=_of_member(projection.receptor, target),
                weight=float(projection.weight[target, source]),
                weight_factor=_of_member(projection.weight_factor, source),
                in_degree=float(projection.in_degree[target, source]),
                wiring=projection.wiring,
                delay=_of_member(projection.delay, source),
                stp=_of_member(connection.stp, source),
            )
            links.append(link)
    return members, links


def _of_member(tree: T, member: int) -> T:
    return map_arrays(lambda values: values[member].tolist(), tree)


def constant(signal: Signal) -> float:
    """Return the value of a signal that neither changes nor differs between neurons."""
    require(signal.of_kind(Constant) == list(signal.terms), "signals must be constant, and without a spread")
    return sum(term.value for term in signal.of_kind(Constant))


def require_plain_plasticity(stp: Plasticity) -> None:
    require(not stp.without_sites.is_heterogeneous, "U, tau_d and tau_f can't have a spread")
    require(stp.u_init is None and stp.x_init is None, "synapses must start at rest")
    require(np.all(stp.tau_d), "tau_d must be above 0")


def times_of(config: Config) -> dict[str, float]:
    """Return the times of a run, in s."""
    return {"dt": config.dt, "warmup": config.warmup, "duration": config.duration, "bin": config.record.bin}
