"""One Tsodyks-Markram synapse under Poisson input, solved without a closure.

At the rate r, the state (u, x) is a Markov process. Its generator L takes a function g(u) x^b to

    [(U0 - u) / tau_f g'(u) - b / tau_d g(u) + r ((1 - u)^b g(u + U (1 - u)) - g(u))] x^b + b / tau_d g(u) x^(b - 1)

It never raises the power of x, so the powers 0 to 2 form a closed system. Each g is held by its values at Chebyshev
points between U0 and 1. The left null vector of L gives every stationary mean, and its exponential every correlation.

With release sites, x is the share of them that are full. Given the spikes they are independent, so they change only the
means that hold x twice.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev

from stprun.equations.stp import spike_jump
from stprun.network.tree import Array
from stprun.theory.arrays import chebyshev_rule

_TOLERANCE = 1e-8
_NODE_COUNTS = (12, 18, 28, 44, 70, 110, 170, 260)
# A time constant this far below the mean interval counts as zero, since it would drown the others in rounding error.
_INSTANT = 1e-8


@dataclass(frozen=True)
class BinnedSynapse:
    """A synapse seen through bins. Bins of y that are m apart have the covariance left @ propagator^(m-1) @ right."""

    width: float  # s
    variances: dict[str, float]  # of y, u, x and R
    left: Array
    propagator: Array
    right: Array

    def spectrum(self, n_bins: int) -> Array:
        """Return the two-sided spectrum of the binned y, at the frequencies of a segment of `n_bins`.

        Lags that are a segment apart have the same phase, so the sum over all lags folds into one segment. Powers of
        the propagator are used rather than its eigenvectors, which don't exist when two time constants are equal.
        """
        power = np.linalg.matrix_power
        folded = np.linalg.solve(np.eye(len(self.right)) - power(self.propagator, n_bins), self.right)
        stride = math.isqrt(n_bins) + 1
        coarse = _orbit(self.left, power(self.propagator, stride), stride)
        fine = _orbit(folded, self.propagator.T, stride)
        covariances = np.roll((coarse @ fine.T).ravel()[:n_bins], 1)
        return self.width * (self.variances["y"] + 2.0 * np.fft.rfft(covariances).real)


def _orbit(row: Array, matrix: Array, length: int) -> Array:
    """Return the rows row @ matrix^m for m from 0 to below `length`."""
    orbit = np.empty((length, len(row)))
    orbit[0] = row
    for m in range(1, length):
        orbit[m] = orbit[m - 1] @ matrix
    return orbit


@dataclass(frozen=True, eq=False)
class MarkovSynapse:
    """The stationary process. A function g0(u) + g1(u) x is the vector [g0, g1] of its values at the nodes."""

    rate: float  # Hz
    nodes: Array  # values of u
    weights: Array  # the mean of g(u) x^b is weights[b] @ g
    generator: Array  # with its zero eigenvalue moved, so it applies to functions of mean zero, and has an inverse
    after_spike: Array  # after_spike @ G is the mean of the release times G of the state after the spike
    plateau: float  # of the spectrum at high frequencies: the rate times the mean square release

    def moment(self, u_power: int, x_power: int) -> float:
        """Return the mean of u^i x^j, for j up to 2."""
        return float(self.weights[x_power] @ self.nodes**u_power)

    def spectrum(self, frequency: float) -> float:
        """Return the two-sided spectrum of y at a frequency (Hz), before any binning."""
        release = self._centred(1, 1)
        resolvent = np.linalg.solve(2j * np.pi * frequency * np.eye(len(release)) - self.generator, release)
        return self.plateau + 2.0 * self.rate**2 * float((self.after_spike @ resolvent).real)

    def binned(self, width: float) -> BinnedSynapse:
        """Return the statistics of averages over bins of this width (s)."""
        from scipy.linalg import expm  # imported late, since linear needs no SciPy

        u_x_R = np.array([self._centred(1, 0), self._centred(0, 1), self._centred(1, 1)])
        size = len(self.generator)
        # The exponential of this bordered matrix holds exp(L t), integrated once and twice over a bin (Van Loan 1978).
        inner, once, twice = slice(1, size + 1), slice(size + 1, size + 4), slice(size + 4, size + 7)
        bordered = np.zeros((size + 7, size + 7))
        bordered[0, inner] = self.after_spike
        bordered[inner, inner] = self.generator * width
        bordered[inner, once] = u_x_R.T
        bordered[once, twice] = np.eye(3)
        exponential = expm(bordered)
        integrated = exponential[inner, twice].T
        variances = {name: 2.0 * self._mean_product(u_x_R[i], integrated[i]) for i, name in enumerate("uxR")}
        variances["y"] = self.plateau / width + 2.0 * self.rate**2 * self.after_spike @ integrated[2]
        left, right = self.rate**2 * exponential[0, inner], exponential[inner, once][:, 2]
        return BinnedSynapse(width, variances, left, exponential[inner, inner], right)

    def _centred(self, u_power: int, x_power: int) -> Array:
        """Return the function u^i x^j less its mean, for j up to 1."""
        function = np.zeros((2, len(self.nodes)))
        function[x_power] = self.nodes**u_power
        function[0] -= self.moment(u_power, x_power)
        return function.ravel()

    def _mean_product(self, first: Array, second: Array) -> float:
        (f0, f1), (g0, g1) = first.reshape(2, -1), second.reshape(2, -1)
        return float(np.sum(self.weights * [f0 * g0, f0 * g1 + f1 * g0, f1 * g1]))


@lru_cache(maxsize=1024)
def stationary(
    rate: float, U: float, U0: float, tau_d: float, tau_f: float, sites: float = math.inf
) -> MarkovSynapse | None:
    """Return the synapse on as many nodes as it takes to converge, or None if it doesn't."""
    tau_d, tau_f = (tau if tau * rate > _INSTANT else 0.0 for tau in (tau_d, tau_f))
    if tau_f == 0 or U == 0 or U0 == 1:
        return _on_nodes(1, rate, U, U0, tau_d, tau_f, sites)
    previous = np.full(4, np.nan)
    for n_nodes in _NODE_COUNTS:
        synapse = _on_nodes(n_nodes, rate, U, U0, tau_d, tau_f, sites)
        probes = np.array([synapse.moment(0, 1), synapse.moment(1, 1), synapse.moment(2, 2), synapse.spectrum(0.0)])
        scales = np.append(probes[:3], max(probes[3], rate * probes[2]))
        if np.all(np.abs(probes - previous) <= _TOLERANCE * scales):
            return synapse if np.linalg.eigvals(synapse.generator).real.max() < 0 else None
        previous = probes
    return None


