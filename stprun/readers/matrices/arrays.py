"""Matrices in the files of NumPy, SciPy, MATLAB and HDF5, and in the Matrix Market format."""

import io
import math
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from stprun import files
from stprun.errors import ConfigError, shorten, suggest
from stprun.readers import sources
from stprun.readers.matrices.members import StoredMatrix
from stprun.readers.messages import both
from stprun.readers.numbers import FloatArray
from stprun.readers.sources import parse_npy, parsing, read_content

if TYPE_CHECKING:
    from scipy.sparse import sparray


def read_array(path: Path, dataset: str | None) -> StoredMatrix | None:
    """Return the matrix in a file of one of these formats, or None for any other file."""
    head = sources.first_bytes(path)
    if sources.is_matlab(head):
        from stprun.readers.matlab import load_variables

        return _choose_array(*load_variables(path), dataset, path)
    if head.startswith(sources.HDF5_SIGNATURE):
        return read_hdf5_matrix(path, dataset)
    if head.startswith(sources.ZIP_SIGNATURE):
        return _read_npz(path, dataset)
    is_npy = head.startswith(b"\x93NUMPY") or path.suffix.lower() == ".npy"
    is_matrix_market = b"%matrixmarket" in head.lower() or ".mtx" in map(str.lower, path.suffixes)
    if not (is_npy or is_matrix_market):
        return None
    if dataset is not None:
        raise ConfigError(f"{path}: this file holds a single matrix; leave `dataset` out")
    content, checksum = read_content(path)
    array = parse_npy(content, path) if is_npy else _parse_matrix_market(content, path)
    return StoredMatrix(_as_matrix(array, path), {str(path): checksum})


def read_hdf5_matrix(path: Path, dataset: str | None) -> StoredMatrix:
    """Return a matrix in an HDF5 file. The dataset must be named."""
    from stprun.readers.hdf5 import open_hdf5

    with open_hdf5(path, "HDF5") as file:
        values = None if dataset is None else file.numbers(dataset, kinds="biufc", ndim=2)
        if values is None:
            names: list[str] = []
            file.root.visit_links(names.append)
            matrices = [name for name in names if getattr(file.root.get(name), "ndim", None) == 2]
            cause = "an HDF5 file needs `dataset`" if dataset is None else f'"{shorten(dataset)}" is no matrix in it'
            raise ConfigError(f"{path}: {cause}; {suggest(dataset or '', matrices)}")
        return StoredMatrix(_as_matrix(values, path), file.checksums())


def _read_npz(path: Path, dataset: str | None) -> StoredMatrix | None:
    """Return the matrix in a file of `numpy.savez` or `scipy.sparse.save_npz`, or None for another zip file."""
    content, checksum = read_content(path)
    with parsing(path, "an .npz file or an .xlsx workbook"):
        members = zipfile.ZipFile(io.BytesIO(content)).infolist()
        if not all(member.filename.endswith(".npy") for member in members):
            return None
        if sum(member.file_size for member in members) > sources.MAX_BYTES:
            raise ConfigError(f"{path}: it unpacks to over 1 GB; save the matrix alone")
        with np.load(io.BytesIO(content), allow_pickle=False) as archive:
            if {"format", "shape", "data"} <= set(archive):
                import scipy.sparse

                arrays = {"data": scipy.sparse.load_npz(io.BytesIO(content))}
            else:
                arrays = {name: archive[name] for name in archive if dataset not in archive or name == dataset}
    return _choose_array(arrays, {str(path): checksum}, dataset, path)


def _parse_matrix_market(content: bytes, path: Path) -> "np.ndarray | sparray":
    import scipy.io

    text = files.decode(content, path).lstrip().encode() + b"\n"
    with parsing(path, "a Matrix Market file"):
        height, width, entries = scipy.io.mminfo(io.BytesIO(text))[:3]
        _check_size((height, width), path)
        if entries > max(height * width, len(text)):
            raise ValueError("more entries than the file can hold")
        return scipy.io.mmread(io.BytesIO(text))


def _choose_array(
    arrays: Mapping[str, "np.ndarray | sparray"], checksums: dict[str, str], dataset: str | None, path: Path
) -> StoredMatrix:
    """Return the array that `dataset` names, or else the only matrix. Vectors count only where there is none."""
    if dataset is None:
        numeric = [name for name, array in arrays.items() if array.ndim == 2 and array.dtype.kind in "biufc"]
        names = [name for name in numeric if min(arrays[name].shape) > 1] or numeric
        if len(names) > 1:
            raise ConfigError(f"{path}: {both(names)} could be the matrix; name one with `dataset`")
        if not names:
            raise ConfigError(f"{path}: there is no matrix of numbers in it; save one with rows and columns")
        dataset = names[0]
    if dataset not in arrays:
        raise ConfigError(f'{path}: "{shorten(dataset)}" is no matrix in it; {suggest(dataset, arrays)}')
    ignored = [name for name in arrays if name != dataset]
    return StoredMatrix(_as_matrix(arrays[dataset], path), checksums, ignored=ignored)


def _as_matrix(array: "np.ndarray | sparray", path: Path) -> FloatArray:
    """Return a full or sparse array as a full matrix of doubles."""
    if array.dtype.kind not in "biuf":
        raise ConfigError(f"{path}: it holds {array.dtype.name} values; save real numbers")
    if array.ndim != 2:
        raise ConfigError(f"{path}: the array has the shape {array.shape}; save one with rows and columns")
    if not isinstance(array, np.ndarray):
        _check_size(array.shape, path)
        with parsing(path, "a sparse matrix"):
            if hasattr(array, "check_format"):
                array.check_format()  # SciPy follows the indices without looking
            array = array.toarray()
    return np.ascontiguousarray(array, float)


def _check_size(shape: tuple[int, int], path: Path) -> None:
    if 8 * math.prod(shape) > sources.MAX_BYTES:
        raise ConfigError(f"{path}: a matrix of {shape[0]:,} x {shape[1]:,} is too large; is it the right file?")
