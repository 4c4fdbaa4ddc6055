"""What a check has found, as numbers for the result and as messages."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from stprun.config.load import problem
from stprun.levels import LEVELS
from stprun.monitors.base import Point
from stprun.network.domain import is_suited
from stprun.progress import Progress
from stprun.results import deviation
from stprun.run.backends import Backend
from stprun.run.check.design import Candidate, Design, Probe
from stprun.run.check.measurement import MAX_ERROR, Comparison, comparisons, run_probes
from stprun.run.points import Points
from stprun.run.work import Outcome
from stprun.units import format_time

FEW_VALUES = 3  # of one kind. The populations of a small network err together, so they count as one comparison
# For each kind of comparison, in the order in which a warning prefers them: its words and its tolerance.
KINDS = {
    "rate": ("rate of {}", deviation.RATE_TOLERANCE),
    "release": ("release rate y of {}", deviation.RATE_TOLERANCE),
    "sd": ("standard deviation of the activity of {}", deviation.SD_TOLERANCE),
}


@dataclass
class Report:
    """The outcome of a check.

    Attributes
    ----------
    deviations
        For each level and checked point, the largest relative deviation of a rate from micro's.
    warnings
        Measured deviations, and levels that are unchecked although they are known to be unsuited.
    notes
        The other levels that are unchecked.
    summaries
        What was measured at the levels that passed.
    """

    deviations: dict[str, dict[Point, float]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    summaries: list[str] = field(default_factory=list)


class _Measured(NamedTuple):
    """One member's entry of a comparison."""

    comparison: Comparison
    member: int
    deviation: float
    error: float
    is_off: bool

    @property
    def probe(self) -> Probe:
        return self.comparison.probe

    @property
    def percent(self) -> str:
        """The size of the deviation and its error, as text."""
        decimals = 0 if self.error >= 0.01 else 1
        return f"{100 * abs(self.deviation):.{decimals}f} ± {100 * self.error:.{decimals}f} %"

    @property
    def subject(self) -> str:
        return KINDS[self.comparison.kind][0].format(self.comparison.names[self.member])


class _Gap(NamedTuple):
    """Why a point counts as unchecked, and the budget (s) with which it wouldn't, if there is one."""

    candidate: Candidate
    cause: str
    budget: float | None


def run_check(points: Points, design: Design, backend: Backend, progress: Progress) -> Report:
    """Run the probes of a check, and report what they show."""
    probes = design.probes
    outcomes = run_probes(probes, backend, progress)
    report = Report({level: {} for level in points.config.levels})
    unchecked: dict[tuple[_Gap, bool], list[str]] = defaultdict(list)  # the levels, by their gap and their suitability
    for level in points.config.levels:
        finished = [(probe, found) for probe, found in zip(probes, outcomes, strict=True) if not found[level].errors[0]]
        measured = _measure(level, [(probe, found) for probe, found in finished if not found["micro"].errors[0]])
        report.deviations[level] = _largest_deviations(measured)
        if warning := _divergence(points, level, finished) or _worst_deviation(points, level, measured):
            report.warnings.append(warning)
            continue
        gap = next(_gaps(design, measured, points.count), None)
        if probes and not finished:  # the run itself may still end, as it can have fewer trials
            gap = _Gap(design.first, "it diverged in the check", None)
        if gap:
            unchecked[gap, is_suited(gap.candidate.network, LEVELS[level])].append(level)
        else:
            report.summaries.append(_summary(points, level, probes, measured))
    for (gap, suited), levels in unchecked.items():
        (report.notes if suited else report.warnings).append(_unchecked(points, levels, gap, suited))
    return report


def _measure(level: str, runs: list[tuple[Probe, dict[str, Outcome]]]) -> list[_Measured]:
    """Compare a level with micro. The allowance for sampling error grows with the number of values of each kind."""
    found = [
        comparison
        for probe, outcomes in runs
        for comparison in comparisons(probe, LEVELS[level], outcomes[level], outcomes["micro"])
    ]
    measured = []
    for kind, (_, tolerance) in KINDS.items():
        of_kind = [comparison for comparison in found if comparison.kind == kind and comparison.names]
        count = math.ceil(sum(len(comparison.names) for comparison in of_kind) / FEW_VALUES)
        for comparison in of_kind:
            is_off = deviation.exceeds(comparison.level, comparison.micro, tolerance, count)
            for member, entry in enumerate(zip(*comparison.relative, is_off, strict=True)):
                measured.append(_Measured(comparison, member, *entry))
    return measured


def _largest_deviations(measured: list[_Measured]) -> dict[Point, float]:
    """Return each point's largest deviation among the rates that are resolved or clearly off."""
    largest: dict[Point, float] = {}
    for entry in measured:
        index = entry.probe.candidate.index
        if entry.comparison.kind != "sd" and (entry.is_off or entry.error <= MAX_ERROR):
            largest[index] = max(largest.get(index, 0.0), float(entry.deviation), key=abs)
    return largest


