"""The kinds of population that the engine can simulate. Each model of a config resolves to one of them."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache
from typing import ClassVar, NamedTuple

import numpy as np

from stprun.levels import LEVELS, SIMULATED, Level
from stprun.network.distributions import Distribution, Parameter, mean_of
from stprun.network.signals import Heterogeneous, Signal
from stprun.network.synapses import Receptor
from stprun.network.timing import Timing
from stprun.network.tree import Array, Node
from stprun.units import MS_PER_S, format_time

KeyPath = tuple[str | int, ...]
Problem = tuple[KeyPath, str]  # a place in a config, and what is to be said of it

# Past this many spikes per neuron and step a source is refused, and a network counts as diverged.
MAX_SPIKES_PER_STEP = 10.0


class Quantity(NamedTuple):
    """What a recorded variable is."""

    unit: str
    description: str


class Population(Node):
    name: str
    kind: str  # the name of its model
    labels: tuple[str, ...] | range | None  # of the members; None for a plain population
    size: Array

    levels: ClassVar[tuple[str, ...]] = SIMULATED  # any other level is refused by name
    is_replayed: ClassVar[bool] = False  # whether its spikes are the same in every trial

    @property
    def signals(self) -> dict[KeyPath, Signal]:
        """All its signals, by their paths in its block of the config."""
        return {}

    @property
    def variables(self) -> dict[str, Quantity]:
        """What every simulated level can record of it, beside the activity A."""
        return {}

    @property
    def neuron_variables(self) -> dict[str, Quantity]:
        """What micro can record of its single neurons."""
        return {}

    @property
    def fires_once_a_step(self) -> bool:
        """Whether a neuron never fires twice in one step."""
        return False

    def time_constants(self) -> list[Array]:
        """Return the time constants (s) with which it forgets its start."""
        return []

    def warnings(self, levels: list[Level], timing: Timing) -> Iterator[Problem]:
        """Yield what its user should know before a run."""
        return iter(())


class DrivenPopulation(Population):
    """A population with an input signal."""

    signal_key: str  # rate, mu, current or input
    signal: Signal

    @property
    def signals(self) -> dict[KeyPath, Signal]:
        return {(self.signal_key,): self.signal}

    @property
    def variables(self) -> dict[str, Quantity]:
        return {self.signal_key: Quantity(self.signal.unit, f"the signal {self.signal_key}")}


class PoissonSource(DrivenPopulation):
    """Independent Poisson neurons whose rate is the signal."""

    constant_activity: bool  # whether exactly size * rate * dt distinct neurons fire in each step

    levels: ClassVar = tuple(LEVELS)

    @property
    def fires_once_a_step(self) -> bool:
        return self.constant_activity


class Transfer(Node):
    """A rate as a function of z = beta * (h - h0). `equations.firing` has the kinds."""

    kind: str
    scale: Array  # Hz: r_max or r0
    beta: Array  # 1/mV, or a plain number for rate units, like h0
    h0: Array
    exponent: Array  # of the kind `power`, and otherwise 1


class RateAdaptation(Node):
    gain: Array
    tau: Array  # s


class RateUnits(DrivenPopulation):
    """Populations with a rate r that follows tau dr/dt = -r + transfer(signal + synaptic input - adaptation)."""

    tau: Array  # s
    transfer: Transfer
    adaptation: tuple[RateAdaptation, ...]
    r_init: Array  # Hz

    levels: ClassVar = (*SIMULATED, "linear")

    def time_constants(self) -> list[Array]:
        return [self.tau, *(term.tau for term in self.adaptation)]


class Background(Node):
    """Poisson spikes that each neuron has to itself."""

    rate: Signal
    weight: Array  # `Receptor` explains its unit
    receptor: Receptor


class Neurons(DrivenPopulation):
    """Neurons with a membrane potential V (mV). The signal adds `resistance * signal / tau_m` to dV/dt."""

    tau_m: Array  # s; for a model without a leak, the time constant at rest
    e_l: Array  # mV, the resting potential. It is 0 where the signal is mu
    resistance: Array  # mV for each unit of the signal: 1 for mu, and 1 / g_l for a current
    c_m: Array | None  # pF, if the model is given in physical units
    sigma: Array | None  # mV, of each neuron's own white noise
    background: tuple[Background, ...]

    @staticmethod
    def effective_weight(weight: Array, tau_s: Array, c_m: Array) -> Array:
        """Convert a jump in pA or nS to the weight of a `Receptor`: the integral of the response, divided by c_m."""
        return MS_PER_S * weight * tau_s / c_m

    @property
    def signals(self) -> dict[KeyPath, Signal]:
        return super().signals | {("background", i, "rate"): source.rate for i, source in enumerate(self.background)}

    @property
    def variables(self) -> dict[str, Quantity]:
        return super().variables | {"V": Quantity("mV", "mean membrane potential")}

    @property
    def neuron_variables(self) -> dict[str, Quantity]:
        current = Quantity("pA", "synaptic current")
        if self.c_m is None:
            current = Quantity("mV", "synaptic current times the membrane resistance")
        return {"V": Quantity("mV", "membrane potential"), "I": current}

    @property
    def has_private_inputs(self) -> bool:
        """Whether each neuron has noise of its own, apart from that of sparse wiring."""
        return self.sigma is not None or bool(self.background)

    @property
    def signal_distributions(self) -> list[Distribution]:
        """The terms of the signal that differ between neurons."""
        return [term.distribution for term in self.signal.of_kind(Heterogeneous)]

    @property
    def softness(self) -> Array:
        """The rise of V (mV) over which the rate grows by a factor of e, without any noise in the input."""
        return np.zeros(len(self.size))

    def free_potential(self, signal: Array) -> Array:
        """Return the potential (mV) that the leak and this value of the signal lead to."""
        return self.e_l + self.resistance * signal

    def time_constants(self) -> list[Array]:
        return [self.tau_m, *(source.receptor.correlation_time for source in self.background)]


class PoissonNeurons(Neurons):
    """Poisson neurons whose rate is a function of a leaky potential, which their spikes don't reset."""

    transfer: Transfer

    levels: ClassVar = (*SIMULATED, "linear")

    @property
    def softness(self) -> Array:
        return 1.0 / np.maximum(self.transfer.beta, 1e-12)


