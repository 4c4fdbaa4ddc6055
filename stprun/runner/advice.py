"""Things that don't stop a run, but that its user should know before trusting it."""

from collections.abc import Iterator

from stprun.config.inputs import Inputs
from stprun.config.load import Config, axes_of, problem, source_of
from stprun.config.paths import leaves
from stprun.config.populations import Gif, Recorded
from stprun.config.schema import FINITE_LEVELS, MACRO_LEVELS, THEORY_LEVELS
from stprun.engine import recorded
from stprun.runner.work import Job, Outcome
from stprun.units import format_time

MOST_LOAD = 0.5  # spikes per neuron and step that the mean-field step can take


def before(config: Config, inputs: Inputs) -> Iterator[str]:
    """About one point."""
    levels = set(config.levels)
    for name, link in config.connections.items():
        if link.target is None and (link.coupling or link.weight):
            yield problem(
                config, ("connections", name), "it has no target, so it drives nothing; add one to use its coupling"
            )
    for name, model in config.populations.items():
        if (
            isinstance(model, Gif)
            and levels - {"micro"}
            and model.history < model.needed_history(config.dt) - config.dt / 2
        ):
            needed = format_time(model.needed_history(config.dt))
            text = f"too short for this reset and adaptation, so the rate may be wrong; leave it out, or use {needed}"
            yield problem(config, ("populations", name, "history"), text)
        if isinstance(model, Recorded):
            yield from _lost_spikes(config, name, model, inputs)
    if config.response and "linear" not in levels:
        yield problem(config, ("response",), "only the level linear computes a response; add it to levels")
    if config.record.neurons and "micro" not in levels:
        yield problem(config, ("record", "neurons"), "only the level micro has neurons; add it to levels")
    if config.trials == 1 and levels - {*MACRO_LEVELS, *THEORY_LEVELS}:
        if config.record.trial_average:
            yield problem(
                config, ("record", "trial_average"), "one trial has no spread, so _trial_sem is 0; add trials"
            )
        if config.bins(config.duration) == 1:
            yield problem(config, ("duration",), "one bin has no spread, so _sem and _var are 0; add bins or trials")


def _lost_spikes(config: Config, name: str, model: Recorded, inputs: Inputs) -> Iterator[str]:
    total = len(inputs.spikes(model).times)
    early, unrecorded, seen = map(int, recorded.edges(config, model, inputs))
    counts = {"before the run": early, "in the warm-up": unrecorded - early, "after the run": total - seen}
    if outside := ", ".join(f"{count:,} {where}" for where, count in counts.items() if count):
        first, last = (format_time(float(time)) for time in inputs.spikes(model).times[[0, -1]])
        yield problem(
            config,
            ("populations", name),
            f"{total - seen + unrecorded:,} of {total:,} spikes are outside the recorded time ({outside}); "
            f"they run from {first} to {last}, so change start or duration to include them",
        )


def about_axes(config: Config) -> Iterator[str]:
    used = {value for _, value in leaves(source_of(config).document) if isinstance(value, str)}
    for axis in axes_of(config):
        if (axis.name, True) in ((name, config.record.keeps_trace(owner, name)) for owner, name in config.variables()):
            text = f"in xarray the trace {axis.name} will hide this axis's values; rename the axis"
            yield problem(config, ("sweep", axis.name), text)
        for path in axis.values:
            if path[0] == "parameters" and f"${path[1]}" not in used:
                yield problem(
                    config, ("sweep", axis.name), f"nothing uses ${path[1]}; write it where the value belongs"
                )


def about_step(job: Job, outcome: Outcome) -> str | None:
    """A warning if a mean field was stepped too coarsely for the rate that it met."""
    config = job.config
    for link in config.connections.values() if job.level in FINITE_LEVELS + MACRO_LEVELS else ():
        by_age = job.level == "mf2_age" and isinstance(config.populations[link.source], Gif)
        if link.stp and not by_age and (load := outcome.peak_loads[link.source]) > MOST_LOAD:
            return problem(
                config,
                ("dt",),
                f"at {job.level}, {link.source} reached {load / config.dt:.4g} Hz, so rate * dt is {load:.2g}, and the "
                f"mean-field step needs it well below {MOST_LOAD}; lower dt",
            )
    return None
