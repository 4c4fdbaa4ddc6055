"""Whether a sweep's config still means what it did, however it is spelt."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import BaseModel

from stprun import units
from stprun.config.grid import Column
from stprun.config.load import Config, axes_of, build, point, source_of, stored_document
from stprun.config.schema import Experiment
from stprun.errors import ConfigError, shorten
from stprun.keys.fields import scalar
from stprun.keys.paths import KeyPath, format_path, leaves

_WITHOUT_EFFECT = ("description", "check", "input_folder", "sweep", "tune")
_MOST_POSITIONS = 10
_FLAGS = {"yes": True, "on": True, "no": False, "off": False}


def differences(old: Config, new: Config) -> list[str]:
    """Return a line for each key at which two configs give different numbers, with both values."""
    before, after = _written_values(old, new), _written_values(new, old)
    changed = [path for path in before | after if _meaning(before.get(path)) != _meaning(after.get(path))]
    if changed and all(path[0] != "sweep" for path in changed):
        with suppress(ConfigError):
            changed = _effective_changes(changed, old, new)
    return [
        f"{format_path(path)} was {shorten(before.get(path, 'not set'))} "
        f"and is now {shorten(after.get(path, 'not set'))}"
        for path in changed
    ]


def _written_values(config: Config, other: Config) -> dict[KeyPath, Any]:
    """Return a config's values by their paths. Of a long axis, these are only the first that differ from `other`'s."""
    values = dict(leaves(stored_document(config) | dict.fromkeys(_WITHOUT_EFFECT, "")))
    others = {(axis.name, path): column for axis in axes_of(other) for path, column in axis.values.items()}
    for number, axis in enumerate(axes_of(config)):
        values["sweep", axis.name] = f"axis {number + 1}"
        for path, column in axis.values.items():
            for position in _differing_positions(column, others.get((axis.name, path), column)):
                values.update(leaves(column[position], ("sweep", axis.name, format_path(path), position)))
    return values


def _differing_positions(column: Column, other: Column) -> list[int]:
    """Return the positions at which to compare two columns. The first is among them, as it shows their units."""
    if column.numbers is None or other.numbers is None:
        return list(range(len(column)))
    common = min(len(column), len(other))
    differing = np.flatnonzero(column.numbers[:common] != other.numbers[:common])
    return [0, *differing[:_MOST_POSITIONS].tolist(), *range(common, len(column))[:_MOST_POSITIONS]]


def _meaning(value: Any) -> Any:
    """Return what a written value stands for, so that "0.2 s" equals "200 ms"."""
    if not isinstance(value, str):
        return value
    return units.quantity(value) or _FLAGS.get(value.lower(), scalar(value))


def _effective_changes(changed: list[KeyPath], old: Config, new: Config) -> list[KeyPath]:
    """Return the changes that matter. A default may follow a value that an axis sets, so the points are compared."""
    source = source_of(old)
    moved = source.document | {"input_folder": new.input_folder}  # a project's folder may move
    old = build(replace(source, document=moved, folder=source_of(new).folder), [])
    for index in _telling_points(new):
        before, after = _effective_values(point(old, index)), _effective_values(point(new, index))
        same = {path for path in before.keys() & after.keys() if _is_same(before[path], after[path])}
        if same != before.keys() | after.keys():
            return [path for path in changed if path not in same] or changed
    return []


def _telling_points(config: Config) -> Iterator[list[int]]:
    """Yield points along each axis: those with its lowest and highest numbers, and one for each other value."""
    axes = axes_of(config)
    yield [0] * len(axes)
    for axis in axes:
        for column in axis.values.values():
            if column.numbers is None:
                positions = np.unique(column.codes, return_index=True)[1].tolist()
            else:
                positions = [column.numbers.argmin(), column.numbers.argmax()]
            yield from ([int(position) if other is axis else 0 for other in axes] for position in positions)


def _effective_values(config: Config) -> dict[KeyPath, Any]:
    names = [name for name in Experiment.model_fields if name not in (*_WITHOUT_EFFECT, "parameters")]
    return dict(_flattened({name: getattr(config, name) for name in names}, ()))


def _flattened(node: Any, path: KeyPath) -> Iterator[tuple[KeyPath, Any]]:
    """Yield each value in blocks, dicts and tuples with its path."""
    if isinstance(node, BaseModel):
        yield from _flattened(getattr(node, "root", dict(node)), path)
    elif isinstance(node, dict | tuple):
        for key, child in node.items() if isinstance(node, dict) else enumerate(node):
            yield from _flattened(child, (*path, key))
    else:
        yield path, node


def _is_same(one: Any, other: Any) -> bool:
    """Say whether two values are equal. A number of steps times dt may differ in its last bit from the written time."""
    return one == other or (type(one) is type(other) is float and math.isclose(one, other, rel_tol=1e-15))
