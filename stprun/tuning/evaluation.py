"""Running candidates. A batch of them is a sweep in memory along one axis, which records only what is matched."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from stprun.config.inputs import Inputs
from stprun.config.load import Config, build, point, problem, source_of
from stprun.errors import ConfigError
from stprun.progress import Progress
from stprun.results.layout import Layout
from stprun.run import preflight
from stprun.run.check.report import Report
from stprun.run.plans import Plan, plans_of
from stprun.run.runner import Runner
from stprun.tuning.parameters import FreeParameter
from stprun.tuning.targets import SPIKE_STATISTICS, Catalogue, Statistic

_AXIS = "tune_candidate"
_UNUSED_KEYS = ("tune", "sweep", "response")
_UNUSED_RECORDS = ("only", "trial_average", "neurons", "neuron_traces")


def _changed(config: Config, changes: dict[str, object]) -> Config:
    """Return a changed config that has forgotten its --set options, which a sweep would warn of overriding."""
    source = replace(source_of(config), changed={})
    return build(source, [(source.name, path, value) for path, value in changes.items()])


def _named_records(config: Config) -> dict[str, tuple[str, set[str]]]:
    """Return each event, choice and pair by name: its path, and the populations and connections that it reads."""
    record = config.record
    found = {name: (f"record.events.{name}", {event.of[0]}) for name, event in record.events.items()}
    for name, choice in record.choices.items():
        found[name] = f"record.choices.{name}", {option.variable[0] for option in choice.of}
    for name, pair in record.pairs.items():
        found[name] = f"record.pairs.{name}", {owner for owner, _ in pair.ends}
    return found


def network_parts(config: Config, recorded: list[str]) -> list[str]:
    """Return the populations and connections that candidates run. A recording that is only a target is left out."""
    inputs = {connection.source for connection in config.connections.values()}
    for _, owners in _named_records(config).values():
        if not owners.issubset(recorded):
            inputs |= owners
    populations = [name for name in config.populations if name not in recorded or name in inputs]
    return [*(populations or recorded), *config.connections]


def reduced(config: Config, level: str, parts: Collection[str]) -> Config:
    """Return the config's base point at one level, with only these populations and connections, and no traces."""
    removed = [f"populations.{name}" for name in config.populations if name not in parts]
    removed += [f"connections.{name}" for name in config.connections if name not in parts]
    removed += [path for path, owners in _named_records(config).values() if not owners.issubset(parts)]
    removed += [*_UNUSED_KEYS, *(f"record.{key}" for key in _UNUSED_RECORDS)]
    source = source_of(config)
    changes = [
        (source.name, path, value) for path, value in (dict.fromkeys(removed) | {"record.traces": False}).items()
    ]
    return build(source, [*changes, (problem(config, ("tune", "level"), ""), "levels", [level])])


def recording_only(config: Config, statistics: Sequence[Statistic]) -> Config:
    """Return a config that records no more than these statistics need."""
    owners = {statistic.owner for statistic in statistics}
    changes: dict[str, object] = {
        path: None for name, (path, _) in _named_records(config).items() if name not in owners
    }
    if not any(statistic.dataset in SPIKE_STATISTICS for statistic in statistics):
        changes["record.spike_statistics"] = None
    kept = [name for name in config.populations if name in owners]
    for statistic in statistics:
        if statistic.owner in (*config.populations, *config.connections) and statistic.dataset not in SPIKE_STATISTICS:
            kept.append(f"{statistic.owner}.{statistic.variable}")
    return _changed(config, changes | {"record.only": [*dict.fromkeys(kept)] or [next(iter(config.populations))]})


@dataclass
class Measurements:
    """The statistics of a batch of runs, as arrays (run, statistic). A run that failed has NaN."""

    values: NDArray[np.float64]
    errors: NDArray[np.float64]
    warnings: list[str] = field(default_factory=list)
    failure: str | None = None  # why the first such run failed


@dataclass
class Evaluator:
    """Runs configs that have one level, on `jobs` threads or on the Dask cluster `scheduler`."""

    jobs: int | None
    scheduler: object
    inputs: Inputs = field(default_factory=Inputs)
    events_seen: set[str] = field(default_factory=set)  # the entries of `record.events` that any run has had

    def validate(self, config: Config) -> Plan:
        """Return the config's plan. Raises ConfigError if it can't run."""
        plans = plans_of(config, self.inputs)
        preflight.require_runnable(config, plans, is_local=self.scheduler is None)
        return plans[0]

    def catalogue(self, config: Config) -> Catalogue:
        """Return the statistics that the config offers, with those that are recorded only on request, like E.V_mean."""
        (plan,) = plans_of(config, self.inputs)
        variables = [".".join(variable) for variable in plan.spec.network.quantities if not plan.spec.signal(variable)]
        (plan,) = plans_of(_changed(config, {"record.only": [*config.populations, *variables]}), self.inputs)
        layout = Layout()
        layout.add(plan.spec, plan.level)
        return Catalogue(config.levels[0], layout)

    def run(
        self,
        config: Config,
        statistics: Sequence[Statistic],
        seeds: Sequence[int],
        parameters: Sequence[FreeParameter] = (),
        positions: Sequence[NDArray[np.float64]] = (),
    ) -> Measurements:
        """Make one run for each seed, with the parameters at that run's `positions`."""

        def batch(runs: list[int]) -> Config:
            axis: dict[str, list[object]] = {"seed": [seeds[run] for run in runs]}
            for column, parameter in enumerate(parameters):
                axis[parameter.name] = [parameter.as_written(positions[run][column]) for run in runs]
            return _changed(config, {"sweep": {_AXIS: axis}, "check": False})

        measured = Measurements(*np.full((2, len(seeds), len(statistics)), np.nan))
        runs = list(range(len(seeds)))
        whole = batch(runs)
        try:
            self._measure(whole, statistics, runs, measured)
        except ConfigError:  # values that are valid one by one may be invalid together
            refusals = {run: refusal for run in runs if (refusal := self._refusal(whole, run))}
            if not refusals:
                raise
            measured.failure = refusals[min(refusals)]
            if valid := [run for run in runs if run not in refusals]:
                self._measure(batch(valid), statistics, valid, measured)
        return measured

    def check(self, config: Config) -> Report:
        """Check the config's level against micro."""
        return Runner(config, False, self.jobs, Progress(False), self.scheduler, quiet=True).check_only()

    def _refusal(self, batch: Config, run: int) -> str | None:
        try:
            self.validate(point(batch, (run,)))
        except ConfigError as error:
            return error.problems[0]
        return None

    def _measure(self, batch: Config, statistics: Sequence[Statistic], runs: list[int], into: Measurements) -> None:
        runner = Runner(batch, True, self.jobs, Progress(False), self.scheduler, quiet=True)
        result, level = runner.run(), batch.levels[0]
        for column, statistic in enumerate(statistics):
            into.values[runs, column], into.errors[runs, column] = statistic.read(result, level)
        into.warnings = runner.warnings.texts
        if runner.failures and not into.failure:
            into.failure = runner.failures[min(runner.failures)]
        for name in batch.record.events:
            if f"{level}/{name}/rate" in result and (result[f"{level}/{name}/rate"] > 0).any():
                self.events_seen.add(name)
