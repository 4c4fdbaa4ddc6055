"""Whether a file holds a sweep that the present config may continue."""

import copy
import json
import math
from collections.abc import Container
from dataclasses import replace
from pathlib import Path

import numpy as np

from stprun._version import __version__
from stprun.config.compare import differences
from stprun.config.inputs import Inputs
from stprun.config.load import Config, build, source_of
from stprun.errors import ConfigError, option
from stprun.monitors.base import Point
from stprun.results import legacy
from stprun.results.result import Result, file_of, open_result
from stprun.results.spec import FORMAT_VERSION

MAX_DIFFERENCES = 10  # that an error lists


def _refusal(path: Path, *causes: str) -> ConfigError:
    way_out = f"name another file with {option('output')}, or start again with {option('force', True)}"
    return ConfigError(f"{path}: {cause}; {way_out}" for cause in causes)


def open_sweep(path: Path) -> Result:
    """Open the sweep in an existing file. Raises ConfigError if the file holds anything else."""
    try:
        result = open_result(path)
    except ConfigError:
        raise _refusal(path, "it exists, and is not a sweep that can go on") from None
    if result.kind != "sweep":
        result.close()
        raise _refusal(path, "it exists, and holds no sweep")
    return result


def is_from_other_version(earlier: Result) -> bool:
    """Return whether another version of stprun, whose numbers may differ, wrote the sweep."""
    return (earlier.attrs["stprun_version"], earlier.attrs["format_version"]) != (__version__, FORMAT_VERSION)


def require_finished(path: Path, earlier: Result, is_damaged: bool) -> None:
    """Refuse to add this version's points to those of another version."""
    if is_damaged or not earlier.complete:
        raise _refusal(
            path,
            f"stprun {earlier.attrs['stprun_version']} began this sweep, and its missing or damaged points could "
            f"come out differently in {__version__}. Its finished points still open",
        )


def as_read_then(config: Config, earlier: Result) -> Config:
    """Return a config with the defaults of the release that wrote a result, for the keys that it leaves out."""
    if earlier.attrs["format_version"] not in legacy.VERSIONS:
        return config
    source = source_of(config)
    document = copy.deepcopy(source.document)
    legacy.spell_out_defaults(document)
    return build(replace(source, document=document), [])


def require_same_config(path: Path, earlier: Result, config: Config) -> None:
    """Refuse a config that would give other numbers than the stored one."""
    if changes := differences(earlier.config, config):
        raise _refusal(path, *(f"it holds another sweep: {change}" for change in changes[:MAX_DIFFERENCES]))


def require_same_inputs(path: Path, earlier: Result, inputs: Inputs) -> None:
    """Refuse input files that have changed. They are matched in the order of their use, so that a folder may move."""
    stored = json.loads(earlier.attrs["inputs"]).values()
    changed = [name for (name, now), before in zip(inputs.checksums.items(), stored, strict=False) if now != before]
    if changed:
        raise _refusal(path, *(f"the input file {name} has changed since" for name in changed))


def checked_deviations(earlier: Result, damage: Container[str]) -> dict[str, dict[Point, float]]:
    """Return what the sweep's check measured when it began, by level and point. A resumed sweep isn't checked again."""
    deviations = {}
    for level in earlier.metadata.levels:
        if (name := f"{level}/check_deviation") in earlier:
            values = np.zeros(0) if name in damage else file_of(earlier).read(name, ())
            deviations[level] = {index: value for index, value in np.ndenumerate(values) if not math.isnan(value)}
    return deviations
