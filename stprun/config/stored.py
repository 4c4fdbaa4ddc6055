"""A config as a result keeps it: text with its defaults spelt out, and a dataset for each array too large for text.

The text has `{kind: stored, path: result.h5, dataset: array-...}` in the place of such an array.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from stprun.config.schema import Experiment
from stprun.config.source import Source
from stprun.errors import ConfigError, shorten
from stprun.keys import fields
from stprun.keys.blocks import Block
from stprun.keys.large import LargeArray
from stprun.keys.paths import Document, KeyPath, Problem, leaves

Reader = Callable[[str], Any]  # from the name of a dataset to its values


def spelt_out(source: Source, keys: Experiment) -> Document:
    """Return a config as it is written, with its fixed defaults and with the folder from which file names start."""
    swept_paths = {path for axis in source.axes for path in axis.values}

    def spell_out(written: Any, value: Any, path: KeyPath) -> Any:
        if not isinstance(written, dict) or not isinstance(value, Block | dict):
            return written
        if isinstance(value, dict):
            return {name: spell_out(child, value[name], (*path, name)) for name, child in written.items()}
        changes_kind = (*path, "model") in swept_paths or (*path, "kind") in swept_paths  # and so its keys
        block = {name: child for name, child in written.items() if child is not None}
        for name, field in type(value).model_fields.items():
            is_empty = field.default in ("", [], {}) and not isinstance(getattr(value, name), Block)
            if field.validate_default and not is_empty and not changes_kind:
                block.setdefault(name, field.default)
        return {name: spell_out(child, getattr(value, name), (*path, name)) for name, child in block.items()}

    document = spell_out(source.document, keys, ())
    lists = [list(column) for axis in source.axes for column in axis.values.values() if column.numbers is None]
    swept_values = {str(value) for _, value in leaves(lists)}
    names_files = any(path[-1] in ("file", "path") for path, _ in leaves(source.document))
    if names_files or swept_values & {"file", "recorded"}:
        document["input_folder"] = str(fields.file_path(keys.input_folder or ".", source.folder))
    return document


def _replaced(node: Any, function: Callable[[Any, KeyPath], Any], path: KeyPath = ()) -> Any:
    """Return a copy of `node` with `function` of each large array, and of each reference to one, in its place."""
    if isinstance(node, LargeArray) or (path and isinstance(node, dict) and node.get("kind") == "stored"):
        return function(node, path)
    if isinstance(node, dict):
        return {key: _replaced(child, function, (*path, key)) for key, child in node.items()}
    if isinstance(node, list):
        return [_replaced(child, function, (*path, index)) for index, child in enumerate(node)]
    return node


def arrays_in(document: Document) -> list[LargeArray]:
    """Return the distinct large arrays of a document."""
    found: dict[LargeArray, None] = {}
    _replaced(document, lambda array, _: found.setdefault(array))
    return list(found)


def written_out(document: Document) -> Document:
    """Return a document with each large array as a list."""
    return _replaced(document, lambda array, _: array.values.tolist())


def with_references(document: Document, result: Path | None) -> Document:
    """Return a document that refers to its large arrays. `result` is the file that holds them, if there is one."""
    home = {"path": str(result.absolute())} if result else {}
    return _replaced(document, lambda array, _: {"kind": "stored", **home, "dataset": array.name})


def saved_beside(document: Document, path: Path) -> Document:
    """Save the large arrays next to the YAML file `path`, and return the document that refers to them."""
    if not (arrays := arrays_in(document)):
        return document
    import h5py

    home = path.with_suffix(".arrays.h5")
    with h5py.File(home, "a", locking=False) as file:
        file.update({array.name: array.values for array in arrays if array.name not in file})
    return _replaced(document, lambda array, _: {"kind": "stored", "path": home.name, "dataset": array.name})


def with_arrays(document: Document, folder: Path, read_dataset: Reader | None) -> tuple[Document, list[Problem]]:
    """Return a document with the arrays that it refers to, and the references that can't be followed.

    For the text in a result, `read_dataset` reads from that result, wherever it has moved.
    """
    problems: list[Problem] = []

    def follow(reference: Any, path: KeyPath) -> Any:
        if isinstance(reference, LargeArray):
            return reference
        name = str(reference.get("dataset"))
        if read_dataset:
            return LargeArray(read_dataset(name))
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
    from stprun.readers.hdf5 import open_hdf5

    with open_hdf5(path, "HDF5") as file:
        found = [values for ndim in (1, 2) if (values := file.numbers(name, ndim=ndim)) is not None]
    if not found or (array := LargeArray(found[0])).name != name:
        raise ConfigError(f"{path}: {shorten(name)} is damaged or missing, or was edited; copy the file again")
    return array
