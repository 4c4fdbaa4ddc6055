"""The mean rate of Poisson neurons whose potentials differ."""

from typing import Any

from numpy.polynomial.hermite_e import hermegauss

from stprun.equations.neurons import skewed, transfer
from stprun.jit.decorators import kernel
from stprun.jit.elementary import within
from stprun.jit.simd import at_least, sqrt

NODES, _WEIGHTS = hermegauss(20)
WEIGHTS = _WEIGHTS / _WEIGHTS.sum()


@kernel
def mean_transfer(kind: int, scale: Any, beta: Any, h0: Any, h: Any, variance: Any, third: Any) -> Any:
    """Over neurons whose potentials have these cumulants, by Gauss-Hermite quadrature."""
    sd, rate = sqrt(variance), 0.0 * h
    bend = within(third / at_least(6.0 * sd * sd * sd, 1e-100), -0.3, 0.3)
    for node in range(len(NODES)):
        rate += WEIGHTS[node] * transfer(kind, scale, beta, h0, h + sd * skewed(NODES[node], bend))
    return rate
