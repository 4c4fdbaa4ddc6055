"""The HDF5 form of a result.

Every dataset is one contiguous range of bytes, set aside when it is made: see `raw.RawFile`.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from stprun import files
from stprun.errors import SimulationError
from stprun.results.layout import Coordinate
from stprun.results.stream import Stream
from stprun.results.variables import Spec

# What netCDF, and so xarray, takes for a dimension that has no coordinate.
BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable."
PIECE = 2**17  # values written at a time
MOST_COPIED = 2**12  # values; HDF5 copies a small dataset in a fraction of the time that it takes to make one
_USERS = "REFERENCE_LIST"  # a dimension's attribute, which lists the datasets that have it
_USER = np.dtype([("dataset", h5py.ref_dtype), ("dimension", "<u4")])


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn the system's refusal to write `path` into a message."""
    try:
        yield
    except OSError as error:
        raise SimulationError(
            f"{path}: cannot write the result ({files.reason(error)}); free some space or choose another place with -o"
        ) from None


@contextmanager
def editing(path: Path, mode: str) -> Iterator[h5py.File]:
    """Open a file that isn't in its final place yet. Raises OSError."""
    with path.open("w+b" if mode == "w" else "r+b", buffering=0) as raw:
        stream = Stream(raw)
        try:
            with h5py.File(stream, mode, libver=("v108", "v110")) as file:
                yield file
        finally:
            stream.raise_error()


def create(file: h5py.File, specs: Mapping[str, Spec], values: Mapping[str, Coordinate]) -> dict[str, int]:
    """Make datasets with named axes. Those without `values` are left unwritten: their offsets are returned."""
    maker, offsets = _Maker(file), {}
    for path, spec in sorted(specs.items(), key=lambda item: not _is_coordinate(*item)):
        made, content = maker.make(path, spec), values.get(path)
        if content is None:
            offsets[path] = made.get_offset() or 0
        elif callable(content):
            for start in range(0, spec.shape[0], PIECE):
                piece = content(np.arange(start, min(start + PIECE, spec.shape[0])))
                h5py.Dataset(made)[start : start + PIECE] = piece
        elif math.prod(spec.shape):
            h5py.Dataset(made)[()] = np.asarray(content, object if spec.dtype == "str" else spec.dtype)
    maker.finish()
    return offsets


def _is_coordinate(path: str, spec: Spec) -> bool:
    return spec.dims == (path.rpartition("/")[2],)


class _Maker:
    """Makes datasets at a cost that doesn't grow with their number.

    HDF5 writes a dimension's whole list of users anew for each one that is added, so the lists are kept here meanwhile.
    """

    def __init__(self, file: h5py.File) -> None:
        self._file, self._root = file, file.id
        self._groups = {""}
        self._scales: dict[str, Any] = {}
        self._users: dict[str, list[tuple[Any, int]]] = {}
        self._models: dict[tuple[Any, ...], bytes] = {}  # the first dataset of each kind

    def make(self, path: str, spec: Spec) -> h5py.h5d.DatasetID:
        group, name = path.rpartition("/")[0], path.encode()
        if group not in self._groups:
            self._groups.add(group)
            self._file.require_group(group)
        if _is_coordinate(path, spec):
            scale = self._scales[path] = self._new(name, spec)
            scale.make_scale(spec.dims[0])
            return scale.id
        scales = [self._scale(group, dim, size) for dim, size in zip(spec.dims, spec.shape, strict=True)]
        model = self._models.setdefault((spec, *scales), name)
        if model != name and spec.dtype != "str" and math.prod(spec.shape) <= MOST_COPIED:
            h5py.h5o.copy(self._root, model, self._root, name)
            made = h5py.h5d.open(self._root, name)
        else:
            made = self._new(name, spec).id
            for position, place in enumerate(scales):
                scale = self._scales[place]
                h5py.h5ds.attach_scale(made, scale.id, position)
                del scale.attrs[_USERS]
        for position, place in enumerate(scales):
            self._users[place].append((h5py.h5r.create(made, b".", h5py.h5r.OBJECT), position))
        return made

    def _new(self, name: bytes, spec: Spec) -> h5py.Dataset:
        settings = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        settings.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        settings.set_obj_track_times(False)
        if spec.dtype != "str":
            settings.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
        dtype = h5py.string_dtype() if spec.dtype == "str" else np.dtype(f"<{spec.dtype}")
        kind, space = h5py.h5t.py_create(dtype, logical=True), h5py.h5s.create_simple(spec.shape)
        dataset = h5py.Dataset(h5py.h5d.create(self._root, name, kind, space, settings))
        dataset.attrs["units"], dataset.attrs["long_name"] = spec.units, spec.long_name
        return dataset

    def _scale(self, group: str, dim: str, size: int) -> str:
        """The path of the coordinate for `dim` at the root or in the group, or else of a new bare dimension there."""
        parts = group.split("/") if group else []
        for depth in range(len(parts) + 1):
            path = "/".join([*parts[:depth], dim])
            if path not in self._scales:
                found = self._file.get(path)
                self._scales[path] = found if isinstance(found, h5py.Dataset) and found.is_scale else None
            if (scale := self._scales[path]) is not None:
                break
        else:
            scale = self._scales[path] = self._file.create_dataset(path, (size,), "f4")  # unwritten, it takes no space
            hide(scale, dim)
        if path not in self._users:
            self._users[path] = [tuple(each) for each in scale.attrs.pop(_USERS, ())]
        return path

    def finish(self) -> None:
        for path, users in self._users.items():
            self._file[path].attrs[_USERS] = np.array(users, _USER)


def hide(dataset: h5py.Dataset, long_name: str) -> None:
    """Make a dataset a bare dimension, which no netCDF reader lists among the variables."""
    dataset.make_scale(f"{BARE_DIMENSION}{len(dataset):10d}")
    dataset.attrs["units"], dataset.attrs["long_name"] = "1", long_name


def remove(file: h5py.File, paths: Iterable[str]) -> None:
    """Delete those of the datasets that exist, and the links that coordinates hold to them."""
    for path in paths:
        if path in file:
            for dim in file[path].dims:
                for scale in dim.values():
                    dim.detach_scale(scale)
            del file[path]


def walk(file: h5py.File) -> dict[str, Spec]:
    """What any reader of HDF5 finds in the file. With many datasets this is slow."""
    specs: dict[str, Spec] = {}

    def visit(name: str, item: Any) -> None:
        if not isinstance(item, h5py.Dataset) or "units" not in item.attrs:
            return
        if not item.is_scale:
            dims = tuple(_scale_name(dim[0]) for dim in item.dims)
        elif h5py.h5ds.get_scale_name(item.id).startswith(BARE_DIMENSION.encode()):
            return
        else:
            dims = (name.rpartition("/")[2],)
        dtype = "str" if item.dtype.kind == "O" else item.dtype.str[1:]
        specs[name] = Spec(dims, item.shape, item.attrs["units"], item.attrs["long_name"], dtype)

    names: list[str] = []
    file.visit(names.append)
    for name in names:
        visit(name, file[name])
    return specs


def _scale_name(scale: h5py.Dataset) -> str:
    label = h5py.h5ds.get_scale_name(scale.id).decode()
    if not label.startswith(BARE_DIMENSION):
        return label
    return scale.attrs.get("long_name") or scale.name.rpartition("/")[2]  # HDF5 searches the whole file for a name
