"""Which blocks of neurons each thread owns, where several share a trial. No result depends on it.

A thread that owns any part of a population looks at every spike that comes to it, which can cost as much as the
synapses do. So the populations are laid end to end and cut seldom, even if some thread then has less to do.
"""

from dataclasses import dataclass

import numpy as np

from stprun.engine.build import Builder
from stprun.engine.ports import Neurons
from stprun.network.delays import delay_steps
from stprun.network.input_statistics import typical_output
from stprun.network.network import Network
from stprun.network.tree import Array as Values

_NEURON, _SYNAPSE, _RUN = 1.0, 0.5, 50.0  # ns: a step of a neuron; and a spike at a synapse, and at each delay


@dataclass(frozen=True)
class Work:
    """Roughly, the ns that a step takes for one population in one lane."""

    neurons: Neurons
    fixed: float  # for each thread that has a part of it
    up_to: Values  # each block


def work_of(built: Builder) -> list[Work]:
    return [
        _work(built.networks[lane], index, neurons, lane * own.site.width)
        for index, own in enumerate(built.populations)
        for lane, neurons in enumerate(own.site.neurons)
    ]


def _work(network: Network, index: int, neurons: Neurons, first_column: int) -> Work:
    fixed, by_member = 0.0, np.full(len(network.populations[index].size), _NEURON)
    for link, projection in network.into(index):
        if not network.is_uniform(link):
            chance = typical_output(network, link)[0] * network.dt
            fixed += (
                _RUN
                * len(delay_steps(projection.delay, network.dt))
                * float(chance @ network.populations[link.source].size)
            )
            by_member += _SYNAPSE * (network.wired_in_degree(link) @ chance)
    return Work(neurons, fixed, np.cumsum([0.0, *(neurons.width * by_member[neurons.column - first_column])]))


def share_out(works: list[Work], threads: int) -> None:
    """Set what each of the `Neurons` has `owned`, so that the busiest thread is done soon."""
    low, high = 0.0, 2.0 * sum(work.fixed + work.up_to[-1] for work in works)
    for _ in range(12 * (threads > 1)):
        low, high = (low, middle) if _fill(works, threads, middle := (low + high) / 2) else (middle, high)
    _fill(works, threads, high)


def _fill(works: list[Work], threads: int, most: float) -> bool:
    """Give each thread in turn up to `most` ns. Returns whether that covers everything."""
    thread, left = 0, most
    for work in works:
        owned, first = work.neurons.owned, 0
        owned[: thread + 1] = 0
        while (need := work.fixed + work.up_to[-1] - work.up_to[first]) > left:
            first = max(int(np.searchsorted(work.up_to, work.up_to[first] + left - work.fixed, "right")) - 1, first)
            thread, left = thread + 1, most
            if thread == threads:
                return False
            owned[thread] = first
        owned[thread + 1 :], left = work.neurons.blocks, left - need
    return True
