"""Resolving the points of a sweep many at a time.

Points that differ only in the numbers of their populations and connections, or in their seed, form a *stack*. Its keys
are validated at the extremes of those numbers, and its network is built once, with arrays that run along the points. A
stack that is refused is halved until its bad points stand alone, so each message is that of a single run.
"""

import math
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError

from stprun.config.defaults import Case, preferred_levels
from stprun.config.grid import Axis, Column
from stprun.config.inputs import Inputs
from stprun.config.load import Config, case_of, keys_of, outline_of, point, source_of
from stprun.config.resolver import build_network, level_problems
from stprun.config.schema import Experiment
from stprun.config.source import substitute_parameters
from stprun.engine.batching import topologies
from stprun.errors import ConfigError, for_caller
from stprun.keys.paths import Document, KeyPath, leaves, with_value
from stprun.keys.scope import without_first_index
from stprun.network import Network, tree

T = TypeVar("T")
Indices = NDArray[np.intp]

MAX_BAD_POINTS = 10  # that an error names
STACK_VALUES = 2**19  # in the arrays of one stack's network
_SEED: KeyPath = ("seed",)


class Stack(NamedTuple):
    """Some points whose networks have one structure and one topology."""

    config: Config  # of the first
    network: Network
    points: Indices  # (point, axis)
    seeds: NDArray[Any]
    extremes: list[Experiment]  # keys that between them have the extremes of every swept number

    @classmethod
    def of(cls, config: Config, inputs: Inputs, index: Sequence[int] = ()) -> Self:
        """Return the stack of one config. Raises ConfigError."""
        keys, network = case_of(config, inputs)
        return cls(config, network, np.array([index], np.intp), np.array([keys.seed], object), [keys])


@dataclass(frozen=True)
class _Swept:
    """Stands in a document for the number that an axis gives to a path."""

    path: KeyPath


