"""Paths such as ``populations.E.mu[1].start``, and changing a document at one."""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from typing import Any

from stprun.errors import shorten, suggest
from stprun.keys.large import LargeArray, compact

KeyPath = tuple[str | int, ...]
Document = dict[str, Any]

_PATH = re.compile(r"[^.\[\]\s]+(?:\.[^.\[\]\s]+|\[[0-9]{1,9}\])*")
_OPTIONAL_KEYS = (
    "description",
    "check",
    "population_dt",
    "warmup",
    "trials",
    "seed",
    "levels",
    "counts",
    "record",
    "response",
    "sweep",
    "tune",
)
_PART = re.compile(r"\[([0-9]+)\]|([^.\[\]]+)")


@lru_cache(maxsize=1024)
def parse_path(text: str) -> KeyPath:
    if not _PATH.fullmatch(text.strip()) or len(text) > 300:
        raise ValueError(f'"{shorten(text)}" is not a path; write it like populations.E.size or populations.E.mu[1]')
    return tuple(int(index) if index else key for index, key in _PART.findall(text.strip()))


@lru_cache(maxsize=1024)
def format_path(path: KeyPath) -> str:
    return "".join(f"[{part}]" if isinstance(part, int) else f".{shorten(part)}" for part in path).removeprefix(".")


def parameter_name(value: object) -> str | None:
    """``tau`` for ``$tau``, and None for any other value."""
    return value[1:] if isinstance(value, str) and value.startswith("$") else None


def leaves(node: Any, path: KeyPath = ()) -> Iterator[tuple[KeyPath, Any]]:
    """Every value that holds no others, with its path."""
    if isinstance(node, dict | list) and node:
        for key, child in node.items() if isinstance(node, dict) else enumerate(node):
            yield from leaves(child, (*path, key))
    else:
        yield path, node


def copied_parameters(document: Document, path: KeyPath) -> Iterator[tuple[KeyPath, str]]:
    """Each `$parameter` that a change at `path` goes into, and so replaces by a copy, with its place."""
    parameters: Any = document.get("parameters")
    node: Any = document
    with suppress(KeyError, IndexError, TypeError):
        for depth, part in enumerate(path):
            if name := parameter_name(node):
                node = parameters[name]
                yield path[:depth], name
            node = node[part]


def with_value(document: Document, path: KeyPath, value: Any) -> Document:
    """A copy of `document` with `value` at `path`; None removes the key. Raises ValueError.

    Only the containers along the path are copied, so an alias or a `$parameter` changes in this one place.
    """
    parameters = document.get("parameters")

    def descend(node: Any, depth: int) -> Any:
        if depth == len(path):
            return value
        key, here = path[depth], format_path(path[:depth])
        if isinstance(parameters, dict) and parameter_name(node) in parameters:
            node = parameters[node[1:]]
        if isinstance(node, LargeArray):
            return compact(descend(node.values.tolist(), depth), 0)
        if isinstance(key, int):
            if not isinstance(node, list):
                raise ValueError(f"{here} is not a list; leave out [{key}]")
            if key >= len(node):
                raise ValueError(f"{here} has {len(node)} items; count them from 0")
            return [descend(item, depth + 1) if index == key else item for index, item in enumerate(node)]
        if isinstance(node, list):
            item = f"[{key}]" if key.isdecimal() else f"[0].{key}"
            raise ValueError(f"{here} is a list; pick an item, as in {here}{item}")
        if node is not None and not isinstance(node, dict):
            raise ValueError(f'{here} is a single value, with no key "{key}"; set {here} itself')
        node = dict(node or {})
        is_last = depth + 1 == len(path)
        for section in ("populations", "connections", "parameters") if depth == 0 and key not in node else ():
            if isinstance(node.get(section), dict) and key in node[section] and key not in _OPTIONAL_KEYS:
                raise ValueError(f"a path starts at the top of the config; write {section}.{format_path(path)}")
        if key not in node and here in ("populations", "connections", "parameters"):
            adds_block = is_last and isinstance(value, dict)
            is_awaited = here == "parameters" and any(leaf == f"${key}" for _, leaf in leaves(document))
            if not (adds_block or is_awaited):
                raise ValueError(f'"{shorten(key)}" is not among the {here}; {suggest(key, node)}')
        if is_last and value is None and key in node and here != "parameters":  # a parameter may stand for null
            del node[key]
        else:
            node[key] = descend(node.get(key), depth + 1)
        return node

    return descend(document, 0)
