"""Turning a config's keys into a `Network`, and the checks between its blocks."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from stprun.config.schema import Experiment
from stprun.errors import suggest
from stprun.keys.blocks import missing
from stprun.keys.paths import KeyPath, Problem, format_path
from stprun.keys.scope import MAX_STEPS, FileReader, Resolution, Scope
from stprun.levels import LEVELS
from stprun.models.rate import Rate
from stprun.models.recorded import Recorded
from stprun.network import Network
from stprun.network.populations import DrivenPopulation, IntegrateAndFireNeurons
from stprun.network.signals import Noise
from stprun.network.tree import Array
from stprun.units import format_time, found

MAX_MICRO_SIZE = 10**8


def build_network(
    keys: Experiment, read_file: FileReader | None, swept: Mapping[KeyPath, Array] | None = None, n_points: int = 1
) -> tuple[Network, Resolution]:
    """Return the network, and the resolution with its problems. If it has any, the network is of no use.

    Without `read_file`, whatever comes from a data file is NaN, or None for a recording. With `swept` numbers, the
    network is a stack of `n_points`.
    """
    n_steps = round(min((keys.duration or 0.0) / keys.dt, MAX_STEPS))
    resolution = Resolution(keys.dt, n_steps, read_file, n_points, swept or {})
    scope = Scope(resolution)
    _check_times(scope, keys)
    with np.errstate(all="ignore"):  # values are computed with before they are refused
        populations = {
            name: model.resolve(name, scope.at("populations", name).along(model.labels))
            for name, model in keys.populations.items()
        }
        paired = {owner for pair in keys.record.pairs.values() for owner, _ in pair.ends}
        connections = []
        for name, block in keys.connections.items():
            if connection := block.resolve(name, scope.at("connections", name), populations):
                connections.append(replace(connection, is_paired=name in paired))
    network = Network(
        populations=tuple(populations.values()),
        connections=tuple(connections),
        dt=keys.dt,
        population_steps=round((keys.written_population_dt or keys.dt) / keys.dt),
        gaussian_counts=keys.counts == "gaussian",
        n_points=n_points,
    )
    if len(connections) == len(keys.connections):
        keys.record.check(scope.at("record"), network)
    _check_counts(scope, network)
    _check_response(scope, keys, network)
    _check_shared_noise(scope, network)
    _check_unknown_sizes(scope, keys)
    return network, resolution


def _check_times(scope: Scope, keys: Experiment) -> None:
    """Check the top level's times and those of `record`. A default step or bin is later chosen to fit them."""
    step, bin_width = keys.written_population_dt, keys.written_bin
    if keys.warmup is not None:
        scope.require_grid("warmup", keys.warmup, keys.dt)
    known_problems = len(scope.resolution.problems)
    for path, time in ((("population_dt",), step), (("record", "bin"), bin_width)):
        if time is not None:
            scope.require_grid(path, time, keys.dt, at_least=1)
    if len(scope.resolution.problems) > known_problems:
        step = bin_width = None
    if step and bin_width and round(bin_width / keys.dt) % round(step / keys.dt):
        cause = f"record.bin of {format_time(bin_width)} is not a whole number of these steps"
        scope.report("population_dt", f"{cause}; change one of the two")
    bin_width = bin_width or step or keys.dt
    if keys.duration is not None:
        scope.require_grid("duration", keys.duration, bin_width, at_least=1)
    elif not any(isinstance(model, Recorded) for model in keys.populations.values()):
        scope.report((), missing("duration"))
    keys.record.check_times(scope.at("record"), bin_width, keys.duration or math.inf)


def _check_counts(scope: Scope, network: Network) -> None:
    for population in network.populations:
        if network.gaussian_counts and isinstance(population, IntegrateAndFireNeurons):
            subject = f"the {population.kind} population {population.name}"
            scope.report("counts", f"gaussian counts don't exist for {subject}; use discrete")


def _check_response(scope: Scope, keys: Experiment, network: Network) -> None:
    known = [
        f"populations.{population.name}.{population.signal_key}"
        for population in network.populations
        if isinstance(population, DrivenPopulation) and "linear" in population.levels
    ]
    if keys.response and keys.response.input not in known:
        way_out = suggest(keys.response.input, known) if known else "add such a population"
        cause = f"{found(keys.response.input)} is not the signal of a poisson, poisson_rate or rate population"
        scope.report(("response", "input"), f"{cause}; {way_out}")


def _check_shared_noise(scope: Scope, network: Network) -> None:
    """Refuse terms that share a name, and so a realisation, but not its correlation time or its renewal."""
    first_terms: dict[str, tuple[KeyPath, Noise]] = {}
    for population in network.populations:
        for place, signal in population.signals.items():
            for index, term in enumerate(signal.terms):
                if not isinstance(term, Noise) or term.shared is None:
                    continue
                term_scope = scope.at("populations", population.name, *place, index).along(population.labels)
                path, first = first_terms.setdefault(term.shared, (term_scope.path[:-1], term))
                cause = f"{format_path(path)} shares this noise, but has another"
                first_tau = np.repeat(network.by_point(first.tau)[:, 0], term_scope.n_members)
                term_scope.refuse("tau", np.abs(term.tau - first_tau) > 0, f"{cause} tau; give them all the same")
                if term.frozen != first.frozen:
                    term_scope.report("frozen", f"{cause} value of frozen; give them all the same")


def sizeless_populations(keys: Experiment) -> list[str]:
    """Return the names of the rate units that have no `size`."""
    return [name for name, model in keys.populations.items() if isinstance(model, Rate) and model.size is None]


def _check_unknown_sizes(scope: Scope, keys: Experiment) -> None:
    """Refuse keys of a connection that count the neurons of a source without a size."""
    sizeless = sizeless_populations(keys)
    for name, connection in keys.connections.items():
        if connection.source in sizeless and connection.target:
            for key in [*connection.given("weight"), *connection.wiring_keys][:1]:
                way_out = f"give {connection.source} a `size`, or use only `coupling`"
                scope.report(("connections", name, key), f"this needs the number of the source's neurons; {way_out}")


def level_problems(keys: Experiment, network: Network, levels: Sequence[str]) -> Iterator[Problem]:
    """Yield the problems of the populations' sizes at these levels."""
    finite = [name for name in levels if not LEVELS[name].is_macro]
    for name in sizeless_populations(keys):
        if finite:
            cause = f"the finite-size noise of {', '.join(finite)} needs the number of neurons"
            yield ("populations", name), missing("size", f"{cause}; add it, or use the level macro1")
    for population in network.populations:
        if "micro" in levels and (network.by_point(population.size).sum(axis=1) > MAX_MICRO_SIZE).any():
            cause = f"above the limit of {MAX_MICRO_SIZE:,} neurons at micro"
            yield ("populations", population.name, "size"), f"{cause}; lower it, or list levels without micro"
