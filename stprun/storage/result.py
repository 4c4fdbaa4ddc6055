"""`Result`: the datasets of a run, a sweep or an analysis, in memory or read lazily from a file."""

import json
import os
import weakref
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np

from stprun import files
from stprun.config.load import Config, load_text
from stprun.errors import ConfigError, suggest, warn
from stprun.storage.hdf5 import BARE_DIMENSION, FORMAT_VERSION
from stprun.storage.variables import DONE, Spec


class Result(Mapping[str, Any]):
    """A read-only mapping from paths such as "mf2/E/A_mean" to arrays in s, Hz and mV."""

    def __init__(
        self,
        datasets: Mapping[str, Any],
        specs: Mapping[str, Spec],
        attrs: Mapping[str, str],
        run_times: Mapping[str, float],
        source: "Config | Path",
    ) -> None:
        self._datasets, self._specs, self._source = datasets, dict(specs), source
        self.attrs, self.run_times = dict(attrs), dict(run_times)
        self.kind = self.attrs["kind"]
        self.axes: tuple[str, ...] = tuple(json.loads(self.attrs["axes"]))
        self.notes: list[str] = json.loads(self.attrs["notes"])
        # Read before any data, so a sweep that is still running shows no half-written point.
        self._status = {name: each[()] for name, each in datasets.items() if self.axes and name.endswith("/status")}
        self._closer: Any = None

    @cached_property
    def config(self) -> Config:
        """The config that gave this result, with its seed."""
        if isinstance(self._source, Config):
            return self._source
        return load_text(self.attrs["config"], f"the config in {self._source}", self._source.absolute().parent)

    @property
    def complete(self) -> bool:
        """False for a sweep with points that are pending or have failed."""
        return all((status == DONE).all() for status in self._status.values())

    def spec(self, name: str) -> Spec:
        """A dataset's dims, shape, units and long_name."""
        return self._specs[self._key(name)]

    def read(self, name: str, index: Any = ()) -> Any:
        """Part of a dataset, without reading the rest."""
        key = self._key(name)
        dataset, spec = self._status.get(key, self._datasets[key]), self._specs[key]
        if isinstance(dataset, np.ndarray):
            values = dataset[index]
            return values.copy() if isinstance(values, np.ndarray) else values
        if not dataset:
            raise ValueError(f"{self._source}: the result is closed; open it again with open_result")
        try:
            values = dataset.asstr()[index] if spec.dtype == "str" else dataset[index]
        except OSError:
            raise ConfigError(f"{self._source}: {key} is damaged; copy the file again, or rerun it") from None
        status = self._status.get(f"{key.partition('/')[0]}/status")
        if status is not None and spec.dtype == "f8" and (status != DONE).any():
            done = (status == DONE).reshape(status.shape + (1,) * (len(spec.shape) - status.ndim))
            values = np.where(np.broadcast_to(done, spec.shape)[index], values, np.nan)[()]
        return values

    def to_xarray(self) -> Any:
        """Everything, read into an `xarray.DataTree` with named axes and units."""
        try:
            import xarray
        except ImportError:
            raise ImportError('to_xarray needs xarray; install it with: pip install "stprun[xarray]"') from None
        groups: dict[str, dict[str, Any]] = {"": {}}
        for path, spec in self._specs.items():
            group, _, name = path.rpartition("/")
            groups.setdefault(group, {})[name] = (
                spec.dims,
                self[path],
                {"units": spec.units, "long_name": spec.long_name},
            )
        tree = xarray.DataTree.from_dict({f"/{group}": xarray.Dataset(each) for group, each in groups.items()})
        tree.attrs.update(self.attrs)
        for level, seconds in self.run_times.items():
            tree[level].attrs["run_time"] = seconds
        return tree

    def close(self) -> None:
        """Release the file now, not when the result is no longer used."""
        if self._closer:
            self._closer()

    def _key(self, name: str) -> str:
        key = str(name).strip("/")
        if key not in self._specs:
            raise KeyError(f"the result has no {name}; {suggest(key, self._specs)}")
        return key

    def __getitem__(self, name: str) -> Any:
        return self.read(name)

    def __contains__(self, name: object) -> bool:
        return str(name).strip("/") in self._specs

    def __iter__(self) -> Iterator[str]:
        return iter(self._specs)

    def __len__(self) -> int:
        return len(self._specs)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Any, ...]:
        if isinstance(self._source, Path):
            return open_result, (self._source,)
        return Result, (self._datasets, self._specs, self.attrs, self.run_times, self._source)

    def __repr__(self) -> str:
        place = self._source if isinstance(self._source, Path) else "memory"
        return f"<stprun.Result: {self.kind} with {len(self)} datasets, in {place}>"

    __eq__, __hash__ = object.__eq__, object.__hash__


def open_result(path: str | os.PathLike[str]) -> Result:
    """Open a result file. Datasets are read when they are asked for. Raises ConfigError."""
    path = Path(os.path.expanduser(path))
    stream, file = files.open_binary(path), None
    try:
        file = h5py.File(stream, "r")
        result = _read(file, path)
    except (OSError, KeyError, ValueError, RuntimeError, TypeError, OverflowError) as error:
        _close(file, stream)
        if isinstance(error, ConfigError):
            raise
        raise ConfigError(
            f"{path}: this is not a stprun result, or it is damaged; name a file that simulate, sweep or analyze wrote"
        ) from None
    result._closer = weakref.finalize(result, _close, file, stream)
    return result


def _close(file: h5py.File | None, stream: Any) -> None:
    if file is not None:
        file.close()
    stream.close()


def _read(file: h5py.File, path: Path) -> Result:
    attrs = dict(file.attrs)
    found, known = (tuple(map(int, str(each).split("."))) for each in (attrs["format_version"], FORMAT_VERSION))
    newer = f"{path}: its format {attrs['format_version']} is newer than this stprun's {FORMAT_VERSION}"
    if found[0] > known[0]:
        raise ConfigError(f"{newer}; upgrade stprun to read it")
    if found > known:
        warn(f"{newer}; upgrade stprun to see all of it")
    datasets: dict[str, h5py.Dataset] = {}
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
        datasets[name], specs[name] = item, Spec(dims, item.shape, item.attrs["units"], item.attrs["long_name"], dtype)

    file.visititems(visit)
    run_times = {name: float(item.attrs["run_time"]) for name, item in file.items() if "run_time" in item.attrs}
    return Result(datasets, specs, attrs, run_times, path)


def _scale_name(scale: h5py.Dataset) -> str:
    label = h5py.h5ds.get_scale_name(scale.id).decode()
    return scale.attrs["long_name"] if label.startswith(BARE_DIMENSION) else label


def data_offsets(result: Result) -> dict[str, int | None]:
    """Where each dataset's bytes begin in the result's file. None for one that is not a single range."""
    return {name: dataset.id.get_offset() for name, dataset in result._datasets.items()}
