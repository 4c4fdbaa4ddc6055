"""A circuit at one of its fixed points, and how small deviations from it act.

A *form* is a deviation as a linear function of some variables: an array (variable, member) of its derivatives.
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from stprun.equations import stp
from stprun.network import Variable
from stprun.theory.balance import MEAN, VARIANCE, spans_of
from stprun.theory.circuit import Circuit
from stprun.theory.solution import Array
from stprun.theory.synapses import NUDGE, closed


class Space:
    """Named runs of variables, and then of inputs. `change` (variable or input, variable) says what becomes of them."""

    def __init__(self, variables: Mapping[Hashable, int], inputs: Mapping[Hashable, int] | None = None) -> None:
        counts = {**variables, **(inputs or {})}
        self.spans = dict(zip(counts, spans_of(counts.values()), strict=True))
        self.size, self.width = sum(variables.values()), sum(counts.values())
        self.change = np.zeros((self.width, self.size))

    def __contains__(self, name: Hashable) -> bool:
        return name in self.spans

    def __getitem__(self, name: Hashable) -> Array:
        span = self.spans[name]
        return np.eye(self.width, span.stop - span.start, -span.start)

    def __setitem__(self, name: Hashable, form: Array) -> None:
        self.change[:, self.spans[name]] = form

    def blank(self, count: int) -> Array:
        return np.zeros((self.width, count))


@dataclass(frozen=True, eq=False)
class Operating:
    circuit: Circuit
    order: int
    rates: Array

    @cached_property
    def column_rates(self) -> Array:
        return self.rates[self.circuit.balance.synapses.source]

    @cached_property
    def moments(self) -> Any:
        return self.circuit.balance.synapses.steady(self.column_rates, self.order)

    @cached_property
    def means(self) -> tuple[Any, Any, Any]:
        """u, x and R, by column."""
        return stp.means(self.moments[0], self.moments[1], self.moments[4], self.circuit.balance.synapses.U0)

    @cached_property
    def square_release(self) -> Any:
        u, x, _ = self.means
        return stp.mean_square_release(u, x, *stp.covariance(self.moments))  # type: ignore[arg-type]

    @cached_property
    def inputs(self) -> Array:
        return self.circuit.balance.inputs(self.order, self.rates)

    def state(self) -> dict[Variable, Array]:
        """Each variable's values along its members."""
        circuit = self.circuit
        state = {(name, "A"): self.rates[span] for name, span in zip(circuit.names, circuit.balance.spans, strict=True)}
        columns = dict(zip("yuxR", (self.column_rates * self.means[2], *self.means), strict=True))
        for link in circuit.links:
            state |= {(link.name, name): columns[name][link.columns] for name in ("yuxR" if link.is_plastic else "y")}
        return state

    def slope(self, line: int, step: Array) -> Array:
        """Of each member's rate by a line of its input. Rates have branches, so they take no complex nudge."""
        inputs = np.repeat(self.inputs[:, None], 4, axis=1)
        inputs[line] += np.outer((1, -1, 2, -2), step)
        inputs[VARIANCE] = np.maximum(inputs[VARIANCE], 0.0)
        rates = self.circuit.balance.answer(inputs)
        return (8.0 * (rates[0] - rates[1]) - (rates[2] - rates[3])) / (12.0 * step)

    @cached_property
    def gains(self) -> Array:
        """`slope` by the mean."""
        step = np.maximum(1e-9 * np.abs(self.inputs[MEAN]), 1e-6)
        for index, model in self.circuit.neurons.items():
            span = self.circuit.balance.spans[index]
            step[span] = np.maximum(step[span], 1e-3 * model.softness)
        return self.slope(MEAN, step)

    @cached_property
    def _nudged(self) -> Any:
        """(moment, nudged moment, column)."""
        return self.moments[:, None] + 1j * NUDGE * np.eye(5)[:, :, None]

    @cached_property
    def _jumps(self) -> Any:
        return np.array(self.circuit.balance.synapses.jump(self._nudged, self.order))

    def spread_out(self, own: Array, free: Any) -> Array:
        """(moment, variable, column), from the form of the moments that are `free`."""
        moments = np.zeros((5, len(own), free.shape[1]))
        moments.transpose(1, 0, 2)[:, free] = own
        return moments

    def jumps(self, activity: Array, moments: Array) -> Array:
        """The forms of rate times jump for each moment. The second is that of y."""
        by_moments = np.einsum("ikc,kvc->ivc", self._jumps.imag * (self.column_rates / NUDGE), moments)
        return by_moments + self._jumps.real[:, :1] * activity[:, self.circuit.balance.synapses.source]

    def mean_forms(self, moments: Array) -> Array:
        """Of u, x and R."""
        a, b, _, _, ab = closed(self._nudged, self.order)
        slopes = np.imag(stp.means(a, b, ab, self.circuit.balance.synapses.U0)) / NUDGE  # type: ignore[arg-type]
        return np.einsum("ikc,kvc->ivc", slopes, moments)
