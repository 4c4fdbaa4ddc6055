"""The levels that need no simulation, as the runner sees them."""

from stprun.keys.fields import Problem
from stprun.levels import Level
from stprun.models import MODELS
from stprun.theory import exact, linear
from stprun.theory.solution import Solution, Task

_LEVELS = {"exact": exact, "linear": linear}


def problems(task: Task, level: Level) -> list[Problem]:
    """Why `level` doesn't cover this network. The costly part is kept for `solve`."""
    found: list[Problem] = []
    for group in task.network.groups:
        own = list(group.model.refusals(level, task.timing.dt, False))
        if level.name not in group.model.offers:
            covered = " and ".join(name for name, model in MODELS.items() if level.name in model.offers)
            cause = f"{level.name} doesn't cover {group.model.model} populations, only {covered}"
            own = [(("model",), f"{cause}; remove {level.name} from levels")]
        found += [(("populations", group.name, *path), text) for path, text in own]
    return found or list(_LEVELS[level.name].problems(task))


def solve(task: Task, level: Level) -> Solution:
    """Means, variances and spectra of the binned signals, for a task that has no `problems`."""
    return _LEVELS[level.name].solve(task)
