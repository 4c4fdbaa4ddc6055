"""A config as a result keeps it: text, beside a dataset for each matrix that is too large for that.

The text has `{kind: stored, path: result.h5, dataset: array-...}` in the place of such a matrix's rows.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from stprun.errors import ConfigError, shorten
from stprun.keys import fields
from stprun.keys.fields import Problem
from stprun.keys.large import LargeArray
from stprun.keys.paths import Document, KeyPath

Reader = Callable[[str], Any]  # from the name of a dataset to its values


def _replaced(node: Any, function: Callable[[Any, KeyPath], Any], path: KeyPath = ()) -> Any:
    """`function` of each large array and of each reference to one in its place."""
    if isinstance(node, LargeArray) or (path and isinstance(node, dict) and node.get("kind") == "stored"):
        return function(node, path)
    if isinstance(node, dict):
        return {key: _replaced(child, function, (*path, key)) for key, child in node.items()}
    if isinstance(node, list):
        return [_replaced(child, function, (*path, index)) for index, child in enumerate(node)]
    return node


def arrays_in(document: Document) -> list[LargeArray]:
    found: dict[LargeArray, None] = {}
    _replaced(document, lambda array, _: found.setdefault(array))
    return list(found)


def written_out(document: Document) -> Document:
    return _replaced(document, lambda array, _: array.values.tolist())


def with_references(document: Document, result: Path | None) -> Document:
    """`result` is the file that holds the arrays, if there is one."""
    home = {"path": str(result.absolute())} if result else {}
    return _replaced(document, lambda array, _: {"kind": "stored", **home, "dataset": array.name})


def saved_beside(document: Document, path: Path) -> Document:
    """For the YAML file `path`, with its large arrays added to an HDF5 file next to it. Raises OSError."""
    if not (arrays := arrays_in(document)):
        return document
    import h5py

    home = path.with_suffix(".arrays.h5")
    with h5py.File(home, "a", locking=False) as file:
        file.update({array.name: array.values for array in arrays if array.name not in file})
    return _replaced(document, lambda array, _: {"kind": "stored", "path": home.name, "dataset": array.name})


def with_arrays(document: Document, folder: Path, own: Reader | None) -> tuple[Document, list[Problem]]:
    """Follow the references. Those in a result's `own` text lead into that result, wherever it has moved."""
    problems: list[Problem] = []

    def follow(reference: Any, path: KeyPath) -> Any:
        if isinstance(reference, LargeArray):
            return reference
        name = str(reference.get("dataset"))
        if own:
            return LargeArray(own(name))
        try:
            if reference.keys() != {"kind", "path", "dataset"}:
                raise ValueError(
                    "a stored array needs the `path` of its result and its `dataset`; "
                    "`stprun show --config` prints both, and in Python `result.config` holds the array itself"
                )
            return _read(fields.file_path(reference["path"], folder), name)
        except ValueError as error:
            problems.append((path, str(error)))
            return reference

    return _replaced(document, follow), problems


def _read(path: Path, name: str) -> LargeArray:
    from stprun.readers.matrices.arrays import read_hdf5_matrix

    if (array := LargeArray(read_hdf5_matrix(path, name).values)).name != name:
        raise ConfigError(f"{path}: {shorten(name)} is damaged, or was edited; copy the file again")
    return array
