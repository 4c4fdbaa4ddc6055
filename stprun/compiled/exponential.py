"""exp and 1 - exp(-z) as plain arithmetic, so that loops which call them run on vector instructions.

All have a relative error below `ERROR_BOUND` wherever the argument is within ±`LIMIT`, and saturate beyond it.
"""

from stprun.compiled.jit import kernel
from stprun.compiled.processor import SHIFT, power_of_two

ERROR_BOUND = 1e-9
LIMIT = 200.0
SMALL = 0.125

_LN2, _LOG2E = 0.6931471805599453, 1.4426950408889634


@kernel
def _split(z: float) -> tuple[float, float]:
    """(s, p) with e^z = s (1 + p), s a power of two. p is a minimax polynomial for e^r - 1, |r| <= ln 2 / 2."""
    shifted = z * _LOG2E + SHIFT
    r = z - (shifted - SHIFT) * _LN2
    r2 = r * r
    low = 0.5000000013465814 + r * 0.16666666681622924
    middle = 0.041666464925280824 + r * 0.00833331092555776
    high = 0.001393364999612911 + r * 0.00019890990780037346
    return power_of_two(shifted), r + r2 * (low + r2 * (middle + r2 * high))


@kernel
def fast_exp(z: float) -> float:
    z = LIMIT if z > LIMIT else z
    s, p = _split(-LIMIT if z < -LIMIT else z)
    return s + s * p


@kernel
def one_minus_exp(z: float) -> float:
    """1 - e^(-z) for z >= 0, without cancellation at small z."""
    s, p = _split(-LIMIT if z > LIMIT else -z)
    return (1.0 - s) - s * p


@kernel
def one_minus_exp_of_small(z: float) -> float:
    """The same for 0 <= z <= SMALL, by its Taylor series, at a third of the cost."""
    z2 = z * z
    return z + z2 * ((-1 / 2 + z * (1 / 6)) + z2 * ((-1 / 24 + z * (1 / 120)) - z2 * (1 / 720)))
