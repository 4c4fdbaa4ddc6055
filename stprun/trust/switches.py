"""Rare switches between states, which a standard error knows nothing of until the run has seen many."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from stprun.theory import circuit as circuits
from stprun.theory import flow, search
from stprun.theory.operating import Operating
from stprun.trust.causes import Doubt
from stprun.trust.working import Working

_WHAT = "switches between states are rare"
_WAY_OUT = "raise duration until each trial has many, or compare several seeds"
_FEWEST_TRIALS = 6  # among which a few can stand out
_MOST_MEMBERS = 3  # of a network whose stable states are sought


def stray_trials(working: Working) -> Iterator[Doubt]:
    """Most trials are near one end of their range, and that is far wider than counting spikes makes it."""
    for own in working.populations:
        reading = working.gauges[own.group.name, "rate"]
        if own.takes_input and reading.trials >= _FEWEST_TRIALS:
            low, high = reading.lowest[working.point], reading.highest[working.point]
            counting = np.sqrt(high / (own.size * working.timing.duration))
            lopsided = np.abs(high + low - 2.0 * own.rate) > 0.6 * (high - low)
            for m in np.flatnonzero(lopsided & (high - low > np.maximum(0.2 * own.rate, 20.0 * counting)))[:1]:
                name = working.label(working.spans[own.index].start + m)
                effect = (
                    f"a few trials decide the mean of {name} (they run from {low[m]:.3g} to {high[m]:.3g} Hz), "
                    "and its _sem may be several times too small"
                )
                yield Doubt(("duration",), _WHAT, effect, _WAY_OUT, 1.0)


def may_have_states(working: Working) -> bool:
    """Whether the theory can tell in a few milliseconds."""
    network = working.network
    return (
        working.level.noisy
        and sum(len(own.size) for own in working.populations if own.takes_input) in range(1, _MOST_MEMBERS + 1)
        and all(getattr(group.model, "shares_potential", group.model.rate_is_given) for group in network.groups)
        and working.is_steady
        and any(
            link.projection and working.populations[link.source].takes_input and (link.projection.weight > 0).any()
            for link in network.connections
        )
    )


def stable_states(working: Working, errors: Mapping[str, Any]) -> Iterator[Doubt]:
    """`errors` are the standard errors of the rates. With n visits to another state, one is about sqrt(2 / n) of the
    distance that they move the mean.
    """
    if any(circuits.problems(working.network)):
        return
    circuit, order = circuits.circuit_of(working.network, shared=True), working.level.order
    if len(found := search.fixed_points(circuit, order)) < 2:
        return
    stable = [each for each in found if flow.eigenvalues(Operating(circuit, order, each))[0].real < 0]
    if len(stable) < 2:
        return
    member = int(np.ptp(stable, axis=0).argmax())
    states, rate = np.array(stable)[:, member], working.each("rate")[member]
    error = working.spread_out({own.index: errors.get(own.group.name, 0.0) for own in working.populations})[member]
    moved = min(np.abs(states - rate).min(), rate - states.min(), states.max() - rate)
    if moved < 0.04 * np.ptp(states) or error > 0.25 * moved:
        effect = (
            f"the mean of {working.label(member)}, {rate:.3g} Hz, may lie anywhere between its stable states at "
            f"{states.min():.3g} and {states.max():.3g} Hz in the long run, which its _sem doesn't show"
        )
        yield Doubt(("duration",), _WHAT, effect, _WAY_OUT, 2.0)
