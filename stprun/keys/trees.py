"""Blocks of keys with arrays in place of their numbers, and what can be done to all those arrays at once.

A tree is a `Part`, such as a `Block`, or a tuple of trees. The first axis of each of its arrays runs along the
members of a population. Everything else in it is its structure.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel

from stprun.keys.fields import Block, Each, Part

T = TypeVar("T")
_BRANCHES = (np.ndarray, tuple, Part)
_NUMBERS = (float, int, Each)
_SLOTS = BaseModel.__slots__[1:]  # what a block holds beside its values


def changed(node: T, **values: Any) -> T:
    """A copy of a block or a part with other values, which are not checked."""
    copy = object.__new__(type(node))
    object.__setattr__(copy, "__dict__", node.__dict__ | values)
    for slot in _SLOTS if isinstance(node, Block) else ():
        object.__setattr__(copy, slot, getattr(node, slot))
    return copy


def as_arrays(node: Any, members: int) -> Any:
    """Each number becomes an array of one for each member, and each list of numbers an array (member, item)."""
    if type(node) in _NUMBERS:
        array = np.empty(members)
        array[:] = node
    elif isinstance(node, Part):
        return changed(node, **{key: as_arrays(value, members) for key, value in node.__dict__.items()})
    elif not isinstance(node, tuple):
        return node
    elif not node or type(node[0]) not in _NUMBERS:
        return tuple(as_arrays(each, members) for each in node)
    elif Each in map(type, node):
        array = np.stack([as_arrays(each, members) for each in node], axis=1)
    else:
        array = np.broadcast_to(np.array(node, float), (members, len(node)))
    array.setflags(write=False)
    return array


def mapped(function: Callable[..., Any], first: T, *others: T) -> T:
    """`first`, with `function` of the matching arrays of all the trees, whose structure must be the same."""
    if isinstance(first, np.ndarray):
        return function(first, *others)
    if isinstance(first, tuple):
        return tuple(mapped(function, *each) for each in zip(first, *others, strict=True))  # type: ignore[return-value]
    if isinstance(first, Part):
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
    if isinstance(node, Part):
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
    if isinstance(node, Part):
        return type(node), *map(structure, node.__dict__.values())
    return node


def are_alike(one: Any, other: Any) -> bool:
    """Whether their `structure` is equal. Branches that they share cost nothing."""
    if isinstance(one, Part) and type(one) is type(other):
        one, other = tuple(one.__dict__.values()), tuple(other.__dict__.values())
    if not (isinstance(one, tuple) and isinstance(other, tuple)):
        return structure(one) == structure(other)
    return len(one) == len(other) and all(a is b or are_alike(a, b) for a, b in zip(one, other, strict=True))
