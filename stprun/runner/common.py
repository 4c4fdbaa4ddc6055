"""What `simulate` and `sweep` have in common."""

import secrets
from dataclasses import dataclass, field

from stprun.config.load import Config
from stprun.errors import warn
from stprun.runner import advice
from stprun.runner.checks import MAX_NOTES
from stprun.runner.work import Job, Outcome


def with_seed(config: Config, fallback: int | None = None) -> Config:
    """The config, with `fallback` or a new seed where it has none."""
    if config.seed is not None:
        return config
    return config.replace({"seed": secrets.randbits(53) if fallback is None else fallback})


@dataclass
class Notes:
    """Warnings, each given once and kept for the result."""

    texts: list[str] = field(default_factory=list)
    _step_was_blamed: bool = False

    def add(self, *texts: str) -> None:
        for text in texts:
            if text not in self.texts and len(self.texts) < 2 * MAX_NOTES:
                self.texts.append(text)
                warn(text)

    def add_outcome(self, job: Job, outcome: Outcome, where: str = "") -> None:
        self.add(*(text + where for text in outcome.notes if len(self.texts) < MAX_NOTES))
        if not self._step_was_blamed and (text := advice.about_step(job, outcome)):
            self._step_was_blamed = True
            self.add(text + where)
