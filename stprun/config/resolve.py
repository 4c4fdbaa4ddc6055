"""What a run asks of a `Config`: its defaults, settled once, and the network and the time grid of each point."""

import itertools
import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from stprun import units
from stprun.config.defaults import Case, Defaults
from stprun.config.grid import Axis
from stprun.config.inputs import Inputs
from stprun.config.load import Config, axes_of, build, case_of, keys_of, point, source_of
from stprun.config.schema import Experiment
from stprun.errors import ConfigError
from stprun.keys.paths import Document, leaves, parameter_name
from stprun.network import Network
from stprun.network.recorded import RecordedSource
from stprun.network.timing import Timing
from stprun.units import format_time

_ALL_POINTS = 64  # a grid of up to so many points is its own sample
_POINTS_ALONG_AXIS = 16
_TIMING_KEYS = ("dt", "population_dt", "duration", "record")


def timing_of(config: Config) -> Timing:
    """Return the time grid of a config's run."""
    return Timing.of(config.dt, config.warmup, config.duration, config.record.bin, config.trials)


def resolve(config: Config, inputs: Inputs | None = None) -> Network:
    """Return the network that a config means. `inputs` reads the files that it names. Raises ConfigError."""
    network = case_of(config, inputs or Inputs()).network
    gaps = [
        (("populations", population.name), text)
        for population in network.populations
        if isinstance(population, RecordedSource)
        and (text := population.recording.gap_problem(float(population.start[0]), config.duration, config.record.bin))
    ]
    if gaps:
        raise ConfigError(source_of(config).messages(gaps))
    steps = round(config.population_dt / config.dt)
    return network if steps == network.population_steps else replace(network, population_steps=steps)


def resolve_defaults(config: Config, inputs: Inputs, variants: Iterable[Config] = ()) -> tuple[Config, list[str]]:
    """Write the defaults that depend on the network into a config. Raises ConfigError.

    Parameters
    ----------
    inputs
        Reads the files that the config names.
    variants
        The configs that will run in its place, such as the `sample_points` of a sweep. Each default gets the most
        cautious value over them. Those that can't be resolved are passed over, and left for the run to report.

    Returns
    -------
    tuple
        The config with `population_dt`, `record.bin`, `duration`, `warmup` and `levels` written out, and the lines
        in which a run says what was chosen.
    """
    left_out = _left_out(keys_of(config))
    if not left_out:
        return config, []
    cases: list[Case] = []
    for variant in variants:
        with suppress(ConfigError):
            cases.append(case_of(variant, inputs))
    defaults = Defaults(keys_of(config), cases or [case_of(config, inputs)])
    for case in defaults.cases:  # an axis may set what the config leaves out
        left_out &= _left_out(case.keys)

    source, values, notes = source_of(config), dict[str, object](), list[str | None]()
    levels = keys_of(config).levels or defaults.levels
    if "levels" in left_out:
        values["levels"] = list(levels)
        notes.append(defaults.levels_note)
    if "warmup" in left_out:
        if defaults.warmup_problem:
            raise ConfigError(source.message(("warmup",), defaults.warmup_problem))
        values["warmup"] = format_time(defaults.warmup)
        notes.append(defaults.warmup_note)
    if "duration" in left_out:
        values["duration"] = format_time(defaults.duration)
        notes.append(f"a duration of {format_time(defaults.duration)}, the length of the recording")
    if "population_dt" in left_out:
        is_dt = defaults.population_steps == 1
        values["population_dt"] = "dt" if is_dt else format_time(defaults.population_dt(defaults.base))
        notes.append(defaults.step_note(levels))
    if "record.bin" in left_out and not parameter_name(source.document.get("record")):
        is_dt = all(defaults.bin(case.keys) == case.keys.dt for case in defaults.cases)
        values["record.bin"] = "dt" if is_dt else format_time(defaults.common_bin)
    resolved = build(source, [(source.name, path, value) for path, value in values.items()])
    return resolved, [note for note in notes if note]


def _left_out(keys: Experiment) -> set[str]:
    """Return the paths of those defaults that `resolve_defaults` has to settle."""
    written = {name: getattr(keys, name) for name in ("levels", "warmup", "duration", "population_dt")}
    return {path for path, value in (written | {"record.bin": keys.written_bin}).items() if value is None}


def sample_points(config: Config) -> Iterator[Config]:
    """Yield the valid points of a small sweep, or of a large one the corners and some points along each axis."""
    axes = axes_of(config)
    indices: Iterable[tuple[int, ...]] = np.ndindex(*map(len, axes))
    if math.prod(map(len, axes)) > _ALL_POINTS:
        timing_parameters = _timing_parameters(source_of(config).document)
        corners = itertools.product(*((0, len(axis) - 1) for axis in axes))
        sampled = {*itertools.islice(corners, _ALL_POINTS)}
        for number, axis in enumerate(axes):
            for position in _telling_positions(axis, timing_parameters):
                sampled.add(tuple(position * (other == number) for other in range(len(axes))))
        indices = sorted(sampled)
    for index in indices:
        with suppress(ConfigError):
            yield point(config, index)


def _timing_parameters(document: Document) -> set[str | None]:
    """Return the parameters on which the time grid depends."""
    names = {parameter_name(value) for _, value in leaves([document.get(key) for key in _TIMING_KEYS])}
    for name, entry in reversed((document.get("parameters") or {}).items()):  # each may use those above it
        if name in names:
            names |= {parameter_name(value) for _, value in leaves(entry)}
    return names


def _telling_positions(axis: Axis, timing_parameters: set[str | None]) -> set[int]:
    """Return evenly spaced positions on an axis, and those of its lowest and highest numbers.

    A default step must divide every time that an axis sets, and blocks have no order, so such axes are taken whole.
    """
    positions = set(np.linspace(0, len(axis) - 1, _POINTS_ALONG_AXIS).round().astype(int).tolist())
    for path, values in axis.values.items():
        sets_timing = path[0] in _TIMING_KEYS or (
            path[0] == "parameters" and path[1:2] and path[1] in timing_parameters
        )
        if sets_timing or any(isinstance(value, dict | list) for value in values):
            return set(range(len(axis)))
        numbers = [(units.quantity(value) or [0.0])[0] if isinstance(value, str) else value for value in values]
        with suppress(TypeError, ValueError, OverflowError):  # null, or a matrix
            positions |= {int(np.argmin(np.array(numbers, float))), int(np.argmax(np.array(numbers, float)))}
    return positions
