"""One level's run of one network beside micro's: how far off it is, and whether it said so."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from scripts.calibration.runs import Run
from scripts.peers.estimates import Estimate, mean_of, spread_of
from stprun.run.plans import Plan
from stprun.trust import verdict
from stprun.trust.working import Working

LIMITS = np.array([0.05, 0.25])  # of a rate, and of the spread of the activity
FEWEST_SPIKES = 10  # a population with fewer at both levels is silent at both
SIGMAS = 2.0  # by which an error must pass its limit to count, since runs are noisy


@dataclass(frozen=True)
class Case:
    name: str
    family: str
    level: str
    errors: Any  # the largest in any population, of the rate and of the spread
    is_off: bool
    warned: bool  # of the activity. A warning of a connection's y alone is neither missing nor needless here

    @property
    def is_accurate(self) -> bool:
        """A case that is neither this nor off has a limit within its sampling error."""
        return bool((self.errors <= LIMITS).all())


def _measures(trace: Any) -> tuple[Estimate, Estimate]:
    return mean_of(trace), spread_of(trace) if np.ptp(trace) else Estimate(0.0, 0.0)


def judge(name: str, family: str, plan: Plan, run: Run, micro: Run) -> Case | None:
    """None if the level diverged, which it says. If micro alone did, the level is off."""
    if not run.traces:
        return None
    network = plan.subject.network
    with np.errstate(all="ignore"):
        doubts = list(verdict.doubts(Working(network, plan.level, plan.subject.timing, run.gauges)))
    warned = any(doubt.about is None for doubt in doubts)
    if not micro.traces:
        return Case(name, family, plan.level.name, np.full(2, np.inf), True, warned)
    ours, true = (
        np.array([_measures(each.traces[group.name, "A"].astype(float)) for group in network.groups])
        for each in (run, micro)
    )  # (population, measure, value and error)
    scale = np.maximum(true[..., 0], 1e-9)
    errors, noise = np.abs(ours[..., 0] - true[..., 0]) / scale, np.hypot(ours[..., 1], true[..., 1]) / scale
    sizes = [group.size.sum() for group in network.groups]
    errors[np.maximum(ours, true)[:, 0, 0] * sizes * plan.subject.timing.duration < FEWEST_SPIKES] = 0.0
    is_off = bool((errors - SIGMAS * noise > LIMITS).any())
    return Case(name, family, plan.level.name, errors.max(axis=0), is_off, warned)
