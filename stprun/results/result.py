"""`Result`: the datasets of a run, a sweep or an analysis, in memory or read lazily from a file."""

import json
import os
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from stprun.config.document import to_text
from stprun.config.load import Config, load_text
from stprun.errors import suggest
from stprun.results import legacy
from stprun.results.metadata import Metadata
from stprun.results.reader import ResultFile
from stprun.results.variables import DONE, Spec, blank, level_of, point_shape


class Result(Mapping[str, Any]):
    """A read-only mapping from paths such as "mf2/E/A_mean" to arrays in s, Hz and mV."""

    def __init__(
        self,
        datasets: Mapping[str, Any] | ResultFile,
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
        arrays = datasets.status if isinstance(datasets, ResultFile) else datasets
        self._status = {name: each for name, each in arrays.items() if name.endswith("/status")}

    @cached_property
    def config(self) -> Config:
        """The config that gave this result, with its seed."""
        if isinstance(self._source, Config):
            return self._source
        name, folder = f"the config in {self._source}", self._source.absolute().parent
        return load_text(config_text(self, self._source), name, folder, own=self.read)

    @cached_property
    def metadata(self) -> Metadata:
        """The levels, times, populations and connections of the experiment, read without validating its config."""
        if self.attrs["format_version"] in legacy.VERSIONS:
            return legacy.metadata(legacy.parse_yaml(self.attrs["config"]))
        return Metadata.model_validate_json(self.attrs["metadata"])

    @property
    def complete(self) -> bool:
        """False for a sweep with points that are pending or have failed."""
        return all((status == DONE).all() for status in self._status.values())

    @property
    def fixed_points(self) -> list[dict[str, Any]]:
        """Of an analysis: the list that `stprun analyze --json` prints."""
        from stprun.results import branches

        if self.kind != "analysis":
            raise AttributeError(f"a {self.kind} has no fixed_points; stprun.analyze finds them")
        return branches.fixed_points(self)

    def spec(self, name: str) -> Spec:
        """A dataset's dims, shape, units and long_name."""
        return self._specs[self._key(name)]

    def read(self, name: str, index: Any = ()) -> Any:
        """Part of a dataset, without reading the rest."""
        key = self._key(name)
        if not isinstance(self._datasets, ResultFile):
            values = self._datasets[key][index]
            return values.copy() if isinstance(values, np.ndarray) else values
        values, spec = self._datasets.read(key, index), self._specs[key]
        if key not in self._status and point_shape(key, spec, self.axes):
            done = self._status[f"{level_of(key)}/status"] == DONE
            if not done.all():
                done = done.reshape(done.shape + (1,) * (len(spec.shape) - done.ndim))
                values = np.where(np.broadcast_to(done, spec.shape)[index], values, blank(spec))[()]
        return values

    def rows(self) -> list[dict[str, Any]]:
        """The tidy rows of `stprun show --json`, ready for `pandas.DataFrame`."""
        from stprun.results.rows import rows

        return list(rows(self))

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
        if isinstance(self._datasets, ResultFile):
            self._datasets.close()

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
    """Open a result file. Datasets are read, and checked for damage, when they are asked for. Raises ConfigError."""
    file = ResultFile(Path(os.path.expanduser(path)))
    return Result(file, file.specs, file.attrs, file.run_times, file.path)


def config_text(result: Result, path: Path) -> str:
    """Return the config that reruns the result at `path`, without validating it."""
    document = legacy.parse_yaml(result.attrs["config"])
    if result.attrs["format_version"] in legacy.VERSIONS:
        legacy.spell_out_defaults(document)
    for block in legacy.blocks_in(document):
        if block.get("kind") == "stored":  # a large matrix, which has moved with the result
            block["path"] = str(path.absolute())
    return to_text(document)


def just_written(path: Path, config: Config) -> Result:
    """As `open_result`, without reading the config again, which for thousands of connections takes a while."""
    result = open_result(path)
    result.config = config
    return result


def file_of(result: Result) -> ResultFile:
    assert isinstance(result._datasets, ResultFile)
    return result._datasets
