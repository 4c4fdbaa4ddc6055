"""What a run asks of a `Config`: its defaults, settled once, and the network and the time grid of each point."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from stprun.config.defaults import Case, Defaults, left_out
from stprun.config.inputs import Inputs
from stprun.config.load import Config, build, case_of, keys_of, source_of
from stprun.errors import ConfigError
from stprun.keys.paths import parameter_name
from stprun.network import Network
from stprun.network.recorded import RecordedSource
from stprun.network.timing import Timing
from stprun.units import format_time


def timing_of(config: Config) -> Timing:
    """Return the time grid of a config's run."""
    return Timing.of(config.dt, config.warmup, config.duration, config.record.bin, config.trials)


def resolve(config: Config, inputs: Inputs | None = None) -> Network:
    """Return the network that a config means. `inputs` reads the files that it names. Raises ConfigError."""
    return on_time_grid(case_of(config, inputs or Inputs()).network, config)


def on_time_grid(network: Network, config: Config) -> Network:
    """Return a network with the config's population step. Raises ConfigError if a recording has a gap in the run."""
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


def resolve_defaults(
    config: Config, inputs: Inputs, cases: Callable[[], Iterable[Case]] | None = None
) -> tuple[Config, list[str]]:
    """Write the defaults that depend on the network into a config. Raises ConfigError.

    Parameters
    ----------
    inputs
        Reads the files that the config names.
    cases
        Yields the points that will run in its place, such as those of a sweep. Each default gets the most cautious
        value over them.

    Returns
    -------
    tuple
        The config with `population_dt`, `record.bin`, `duration`, `warmup` and `levels` written out, and the lines
        in which a run says what was chosen.
    """
    if not left_out(keys_of(config)):
        return config, []
    defaults = Defaults(keys_of(config), cases or (lambda: [case_of(config, inputs)]))
    source, values, notes = source_of(config), dict[str, object](), list[str | None]()
    levels = keys_of(config).levels or defaults.levels
    if "levels" in defaults.left_out:
        values["levels"] = list(levels)
        notes.append(defaults.levels_note)
    if "warmup" in defaults.left_out:
        if defaults.warmup_problem:
            raise ConfigError(source.message(("warmup",), defaults.warmup_problem))
        values["warmup"] = format_time(defaults.warmup)
        notes.append(defaults.warmup_note)
    if "duration" in defaults.left_out:
        values["duration"] = format_time(defaults.duration)
        notes.append(f"a duration of {format_time(defaults.duration)}, the length of the recording")
    if "population_dt" in defaults.left_out:
        is_dt = defaults.population_steps == 1
        values["population_dt"] = "dt" if is_dt else format_time(defaults.population_dt(defaults.base))
        notes.append(defaults.step_note(levels))
    if "record.bin" in defaults.left_out and not parameter_name(source.document.get("record")):
        is_dt = all(defaults.bin(keys) == keys.dt for keys in defaults.point_keys)
        values["record.bin"] = "dt" if is_dt else format_time(defaults.common_bin)
    resolved = build(source, [(source.name, path, value) for path, value in values.items()])
    return resolved, [note for note in notes if note]
