"""Converting YAML text or Python objects to a plain document of dicts, lists and scalars, and that back to text.

The tree is built from the parser's events, since PyYAML's own loader reads `1e-3` as text and a key `on` as a
boolean, takes a repeated key silently, and expands aliases without bound.
"""

import io
import numbers
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import yaml

from stprun.errors import ConfigError, shorten
from stprun.keys.fields import scalar
from stprun.keys.large import MOST_WRITTEN, LargeArray, compact
from stprun.keys.paths import Document, KeyPath, format_path

MAX_BYTES = 2_000_000
MAX_DEPTH = 32
MAX_VALUES = 200_000

_UNWRAPPED = 2**30  # a width of the text. Wrapping would part numbers from their units
_TOO_DEEP = f"nested more than {MAX_DEPTH} levels deep; no config needs that, so check the brackets"
_TOO_MANY = f"more than {MAX_VALUES:,} values once aliases are expanded; use ranges, or a file for a long signal"


class Parser:
    """Reads one text. `lines` then has the line of each path, and `problems` the repeated keys."""

    def __init__(self, source: str, numbered: bool = True) -> None:
        self.source, self.numbered = source, numbered
        self.lines: dict[KeyPath, int] = {}
        self.problems: list[str] = []

    def parse(self, text: str) -> Any:
        """Return the value of a YAML text. Raises ConfigError."""
        if yaml.__with_libyaml__ and "\t" not in text:  # ten times as fast, but it has other messages and takes tabs
            with suppress(yaml.YAMLError, UnicodeError):
                return self._read(text, yaml.CSafeLoader)
        try:
            return self._read(text, yaml.SafeLoader)
        except yaml.MarkedYAMLError as error:
            raise self._syntax_error(error) from None
        except yaml.reader.ReaderError as error:
            line = text.count("\n", 0, error.position) + 1
            raise self._error(line, "a control character that YAML doesn't allow; delete it") from None

    def _read(self, text: str, loader: Any) -> Any:
        self.lines, self.problems = {}, []
        self._anchors: dict[str, tuple[Any, int, int]] = {}  # value, number of values in it, depth
        self._count = self._deepest = 0
        self._events: Iterator[Any] = yaml.parse(text.replace("\xa0", " "), Loader=loader)
        values = []
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                values.append(self._node(next(self._events), ()))
                if len(values) > 1 and values[-1] is not None:
                    raise self._error(_line(event), "a second document starts here; keep one config in a file")
        return values[0] if values else None

    def _place(self, line: int) -> str:
        return f"{self.source}:{line}" if self.numbered else self.source

    def _error(self, line: int, message: str) -> ConfigError:
        return ConfigError([*self.problems, f"{self._place(line)}: {message}"])

    def _syntax_error(self, error: yaml.MarkedYAMLError) -> ConfigError:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        if "'\\t'" in str(error.problem):
            return self._error(line, "a tab, which YAML doesn't allow here; use spaces")
        if "'`'" in str(error.problem):
            return self._error(line, "a backtick, as around code in Markdown; delete the lines with ```")
        start = error.context_mark.line + 1 if error.context_mark else line
        since = f", in what starts on line {start}" if start != line else ""
        cause = shorten(error.problem, 100)
        return self._error(line, f"not valid YAML ({cause}{since}); check the indentation, colons and brackets")

    def _node(self, event: Any, path: KeyPath) -> Any:
        line, count_before, deepest_before = _line(event), self._count, self._deepest
        self.lines.setdefault(path, line)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                name = shorten(event.anchor)
                raise self._error(line, f"*{name} refers to nothing finished above; define &{name} first")
            value, count, depth = self._anchors[str(event.anchor)]
            self._grow(count, len(path) + depth, line)
            return value
        self._deepest = 0
        self._grow(1, len(path), line)
        if event.tag not in (None, "!", "tag:yaml.org,2002:str"):
            raise self._error(line, f"the tag {shorten(event.tag)} is not supported; write a plain value")
        if isinstance(event, yaml.ScalarEvent):
            value = event.value if event.style or event.tag else scalar(event.value)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._node(item, (*path, index)) for index, item in enumerate(self._children())]
        else:
            value = self._mapping(path)
        if event.anchor:
            self._anchors[event.anchor] = value, self._count - count_before, self._deepest - len(path)
        self._deepest = max(self._deepest, deepest_before)
        return value

    def _grow(self, count: int, depth: int, line: int) -> None:
        """Count some more values at a depth, and refuse a document that passes a limit."""
        self._count, self._deepest = self._count + count, max(self._deepest, depth)
        if depth > MAX_DEPTH or self._count > MAX_VALUES:
            raise self._error(line, _TOO_DEEP if depth > MAX_DEPTH else _TOO_MANY)

    def _children(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _mapping(self, path: KeyPath) -> Document:
        mapping: Document = {}
        seen: dict[str, int] = {}
        for event in self._children():
            line = _line(event)
            if not isinstance(event, yaml.ScalarEvent):
                raise self._error(line, "a key must be a plain word; check the brackets and colons")
            key, here = event.value, (*path, event.value)
            if key in seen:
                self.problems.append(
                    f"{self._place(line)}: {format_path(here)}: given twice, on line {seen[key]} and line {line}; "
                    "delete one"
                )
            seen[key] = self.lines[here] = line
            value = self._node(next(self._events), here)
            if key != "<<":
                mapping[key] = value
                continue
            for merged in value if isinstance(value, list) else [value]:
                if not isinstance(merged, dict):
                    raise self._error(line, "<< merges blocks of keys; give it an alias of one")
                mapping = {**merged, **mapping}
        return mapping


def _line(event: Any) -> int:
    return event.start_mark.line + 1


def parse_value(text: str, place: str) -> Any:
    """Return the value of a text from the command line, which is read as in a file."""
    parser = Parser(place, numbered=False)
    value = parser.parse(text)
    if parser.problems:
        raise ConfigError(parser.problems)
    return value


def from_python(value: Any, place: str) -> Any:
    """Return a copy of a caller's object with NumPy values, tuples and paths made plain, except large arrays."""
    count = 0

    def copy(node: Any, path: KeyPath) -> Any:
        nonlocal count
        count += 1
        if len(path) > MAX_DEPTH or count > MAX_VALUES:
            raise ConfigError(f"{place}: {_TOO_DEEP if len(path) > MAX_DEPTH else _TOO_MANY}")
        node = node.toarray() if hasattr(node, "toarray") else node  # SciPy's sparse matrices
        if np.ma.is_masked(node):
            node = node.tolist()  # with None for what is masked, which is refused in its place
        elif hasattr(node, "__array__"):  # xarray and pandas too
            node = np.asarray(node)
            node = node.astype(int) if node.ndim == 2 and node.dtype == bool else node
        if isinstance(node, np.ndarray | list | tuple | range):
            most = MOST_WRITTEN if count < 5 * MOST_WRITTEN else 100  # many of a fair size would fill the text too
            is_axis = path[:1] == ("sweep",) and len(path) > 2 and path[3:] in ((), ("values",))
            node = compact(node, most // 10, ndim=1) if is_axis else compact(node, most)
        if isinstance(node, np.ndarray):
            node = list(node) if node.ndim > 2 else node.tolist()
        if node is None or isinstance(node, bool | LargeArray):
            return node
        if isinstance(node, Mapping):
            return {
                str(key): copy(child, (*path, str(key)) if path else tuple(str(key).split(".")))
                for key, child in node.items()
            }
        if isinstance(node, list | tuple | range):
            return [copy(child, (*path, index)) for index, child in enumerate(node)]
        if isinstance(node, numbers.Real):
            return int(node) if isinstance(node, numbers.Integral) else float(node)
        return os.fspath(node) if isinstance(node, os.PathLike) else str(node)

    return copy(value, ())


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_text(self, text: str) -> yaml.ScalarNode:
        style = None if isinstance(scalar(text), str) and "\xa0" not in text and "\x85" not in text else '"'
        return self.represent_scalar("tag:yaml.org,2002:str", text, style)


_Dumper.add_representer(str, _Dumper.represent_text)
_Dumper.add_representer(LargeArray, lambda dumper, array: dumper.represent_str(array.name))


def to_text(value: Any, one_line: bool = False) -> str:
    """Return YAML that this parser and PyYAML's both read back as `value`."""
    if yaml.__with_libyaml__ and not one_line:  # several times as fast, but it can't take half of a surrogate pair
        with suppress(UnicodeError):
            nodes = _Dumper(io.StringIO(), default_flow_style=None, sort_keys=False).represent_data(value)
            return yaml.serialize(nodes, Dumper=yaml.CSafeDumper, width=_UNWRAPPED)
    text = yaml.dump(
        [value] if one_line else value,
        Dumper=_Dumper,
        sort_keys=False,
        default_flow_style=one_line or None,
        width=_UNWRAPPED,
    )
    return text.strip()[1:-1] if one_line else text
