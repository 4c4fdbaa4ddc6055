"""Whether a sweep's config still means what it did, however it is spelt."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from pydantic import BaseModel

from stprun import units
from stprun.config.load import Config, axes_of, build, source_of, stored_document
from stprun.config.resolve import sample_points
from stprun.config.schema import Experiment
from stprun.errors import ConfigError, shorten
from stprun.keys.fields import scalar
from stprun.keys.paths import KeyPath, format_path, leaves

_WITHOUT_EFFECT = ("description", "check", "input_folder", "sweep", "tune")
_FLAGS = {"yes": True, "on": True, "no": False, "off": False}


def differences(old: Config, new: Config) -> list[str]:
    """Return a line for each key at which two configs give different numbers, with both values."""
    before, after = _written_values(old), _written_values(new)
    changed = [path for path in before | after if _meaning(before.get(path)) != _meaning(after.get(path))]
    if changed and all(path[0] != "sweep" for path in changed):
        with suppress(ConfigError):
            changed = _effective_changes(changed, old, new)
    return [
        f"{format_path(path)} was {shorten(before.get(path, 'not set'))} "
        f"and is now {shorten(after.get(path, 'not set'))}"
        for path in changed
    ]


def _written_values(config: Config) -> dict[KeyPath, Any]:
    values = dict(leaves(stored_document(config) | dict.fromkeys(_WITHOUT_EFFECT, "")))
    for position, axis in enumerate(axes_of(config)):
        values["sweep", axis.name] = f"axis {position + 1}"
        for path, axis_values in axis.values.items():
            values.update(leaves(axis_values, ("sweep", axis.name, format_path(path))))
    return values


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
    for old_point, new_point in zip(sample_points(old), sample_points(new), strict=False):
        before, after = _effective_values(old_point), _effective_values(new_point)
        same = {path for path in before.keys() & after.keys() if _is_same(before[path], after[path])}
        if same != before.keys() | after.keys():
            return [path for path in changed if path not in same] or changed
    return []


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
