"""The free parameters in `tune.vary`. The search sees each as a position in its range, from 0 to 1."""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from stprun import units
from stprun.config.load import Config, build, problem, source_of
from stprun.config.tune import MAX_VARIED, Tune, number_of
from stprun.errors import ConfigError
from stprun.keys.paths import Document, KeyPath, block_at, format_path, parameter_name, parse_path

SECTIONS = ("populations", "connections", "parameters")  # of a config, whose values may be varied
LOG_SCALE_RATIO = 10  # a range whose ends differ by this factor is searched on a log scale
_RESOLUTION = 1e-4  # of a range. Values are rounded before they run, so the tuned file has exactly what was judged
_OFF_GRID = math.pi / 8  # a position in a range that lies on no grid

Validator = Callable[[Config], object]  # raises ConfigError for a config that can't run


@dataclass(frozen=True)
class FreeParameter:
    """One value of a config that the search may change. Its numbers are in the units of a result (s, Hz, mV)."""

    path: KeyPath
    low: float
    high: float
    unit: str  # in which the config writes it, or ""
    is_unit_apart: bool  # whether the config gives that unit under a key of its own, as `each` does for its values
    initial: float | None  # the config's value, or None if it leaves the key out
    step: float = 0.0  # of the grid that it must lie on: 1 for a size, dt for a delay

    @property
    def name(self) -> str:
        return format_path(self.path)

    @property
    def is_logarithmic(self) -> bool:
        return self.low * self.high > 0 and max(self.high / self.low, self.low / self.high) >= LOG_SCALE_RATIO

    @property
    def initial_position(self) -> float:
        """Where the search starts."""
        return 0.5 if self.initial is None else self.position(min(max(self.initial, self.low), self.high))

    @property
    def resolution(self) -> float:
        """The change of position that surely gives another value."""
        return max(self.position(self.low + self.step), 1 - self.position(self.high - self.step), _RESOLUTION)

    def position(self, value: float) -> float:
        """Return the position of a value in the range."""
        if self.is_logarithmic:
            return math.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)

    def value(self, position: float) -> float:
        """Return the value at a position, rounded to its grid or to a few digits."""
        low, high = self.low, self.high
        if not 0 < position < 1:
            return low if position <= 0 else high
        if self.is_logarithmic:
            exact = low * (high / low) ** position
            scale = abs(exact)
        else:
            exact = low + (high - low) * position
            scale = high - low
        step = self.step or 10.0 ** math.floor(math.log10(_RESOLUTION * scale))
        return float(f"{min(max(round(exact / step) * step, low), high):.13g}")

    def text(self, value: float) -> str:
        """Return a value with the unit that the config uses for it."""
        return f"{value / _unit_factor(self.unit):.12g} {self.unit}".strip()

    def as_written(self, position: float) -> str | int | float:
        """Return the value at a position as it would stand in the config."""
        text = self.text(self.value(float(position)))
        if self.unit and not self.is_unit_apart:
            return text
        number = float(text.split()[0])
        return int(number) if number.is_integer() else number


def _unit_factor(unit: str) -> float:
    return 10.0 ** units.UNITS[unit][1] if unit else 1.0


def with_positions(config: Config, parameters: Sequence[FreeParameter], positions: Iterable[float]) -> Config:
    """Return the config with the parameters at these positions. A ConfigError names the lines of `tune.vary`."""
    changes = []
    for parameter, position in zip(parameters, positions, strict=True):
        place = problem(config, ("tune", "vary", parameter.name), "").removesuffix(f".{format_path((parameter.name,))}")
        changes.append((place, parameter.name, parameter.as_written(position)))
    # Entries of `parameters` change first, because a later change may copy the block that one of them holds.
    return build(source_of(config), sorted(changes, key=lambda change: not change[1].startswith("parameters")))


