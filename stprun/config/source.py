"""`Source`: a config as it is written, with its changes and `$parameters`, and the place of each message about it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import groupby
from pathlib import Path
from typing import Any

from stprun.config.document import MAX_VALUES
from stprun.config.grid import Axis
from stprun.config.schema import Experiment
from stprun.errors import ConfigError, shorten, suggest
from stprun.keys import fields
from stprun.keys.paths import (
    Document,
    KeyPath,
    Problem,
    block_at,
    copied_parameters,
    format_path,
    parameter_name,
    with_value,
)

_MOST_ITEMS = 3  # of one list that each get a line of their own


@dataclass(frozen=True)
class Source:
    """A config as it was written, and where each of its values came from."""

    document: Document
    name: str  # of its file
    folder: Path
    lines: dict[KeyPath, int] = field(default_factory=dict)
    changed: dict[KeyPath, str] = field(default_factory=dict)  # for each changed path, where the change came from
    axes: tuple[Axis, ...] = ()
    copies: tuple[tuple[KeyPath, str], ...] = ()  # places that no longer follow the parameter that they named

    def with_change(self, path: KeyPath, value: Any, place: str) -> "Source":
        """Return a copy with `value` at `path`. `place` says where the change comes from. Raises ValueError."""
        for section in ("populations", "connections", "parameters"):
            if path[0] not in Experiment.model_fields and path[0] in block_at(self.document, section):
                raise ValueError(f"a path starts at the top of the config; write {section}.{format_path(path)}")
        for copy, name in self.copies:
            if path[:2] == ("parameters", name):
                raise ValueError(
                    f"{format_path(copy)} would miss this, as an earlier change gave it its own copy of ${name}; "
                    "change the parameter first, or give that block whole"
                )
        copies = [(copy, name) for copy, name in self.copies if copy[: len(path)] != path]
        copies += copied_parameters(self.document, path)
        changed = {other: origin for other, origin in self.changed.items() if other[: len(path)] != path}
        document = with_value(self.document, path, value)
        return replace(self, document=document, changed=changed | {path: place}, copies=tuple(copies))

    def at_point(self, index: Sequence[int], instead: Mapping[KeyPath, Any] | None = None) -> "Source":
        """Return one point of the sweep. Some paths may get other values `instead`. Raises ConfigError."""
        source = replace(self, document={key: node for key, node in self.document.items() if key != "sweep"}, axes=())
        changes = [
            (path, column[position], self.place(("sweep", axis.name, format_path(path), position)))
            for axis, position in zip(self.axes, index, strict=True)
            for path, column in axis.values.items()
        ]
        for path, value, place in sorted(changes, key=lambda change: change[0][0] != "parameters"):
            try:
                source = source.with_change(path, value, place)
                for inner, other in (instead or {}).items():
                    if inner[: len(path)] == path:
                        source = source.with_change(inner, other, place)
            except ValueError as error:
                raise ConfigError(f"{place}: {format_path(path)}: {error}") from None
        return source

    def input_folder(self, document: Document) -> Path:
        """Return the folder from which file names start. `document` has its parameters substituted."""
        with suppress(ValueError):  # it is left out, or the validation reports it
            return fields.file_path(document.get("input_folder"), self.folder)
        return self.folder

    def messages(self, problems: Iterable[Problem]) -> list[str]:
        """Return a line for each problem, in the order of the file. Many wrong items of a list share one line."""
        ordered = sorted(_without_repeated_items(problems), key=lambda problem: self.line_of(problem[0]) or 0)
        return [self.message(*problem) for problem in ordered]

    def message(self, path: KeyPath, text: str) -> str:
        """Return a message about the value at `path`, with its file and line."""
        path, origin = self._locate(path)
        is_unknown_key = text.startswith('unknown key "') and " range" not in text
        shown = format_path(path[:-1] if is_unknown_key else path)
        if origin != path:
            shown += f" (through ${origin[1]}, from {self.place(origin)})"
        return ": ".join(filter(None, [self.place(path), shown, text]))

    def _locate(self, path: KeyPath) -> tuple[KeyPath, KeyPath]:
        """Return a path as it is written, and where its value is written, which may be among the parameters.

        A single value may stand for a list of one item. Its path then has no index.
        """
        parameters, followed = block_at(self.document, "parameters"), set()
        written: KeyPath = ()
        origin: KeyPath = ()
        node: Any = self.document
        for part in path:
            if part == 0 and not isinstance(node, list):
                continue
            written, origin = (*written, part), (*origin, part)
            with suppress(LookupError, TypeError):
                node = node if isinstance(node, str) else node[part]
            while (name := parameter_name(node)) and name in parameters and name not in followed:
                followed.add(name)
                origin, node = ("parameters", name), parameters[name]
        return written, origin

    def place(self, path: KeyPath) -> str:
        """Return the file and line of a value, or the change that set it."""
        for length in range(len(path), 0, -1):
            if path[:length] in self.changed:
                return self.changed[path[:length]]
        if path and path not in self.lines:
            for other, place in self.changed.items():
                if other[: len(path)] == path:  # a change made the blocks that lead to its value
                    return place
        line = self.line_of(path)
        return f"{self.name}:{line}" if line else self.name

    def line_of(self, path: KeyPath) -> int | None:
        """Return the line of a value, or of the nearest block around it."""
        return next((self.lines[path[:end]] for end in range(len(path), -1, -1) if path[:end] in self.lines), None)


def _without_repeated_items(problems: Iterable[Problem]) -> Iterator[Problem]:
    """Yield the problems, but only the first of many, or of equal ones, about the items of one list."""

    def list_of(problem: Problem) -> KeyPath | None:
        path = problem[0]
        return path[:-1] if path and isinstance(path[-1], int) else None

    for list_path, group in groupby(problems, list_of):
        run = list(group)
        is_repeated = len(run) > _MOST_ITEMS or len({text for _, text in run}) < len(run)
        if list_path is None or not is_repeated:
            yield from run
        else:
            yield run[0][0], f"{run[0][1]} ({len(run):,} items of this list are wrong)"


def substitute_parameters(document: Document) -> tuple[Document, list[Problem]]:
    """Return the document with each `$name` replaced, and the names that can't be. A parameter may use those above."""
    known: dict[str, tuple[Any, int]] = {}  # each parameter's value, and the number of values in it
    problems: list[Problem] = []
    count = 0

    def substitute(node: Any, path: KeyPath) -> Any:
        nonlocal count
        count += 1
        if len(path) < 3 and path[0] != "parameters" and "$" not in repr(node):  # far quicker than the walk
            return node
        if isinstance(node, dict):
            return {key: substitute(child, (*path, key)) for key, child in node.items()}
        if isinstance(node, list):
            return [substitute(child, (*path, index)) for index, child in enumerate(node)]
        name = parameter_name(node)
        if name is None:
            return node
        if name not in known:
            way_out = suggest(name, known) if known else "define it under `parameters`"
            problems.append((path, f"{shorten(node)} is not a parameter defined above; {way_out}"))
        elif count + known[name][1] > MAX_VALUES:
            problems.append((path, f"the parameters expand to more than {MAX_VALUES:,} values; use fewer"))
        else:
            count += known[name][1]
            return known[name][0]
        return node

    for name, value in block_at(document, "parameters").items():
        before = count
        known[name] = substitute(value, ("parameters", name)), count - before
    untouched = ("description", "parameters", "sweep")
    return {key: node if key in untouched else substitute(node, (key,)) for key, node in document.items()}, problems
