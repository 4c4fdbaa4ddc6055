"""The statistics of a result that are one number for each point and member, found by their shapes.

Any such dataset is a series, and so has rows in tables and panels in sweeps. One beside it that ends in `_sem` is its
standard error, and one in `_var` its variance.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from stprun.config.load import axes_of, point
from stprun.errors import ConfigError, shorten, suggest
from stprun.statistics import events, spike_trains
from stprun.statistics.quantities import VARIABLES
from stprun.storage.result import Result
from stprun.storage.spool import Point

Choice = dict[str, list[str]]  # populations, connections and so on, each with its variables
_MEMBER = "_member"


class Numbers(NamedTuple):
    """Each has the sweep's axes, and then the members of an array. NaN stands for no value."""

    mean: Any
    sem: Any
    sd: Any


@dataclass(frozen=True)
class Series:
    owner: str
    variable: str
    window: str | None  # None for the whole run
    unit: str
    array: str | None  # the population along whose members it runs
    levels: Mapping[str, Numbers]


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
        elif path.count("/") == 2 and not path.endswith(("_sem", "_var")):
            _, owner, name = path.split("/")
            if all(dim.endswith(_MEMBER) for dim in result.spec(path).dims[len(result.axes) :]):
                yield owner, name.removesuffix("_mean") if name.removesuffix("_mean") in VARIABLES else name


def choose(result: Result, only: Sequence[str] = ()) -> Choice:
    """What `only` names in the words of `record.only`, or else all, in the config's order. Raises ConfigError."""
    config, order = result.config, [*VARIABLES, *events.MEASURES, *spike_trains.MEASURES]
    owners = [*config.populations, *config.connections, *config.record.events, *config.record.pairs]
    known: Choice = {owner: [] for owner in owners}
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
        if owner in known and variable in ("", *VARIABLES) and not config.record.keeps(owner, variable):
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


def read(result: Result, owner: str, variable: str) -> list[Series]:
    """Over the whole run, and then in each window, where `sem` and `sd` are over trials."""
    found: dict[str | None, dict[str, Numbers]] = {}
    for level in result.config.levels:
        stem = f"{level}/{owner}/{variable}"
        if (candidate := stem + "_mean" * (variable in VARIABLES)) not in result:
            continue
        mean = result[path := candidate]
        sem, variance = (result[stem + end] if stem + end in result else mean * np.nan for end in ("_sem", "_var"))
        found.setdefault(None, {})[level] = Numbers(mean, sem, np.sqrt(np.maximum(variance, 0)))
        for position, window in enumerate(result["window"] if f"{stem}_window" in result else ()):
            trials = np.moveaxis(result.read(f"{stem}_window", (..., position)), len(result.axes), -1)
            found.setdefault(window, {})[level] = over_trials(trials)
    return [
        Series(owner, variable, window, result.spec(path).units, array_of(result, path), levels)
        for window, levels in found.items()
    ]


def over_trials(values: Any) -> Numbers:
    """Along the last axis, where NaN is no trial."""
    count = np.isfinite(values).sum(axis=-1)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.nansum(values, axis=-1) / count
        sd = np.sqrt(np.nansum((values - mean[..., None]) ** 2, axis=-1) / np.where(count > 1, count - 1, np.nan))
        return Numbers(mean, sd / np.sqrt(count), sd)


def sizes(result: Result, array: str) -> Callable[[Point], Any]:
    """For a point, how many neurons each member has. Those that only other points have, have none."""
    config, count = result.config, result.spec(array + _MEMBER).shape[0]
    known: dict[Point, Any] = {}
    matters = [
        any(
            path[0] == "parameters" or path[:3] == ("populations", array, key)[: len(path[:3])]
            for path in axis.values
            for key in ("size", "members")
        )
        for axis in axes_of(config)
    ]

    def at(index: Point) -> Any:
        key = tuple(position * matter for position, matter in zip(index, matters, strict=False))
        if key not in known:
            known[key] = np.zeros(count)
            if model := (point(config, key) if result.axes else config).populations.get(array):
                known[key][: model.count] = model.size
        return known[key]

    return at


def weighted(values: Any, weights: Any) -> Any:
    """The mean along the last axis, without the members that have no value."""
    weights = np.where(np.isnan(values), 0.0, weights)
    with np.errstate(invalid="ignore"):
        return np.nansum(values * weights, axis=-1) / weights.sum(axis=-1)


def pooled(numbers: Numbers, weights: Any) -> Numbers:
    """The mean over an array's neurons, the most that its error can be, and a member's usual standard deviation.

    How the members' errors go together isn't stored. Their mean is the error if they all move as one.
    """
    mean, sem, sd = numbers
    return Numbers(weighted(mean, weights), weighted(sem, weights), np.sqrt(weighted(sd * sd, weights)))


def rank(result: Result, owner: str, variable: str) -> int:
    """0 for what a network is run for, 1 for what drives that, 2 for details, and 3 for what repeats another."""
    model, link = result.config.populations.get(owner), result.config.connections.get(owner)
    if link:
        return 3 if not link.stp else 2 if variable != "y" else 1 if link.target else 0
    return 1 if model and (variable != "A" or model.rate_is_given) else 0
