"""`analyze`: a config's fixed points at both macroscopic levels, their branches along a sweep, and what to warn of."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

from stprun import units
from stprun.config.load import Config, axes_of, point, problem
from stprun.errors import ConfigError
from stprun.keys import fields
from stprun.levels import MACRO
from stprun.models.gif import Gif
from stprun.models.recorded import Recorded
from stprun.theory.diagram import MAX_BRANCH_VARIABLES, SWEEP_VALUE, BranchPoint, Diagram
from stprun.theory.network import Network, blend, network_of, uncovered
from stprun.theory.points import FixedPoint, describe
from stprun.theory.populations import MAX_RATE
from stprun.theory.search import MAX_FIXED_POINTS, TooManyFixedPoints, fixed_points
from stprun.theory.stepping import MAX_VARIABLES

ORDERS = (1, 2)
MAX_AXIS_VALUES = 1000
MAX_HISTORY_STEPS = 100_000
_MARGINAL = 1e-6  # 1/s


@dataclass(frozen=True)
class Path:
    """A sweep's one axis, with its values in rising order."""

    name: str
    units: str
    values: list[float]
    networks: list[Network]

    def label(self, *values: float) -> str:
        """Such as "mu = -13 mV", or with two values "mu = -13 to -12 mV"."""
        numbers = " to ".join(dict.fromkeys(f"{value:.5g}" for value in values))
        return f"{self.name} = {numbers} {'' if self.units == '1' else self.units}".strip()


@dataclass
class Analysis:
    config: Config
    fixed_points: list[FixedPoint]  # of the config as it stands, without its sweep
    path: Path | None = None
    diagrams: list[Diagram] = field(default_factory=list)  # one for each order
    notes: list[str] = field(default_factory=list)  # how to read the answer
    warnings: list[str] = field(default_factory=list)  # where it may mislead

    def table(self) -> Iterator[tuple[int, BranchPoint]]:
        """Every point with the number of its branch. Without a sweep, each fixed point is a branch."""
        levels = [each.branches for each in self.diagrams] or [
            [[BranchPoint(math.nan, SWEEP_VALUE, each)] for each in self.fixed_points if each.level == level]
            for level in MACRO
        ]
        return ((number, each) for branches in levels for number, branch in enumerate(branches) for each in branch)


def analyze(config: Config, follow: bool = False) -> Analysis:
    """With `follow`, the branches along the config's sweep too. Raises ConfigError."""
    network = _network(config)
    path = _path(config) if follow and axes_of(config) else None
    try:
        points = [describe(network, order, rates) for order in ORDERS for rates in fixed_points(network, order)]
        diagrams = [Diagram(path.values, path.networks, order).trace() for order in ORDERS] if path else []
    except TooManyFixedPoints:
        text = f"the network has more than {MAX_FIXED_POINTS} fixed points; analyze its independent parts one by one"
        raise ConfigError(problem(config, ("populations",), text)) from None
    analysis = Analysis(config, points, path, diagrams)
    analysis.notes += _notes(analysis, network)
    analysis.warnings += [*_point_warnings(points), *_branch_warnings(analysis)]
    return analysis


def _network(config: Config) -> Network:
    messages = [problem(config, *each) for each in uncovered(config)]
    for name, population in config.populations.items():
        if isinstance(population, Recorded):
            text = "recorded spikes have no fixed point; for analyze, put a poisson source of their mean rate here"
            messages.append(problem(config, ("populations", name, "model"), text))
        elif not messages and isinstance(population, Gif) and config.steps(population.history) > MAX_HISTORY_STEPS:
            cause = f"{units.format_time(population.history)} is above analyze's limit of {MAX_HISTORY_STEPS:,} steps"
            messages.append(problem(config, ("populations", name, "history"), f"{cause}; shorten it, or raise dt"))
    if messages:
        raise ConfigError(messages)
    return network_of(config)


def _path(config: Config) -> Path:
    axes = axes_of(config)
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
    networks, messages = [], []
    for position in range(len(axis)):
        try:
            networks.append(_network(point(config, (position,))))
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
            blend(networks[first], networks[second], 0.5)
        except ValueError:
            cause = f"no branch leads from {axis.label(first)} to {axis.label(second)}, as more than numbers differ"
            raise refusal(f"{cause}; sweep numbers only") from None
    return Path(axis.name, unit, [values[i] for i in rising], [networks[i] for i in rising])


def _numbers(written: list[object]) -> tuple[list[float], str]:
    """An axis's values in result units, and those units. Raises ValueError."""
    quantity = units.quantity(written[0]) if isinstance(written[0], str) else None
    if quantity:
        return [units.parse(each, quantity[1]) for each in written], units.RESULT_UNIT[quantity[1]]
    return [fields.number(each) for each in written], "1"


def _notes(analysis: Analysis, network: Network) -> Iterator[str]:
    config = analysis.config
    if network.has_gif:
        yield "with GIF populations these are self-consistent stationary rates; their stability is not judged"
    elif any(link.target is not None for link in network.links):
        yield "eigenvalues and stability leave out delays; a warning says where the delays and dt change the verdict"
    for name, population in config.populations.items():
        if population.signal.constant is None:
            yield f"populations.{name}.{population.signal_key} changes in time, and is held at its value at time 0"
    for members, _ in network.groups():
        if len(members) > 1:
            names = ", ".join(network.populations[i].name for i in members)
            yield f"{names} feed each other, so the search starts from many guesses and can miss a fixed point"
    if axes_of(config) and not analysis.path:
        yield "this is the config's base point; with -o FILE.h5, analyze follows the branches along a one-axis sweep"
    for order in ORDERS:
        if not fixed_points(network, order):
            yield f"found no fixed point of macro{order} below {MAX_RATE:,.0f} Hz: the rates run away"


def _point_warnings(points: list[FixedPoint]) -> Iterator[str]:
    for each in points:
        if len(each.eigenvalues) and abs(each.eigenvalues[0].real) < _MARGINAL:
            yield f"{each.level} at {each.summary} is on the border of stability, where eigenvalues can't decide"
        elif each.delays_matter:
            without, with_delays = ("stable", "unstable") if each.stable else ("unstable", "stable")
            verdicts = f"{without} without delays, but {with_delays} with the config's delays and dt"
            yield f"{each.level} at {each.summary} is {verdicts}"
    if any(each.stable is not None and each.stable_with_delays is None for each in points):
        yield f"stability with delays is not checked: it takes more than {MAX_VARIABLES:,} variables; raise dt"


def _branch_warnings(analysis: Analysis) -> Iterator[str]:
    path = analysis.path
    if path is None:
        return
    for diagram in analysis.diagrams:
        level = f"macro{diagram.order}"
        if spans := diagram.delay_spans():
            places = " and ".join(path.label(*span) for span in spans)
            yield f"the config's delays and dt change the stability of {level} at about {places}"
        for each in diagram.lost:
            yield f"a branch of {level} can't be followed past {path.label(each.value)}; shift the sweep's values"
    points = (each.point for _, each in analysis.table())
    if any(each.stable is not None and each.stable_with_delays is None for each in points):
        cause = f"it takes more than {MAX_BRANCH_VARIABLES} variables"
        yield f"stability with delays is not checked all along the branches: {cause}; raise dt"
