"""The statistics of a result that are one number for each point and member, found by their shapes.

Any such dataset is a series, and so has rows in tables and panels in sweeps. One beside it that ends in `_sem` is its
standard error, and one in `_var` its variance.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from stprun.errors import ConfigError, shorten, suggest
from stprun.monitors import events, spike_trains
from stprun.monitors.quantities import VARIABLES
from stprun.results import legacy
from stprun.results.result import Result

Choice = dict[str, list[str]]  # populations, connections and so on, each with its variables
REPEATS = 3  # a rank
_MEMBER = "_member"


class Numbers(NamedTuple):
    """Each has the sweep's axes, and then the members of an array. NaN stands for no value."""

    mean: Any
    sem: Any
    sd: Any


@dataclass(frozen=True)
class Series:
    result: Result
    owner: str
    variable: str
    window: str | None  # None for the whole run. In a window, `sem` and `sd` are over trials
    paths: Mapping[str, str]  # of each level's means

    @cached_property
    def levels(self) -> Mapping[str, Numbers]:
        return {level: self._numbers(level) for level in self.paths}

    def _numbers(self, level: str) -> Numbers:
        result, stem = self.result, f"{level}/{self.owner}/{self.variable}"
        if self.window is not None:
            return over_trials(np.moveaxis(_in_window(result, stem, self.window), len(result.axes), -1))
        mean = result[self.paths[level]]
        sem, variance = (result[stem + end] if stem + end in result else mean * np.nan for end in ("_sem", "_var"))
        return Numbers(mean, sem, np.sqrt(np.maximum(variance, 0)))

    @property
    def unit(self) -> str:
        return self.result.spec(next(iter(self.paths.values()))).units

    @cached_property
    def array(self) -> str | None:
        return array_of(self.result, next(iter(self.paths.values())))

    @cached_property
    def whole(self) -> Mapping[str, Numbers]:
        """As `levels`, with the mean over an array's neurons in place of its members.

        Over the whole run, `sd` is that of a usual member. So is `sem` where the array's own isn't stored, which is
        the most that it can be.
        """
        if not self.array:
            return self.levels
        result, found, weights = self.result, {}, sizes(self.result, self.array)
        for level, (mean, sem, sd) in self.levels.items():
            stem = f"{level}/{self.owner}/{self.variable}"
            if self.window is not None:
                found[level] = over_trials(weighted(_in_window(result, stem, self.window), weights[..., None, :]))
                continue
            sem = result[f"{stem}_array_sem"] if f"{stem}_array_sem" in result else weighted(sem, weights)
            found[level] = Numbers(weighted(mean, weights), sem, np.sqrt(weighted(sd * sd, weights)))
        return found


def array_of(result: Result, path: str) -> str | None:
    """The population along whose members a dataset runs."""
    dims = result.spec(path).dims[len(result.axes) :]
    return next((dim.removesuffix(_MEMBER) for dim in dims if dim.endswith(_MEMBER)), None)


def members(result: Result, array: str) -> list[Any]:
    """Their names or numbers."""
    return result[array + _MEMBER].tolist()


def _scalars(result: Result) -> Iterator[tuple[str, str]]:
    for path in result:
        if path.startswith("state/"):  # of an analysis
            yield path.split("/")[1], path.split("/")[2]
        elif path.count("/") == 2 and not path.endswith(("_sem", "_var", "/member_size")):
            _, owner, name = path.split("/")
            if all(dim.endswith(_MEMBER) for dim in result.spec(path).dims[len(result.axes) :]):
                yield owner, name.removesuffix("_mean") if name.removesuffix("_mean") in VARIABLES else name


def words_in(only: str | Iterable[str] | None) -> list[str]:
    """Of a list, of a text with commas, or of both."""
    texts = [only] if isinstance(only, str) or not isinstance(only, Iterable | None) else [] if only is None else only
    return [word.strip() for each in texts for word in str(each).split(",") if word.strip()]


