"""Quantal release in the mean field. Its means are those of the deterministic synapse, and it adds noise of its own.

One more variable, xi, is the mean excess of full release sites over x. docs/model.md has the equations.
"""

from stprun.compiled import sampling
from stprun.compiled.elementary import within
from stprun.compiled.lanes import at_least, spans, sqrt
from stprun.compiled.rows import Floats, Row, Streams
from stprun.models.ports import Clock
from stprun.models.stp.state import Synapses, note


class Quantal(Row):
    synapses: Synapses
    per_site: Floats  # 1 over the release sites of all synapses of one source neuron
    streams: Streams
    xi: Floats
    noisy: Synapses  # for its release, and what is recorded


def add_quanta(own: Quantal, clock: Clock) -> None:
    """It comes after the step of the deterministic synapses."""
    synapses, cells = own.synapses, own.synapses.cells
    for c in spans(cells.columns):
        z1, z2 = sampling.normal_pair(own.streams, c)
        xi, fade, empty = own.xi[c], synapses.decay[1, c], synapses.moments[1, c]
        unsure = at_least(synapses.released[c] - synapses.squared[c], 0.0)
        extra = sqrt(unsure * own.per_site[c]) * z1 + synapses.firing[0, c] * xi * cells.count[c]
        refilled = sqrt(empty * (1.0 - fade) * own.per_site[c] * cells.share[c]) * z2
        own.xi[c] = within((xi * fade - extra * cells.share[c] + refilled) * synapses.lasts[1, c], -1.0, 1.0)
        a, b, ab = synapses.means[0, c], synapses.means[1, c], synapses.means[2, c]
        note(own.noisy, c, synapses.released[c] + extra, a, b - xi, ab - a * xi)
