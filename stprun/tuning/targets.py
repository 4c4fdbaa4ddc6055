"""The targets in `tune.match`: which statistics are wanted, and how each is read from a result."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stprun import units
from stprun.config.load import Config, problem
from stprun.config.tune import Tune, number_of
from stprun.errors import ConfigError, shorten, suggest
from stprun.results.deviation import Estimate, sd_estimate
from stprun.results.layout import Layout
from stprun.results.result import Result
from stprun.results.spec import Spec

SPIKE_STATISTICS = ("isi_cv", "fano")  # which need single neurons, and so micro

_NAME = re.compile(r"(\w+\.\w+)\s*(?:\[(.*)\])?")  # E.A_mean, or E.A_window[L4, late]
_NEVER_NEGATIVE = ("Hz", "Hz^2", "s", "1")  # the units of such statistics


@dataclass(frozen=True)
class Statistic:
    """One number of a run."""

    name: str  # as the config writes it
    owner: str  # a population, a connection, or an entry of `record`
    variable: str  # such as "A", or an event's "rate"
    dataset: str
    index: tuple[int | slice, ...]  # along the dataset's own dimensions; a slice is over the trials
    is_sd: bool  # whether it is the square root of the dataset, which is a variance
    unit: str

    def read(self, result: Result, level: str) -> Estimate:
        """Return its value at each point of a sweep with one axis. The error is NaN where the run gives none."""
        path, index = f"{level}/{self.owner}/{self.dataset}", (slice(None), *self.index)
        values = np.asarray(result[path], float)[index]
        errors = np.full(len(values), np.nan)
        if values.ndim > 1:
            if (trials := values.shape[1]) > 1:
                errors = values.std(axis=1, ddof=1) / math.sqrt(trials)
            return Estimate(values.mean(axis=1), errors)
        for name in (f"{path.removesuffix('_mean')}_sem", f"{path}_sem"):
            if name in result:
                errors = result[name][index]
        return sd_estimate(values, errors) if self.is_sd else Estimate(values, errors)

    def format(self, value: float, digits: int = 4) -> str:
        """Return a value of this statistic with its unit."""
        return f"{value:.{digits}g}" if self.unit == "1" else f"{value:.{digits}g} {self.unit}"


@dataclass(frozen=True)
class Target:
    statistic: Statistic
    wanted: float | Statistic  # a number, or a statistic of a recording


class Catalogue:
    """The statistics that a config with one level offers as targets: those that are single numbers, or a few."""

    def __init__(self, level: str, layout: Layout) -> None:
        self.level = level
        self.specs: dict[str, Spec] = {}  # by names such as "E.A_mean"
        self._coordinates = {path: values for path, _, values in layout.coordinates()}
        for path, spec in layout.specs().items():
            if spec.statistic in ("mean", "var", "window", "value"):
                name = path.partition("/")[2].replace("/", ".")
                self.specs[name] = self.specs[re.sub("_var$", "_sd", name)] = spec

    def find(self, text: str) -> Statistic:
        """Return the statistic that a key of `tune.match` names. Raises ValueError."""
        parts = _NAME.fullmatch(text.strip())
        name = parts[1] if parts else text
        if not parts or name not in self.specs:
            way_out = suggest(f"{name}_mean" if f"{name}_mean" in self.specs else name, self.specs)
            if name.rpartition(".")[2] in SPIKE_STATISTICS:
                way_out = "it needs record.spike_statistics, and `level: micro` for the search"
            raise ValueError(f'there is no statistic "{shorten(name)}" at {self.level}; {way_out}')
        spec, (owner, dataset) = self.specs[name], name.split(".")
        labels = {dim: self._labels(owner, dim, size) for dim, size in zip(spec.dims, spec.shape, strict=True)}
        labels.pop("trial", None)
        chosen = [] if parts[2] is None else [word.strip() for word in parts[2].split(",")]
        if len(chosen) != len(labels):
            if not labels:
                raise ValueError(f"{name} is one number; write it like {name}")
            example = ", ".join(words[0] for words in labels.values())
            nouns = " and ".join(map(_noun, labels))
            raise ValueError(f"{name} has a value for each {nouns}; write it like {name}[{example}]")
        positions = {dim: _position(word, dim, labels[dim]) for dim, word in zip(labels, chosen, strict=True)}
        index = tuple(positions.get(dim, slice(None)) for dim in spec.dims)
        if dataset.endswith("_sd"):
            variance = dataset.removesuffix("_sd") + "_var"
            return Statistic(text.strip(), owner, spec.variable, variance, index, True, spec.units.removesuffix("^2"))
        return Statistic(text.strip(), owner, spec.variable, dataset, index, False, spec.units)

    def _labels(self, owner: str, dim: str, size: int) -> list[str]:
        coordinate = self._coordinates.get(f"{self.level}/{owner}/{dim}", self._coordinates.get(dim))
        return [str(label) for label in (coordinate if isinstance(coordinate, np.ndarray) else range(size))]


def _noun(dim: str) -> str:
    """Return what a dimension runs along: "member" for "E_member"."""
    return dim.rpartition("_")[2]


def _position(word: str, dim: str, labels: Sequence[str]) -> int:
    if word in labels:
        return labels.index(word)
    if word.isdecimal() and int(word) < len(labels):
        return int(word)
    raise ValueError(f'there is no {_noun(dim)} "{shorten(word)}"; {suggest(word, labels)}')


def read_targets(config: Config, tune: Tune, network: Catalogue, recordings: Catalogue | None) -> list[Target]:
    """Return the targets, given the statistics of the network and of its recorded populations. Raises ConfigError."""
    if not tune.match:
        raise ConfigError(problem(config, ("tune", "match"), "it is empty; add one like E.A_mean: 5 Hz"))
    targets: list[Target] = []
    problems: list[str] = []
    for name, value in tune.match.items():
        try:
            if recordings and name in recordings.specs:
                raise ValueError("no value changes a recording; write the network's statistic first, and this after it")
            statistic = network.find(name)
            targets.append(Target(statistic, _wanted(value, statistic, recordings)))
        except ValueError as error:
            problems.append(problem(config, ("tune", "match", name), str(error)))
    if problems:
        raise ConfigError(problems)
    return targets


def _wanted(value: object, statistic: Statistic, recordings: Catalogue | None) -> float | Statistic:
    """Return the number, or the recording's statistic, that a value of `tune.match` names. Raises ValueError."""
    try:
        number, dimension = number_of(value)
    except ValueError:
        return _recorded(str(value), statistic, recordings)
    if statistic.unit in units.UNITS:
        number = units.parse(value, units.UNITS[statistic.unit][0])
    elif dimension:
        unit = "has no unit" if statistic.unit == "1" else f"is in {statistic.unit}"
        raise ValueError(f"this statistic {unit}; write a plain number")
    if number < 0 and (statistic.unit in _NEVER_NEGATIVE or statistic.is_sd):
        raise ValueError(f"{shorten(value)} is negative, which this statistic never is; use zero or more")
    return number


def _recorded(name: str, statistic: Statistic, recordings: Catalogue | None) -> Statistic:
    if recordings is None or name.partition("[")[0] not in recordings.specs:
        way_out = suggest(name, recordings.specs) if recordings else "write a number, or add a `recorded` population"
        raise ValueError(f'"{shorten(name)}" is not a statistic of a recorded population; {way_out}')
    recorded = recordings.find(name)
    if (recorded.dataset, recorded.is_sd) != (statistic.dataset, statistic.is_sd):
        kind = statistic.name.partition("[")[0].partition(".")[2]
        raise ValueError(f"{recorded.name} is another kind of statistic; match {kind} with {kind}")
    return recorded
