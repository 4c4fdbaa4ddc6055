"""Things that don't stop a run, but that its user should know before trusting it."""

from collections.abc import Hashable, Iterator

import numpy as np

from stprun.config.load import Config, axes_of, problem, source_of
from stprun.equations.stp import MOST_LOAD
from stprun.keys.fields import Problem
from stprun.keys.paths import Document, KeyPath, leaves, parameter_name
from stprun.keys.signals import Constant, Noise, Pulse, Signal, Term
from stprun.models.site import Timing
from stprun.monitors import STATISTICS
from stprun.run.plans import Plan
from stprun.run.work import Job, Outcome

_OFTEN = 2.0  # standard deviations; a rate that is nearer to zero is clipped in more than 2 % of the time


def before(plans: list[Plan]) -> Iterator[Problem]:
    """About one point."""
    subject, levels = plans[0].subject, [plan.level for plan in plans]
    network, timing, record = subject.network, subject.timing, subject.record
    for link in network.connections:
        path, source = ("connections", link.name), network.groups[link.source].model
        if link.projection and link.projection.delay_steps.start >= timing.steps:
            yield (*path, "delay"), "longer than the run, so nothing arrives; check its unit"
        if link.synapses is not None and source.fires_on_grid and any(each.spiking or each.resolved for each in levels):
            for key in ("tau_d", "tau_f"):
                tau = getattr(network.synapses[link.synapses].stp, key)
                if tau.min() < timing.dt and ((tau > 0) & (tau < timing.dt)).any():
                    yield (
                        (*path, "stp", key),
                        "shorter than a step, which biases micro and mf2_age; lower dt, or write 0 ms to turn it off",
                    )
    for group in network.groups:
        for place, signal in group.model.all_signals().items():
            yield from ((("populations", group.name, *place), text) for text in _about_signal(signal, timing))
            if len(signal.of_kind(Constant)) == len(signal.terms) == len(group.size) > 1:
                text = "a list is the sum of its terms; for one value for each member, use `kind: each`"
                yield ("populations", group.name, *place), text
        yield from ((("populations", group.name, *place), text) for place, text in group.model.doubts(levels, timing))
    for kind in STATISTICS:
        yield from kind.doubts(subject, levels)
    if subject.response and not any(level.gives_response for level in levels):
        yield ("response",), "only the level linear computes a response; add it to levels"
    if record.neurons and not any(level.spiking for level in levels):
        yield ("record", "neurons"), "only the level micro has neurons; add it to levels"
    if "V" in record.neuron_traces and not (
        record.neurons and any("V" in group.model.traces for group in network.groups)
    ):
        yield ("record", "neuron_traces"), "no neuron with a potential is kept; set record.neurons, or leave V out"
    if timing.trials == 1 and any(plan.is_random for plan in plans):
        if record.trial_average:
            yield ("record", "trial_average"), "one trial has no spread, so _trial_sem is 0; add trials"
        if timing.bins == 1:
            yield ("duration",), "one bin has no spread, so _sem and _var are 0; add bins or trials"


def about_readouts(config: Config) -> Iterator[Problem]:
    for name, link in config.connections.items():
        if link.target is None and (link.coupling or link.weight):
            yield ("connections", name), "it has no target, so it drives nothing; add one to use its coupling"


def _about_signal(signal: Signal, timing: Timing) -> Iterator[str]:
    if any(term.begins() >= timing.duration * (1 - 1e-12) for term in signal.of_kind(Term)):
        yield "a pulse or the first step comes after the end of the run; check its time, or raise the duration"
    if timing.warmup and any(not term.begins() for term in signal.of_kind(Pulse)):
        yield "a pulse at 0 s is on for the whole warm-up, which holds the value at time 0; start it a step later"
    if signal.dimension == "rate" and (noises := signal.of_kind(Noise)):
        sd = np.sqrt(sum(term.sd**2 * (1.0 if term.only is None else term.only) for term in noises))
        if (signal.bounds()[0] < _OFTEN * sd).any():
            yield (
                "its noise often takes it below 0 Hz, where it is clipped, which raises its mean; lower sd, "
                "or raise the mean"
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


def after(job: Job, outcome: Outcome) -> Iterator[tuple[int, Hashable, str]]:
    """Doubts about a finished job, each with its point's position and its kind."""
    level, network = job.plan.level, job.networks[0]
    for kind in job.plan.statistics if outcome.values else ():
        for place, (path, text) in kind.findings(job.plan.subject, outcome.values):
            yield place, path, problem(job.configs[place], path, f"at {level.name}, {text}")
    for source in (network.groups[each.source] for each in network.synapses if level.simulated):
        if not (level.resolved and source.model.knows_who_fires) and not (
            level.spiking and source.model.fires_once_a_step
        ):
            loads = outcome.peak_loads[source.name].max(axis=1)
            for position in np.flatnonzero(loads > MOST_LOAD):
                text = (
                    f"at {level.name}, {source.name} reached {loads[position] / network.dt:.4g} Hz, so rate * dt is "
                    f"{loads[position]:.2g}, and the step of the synapses needs it well below {MOST_LOAD}; lower dt"
                )
                yield int(position), "dt", problem(job.configs[position], ("dt",), text)
