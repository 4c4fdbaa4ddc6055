"""What every form keeps of a source's synapses, by column, and what is recorded of that."""

from typing import Any

import numpy as np

from stprun.engine.ports import Cells
from stprun.engine.site import Output, Site
from stprun.equations import stp
from stprun.equations.neurons import phi
from stprun.jit.decorators import kernel
from stprun.jit.structs import Floats, Floats2D, Struct, filled
from stprun.network.synapses import MeanPlasticity


class Synapses(Struct):
    cells: Cells
    U: Floats
    U0: Floats
    decay: Floats2D  # of each moment over a step
    uptake: Floats2D  # what is left of one synapse's jump in the mean at the end of its step
    lasts: Floats2D  # for u and for x: 0 where a time constant of zero undoes a jump at once, else 1
    moments: Floats2D  # over all synapses
    released: Floats  # in this step, summed over the spikes
    squared: Floats  # the same for the squares of the releases, as expected
    eps: Floats2D  # how far u and x of the synapses that fire are from their means, times the root of the count
    firing: Floats2D  # those means
    means: Floats2D  # of a, b and ab, over the step
    sums: Floats2D  # over the bin: of the release, and of u, x and R less their values at rest


def new_synapses(site: Site, model: MeanPlasticity) -> Synapses:
    """`model` has its means."""
    exponents = np.array(stp.decay_rates(model.tau_f, model.tau_d)) * site.dt
    lasts = np.array([model.tau_f, model.tau_d]) > 0
    start = stp.moments_from((model.u_init - model.U0) * lasts[0], (1.0 - model.x_init) * lasts[1], 0.0, 0.0, 0.0)
    return Synapses(
        cells=site.cells,
        U=filled(model.U),
        U0=filled(model.U0),
        decay=filled(np.exp(-exponents)),
        uptake=filled(phi(exponents) / site.cells.size[: site.cells.columns]),
        lasts=filled(lasts),
        moments=filled(start),
        released=site.blank(),
        squared=site.blank(),
        eps=site.blank(2),
        firing=site.blank(2),
        means=site.blank(3),
        sums=site.blank(4),
    )


def outputs(site: Site, synapses: Synapses) -> dict[str, Output]:
    y, u, x, R = synapses.sums
    shares = {
        "u": Output(u, 1.0, synapses.U0, True),
        "x": Output(x, -1.0, 1.0, True),
        "R": Output(R, 1.0, synapses.U0, True),
    }
    return {"y": Output(y, site.cells.share / site.dt)} | shares


@kernel
def note(synapses: Synapses, c: int, released: Any, a: Any, b: Any, ab: Any) -> None:
    """A step's release, and the means of a, b and ab over it."""
    synapses.released[c], synapses.means[0, c], synapses.means[1, c], synapses.means[2, c] = released, a, b, ab
    synapses.sums[0, c] += released
    synapses.sums[1, c] += a
    synapses.sums[2, c] += b
    synapses.sums[3, c] += a - ab - synapses.U0[c] * b


@kernel
def moments_in(table: Floats2D, c: int) -> stp.Moments:
    return table[0, c], table[1, c], table[2, c], table[3, c], table[4, c]
