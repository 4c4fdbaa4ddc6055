"""The keys that a level leaves out or takes by their mean, and what micro would do differently for them."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from stprun.keys import trees
from stprun.keys.paths import KeyPath
from stprun.keys.spreads import Spread
from stprun.models.forms.threshold import Threshold
from stprun.network import Values
from stprun.trust.causes import RESOLVED, SPIKING, Cause, Doubt, percent
from stprun.trust.population import RANKS, WEIGHTS, Population
from stprun.trust.working import Working

_SHORT = 1.2  # the stationary rates feel private noise so much too little
_MEAN = "this spread counts by its mean"
_QUANTILES = (np.arange(32)[:, None] + 0.5) / 32
_LEAST_QUANTAL = 0.15  # of the spread of y


def largest(parts: Mapping[Any, Values]) -> Any:
    return max(parts, key=lambda path: np.abs(parts[path]).max())


def wiring_key(working: Working, path: KeyPath, lasting: bool = False) -> KeyPath:
    """For the path of a connection, the key of it that does most to make its targets' inputs differ."""
    if path[0] != "connections":
        return path
    parts = working.unevenness(next(link for link in working.network.connections if link.name == path[1]), lasting)
    return *path, *largest(parts)


def _damping(own: Population, variance: Any) -> dict[int, Values]:
    """Neurons that differ by this variance take less part in the fluctuations that they would share."""
    felt = np.minimum(own.model.softness, 1e3) ** 2 + own.noise + 0.5 * own.gauge("sway")
    return {own.index: -0.5 * variance / (felt + variance + 1e-100) * np.log(own.synchrony)}


def private_noise(own: Population) -> Iterator[Cause]:
    working = own.working
    if working.network.feels_wiring(own.index, working.level):
        return
    if parts := {path: each for path, each in own.passing.items() if path[0] == "connections"}:
        variance, third = sum(parts.values()), sum(own.thirds[path] for path in parts)
        skew = third / (3.0 * np.maximum(variance, 1e-100) * np.sqrt(own.width**2 + 0.3 * variance))
        yield Cause(
            wiring_key(working, largest(parts)),
            "the private noise that this gives each neuron is left out",
            RESOLVED,
            rates={own.index: own.with_noise(_SHORT * variance / (1.0 - np.minimum(skew, 0.3)))},  # as `cohorts._widen`
            spreads=_damping(own, variance),
        )


def lasting_differences(own: Population) -> Iterator[Cause]:
    """Neurons that differ for good have rates of their own, and micro draws only so many of them."""
    if not own.lasting:
        return
    working, variance = own.working, sum(own.lasting.values())
    path, changes = wiring_key(working, largest(own.lasting), lasting=True), own.change(RANKS * np.sqrt(variance))
    mean, rates = WEIGHTS @ changes, np.maximum(own.rate + changes, 0.0)
    if not working.level.resolved:
        more = {
            link.name: WEIGHTS @ working.sent(link, rates) - working.sent(link, WEIGHTS @ rates) for link in own.plastic
        }
        what = "the neurons that this sets apart count by their mean"
        yield Cause(path, what, RESOLVED, {own.index: mean}, more, _damping(own, variance))
    yield Cause(
        path,
        "the neurons stand for all draws of this, and micro makes one draw of only so many",
        "raise the size, or run micro with several seeds",
        {own.index: np.sqrt(WEIGHTS @ (changes - mean) ** 2 / own.group.size)},
        has_sign=False,
    )


def reset_spread(own: Population) -> Iterator[Cause]:
    if isinstance(own.model, Threshold) and isinstance(own.model.v_reset, Spread):
        mean, variance = own.model.v_reset.moments()  # the outer two of three Gauss nodes each have the weight 1/6
        models = (trees.changed(own.model, v_reset=mean + sign * np.sqrt(3 * variance)) for sign in (-1, 1))
        changes = [own.change(own.as_input(model)) for model in models]
        path = *own.path, "v_reset"
        yield Cause(path, _MEAN, SPIKING, {own.index: sum(changes) / 6})


def synapse_spreads(own: Population) -> Iterator[Cause]:
    for link in own.plastic:
        assert link.stp
        parts = {}
        for key in (key for key in ("U", "tau_d", "tau_f") if isinstance(getattr(link.stp, key), Spread)):
            means, drawn = link.stp.at_means(), getattr(link.stp, key).quantile(_QUANTILES)
            values = {key: drawn * getattr(means, key) / np.maximum(drawn.mean(axis=0), 1e-100)}
            if key == "U" and isinstance(link.stp.U0, Spread):
                values["U0"] = values["U"]
            release = own.intervals.release(trees.changed(means, **values)).mean(axis=0)
            parts[key] = own.rate * (release - own.intervals.release(means))
        if parts:
            path = "connections", link.name, "stp", largest(parts)
            yield Cause(path, _MEAN, SPIKING, releases={link.name: sum(parts.values())})


def start_spread(own: Population) -> Iterator[Doubt]:
    """A start is forgotten as the potential leaks, and as the neurons drift out of step."""
    if isinstance(own.model, Threshold) and isinstance(own.model.v_init, Spread):
        folds = np.log(np.maximum(3.0 * np.sqrt(own.model.v_init.moments()[1]) / own.width, 1.0))
        drifting = (own.intervals.cv**-2 - 1.0) / (2 * np.pi**2 * own.rate.clip(1.0))
        timing = own.working.timing
        if (memory := (folds * (own.model.tau_m + drifting)).max()) > timing.warmup * timing.dt:
            effect = f"the neurons start in step, and A can be far off for about {memory:.1g} s"
            yield Doubt((*own.path, "v_init"), "all start at the mean", effect, f"lengthen warmup, or {SPIKING}", 1.0)


def quantal_release(own: Population) -> Iterator[Doubt]:
    """Beside the noise of the spikes, y has that of the sites of all synapses of the neurons that fire."""
    working = own.working
    for link in own.plastic if working.level.noisy and working.level.order == 1 else ():
        if link.stp and link.stp.sites is not None:
            R, sites = working.sent(link) / own.rate, link.stp.sites * working.network.out_degree(link)
            if (lost := (1.0 - np.sqrt(R / (R + (1.0 - R) / sites))).max()) > _LEAST_QUANTAL:
                yield Doubt(
                    ("connections", link.name, "stp", "sites"),
                    "release is not quantal",
                    f"the spread of {link.name}.y may be about {percent(lost)} too low",
                    "use mf2, mf2_age or micro",
                    lost / _LEAST_QUANTAL,
                    (link.name, "y"),
                )