def _divergence(points: Points, level: str, runs: list[tuple[Probe, dict[str, Outcome]]]) -> str | None:
    for probe, outcomes in runs:
        if error := outcomes["micro"].errors[0]:
            text = f"{level} runs where micro fails, in a check of {_span(probe)}: {error}"
            return points.located(problem(points.config, ("levels",), text), probe.candidate.index)
    return None


def _worst_deviation(points: Points, level: str, measured: list[_Measured]) -> str | None:
    """Return the warning about a level's largest deviation. One of a rate comes before one of a standard deviation."""
    off = [entry for entry in measured if entry.is_off]
    if not off:
        return None
    worst = max(off, key=lambda entry: (entry.comparison.kind != "sd", abs(entry.deviation)))
    if math.isinf(worst.deviation):
        size = f"{worst.comparison.level.value[worst.member]:.3g} Hz where micro's is 0"
    else:
        size = f"{worst.percent} {'above' if worst.deviation > 0 else 'below'} micro's"
    text = (
        f"at {level} the {worst.subject} is {size}, in a check of {_span(worst.probe)}; add micro to levels to see more"
    )
    text = problem(points.config, ("levels",), text)
    if not points.axes:
        return text
    n_off, n_checked = (len({entry.probe.candidate.index for entry in entries}) for entries in (off, measured))
    place = points.label(worst.probe.candidate.index)
    return f"{text} (at {place}, the worst point; off at {n_off:,} of {n_checked:,} checked)"


def _gaps(design: Design, measured: list[_Measured], n_points: int) -> Iterator[_Gap]:
    """Yield the reasons why a level that shows no deviation may have one nevertheless."""
    if not design.probes and design.refusal:
        yield _Gap(design.first, f"micro can't run it ({design.refusal})", None)
    elif not design.probes:
        yield _Gap(design.first, "micro doesn't fit into the budget", design.first.useful_cost)
    for probe in design.probes:
        candidate, span = probe.candidate, probe.span
        if span.duration + span.bin / 2 < candidate.last_change:
            cause = f"a check of {_span(probe)} ends while the input still changes"
            yield _Gap(candidate, cause, candidate.useful_cost)
        if span.warmup + span.duration + span.bin < candidate.slowest_time_constant:
            cause = f"a check of {_span(probe)} is shorter than the slowest time constant"
            yield _Gap(candidate, cause, candidate.useful_cost)
    unresolved = [entry for entry in measured if entry.comparison.kind != "sd" and not entry.error <= MAX_ERROR]
    for entry in sorted(unresolved, key=lambda entry: -entry.error):
        cause = f"a check of {_span(entry.probe)} can't resolve 10 % of the {entry.subject}"
        # The error falls with the root of the time. A sweep spends a larger budget on further points first.
        needed = 1.5 * entry.probe.budget * (min(entry.error, 1.0) / MAX_ERROR) ** 2
        yield _Gap(entry.probe.candidate, cause, n_points * needed)


def _unchecked(points: Points, levels: list[str], gap: _Gap, suited: bool) -> str:
    names, verb = " and ".join(levels), "is" if len(levels) == 1 else "are"
    doubt = "" if suited else ", and may be far off for such a network"
    text = f"{names} {verb} unchecked{doubt}: {gap.cause}"
    if gap.budget and gap.budget >= points.count * gap.candidate.whole_cost:
        text += "; add micro to levels to compare the whole run"
    elif gap.budget:
        unit = 10.0 ** math.floor(math.log10(gap.budget))
        text += f"; add `check: {format_time(math.ceil(gap.budget / unit) * unit)}` to spend that long on a check"
    return points.located(problem(points.config, ("levels",), text), gap.candidate.index)


def _summary(points: Points, level: str, probes: list[Probe], measured: list[_Measured]) -> str:
    extent = f"{len(probes):,} of {points.count:,} points" if points.axes else _span(probes[0])
    rates = [entry for entry in measured if entry.comparison.kind != "sd"]
    if not rates:
        return f"the run has too few spikes to compare {level} with micro"
    largest = max(rates, key=lambda entry: abs(entry.deviation))
    return f"at {level} the rates differ from micro's by up to {largest.percent}, in a check of {extent}"


def _span(probe: Probe) -> str:
    """Return the simulated time of a probe, in words."""
    span = probe.span
    text = format_time(float(f"{span.duration:.2g}"))
    if span.trials > 1:
        text = f"{span.trials:,} trials of {text}"
    if span.warmup != probe.candidate.config.warmup:
        text += f" after a warm-up of {format_time(float(f'{span.warmup:.2g}'))}"
    return text
