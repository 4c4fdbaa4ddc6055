"""The working point of a run: where its gauges say that it was, and how its rates would answer a small change there.

This takes the run as stationary, and what its input did over time as more noise. So it gives sizes, and no digits.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from stprun.engine.gauges import Reading
from stprun.keys.paths import KeyPath
from stprun.levels import Level
from stprun.models.site import Timing
from stprun.network import Connection, Network, Values, Variable
from stprun.theory.balance import spans_of
from stprun.trust.population import Population

# Of any loop. The mean of a run that is driven from state to state is none that it stays at, and may seem unstable.
_MOST_GAIN, _MOST_GAIN_UNDER_STIMULI = 0.8, 0.3
_MOST_FOR_MODES = 300  # members; each of more counts as if all changed alike


@dataclass(eq=False)
class Working:
    network: Network
    level: Level
    timing: Timing
    gauges: Mapping[Variable, Reading]
    point: int = 0  # in the gauges

    def __post_init__(self) -> None:
        self.populations = [Population(self, index) for index in range(len(self.network.groups))]
        self.spans = spans_of(len(group.size) for group in self.network.groups)

    @property
    def seconds(self) -> float:
        return self.timing.duration * self.timing.trials

    @cached_property
    def is_steady(self) -> bool:
        """Whether no stimulus changes in time."""
        return all(signal.is_steady for group in self.network.groups for signal in group.model.all_signals().values())

    def each(self, name: str) -> Values:
        """An attribute of `Population`, along the members of all."""
        return np.concatenate([getattr(each, name) for each in self.populations])

    def spread_out(self, values: Mapping[int, Values]) -> Values:
        """The same for values of some populations."""
        return np.concatenate([values.get(each.index, 0.0) + 0.0 * each.size for each in self.populations])

    def label(self, member: int) -> str:
        group, span = next(each for each in zip(self.network.groups, self.spans, strict=True) if member < each[1].stop)
        return group.name + (f"[{group.labels[member - span.start]}]" if group.labels else "")

    def sent(self, link: Connection, rate: Any = None) -> Values:
        """The y of a connection, to first order."""
        rate = self.populations[link.source].rate if rate is None else rate
        return rate * (1.0 if link.synapses is None else self.network.synapses[link.synapses].stp.steady_release(rate))

    def unevenness(self, link: Connection, lasting: bool = False) -> dict[KeyPath, Values]:
        """By key, its part in the variance of the input across the target's neurons, along the source's members."""
        own, source = link.projection, self.populations[link.source]
        assert own
        mean, variance = (1.0, 0.0) if own.factor is None else own.factor.moments()
        free = 1.0 - (own.wiring != "repeats") * own.in_degree.max(axis=0) / source.size
        parts: dict[KeyPath, Values] = {("in_degree",): free}
        if lasting:
            parts = {("wiring",): free * (own.wiring != "fixed")}
        parts["weight_spread",] = variance / np.maximum(np.square(mean), 1e-200) + 0.0 * free
        if not lasting and link.stp and link.stp.sites is not None:
            parts["stp", "sites"] = (source.rate / (self.sent(link) + 1e-100) - 1.0) / link.stp.sites
        return parts

    @cached_property
    def _feedback(self) -> Any:
        """(member, member): the Hz that the network makes of one more Hz."""
        gains = np.zeros((self.spans[-1].stop,) * 2)
        for target in self.populations:
            for link, projection in self.network.into(target.index):
                rate = self.populations[link.source].rate
                passed = (self.sent(link, 1.01 * rate) - self.sent(link)) / (0.01 * rate)
                gain = (target.slope * target.model.tau_m)[:, None] * projection.coupling * passed
                gains[self.spans[target.index], self.spans[link.source]] += np.nan_to_num(gain)
        most = _MOST_GAIN if self.is_steady else _MOST_GAIN_UNDER_STIMULI
        if len(gains) <= _MOST_FOR_MODES:
            gains *= most / max(np.linalg.eigvals(gains).real.max(), most)
            return np.linalg.inv(np.eye(len(gains)) - gains)
        return np.diag(1.0 / (1.0 - np.minimum(gains.sum(axis=1), most)))

    def settled(self, rates: Mapping[int, Values], releases: Mapping[str, Values], has_sign: bool) -> Values:
        """What the network makes of changes to some rates and some connections' y, along the members of all."""
        pushes = self.spread_out(rates)
        for link in self.network.connections:
            if link.name in releases and link.projection:
                target = self.populations[link.projection.target]
                more = target.model.tau_m * (link.projection.coupling @ releases[link.name])
                pushes[self.spans[target.index]] += target.change(more)
        if not pushes.any():
            return pushes
        return self._feedback @ pushes if has_sign else np.sqrt(self._feedback**2 @ pushes**2)
