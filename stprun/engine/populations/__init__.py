"""The stages and the cost of each kind of population."""

from types import ModuleType

from stprun.engine.populations import gif, lif, poisson, poisson_rate, recorded
from stprun.network.populations import IntegrateAndFireNeurons, PoissonNeurons, PoissonSource, Population
from stprun.network.recorded import RecordedSource


def module_of(population: Population) -> ModuleType:
    """Return the module that has the `build` and the `cost` of a population."""
    if isinstance(population, IntegrateAndFireNeurons):
        return gif if population.escape else lif
    return {PoissonSource: poisson, PoissonNeurons: poisson_rate, RecordedSource: recorded}[type(population)]
