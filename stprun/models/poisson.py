"""`poisson`: a source of independent Poisson neurons, whose rate is a signal."""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar

import numpy as np

from stprun.keys import fields, signals
from stprun.keys.fields import Problem
from stprun.keys.signals import Read, Signal
from stprun.levels import LEVELS
from stprun.models.base import Model
from stprun.network.populations import MAX_SPIKES_PER_STEP, PoissonSource
from stprun.network.signals import Noise


class Poisson(Model):
    rate: Annotated[Signal, signals.signal("rate")]
    constant_activity: fields.Flag
    defaults: ClassVar = {"constant_activity": False}

    offers: ClassVar = tuple(LEVELS)
    signal_key: ClassVar = "rate"

    def signal_problems(self, population: Any, dt: float, duration: float) -> Iterator[Problem]:
        rate = population.signal
        low, high = rate.bounds()
        if not self.constant_activity and low.min() >= 0 and high.max() * dt <= MAX_SPIKES_PER_STEP:
            return
        if self.constant_activity and rate.of_kind(Noise):
            yield ("rate",), "constant_activity needs a whole count in each step, which noise doesn't give; drop one"

        def faults(rates: Any) -> dict[str, Any]:
            spikes = np.array(self.size) * rates * dt
            most = 1 + 1e-12 if self.constant_activity else MAX_SPIKES_PER_STEP
            broken = self.constant_activity & (np.abs(spikes - np.rint(spikes)) > 1e-9 * np.maximum(spikes, 1))
            return {
                "which is too high for the time step; lower the rate or dt": rates * dt > most,
                f"so size * rate * dt is {spikes.flat[broken.argmax()]:.9g}, which constant_activity needs whole; "
                "change one of the three": broken,
            }

        yield from ((("rate",), text) for text in signals.rate_problems(rate, duration, dt, faults))

    def resolve(self, name: str = "", read: Read | None = None) -> PoissonSource:
        return PoissonSource(**self._shared_fields(name, read), constant_activity=self.constant_activity)
