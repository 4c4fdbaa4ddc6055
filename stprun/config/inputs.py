"""The data files that configs name. Each is read once, and its content travels in the network."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from stprun.errors import ConfigError
from stprun.keys import pairs
from stprun.keys.fields import Problem
from stprun.keys.paths import KeyPath
from stprun.models.base import Model
from stprun.network.populations import Population
from stprun.readers.cache import read_cached
from stprun.readers.matrices import read_matrix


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
                content = self._contents[key] = read_cached(reader, path, **options)
            except ConfigError as error:
                raise _Unreadable([(place, text) for text in error.problems]) from None
            self.checksums |= content.checksums
            if content.checksums:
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
        targets, sources = (names or 1 for names in members)
        options = {"dataset": value.dataset, "unit": value.unit}
        try:
            values = self._read((), read_matrix, value.path, targets=targets, sources=sources, **options).values
        except _Unreadable as error:
            return np.zeros(shape), [text for _, text in error.problems]
        problems = [f"{value.path}: {text}" for text in rule.problems(values, shape)]
        return np.zeros(shape) if problems else values, problems
