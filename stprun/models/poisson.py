"""A source of independent Poisson neurons (``model: poisson``).

Each neuron fires at the rate that the signal gives, whatever it and the others have done. The source takes no input.

In each step the population's count is drawn from a Poisson distribution, and its spikes go to random neurons.
"""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

from stprun.keys.blocks import key
from stprun.keys.scope import Scope
from stprun.keys.signals import Signal, refuse_rates
from stprun.models.base import ArrayModel
from stprun.network.populations import MAX_SPIKES_PER_STEP, PoissonSource
from stprun.network.signals import Noise
from stprun.network.tree import Array


class Poisson(ArrayModel):
    """A source of Poisson spikes at a given rate."""

    model: Literal["poisson"]
    rate: Signal = key("The rate (Hz) of each neuron: a signal.")
    constant_activity: bool = key(
        "Whether exactly `size`·`rate`·`dt` distinct neurons fire in each step. That must be a whole number.", False
    )

    def resolve(self, name: str, scope: Scope) -> PoissonSource:
        rate_scope = scope.at("rate")
        source = PoissonSource(
            **self.identity(name, scope),
            signal_key="rate",
            signal=self.rate.resolve(rate_scope, "rate"),
            constant_activity=self.constant_activity,
        )
        highest = (1 + 1e-12 if self.constant_activity else MAX_SPIKES_PER_STEP) / scope.dt
        if (source.signal.bounds()[1] > highest).any():
            text = "which is too high for the time step; lower the rate or dt"
            refuse_rates(rate_scope, source.signal, lambda rates: rates > highest, text)
        if self.constant_activity:
            _require_whole_counts(rate_scope, source)
        return source


def _require_whole_counts(scope: Scope, source: PoissonSource) -> None:
    def is_fraction(rates: Array) -> NDArray[np.bool_]:
        counts = source.size * rates * scope.dt
        return np.abs(counts - np.rint(counts)) > 1e-9 * np.maximum(counts, 1)

    if source.signal.of_kind(Noise):
        scope.report((), "constant_activity needs a whole count in each step, which noise doesn't give; drop one")
    text = "so size * rate * dt is not the whole number that constant_activity needs; change one of the three"
    refuse_rates(scope, source.signal, is_fraction, text)
