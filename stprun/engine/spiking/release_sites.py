"""Quantal release at eight synapses at a time. The sites that have refilled since the last spike are drawn only now."""

from stprun.jit import sampling
from stprun.jit.decorators import kernel, routine
from stprun.jit.elementary import clip, exp, log, log1p
from stprun.jit.simd import Mask, Real, at_least, bitmask, broadcast, floor, simd_index, sqrt, where
from stprun.jit.structs import Streams

_FEW_SITES = 80  # up to here a draw for each site is faster than two binomial ones
_SMALL_MEAN = 20.0  # above it, the counts for which Stirling's series is poor all but never come


@kernel
def _log_factorial(k: Real) -> Real:
    """Return ln k! less a constant, by Stirling's series."""
    inverse = 1.0 / (k + 1.0)
    small = inverse * inverse
    return (k + 0.5) * log(k + 1.0) - k + inverse * (1 / 12 - small * (1 / 360 - small * (1 / 1260)))


@kernel
def _by_inversion(streams: Streams, n: Real, p: Real, wanted: Mask) -> Real:
    left, mass, odds = sampling.uniform(streams, simd_index(0)), exp(n * log1p(-p)), p / (1.0 - p)
    k, count, is_counting = 0.0, broadcast(0.0), wanted & (left >= mass) & (n > 0.0)
    while bitmask(is_counting):
        k += 1.0
        count, left, mass = where(is_counting, k, count), left - mass, mass * (odds * (n + 1.0 - k) * (1.0 / k))
        is_counting = is_counting & (left >= mass) & (mass > 1e-20) & (n > k)
    return count


@kernel
def _by_rejection(streams: Streams, n: Real, p: Real, wanted: Mask) -> Real:
    """Draw by Hörmann's (1993) transformed rejection. All elements try together, so each takes the full test."""
    sd, mode, log_odds = sqrt(n * p * (1.0 - p)), floor((n + 1.0) * p), log(p / (1.0 - p))
    b = 1.15 + 2.53 * sd
    a, height = -0.0873 + 0.0248 * b + 0.01 * p, (2.83 + 5.1 / b) * sd
    at_mode, count = _log_factorial(mode) + _log_factorial(n - mode), broadcast(0.0)
    while bitmask(wanted):
        for _ in range(2):  # two tries are seldom too many, and overlap in the processor
            u, v = sampling.uniform(streams, simd_index(0)) - 0.5, 1.0 - sampling.uniform(streams, simd_index(0))
            edge = 0.5 - abs(u) + 1e-17
            tried = floor((2.0 * a / edge + b) * u + n * p + 0.5)
            k = clip(tried, 0.0, n)
            ratio = at_mode - _log_factorial(k) - _log_factorial(n - k) + (k - mode) * log_odds
            count = where(wanted, k, count)
            wanted = wanted & ((tried < 0.0) | (tried > n) | (log(v * height / (a / (edge * edge) + b)) > ratio))
    return count


@routine
def binomials(streams: Streams, n: Real, p: Real) -> Real:
    """Draw a binomial count from each of the first eight streams, for n up to a million or so."""
    rarer, count = at_least(where(p > 0.5, 1.0 - p, p), 0.0), broadcast(0.0)
    large = n * rarer >= _SMALL_MEAN
    if bitmask(~large):
        count = _by_inversion(streams, n, rarer, ~large)
    if bitmask(large):
        count += _by_rejection(streams, where(large, n, 2.0 * _SMALL_MEAN), where(large, rarer, 0.5), large)
    return where(p > 0.5, n - count, count)


@routine
def draw_quanta(streams: Streams, sites: int, was_full: Real, refill: Real, u: Real) -> tuple[Real, Real]:
    """Return the share of the sites that release, and the share that is full afterwards."""
    full, released, available = floor(was_full * sites + 0.5), broadcast(0.0), broadcast(0.0)
    if sites > _FEW_SITES:
        available = full + binomials(streams, sites - full, refill)
        released = binomials(streams, available, u)
    else:
        state = sampling.load_state(streams, simd_index(0))
        for site in range(sites):  # one number decides both whether a site is full and whether it lets go
            number, state = sampling.next_uniform(state)
            chance = where(full > site, 1.0, refill)
            available += where(number < chance, 1.0, 0.0)
            released += where(number < chance * u, 1.0, 0.0)
        sampling.store_state(streams, simd_index(0), state)
    return released / sites, (available - released) / sites
