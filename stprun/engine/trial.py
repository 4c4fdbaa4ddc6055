"""One trial of a plan, from Python: it feeds the loop its signals, and hands the output on in blocks."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from stprun.engine import loop, sampling, tables
from stprun.engine.arena import Floats, Stopped, Table, row_stride
from stprun.engine.build import Plan
from stprun.errors import SimulationError
from stprun.units import format_time

CHUNK_STEPS = 2**16  # per call of the loop; no result depends on it
BLOCK_VALUES = 2**17  # per block of output
SPIKE_BUFFER = 2**15


@dataclass(frozen=True)
class Block:
    first_bin: int
    values: Floats  # (row, bin); the next block overwrites it


@dataclass(frozen=True)
class Spikes:
    """Some spikes of one population's kept neurons."""

    population: str
    neurons: NDArray[np.int64]
    times: Floats


def block_bins(plan: Plan) -> int:
    return min(max(BLOCK_VALUES // plan.rows, 16), plan.config.bins(plan.config.duration))


@cache
def load_kernels() -> None:
    """Wait for the compiled loop, so that no run time includes it."""
    clock, pops, links = np.zeros(1, tables.CLOCK), np.zeros(0, tables.POPULATION), np.zeros(0, tables.CONNECTION)
    arenas, nothing = (np.zeros(0), np.zeros(0, np.int32), np.zeros(0, np.int32)), np.zeros((0, 0))
    loop.advance(clock, pops, links, arenas, nothing, nothing, nothing, np.zeros(1, np.uint8))


def _copy(table: Table) -> Table:
    return table.view(np.uint8).copy().view(table.dtype)  # a field-by-field copy takes ten times as long


class Trial:
    def __init__(self, plan: Plan, number: int, stop: NDArray[np.uint8]) -> None:
        config, (pops, links, self._shared) = plan.config, plan.ready()
        assert config.seed is not None
        self.plan, self.number, self._stop = plan, number, stop
        self._pops, self._links = _copy(pops), _copy(links)
        for table, names, field in (
            (self._pops, plan.population_names, "count_stream"),
            (self._pops, plan.population_names if plan.setting.micro else (), "pick_stream"),
            (self._links, plan.connection_names, "stream"),
        ):
            for index, name in enumerate(names):
                table[field][index] = sampling.new_stream(config.seed, number, name, field)
        bin_steps = config.steps(config.record.bin)
        start = (config.dt, 0, plan.warmup, bin_steps, plan.warmup or bin_steps, 0, 0, SPIKE_BUFFER)
        self._clock = np.array([start], tables.CLOCK)
        self._step = self._clock["step"]

    @property
    def step(self) -> int:
        """The steps taken so far. Another thread may ask while the trial runs."""
        return int(self._step[0])

    def peak_loads(self) -> dict[str, float]:
        """For each population, the most spikes per neuron that were expected in one step."""
        return dict(zip(self.plan.population_names, self._pops["peak_load"].tolist(), strict=True))

    def run(self) -> Iterator[Block | Spikes]:
        """Raises SimulationError or Stopped."""
        plan, config = self.plan, self.plan.config
        bins, width, bin_steps = config.bins(config.duration), block_bins(plan), config.steps(config.record.bin)
        arenas = plan.setting.state.allocate(), plan.setting.fired.allocate(), self._shared
        out = np.empty((plan.rows, row_stride(width)))
        spikes = np.empty((plan.spike_room and plan.spike_room + SPIKE_BUFFER, 3))
        for first in range(0, bins, width):
            count = min(width, bins - first)
            self._clock["column"] = 0
            while (left := plan.warmup + (first + count) * bin_steps - self.step) > 0:
                signals = self._signals(min(left, CHUNK_STEPS))
                with np.errstate(
                    over="ignore"
                ):  # the generator's words wrap round, which numpy reports without the JIT
                    fault = loop.advance(self._clock, self._pops, self._links, arenas, signals, out, spikes, self._stop)
                if fault != loop.NO_FAULT:
                    raise self._diverged(fault)
                if self._stop[0]:
                    raise Stopped
                if len(spikes):
                    yield from self._drain(spikes)
            yield Block(first, out[:, :count])

    def _signals(self, count: int) -> Floats:
        plan = self.plan
        signals = np.empty((len(plan.signals), count))
        for row, signal in enumerate(plan.signals):
            steps = np.arange(self.step - plan.warmup, self.step - plan.warmup + count)
            signals[row] = signal.sample(steps, plan.config.dt, plan.setting.inputs.tables)
        return signals

    def _drain(self, buffer: Floats) -> Iterator[Spikes]:
        owners, neurons, steps = buffer[: self._clock["spikes"][0]].T
        for index, name in enumerate(self.plan.population_names):
            if (own := owners == index).any():
                yield Spikes(name, neurons[own].astype(np.int64), steps[own] * self.plan.config.dt)
        self._clock["spikes"] = 0

    def _diverged(self, index: int) -> SimulationError:
        plan, dt = self.plan, self.plan.config.dt
        time = format_time((self.step - plan.warmup) * dt) + (", in the warm-up" if self.step < plan.warmup else "")
        trial = f", trial {self.number}" if plan.config.trials > 1 else ""
        return SimulationError(
            f"{plan.level}{trial}: population {plan.population_names[index]} diverged at t = {time}: its rate reached "
            f"{self._pops['load'][index] / dt:.3g} Hz, more than a step of {format_time(dt)} can hold; "
            "weaken the excitation, use a transfer that saturates, or lower dt"
        )
