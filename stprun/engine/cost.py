"""Roughly, the memory and the time that a network takes, known before anything is built.

The times are those of one core of a recent processor, and right to a factor of about two. They are constants and not
measurements, so that whatever they decide depends on the config alone. A point of a stack costs what it does alone, if
the stack's `batching.variants` are equal.
"""

from dataclasses import dataclass, field

import numpy as np

from stprun.engine.population.density_grid import ROW_LENGTH
from stprun.engine.population.density_nodes import node_count
from stprun.engine.population.heterogeneity import class_counts
from stprun.engine.population.solver_choice import uses_density
from stprun.engine.populations import has_own_potentials
from stprun.engine.spiking import delivery, single_synapses, wiring
from stprun.engine.spiking.neurons import allows_single_precision
from stprun.jit.simd import SIMD_WIDTH
from stprun.levels import Level
from stprun.network import tree
from stprun.network.delays import delay_limits, delay_steps
from stprun.network.distributions import Distribution, mean_of
from stprun.network.input_statistics import typical_input, typical_rate
from stprun.network.network import Network
from stprun.network.populations import IntegrateAndFireNeurons, KeyPath, Neurons, Population
from stprun.network.recorded import RecordedSource
from stprun.network.synapses import Connection, Projection
from stprun.network.timing import Timing
from stprun.network.tree import Array

MOST_REPLICAS = 64  # whose state stays in the fastest cache
# A batch that is done sooner spends more time being set up than missing the cache, so it may grow up to these.
_BRIEF_SECONDS, _BRIEF_BYTES = 0.02, 2**24
_CACHE_BYTES = 2**20  # of state, that the replicas of a batch should not pass together
_THREADS_FROM = 15e3  # ns a step, from which threads gain by sharing one trial
_WIRING_SECONDS = 2.5e-8  # for a synapse
_SHRINK = "lower it, or remove micro from levels"
_THIN_OUT = "lower p or the sizes, or remove micro from levels"


