"""A config to the `Network` that it means."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, TypeVar

import numpy as np

from stprun.config import schema
from stprun.config.inputs import Inputs
from stprun.config.load import Config, problem
from stprun.errors import ConfigError
from stprun.keys import trees
from stprun.keys.fields import Problem
from stprun.keys.spreads import Spread
from stprun.models.base import Model, Neuron
from stprun.models.site import Timing
from stprun.models.stp import Stp
from stprun.network import Connection, Filters, Group, Network, Projection, Synapses, Values, delay_ends

T = TypeVar("T")


def timing_of(config: Config) -> Timing:
    bins, bin_steps = config.bins(config.duration), config.steps(config.record.bin)
    return Timing(config.dt, config.steps(config.warmup), bins, bin_steps, config.trials)


def resolve(config: Config, inputs: Inputs | None = None) -> Network:
    """`inputs` reads the files that the config names. Raises ConfigError."""
    resolver = _Resolver(config, inputs or Inputs())
    groups = tuple(
        resolver.reused(name, model, (), partial(resolver.group, name, model))
        for name, model in config.populations.items()
    )
    resolver.raise_problems()
    network = resolver.network(groups)
    resolver.raise_problems()
    return network


class _Resolver:
    def __init__(self, config: Config, inputs: Inputs) -> None:
        self.config, self.inputs = config, inputs
        self.problems: list[Problem] = []
        self.index = {name: position for position, name in enumerate(config.populations)}

    def raise_problems(self) -> None:
        if self.problems:
            raise ConfigError(problem(self.config, *each) for each in self.problems)

    def reused(self, place: Hashable, block: Any, others: tuple[Any, ...], make: Callable[[], T]) -> T:
        """`make()`, which depends on the times, a block and `others`; or what it gave for the last point of a sweep."""
        config, count, known = self.config, len(self.problems), self.inputs.resolved.get(place)
        others += config.dt, config.warmup, config.duration
        if known and known[0] is block and known[1] == others:
            return known[2]
        made = make()
        if len(self.problems) == count:
            self.inputs.resolved[place] = block, others, made
        return made

    def group(self, name: str, written: Model) -> Group:
        labels = range(written.members) if isinstance(written.members, int) else written.members
        model, problems = self.inputs.loaded(written, self.config)
        self.problems += [(("populations", name, *path), text) for path, text in problems]
        return Group(name, labels, trees.as_arrays(trees.changed(model, members=None), len(labels or "1")))

    def network(self, groups: tuple[Group, ...]) -> Network:
        config, connections = self.config, {}
        taus: list[dict[bytes, Values]] = [{} for _ in groups]

        def filter_of(target: int, tau_s: Any) -> int:
            values = np.zeros(len(groups[target].size)) + tau_s
            taus[target].setdefault(values.tobytes(), values)
            return list(taus[target]).index(values.tobytes())

        shared: dict[Hashable, list[str]] = {}
        for name, link in sorted(config.connections.items()):  # so that the order in the config changes no rounding
            source, synapses, projection = self.index[link.source], None, None
            sizes = groups[source].size
            stp = self.reused((name, "stp"), link.stp, (len(sizes),), partial(trees.as_arrays, link.stp, len(sizes)))
            if link.stp:
                key = source, *(value for key, value in vars(link.stp).items() if key != "sites")
                shared.setdefault(key, []).append(name)
                synapses = list(shared).index(key)
            if link.target is not None:
                target = self.index[link.target]
                end = target, len(groups[target].size), filter_of(target, link.tau_s)
                labels = groups[source].labels, groups[target].labels
                make = partial(self.projection, name, link, sizes, *end)
                projection = self.reused((name, "projection"), link, (sizes.tobytes(), labels, *end), make)
            connections[name] = Connection(name, source, stp, synapses, projection)

        def means(name: str, stp: Stp) -> Stp:
            return self.reused((name, "means"), stp, (), stp.at_means)

        joint = {name for name, link in connections.items() if link.projection}
        joint.update(owner for pair in config.record.pairs.values() for owner, _ in pair.ends)
        synapses_by_source = tuple(
            Synapses(first.name, first.source, means(first.name, first.stp), not joint.isdisjoint(names))
            for names in shared.values()
            if (first := connections[names[0]]).stp
        )
        filters = []
        for index, model in enumerate(group.model for group in groups):
            background = (
                tuple(filter_of(index, each.tau_s) for each in model.background) if isinstance(model, Neuron) else ()
            )
            sigma = filter_of(index, 0.0) if isinstance(model, Neuron) and model.sigma is not None else None
            filters.append(Filters(tuple(taus[index].values()), background, sigma))
        ordered = tuple(connections[name] for name in config.connections)
        return Network(groups, tuple(filters), synapses_by_source, ordered, config.dt, config.counts == "gaussian")

    def projection(
        self, name: str, link: schema.Connection, sizes: Values, target: int, members: int, filter: int
    ) -> Projection:
        dt = self.config.dt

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
        in_degree = in_degree * (weight != 0)

        factor, delay = (trees.as_arrays(each, len(sizes)) for each in (link.weight_spread, link.delay))
        latest = self.config.steps(self.config.warmup + self.config.duration)  # a longer delay delivers nothing either
        shortest, longest = (min(each, latest) for each in delay_ends(delay, dt))
        alike = factor is None and not isinstance(delay, Spread) and not (link.stp and link.stp.differs)
        uniform = alike and link.wiring != "repeats" and not ((in_degree > 0) & (in_degree < sizes)).any()
        return Projection(
            target, weight, in_degree, link.wiring, factor, delay, range(shortest, longest + 1), filter, uniform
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
