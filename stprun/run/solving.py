"""What the theory is given: its task, and runs of the engine, which it can't import."""

from collections.abc import Iterator

import numpy as np

from stprun.engine.batch import Batch, Block
from stprun.engine.context import QuenchedDraws
from stprun.engine.outputs import Wanted
from stprun.levels import Level
from stprun.monitors.base import RunSpec
from stprun.network import Network
from stprun.network.timing import Timing
from stprun.theory.solution import Array, Report, Task, checking

_MOST_BLOCKS = 10**4


def task_of(spec: RunSpec, report: Report = checking) -> Task:
    pairs, window = spec.record.pairs, spec.bins(spec.record.psd_window)
    ends = {name: pair.ends for name, pair in pairs.items()}
    return Task(spec.network, spec.timing, window, spec.variables, spec.response, ends, run, report)


def run(network: Network, level: Level, bin_steps: int, block_bins: int) -> Iterator[tuple[Array, Array]]:
    """See `theory.solution.Run`."""
    timing = Timing(network.dt, 0, _MOST_BLOCKS * block_bins, bin_steps, 1)
    wanted = Wanted(tuple((group.name, "A") for group in network.groups))
    batch = Batch(network, [QuenchedDraws(0)], range(1), level, timing, wanted, block_bins)
    for item in batch.run():
        if isinstance(item, Block):
            yield np.vstack([item.values[0, batch.rows[each]] for each in wanted.variables]), 1 / batch.interval_cvs()
