"""The level `linear`: `mf2` linearised about a stable fixed point, and driven by its finite-size noise.

Deviations follow state' = F state + B inputs, and outputs = C state + D inputs.
"""

from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np

from stprun.equations.stp import MOST_LOAD
from stprun.network import Variable
from stprun.network.populations import (
    Problem,
)
from stprun.theory import noise, series, stepping
from stprun.theory.balance import spans_of
from stprun.theory.choice import REMOVE, choose
from stprun.theory.circuit import Circuit, circuit_of
from stprun.theory.circuit import problems as circuit_problems
from stprun.theory.operating import Operating, Space
from stprun.theory.solution import Array, Report, Solution, Task, within

MAX_RESPONSE_STEPS = 10**7
# A rate that fluctuates by more than this share of its mean is past the straight part of its transfer function.
_SMALL = 0.25


def problems(task: Task) -> Iterator[Problem]:
    found = [*circuit_problems(task.network), *_uncovered(task)]
    if not found:
        circuit = circuit_of(task.network, shared=True)
        if (size := sum(_variables(task, circuit).values())) > stepping.MAX_VARIABLES:
            cause = f"linear needs {size:,} variables here, one for each member and step of delay among them"
            limit = f"its limit is {stepping.MAX_VARIABLES:,}"
            found.append((("levels",), f"{cause}, and {limit}; raise dt, use fewer members, or {REMOVE}"))
        elif isinstance(choice := choose(task, circuit), str):
            found.append((("levels",), choice))
    return iter(found)


def _uncovered(task: Task) -> Iterator[Problem]:
    for group in task.network.populations:
        for path in (path for path, signal in group.signals.items() if not signal.is_steady):
            way_out = f"make it constant or noise (`response` gives the answer to small sines), or {REMOVE}"
            yield ("populations", group.name, *path), f"linear needs a constant input; {way_out}"
    if task.response and task.window * task.timing.bin_steps > MAX_RESPONSE_STEPS:
        cause = f"longer than the limit of {MAX_RESPONSE_STEPS:,} steps for a frequency response"
        yield ("record", "psd_window"), f"{cause}; shorten it, or raise dt"


def _variables(task: Task, circuit: Circuit) -> dict[Hashable, int]:
    return stepping.variables(circuit, 2) | noise.variables(task.network, circuit)


