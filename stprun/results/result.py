"""`Result` and `open_result`, the public face of this package."""

import os
from collections.abc import Callable, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from stprun.errors import ConfigError, shorten, suggest
from stprun.results import legacy, rows, table
from stprun.results.datasets import Datasets
from stprun.results.hdf5 import Array
from stprun.results.reader import ResultFile
from stprun.results.spec import Spec

if TYPE_CHECKING:  # these are slow to import, and reading a result needs neither
    import xarray

    from stprun.config.load import Config


class Result(Datasets):
    """The outcome of `simulate`, `sweep` or `analyze`: a read-only mapping from paths to arrays.

    Values are in s, Hz, mV, pA, nS and pF. Printing a result gives the table of `stprun show`.

    Attributes
    ----------
    kind : str
        "run", "sweep" or "analysis".
    axes : tuple of str
        The names of a sweep's axes, which are the first dimensions of its datasets.
    notes : list of str
        The warnings of the run.
    attrs : dict
        The root attributes of the file, as text.
    run_times : dict
        The CPU time (s) of each level of a run.

    Examples
    --------
    >>> source = {"model": "poisson", "size": 100, "rate": "10 Hz"}
    >>> result = stprun.simulate({"duration": "1 s", "dt": "1 ms", "levels": ["macro1"], "populations": {"E": source}})
    >>> print(result["macro1/E/A_mean"].round(6))
    10.0
    """

    def __init__(
        self,
        source: Mapping[str, Array] | ResultFile,
        specs: Mapping[str, Spec],
        attrs: Mapping[str, str],
        run_times: Mapping[str, float],
        config: "Config | None" = None,
    ) -> None:
        super().__init__(source, specs, attrs, run_times)
        if config is not None:
            self.config = config

    @cached_property
    def config(self) -> "Config":
        """The config that gave this result, with its seed. Raises ConfigError if this version refuses it."""
        from stprun.config.load import load_text

        path = file_of(self).path
        return load_text(config_text(self), f"the config in {path}", path.absolute().parent, read_dataset=self.read)

    @property
    def fixed_points(self) -> list[dict[str, Any]]:
        """The fixed points of an analysis, as `stprun analyze --json` prints them."""
        from stprun.results import analysis

        if self.kind != "analysis":
            raise AttributeError(f"a {self.kind} has no fixed_points; stprun.analyze finds them")
        return analysis.fixed_points(self)

    def rows(self) -> list[dict[str, Any]]:
        """Return the statistics as tidy rows, as `stprun show --json` prints them.

        Returns
        -------
        list of dict
            One row for each point, variable, member and level. None stands for no value.

        Examples
        --------
        >>> import pandas
        >>> frame = pandas.DataFrame(result.rows())
        """
        return list(rows.tidy_rows(self))

    def spikes(
        self, population: str, trial: int = 0, point: int | tuple[int, ...] = ()
    ) -> tuple[NDArray[np.float64], NDArray[np.int32]]:
        """Return the spikes that `record.neurons` has kept of a population, at the level micro.

        Parameters
        ----------
        population
            The name of the population.
        trial
            The trial, counted from 0.
        point
            In a sweep, the index along each axis.

        Returns
        -------
        times : numpy.ndarray
            The time (s) of each spike since the end of the warm-up, in increasing order.
        neurons : numpy.ndarray
            The neuron that fired it. The kept neurons of an array are numbered member by member.

        Examples
        --------
        >>> times, neurons = result.spikes("E")
        >>> intervals = numpy.diff(times[neurons == 0])
        """
        group, populations = f"micro/{population}", self.metadata.populations
        if f"{group}/spike_time" not in self:
            if population not in populations:
                raise ConfigError(
                    f'spikes: no population is named "{shorten(population)}"; {suggest(population, populations)}'
                )
            raise ConfigError(
                f"spikes: the result has no spikes of {population}; run it with record.neurons above 0, "
                "with micro among the levels, and with the population in record.only if that is given"
            )
        point = point if isinstance(point, tuple) else (point,)
        shape = self.spec(f"{group}/spike_time").shape[:-1]
        if len(point) != len(shape) or not all(map(_is_index, point, shape)):
            way_out = f"give an index along each of {', '.join(self.axes)}" if shape else "leave it out"
            raise ConfigError(f"spikes: point={shorten(point)} is not a point of this {self.kind}; {way_out}")
        n_trials = self.spec("trial").shape[0] if self.axes and "trial" in self else self.metadata.trials
        trials = self.read(f"{group}/spike_trial", point)
        if not _is_index(trial, n_trials := max(n_trials, trials.max(initial=0) + 1)):
            raise ConfigError(f"spikes: there is no trial {shorten(trial)}; choose from 0 to {n_trials - 1}")
        is_chosen = trials == trial
        return self.read(f"{group}/spike_time", point)[is_chosen], self.read(f"{group}/spike_neuron", point)[is_chosen]

    def to_xarray(self) -> "xarray.DataTree":
        """Read all datasets into xarray, which must be installed.

        Returns
        -------
        xarray.DataTree
            A node for each level and for each of its populations and connections, with named dimensions and units.

        Examples
        --------
        >>> activity = result.to_xarray()["mf2/E/A"].mean("trial")
        """
        try:
            import xarray
        except ImportError:
            raise ImportError('to_xarray needs xarray; install it with: pip install "stprun[xarray]"') from None
        groups: dict[str, dict[str, xarray.Variable]] = {"": {}}
        for path, spec in self._specs.items():
            group, _, name = path.rpartition("/")
            groups.setdefault(group, {})[name] = xarray.Variable(spec.dims, self[path], spec.attributes)
        tree = xarray.DataTree.from_dict({f"/{group}": xarray.Dataset(arrays) for group, arrays in groups.items()})
        tree.attrs.update(self.attrs)
        for level, seconds in self.run_times.items():
            tree[level].attrs["run_time"] = seconds
        return tree

    def close(self) -> None:
        """Release the file now, instead of when the result is no longer used. A `with` block does this at its end."""
        if isinstance(self._source, ResultFile):
            self._source.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Callable[..., "Result"], tuple[object, ...]]:
        if isinstance(self._source, ResultFile):
            return open_result, (self._source.path,)
        return Result, (self._source, self._specs, self.attrs, self.run_times, self.config)

    def __repr__(self) -> str:
        return "\n".join(self._table().lines())

    def _repr_html_(self) -> str:
        return self._table().html()

    def _table(self) -> table.Table:
        try:
            return table.summarise(self, way_to_all="result.rows()")
        except ValueError as error:  # closed or damaged
            return table.Table(f"<stprun.Result: {error}>", [], iter(()), [])


