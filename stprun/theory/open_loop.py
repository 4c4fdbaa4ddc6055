"""The stationary rates of integrate-and-fire neurons with private noise, corrected against the engine.

No formula covers finite jumps, filters and time steps, so the search takes an approximate gain function. Then, in
rounds:

1. The populations are cut from their connections, and get the fixed point's input as a constant and as backgrounds.
2. They are simulated at a macro level until they settle. The approximate gain functions are scaled to those rates.
3. Newton's method finds the fixed point again.

Since the loop is open during the runs, this reaches unstable fixed points too.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from stprun.equations.noise import cubed_release, input_memory, quantal_variance, variance_ratio
from stprun.levels import LEVELS
from stprun.network.network import Network
from stprun.network.populations import Background, IntegrateAndFireNeurons
from stprun.network.tree import Array
from stprun.theory import search
from stprun.theory.circuit import Circuit, Pathway
from stprun.theory.gain import MEAN
from stprun.theory.linearization import Linearization
from stprun.theory.self_consistency import LOWEST_APPROXIMATE_RATE, to_scale
from stprun.theory.task import Report, Simulate

# Between scaled rates. A density's grid changes in steps, so two rounds may never agree any better.
SETTLED, SAME_POINT = 2e-3, 1e-2
_MEASUREMENT_ERROR, _LEAST_PRIOR_SD = 2e-3, 0.2  # of the logarithm of a correction
_MAX_ROUNDS = 20
_MAX_BLOCKS = 256
_MEMBRANE_TIMES = 10  # in a block


@dataclass(frozen=True, eq=False)
class Measurement:
    """What the runs gave at some rates. The arrays run along all members."""

    rates: Array  # Hz
    log_correction: Array  # of the approximate gain functions
    interval_cv: Array


def corrected(circuit: Circuit, rates: Array, simulate: Simulate, report: Report) -> Measurement | None:
    """Correct an approximate fixed point. Return None if it vanishes, or if the rounds don't settle."""
    interval_cv = np.ones(len(rates))
    for done in range(_MAX_ROUNDS):
        report(done / _MAX_ROUNDS)
        measurement = measure(circuit, rates, interval_cv, simulate)
        if measurement is None:
            return None
        found = search.from_start(circuit.with_correction(measurement.log_correction), rates)
        if not found:
            return None
        distance = np.abs(to_scale(found[0]) - to_scale(rates)).max()
        rates, interval_cv = found[0], measurement.interval_cv
        if done and distance < (SETTLED if done < _MAX_ROUNDS // 2 else SAME_POINT):
            return replace(measurement, rates=rates)
    return None


def measure(circuit: Circuit, rates: Array, interval_cv: Array, simulate: Simulate) -> Measurement | None:
    """Simulate the integrate-and-fire populations under the input that these rates and regularities cause."""
    point = Linearization(circuit.with_correction(np.zeros(len(rates))), rates)
    chosen = {
        index: neurons
        for index, neurons in enumerate(circuit.populations)
        if isinstance(neurons, IntegrateAndFireNeurons)
    }
    network = Network(
        populations=tuple(_cut_off(point, index, neurons, interval_cv) for index, neurons in chosen.items()),
        connections=(),
        dt=circuit.dt,
        population_steps=round(circuit.step / circuit.dt),
    )
    block_duration = max(
        _MEMBRANE_TIMES * neurons.tau_m.max() + max((term.tau.max() for term in neurons.adaptation), default=0.0)
        for neurons in chosen.values()
    )
    settled = _settled(network, round(block_duration / circuit.step) + 2, simulate)
    if settled is None:
        return None
    equations = point.circuit.equations
    is_simulated = np.isin(equations.population, list(chosen))
    simulated, interval_cv = rates.copy(), np.ones(len(rates))
    simulated[is_simulated], interval_cv[is_simulated] = settled
    approximate = np.maximum(equations.response(point.inputs), LOWEST_APPROXIMATE_RATE)
    log_ratio = np.log((np.maximum(simulated, 0.0) + LOWEST_APPROXIMATE_RATE) / approximate)
    return Measurement(rates, np.where(equations.is_approximate, log_ratio, 0.0), interval_cv)


def _settled(network: Network, block_steps: int, simulate: Simulate) -> tuple[Array, Array] | None:
    """Return the rates and the CVs, once the second half of a run agrees with the quarter before it.

    Regular neurons go on oscillating for long, so the average takes a Hann window.
    """
    bin_steps = block_steps // 2**12 + 1
    blocks, previous = [], np.array(np.inf)
    for count, (block, interval_cv) in enumerate(
        simulate(network, LEVELS["macro1"], bin_steps, block_steps // bin_steps), 1
    ):
        blocks.append(block)
        if count.bit_count() == 1:
            recent, blocks = np.hstack(blocks), []
            rates = np.average(recent, axis=1, weights=np.hanning(recent.shape[1] + 2)[1:-1])
            if np.abs(to_scale(rates) - previous).max() < SETTLED:
                return rates, interval_cv
            previous = to_scale(rates)
        if count == _MAX_BLOCKS:
            break
    return None


def _cut_off(
    point: Linearization, index: int, neurons: IntegrateAndFireNeurons, interval_cv: Array
) -> IntegrateAndFireNeurons:
    """Return a population whose signal and backgrounds give it the input that it has at the fixed point."""
    circuit = point.circuit
    mean = (point.inputs[MEAN] - circuit.equations.external[MEAN])[circuit.spans[index]]
    backgrounds = list(neurons.background)
    for pathway in circuit.pathways:
        if pathway.target == index:
            for source in _equivalent_backgrounds(point, pathway, neurons, interval_cv):
                backgrounds.append(source)
                mean = mean - neurons.tau_m * source.weight * source.rate.baseline(circuit.dt)
    signal = neurons.signal.held_at(neurons.signal.baseline(circuit.dt) + mean / neurons.resistance)
    return replace(neurons, signal=signal, background=tuple(backgrounds))


def _equivalent_backgrounds(
    point: Linearization, pathway: Pathway, neurons: IntegrateAndFireNeurons, interval_cv: Array
) -> Iterator[Background]:
    """Yield Poisson inputs, for the jumps up and for those down, with the cumulants of a pathway's private noise."""
    wiring, link, receptor = pathway.wiring, pathway.link, pathway.transmission.receptor
    if wiring is None or not (wiring.variance.any() or link.per_site.any()):
        return
    rate = point.column_rates[link.columns]
    spikes = point.circuit.populations[link.source].size * rate
    released = spikes * point.means[2, link.columns]
    squared = spikes * np.maximum(point.mean_square_release[link.columns], 0.0)
    target_rate = point.rates[point.circuit.spans[pathway.target]]
    memory = input_memory(neurons.tau_m, receptor.correlation_time, target_rate, neurons.escape is None)
    cv = np.clip(interval_cv[point.circuit.spans[link.source]], 0.0, 1.0)
    felt = squared * variance_ratio(np.outer(memory, np.maximum(rate, 1e-6)), cv)
    quantal = quantal_variance(released, squared, link.per_site)
    variances = wiring.variance * felt + wiring.quantal * quantal
    thirds = np.abs(wiring.third) * cubed_release(released, squared + quantal, felt + quantal)
    for sign, is_chosen in ((1.0, wiring.third >= 0), (-1.0, wiring.third < 0)):
        variance, third = (variances * is_chosen).sum(axis=1), (thirds * is_chosen).sum(axis=1)
        if is_chosen.any():
            jump = np.maximum(third / np.maximum(variance, 1e-200), 1e-3)
            rate_signal = replace(neurons.signal.held_at(variance / jump**2), unit="Hz")
            yield Background(rate=rate_signal, weight=sign * jump, receptor=receptor)


@dataclass(frozen=True)
class CorrectionMap:
    """The correction anywhere along a sweep, as a smoothing spline through the measured ones.

    It is the mean of a Gaussian process with a Matern kernel, over the positions of `continuation`.
    """

    length: float  # over which the correction is correlated
    positions: Array  # (measurement, coordinate)
    measurements: tuple[Measurement, ...] = ()

    def extended(self, position: Array, measurement: Measurement) -> "CorrectionMap":
        """Return the map with one more measurement."""
        return CorrectionMap(self.length, np.vstack([self.positions, position]), (*self.measurements, measurement))

    def __call__(self, position: Array) -> Array:
        """Return the logarithm of each member's correction at a position."""
        return self._kernel(position) @ self._weights

    def gradient(self, position: Array) -> Array:
        """Return the derivatives of that logarithm, as (member, coordinate)."""
        offsets = (position - self.positions) / self.length
        return -self._weights.T @ (offsets * np.exp(-np.linalg.norm(offsets, axis=1, keepdims=True))) / self.length

    def uncertainty(self, position: Array) -> float:
        """Return the standard deviation of that logarithm."""
        kernel = self._kernel(position)
        return self._prior_sd * math.sqrt(max(1.0 - float(kernel @ self._precision @ kernel), 0.0))

    def nearest(self, position: Array) -> Measurement:
        return self.measurements[self._kernel(position).argmax()]

    def _kernel(self, positions: Array) -> Array:
        distances = np.linalg.norm(positions[..., None, :] - self.positions, axis=-1) / self.length
        return (1.0 + distances) * np.exp(-distances)

    @cached_property
    def _prior_sd(self) -> float:
        return max(_LEAST_PRIOR_SD, *(np.abs(known.log_correction).max() for known in self.measurements))

    @cached_property
    def _precision(self) -> Array:
        noise = (_MEASUREMENT_ERROR / self._prior_sd) ** 2 * np.eye(len(self.positions))
        return np.linalg.inv(self._kernel(self.positions) + noise).astype(float)

    @cached_property
    def _weights(self) -> Array:
        return self._precision @ [known.log_correction for known in self.measurements]
