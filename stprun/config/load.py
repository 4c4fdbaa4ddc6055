"""`Config`: a checked config that remembers how it was written, so that it can be changed, stored and cited by line."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, NoReturn

from pydantic import ValidationError

from stprun import files
from stprun.config import document as documents
from stprun.config import stored
from stprun.config.defaults import Case, Defaults, preferred_levels
from stprun.config.grid import Axis, read_axes
from stprun.config.inputs import Inputs
from stprun.config.resolver import build_network, level_problems
from stprun.config.schema import Experiment, Response, name_clashes
from stprun.config.source import Source, substitute_parameters
from stprun.config.tune import Tune, path_of_change
from stprun.errors import ConfigError, shorten
from stprun.keys.blocks import problems_in
from stprun.keys.fields import read_only
from stprun.keys.paths import Document, KeyPath, Problem
from stprun.models.base import Model
from stprun.models.connection import Connection
from stprun.monitors.record import Record
from stprun.network import Network, Variable
from stprun.network.populations import IntegrateAndFireNeurons
from stprun.units import found

Change = tuple[str, str, Any]  # where it comes from, a path, and the new value


class Config:
    """A checked config, as `load_config` returns it.

    Its read-only attributes mirror the keys, with quantities as floats in s, Hz, mV, pA, nS and pF, and with defaults
    filled in. The values of an `each` are a tuple. `replace` is the only way to change it.

    Examples
    --------
    >>> source = {"model": "poisson", "size": 100, "rate": "10 Hz"}
    >>> config = stprun.load_config({"duration": "2 s", "dt": "0.5 ms", "populations": {"P": source}})
    >>> config.dt, config.levels, config.populations["P"].size
    (0.0005, ('micro', 'mf1', 'mf2'), 100)
    """

    # These are as they are written. The other keys are properties, since their defaults follow from the network.
    description: str
    dt: float
    trials: int
    seed: int | None
    check: bool | float
    counts: str
    input_folder: str | None
    parameters: Mapping[str, Any]
    response: Response | None
    sweep: Mapping[str, Any]
    tune: Tune | None

    _source: Source
    _keys: Experiment
    _outline: Network  # without the content of data files
    _has_files: bool

    def __init__(self, source: Source, keys: Experiment, outline: Network, has_files: bool) -> None:
        written = {name: value for name, value in keys if not hasattr(Config, name)}
        vars(self).update(written, _source=source, _keys=keys, _outline=outline, _has_files=has_files)

    def __setattr__(self, name: str, value: object = None) -> NoReturn:
        raise AttributeError("a config is read-only; make a changed copy with replace")

    __delattr__ = __setattr__

    @cached_property
    def _defaults(self) -> Defaults:
        return Defaults(self._keys, [case_of(self, Inputs())].copy)

    @property
    def duration(self) -> float:
        return self._keys.duration or self._defaults.duration

    @property
    def warmup(self) -> float:
        return self._defaults.warmup if self._keys.warmup is None else self._keys.warmup

    @property
    def population_dt(self) -> float:
        return self._keys.written_population_dt or self._defaults.population_dt(self._keys)

    @property
    def levels(self) -> tuple[str, ...]:
        return self._keys.levels or self._defaults.levels

    @cached_property
    def record(self) -> Record:
        return self._keys.record.with_defaults(self._keys.written_bin or self.population_dt, self.duration)

    @cached_property
    def populations(self) -> Mapping[str, Model]:
        models = dict(self._keys.populations)
        for population in self._outline.populations:
            if isinstance(population, IntegrateAndFireNeurons):
                derived = {"t_ref": population.t_ref}
                if population.escape:
                    derived["history"] = population.history(self.dt)
                update = {key: _one_or_each(values.tolist()) for key, values in derived.items()}
                models[population.name] = models[population.name].model_copy(update=update)
        return read_only(models)

    @cached_property
    def connections(self) -> Mapping[str, Connection]:
        return read_only({name: block.with_defaults(self.dt) for name, block in self._keys.connections.items()})

    def replace(self, changes: Mapping[str, Any]) -> "Config":
        """Return a copy with some values changed, as by ``--set``.

        Parameters
        ----------
        changes : dict
            The new values by their paths, written as in a config file. None removes a key.

        Returns
        -------
        Config
            The changed config, checked anew. Defaults follow the new values, except those that the config of a result
            spells out.

        Raises
        ------
        ConfigError
            With all that is wrong in the changed config.

        Examples
        --------
        >>> source = {"model": "poisson", "size": 100, "rate": "10 Hz"}
        >>> config = stprun.load_config({"duration": "2 s", "dt": "0.5 ms", "populations": {"P": source}})
        >>> config.replace({"populations.P.size": 300, "duration": "10 s"}).duration
        10.0
        """
        if not isinstance(changes, Mapping):
            raise ConfigError('replace: expected paths and values; write replace({"populations.E.size": 300})')
        plain = documents.from_python(changes, "replace")
        return build(self._source, [("replace", path, value) for path, value in plain.items()])

    def to_yaml(self) -> str:
        """Return the config as a text that reruns from any folder.

        Returns
        -------
        str
            The YAML, with the fixed defaults spelt out. Those that follow from other values stay unwritten.

        Raises
        ------
        ConfigError
            If its arrays are too large for any text.
        """
        document = stored_document(self)
        sizes = [array.values.size for array in stored.arrays_in(document)]
        if sum(sizes) < documents.MAX_VALUES:
            text = documents.to_text(stored.written_out(document))
            if not sizes or len(text) <= documents.MAX_BYTES:
                return text
        raise ConfigError(
            f"to_yaml: arrays of {sum(sizes):,} numbers are too large for a config's text; save a matrix with "
            "numpy.save, and give the file as `path` in place of `values`, and add a long axis with `replace`"
        )

    def steps(self, seconds: float) -> int:
        """Return a time (s) as the nearest whole number of steps of `dt`."""
        return round(seconds / self.dt)

    def variables(self) -> list[Variable]:
        """Return the variables that are recorded unless one asks for more, as pairs such as ``("E", "A")``."""
        return [variable for variable in self._outline.variables() if self._keys.record.keeps(*variable)]

    def __eq__(self, other: object) -> bool:
        """Say whether two configs have the same values, however those are written."""
        if not isinstance(other, Config):
            return NotImplemented
        names = [name for name in Experiment.model_fields if name not in ("input_folder", "parameters", "sweep")]
        return axes_of(self) == axes_of(other) and all(getattr(self, name) == getattr(other, name) for name in names)

    __hash__ = None  # type: ignore[assignment]

    def __repr__(self) -> str:
        return f"<Config from {self._source.name}, with the populations {', '.join(self._keys.populations)}>"


def _one_or_each(values: list[float]) -> float | tuple[float, ...]:
    """Return the members' values as an attribute has them: one number if they are all the same."""
    return values[0] if len(set(values)) == 1 else tuple(values)


