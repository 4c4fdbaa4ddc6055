"""How much worse than the best fit the truth can look by chance.

Real amplitudes scatter more where they are large, and rise and fall together within a sweep. So the noise is not
taken as one number: it is measured along the direction in which two fits differ, from groups of amplitudes that are
independent of each other (the bias-reduced sandwich estimate and degrees of freedom of Bell and McCaffrey).
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.special import stdtrit

from stprun.fitting.design import Indices
from stprun.fitting.model import Model, Solution
from stprun.readers.numbers import Values

CONFIDENCE = 0.95
FEWEST_SWEEPS = 6
PRECISION = 1e-6  # of the amplitudes' size: the least noise assumed, so that exact data still give intervals

_MOST_LEVERAGE = 0.7  # a sweep that decides more of the fit than this leaves too little of its noise in the residuals


class Noise:
    def __init__(self, model: Model, best: Solution) -> None:
        design = model.design
        self._pulses, self._weights = design.pulses, model.weights[design.pulses]
        self._tangents = model.tangents(best)[self._pulses] / self._weights[:, None]
        self._residuals = design.amplitudes - design.means[self._pulses] + best.residuals[self._pulses] / self._weights
        self.floor = PRECISION**2 * float(np.mean(design.amplitudes**2))
        self.by_sweep = self._group(design.sweeps) <= _MOST_LEVERAGE and design.sweeps.max() + 1 >= FEWEST_SWEEPS
        if not self.by_sweep:
            self._group(np.arange(len(self._pulses)))

    def _group(self, groups: Indices) -> float:
        """Take `groups` as independent, and return the largest leverage of one."""
        count, rank = self._tangents.shape
        self._sum = csr_array((np.ones(count), (groups, np.arange(count))))
        blocks = np.stack([self._sum @ (self._tangents * self._tangents[:, [each]]) for each in range(rank)], axis=1)
        leverages, axes = np.linalg.eigh(blocks)
        # (1 - H)^(-1/2) within each group, as 1 + lift·tangents', undoes the fit's shrinking of the residuals.
        root = np.sqrt((1 - leverages).clip(1e-4))
        gains = (axes / (root * (1 + root))[:, None, :]) @ axes.transpose(0, 2, 1)
        self._groups, self._lift = groups, np.einsum("ni,nij->nj", self._tangents, gains[groups])
        return float(leverages.max())

    def _overlaps(self, values: Values) -> Values:
        return self._sum @ (self._tangents * values[:, None])

    def allowance(self, change: Values) -> float:
        """The largest rise in cost that chance explains, where the residuals differ from the best's by `change`."""
        direction = change[self._pulses] / self._weights
        direction /= np.linalg.norm(direction) or 1.0
        direction += np.einsum("ni,ni->n", self._lift, self._overlaps(direction)[self._groups])
        scores, squares = self._sum @ (direction * self._residuals), self._sum @ direction**2
        overlaps = self._overlaps(direction)
        lost = np.einsum("gi,gi->g", overlaps, overlaps)
        # The mean and half the variance of the scores' sum of squares, if the noise were even and of unit size.
        mean = np.sum(squares - lost)
        spread = np.sum(squares * (squares - 2 * lost)) + np.sum((overlaps.T @ overlaps) ** 2)
        if mean < 1e-6 or spread <= 0:  # no direction, or one that only amplitudes without a residual bear on
            freedom = len(direction) - self._tangents.shape[1]
            variance = self._residuals @ self._residuals / freedom
        else:
            freedom, variance = max(mean**2 / spread, 1.0), scores @ scores / mean
        return float(stdtrit(freedom, 0.5 + CONFIDENCE / 2) ** 2 * max(variance, self.floor))

    def prediction_variances(self) -> Values:
        """The variance of the fitted value of each measured amplitude."""
        scores = self._overlaps(self._residuals)
        return np.einsum("ni,ij,nj->n", self._tangents, scores.T @ scores, self._tangents)
