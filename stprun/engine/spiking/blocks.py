"""How the neurons of one replica are laid out, and the loop over their blocks.

Each neuron has a *slot* in the arrays of its population. The slots of a member are padded to whole vectors, and cut
into blocks that stay in the fastest cache. A block is also the unit that a thread owns.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from stprun.engine.activity import Spikes
from stprun.engine.context import BuildContext, IntArray, Phase, offsets
from stprun.engine.loop import Clock
from stprun.jit import structs
from stprun.jit.decorators import kernel
from stprun.jit.simd import WIDE_WIDTH, Real
from stprun.jit.structs import Floats, Integers, Reals, S, Stage, Struct, padded, run, tail, wide_zeros
from stprun.network import distributions, tree
from stprun.network.distributions import Distribution, Parameter
from stprun.network.tree import Array

BLOCK_SIZE = 1024
MOST_THREADS = 16  # that share one trial


def slots_for(sizes: IntArray) -> IntArray:
    """Return the number of slots that each member takes."""
    return -(-sizes // WIDE_WIDTH) * WIDE_WIDTH


class BlockTable(NamedTuple):
    """For each block of a population."""

    member: IntArray
    first_slot: IntArray
    first_neuron: IntArray
    size: IntArray


def block_table(sizes: IntArray) -> BlockTable:
    counts = -(-sizes // BLOCK_SIZE)
    member = np.repeat(np.arange(len(sizes)), counts)
    within = (np.arange(counts.sum()) - offsets(counts)[member]) * BLOCK_SIZE
    first_slot, first_neuron = offsets(slots_for(sizes))[member] + within, offsets(sizes)[member] + within
    return BlockTable(member, first_slot, first_neuron, np.minimum(sizes[member] - within, BLOCK_SIZE))


class Block(Struct):
    """What a pass is told: which neurons to take, and when."""

    index: int
    column: int
    first_slot: int
    size: int
    thread: int
    step: int
    dt: float


class Blocks(Struct):
    """The `BlockTable` of one replica, and which blocks each thread owns."""

    column: Integers
    first_slot: Integers
    first_neuron: Integers
    size: Integers
    first_owned: Integers  # by thread; a thread's blocks end where those of the next begin


class Passes(Struct):
    blocks: Blocks
    passes: list[Stage]
    current: list[Block]  # one for each thread


def run_passes(work: Passes, clock: Clock) -> None:
    blocks, block = work.blocks, work.current[clock.thread]
    block.step = clock.step
    for index in range(blocks.first_owned[clock.thread], blocks.first_owned[clock.thread + 1]):
        block.index, block.column = index, blocks.column[index]
        block.first_slot, block.size = blocks.first_slot[index], blocks.size[index]
        for position in range(len(work.passes)):
            run(work.passes[position], block)


@kernel
def ends_member(blocks: Blocks, index: int) -> bool:
    return index + 1 == len(blocks.column) or blocks.column[index + 1] != blocks.column[index]


class NeuronParameter(Struct):
    """A parameter that may be drawn for each neuron."""

    by_column: Floats
    by_slot: Reals  # empty unless it is


@kernel
def value_at(parameter: NeuronParameter, block: Block, i: int) -> Real:
    """Return the parameter of the neurons at the index `i` of a block."""
    if len(parameter.by_slot):
        return tail(parameter.by_slot, block.first_slot)[i]
    return parameter.by_column[block.column]


class NeuronLayout:
    """The neurons of a population in one replica, while the program is built."""

    def __init__(self, context: BuildContext, replica: int, dtype: DTypeLike, spikes: Spikes) -> None:
        self.context, self.replica, self.dtype, self.spikes = context, replica, dtype, spikes
        self.sizes, self.columns = context.sizes(replica), context.columns(replica)
        self.n_slots = int(slots_for(self.sizes).sum())
        table = block_table(self.sizes)
        self.n_blocks = len(table.member)
        self.blocks = Blocks(
            column=table.member + self.columns.start,
            first_slot=table.first_slot,
            first_neuron=table.first_neuron,
            size=table.size,
            first_owned=np.array([0] + [self.n_blocks] * MOST_THREADS),
        )
        self._passes: list[tuple[Callable[[Any, Block], None], Struct]] = []

    def add_pass(self, function: Callable[[S, Block], None], argument: S) -> None:
        """Have `function(argument, block)` called for each block in each step, after the passes so far."""
        self._passes.append((function, argument))

    def finish(self) -> None:
        """Add the stage that runs the passes. That packs their structs, so all projections must be in place."""
        passes = [structs.stage(function, argument, Block) for function, argument in self._passes]
        current = [
            Block(index=0, column=0, first_slot=0, size=0, thread=thread, step=0, dt=self.context.dt)
            for thread in range(MOST_THREADS)
        ]
        self.context.program.add(Phase.NEURONS, run_passes, Passes(blocks=self.blocks, passes=passes, current=current))

    def zeros(self, *rows: int) -> Reals:
        """Return a zero for each slot, or so many rows of them."""
        return wide_zeros(*rows, self.n_slots, dtype=self.dtype)

    def scratch(self) -> Reals:
        """Return zeros for one block, in a row for each thread."""
        return wide_zeros(MOST_THREADS, min(self.n_slots, BLOCK_SIZE), dtype=self.dtype)

    def in_slots(self, values: float | Array, padding: float = 0.0) -> Reals:
        """Put a value for each neuron, or one for all, into the slots."""
        placed = self.zeros()
        placed[:] = padding
        for slot, first, size in zip(offsets(slots_for(self.sizes)), offsets(self.sizes), self.sizes, strict=True):
            placed[slot : slot + size] = values[first : first + size] if isinstance(values, np.ndarray) else values
        return placed

    def by_neuron(self, by_column: Array) -> Array:
        """Give each neuron the value of its column."""
        return np.repeat(by_column[self.columns], self.sizes)

    def draw(self, parameter: Parameter, purpose: str) -> Array:
        """Return each neuron's value of a parameter whose arrays run along the columns."""
        generator = self.context.replicas[self.replica].draws.generator(self.context.name, purpose)
        return distributions.draw(tree.select(parameter, self.columns), self.sizes, generator)

    def parameter(self, parameter: Parameter, purpose: str) -> NeuronParameter:
        by_slot = wide_zeros(0, dtype=self.dtype)
        if isinstance(parameter, Distribution):
            by_slot = self.in_slots(self.draw(parameter, purpose))
        return NeuronParameter(by_column=padded(distributions.mean_of(parameter)), by_slot=by_slot)

    def recorded_slots(self) -> tuple[IntArray, IntArray]:
        """Return the column and the slot of each neuron that is recorded singly."""
        member, index = self.context.recorded(self.replica)
        return member + self.columns.start, offsets(slots_for(self.sizes))[member] + index
