"""The level `linear`: mf2 linearized about a stable fixed point, and driven by its own noise.

With the transfers H_k(f) from all independent noises to a variable, the spectrum of its single steps is

    S(f) = step * sum over k of |H_k(f)|^2

and two variables have the cross-spectrum step * sum of H_k conj(H'_k). These are then folded for the bins.
"""

from collections.abc import Hashable, Iterator
from functools import partial

import numpy as np

from stprun.equations.stp import MOST_LOAD
from stprun.network.populations import PoissonSource, Problem
from stprun.network.signals import Noise
from stprun.network.tree import Array
from stprun.theory import circuit as circuits
from stprun.theory.arrays import Complex, consecutive_slices
from stprun.theory.circuit import Circuit, circuit_of
from stprun.theory.deviations import EXPECTED_RATE, Deviations
from stprun.theory.frequency_domain import MAX_DELAY_STEPS, Transfers, numbers_per_frequency
from stprun.theory.gain import MEAN
from stprun.theory.linearization import Linearization
from stprun.theory.operating_point import REMOVE, NoOperatingPoint, operating_point
from stprun.theory.perturbations import Noises, probe
from stprun.theory.spectra import Spectrum, binned
from stprun.theory.task import Report, Solution, Task, part_of

# A rate that fluctuates by more than this share of its mean is past the straight part of its transfer function.
_SMALL = 0.25


def problems(task: Task) -> Iterator[Problem]:
    """Yield the reasons why the level can't solve a task."""
    found = list(circuits.problems(task.network, "linear", REMOVE))
    for population in task.network.populations:
        for path, signal in population.signals.items():
            if not signal.is_steady:
                way_out = f"make it constant or noise (`response` gives the answer to small sines), or {REMOVE}"
                found.append((("populations", population.name, *path), f"linear needs a constant input; {way_out}"))
    yield from found
    if found:
        return
    circuit = circuit_of(task.network)
    if circuit.longest_delay > MAX_DELAY_STEPS:
        yield ("levels",), f"a delay is above linear's limit of {MAX_DELAY_STEPS:,} steps; raise dt, or {REMOVE}"
        return
    try:
        operating_point(task, circuit)
    except NoOperatingPoint as error:
        yield ("levels",), str(error)


def solve(task: Task) -> Solution:
    """Return the means, variances and spectra, and any frequency response, of a task without `problems`."""
    circuit = circuit_of(task.network)
    chosen = operating_point(task, circuit)
    point = Linearization(circuit, chosen.rates)
    covariances = _Covariances(task, point, part_of(task.report, 0.0, 0.7 if task.response else 0.9))
    solution = Solution(task.network, warnings=[*chosen.warnings, *_warnings(task, point, covariances)])
    means = point.state()
    for variable in task.variables:
        solution.put(variable, "mean", means[variable])
        solution.put(variable, "var", covariances.of_bins.variances[covariances.outputs[variable]])
    spectra = covariances.of_bins(task.frequencies, covariances.with_spectra).T
    for variable in _with_spectra(task):
        solution.put(variable, "psd", spectra[covariances.outputs[variable]].real)
    for name in task.pairs:
        solution.values[f"{name}/spectra"] = spectra[covariances.outputs[name]]
    if task.response:
        _add_response(solution, task, point, task.response, part_of(task.report, 0.7, 1.0))
    return solution


def _with_spectra(task: Task) -> list[tuple[str, str]]:
    return [variable for variable in task.variables if variable[1] in ("A", "y")]


class _Covariances:
    """The spectra and cross-spectra that a task needs, of single steps and of bins.

    Attributes
    ----------
    outputs
        Where each lies in the two `Spectrum`s, by its variable, by the name of its pair, or by a key of `_warnings`.
    with_spectra
        The first outputs, whose spectra the result holds. Of the others it needs only the variances.
    """

    def __init__(self, task: Task, point: Linearization, report: Report) -> None:
        self._task, self._point, self._noises = task, point, Noises(task.network, point)
        self.outputs: dict[Hashable, slice] = {}
        circuit, numbers = point.circuit, numbers_per_frequency(point, self._noises.n_causes)
        self.of_steps = self.of_bins = Spectrum(self._evaluate, 0.5 / circuit.step, numbers, report)
        self.with_spectra = slice(
            max((self.outputs[key].stop for key in (*_with_spectra(task), *task.pairs)), default=0)
        )
        bin_steps = round(task.bin_width / circuit.step)
        if bin_steps > 1:
            folded = partial(binned, self.of_steps, circuit.step, bin_steps)
            self.of_bins = Spectrum(folded, 0.5 / task.bin_width, bin_steps * len(self.of_steps.variances))

    def _evaluate(self, frequencies: Array) -> Complex:
        task, circuit = self._task, self._point.circuit
        transfers = Transfers(self._point, frequencies)
        deviations = Deviations(transfers, self._noises.at(transfers))
        spectra: dict[Hashable, Complex | Array] = {
            variable: _power(deviations.of(variable)) for variable in _with_spectra(task)
        }
        for name, ends in task.pairs.items():
            sizes = [task.network.population_of[owner].size for owner, _ in ends]
            first, second = (deviations.of_mean(end, size / size.sum()) for end, size in zip(ends, sizes, strict=True))
            spectra[name] = np.column_stack([_power(first), _power(second), _cross(second, first)])
        spectra |= {variable: _power(deviations.of(variable)) for variable in task.variables if variable not in spectra}
        for index in _driven_populations(circuit):
            name = circuit.populations[index].name
            spectra[name, EXPECTED_RATE] = _power(deviations.of((name, EXPECTED_RATE)))
            spectra[name, "h"] = _power(deviations.h[:, :, circuit.spans[index]])
        for name in _behind_noisy_sources(task):
            source_rate = deviations.of((task.network.population_of[name].name, EXPECTED_RATE))
            spectra[name, "R with rate"] = _cross(deviations.of((name, "R")), source_rate)
        spans = consecutive_slices(values.shape[1] for values in spectra.values())
        self.outputs = dict(zip(spectra, spans, strict=True))
        return circuit.step * np.hstack(list(spectra.values()), dtype=complex)

    def within_step(self, key: Hashable) -> Array:
        """Return a variance or covariance of single steps."""
        return self.of_steps.variances[self.outputs[key]]


