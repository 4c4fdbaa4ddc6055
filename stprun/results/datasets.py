"""The datasets of a result and their descriptions, on which its tables and pictures are built."""

import json
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from stprun.errors import suggest
from stprun.results import legacy
from stprun.results.hdf5 import Array
from stprun.results.metadata import Metadata
from stprun.results.reader import Index, ResultFile
from stprun.results.spec import DONE, Spec, level_of, sweep_shape


class Datasets(Mapping[str, Any]):
    """A read-only mapping from paths to arrays, which are in memory or are read from a file when they are asked for."""

    def __init__(
        self,
        source: Mapping[str, Array] | ResultFile,
        specs: Mapping[str, Spec],
        attrs: Mapping[str, str],
        run_times: Mapping[str, float],
    ) -> None:
        self._source, self._specs = source, dict(specs)
        self.attrs, self.run_times = dict(attrs), dict(run_times)
        self.kind = self.attrs["kind"]
        self.axes: tuple[str, ...] = tuple(json.loads(self.attrs["axes"]))
        self.notes: list[str] = json.loads(self.attrs["notes"])
        arrays = source.status if isinstance(source, ResultFile) else source
        self._is_done = {level_of(path): arrays[path] == DONE for path in arrays if path == f"{level_of(path)}/status"}
        self._unfinished = {level for level, is_done in self._is_done.items() if not is_done.all()}

    @cached_property
    def metadata(self) -> Metadata:
        """The levels, times, populations and connections of the experiment, read without validating its config."""
        if self.attrs["format_version"] in legacy.VERSIONS:
            return legacy.metadata(legacy.parse_yaml(self.attrs["config"]))
        return Metadata.model_validate_json(self.attrs["metadata"])

    @property
    def complete(self) -> bool:
        """False for a sweep with points that are pending or have failed."""
        return not self._unfinished

    def spec(self, name: str) -> Spec:
        """Return a dataset's `dims`, `shape`, `units` and `long_name`, and its `variable` and `statistic`.

        Examples
        --------
        >>> result.spec("mf2/E/A").dims
        ('trial', 'time')
        """
        return self._specs[self._path_of(name)]

    def read(self, name: str, index: Index = ()) -> Any:
        """Return part of a dataset, without reading the rest.

        Parameters
        ----------
        name
            The path of the dataset, such as "mf2/E/A".
        index
            An index, as for a NumPy array.

        Returns
        -------
        numpy.ndarray
            The values, or one number. A point of a sweep that is not done has NaN, or -1 for whole numbers.

        Examples
        --------
        >>> first_bins = result.read("mf2/E/A", (0, slice(1000)))
        """
        path = self._path_of(name)
        if not isinstance(self._source, ResultFile):
            values = self._source[path][index]
            return values.copy() if isinstance(values, np.ndarray) else values
        values, spec = self._source.read(path, index), self._specs[path]
        if (
            level_of(path) in self._unfinished
            and path not in self._source.status
            and sweep_shape(path, spec, self.axes)
        ):
            is_done = self._is_done[level_of(path)]
            is_done = is_done.reshape(is_done.shape + (1,) * (len(spec.shape) - is_done.ndim))
            return np.where(np.broadcast_to(is_done, spec.shape)[index], values, spec.blank)[()]
        return values

    def _path_of(self, name: str) -> str:
        path = str(name).strip("/")
        if path not in self._specs:
            raise KeyError(f"the result has no {name}; {suggest(path, self._specs)}")
        return path

    def __getitem__(self, name: str) -> Any:
        return self.read(name)

    def __contains__(self, name: object) -> bool:
        return str(name).strip("/") in self._specs

    def __iter__(self) -> Iterator[str]:
        return iter(self._specs)

    def __len__(self) -> int:
        return len(self._specs)

    __eq__, __hash__ = object.__eq__, object.__hash__


def all_specs(result: Datasets) -> Mapping[str, Spec]:
    """Return the specs of all datasets, by their paths."""
    return result._specs