def load_config(source: "str | os.PathLike[str] | Mapping[str, Any] | Config") -> Config:
    """Read and check a config.

    Parameters
    ----------
    source : str, path, dict or Config
        A YAML file, or a dict with the same keys, which may hold NumPy arrays. A `Config` is returned as it is.

    Returns
    -------
    Config
        The checked config. The data files that it names are read only when they are needed.

    Raises
    ------
    ConfigError
        With a line for each problem: its place, its cause and the way out.

    Examples
    --------
    >>> source = {"model": "poisson", "size": 100, "rate": "10 Hz"}
    >>> stprun.load_config({"duration": "2 s", "dt": "0.5 ms", "populations": {"P": source}}).duration
    2.0
    """
    if isinstance(source, Config):
        return source
    if isinstance(source, Mapping):
        return build(_with_arrays(Source(documents.from_python(source, "config"), "config", Path.cwd())), [])
    if not isinstance(source, str | os.PathLike):
        raise ConfigError(f"config: expected a file name or a dict, found {type(source).__name__}; pass one of them")
    return load_file(Path(os.path.expanduser(source)), [])


def load_file(path: Path, changes: Iterable[Change]) -> Config:
    """Read a YAML file, and apply some changes before checking it."""
    content = files.read_bytes(path, documents.MAX_BYTES)
    if content.startswith(b"\x89HDF"):
        raise ConfigError(f"{path}: this is a result, not a config; `stprun show --config` prints the config in it")
    return load_text(files.decode(content, path), str(path), path.absolute().parent, changes)


