"""The exponential, the logarithm and the sine as polynomials, since the library's functions don't take vectors.

`exp` and `log` are right to a few last digits, in either precision. `fast_exp` and `one_minus_exp` have a relative
error below `ERROR_BOUND` wherever the argument is within ±`LIMIT`, and saturate beyond it.
"""

import math

import numpy as np

from stprun.jit.decorators import in_place_of, kernel
from stprun.jit.simd import Real, at_least, at_most, bits_of, from_bits

ERROR_BOUND = 1e-9
LIMIT = 200.0
SMALL = 0.125

_LN2, _LOG2E = 0.6931471805599453, 1.4426950408889634
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10  # the first has few digits, so its multiples are exact
_SHIFT = 1.5 * 2.0**52 + 1023.0  # adding it rounds to a whole number, and leaves that plus 1023 in the lowest bits
_U52, _MANTISSA = np.uint64(52), np.uint64(2**52 - 1)
_ROOT_HALF, _TWO_TO_52 = bits_of(math.sqrt(0.5)), bits_of(2.0**52)
_UP_TO_ONE = bits_of(1.0) - _ROOT_HALF
_SINGLE_SHIFT = 1.5 * 2.0**23 + 127.0  # the same constants for 32-bit floats
_SINGLE_ROOT_HALF = int(np.float32(math.sqrt(0.5)).view(np.uint32))
_SINGLE_UP_TO_ONE = (127 << 23) - _SINGLE_ROOT_HALF


@kernel
def clip(value: Real, low: Real, high: Real) -> Real:
    return at_most(at_least(value, low), high)


def _library_exp(z: Real) -> Real:
    if isinstance(z, np.ndarray):
        limit = 87.0 if z.dtype == np.float32 else 700.0
        return np.exp(np.clip(z, -limit, limit))
    return math.exp(min(max(z, -700.0), 700.0))


def _single_exp(z: Real) -> Real:
    z = clip(z, -87.0, 87.0)
    shifted = z * _LOG2E + _SINGLE_SHIFT
    r = z - (shifted - _SINGLE_SHIFT) * _LN2
    scale = from_bits(bits_of(shifted) << 23)
    series = r + r * r * (0.49999231 + r * (0.16667114 + r * (0.04189012 + r * 0.00831253)))
    return scale + scale * series


def _single_log(x: Real) -> Real:
    bits = bits_of(x) + _SINGLE_UP_TO_ONE
    k = from_bits((bits >> 23) | (150 << 23)) - (2.0**23 + 127.0)
    m = from_bits((bits & (2**23 - 1)) + _SINGLE_ROOT_HALF)
    s = (m - 1.0) / (m + 1.0)
    s2 = s * s
    return k * _LN2 + s * (2.0 + s2 * (2 / 3 + s2 * (2 / 5 + s2 * (2 / 7))))


@in_place_of(_library_exp, _single_exp)
def exp(z: Real) -> Real:
    """Return e^z. It saturates beyond z = ±700, and in single precision beyond ±87."""
    z = clip(z, -700.0, 700.0)
    shifted = z * _LOG2E + _SHIFT
    r = z - (shifted - _SHIFT) * _LN2_HIGH - (shifted - _SHIFT) * _LN2_LOW
    r2 = r * r
    r4 = r2 * r2
    low = (1 / 2 + r * (1 / 6)) + r2 * (1 / 24 + r * (1 / 120))
    middle = (1 / 720 + r * (1 / 5040)) + r2 * (1 / 40320 + r * (1 / 362880))
    high = (1 / 3628800 + r * (1 / 39916800)) + r2 * (1 / 479001600)
    scale = from_bits(bits_of(shifted) << _U52)
    return scale + scale * (r + r2 * (low + r4 * (middle + r4 * high)))


@kernel
def _split(z: Real) -> tuple[Real, Real]:
    """Return s and p with e^z = s (1 + p), where s is a power of two and p a minimax polynomial."""
    shifted = z * _LOG2E + _SHIFT
    r = z - (shifted - _SHIFT) * _LN2
    r2 = r * r
    low = 0.5000000013465814 + r * 0.16666666681622924
    middle = 0.041666464925280824 + r * 0.00833331092555776
    high = 0.001393364999612911 + r * 0.00019890990780037346
    return from_bits(bits_of(shifted) << _U52), r + r2 * (low + r2 * (middle + r2 * high))


@kernel
def fast_exp(z: Real) -> Real:
    s, p = _split(clip(z, -LIMIT, LIMIT))
    return s + s * p


@kernel
def one_minus_exp(z: Real) -> Real:
    """Return 1 - e^(-z) for z >= 0, without cancellation at small z."""
    s, p = _split(-at_most(z, LIMIT))
    return (1.0 - s) - s * p


@kernel
def one_minus_exp_of_small(z: Real) -> Real:
    """Return 1 - e^(-z) for 0 <= z <= SMALL from its Taylor series, at a third of the cost."""
    z2 = z * z
    return z + z2 * ((-1 / 2 + z * (1 / 6)) + z2 * ((-1 / 24 + z * (1 / 120)) - z2 * (1 / 720)))


@in_place_of(np.log, _single_log)
def log(x: Real) -> Real:
    """Return ln x for a positive, normal x. With x = 2^k m, ln m is the series of 2 atanh((m - 1) / (m + 1))."""
    bits = bits_of(x) + _UP_TO_ONE
    k = from_bits((bits >> _U52) | _TWO_TO_52) - (2.0**52 + 1023.0)
    m = from_bits((bits & _MANTISSA) + _ROOT_HALF)
    s = (m - 1.0) / (m + 1.0)
    s2 = s * s
    s4 = s2 * s2
    low = (2 / 3 + s2 * (2 / 5)) + s4 * (2 / 7 + s2 * (2 / 9))
    high = (2 / 11 + s2 * (2 / 13)) + s4 * ((2 / 15 + s2 * (2 / 17)) + s4 * (2 / 19))
    return k * _LN2 + (2.0 * s + s * s2 * (low + s4 * s4 * high))


@in_place_of(np.log1p)
def log1p(x: Real) -> Real:
    """Return ln(1 + x). The second term puts back what rounding took from 1 + x."""
    rounded = 1.0 + x
    return log(rounded) + (x - (rounded - 1.0)) / rounded


@kernel
def cos_and_sin(turns: Real) -> tuple[Real, Real]:
    """Return the cosine and the sine of -0.5 to 0.5 turns, within 1e-10, by doubling a quarter of the angle twice."""
    a = turns * (math.pi / 2)
    a2 = a * a
    a4 = a2 * a2
    s = a + a * a2 * ((-1 / 6 + a2 * (1 / 120)) + a4 * ((-1 / 5040 + a2 * (1 / 362880)) - a4 * (1 / 39916800)))
    high = (1 / 40320 - a2 * (1 / 3628800)) + a4 * (1 / 479001600)
    c = (1.0 - a2 * 0.5) + a4 * ((1 / 24 - a2 * (1 / 720)) + a4 * high)
    s, c = 2.0 * s * c, 1.0 - 2.0 * s * s
    return 1.0 - 2.0 * s * s, 2.0 * s * c