def _is_index(value: object, size: int) -> bool:
    return isinstance(value, int | np.integer) and 0 <= int(value) < size


def open_result(path: str | os.PathLike[str]) -> Result:
    """Open a result's file. Its datasets are read, and checked for damage, when they are asked for.

    Parameters
    ----------
    path
        A file that `simulate`, `sweep` or `analyze` has written. A sweep may still be running.

    Returns
    -------
    Result
        It can be pickled, and used in forked processes.

    Raises
    ------
    ConfigError
        If the file is missing, is no result, or is damaged.

    Examples
    --------
    >>> with stprun.open_result("run.h5") as result:
    ...     activity = result["micro/E/A"]
    """
    file = ResultFile(Path(os.path.expanduser(path)))
    return Result(file, file.specs, file.attrs, file.run_times)


def file_of(result: Result) -> ResultFile:
    """Return the file behind a result that has one."""
    assert isinstance(result._source, ResultFile)
    return result._source


def config_text(result: Result) -> str:
    """Return the config that reruns a result's file, without validating it."""
    from stprun.config.document import to_text

    document = legacy.parse_yaml(result.attrs["config"])
    if result.attrs["format_version"] in legacy.VERSIONS:
        legacy.spell_out_defaults(document)
    for block in legacy.blocks_in(document):
        if block.get("kind") == "stored":  # a large array, which has moved with the result
            block["path"] = str(file_of(result).path.absolute())
    return to_text(document)
