"""Operations on all the arrays of a network at once.

A tree is a `Node`, a tuple of trees, or an array. Everything in it but the values of its arrays is its structure.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar, TypeVar, dataclass_transform

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
T = TypeVar("T")
N = TypeVar("N", bound="Node")


@dataclass_transform(frozen_default=True, kw_only_default=True, eq_default=False)
class Node:
    """The base of the network's classes. Each subclass is a frozen dataclass whose fields are given by keyword."""

    field_names: ClassVar[tuple[str, ...]]

    def __init_subclass__(cls) -> None:
        dataclass(cls, frozen=True, kw_only=True, eq=False)
        cls.field_names = tuple(field.name for field in fields(cls))  # type: ignore[arg-type]


def _children(node: Node) -> list[Any]:
    return [getattr(node, name) for name in node.field_names]


def _rebuilt(node: N, children: Sequence[Any]) -> N:
    return type(node)(**dict(zip(node.field_names, children, strict=True)))


def map_arrays(function: Callable[..., Array], tree: T, *others: T) -> T:
    """Return `tree` with `function` applied to each array, and to the matching arrays of the `others`."""
    mapped: Any = tree
    if isinstance(tree, np.ndarray):
        mapped = function(tree, *others)
    elif isinstance(tree, tuple):
        mapped = tuple(map_arrays(function, *branches) for branches in zip(tree, *others, strict=True))
    elif isinstance(tree, Node):
        children = zip(*map(_children, (tree, *others)), strict=True)  # type: ignore[arg-type]
        mapped = _rebuilt(tree, [map_arrays(function, *branches) for branches in children])
    return mapped


def map_nodes(function: Callable[[N], object], kind: type[N], tree: T) -> T:
    """Return `tree` with each node of the class `kind` replaced by `function` of it."""
    mapped: Any = tree
    if isinstance(tree, kind):
        mapped = function(tree)
    elif isinstance(tree, tuple):
        mapped = tuple(map_nodes(function, kind, branch) for branch in tree)
    elif isinstance(tree, Node):
        mapped = _rebuilt(tree, [map_nodes(function, kind, child) for child in _children(tree)])
    return mapped


def select(tree: T, members: slice | NDArray[np.integer] | NDArray[np.bool_]) -> T:
    """Return `tree` with each array indexed along its first axis."""
    return map_arrays(lambda values: values[members], tree)


def concatenate(trees: Sequence[T]) -> T:
    """Return one tree whose members are those of all the trees, which must have the same structure."""
    if len(trees) == 1:
        return trees[0]
    return map_arrays(lambda *arrays: np.concatenate(arrays), *trees)


def groups(*labels: NDArray[Any]) -> list[NDArray[np.intp]]:
    """Return the positions along the first axis that agree in all the arrays, for each such group in order."""
    rows = [row for array in labels for row in array.reshape(len(array), -1).T[np.ptp(array, axis=0).ravel() > 0]]
    if not rows:
        return [np.arange(len(labels[0]))]
    order = np.lexsort(rows)
    starts = np.flatnonzero(np.any([np.diff(row[order]) for row in rows], axis=0)) + 1
    return sorted(np.split(order, starts), key=lambda group: group[0])


def structure(tree: object) -> Hashable:
    """Return a key that is equal for trees that differ only in the values of their arrays."""
    if isinstance(tree, np.ndarray):
        return tree.shape
    if isinstance(tree, tuple):
        return tuple(map(structure, tree))
    if isinstance(tree, Node):
        return type(tree), *map(structure, _children(tree))
    return tree


def arrays_in(tree: object) -> list[Array]:
    """Return all the arrays of a tree."""
    if isinstance(tree, np.ndarray):
        return [tree]
    branches = _children(tree) if isinstance(tree, Node) else tree if isinstance(tree, tuple) else ()
    return [array for branch in branches for array in arrays_in(branch)]


def count_values(tree: object) -> int:
    """Return the number of values in all the arrays of a tree."""
    return sum(array.size for array in arrays_in(tree))


def content(tree: object) -> Hashable:
    """Return a key that is equal for trees with the same structure and the same values."""
    return structure(tree), *(array.tobytes() for array in arrays_in(tree))
