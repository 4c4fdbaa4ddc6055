"""The grid of a density over the potential: what it holds, and how it is laid out anew.

The cells have one width, and end at a *ceiling*, past which a neuron has fired. They reach down as far as there are
neurons. The grid has a row for each *field* and each *node*. The first field is the share of the neurons in a cell.
Each other field is that times the mean of something that the neurons carry, such as their adaptation. The nodes are the
values that the filtered noise can take.
"""

import math

from stprun.jit.decorators import kernel, routine
from stprun.jit.simd import WIDE_WIDTH, Real, simd_sum, wide_broadcast, wide_index
from stprun.jit.structs import Singles, Singles2D, Struct

MOST_NOISE_CELLS = 128  # the furthest that one kind of white noise moves a neuron in a step
MARGIN = 2 * MOST_NOISE_CELLS + 64  # the furthest that all of it does, with some vectors to spare
N_CELLS = 2048
FLOOR = 2 * MARGIN  # the first cell that may hold neurons
CEILING = FLOOR + N_CELLS  # one past the last
ROW_LENGTH = CEILING + 3 * MARGIN
_NEGLIGIBLE = 1e-6  # a share of the neurons


class Grid(Struct):
    rows: Singles2D  # (field * n_nodes + node, cell)
    n_fields: int
    n_nodes: int
    ceiling: float  # mV
    width: float  # mV
    low: int  # the first cell in use, at the start of a vector


@kernel
def potential_of(grid: Grid, cell: Real) -> Real:
    """Return the potential (mV) in the middle of a cell."""
    return grid.ceiling + (cell - (CEILING - 0.5)) * grid.width


@kernel
def cell_of(grid: Grid, potential: float) -> float:
    return CEILING - 0.5 + (potential - grid.ceiling) / grid.width


@routine
def regrid(grid: Grid, width: float, scratch: Singles) -> None:
    """Change to cells of this width. Each old cell is shared among the new ones that it overlaps."""
    ratio, low = grid.width / width, grid.low
    new_low = max(int(CEILING - (CEILING - low) * ratio - 1.0) // WIDE_WIDTH * WIDE_WIDTH, FLOOR)
    for index in range(len(grid.rows)):
        row = grid.rows[index]
        for cell in range(low, CEILING):
            scratch[cell], row[cell] = row[cell], 0.0
        for cell in range(low, CEILING):
            start = max(CEILING - (CEILING - cell) * ratio, new_low)
            end = max(CEILING - (CEILING - cell - 1) * ratio, start + 1e-9)
            for into in range(int(start), min(math.ceil(end), CEILING)):
                row[into] += scratch[cell] * (min(end, into + 1.0) - max(start, into)) / (end - start)
    grid.width, grid.low = width, new_low


@kernel
def trim(grid: Grid) -> None:
    """Give up the lowest cells while they are all but empty. The next step makes up for the neurons in them."""
    while grid.low < CEILING - WIDE_WIDTH:
        lowest, share = wide_index(grid.low), wide_broadcast(0.0)
        for node in range(grid.n_nodes):
            share += grid.rows[node, lowest]
        if simd_sum(share) > _NEGLIGIBLE:
            return
        for row in range(len(grid.rows)):
            grid.rows[row, lowest] = 0.0
        grid.low += WIDE_WIDTH
