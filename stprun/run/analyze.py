"""Analyse one config: from its keys to the theory's questions, and from the answers to a result."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from stprun import files, units
from stprun.config.inputs import Inputs
from stprun.config.load import Config, axes_of, load_config, point, problem
from stprun.config.resolve import resolve
from stprun.engine.refusals import refusals
from stprun.errors import ConfigError, shorten, suggest, warn
from stprun.keys import fields
from stprun.network import Network
from stprun.run import solving
from stprun.run.progress import Progress
from stprun.theory import analysis
from stprun.theory.analysis import Analysis, Path
from stprun.theory.circuit import between, circuit_of
from stprun.theory.search import MAX_FIXED_POINTS, TooManyFixedPoints
from stprun.theory.solution import Array

if TYPE_CHECKING:  # the command prints its answer without HDF5
    from stprun.results.result import Result

MAX_AXIS_VALUES = 1000


def analyze(
    config: Config | str | os.PathLike[str] | Mapping[str, Any],
    output: str | os.PathLike[str] | None = None,
    start: Mapping[str, Any] | None = None,
    force: bool = False,
    progress: bool = False,
) -> "Result":
    """Find the fixed points of `config` at macro1 and macro2, and their branches along a sweep with one axis.

    `start` has rates in Hz by population, one number or one for each member, and replaces the search by Newton's
    method from there. The result is written to `output`, or stays in memory. Raises ConfigError.
    """
    from stprun.results.analysis import to_datasets
    from stprun.results.result import Result, open_result

    request = Request(load_config(config), start, Progress(progress))
    found, path = request.into(output, force) if output is not None else (request.answer(None), None)
    for text in found.warnings:
        warn(text)
    if path:
        return open_result(path)
    return Result(*to_datasets(request.config, found, request.inputs.checksums), {}, request.config)


@dataclass
class Request:
    config: Config
    start: Mapping[str, Any] | None
    progress: Progress
    inputs: Inputs = field(default_factory=Inputs)

    def into(self, output: Any, force: bool) -> tuple[Analysis, Any]:
        """With the branches, and the file that holds it all."""
        from stprun.results.analysis import write
        from stprun.run.arguments import output_path

        resolve(self.config, self.inputs)
        path = output_path(output, self.config, self.inputs)
        with files.claiming(path):
            if not force:
                files.refuse_existing(path)
            found = self.answer(True)
            write(path, self.config, found, self.inputs.checksums)
        return found, path

    def answer(self, follow: bool | None) -> Analysis:
        """`follow` says whether to follow the branches along a sweep, and None to do so if they make a diagram."""
        config, path, notes = self.config, None, []
        network = self._network(config)
        start = None if self.start is None else _start(self.start, network)
        if axes_of(config) and follow is False:
            notes = [
                "this is the config's base point; with -o FILE.h5, analyze follows the branches along a one-axis sweep"
            ]
        elif axes_of(config):
            try:
                path = self._path()
            except ConfigError as error:
                if follow:
                    raise
                warn(f"this is the config's base point alone: {error.problems[0]}")

        try:
            with self.progress.stage("analysing", 1.0):
                found = analysis.analyze(network, path, start, solving.run, self.progress.update)
        except TooManyFixedPoints:
            way_out = "analyze its independent parts one by one, or give --start"
            text = f"the network has more than {MAX_FIXED_POINTS} fixed points; {way_out}"
            raise ConfigError(problem(config, ("populations",), text)) from None
        found.notes += notes
        return found

    def _network(self, config: Config) -> Network:
        network = resolve(config, self.inputs)
        if problems := analysis.problems(network, refusals):
            raise ConfigError(problem(config, *each) for each in problems)
        return network

    def _path(self) -> Path:
        config, axes = self.config, axes_of(self.config)
        if len(axes) > 1:
            way_out = f"drop the others, as in --set sweep.{axes[1].name}=null"
            text = f"a bifurcation diagram has one axis, not {len(axes)}; {way_out}"
            raise ConfigError(problem(config, ("sweep",), text))
        axis = axes[0]

        def refusal(text: str) -> ConfigError:
            return ConfigError(problem(config, ("sweep", axis.name), text))

        if not 2 <= len(axis) <= MAX_AXIS_VALUES:
            raise refusal(
                f"a bifurcation diagram takes 2 to {MAX_AXIS_VALUES} values, not {len(axis)}; about 20 are enough"
            )
        circuits, messages = [], []
        for position in range(len(axis)):
            try:
                circuits.append(circuit_of(self._network(point(config, (position,)))))
            except ConfigError as error:
                messages += error.problems
        if messages:
            raise ConfigError(messages)
        try:
            values, unit = _numbers(next(iter(axis.values.values())))
        except ValueError:
            raise refusal("a bifurcation diagram needs numbers on its axis; put a path with numbers first") from None
        if len(set(values)) < len(values):
            raise refusal("a value comes twice, so a diagram has no place for it; give the first path distinct values")
        rising = sorted(range(len(values)), key=values.__getitem__)
        for first, second in pairwise(rising):
            try:
                between(circuits[first], circuits[second])
            except ValueError:
                cause = f"no branch leads from {axis.label(first)} to {axis.label(second)}, as more than numbers differ"
                raise refusal(f"{cause}; sweep numbers only") from None
        if [group.labels for group in resolve(config, self.inputs).groups] != list(circuits[0].labels):
            raise refusal("its points have other members than the config itself; give them the same")
        return Path(axis.name, unit, [float(values[i]) for i in rising], [circuits[i] for i in rising])


def _numbers(written: list[object]) -> tuple[list[float], str]:
    """An axis's values in result units, and those units. Raises ValueError."""
    quantity = units.quantity(written[0]) if isinstance(written[0], str) else None
    if quantity:
        return [units.parse(each, quantity[1]) for each in written], units.RESULT_UNIT[quantity[1]]
    return [fields.number(each) for each in written], "1"


def _start(written: Any, network: Network) -> dict[str, Array]:
    """Raises ConfigError."""
    if not isinstance(written, Mapping):
        raise ConfigError(f'start: expected rates by population, found {shorten(written)}; write it like {{"E": 5}}')
    counts, start, problems = {group.name: len(group.size) for group in network.groups}, {}, []
    for name, rates in written.items():
        try:
            if name not in counts:
                raise ValueError(f"no population has this name; {suggest(name, counts)}")
            rates = rates.tolist() if isinstance(rates, np.ndarray | np.generic) else rates
            start[name] = np.array([_rate(each) for each in (rates if isinstance(rates, list | tuple) else [rates])])
            if len(start[name]) not in (1, counts[name]):
                way_out = "give one" + f", or one for each of its {counts[name]:,} members" * (counts[name] > 1)
                raise ValueError(f"there are {len(start[name]):,} rates; {way_out}")
        except ValueError as error:
            problems.append(f"--start {shorten(name)}: {error}")
    if problems:
        raise ConfigError(problems)
    return start


def _rate(value: Any) -> float:
    """A plain number is in Hz, so that the rates of an answer can start the next."""
    value = fields.scalar(value) if isinstance(value, str) else value
    if isinstance(value, Real) and not isinstance(value, bool):
        value = f"{0.0 if abs(float(value)) < units.SMALLEST else float(value)!r} Hz"
    if (rate := units.parse(value, "rate")) < 0:
        raise ValueError(f"{value} is negative; use zero or a positive rate")
    return rate
