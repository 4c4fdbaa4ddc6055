"""A step's white noise on the grid, as the probabilities to move by so many cells: a Gaussian, and jumps."""

import math

from stprun.engine.population.density_grid import MARGIN, MOST_NOISE_CELLS
from stprun.jit.decorators import kernel, routine
from stprun.jit.elementary import exp
from stprun.jit.simd import WIDE_WIDTH, Real, positions, simd_sum, where, wide_broadcast, wide_range
from stprun.jit.structs import Singles, Singles2D, Struct, wide_zeros

_ORIGIN = 2 * MARGIN  # the position of no move
_NEGLIGIBLE = 1e-6  # moves that are rarer than this, taken together, are left out
_MOST_JUMPS = 3.0  # in a step; more than these are as good as Gaussian
_UP, _DOWN = 2, 3  # the rows for the jumps


class NoiseKernel(Struct):
    work: Singles2D  # two rows for the probabilities, in turn, and one each for the jumps up and down
    row: int  # that holds the result
    lowest: int  # move, in cells
    highest: int
    mean: float


def new_noise_kernel() -> NoiseKernel:
    return NoiseKernel(work=wide_zeros(4, 2 * _ORIGIN + 4 * WIDE_WIDTH), row=0, lowest=0, highest=0, mean=0.0)


@kernel
def _convolved(values: Singles, c: int, probabilities: Singles, lowest: int, highest: int) -> Real:
    even = odd = wide_broadcast(0.0)
    for move in range(lowest, highest, 2):
        even += probabilities[_ORIGIN + move] * values[c - move]
        odd += probabilities[_ORIGIN + move + 1] * values[c - move - 1]
    if (highest - lowest) % 2 == 0:
        even += probabilities[_ORIGIN + highest] * values[c - highest]
    return even + odd


@kernel
def diffused(values: Singles, c: int, noise: NoiseKernel) -> Real:
    """Return the cells `c` of a row, once the noise has moved it."""
    return _convolved(values, c, noise.work[noise.row], noise.lowest, noise.highest)


@kernel
def _set_gaussian(probabilities: Singles, variance: float) -> int:
    """Return the longest move. A narrow Gaussian is matched in its variance and kurtosis, and a wide one is sampled."""
    if variance <= 1.0:
        far = max(variance * (3.0 * variance - 1.0) / 24.0, 0.0)
        near = 0.5 * variance - 4.0 * far
        probabilities[_ORIGIN] = 1.0 - 2.0 * (near + far)
        probabilities[_ORIGIN - 1] = probabilities[_ORIGIN + 1] = near
        probabilities[_ORIGIN - 2] = probabilities[_ORIGIN + 2] = far
        return 2 if far else 1 if near else 0
    reach, total = min(int(4.9 * math.sqrt(variance)), MOST_NOISE_CELLS), wide_broadcast(0.0)
    for c in wide_range(_ORIGIN - reach, _ORIGIN + reach + 1):
        move = positions(c) - _ORIGIN
        probabilities[c] = where(move <= reach, exp(move * move * (-0.5 / variance)), 0.0)
        total += probabilities[c]
    scale = 1.0 / simd_sum(total)
    for c in wide_range(_ORIGIN - reach, _ORIGIN + reach + 1):
        probabilities[c] *= scale
    return reach


@routine
def _set_jumps(probabilities: Singles, sign: int, variance: float, third: float) -> tuple[int, float, float]:
    """Fill in Poisson jumps of two neighbouring sizes, with this third cumulant and at most this variance.

    This is Panjer's recursion. Return the longest move, and the mean and the variance of all moves.
    """
    size = min(max(int(third / variance), 1), MOST_NOISE_CELLS // 4)
    long = max(min(third - size * variance, variance), 0.0) / (size + 1) ** 2  # the expected numbers of jumps
    short = min(variance - long * (size + 1) ** 2, third) / size**2
    if short + long > _MOST_JUMPS:
        short, long = short * _MOST_JUMPS / (short + long), long * _MOST_JUMPS / (short + long)
    probabilities[_ORIGIN] = covered = exp(-(short + long))
    move = 0
    while covered < 1.0 - _NEGLIGIBLE and move < MOST_NOISE_CELLS:
        move += 1
        probability = short * size * probabilities[_ORIGIN + sign * (move - size)] if move >= size else 0.0
        if move > size:
            probability += long * (size + 1) * probabilities[_ORIGIN + sign * (move - size - 1)]
        probabilities[_ORIGIN + sign * move] = probability = probability * (1.0 / move)
        covered += probability
    probabilities[_ORIGIN] += 1.0 - covered
    return move, short * size + long * (size + 1), short * size**2 + long * (size + 1) ** 2


@routine
def _add_jumps(noise: NoiseKernel, row: int, lowest: int, highest: int) -> None:
    """Convolve the kernel with the jumps in a row."""
    source, result, reach = noise.work[noise.row], noise.work[1 - noise.row], highest - lowest + WIDE_WIDTH
    for c in wide_range(_ORIGIN + noise.highest + 1, _ORIGIN + noise.highest + 1 + reach):
        source[c] = 0.0
    for c in wide_range(_ORIGIN + noise.lowest - reach // WIDE_WIDTH * WIDE_WIDTH, _ORIGIN + noise.lowest):
        source[c] = 0.0
    noise.row, noise.lowest, noise.highest = 1 - noise.row, noise.lowest + lowest, noise.highest + highest
    for c in wide_range(_ORIGIN + noise.lowest, _ORIGIN + noise.highest + 1):
        result[c] = _convolved(source, c, noise.work[row], lowest, highest)


@routine
def set_kernel(noise: NoiseKernel, variance: float, up: tuple[float, float], down: tuple[float, float]) -> None:
    """`up` and `down` are the variance and the third cumulant of the jumps, a part of `variance`, in cells."""
    most_up = most_down = 0
    noise.mean = 0.0
    if up[1] > 1e-4 * variance and up[0] > 0.0:
        most_up, noise.mean, taken = _set_jumps(noise.work[_UP], 1, up[0], up[1])
        variance -= taken
    if down[1] > 1e-4 * variance and down[0] > 0.0:
        most_down, mean, taken = _set_jumps(noise.work[_DOWN], -1, down[0], down[1])
        noise.mean -= mean
        variance -= taken
    reach = _set_gaussian(noise.work[0], max(variance, 0.0))
    noise.row, noise.lowest, noise.highest = 0, -reach, reach
    if most_up:
        _add_jumps(noise, _UP, 0, most_up)
    if most_down:
        _add_jumps(noise, _DOWN, -most_down, 0)
