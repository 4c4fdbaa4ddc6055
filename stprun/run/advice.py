"""Warnings about a config that can run, but may not do what its author meant."""

from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np

from stprun.config.grid import Axis
from stprun.config.load import Config, keys_of, problem, source_of
from stprun.config.plausibility import unit_warnings
from stprun.config.schema import Experiment
from stprun.config.stacks import Stack
from stprun.equations.stp import MOST_LOAD
from stprun.errors import setting
from stprun.keys.paths import Document, KeyPath, Problem, leaves, parameter_name
from stprun.levels import LEVELS, Level
from stprun.monitors.base import RunSpec
from stprun.monitors.recorder import MONITORS
from stprun.network import Network, tree
from stprun.network.delays import delay_limits
from stprun.network.populations import IntegrateAndFireNeurons
from stprun.network.signals import Constant, Noise, Signal
from stprun.network.timing import Timing
from stprun.run.plans import Plan
from stprun.run.work import Job, Outcome

_CLIPPING_SDS = 2.0  # a noisy rate that is fewer standard deviations above zero is clipped over 2 % of the time


class Finding(NamedTuple):
    """A warning about one point of a finished job. Of each kind, a sweep gives the one with the highest severity."""

    kind: Hashable
    position: int  # of the point in the job
    path: KeyPath | None  # the key that it is about
    text: str
    severity: float = 0.0


def before_running(stack: Stack, plans: list[Plan]) -> Iterator[str]:
    """Yield the warnings that any point of a stack deserves before it runs."""
    config, spec = stack.config, plans[0].spec
    levels = [LEVELS[name] for name in config.levels]
    for path, text in (
        *(warning for keys in stack.extremes for warning in unit_warnings(keys)),
        *_about_connections(keys_of(config), stack.network, spec.timing, levels),
        *_about_populations(stack.network, spec.timing, levels),
        *_about_recording(spec, levels, is_random=any(plan.is_random for plan in plans)),
    ):
        yield problem(config, path, text)


def _about_connections(keys: Experiment, network: Network, timing: Timing, levels: list[Level]) -> Iterator[Problem]:
    tracks_neurons = any(level.spiking or level.resolved for level in levels)
    for connection in network.connections:
        path, written = ("connections", connection.name), keys.connections[connection.name]
        if written.target is None and (written.coupling or written.weight):
            yield path, "it has no target, so it drives nothing; add one to use its coupling"
        if connection.projection:
            shortest, _ = delay_limits(connection.projection.delay, timing.dt)
            if (network.by_point(shortest) >= timing.steps).all(axis=1).any():
                yield (*path, "delay"), "longer than the run, so nothing arrives; check its unit"
        if connection.stp and tracks_neurons and not network.populations[connection.source].is_replayed:
            for key in ("tau_d", "tau_f"):
                tau = getattr(connection.stp.mean, key)
                if ((tau > 0) & (tau < timing.dt)).any():
                    way_out = "lower dt, or write 0 ms to turn it off"
                    yield (*path, "stp", key), f"shorter than a step, which biases micro and mf2_age; {way_out}"


