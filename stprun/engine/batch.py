"""Some trials of some points, side by side. Python feeds the loop its signals, and hands the output on in blocks."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stprun.engine import loop, outputs, shares, wiring
from stprun.engine.build import Builder, Point
from stprun.engine.forms.counts import most_spikes
from stprun.engine.outputs import Wanted
from stprun.engine.ports import BLOCK, MOST_THREADS, Clock
from stprun.engine.site import Phase
from stprun.jit import structs
from stprun.jit.decorators import INTERPRETED
from stprun.jit.structs import Stage, zeros
from stprun.levels import Level
from stprun.network.network import Variable
from stprun.network.timing import Timing
from stprun.units import format_time

CALL_SECONDS = 0.05  # what one call of the loop should take, so that it can be stopped. No result depends on it
FIRST_CALL = 64  # steps


@dataclass(frozen=True)
class Block:
    first_bin: int
    values: NDArray[np.float64]  # (lane, line, bin); the next block overwrites it


@dataclass(frozen=True)
class Fired:
    """Some spikes of one population in one lane, in the order of time."""

    population: str
    lane: int
    neurons: NDArray[np.int64]  # numbered through the array
    steps: NDArray[np.float64]  # from the end of the warm-up


class Batch:
    """The lanes are each point's trials in turn. `lines` says where each wanted variable is in a block."""

    def __init__(
        self,
        points: list[Point],
        trials: range,
        level: Level,
        timing: Timing,
        wanted: Wanted,
        block_bins: int,
        report: wiring.Report = lambda _: None,
    ) -> None:
        self.trials, self.level, self.timing, self.block_bins = trials, level, timing, block_bins
        self._built = built = Builder(points, trials, level, timing, wanted, report)
        self.lanes, self.step = len(built.lanes), 0
        self.lines: dict[Variable, slice] = {}
        self._closers = self._add_closers(wanted)
        self._keepers: list[tuple[str, int, outputs.Keeper]] = []
        for site in (own.site for own in built.populations if level.spiking and own.site.name in wanted.spikes):
            for lane, spikes in enumerate(site.spikes):
                keeps = int(site.sizes(lane).max()) if wanted.spikes[site.name] else wanted.neurons
                room = (
                    len(spikes.neurons) if spikes.exact else min(len(spikes.neurons), most_spikes(keeps * site.width))
                )
                self._keepers.append((site.name, lane, outputs.new_keeper(spikes, keeps, room)))
                built.program.add(Phase.RELEASE, outputs.keep_spikes, self._keepers[-1][2])
        self._threads, self._teams = 1, {1: self._loops(1)}  # by the number of threads
        structs.stage(loop.advance, self._teams[1][0][0], Clock)  # so that no run time includes compiling it

    def _add_closers(self, wanted: Wanted) -> list[Stage]:
        """Variables that are the same, as a static connection's y and its source's A are, share their lines."""
        distinct: dict[int, tuple[slice, Any, int, Any]] = {}
        count = 0
        for variable in (each for each in wanted.variables if each in self._built.outputs):
            output, own = self._built.outputs[variable]
            if id(output) not in distinct:
                by_neuron = variable[1].startswith("neuron_")
                more = len(own.site.kept(0)[0]) if by_neuron else own.site.width // own.classes
                classes, share = (1, np.ones(1)) if by_neuron else (own.classes, own.share)
                distinct[id(output)], count = (slice(count, count + more), output, classes, share), count + more
            self.lines[variable] = distinct[id(output)][0]
        self._out, closers = zeros(self.lanes * count, self.block_bins), []
        for lines, output, classes, share in distinct.values():
            places = (np.arange(self.lanes)[:, None] * count + np.arange(lines.start, lines.stop)).ravel()
            ones = np.ones(len(places) * classes)
            scale, offset = (np.ravel(each)[: len(ones)] * ones for each in (output.scale, output.offset))
            low, high = (0.0, 1.0) if output.is_share else (-np.inf, np.inf)
            row = outputs.Closer(
                sums=output.sums,
                scale=scale / self.timing.bin_steps,
                offset=offset,
                share=share * ones,
                lines=places,
                classes=classes,
                low=low,
                high=high,
                out=self._out,
                bin=0,
                width=self.block_bins,
            )
            closers.append(structs.stage(outputs.close_bin, row, Clock))
        return closers

    def _loops(self, threads: int) -> list[tuple[loop.Loop, Clock]]:
        """The first thread takes every stage. The others join it in the phases that are shared."""
        timing, pause, phases = self.timing, np.zeros(1, np.uint8), self._built.program.phases
        meeting = (
            [structs.stage(loop.meet, loop.Meeting(threads=threads, arrivals=zeros(1, dtype=np.int64)), Clock)]
            if threads > 1
            else []
        )
        loops = []
        for thread in range(threads):
            stages = meeting + phases[Phase.DELIVER] + phases[Phase.NEURONS] + meeting
            if not thread:
                stages = (
                    phases[Phase.SEND] + phases[Phase.RECEIVE] + stages + phases[Phase.FIRE] + phases[Phase.RELEASE]
                )
            clock = Clock(
                dt=timing.dt, step=0, tick=0, warmup=timing.warmup, thread=thread, scratch=zeros(2 * BLOCK), pause=pause
            )
            closers = [] if thread else self._closers
            loops.append(
                (loop.Loop(stages=stages, closers=closers, bin_steps=timing.bin_steps, place=np.zeros(2, int)), clock)
            )
        return loops

    def run(self, threads: Callable[[], int] = lambda: 1) -> Iterator[Block | Fired | None]:
        """Yields None after each call of the loop. It ends early once every point has failed.

        `threads` is asked before each call how many may share it. No result depends on that.
        """
        timing, feeds, ticks = self.timing, [feed for feed in self._built.feeds if feed.longest], FIRST_CALL
        longest = min((feed.longest for feed in feeds), default=timing.steps)
        with ThreadPoolExecutor(MOST_THREADS - 1, "stprun") as pool:
            for first in range(0, timing.bins, self.block_bins):
                count = min(self.block_bins, timing.bins - first)
                while (
                    left := (timing.warmup + (first + count) * timing.bin_steps * (self.step >= timing.warmup))
                    - self.step
                ) > 0:
                    asked, started = min(left, ticks, longest), time.perf_counter()
                    for feed in feeds:
                        feed.load(self.step, asked)
                    self._advance(1 if INTERPRETED else min(threads(), MOST_THREADS), asked, pool)
                    ticks = (
                        int(min(CALL_SECONDS * asked / (time.perf_counter() - started + 1e-9), 64 * ticks, 2**24)) + 1
                    )
                    if self.step == timing.warmup:
                        self._forget_warmup()
                    if any(
                        own.site.cells.failed[: own.site.cells.columns].max() >= 0 for own in self._built.populations
                    ) and all(self.failures()):
                        return
                    yield from self._drain()
                    yield None
                yield Block(first, self._out.reshape(self.lanes, -1, self._out.shape[1])[:, :, :count])

    def _advance(self, threads: int, ticks: int, pool: Any) -> None:
        loops = self._teams[threads] = self._teams.get(threads) or self._loops(threads)
        if threads != self._threads:
            self._threads = threads
            shares.share_out(shares.work_of(self._built), threads)
        for own, clock in loops:
            own.place[loop.STEP], own.place[loop.TICKS], clock.pause[0] = self.step, ticks, 0
        others = [pool.submit(structs.call, loop.advance, *each) for each in loops[1:]]
        structs.call(loop.advance, *loops[0])
        for each in others:
            each.result()
        self.step = int(loops[0][0].place[loop.STEP])

    def _forget_warmup(self) -> None:
        for own in self._built.populations:
            for sums in (own.site.cells.peak_load, own.site.cells.all_spikes):
                sums[:] = 0.0

    def _drain(self) -> Iterator[Fired]:
        for name, lane, keeper in self._keepers:
            if count := keeper.count[0]:
                keeper.count[0] = 0
                yield Fired(name, lane, keeper.neurons[:count].copy(), keeper.times[:count].copy())

    def mean_rates(self) -> dict[str, NDArray[np.float64]]:
        """Return each population's rate (Hz) since the warm-up, as (lane, member)."""
        rates = {}
        for own in self._built.populations:
            cells = own.site.cells
            by_column = (cells.all_spikes * cells.share)[: cells.columns] * own.share / self.timing.duration
            rates[own.site.name] = by_column.reshape(self.lanes, -1, own.classes).sum(axis=2)
        return rates

    def peak_loads(self) -> dict[str, NDArray[np.float64]]:
        """Return the most spikes per neuron that each population expected in one step, as (lane, member)."""
        return {
            own.site.name: own.site.cells.peak_load[: own.site.cells.columns]
            .reshape(self.lanes, -1, own.classes)
            .max(axis=2)
            for own in self._built.populations
        }

    def regularities(self) -> NDArray[np.float64]:
        """As they are now, for each column of each population."""
        return np.concatenate([own.site.cells.regularity[: own.site.cells.columns] for own in self._built.populations])

    def failures(self) -> list[str | None]:
        """For each point, why its first trial that diverged did so."""
        found: dict[int, tuple[tuple[int, float], str]] = {}
        for own, group in zip(self._built.populations, self._built.network.populations, strict=True):
            cells = own.site.cells
            for column in np.flatnonzero(cells.failed[: cells.columns] >= 0):
                lane, place = divmod(int(column), own.site.width)
                name = group.name + (f"[{group.labels[place // own.classes]}]" if group.labels else "")
                entry = (
                    (lane, cells.failed[column]),
                    self._diverged(name, lane, cells.failed[column], cells.failed_load[column]),
                )
                found[lane // len(self.trials)] = min(entry, found.get(lane // len(self.trials), entry))
        return [found[point][1] if point in found else None for point in range(self.lanes // len(self.trials))]

    def _diverged(self, name: str, lane: int, step: float, load: float) -> str:
        dt, warmup = self.timing.dt, self.timing.warmup
        moment = format_time((step - warmup) * dt) + (", in the warm-up" if step < warmup else "")
        trial = f", trial {self.trials[lane % len(self.trials)]}" if self.timing.trials > 1 else ""
        return (
            f"{self.level.name}{trial}: population {name} diverged at t = {moment}: its rate reached "
            f"{load / dt:.3g} Hz, "
            f"more than a step of {format_time(dt)} can hold; weaken the excitation, "
            "use a transfer that saturates, or lower dt"
        )
