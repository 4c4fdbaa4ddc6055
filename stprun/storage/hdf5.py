"""The HDF5 form of a result.

HDF5 works through a Python file object, so it never asks for a file lock, which network file systems may refuse.
Every dataset is one contiguous range of bytes, set aside when it is made: see `store.FileStore`.
"""

import json
import platform
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from stprun import files
from stprun._version import __version__
from stprun.config.load import Config
from stprun.errors import SimulationError
from stprun.storage.layout import Coordinate
from stprun.storage.variables import Spec

FORMAT_VERSION = "1.0"
# What netCDF, and so xarray, takes for a dimension that has no coordinate.
BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable."
PIECE = 2**17  # values written at a time


@cache
def _versions() -> dict[str, str]:
    import numba

    libraries = {f"{module.__name__}_version": module.__version__ for module in (np, numba, h5py)}
    return {"stprun_version": __version__, "python_version": platform.python_version(), **libraries}


def root_attributes(
    config: Config, kind: str, axes: tuple[str, ...] = (), inputs: Mapping[str, str] | None = None
) -> dict[str, str]:
    return {
        "format_version": FORMAT_VERSION,
        "kind": kind,
        "seed": "" if config.seed is None else str(config.seed),
        "config": config.to_yaml(),
        "axes": json.dumps(axes),
        "inputs": json.dumps(dict(inputs or {})),
        "notes": "[]",
        **_versions(),
    }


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
        stream = _Forgiving(raw)
        with h5py.File(stream, mode, libver=("v108", "v110")) as file:
            yield file
        if stream.error:
            raise stream.error


class _Forgiving:
    """Keeps a failed write from HDF5, which can't close a file after one, for `editing` to raise."""

    def __init__(self, raw: Any) -> None:
        self._raw = raw
        self.error: OSError | None = None
        self.seek, self.tell, self.flush = raw.seek, raw.tell, raw.flush
        self.read, self.readinto = raw.read, raw.readinto

    def write(self, data: Any) -> int:
        left = memoryview(data).cast("B")
        try:
            while left and not self.error:
                left = left[self._raw.write(left) :]
        except OSError as error:
            self.error = error
        return len(data)

    def truncate(self, size: int) -> None:
        try:
            self._raw.truncate(size)
        except OSError as error:
            self.error = error


def _is_coordinate(path: str, spec: Spec) -> bool:
    return spec.dims == (path.rpartition("/")[2],)


def create(file: h5py.File, specs: Mapping[str, Spec], values: Mapping[str, Coordinate]) -> None:
    """Make datasets with named axes. Those without `values` are left unwritten."""
    settings = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    settings.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    settings.set_obj_track_times(False)
    unfilled = settings.copy()
    unfilled.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    scales: dict[tuple[str, str], h5py.Dataset] = {}
    for path, spec in sorted(specs.items(), key=lambda item: not _is_coordinate(*item)):
        is_text = spec.dtype == "str"
        dtype = h5py.string_dtype() if is_text else np.dtype(spec.dtype).newbyteorder("<")
        group, _, name = path.rpartition("/")
        kind, space = h5py.h5t.py_create(dtype, logical=True), h5py.h5s.create_simple(spec.shape)
        parent = file.require_group(group or "/").id
        dataset = h5py.Dataset(h5py.h5d.create(parent, name.encode(), kind, space, settings if is_text else unfilled))
        dataset.attrs["units"], dataset.attrs["long_name"] = spec.units, spec.long_name
        content = values.get(path)
        if callable(content):
            for start in range(0, spec.shape[0], PIECE):
                dataset[start : start + PIECE] = content(np.arange(start, min(start + PIECE, spec.shape[0])))
        elif content is not None and dataset.size:
            dataset[()] = np.asarray(content, object if is_text else dtype)
        if _is_coordinate(path, spec):
            dataset.make_scale(spec.dims[0])
            continue
        for position, (dim, size) in enumerate(zip(spec.dims, spec.shape, strict=True)):
            if (group, dim) not in scales:
                scales[group, dim] = _scale(file, group, dim, size)
            h5py.h5ds.attach_scale(dataset.id, scales[group, dim].id, position)


def remove(file: h5py.File, paths: list[str]) -> None:
    """Delete those of the datasets that exist, and the links that coordinates hold to them."""
    for path in paths:
        if path in file:
            for dim in file[path].dims:
                for scale in dim.values():
                    dim.detach_scale(scale)
            del file[path]


def _scale(file: h5py.File, group: str, dim: str, size: int) -> h5py.Dataset:
    """The coordinate for `dim` at the root or in the group, or else a new bare dimension in the group."""
    parts = group.split("/")
    for depth in range(len(parts) + 1):
        found = file.get("/".join([*parts[:depth], dim]))
        if isinstance(found, h5py.Dataset) and found.is_scale:
            return found
    scale = file.create_dataset(f"{group}/{dim}", (size,), "f4")  # never written, so it takes no space
    scale.make_scale(f"{BARE_DIMENSION}{size:10d}")
    scale.attrs["units"], scale.attrs["long_name"] = "1", dim
    return scale


def write_file(path: Path, specs: Mapping[str, Spec], values: Mapping[str, Any], attrs: Mapping[str, str]) -> None:
    """Write a whole result at once. `attrs` come from `root_attributes`. Raises SimulationError."""
    with writing(path), files.replacing(path) as temporary, editing(temporary, "w") as file:
        file.attrs.update(attrs)
        create(file, specs, values)
