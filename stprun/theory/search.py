"""The search for fixed points. Groups of members that feed each other are solved one after another."""

from collections.abc import Callable
from functools import partial

import numpy as np

from stprun.theory.balance import KNEE, Balance, Members, to_rate, to_scale
from stprun.theory.circuit import Circuit
from stprun.theory.roots import DISTINCT, all_roots, newton_roots
from stprun.theory.solution import Array, Report, checking

# The second of each is for models that are not Poisson, whose rates take longer.
STARTS, SPACINGS = (600, 60), (0.005, 0.04)
MAX_FIXED_POINTS = 500
MAX_OF_LARGE = 12
_LARGE, _LARGE_ARRAY = 40, 8  # members, above which a group is large


class TooManyFixedPoints(Exception):
    """Independent groups multiply their fixed points."""


def is_large(members: Members, balance: Balance) -> bool:
    """Whether a group is too large for a thorough search, or may have a continuum of fixed points, as a ring has."""
    counts = np.diff(np.searchsorted(members, [0, *(span.stop for span in balance.spans)]))
    return len(members) > _LARGE or counts.max() > _LARGE_ARRAY


def fixed_points(circuit: Circuit, order: int, report: Report = checking) -> list[Array]:
    """The rates of all members at each fixed point that is found, in rising order. Raises TooManyFixedPoints."""
    found, balance = [circuit.source_rates()], circuit.balance
    loops = balance.loops(circuit.driven) if len(circuit.driven) else []
    for position, (members, recurrent) in enumerate(loops):
        before, found, progress = found, [], partial(report, position / len(loops))
        for known in before:
            progress()
            for own in _solve(balance.part(order, members, known), order, recurrent, progress):
                found.append(known.copy())
                found[-1][members] = own
            if len(found) > MAX_FIXED_POINTS:
                raise TooManyFixedPoints
    return sorted((polished(balance, order, rates) for rates in found), key=lambda rates: rates.tolist())


def from_start(circuit: Circuit, order: int, start: Array, report: Report = checking) -> list[Array]:
    """The fixed point, if any, to which Newton's method leads from these rates."""
    rates, members = circuit.source_rates(), circuit.driven
    if len(members):
        part = circuit.balance.part(order, members, rates)
        starts = np.minimum(to_scale(start[members]), part.ceilings)[None]
        roots = newton_roots(partial(part.with_slopes, order), starts, part.ceilings, [], partial(report, 0.0))
        if not roots:
            return []
        rates[members] = to_rate(roots[0])
    return [polished(circuit.balance, order, rates)]


def polished(balance: Balance, order: int, rates: Array) -> Array:
    """The scale resolves tiny rates only absolutely. A member's answer has all their digits."""
    tiny = rates < 1e-6 * KNEE
    return np.where(tiny, balance.answer(balance.inputs(order, rates)), rates) if tiny.any() else rates


def _solve(part: Balance, order: int, recurrent: bool, progress: Callable[[], None]) -> list[Array]:
    upper, slow = part.ceilings, not part.is_poisson
    if not recurrent:
        rate = part.answer(part.inputs(order, np.zeros(1)))
        return [rate] if to_scale(rate) < upper else []
    if len(upper) == 1:
        grid = np.arange(-0.5 * SPACINGS[slow], upper[0] + SPACINGS[slow], SPACINGS[slow])
        return list(to_rate(all_roots(lambda points: part.mismatch(order, points[:, None])[:, 0], grid)))
    search = _few_starts if is_large(np.arange(len(upper)), part) else _many_starts
    newton = partial(newton_roots, partial(part.with_slopes, order), upper=upper, progress=progress)
    return list(to_rate(search(newton, part, STARTS[slow])))


def _many_starts(newton: Callable[..., list[Array]], part: Balance, count: int) -> list[Array]:
    """Saddles have narrow basins, but lie between other fixed points, so later rounds start from mixtures of those."""
    random, tried = np.random.default_rng(0), 1
    roots = newton(_starts(part.ceilings, count), found=[])
    while tried < len(roots) <= MAX_FIXED_POINTS:
        tried = len(roots)
        first, second = np.array(roots)[random.integers(tried, size=(2, min(count, 40 * tried)))]
        shares = np.clip(random.uniform(-0.5, 1.5, first.shape), 0.0, 1.0)
        roots = newton(first + shares * (second - first), found=roots)
    return roots


def _few_starts(newton: Callable[..., list[Array]], part: Balance, count: int) -> list[Array]:
    """Each population has one rate, or a run of its members has another. Points that differ only in which members have
    which rates count as one, and the more even ones are kept.
    """
    upper, random = part.ceilings, np.random.default_rng(0)
    count = int(np.clip(count * (_LARGE / len(upper)) ** 2, 6, count / 4)) // 2 * 2
    of_member = np.repeat(np.arange(len(part.spans)), [span.stop - span.start for span in part.spans])
    place = np.concatenate([np.linspace(0, 1, span.stop - span.start, endpoint=False) for span in part.spans])
    even = _starts(np.array([upper[span].min() for span in part.spans]), count)[:, of_member]
    runs = (place - random.random((count, 1))) % 1 < random.random((count, 1))
    roots = newton(np.vstack([even, np.where(runs, even, random.permutation(even))]), found=[])
    summaries = [np.array([(root[span].mean(), root[span].std()) for span in part.spans]) for root in roots]
    kept: list[int] = []
    for i in sorted(range(len(roots)), key=lambda i: summaries[i][:, 1].sum()):
        if all(np.abs(summaries[i] - summaries[other]).max() > 10 * DISTINCT for other in kept):
            kept.append(i)
    return [roots[i] for i in kept[:MAX_OF_LARGE]]


def _starts(upper: Array, count: int) -> Array:
    """Half are spread over the whole scale, and half over the 0.3 to 500 Hz where most fixed points are."""
    shares = np.random.default_rng(0).permuted(np.tile(np.linspace(0, 1, count // 2), (len(upper), 1)), axis=1).T
    top = np.minimum(upper, to_scale(500.0))
    bottom = np.minimum(0.5 * top, to_scale(0.3))
    return np.vstack([shares * upper, bottom + shares * (top - bottom)])
