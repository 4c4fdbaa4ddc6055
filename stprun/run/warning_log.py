"""The warnings of a run, which are issued once each and stored in its result."""

from collections.abc import Callable, Hashable

from stprun.errors import warn
from stprun.monitors.base import Point
from stprun.run import advice, switches
from stprun.run.advice import Finding
from stprun.run.work import Job, Outcome

MAX_WARNINGS = 40


class WarningLog:
    """Collects warnings in `texts`. Unless it is `quiet`, it also issues them."""

    def __init__(self, quiet: bool = False) -> None:
        self.texts: list[str] = []
        self._quiet = quiet
        self._worst: dict[Hashable, tuple[float, Point, str]] = {}  # by kind; the smallest entry is the worst
        self._switches = switches.SwitchDetector()

    def add(self, *texts: str) -> None:
        """Add warnings, except those that were added before."""
        for text in texts:
            if text not in self.texts and len(self.texts) < MAX_WARNINGS:
                self.texts.append(text)
                if not self._quiet:
                    warn(text)

    def add_findings(self, job: Job, outcome: Outcome) -> None:
        """Remember what a finished job gives reason to warn of. Of each kind, only the worst point is kept."""
        findings: list[Finding] = [*advice.after_running(job, outcome), *self._switches.findings(job, outcome)]
        for kind, position, text, severity in findings:
            if not outcome.errors[position]:
                entry = -severity, job.points[position], text
                self._worst[kind] = min(entry, self._worst.get(kind, entry))

    def add_worst_findings(self, located: Callable[[str, Point], str]) -> None:
        """Add the warnings that `add_findings` has kept. `located` adds the point to a message."""
        for _, index, text in sorted(self._worst.values(), key=lambda entry: entry[1:]):
            self.add(text if self._quiet else located(text, index))
