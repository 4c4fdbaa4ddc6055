"""The public function `tune`: validate everything, search, judge the result on fresh seeds, and write the config."""

import itertools
import math
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field

import numpy as np

from stprun import files
from stprun.config.defaults import Case, preferred_levels
from stprun.config.load import Config, axes_of, case_of, keys_of, load_config, problem
from stprun.config.resolve import resolve, resolve_defaults
from stprun.errors import ConfigError, SimulationError, for_caller
from stprun.levels import LEVELS
from stprun.progress import Progress
from stprun.results.deviation import Estimate
from stprun.run import advice, cluster
from stprun.run.arguments import ConfigSource, FileName, thread_count
from stprun.run.runner import with_seed
from stprun.run.warning_log import WarningLog
from stprun.tuning import verdict
from stprun.tuning.evaluation import Evaluator, network_parts, recording_only, reduced
from stprun.tuning.output import TunedFile
from stprun.tuning.parameters import read_parameters, with_positions
from stprun.tuning.search import SEEDS, Array, Search
from stprun.tuning.targets import SPIKE_STATISTICS, Statistic, read_targets
from stprun.tuning.verdict import Match, Verdict

EXPENSIVE_SECONDS = 4.0  # by the cost model. A run at micro that takes longer is judged on one seed instead of SEEDS


@dataclass(frozen=True)
class Tuned:
    """What `tune` found. Numbers are in the units of a result (s, Hz, mV).

    Attributes
    ----------
    config : Config
        The config with the values found.
    reached : bool
        Whether every target was reached.
    values : dict
        The value found for each path of `tune.vary`.
    matches : list of dict
        For each target: `name`, `unit`, `target`, `target_sem`, `value`, `sem`, `micro`, `micro_sem` and `reached`.
    level : str
        The level of the search.
    runs : int
        The number of runs that the search made.
    notes : list of str
        The warnings.
    misses : list of str
        A sentence for each target that wasn't reached.
    changes : dict
        For each path, the value before and after, as text with its unit.
    """

    config: Config = field(repr=False)
    reached: bool
    values: dict[str, float]
    matches: list[Match]
    level: str
    runs: int
    notes: list[str]
    misses: list[str]
    changes: dict[str, tuple[str, str]] = field(repr=False)


def tune(
    config: ConfigSource,
    output: FileName | None = None,
    jobs: int | None = None,
    force: bool = False,
    progress: bool | None = None,
    scheduler: object = None,
) -> Tuned:
    """Find values for the config's `tune.vary` with which the network has the statistics in `tune.match`.

    Parameters
    ----------
    config : str, path, dict or Config
        A YAML file, a dict with the same keys, or a loaded config. It needs a `tune` block.
    output : str or path, optional
        A YAML file to write: the config with the values found, and with its comments. It is written after a miss or
        Ctrl-C too.
    jobs : int, optional
        The number of threads, by default one for each core. It has no effect on the values.
    force : bool, default False
        Whether to replace an existing `output`.
    progress : bool, optional
        As for `simulate`.
    scheduler : str, distributed.Client or Dask cluster, optional
        A Dask cluster, or its scheduler's address, on which to run the candidates.

    Returns
    -------
    Tuned
        The tuned `config`, its `values`, and whether the targets were `reached`. A missed target raises nothing.

    Raises
    ------
    ConfigError
        For bad input, before anything runs.
    KeyboardInterrupt
        After Ctrl-C, with the best values so far in its attribute `result`.

    Examples
    --------
    >>> source = {"model": "poisson", "size": 1000, "rate": "10 Hz"}
    >>> config = {"duration": "10 s", "dt": "1 ms", "seed": 1, "populations": {"P": source}}
    >>> config["tune"] = {"vary": {"populations.P.rate": ["1 Hz", "100 Hz"]}, "match": {"P.A_mean": "30 Hz"}}
    >>> tuned = stprun.tune(config)
    >>> tuned.reached, round(tuned.values["populations.P.rate"])
    (True, 30)
    """
    config, display = with_seed(load_config(config)), Progress(progress)
    evaluator = Evaluator(thread_count(jobs), scheduler)
    with display.stage("tuning", None), ExitStack() as stack:
        tuner = _Tuner(config, evaluator, display)
        file = None if output is None else TunedFile.at(output, config, force)
        if file:
            stack.enter_context(files.claiming(file.path))
        if scheduler is not None:  # one connection serves all batches
            evaluator.scheduler = stack.enter_context(cluster.client_for(scheduler))
        try:
            tuned = tuner.run()
        except (KeyboardInterrupt, SimulationError) as ending:  # the latter comes from a cluster
            best = ending.result = tuner.best_so_far()  # type: ignore[union-attr]
            if file and best:
                file.write(best.config)
                display.say_once(f"wrote {output} with the best values so far, which are not judged")
            raise
        if file:
            file.write(tuned.config)
    return tuned


