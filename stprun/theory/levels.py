"""The levels that need no simulation, as the runner sees them."""

from stprun.config.load import Config, problem
from stprun.errors import ConfigError
from stprun.keys.fields import Problem
from stprun.theory import exact, linear
from stprun.theory.network import uncovered
from stprun.theory.solution import Solution

_LEVELS = {"exact": exact, "linear": linear}


def problems(config: Config, level: str) -> list[Problem]:
    """Why `level` doesn't cover this config. The costly part is kept for `solve`."""
    refused: list[Problem] = [
        (("populations", name, "model"), f"{level} doesn't cover {each.model} populations; remove {level} from levels")
        for name, each in config.populations.items()
        if level not in each.offers and level == "linear"
    ]
    return refused or list(uncovered(config)) or list(_LEVELS[level].problems(config))


def check(config: Config, level: str) -> None:
    if found := problems(config, level):
        raise ConfigError(problem(config, *each) for each in found)


def solve(config: Config, level: str) -> Solution:
    """Means, variances and spectra of the binned signals, and any frequency response. Raises ConfigError."""
    check(config, level)
    return _LEVELS[level].solve(config)
