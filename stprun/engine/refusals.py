"""Why a simulated level can't run a network."""

import math
from collections.abc import Iterator

from stprun.engine.population.solver_choice import LONGEST_DENSITY_STEP
from stprun.levels import Level
from stprun.network.network import Network
from stprun.network.populations import IntegrateAndFireNeurons, Problem
from stprun.units import format_time


def refusals(network: Network, level: Level) -> Iterator[Problem]:
    """Yield the place in the config of each thing that the level can't simulate, with its cause and the way out."""
    for index, population in enumerate(network.populations):
        place = ("populations", population.name)
        if level.name not in population.levels:
            lacks = "infinite-size limit" if level.is_macro else f"form at {level.name}"
            yield ("levels",), f"the {population.kind} population {population.name} has no {lacks}; remove {level.name}"
        elif level.spiking or not isinstance(population, IntegrateAndFireNeurons) or population.escape:
            continue
        elif not network.has_private_noise(index, level):
            remedy = "`sigma` or `background`" if population.kind != "izhikevich" else "`background`"
            yield (
                place,
                f"{level.name} can't follow {population.kind} neurons that have no noise of their own; add {remedy}, "
                f"or remove {level.name} from levels",
            )
        elif network.step(level) > (longest := LONGEST_DENSITY_STEP * population.tau_m.min()):
            key = "dt" if network.substeps(level) == 1 else "population_dt"
            last_digit = 10.0 ** (math.floor(math.log10(longest)) - 1)
            longest = math.floor(longest / last_digit + 1e-9) * last_digit
            yield (
                (*place, "tau_m" if population.c_m is None else "c_m"),
                f"the membrane is too quick for {level.name} to follow in steps of {format_time(network.step(level))}; "
                f"lower {key} to {format_time(longest)} or less",
            )
