"""The warnings of a run, which are issued once each and stored in its result."""

from collections.abc import Hashable

from stprun.config.load import point, problem
from stprun.config.stacks import Grid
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
        self._worst: dict[Hashable, tuple[float, Point, Finding]] = {}  # by kind; the smallest entry is the worst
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
        for finding in findings:
            if not outcome.errors[finding.position]:
                entry = -finding.severity, tuple(job.plan.points[finding.position].tolist()), finding
                self._worst[finding.kind] = min(entry, self._worst.get(finding.kind, entry), key=_rank)

    def add_worst_findings(self, grid: Grid) -> None:
        """Add the warnings that `add_findings` has kept, each with its point."""
        for _, index, finding in sorted(self._worst.values(), key=lambda entry: _rank(entry)[1:]):
            text = finding.text
            if finding.path is not None:
                text = problem(point(grid.config, index), finding.path, text)
            self.add(text if self._quiet else grid.located(text, index))


def _rank(entry: tuple[float, Point, Finding]) -> tuple[float, Point, str]:
    return entry[0], entry[1], entry[2].text
