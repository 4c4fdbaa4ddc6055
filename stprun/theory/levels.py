"""The levels that need no simulation, as the runner sees them."""

from stprun.levels import Level
from stprun.network.populations import Problem
from stprun.theory import exact, linear
from stprun.theory.task import Solution, Task

_SOLVERS = {"exact": exact, "linear": linear}
_COVERED_MODELS = {"exact": "poisson", "linear": "poisson, poisson_rate and rate"}


def problems(task: Task, level: Level) -> list[Problem]:
    """Return the reasons why a level can't solve a task. The costly part of the answer is kept for `solve`."""
    found: list[Problem] = []
    for population in task.network.populations:
        if level.name not in population.levels:
            cause = f"{level.name} doesn't cover {population.kind} populations, only {_COVERED_MODELS[level.name]}"
            found.append((("populations", population.name, "model"), f"{cause}; remove {level.name} from levels"))
    return found or list(_SOLVERS[level.name].problems(task))


def solve(task: Task, level: Level) -> Solution:
    """Return the means, variances and spectra of the binned variables, for a task without `problems`."""
    return _SOLVERS[level.name].solve(task)
