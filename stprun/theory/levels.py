"""The levels that need no simulation, as the runner sees them."""

from stprun.levels import Level
from stprun.network.populations import PoissonSource, Problem
from stprun.theory import exact, linear
from stprun.theory.solution import Solution, Task

_LEVELS = {"exact": exact, "linear": linear}
_COVERED = {"exact": "poisson", "linear": "poisson and poisson_rate"}


def problems(task: Task, level: Level) -> list[Problem]:
    """Why `level` doesn't cover this network. The costly part is kept for `solve`."""
    found: list[Problem] = []
    for group in task.network.populations:
        own: list[Problem] = []
        if level.name not in group.levels:
            cause = f"{level.name} doesn't cover {group.kind} populations, only {_COVERED[level.name]}"
            own = [(("model",), f"{cause}; remove {level.name} from levels")]
        elif isinstance(group, PoissonSource) and group.constant_activity and level.name == "exact":
            own = [(("constant_activity",), "exact needs independent neurons; use the level linear instead")]
        found += [(("populations", group.name, *path), text) for path, text in own]
    return found or list(_LEVELS[level.name].problems(task))


def solve(task: Task, level: Level) -> Solution:
    """Means, variances and spectra of the binned signals, for a task that has no `problems`."""
    return _LEVELS[level.name].solve(task)
