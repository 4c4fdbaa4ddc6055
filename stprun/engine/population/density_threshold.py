"""Where a density ends, so that its long steps lose as many neurons as the short steps of micro, and at the same time.

A threshold that is tested once a step misses the neurons that cross it and come back. Lowering it by the mean overshoot
makes up for them.
"""

import math

from stprun.equations.firing import MISSED_CROSSINGS
from stprun.equations.noise import filter_steps
from stprun.jit.decorators import kernel

# A filter acts like a threshold that is higher by the root of this number times tau_s / dt, in standard deviations of a
# step's noise (Fourcaud and Brunel 2002). It is zeta(1/2)^2 / 2.
_FILTER_LAYER = 1.0664
_LEAD = 0.27  # steps, by which the lowered threshold makes the response to an input early, under white noise
_LEAD_MEMORY = 0.65  # from which on a filtered noise causes no such lead


@kernel
def _missed_share(variance: float, drift: float) -> float:
    """Return the factor by which a drift (mV a step) up to the threshold makes missed crossings rarer."""
    ratio = max(drift, 0.0) / math.sqrt(variance + 1e-200)
    return 1.0 / (1.0 + ratio * (0.43 + 0.15 * ratio))


@kernel
def white_allowance(variance: float, drift: float, per_substep: float) -> float:
    """Return how far (mV) to lower the threshold for white noise. `per_substep` is micro's step as a share of ours."""
    ours = math.sqrt(variance) * _missed_share(variance, drift)
    micros = math.sqrt(variance * per_substep) * _missed_share(variance * per_substep, drift * per_substep)
    return MISSED_CROSSINGS * (ours - micros)


@kernel
def filtered_allowance(variance: float, memory: float, drift: float, per_substep: float) -> float:
    """Return the same for filtered noise, which adds `variance` a step over long times."""
    steps = filter_steps(memory)
    new_in_substep = 1.0 - steps / (per_substep + math.sqrt(per_substep**2 + steps**2))
    ours = math.sqrt(_FILTER_LAYER * steps + (MISSED_CROSSINGS * (1.0 - memory)) ** 2)
    micros = math.sqrt(_FILTER_LAYER * steps + (MISSED_CROSSINGS * new_in_substep) ** 2 * per_substep)
    return (ours - micros) * math.sqrt(variance) * _missed_share(variance, drift)


@kernel
def early_share(white: float, filtered: float, memory: float, drift: float, per_substep: float) -> float:
    """Return the share of the neurons past the lowered threshold that should fire a step later."""
    rough = white + filtered * max(1.0 - (memory / _LEAD_MEMORY) ** 3, 0.0)
    return (
        _LEAD * (1.0 - per_substep) * rough / (white + filtered + 1e-200) * _missed_share(white + filtered, drift) ** 2
    )
