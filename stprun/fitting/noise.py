"""The noise of the amplitudes, and how much worse than the best fit it can make the true parameters look.

Real amplitudes scatter more where they are large, and rise and fall together within a sweep or a cell. So the noise
is not taken as one number. It is estimated along the direction in which two fits differ, from clusters of amplitudes
that are independent of each other. This is the bias-reduced cluster-robust (sandwich) estimate, with its degrees of
freedom.

References
----------
Bell and McCaffrey (2002), Bias reduction in standard errors for linear regression with multi-stage samples.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.special import stdtrit

from stprun.fitting.design import Indices
from stprun.fitting.model import Model, Solution
from stprun.readers.numbers import FloatArray

CONFIDENCE = 0.95
MIN_SWEEPS = 6  # for whole sweeps to be the clusters
MAX_LEVERAGE = 0.7  # a sweep that decides more of the fit than this leaves too little of its noise in the residuals
PRECISION = 1e-6  # the least noise that is assumed, relative to the amplitudes, so that exact data give intervals too


class Noise:
    """The noise around a best fit, given the cluster of each measured amplitude.

    Attributes
    ----------
    tangents, rank
        The directions in which the parameters can move the fit (see `Model.tangents`), and how many are not 0.
    leverages
        For each cluster, the eigenvalues of its block of the hat matrix H: its shares in deciding the fit.
    least_variance
        The floor that `PRECISION` puts under the variance.
    """

    def __init__(self, model: Model, best: Solution, clusters: Indices) -> None:
        design = model.design
        self._pulses, self._weights = design.pulses, model.weights[design.pulses]
        self.tangents = model.tangents(best)
        self._tangents = self.tangents[self._pulses] / self._weights[:, None]
        self._residuals = design.amplitudes - design.means[self._pulses] + best.residuals[self._pulses] / self._weights
        self.least_variance = PRECISION**2 * float(np.mean(design.amplitudes**2))
        count, self.rank = len(self._pulses), int(self._tangents.any(axis=0).sum())
        self._clusters = np.unique(clusters, return_inverse=True)[1]
        self._sum_by_cluster = csr_array((np.ones(count), (self._clusters, np.arange(count))))
        hat_blocks = np.stack([self._projections(column) for column in self._tangents.T], axis=1)
        self.leverages, self._axes = np.linalg.eigh(hat_blocks)
        # The fit shrinks a cluster's residuals. (1 - H)^(-1/2) = 1 + correction·tangents' undoes that.
        roots = np.sqrt((1 - self.leverages).clip(1e-4))
        gains = (self._axes / (roots * (1 + roots))[:, None, :]) @ self._axes.transpose(0, 2, 1)
        self._correction = np.einsum("ni,nij->nj", self._tangents, gains[self._clusters])

    @classmethod
    def within_cell(cls, model: Model, best: Solution, min_sweeps: int | None = None) -> "Noise":
        """Return the noise with sweeps as the clusters if there are enough of them, and else single amplitudes."""
        if model.design.sweep_count >= (min_sweeps or MIN_SWEEPS):
            by_sweep = cls(model, best, model.design.sweeps)
            if by_sweep.leverages.max() <= MAX_LEVERAGE:
                return by_sweep
        return cls(model, best, np.arange(len(model.design.amplitudes)))

    def _projections(self, values: FloatArray) -> FloatArray:
        """Return the projections of each cluster's values onto the tangents, with a row for each cluster."""
        return self._sum_by_cluster @ (self._tangents * values[:, None])

    def allowed_cost(self, change: FloatArray) -> float:
        """Return the largest rise in cost that chance explains, for a fit whose residuals differ by `change`."""
        direction = change[self._pulses] / self._weights
        direction /= np.sqrt(np.sum(direction**2)) or 1.0
        direction += np.einsum("ni,ni->n", self._correction, self._projections(direction)[self._clusters])
        scores = self._sum_by_cluster @ (direction * self._residuals)
        squares = self._sum_by_cluster @ direction**2
        projections = self._projections(direction)
        absorbed = np.einsum("gi,gi->g", projections, projections)
        # The mean and half the variance that the scores' sum of squares would have for uniform noise of variance 1.
        mean = np.sum(squares - absorbed)
        half_variance = np.sum(squares * (squares - 2 * absorbed)) + np.sum((projections.T @ projections) ** 2)
        if mean < 1e-6 or half_variance <= 0:  # no direction, or one that only amplitudes without a residual bear on
            degrees_of_freedom = float(len(direction) - self.rank)
            variance = self._residuals @ self._residuals / degrees_of_freedom
        else:
            degrees_of_freedom = max(mean**2 / half_variance, 1.0)
            variance = scores @ scores / mean
        return float(stdtrit(degrees_of_freedom, 0.5 + CONFIDENCE / 2) ** 2 * max(variance, self.least_variance))

    def covariance(self) -> FloatArray:
        """Return the covariance of the fit along its tangents. A cluster that alone decides a direction adds none."""
        scores = np.einsum("gij,gi->gj", self._axes, self._projections(self._residuals))
        corrected = np.einsum("gij,gj->gi", self._axes, scores / np.sqrt((1 - self.leverages).clip(1e-4)))
        return corrected.T @ corrected

    def shares(self) -> FloatArray:
        """Return each cluster's share in the estimate of the noise along each tangent, with a row for each cluster."""
        informative = np.where(self.leverages < 0.999, self.leverages, 0.0)
        return np.einsum("gij,gj->gi", self._axes**2, informative)

    def prediction_variances(self) -> FloatArray:
        """Return the variance of the fitted value of each measured amplitude."""
        return np.einsum("ni,ij,nj->n", self._tangents, self.covariance(), self._tangents) + self.least_variance
