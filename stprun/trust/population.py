"""A population at the working point of a run: what its gauges say, and how its rate would answer another input."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from stprun.equations.neurons import WINDOW, evenness, noise_gains
from stprun.keys.paths import KeyPath
from stprun.models.base import Neuron
from stprun.models.stationary import Input, Stationary
from stprun.network import Values
from stprun.trust.intervals import Intervals

if TYPE_CHECKING:
    from stprun.trust.working import Working

RANKS, _WEIGHTS = hermegauss(7)
RANKS, WEIGHTS = RANKS[:, None], _WEIGHTS / _WEIGHTS.sum()  # (node, member), and (node)
_OFFSETS = 1.5 * np.sinh(np.linspace(-3.0, 3.0, 25))[:, None]  # of the input, in units of `Population.width`
_SILENT = 1e-6  # Hz


def _between(x: Any, xs: Values, ys: Values) -> Values:
    """np.interp for each member. `xs` rise along their first axis."""
    x = x + np.zeros(xs.shape[1])
    return np.stack([np.interp(x[..., m], xs[:, m], ys[:, m]) for m in range(xs.shape[1])], axis=-1)


@dataclass(eq=False)
class Population:
    """Its arrays run along its members."""

    working: "Working"
    index: int

    def __post_init__(self) -> None:
        self.group = self.working.network.groups[self.index]
        self.model: Any = self.group.model
        self.size, self.path = self.group.size, ("populations", self.group.name)
        self.takes_input = isinstance(self.model, Neuron)
        self.plastic = [link for link in self.working.network.connections if link.source == self.index and link.stp]

    def gauge(self, name: str) -> Values:
        """See `gauges.read`. One that the run lacks is zero."""
        reading = self.working.gauges.get((self.group.name, name))
        return reading.mean[self.working.point] if reading else np.zeros(len(self.size))

    @cached_property
    def rate(self) -> Values:
        return np.maximum(self.gauge("rate"), _SILENT)

    @cached_property
    def fires(self) -> Any:
        """Whether it has enough spikes to tell anything by."""
        return self.rate * self.size * self.working.seconds > 10

    @cached_property
    def synchrony(self) -> Values:
        """The variance of its activity over that of independent Poisson neurons, and at least 1."""
        return np.maximum(self.gauge("quick_variance"), self.gauge("slow_variance")).clip(1.0, 1e3) ** self.fires

    @cached_property
    def wandering(self) -> Values:
        """The logarithm of how far its activity strays slowly, in a way that is no rhythm. That shows that the network
        is close to losing its state, and so magnifies errors more than its slopes say.
        """
        slow = self.gauge("slow_variance")
        is_slow = self.working.is_steady & self.fires & (slow > 0.8 * self.gauge("quick_variance"))
        return np.log((slow / self.intervals.cv).clip(1.0, 1e3)) * is_slow

    @cached_property
    def surges(self) -> Any:
        """Whether it has slow population spikes that no stimulus sets off."""
        slow = self.gauge("slow_variance")
        return (slow > 30.0) & (slow > 2.5 * self.gauge("quick_variance")) & self.fires & self.working.is_steady

    @cached_property
    def locking(self) -> Values:
        """The sway of its input, in units of its `own_width`. Beyond 1, its neurons fire when the input says."""
        return np.sqrt(self.gauge("sway")) / self.own_width if self.takes_input else 0.0 * self.size

    @cached_property
    def is_density(self) -> Any:
        return self.gauge("stirred") > 0

    @cached_property
    def intervals(self) -> Intervals:
        return Intervals(self.rate, 1.0 / np.maximum(self.gauge("regularity"), 1.0))

    @cached_property
    def adaptation(self) -> Values:
        """The jumps and the time constants, each as (term, member)."""
        terms = [(term.jump, term.tau) for term in self.model.adaptation]
        return np.reshape(terms, (-1, 2, len(self.size))).transpose(1, 0, 2)

    @cached_property
    def _variances(self) -> tuple[dict[KeyPath, Values], dict[KeyPath, Values]]:
        return self.working.network.private_variances(self.index, [each.rate for each in self.working.populations])

    @property
    def lasting(self) -> dict[KeyPath, Values]:
        """This and `passing` are as in `Network.private_variances`, at this run's rates."""
        return self._variances[1]

    @cached_property
    def passing(self) -> dict[KeyPath, Values]:
        """Regular inputs bring less noise than Poisson ones."""
        network, found = self.working.network, dict(self._variances[0])
        for link, projection in network.into(self.index):
            if (path := ("connections", link.name)) in found:
                source = self.working.populations[link.source].intervals
                window = WINDOW * (self.model.tau_m + network.filters[self.index].tau_s[projection.filter]).mean()
                even = evenness(source.rate * window, 1.0 / source.cv)
                found[path] = found[path] * np.average(even, weights=source.rate)
        return found

    @cached_property
    def thirds(self) -> dict[KeyPath, Values]:
        """Roughly, the third cumulants in mV^3 that go with what is `passing` from connections."""
        network, tau_m = self.working.network, self.model.tau_m
        found: dict[KeyPath, Values] = {}
        for link, projection in network.into(self.index):
            if (path := ("connections", link.name)) in self.passing:
                rate, tau_s = self.working.populations[link.source].rate, network.filters[self.index].tau_s
                sent = self.working.sent(link)
                if link.stp and link.stp.sites is not None:
                    sent = sent + (rate - sent) / link.stp.sites
                jump = projection.coupling @ sent / (projection.in_degree @ rate + 1e-100)
                passed = noise_gains(network.dt, tau_m, own := tau_s[projection.filter])[1] * (1.0 + own / tau_m)
                found[path] = 2 / 3 * self.passing[path] * jump * passed
        return found

    @cached_property
    def noise(self) -> Values:
        """The variance of the free potential across its neurons, as this level has it."""
        if (self.group.name, "variance") in self.working.gauges:
            return self.gauge("variance")
        return sum((each for path, each in self.passing.items() if path[0] == "populations"), 0.0 * self.size)

    @cached_property
    def own_width(self) -> Values:
        """Roughly, over how many mV its rate grows by a factor of e."""
        return np.sqrt(np.minimum(self.model.softness, 1e3) ** 2 + self.noise + 1e-4)

    @cached_property
    def width(self) -> Values:
        """The same for its mean rate, which the sway of the input makes wider."""
        return np.sqrt(self.own_width**2 + self.gauge("sway"))

    @cached_property
    def _potential(self) -> Values:
        if (self.group.name, "potential") in self.working.gauges:
            return self.gauge("potential")
        model, dt = self.model, self.working.timing.dt
        inputs = [each.coupling @ self.working.sent(link) for link, each in self.working.network.into(self.index)]
        inputs += [each.weight * each.rate.at_start(dt) for each in model.background]
        return model.mu.at_start(dt) + model.tau_m * sum(inputs)

    def _answer(self, offset: Any, variance: Any = 0.0, own: Any = 1.0, model: Any = None) -> Values:
        """The logarithm of its rate with so much more input and noise, if it adapts as to `own` times its rate."""
        step = self.working.timing.dt
        while not isinstance(form := (model or self.model).stationary(step), Stationary):
            step *= 2  # its history has too many steps
        mean, variance, own = np.broadcast_arrays(
            self._potential + offset, self.noise + self.gauge("sway") + variance, own * self.rate
        )
        return np.log(form.rate(Input(mean, variance, 0.0 * mean, 0.0 * mean, own)) + 1e-30)

    def _answers(self, variance: Any = 0.0) -> Values:
        return np.maximum.accumulate(self._answer(_OFFSETS * self.width, variance)) + 1e-9 * _OFFSETS

    @cached_property
    def _curve(self) -> tuple[Values, Values, Values, Values]:
        """Offsets and their answers; the offset that gives the run's own rate; and adaptation's drag in mV/Hz."""
        offsets, answers = _OFFSETS * self.width, self._answers()
        start = _between(np.log(self.rate), answers, offsets)
        start = np.where(self.fires, start, np.minimum(start, 0.0)).clip(-4 * self.width, 4 * self.width)
        if not getattr(self.model, "adaptation", None):
            return offsets, answers, start, 0.0 * start
        free, held = _between(self._answer(start, own=np.array([[1.0], [1.2]])), answers, offsets)
        return offsets, answers, start, np.maximum(free - held, 0.0) / (0.2 * self.rate)

    def change(self, offset: Any, answers: Values | None = None, adapts: bool = True) -> Values:
        """In Hz, what so much more input does to its rate. `answers` stand in for its own."""
        offsets, own, start, drag = self._curve
        before, answers = np.exp(_between(start, offsets, own)), own if answers is None else answers
        return np.exp(_between(start + offset, offsets + adapts * drag * (np.exp(answers) - before), answers)) - before

    def with_noise(self, variance: Values) -> Values:
        """The `change` that more private noise brings."""
        return self.change(0.0, self._answers(variance))

    def as_input(self, model: Neuron) -> Values:
        """The offset that does as much to its rate as having that model's keys."""
        offsets, answers, start, _ = self._curve
        other, own = (_between(self._answer(start, model=each), answers, offsets) for each in (model, None))
        return other - own

    def _slope(self, adapts: bool) -> Values:
        low, high = self.change(np.array([[-0.2], [0.2]]) * self.width, adapts=adapts)
        return (high - low) / (0.4 * self.width)

    @cached_property
    def slope(self) -> Values:
        """In Hz/mV, once it has adapted."""
        return self._slope(True)

    @cached_property
    def free_slope(self) -> Values:
        return self._slope(False)
