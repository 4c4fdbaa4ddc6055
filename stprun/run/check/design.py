"""Which points a check covers, and for how long it runs each of them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stprun.config.defaults import WARMUP_TIME_CONSTANTS, settling_time
from stprun.config.load import Config, point
from stprun.errors import ConfigError
from stprun.levels import LEVELS
from stprun.monitors.base import Point
from stprun.network import Network, Variable
from stprun.network.domain import is_in_paper_domain
from stprun.network.populations import PoissonSource
from stprun.network.signals import Pulse, Ramp, Sampled, Sine, Term
from stprun.run import preflight
from stprun.run.plans import THEORY_SECONDS, Plan, plans_of
from stprun.run.points import Points

MIN_BUDGET = 0.3  # s of CPU time
BUDGET_SHARE = 0.1  # of the run's own cost
SETUP_SECONDS = 0.002  # of Python, for each point and level

MIN_SPAN = 0.6  # s of simulated time, warm-up included. A shorter check would see little but the initial transient
WARMUP_SHARE = 1 / 3  # of a span that is too short for the whole warm-up and duration
MIN_BINS = 32  # for a standard error from batch means
N_WINDOWS = 16  # in which the levels are compared, where one trial has a stimulus
# The simulated time, and that times the size of the smallest population, that a useful check has, and beyond which a
# longer one gains little.
USEFUL_SECONDS, USEFUL_NEURON_SECONDS = 2.0, 500.0
AMPLE_SECONDS, AMPLE_NEURON_SECONDS = 30.0, 20_000.0

MAX_TRIALS = 10**5
MAX_POINTS = 1000
MAX_SKIPPED = 32  # points in a row that need no check or don't fit, after which a sweep looks no further
MAX_CANDIDATES = 4096  # of a large grid, among which the points are spread


@dataclass(frozen=True)
class Span:
    """What a check simulates of one point. Times are in s."""

    warmup: float
    duration: float
    bin: float
    trials: int


class Candidate:
    """A point that needs a check, and what checking it costs by the cost model."""

    def __init__(self, index: Point, config: Config, plans: list[Plan]) -> None:
        self.index, self.config, self.network = index, config, plans[0].spec.network
        self.variables = _compared_variables(self.network, plans[0].spec.variables)
        timing = plans[0].spec.timing
        simulated = [replace(plans[0], level=LEVELS["micro"]), *(plan for plan in plans if plan.level.simulated)]
        theories = len(plans) + 1 - len(simulated)
        self._fixed_cost = simulated[0].estimate.wiring_seconds.item() + SETUP_SECONDS * len(simulated)
        self._fixed_cost += THEORY_SECONDS * theories
        seconds = sum(plan.estimate.seconds(timing).item() for plan in simulated)
        self._cost_per_second = seconds / (timing.steps * timing.dt)
        # The theory gives the stationary state, which micro has to reach first.
        self._least_warmup = settling_time(self.network) if theories else 0.0
        self.warmup = max(config.warmup, self._least_warmup)

    @property
    def last_change(self) -> float:
        """The time (s) by which the run's signals have shown all that they do."""
        signals = [signal for population in self.network.populations for signal in population.signals.values()]
        times = [_last_change(term) for signal in signals if not signal.is_steady for term in signal.terms]
        return min(max(times, default=0.0), self.config.duration)

    @property
    def slowest_time_constant(self) -> float:
        """In s, and at most the length of the run. A shorter check can't show what that variable does."""
        return min(settling_time(self.network) / WARMUP_TIME_CONSTANTS, self.warmup + self.config.duration)

    def _seconds_for(self, seconds: float, neuron_seconds: float) -> float:
        """Return the time that gives so many seconds and neuron-seconds, and shows the inputs and slow variables."""
        smallest = min(self.network.population_of[owner].size.min() for owner, _ in self.variables)
        return max(seconds, neuron_seconds / smallest, self.last_change, self.slowest_time_constant)

    @property
    def useful_cost(self) -> float:
        """The CPU time of a check that resolves most networks."""
        recorded = self._seconds_for(USEFUL_SECONDS, USEFUL_NEURON_SECONDS)
        warmup = max(min(self.warmup, recorded * WARMUP_SHARE / (1 - WARMUP_SHARE)), self._least_warmup)
        trials = max(recorded / self.config.duration, 1.0)
        return self._fixed_cost + self._cost_per_second * (recorded + trials * warmup)

    @property
    def whole_cost(self) -> float:
        """The CPU time of the whole point with micro among its levels."""
        return self._fixed_cost + self._cost_per_second * (self.warmup + self.config.duration) * self.config.trials

    def span(self, budget: float) -> Span | None:
        """Return the most that can be simulated in `budget` seconds of CPU time, or None if that is too little."""
        config = self.config
        available = (budget - self._fixed_cost) / self._cost_per_second
        warmup, duration, trials = self.warmup, config.duration, 1
        if available >= warmup + duration:
            trials = min(int(available // (warmup + duration)), MAX_TRIALS)
            if config.check is True:  # a budget that the user has set is spent in full
                trials = min(trials, math.ceil(self._seconds_for(AMPLE_SECONDS, AMPLE_NEURON_SECONDS) / duration))
        else:
            warmup = min(warmup, max(available * WARMUP_SHARE, available - duration, self._least_warmup))
            duration = available - warmup
            if available < MIN_SPAN or (warmup == self._least_warmup and duration < MIN_SPAN / 2):
                return None
        width = config.record.bin if duration * trials >= MIN_BINS * config.record.bin else config.population_dt
        if duration < width:
            return None
        if warmup != config.warmup:
            warmup = _round_down(warmup, config.population_dt)
        return Span(warmup, _round_down(duration, width), width, trials)

    def planned(self, span: Span, points: Points) -> tuple[Config, list[Plan]]:
        """Return the config of the check and its plans, micro's first. Raises ConfigError if micro can't run it."""
        only = [".".join(variable) for variable in self.variables]
        record: dict[str, object] = {"bin": f"{span.bin:.15g} s", "traces": False, "only": only}
        length = _round_down(span.duration / N_WINDOWS, span.bin)
        if span.trials == 1 and self.last_change > 0 and length > 0:
            edges = [f"{index * length:.15g} s" for index in range(N_WINDOWS + 1)]
            record["windows"] = {f"w{index}": edges[index : index + 2] for index in range(N_WINDOWS)}
        config = self.config.replace(
            {
                "levels": ["micro", *self.config.levels],
                "warmup": f"{span.warmup:.15g} s",
                "duration": f"{span.duration:.15g} s",
                "population_dt": f"{self.config.population_dt:.15g} s",
                "trials": span.trials,
                "record": record,
                "response": None,
                "sweep": None,
            }
        )
        plans = plans_of(config, points.inputs)
        preflight.require_runnable(config, plans, points.is_local)
        return config, plans


@dataclass(frozen=True)
class Probe:
    """The short run that checks one point."""

    candidate: Candidate
    budget: float  # s of CPU time
    span: Span
    config: Config
    plans: list[Plan]


class Design(NamedTuple):
    probes: list[Probe]  # those that fit into the budget, which may be none
    first: Candidate  # the point that comes first in line
    refusal: str | None  # why micro can't run a point, whatever the budget


def design_check(points: Points) -> Design | None:
    """Return the check that fits into the budget, or None if the run needs none."""
    config = points.config
    if config.check is False or "micro" in config.levels or points.is_in_paper_domain:
        return None
    budget = config.check
    if budget is True:
        budget = max(MIN_BUDGET, BUDGET_SHARE * float(points.seconds.sum()))

    needing: list[Candidate] = []
    chosen: list[Candidate] = []
    cost, skipped = 0.0, 0
    for index in _spread_over(points.shape):
        skipped += 1
        point_config = point(config, index)
        plans = plans_of(point_config, points.inputs)
        if _needs_check(plans[0]):
            needing.append(candidate := Candidate(index, point_config, plans))
            if cost + candidate.useful_cost <= budget:
                chosen.append(candidate)
                cost, skipped = cost + candidate.useful_cost, 0
        if skipped >= MAX_SKIPPED or len(chosen) >= MAX_POINTS:
            break
    if not needing:
        return None
    if not chosen:  # a shorter check still finds a large deviation
        chosen = [min(needing, key=lambda candidate: candidate.useful_cost)]
        cost = chosen[0].useful_cost

    probes, refusal = [], None
    for candidate in chosen:
        share = budget * candidate.useful_cost / cost
        if span := candidate.span(share):
            try:
                probes.append(Probe(candidate, share, span, *candidate.planned(span, points)))
            except ConfigError as error:
                refusal = refusal or error.problems[0]
    return Design(probes, chosen[0], refusal)


def _needs_check(plan: Plan) -> bool:
    network = plan.spec.network
    return not (network.has_only_rate_units or is_in_paper_domain(network)) and bool(
        _compared_variables(network, plan.spec.variables)
    )


def _compared_variables(network: Network, recorded: list[Variable]) -> list[Variable]:
    """Return the activity of each population that isn't given, and the release of each recorded plastic connection."""
    variables = [
        (population.name, "A")
        for population in network.populations
        if not (population.is_replayed or isinstance(population, PoissonSource))
    ]
    owners = {owner for owner, _ in recorded}
    return variables + [(link.name, "y") for link in network.connections if link.stp and link.name in owners]


def _last_change(term: Term) -> float:
    if isinstance(term, Ramp):
        return float(term.times.max())
    if isinstance(term, Pulse):
        return float((term.start + term.duration).max())
    if isinstance(term, Sine):
        return float(1 / term.frequency[term.frequency > 0].min(initial=np.inf))
    if isinstance(term, Sampled):
        return float(term.samples.times[-1])
    return 0.0


def _round_down(seconds: float, step: float) -> float:
    return math.floor(seconds / step + 1e-6) * step


def _spread_over(shape: tuple[int, ...]) -> Iterator[Point]:
    """Yield the points of a grid, each as far as possible from those before it. The corners come first."""
    count = math.prod(shape)
    if count == 1:
        yield (0,) * len(shape)
        return
    numbers = np.arange(count)
    if count > MAX_CANDIDATES:
        numbers = np.union1d([0, count - 1], np.random.default_rng(0).integers(count, size=MAX_CANDIDATES))
    indices = np.column_stack(np.unravel_index(numbers, shape))
    positions = indices / np.maximum(np.array(shape) - 1, 1)
    distances = np.full(len(indices), np.inf)
    for _ in range(len(indices)):
        farthest = distances.argmax()
        yield tuple(indices[farthest].tolist())
        distances = np.minimum(distances, np.linalg.norm(positions - positions[farthest], axis=1))
