"""How a step moves the neurons of a density. Every pass has positive weights that add up to one, so the density stays
positive and no neuron is lost, whatever the input.

1. Neurons pass between the nodes of the filtered noise, and what they carry decays.
2. Each cell moves by its drift, its node's current and its adaptation, and is shared among the cells that it then
   overlaps. Within it the density is taken to be linear (van Leer 1977), so the sharing doesn't widen the density.
3. The white noise spreads the result.
4. What lies beyond the ceiling has fired, and so has a share of the rest under escape noise.
"""

import math

from stprun.engine.population.density_grid import CEILING, FLOOR, Grid, potential_of
from stprun.engine.population.density_nodes import NodeChain
from stprun.engine.population.density_white_noise import NoiseKernel, diffused
from stprun.equations.noise import skewed
from stprun.jit.decorators import kernel, routine
from stprun.jit.elementary import clip
from stprun.jit.simd import (
    WIDE_WIDTH,
    Real,
    at_most,
    positions,
    shifted_up,
    simd_max,
    simd_sum,
    start_of,
    where,
    wide_broadcast,
    wide_index,
    wide_range,
)
from stprun.jit.structs import Choice, Floats, Singles, Singles2D, Struct

_STEEPEST = 1.9  # a relative slope; at 2 the density would touch zero at an edge of the cell
MOST_OFFSETS = WIDE_WIDTH + 1  # that one sweep over a vector can share its cells among
_REACH = 1.5  # cells, from the middle of a moved cell, beyond which none of it lands


class Flow(Struct):
    """How far this step moves each cell, in cells."""

    drift: Singles  # by the model and the mean input
    noise: Singles  # by a filtered current of one standard deviation
    stretch: Singles  # the factor on its width
    uptake: Singles  # by 1 mV more of drive
    curvature: Singles  # further, for the square of those moves, since the drift bends; empty for a leaky membrane


class Transport(Struct):
    grid: Grid
    chain: NodeChain
    flow: Flow
    white_noise: NoiseKernel
    decay: Floats  # of each field over a step
    n_adaptation: int  # the fields after the first that act on the potential
    push: Floats  # mV, that a unit of each of those adds to the drive
    most_push: float  # mV, a bound on their sum, which rounding could pass in cells that are all but empty
    w_per_mV: float  # what each mV above `v_reset` adds to the last of them in a step
    v_reset: float
    widest_cell: float  # mV, that resolves the model
    escape: Singles  # the probability to fire from each cell in a step; empty for a hard threshold
    is_diffusive: bool  # whether the third pass is needed
    uptake: float  # what is left at the end of a step of an input that arrives in it
    correction: float  # the factor that makes up for rounding

    mixed: Singles2D  # the grid's rows after the first pass; all columns share this and the next two
    moved: Singles2D  # after the second pass, if the third follows
    shares: Singles  # of one vector of cells, for each offset
    lowest: int  # these two are the cells that the second pass has reached
    highest: int
    mass: float  # the results: the share of the neurons that is in the grid
    fired_by_node: Floats  # the share of the neurons that fires
    fired_by_field: Floats


class NodeCount(Struct):
    n_nodes: Choice  # fixed, so that the compiler unrolls the product with the transitions


def mix(count: NodeCount, transport: Transport) -> None:
    """Take the first pass, from the grid into `mixed`, and scale all by `correction`. Set `mass`."""
    grid, rows, mixed, n_nodes = transport.grid, transport.grid.rows, transport.mixed, count.n_nodes
    transitions, total = transport.chain.transitions, wide_broadcast(0.0)
    for field in range(grid.n_fields):
        first, factor = field * n_nodes, transport.decay[field] * transport.correction
        for c in wide_range(grid.low, CEILING):
            # Three nodes at a time, which spares loads. Beyond the last node, that one is done again.
            for node in range(0, n_nodes, 3):
                second, third = min(node + 1, n_nodes - 1), min(node + 2, n_nodes - 1)
                at_first = at_second = at_third = wide_broadcast(0.0)
                for origin in range(n_nodes):
                    value = rows[first + origin, c]
                    at_first += transitions[node, origin] * value
                    at_second += transitions[second, origin] * value
                    at_third += transitions[third, origin] * value
                mixed[first + node, c] = factor * at_first
                mixed[first + second, c] = factor * at_second
                mixed[first + third, c] = factor * at_third
            for node in range(n_nodes):
                rows[first + node, c] = 0.0
    for node in range(n_nodes):
        mixed[node, wide_index(grid.low - WIDE_WIDTH)] = 0.0
    for c in wide_range(grid.low, CEILING):
        for node in range(n_nodes):
            total += mixed[node, c]
            if transport.w_per_mV:
                growth = transport.w_per_mV * (potential_of(grid, positions(c)) - transport.v_reset)
                mixed[transport.n_adaptation * n_nodes + node, c] += growth * mixed[node, c]
    transport.mass = simd_sum(total)


@kernel
def _adaptation_push(transport: Transport, node: int, c: int) -> Real:
    """Return how far the mean adaptation of the neurons in some cells moves them."""
    mixed, drive = transport.mixed, wide_broadcast(0.0)
    for term in range(transport.n_adaptation):
        drive += transport.push[term] * mixed[(1 + term) * transport.grid.n_nodes + node, c]
    return transport.flow.uptake[c] * clip(drive / (mixed[node, c] + 1e-25), -transport.most_push, transport.most_push)