def _power(deviation: Complex) -> Array:
    return (deviation.real**2 + deviation.imag**2).sum(axis=0)


def _cross(first: Complex, second: Complex) -> Complex:
    return (first * second.conj()).sum(axis=0)


def _driven_populations(circuit: Circuit) -> list[int]:
    return [index for index, population in enumerate(circuit.populations) if not isinstance(population, PoissonSource)]


def _behind_noisy_sources(task: Task) -> list[str]:
    """Return the plastic connections from Poisson sources with a noisy rate."""
    names = []
    for connection in task.network.connections:
        source = task.network.populations[connection.source]
        if connection.stp and isinstance(source, PoissonSource) and source.signal.of_kind(Noise):
            names.append(connection.name)
    return names


def _add_response(solution: Solution, task: Task, point: Linearization, population: str, report: Report) -> None:
    variables = _with_spectra(task)

    def evaluate(frequencies: Array) -> Complex:
        transfers = Transfers(point, frequencies)
        deviations = Deviations(transfers, probe(transfers, population))
        # With h among the outputs, a response that cancels is seen to be negligible.
        return np.concatenate([*map(deviations.of, variables), deviations.h], axis=2)[0]

    responses = Spectrum(evaluate, 0.5 / task.bin_width, numbers_per_frequency(point), report)(task.frequencies).T
    phases = np.unwrap(np.angle(responses + 0.0))
    # A negative gain at 0 Hz is half a turn either way. Taking it as a lead keeps all such curves alike.
    phases += 2 * np.pi * (phases[:, :1] < -3)
    spans = consecutive_slices(len(task.network.population_of[owner].size) for owner, _ in variables)
    for variable, span in zip(variables, spans, strict=True):
        solution.put(variable, "gain", np.abs(responses[span]))
        solution.put(variable, "phase", phases[span])


def _warnings(task: Task, point: Linearization, covariances: _Covariances) -> Iterator[str]:
    """Yield a warning wherever the fluctuations are too large for the linearization, or the rates for the step."""
    circuit = point.circuit
    for index in _driven_populations(circuit):
        population, span = circuit.populations[index], circuit.spans[index]
        is_large = covariances.within_step((population.name, EXPECTED_RATE)) > (_SMALL * point.rates[span]) ** 2
        if circuit.has_corners:  # a silent unit has no slope, but noise may well take it past its threshold
            raised = point.inputs.copy()
            raised[MEAN, span] += 3.0 * np.sqrt(np.maximum(covariances.within_step((population.name, "h")), 0.0))
            is_large |= ((point.rates == 0.0) & (circuit.equations.response(raised) > 0.0))[span]
        if is_large.any():
            yield (
                f"linear assumes small fluctuations, but the rate of {population.name} fluctuates by more than "
                f"{_SMALL:.0%} of its mean; compare with mf2, or raise the sizes"
            )
    release_rates = point.column_rates * point.means[2]
    for name in _behind_noisy_sources(task):
        link = circuit.link_of[name]
        if np.any(np.abs(covariances.within_step((name, "R with rate"))) > _SMALL**2 * release_rates[link.columns]):
            yield (
                f"linear assumes small fluctuations, but those of {circuit.populations[link.source].name} shift the "
                f"mean of {name}.y by more than {_SMALL**2:.0%}; compare with mf2, or lower the noise"
            )
    loads = point.column_rates * circuit.step
    if any(link.is_plastic and loads[link.columns].max() > MOST_LOAD for link in circuit.links):
        yield (
            f"linear follows mf2's time step, which is too long at more than {MOST_LOAD} spikes per neuron and "
            "step; lower dt"
        )