@lru_cache(maxsize=1024)
def in_bins(synapse: MarkovSynapse, width: float) -> BinnedSynapse | None:
    """Return `synapse.binned`, or None if rounding has spoilt it. That shows at 0 Hz, where bins change nothing."""
    binned = synapse.binned(width)
    agrees = np.isclose(binned.spectrum(1)[0], synapse.spectrum(0.0), 1e-5, _TOLERANCE * synapse.plateau)
    return binned if agrees else None


def _on_nodes(
    n_nodes: int, rate: float, U: float, U0: float, tau_d: float, tau_f: float, sites: float
) -> MarkovSynapse:
    identity = np.eye(n_nodes)
    if n_nodes == 1:
        u, drift, jumped = np.array([U0]), np.zeros((1, 1)), identity
    else:
        points, to_series = chebyshev_rule(n_nodes)
        derivative = chebyshev.chebvander(points, n_nodes - 2) @ chebyshev.chebder(to_series)
        u = U0 + 0.5 * (1.0 - U0) * (points + 1.0)
        drift = -(points[:, None] + 1.0) / tau_f * derivative
        # A jump covers the same share of the way to the upper end in `points` as in u.
        jumped = chebyshev.chebvander(spike_jump(points, 1.0, U)[1], n_nodes - 1) @ to_series
    if tau_d:
        kept, recovery = spike_jump(u, 1.0, U)[2], 1.0 / tau_d
    else:  # instant recovery is the same as no depletion, at any rate of recovery
        kept, recovery = np.ones(n_nodes), 1.0 + rate
    L = [drift - b * recovery * identity + rate * (kept[:, None] ** b * jumped - identity) for b in range(3)]

    shift = rate + recovery  # by which the zero eigenvalue is moved
    weights = [np.linalg.solve((L[0] - shift / n_nodes).T, np.full(n_nodes, -shift / n_nodes))]
    for b in (1, 2):
        weights.append(np.linalg.solve(L[b].T, -b * recovery * weights[-1]))
    generator = np.block([[L[0] - shift * weights[0], recovery * identity - shift * weights[1]], [0 * identity, L[1]]])

    distinct = 1.0 - 1.0 / sites  # the chance that two sites, picked at random, are not the same
    left_after_release = weights[2] * u * kept * (distinct if tau_d else 1.0)
    after_spike = np.concatenate([(weights[1] * u) @ jumped, left_after_release @ jumped])
    plateau = rate * (distinct * weights[2] @ u**2 + weights[1] @ u / sites)
    weights[2] = distinct * weights[2] + weights[1] / sites
    return MarkovSynapse(rate, u, np.array(weights), generator, after_spike, plateau)
