"""The grid of a density over the potential: what it holds, how fine it is, and how it is laid out anew.

The cells end at a ceiling, past which a neuron has fired. They reach down as far as there are neurons. The table has a
line for each *field* and each *node*. The first field is the share of the neurons in a cell; the others are that times
the mean of a term of adaptation or of something carried. The nodes are the values of the private current.
"""

import math

from stprun.engine.ports import Carried, Cells, Noise
from stprun.equations.neurons import hazard
from stprun.jit.decorators import kernel, routine
from stprun.jit.elementary import one_minus_exp
from stprun.jit.simd import SIMD_WIDTH, positions, simd_range, simd_sum
from stprun.jit.structs import Floats, Floats2D, Streams, Struct

REACH = 128  # cells, the furthest that one kind of noise moves a neuron in a step
MARGIN = 2 * REACH + 64
CELLS = 2048
FLOOR, EDGE = 2 * MARGIN, 2 * MARGIN + CELLS  # the first cell that may hold neurons, and one past the last
LENGTH = EDGE + 2 * MARGIN
_NEGLIGIBLE = 1e-11  # a share of the neurons


class Density(Struct):
    """One column of a population."""

    cells: Cells
    column: int
    noise: Noise
    carried: Carried
    streams: Streams
    draws: bool  # whether its count is drawn
    v_reset: float
    v_th: float
    ceiling: float
    c: float  # of escape noise; 0 for a hard threshold
    delta_u: float
    tau_m: float  # in steps
    decays: Floats  # for each field
    jumps: Floats  # for each term of adaptation
    returning: Floats  # for each field, what is left of it when the refractory time ends

    fineness: float  # cells for each spread that the noise adds in a step
    width: float  # of a cell, in mV
    low: int  # the first cell in use, at the start of a vector
    now: Floats2D
    moved: Floats2D  # room for the fields of one node, which all columns use in turn, so that it stays in the cache
    survival: Floats  # by cell, under escape noise
    push: Floats  # by cell, what adaptation adds to its move
    spreading: Floats2D  # lines to make a step's kernel in

    nodes: int
    points: Floats  # these by node
    weights: Floats
    up: Floats  # the chances to go to the next node and back, for each unit of memory lost
    down: Floats
    least_memory: float  # below which they would take more from a node than it has
    memory_at_return: float
    rise: float  # the standard deviation of the current in the last step

    before: Floats  # these by line: its sum before the step, and then what fired
    held: Floats2D  # (slot, line): the neurons that are refractory, by the step of their spike
    held_sums: Floats  # by field
    held_count: Floats  # by slot, the spikes of that step
    free: float  # neurons that are not refractory
    gain: float  # how much sooner than the others the neurons fire that the density has lost track of

    usual_drive: float  # these are averages over about tau_m
    usual_reset: float
    usual_white: float
    usual_current: float
    smear: float  # the variance, in cells, that moving a cell adds


@kernel
def cell_of(pop: Density, potential: float) -> float:
    return EDGE - 0.5 + (potential - pop.ceiling) / pop.width


@kernel
def potential_of(pop: Density, cell: float) -> float:
    return pop.ceiling + (cell - (EDGE - 0.5)) * pop.width


@kernel
def put(pop: Density, line: int, potential: float, amount: float) -> None:
    """Share an amount between the two cells around a potential."""
    cell = min(max(cell_of(pop, potential), FLOOR), EDGE - 1.0)
    below = min(int(cell), EDGE - 2)
    pop.now[line, below] += amount * (below + 1 - cell)
    pop.now[line, below + 1] += amount * (cell - below)
    pop.low = min(pop.low, below // SIMD_WIDTH * SIMD_WIDTH)


@routine
def regrid(pop: Density, width: float) -> None:
    """Change to cells of this width. Each old cell is shared among the new ones that it overlaps."""
    ratio, low = pop.width / width, pop.low
    new_low = max(int(EDGE - (EDGE - low) * ratio - 1.0) // SIMD_WIDTH * SIMD_WIDTH, FLOOR)
    for line in range(len(pop.now)):
        now, old = pop.now[line], pop.moved[0]
        for cell in range(low, EDGE):
            old[cell], now[cell] = now[cell], 0.0
        for cell in range(low, EDGE):
            start = max(EDGE - (EDGE - cell) * ratio, new_low)
            end = max(EDGE - (EDGE - cell - 1) * ratio, start + 1e-9)
            for into in range(int(start), min(math.ceil(end), EDGE)):
                now[into] += old[cell] * (min(end, into + 1.0) - max(start, into)) / (end - start)
    pop.width, pop.low = width, new_low


@routine
def set_survival(pop: Density, dt: float) -> None:
    for c in simd_range(FLOOR - MARGIN, EDGE if pop.c else 0):
        pop.survival[c] = 1.0 - one_minus_exp(
            dt * hazard(potential_of(pop, positions(c)) - pop.v_th, pop.c, 1.0 / pop.delta_u)
        )


@kernel
def trim(pop: Density) -> None:
    """Give up the lowest cells while they are all but empty. Their neurons count among those that are not known."""
    while pop.low < EDGE - SIMD_WIDTH:
        share = 0.0
        for c in simd_range(pop.low, pop.low + 1):
            for node in range(pop.nodes):
                share += simd_sum(pop.now[node, c])
            if share > _NEGLIGIBLE:
                return
            for line in range(len(pop.now)):
                pop.now[line, c] = 0.0
        pop.low += SIMD_WIDTH
