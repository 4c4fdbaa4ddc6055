"""`poisson`: a source of independent Poisson neurons, whose rate is a signal."""

from stprun.engine.forms import counts
from stprun.engine.ports import Clock
from stprun.engine.site import Cost, Phase, Site
from stprun.jit.simd import simd_range
from stprun.levels import Level
from stprun.network.populations import PoissonSource


def build(model: PoissonSource, site: Site) -> None:
    site.program.add(Phase.FIRE, fire, counts.counts_of(site, model.constant_activity))
    counts.add_picks(site, model.constant_activity)


def cost(model: PoissonSource, level: Level, dt: float, private: bool) -> Cost:
    return Cost(8 * model.size.sum(), 30 + 100 * model.size.sum() * dt) if level.spiking else Cost()


def fire(source: counts.Counts, clock: Clock) -> None:
    for c in simd_range(source.cells.columns):
        counts.fire(source, c, source.cells.signal[c], clock)
