"""A config to the `Network` that it means."""

import numpy as np

from stprun.config import schema
from stprun.config.inputs import Inputs
from stprun.config.load import Config, problem
from stprun.errors import ConfigError
from stprun.keys import fields, spreads
from stprun.keys.fields import Problem
from stprun.models.base import Model
from stprun.network import Network
from stprun.network.populations import Population
from stprun.network.recorded import RecordedSource
from stprun.network.synapses import Connection, Projection, Receptor
from stprun.network.timing import Timing
from stprun.network.tree import Array as Values


def timing_of(config: Config) -> Timing:
    bins, bin_steps = config.bins(config.duration), config.steps(config.record.bin)
    return Timing(config.dt, config.steps(config.warmup), bins, bin_steps, config.trials)


def resolve(config: Config, inputs: Inputs | None = None) -> Network:
    """`inputs` reads the files that the config names. Raises ConfigError."""
    resolver = _Resolver(config, inputs or Inputs())
    for name, model in config.populations.items():
        resolver.add_population(name, model)
    resolver.raise_problems()
    network = Network(
        populations=tuple(resolver.populations),
        connections=tuple(resolver.connection(name, link) for name, link in config.connections.items()),
        dt=config.dt,
        population_steps=config.steps(config.population_dt),
        gaussian_counts=config.counts == "gaussian",
    )
    resolver.raise_problems()
    return network


class _Resolver:
    def __init__(self, config: Config, inputs: Inputs) -> None:
        self.config, self.inputs = config, inputs
        self.problems: list[Problem] = []
        self.populations: list[Population] = []
        self.index = {name: position for position, name in enumerate(config.populations)}

    def raise_problems(self) -> None:
        if self.problems:
            raise ConfigError(problem(self.config, *each) for each in self.problems)

    def add_population(self, name: str, model: Model) -> None:
        population, problems = self.inputs.population(name, model)
        if population:
            self.populations.append(population)
            if model.has_signal_files:
                problems += model.signal_problems(population, self.config.dt, self.config.duration)
        if isinstance(population, RecordedSource) and population.size < (count := len(population.recording.labels)):
            problems += [(("size",), f"the file has {count} units; use {count} or more, or pick some with `select`")]
        if isinstance(population, RecordedSource):
            start, config = float(population.start[0]), self.config
            if gap := population.recording.gap_problem(start, config.duration, config.record.bin):
                problems.append(((), gap))
        self.problems += [(("populations", name, *path), text) for path, text in problems]

    def connection(self, name: str, link: schema.Connection) -> Connection:
        source = self.index[link.source]
        sizes = self.populations[source].size
        return Connection(
            name=name,
            source=source,
            stp=link.stp.resolve(len(sizes)) if link.stp else None,
            projection=None if link.target is None else self.projection(name, link, sizes, self.index[link.target]),
            is_paired=any(owner == name for pair in self.config.record.pairs.values() for owner, _ in pair.ends),
        )

    def projection(self, name: str, link: schema.Connection, sizes: Values, target: int) -> Projection:
        members = len(self.populations[target].size)

        def matrix(key: str) -> Values:
            names = [self.config.populations[str(side)].members for side in (link.target, link.source)]
            values, problems = self.inputs.matrix(getattr(link, key), schema.PAIRS[key], (members, len(sizes)), names)
            self.problems += [(("connections", name, key), text) for text in problems]
            return values

        if link.in_degree is None:
            in_degree = matrix("p") * sizes
            in_degree = np.maximum(np.rint(in_degree), in_degree > 0) if link.wiring == "fixed" else in_degree
        else:
            in_degree = matrix("in_degree")
            self.problems += [
                (("connections", name, "in_degree"), text) for text in _degree_problems(in_degree, sizes, link.wiring)
            ]
        weight = (
            matrix("weight") if link.weight is not None else matrix("coupling") / np.where(in_degree, in_degree, 1.0)
        )
        return Projection(
            target=target,
            receptor=Receptor(tau_s=fields.array(link.tau_s, members)),
            weight=weight,
            in_degree=in_degree * (weight != 0),
            wiring=link.wiring,  # type: ignore[arg-type]
            weight_factor=spreads.resolve(link.weight_spread, len(sizes)),
            delay=spreads.resolve(link.delay, len(sizes)),
        )


def _degree_problems(in_degree: Values, sizes: Values, wiring: str) -> list[str]:
    faults = {
        "is more than the {size:,.0f} neurons of the source; lower it, or use `wiring: repeats`": (in_degree > sizes)
        & (wiring != "repeats"),
        "is not a whole number; round it, or use `wiring: random`": (in_degree != np.rint(in_degree))
        & (wiring == "fixed"),
    }
    return [
        f"row {i + 1}, column {j + 1}: " * (in_degree.size > 1) + f"{in_degree[i, j]:g} {text.format(size=sizes[j])}"
        for text, where in faults.items()
        for i, j in np.argwhere(where)[:1]
    ]
