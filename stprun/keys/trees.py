"""Blocks of keys with arrays in place of their numbers, and what can be done to all those arrays at once.

A tree is a `Block`, a `Part` or a tuple of trees. The first axis of each of its arrays runs along the members of a
population. Everything else in it is its structure.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from stprun.keys.fields import Block, Each

T = TypeVar("T")


class Part:
    """The base of the frozen dataclasses that belong to a tree."""


def changed(node: T, **values: Any) -> T:
    """A copy of a block or a part with other values, which are not checked."""
    copy = object.__new__(type(node))
    object.__setattr__(copy, "__dict__", node.__dict__ | values)
    for slot in Block.__base__.__slots__[1:] if isinstance(node, Block) else ():  # type: ignore[union-attr]
        object.__setattr__(copy, slot, getattr(node, slot))
    return copy


def _is_number(value: Any) -> bool:
    return type(value) in (float, int, Each)


def as_arrays(node: Any, members: int) -> Any:
    """Each number becomes an array of one for each member, and each list of numbers an array (member, item)."""
    if _is_number(node):
        array = np.empty(members)
        array[:] = node
    elif isinstance(node, Block | Part):
        return changed(node, **{key: as_arrays(value, members) for key, value in node.__dict__.items()})
    elif not isinstance(node, tuple):
        return node
    elif not node or not _is_number(node[0]):
        return tuple(as_arrays(each, members) for each in node)
    elif Each in map(type, node):
        array = np.stack([as_arrays(each, members) for each in node], axis=1)
    else:
        array = np.broadcast_to(np.array(node, float), (members, len(node)))
    array.flags.writeable = False
    return array


def mapped(function: Callable[..., Any], first: T, *others: T) -> T:
    """`first`, with `function` of the matching arrays of all the trees, whose structure must be the same."""
    if isinstance(first, np.ndarray):
        return function(first, *others)
    if isinstance(first, tuple):
        return tuple(mapped(function, *each) for each in zip(first, *others, strict=True))  # type: ignore[return-value]
    if isinstance(first, Block | Part):
        rest = [each.__dict__ for each in others]
        values = {
            key: mapped(function, value, *[each[key] for each in rest])
            for key, value in first.__dict__.items()
            if isinstance(value, _BRANCHES)
        }
        return changed(first, **values)
    return first


def replaced(node: T, kind: type, function: Callable[[Any], Any]) -> T:
    """`node`, with `function` of each block of that kind in its place."""
    if isinstance(node, kind):
        return function(node)
    if isinstance(node, tuple):
        return tuple(replaced(each, kind, function) for each in node)  # type: ignore[return-value]
    if isinstance(node, Block | Part):
        return changed(node, **{key: replaced(value, kind, function) for key, value in node.__dict__.items()})
    return node


def stacked(trees: list[T]) -> T:
    """One tree whose members are those of all."""
    return trees[0] if len(trees) == 1 else mapped(lambda *arrays: np.concatenate(arrays), *trees)


def structure(node: Any) -> Any:
    """Equal for trees that differ only in the values of their arrays."""
    if isinstance(node, np.ndarray):
        return node.shape
    if isinstance(node, tuple):
        return tuple(map(structure, node))
    if isinstance(node, Block | Part):
        return type(node), *map(structure, node.__dict__.values())
    return node


def is_same(one: Any, other: Any) -> bool:
    differences: list[bool] = []
    if structure(one) == structure(other):
        mapped(lambda a, b: differences.append(not np.array_equal(a, b)), one, other)
        return not any(differences)
    return False


_BRANCHES = (np.ndarray, tuple, Block, Part)
