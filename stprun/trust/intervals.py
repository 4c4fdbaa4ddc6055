"""What a spike train does to things that decay between its spikes, if its intervals have a gamma distribution."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from stprun.equations.neurons import over
from stprun.models.stp import Stp


@dataclass(frozen=True)
class Intervals:
    rate: Any  # above zero
    cv: Any  # their standard deviation over their mean; 1 for Poisson spikes

    def kept(self, tau: Any) -> Any:
        """The mean of e^(-interval / tau)."""
        return np.exp(-np.log1p(over(self.cv**2 / self.rate, tau)) / self.cv**2)

    def at(self, z: Any) -> Any:
        """The interval whose rank is that of the standard normal z (Wilson and Hilferty 1931)."""
        return np.maximum(1.0 - self.cv**2 / 9 + z * self.cv / 3, 0.0) ** 3 / self.rate

    def release(self, stp: Stp) -> Any:
        """Of a spike, leaving out that u and x go together. For Poisson spikes it is `Stp.steady_release`."""
        f, d = self.kept(stp.tau_f), self.kept(stp.tau_d)
        u = (stp.U0 * (1.0 - f) + stp.U * f) / (1.0 - (1.0 - stp.U) * f)
        return u * (1.0 - d) / (1.0 - (1.0 - u) * d)
