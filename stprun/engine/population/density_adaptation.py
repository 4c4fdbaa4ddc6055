"""How the adaptation of a density's neurons differs among those in one cell.

The grid holds the mean adaptation of each cell. Neurons with more of it than that sink faster and take it with them,
which widens the density and leaves the least adapted neurons near the threshold. As in shot noise, the variance within
a cell is taken to be proportional to the mean. So the field of adaptation sinks a little faster than the neurons do.
"""

import math

import numpy as np

from stprun.engine.population.density_grid import CEILING
from stprun.engine.population.density_transport import Transport
from stprun.jit.decorators import routine
from stprun.jit.elementary import clip
from stprun.jit.simd import at_least, at_most, shifted_up, simd_sum, wide_broadcast, wide_range
from stprun.jit.structs import Floats, Struct

_MOST_DEVIATIONS = 3.0  # standard deviations, by which a cell's mean may come to exceed that of all neurons
_SPARE_CELLS = 32.0  # by which adaptation may move a cell in a step, beyond what its moments explain


class Adaptation(Struct):
    """By term of adaptation. The moments are over all neurons, and of the part that their spikes have caused."""

    jump: Floats  # at a spike
    mean: Floats
    variance: Floats
    baseline: Floats  # what a neuron has without spikes
    fano_factor: Floats  # the variance within a cell over its mean


def new_adaptation(jumps: list[float]) -> Adaptation:
    mean, variance, baseline, fano_factor = np.zeros((4, len(jumps)))
    return Adaptation(jump=np.array(jumps), mean=mean, variance=variance, baseline=baseline, fano_factor=fano_factor)


def sink_adaptation(adaptation: Adaptation, transport: Transport) -> None:
    """Shift the fields of adaptation in `mixed`, bring their moments up to date, and set `most_push`."""
    grid, mixed, uptake = transport.grid, transport.mixed, transport.uptake
    transport.most_push = _SPARE_CELLS * grid.width / uptake
    for term in range(len(adaptation.jump)):
        fano, baseline = adaptation.fano_factor[term], adaptation.baseline[term]
        cells = clip(-transport.push[term] * uptake * abs(fano) / grid.width, 0.0, 1.0)
        sign = 1.0 if fano >= 0.0 else -1.0
        most = abs(adaptation.mean[term]) + _MOST_DEVIATIONS * math.sqrt(adaptation.variance[term])
        transport.most_push += abs(transport.push[term]) * (most + abs(baseline) + abs(adaptation.jump[term]))
        share = total = square = wide_broadcast(0.0)
        for node in range(grid.n_nodes):
            neurons, field, below = mixed[node], mixed[(1 + term) * grid.n_nodes + node], wide_broadcast(0.0)
            for c in wide_range(grid.low, CEILING):
                room = most * neurons[c] - sign * (field[c] - baseline * neurons[c])
                arriving = at_least(at_most(cells * sign * (field[c + 1] - baseline * neurons[c + 1]), room), 0.0)
                share, total = share + neurons[c], total + field[c]
                square += field[c] * field[c] / (neurons[c] + 1e-7)
                field[c] += sign * (arriving - shifted_up(arriving, below))
                below = arriving
        _update_moments(adaptation, transport, term, simd_sum(share), simd_sum(total), simd_sum(square))


@routine
def _update_moments(
    adaptation: Adaptation, transport: Transport, term: int, share: float, total: float, square: float
) -> None:
    """Take a step of the moments, given the sums over the grid of the neurons, of the field and of its square."""
    jump, decay, fired = adaptation.jump[term], transport.decay[1 + term], transport.fired_by_field[0]
    mean = total / max(share, 1e-9)
    of_fired = transport.fired_by_field[1 + term] / fired - mean if fired > 1e-13 else 0.0
    adaptation.mean[term] = adaptation.mean[term] * decay + fired * jump
    variance = adaptation.variance[term] * decay * decay + fired * jump * (jump + 2.0 * of_fired)
    adaptation.variance[term] = max(variance, 0.0)
    between_cells = square - mean * total + max(1.0 - share, 0.0) * (of_fired + jump) ** 2
    adaptation.baseline[term] = mean - adaptation.mean[term]
    if adaptation.mean[term] != 0.0:
        adaptation.fano_factor[term] = max(variance - between_cells, 0.0) / adaptation.mean[term]