def read_parameters(config: Config, tune: Tune, validate: Validator) -> list[FreeParameter]:
    """Return the free parameters. Raises ConfigError for a bad path, or a range with an end that can't run."""
    if not 1 <= len(tune.vary) <= MAX_VARIED:
        text = f"it has {len(tune.vary)} paths; give 1 to {MAX_VARIED}, like populations.E.mu: [5 mV, 20 mV]"
        raise ConfigError(problem(config, ("tune", "vary"), text))
    parameters: list[FreeParameter] = []
    problems: list[str] = []
    for name, ends in tune.vary.items():
        try:
            parameter = _parse(source_of(config).document, name, ends)
            _validate_ends(config, parameter, validate)
            parameters.append(_with_grid(config, parameter, validate))
        except ConfigError as error:
            problems += error.problems
        except ValueError as error:
            problems.append(problem(config, ("tune", "vary", name), str(error)))
    if problems:
        raise ConfigError(problems)
    return parameters


def _parse(document: Document, name: str, ends: tuple[object, object]) -> FreeParameter:
    """Return the parameter for one entry of `tune.vary`. Raises ValueError."""
    path = parse_path(name)
    if path[0] not in SECTIONS:
        section = next((section for section in SECTIONS if path[0] in block_at(document, section)), None)
        way_out = f"write {section}.{name}" if section else f"vary one under {', '.join(SECTIONS)}"
        raise ValueError(f"this is not the path of a value of the network; {way_out}")
    written, list_unit = _look_up(document, path)
    if isinstance(written, dict | list):
        inner = f"{name}[0]" if isinstance(written, list) else f"{name}.{next(reversed(written), 'key')}"
        raise ValueError(f"this is not a single number; name one inside it, such as {inner}")
    (low, dimension), (high, _) = map(number_of, ends)
    initial, written_dimension = None, None
    with suppress(ValueError):
        initial, written_dimension = number_of(written)
    if list_unit in units.UNITS and written_dimension is None and dimension in (None, units.UNITS[list_unit][0]):
        factor = _unit_factor(list_unit)
        if dimension is None:
            low, high = low * factor, high * factor
        return FreeParameter(path, low, high, list_unit, True, initial and initial * factor)
    unit = ""
    if dimension:
        sample = str(written if written_dimension == dimension else ends[0]).replace(" ", "")
        unit = max((unit for unit in units.UNITS if sample.endswith(unit) and not unit[0].isdigit()), key=len)
    return FreeParameter(path, low, high, unit, False, initial)


def _look_up(document: Document, path: KeyPath) -> tuple[object, Any]:
    """Return what is written at `path`, or None, and the `unit` of the list of `values` that holds it."""

    def dereferenced(value: Any) -> Any:
        while name := parameter_name(value):
            value = document["parameters"][name]
        return value

    node: Any = document
    unit = None
    for part in path:
        if isinstance(node, dict):
            unit = dereferenced(node.get("unit")) if part == "values" else None
        try:
            node = None if isinstance(node, str) else dereferenced(node[part])
        except (KeyError, IndexError, TypeError):
            return None, None
    return node, unit


def _validate_ends(config: Config, parameter: FreeParameter, validate: Validator) -> None:
    lowest, highest = (with_positions(config, [parameter], [position]) for position in (0, 1))
    validate(lowest)
    validate(highest)
    if lowest == highest:
        raise ValueError("nothing uses this value; write $ and its name where it belongs")


def _with_grid(config: Config, parameter: FreeParameter, validate: Validator) -> FreeParameter:
    """Give a parameter its grid, if it has one. Counts and multiples of dt show by refusing a value in between."""

    def can_run(step: float) -> bool:
        try:
            validate(with_positions(config, [replace(parameter, step=step)], [_OFF_GRID]))
        except ConfigError:
            return False
        return True

    is_time = parameter.unit and units.UNITS[parameter.unit][0] == "time"
    grid_step = config.dt if is_time else 1.0
    if not can_run(1e-12 * (parameter.high - parameter.low)) and can_run(grid_step):
        return replace(parameter, step=grid_step)
    return parameter