@dataclass
class Estimate:
    """The cost of one trial. The arrays run along the points."""

    substeps: int  # of micro in a step of this level
    synapses: Array  # that are wired first
    replica_step: Array  # ns, the time of a step for each replica
    shared_step: float = 20.0  # ns, the further time of a step, which up to `SIMD_WIDTH` replicas share
    needs: dict[tuple[KeyPath, str], Array] = field(default_factory=dict)  # bytes, by key and the way to lower them

    def seconds(self, timing: Timing, replicas: int | Array = 1) -> Array:
        """Return the time (s) of a batch, without the wiring."""
        # The first vector waits on its own results, and the others fill the gaps.
        vectors = 1 + (replicas - 1) // SIMD_WIDTH / 3
        return 1e-3 + 1e-9 * timing.steps / self.substeps * (self.shared_step * vectors + self.replica_step * replicas)

    @property
    def wiring_seconds(self) -> Array:
        return self.synapses * _WIRING_SECONDS

    @property
    def gains_from_threads(self) -> bool:
        return bool(self.replica_step.max() > _THREADS_FROM)

    def replicas(self, timing: Timing) -> tuple[Array, Array]:
        """Return how many replicas take little longer than one, and the most that should run side by side."""
        size = sum(self.needs.values()) + 1
        seconds = 1e-9 * timing.steps / self.substeps * (self.shared_step / SIMD_WIDTH + self.replica_step)
        brief = np.minimum(_BRIEF_SECONDS // seconds, _BRIEF_BYTES // size)
        most = np.maximum(np.clip(_CACHE_BYTES // size, 1, MOST_REPLICAS), brief)
        return np.where(self.replica_step < self.shared_step, np.minimum(SIMD_WIDTH, most), 1), most


def estimate(network: Network, level: Level, timing: Timing) -> Estimate:
    """Estimate the cost of a network at a simulated level."""
    return _Estimator(network, level, timing).estimate


def _upswing(neurons: IntegrateAndFireNeurons, step: float) -> Array | float:
    """Return how far (mV) a density reaches above v_th: to where the peak is less than a step away."""
    if neurons.v_peak is None:
        return 0.0
    v_th = mean_of(neurons.v_th)
    rise = np.maximum(neurons.v_peak - v_th, 0.0)
    shares = np.linspace(0.0, 1.0, 16, endpoint=False)[:, None]
    drift = neurons.drift(v_th + shares * rise, v_th, *neurons.drift_parameters)
    return rise * np.mean(drift * step < (1.0 - shares) * rise, axis=0)


class _Estimator:
    def __init__(self, network: Network, level: Level, timing: Timing) -> None:
        self._network, self._level, self._timing = network, level, timing
        self.estimate = Estimate(network.substeps(level), np.zeros(network.n_points), np.zeros(network.n_points))
        self._classes = [class_counts(network, index, level).astype(float) for index in range(len(network.populations))]
        for index, population in enumerate(network.populations):
            self._add_population(index, population)
        for group in network.synapse_groups:
            source = network.populations[group.source]
            self.estimate.shared_step += 30
            self._add_time(4.0 * self._classes[group.source], once=-4.0)
            self._add_memory(("populations", source.name, "size"), _SHRINK, 24.0 * source.size * level.spiking + 400)
            if level.spiking:
                self._add_time(10 * source.size * typical_rate(source) * network.dt)
        for connection in network.connections:
            if connection.projection:
                self._add_projection(connection, connection.projection)
            if level.spiking and connection.has_synapse_states:
                count = network.populations[connection.source].size * network.out_degree(connection)
                self._add_memory(
                    ("connections", connection.name, "stp"), _THIN_OUT, single_synapses.BYTES_PER_SYNAPSE * count
                )
                self._add_time(12 * count * typical_rate(network.populations[connection.source]) * network.dt)

    def _total(self, by_member: Array) -> Array:
        """Add up over the members of each point."""
        return by_member.reshape(self._network.n_points, -1).sum(axis=1)

    def _add_time(self, nanoseconds: Array, once: float = 0.0) -> None:
        self.estimate.replica_step += self._total(nanoseconds) + once

    def _add_memory(self, path: KeyPath, way_out: str, size: Array) -> None:
        total = self._total(size)
        self.estimate.needs[path, way_out] = self.estimate.needs.get((path, way_out), 0.0) + total

    def _add_population(self, index: int, population: Population) -> None:
        path, classes = ("populations", population.name), self._classes[index]
        self.estimate.shared_step += 30
        self._add_time(4.0 * classes, once=-4.0)
        self._add_memory((*path, "size"), _SHRINK, 500.0 * classes)
        if isinstance(population, RecordedSource):
            size = 8.0 * len(population.recording.times) * classes
            self._add_memory((*path, "file"), "pick fewer units with `select`", size)
        elif isinstance(population, Neurons) and has_own_potentials(self._network, index, self._level):
            self._add_single_neurons(index, population)
        elif self._level.spiking:
            self._add_memory((*path, "size"), _SHRINK, 8.0 * population.size)
            self._add_time(3 * population.size * typical_rate(population) * self._network.dt, once=10.0)
        elif isinstance(population, IntegrateAndFireNeurons):
            self._add_solvers(index, population)
        elif self._network.has_private_noise(index, self._level):
            self.estimate.shared_step += 100
            self._add_time(10.0 * classes)

    def _add_single_neurons(self, index: int, neurons: Neurons) -> None:
        network, dt = self._network, self._network.dt
        depths = {tree.content(source.receptor): 1 for source in neurons.background}
        for connection, projection in network.into(index):
            if not network.is_uniform(connection):
                depth = wiring.queue_depth(network, connection, self._timing.steps)
                depths[tree.content(projection.receptor)] = max(depths.get(tree.content(projection.receptor), 1), depth)
        arrays = 4 + sum(depths.values()) + len(depths)
        passes = np.full(len(neurons.size), 2.0 + len(depths) + 4.0 * (neurons.sigma is not None))
        for source in neurons.background:
            passes = passes + 1.5 + 0.3 * np.abs(source.rate.bounds()[1]) * dt
        passes = passes + 3 * sum(receptor.magnesium is not None for receptor in network.receptors(index))
        if isinstance(neurons, IntegrateAndFireNeurons):
            is_general = not neurons.is_leaky or any(receptor.is_conductance for receptor in network.receptors(index))
            passes = (
                passes
                + 3.0 * is_general
                + 3.0 * (not neurons.is_leaky)
                + 3.0 * bool(neurons.escape)
                + len(neurons.adaptation)
            )
            arrays += len(neurons.adaptation) + 3 * isinstance(neurons.v_th, Distribution) + 2 * bool(neurons.escape)
        item_size = np.where(allows_single_precision(neurons, dt), 4.0, 8.0)
        way_out = "lower its size or the delays, or remove micro from levels"
        self._add_memory(("populations", neurons.name, "size"), way_out, (arrays * item_size + 8) * neurons.size)
        self._add_time(
            0.011 * item_size * passes * neurons.size + 30 * neurons.size * typical_rate(neurons) * dt + 6 * passes
        )

    def _add_solvers(self, index: int, neurons: IntegrateAndFireNeurons) -> None:
        network, step, classes = self._network, self._network.step(self._level), self._classes[index]
        path, is_density = ("populations", neurons.name), uses_density(network, index, self._level)
        carried = 5 * sum(group.source == index for group in network.synapse_groups) * self._level.resolved
        if not is_density.all():
            assert neurons.escape
            history = neurons.history(network.dt) / step
            positions = (
                np.minimum(history, neurons.settling_time / step + 100) if neurons.escape.merge_cohorts else history
            )
            rows = 20 + 3 * len(neurons.adaptation) + carried
            memory = 16 * rows * (history + 100)
            self._add_memory((*path, "history"), "shorten it, or raise dt", classes * ~is_density * memory)
            self._add_time(classes * ~is_density * (120 + (0.06 * rows) * positions))
        if is_density.any():
            typical = typical_input(network, index, network.feels_wiring(index, self._level))
            filters = [receptor.correlation_time for receptor in network.receptors(index)]
            nodes = node_count(np.max([0.0 * neurons.size, *filters], axis=0), typical.time_constant)
            fields = 1 + len(neurons.adaptation) + bool(neurons.adaptation_current) + carried
            sd = np.sqrt(typical.temporal_variance) + 1e-9
            extent = np.abs(mean_of(neurons.v_th) - mean_of(neurons.v_reset)) + 10 * sd + _upswing(neurons, step)
            vectors = np.minimum(extent / (0.6 * sd * np.sqrt(step / typical.time_constant)), 2048) / 16 + 1
            memory = 4 * ROW_LENGTH * nodes * fields + 8 * (nodes + fields) * neurons.t_ref / step
            self._add_memory((*path, "t_ref"), "shorten it, or raise dt", classes * is_density * memory)
            self._add_time(classes * is_density * (350 + nodes * vectors * (10 + 5 * fields)))

    def _add_projection(self, connection: Connection, projection: Projection) -> None:
        network, path = self._network, ("connections", connection.name)
        source, target = network.populations[connection.source], network.populations[projection.target]
        longest_delay = network.by_point(delay_limits(projection.delay, network.dt)[1]).max(axis=1)
        delay_line = np.minimum(longest_delay, self._timing.steps) + 1
        n_sources, n_targets = (self._total(self._classes[end]) for end in (connection.source, projection.target))
        has_noise = not (self._level.spiking or network.is_uniform(connection)) and network.feels_wiring(
            projection.target, self._level
        )
        self._add_memory((*path, "delay"), "shorten it, or raise dt", 16.0 * delay_line * (n_sources + 1))
        self._add_memory(path, "use fewer members", (32.0 + 96 * has_noise) * n_sources * n_targets)
        self.estimate.shared_step += 5
        self.estimate.replica_step += (0.05 + 0.4 * has_noise) * (n_sources * n_targets - 1) + 25 * has_noise
        if self._level.spiking and not network.is_uniform(connection):
            in_degree = network.wired_in_degree(connection)
            count = target.size[:, None] * in_degree
            delays = delay_steps(projection.delay, network.dt, self._timing.steps)
            memory = delivery.bytes_for(len(delays), self._total(source.size))
            self._add_memory((*path, "delay"), "shorten it, or raise dt", memory)
            bytes_per_synapse = 4 + 4 * wiring.weights_differ(projection, in_degree, network.n_points)
            self._add_memory(path, _THIN_OUT, self._total(count) * bytes_per_synapse)
            self.estimate.synapses += self._total(count)
            probability = typical_rate(source) * network.dt
            self._add_time(0.4 * count * network.along_columns(connection, probability), once=15.0)
            self._add_time(15 * len(delays) * source.size * probability)
