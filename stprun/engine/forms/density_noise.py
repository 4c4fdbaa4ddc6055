"""A step's white noise on the grid, as the chances to move by so many cells: a Gaussian, and jumps up and down."""

from typing import Any

from stprun.engine.forms.density_grid import MARGIN, REACH
from stprun.jit.decorators import kernel, routine
from stprun.jit.elementary import exp
from stprun.jit.simd import SIMD_WIDTH, broadcast, positions, simd_range, simd_sum, where
from stprun.jit.structs import Floats, Floats2D

LINES, LENGTH = 4, 4 * MARGIN + 4 * SIMD_WIDTH  # of the table that a kernel is made in
ORIGIN = 2 * MARGIN  # the place of no move
_RARE = 1e-6  # moves that are rarer than this, taken together, are left out
_MOST_JUMPS = 3.0  # in a step; more than these are as good as Gaussian


@kernel
def convolved(values: Floats, c: int, chances: Floats, first: int, last: int) -> Any:
    """The span `c` of `values`, once they have moved by `first` to `last` cells with these chances."""
    even = odd = broadcast(0.0)
    for move in range(first, last, 2):
        even += chances[ORIGIN + move] * values[c - move]
        odd += chances[ORIGIN + move + 1] * values[c - move - 1]
    return even + odd + chances[ORIGIN + last] * values[c - last] if (last - first) % 2 == 0 else even + odd


@kernel
def _gaussian(chances: Floats, variance: float) -> int:
    """Returns the longest move. A narrow one is matched in its variance and kurtosis, and a wide one is sampled."""
    if variance <= 1.0:
        far = max(variance * (3.0 * variance - 1.0) / 24.0, 0.0)
        near = 0.5 * variance - 4.0 * far
        chances[ORIGIN], chances[ORIGIN - 1], chances[ORIGIN + 1] = 1.0 - 2.0 * (near + far), near, near
        chances[ORIGIN - 2] = chances[ORIGIN + 2] = far
        return 2 if far else 1 if near else 0
    reach, sums = min(int(4.9 * variance**0.5), REACH), broadcast(0.0)
    for c in simd_range(ORIGIN - reach, ORIGIN + reach + 1):
        move = positions(c) - ORIGIN
        chances[c] = where(move <= reach, exp(move * move * (-0.5 / variance)), 0.0)
        sums += chances[c]
    scale = 1.0 / simd_sum(sums)
    for c in simd_range(ORIGIN - reach, ORIGIN + reach + 1):
        chances[c] *= scale
    return reach


@kernel
def _jumps(chances: Floats, sign: int, variance: float, third: float) -> tuple[int, float, float]:
    """Poisson jumps of two neighbouring sizes, with this third cumulant and at most this variance, by Panjer's
    recursion.

    Returns the longest move, and the mean and the variance of all.
    """
    size = min(max(int(third / variance), 1), REACH // 4)
    long = max(min(third - size * variance, variance), 0.0) / (size + 1) ** 2
    short = min(variance - long * (size + 1) ** 2, third) / size**2
    if short + long > _MOST_JUMPS:
        short, long = short * _MOST_JUMPS / (short + long), long * _MOST_JUMPS / (short + long)
    chances[ORIGIN] = reached = exp(-(short + long))
    move = 0
    while reached < 1.0 - _RARE and move < REACH:
        move += 1
        chance = short * size * chances[ORIGIN + sign * (move - size)] if move >= size else 0.0
        chance += long * (size + 1) * chances[ORIGIN + sign * (move - size - 1)] if move > size else 0.0
        chances[ORIGIN + sign * move] = chance = chance * (1.0 / move)
        reached += chance
    chances[ORIGIN] += 1.0 - reached
    return move, short * size + long * (size + 1), short * size**2 + long * (size + 1) ** 2


@routine
def make_kernel(table: Floats2D, variance: float, up: Any, down: Any) -> tuple[int, int, int, float]:
    """`up` and `down` are the variance and the third cumulant of the jumps, which are a part of `variance`, in cells.

    Returns the line of the table that holds the chances, the lowest and the highest move, and their mean.
    """
    ups = downs = 0
    mean = 0.0
    if up[1] > 1e-4 * variance and up[0] > 0.0:
        ups, mean, taken = _jumps(table[2], 1, up[0], up[1])
        variance -= taken
    if down[1] > 1e-4 * variance and down[0] > 0.0:
        downs, shift, taken = _jumps(table[3], -1, down[0], down[1])
        mean, variance = mean - shift, variance - taken
    line, last = 0, _gaussian(table[0], max(variance, 0.0))
    first = -last
    for jumps, lowest, highest in ((2, 0, ups), (3, -downs, 0)):
        if highest > lowest:
            source, into = table[line], table[1 - line]
            for c in simd_range(ORIGIN + last + 1, ORIGIN + last + 1 + highest - lowest + SIMD_WIDTH):
                source[c] = 0.0
            for c in simd_range(
                ORIGIN + first - (highest - lowest + SIMD_WIDTH) // SIMD_WIDTH * SIMD_WIDTH, ORIGIN + first
            ):
                source[c] = 0.0
            line, first, last = 1 - line, first + lowest, last + highest
            for c in simd_range(ORIGIN + first, ORIGIN + last + 1):
                into[c] = convolved(source, c, table[jumps], lowest, highest)
    return line, first, last, mean
