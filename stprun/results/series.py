"""The statistics of a result that are one number for each point and member. Tables and sweeps' pictures show these."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from stprun.errors import ConfigError, option, shorten, suggest
from stprun.results import legacy
from stprun.results.datasets import Datasets, all_specs
from stprun.results.hdf5 import Array

Paths = dict[str, dict[str, str]]  # of one variable, by statistic and then by level

REPEATS = 3  # the lowest `rank`
_MEMBER, _OPTION = "_member", "_option"  # the endings of those dimensions
_CENTRAL = ("mean", "value", "fixed_point")  # a variable with one of these statistics is a series
_ORDER = ["A", "V", "w", "y", "u", "x", "R", "rate", "interval_mean", "interval_cv", "duration_mean", "fraction"]
_ORDER += ["isi_cv", "fano", "rate_spread", "share", "latency_mean", "undecided"]

_catalogs: WeakKeyDictionary[Datasets, dict[str, dict[str, Paths]]] = WeakKeyDictionary()


class Numbers(NamedTuple):
    """Each array has the axes of the sweep, and then the members of an array. NaN stands for no value."""

    mean: Array
    sem: Array
    sd: Array


@dataclass(frozen=True, eq=False)
class Series:
    """One variable of a population, a connection, an event, a choice or a pair, at all levels and points.

    Its numbers are read when they are first asked for. With a `window` they are of that span of time, and `sem` and
    `sd` are over the trials. With an `option` they are of that option of a choice.
    """

    result: Datasets
    owner: str
    variable: str
    paths: Paths
    window: str | None = None
    option: str | None = None
    _whole_run: "Series | None" = None  # that a window or an option is part of
    _position: int = 0  # of the window or the option

    @property
    def is_time_course(self) -> bool:
        """Whether it is the mean of a variable over time, and not a measure such as the rate of events."""
        return "mean" in self.paths

    @cached_property
    def central_paths(self) -> Mapping[str, str]:
        """For each level that has it, the dataset of its mean or value."""
        statistic = next(name for name in _CENTRAL if name in self.paths) if self.window is None else "window"
        paths = self.paths[statistic]
        return {level: paths[level] for level in self.result.metadata.levels if level in paths} or paths

    @cached_property
    def unit(self) -> str:
        return self.result.spec(next(iter(self.central_paths.values()))).units

    @cached_property
    def array(self) -> str | None:
        """The population along whose members it runs."""
        return array_of(self.result, next(iter(self.central_paths.values())))

    @cached_property
    def levels(self) -> Mapping[str, Numbers]:
        """The numbers at each level."""
        if self._whole_run:
            return self._part_of(self._whole_run._windows if self.window is not None else self._whole_run.levels)
        numbers = {}
        for level, path in self.central_paths.items():
            mean = np.asarray(self.result[path])
            sem, variance = (self.statistic(name, level, mean.shape) for name in ("sem", "var"))
            numbers[level] = Numbers(mean, sem, np.sqrt(np.maximum(variance, 0)))
        return numbers

    @cached_property
    def pooled(self) -> Mapping[str, Numbers]:
        """As `levels`, with the mean over an array's neurons in place of its members.

        Over the whole run, `sd` is the root mean square of the members'.
        """
        if not self.array:
            return self.levels
        if self._whole_run:
            return self._part_of(self._whole_run._pooled_windows)
        weights, numbers = member_sizes(self.result, self.array), {}
        for level, (mean, sem, sd) in self.levels.items():
            sem = self.statistic("array_sem", level, mean.shape[:-1])
            numbers[level] = Numbers(weighted_mean(mean, weights), sem, np.sqrt(weighted_mean(sd * sd, weights)))
        return numbers

    def statistic(self, name: str, level: str, shape: tuple[int, ...]) -> Array:
        """Return one statistic at one level, or NaN of this shape if the result lacks it."""
        path = self.paths.get(name, {}).get(level)
        return np.asarray(self.result[path]) if path else np.full(shape, np.nan)

    def _part_of(self, numbers: Mapping[str, Numbers]) -> dict[str, Numbers]:
        return {level: Numbers(*(values[..., self._position] for values in numbers[level])) for level in numbers}

    def _window_means(self) -> Iterable[tuple[str, Array]]:
        """Yield each level's means as (axes..., member, window, trial), without the member for a plain population."""
        for level in self.central_paths:
            yield level, np.moveaxis(self.result[self.paths["window"][level]], len(self.result.axes), -1)

    @cached_property
    def _windows(self) -> dict[str, Numbers]:
        return {level: _over_trials(means) for level, means in self._window_means()}

    @cached_property
    def _pooled_windows(self) -> dict[str, Numbers]:
        weights = member_sizes(self.result, str(self.array))[..., None, None, :]
        return {
            level: _over_trials(weighted_mean(np.moveaxis(means, -3, -1), weights))
            for level, means in self._window_means()
        }


def _catalog(result: Datasets) -> dict[str, dict[str, Paths]]:
    """Return the paths of every series by owner and variable, in the order in which tables show them."""
    if result not in _catalogs:
        found: dict[str, dict[str, Paths]] = {owner: {} for owner in result.metadata.owners}
        for path, spec in all_specs(result).items():
            if spec.variable and path.count("/") == 2:
                level, owner, _ = path.split("/")
                found.setdefault(owner, {}).setdefault(spec.variable, {}).setdefault(spec.statistic, {})[level] = path
        _catalogs[result] = {
            owner: {
                name: variables[name]
                for name in sorted(variables, key=lambda name: _ORDER.index(name) if name in _ORDER else len(_ORDER))
                if not variables[name].keys().isdisjoint(_CENTRAL)
            }
            for owner, variables in found.items()
        }
    return _catalogs[result]


