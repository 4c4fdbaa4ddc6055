"""From a network, a level and some trials to the stages of a step.

A replica's results must not depend on the other replicas of its batch. So whatever changes a stage that replicas share
is listed in `batching.variants`, and only points that agree in that run side by side.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from stprun.engine import projections, synapses
from stprun.engine.context import EMPTY, BuildContext, Output, Phase, Program, QuenchedDraws, Replica, TimeGrid
from stprun.engine.loop import Clock
from stprun.engine.outputs import Wanted
from stprun.engine.population import synapses as population_synapses
from stprun.engine.population.wiring_noise import NoiseMatrices, add_wiring_noise
from stprun.engine.populations import BuiltPopulation
from stprun.engine.spiking import delivery, neuron_synapses, single_synapses, wiring
from stprun.engine.spiking.wiring import DrawnWiring
from stprun.engine.synapses import Release, SynapseState
from stprun.equations import stp
from stprun.jit.simd import simd_range
from stprun.jit.structs import Floats, Struct, zeros
from stprun.levels import Level
from stprun.network.delays import Delay, delay_on_grid
from stprun.network.input_statistics import typical_output, wiring_cumulants
from stprun.network.network import Network, Variable
from stprun.network.populations import IntegrateAndFireNeurons
from stprun.network.synapses import Connection, Projection
from stprun.network.timing import Timing
from stprun.network.tree import Array


class Builder:
    """The replicas are each point's trials in turn."""

    def __init__(
        self,
        points: Network,
        draws: Sequence[QuenchedDraws],
        trials: range,
        level: Level,
        timing: Timing,
        wanted: Wanted,
        report: wiring.Report,
    ) -> None:
        self.points, self.level, self.wanted = points, level, wanted
        self.point_of_replica = np.repeat(np.arange(points.n_points), len(trials))
        self.network = network = points.take(self.point_of_replica)
        self.replicas = [Replica(of_point, trial) for of_point in draws for trial in trials]
        self.grid, self.program = TimeGrid(timing, network.substeps(level)), Program()
        self.outputs: dict[Variable, tuple[Output, BuildContext]] = {}
        self._delay_lines: dict[object, Floats] = {}

        connections = sorted(
            network.connections, key=lambda connection: connection.name
        )  # so their order is irrelevant
        self._wirings = {c.name: self._draw_wiring(c, report) for c in connections if self._has_single_synapses(c)}
        self.populations = [self._new_population(index) for index in range(len(network.populations))]
        self._releases: dict[str, Release] = {}  # by synapse group
        for index, population in enumerate(self.populations):
            population.add_input_stages(self._queue_depths(index))
            if not level.spiking:
                self._add_mean_fields(index, population)
        # At micro a connection needs its source's spikes. A solver of a population needs to know all its inputs.
        fire_first = [population for population in self.populations if level.spiking and not population.spiking]
        for population in fire_first:
            population.add_firing_stages()
        for connection in connections:
            release = self._release(connection)
            self._offer(connection.name, release.outputs, self.populations[connection.source].context)
            if connection.projection:
                self._project(connection, connection.projection, release)
        for population in self.populations:
            if population not in fire_first:
                population.add_firing_stages()
            self._offer(population.context.name, population.context.outputs, population.context)

    def _add_mean_fields(self, index: int, source: BuiltPopulation) -> None:
        groups = [group for group in self.network.synapse_groups if group.source == index]
        are_carried = self.level.resolved and isinstance(source.given, IntegrateAndFireNeurons)
        releases, source.moments = population_synapses.add_synapse_groups(
            source.context, groups, self._keeps_means(index), are_carried
        )
        self._releases |= releases

    def _offer(self, owner: str, outputs: dict[str, Output], context: BuildContext) -> None:
        self.outputs |= {(owner, variable): (output, context) for variable, output in outputs.items()}

    def _new_population(self, index: int) -> BuiltPopulation:
        network = self.network
        owners = {network.populations[index].name, *(c.name for c in network.connections if c.source == index)}
        wanted = frozenset(variable for owner, variable in self.wanted.variables if owner in owners)
        return BuiltPopulation(
            network, index, self.level, self.grid, self.replicas, self.program, wanted, self.wanted.neurons
        )

    def _has_single_synapses(self, connection: Connection) -> bool:
        if not self.level.spiking:
            return False
        return not self.network.is_uniform(connection) if connection.projection else connection.has_synapse_states

    def _draw_wiring(self, connection: Connection, report: wiring.Report) -> list[DrawnWiring]:
        """Return a connection's synapses in each replica."""
        position = self.network.connections.index(connection)

        def draw(point: int, draws: QuenchedDraws) -> DrawnWiring:
            network = self.points.take([point])
            if not connection.projection:
                return wiring.readout(int(network.populations[connection.source].size.sum()))
            return wiring.draw(network, network.connections[position], self.grid.steps, draws, report)

        return [
            replica.draws.once(connection.name, "wiring", partial(draw, point, replica.draws))
            for point, replica in zip(self.point_of_replica.tolist(), self.replicas, strict=True)
        ]

    def _queue_depths(self, target: int) -> list[tuple[Projection, int]]:
        """Return the projections that reach a population by single synapses, and the steps that each must queue."""
        return [
            (projection, wiring.queue_depth(self.network, connection, self.grid.steps))
            for connection, projection in self.network.into(target)
            if connection.name in self._wirings
        ]

    def _keeps_means(self, source: int) -> bool:
        """Say whether the synapses of a source must sum up the means of u and x."""
        return not self.populations[source].context.wanted.isdisjoint("uxR")

    def _release(self, connection: Connection) -> Release:
        """Add what a connection's synapses need beyond those of their group, and return what they send."""
        source = self.populations[connection.source].context
        if connection.stp is None:
            return synapses.static_release(source)
        group, keeps_means = self.network.synapse_group_of[connection.name], self._keeps_means(connection.source)
        if self.level.spiking and connection.has_synapse_states:
            means = synapses.new_synapse_state(source, group.stp, keeps_means)
            return single_synapses.add_single_synapses(
                source, connection.name, connection.stp, means, self._wired(connection)
            )
        if self.level.spiking and group.name not in self._releases:
            is_wired = any(member.name in self._wirings for member in group.connections)
            means = synapses.new_synapse_state(source, group.stp, keeps_means)
            self._releases[group.name] = neuron_synapses.add_neuron_synapses(source, group.stp, means, is_wired)
        if connection.stp.sites is None or not (self.level.noisy and self.level.order == 2):
            return self._releases[group.name]
        sites = self.network.out_degree(connection) * connection.stp.sites
        return population_synapses.add_release_sites(
            source, connection.name, group.stp, self._releases[group.name], sites
        )

    def _wired(self, connection: Connection) -> list[wiring.Wiring]:
        """Return a connection's synapses in each replica, joined to their target's queue."""
        drawn = self._wirings[connection.name]
        if not (projection := connection.projection):
            return [of_replica.onto(zeros(1, 1)) for of_replica in drawn]
        target = self.populations[projection.target]
        return [of_replica.onto(target.queue(replica, projection.receptor)) for replica, of_replica in enumerate(drawn)]

    def _delayed(self, source: BuildContext, latest: Floats, delay: Delay) -> Floats:
        """Return what was in `latest` a delay ago. Connections with equal delays share their line."""
        key = id(latest), delay.shortest, delay.shares.tobytes()
        if key not in self._delay_lines:
            self._delay_lines[key] = projections.add_delay_line(source, latest, delay)
        return self._delay_lines[key]

    def _between_columns(self, matrix: Array, source: BuildContext, target: BuildContext) -> Array:
        """Lay out a matrix between members as (replica, target column, source column)."""
        by_replica = self.network.by_point(matrix)
        targets, sources = (context.member_of_column[: context.columns_per_replica] for context in (target, source))
        return by_replica[:, targets][:, :, sources] if source.has_classes or target.has_classes else by_replica

    def _project(self, connection: Connection, projection: Projection, release: Release) -> None:
        network, source, target = (
            self.network,
            self.populations[connection.source].context,
            self.populations[projection.target],
        )
        coupling = network.coupling(connection) / network.along_columns(connection, source.member_size)
        if connection.name in self._wirings:
            coupling = np.where(network.wired_in_degree(connection) > 0, 0.0, coupling)
            if not connection.has_synapse_states:
                for replica, wired in enumerate(self._wired(connection)):
                    delivery.add_delivery(source, replica, release.by_spike[replica], wired, target.blocks(replica))
        receptor, n_sources = projection.receptor, len(source.member_size) // network.n_points
        bypassed_filter = receptor.tau_s * (receptor.tau_rise is None)
        bypassed_filter = np.repeat(network.by_point(bypassed_filter)[:, 0], n_sources)
        timing = self.grid.timing
        delay = delay_on_grid(projection.delay, bypassed_filter, timing.dt, self.grid.substeps, timing.steps)
        overdue = network.along_columns(connection, delay.overdue)

        def project(sent: Floats, matrix: Array, inbox: projections.Inbox) -> None:
            projections.project(source, sent, self._between_columns(matrix, source, target.context), inbox)

        if coupling.any():
            project(self._delayed(source, release.released, delay), coupling * (1.0 - overdue), target.inbox(receptor))
        if overdue.any():
            project(release.released, coupling * overdue, target.unfiltered_inbox(receptor))
        if target.fluctuation and not receptor.tau_s.all():
            fluctuation = self._delayed(source, _add_fluctuation(source, release), delay)
            project(fluctuation, coupling * (receptor.tau_s == 0)[:, None] / self.grid.dt, target.fluctuation)
        if (
            not self.level.spiking
            and not network.is_uniform(connection)
            and network.feels_wiring(projection.target, self.level)
        ):
            self._project_noise(connection, projection, release, delay)

    def _project_noise(self, connection: Connection, projection: Projection, release: Release, delay: Delay) -> None:
        network, source, target = self.network, self.populations[connection.source], self.populations[projection.target]
        assert target.noise and target.inputs
        channel, cumulants = target.inputs.channel(projection.receptor), wiring_cumulants(network, connection)

        def between_columns(matrix: Array) -> Array:
            return self._between_columns(matrix, source.context, target.context)

        def by_row(values: Array) -> Array:
            return values.reshape(network.n_points, -1, 1)

        jump, scale, quenched = by_row(target.noise.efficacy(channel)), np.ones(1), None
        if target.offsets:
            # A class with more inputs than others has an offset for that, and more noise too.
            typical = target.noise.typical
            offset = jump * by_row(typical.time_constant)
            rate, mean_release = typical_output(network, connection)
            covariance = between_columns(
                cumulants.noise_covariance * network.along_columns(connection, rate * mean_release)
            )
            scale = np.maximum(
                1.0 + offset * covariance * by_row(target.z_score / np.sqrt(typical.quenched_variance + 1e-200)), 0.0
            )
            quenched = (
                offset**2
                * between_columns(cumulants.quenched)
                * source.context.column_weight.reshape(network.n_points, 1, -1)
            )
        matrices = NoiseMatrices(
            variance=scale * jump**2 * between_columns(cumulants.variance),
            quantal=scale * jump**2 * between_columns(cumulants.quantal),
            third=scale * jump**3 * between_columns(cumulants.third),
            quenched=quenched,
        )
        add_wiring_noise(
            source.context,
            sent=(
                self._delayed(source.context, release.released, delay),
                self._delayed(source.context, release.squared, delay),
            ),
            sites=source.context.by_column(connection.stp.sites) if connection.stp else None,
            is_poisson=not isinstance(source.given, IntegrateAndFireNeurons),
            target=target.context.activity,
            has_hard_threshold=isinstance(target.given, IntegrateAndFireNeurons) and not target.given.escape,
            matrices=matrices,
            filter_time=network.by_point(projection.receptor.correlation_time)[:, 0],
            time_constant=target.noise.membrane.time_constant,
            arriving=target.noise.arriving(channel),
            wiring_variance=target.offsets.wiring_variance if target.offsets else EMPTY,
        )


class Fluctuation(Struct):
    released: Floats
    expected_count: Floats
    synapses: list[SynapseState]  # one item, or none for static synapses
    result: Floats


def _add_fluctuation(source: BuildContext, release: Release) -> Floats:
    """Return an array that holds how far each step's release is from its expectation."""
    if release.synapses:
        synapses.follow_means(source, release.synapses)
    fluctuation = Fluctuation(
        released=release.released,
        expected_count=source.activity.expected,
        synapses=[release.synapses] if release.synapses else [],
        result=source.zeros(),
    )
    source.program.add(Phase.RELEASE, find_fluctuation, fluctuation)
    return fluctuation.result


def find_fluctuation(fluctuation: Fluctuation, clock: Clock) -> None:
    for c in simd_range(len(fluctuation.result)):
        expected = fluctuation.expected_count[c]
        if len(fluctuation.synapses):
            means, U0 = fluctuation.synapses[0].step_means, fluctuation.synapses[0].U0[c]
            expected *= stp.means(means[0, c], means[1, c], means[2, c], U0)[2]
        fluctuation.result[c] = fluctuation.released[c] - expected
