"""The defaults that depend on the network: the population step, the bin, the duration, the warm-up and the levels.

A run uses one value of each for all its points, so each is chosen to suit them all.
"""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stprun.config.resolver import sizeless_populations
from stprun.config.schema import Experiment
from stprun.engine import cost
from stprun.engine.refusals import refusals
from stprun.engine.time_step import longest_population_step
from stprun.keys.paths import KeyPath, format_path
from stprun.levels import LEVELS
from stprun.network import Network
from stprun.network.domain import is_in_paper_domain
from stprun.network.populations import PoissonSource, RateUnits
from stprun.network.recorded import RecordedSource
from stprun.network.signals import Ramp, Sampled, Term
from stprun.network.timing import Timing
from stprun.readers.spikes import Spikes
from stprun.units import format_time

WARMUP_TIME_CONSTANTS = 5
SHORTEST_WARMUP = 0.2  # s
MAX_COST_RATIO = 5.0  # of mf2_age to micro, beyond which the default levels leave mf2_age out
_MAX_WARMUP_STEPS = 10**8  # of a default warm-up that is longer than the duration
_MAX_POPULATION_STEPS = 10_000  # of dt, in a default population step


class Case(NamedTuple):
    """Some points that differ only in numbers: the keys of the first, and the stack of their networks."""

    keys: Experiment
    network: Network


def settling_time(network: Network) -> float:
    """Return the time (s) in which a network forgets its start."""
    return WARMUP_TIME_CONSTANTS * max((float(tau.max()) for tau in network.time_constants()), default=0.0)


def preferred_levels(keys: Experiment, network: Network) -> tuple[str, ...]:
    """Return the default levels by the kind of network alone, whatever they cost."""
    kinds = {type(population) for population in network.populations}
    if kinds == {RecordedSource}:
        return ("micro",)
    if kinds - {PoissonSource} == {RateUnits} or sizeless_populations(keys):
        return ("macro1",)
    return ("micro", "mf1", "mf2") if is_in_paper_domain(network) else ("micro", "mf2_age")


def left_out(keys: Experiment) -> set[str]:
    """Return the paths of those keys whose defaults depend on the network, and that aren't written."""
    written = {name: getattr(keys, name) for name in ("levels", "warmup", "duration", "population_dt")}
    return {path for path, value in (written | {"record.bin": keys.written_bin}).items() if value is None}