@kernel
def _relative_slope(neurons: Singles, c: int) -> Real:
    """Return how much the density rises across each cell, as a share of its mean. It stays positive throughout."""
    here, below = neurons[c], neurons[c - 1]
    rise = where(positions(c) < CEILING - 1, 0.5 * (neurons[c + 1] - below), here - below)
    return clip(rise / (here + 1e-25), -_STEEPEST, _STEEPEST)


@kernel
def _deposit(transport: Transport, into: Singles2D, node: int, c: int, first_offset: int, n_offsets: int) -> None:
    """Add the cells `c` of each field, times their `shares`, at each of some consecutive offsets.

    The sums are built in two registers, from the highest offset down, and shifted up by one cell in between.
    """
    for field in range(transport.grid.n_fields):
        row = field * transport.grid.n_nodes + node
        values = transport.mixed[row, c]
        lower = values * transport.shares[wide_index(WIDE_WIDTH * (n_offsets - 1))]
        upper = nothing = wide_broadcast(0.0)
        for offset in range(n_offsets - 2, -1, -1):
            upper = shifted_up(upper, lower)
            lower = shifted_up(lower, nothing) + values * transport.shares[wide_index(WIDE_WIDTH * offset)]
        into[row, c + first_offset] += lower
        into[row, c + (first_offset + WIDE_WIDTH)] += upper


@routine
def move(transport: Transport, shift: float, bend: float) -> None:
    """Take the second pass, with a further `shift` in cells. Set `lowest` and `highest`."""
    grid, flow = transport.grid, transport.flow
    into = transport.moved if transport.is_diffusive else grid.rows
    beyond_return = CEILING + _REACH - transport.white_noise.lowest
    lowest, highest, longest_square = grid.low, CEILING, (2.0 * transport.widest_cell / grid.width) ** 2
    for c in wide_range(grid.low, CEILING):
        half_width, squeeze = 0.5 * flow.stretch[c], 1.0 / flow.stretch[c]
        for node in range(grid.n_nodes):
            current = skewed(transport.chain.values[node], bend) if grid.n_nodes > 1 else 0.0
            distance = flow.drift[c] + current * flow.noise[c] + shift
            if transport.n_adaptation:
                distance += _adaptation_push(transport, node, c)
            if len(flow.curvature):
                distance += flow.curvature[c] * at_most(distance * distance, longest_square)
            distance = clip(distance, (FLOOR + _REACH) - positions(c), beyond_return - positions(c))
            is_filled, slope = transport.mixed[node, c] > 0.0, _relative_slope(transport.mixed[node], c)
            least = -simd_max(where(is_filled, half_width - distance, -math.inf))
            most = simd_max(where(is_filled, distance + half_width, -math.inf))
            if not least <= most:
                continue
            first, last = math.floor(least + 0.5), math.floor(most + 0.5)
            lowest, highest = min(lowest, start_of(c) + first), max(highest, start_of(c) + WIDE_WIDTH + last)
            lower_cut = wide_broadcast(-0.5)  # the place within a cell from which it lands at the next offset
            while first <= last:
                n_offsets = min(last + 1 - first, MOST_OFFSETS)
                for offset in range(n_offsets):
                    cut = clip((first + offset + 0.5 - distance) * squeeze, -0.5, 0.5)
                    share = (cut - lower_cut) * (1.0 + (0.5 * slope) * (cut + lower_cut))
                    transport.shares[wide_index(WIDE_WIDTH * offset)], lower_cut = share, cut
                _deposit(transport, into, node, c, first, n_offsets)
                first += n_offsets
    transport.lowest, transport.highest = lowest, highest


def diffuse(noise: NoiseKernel, transport: Transport) -> None:
    """Take the third pass, from `moved` into the grid."""
    grid, lowest, highest = transport.grid, transport.lowest, transport.highest
    for index in range(len(grid.rows)):
        row, moved = grid.rows[index], transport.moved[index]
        for c in wide_range(grid.low, highest + noise.highest):
            row[c] = diffused(moved, c, noise)
        for c in wide_range(lowest // WIDE_WIDTH * WIDE_WIDTH, highest):
            moved[c] = 0.0


@routine
def absorb(transport: Transport) -> None:
    """Take the fourth pass, and set what has fired."""
    grid, highest = transport.grid, transport.highest + transport.white_noise.highest
    for field in range(grid.n_fields):
        of_field = 0.0
        for node in range(grid.n_nodes):
            row, of_node = grid.rows[field * grid.n_nodes + node], wide_broadcast(0.0)
            for c in wide_range(CEILING, highest):
                of_node += row[c]
                row[c] = 0.0
            if len(transport.escape):
                for c in wide_range(grid.low, CEILING):
                    of_node += row[c] * transport.escape[c]
                    row[c] *= 1.0 - transport.escape[c]
            fired = simd_sum(of_node)
            if field == 0:
                transport.fired_by_node[node] = fired = max(fired, 0.0)
            of_field += fired
        transport.fired_by_field[field] = of_field
