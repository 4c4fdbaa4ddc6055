"""`poisson`: a source of independent Poisson neurons, whose rate is a signal."""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar

import numpy as np

from stprun.jit.simd import simd_range
from stprun.keys import fields, signals
from stprun.keys.fields import Problem
from stprun.keys.signals import Noise, Signal
from stprun.levels import LEVELS, Level
from stprun.models.base import Cost, Model
from stprun.models.forms import counts
from stprun.models.ports import MAX_SPIKES_PER_STEP, Clock
from stprun.models.site import Phase, Site
from stprun.models.stationary import Stationary


class Poisson(Model):
    rate: Annotated[Signal, signals.signal("rate")]
    constant_activity: fields.Flag
    defaults: ClassVar = {"constant_activity": False}

    offers: ClassVar = tuple(LEVELS)
    signal_key: ClassVar = "rate"

    @property
    def fires_once_a_step(self) -> bool:
        return self.constant_activity

    def signal_problems(self, dt: float, duration: float) -> Iterator[Problem]:
        rate = self._resolved(self.rate)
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

    def stationary(self, dt: float) -> Stationary:
        return Stationary(lambda given: given.mean, is_poisson=True, count_noise=not self.constant_activity)

    def refusals(self, level: Level, dt: float, private: bool) -> Iterator[Problem]:
        if self.constant_activity and level.name == "exact":
            yield ("constant_activity",), "exact needs independent neurons; use the level linear instead"

    def build(self, site: Site) -> None:
        site.program.add(Phase.FIRE, fire, counts.counts_of(site, self.constant_activity))
        counts.add_picks(site, self.constant_activity)

    def cost(self, level: Level, dt: float, private: bool) -> Cost:
        return Cost(8 * self.size.sum(), 30 + 100 * self.size.sum() * dt) if level.spiking else Cost()


def fire(source: counts.Counts, clock: Clock) -> None:
    for c in simd_range(source.cells.columns):
        counts.fire(source, c, source.cells.signal[c], clock)
