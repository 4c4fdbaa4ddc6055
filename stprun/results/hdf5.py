"""The HDF5 form of a result: datasets with units and named dimensions, as netCDF and xarray read them.

Every dataset gets all its space when it is created. Writing its values later leaves the structure of the file alone,
so a kill or a full disk can't damage anything but the values that were being written.
"""

import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from h5py.h5d import DatasetID
from numpy.typing import NDArray

from stprun.results.spec import ATTRIBUTES, Spec

Array = NDArray[Any]
Points = range | Array  # flat indices, in increasing order

SLAB = 2**17  # values that are read or written at a time
_VALUES_PER_CALL = 100  # that are selected singly in the time of one more call of HDF5
_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable."  # netCDF's mark for one without a coordinate
_LARGEST_COPY = 2**12  # values
_USERS = "REFERENCE_LIST"  # the attribute of a dimension that lists the datasets which have it
_USER = np.dtype([("dataset", h5py.ref_dtype), ("dimension", "<u4")])


def open_for_writing(path: Path, create: bool) -> h5py.File:
    """Open a file that others may read meanwhile."""
    access = h5py.h5p.create(h5py.h5p.FILE_ACCESS)
    access.set_libver_bounds(h5py.h5f.LIBVER_V18, h5py.h5f.LIBVER_V110)  # later formats mark a file as being written
    access.set_file_locking(False, True)  # `files.claiming` keeps other writers out
    access.set_sieve_buf_size(0)  # so that no value waits in a buffer
    if create:
        return h5py.File(h5py.h5f.create(os.fsencode(path), fapl=access))
    return h5py.File(h5py.h5f.open(os.fsencode(path), h5py.h5f.ACC_RDWR, access))


def runs(indices: Array) -> list[range]:
    """Return increasing indices as ranges of consecutive ones."""
    if len(indices) and indices[-1] - indices[0] == len(indices) - 1:
        return [range(indices[0], indices[-1] + 1)]
    starts = indices[np.diff(indices, prepend=-2) != 1]
    ends = indices[np.diff(indices, append=-2) != 1] + 1
    return list(map(range, starts.tolist(), ends.tolist()))


def _boxes(shape: tuple[int, ...], start: int, stop: int) -> Iterator[tuple[tuple[int, ...], tuple[int, ...]]]:
    """Yield the corner and extent of each of a few boxes that make up a range of the flattened `shape`."""
    if not shape:
        yield (), ()
        return
    inner = math.prod(shape[1:])
    while start < stop:
        row, offset = divmod(start, inner)
        n_rows = 0 if offset else (stop - start) // inner
        if n_rows:
            yield (row, *[0] * len(shape[1:])), (n_rows, *shape[1:])
            start += n_rows * inner
        else:
            end = min(stop - row * inner, inner)
            for corner, extent in _boxes(shape[1:], offset, end):
                yield (row, *corner), (1, *extent)
            start = row * inner + end


def _selections(
    dataset: DatasetID, grid: tuple[int, ...], points: Points, corner: tuple[int, ...], extent: tuple[int, ...]
) -> Iterator[tuple[slice, h5py.h5s.SpaceID]]:
    """Yield selections of one box at each of the points, each with the positions of its points."""
    space, size = dataset.get_space(), math.prod(extent)
    spans = [points] if isinstance(points, range) else runs(points)
    if len(spans) > 1 and len(points) * size < _VALUES_PER_CALL * len(spans):
        of_points = np.repeat(np.transpose(np.unravel_index(points, grid)), size, axis=0)
        in_box = np.indices(extent).reshape(len(extent), size).T + corner
        space.select_elements(np.hstack([of_points, np.tile(in_box, (len(points), 1))]).astype(np.uint64))
        yield slice(None), space
        return
    position = 0
    for run in spans:
        space.select_none()
        for first, count in _boxes(grid, run.start, run.stop):
            space.select_hyperslab(first + corner, count + extent, op=h5py.h5s.SELECT_OR)
        yield slice(position, position + len(run)), space
        position += len(run)


@cache
def _memory_type(dtype: str) -> h5py.h5t.TypeID:
    return h5py.h5t.py_create(np.dtype(dtype))


