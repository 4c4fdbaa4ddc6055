"""One synapse under Poisson input, without closure.

(u, x) is a Markov process. Its generator maps g(u) x^b to terms of the same and the next lower power of x, so a
function of the state is held as one row of values at Chebyshev points in u for each power. With release sites, x is the
share of them that are full. Given the spikes they are independent, so that changes only the means that hold x twice.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev

from stprun.equations.stp import spike_jump
from stprun.theory.series import fourier_sums
from stprun.theory.solution import Array

TOLERANCE = 1e-8
_NODE_COUNTS = (12, 18, 28, 44, 70, 110, 170, 260)
# A time constant this far below every other time acts as zero, and would drown the others in rounding error.
_INSTANT = 1e-8


@dataclass(frozen=True)
class Binned:
    """A synapse seen through bins. Bins of y that are m apart covary by left @ E^(m-1) @ right."""

    width: float
    variances: dict[str, float]  # of y, u, x and R
    left: Array
    E: Array
    right: Array

    def spectrum(self, bins: int) -> Array:
        """N times the spectrum of binned y, on rfftfreq(bins, width)."""
        lagged = fourier_sums(self.left, self.E, self.right, bins, bins // 2 + 1)[0]
        return self.width * (self.variances["y"] + 2.0 * lagged.real)


@dataclass(frozen=True, eq=False)
class Synapse:
    """The stationary process. A function g0(u) + g1(u) x is the vector [g0, g1] of values at the nodes."""

    rate: float
    nodes: Array
    weights: Array  # E[g(u) x^b] is weights[b] @ g
    generator: Array  # with its zero eigenvalue moved, so it applies to functions of mean zero and has an inverse
    after_spike: Array  # after_spike @ G is E[release G(state after the spike)]
    plateau: float  # of the spectrum: the rate times E[release^2]

    def moment(self, u_power: int, x_power: int) -> float:
        """E[u^i x^j], for j up to 2."""
        return float(self.weights[x_power] @ self.nodes**u_power)

    def spectrum(self, frequency: float) -> float:
        """N times the two-sided spectrum of y, before any binning."""
        release = self._centred(1, 1)
        G = np.linalg.solve(2j * np.pi * frequency * np.eye(len(release)) - self.generator, release)
        return self.plateau + 2.0 * self.rate**2 * float((self.after_spike @ G).real)

    def binned(self, width: float) -> Binned:
        from scipy.linalg import expm

        functions = np.array([self._centred(1, 0), self._centred(0, 1), self._centred(1, 1)])
        size = len(self.generator)
        # The exponential of this bordered matrix holds exp(L t) integrated once and twice over a bin.
        inner, once, twice = slice(1, size + 1), slice(size + 1, size + 4), slice(size + 4, size + 7)
        bordered = np.zeros((size + 7, size + 7))
        bordered[0, inner], bordered[inner, inner] = self.after_spike, self.generator * width
        bordered[inner, once], bordered[once, twice] = functions.T, np.eye(3)
        grown = expm(bordered)
        within = grown[inner, twice].T
        variances = {name: 2.0 * self._covariance(functions[i], within[i]) for i, name in enumerate("uxR")}
        variances["y"] = self.plateau / width + 2.0 * self.rate**2 * self.after_spike @ within[2]
        return Binned(width, variances, self.rate**2 * grown[:1, inner], grown[inner, inner], grown[inner, once].T[2:])

    def _centred(self, u_power: int, x_power: int) -> Array:
        function = np.zeros((2, len(self.nodes)))
        function[x_power] = self.nodes**u_power
        function[0] -= self.moment(u_power, x_power)
        return function.ravel()

    def _covariance(self, first: Array, second: Array) -> float:
        (f0, f1), (g0, g1) = first.reshape(2, -1), second.reshape(2, -1)
        return float(np.sum(self.weights * [f0 * g0, f0 * g1 + f1 * g0, f1 * g1]))


@lru_cache(maxsize=1024)
def stationary(rate: float, U: float, U0: float, tau_d: float, tau_f: float, sites: float = np.inf) -> Synapse | None:
    """The synapse on as many nodes as `TOLERANCE` takes, or None if no number that is offered reaches it."""
    tau_d, tau_f = (tau if tau * rate > _INSTANT else 0.0 for tau in (tau_d, tau_f))
    if tau_f == 0 or U == 0 or U0 == 1:
        return _on_nodes(1, rate, U, U0, tau_d, tau_f, sites)
    previous = np.full(4, np.nan)
    for count in _NODE_COUNTS:
        synapse = _on_nodes(count, rate, U, U0, tau_d, tau_f, sites)
        probes = np.array([synapse.moment(0, 1), synapse.moment(1, 1), synapse.moment(2, 2), synapse.spectrum(0.0)])
        scales = np.append(probes[:3], max(probes[3], rate * probes[2]))
        if np.all(np.abs(probes - previous) <= TOLERANCE * scales):
            return synapse if np.linalg.eigvals(synapse.generator).real.max() < 0 else None
        previous = probes
    return None


@lru_cache(maxsize=1024)
def in_bins(synapse: Synapse, width: float) -> Binned | None:
    """`synapse.binned`, or None if rounding has spoilt it, which shows at 0 Hz, where bins change nothing."""
    binned = synapse.binned(width)
    agree = np.isclose(binned.spectrum(1)[0], synapse.spectrum(0.0), 1e-5, TOLERANCE * synapse.plateau)
    return binned if agree else None


def _on_nodes(count: int, rate: float, U: float, U0: float, tau_d: float, tau_f: float, sites: float) -> Synapse:
    identity = np.eye(count)
    if count == 1:
        u, drift, jumped = np.array([U0]), 0.0 * identity, identity
    else:
        points, to_series, derivative = _chebyshev(count)
        u = U0 + 0.5 * (1.0 - U0) * (points + 1.0)
        drift = -(points[:, None] + 1.0) / tau_f * derivative
        # A jump covers the same share of the way to the upper end in `points` as in u.
        jumped = chebyshev.chebvander(spike_jump(points, 1.0, U)[1], count - 1) @ to_series  # type: ignore[arg-type]
    # Instant recovery is the same as no depletion, at any rate of recovery.
    kept = np.asarray(spike_jump(u, 1.0, U)[2]) if tau_d else np.ones(count)  # type: ignore[arg-type]
    recovery = 1.0 / tau_d if tau_d else 1.0 + rate
    L = [drift - b * recovery * identity + rate * (kept[:, None] ** b * jumped - identity) for b in range(3)]
    shift = rate + recovery
    weights = [np.linalg.solve((L[0] - shift / count).T, np.full(count, -shift / count))]
    for b in (1, 2):
        weights.append(np.linalg.solve(L[b].T, -b * recovery * weights[-1]))
    generator = np.block([[L[0] - shift * weights[0], recovery * identity - shift * weights[1]], [0 * identity, L[1]]])
    others = 1.0 - 1.0 / sites  # the chance that two sites, picked at random, are not the same
    left = weights[2] * u * kept * (others if tau_d else 1.0)
    after_spike = np.concatenate([(weights[1] * u) @ jumped, left @ jumped])
    plateau = rate * (others * weights[2] @ u**2 + weights[1] @ u / sites)
    weights[2] = others * weights[2] + weights[1] / sites
    return Synapse(rate, u, np.array(weights), generator, after_spike, plateau)


@lru_cache
def _chebyshev(count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Points on [-1, 1], and the matrices from values there to the series and to the derivative's values."""
    points = chebyshev.chebpts2(count)
    to_series = np.linalg.inv(chebyshev.chebvander(points, count - 1))
    return points, to_series, chebyshev.chebvander(points, count - 2) @ chebyshev.chebder(to_series)