def words_in(only: str | Iterable[str] | None) -> list[str]:
    """Return the words of a list, of a text with commas, or of a list of such texts."""
    if only is None:
        return []
    texts = only if isinstance(only, Iterable) and not isinstance(only, str) else [only]
    return [word.strip() for text in texts for word in str(text).split(",") if word.strip()]


def choose(result: Datasets, only: Sequence[str] = (), argument: str = "only") -> dict[str, list[str]]:
    """Return the owners and variables that `only` names in the words of `record.only`, or all.

    Raises ConfigError, with the name of the `argument` that has given the words.
    """
    kept = {owner: list(variables) for owner, variables in _catalog(result).items() if variables}
    if not only:
        return kept
    words = [*kept, *(f"{owner}.{variable}" for owner in kept for variable in kept[owner])]
    problems = []
    for word in only:
        owner, _, variable = word.partition(".")
        if word in words:
            continue
        if owner in result.metadata.owners and variable in ("", *_default_variables(result, owner)):
            problems.append(f"record.only left {word} out of this result; choose from {', '.join(kept)}")
        elif variable:
            problems.append(f'no variable is named "{shorten(word)}"; {suggest(word, words)}')
        else:
            problems.append(f'no population or connection is named "{shorten(word)}"; {suggest(word, kept)}')
    if problems:
        raise ConfigError(f"{option(argument)}: {problem}" for problem in problems)
    owners = [word.partition(".")[0] for word in only]
    return {owner: [name for name in kept[owner] if owner in only or f"{owner}.{name}" in only] for owner in owners}


def _default_variables(result: Datasets, owner: str) -> tuple[str, ...]:
    if connection := result.metadata.connections.get(owner):
        return ("y", "u", "x", "R") if connection.is_plastic else ("y",)
    return ("A",) if owner in result.metadata.populations else ()


def read(result: Datasets, owner: str, variable: str) -> list[Series]:
    """Return a variable's series: over the whole run and then in each window, or for each option of a choice."""
    paths = _catalog(result)[owner][variable]
    whole = Series(result, owner, variable, paths)
    if owner + _OPTION in result.spec(next(iter(whole.central_paths.values()))).dims:
        options = enumerate(result[owner + _OPTION])
        return [Series(result, owner, variable, paths, None, label, whole, position) for position, label in options]
    windows = enumerate(result["window"] if "window" in paths else ())
    return [whole, *(Series(result, owner, variable, paths, name, None, whole, position) for position, name in windows)]


def read_chosen(result: Datasets, only: Sequence[str]) -> list[Series]:
    """Return all series of what `only` names. Raises ConfigError."""
    chosen = choose(result, only)
    return [series for owner in chosen for variable in chosen[owner] for series in read(result, owner, variable)]


def rank(result: Datasets, owner: str, variable: str) -> int:
    """Return 0 for what a network is run for, 1 for what drives that, 2 for details, and 3 for what repeats another."""
    if connection := result.metadata.connections.get(owner):
        if not connection.is_plastic:
            return REPEATS
        if variable != "y":
            return 2
        return 1 if connection.target else 0
    if population := result.metadata.populations.get(owner):
        return 0 if variable == "A" and population.role != "source" else 1
    return 1 if variable in ("interval_mean", "interval_cv", "duration_mean", "latency_mean", "undecided") else 0


def array_of(result: Datasets, path: str) -> str | None:
    """Return the population along whose members a dataset runs."""
    dims = result.spec(path).dims[len(result.axes) :]
    return next((dim.removesuffix(_MEMBER) for dim in dims if dim.endswith(_MEMBER)), None)


def members(result: Datasets, array: str) -> list[str] | list[int]:
    """Return the names or numbers of an array's members."""
    return result[array + _MEMBER].tolist()


def axis_paths(result: Datasets, axis: str) -> list[str]:
    """Return the datasets with the values of an axis: its coordinate, and then those of its further keys."""
    others = [path for path in result if "/" not in path and path != axis and result.spec(path).dims == (axis,)]
    return [axis, *others]


def member_sizes(result: Datasets, array: str) -> Array:
    """Return the number of neurons of each member, as (axes..., member)."""
    if result.attrs["format_version"] not in legacy.VERSIONS:
        return np.fmax.reduce([result[f"{level}/{array}/member_size"] for level in result.metadata.levels])
    shape = [result.spec(dimension).shape[0] for dimension in (*result.axes, array + _MEMBER)]
    axes = [
        {result.spec(path).long_name: result[path].tolist() for path in axis_paths(result, axis)}
        for axis in result.axes
    ]
    sizes = legacy.member_sizes(legacy.parse_yaml(result.attrs["config"]), array, shape[-1], axes)
    return np.broadcast_to(sizes, shape)


@np.errstate(invalid="ignore")
def weighted_mean(values: Array, weights: Array) -> Array:
    """Return the mean along the last axis, without the members that have no value."""
    weights = np.where(np.isnan(values), 0.0, weights)
    return np.nansum(values * weights, axis=-1) / weights.sum(axis=-1)


@np.errstate(invalid="ignore", divide="ignore")
def _over_trials(values: Array) -> Numbers:
    """Return the statistics along the last axis, where NaN stands for a trial that a point doesn't have."""
    count = np.isfinite(values).sum(axis=-1)
    mean = np.nansum(values, axis=-1) / count
    sd = np.sqrt(np.nansum((values - mean[..., None]) ** 2, axis=-1) / np.where(count > 1, count - 1, np.nan))
    return Numbers(mean, sd / np.sqrt(count), sd)
