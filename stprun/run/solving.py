"""What the runner gives the theory: its task, and runs of the engine, which the theory can't import."""

from collections.abc import Iterator

import numpy as np

from stprun.engine.batch import Batch, Block
from stprun.engine.context import QuenchedDraws
from stprun.engine.outputs import Wanted
from stprun.levels import Level
from stprun.monitors.base import RunSpec
from stprun.network.network import Network
from stprun.network.timing import Timing
from stprun.network.tree import Array
from stprun.theory.task import Report, Task, ignore_progress

_MAX_BLOCKS = 10**4  # more than the theory ever takes


def task_of(spec: RunSpec, report: Report = ignore_progress) -> Task:
    """Return the task of a level that is solved."""
    pairs = {name: pair.ends for name, pair in spec.record.pairs.items()}
    return Task(spec.network, spec.timing, spec.segment_bins, spec.variables, spec.response, pairs, simulate, report)


def simulate(network: Network, level: Level, bin_steps: int, block_bins: int) -> Iterator[tuple[Array, Array]]:
    """Run a network without a warm-up, as `theory.task.Simulate` describes."""
    timing = Timing(network.dt, 0, _MAX_BLOCKS * block_bins, bin_steps * network.substeps(level), 1)
    wanted = Wanted(tuple((population.name, "A") for population in network.populations))
    batch = Batch(network, [QuenchedDraws(0)], range(1), level, timing, wanted, block_bins)
    for output in batch.run():
        if isinstance(output, Block):
            rates = np.vstack([output.values[0, batch.rows[variable]] for variable in wanted.variables])
            yield rates, batch.interval_cvs()
