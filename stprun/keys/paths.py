"""Paths such as ``populations.E.mu[1].start``, and reading or changing a document at one."""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from typing import Any

from stprun.errors import shorten, suggest
from stprun.keys.large import LargeArray, compact

KeyPath = tuple[str | int, ...]
Problem = tuple[KeyPath, str]  # a place in a config, and what is to be said of it
Document = dict[str, Any]  # a config as it is written: dicts, lists and scalars

_PATH = re.compile(r"[^.\[\]\s]+(?:\.[^.\[\]\s]+|\[[0-9]{1,9}\])*")
_NAMED_SECTIONS = ("populations", "connections", "parameters")
_PART = re.compile(r"\[([0-9]+)\]|([^.\[\]]+)")


@lru_cache(maxsize=1024)
def parse_path(text: str) -> KeyPath:
    """Return the keys and indices of a written path. Raises ValueError."""
    if not _PATH.fullmatch(text.strip()) or len(text) > 300:
        raise ValueError(f'"{shorten(text)}" is not a path; write it like populations.E.size or populations.E.mu[1]')
    return tuple(int(index) if index else key for index, key in _PART.findall(text.strip()))


@lru_cache(maxsize=1024)
def format_path(path: KeyPath) -> str:
    """Return a path as a user would write it."""
    return "".join(f"[{part}]" if isinstance(part, int) else f".{shorten(part)}" for part in path).removeprefix(".")


def parameter_name(value: object) -> str | None:
    """Return ``tau`` for ``$tau``, and None for any other value."""
    return value[1:] if isinstance(value, str) and value.startswith("$") else None


def block_at(node: Any, *path: str) -> Document:
    """Return the block at a path as it is written, or an empty one where it is missing or is no block."""
    for key in path:
        node = node.get(key) if isinstance(node, dict) else None
    return node if isinstance(node, dict) else {}


def leaves(node: Any, path: KeyPath = ()) -> Iterator[tuple[KeyPath, Any]]:
    """Yield every value that holds no others, with its path."""
    if isinstance(node, dict | list) and node:
        for key, child in node.items() if isinstance(node, dict) else enumerate(node):
            yield from leaves(child, (*path, key))
    else:
        yield path, node


def copied_parameters(document: Document, path: KeyPath) -> Iterator[tuple[KeyPath, str]]:
    """Yield each `$parameter` that a change at `path` goes into, and so replaces by a copy, with its place."""
    parameters: Any = document.get("parameters")
    node: Any = document
    with suppress(KeyError, IndexError, TypeError):
        for depth, part in enumerate(path):
            if name := parameter_name(node):
                node = parameters[name]
                yield path[:depth], name
            node = node[part]


def with_value(document: Document, path: KeyPath, value: Any) -> Document:
    """Return a copy of `document` with `value` at `path`. None removes the key. Raises ValueError.

    Only the containers along the path are copied, so an alias or a `$parameter` changes in this one place.
    """
    parameters = block_at(document, "parameters")

    def descend(node: Any, depth: int) -> Any:
        if depth == len(path):
            return value
        key, here = path[depth], format_path(path[:depth])
        if (name := parameter_name(node)) and name in parameters:
            node = parameters[name]
        if isinstance(node, LargeArray):
            return compact(descend(node.values.tolist(), depth), 0)
        _require_container(node, key, here)
        if isinstance(key, int):
            return [descend(item, depth + 1) if index == key else item for index, item in enumerate(node)]
        block, is_last = dict(node or {}), depth + 1 == len(path)
        if here in _NAMED_SECTIONS and key not in block:
            adds_block = is_last and isinstance(value, dict)
            is_awaited = here == "parameters" and any(leaf == f"${key}" for _, leaf in leaves(document))
            if not (adds_block or is_awaited):
                raise ValueError(f'"{shorten(key)}" is not among the {here}; {suggest(key, block)}')
        if is_last and value is None and key in block and here != "parameters":  # a parameter may stand for null
            del block[key]
        else:
            block[key] = descend(block.get(key), depth + 1)
        return block

    return descend(document, 0)


def _require_container(node: Any, key: str | int, here: str) -> None:
    """Raise ValueError unless `node`, which stands at the path `here`, can hold `key`."""
    if isinstance(key, int):
        if not isinstance(node, list):
            raise ValueError(f"{here} is not a list; leave out [{key}]")
        if key >= len(node):
            raise ValueError(f"{here} has {len(node)} items; count them from 0")
    elif isinstance(node, list):
        item = f"[{key}]" if key.isdecimal() else f"[0].{key}"
        raise ValueError(f"{here} is a list; pick an item, as in {here}{item}")
    elif node is not None and not isinstance(node, dict):
        raise ValueError(f'{here} is a single value, with no key "{key}"; set {here} itself')
