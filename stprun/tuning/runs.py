"""Running candidates. A batch of them is a sweep in memory along one axis, which keeps only what is matched."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from stprun.config.inputs import Inputs
from stprun.config.load import Config, build, point, problem, source_of
from stprun.errors import ConfigError
from stprun.monitors.moments import Array
from stprun.results.layout import Layout
from stprun.run import preflight, runner
from stprun.run.plans import Plan, plans_of
from stprun.run.progress import Progress
from stprun.tuning.knobs import Knob
from stprun.tuning.targets import Catalogue, Measure

_AXIS = "tune_candidate"
_NOT_NEEDED = ("only", "trial_average", "neurons", "neuron_traces")


def _changed(config: Config, changes: dict[str, Any]) -> Config:
    """It forgets what came from --set, which a sweep would warn of overriding."""
    source = replace(source_of(config), changed={})
    return build(source, [(source.name, path, value) for path, value in changes.items()])


def at_level(config: Config, level: str, kept: Collection[str]) -> Config:
    """Its base point with only these populations and connections, and with every statistic that is one number."""
    record = config.record
    gone = [f"populations.{name}" for name in config.populations if name not in kept]
    gone += [f"connections.{name}" for name in config.connections if name not in kept]
    gone += [f"record.events.{name}" for name, event in record.events.items() if event.of[0] not in kept]
    gone += [f"record.pairs.{name}" for name, pair in record.pairs.items() if {end[0] for end in pair.ends} - {*kept}]
    gone += ["tune", "sweep", "response", *(f"record.{key}" for key in _NOT_NEEDED)]
    source = source_of(config)
    changes = [(source.name, path, value) for path, value in (dict.fromkeys(gone) | {"record.traces": False}).items()]
    return build(source, [*changes, (problem(config, ("tune", "level"), ""), "levels", [level])])


def only_measures(config: Config, measures: Sequence[Measure]) -> Config:
    record, owners = config.record, {each.owner for each in measures}
    changes: dict[str, Any] = {f"record.events.{name}": None for name in record.events if name not in owners}
    changes |= {f"record.pairs.{name}": None for name in record.pairs if name not in owners}
    if not any(each.dataset in ("isi_cv", "fano") for each in measures):
        changes["record.spike_statistics"] = None
    kept = [
        each.owner if each.owner in config.populations else f"{each.owner}.{each.dataset.partition('_')[0]}"
        for each in measures
        if each.owner in config.populations or each.owner in config.connections
    ]
    return _changed(config, changes | {"record.only": list(dict.fromkeys(kept)) or [next(iter(config.populations))]})


@dataclass
class Readings:
    """Each array is (run, measure). A run that failed has NaN."""

    values: Array
    errors: Array
    notes: list[str]
    failure: str | None  # the first


@dataclass
class Runner:
    jobs: int | None
    scheduler: Any
    inputs: Inputs = field(default_factory=Inputs)

    def check(self, config: Config) -> Plan:
        """Of a config with one level. Raises ConfigError."""
        plans = plans_of(config, self.inputs)
        preflight.require_runnable(config, plans, self.scheduler is None)
        return plans[0]

    def catalogue(self, config: Config) -> Catalogue:
        layout = Layout()
        if problems := [problem(config, *each) for each in layout.add(plans_of(config, self.inputs))]:
            raise ConfigError(problems)
        return Catalogue(config, config.levels[0], layout.datasets(config.levels)[0])

    def run(
        self,
        config: Config,
        measures: Sequence[Measure],
        seeds: Sequence[int],
        knobs: Sequence[Knob] = (),
        shares: Sequence[Array] = (),
    ) -> Readings:
        """One run for each seed, with the knobs at its `shares`."""
        axis = {knob.name: [knob.written(float(each[index])) for each in shares] for index, knob in enumerate(knobs)}
        axis["seed"] = list(seeds)
        blank = np.full((len(seeds), len(measures)), np.nan)
        found = Readings(blank, blank.copy(), [], None)
        try:
            self._fill(found, config, measures, axis, list(range(len(seeds))))
        except ConfigError as error:  # values that are each right, and wrong together
            batch = _changed(config, {"sweep": {_AXIS: axis}})
            able = [index for index in range(len(seeds)) if self._can_run(batch, index)]
            if len(able) == len(seeds):
                raise
            found.failure = _plain(error.problems[0])
            if able:
                self._fill(found, config, measures, axis, able)
        return found

    def _can_run(self, batch: Config, index: int) -> bool:
        try:
            self.check(point(batch, (index,)))
        except ConfigError:
            return False
        return True

    def _fill(
        self, found: Readings, config: Config, measures: Sequence[Measure], axis: dict[str, list[Any]], rows: list[int]
    ) -> None:
        batch = _changed(config, {"sweep": {_AXIS: {path: [each[row] for row in rows] for path, each in axis.items()}}})
        sweep = runner.Runner(batch, True, self.jobs, Progress(False), self.scheduler, quiet=True)
        result = sweep.run()
        if sweep.failures and not found.failure:
            found.failure = sweep.failures[min(sweep.failures)]
        for column, measure in enumerate(measures):
            found.values[rows, column], found.errors[rows, column] = measure.read(result, config.levels[0])
        found.notes = list(dict.fromkeys(map(_plain, result.notes)))


def _plain(text: str) -> str:
    return re.sub(rf" \(at {_AXIS} = [^()]*\)", "", text)
