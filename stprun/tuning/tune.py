"""`tune`: check everything, search, judge on fresh seeds, and write the config."""

import itertools
import os
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stprun import files
from stprun.config.load import Config, axes_of, load_config, problem
from stprun.config.resolve import resolve
from stprun.engine import classes
from stprun.errors import ConfigError, SimulationError
from stprun.levels import LEVELS
from stprun.monitors.moments import Array
from stprun.network import Network
from stprun.network.populations import IntegrateAndFireNeurons
from stprun.run import advice
from stprun.run.arguments import thread_count
from stprun.run.progress import Progress
from stprun.run.runner import with_seed
from stprun.run.warning_log import WarningLog
from stprun.tuning import runs, verdict
from stprun.tuning.knobs import read_knobs, turned
from stprun.tuning.output import TunedFile
from stprun.tuning.search import SEEDS, Search
from stprun.tuning.targets import Measure, read_targets
from stprun.tuning.verdict import Verdict

CHEAP_SECONDS = 4.0  # by the estimate. A run at micro that takes longer is made once, and not on each of SEEDS seeds
_QUIET_SECONDS = 3.0  # between lines of progress


@dataclass(frozen=True)
class Tuned:
    """What `tune` found. Numbers are in s, Hz and mV."""

    config: Config = field(repr=False)  # with the values found
    reached: bool
    values: dict[str, float]  # by path
    matches: list[dict[str, Any]]  # as `stprun tune --json` prints them
    level: str  # of the search
    runs: int
    notes: list[str]  # its warnings
    misses: list[str]  # each target that wasn't reached, in words
    changes: dict[str, tuple[str, str]] = field(repr=False)  # by path: the value before and after, as written


def tune(
    config: Config | str | os.PathLike[str] | Mapping[str, Any],
    output: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    force: bool = False,
    progress: bool = False,
    scheduler: Any = None,
) -> Tuned:
    """Find values for the config's `tune.vary` that give its `tune.match`, and write the config with them to `output`.

    Candidates run on `jobs` threads or on the Dask cluster `scheduler`. Raises ConfigError before any work. A missed
    target is no error: see `reached`. Ctrl-C writes the best values so far, and its KeyboardInterrupt has them in the
    attribute `result`.
    """
    config, runner = with_seed(load_config(config)), runs.Runner(thread_count(jobs), scheduler)
    tuning = _Tuning(config, runner, Progress(progress))
    file = None if output is None else TunedFile.at(output, config, force)
    with files.claiming(file.path) if file else nullcontext():
        try:
            with tuning.progress.stage("tuning", None):
                tuned = tuning.run()
        except (KeyboardInterrupt, SimulationError) as ending:  # the latter from a cluster
            best = ending.result = tuning.so_far()  # type: ignore[union-attr]
            if file and best:
                file.write(best.config)
                tuning.progress.say_once(f"wrote {output} with the best values so far, which are not judged")
            raise
        if file:
            file.write(tuned.config)
    return tuned


def best_level(network: Network) -> str:
    """mf2_age wherever it has something to resolve."""
    resolves = any(
        isinstance(group, IntegrateAndFireNeurons)
        or network.has_private_noise(index, LEVELS["mf2_age"])
        or classes.count_of(network, index, LEVELS["mf2_age"]) > 1
        for index, group in enumerate(network.groups)
    )
    return "mf2_age" if resolves else "mf2"


def _seeds(seed: int) -> Iterator[int]:
    """They follow from the config's, and none comes twice."""
    return itertools.count(int(np.random.default_rng(seed).integers(2**52)))


