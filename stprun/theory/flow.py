"""The macroscopic equations in continuous time and without delays, linearised about a fixed point."""

from collections.abc import Hashable

import numpy as np
from numpy.typing import NDArray

from stprun.theory.circuit import Circuit
from stprun.theory.operating import Operating, Space
from stprun.theory.solution import Array
from stprun.theory.synapses import INSTANT

MAX_MODES = 3000  # whose eigenvalues take most of a minute


def _variables(circuit: Circuit, order: int) -> dict[Hashable, int]:
    """Each member's h, the free moments, and each projection's filtered release."""
    filters: dict[Hashable, int] = {
        each.link: each.coupling.shape[1] for each in circuit.projections if each.tau_s > INSTANT
    }
    return {"h": len(circuit.driven), "moments": int(circuit.balance.synapses.free(order).sum()), **filters}


def is_judged(circuit: Circuit, order: int) -> bool:
    return circuit.balance.is_poisson and sum(_variables(circuit, order).values()) <= MAX_MODES


def jacobian(point: Operating) -> Array:
    circuit, balance = point.circuit, point.circuit.balance
    space, free = Space(_variables(circuit, point.order)), balance.synapses.free(point.order)
    h, rise = space.blank(len(point.rates)), space.blank(len(point.rates))
    h[:, circuit.driven] = space["h"]
    for index, model in circuit.neurons.items():
        rise[:, balance.spans[index]] = -h[:, balance.spans[index]] / model.tau_m
    jumps = point.jumps(point.gains * h, point.spread_out(space["moments"], free))
    space["moments"] = jumps.transpose(1, 0, 2)[:, free] - balance.synapses.decay_rates[free] * space["moments"]
    for each in circuit.projections:
        y = jumps[1][:, circuit.links[each.link].columns]
        if each.link in space:
            space[each.link], y = (y - space[each.link]) / each.tau_s, space[each.link]
        rise[:, balance.spans[each.target]] += y @ each.coupling.T
    space["h"] = rise[:, circuit.driven]
    return space.change.T


def eigenvalues(point: Operating) -> NDArray[np.complex128]:
    """In 1/s, the largest real part first."""
    values = np.linalg.eigvals(jacobian(point)).astype(complex)
    # Rounding can split a double real eigenvalue into a pair, which would pass for a very slow oscillation.
    values.imag[np.abs(values.imag) < np.maximum(1e-5 * np.abs(values.real), 1e-9)] = 0.0
    return values[np.lexsort((-values.imag, -values.real))]