class Grid:
    """The points of a sweep. Without axes it has one point, whose index is ``()``."""

    def __init__(self, config: Config, axes: tuple[Axis, ...], inputs: Inputs) -> None:
        self.config, self.axes, self.inputs = config, axes, inputs
        self.shape = tuple(map(len, axes))
        self.count = math.prod(self.shape)
        self._columns: dict[KeyPath, Column] = {}
        self._axis_of: dict[KeyPath, int] = {}
        for number, axis in enumerate(axes):
            for path, whole in axis.values.items():
                for inner, column in whole.by_leaf.items():
                    self._columns[path + inner], self._axis_of[path + inner] = column, number

    def label(self, index: Sequence[int]) -> str:
        """Return the values of the axes at one point, as text."""
        return ", ".join(axis.label(position) for axis, position in zip(self.axes, index, strict=True))

    def located(self, text: str, index: Sequence[int]) -> str:
        """Return a message with the point that it is about."""
        return f"{text} (at {self.label(index)})" if self.axes else text

    def cases(self) -> Iterator[Case]:
        """Yield all points, for the choice of the defaults. Raises ConfigError."""
        return self.map(lambda stack: Case(keys_of(stack.config), stack.network))

    def map(
        self, function: Callable[[Stack], T], most_points: Callable[[Config], int] = lambda _: sys.maxsize
    ) -> Iterator[T]:
        """Yield `function` of stacks that hold each point once. `most_points` limits the stack that a point begins.

        At the end it raises ConfigError if the keys or `function` refuse any point. That has each distinct problem of
        the first few such points, with the first point that has it.
        """
        problems: dict[tuple[int, ...], Sequence[str]] = {}
        pending: list[Indices] = [np.indices(self.shape).reshape(len(self.shape), self.count).T]
        is_cut_short = False
        while pending:
            points = pending.pop()
            first = tuple(points[0].tolist())
            if len(problems) >= MAX_BAD_POINTS and first > min(problems):
                is_cut_short = True
                continue
            try:
                found = self._stack_or_parts(points, most_points)
                if isinstance(found, Stack):
                    yield function(found)
                else:
                    pending += reversed(found)
            except ConfigError as error:
                if len(points) > 1:
                    pending += reversed(np.array_split(points, 2))
                else:
                    problems[first] = error.problems
        if problems:
            raise ConfigError(self._messages(problems, is_cut_short))

    def _messages(self, problems: dict[tuple[int, ...], Sequence[str]], is_cut_short: bool) -> list[str]:
        """Return each distinct problem once, with the first point that has it."""
        messages: dict[str, str] = {}
        for index in sorted(problems):
            for text in problems[index]:
                messages.setdefault(text, self.located(text, index))
            if self.axes and any("has no unit" in text for text in problems[index]):  # nor have the later points
                example = for_caller("{values: [1, 2], unit: ms}", '{"values": array, "unit": "ms"}')
                return [*messages.values(), f"to give all the numbers of an axis one unit, write {example}"]
        if is_cut_short:
            return [*messages.values(), "there may be more; mend these first"]
        return list(messages.values())

    def _stack_or_parts(self, points: Indices, most_points: Callable[[Config], int]) -> Stack | list[Indices]:
        """Return the stack of some points, or the parts into which they must be split first. Raises ConfigError."""
        config = point(self.config, points[0].tolist())
        if len(points) == 1:
            return Stack.of(config, self.inputs, points[0].tolist())
        numeric = {path: _Swept(path) for path, column in self._columns.items() if column.numbers is not None}
        document, _ = substitute_parameters(source_of(self.config).at_point(points[0].tolist(), numeric).document)
        places = {place: leaf.path for place, leaf in leaves(document) if isinstance(leaf, _Swept)}
        places = {place: path for place, path in places.items() if place[0] != "parameters"}

        groups = tree.groups(*self._kinds(config, places, points))
        size = min(STACK_VALUES // tree.count_values(outline_of(config)) + 1, most_points(config))
        if len(groups) > 1:
            return [points[group] for group in groups]
        if len(points) > size:
            return np.array_split(points, math.ceil(len(points) / size))

        keys, swept = keys_of(config), self._numbers(places, points)
        extremes = self._extremes(config, document, places, points)
        network, resolution = build_network(keys, self.inputs.read, swept, len(points))
        if resolution.problems or any(level_problems(keys, network, keys.levels or preferred_levels(keys, network))):
            raise ConfigError("some of these points are wrong")
        if len(groups := tree.groups(topologies(network))) > 1:
            return [points[group] for group in groups]
        return Stack(config, network, points, swept.get(_SEED, np.full(len(points), keys.seed, object)), extremes)

    def _at(self, path: KeyPath, by_position: NDArray[Any] | None, points: Indices) -> NDArray[Any]:
        """Return an array that runs along a path's axis, at some points."""
        assert by_position is not None
        return by_position[points[:, self._axis_of[path]]]

    def _numbers(self, places: dict[KeyPath, KeyPath], points: Indices) -> dict[KeyPath, NDArray[Any]]:
        """Return the numbers at some points, by their place. `places` has the swept path that leads to each."""
        return {
            without_first_index(place): self._at(path, self._columns[path].numbers, points)
            for place, path in places.items()
        }

    def _kinds(self, first: Config, places: dict[KeyPath, KeyPath], points: Indices) -> Iterator[NDArray[Any]]:
        """Yield arrays along the points, in all of which the points of a stack must agree.

        A number may differ if it only goes into the network's arrays, which resolving the first point shows. But 0 and
        a plain 1 switch things off, as in `p: 1`.
        """
        _, resolution = build_network(keys_of(first), None, self._numbers(places, points[:1]))
        free = {*resolution.used, _SEED}
        fixed = {path for place, path in places.items() if without_first_index(place) not in free}
        yield np.zeros(len(points))
        for path, column in self._columns.items():
            if column.numbers is None or path in fixed:
                yield self._at(path, column.codes, points)
            elif path != _SEED:
                numbers = self._at(path, column.numbers, points)
                yield np.select([numbers == 0, (numbers == 1) & (column.unit == "1")], [1, 2])

    def _extremes(
        self, first: Config, document: Document, places: dict[KeyPath, KeyPath], points: Indices
    ) -> list[Experiment]:
        """Validate the keys with each number at its lowest, highest, nearest to 0 and furthest from a whole number.

        Whatever is asked of a key by itself then holds at all the points. Raises ConfigError.
        """
        positions: dict[KeyPath, list[int]] = {}
        for place, path in places.items():
            numbers = self._at(path, self._columns[path].numbers, points)
            fractions, _ = np.modf(np.abs(numbers))
            chosen = [numbers.argmin(), numbers.argmax(), np.abs(numbers).argmin(), fractions.argmax()]
            positions[place] = points[chosen, self._axis_of[path]].tolist()
        extremes = [keys_of(first)]
        for choice in dict.fromkeys(zip(*positions.values(), strict=True)):
            for (place, path), position in zip(places.items(), choice, strict=True):
                document = with_value(document, place, self._columns[path][position])
            try:
                extremes.append(Experiment.model_validate(document, context=source_of(first).input_folder(document)))
            except ValidationError:
                raise ConfigError("some of these points are wrong") from None
        return extremes