class Defaults:
    """The values for keys that a config leaves out.

    `base` is that config, whose own times must fit them too. `cases` yields its points, which may be too many to keep.
    """

    def __init__(self, base: Experiment, cases: Callable[[], Iterable[Case]]) -> None:
        self.base, self._cases = base, cases
        self.left_out = left_out(base)  # and not set by any axis
        self._longest_step, self._settling_time = math.inf, 0.0  # s
        self._start: KeyPath | None = None  # the first key that describes the start of a run
        self._preferred: set[tuple[str, ...]] = set()
        self._has_sizeless = False
        self._recordings: dict[tuple[int, float], Spikes] = {}  # by their id and the time at which they start
        by_timing: dict[Hashable, Experiment] = {}
        for case in cases():
            keys, network = case
            by_timing[keys.dt, keys.population_dt, keys.duration, keys.written_bin, repr(keys.record)] = keys
            self.left_out &= left_out(keys)
            if keys.population_dt is None:
                self._longest_step = min(self._longest_step, longest_population_step(network))
            self._settling_time = max(self._settling_time, settling_time(network))
            self._start = self._start or next(_start_keys(case), None)
            self._preferred.add(preferred_levels(keys, network))
            self._has_sizeless |= bool(sizeless_populations(keys))
            for population in network.populations:
                if isinstance(population, RecordedSource):
                    self._recordings[id(population.recording), float(population.start[0])] = population.recording
        self.point_keys = list(by_timing.values())  # of one point for each time grid
        self._all_keys = [base, *self.point_keys]

    @cached_property
    def _accurate_steps(self) -> int:
        """The longest population step that is accurate in all cases, in units of dt."""
        if len({keys.dt for keys in self._all_keys}) > 1:
            return 1  # a sweep over dt is meant to show its effect
        return max(math.floor(min(self._longest_step / self.base.dt + 1e-9, _MAX_POPULATION_STEPS)), 1)

    @cached_property
    def population_steps(self) -> int:
        """The default population step in units of dt: the longest accurate one that divides the written times."""
        dt, longest, times = self.base.dt, self._accurate_steps, list[float]()
        for keys in self._all_keys:
            if keys.written_bin:
                times.append(keys.written_bin)
                continue
            if keys.record.neurons:  # their traces show single steps
                return 1
            times += [keys.duration or 0.0, *keys.record.binned_times().values()]
            for pair in keys.record.pairs.values():
                if pair.up_to:
                    longest = min(longest, max(math.floor(0.5 / (pair.up_to * dt) + 1e-9), 1))
        common = math.gcd(*(round(time / dt) for time in times))
        return next(steps for steps in range(longest, 0, -1) if common % steps == 0)

    def population_dt(self, keys: Experiment) -> float:
        """Return the population step (s) of one case."""
        return keys.written_population_dt or _tidy(self.population_steps * keys.dt)

    def bin(self, keys: Experiment) -> float:
        """Return the bin (s) of one case."""
        return keys.written_bin or self.population_dt(keys)

    @cached_property
    def common_bin(self) -> float:
        """The shortest time (s) that is a whole number of bins in every case."""
        widths = {Fraction(f"{self.bin(keys):.12g}") for keys in self._all_keys}
        return math.lcm(*(width.numerator for width in widths)) / math.gcd(*(width.denominator for width in widths))

    @cached_property
    def duration(self) -> float:
        """The length (s) of the shortest recording, in whole bins."""
        lengths = [spikes.duration_from(start, self.common_bin) for (_, start), spikes in self._recordings.items()]
        return _tidy(max(min(lengths), self.common_bin))

    @property
    def _is_simulated(self) -> bool:
        return self.base.levels is None or any(LEVELS[name].simulated for name in self.base.levels)

    @cached_property
    def warmup(self) -> float:
        """The default warm-up (s)."""
        if self._start or not self._is_simulated:
            return 0.0
        needed = max(self._settling_time, SHORTEST_WARMUP)
        return _tidy(math.ceil(needed / self.common_bin - 1e-9) * self.common_bin)

    @property
    def warmup_note(self) -> str | None:
        """The line that says which warm-up was chosen, and why."""
        if not self._is_simulated:
            return None
        if self._start:
            return f"no warm-up, since {format_path(self._start)} describes the start; set `warmup` for one"
        slowest = format_time(float(f"{self._settling_time / WARMUP_TIME_CONSTANTS:.3g}"))
        reason = f"{WARMUP_TIME_CONSTANTS} times the slowest time constant, {slowest}"
        if self._settling_time < SHORTEST_WARMUP:
            reason = "the shortest default"
        return f"a warm-up of {format_time(self.warmup)} ({reason}); set `warmup` to change it"

    @property
    def warmup_problem(self) -> str | None:
        """Why the default warm-up is too long to start unasked, as it is for a perfect integrator."""
        if self.warmup <= max(_MAX_WARMUP_STEPS * self.base.dt, self.base.duration or 0.0):
            return None
        cause = f"by default it is {WARMUP_TIME_CONSTANTS} times the slowest time constant, {format_time(self.warmup)}"
        return f"{cause}, which is more than {_MAX_WARMUP_STEPS:.0e} steps; check the units, or set `warmup`"

    @property
    def _preferred_levels(self) -> tuple[str, ...]:
        if len(self._preferred) == 1:
            return min(self._preferred)
        return ("macro1",) if self._has_sizeless else ("micro", "mf2_age")

    @cached_property
    def levels_note(self) -> str | None:
        """Why the default levels leave mf2_age out, if they would otherwise have it."""
        if "mf2_age" not in self._preferred_levels:
            return None
        seconds = {"micro": 0.0, "mf2_age": 0.0}
        for keys, network in self._cases():
            network = replace(network, population_steps=round(self.population_dt(keys) / keys.dt))
            if any(refusals(network, LEVELS["mf2_age"])):
                return "running micro alone, since mf2_age can't take this network; list it in `levels` to see why"
            timing = self._timing(keys)
            for name in seconds:
                estimate = cost.estimate(network, LEVELS[name], timing)
                seconds[name] += (keys.trials * estimate.seconds(timing) + estimate.wiring_seconds).sum()
        if (ratio := seconds["mf2_age"] / seconds["micro"]) > MAX_COST_RATIO:
            cause = f"mf2_age would take {ratio:,.0f} times as long"
            return f"running micro alone, since {cause}; list it in `levels` to run it"
        return None

    @property
    def levels(self) -> tuple[str, ...]:
        """The default levels."""
        return ("micro",) if self.levels_note else self._preferred_levels

    def step_note(self, levels: Sequence[str]) -> str | None:
        """Return the line which says that the bins hold the default population step back, if they do."""
        is_used = any(LEVELS[name].simulated and not LEVELS[name].spiking for name in levels)
        if not is_used or 2 * self.population_steps > self._accurate_steps:
            return None
        step, longest = (format_time(steps * self.base.dt) for steps in (self.population_steps, self._accurate_steps))
        way_out = f"to run them faster, make record.bin a multiple of {longest}"
        return f"the population levels take steps of {step} to fit the bins, where {longest} would do; {way_out}"

    def _timing(self, keys: Experiment) -> Timing:
        warmup = self.warmup if keys.warmup is None else keys.warmup
        return Timing.of(keys.dt, warmup, keys.duration or self.duration, self.bin(keys), keys.trials)


def _tidy(seconds: float) -> float:
    """Return a time without the rounding error of its computation, so that it equals the same time written out."""
    return float(f"{seconds:.12g}")


def _start_keys(case: Case) -> Iterator[KeyPath]:
    """Yield the keys that describe a start, which a warm-up would wipe out or draw out."""
    for name, connection in case.keys.connections.items():
        if connection.stp:
            yield from (("connections", name, "stp", key) for key in connection.stp.given("u_init", "x_init"))
    for population, model in zip(case.network.populations, case.keys.populations.values(), strict=True):
        for key in ("r_init", "v_init"):
            if isinstance(getattr(model, key, None), float | tuple):
                yield "populations", population.name, key
        for place, signal in population.signals.items():
            if any(_begins_raised(term, case.network.dt) for term in signal.terms):
                yield "populations", population.name, *place


def _begins_raised(term: Term, dt: float) -> bool:
    """Say whether a course begins above its lowest value, as a kick does."""
    if not isinstance(term, Ramp | Sampled):
        return False
    first = term.sample(np.array([[-1]]), dt)[0]
    return bool(term.masked(first - term.bounds()[0]).any())
