"""`analyze`: from a config to the theory's questions, and from their answers to a result."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from stprun import files, units
from stprun.config.grid import Axis, Column
from stprun.config.inputs import Inputs
from stprun.config.load import Config, axes_of, load_config, point, problem
from stprun.config.resolve import resolve, resolve_defaults
from stprun.config.stacks import Grid
from stprun.engine.refusals import refusals
from stprun.errors import ConfigError, option, setting, shorten, suggest, warn
from stprun.keys import fields
from stprun.keys.paths import format_path
from stprun.levels import LEVELS, MACRO
from stprun.network.network import Network
from stprun.network.tree import Array
from stprun.progress import Progress
from stprun.run import solving
from stprun.run.arguments import ConfigSource, FileName, output_path
from stprun.theory import analysis, circuit
from stprun.theory.analysis import Analysis
from stprun.theory.circuit import Circuit, circuit_of
from stprun.theory.diagram import SweepAxis
from stprun.theory.interpolation import Interpolation, Mismatch, interpolate
from stprun.theory.search import MAX_FIXED_POINTS, TooManyFixedPoints

if TYPE_CHECKING:  # the command prints its answer without importing HDF5
    from stprun.results.result import Result

MAX_AXIS_VALUES = 1000


def analyze(
    config: ConfigSource,
    output: FileName | None = None,
    start: Mapping[str, object] | None = None,
    force: bool = False,
    progress: bool | None = None,
) -> "Result":
    """Find the fixed points of a network at macro1 and macro2, their stability, and their branches along a sweep.

    Parameters
    ----------
    config : Config, file name or dict
        The network. If it has a sweep with one axis, the branches and bifurcations along that axis are found too.
    output : file name, optional
        The HDF5 file to write. Without one, the result stays in memory.
    start : dict, optional
        Rates in Hz by population: one number, or one for each member. Newton's method from there replaces the search.
    force : bool
        Whether to replace an existing `output`.
    progress : bool, optional
        Whether to show progress. By default long work shows it on a terminal and in a notebook.

    Returns
    -------
    Result
        Its `fixed_points` are those of the config as it stands, and its datasets are a table of the branches.

    Raises
    ------
    ConfigError
        If the config or an argument is wrong, or the theory doesn't cover the network.

    Examples
    --------
    >>> transfer = {"kind": "sigmoid", "r_max": "100 Hz", "beta": "1 /mV"}
    >>> E = {"model": "poisson_rate", "size": 100, "tau_m": "10 ms", "mu": "-5 mV", "transfer": transfer}
    >>> EE = {"source": "E", "target": "E", "coupling": "10 mV"}
    >>> result = stprun.analyze({"duration": "1 s", "dt": "0.1 ms", "populations": {"E": E}, "connections": {"EE": EE}})
    >>> [(round(point["rates"]["E"], 1), point["stable"]) for point in result.fixed_points[:3]]
    [(0.7, True), (50.0, False), (99.3, True)]
    """
    from stprun.results.analysis import to_datasets
    from stprun.results.result import Result, open_result

    request = Request(load_config(config), start, Progress(progress))
    found, path = request.write(output, force) if output is not None else (request.answer(), None)
    for text in found.warnings:
        warn(text)
    if path:
        return open_result(path)
    return Result(*to_datasets(request.config, found, request.inputs.checksums), {}, request.config)


@dataclass
class Request:
    """One call of `analyze`, from Python or from the command line. Its methods raise ConfigError."""

    config: Config
    start: Mapping[str, object] | None
    progress: Progress
    inputs: Inputs = field(default_factory=Inputs)

    def write(self, output: FileName, force: bool) -> tuple[Analysis, Path]:
        """Write the analysis to a file, with the branches along any sweep. Return it, and that file."""
        from stprun.results.analysis import write

        network = self._settle_defaults()
        path = output_path(output, self.config, self.inputs)
        with files.claiming(path):
            if not force:
                files.refuse_existing(path)
            found = self._analyze(network, self._axis(network))
            write(path, self.config, found, self.inputs.checksums)
        return found, path

    def answer(self) -> Analysis:
        """Return the analysis, with the branches if a sweep makes a diagram."""
        network = self._settle_defaults()
        try:
            axis = self._axis(network)
        except ConfigError as error:
            axis = None
            warn(f"this is the config's base point alone: {error.problems[0]}")
        return self._analyze(network, axis)

    def base_point(self) -> Analysis:
        """Return the analysis of the config as it stands."""
        found = self._analyze(self._network(self.config), None)
        if axes_of(self.config):
            way_out = "with -o FILE.h5, analyze follows the branches along a one-axis sweep"
            found.notes.append(f"this is the config's base point; {way_out}")
        return found

    def _settle_defaults(self) -> Network:
        """Write the defaults into the config, so that a whole sweep has one `population_dt`. Return its network."""
        try:
            grid = Grid(self.config, axes_of(self.config), self.inputs)
            self.config, _ = resolve_defaults(self.config, self.inputs, grid.cases)
        except ConfigError:  # `_axis` reports the bad points
            self.config, _ = resolve_defaults(self.config, self.inputs)
        return self._network(self.config)

    def _analyze(self, network: Network, axis: SweepAxis | None) -> Analysis:
        start = None if self.start is None else _start_rates(self.start, network)
        try:
            with self.progress.stage("analysing", 1.0):
                return analysis.analyze(network, axis, start, solving.simulate, self.progress.update)
        except TooManyFixedPoints:
            cause = f"the network has more than {MAX_FIXED_POINTS} fixed points, or a continuum of them"
            way_out = f"analyze its independent parts one by one, or give {option('start')}"
            raise ConfigError(problem(self.config, ("populations",), f"{cause}; {way_out}")) from None

    def _network(self, config: Config) -> Network:
        network, level = resolve(config, self.inputs), LEVELS[MACRO[-1]]
        problems = list(circuit.problems(network))
        if not problems:  # the engine must be able to run its integrate-and-fire neurons
            suffix = f", or remove {level.name} from levels"
            problems = [(path, text.removesuffix(suffix)) for path, text in refusals(network, level)]
        if problems:
            raise ConfigError(problem(config, path, text) for path, text in problems)
        return network

    def _axis(self, base: Network) -> SweepAxis | None:
        axes = axes_of(self.config)
        if not axes:
            return None
        if len(axes) > 1:
            way_out = f"drop the others, as in {setting(f'sweep.{axes[1].name}', None)}"
            text = f"a bifurcation diagram has one axis, not {len(axes)}; {way_out}"
            raise ConfigError(problem(self.config, ("sweep",), text))
        (axis,) = axes
        if not 2 <= len(axis) <= MAX_AXIS_VALUES:
            cause = f"a bifurcation diagram takes 2 to {MAX_AXIS_VALUES} values, not {len(axis)}"
            raise self._refusal(axis, f"{cause}; about 20 are enough")
        with self.progress.stage("reading the sweep", 2.0 * len(axis)):
            return self._interpolated(axis, self._networks(axis), base)

    def _networks(self, axis: Axis) -> list[Network]:
        networks, messages = [], []
        for position in range(len(axis)):
            self.progress.update(position)
            try:
                networks.append(self._network(point(self.config, (position,))))
            except ConfigError as error:
                messages += error.problems
        if messages:
            raise ConfigError(messages)
        return networks

    def _interpolated(self, axis: Axis, networks: list[Network], base: Network) -> SweepAxis:
        column = next(iter(axis.values.values()))
        if column.numbers is None:
            raise self._refusal(axis, "a bifurcation diagram needs numbers on its axis; put a path with numbers first")
        values = column.numbers.astype(float).tolist()
        if len(set(values)) < len(values):
            text = "a value comes twice, so a diagram has no place for it; give the first path distinct values"
            raise self._refusal(axis, text)
        sharing = circuit.shared_synapses(networks)
        circuits = [circuit_of(network, sharing) for network in networks]
        segments: list[Interpolation[Circuit]] = []
        for first, second in pairwise(np.argsort(values).tolist()):
            self.progress.update(len(axis) + len(segments))
            sample = partial(self._circuit_between, axis, first, second, sharing)
            try:
                segments.append(interpolate(circuits[first], circuits[second], sample))
            except Mismatch:
                cause = f"no branch leads from {axis.label(first)} to {axis.label(second)}, as more than numbers differ"
                raise self._refusal(axis, f"{cause}; sweep numbers only") from None
        if [group.labels for group in base.populations] != [group.labels for group in networks[0].populations]:
            raise self._refusal(axis, "its points have other members than the config itself; give them the same")
        return SweepAxis(axis.name, column.unit, sorted(values), segments)

    def _circuit_between(
        self, axis: Axis, first: int, second: int, sharing: Mapping[str, Hashable], share: float
    ) -> Circuit | None:
        """Return the circuit a share of the way between two positions on the axis, if a config can describe it."""
        changes: dict[str, object] = {"sweep": None}
        for path, written in axis.values.items():
            ends = Column([written[first], written[second]])
            if ends.numbers is None:
                return None
            low, high = ends.numbers.tolist()
            value = low + share * (high - low)
            changes[format_path(path)] = value if ends.unit == "1" else f"{value!r} {ends.unit}"
        try:
            return circuit_of(self._network(self.config.replace(changes)), sharing)
        except ValueError:
            return None

    def _refusal(self, axis: Axis, text: str) -> ConfigError:
        return ConfigError(problem(self.config, ("sweep", axis.name), text))


def _start_rates(written: object, network: Network) -> dict[str, Array]:
    """Return the argument `start` as rates (Hz) by population. Raises ConfigError."""
    if not isinstance(written, Mapping):
        raise ConfigError(f'`start`: expected rates by population, found {shorten(written)}; write it like {{"E": 5}}')
    n_members = {population.name: len(population.size) for population in network.populations}
    start, problems = {}, []
    for name, given in written.items():
        try:
            if name not in n_members:
                raise ValueError(f"no population has this name; {suggest(name, n_members)}")
            rates = given.tolist() if isinstance(given, np.ndarray | np.generic) else given
            start[name] = np.array([_rate(rate) for rate in (rates if isinstance(rates, list | tuple) else [rates])])
            if len(start[name]) not in (1, n_members[name]):
                for_members = f", or one for each of its {n_members[name]:,} members" if n_members[name] > 1 else ""
                raise ValueError(f"there are {len(start[name]):,} rates; give one{for_members}")
        except ValueError as error:
            problems.append(f"{option('start')} {shorten(name)}: {error}")
    if problems:
        raise ConfigError(problems)
    return start


def _rate(value: object) -> float:
    """Return a rate in Hz. A plain number is in Hz too, so that the rates of one answer can start the next."""
    value = fields.scalar(value) if isinstance(value, str) else value
    if isinstance(value, Real) and not isinstance(value, bool):
        value = f"{0.0 if abs(float(value)) < units.SMALLEST else float(value)!r} Hz"
    if (rate := units.parse(value, "rate")) < 0:
        raise ValueError(f"{value} is negative; use zero or a positive rate")
    return rate
