"""Running the probes of a check, and comparing each level with micro."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stprun.levels import Level
from stprun.network import Variable
from stprun.progress import Progress
from stprun.results import deviation
from stprun.results.deviation import Estimate
from stprun.run.backends import Backend
from stprun.run.check.design import Probe
from stprun.run.scheduler import Scheduler
from stprun.run.switches import member_names
from stprun.run.work import BufferedSink, Job, Outcome

Kind = Literal["rate", "release", "sd"]

MAX_ERROR = 0.05  # the relative standard error up to which a deviation of 10 % counts as resolved
FEWEST_SPIKES = 10  # in the whole run. A population with fewer at both levels is silent at both


@dataclass(frozen=True)
class Comparison:
    """One statistic of one variable at a level and at micro. The arrays run along `names`, the variable's members."""

    probe: Probe
    kind: Kind
    names: list[str]
    level: Estimate
    micro: Estimate

    @property
    def relative(self) -> Estimate:
        """The relative deviation from micro. It is infinite where only micro is silent."""
        value, error = deviation.relative_deviation(self.level, self.micro)
        is_silent = self.micro.value == 0
        return Estimate(np.where(is_silent, np.inf, value), np.where(is_silent, np.inf, error))


class _WindowSink(BufferedSink):
    """Keeps the means over windows, by the number of the probe and the level."""

    def __init__(self) -> None:
        super().__init__()
        self.datasets: dict[tuple[int, str], dict[str, NDArray[np.float64]]] = {}

    def write(self, path: str, points: ArrayLike, values: NDArray[np.float64], corner: tuple[int, ...] = ()) -> None:
        level, name = path.split("/", 1)
        if name.endswith("_window"):
            self.datasets.setdefault((np.asarray(points).item(), level), {})[name] = np.array(values)


def run_probes(probes: list[Probe], backend: Backend, progress: Progress) -> list[dict[str, Outcome]]:
    """Return the outcome of each probe at each level."""
    outcomes: list[dict[str, Outcome]] = [{} for _ in probes]
    jobs, sink = [], _WindowSink()
    for number, probe in enumerate(probes):
        windows = {name: position for position, name in enumerate(probe.config.record.windows)}
        jobs += [Job(replace(plan, points=np.array([[number]])), windows) for plan in probe.plans]

    def keep(job: Job, outcome: Outcome) -> None:
        number = job.plan.points.item()
        outcome.values |= sink.datasets.pop((number, job.level), {})
        outcomes[number][job.level] = outcome

    with progress.stage("checking against micro", sum(job.seconds for job in jobs)):
        Scheduler(backend, sink, progress, keep).run(jobs)
    return outcomes


def comparisons(probe: Probe, level: Level, at_level: Outcome, at_micro: Outcome) -> Iterator[Comparison]:
    """Yield the comparisons of one point at one level, leaving out the members that are silent at both levels."""
    run = probe.candidate.config
    for variable in probe.candidate.variables:
        owner, name = variable
        population = probe.candidate.network.population_of[owner]
        names, sizes = member_names(owner, population.labels), population.size
        level_mean, micro_mean = _mean(at_level, variable, sizes), _mean(at_micro, variable, sizes)
        if probe.config.record.windows:  # the difference has one error, so only one of the two means may carry it
            error = _paired_error(at_level, at_micro, variable, sizes)
            level_mean, micro_mean = Estimate(level_mean.value, 0.0 * error), Estimate(micro_mean.value, error)
        if len(sizes) > 1:  # the mean over a whole array shows an error that its small members share
            names, sizes = [*names, owner], np.append(sizes, sizes.sum())
        micro_mean = deviation.rate_estimate(*micro_mean, sizes * probe.span.duration * probe.span.trials)
        spikes_in_run = np.maximum(level_mean.value, micro_mean.value) * sizes * run.duration * run.trials
        active = np.flatnonzero(spikes_in_run >= FEWEST_SPIKES)
        yield _selected(probe, "rate" if name == "A" else "release", names, level_mean, micro_mean, active)
        # A macro level has no finite-size fluctuations by definition, and a standard deviation depends on the bin.
        if name == "A" and not level.is_macro and probe.span.bin == run.record.bin:
            members = active[active < len(population.size)]
            yield _selected(probe, "sd", names, _sd(at_level, variable), _sd(at_micro, variable), members)


def _selected(
    probe: Probe, kind: Kind, names: list[str], level: Estimate, micro: Estimate, chosen: NDArray[np.intp]
) -> Comparison:
    level, micro = (Estimate(value[chosen], error[chosen]) for value, error in (level, micro))
    return Comparison(probe, kind, [names[member] for member in chosen], level, micro)


def _dataset(outcome: Outcome, variable: Variable, suffix: str) -> NDArray[np.float64]:
    return outcome.values["/".join(variable) + suffix].ravel()


def _mean(outcome: Outcome, variable: Variable, sizes: NDArray[np.float64]) -> Estimate:
    """Return the mean of each member. An array has one more entry, the mean over all its neurons."""
    mean, error = _dataset(outcome, variable, "_mean"), _dataset(outcome, variable, "_sem")
    if len(sizes) == 1:
        return Estimate(mean, error)
    whole = np.average(mean, weights=sizes)
    return Estimate(np.append(mean, whole), np.append(error, _dataset(outcome, variable, "_array_sem")))


def _paired_error(
    at_level: Outcome, at_micro: Outcome, variable: Variable, sizes: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Return the standard error of the difference between two `_mean`s, from its scatter over the windows.

    The response to a stimulus cancels in it, whereas the error of each mean would count that response as noise.
    """
    differences = _dataset(at_level, variable, "_window") - _dataset(at_micro, variable, "_window")
    differences = differences.reshape(len(sizes), -1)
    if len(sizes) > 1:
        differences = np.vstack([differences, np.average(differences, axis=0, weights=sizes)])
    return differences.std(axis=1, ddof=1) / np.sqrt(differences.shape[1])


def _sd(outcome: Outcome, variable: Variable) -> Estimate:
    return deviation.sd_estimate(_dataset(outcome, variable, "_var"), _dataset(outcome, variable, "_var_sem"))
