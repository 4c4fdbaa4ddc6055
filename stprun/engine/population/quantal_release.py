"""Quantal release in the mean field. Its means are those of the deterministic synapse, and it adds noise of its own.

One more variable, xi, is the mean excess of full release sites over x. docs/model.md has the equations.
"""

from stprun.engine.loop import Clock
from stprun.engine.synapses import B, SynapseState, report_step
from stprun.equations.stp import quantal_step
from stprun.jit import sampling
from stprun.jit.elementary import clip
from stprun.jit.simd import simd_range
from stprun.jit.structs import Floats, Streams, Struct


class QuantalRelease(Struct):
    deterministic: SynapseState
    per_site: Floats  # 1 over the release sites of all synapses of one source neuron
    streams: Streams
    xi: Floats
    quantal: SynapseState  # for its release, and what is recorded


def add_quanta(release: QuantalRelease, clock: Clock) -> None:
    """Add the noise of the sites, after the step of the deterministic synapses."""
    synapses, activity = release.deterministic, release.deterministic.activity
    for c in simd_range(activity.n_columns):
        z1, z2 = sampling.normal_pair(release.streams, c)
        xi, empty, decay = release.xi[c], synapses.moments[B, c], synapses.decay[B, c]
        spikes = synapses.firing_u[c] * activity.count[c], synapses.released[c], synapses.squared[c]
        extra, xi_after = quantal_step(xi, spikes, empty, decay, release.per_site[c], activity.inverse_size[c], z1, z2)
        release.xi[c] = clip(xi_after * synapses.persists[1, c], -1.0, 1.0)
        a, b, ab = synapses.step_means[0, c], synapses.step_means[1, c], synapses.step_means[2, c]
        report_step(release.quantal, c, synapses.released[c] + extra, a, b - xi, ab - a * xi)
