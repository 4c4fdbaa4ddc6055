"""Random streams, and the distributions that are drawn from them.

A stream is the four words of an SFC64 generator: column `c` of an array of streams. Where `c` is a SIMD index, each
element draws from its own stream. Streams are keyed on the seed, the trial and a name, so no result depends on what
else runs. The samplers need finite arguments, so callers check first.
"""

import hashlib
import math
from collections.abc import Sequence

import numpy as np

from stprun.jit.decorators import kernel, routine
from stprun.jit.elementary import cos_and_sin, exp, log
from stprun.jit.simd import (
    Bits,
    Real,
    bitmask,
    bits_of,
    broadcast,
    element,
    from_bits,
    lowest_bit,
    positions,
    sqrt,
    start_of,
    upper_31_bits,
    where,
)
from stprun.jit.structs import Indices, Streams, padded

State = tuple[Bits, Bits, Bits, Bits]

_U1, _U3, _U11, _U12, _U24, _U40 = (np.uint64(bits) for bits in (1, 3, 11, 12, 24, 40))
_ONE = bits_of(1.0)
_LOG_FACTORIALS = np.array([math.lgamma(k + 1) for k in range(256)])
_INVERSES = 1.0 / np.arange(256.0).clip(1.0)
_SMALL_MEAN = 10.0  # below it inversion is quickest, and the rejection methods are not valid
_SMALL_MEANS = 16.0  # the same where they are inverted side by side


def new_streams(keys: Sequence[tuple[int, int]], name: str, purpose: str, count: int) -> Streams:
    """Return `count` streams for each (seed, trial) of `keys`."""
    words = b"".join(
        hashlib.shake_128(f"{seed:x} {trial} {name} {purpose}".encode()).digest(32 * count) for seed, trial in keys
    )
    return padded(np.frombuffer(words, "<u8").reshape(-1, 4).T, np.uint64)


@kernel
def load_state(streams: Streams, c: int) -> State:
    """Return a stream's state, for many draws with the generator in registers. Call `store_state` afterwards."""
    return streams[0, c], streams[1, c], streams[2, c], streams[3, c]


@kernel
def store_state(streams: Streams, c: int, state: State) -> None:
    streams[0, c], streams[1, c], streams[2, c], streams[3, c] = state


@kernel
def _next_bits(state: State) -> tuple[Bits, State]:
    a, b, c, counter = state
    bits = a + b + counter
    return bits, (b ^ (b >> _U11), c + (c << _U3), ((c << _U24) | (c >> _U40)) + bits, counter + _U1)


@kernel
def next_uniform(state: State) -> tuple[Real, State]:
    """Return a number in [0, 1) with 52 random bits, and the generator's next state."""
    bits, state = _next_bits(state)
    return from_bits((bits >> _U12) | _ONE) - 1.0, state


@kernel
def next_wide_uniforms(state: State) -> tuple[Real, State]:
    """Return 16 single-precision numbers in (0, 1] from 8 streams, and their next state.

    Near zero they are 2^-31 apart, so a rare event is best drawn as a number below its probability.
    """
    bits, state = _next_bits(state)
    return upper_31_bits(bits) * 2.0**-31 + 2.0**-32, state


@kernel
def uniform(streams: Streams, c: int) -> Real:
    number, state = next_uniform(load_state(streams, c))
    store_state(streams, c, state)
    return number


@kernel
def pick(streams: Streams, c: int, into: Indices, first: int, size: int, count: int) -> None:
    """Choose `count` of the `size` numbers from `first` on, with replacement."""
    state = load_state(streams, c)
    for position in range(count):
        number, state = next_uniform(state)
        into[position] = first + int(number * size)
    store_state(streams, c, state)


@kernel
def pick_distinct(streams: Streams, c: int, items: Indices, size: int, count: int) -> None:
    """Shuffle a uniform sample of `count` of the `size` items to the front."""
    state = load_state(streams, c)
    for position in range(count):
        number, state = next_uniform(state)
        other = position + int(number * (size - position))
        items[position], items[other] = items[other], items[position]
    store_state(streams, c, state)


@kernel
def exponential(streams: Streams, c: int) -> Real:
    return -log(1.0 - uniform(streams, c))


@kernel
def normals_from(first: Real, second: Real) -> tuple[Real, Real]:
    """Return two independent standard normal numbers from two uniform ones (Box and Muller). `first` is above 0."""
    radius = sqrt(-2.0 * log(first))
    cosine, sine = cos_and_sin(second - 0.5)
    return radius * cosine, radius * sine


@kernel
def uniform_pair(streams: Streams, c: int) -> tuple[Real, Real]:
    first, state = next_uniform(load_state(streams, c))
    second, state = next_uniform(state)
    store_state(streams, c, state)
    return first, second


