"""The linearized equations with their delays and the engine's time step, solved one frequency at a time.

At a given frequency, each filter, delay and set of synapses only multiplies a deviation by a complex number. What
remains is one loop through the members. With h as in `linearization`,

    h = loop h + membrane * (input from outside the loop)

The fixed point is stable if det(1 - loop) has no zero outside the unit circle of z = exp(2 pi i f step). By Nyquist's
criterion, the number of those zeros follows from how often that determinant winds around 0 as f rises.
"""

from functools import cached_property

import numpy as np

from stprun.equations.membrane import phi
from stprun.equations.stp import MOST_LOAD
from stprun.network.tree import Array
from stprun.theory.arrays import Complex, batches
from stprun.theory.filters import low_pass
from stprun.theory.linearization import Linearization
from stprun.theory.synapses import BB, B

MAX_DELAY_STEPS = 20_000  # each adds a ripple to the determinant, which must be followed
_SLOWEST_SAMPLED = 0.01  # Hz, below which the first grid for the determinant is linear
_SAMPLES_PER_E_FOLD, _SAMPLES_PER_DELAY_STEP = 8, 4
_LARGEST_LOG_CHANGE = 0.8  # of the determinant between neighbouring frequencies, in magnitude and phase together
_SUBDIVISIONS, _REFINEMENTS = 8, 12


class SynapseStep:
    """One exponential Euler step of the linearized synapses: m decays exactly, while its inflow is held.

    Arrays have the columns first. They leave out moments that are constant everywhere, and bb, which acts on nothing.
    """

    def __init__(self, point: Linearization) -> None:
        equations, step = point.circuit.equations, point.circuit.step
        is_dynamic = equations.synapses.is_dynamic(equations.order)
        is_dynamic[BB] = False
        self._kept = np.flatnonzero(is_dynamic.any(axis=1))
        exponents = (step * equations.synapses.decay_rates[self._kept]).T[:, :, None]
        self._uptake = step * phi(exponents) * is_dynamic[self._kept].T[:, :, None]
        jump_slopes = point.jump_slopes.transpose(2, 0, 1)[:, :, self._kept]
        self._identity = np.eye(len(self._kept))
        self._change = self._uptake * jump_slopes[:, self._kept] + np.expm1(-exponents) * self._identity
        self._release_slopes = jump_slopes[:, B, None]
        self._point = point

    def n_growing_modes(self) -> int:
        """Count the modes that grow at a constant rate of the source, because the step is too long for that rate."""
        return int(np.count_nonzero(np.abs(1.0 + np.linalg.eigvals(self._change)) > 1.0))

    def _moments(self, inflows: Array, dz: Complex) -> Complex:
        matrices = dz[:, :, None, None] * self._identity - self._change
        return np.linalg.solve(matrices, self._uptake * inflows[:, self._kept])

    def release(self, dz: Complex) -> Complex:
        """Return the transfer from the source's activity to y, as (frequency, column)."""
        inflows = self._point.jumps.T[:, :, None]
        return (self._release_slopes @ self._moments(inflows, dz))[:, :, 0, 0] + inflows[:, B, 0]

    def outputs(self, inflows: Array, dz: Complex) -> Complex:
        """Return the transfers to y, u, x and R from causes with these inflows (column, moment, cause).

        The result is (frequency, column, output, cause). The engine records the moments halfway through the step.
        """
        moments = self._moments(inflows, dz)
        release = self._release_slopes @ moments + inflows[:, B, None]
        mean_slopes = self._point.mean_slopes.transpose(2, 0, 1)[:, :, self._kept]
        return np.concatenate([release, (mean_slopes @ moments) * (1.0 + 0.5 * dz[:, :, None, None])], axis=2)


