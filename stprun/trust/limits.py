"""Where cohorts and densities themselves are out of their depth.

Each check knows a regime by its physics. The sizes are those that runs beside micro gave there; see docs/levels.md.
"""

from collections.abc import Iterator

import numpy as np

from stprun.keys import spreads
from stprun.keys.paths import KeyPath
from stprun.network import Values
from stprun.trust.causes import RESOLVED, SPIKING, Cause
from stprun.trust.left_out import largest, wiring_key
from stprun.trust.population import Population

_BURST = np.arange(1, 4)[:, None, None, None]  # the spikes that it takes to tell whether a burst carries itself
_LONGEST_FOR_RHYTHMS = 0.015  # s: a longer bin averages a fast rhythm away


def bursts(own: Population) -> Iterator[Cause]:
    """The thresholds of neurons that burst are far from the Gaussian that a cohort has, or the mean that a cell has."""
    model, (jumps, taus), potential = own.model, own.adaptation, own.gauge("potential")
    v_th, v_reset = spreads.mean_of(model.v_th), spreads.mean_of(model.v_reset)
    if (jumps < 0).any():
        waits = np.geomspace(0.05, 2.0, 8)[:, None, None] * model.tau_m
        lowered = -(jumps * np.exp(-_BURST * (model.t_ref + waits) / taus)).sum(axis=(0, 2))
        lift = (lowered + (v_reset - potential) * np.exp(-waits[:, 0] / model.tau_m)).max(axis=0)
        resting = v_th + own.rate * (jumps.clip(0.0) * taus).sum(axis=0)
        carried = (lift > 2.0 * own.own_width) & (potential + lift > resting + 2.0 * model.softness)
        what = "bursts from a threshold that first falls are followed poorly"
        yield Cause((*own.path, "adaptation"), what, SPIKING, {own.index: 0.6 * own.rate * carried}, has_sign=False)
    if len(jumps) and (high := v_reset > v_th).any():
        excess = high * (own.gauge("regularity").clip(0.3, 1.0) ** -2 - 1.0)  # of the squared CV over Poisson's
        share, way_out = np.full(len(high), 0.25), RESOLVED
        if own.working.level.resolved:
            share, way_out = 0.025 * (jumps.sum(axis=0) / own.own_width).clip(0.0, 3.0) ** 2, SPIKING
        what = "bursts from a reset above the threshold are followed poorly"
        yield Cause((*own.path, "v_reset"), what, way_out, {own.index: own.rate * share * excess}, has_sign=False)


def clockwork(own: Population) -> Iterator[Cause]:
    """The correction of the count takes intervals as independent. Strong adaptation makes each make up for the last."""
    (jumps, taus), regularity, quick = own.adaptation, own.gauge("regularity"), own.gauge("quick_variance")
    strong = own.rate * (jumps * taus).sum(axis=0) > 10.0 * own.own_width
    unforced = (own.locking < 0.75) & (quick < 30.0)  # else the network sets the rhythm, and the level follows that
    ringing = strong & (regularity > 4.0) & (quick > 1.5)
    if (found := unforced & (ringing | ((regularity > 18.0) & own.working.level.noisy))).any():
        yield Cause(
            (*own.path, "adaptation") if ringing.any() else own.path,
            "neurons that fire like clocks don't drift out of step as they should",
            SPIKING,
            spreads={own.index: found * 0.5 * np.log(quick.clip(2.5, 25.0))},
            has_sign=False,
        )


def steady_counts(own: Population) -> Iterator[Cause]:
    """In bins as long as their interval, regular neurons give almost equal counts. Drawn counts vary more."""
    timing = own.working.timing
    fills = np.abs(np.log(own.rate * timing.bin_steps * timing.dt)) < 0.35
    if (found := fills & (own.gauge("regularity") > 7.0) & (own.gauge("quick_variance") < 2.0)).any():
        what = "regular neurons that fire about once in each bin get too much noise"
        yield Cause(
            own.path,
            what,
            f"change record.bin, or {SPIKING}",
            spreads={own.index: -0.4 * found * own.working.level.noisy},
        )


def saturation(own: Population) -> Iterator[Cause]:
    """Near the highest rate nearly all neurons are refractory, and the few others decide how the input sways."""
    if (found := (own.rate * own.model.t_ref > 0.28) & (own.locking > 1.0)).any():
        what = "neurons that are refractory for much of the time are followed poorly"
        yield Cause((*own.path, "t_ref"), what, SPIKING, {own.index: 0.15 * own.rate * found}, has_sign=False)


