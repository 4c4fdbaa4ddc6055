"""The search for fixed points: rates that every population answers with its own.

Potentials and synapses follow from the rates, so only those are unknown. Groups of populations that feed each other
are solved one after another, on a scale that is logarithmic above a mHz and still holds 0 Hz.
"""

from functools import lru_cache, partial
from typing import Any

import numpy as np

from stprun.theory.network import Network
from stprun.theory.populations import GifPopulation, Source
from stprun.theory.roots import Function, all_roots, newton_roots
from stprun.theory.solution import Array

Rates = tuple[float, ...]

STARTS, GIF_STARTS = 600, 60
MAX_FIXED_POINTS = 500
_KNEE = 1e-3
_SPACING, _GIF_SPACING = 0.005, 0.04


class TooManyFixedPoints(Exception):
    """Independent groups multiply their fixed points."""


def to_scale(rate: Any) -> Any:
    return np.arcsinh(rate / _KNEE)


def to_rate(scaled: Any) -> Any:
    return _KNEE * np.sinh(np.maximum(scaled, 0.0))


def ceilings(network: Network, members: list[int]) -> Array:
    """The end of the search on the scale, a little past each population's highest rate."""
    populations = [each for i in members if not isinstance(each := network.populations[i], Source)]
    return to_scale(np.array([each.max_rate for each in populations])) + 0.1


def with_rates(known: Any, members: list[int], scaled: Array) -> list[Any]:
    """`known` with the rates of `members` put in, from one point on the scale or from a row for each of many."""
    rates, own = list(known), to_rate(scaled)
    for index, rate in zip(members, own.tolist() if own.ndim == 1 else own.T, strict=True):
        rates[index] = rate
    return rates


def mismatch(network: Network, order: int, known: Any, members: list[int], scaled: Array) -> Array:
    """How far above its own rate each member answers, on the scale."""
    rates = with_rates(known, members, scaled)
    return to_scale(np.array([network.response(i, rates, order) for i in members]).T) - scaled


def polished(network: Network, order: int, rates: Any) -> Rates:
    """The scale resolves tiny rates only absolutely. A population's response has all their digits."""
    driven = network.driven
    return tuple(
        float(network.response(i, rates, order) if i in driven and rate < 1e-6 * _KNEE else rate)
        for i, rate in enumerate(rates)
    )


@lru_cache(maxsize=4096)
def fixed_points(network: Network, order: int) -> tuple[Rates, ...]:
    """The rates of all populations at each fixed point that is found, in rising order."""
    found = [network.source_rates()]
    for members, recurrent in network.groups():
        found = [each for known in found for each in _solve_group(network, order, known, members, recurrent)]
        if len(found) > MAX_FIXED_POINTS:
            raise TooManyFixedPoints
    return tuple(sorted(polished(network, order, rates) for rates in found))


def _solve_group(network: Network, order: int, known: list[Any], members: list[int], recurrent: bool) -> list[Any]:
    upper = ceilings(network, members)
    if not recurrent:
        rate = network.response(members[0], known, order)
        return [[rate if i == members[0] else each for i, each in enumerate(known)]] if to_scale(rate) < upper else []
    function = partial(mismatch, network, order, known, members)
    slow = any(isinstance(network.populations[i], GifPopulation) for i in members)
    if len(members) == 1:
        spacing = _GIF_SPACING if slow else _SPACING
        grid = np.arange(-0.5 * spacing, upper[0] + spacing, spacing)
        roots = [np.array([root]) for root in all_roots(lambda points: function(points[:, None])[:, 0], grid)]
    else:
        roots = _many_starts(function, upper, GIF_STARTS if slow else STARTS)
    return [with_rates(known, members, root) for root in roots]


def _many_starts(function: Function, upper: Array, count: int) -> list[Array]:
    """Saddles have narrow basins, but lie between other fixed points, so later rounds start from mixtures of those."""
    random, tried = np.random.default_rng(0), 1
    roots = newton_roots(function, _starts(upper, count), upper, [])
    while tried < len(roots) <= MAX_FIXED_POINTS:
        tried = len(roots)
        first, second = np.array(roots)[random.integers(tried, size=(2, min(count, 40 * tried)))]
        shares = np.clip(random.uniform(-0.5, 1.5, first.shape), 0.0, 1.0)
        roots = newton_roots(function, first + shares * (second - first), upper, roots)
    return roots


def _starts(upper: Array, count: int) -> Array:
    """Half are spread over the whole scale, and half over the 0.3 to 500 Hz where most fixed points are."""
    shares = np.random.default_rng(0).permuted(np.tile(np.linspace(0, 1, count // 2), (len(upper), 1)), axis=1).T
    top = np.minimum(upper, to_scale(500.0))
    bottom = np.minimum(0.5 * top, to_scale(0.3))
    return np.vstack([shares * upper, bottom + shares * (top - bottom)])
