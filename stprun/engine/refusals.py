"""Why a simulated level can't run a network."""

from collections.abc import Iterator

from stprun.engine.forms import density
from stprun.levels import Level
from stprun.network import Network
from stprun.network.populations import IntegrateAndFireNeurons, Neurons, PoissonNeurons, Problem, RateUnits
from stprun.network.signals import Noise


def refusals(network: Network, level: Level) -> Iterator[Problem]:
    """Yield the place in the config of each thing that the level can't simulate, with its cause and the way out."""
    for index, population in enumerate(network.populations):
        place = ("populations", population.name)
        if level.name not in population.levels:
            lacks = "infinite-size limit" if level.is_macro else f"form at {level.name}"
            yield ("levels",), f"the {population.kind} population {population.name} has no {lacks}; remove {level.name}"
        elif missing := _not_simulated(network, index):
            yield place, f"{level.name} doesn't simulate {missing}; leave that out"
        elif isinstance(population, IntegrateAndFireNeurons) and population.escape is None and not level.spiking:
            if network.has_private_noise(index, level):
                yield from (((*place, *path), text) for path, text in density.refusals(population, level, network.dt))
            else:
                yield (
                    place,
                    f"{level.name} can't follow lif neurons that have no noise of their own; add `sigma` or "
                    f"`background`, or remove {level.name} from levels",
                )


def _not_simulated(network: Network, index: int) -> str | None:
    population = network.populations[index]
    if isinstance(population, RateUnits) or (isinstance(population, Neurons) and population.c_m is not None):
        return "rate units or physical units"
    if isinstance(population, PoissonNeurons) and population.transfer.kind == "power":
        return "the transfer power"
    if any(receptor.tau_rise is not None for receptor in network.receptors(index)):
        return "tau_rise"
    if any(term.shared for signal in population.signals.values() for term in signal.of_kind(Noise)):
        return "shared noise"
    return None