def large_jumps(own: Population) -> Iterator[Cause]:
    """Private noise is known by three cumulants. That is too little where a few jumps decide, and more so if they are
    of unequal size. A density makes those that come unfiltered nearly as they are.
    """
    working, network = own.working, own.working.network
    parts: dict[KeyPath, Values] = {}
    for link, projection in network.into(own.index) if network.feels_wiring(own.index, working.level) else ():
        if (third := own.thirds.get(path := ("connections", link.name))) is not None:
            shares = working.unevenness(link)
            unequal = 1.0 - (shares["in_degree",] / (sum(shares.values()) + 1e-100)).mean()
            as_jumps = own.is_density & (network.filters[own.index].tau_s[projection.filter] == 0)
            parts[path] = np.abs(third) * (np.where(as_jumps, 0.05, 0.1) + 0.15 * unequal)
    for index, each in enumerate(own.model.background if own.is_density.any() else ()):
        source = *own.path, "background", index
        parts[source] = 0.1 * np.abs(each.weight) * own.passing[source] * (each.tau_s > 0) * own.is_density
    if parts:
        yield Cause(
            wiring_key(working, largest(parts)),
            "input that comes in a few large jumps is taken as nearly Gaussian",
            SPIKING,
            {own.index: own.slope * sum(parts.values()) / own.own_width**2},
            has_sign=False,
        )


def volleys(own: Population) -> Iterator[Cause]:
    """When a network fires in volleys, the private noise of its wiring comes in volleys too, and is not Gaussian."""
    working, parts = own.working, {path: each for path, each in own.passing.items() if path[0] == "connections"}
    if parts and working.is_steady and working.network.feels_wiring(own.index, working.level):
        share = np.minimum(sum(parts.values()) / own.own_width**2, 1.0) * np.minimum(own.locking, 1.0)
        yield Cause(
            wiring_key(working, largest(parts)),
            "private noise that comes in volleys is followed only roughly",
            SPIKING,
            {own.index: 0.012 * own.rate * share * np.log(own.synchrony)},
            has_sign=False,
        )


def adapting_density(own: Population) -> Iterator[Cause]:
    """A cell of a density has one adaptation for all its neurons, and the count is corrected as if there were none."""
    (jumps, taus), timing = own.adaptation, own.working.timing
    if not (len(jumps) and own.is_density.any()):
        return
    mixed = (jumps.sum(axis=0) / own.own_width).clip(0.0, 3.0) * own.intervals.cv**4
    bin_width = timing.bin_steps * timing.dt
    restoring = (own.free_slope * jumps * taus * own.intervals.kept(taus)).clip(0.0, 0.6)
    slow = (restoring * bin_width / (bin_width + 2.5 * taus)).sum(axis=0) * own.working.level.noisy
    yield Cause(
        (*own.path, "adaptation"),
        "neurons at one potential share their adaptation",
        SPIKING,
        rates={own.index: 0.05 * own.rate * mixed * own.is_density},
        spreads={own.index: -np.log1p(1.2 * slow) * own.is_density},
    )


def coarse_grid(own: Population) -> Iterator[Cause]:
    """Moving the cells smears them, which only noise that is strong enough can make up for."""
    if (smeared := own.gauge("smeared") / (own.gauge("stirred") + 1e-100)).max() > 0.2:
        yield Cause(
            own.path,
            "the grid of potentials adds to noise that is too weak for it",
            f"add more noise, or {SPIKING}",
            rates={own.index: own.with_noise(smeared * own.gauge("variance"))},
            spreads={own.index: 0.5 * np.log1p(smeared.clip(0.0, 10.0)) * own.working.level.noisy},
            has_sign=False,
        )


def fast_rhythm(own: Population) -> Iterator[Cause]:
    """A density damps a weak, fast rhythm too little. Such a rhythm passes the quick gauge, and not the slow one."""
    quick, timing = own.gauge("quick_variance"), own.working.timing
    rings = (quick > 4.0) & (quick > 8.0 * own.gauge("slow_variance")) & (own.locking < 1.0)
    if (found := rings & own.is_density).any() and timing.bin_steps * timing.dt < _LONGEST_FOR_RHYTHMS:
        what = "a fast rhythm of neurons with private noise is damped too little"
        yield Cause(own.path, what, f"widen record.bin, or {SPIKING}", spreads={own.index: -0.3 * found})