class _Tuner:
    def __init__(self, config: Config, evaluator: Evaluator, progress: Progress) -> None:
        """Validate the `tune` block. Raises ConfigError with all that is wrong."""
        if config.tune is None:
            example = for_caller("`stprun init tune_rates` writes an example", "the manual's page on tuning has both")
            raise ConfigError(problem(config, (), f"there is no `tune` block with `vary` and `match`; {example}"))
        self.written, self.keys, self.evaluator, self.progress = config, config.tune, evaluator, progress
        self.config, _ = resolve_defaults(config, evaluator.inputs)  # for now, without regard to the ranges
        if self.keys.corrections and "micro" not in self.config.levels:
            raise ConfigError(problem(config, ("tune", "corrections"), "they need micro; add it to levels"))
        self.warnings = WarningLog()
        self.seeds = itertools.count(int(np.random.default_rng(config.seed).integers(2**52)))
        network = resolve(self.config, evaluator.inputs)
        self.recorded = [population.name for population in network.populations if population.is_replayed]
        self.parts = network_parts(self.config, self.recorded)
        self.level = self.keys.level or self._cheapest_level()
        self._read_block()
        self.config, self.default_notes = resolve_defaults(config, evaluator.inputs, self._extremes)
        self._require_runnable_candidate()
        self.statistics = [target.statistic for target in self.targets]
        levels = [self.level, "micro"] if "micro" in self.config.levels else [self.level]
        self.configs = {
            level: recording_only(reduced(self.config, level, self.parts), self.statistics) for level in levels
        }
        resolutions = np.array([parameter.resolution for parameter in self.parameters])
        self.search = Search(self._measure, resolutions, self.keys.tolerance, self.keys.runs, self.seeds, self._report)

    def _cheapest_level(self) -> str:
        """Return whichever of micro and the best population level can run the network at less cost."""
        if any(name.partition("[")[0].rpartition(".")[2] in SPIKE_STATISTICS for name in self.keys.match):
            return "micro"
        candidate = reduced(self.config, self.config.levels[0], self.parts)  # without recordings that are only targets
        population_level = preferred_levels(keys_of(candidate), resolve(candidate, self.evaluator.inputs))[-1]
        seconds = dict.fromkeys((population_level, "micro"), math.inf)
        for level in seconds:
            with suppress(ConfigError):
                seconds[level] = self.evaluator.validate(reduced(self.config, level, self.parts)).seconds.item()
        return min(seconds, key=seconds.__getitem__)

    def _read_block(self) -> None:
        config, evaluator = self.config, self.evaluator
        of_network = evaluator.catalogue(reduced(config, self.level, self.parts))
        of_recordings = evaluator.catalogue(reduced(config, "micro", self.recorded)) if self.recorded else None
        # The theory refuses a network that diverges, but at the end of a range that is only a bad candidate.
        level = self.level if LEVELS[self.level].simulated else "macro1"
        problems: list[str] = []
        try:
            self.parameters = read_parameters(
                config, self.keys, lambda candidate: evaluator.validate(reduced(candidate, level, self.parts))
            )
        except ConfigError as error:
            problems += error.problems
        try:
            self.targets = read_targets(config, self.keys, of_network, of_recordings)
        except ConfigError as error:
            problems += error.problems
        if problems:
            raise ConfigError(problems)
        self.start = np.array([parameter.initial_position for parameter in self.parameters])

    def _extremes(self) -> Iterator[Case]:
        """Yield the config with each parameter at each end of its range, and with all of them at the same end."""
        count, inputs = len(self.parameters), self.evaluator.inputs
        yield case_of(self.written, inputs)
        for is_moved in (*np.eye(count, dtype=bool), np.ones(count, bool)):
            for end in (0.0, 1.0):
                with suppress(ConfigError):
                    moved = with_positions(self.written, self.parameters, np.where(is_moved, end, self.start))
                    yield case_of(moved, inputs)

    def _require_runnable_candidate(self) -> None:
        """Raise the error of the starting point if no random point can run either, as the fault then lies elsewhere."""
        errors = []
        for point in [self.start, *np.random.default_rng(0).random((32, len(self.parameters)))]:
            try:
                candidate = with_positions(self.config, self.parameters, point)
                self.evaluator.validate(reduced(candidate, self.level, self.parts))
                return
            except ConfigError as error:
                errors.append(error)
        raise errors[0]

    def run(self) -> Tuned:
        """Search, and judge what is found. With `corrections`, repeat that until micro reaches the targets."""
        config, search = self.config, self.search
        for line in (*self.evaluator.inputs.summaries, *self.default_notes):
            self.progress.say_once(line)
        self.warnings.add(*advice.about_changes(config, ()))
        if axes_of(config):
            self.warnings.add(problem(config, ("sweep",), "tune works on the base point only, and ignores the axes"))
        targets = self._target_values()
        aims, point = targets.value, self.start
        self.progress.say_once(f"searching at {self.level}, with seed {config.seed}")
        for corrections_left in range(self.keys.corrections, -1, -1):
            point = search.find(aims, point, targets.error)
            verdicts, run_warnings = self._judge(point, targets)
            searched, micro = verdicts[self.level], verdicts.get("micro")
            deciding = micro if micro and self.keys.corrections else searched
            can_go_on = corrections_left and search.has_found and not search.is_spent
            if deciding is searched or deciding.reached.all() or not can_go_on:
                break
            aims = searched.corrected_targets(deciding)
            percent = 100 * np.nan_to_num(np.abs(deciding.deviation)).max()
            self.progress.say_once(f"micro is up to {percent:.1f} % off; searching again, with corrected targets")
        self.warnings.add(*run_warnings, *deciding.warnings())
        if micro and deciding is not micro and searched.reached.all():
            way_out = "to aim at the spiking network, set tune.corrections to 2"
            self.warnings.add(*(f"{text}; {way_out}" for text in micro.misses(self._why_missing)))
        if not micro:
            self._check(point)
        self._warn_of_search(point, is_reached=bool(deciding.reached.all()))
        return self._tuned(point, verdict.matches(searched, micro, deciding), list(deciding.misses(self._why_missing)))

    def _check(self, point: Array) -> None:
        """Check the tuned network against micro. The candidates on the way were not checked."""
        with suppress(ConfigError):  # no candidate could run, which the verdict says
            report = self.evaluator.check(with_positions(self.configs[self.level], self.parameters, point))
            self.warnings.add(*report.warnings)
            for note in report.notes:
                self.progress.notify(f"note: {note}")

    def _warn_of_search(self, point: Array, is_reached: bool) -> None:
        if self.search.is_spent and not is_reached:
            text = f"all {self.keys.runs:,} are used; more may fit better"
            self.warnings.add(problem(self.config, ("tune", "runs"), text))
        for parameter, position in zip(self.parameters, point, strict=True):
            if warning := verdict.bound_warning(parameter, position):
                self.warnings.add(problem(self.config, ("tune", "vary", parameter.name), warning))
        if is_reached:
            alternative = self.search.alternative()
            self.warnings.add(*verdict.degeneracy_warnings(self.parameters, point, alternative, len(self.targets)))

    def best_so_far(self) -> Tuned | None:
        """Return the best values of an unfinished search, without a verdict."""
        return None if self.search.best is None else self._tuned(self.search.best, [], [])

    def _tuned(self, point: Array, matches: list[Match], misses: list[str]) -> Tuned:
        values, changes = {}, {}
        for parameter, position in zip(self.parameters, point, strict=True):
            value = values[parameter.name] = parameter.value(float(position))
            before = "" if parameter.initial is None else parameter.text(parameter.initial)
            changes[parameter.name] = before, parameter.text(value)
        config, judged = (with_positions(base, self.parameters, point) for base in (self.written, self.config))
        if config != judged:  # its defaults differ from those for the whole ranges, which are then written out
            config = judged
        reached = bool(matches) and not misses
        return Tuned(
            config, reached, values, matches, self.level, self.search.runs, self.warnings.texts, misses, changes
        )

    def _target_values(self) -> Estimate:
        """Return the targets as numbers. Those of a recording are measured as the network's are, with their errors."""
        targets = Estimate(np.zeros(len(self.targets)), np.zeros(len(self.targets)))
        recorded: dict[int, Statistic] = {}
        for index, target in enumerate(self.targets):
            if isinstance(target.wanted, Statistic):
                recorded[index] = target.wanted
            else:
                targets.value[index] = target.wanted
        if recorded:
            statistics = list(recorded.values())
            config = recording_only(reduced(self.config, "micro", self.recorded), statistics)
            measured = self.evaluator.run(config, statistics, [0])
            targets.value[list(recorded)] = measured.values[0]
            targets.error[list(recorded)] = np.nan_to_num(measured.errors[0], posinf=0.0)
            self.warnings.add(*measured.warnings)
            self.evaluator.events_seen.clear()
        text = "the recording has too few spikes or events to give this a value; lengthen the run, or match another"
        if lacking := list(itertools.compress(self.keys.match, ~np.isfinite(targets.value))):
            raise ConfigError(problem(self.config, ("tune", "match", name), text) for name in lacking)
        return targets

    def _measure(self, points: Array, seeds: list[int]) -> Array:
        """Return the statistics (point, seed, target). At a level of the theory, one seed stands for all."""
        distinct = seeds if LEVELS[self.level].simulated else seeds[:1]
        positions = [point for point in points for _ in distinct]
        measured = self.evaluator.run(
            self.configs[self.level], self.statistics, distinct * len(points), self.parameters, positions
        )
        return measured.values.reshape(len(points), len(distinct), -1).repeat(len(seeds) // len(distinct), axis=1)

    def _judge(self, point: Array, targets: Estimate) -> tuple[dict[str, Verdict], list[str]]:
        """Return the verdict at each level on fresh seeds, and the warnings of those runs."""
        verdicts, warnings = {}, []
        for level, config in self.configs.items():
            count = SEEDS if LEVELS[level].simulated else 1
            if LEVELS[level].spiking and self.evaluator.validate(config).seconds > EXPENSIVE_SECONDS:
                count = 1
            if LEVELS[level].simulated:
                self.progress.say_once(f"judging at {level}, on {count} fresh {'seeds' if count > 1 else 'seed'}")
            self.progress.describe(f"judging at {level}")
            seeds = list(itertools.islice(self.seeds, count))
            measured = self.evaluator.run(config, self.statistics, seeds, self.parameters, [point] * count)
            verdicts[level] = Verdict.of(level, self.statistics, targets, self.keys.tolerance, measured)
            warnings += measured.warnings
        return verdicts, warnings

    def _why_missing(self, statistic: Statistic) -> str:
        """Return why a statistic has no value, or is 0."""
        if statistic.owner in self.config.record.events:
            if statistic.owner in self.evaluator.events_seen:
                return f"too few {statistic.owner} with the best values"
            return f"no {statistic.owner} in any candidate"
        if statistic.owner in self.config.record.choices:
            return "no trial was decided for it"
        return "too few spikes"

    def _report(self, search: Search) -> None:
        worst = int(search.misses.argmax())
        statistic, miss = self.statistics[worst], search.misses[worst]
        state = f"is {100 * miss:.3g} % off" if np.isfinite(miss) else f"has no value ({self._why_missing(statistic)})"
        self.progress.describe(f"{search.method}, {search.runs:,} runs, {statistic.name} {state}")