def load_text(
    text: str, name: str, folder: Path, changes: Iterable[Change] = (), read_dataset: stored.Reader | None = None
) -> Config:
    """Read a YAML text. For the text in a result, `read_dataset` reads that result's datasets."""
    parser = documents.Parser(name)
    document = parser.parse(text)
    if not isinstance(document, dict):
        raise ConfigError(f"{name}:1: expected a config's keys, found {found(document)}; `stprun init` writes one")
    return build(_with_arrays(Source(document, name, folder, parser.lines), read_dataset), changes, parser.problems)


def _with_arrays(source: Source, read_dataset: stored.Reader | None = None) -> Source:
    document, problems = stored.with_arrays(source.document, source.folder, read_dataset)
    if problems:
        raise ConfigError(source.messages(problems))
    return replace(source, document=document)


def build(source: Source, changes: Iterable[Change], earlier_messages: Iterable[str] = ()) -> Config:
    """Apply changes to a source, and check it. Raises ConfigError."""
    messages = list(earlier_messages)
    for place, text, value in changes:
        try:
            source = source.with_change(path_of_change(text), value, place)
        except ValueError as error:
            messages.append(f"{place}: {shorten(text)}: {error}")
    axes, problems = read_axes(source.document)
    return _validate(replace(source, axes=axes), problems, messages)


def point(config: Config, index: Sequence[int]) -> Config:
    """Return the config at one point of its sweep, or without an index, the config itself. Raises ConfigError."""
    return _validate(config._source.at_point(index), [], []) if index else config


def _validate(source: Source, problems: list[Problem], messages: list[str]) -> Config:
    """Check each value by itself, and if all are right, against each other. Raises ConfigError."""
    document, undefined = substitute_parameters(source.document)
    problems = [*undefined, *problems, *name_clashes(document)]
    try:
        keys = Experiment.model_validate(document, context=source.input_folder(document))
    except ValidationError as error:
        explained = {path for path, _ in undefined}
        problems += [
            (path, text)
            for path, text in problems_in(error, document)
            if not any(path[:length] in explained for length in range(len(path) + 1))
        ]
        raise ConfigError(messages + source.messages(problems)) from None
    outline, resolution = build_network(keys, None)
    problems += resolution.problems or level_problems(keys, outline, keys.levels or preferred_levels(keys, outline))
    if problems or messages:
        raise ConfigError(messages + source.messages(problems))
    return Config(source, keys, outline, resolution.has_files)


def case_of(config: Config, inputs: Inputs) -> Case:
    """Return a config's keys as they are written, and its network with the content of its files. Raises ConfigError."""
    if not config._has_files:
        return Case(config._keys, config._outline)
    network, resolution = build_network(config._keys, inputs.read)
    if resolution.problems:
        raise ConfigError(config._source.messages(resolution.problems))
    return Case(config._keys, network)


def keys_of(config: Config) -> Experiment:
    """Return a config's keys as they are written, without the defaults that follow from the network."""
    return config._keys


def outline_of(config: Config) -> Network:
    """Return a config's network without reading any file. What comes from a file is NaN, or None for a recording."""
    return config._outline


def source_of(config: Config) -> Source:
    """Return a config's text with its lines and changes."""
    return config._source


def axes_of(config: Config) -> tuple[Axis, ...]:
    """Return the axes of a config's sweep."""
    return config._source.axes


def problem(config: Config, path: KeyPath, text: str) -> str:
    """Return a message about the value at `path`, with its file and line."""
    return config._source.message(path, text)


def stored_document(config: Config) -> Document:
    """Return the config as it is written, with the fixed defaults and the folder from which file names start."""
    return stored.spelt_out(config._source, config._keys)


def stored_text(config: Config, result: Path | None) -> str:
    """Return the text for a result, which holds the large matrices as datasets. `result` is its file, if any."""
    return documents.to_text(stored.with_references(stored_document(config), result))
