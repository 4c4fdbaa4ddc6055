"""Fourier sums of the sequences left @ E^m @ right, which is what a linear system's correlations and responses are.

Powers of E are used rather than its eigenvectors, which don't exist when two time constants are equal.
"""

import math

import numpy as np
from numpy.typing import NDArray

from stprun.theory.solution import Array


def fourier_sums(left: Array, E: Array, right: Array, period: int, count: int) -> NDArray[np.complex128]:
    """The sum over m >= 1 of left[i] @ E^(m-1) @ right[i] e^(-2 pi i k m / period), for each i and each k < count.

    Terms a period apart have the same phase, so the endless sum folds into one period and an FFT does the rest.
    """
    width = math.isqrt(period) + 1
    stride = np.linalg.matrix_power(E, width)
    folded = np.linalg.solve(np.eye(len(E)) - np.linalg.matrix_power(E, period), right.T).T
    early, late = _orbit(folded, E.T, width), _orbit(left, stride, width)
    terms = ((rows @ columns.T).ravel()[:period] for rows, columns in zip(late, early, strict=True))
    return np.array([np.fft.rfft(np.roll(each, 1))[:count].copy() for each in terms])


def _orbit(rows: Array, E: Array, length: int) -> Array:
    """rows[i] @ E^m at [i, m]."""
    orbit = [rows]
    for _ in range(length - 1):
        orbit.append(orbit[-1] @ E)
    return np.stack(orbit, axis=1)


def binned_spectra(variances: Array, left: Array, E: Array, right: Array, width: float, bins: int) -> Array:
    """Two-sided spectra on rfftfreq(bins, width) of signals whose bins m apart covary by left @ E^(m-1) @ right."""
    return width * (variances[:, None] + 2.0 * fourier_sums(left, E, right, bins, bins // 2 + 1).real)
