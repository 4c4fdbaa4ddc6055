"""The variables of a MATLAB file, in any version of the format."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import TypeAlias

import h5py
import numpy as np
import scipy.io
import scipy.sparse

from stprun.readers.hdf5 import Hdf5File, as_text, open_hdf5
from stprun.readers.sources import first_bytes, parsing, read_content

Variable: TypeAlias = np.ndarray | scipy.sparse.csc_matrix  # a cell array is an array of objects

_MAX_DEPTH = 4  # of structs and cells within each other


def load_variables(path: Path) -> tuple[dict[str, Variable], dict[str, str]]:
    """Return a file's numeric and cell arrays by name, and the checksums. Text and objects are left out.

    The fields of a struct get dotted names. A struct array counts as a cell array for each field.
    """
    if first_bytes(path)[124:126].strip(b"\0") == b"\2":  # saved with -v7.3, which is HDF5
        with open_hdf5(path, "MATLAB") as file:
            loaded = {name: _from_hdf5(file, file.get(name), _MAX_DEPTH) for name in file.root if name[0] != "#"}
            checksums = file.checksums()
    else:
        content, checksum = read_content(path)
        with parsing(path, "a MATLAB file"):
            loaded = scipy.io.loadmat(io.BytesIO(content))
        loaded = {name: value for name, value in loaded.items() if not name.startswith("__")}
        checksums = {str(path): checksum}
    return dict(variable for name, value in loaded.items() for variable in _flatten(name, value)), checksums


def is_numeric(value: object) -> bool:
    """Return whether a variable, or a cell's content, is a full array of real numbers."""
    return isinstance(value, np.ndarray) and value.dtype.kind in "iuf"


def _from_hdf5(file: Hdf5File, node: h5py.Group | h5py.Dataset | None, depth: int) -> object:
    """Return a variable as `loadmat` would, but a struct as a dict. MATLAB stores its arrays transposed."""
    if depth == 0 or node is None:
        return None
    if "MATLAB_sparse" in node.attrs:
        starts, rows, values = (file.numbers(name, node) for name in ("jc", "ir", "data"))
        shape = int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1
        return scipy.sparse.csc_matrix(shape if rows is None else (values, rows, starts), shape)
    if isinstance(node, h5py.Group):
        return {name: _from_hdf5(file, field, depth - 1) for name, field in node.items()}
    if node.attrs.get("MATLAB_empty"):
        return np.zeros((0, 0))
    if node.dtype.kind == "O":
        cells = np.empty(node.shape, object)
        for index, reference in np.ndenumerate(file.read(node)):
            cells[index] = _from_hdf5(file, node.file[reference], depth - 1)
        return cells.T
    matlab_class = as_text(node.attrs.get("MATLAB_class", ""))
    if node.ndim == 2 and (matlab_class in ("double", "single", "logical") or "int" in matlab_class):
        return file.read(node).T
    return None


def _flatten(name: str, value: object) -> Iterator[tuple[str, Variable]]:
    """Yield the arrays in a variable, with their dotted names."""
    if name.count(".") > _MAX_DEPTH or isinstance(value, scipy.io.matlab.MatlabOpaque):
        return
    if isinstance(value, np.ndarray) and value.dtype.names:
        value = {field: value[field].item() if value.size == 1 else value[field] for field in value.dtype.names}
    if isinstance(value, dict):
        for field, content in value.items():
            yield from _flatten(f"{name}.{field}", content)
    elif scipy.sparse.issparse(value) or (isinstance(value, np.ndarray) and _holds_numbers(value)):
        yield name, value


def _holds_numbers(value: object) -> bool:
    """Return whether a value is a numeric array, or a cell array with one somewhere in it."""
    if isinstance(value, np.ndarray) and value.dtype.kind == "O":
        return any(_holds_numbers(cell) for cell in value.flat)
    return is_numeric(value)
