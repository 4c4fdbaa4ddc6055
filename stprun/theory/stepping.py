"""One time step of the population equations as a map of one state vector, and its linearisation.

This is the scheme that the simulated levels use, so results hold at the config's dt, delays included. Filtering and
delaying commute, so each connection filters at once and queues what it adds to h: one queue serves all of a target's.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from stprun.equations import stp
from stprun.equations.neurons import filter_gains, filter_step, phi
from stprun.theory.network import Network
from stprun.theory.populations import RatePopulation, Source
from stprun.theory.search import Rates
from stprun.theory.solution import Array
from stprun.theory.synapses import NUDGE, closed

# Matrices of this size take seconds.
MAX_VARIABLES = 1500

Outputs = dict[tuple[str, str], Any]


@dataclass(frozen=True)
class Linearised:
    """Deviations follow state' = F state + B inputs, and outputs = C state + D inputs.

    The inputs are each population's drive, and after those white noises of unit variance.
    """

    F: Array
    B: Array
    C: Array
    D: Array
    means: dict[tuple[str, str], float]  # of the outputs, in their order


class Stepper:
    """The state holds, for each driven population, h and its queue, and for each connection, I and five moments."""

    def __init__(self, network: Network, order: int) -> None:
        self.network, self.order, self.size = network, order, 0
        self.cells = {i: each for i, each in enumerate(network.populations) if isinstance(each, RatePopulation)}
        self.delays = [max(round(link.delay / network.dt), 1) for link in network.links]
        self.h, self.queues = {}, {}
        for i in self.cells:
            delays = [delay for link, delay in zip(network.links, self.delays, strict=True) if link.target == i]
            self.h[i], self.queues[i] = self._take(1).start, self._take(max(delays, default=1))
        self.currents = [self._take(link.target is not None).start for link in network.links]
        self.moments = [self._take(5 if link.stp else 0) for link in network.links]
        self._relaxations = [
            [(math.exp(-z * network.dt), network.dt * phi(z * network.dt)) for z in link.stp.decay_rates]
            if link.stp
            else []
            for link in network.links
        ]
        self._filters = {
            k: filter_gains(network.dt, self.cells[link.target].tau_m, link.tau_s)
            for k, link in enumerate(network.links)
            if link.target is not None
        }

    def _take(self, count: int) -> slice:
        self.size += count
        return slice(self.size - count, self.size)

    def at_rest(self) -> list[float]:
        state = [0.0] * self.size
        for i, population in self.cells.items():
            state[self.h[i]] = population.drive
        return state

    def at_fixed_point(self, rates: Rates) -> list[float]:
        state = [0.0] * self.size
        for i in self.cells:
            state[self.h[i]] = self.network.potential(i, rates, self.order)
        for k, link in enumerate(self.network.links):
            if link.stp:
                state[self.moments[k]] = link.stp.steady(rates[link.source], self.order)
            if link.target is not None:
                y = state[self.currents[k]] = link.release(rates[link.source], self.order)
                for place in range(self.queues[link.target].start, self.queues[link.target].start + self.delays[k]):
                    state[place] += link.coupling * y * (self._filters[k][0] + self._filters[k][1])
        return state

    def step(
        self,
        state: list[Any],
        drives: Sequence[Any],
        fire: Callable[[int, Any], Any],
        scatter: dict[int, tuple[Any, Any]] | None = None,
    ) -> tuple[list[Any], Outputs]:
        """The next state, and what the step records.

        `fire` gives a population's activity from its h, or a source's from its rate. `scatter` holds, by
        connection, the sums of eps_u and eps_x over the step's spikes, per neuron and second.
        """
        after, outputs, activities = list(state), {}, []
        for i, population in enumerate(self.network.populations):
            level = drives[i]
            if i in self.cells:
                queue, left = state[self.queues[i]], stp.fade(self.network.dt, self.cells[i].tau_m)
                level = after[self.h[i]] = level + (state[self.h[i]] - level) * left + queue[0]
                after[self.queues[i]] = [*queue[1:], 0.0]
            activities.append(fire(i, level))
            outputs[population.name, "A"] = activities[i]
        for k, link in enumerate(self.network.links):
            y = activities[link.source]
            if link.stp:
                moments = state[self.moments[k]]
                jumps = [y * each for each in link.stp.jump(moments, self.order)]
                if scatter:
                    u, x, _ = link.stp.means(moments)
                    noise = stp.noise_jump(u, x, link.stp.U, link.stp.U0, *scatter[k])
                    jumps = [mean + each for mean, each in zip(jumps, noise, strict=True)]
                changes = zip(self._relaxations[k], moments, jumps, strict=True)
                moved = [left * moment + gain * jump for (left, gain), moment, jump in changes]
                after[self.moments[k]] = closed(moved, self.order)
                halfway = [0.5 * (old + new) for old, new in zip(moments, after[self.moments[k]], strict=True)]
                outputs |= {(link.name, name): mean for name, mean in zip("uxR", link.stp.means(halfway), strict=True)}
                y = jumps[1]
            outputs[link.name, "y"] = y
            if link.target is not None:
                rise, after[self.currents[k]] = filter_step(state[self.currents[k]], y, *self._filters[k])
                place = self.queues[link.target].start + self.delays[k] - 1
                after[place] = after[place] + link.coupling * rise
        return after, outputs

    def mean_activity(self, index: int, level: float) -> float:
        return self.cells[index].rate(level) if index in self.cells else level

    def linearise(self, rates: Rates) -> Linearised:
        """All derivatives come from one step, in which every variable is an array with its own entry nudged."""
        network, state = self.network, self.at_fixed_point(rates)
        plastic = [k for k, link in enumerate(network.links) if link.stp]
        count = self.size + 2 * len(rates) + 2 * len(plastic)
        nudges = iter(1j * NUDGE * np.eye(count))
        nudged = [value + next(nudges) for value in state]
        drives = [population.drive + next(nudges) for population in network.populations]
        # The standard deviation of each activity over one step.
        spreads = [
            math.sqrt(rate / (population.size * network.dt))  # type: ignore[union-attr]
            for rate, population in zip(rates, network.populations, strict=True)
        ]
        counts = [
            next(nudges) * (spread if not isinstance(population, Source) or population.count_noise else 0.0)
            for spread, population in zip(spreads, network.populations, strict=True)
        ]
        scatter = {}
        for k in plastic:
            covariance = stp.valid_covariance(tuple(state[self.moments[k]]))  # type: ignore[arg-type]
            eps_u, eps_x = stp.deviations(*covariance, next(nudges), next(nudges))
            scatter[k] = spreads[network.links[k].source] * eps_u, spreads[network.links[k].source] * eps_x

        def fire(i: int, level: Any) -> Any:
            slope = self.cells[i].slope(state[self.h[i]]) if i in self.cells else 1.0
            return rates[i] + 1j * slope * level.imag + counts[i]

        after, outputs = self.step(nudged, drives, fire, scatter)
        FB, CD = (
            np.array([np.imag(each) + np.zeros(count) for each in values]).reshape(-1, count) / NUDGE
            for values in (after, outputs.values())
        )
        means = {key: float(np.real(value)[0]) for key, value in outputs.items()}
        return Linearised(FB[:, : self.size], FB[:, self.size :], CD[:, : self.size], CD[:, self.size :], means)

    def growth(self, rates: Rates) -> complex:
        """The exponent, in 1/s, of the deviation from a fixed point that grows fastest or fades slowest."""
        multipliers = np.append(np.linalg.eigvals(self.linearise(rates).F), 1e-300).astype(complex)
        exponent = np.log(multipliers[np.abs(multipliers).argmax()]) / self.network.dt
        return complex(exponent.real, abs(exponent.imag))