def choose(result: Result, only: Sequence[str] = ()) -> Choice:
    """What `only` names in the words of `record.only`, or else all, in the config's order. Raises ConfigError."""
    order = [*VARIABLES, *events.MEASURES, *spike_trains.MEASURES]
    known: Choice = {owner: [] for owner in result.metadata.owners}
    for owner, variable in sorted(set(_scalars(result))):
        known.setdefault(owner, []).append(variable)
    kept = {
        owner: sorted(variables, key=lambda each: order.index(each) if each in order else len(order))
        for owner, variables in known.items()
        if variables
    }
    words = [*kept, *(f"{owner}.{each}" for owner, variables in kept.items() for each in variables)]
    problems = []
    for word in (word for word in only if word not in words):
        owner, _, variable = word.partition(".")
        if owner in known and variable in ("", *_default_variables(result, owner)):
            problems.append(f"--only: record.only left {word} out of this result; choose from {', '.join(kept)}")
        else:
            noun = "variable" if variable else "population or connection"
            problems.append(
                f'--only: no {noun} is named "{shorten(word)}"; {suggest(word, words if variable else kept)}'
            )
    if problems:
        raise ConfigError(problems)
    return {
        owner: [each for each in kept[owner] if not only or owner in only or f"{owner}.{each}" in only]
        for owner in [word.partition(".")[0] for word in only] or kept
    }


def _default_variables(result: Result, owner: str) -> tuple[str, ...]:
    if connection := result.metadata.connections.get(owner):
        return ("y", "u", "x", "R") if connection.is_plastic else ("y",)
    return ("A",) if owner in result.metadata.populations else ()


def read(result: Result, owner: str, variable: str) -> list[Series]:
    """Over the whole run, and then in each window. Their numbers are read when they are asked for."""
    stems = {level: f"{level}/{owner}/{variable}" for level in result.metadata.levels}
    paths = {
        level: path for level, stem in stems.items() if (path := stem + "_mean" * (variable in VARIABLES)) in result
    }
    windowed = {level: path for level, path in paths.items() if f"{stems[level]}_window" in result}
    windows = result["window"].tolist() if windowed else []
    whole = [Series(result, owner, variable, None, paths)] if paths else []
    return whole + [Series(result, owner, variable, window, windowed) for window in windows]


def _in_window(result: Result, stem: str, window: str) -> Any:
    return result.read(f"{stem}_window", (..., result["window"].tolist().index(window)))


def over_trials(values: Any) -> Numbers:
    """Along the last axis, where NaN is no trial."""
    count = np.isfinite(values).sum(axis=-1)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.nansum(values, axis=-1) / count
        sd = np.sqrt(np.nansum((values - mean[..., None]) ** 2, axis=-1) / np.where(count > 1, count - 1, np.nan))
        return Numbers(mean, sd / np.sqrt(count), sd)


def sizes(result: Result, array: str) -> Any:
    """How many neurons each member has, after the sweep's axes. One that only other points have, has none."""
    if result.attrs["format_version"] not in legacy.VERSIONS:
        return np.fmax.reduce([result[f"{level}/{array}/member_size"] for level in result.metadata.levels])
    n_members = result.spec(array + _MEMBER).shape[0]
    axes = [
        {
            result.spec(name).long_name: result[name].tolist()
            for name in result
            if "/" not in name and result.spec(name).dims == (axis,)
        }
        for axis in result.axes
    ]
    found = legacy.member_sizes(legacy.parse_yaml(result.attrs["config"]), array, n_members, axes)
    return np.broadcast_to(found, (*(result.spec(axis).shape[0] for axis in result.axes), n_members))


def weighted(values: Any, weights: Any) -> Any:
    """The mean along the last axis, without the members that have no value."""
    weights = np.where(np.isnan(values), 0.0, weights)
    with np.errstate(invalid="ignore"):
        return np.nansum(values * weights, axis=-1) / weights.sum(axis=-1)


def rank(result: Result, owner: str, variable: str) -> int:
    """0 for what a network is run for, 1 for what drives that, 2 for details, and 3 for what repeats another."""
    model, link = result.metadata.populations.get(owner), result.metadata.connections.get(owner)
    if link:
        return REPEATS if not link.is_plastic else 2 if variable != "y" else 1 if link.target else 0
    if model:
        return int(variable != "A" or model.role == "source")
    return int(variable.startswith(("interval", "duration")))  # of events
