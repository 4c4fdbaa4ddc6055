"""What must hold at a fixed point: each member answers the rates of all with its own.

Potentials and synapses follow from the rates, so only those are unknown. They are sought on a *scale* that is
logarithmic above a mHz and still holds 0 Hz.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stprun.network import tree
from stprun.network.populations import (
    Population,
)
from stprun.theory.rates import stationary
from stprun.theory.solution import Array
from stprun.theory.stationary import Input, Stationary
from stprun.theory.synapses import NUDGE, Synapses

Members = NDArray[np.intp]  # numbered through all populations

MEAN, VARIANCE, THIRD, LAG, OWN = range(5)  # the lines of an `Input`
MAX_RATE = 1e6  # Hz, up to which fixed points are sought where a model has no bound of its own
FAINTEST = 1e-9  # Hz: a rough rate stays above this, so that a factor can correct it
KNEE = 1e-3


def to_scale(rate: Any) -> Any:
    return np.arcsinh(rate / KNEE)


def to_rate(scaled: Any) -> Any:
    return KNEE * np.sinh(np.maximum(scaled, 0.0))


def spans_of(counts: Any) -> list[slice]:
    return [slice(*ends) for ends in pairwise(accumulate(counts, initial=0))]


@dataclass(frozen=True, eq=False)
class Term:
    """Adds `matrix` (member, column) times each column's rate * R^power to a line of the input."""

    line: int
    power: int
    matrix: Array


@dataclass(frozen=True, eq=False)
class Balance:
    """The last axis of rates and inputs runs along the members of all `models`. Any others hold several states."""

    models: tuple[Population, ...]
    dt: float
    given: Array  # (line, member): the input while all are silent
    terms: tuple[Term, ...]  # the first is that of the mean
    synapses: Synapses
    offset: Any = 0.0  # the logarithm of the factor that corrects a rough rate

    @cached_property
    def spans(self) -> list[slice]:
        return spans_of(len(model.size) for model in self.models)

    @cached_property
    def forms(self) -> list[Stationary]:
        return [stationary(model, self.dt) for model in self.models]  # type: ignore[misc]

    def each(self, name: str) -> NDArray[Any]:
        """A field of `Stationary` for each member."""
        values = (getattr(form, name) for form in self.forms)
        return np.concatenate([np.full(len(model.size), each) for model, each in zip(self.models, values, strict=True)])

    @cached_property
    def is_poisson(self) -> bool:
        return all(form.is_poisson for form in self.forms)

    @cached_property
    def is_rough(self) -> bool:
        return any(form.is_rough for form in self.forms)

    @cached_property
    def ceilings(self) -> Array:
        """The end of the search on the scale, a little past each member's highest rate."""
        highest = self.each("highest")
        return to_scale(np.where(np.isfinite(highest), highest, MAX_RATE)) + 0.1

    def corrected(self, offset: Array) -> "Balance":
        return replace(self, offset=offset)

    @cached_property
    def _sources(self) -> Array:
        """(column, member), 1 at its source."""
        return np.eye(self.given.shape[1])[self.synapses.source]

    def _sent(self, order: int, rates: Any) -> dict[int, Any]:
        """By the power of a term."""
        rate = rates[..., self.synapses.source]
        release = self.synapses.release(rate, order)
        return {1: (y := rate * release), 2: y * release}

    def inputs(self, order: int, rates: Array, sent: dict[int, Any] | None = None) -> Array:
        """The lines come first."""
        sent, inputs = sent or self._sent(order, rates), np.empty((5, *rates.shape))
        inputs[:OWN], inputs[OWN] = self.given[:, None] if rates.ndim > 1 else self.given, rates
        for term in self.terms:
            inputs[term.line] += sent[term.power].real @ term.matrix.T
        return inputs

    def answer(self, inputs: Array) -> Array:
        rates = np.empty(inputs.shape[1:])
        for form, span in zip(self.forms, self.spans, strict=True):
            rates[..., span] = form.rate(Input(*inputs[..., span])) + FAINTEST * form.is_rough
        return rates * np.exp(self.offset) if self.is_rough else rates

    def mismatch(self, order: int, scaled: Array) -> Array:
        """How far above its own rate each member answers, on the scale."""
        return to_scale(self.answer(self.inputs(order, to_rate(scaled)))) - scaled

    def with_slopes(self, order: int, scaled: Array) -> tuple[Array, Array]:
        """`mismatch` of (state, member), and its derivatives. A member feels others through a few lines of input."""
        rates, count = to_rate(scaled), scaled.shape[1]
        sent = self._sent(order, rates + 1j * NUDGE)
        lines = [*{term.line for term in self.terms}, *[OWN] * any(form.adaptation for form in self.forms)]
        inputs, steps = np.repeat(self.inputs(order, rates, sent)[:, None], len(lines) + 1, axis=1), {}
        for place, line in enumerate(lines):
            steps[line] = 1e-7 + 1e-9 * np.abs(inputs[line, place])
            inputs[line, place] += steps[line]
        answers = to_scale(self.answer(inputs))
        by = {line: ((answers[place] - answers[-1]) / steps[line])[:, :, None] for place, line in enumerate(lines)}
        by_column: Any = sum(by[term.line] * term.matrix * sent[term.power].imag[:, None] for term in self.terms)
        slopes = by_column @ self._sources / NUDGE + by.get(OWN, 0.0) * np.eye(count)
        return answers[-1] - scaled, slopes * np.hypot(rates, KNEE)[:, None] - np.eye(count)

    def part(self, order: int, members: Members, rates: Array) -> "Balance":
        """Of some members, in rising order, while the others keep their `rates`."""
        chosen = np.zeros(len(rates), bool)
        chosen[members] = True
        if chosen.all():
            return self
        inside = chosen[self.synapses.source]
        synapses = self.synapses[inside]
        return Balance(
            tuple(
                model if own.all() else tree.select(model, own)
                for model, span in zip(self.models, self.spans, strict=True)
                if (own := chosen[span]).any()
            ),
            self.dt,
            self.inputs(order, rates * ~chosen)[:OWN, members],
            tuple(replace(term, matrix=term.matrix[members][:, inside]) for term in self.terms),
            replace(synapses, source=np.searchsorted(members, synapses.source)),
            (self.offset + 0.0 * rates)[members],
        )

    def loops(self, members: Members) -> list[tuple[Members, bool]]:
        """Those of `members` that feed each other, upstream first, and whether each such group feeds itself."""
        felt: Any = sum(np.abs(term.matrix) for term in self.terms)
        reaches = ((felt @ self._sources).T + np.diag(self.each("adaptation")))[np.ix_(members, members)] > 0
        for i in range(len(members)):
            reaches |= np.outer(reaches[:, i], reaches[i])
        feeds = reaches | np.eye(len(reaches), dtype=bool)
        groups = (np.flatnonzero(feeds[i] & feeds[:, i]) for i in np.argsort(feeds.sum(axis=0), kind="stable"))
        return [(members[each], bool(reaches[i, i])) for i, each in {each[0]: each for each in groups}.items()]
