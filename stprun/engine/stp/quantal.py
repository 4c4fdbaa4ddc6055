"""Quantal release in the mean field. Its means are those of the deterministic synapse, and it adds noise of its own.

One more variable, xi, is the mean excess of full release sites over x. docs/model.md has the equations.
"""

from stprun.engine.ports import Clock
from stprun.engine.stp.state import Synapses, note
from stprun.equations.stp import quantal_step
from stprun.jit import sampling
from stprun.jit.elementary import within
from stprun.jit.simd import simd_range
from stprun.jit.structs import Floats, Streams, Struct


class Quantal(Struct):
    synapses: Synapses
    per_site: Floats  # 1 over the release sites of all synapses of one source neuron
    streams: Streams
    xi: Floats
    noisy: Synapses  # for its release, and what is recorded


def add_quanta(own: Quantal, clock: Clock) -> None:
    """It comes after the step of the deterministic synapses."""
    synapses, cells = own.synapses, own.synapses.cells
    for c in simd_range(cells.columns):
        z1, z2 = sampling.normal_pair(own.streams, c)
        xi, fade, empty = own.xi[c], synapses.decay[1, c], synapses.moments[1, c]
        spikes = synapses.firing[0, c] * cells.count[c], synapses.released[c], synapses.squared[c]
        extra, after = quantal_step(xi, spikes, empty, fade, own.per_site[c], cells.share[c], z1, z2)
        own.xi[c] = within(after * synapses.lasts[1, c], -1.0, 1.0)
        a, b, ab = synapses.means[0, c], synapses.means[1, c], synapses.means[2, c]
        note(own.noisy, c, synapses.released[c] + extra, a, b - xi, ab - a * xi)
