"""Running some trials of some points side by side. Python feeds the loop its signals, and hands on its output."""

import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np

from stprun.engine import loop, outputs
from stprun.engine.activity import most_poisson_spikes
from stprun.engine.builder import Builder
from stprun.engine.context import BuildContext, IntArray, Output, Phase, QuenchedDraws
from stprun.engine.loop import Clock, Loop
from stprun.engine.outputs import Wanted
from stprun.engine.spiking import threads, wiring
from stprun.engine.spiking.blocks import MOST_THREADS
from stprun.jit import structs
from stprun.jit.decorators import INTERPRETED
from stprun.jit.structs import Stage, zeros
from stprun.levels import Level
from stprun.network.network import Network, Variable
from stprun.network.timing import Timing
from stprun.network.tree import Array
from stprun.units import format_time

CALL_SECONDS = 0.05  # what one call of the loop should take, so that it can be stopped. No result depends on it
FIRST_CALL = 64  # steps


@dataclass(frozen=True)
class Block:
    first_bin: int
    values: Array  # (replica, row, bin); the next block overwrites it


@dataclass(frozen=True)
class Fired:
    """Some spikes of one population in one replica, in the order of time."""

    population: str
    replica: int
    neurons: IntArray  # numbered through the array
    steps: Array  # from the end of the warm-up


