"""`Config`: a checked experiment that remembers how it was written, so it can be changed, stored and blamed by line."""

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, cast

from pydantic import PrivateAttr, ValidationError

from stprun import files, units
from stprun.config import document as documents
from stprun.config import stored
from stprun.config.grid import Axis, read_axes
from stprun.config.schema import Experiment, block_at, labels_of
from stprun.config.tune import path_of_change
from stprun.errors import ConfigError, shorten, suggest
from stprun.keys import fields
from stprun.keys.fields import Block, Context, Problem
from stprun.keys.paths import (
    Document,
    KeyPath,
    copied_parameters,
    format_path,
    leaves,
    parameter_name,
    with_value,
)

Change = tuple[str, str, Any]  # where it comes from, a path, and the new value


@dataclass(frozen=True)
class Source:
    """A config as it was written, and where each of its values came from."""

    document: Document
    name: str
    folder: Path
    lines: dict[KeyPath, int] = field(default_factory=dict)
    changed: dict[KeyPath, str] = field(default_factory=dict)
    axes: tuple[Axis, ...] = ()
    copies: tuple[tuple[KeyPath, str], ...] = ()  # places that no longer follow the parameter that they named
    contexts: list[Context] = field(default_factory=list, compare=False)  # of the last point of its sweep

    def with_change(self, path: KeyPath, value: Any, place: str) -> "Source":
        """Raises ValueError."""
        for copy, name in self.copies:
            if path[:2] == ("parameters", name):
                raise ValueError(
                    f"{format_path(copy)} would miss this, as an earlier change gave it its own copy of ${name}; "
                    "change the parameter first, or give that block whole"
                )
        copies = [each for each in self.copies if each[0][: len(path)] != path]
        changed = {other: each for other, each in self.changed.items() if other[: len(path)] != path} | {path: place}
        copies += copied_parameters(self.document, path)
        return replace(self, document=with_value(self.document, path, value), changed=changed, copies=tuple(copies))

    def message(self, path: KeyPath, text: str) -> str:
        shown = path[:-1] if text.startswith('unknown key "') and " range" not in text else path
        origin = self._origin(path)
        through = f" (through ${origin[1]}, from {self._place(origin)})" if origin != path else ""
        return ": ".join(filter(None, [self._place(path), format_path(shown) + through, text]))

    def _origin(self, path: KeyPath) -> KeyPath:
        """Where the value at `path` is written, which may be among the parameters."""
        parameters, origin, seen = block_at(self.document, "parameters"), cast(KeyPath, ()), set()
        node: Any = self.document
        for part in path:
            origin += (part,)
            with suppress(KeyError, IndexError, TypeError):
                node = node if isinstance(node, str) else node[part]
            while (name := parameter_name(node)) and name in parameters and name not in seen:
                seen.add(name)
                origin, node = ("parameters", name), parameters[name]
        return origin

    def _place(self, path: KeyPath) -> str:
        prefixes = [path[:length] for length in range(len(path), 0, -1)]
        for prefix in prefixes:
            if prefix in self.changed:
                return self.changed[prefix]
        for other, place in self.changed.items() if path and path not in self.lines else ():
            if other[: len(path)] == path:  # a change made the blocks that lead to its value
                return place
        line = next((self.lines[prefix] for prefix in prefixes if prefix in self.lines), self.lines.get(()))
        return f"{self.name}:{line}" if line else self.name

    def line_of(self, path: KeyPath) -> int:
        return next((self.lines[path[:end]] for end in range(len(path), 0, -1) if path[:end] in self.lines), 0)


class Config(Experiment):
    """A checked config. Its attributes mirror the YAML keys, with quantities as floats in s, Hz and mV."""

    _source: Source = PrivateAttr()

    def replace(self, changes: Mapping[str, Any]) -> "Config":
        """A copy with values changed by path, as `--set` does. None removes a key. Raises ConfigError."""
        if not isinstance(changes, Mapping):
            raise ConfigError('replace: expected paths and values; write replace({"populations.E.size": 300})')
        plain = documents.from_python(changes, "replace")
        return build(self._source, [("replace", path, value) for path, value in plain.items()])

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> "Config":
        """pydantic's own would change the values, and not the text that a result stores."""
        return self.replace(update or {})

    def to_yaml(self) -> str:
        """The config as text that reruns from any folder. Defaults that follow other values stay unwritten.

        Raises ConfigError if its matrices are too large for any text.
        """
        document = stored_document(self)
        sizes = [array.values.size for array in stored.arrays_in(document)]
        if sum(sizes) < documents.MAX_VALUES:
            text = documents.to_text(stored.written_out(document))
            if not sizes or len(text) <= documents.MAX_BYTES:
                return text
        raise ConfigError(
            f"to_yaml: matrices of {sum(sizes):,} numbers are too large for a config's text; "
            "save them with numpy.save, and give each file as `path` in place of `values`"
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Config) and _comparable(self) == _comparable(other)

    __hash__ = None  # type: ignore[assignment]