def write_points(
    dataset: DatasetID, spec: Spec, n_axes: int, points: Points, values: Array, corner: tuple[int, ...] = ()
) -> None:
    """Write `values[i]` to `points[i]`, from `corner` on. Points are counted through `n_axes` dimensions."""
    values, memory_type = np.ascontiguousarray(values, spec.dtype), _memory_type(spec.dtype)
    if values.size == math.prod(spec.shape):
        dataset.write(h5py.h5s.ALL, h5py.h5s.ALL, values, memory_type)
    elif values.size:
        extent = values.shape[1:]
        for part, space in _selections(dataset, spec.shape[:n_axes], points, corner or (0,) * len(extent), extent):
            dataset.write(h5py.h5s.create_simple((values[part].size,)), space, values[part], memory_type)


def read_points(dataset: DatasetID, spec: Spec, n_axes: int, points: Points) -> Array:
    """Return all that some points hold. They are counted through `n_axes` dimensions."""
    extent, memory_type = spec.shape[n_axes:], _memory_type(spec.dtype)
    values = np.empty((len(points), *extent), spec.dtype)
    if values.size == math.prod(spec.shape):
        dataset.read(h5py.h5s.ALL, h5py.h5s.ALL, values, memory_type)
    elif values.size:
        for part, space in _selections(dataset, spec.shape[:n_axes], points, (0,) * len(extent), extent):
            dataset.read(h5py.h5s.create_simple((values[part].size,)), space, values[part], memory_type)
    return values


def write_flat(dataset: DatasetID, spec: Spec, start: int, values: Array) -> None:
    """Write values from a position on in the flattened dataset."""
    write_points(dataset, spec, len(spec.shape), range(start, start + len(values)), values)


def read_flat(dataset: DatasetID, spec: Spec, start: int, stop: int) -> Array:
    """Return a range of the flattened dataset."""
    return read_points(dataset, spec, len(spec.shape), range(start, stop))


def create_datasets(
    file: h5py.File, specs: Mapping[str, Spec], values: Mapping[str, Array | Callable[[Array], Array]]
) -> None:
    """Create datasets, and write those that have `values`. A function gives the values at some positions."""
    factory = _DatasetFactory(file)
    coordinates = [path for path, spec in specs.items() if _is_coordinate(path, spec)]
    for path in dict.fromkeys([*coordinates, *specs]):
        spec, content = specs[path], values.get(path)
        dataset = factory.create_coordinate(path, spec) if _is_coordinate(path, spec) else factory.create(path, spec)
        if callable(content):
            for start in range(0, spec.shape[0], SLAB):
                write_flat(dataset, spec, start, content(np.arange(start, min(start + SLAB, spec.shape[0]))))
        elif content is not None and spec.dtype == "str":
            h5py.Dataset(dataset)[()] = content
        elif content is not None:
            write_flat(dataset, spec, 0, content.ravel())
    factory.finish()


def _is_coordinate(path: str, spec: Spec) -> bool:
    return spec.dims == (path.rpartition("/")[2],)


