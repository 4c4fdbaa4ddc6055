"""Gain functions: the rate at which a population fires under a constant input.

The input is an array whose first axis has the five rows below, and whose last runs along the members. Any axes between
them hold several states at once. For neurons it describes the free potential, which they would have if they never
fired.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.polynomial.legendre import leggauss

from stprun.equations.firing import MISSED_CROSSINGS, TRANSFER_KINDS, mean_transfer, transfer
from stprun.network.populations import Transfer
from stprun.network.tree import Array, Node
from stprun.theory.arrays import Indices

MEAN = 0  # mV; for a source its rate in Hz, and for rate units a plain number
VARIANCE = 1  # mV^2, across the neurons
THIRD = 2  # mV^3, the third cumulant
SHIFT = 3  # mV^2, the sum of the parts of the variance, each times its `threshold_shift`
OWN_RATE = 4  # Hz, which drives adaptation
N_ROWS = 5

_FILTER_SHIFT = 1.0326  # |zeta(1/2)| / sqrt(2), of Fourcaud and Brunel (2002)
_FURTHEST_THRESHOLD = 8.0  # in units of sigma; beyond it, neurons as good as never fire


class GainFunction(Node):
    """The gain function of some members. Its arrays run along them."""

    members: Indices
    highest_rate: Array  # Hz, or infinity
    is_adapting: bool = False  # whether the rate depends on `OWN_RATE`

    def rate(self, inputs: Array) -> Array:
        """Return the stationary rate (Hz)."""
        raise NotImplementedError

    def rate_and_slopes(self, inputs: Array, rows: Sequence[int]) -> tuple[Array, Array]:
        """Return the rate, and its derivatives by some rows of the input. By default these are central differences."""
        increments = 1e-5 + 1e-9 * np.abs(inputs)
        increments[VARIANCE] = increments[SHIFT] = 1e-4 * np.abs(inputs[VARIANCE]) + 1e-12
        increments[THIRD] = 1e-4 * np.abs(inputs[VARIANCE]) ** 1.5 + 1e-12
        shifted = np.repeat(inputs[:, None], 2 * len(rows) + 1, axis=1)
        for position, row in enumerate(rows):
            shifted[row, 2 * position] += increments[row]
            shifted[row, 2 * position + 1] -= increments[row]
        shifted[VARIANCE] = np.maximum(shifted[VARIANCE], 0.0)
        rates = self.rate(shifted)
        return rates[-1], (rates[:-1:2] - rates[1::2]) / (2.0 * increments[list(rows)])


class SourceGain(GainFunction):
    """Poisson sources, whose input is their rate."""

    def rate(self, inputs: Array) -> Array:
        return inputs[MEAN]


class TransferGain(GainFunction):
    """Poisson neurons and rate units: r = transfer(mean - adaptation * r), averaged over any private noise."""

    transfer: Transfer
    adaptation: Array  # the sum of the gains of its terms
    has_private_noise: bool

    def rate(self, inputs: Array) -> Array:
        kind = TRANSFER_KINDS[self.transfer.kind]
        shape = self.transfer.scale, self.transfer.beta, self.transfer.h0, self.transfer.exponent
        with np.errstate(over="ignore"):
            if self.has_private_noise:
                return mean_transfer(kind, shape, inputs[MEAN], inputs[VARIANCE], inputs[THIRD])
            return transfer(kind, *shape, inputs[MEAN] - self.adaptation * inputs[OWN_RATE])

    def rate_and_slopes(self, inputs: Array, rows: Sequence[int]) -> tuple[Array, Array]:
        """Without noise the derivatives are exact. At the threshold of a power they are those from above."""
        if self.has_private_noise:
            return super().rate_and_slopes(inputs, rows)
        shape, rate = self.transfer, self.rate(inputs)
        z = shape.beta * (inputs[MEAN] - self.adaptation * inputs[OWN_RATE] - shape.h0)
        tail = np.exp(-np.abs(z))
        if shape.kind == "exponential":
            slope = rate
        elif shape.kind == "sigmoid":
            slope = shape.scale * tail / (1.0 + tail) ** 2
        elif shape.kind == "softplus":
            slope = shape.scale * np.where(z > 0.0, 1.0, tail) / (1.0 + tail)
        else:
            slope = (z >= 0.0) * shape.scale * shape.exponent * np.clip(z, 1e-30, 1e12) ** (shape.exponent - 1.0)
        by_row = {MEAN: shape.beta, OWN_RATE: -shape.beta * self.adaptation}
        return rate, np.array([slope * by_row.get(row, 0.0) for row in rows])


class SiegertGain(GainFunction):
    """Leaky integrate-and-fire neurons in the diffusion approximation (Siegert 1951):

        1 / r = t_ref + tau_m sqrt(pi) * integral of erfcx(-x) dx from (v_reset - mu) / sigma to (v_th - mu) / sigma

    where sigma^2 is twice the variance. Adaptation and the `threshold_shift` of the noise lower mu.
    """

    tau_m: Array  # s
    t_ref: Array  # s
    v_reset: Array  # mV
    v_th: Array  # mV
    adaptation: Array  # mV / Hz, the mean rise of the threshold

    def rate(self, inputs: Array) -> Array:
        variance = np.maximum(inputs[VARIANCE], 0.0) + 1e-6
        sigma = np.sqrt(2.0 * variance)
        mu = inputs[MEAN] - sigma * inputs[SHIFT] / variance - self.adaptation * inputs[OWN_RATE]
        mu = np.maximum(mu, self.v_th - _FURTHEST_THRESHOLD * sigma)
        at_reset, at_threshold = _siegert_antiderivative(np.array([self.v_reset - mu, self.v_th - mu]) / sigma)
        return 1.0 / (self.t_ref + self.tau_m * np.maximum(at_threshold - at_reset, 0.0))


def threshold_shift(tau_s: Array, tau_m: Array, dt: float) -> Array:
    """Return how much higher, in units of sigma, a threshold seems to the noise of input spikes than to white noise.

    Spikes arrive on the time grid, and so miss the crossings within a step. A synaptic filter smooths away more of
    them. The noise of `sigma` is white in continuous time, and has no shift.
    """
    filtering = np.sqrt(tau_s / tau_m)
    return np.hypot(MISSED_CROSSINGS * np.sqrt(dt / tau_m), _FILTER_SHIFT * filtering) / (1.0 + filtering)


def _siegert_antiderivative(x: Array) -> Array:
    """Return sqrt(pi) times the integral of erfcx(-t) from 0 to x.

    For t > 0, erfcx(-t) = 2 exp(t^2) - erfcx(t), and the first term integrates to Dawson's function. What remains is
    the integral of erfcx up to |x|. It is smooth in asinh(t), however large x is.
    """
    from scipy.special import dawsn, erfcx  # imported late, since only lif populations need SciPy

    nodes, weights = _gauss_legendre()
    length = np.arcsinh(np.abs(x))
    angles = length[..., None] * nodes
    tame_part = length * ((erfcx(np.sinh(angles)) * np.cosh(angles)) @ weights)
    above = np.clip(x, 0.0, 2.0 * _FURTHEST_THRESHOLD)
    return np.sqrt(np.pi) * (2.0 * np.exp(above**2) * dawsn(above) - tame_part)


@cache
def _gauss_legendre() -> tuple[Array, Array]:
    """Return nodes and weights for the interval from 0 to 1."""
    nodes, weights = leggauss(20)
    return 0.5 * (nodes + 1.0), 0.5 * weights