class Batch:
    """The replicas are each point's trials in turn. `rows` says where each wanted variable is in a block."""

    def __init__(
        self,
        points: Network,
        draws: Sequence[QuenchedDraws],
        trials: range,
        level: Level,
        timing: Timing,
        wanted: Wanted,
        block_bins: int,
        report: wiring.Report = lambda _: None,
    ) -> None:
        """`points` is a stack of networks with equal `batching.variants`, and `draws` has an item for each."""
        self._trials, self._block_bins = trials, block_bins
        self._built = built = Builder(points, draws, trials, level, timing, wanted, report)
        self._contexts = [population.context for population in built.populations]
        self.n_replicas, self._grid = len(built.replicas), built.grid
        self.rows: dict[Variable, slice] = {}
        self._bin_stages = self._add_averagers(wanted)
        self._spike_buffers = self._add_spike_buffers(wanted) if level.spiking else []
        self._step, self._stop = np.zeros(1, np.int64), np.zeros(1, np.int64)
        self._n_threads, self._teams = 1, {1: self._new_team(1)}  # by the number of threads
        structs.stage(loop.advance, self._teams[1][0][0], Clock)  # so that no run time includes compiling it

    @property
    def progress(self) -> float:
        """The share of its steps that it has taken."""
        return int(self._step[0]) / self._grid.steps

    def _add_averagers(self, wanted: Wanted) -> list[Stage]:
        """Variables that are the same, as a static connection's y and its source's A are, share their rows."""
        distinct: dict[Output, tuple[slice, IntArray, Array]] = {}
        n_rows = 0
        for variable in wanted.variables:
            if variable not in self._built.outputs:
                continue
            output, context = self._built.outputs[variable]
            if output not in distinct:
                starts, weights = context.member_starts, context.column_weight
                if variable[1].startswith("neuron_"):
                    starts = np.arange(len(context.recorded(0)[0]) * self.n_replicas + 1)
                    weights = np.ones(starts[-1])
                count = (len(starts) - 1) // self.n_replicas
                distinct[output] = slice(n_rows, n_rows + count), starts, weights
                n_rows += count
            self.rows[variable] = distinct[output][0]
        self._out, stages = zeros(self.n_replicas * n_rows, self._block_bins), []
        for output, (rows, starts, weights) in distinct.items():
            scale, offset = (np.ravel(values)[: len(weights)] * weights for values in (output.scale, output.offset))
            averager = outputs.BinAverager(
                sums=output.sums,
                scale=scale / self._grid.bin_steps,
                starts=starts.astype(np.int64),
                offset=np.add.reduceat(offset, starts[:-1]) if len(offset) else offset,
                rows=(np.arange(self.n_replicas)[:, None] * n_rows + np.arange(rows.start, rows.stop)).ravel(),
                low=0.0 if output.is_fraction else -np.inf,
                high=1.0 if output.is_fraction else np.inf,
                out=self._out,
                bin=0,
                n_bins=self._block_bins,
            )
            stages.append(structs.stage(outputs.close_bin, averager, Clock))
        return stages

    def _add_spike_buffers(self, wanted: Wanted) -> list[tuple[str, int, outputs.SpikeBuffer]]:
        buffers = []
        for context in self._contexts:
            if context.name not in wanted.spikes:
                continue
            for replica, spikes in enumerate(context.spikes):
                recorded = int(context.sizes(replica).max()) if wanted.spikes[context.name] else wanted.neurons
                most = len(spikes.neurons)
                if not len(spikes.times):
                    most = min(most, most_poisson_spikes(recorded * spikes.n_members))
                buffers.append((context.name, replica, outputs.new_spike_buffer(spikes, recorded, most)))
                context.program.add(Phase.RELEASE, outputs.buffer_spikes, buffers[-1][2])
        return buffers

    def _new_team(self, n_threads: int) -> list[tuple[Loop, Clock]]:
        """Return each thread's loop. The first takes every stage, and the others join it in the shared phases."""
        stages, grid = self._built.program.stages, self._grid
        shared = stages[Phase.DELIVER] + stages[Phase.NEURONS]
        if n_threads > 1:
            barrier = loop.Barrier(threads=n_threads, arrivals=zeros(1, dtype=np.int64))
            wait = structs.stage(loop.wait_for_all, barrier, Clock)
            shared = [wait, *shared, wait]
        everything = stages[Phase.SEND] + stages[Phase.RECEIVE] + shared + stages[Phase.FIRE] + stages[Phase.RELEASE]
        return [
            (
                Loop(
                    stages=shared if thread else everything,
                    bin_stages=[] if thread else self._bin_stages,
                    bin_steps=grid.bin_steps,
                    first_step=self._step,
                ),
                Clock(dt=grid.dt, step=0, tick=0, warmup=grid.warmup, thread=thread, stop=self._stop),
            )
            for thread in range(n_threads)
        ]

    def run(self, allowed_threads: Callable[[], int] = lambda: 1) -> Iterator[Block | Fired | None]:
        """Yield the output as it comes, and None after each call of the loop. End early once every point has failed.

        `allowed_threads` is asked before each call how many may share it. No result depends on that.
        """
        grid, call_steps = self._grid, FIRST_CALL
        feeds = [feed for population in self._built.populations for feed in population.feeds if feed.varies]
        longest_call = min((feed.longest_call for feed in feeds), default=grid.steps)
        with ThreadPoolExecutor(MOST_THREADS - 1, "stprun") as pool:
            for first_bin in range(0, grid.timing.bins, self._block_bins):
                n_bins = min(self._block_bins, grid.timing.bins - first_bin)
                block_end = grid.warmup + (first_bin + n_bins) * grid.bin_steps
                while (step := int(self._step[0])) < block_end:
                    n_steps = min((grid.warmup if step < grid.warmup else block_end) - step, call_steps, longest_call)
                    started = time.perf_counter()
                    for feed in feeds:
                        feed.load(step, n_steps)
                    self._advance(1 if INTERPRETED else min(allowed_threads(), MOST_THREADS), n_steps, pool)
                    affordable = CALL_SECONDS * n_steps / (time.perf_counter() - started + 1e-9)
                    call_steps = int(min(affordable, 64 * call_steps, 2**24)) + 1
                    if self._step[0] == grid.warmup:
                        self._forget_warmup()
                    if self._has_failures() and all(self.failures()):
                        return
                    yield from self._drain_spikes()
                    yield None
                yield Block(first_bin, self._out.reshape(self.n_replicas, -1, self._out.shape[1])[:, :, :n_bins])

    def _advance(self, n_threads: int, n_steps: int, pool: ThreadPoolExecutor) -> None:
        if n_threads not in self._teams:
            self._teams[n_threads] = self._new_team(n_threads)
        if n_threads != self._n_threads:
            self._n_threads = n_threads
            threads.share_out(self._workloads(), n_threads)
        self._stop[0] = self._step[0] + n_steps
        main, *others = self._teams[n_threads]
        helpers = [pool.submit(partial(structs.call, loop.advance, *member)) for member in others]
        structs.call(loop.advance, *main)
        for helper in helpers:
            helper.result()
        self._step[0] = self._stop[0]

    def _workloads(self) -> list[threads.Workload]:
        return [
            threads.workload(self._built.network.take([replica]), index, neurons.layout.blocks)
            for index, population in enumerate(self._built.populations)
            for replica, neurons in enumerate(population.spiking)
        ]

    def _forget_warmup(self) -> None:
        for context in self._contexts:
            context.activity.peak_load[:] = context.activity.total_spikes[:] = 0.0

    def _drain_spikes(self) -> Iterator[Fired]:
        for name, replica, buffer in self._spike_buffers:
            if count := buffer.count[0]:
                buffer.count[0] = 0
                yield Fired(name, replica, buffer.neurons[:count].copy(), buffer.times[:count].copy())

    def _by_member(self, context: BuildContext, combine: np.ufunc, by_column: Array) -> Array:
        return combine.reduceat(by_column[: context.n_columns], context.member_starts[:-1]).reshape(self.n_replicas, -1)

    def mean_rates(self) -> dict[str, Array]:
        """Return each population's rate (Hz) since the warm-up, as (replica, member)."""
        return {
            context.name: self._by_member(context, np.add, context.activity.total_spikes)
            / (context.member_size.reshape(self.n_replicas, -1) * self._grid.timing.duration)
            for context in self._contexts
        }

    def peak_loads(self) -> dict[str, Array]:
        """Return the most spikes per neuron that each population expected in one step, as (replica, member)."""
        return {
            context.name: self._by_member(context, np.maximum, context.activity.peak_load) for context in self._contexts
        }

    def interval_cvs(self) -> Array:
        """Return the current estimate of the CV of the intervals, for each column of each population in turn."""
        return np.concatenate([context.activity.interval_cv[: context.n_columns] for context in self._contexts])

    def _has_failures(self) -> bool:
        return any(context.activity.failed_step[: context.n_columns].max() >= 0 for context in self._contexts)

    def failures(self) -> list[str | None]:
        """Return for each point why its first trial that diverged did so, or None."""
        first: dict[int, tuple[tuple[int, float], str]] = {}  # by point: the replica and the step, and the message
        for index, context in enumerate(self._contexts):
            failed_step = context.activity.failed_step[: context.n_columns]
            for column in np.flatnonzero(failed_step >= 0).tolist():
                replica = column // context.columns_per_replica
                failure = (replica, failed_step[column]), self._divergence(index, replica, column)
                point = replica // len(self._trials)
                first[point] = min(failure, first.get(point, failure))
        return [first[point][1] if point in first else None for point in range(self.n_replicas // len(self._trials))]

    def _divergence(self, index: int, replica: int, column: int) -> str:
        context, population, grid = self._contexts[index], self._built.network.populations[index], self._grid
        name = population.name
        if population.labels:
            name += f"[{population.labels[context.member_of_column[column] % len(population.labels)]}]"
        step, load = context.activity.failed_step[column], context.activity.failed_load[column]
        moment = format_time((step - grid.warmup) * grid.dt) + (", in the warm-up" if step < grid.warmup else "")
        trial = f", trial {self._trials[replica % len(self._trials)]}" if grid.timing.trials > 1 else ""
        return (
            f"{context.level.name}{trial}: population {name} diverged at t = {moment}: its rate reached "
            f"{load / grid.dt:.3g} Hz, more than a step of {format_time(grid.dt)} can hold; weaken the excitation, "
            "use a transfer that saturates, or lower dt"
        )
