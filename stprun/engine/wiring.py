"""Sparse connections at micro: every target neuron has the same number of distinct inputs, and its own filter.

The targets are stored by source neuron, four bytes a synapse. They depend on the seed and the connection's name alone.
"""

import numpy as np
from numpy.typing import NDArray

from stprun.compiled.jit import entry_point, kernel, vector_routine
from stprun.compiled.processor import tail
from stprun.engine import sampling
from stprun.engine.arena import Fields, Floats, Integers, Row, Setting, Stopped, Table, row_stride
from stprun.equations.neurons import filter_step

FIELDS = {
    "sparse": np.bool_,
    "per_release": float,  # one input's y for a unit release
    "starts_at": np.int64,  # where each source neuron's targets begin
    "targets_at": np.int64,
    "currents_at": np.int64,
}


def configure(setting: Setting, name: str, delay: int) -> Fields:
    link, seed = setting.config.connections[name], setting.config.seed
    assert link.target is not None and seed is not None
    sources, targets = setting.size(link.source), setting.size(link.target)
    in_degree, stride = link.in_degree(sources), row_stride(targets)
    setting.work += targets * (1 + 10 * in_degree * setting.config.dt)
    starts: list[NDArray[np.int64]] = []

    def write_targets(into: Integers) -> None:
        cursors = np.zeros(sources + 1, np.int64)
        for filling in (False, True):  # the same draws twice: to count each source's targets, then to write them
            stream = sampling.new_stream(seed, 0, name, "wiring")
            _draw_inputs(
                stream, np.arange(sources, dtype=np.int32), targets, in_degree, cursors[1:], into, filling, setting.stop
            )
            if setting.stop[0]:
                raise Stopped
            if not filling:
                cursors[1:] = np.cumsum(cursors[:-1])
        starts.append(cursors)

    return {
        "sparse": True,
        "per_release": 1.0 / (in_degree * setting.config.dt),
        "targets_at": setting.shared.reserve(targets * in_degree, write_targets),
        "starts_at": setting.state.reserve(sources + 1, lambda to: np.copyto(to, starts[0])),
        "currents_at": setting.state.reserve(targets),
        "slot_size": stride,
        "queue_at": setting.state.reserve(delay * stride),
    }


@entry_point
def _draw_inputs(
    stream: sampling.Stream,
    sources: Integers,
    targets: int,
    in_degree: int,
    cursors: NDArray[np.int64],
    into: Integers,
    filling: bool,
    stop: NDArray[np.uint8],
) -> None:
    for target in range(targets):
        if stop[0]:
            return
        sampling.pick_distinct(stream, sources, len(sources), in_degree)
        for position in range(in_degree):
            source = sources[position]
            if filling:
                into[cursors[source]] = target
            cursors[source] += 1


@kernel
def deliver(link: Row, neuron: int, release: float, state: Floats, shared: Integers) -> None:
    """Queue one spike's release for each of the neuron's targets."""
    queue, amount = tail(state, link.queue_at + link.slot * link.slot_size), release * link.per_release
    first, end = int(state[link.starts_at + neuron]), int(state[link.starts_at + neuron + 1])
    for synapse in range(link.targets_at + first, link.targets_at + end):
        queue[shared[synapse]] += amount


@vector_routine
def add_private_input(links: Table, target: int, first: int, count: int, drive: Floats, state: Floats) -> None:
    """Add to `drive` what `count` neurons from `first` on receive in this step through sparse connections."""
    for index in range(len(links)):
        link = links[index]
        if link.sparse and link.target == target:
            y = tail(state, link.queue_at + link.slot * link.slot_size + first)
            current = tail(state, link.currents_at + first)
            from_current, from_y, decay = link.from_current, link.from_y, link.current_decay
            for i in range(count):
                rise, current[i] = filter_step(current[i], y[i], from_current, from_y, decay)
                drive[i] += rise
                y[i] = 0.0
