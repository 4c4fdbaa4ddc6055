"""From all causes of error in a run to the doubts that are worth a warning."""

from collections.abc import Callable, Iterator

import numpy as np

from stprun.models.forms.threshold import Threshold
from stprun.network import Values
from stprun.trust import closures, left_out, limits
from stprun.trust.causes import Cause, Doubt, percent
from stprun.trust.population import Population
from stprun.trust.working import Working

Check = Callable[[Population], Iterator[Cause]]

RATE_LIMIT, SPREAD_LIMIT = 0.05, 0.25  # the errors that are worth a warning
_UNSIGNED = 1.3  # how many times its usual size an effect without a sign is taken to reach
_WANDERING = 0.1  # the share by which an effect may be larger, for each unit of `Population.wandering`
_NAMED = 0.4  # of the largest cause, from which another one is named too

_OF_SOURCES: tuple[Check, ...] = (closures.regular_spikes, left_out.synapse_spreads)
_OF_NEURONS = (left_out.private_noise, left_out.lasting_differences, left_out.reset_spread, limits.large_jumps)
_OF_THRESHOLDS = (
    closures.earlier_spikes,
    closures.population_spikes,
    limits.bursts,
    limits.clockwork,
    limits.steady_counts,
    limits.saturation,
    limits.volleys,
    limits.adapting_density,
    limits.coarse_grid,
    limits.fast_rhythm,
)


def causes_of(working: Working) -> Iterator[Cause]:
    for own in working.populations:
        for check in _OF_SOURCES + _OF_NEURONS * own.takes_input + _OF_THRESHOLDS * isinstance(own.model, Threshold):
            yield from check(own)


def doubts(working: Working) -> Iterator[Doubt]:
    if causes := list(causes_of(working)):
        yield from _of_rates(working, causes)
        yield from _of_spreads(working, causes)
        yield from _of_releases(working, causes)
    for own in working.populations:
        yield from left_out.start_spread(own)
        yield from left_out.quantal_release(own)


def _off(level: float, micro: float, has_sign: bool) -> str:
    """How a level's value may differ from micro's."""
    ratio = max(level, 1e-100) / max(micro, 1e-100)
    if not has_sign:
        return f"off by about {percent(1 / ratio - 1)}" if 0.5 < ratio < 2.0 else "off by a factor of two or more"
    size = f"about {percent(ratio - 1)}" if 0.25 < ratio < 2.0 else "several times"
    return f"{size} too {'high' if ratio > 1 else 'low'}"


def _named(effects: Values, sizes: Values) -> Iterator[tuple[int, int]]:
    """Of effects as (cause, member), the causes that are large where a size is above 1, each with its worst member."""
    shares = np.abs(effects) / (np.abs(effects).max(axis=0) + 1e-300)
    weights = np.where((sizes > 1.0) & (shares >= _NAMED), shares * sizes, 0.0)
    for index in np.flatnonzero(weights.any(axis=1)):
        yield int(index), int(weights[index].argmax())


def _of_rates(working: Working, causes: list[Cause]) -> Iterator[Doubt]:
    rates, signed = working.each("rate"), np.array([cause.has_sign for cause in causes])
    effects = np.array([working.settled(cause.rates, cause.releases, cause.has_sign) for cause in causes])
    unsure = _WANDERING * working.each("wandering")
    known, rest = effects[signed].sum(axis=0), _UNSIGNED * np.sqrt((effects[~signed] ** 2).sum(axis=0))
    bound = np.abs(known) + np.hypot(rest * (1.0 + unsure), unsure * np.abs(effects[signed]).sum(axis=0))
    one_spike = 1.0 / (working.each("size") * working.seconds)
    unseen = np.sqrt(one_spike * (rates + 9.0 * one_spike))  # the run's own sampling error hides so much
    sizes = bound / np.maximum(RATE_LIMIT * np.maximum(rates + known, 0.5 * rates), unseen)
    # A population that surges is never near its mean, so the feedback there overstates what a warning should say.
    direct = _UNSIGNED * sum(np.abs(working.spread_out(cause.rates)) for cause in causes)
    bound = np.where(direct * working.each("surges") > RATE_LIMIT * rates, np.minimum(direct, bound), bound)
    for index, member in _named(effects, sizes):
        cause, rate, effect = causes[index], rates[member], effects[index, member]
        sure = cause.has_sign and 0.6 * bound[member] < np.sign(effect) * known[member] <= bound[member]
        off = _off(rate, rate + (known if sure else bound)[member], sure)
        size = sizes[member] * abs(effect) / np.abs(effects[:, member]).max()
        yield Doubt(cause.path, cause.what, f"the rate of {working.label(member)} may be {off}", cause.way_out, size)


def _of_spreads(working: Working, causes: list[Cause]) -> Iterator[Doubt]:
    effects = np.array([working.spread_out(cause.spreads) for cause in causes])
    total = np.abs(effects).sum(axis=0)
    for index, member in _named(effects, total / np.log1p(SPREAD_LIMIT)):
        cause = causes[index]
        off = _off(1.0, np.exp(np.copysign(total[member], effects[index, member])), cause.has_sign)
        effect = f"the spread of the activity of {working.label(member)} may be {off}"
        yield Doubt(cause.path, cause.what, effect, cause.way_out, abs(effects[index, member]) / SPREAD_LIMIT)


def _of_releases(working: Working, causes: list[Cause]) -> Iterator[Doubt]:
    for link in working.network.connections:
        if found := [cause for cause in causes if link.name in cause.releases]:
            source, y = working.populations[link.source], working.sent(link) + 1e-100
            effects = np.array([cause.releases[link.name] for cause in found]) * source.fires
            total = effects.sum(axis=0)
            sizes = np.abs(total) / (RATE_LIMIT * y)
            for index, member in _named(effects, sizes):
                cause, off = found[index], _off(y[member], (y + total)[member], True)
                effect = f"the mean of {link.name}.y may be {off}"
                yield Doubt(cause.path, cause.what, effect, cause.way_out, sizes[member], (link.name, "y"))