class ThresholdAdaptation(Node):
    """Each spike raises the threshold by `jump`, which then decays."""

    jump: Array  # mV
    tau: Array  # s


class AdaptationCurrent(Node):
    """A current w (pA) that is subtracted from the input: tau_w dw/dt = a (V - e_l) - w, and a spike adds b."""

    a: Array  # nS
    b: Array  # pA
    tau_w: Array  # s


class EscapeNoise(Node):
    """A soft threshold: a neuron fires with the hazard c exp((V - threshold) / delta_u)."""

    c: Array  # Hz
    delta_u: Array  # mV
    history: Array | None  # s, for which the cohorts follow a neuron after its spike; None for as long as is needed
    merge_cohorts: bool


class IntegrateAndFireNeurons(Neurons):
    """Neurons that fire at a threshold, and are then held at v_reset for t_ref.

    Between spikes dV/dt = drift(V, v_th, *drift_parameters) + inputs - w / c_m, in mV/s.
    """

    drift: Callable[..., float]  # a kernel
    drift_parameters: tuple[Array, ...]
    is_leaky: bool  # whether the drift is just (e_l - V) / tau_m, so that a step can be exact
    v_th: Parameter  # mV
    # How far the spike is detected above v_th is the model's business: at v_peak where `spikes_at_peak` is 1, and at
    # v_th where it is 0. Both are None for a model that always fires at v_th.
    v_peak: Array | None = None
    spikes_at_peak: Array | None = None
    v_reset: Parameter  # mV
    v_init: Parameter | None  # mV; None starts each neuron at its own v_reset
    t_ref: Array  # s
    adaptation: tuple[ThresholdAdaptation, ...] = ()
    adaptation_current: AdaptationCurrent | None = None
    escape: EscapeNoise | None = None

    @property
    def fires_once_a_step(self) -> bool:
        return True

    @property
    def variables(self) -> dict[str, Quantity]:
        if self.adaptation_current is None:
            return super().variables
        return super().variables | {"w": Quantity("pA", "mean adaptation current")}

    @property
    def neuron_variables(self) -> dict[str, Quantity]:
        if self.adaptation_current is None:
            return super().neuron_variables
        return super().neuron_variables | {"w": Quantity("pA", "adaptation current")}

    @property
    def softness(self) -> Array:
        return self.escape.delta_u if self.escape else super().softness

    @property
    def drift_table(self) -> Array:
        """The `drift_parameters`, as (member, parameter)."""
        return np.column_stack([np.zeros((len(self.size), 0)), *self.drift_parameters])

    def spike_threshold(self, v_th: Array) -> Array:
        """Return the potential (mV) at which a neuron with this v_th fires, before adaptation."""
        if self.v_peak is None or self.spikes_at_peak is None:
            return v_th
        return np.where(self.spikes_at_peak, self.v_peak, v_th)

    def time_constants(self) -> list[Array]:
        slow = [term.tau for term in self.adaptation]
        if current := self.adaptation_current:
            slow.append(np.where((current.a != 0) | (current.b != 0), current.tau_w, 0.0))
        return [*super().time_constants(), *slow]

    @cached_property
    def settling_time(self) -> Array:
        """The age (s) at which escape noise no longer feels the reset. A sharp threshold notices a smaller trace."""
        distance = np.abs(mean_of(self.v_th) - mean_of(self.v_reset)) / (0.1 * self.softness)
        return self.t_ref + self.tau_m * np.log(np.maximum(distance, math.exp(5.0)))

    def needed_history(self, dt: float) -> Array:
        """Return the age (s), in whole steps, after which escape noise feels neither the reset nor adaptation."""
        age = self.settling_time
        if self.adaptation:
            jumps = zip(*(term.jump for term in self.adaptation), strict=True)
            taus = zip(*(term.tau for term in self.adaptation), strict=True)
            members = zip(jumps, taus, 0.1 * self.softness, age, strict=True)
            age = np.array([_age_when_faded(*member, dt) for member in members])
        return np.maximum(np.ceil(age / dt - 1e-9), np.rint(self.t_ref / dt) + 1) * dt

    def history(self, dt: float) -> Array:
        """Return the time (s) for which the cohorts follow a neuron after its spike."""
        if self.escape and self.escape.history is not None:
            return self.escape.history
        return self.needed_history(dt)

    def warnings(self, levels: list[Level], timing: Timing) -> Iterator[Problem]:
        if self.escape is None:
            yield from self._resets_above_threshold()
        elif self.escape.history is not None and not all(level.spiking for level in levels):
            needed = self.needed_history(timing.dt)
            if np.any(self.escape.history < needed - timing.dt / 2):
                cause = "too short for this reset and adaptation, so the rate may be wrong"
                yield ("history",), f"{cause}; leave it out, or use {format_time(needed.max())}"

    def _resets_above_threshold(self) -> Iterator[Problem]:
        """Warn if a distribution puts the reset of some neurons at their threshold or above."""
        keys = [key for key in ("v_th", "v_reset") if isinstance(getattr(self, key), Distribution)]
        if not keys:
            return
        if isinstance(self.v_reset, Distribution):
            resets = self.v_reset.quantile((np.arange(200)[:, None] + 0.5) / 200)
        else:
            resets = self.v_reset[None]
        if isinstance(self.v_th, Distribution):
            shares = self.v_th.cdf(resets).mean(axis=0)
        else:
            assert isinstance(self.v_reset, Distribution)
            shares = 1.0 - self.v_reset.cdf(self.v_th)
        if self.v_peak is not None and self.spikes_at_peak is not None:
            shares = np.where(self.spikes_at_peak, (resets >= self.v_peak).mean(axis=0), shares)
        by_point = (shares * self.size).reshape(-1, len(self.labels) if self.labels else 1)
        if (count := by_point.sum(axis=1).max()) >= 1:
            yield (
                (keys[0],),
                f"about {count:,.0f} of the neurons are reset to their threshold or above, and so may fire again at "
                "once; keep v_reset and v_th apart with `min` and `max`",
            )


@lru_cache(maxsize=4096)  # trials, and many points of a sweep, have the same neurons
def _age_when_faded(
    jumps: tuple[float, ...], taus: tuple[float, ...], negligible: float, earliest: float, dt: float
) -> float:
    """Return the age (s), from `earliest` on, after which the adaptation of one spike stays negligible."""
    early = earliest
    late = early + max(taus) * math.log(max(np.abs(jumps).sum() / negligible, 1.0))
    while late - early > 1e-3 * dt + 1e-12 * late:  # jumps of both signs can cross the mark several times
        ages = np.linspace(early, late, 257)
        felt = np.flatnonzero(np.abs(np.exp(-ages[:, None] / taus) @ jumps) >= negligible)
        if not felt.size:
            return float(early)
        early, late = ages[felt[-1]], ages[min(felt[-1] + 1, 256)]
    return float(late)
