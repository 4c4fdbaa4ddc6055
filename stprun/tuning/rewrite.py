"""Changing the values in a config's text while keeping its comments and layout.

The text is patched where it first differs from the wanted document, and read again, until it doesn't. So if a patch
inside an anchor changes its aliases too, a later patch gives them their old value back.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import yaml

from stprun.config.document import Parser, to_text
from stprun.errors import ConfigError
from stprun.keys.paths import Document

Patch = tuple[int, int, str]  # a span of the text, and what takes its place
_MAX_PATCHES = 2000


@dataclass
class _Node:
    """Where a value is written. An alias has no children, and a block lacks those that `<<` brings."""

    event: Any
    end: int
    children: dict[Any, "_Node"] = field(default_factory=dict)
    keys: dict[Any, "_Node"] = field(default_factory=dict)

    @property
    def start(self) -> int:
        return self.event.start_mark.index

    @property
    def is_indented(self) -> bool:
        return isinstance(self.event, yaml.CollectionStartEvent) and not self.event.flow_style


def rewritten(text: str, wanted: Document) -> str | None:
    """Return the text changed so that it reads as `wanted`, or None if patches can't get there."""
    try:
        for _ in range(_MAX_PATCHES):
            parser = Parser("")
            now = parser.parse(text)
            if parser.problems:
                return None
            if _is_same(now, wanted):
                return text
            events = yaml.parse(text.replace("\xa0", " "), Loader=yaml.SafeLoader)
            root = _read(next(event for event in events if isinstance(event, yaml.NodeEvent)), events)
            start, end, new = _patch(text, root, now, wanted)
            if text[start:end] == new:
                return None
            text = text[:start] + new + text[end:]
    except (ConfigError, yaml.YAMLError):
        pass
    return None


def _is_same(one: object, other: object) -> bool:
    """Return whether two values mean the same. A key that is null is the same as one that is left out."""
    if isinstance(one, dict) and isinstance(other, dict):
        return all(_is_same(one.get(key), other.get(key)) for key in one | other)
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(_is_same, one, other))
    return one == other


def _end(event: Any) -> int:
    return event.end_mark.index


def _read(event: yaml.Event, events: Iterator[Any]) -> _Node:
    """Return the tree of the value that begins with `event`, taking its further parser events from `events`."""
    node = _Node(event, _end(event))
    if isinstance(event, yaml.CollectionStartEvent):
        while not isinstance(inner := next(events), yaml.CollectionEndEvent):
            key = len(node.children)
            if isinstance(event, yaml.MappingStartEvent):
                key = inner.value
                node.keys[key] = _read(inner, events)
                inner = next(events)
            node.children[key] = _read(inner, events)
            node.end = node.children[key].end
        node.end = node.end if node.is_indented else _end(inner)
    return node


def _patch(text: str, node: _Node, now: object, wanted: object) -> Patch:
    """Return the patch for the first difference between the value at `node` and the wanted one."""
    if isinstance(now, dict) and isinstance(wanted, dict) and wanted and node.children:
        key = next(key for key in [*node.children, *now, *wanted] if not _is_same(now.get(key), wanted.get(key)))
        if key not in node.children:
            return _added(text, node, f"{to_text(key, one_line=True)}: {to_text(wanted.get(key), one_line=True)}")
        if key not in wanted:
            return _removed(text, node, key)
        patch = _patch(text, node.children[key], now[key], wanted[key])
        if patch[:2] == (node.children[key].start, node.children[key].end) and node.children[key].is_indented:
            return node.keys[key].end, patch[1], f": {patch[2]}"
        return patch
    if isinstance(now, list) and isinstance(wanted, list) and len(node.children) == len(wanted) == len(now):
        index = next(index for index in node.children if not _is_same(now[index], wanted[index]))
        return _patch(text, node.children[index], now[index], wanted[index])
    return _replaced(text, node, to_text(wanted, one_line=True))


def _replaced(text: str, node: _Node, new: str) -> Patch:
    """Return the patch that replaces a value, keeping its anchor and the column of its comment."""
    old = text[node.start : node.end]
    if not isinstance(node.event, yaml.AliasEvent) and node.event.anchor:
        new = f"&{node.event.anchor} {new}"
    if not old:  # the key had no value
        new = f" {new}"
    if old.endswith("\n"):
        new += "\n"
    if comment := re.match(r" {2,}(?=#)", text[node.end :]):
        return node.start, node.end + comment.end(), new.ljust(len(old.rpartition("\n")[2]) + comment.end() - 1) + " "
    return node.start, node.end, new


def _line_end(text: str, position: int) -> int:
    return len(text) if (end := text.find("\n", position - 1)) < 0 else end


def _added(text: str, block: _Node, entry: str) -> Patch:
    """Return the patch that adds an entry at the end of a mapping."""
    last = list(block.children)[-1]
    end = block.children[last].end
    if not block.is_indented:
        return end, end, f", {entry}"
    return _line_end(text, end), _line_end(text, end), f"\n{' ' * block.keys[last].event.start_mark.column}{entry}"


def _removed(text: str, block: _Node, key: str) -> Patch:
    """Return the patch that removes a key from a mapping."""
    start, end = block.keys[key].start, block.children[key].end
    first = text.rfind("\n", 0, start) + 1
    if block.is_indented and not text[first:start].strip():
        return first, _line_end(text, end) + 1, ""
    if block.is_indented:  # the first key of a list's item
        return start, end, f"{key}: null"
    after = re.match(r"\s*, *", text[end:])
    before = re.search(r", *\Z", text[:start])
    return (start, end + after.end(), "") if after else (before.start() if before else start, end, "")
