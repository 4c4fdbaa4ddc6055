"""The levels that need no simulation, as the runner sees them."""

from stprun.config.load import Config, problem
from stprun.errors import ConfigError
from stprun.theory import exact, linear
from stprun.theory.solution import Solution

_LEVELS = {"exact": exact, "linear": linear}


def check(config: Config, level: str) -> None:
    """Raise ConfigError if `level` doesn't cover this config. The costly part is kept for `solve`."""
    messages = [problem(config, path, text) for path, text in _LEVELS[level].problems(config)]
    if messages:
        raise ConfigError(messages)


def solve(config: Config, level: str) -> Solution:
    """Means, variances and spectra of the binned signals, and any frequency response. Raises ConfigError."""
    check(config, level)
    return _LEVELS[level].solve(config)
