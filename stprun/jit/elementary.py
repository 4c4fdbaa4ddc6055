"""exp, log and a point on the circle as plain arithmetic, since the library's don't take vectors.

`exp` and `log` are right to a few last digits. The `fast` forms have a relative error below `ERROR_BOUND` wherever the
argument is within ±`LIMIT`, and saturate beyond it.
"""

import math
from typing import Any

import numpy as np

from stprun.jit.decorators import in_place_of, kernel
from stprun.jit.simd import at_least, at_most, bits_of, from_bits

ERROR_BOUND = 1e-9
LIMIT = 200.0
SMALL = 0.125

_LN2, _LOG2E = 0.6931471805599453, 1.4426950408889634
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10  # the first has few digits, so its multiples are exact
_SHIFT = 1.5 * 2.0**52 + 1023.0  # adding it rounds to a whole number, and leaves that plus 1023 in the lowest bits
_U52, _MANTISSA = np.uint64(52), np.uint64(2**52 - 1)
_ROOT_HALF, _TWO_TO_52 = bits_of(math.sqrt(0.5)), bits_of(2.0**52)
_UP_TO_ONE = bits_of(1.0) - _ROOT_HALF


@kernel
def within(value: Any, low: Any, high: Any) -> Any:
    return at_most(at_least(value, low), high)


def _exp(z: Any) -> Any:
    return np.exp(np.clip(z, -700.0, 700.0)) if isinstance(z, np.ndarray) else math.exp(min(max(z, -700.0), 700.0))


@in_place_of(_exp)
def exp(z: Any) -> Any:
    """It saturates beyond ±700."""
    z = within(z, -700.0, 700.0)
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
def _split(z: Any) -> tuple[Any, Any]:
    """(s, p) with e^z = s (1 + p), s a power of two. p is a minimax polynomial for e^r - 1, |r| <= ln 2 / 2."""
    shifted = z * _LOG2E + _SHIFT
    r = z - (shifted - _SHIFT) * _LN2
    r2 = r * r
    low = 0.5000000013465814 + r * 0.16666666681622924
    middle = 0.041666464925280824 + r * 0.00833331092555776
    high = 0.001393364999612911 + r * 0.00019890990780037346
    return from_bits(bits_of(shifted) << _U52), r + r2 * (low + r2 * (middle + r2 * high))


@kernel
def fast_exp(z: Any) -> Any:
    s, p = _split(within(z, -LIMIT, LIMIT))
    return s + s * p


@kernel
def one_minus_exp(z: Any) -> Any:
    """1 - e^(-z) for z >= 0, fast, and without cancellation at small z."""
    s, p = _split(-at_most(z, LIMIT))
    return (1.0 - s) - s * p


@kernel
def one_minus_exp_of_small(z: Any) -> Any:
    """The same for 0 <= z <= SMALL, by its Taylor series, at a third of the cost."""
    z2 = z * z
    return z + z2 * ((-1 / 2 + z * (1 / 6)) + z2 * ((-1 / 24 + z * (1 / 120)) - z2 * (1 / 720)))


@in_place_of(np.log)
def log(x: Any) -> Any:
    """For x from 1e-300 to 1e300. With x = 2^k m and m near 1, ln m is the series of 2 atanh((m - 1) / (m + 1))."""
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
def log1p(x: Any) -> Any:
    """The second term puts back what rounding took from 1 + x."""
    rounded = 1.0 + x
    return log(rounded) + (x - (rounded - 1.0)) / rounded


@kernel
def on_circle(turns: Any) -> tuple[Any, Any]:
    """The cosine and the sine of -0.5 to 0.5 turns, within 1e-10: a quarter of the angle's series, doubled twice."""
    a = turns * (math.pi / 2)
    a2 = a * a
    a4 = a2 * a2
    s = a + a * a2 * ((-1 / 6 + a2 * (1 / 120)) + a4 * ((-1 / 5040 + a2 * (1 / 362880)) - a4 * (1 / 39916800)))
    high = (1 / 40320 - a2 * (1 / 3628800)) + a4 * (1 / 479001600)
    c = (1.0 - a2 * 0.5) + a4 * ((1 / 24 - a2 * (1 / 720)) + a4 * high)
    s, c = 2.0 * s * c, 1.0 - 2.0 * s * s
    return 1.0 - 2.0 * s * s, 2.0 * s * c
