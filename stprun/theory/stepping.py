"""One time step of the population equations, linearised about a fixed point.

This is the scheme that the simulated levels use, so results hold at the config's dt, delays included. Filtering and
delaying commute, so each projection filters at once and queues what it adds to h: one queue serves all of a target's.
Its first place is the h of the coming step.
"""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stprun.equations.membrane import filter_gains, phi
from stprun.theory.circuit import Circuit
from stprun.theory.operating import Operating, Space
from stprun.theory.solution import Array

# Matrices of this size take seconds.
MAX_VARIABLES = 1500


@dataclass
class Kicks:
    """Forms of what reaches a step from outside its loop."""

    level: Array  # h, or a source's rate
    rate: Array
    count: Array  # in A
    jumps: Any = 0.0
    release: dict[int, Array] = field(default_factory=dict)  # in y, by link


@dataclass(frozen=True)
class Step:
    """Forms of what it records."""

    rate: Array
    activity: Array
    release: list[Array]  # by link
    moments: Array  # halfway


def _free(circuit: Circuit, order: int) -> Any:
    """Nothing follows from bb."""
    return circuit.balance.synapses.free(order) & (np.arange(5) != 3)[:, None]


def variables(circuit: Circuit, order: int) -> dict[Hashable, int]:
    places = dict.fromkeys(circuit.neurons, 1)
    for each in circuit.projections:
        places[each.target] = max(places[each.target], circuit.longest_delay(each))
    counts: dict[Hashable, int] = {("h", i): places[i] * len(model.size) for i, model in circuit.neurons.items()}
    counts |= {("I", each.link): each.coupling.shape[1] for each in circuit.projections if each.tau_s}
    return counts | {"moments": int(_free(circuit, order).sum())}


def step(point: Operating, space: Space, kicks: Kicks) -> Step:
    """It sets the change of all `variables`."""
    circuit, balance = point.circuit, point.circuit.balance
    level, queues, dt = kicks.level.copy(), {}, balance.dt
    for index, model in circuit.neurons.items():
        queue = space["h", index].reshape(space.width, -1, len(model.size))
        level[:, balance.spans[index]] += queue[:, 0]
        queues[index] = np.concatenate([queue[:, 1:], 0.0 * queue[:, :1]], axis=1)
        queues[index][:, 0] += level[:, balance.spans[index]] * np.exp(-dt / model.tau_m)
    rate = point.gains * level + kicks.rate
    activity, free, own = rate + kicks.count, _free(circuit, point.order), space["moments"]
    jumps = point.jumps(activity, point.spread_out(own, free)) + kicks.jumps
    z = dt * balance.synapses.decay_rates[free]
    space["moments"] = after = np.exp(-z) * own + dt * phi(z) * jumps.transpose(1, 0, 2)[:, free]
    release = [jumps[1][:, link.columns] + kicks.release.get(index, 0.0) for index, link in enumerate(circuit.links)]
    for each in circuit.projections:
        gains = filter_gains(dt, dt / circuit.neurons[each.target].tau_m, each.tau_s)
        from_current, from_y, decay = dt * gains.s_effect, dt * gains.input_effect, gains.s_decay
        parts = [(release[each.link], from_y)]
        if each.tau_s:
            parts.append((space["I", each.link], from_current))
            space["I", each.link] = parts[0][0] + (parts[1][0] - parts[0][0]) * decay
        delays = circuit.delays(each)
        for place in np.flatnonzero(delays.any(axis=1)):
            queues[each.target][:, place] += sum(
                gain * (form @ (each.coupling * delays[place]).T) for form, gain in parts
            )
    for index, queue in queues.items():
        space["h", index] = queue.reshape(space.width, -1)
    return Step(rate, activity, release, point.spread_out(0.5 * (own + after), free))


def growth(point: Operating) -> complex:
    """The exponent, in 1/s, of the deviation from a fixed point that grows fastest or fades slowest."""
    space = Space(variables(point.circuit, point.order))
    if space.size:
        nothing = space.blank(len(point.rates))
        step(point, space, Kicks(nothing, nothing, nothing))
    multipliers = np.append(np.linalg.eigvals(space.change), 1e-300).astype(complex)
    exponent = np.log(multipliers[np.abs(multipliers).argmax()]) / point.circuit.balance.dt
    return complex(exponent.real, abs(exponent.imag))