@kernel
def normal_pair(streams: Streams, c: int) -> tuple[Real, Real]:
    first, second = uniform_pair(streams, c)
    return normals_from(1.0 - first, second)


@routine
def _log_poisson(k: float, mean: float) -> float:
    """Return log(mean^k e^-mean / k!). Stirling's series keeps it accurate where its three terms are huge."""
    if k < len(_LOG_FACTORIALS):
        return k * math.log(mean) - mean - _LOG_FACTORIALS[int(k)]
    small = 1.0 / (k * k)
    series = (1.0 / 12.0 - small * (1.0 / 360.0 - small / 1260.0)) / k
    return (k - mean) - k * math.log1p((k - mean) / mean) - 0.5 * math.log(2.0 * math.pi * k) - series


@kernel
def _poisson_from(left: float, mean: float) -> float:
    """Return the Poisson count that belongs to a uniform number."""
    if left < 1.0 - mean:
        return 0.0
    k, mass = 0.0, exp(-mean)
    while left >= mass > 1e-20:
        left -= mass
        k += 1.0
        mass *= mean * _INVERSES[int(k)]
    return k


@routine
def poisson(streams: Streams, c: int, mean: float) -> float:
    """Draw a Poisson count: by inversion for small means, else by Hörmann's (1993) transformed rejection."""
    if mean < _SMALL_MEAN:
        return _poisson_from(uniform(streams, c), mean)
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    while True:
        u, v = uniform(streams, c) - 0.5, 1.0 - uniform(streams, c)
        edge = 0.5 - abs(u) + 1e-17
        k = np.floor((2.0 * a / edge + b) * u + mean + 0.43)
        if edge >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2.0):
            return k
        if k >= 0.0 and (edge >= 0.013 or v <= edge):
            hat = (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b)
            if math.log(v * hat) <= _log_poisson(k, mean):
                return k


@kernel
def poissons(streams: Streams, c: int, mean: Real, alone: bool) -> Real:
    """Draw a vector of Poisson counts. Small means are inverted side by side, and the others drawn one by one.

    If the first element is `alone`, branches find the same count: the processor predicts those, and need not wait.
    """
    if alone:
        first, number = element(mean, 0), uniform(streams, 0)
        found = _poisson_from(number, first) if first < _SMALL_MEANS else poisson(streams, 0, first)
        return where(positions(c) == 0.0, found, 0.0)
    small = mean < _SMALL_MEANS
    left, count = uniform(streams, c), broadcast(0.0)
    if bitmask(small):
        k, mass = 0, exp(-mean)
        is_counting = small & (left >= mass)
        while k == 0 or (bitmask(is_counting) and k < 100):
            for _ in range(4):  # without a branch
                k += 1
                count, left, mass = where(is_counting, count + 1.0, count), left - mass, mass * (mean * _INVERSES[k])
                is_counting = is_counting & (left >= mass) & (mass > 1e-20)
    large = bitmask(~small)
    while large:
        column = start_of(c) + lowest_bit(large)
        count = where(positions(c) == column, poisson(streams, column, element(mean, lowest_bit(large))), count)
        large &= large - 1
    return count


@kernel
def _binomial_up_to_half(streams: Streams, c: int, n: float, p: float) -> float:
    mean, rest = n * p, n * (1.0 - p)
    if mean < _SMALL_MEAN:
        k, mass, left, odds = 0.0, math.exp(n * math.log1p(-p)), uniform(streams, c), p / (1.0 - p)
        while left >= mass > 1e-20 and k < n:
            left -= mass
            k += 1.0
            mass *= odds * (n + 1.0 - k) / k
        return k
    sd = math.sqrt(mean * (1.0 - p))
    b = 1.15 + 2.53 * sd
    a = -0.0873 + 0.0248 * b + 0.01 * p
    while True:
        u, v = uniform(streams, c) - 0.5, 1.0 - uniform(streams, c)
        edge = 0.5 - abs(u) + 1e-17
        k = np.floor((2.0 * a / edge + b) * u + mean + 0.5)
        if 0.0 <= k <= n:
            if edge >= 0.07 and v <= 0.92 - 4.2 / b:
                return k
            # A binomial mass is the product of two Poisson masses, up to a factor that cancels here.
            mode = np.floor((n + 1.0) * p)
            ratio = _log_poisson(k, mean) + _log_poisson(n - k, rest)
            ratio -= _log_poisson(mode, mean) + _log_poisson(n - mode, rest)
            if math.log(v * (2.83 + 5.1 / b) * sd / (a / (edge * edge) + b)) <= ratio:
                return k


@routine
def binomial(streams: Streams, c: int, n: float, p: float) -> float:
    """Draw a binomial count: by inversion for small means, else by Hörmann's (1993) transformed rejection."""
    rarer = _binomial_up_to_half(streams, c, n, min(p, 1.0 - p))
    return rarer if p <= 0.5 else n - rarer
