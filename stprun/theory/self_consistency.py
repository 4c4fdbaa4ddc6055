"""The equations of a fixed point: every member must answer the input that all rates cause with its own rate,

    r = gain(external input + sum over the columns of weights * r R(r))

Potentials and synapses follow from the rates, so only those are unknown. They are sought as *scaled* rates,
asinh(r / 1 mHz), which are logarithmic and still hold 0 Hz.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stprun.network import tree
from stprun.network.tree import Array
from stprun.theory.arrays import COMPLEX_STEP, Indices, Mask, Numbers
from stprun.theory.gain import MEAN, N_ROWS, OWN_RATE, GainFunction
from stprun.theory.synapses import Synapses

MAX_RATE = 1e6  # Hz, up to which fixed points are sought where a model has no limit of its own
LOWEST_APPROXIMATE_RATE = 1e-5  # Hz; an approximate rate stays above this, so that a factor can correct it
_KNEE = 1e-3  # Hz, below which the scale is linear


def to_scale(rate: ArrayLike) -> Array:
    """Return the scaled form of rates (Hz)."""
    return np.arcsinh(np.divide(rate, _KNEE))


def to_rate(scaled: ArrayLike) -> Array:
    """Return the rates (Hz) that `to_scale` maps to these values."""
    return _KNEE * np.sinh(scaled)


@dataclass(frozen=True, eq=False)
class InputTerm:
    """Adds `weights` (member, column) times each column's r R^power to one row of the members' input."""

    row: int
    power: int
    weights: Array


class Component(NamedTuple):
    """Members whose rates are found together."""

    members: Indices
    is_recurrent: bool  # whether they all feed each other; otherwise none of them feeds any of them


@dataclass(frozen=True, eq=False)
class SelfConsistency:
    """The last axis of all rates and inputs runs along the members. Any axes before it hold several states."""

    population: Indices  # of each member
    gains: tuple[GainFunction, ...]
    external: Array  # (row, member), the input while all members are silent
    terms: tuple[InputTerm, ...]
    synapses: Synapses
    is_approximate: Mask  # whether a member's gain function is only a first guess
    log_correction: Array  # of such a guess; see `open_loop`
    order: int = 2  # of the closure for the synapses

    def _by_member(self, value_of: Callable[[GainFunction], ArrayLike]) -> Array:
        values = np.empty(len(self.population))
        for gain in self.gains:
            values[gain.members] = value_of(gain)
        return values

    @cached_property
    def upper_limits(self) -> Array:
        """The scaled rates up to which fixed points are sought, a little above each member's highest."""
        highest = self._by_member(lambda gain: gain.highest_rate)
        return to_scale(np.where(np.isfinite(highest), highest, MAX_RATE)) + 0.1

    @cached_property
    def column_sources(self) -> Array:
        """The matrix (column, member) that is 1 at each column's source."""
        return np.equal.outer(self.synapses.source, np.arange(len(self.population))).astype(float)

    def _outputs(self, rates: Numbers) -> dict[int, Numbers]:
        """Return r R^power of each column, by the power."""
        column_rates = rates[..., self.synapses.source]
        release = self.synapses.steady_release(column_rates, self.order)
        y = column_rates * release
        return {1: y, 2: y * release}

    def _inputs(self, rates: Array, outputs: dict[int, Numbers]) -> Array:
        inputs = np.empty((N_ROWS, *rates.shape))
        inputs[:] = self.external if rates.ndim == 1 else self.external[:, None]
        inputs[OWN_RATE] = rates
        for term in self.terms:
            inputs[term.row] += outputs[term.power].real @ term.weights.T
        return inputs

    def inputs(self, rates: Array) -> Array:
        """Return the input that these rates (Hz) cause, with the rows of `gain` first."""
        return self._inputs(rates, self._outputs(rates))

    def response(self, inputs: Array) -> Array:
        """Return the rates (Hz) with which the members answer their input."""
        rates = np.empty(inputs.shape[1:])
        for gain in self.gains:
            rates[..., gain.members] = gain.rate(inputs[..., gain.members])
        return self._corrected(rates)

    def response_and_slopes(self, inputs: Array, rows: Sequence[int]) -> tuple[Array, Array]:
        """Return `response`, and its derivatives by some rows of the input."""
        rates, slopes = np.empty(inputs.shape[1:]), np.empty((len(rows), *inputs.shape[1:]))
        for gain in self.gains:
            rates[..., gain.members], slopes[..., gain.members] = gain.rate_and_slopes(inputs[..., gain.members], rows)
        return self._corrected(rates), slopes * np.exp(self.log_correction)

    def _corrected(self, rates: Array) -> Array:
        return (rates + LOWEST_APPROXIMATE_RATE * self.is_approximate) * np.exp(self.log_correction)

    def residual(self, scaled: Array) -> Array:
        """Return how far above its own scaled rate each member answers."""
        return to_scale(self.response(self.inputs(to_rate(scaled)))) - scaled

    def residual_and_jacobian(self, scaled: Array) -> tuple[Array, Array]:
        """Return the `residual` of scaled rates (state, member), and its derivatives (state, member, member)."""
        rates = to_rate(scaled)
        outputs = self._outputs(rates + 1j * COMPLEX_STEP)
        rows = list({MEAN, *(term.row for term in self.terms)})
        if any(gain.is_adapting for gain in self.gains):
            rows.append(OWN_RATE)
        response, row_slopes = self.response_and_slopes(self._inputs(rates, outputs), rows)
        slopes = dict(zip(rows, row_slopes / np.hypot(response, _KNEE), strict=True))
        rate_per_scale = np.hypot(rates, _KNEE)

        n_states, n_members = scaled.shape
        jacobian = np.zeros((n_states, n_members, n_members))
        for term in self.terms:
            output_slopes = outputs[term.power].imag * rate_per_scale[:, self.synapses.source] / COMPLEX_STEP
            by_column = np.einsum("sm,mc,sc->smc", slopes[term.row], term.weights, output_slopes, order="C")
            jacobian += (by_column.reshape(n_states * n_members, -1) @ self.column_sources).reshape(jacobian.shape)
        diagonal = np.arange(n_members)
        jacobian[:, diagonal, diagonal] += slopes.get(OWN_RATE, 0.0) * rate_per_scale - 1.0
        return to_scale(response) - scaled, jacobian

    def polished(self, rates: Array) -> Array:
        """Return a fixed point with all the digits of its tiny rates, which the scale only resolves absolutely."""
        is_tiny = rates < 1e-6 * _KNEE
        if not is_tiny.any():
            return rates
        return np.where(is_tiny, self.response(self.inputs(np.maximum(rates, 0.0))), rates)

    def restricted(self, members: Indices, rates: Array) -> "SelfConsistency":
        """Return the equations of some members, given in rising order, while all others keep their `rates`."""
        if len(members) == len(rates):
            return self
        is_kept = np.zeros(len(rates), bool)
        is_kept[members] = True
        gains = [tree.select(gain, is_kept[gain.members]) for gain in self.gains if is_kept[gain.members].any()]
        columns = is_kept[self.synapses.source]
        synapses = tree.select(self.synapses, columns)
        return SelfConsistency(
            population=self.population[members],
            gains=tuple(replace(gain, members=np.searchsorted(members, gain.members)) for gain in gains),
            external=self.inputs(np.where(is_kept, 0.0, rates))[:, members],
            terms=tuple(replace(term, weights=term.weights[np.ix_(members, columns)]) for term in self.terms),
            synapses=replace(synapses, source=np.searchsorted(members, synapses.source)),
            is_approximate=self.is_approximate[members],
            log_correction=self.log_correction[members],
            order=self.order,
        )

    def components(self, members: Indices) -> list[Component]:
        """Split members into strongly connected components, upstream first.

        Members that are in no loop form one component with all that have as many members upstream.
        """
        feeds = np.diag(self._by_member(lambda gain: gain.is_adapting))
        for term in self.terms:
            feeds += np.abs(term.weights) @ self.column_sources
        upstream = feeds[np.ix_(members, members)] > 0  # [i, j] is whether j reaches i
        while True:
            paths = upstream.astype(np.float32)
            further = upstream | (paths @ paths > 0)
            if np.array_equal(further, upstream):
                break
            upstream = further

        is_recurrent = upstream.diagonal()
        depths = upstream.sum(axis=1) + ~is_recurrent
        components: dict[tuple[int, int], list[int]] = {}
        for i, member in enumerate(members):
            first_of_loop = np.argmax(upstream[i] & upstream[:, i]) if is_recurrent[i] else -1
            components.setdefault((int(depths[i]), int(first_of_loop)), []).append(member)
        return [Component(np.array(components[key]), key[1] >= 0) for key in sorted(components)]
