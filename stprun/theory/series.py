"""Sums of the sequences left @ E^m @ right, which is what a linear system's correlations and responses are.

Powers of E are used rather than its eigenvectors, which don't exist when two time constants are equal.
"""

import math

import numpy as np
from numpy.typing import NDArray

from stprun.theory.solution import Array, Report, checking

_AT_ONCE = 2**24  # numbers in the rows that are taken together


def fourier_sums(
    left: Array, E: Array, right: Array, period: int, count: int, report: Report = checking
) -> NDArray[np.complex128]:
    """The sum over m >= 1 of left[i] @ E^(m-1) @ right[i] e^(-2 pi i k m / period), for each i and each k < count.

    Terms a period apart have the same phase, so the endless sum folds into one period and an FFT does the rest.
    """
    width, sums = math.isqrt(period) + 1, np.empty((len(left), count), complex)
    stride = np.linalg.matrix_power(E, width)
    whole = np.linalg.matrix_power(stride, period // width) @ np.linalg.matrix_power(E, period % width)
    folded = np.linalg.solve(np.eye(len(E)) - whole, right.T).T
    rows = max(_AT_ONCE // (4 * period + width * len(E)), 1)
    for first in range(0, len(left), rows):
        report(first / len(left))
        own = slice(first, first + rows)
        terms = _orbit(left[own], stride, width) @ _orbit(folded[own], E.T, width).swapaxes(1, 2)
        sums[own] = np.fft.rfft(np.roll(terms.reshape(len(terms), -1)[:, :period], 1, axis=1))[:, :count]
    return sums


def _orbit(rows: Array, E: Array, length: int) -> Array:
    """rows[i] @ E^m at [i, m]."""
    orbit = np.empty((length, *rows.shape))
    orbit[0] = rows
    for m in range(1, length):
        np.matmul(orbit[m - 1], E, out=orbit[m])
    return orbit.swapaxes(0, 1)


def power_sums(F: Array, count: int) -> tuple[Array, Array, Array]:
    """F^count; the sum of the powers below that; and the sum of such sums for all lower counts."""
    power, once, twice, done = F, np.eye(len(F)), np.zeros_like(F), 1
    for bit in f"{count:b}"[1:]:
        power, once, twice, done = power @ power, once + power @ once, twice + done * once + power @ twice, 2 * done
        if bit == "1":
            power, once, twice, done = power @ F, once + power, twice + once, done + 1
    return power, once, twice


def stationary_covariance(F: Array, B: Array, report: Report = checking) -> Array:
    """The sum of F^k B B^T (F^k)^T over all k, doubling the number of terms each round."""
    covariance = B @ B.T
    for done in range(64):
        report(min(done / 20, 1.0))
        if not np.any(np.abs(F) > 1e-14):
            break
        covariance, F = covariance + F @ covariance @ F.T, F @ F
    return covariance
