"""Things that don't stop a run, but that its user should know before trusting it."""

from collections.abc import Iterator

from stprun.config.inputs import Inputs
from stprun.config.load import Config, axes_of, problem, source_of
from stprun.config.paths import Document, KeyPath, leaves, parameter_name
from stprun.config.populations import Gif, Poisson, Recorded, signal_of
from stprun.config.schema import MACRO_LEVELS, THEORY_LEVELS
from stprun.config.signals import Pulse, Staircase
from stprun.engine import recorded
from stprun.equations.stp import MOST_LOAD
from stprun.runner.work import Job, Outcome
from stprun.units import format_time


def before(config: Config, inputs: Inputs) -> Iterator[str]:
    """About one point."""
    levels = set(config.levels)
    for name, link in config.connections.items():
        if link.target is None and (link.coupling or link.weight):
            yield problem(
                config, ("connections", name), "it has no target, so it drives nothing; add one to use its coupling"
            )
        if link.target and config.steps(link.delay) >= config.steps(config.warmup + config.duration):
            yield problem(
                config, ("connections", name, "delay"), "longer than the run, so nothing arrives; check its unit"
            )
        if link.stp and levels & {"micro", "mf2_age"} and not isinstance(config.populations[link.source], Recorded):
            for key in (key for key in ("tau_d", "tau_f") if 0 < getattr(link.stp, key) < config.dt):
                text = "shorter than a step, which biases micro and mf2_age; lower dt, or write 0 ms to turn it off"
                yield problem(config, ("connections", name, "stp", key), text)
    for name, model in config.populations.items():
        if (signal := signal_of(model)) and any(_begins(term) >= config.duration for term in signal[1].terms):
            text = "a pulse or the first step comes after the end of the run; check its time, or raise the duration"
            yield problem(config, ("populations", name, signal[0]), text)
        if signal and config.warmup and any(isinstance(term, Pulse) and not term.start for term in signal[1].terms):
            text = "a pulse at 0 s is on for the whole warm-up, which holds the value at time 0; start it a step later"
            yield problem(config, ("populations", name, signal[0]), text)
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
            for text in inputs.spikes(model).doubts(model.start, config.duration):
                yield problem(config, ("populations", name), text)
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


def _begins(term: object) -> float:
    """When a term of a signal first switches."""
    return term.start if isinstance(term, Pulse) else term.times[:2][-1] if isinstance(term, Staircase) else 0.0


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


def about_changes(config: Config, swept: bool) -> Iterator[str]:
    """About axes and --set that don't do what they seem to."""
    source, axes = source_of(config), axes_of(config) if swept else ()
    used = _used_parameters(source.document)

    def unused(path: KeyPath) -> Iterator[str]:
        if path[0] == "parameters" and len(path) > 1 and path[1] not in used:
            yield f"nothing uses ${path[1]}; write it where the value belongs"

    for path, place in source.changed.items():
        if place.startswith("--set"):
            yield from (f"{place}: {text}" for text in unused(path))
            for axis in axes:
                if any(path[: len(other)] == other for other in axis.values):
                    yield f"{place}: the axis {axis.name} overrides it; remove that with --set sweep.{axis.name}=null"
    for axis in axes:
        texts = [text for path in axis.values for text in unused(path)]
        if any(name == axis.name and config.record.keeps_trace(owner, name) for owner, name in config.variables()):
            texts.append(f"in xarray the trace {axis.name} will hide this axis's values; rename the axis")
        if len(set(map(repr, zip(*axis.values.values(), strict=True)))) < len(axis):
            texts.append("some values are repeated, and give the same numbers; drop them, or lower count")
        yield from (problem(config, ("sweep", axis.name), text) for text in texts)


def _used_parameters(document: Document) -> set[str | None]:
    """A parameter may use those above it, so one pass upwards finds all that are used through others."""
    used = {parameter_name(value) for path, value in leaves(document) if path[0] != "parameters"}
    for name, entry in reversed((document.get("parameters") or {}).items()):
        used |= {parameter_name(value) for _, value in leaves(entry)} if name in used else set()
    return used


def about_step(job: Job, outcome: Outcome) -> str | None:
    """A warning if plastic synapses were stepped too coarsely for the rate that they met."""
    config = job.config
    for link in config.connections.values() if job.level not in THEORY_LEVELS else ():
        source = config.populations[link.source]
        by_age = job.level == "mf2_age" and isinstance(source, Gif)
        scheduled = job.level == "micro" and isinstance(source, Poisson) and source.constant_activity
        if link.stp and not (by_age or scheduled) and (load := outcome.peak_loads[link.source]) > MOST_LOAD:
            return problem(
                config,
                ("dt",),
                f"at {job.level}, {link.source} reached {load / config.dt:.4g} Hz, so rate * dt is {load:.2g}, and the "
                f"step of the synapses needs it well below {MOST_LOAD}; lower dt",
            )
    return None
