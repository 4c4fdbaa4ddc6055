"""What `simulate` and `sweep` have in common."""

import secrets
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field

from stprun.config.load import Config
from stprun.errors import warn
from stprun.runner import advice
from stprun.runner.checks import MAX_NOTES
from stprun.runner.work import Job, Outcome
from stprun.statistics.base import Point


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

    def add(self, *texts: str) -> None:
        for text in texts:
            if text not in self.texts and len(self.texts) < 2 * MAX_NOTES:
                self.texts.append(text)
                warn(text)

    def add_outcome(self, job: Job, outcome: Outcome, where: Callable[[Point], str] = lambda _: "") -> None:
        """`where` names a point of a sweep. Each kind of doubt is given for the first point that raises it."""
        self.add(*(text + where(job.points[0]) for text in outcome.notes if len(self.texts) < MAX_NOTES))
        for position, kind, text in advice.after(job, outcome):
            if kind not in self._kinds and not outcome.errors[position]:
                self._kinds.add(kind)
                self.add(text + where(job.points[position]))
