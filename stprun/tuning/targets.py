"""`tune.match`: the statistics that are wanted, and how each is read from a result."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from stprun import units
from stprun.config.load import Config, problem
from stprun.config.tune import Tune, number_of
from stprun.errors import ConfigError, shorten, suggest
from stprun.monitors.moments import Array
from stprun.results.variables import Spec

_NAME = re.compile(r"(\w+\.\w+)\s*(?:\[([^\[\]]*)\])?")


@dataclass(frozen=True)
class Measure:
    """One number of a run."""

    name: str
    owner: str
    dataset: str
    index: tuple[int | slice, ...]  # along the dataset's own dimensions. A slice is over the trials
    is_root: bool  # `_sd` is the root of `_var`
    unit: str

    def read(self, result: Mapping[str, Any], level: str) -> tuple[Array, Array]:
        """Its value at each point of a sweep along one axis, and the standard error where the run gives one."""
        path = f"{level}/{self.owner}/{self.dataset}"
        values = np.asarray(result[path], float)[(slice(None), *self.index)]
        errors = np.full(len(values), np.nan)
        if values.ndim > 1:
            trials = values.shape[1]
            return values.mean(axis=1), values.std(axis=1, ddof=1) / math.sqrt(trials) if trials > 1 else errors
        for name in {f"{path}_sem", f"{path.removesuffix('_mean')}_sem"}:
            errors = result[name][(slice(None), *self.index)] if name in result else errors
        return np.sqrt(np.maximum(values, 0)) if self.is_root else values, errors


@dataclass(frozen=True)
class Target:
    measure: Measure
    wanted: float | Measure  # a number, or a statistic of a recording


class Catalogue:
    """The statistics that a config has at a level, from the specs of that level's datasets."""

    def __init__(self, config: Config, level: str, specs: Mapping[str, Spec]) -> None:
        self.config, self.level = config, level
        self.specs: dict[str, Spec] = {}
        for path, spec in specs.items():
            own = path.startswith(f"{level}/") and path.count("/") == 2 and not path.endswith("_sem")
            if own and all(dim in ("trial", "window") or dim.endswith("_member") for dim in spec.dims):
                name = path.partition("/")[2].replace("/", ".")
                self.specs |= dict.fromkeys([name, re.sub("_var$", "_sd", name)], spec)

    def find(self, text: str) -> Measure:
        """Raises ValueError."""
        parts = _NAME.fullmatch(text.strip())
        if not parts or parts[1] not in self.specs:
            name = parts[1] if parts else text
            way_out = suggest(f"{name}_mean" if f"{name}_mean" in self.specs else name, self.specs)
            if name.endswith((".isi_cv", ".fano")):
                way_out = "it needs record.spike_statistics, and `level: micro` for the search"
            raise ValueError(f'there is no statistic "{shorten(name)}" at {self.level}; {way_out}')
        (owner, dataset), spec = parts[1].split("."), self.specs[parts[1]]
        labels = {dim: self._labels(dim) for dim in spec.dims if dim != "trial"}
        picked = [word.strip() for word in parts[2].split(",")] if parts[2] is not None else []
        if len(picked) != len(labels):
            example = f"[{', '.join(each[0] for each in labels.values())}]" * bool(labels)
            has = " and ".join(dim.rpartition("_")[2] for dim in labels)
            cause = f"has a value for each {has}" if labels else "is one number"
            raise ValueError(f"{parts[1]} {cause}; write it like {parts[1]}{example}")
        places = {dim: _position(word, dim, labels[dim]) for dim, word in zip(labels, picked, strict=True)}
        is_root = dataset.endswith("_sd")
        return Measure(
            text.strip(),
            owner,
            re.sub("_sd$", "_var", dataset),
            tuple(places.get(dim, slice(None)) for dim in spec.dims),
            is_root,
            spec.units.removesuffix("^2") if is_root else spec.units,
        )

    def _labels(self, dim: str) -> Sequence[str]:
        if dim == "window":
            return list(self.config.record.windows)
        members = self.config.populations[dim.removesuffix("_member")].members
        return members if isinstance(members, tuple) else [str(index) for index in range(members)]


def _position(word: str, dim: str, labels: Sequence[str]) -> int:
    if word in labels:
        return labels.index(word)
    if word.isdecimal() and int(word) < len(labels):
        return int(word)
    raise ValueError(f'there is no {dim.rpartition("_")[2]} "{shorten(word)}"; {suggest(word, labels)}')


def read_targets(config: Config, tune: Tune, searched: Catalogue, recorded: Catalogue | None) -> list[Target]:
    """`recorded` has the statistics of the config's recordings. Raises ConfigError."""
    targets: list[Target] = []
    problems = [] if tune.match else [problem(config, ("tune", "match"), "it is empty; add one like E.A_mean: 5 Hz")]
    for name, value in tune.match.items():
        try:
            if recorded and name in recorded.specs:
                raise ValueError("no value changes a recording; write the network's statistic first, and this after it")
            measure = searched.find(name)
            targets.append(Target(measure, _wanted(value, measure, recorded)))
        except ValueError as error:
            problems.append(problem(config, ("tune", "match", name), str(error)))
    if problems:
        raise ConfigError(problems)
    return targets


def _wanted(value: Any, measure: Measure, recorded: Catalogue | None) -> float | Measure:
    try:
        number, dimension = number_of(value)
    except ValueError:
        if recorded is None or value not in recorded.specs:
            way_out = suggest(value, recorded.specs) if recorded else "write a number, or add a `recorded` population"
            raise ValueError(f'"{shorten(value)}" is not a statistic of a recorded population; {way_out}') from None
        other = recorded.find(value)
        if (other.dataset, other.is_root) != (measure.dataset, measure.is_root):
            own = measure.name.partition("[")[0].partition(".")[2]
            raise ValueError(f"{other.name} is another kind of statistic; match {own} with {own}") from None
        return other
    if measure.unit in units.UNITS:
        number = units.parse(value, units.UNITS[measure.unit][0])
    elif dimension:
        unit = "has no unit" if measure.unit == "1" else f"is in {measure.unit}"
        raise ValueError(f"this statistic {unit}; write a plain number")
    if number < 0:
        raise ValueError(f"{shorten(value)} is negative, which this statistic never is; use zero or more")
    return number