class Transfers:
    """The transfer functions of a linearized circuit at some frequencies (Hz), which run along each first axis."""

    def __init__(self, point: Linearization, frequencies: Array) -> None:
        self.point, self.frequencies = point, frequencies
        self.dz = np.expm1(2j * np.pi * point.circuit.step * frequencies)[:, None]

    @cached_property
    def membrane(self) -> Complex:
        """From each driven member's input to its h in the same step."""
        circuit = self.point.circuit
        return (1.0 + self.dz) * low_pass(np.exp(-circuit.step / circuit.time_constants), self.dz)

    @cached_property
    def pathways(self) -> list[Complex]:
        """From the y of each pathway to its target's input, as (frequency, target member, source member)."""
        pathways = self.point.circuit.pathways
        distinct = {pathway.transmission for pathway in pathways}
        transfers = {transmission: transmission.transfer(self.dz) for transmission in distinct}
        return [pathway.weights * transfers[pathway.transmission] for pathway in pathways]

    def return_difference(self, release: Complex) -> Complex:
        """Return 1 - loop among the driven members, given each column's transfer from its source to its y."""
        circuit, diagonal = self.point.circuit, np.arange(len(self.point.circuit.driven))
        matrix = np.zeros((len(self.dz), len(diagonal), len(diagonal)), complex)
        for pathway, transfer in zip(circuit.pathways, self.pathways, strict=True):
            target, source = circuit.driven_spans[pathway.target], circuit.driven_spans[pathway.link.source]
            if source.stop > source.start:
                matrix[:, target, source] -= transfer * release[:, None, pathway.link.columns]
        for index, term in circuit.rate_adaptation:
            members = diagonal[circuit.driven_spans[index]]
            matrix[:, members, members] += term.gain * low_pass(np.exp(-circuit.step / term.tau), self.dz)
        matrix *= self.membrane[:, :, None] * self.point.slopes[circuit.driven]
        matrix[:, diagonal, diagonal] += 1.0
        return matrix


def numbers_per_frequency(point: Linearization, n_causes: int = 1) -> int:
    """Return about how many numbers one frequency takes, with so many perturbations in each member."""
    n_columns, circuit = len(point.column_rates), point.circuit
    return n_causes * (len(point.rates) * len(circuit.driven) + 4 * n_columns) + int(circuit.longest_delay)


def is_stable_with_delays(point: Linearization) -> bool:
    """Say whether all small deviations fade in a macro run, with its delays and its time step."""
    circuit = point.circuit
    if not len(circuit.driven) and point.rates.max() * circuit.step < MOST_LOAD:
        return True
    synapses = SynapseStep(point)

    def log_determinant(frequencies: Array) -> Complex:
        values = np.empty(len(frequencies), complex)
        for batch in batches(len(frequencies), numbers_per_frequency(point)):
            transfers = Transfers(point, frequencies[batch])
            sign, magnitude = np.linalg.slogdet(transfers.return_difference(synapses.release(transfers.dz)))
            values[batch] = np.maximum(magnitude, -1e6) + 1j * np.angle(sign)
        return values

    highest = 0.5 / circuit.step
    e_folds = np.arcsinh(highest / _SLOWEST_SAMPLED)
    logarithmic = _SLOWEST_SAMPLED * np.sinh(np.arange(0.0, e_folds, 1.0 / _SAMPLES_PER_E_FOLD))
    linear = np.linspace(0.0, highest, int(_SAMPLES_PER_DELAY_STEP * circuit.longest_delay) + 2)
    frequencies = np.union1d(logarithmic, linear)
    values = log_determinant(frequencies)
    for _ in range(_REFINEMENTS):
        # Two zeros near the circle turn the phase by a full turn, but the magnitude of the neighbours gives them away.
        is_steep = np.abs(_changes(values)) > _LARGEST_LOG_CHANGE
        is_coarse = np.convolve(is_steep, np.ones(3), "same") > 0
        if not is_coarse.any():
            break
        between = np.linspace(frequencies[:-1][is_coarse], frequencies[1:][is_coarse], _SUBDIVISIONS + 1)[1:-1].ravel()
        frequencies, order = np.unique(np.append(frequencies, between), return_index=True)
        values = np.append(values, log_determinant(between))[order]
    # The negative frequencies add the same turn again. Each growing mode of the synapses is a pole outside the circle.
    winding_number = round(_changes(values).imag.sum() / np.pi)
    return winding_number == synapses.n_growing_modes()


def _changes(logarithms: Complex) -> Complex:
    """Return the differences of complex logarithms, with each phase the shorter way round."""
    changes = np.diff(logarithms)
    return changes - 2j * np.pi * np.rint(changes.imag / (2.0 * np.pi))
