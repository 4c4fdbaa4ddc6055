"""Signals. Python samples them for a stretch of steps, and a stage hands them on a step at a time.

They are always sampled on the time grid of micro, and a longer step takes their average. So noise is the same
realisation at every level.
"""

import numpy as np

from stprun.engine.context import BuildContext, Phase
from stprun.engine.loop import Clock
from stprun.jit import sampling, structs
from stprun.jit.simd import broadcast, simd_range, sqrt
from stprun.jit.structs import Floats, Floats2D, Integers, Streams, Struct, padded, zeros
from stprun.network import tree
from stprun.network.signals import Noise, Signal
from stprun.network.tree import Array

TABLE_VALUES = 2**17


class SignalTable(Struct):
    value: Floats  # by column, in this step
    samples: Floats2D  # (step of micro, column), from the start of this call of the loop
    substeps: int
    is_varying: Integers  # whether `samples` is in use during this call


def follow_table(table: SignalTable, clock: Clock) -> None:
    if not table.is_varying[0]:
        return
    first = clock.tick * table.substeps
    for c in simd_range(len(table.value)):
        # A constant must stay exactly what it is, since the length of a call decides whether the table is in use.
        start, change = table.samples[first, c], broadcast(0.0)
        for substep in range(1, table.substeps):
            change += table.samples[first + substep, c] - start
        table.value[c] = start + change * (1.0 / table.substeps)


class OUProcess(Struct):
    """An Ornstein-Uhlenbeck process of unit variance for each member, which starts from its stationary state."""

    streams: Streams
    memory: Floats  # the correlation from one step to the next
    value: Floats
    has_started: bool


class Path(Struct):
    values: Floats2D  # (step, member)


def draw_path(process: OUProcess, path: Path) -> None:
    for step in range(len(path.values)):
        for c in simd_range(len(process.value)):
            memory = process.memory[c] * process.has_started
            innovation = sqrt(1.0 - memory * memory) * sampling.normal_pair(process.streams, c)[0]
            process.value[c] = memory * process.value[c] + innovation
            path.values[step, c] = process.value[c]
        process.has_started = True


def _first_member_if_alike(values: Array) -> Array:
    return values[:1] if (values == values[:1]).all() else values


class SignalFeed:
    """Keeps `table.value` at a signal's value. The signal's arrays run along the members of all replicas."""

    def __init__(self, context: BuildContext, signal: Signal, purpose: str) -> None:
        self._context, self._grid = context, context.grid
        self._signal = tree.map_arrays(_first_member_if_alike, signal)
        self._noises = [
            (term, self._new_process(term, f"{purpose} {index}")) for index, term in enumerate(signal.of_kind(Noise))
        ]
        self.varies = bool(self._noises) or not self._signal.is_steady
        value = context.zeros()
        value[: context.n_columns] = self._by_column(self._signal.baseline(self._grid.timing.dt)[None])[0]
        self.longest_call = TABLE_VALUES // (len(value) * self._grid.substeps) + 1  # steps
        rows = self.longest_call * self._grid.substeps if self.varies else 0
        self.table = SignalTable(
            value=value, samples=zeros(rows, len(value)), substeps=self._grid.substeps, is_varying=np.zeros(1, np.int64)
        )
        self._loaded = range(0)  # the steps of micro that the table holds, counted from time 0
        if self.varies:
            self._jumps = None if self._noises else self._signal.jump_steps(self._grid.timing.dt)
            context.program.add(Phase.SEND, follow_table, self.table)

    def _new_process(self, term: Noise, purpose: str) -> OUProcess:
        context = self._context
        members = len(context.member_size) // len(context.replicas)
        keys = [(replica.draws.seed, 0 if term.frozen else replica.trial) for replica in context.replicas]
        if term.shared is None:
            streams = sampling.new_streams(keys, context.name, purpose, members)
        else:
            one_each = sampling.new_streams(keys, term.shared, "shared noise", 1)[:, : len(keys)]
            streams = padded(np.repeat(one_each, members, axis=1), np.uint64)
        memory = padded(np.exp(-self._grid.timing.dt / term.tau))
        return OUProcess(streams=streams, memory=memory, value=zeros(len(term.tau)), has_started=False)

    def _by_column(self, values: Array) -> Array:
        """Turn values (step, member) into (step, column). A rate is never negative."""
        if self._signal.is_rate:
            values = np.maximum(values, 0.0)
        return (
            values[:, self._context.member_of_column] if self._context.has_classes and values.shape[1] > 1 else values
        )

    def load(self, step: int, n_steps: int) -> None:
        """Prepare a call of the loop, of at most `longest_call` steps. `step` counts from the start of the warm-up."""
        grid, table, n_columns = self._grid, self.table, self._context.n_columns
        first = (step - grid.warmup) * grid.substeps
        end = first + n_steps * grid.substeps
        if self._jumps is not None and not ((self._jumps > first) & (self._jumps < end)).any():
            table.is_varying[0], self._loaded = 0, range(0)
            table.value[:n_columns] = self._by_column(self._signal.sample(np.array([first]), grid.timing.dt))[0]
            return
        n_kept = 0
        if first in self._loaded:  # the loop has returned early, and noise can't be drawn again
            n_kept = self._loaded.stop - first
            table.samples[:n_kept] = table.samples[len(self._loaded) - n_kept : len(self._loaded)]
        if first + n_kept < end:
            table.samples[n_kept : end - first, :n_columns] = self._by_column(self._sample(first + n_kept, end))
        table.is_varying[0], self._loaded = 1, range(first, max(end, first + n_kept))

    def _sample(self, first: int, end: int) -> Array:
        """Return the signal with its noise, as (step of micro, member)."""
        timing, n_members = self._grid.timing, len(self._context.member_size)
        values = self._signal.sample(np.arange(first, end), timing.dt)
        n_padding = max(-timing.warmup - first, 0)  # steps that micro doesn't have, and so must draw nothing
        for term, process in self._noises:
            path = zeros(end - first, n_members)
            structs.call(draw_path, process, Path(values=path[n_padding:]))
            values = values + path[:, :n_members] * term.masked(term.sd)
        return values
