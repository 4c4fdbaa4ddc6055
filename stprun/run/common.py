"""What `simulate` and `sweep` have in common."""

import secrets
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field

from stprun.config.load import Config, problem
from stprun.errors import warn
from stprun.monitors.base import Point
from stprun.run import advice, switches
from stprun.run.checks import MAX_NOTES
from stprun.run.work import Job, Outcome

# The search for stable states can take longer than a quick point of a sweep, so only the first of those get it.
_QUICK_SECONDS, _MOST_SEARCHES = 0.05, 24


def with_seed(config: Config, fallback: int | None = None) -> Config:
    """The config, with `fallback` or a new seed where it has none."""
    if config.seed is not None:
        return config
    return config.replace({"seed": secrets.randbits(53) if fallback is None else fallback})


@dataclass
class Notes:
    """Warnings, each given once and kept for the result."""

    texts: list[str] = field(default_factory=list)
    _kinds: set[Hashable] = field(default_factory=set)
    _checked: int = 0  # points and levels

    def add(self, *texts: str) -> None:
        for text in texts:
            if text not in self.texts and len(self.texts) < 2 * MAX_NOTES:
                self.texts.append(text)
                warn(text)

    def add_outcome(self, job: Job, outcome: Outcome, label: Callable[[Point], str] = lambda _: "") -> None:
        """`label` names a point of a sweep. Advice is given for the first point that needs it."""

        def where(point: Point) -> str:
            return f" (at {label(point)})" if point else ""

        self.add(*(text + where(job.points[0]) for text in outcome.notes if len(self.texts) < MAX_NOTES))
        for position, kind, text in advice.after(job, outcome):
            if kind not in self._kinds and not outcome.errors[position]:
                self._kinds.add(kind)
                self.add(text + where(job.points[position]))
        for position in (position for position, error in enumerate(outcome.errors) if not error):
            if outcome.rates and "switches" not in self._kinds:
                search = self._checked < _MOST_SEARCHES or job.plan.seconds > _QUICK_SECONDS
                if warning := switches.rare_switches(job, outcome, position, search):
                    self._kinds.add("switches")
                    self.add(problem(job.configs[position], ("duration",), warning) + where(job.points[position]))
            self._checked += 1