class _System:
    """Forms have the variables first, then the noises, and last the probe."""

    def __init__(self, task: Task, point: Operating, report: Report) -> None:
        circuit, network = point.circuit, task.network
        space = Space(_variables(task, circuit), noise.inputs(network, circuit))
        kicks, signals = noise.kicks(network, point, space, task.response)
        step = stepping.step(point, space, kicks)
        self.task, self.size, self.rate, self.probe = task, space.size, step.rate, space.change[-1]
        self.F, self.B = space.change[: space.size].T, space.change[space.size : -1].T
        self.forms: dict[Variable, Array] = {}
        for group, span in zip(network.populations, circuit.balance.spans, strict=True):
            self.forms[group.name, "A"] = step.activity[:, span]
            self.forms[group.name, getattr(group, "signal_key", "")] = signals[:, span]
        means = point.mean_forms(step.moments)
        for index, link in enumerate(circuit.links):
            u, x, R = means[:, :, link.columns]
            if ("xi", index) in space:
                x, R = x + space["xi", index], R + point.means[0][link.columns] * space["xi", index]
            self.forms |= {
                (link.name, name): each for name, each in zip("yuxR", (step.release[index], u, x, R), strict=True)
            }
        self.covariance = series.stationary_covariance(self.F, self.B, report)
        self.powers = series.power_sums(self.F, task.timing.bin_steps)

    def stacked(self, variables: list[Variable]) -> tuple[Array, list[slice]]:
        forms = [self.forms[each] for each in variables]
        return np.hstack([self.rate[:, :0], *forms]), spans_of(form.shape[1] for form in forms)

    def instant(self, one: Array, other: Array) -> Array:
        """The covariance of two forms within a step."""
        size = self.size
        return np.sum(self.covariance @ one[:size] * other[:size], axis=0) + np.sum((one * other)[size:-1], axis=0)

    def _onward(self, form: Array) -> Array:
        """An output covaries with this one, k steps earlier, by C F^(k-1) times that."""
        return self.F @ (self.covariance @ form[: self.size]) + self.B @ form[self.size : -1]

    def within_bin(self, one: Array, other: Array) -> Array:
        """The covariance of their averages over a bin."""
        steps, twice = self.task.timing.bin_steps, self.powers[2]
        apart = sum(np.sum(a[: self.size] * (twice @ self._onward(b)), axis=0) for a, b in ((one, other), (other, one)))
        return self.instant(one, other) / steps + apart / steps**2

    def lagged(self, later: Array, earlier: Array, report: Report) -> Any:
        """The Fourier sums of the covariances of their bins, over all lags from one bin on."""
        (power, once, _), steps, window = self.powers, self.task.timing.bin_steps, self.task.window
        left, right = later[: self.size].T @ once / steps, (once @ self._onward(earlier)).T / steps
        return series.fourier_sums(left, power, right, window, window // 2 + 1, report)

    def response(self, form: Array, report: Report) -> Any:
        period, entries = self.task.timing.bin_steps * self.task.window, np.tile(self.probe, (form.shape[1], 1))
        count = self.task.window // 2 + 1
        return form[-1, :, None] + series.fourier_sums(form[: self.size].T, self.F, entries, period, count, report)


def solve(task: Task) -> Solution:
    circuit = circuit_of(task.network, shared=True)
    choice = choose(task, circuit)
    assert not isinstance(choice, str)
    point, width = Operating(circuit, 2, choice.rates), task.timing.bin_steps * task.timing.dt
    count = 2 + bool(task.response) + len(task.pairs)
    stages = (within(task.report, position, count) for position in range(count))
    system, means = _System(task, point, next(stages)), point.state()
    solution = Solution(task, notes=[*choice.notes, *_doubts(point, system)])
    solution.rates = [point.rates[span] for span in circuit.balance.spans]
    forms, spans = system.stacked(task.variables)
    variances = system.within_bin(forms, forms)
    for variable, span in zip(task.variables, spans, strict=True):
        solution.add(variable, means[variable], variances[span])

    spectral = [each for each in task.variables if each[1] in "Ay"]
    forms, spans = system.stacked(spectral)
    lagged = system.lagged(forms, forms, next(stages))
    spectra = np.maximum(width * (system.within_bin(forms, forms)[:, None] + 2.0 * lagged.real), 0.0)
    kinds = {"psd": spectra}
    if task.response:
        answers = system.response(forms, next(stages))
        phase = np.unwrap(np.angle(answers + 0.0))
        # A negative gain at 0 Hz is half a turn either way. Taking it as a lead keeps all such curves alike.
        kinds |= {"gain": np.abs(answers), "phase": phase + 2 * np.pi * (phase[:, :1] < -3)}
    for variable, span in zip(spectral, spans, strict=True):
        for kind, values in kinds.items():
            solution.put(variable, kind, values[span])

    groups = task.network.population_of
    for name, ends in task.pairs.items():
        given, got = (system.forms[end] @ groups[end[0]].size / groups[end[0]].size.sum() for end in ends)
        later, earlier = np.transpose([given, got, got, given]), np.transpose([given, got, given, got])
        lagged = system.lagged(later, earlier, next(stages))
        both_ways = lagged[:3] + lagged[[0, 1, 3]].conj()
        solution.values[f"{name}/spectra"] = width * (system.within_bin(later, earlier)[:3, None] + both_ways)
    return solution


def _doubts(point: Operating, system: _System) -> Iterator[str]:
    circuit, variances, means = point.circuit, system.instant(system.rate, system.rate), point.state()
    for index in circuit.neurons:
        if (variances > (_SMALL * point.rates) ** 2)[circuit.balance.spans[index]].any():
            yield (
                f"linear assumes small fluctuations, but the rate of {circuit.names[index]} fluctuates by more than "
                f"{_SMALL:.0%} of its mean; compare with mf2, or raise the sizes"
            )
    for link in (link for link in circuit.links if link.is_plastic):
        shift = system.instant(system.rate[:, circuit.balance.spans[link.source]], system.forms[link.name, "R"])
        if link.source not in circuit.neurons and (np.abs(shift) > _SMALL**2 * means[link.name, "y"]).any():
            yield (
                f"linear assumes small fluctuations, but those of {circuit.names[link.source]} shift the mean of "
                f"{link.name}.y by more than {_SMALL**2:.0%}; compare with mf2, or lower the noise"
            )
        if (point.column_rates[link.columns] * circuit.balance.dt > MOST_LOAD).any():
            yield (
                f"linear follows mf2's time step, which is too long at more than {MOST_LOAD} spikes per neuron and "
                "step; lower dt"
            )
