"""The data files that configs name. Each is read once, and its content travels in the network."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from stprun import units
from stprun.errors import ConfigError
from stprun.keys import pairs
from stprun.keys.fields import Problem
from stprun.keys.paths import KeyPath
from stprun.models.base import Model
from stprun.network.populations import Population
from stprun.readers.matrices import read_matrix
from stprun.readers.patterns import stamp


class _Unreadable(Exception):
    def __init__(self, problems: list[Problem]) -> None:
        self.problems = problems


@dataclass
class Inputs:
    checksums: dict[str, str] = field(default_factory=dict)
    summaries: dict[str, None] = field(default_factory=dict)  # what was read, a line for each file
    _contents: dict[tuple[Any, ...], Any] = field(default_factory=dict)

    def _read(self, place: KeyPath, reader: Callable[..., Any], path: Path, **options: Any) -> Any:
        key = reader, path, tuple(options.items())
        if key not in self._contents:
            try:
                content = self._contents[key] = _read_unless_unchanged(*key, stamp(path))
            except ConfigError as error:
                raise _Unreadable([(place, text) for text in error.problems]) from None
            self.checksums |= content.checksums
            self.summaries[content.summary] = None
        return self._contents[key]

    def population(self, name: str, model: Model) -> tuple[Population | None, list[Problem]]:
        """Return a population with the content of its files, or what is wrong with those."""
        try:
            return model.resolve(name, self._read), []
        except _Unreadable as error:
            return None, error.problems

    def matrix(
        self, value: Any, rule: pairs.Rule, shape: pairs.Shape, members: Sequence[Any]
    ) -> tuple[pairs.Values, list[str]]:
        """The value for each pair of members, and what is wrong with its file. `members` are those of each side."""
        if not isinstance(value, pairs.Matrix) or value.path is None:
            return pairs.matrix_of(value, shape), []
        try:
            read = self._read((), read_matrix, value.path, dataset=value.dataset)
        except _Unreadable as error:
            return np.zeros(shape), [text for _, text in error.problems]
        values = read.values * 10.0 ** units.UNITS[value.unit][1] if value.unit else read.values
        problems = list(rule.problems(values, shape)) or list(_misnamed(read.labels, members))
        return np.zeros(shape) if problems else values, [f"{value.path}: {text}" for text in problems]


def _misnamed(labels: Sequence[list[str]], members: Sequence[Any]) -> Iterator[str]:
    """Names in a file only confirm its order: one that belongs to another place means that the order is wrong."""
    known = {name.casefold() for names in members if isinstance(names, tuple) for name in names}
    for noun, side, found, names in zip(("row", "column"), ("target", "source"), labels, members, strict=True):
        for position, (label, own) in enumerate(zip(found, names if isinstance(names, tuple) else (), strict=False)):
            if label.casefold() != own.casefold() and label.casefold() in known:
                yield (
                    f'{noun} {position + 1} is named "{label}", but the {side} has {own} there; give the members of '
                    "the target by row and those of the source by column, in the order of `members`"
                )
                break


@lru_cache(maxsize=8)
def _read_unless_unchanged(reader: Callable[..., Any], path: Path, options: tuple[Any, ...], _: Any) -> Any:
    """An optimiser that calls `simulate` thousands of times reads its files once."""
    return reader(path, **dict(options))
