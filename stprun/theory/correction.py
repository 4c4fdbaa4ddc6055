"""Rough stationary rates, corrected against the engine.

Each round gives the populations the input of a fixed point, with their connections cut, and runs them until they
settle. The ratio to their rough rates then multiplies those, and the fixed point is found again. With the loop open,
this reaches unstable points too.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stprun.equations.noise import MEMORY_SHARE, cubed_release, quantal_variance, variance_ratio
from stprun.levels import LEVELS, MACRO
from stprun.network import Network
from stprun.network.populations import (
    Background,
    Neurons,
)
from stprun.network.synapses import Receptor
from stprun.theory import search
from stprun.theory.balance import FAINTEST, MEAN, to_scale
from stprun.theory.circuit import Circuit
from stprun.theory.operating import Operating
from stprun.theory.solution import Array, Report, Run

_ROUNDS = 20
_CLOSE, SAME = 2e-3, 1e-2  # on the scale. The density's grid changes in steps, so rounds may never agree better
_DOUBLINGS = 8
_SLIGHT = 1e-9  # mV: inputs of this weight have a mean, and next to no variance


@dataclass(frozen=True, eq=False)
class Found:
    rates: Array
    offset: Any = 0.0  # of `Balance`, with which these are a fixed point


def corrected(circuit: Circuit, order: int, rates: Array, run: Run, report: Report) -> Found | None:
    """None if the fixed point vanishes, or the rounds don't settle."""
    balance, regularity = circuit.balance, np.ones(len(rates))
    for done in range(_ROUNDS):
        report(done / _ROUNDS)
        point = Operating(circuit, order, rates)
        if (measured := _open_loop(point, regularity, run)) is None:
            return None
        ratio = (measured[0] + FAINTEST) / np.maximum(balance.answer(point.inputs), FAINTEST)
        offset, regularity = np.log(ratio) * balance.each("is_rough"), measured[1]
        if not (found := search.from_start(replace(circuit, balance=balance.corrected(offset)), order, rates)):
            return None
        moved, rates = np.abs(to_scale(found[0]) - to_scale(rates)).max(), found[0]
        if done and moved < (_CLOSE if done < _ROUNDS // 2 else SAME):
            return Found(rates, offset)
    return None


def _open_loop(point: Operating, regularity: Array, run: Run) -> tuple[Array, Array] | None:
    """Each member's rate and regularity, of those that aren't Poisson from ever longer runs."""
    circuit, balance = point.circuit, point.circuit.balance
    chosen = {index: model for index, model in circuit.neurons.items() if not balance.forms[index].is_poisson}
    groups = tuple(_cut_off(point, index, regularity) for index in chosen)
    longest = max(10 * model.tau_m.max() + balance.forms[index].adaptation for index, model in chosen.items())
    network, steps = Network(populations=groups, connections=(), dt=balance.dt), round(longest / balance.dt) + 2
    bin_steps, members = steps // 2**12 + 1, ~balance.each("is_poisson")
    rates, regularity, before, blocks = point.rates.copy(), np.ones(len(members)), np.inf, []
    for count, (block, regularity[members]) in enumerate(
        run(network, LEVELS[MACRO[0]], bin_steps, steps // bin_steps), 1
    ):
        blocks.append(block)
        if count & (count - 1) == 0:
            recent, blocks = np.hstack(blocks), []
            rates[members] = np.average(recent, axis=1, weights=np.hanning(recent.shape[1] + 2)[1:-1])
            if np.abs(to_scale(rates) - before).max() < _CLOSE:
                return rates, regularity
            if count == 2**_DOUBLINGS:
                break
            before = to_scale(rates)
    return None


def _cut_off(point: Operating, index: int, regularity: Array) -> Neurons:
    """A population whose mu and backgrounds give it the input of the fixed point."""
    circuit, balance = point.circuit, point.circuit.balance
    model, span = circuit.neurons[index], balance.spans[index]
    cumulants: dict[float, Any] = {}  # by filter: of the jumps up and down, the variance and the third, in a second
    for each in (each for each in circuit.projections if each.target == index):
        link, own = circuit.links[each.link], cumulants.setdefault(each.tau_s, np.zeros((2, 2, len(model.size))))
        if each.scatter:
            rate, window = point.column_rates[link.columns], MEMORY_SHARE * (model.tau_m.mean() + each.tau_s)
            even = variance_ratio(
                np.maximum(rate, 1e-6) * window, 1 / np.clip(regularity[balance.spans[link.source]], 1, 30)
            )
            spikes = balance.models[link.source].size * rate
            released, squared = (spikes * moment[link.columns] for moment in (point.means[2], point.square_release))
            felt, unsure = squared * even, quantal_variance(released, squared, link.per_site)
            cubed = cubed_release(released, squared + unsure, felt + unsure)
            for sign, chosen in enumerate((each.scatter.third >= 0, each.scatter.third < 0)):
                own[sign, 0] += (each.scatter.variance * chosen) @ felt + (each.scatter.quantal * chosen) @ unsure
                own[sign, 1] += np.abs(each.scatter.third * chosen) @ cubed
    background = (*model.background, *(each for item in cumulants.items() for each in _backgrounds(model, *item)))
    mu = model.signal.held_at(model.signal.baseline(balance.dt) + (point.inputs[MEAN] - balance.given[MEAN])[span])
    return replace(model, signal=mu, background=background)


def _backgrounds(model: Neurons, tau_s: float, cumulants: Array) -> list[Background]:
    """One for the jumps up, one for those down, and one that takes their mean away again."""
    variance, third = cumulants.swapaxes(0, 1)
    weights = np.maximum(third / np.maximum(variance, 1e-200), 1e-3) * [[1], [-1]]
    rates, mean = variance / weights**2, (variance / weights).sum(axis=0)
    signal = replace(model.signal, unit="Hz")
    return [
        Background(rate=signal.held_at(rate), weight=weight, receptor=Receptor(tau_s=tau_s + 0.0 * weight))
        for rate, weight in zip((*rates, np.abs(mean) / _SLIGHT), (*weights, -np.copysign(_SLIGHT, mean)), strict=True)
    ]


class Offsets:
    """A correction along a sweep: that of the points where it is known, weighted by their nearness."""

    def __init__(self, known: Sequence[tuple[Array, Any]]) -> None:
        self.places, self.offsets = (np.array(each) for each in zip(*known, strict=True))

    def __call__(self, places: Array) -> Array:
        weights = (np.sum((places[..., None, :] - self.places) ** 2, axis=-1) + 1e-30) ** -2.0
        return weights @ self.offsets / weights.sum(axis=-1, keepdims=True)