class _DatasetFactory:
    """Creates datasets quickly, at a cost that doesn't grow with their number.

    Copying a small dataset with its attributes takes a fraction of the time that creating it does. And HDF5 rewrites a
    dimension's whole list of users for each one that is attached, so those lists are kept here until `finish`.
    """

    def __init__(self, file: h5py.File) -> None:
        self._file, self._root = file, file.id
        self._groups = {""}
        self._scales: dict[str, h5py.Dataset | None] = {}  # by path
        self._users: dict[str, list[tuple[h5py.Reference, int]]] = {}  # by the path of the scale
        self._templates: dict[tuple[Spec, tuple[str, ...]], bytes] = {}  # the first dataset of each kind

    def create_coordinate(self, path: str, spec: Spec) -> DatasetID:
        self._require_group(path)
        scale = self._scales[path] = self._create_new(path.encode(), spec)
        scale.make_scale(spec.dims[0])
        return scale.id

    def create(self, path: str, spec: Spec) -> DatasetID:
        group, name = self._require_group(path), path.encode()
        scales = tuple(self._scale_path(group, dim, size) for dim, size in zip(spec.dims, spec.shape, strict=True))
        template = self._templates.setdefault((spec, scales), name)
        if template != name and spec.dtype != "str" and math.prod(spec.shape) <= _LARGEST_COPY:
            h5py.h5o.copy(self._root, template, self._root, name)
            dataset = h5py.h5d.open(self._root, name)
        else:
            dataset = self._create_new(name, spec).id
            for position, scale_path in enumerate(scales):
                scale = self._file[scale_path]
                h5py.h5ds.attach_scale(dataset, scale.id, position)
                del scale.attrs[_USERS]
        for position, scale_path in enumerate(scales):
            self._users[scale_path].append((h5py.h5r.create(dataset, b".", h5py.h5r.OBJECT), position))
        return dataset

    def finish(self) -> None:
        for path, users in self._users.items():
            self._file[path].attrs[_USERS] = np.array(users, _USER)

    def _require_group(self, path: str) -> str:
        group = path.rpartition("/")[0]
        if group not in self._groups:
            self._groups.add(group)
            self._file.require_group(group)
        return group

    def _create_new(self, name: bytes, spec: Spec) -> h5py.Dataset:
        settings = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        settings.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        settings.set_obj_track_times(False)
        if spec.dtype != "str":
            settings.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
        dtype = h5py.string_dtype() if spec.dtype == "str" else np.dtype(f"<{spec.dtype}")
        hdf5_type, space = h5py.h5t.py_create(dtype, logical=True), h5py.h5s.create_simple(spec.shape)
        dataset = h5py.Dataset(h5py.h5d.create(self._root, name, hdf5_type, space, settings))
        dataset.attrs.update(spec.attributes)
        return dataset

    def _scale_path(self, group: str, dimension: str, size: int) -> str:
        """Return the path of a dimension's coordinate at the root or in the group, or of a new bare dimension there."""
        for path in (dimension, f"{group}/{dimension}".removeprefix("/")):
            if path not in self._scales:
                found = self._file.get(path)
                self._scales[path] = found if isinstance(found, h5py.Dataset) and found.is_scale else None
            if (scale := self._scales[path]) is not None:
                break
        else:
            scale = self._scales[path] = self._file.create_dataset(path, (size,), "f4")  # unwritten, it takes no space
            hide(scale, dimension)
        if path not in self._users:
            self._users[path] = [tuple(user) for user in scale.attrs.pop(_USERS, ())]
        return path


def hide(dataset: h5py.Dataset, long_name: str) -> None:
    """Make a dataset a bare dimension, which no netCDF reader lists among the variables."""
    dataset.make_scale(f"{_BARE_DIMENSION}{len(dataset):10d}")
    dataset.attrs.update(units="1", long_name=long_name)


def remove(file: h5py.File, paths: Iterable[str]) -> None:
    """Delete those of the datasets that exist, and the links that their coordinates hold to them."""
    for path in paths:
        if path in file:
            for dimension in file[path].dims:
                for scale in dimension.values():
                    dimension.detach_scale(scale)
            del file[path]


def text(value: object) -> str:
    """Return a text attribute as a string. netCDF saves such attributes again as bytes, or as an array of one."""
    if isinstance(value, h5py.Empty):
        return ""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    return value.decode() if isinstance(value, bytes) else str(value)


def read_specs(file: h5py.File) -> dict[str, Spec]:
    """Return the datasets as any reader of HDF5 finds them. With many datasets this is slow."""
    paths: list[str] = []
    file.visit(paths.append)
    specs = {}
    for path in paths:
        dataset = file[path]
        if not isinstance(dataset, h5py.Dataset) or "units" not in dataset.attrs:
            continue
        if not dataset.is_scale:
            dims = tuple(_dimension_name(dimension[0]) for dimension in dataset.dims)
        elif h5py.h5ds.get_scale_name(dataset.id).startswith(_BARE_DIMENSION.encode()):
            continue
        else:
            dims = (path.rpartition("/")[2],)
        dtype = "str" if dataset.dtype.kind == "O" else dataset.dtype.str[1:]
        descriptions = {key: text(dataset.attrs.get(key, "")) for key in ATTRIBUTES}
        specs[path] = Spec(dims, dataset.shape, dtype=dtype, **descriptions)
    return specs


def _dimension_name(scale: h5py.Dataset) -> str:
    label = h5py.h5ds.get_scale_name(scale.id).decode()
    if not label.startswith(_BARE_DIMENSION):
        return label
    return text(scale.attrs.get("long_name") or scale.name.rpartition("/")[2])  # a name takes a search of the file