def _comparable(config: Config) -> tuple[Document, list[Axis]]:
    spelling = ("input_folder", "parameters", "sweep")
    return {key: value for key, value in config.__dict__.items() if key not in spelling}, list(axes_of(config))


def load_config(source: "str | os.PathLike[str] | Mapping[str, Any] | Config") -> Config:
    """Read and check a config from a YAML file or a dict. Raises ConfigError with all its problems."""
    if isinstance(source, Config):
        return source
    if isinstance(source, Mapping):
        return build(_with_arrays(Source(documents.from_python(source, "config"), "config", Path.cwd())), [])
    if not isinstance(source, str | os.PathLike):
        raise ConfigError(f"config: expected a file name or a dict, found {type(source).__name__}; pass one of them")
    return load_file(Path(os.path.expanduser(source)), [])


def load_file(path: Path, changes: Iterable[Change]) -> Config:
    content = files.read_bytes(path, documents.MAX_BYTES)
    if content.startswith(b"\x89HDF"):
        raise ConfigError(f"{path}: this is a result, not a config; `stprun show --config` prints the config in it")
    return load_text(files.decode(content, path), str(path), path.absolute().parent, changes)


def load_text(
    text: str, name: str, folder: Path, changes: Iterable[Change] = (), own: stored.Reader | None = None
) -> Config:
    """`own` reads the datasets of the result that holds the text."""
    parser = documents.Parser(name)
    document = parser.parse(text)
    if not isinstance(document, dict):
        raise ConfigError(
            f"{name}:1: expected a config's keys, found {fields.found(document)}; `stprun init` writes one"
        )
    return build(_with_arrays(Source(document, name, folder, parser.lines), own), changes, parser.problems)


def _with_arrays(source: Source, own: stored.Reader | None = None) -> Source:
    document, problems = stored.with_arrays(source.document, source.folder, own)
    if problems:
        raise ConfigError(source.message(*each) for each in problems)
    return replace(source, document=document)


def build(source: Source, changes: Iterable[Change], earlier: Iterable[str] = ()) -> Config:
    """Apply changes, check everything, and raise one ConfigError for all that is wrong."""
    messages = list(earlier)
    for place, text, value in changes:
        try:
            source = source.with_change(path_of_change(text), value, place)
        except ValueError as error:
            messages.append(f"{place}: {shorten(text)}: {error}")
    axes, problems = read_axes(source.document)
    return _validate(replace(source, axes=axes), problems, messages)


def point(config: Config, index: tuple[int, ...]) -> Config:
    """The config at one point of its sweep. Raises ConfigError."""
    whole = config._source
    source = replace(whole, document={key: value for key, value in whole.document.items() if key != "sweep"}, axes=())
    changes = [
        (path, values[position], whole._place(("sweep", axis.name, format_path(path), position)))
        for axis, position in zip(whole.axes, index, strict=True)
        for path, values in axis.values.items()
    ]
    for path, value, place in sorted(changes, key=lambda change: change[0][0] != "parameters"):
        try:
            source = source.with_change(path, value, place)
        except ValueError as error:
            raise ConfigError(f"{place}: {format_path(path)}: {error}") from None
    return _validate(source, [], [], is_point=True)


def axes_of(config: Config) -> tuple[Axis, ...]:
    return config._source.axes


def source_of(config: Config) -> Source:
    return config._source


def problem(config: Config, path: KeyPath, text: str) -> str:
    """A message about the value at `path`, with its file and line."""
    return config._source.message(path, text)


