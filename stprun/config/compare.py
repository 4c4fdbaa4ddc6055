"""Whether a sweep's config still means what it did, however it is spelt."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import is_dataclass, replace
from itertools import product
from typing import Any

from stprun import units
from stprun.config.load import Config, axes_of, build, point, source_of, stored_document
from stprun.errors import ConfigError, shorten
from stprun.keys import fields
from stprun.keys.fields import scalar
from stprun.keys.pairs import Cells
from stprun.keys.paths import KeyPath, format_path, leaves

_WITHOUT_EFFECT = ("description", "check", "input_folder", "sweep", "tune")


def differences(old: Config, new: Config) -> list[str]:
    """The keys at which two configs give different numbers, each with both values."""
    before, after = _written(old), _written(new)
    changed = [path for path in before | after if _plain(before.get(path)) != _plain(after.get(path))]
    if changed and all(path[0] != "sweep" for path in changed):
        with suppress(ConfigError):
            changed = _effective(changed, old, new)
    return [
        f"{format_path(path)} was {shorten(before.get(path, 'not set'))} "
        f"and is now {shorten(after.get(path, 'not set'))}"
        for path in changed
    ]


def _written(config: Config) -> dict[KeyPath, Any]:
    values = dict(leaves(stored_document(config) | dict.fromkeys(_WITHOUT_EFFECT, "")))
    for position, axis in enumerate(axes_of(config)):
        values["sweep", axis.name] = f"axis {position + 1}"
        for path, each in axis.values.items():
            values.update(leaves(each, ("sweep", axis.name, format_path(path))))
    return values


def _plain(value: Any) -> Any:
    with suppress(ValueError):
        return fields.flag(value)
    return (units.quantity(value) or scalar(value)) if isinstance(value, str) else value


def _effective(changed: list[KeyPath], old: Config, new: Config) -> list[KeyPath]:
    """Those that matter. A default may follow a value that an axis changes, so every point is asked."""
    source = source_of(old)  # a project's folder may move
    old = build(
        replace(source, document=source.document | {"input_folder": new.input_folder}, folder=source_of(new).folder), []
    )
    for index in product(*(range(len(axis)) for axis in axes_of(new))):
        before, after = (dict(_resolved(point(each, index), ())) for each in (old, new))
        same = {path for path in before.keys() & after.keys() if _is_same(before[path], after[path])}
        if same != before.keys() | after.keys():
            return [path for path in changed if path not in same] or changed
    return []


def _resolved(node: Any, path: KeyPath) -> Iterator[tuple[KeyPath, Any]]:
    node = (
        vars(node) if isinstance(node, fields.Block) or (is_dataclass(node) and not isinstance(node, Cells)) else node
    )
    if not isinstance(node, dict | tuple):
        yield path, node
        return
    for key, child in node.items() if isinstance(node, dict) else enumerate(node):
        if path or key not in (*_WITHOUT_EFFECT, "parameters"):
            yield from _resolved(child, (*path, key))


def _is_same(one: Any, other: Any) -> bool:
    """A default that is a number of steps times dt may differ in its last bit from the same time written out."""
    return one == other or (type(one) is type(other) is float and math.isclose(one, other, rel_tol=1e-15))
