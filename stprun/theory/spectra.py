"""Functions of frequency that are costly to evaluate, and the spectra of binned signals.

A spectrum is smooth, so it is evaluated at a few hundred frequencies and interpolated between them. The range is cut
into panels on a logarithmic scale, and each holds a Chebyshev series. A panel is halved until its series has converged,
which finds the resonances. The same points give the spectrum's integral, and so the variance.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from stprun.network.tree import Array
from stprun.theory.arrays import Complex, batches, chebyshev_rule
from stprun.theory.task import Report, ignore_progress

# Takes frequencies (Hz), and returns the values of some outputs as (frequency, output).
Spectral = Callable[[Array], Complex]

_KNEE = 0.1  # Hz, below which the scale is linear
_PANEL_WIDTH = 2.3  # at first, in factors of e
_N_POINTS = 21  # in a panel
_NARROWEST_PANEL = 1e-14
_TOLERANCE = 1e-6  # of an output's size in a panel
_NEGLIGIBLE = 1e-14  # of the largest output


class Spectrum:
    """Interpolates a function of frequency from 0 to `highest` (Hz).

    `numbers_per_frequency` says how much memory the function needs, so that it is given few enough at a time.
    """

    def __init__(
        self, function: Spectral, highest: float, numbers_per_frequency: int, report: Report = ignore_progress
    ) -> None:
        points, to_series = chebyshev_rule(_N_POINTS)
        weights = 2.0 / (1.0 - np.arange(0, _N_POINTS, 2) ** 2) @ to_series[::2]  # of Clenshaw-Curtis quadrature
        end = np.arcsinh(highest / _KNEE)
        n_panels = int(np.ceil(end / _PANEL_WIDTH))
        width = end / n_panels
        starts = width * np.arange(n_panels)
        panels: list[tuple[float, float, Complex]] = []
        integrals = []
        while len(starts):
            scaled = starts[:, None] + 0.5 * width * (points + 1.0)
            frequencies = _KNEE * np.sinh(scaled).ravel()
            parts = []
            for batch in batches(len(frequencies), numbers_per_frequency):
                done = len(panels) + batch.start / _N_POINTS
                report(done / (len(panels) + len(starts) + n_panels))
                parts.append(function(frequencies[batch]))
            values = np.concatenate(parts).reshape(len(starts), _N_POINTS, -1)
            series = to_series @ values
            size = np.abs(values).max(axis=1)
            # Rounding noise would double the panels in every round, so the tolerance grows with their number.
            tolerance = _TOLERANCE * max(len(starts) / n_panels, 1.0)
            allowed = tolerance * size + _NEGLIGIBLE * size.max(axis=1, keepdims=True)
            is_coarse = (np.abs(series[:, -3:]).max(axis=1) > allowed).any(axis=1) & (width > _NARROWEST_PANEL)
            for index in np.flatnonzero(~is_coarse):
                panels.append((starts[index], width, series[index]))
                integrals.append(0.5 * width * _KNEE * (weights * np.cosh(scaled[index])) @ values[index])
            width *= 0.5
            starts = np.concatenate([starts[is_coarse], starts[is_coarse] + width])
        panels.sort(key=lambda panel: panel[0])
        self._starts, self._widths, self._series = (np.array(column) for column in zip(*panels, strict=True))
        # The integral over the negative frequencies is the complex conjugate.
        self.variances: Array = 2.0 * np.sum(integrals, axis=0).real

    def __call__(self, frequencies: Array, outputs: slice = slice(None)) -> Complex:
        """Return some outputs at any frequencies (Hz) in its range, as (frequency, output)."""
        order = np.argsort(frequencies, kind="stable")
        scaled = np.arcsinh(frequencies[order] / _KNEE)
        series = np.ascontiguousarray(self._series[:, :, outputs])
        values = np.empty((len(frequencies), series.shape[2]), complex)
        for batch in batches(len(frequencies), _N_POINTS):
            panel_of = np.searchsorted(self._starts, scaled[batch], "right") - 1
            local = 2.0 * (scaled[batch] - self._starts[panel_of]) / self._widths[panel_of] - 1.0
            polynomials = chebyshev.chebvander(local, _N_POINTS - 1)
            panels, firsts, counts = np.unique(panel_of, return_index=True, return_counts=True)
            for panel, first, count in zip(panels, firsts, counts, strict=True):
                rows = slice(first, first + count)
                values[order[batch][rows]] = (polynomials[rows] @ series[panel].view(float)).view(complex)
        return values


def binned(spectrum: Spectral, step: float, n_steps: int, frequencies: Array) -> Complex:
    """Return the spectrum of a signal's averages over `n_steps` steps, from that of its single steps.

    Averaging smooths the signal, and keeping one value for each bin folds all aliases onto the lowest band.
    """
    cycles = frequencies[:, None] * step + np.arange(n_steps) / n_steps  # of each alias in one step
    cycles -= np.rint(cycles)
    smoothing = (np.sinc(cycles * n_steps) / np.sinc(cycles)) ** 2
    values = spectrum(np.abs(cycles).ravel() / step).reshape(*cycles.shape, -1)
    real = smoothing[:, None] @ values.real
    imaginary = (smoothing * np.sign(cycles))[:, None] @ values.imag
    return (real + 1j * imaginary)[:, 0]