def _validate(source: Source, problems: list[Problem], messages: list[str], is_point: bool = False) -> Config:
    """The points of a sweep share the blocks in which they don't differ, which are then checked and resolved once."""
    document, unresolved = _substitute(source.document)
    context = _context(document, source.folder)
    if is_point:
        context = next((each for each in source.contexts if each == context), None) or replace(context, known={})
        source.contexts[:] = [context]
    try:
        config = Config.model_validate(document, context=context)
    except ValidationError as error:
        explained = {path for path, _ in unresolved}
        problems = problems + [each for each in fields.problems_in(error) if each[0] not in explained]
    problems = sorted(unresolved + problems, key=lambda each: source.line_of(each[0]))
    if problems or messages:
        raise ConfigError(messages + [source.message(*each) for each in problems])
    config._source = source
    return config


def _substitute(document: Document) -> tuple[Document, list[Problem]]:
    """The document with each `$name` replaced. A parameter may use those above it."""
    known: dict[str, tuple[Any, int]] = {}  # value, and the number of values in it
    problems: list[Problem] = []
    count = 0

    def resolve(node: Any, path: KeyPath) -> Any:
        nonlocal count
        count += 1
        if len(path) < 3 and path[0] != "parameters" and "$" not in repr(node):
            return node
        if isinstance(node, dict):
            return {key: resolve(child, (*path, key)) for key, child in node.items()}
        if isinstance(node, list):
            return [resolve(child, (*path, index)) for index, child in enumerate(node)]
        name = parameter_name(node)
        if name is None:
            return node
        if name not in known:
            way_out = suggest(name, known) if known else "define it under `parameters`"
            problems.append((path, f"{shorten(node)} is not a parameter defined above; {way_out}"))
        elif count + known[name][1] > documents.MAX_VALUES:
            problems.append((path, f"the parameters expand to more than {documents.MAX_VALUES:,} values; use fewer"))
        else:
            count += known[name][1]
            return known[name][0]
        return node

    for name, value in block_at(document, "parameters").items():
        before = count
        known[name] = resolve(value, ("parameters", name)), count - before
    untouched = ("description", "parameters", "sweep")
    return {key: node if key in untouched else resolve(node, (key,)) for key, node in document.items()}, problems


def _positive_time(value: Any) -> float | None:
    quantity = units.quantity(value) if isinstance(value, str) else None
    return (
        quantity[0] if quantity and quantity[1] == "time" and units.SMALLEST <= quantity[0] <= units.LARGEST else None
    )


def _context(document: Document, folder: Path) -> Context:
    dt, duration = _positive_time(document.get("dt")), _positive_time(document.get("duration"))
    written_bin = block_at(document, "record").get("bin")
    width = dt if written_bin is None else _positive_time(written_bin)
    with suppress(ValueError):
        folder = fields.file_path(document.get("input_folder"), folder)
    populations, connections = block_at(document, "populations"), block_at(document, "connections")
    return Context(
        folder=folder,
        dt=dt,
        bin=width if dt and width and width > dt / 2 and fields.is_whole(width / dt) else None,
        duration=duration if dt and duration and 0.5 < duration / dt <= fields.MAX_STEPS else None,
        models={name: block_at(populations, name).get("model") for name in populations},
        labels={name: labels_of(each) for name, each in populations.items()},
        plastic={name: block_at(connections, name).get("stp") is not None for name in connections},
    )


def stored_text(config: Config, result: Path | None) -> str:
    """For a result, which holds the config's large arrays as datasets. `result` is its file, if it has one."""
    return documents.to_text(stored.with_references(stored_document(config), result))


def stored_document(config: Config) -> Document:
    """The config as written, with the fixed defaults spelt out and the folder that file names start from."""

    source = config._source
    swept_paths = {path for axis in source.axes for path in axis.values}

    def spell_out(written: Any, value: Any, path: KeyPath) -> Any:
        if not isinstance(written, dict) or not isinstance(value, Block | dict):
            return written
        if isinstance(value, dict):
            return {key: spell_out(each, value[key], (*path, key)) for key, each in written.items()}
        varies = {(*path, "model"), (*path, "kind")} & swept_paths  # then so do its keys
        keys = ({} if varies else value.defaults) | {key: each for key, each in written.items() if each is not None}
        return {
            key: spell_out(keys[key], getattr(value, key), (*path, key))
            for key in type(value).model_fields
            if key in keys
        }

    document = spell_out(source.document, config, ())
    swept = [value for axis in source.axes for _, value in leaves(list(axis.values.values()))]
    if any(path[-1] in ("file", "path") for path, _ in leaves(source.document) if path) or {"file", "recorded"} & {
        *map(str, swept)
    }:
        document["input_folder"] = str(fields.file_path(config.input_folder or ".", source.folder))
    return document
