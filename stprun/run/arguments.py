"""The arguments that `simulate`, `sweep`, `analyze` and `tune` have in common."""

import os
from collections.abc import Mapping
from numbers import Integral
from pathlib import Path
from typing import Any

from stprun.config.inputs import Inputs
from stprun.config.load import Config, source_of
from stprun.errors import ConfigError, option, shorten
from stprun.files import PICTURE_FORMATS

FileName = str | os.PathLike[str]
ConfigSource = Config | FileName | Mapping[str, Any]

MAX_JOBS = 4096


def thread_count(jobs: object) -> int | None:
    """Return the argument `jobs` as an int, or None for all cores. Raises ConfigError."""
    if jobs is None:
        return None
    if isinstance(jobs, Integral) and 1 <= int(jobs) <= MAX_JOBS:
        return int(jobs)
    way_out = f"use 1 to {MAX_JOBS}, or leave it out"
    raise ConfigError(f"{option('jobs')}: {shorten(jobs)} is not a number of threads; {way_out}")


def named_file(output: object) -> Path:
    """Return the file that the argument `output` names, following a symbolic link. Raises ConfigError."""
    if not isinstance(output, str | os.PathLike):
        raise ConfigError(f"`output`: expected a file name, found {type(output).__name__}; pass one, or None")
    path = Path(os.path.expanduser(output))
    return Path(os.path.realpath(path)) if os.path.islink(path) else path


def output_path(output: FileName, config: Config, inputs: Inputs) -> Path:
    """Return the path of the result to write, which is never one of the run's own inputs. Raises ConfigError."""
    path = named_file(output)
    if os.fspath(output).endswith(("/", os.sep)):
        raise ConfigError(f"{output}: this names a folder; name a file in it, such as {output}result.h5")
    for source in (source_of(config).name, *inputs.checksums):
        if os.path.exists(path) and os.path.exists(source) and os.path.samefile(path, source):
            raise ConfigError(f"{path}: this is an input of the run; name another file with {option('output')}")
    if path.suffix.lower().removeprefix(".") in ("csv", "json", "yaml", *PICTURE_FORMATS):
        raise ConfigError(
            f"{path}: a result is an HDF5 file; end its name in .h5, and make tables and pictures from that file"
        )
    return path
