"""Which blocks of neurons each thread owns, where several share a trial. No result depends on it.

A thread that owns any part of a population looks at every spike that comes to it, which can cost as much as the
synapses do. So the populations are laid end to end and cut seldom, even if some thread then has less to do.
"""

from dataclasses import dataclass

import numpy as np

from stprun.engine.spiking.blocks import Blocks
from stprun.network.delays import delay_steps
from stprun.network.input_statistics import typical_rate
from stprun.network.network import Network
from stprun.network.tree import Array

# Roughly, in ns: the step of a neuron, a spike at a synapse, and a spike at each of its delays.
_NEURON, _SYNAPSE, _DELAY = 0.4, 0.4, 50.0
_BISECTIONS = 12


@dataclass(frozen=True)
class Workload:
    """Roughly, the time (ns) that a step takes for one population in one replica."""

    blocks: Blocks
    overhead: float  # for each thread that has a part of it
    cumulative: Array  # before each block, and then of all


def workload(network: Network, target: int, blocks: Blocks) -> Workload:
    """Estimate the work of a population, in a network of one point."""
    overhead, by_member = 0.0, np.full(len(network.populations[target].size), _NEURON)
    for connection, projection in network.into(target):
        if not network.is_uniform(connection):
            source = network.populations[connection.source]
            probability = typical_rate(source) * network.dt
            overhead += _DELAY * len(delay_steps(projection.delay, network.dt)) * float(probability @ source.size)
            by_member += _SYNAPSE * (network.wired_in_degree(connection) @ probability)
    by_block = blocks.size * by_member[blocks.column - blocks.column[0]]
    return Workload(blocks, overhead, np.append(0.0, np.cumsum(by_block)))


def share_out(workloads: list[Workload], threads: int) -> None:
    """Set the `first_owned` of all blocks so that the busiest thread is done soon."""
    too_little, enough = 0.0, 2.0 * sum(work.overhead + work.cumulative[-1] for work in workloads)
    if threads > 1:
        for _ in range(_BISECTIONS):
            middle = (too_little + enough) / 2
            if _assign(workloads, threads, middle):
                enough = middle
            else:
                too_little = middle
    _assign(workloads, threads, enough)


def _assign(workloads: list[Workload], threads: int, budget: float) -> bool:
    """Give each thread in turn up to `budget` ns of work. Return whether that covers everything."""
    thread, left = 0, budget
    for work in workloads:
        first_owned, first = work.blocks.first_owned, 0
        first_owned[: thread + 1] = 0
        while (needed := work.overhead + work.cumulative[-1] - work.cumulative[first]) > left:
            reached = np.searchsorted(work.cumulative, work.cumulative[first] + left - work.overhead, "right")
            first = max(int(reached) - 1, first)
            thread, left = thread + 1, budget
            if thread == threads:
                return False
            first_owned[thread] = first
        first_owned[thread + 1 :] = len(work.blocks.column)
        left -= needed
    return True
