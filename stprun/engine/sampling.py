"""Random streams and the distributions drawn from them.

A stream is the four words of an SFC64 generator. It is keyed on the seed, the trial and a name, so no result depends
on what else runs. The samplers need finite arguments: callers check first.
"""

import hashlib
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stprun.compiled.jit import kernel, routine

Stream = NDArray[np.uint64]
STREAM = (np.uint64, (4,))

_U1, _U3, _U11, _U24, _U40 = (np.uint64(bits) for bits in (1, 3, 11, 24, 40))
_LOG_FACTORIALS = np.array([math.lgamma(k + 1) for k in range(256)])
_SMALL_MEAN = 10.0  # below it inversion is quickest, and the rejection methods are not valid


def new_stream(seed: int, trial: int, name: str, purpose: str) -> Stream:
    digest = hashlib.blake2b(f"{seed:x} {trial} {name} {purpose}".encode(), digest_size=32).digest()
    return np.frombuffer(digest, "<u8").astype(np.uint64)


@kernel
def _next(words: tuple[Any, ...]) -> tuple[float, tuple[Any, ...]]:
    """A number in [0, 1) with 53 random bits, and the generator's words after it."""
    a, b, c, counter = words
    bits = a + b + counter
    after = b ^ (b >> _U11), c + (c << _U3), ((c << _U24) | (c >> _U40)) + bits, counter + _U1
    return float(np.int64(bits >> _U11)) * 2.0**-53, after


@kernel
def uniform(stream: Stream) -> float:
    number, (stream[0], stream[1], stream[2], stream[3]) = _next((stream[0], stream[1], stream[2], stream[3]))
    return number


@kernel
def below(stream: Stream, count: int) -> int:
    return int(uniform(stream) * count)


@kernel
def pick(stream: Stream, into: NDArray[np.int32], size: int, count: int) -> None:
    """`count` draws of `below(stream, size)`, with the generator in registers meanwhile."""
    words: tuple[Any, ...] = stream[0], stream[1], stream[2], stream[3]
    for position in range(count):
        number, words = _next(words)
        into[position] = int(number * size)
    stream[0], stream[1], stream[2], stream[3] = words


@kernel
def pick_distinct(stream: Stream, items: NDArray[np.int32], size: int, count: int) -> None:
    """Shuffle a uniform sample of `count` of the `size` items to the front."""
    for position in range(count):
        other = position + below(stream, size - position)
        items[position], items[other] = items[other], items[position]


@kernel
def exponential(stream: Stream) -> float:
    return -math.log(1.0 - uniform(stream))


@routine
def normal_pair(stream: Stream) -> tuple[float, float]:
    """Two independent standard normal numbers, by the polar method."""
    while True:
        a, b = 2.0 * uniform(stream) - 1.0, 2.0 * uniform(stream) - 1.0
        radius = a * a + b * b
        if 0.0 < radius < 1.0:
            scale = math.sqrt(-2.0 * math.log(radius) / radius)
            return a * scale, b * scale


@routine
def _log_poisson(k: float, mean: float) -> float:
    """log(mean^k e^-mean / k!). Stirling's series keeps it accurate where its three terms are huge."""
    if k < len(_LOG_FACTORIALS):
        return k * math.log(mean) - mean - _LOG_FACTORIALS[int(k)]
    small = 1.0 / (k * k)
    series = (1.0 / 12.0 - small * (1.0 / 360.0 - small / 1260.0)) / k
    return (k - mean) - k * math.log1p((k - mean) / mean) - 0.5 * math.log(2.0 * math.pi * k) - series


@routine
def poisson(stream: Stream, mean: float) -> float:
    """Inversion for small means, else Hörmann's (1993) transformed rejection, PTRS."""
    if mean < _SMALL_MEAN:
        k, mass, left = 0.0, math.exp(-mean), uniform(stream)
        while left >= mass > 1e-20:
            left -= mass
            k += 1.0
            mass *= mean / k
        return k
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    while True:
        u, v = uniform(stream) - 0.5, 1.0 - uniform(stream)
        edge = 0.5 - abs(u) + 1e-17
        k = np.floor((2.0 * a / edge + b) * u + mean + 0.43)
        if edge >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2.0):
            return k
        if k >= 0.0 and (edge >= 0.013 or v <= edge):
            hat = (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b)
            if math.log(v * hat) <= _log_poisson(k, mean):
                return k


@kernel
def _binomial_up_to_half(stream: Stream, n: float, p: float) -> float:
    mean, rest = n * p, n * (1.0 - p)
    if mean < _SMALL_MEAN:
        k, mass, left, odds = 0.0, math.exp(n * math.log1p(-p)), uniform(stream), p / (1.0 - p)
        while left >= mass > 1e-20 and k < n:
            left -= mass
            k += 1.0
            mass *= odds * (n + 1.0 - k) / k
        return k
    spread = math.sqrt(mean * (1.0 - p))
    b = 1.15 + 2.53 * spread
    a = -0.0873 + 0.0248 * b + 0.01 * p
    while True:
        u, v = uniform(stream) - 0.5, 1.0 - uniform(stream)
        edge = 0.5 - abs(u) + 1e-17
        k = np.floor((2.0 * a / edge + b) * u + mean + 0.5)
        if 0.0 <= k <= n:
            if edge >= 0.07 and v <= 0.92 - 4.2 / b:
                return k
            # A binomial mass is the product of two Poisson masses, up to a factor that cancels here.
            mode = np.floor((n + 1.0) * p)
            ratio = _log_poisson(k, mean) + _log_poisson(n - k, rest)
            ratio -= _log_poisson(mode, mean) + _log_poisson(n - mode, rest)
            if math.log(v * (2.83 + 5.1 / b) * spread / (a / (edge * edge) + b)) <= ratio:
                return k


@routine
def binomial(stream: Stream, n: float, p: float) -> float:
    """Inversion for small means, else Hörmann's (1993) transformed rejection, BTRS."""
    rarer = _binomial_up_to_half(stream, n, min(p, 1.0 - p))
    return rarer if p <= 0.5 else n - rarer