def _about_populations(network: Network, timing: Timing, levels: list[Level]) -> Iterator[Problem]:
    for population in network.populations:
        path = "populations", population.name
        for place, signal in population.signals.items():
            for text in _about_signal(signal, len(population.size) // network.n_points, timing):
                yield (*path, *place), text
        for place, text in population.warnings(levels, timing):
            yield (*path, *place), text


def _about_signal(signal: Signal, members: int, timing: Timing) -> Iterator[str]:
    are_late = (term.onset() >= timing.duration * (1 - 1e-12) for term in signal.terms)
    if any(is_late.any() and is_late.reshape(-1, members).all(axis=1).any() for is_late in are_late):
        yield "a pulse or the first step comes after the end of the run; check its time, or raise the duration"
    if signal.is_rate and (noises := signal.of_kind(Noise)):
        sd = np.sqrt(sum(term.masked(term.sd**2) for term in noises))
        if (signal.bounds()[0] < _CLIPPING_SDS * sd).any():
            way_out = "lower sd, or raise the mean"
            yield f"its noise often takes it below 0 Hz, where it is clipped, which raises its mean; {way_out}"
    if len(signal.of_kind(Constant)) == len(signal.terms) == members > 1:
        yield "a list is the sum of its terms; for one value for each member, use `kind: each`"


def _about_recording(spec: RunSpec, levels: list[Level], is_random: bool) -> Iterator[Problem]:
    record, timing = spec.record, spec.timing
    for kind in MONITORS:
        yield from kind.warnings(spec, levels)
    if spec.response and not any(level.gives_response for level in levels):
        yield ("response",), "only the level linear computes a response; add it to levels"
    if record.neurons and not any(level.spiking for level in levels):
        yield ("record", "neurons"), "only the level micro has neurons; add it to levels"
    if "V" in record.neuron_traces and not (
        record.neurons and any("V" in population.neuron_variables for population in spec.network.populations)
    ):
        yield ("record", "neuron_traces"), "no neuron with a potential is kept; set record.neurons, or leave V out"
    if timing.trials == 1 and is_random:
        if record.trial_average:
            yield ("record", "trial_average"), "one trial has no variance, so _trial_sem is 0; add trials"
        if timing.bins == 1:
            yield ("duration",), "one bin has no variance, so _sem and _var are 0; add bins or trials"


def about_changes(config: Config, axes: tuple[Axis, ...]) -> Iterator[str]:
    """Yield warnings about `--set` options, and about the `axes` that will run, which don't do what they seem to."""
    source = source_of(config)
    used = _used_parameters(source.document)

    def unused(path: KeyPath) -> Iterator[str]:
        if path[0] == "parameters" and len(path) > 1 and path[1] not in used:
            yield f"nothing uses ${path[1]}; write it where the value belongs"

    for path, place in source.changed.items():
        if place.startswith("--set"):
            yield from (f"{place}: {text}" for text in unused(path))
            for axis in axes:
                if any(path[: len(swept)] == swept for swept in axis.values):
                    way_out = f"remove that with {setting(f'sweep.{axis.name}', None)}"
                    yield f"{place}: the axis {axis.name} overrides it; {way_out}"
    for axis in axes:
        texts = [text for path in axis.values for text in unused(path)]
        if any(name == axis.name and config.record.keeps_trace(owner, name) for owner, name in config.variables()):
            texts.append(f"in xarray the trace {axis.name} will hide this axis's values; rename the axis")
        codes = [column.codes for column in axis.values.values()]
        if max(map(np.max, codes)) + 1 < len(axis) and len(tree.groups(*codes)) < len(axis):
            texts.append("some values are repeated, and give the same numbers; drop them, or lower count")
        yield from (problem(config, ("sweep", axis.name), text) for text in texts)


def _used_parameters(document: Document) -> set[str | None]:
    """Return the names of the parameters that the config uses, directly or through other parameters."""
    used = {parameter_name(value) for path, value in leaves(document) if path[0] != "parameters"}
    for name, entry in reversed((document.get("parameters") or {}).items()):  # each may only use those above it
        if name in used:
            used |= {parameter_name(value) for _, value in leaves(entry)}
    return used


def after_running(job: Job, outcome: Outcome) -> Iterator[Finding]:
    """Yield the warnings about a finished job."""
    for text in outcome.warnings:
        yield Finding(text, 0, None, text)
    for kind in job.plan.monitors:
        for position, (path, text) in kind.result_warnings(job.plan.spec, outcome.values):
            yield Finding(path, position, path, f"at {job.level}, {text}")
    if job.plan.level.simulated:
        yield from _about_time_step(job, outcome)


def _about_time_step(job: Job, outcome: Outcome) -> Iterator[Finding]:
    """Find sources that fire too often per step for the update of their synapses, which is first order in dt."""
    level, network = job.plan.level, job.plan.network
    for synapses in network.synapse_groups:
        source = network.populations[synapses.source]
        knows_who_fires = level.resolved and isinstance(source, IntegrateAndFireNeurons)
        if knows_who_fires or (level.spiking and source.fires_once_a_step):
            continue
        loads = outcome.peak_loads[source.name].max(axis=1)
        for position in np.flatnonzero(loads > MOST_LOAD).tolist():
            load = loads[position]
            text = (
                f"at {level.name}, {source.name} reached {load / network.dt:.4g} Hz, so rate * dt is {load:.2g}, "
                f"and the step of the synapses needs it well below {MOST_LOAD}; lower dt"
            )
            yield Finding("dt", position, ("dt",), text, severity=load)