class _Tuning:
    def __init__(self, config: Config, runner: runs.Runner, progress: Progress) -> None:
        """Raises ConfigError with all that is wrong."""
        if config.tune is None:
            way_out = "add one with `vary` and `match`, as in the example from `stprun init tune_rates`"
            raise ConfigError(problem(config, (), f"there is no `tune` block; {way_out}"))
        assert config.seed is not None
        self.config, self.keys, self.runner, self.progress = config, config.tune, runner, progress
        self.notes, self.seeds, self._said = WarningLog(), _seeds(config.seed), time.monotonic()
        self.level = self.keys.level or best_level(resolve(config, runner.inputs))
        if self.keys.corrections and "micro" not in config.levels:
            raise ConfigError(problem(config, ("tune", "corrections"), "they need micro; add it to levels"))

        replayed = [name for name, model in config.populations.items() if model.is_replayed]
        sources = {link.source for link in config.connections.values()}
        sources |= {owner for pair in config.record.pairs.values() for owner, _ in pair.ends}
        needed = [name for name in config.populations if name not in replayed or name in sources] or [*replayed]
        needed += config.connections

        def study(each: Config, level: str = self.level) -> Config:
            return runs.at_level(each, level, needed)

        self.recordings = runs.at_level(config, "micro", replayed) if replayed else None
        known = runner.catalogue(study(config)), runner.catalogue(self.recordings) if self.recordings else None
        problems: list[str] = []
        try:
            # A theory refuses a network that runs away, which here is only a bad candidate.
            lenient = self.level if LEVELS[self.level].simulated else "mf2"
            self.knobs = read_knobs(config, self.keys, lambda each: runner.check(study(each, lenient)))
        except ConfigError as error:
            problems += error.problems
        try:
            self.targets = read_targets(config, self.keys, *known)
        except ConfigError as error:
            problems += error.problems
        if problems:
            raise ConfigError(problems)
        self.measures = [each.measure for each in self.targets]
        levels = dict.fromkeys([self.level, *["micro"] * ("micro" in config.levels)])
        self.studies = {level: runs.only_measures(study(config, level), self.measures) for level in levels}
        self._check_some_candidate(study)
        self.is_dear = "micro" in levels and runner.check(self.studies["micro"]).seconds > CHEAP_SECONDS
        grains = np.array([knob.grain for knob in self.knobs])
        self.search = Search(self._measure, grains, self.keys.tolerance, self.keys.runs, self.seeds, self._report)

    def _check_some_candidate(self, study: Callable[[Config], Config]) -> None:
        """If none of a few can run, the fault is not in their values."""
        errors = []
        for point in [[knob.start for knob in self.knobs], *np.random.default_rng(0).random((32, len(self.knobs)))]:
            try:
                self.runner.check(study(turned(self.config, self.knobs, point)))
                return
            except ConfigError as error:
                errors.append(error)
        raise errors[0]

    def run(self) -> Tuned:
        config, search = self.config, self.search
        for line in self.runner.inputs.summaries:
            self.progress.say_once(line)
        self.notes.add(*advice.about_changes(config, ()))
        if axes_of(config):
            self.notes.add(problem(config, ("sweep",), "tune works on the base point only, and leaves the axes alone"))
        aims = wanted = self._wanted()
        point = np.array([knob.start for knob in self.knobs])
        self.progress.say_once(f"searching at {self.level}, with seed {config.seed}")
        for left in range(self.keys.corrections, -1, -1):
            point = search.find(aims, point)
            verdicts, doubts = self._judge(point, wanted)
            own, micro = verdicts[self.level], verdicts.get("micro")
            judge = micro if micro and self.keys.corrections else own
            if judge is own or judge.reached.all() or not left or not search.has_found or search.is_spent:
                break
            aims, off = own.corrected(judge), 100 * np.nan_to_num(np.abs(judge.deviation)).max()
            self.progress.say_once(f"micro is up to {off:.1f} % off; searching again, with corrected targets")
        self.notes.add(*doubts, *judge.doubts(self.measures))
        if micro and judge is not micro and own.reached.all():
            way_out = "to aim at the spiking network, set tune.corrections to 2"
            self.notes.add(*(f"{text}; {way_out}" for text in micro.misses(self.measures)))
        if search.is_spent and not judge.reached.all():
            self.notes.add(problem(config, ("tune", "runs"), f"all {self.keys.runs:,} are used; more may fit better"))
        for knob, text in verdict.about_bounds(self.knobs, point):
            self.notes.add(problem(config, ("tune", "vary", knob.name), text))
        if judge.reached.all():
            self.notes.add(*verdict.about_others(self.knobs, point, search.rival(), len(self.targets)))
        return self._tuned(point, verdict.matches(self.measures, own, micro, judge), list(judge.misses(self.measures)))

    def so_far(self) -> Tuned | None:
        return None if self.search.best is None else self._tuned(self.search.best, [], [])

    def _tuned(self, point: Array, matches: list[dict[str, Any]], misses: list[str]) -> Tuned:
        values = {knob.name: knob.value(float(share)) for knob, share in zip(self.knobs, point, strict=True)}
        changes = {
            knob.name: ("" if knob.before is None else knob.text(knob.before), knob.text(values[knob.name]))
            for knob in self.knobs
        }
        config, reached = turned(self.config, self.knobs, point), bool(matches) and not misses
        return Tuned(config, reached, values, matches, self.level, self.search.runs, self.notes.texts, misses, changes)

    def _wanted(self) -> Array:
        """The targets as numbers. Those from a recording are measured as the network's are."""
        measured = {}
        if measures := [each.wanted for each in self.targets if isinstance(each.wanted, Measure)]:
            assert self.recordings
            found = self.runner.run(runs.only_measures(self.recordings, measures), measures, [0])
            measured = dict(zip((each.name for each in measures), found.values[0], strict=True))
            self.notes.add(*found.notes)
        wanted = [each.wanted for each in self.targets]
        numbers = np.array([measured[each.name] if isinstance(each, Measure) else each for each in wanted])
        text = "the recording has too few spikes or events to give this a value; lengthen the run, or match another"
        if lacking := [name for name, value in zip(self.keys.match, numbers, strict=True) if not np.isfinite(value)]:
            raise ConfigError(problem(self.config, ("tune", "match", name), text) for name in lacking)
        return numbers

    def _measure(self, points: Array, seeds: list[int]) -> Array:
        own = seeds if LEVELS[self.level].simulated else seeds[:1]
        shares = [point for point in points for _ in own]
        found = self.runner.run(self.studies[self.level], self.measures, own * len(points), self.knobs, shares)
        return found.values.reshape(len(points), len(own), -1).repeat(len(seeds) // len(own), axis=1)

    def _judge(self, point: Array, wanted: Array) -> tuple[dict[str, Verdict], list[str]]:
        """At each level, and the warnings of those runs."""
        verdicts, notes = {}, []
        for level, study in self.studies.items():
            count = 1 if (LEVELS[level].spiking and self.is_dear) or not LEVELS[level].simulated else SEEDS
            if LEVELS[level].simulated:
                self.progress.say_once(f"judging at {level}, on {count} fresh seed{'s' * (count > 1)}")
            seeds = list(itertools.islice(self.seeds, count))
            found = self.runner.run(study, self.measures, seeds, self.knobs, [point] * count)
            verdicts[level] = Verdict.of(level, wanted, self.keys.tolerance, found)
            notes += found.notes
        return verdicts, notes

    def _report(self, search: Search) -> None:
        if time.monotonic() > self._said + _QUIET_SECONDS:
            self._said = time.monotonic()
            state = f"is up to {100 * search.miss:.3g} % off" if np.isfinite(search.miss) else "lacks a value"
            self.progress.say_once(f"{search.method}: after {search.runs:,} runs the best {state}")
