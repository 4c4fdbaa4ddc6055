"""Networks of one structure, a level and some trials, to the stages of a step.

A lane's arrays must not depend on the other lanes. So whatever changes a stage that lanes share is decided by the
structure of the network, and never by the values of its arrays.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from stprun.engine import classes, delivery, inputs, neurons, projections, signals, synapses, wiring
from stprun.engine.classes import Offsets
from stprun.engine.filters import delays_of, filters_of
from stprun.engine.outputs import Wanted
from stprun.engine.populations import module_of
from stprun.engine.ports import DOWN, UP, Cells, Queue
from stprun.engine.site import Fixed, Lane, Output, Phase, Program, Site
from stprun.engine.stp import each_synapse, state
from stprun.engine.synapses import Sent
from stprun.equations.neurons import WINDOW
from stprun.jit.structs import Floats, filled, zeros
from stprun.levels import Level
from stprun.network import tree
from stprun.network.input_statistics import typical_input, wiring_cumulants
from stprun.network.network import Network, Variable
from stprun.network.populations import DrivenPopulation, IntegrateAndFireNeurons, PoissonNeurons
from stprun.network.populations import Neurons as Neuron
from stprun.network.populations import Population as Model
from stprun.network.synapses import Connection
from stprun.network.timing import Timing


@dataclass(frozen=True, eq=False)
class Point:
    """A network, and what its trials share."""

    network: Network
    fixed: Fixed


def shape_of(network: Network, level: Level, wanted: Wanted, timing: Timing) -> Hashable:
    """Networks can run side by side if this is equal, and so is their structure."""
    kept = (
        tuple(np.minimum(group.size, wanted.neurons).sum() for group in network.populations) if wanted.neurons else ()
    )
    whole = tuple(group.size.sum() for group in network.populations if wanted.spikes.get(group.name))
    filters = [filters_of(network, index) for index in range(len(network.populations))]
    routes = tuple((*each.of_connection.values(), each.of_background, each.of_sigma) for each in filters)
    links = tuple(
        (network.is_uniform(link), delays_of(link.projection, timing))
        for link in network.connections
        if link.projection
    )
    groups = tuple(group.name for group in network.synapse_group_of.values()), tuple(network.synapse_group_of)
    return _class_counts(network, level), kept, whole, routes, links, groups


def _class_counts(network: Network, level: Level) -> tuple[int, ...]:
    return tuple(classes.count_of(network, index, level) for index in range(len(network.populations)))


def has_own_potentials(network: Network, index: int, level: Level) -> bool:
    model = network.populations[index]
    if not (level.spiking and isinstance(model, Neuron)):
        return False
    return (
        not isinstance(model, PoissonNeurons)
        or network.has_private_noise(index, level)
        or bool(model.signal_distributions)
    )


@dataclass
class Population:
    """A group while it is built."""

    site: Site
    model: Model  # by column
    classes: int
    share: Floats  # of each column in its member
    channels: list[inputs.Channel] = field(default_factory=list)
    scatters: list[inputs.Scatter] = field(default_factory=list)
    offsets: Offsets | None = None
    queues: list[dict[int, Queue]] = field(default_factory=list)  # by lane, and then by filter

    def by_column(self, node: Any) -> Any:
        """From arrays along its members."""
        return (
            node if self.classes == 1 else tree.map_arrays(lambda values: np.repeat(values, self.classes, axis=0), node)
        )


class Builder:
    """The lanes are each point's trials in turn."""

    def __init__(
        self, points: list[Point], trials: range, level: Level, timing: Timing, wanted: Wanted, report: wiring.Report
    ) -> None:
        self.points, self.trials, self.level, self.timing, self.wanted = points, trials, level, timing, wanted
        self.lanes = [Lane(point.fixed, trial) for point in points for trial in trials]
        self.networks = [point.network for point in points for _ in trials]
        self.network, self.program = Network.stack(self.networks), Program()
        self._filters = [filters_of(self.network, index) for index in range(len(self.network.populations))]
        self.feeds: list[signals.Feed] = []
        self.outputs: dict[Variable, tuple[Output, Population]] = {}
        self._lines: dict[Hashable, Floats] = {}

        network, counts = self.network, _class_counts(points[0].network, level)
        links = sorted(network.connections, key=lambda link: link.name)  # so that their order changes no rounding
        self.drawn = {link.name: self._draw(link, report) for link in links if self._is_wired(link)}
        self.populations = [self._population(index, count) for index, count in enumerate(counts)]
        shared = {} if level.spiking else self._synapse_populations()
        for own in self.populations:
            module_of(own.model).build(own.model, own.site)
            self._offer(own.site.name, own.site.outputs, own)
        for link in links:
            sent = self._sent(link, shared)
            self._offer(link.name, sent.outputs, self.populations[link.source])
            if link.projection:
                self._project(link, sent)

    def _offer(self, owner: str, outputs: dict[str, Output], population: Population) -> None:
        self.outputs |= {(owner, variable): (output, population) for variable, output in outputs.items()}

    def _by_lane(self, function: Callable[[Point], Any]) -> list[Any]:
        return [value for value in map(function, self.points) for _ in self.trials]

    def _own(self, point: Point, link: Connection) -> Connection:
        return point.network.connections[self.network.connections.index(link)]

    def _is_wired(self, link: Connection) -> bool:
        return self.level.spiking and (
            not self.network.is_uniform(link) if link.projection else bool(link.stp and link.stp.is_heterogeneous)
        )

    def _draw(self, link: Connection, report: wiring.Report) -> list[wiring.Drawn]:
        def draw(point: Point) -> wiring.Drawn:
            if not link.projection:
                return wiring.one_each(int(point.network.populations[link.source].size.sum()))
            return wiring.draw(point.network, self._own(point, link), self.timing, point.fixed, report)

        return self._by_lane(lambda point: point.fixed.once(link.name, "wiring", lambda: draw(point)))

    def _population(self, index: int, count: int) -> Population:
        group, dt = self.network.populations[index], self.timing.dt
        model, size, split = group, group.size, []
        if count > 1:
            split = self._by_lane(lambda point: classes.classes_of(point.network, index, count))
            size = np.concatenate([each.size for each in split])
            model = replace(tree.map_arrays(lambda values: np.repeat(values, count, axis=0), model), size=size)
        exponent = -dt / model.tau_m if isinstance(model, Neuron) else np.zeros(len(size))
        blank = ("signal", "drive", "count", "count_variance", "spikes", "all_spikes", "peak_load", "failed_load")
        cells = Cells(
            columns=len(size),
            size=filled(size),
            share=filled(1.0 / size),
            leak=filled(np.exp(exponent)),
            gain=filled(-np.expm1(exponent)),
            regularity=zeros(len(size)) + 1.0,
            failed=zeros(len(size)) - 1.0,
            **{name: zeros(len(size)) for name in blank},
        )
        cells.size[len(size) :] = 0.0  # the padding never fires
        owners = {group.name, *(link.name for link in self.network.connections if link.source == index)}
        traces = tuple(
            name.removeprefix("neuron_")
            for owner, name in self.wanted.variables
            if owner in owners and name.startswith("neuron_")
        )
        site = Site(
            group.name,
            self.level,
            self.timing,
            self.lanes,
            self.program,
            cells,
            self.network.gaussian_counts,
            self.wanted.neurons,
            traces,
        )
        site.outputs["A"] = Output(cells.spikes, cells.share / dt)
        own = Population(site, model, count, size / np.repeat(group.size, count))
        if isinstance(group, DrivenPopulation):
            self.feeds.append(signals.Feed(site, group.signal, group.signal_key, count, cells.signal))
            if (group.name, group.signal_key) in self.wanted.variables:
                site.outputs[group.signal_key] = signals.recorded(site)
        if isinstance(model, Neuron):
            self._add_inputs(index, own, model)
        if split:
            values = {
                name: filled(np.concatenate([getattr(each, name) for each in split]))
                for name in ("rank", "explicit", "threshold_shift")
            }
            own.offsets = Offsets(cells=cells, **values, lasting=projections.inbox(site))
            site.threshold_shift = values["threshold_shift"][: len(size)]
            self.program.add(Phase.RECEIVE, classes.set_apart, own.offsets)
        return own

    def _add_inputs(self, index: int, own: Population, model: Neuron) -> None:
        site, network, filters = own.site, self.network, filters_of(self.network, index)
        taus = own.by_column(filters.tau_s)
        own.channels = inputs.add_channels(site, model, taus)
        if has_own_potentials(network, index, self.level):
            depths = {index: 1 for index in (*filters.of_background, filters.of_sigma) if index is not None}
            for link, _ in network.into(index):
                if link.name in self.drawn:
                    channel = filters.of_connection[link.name]
                    depths[channel] = max(depths.get(channel, 1), wiring.depth_of(link, self.timing))
            own.queues = neurons.add_neurons(site, model, own.channels, depths)
            if filters.of_sigma is not None:
                size = neurons.white_size(site, model, own.channels[filters.of_sigma])
                neurons.add_private(site, [each[filters.of_sigma] for each in own.queues], "sigma", size)
        elif network.has_private_noise(index, self.level):
            own.scatters = inputs.add_noise(site, model, taus)
            felt = network.feels_wiring(index, self.level)
            usual = self._by_lane(lambda point: typical_input(point.network, index, felt).temporal_variance)
            site.usual_noise = own.by_column(np.concatenate(usual))
        members = network.populations[index]
        assert isinstance(members, Neuron)
        for position, (background, channel) in enumerate(zip(model.background, filters.of_background, strict=True)):
            purpose, rate = f"background {position}", site.blank()
            self.feeds.append(signals.Feed(site, members.background[position].rate, purpose, own.classes, rate))
            if own.queues:
                neurons.add_private(site, [each[channel] for each in own.queues], purpose, background.weight, rate)
            else:
                mean, scatter = own.channels[channel].arriving, own.scatters[channel].arriving
                self.program.add(
                    Phase.SEND,
                    inputs.receive_shots,
                    inputs.Shots(rate=rate, weight=filled(background.weight), mean=mean, scatter=scatter),
                )

    def _synapse_populations(self) -> dict[str, Sent]:
        sent: dict[str, Sent] = {}
        for index, own in enumerate(self.populations):
            if leaving := [each for each in self.network.synapse_groups if each.source == index]:
                models = {each.name: own.by_column(each.stp) for each in leaving}
                together = [each.name for each in leaving if each.is_correlated]
                sent |= synapses.as_populations(
                    own.site, models, together, self.level.resolved and isinstance(own.model, IntegrateAndFireNeurons)
                )
        return sent

    def _sent(self, link: Connection, shared: dict[str, Sent]) -> Sent:
        own = self.populations[link.source]
        if link.stp is None:
            return synapses.static(own.site)
        site, common = own.site, self.network.synapse_group_of[link.name]
        if self.level.spiking and link.stp.is_heterogeneous:
            row = state.new_synapses(site, common.stp)
            sent = synapses.plastic(site, row)
            sent.outputs |= each_synapse.build(site, link.name, link.stp, row, self._wirings(link))
            return sent
        if common.name not in shared:
            wired = any(each.name in self.drawn for each in common.connections)
            shared[common.name] = synapses.one_by_one(site, common.stp, wired)
        if link.stp.sites is None or not (self.level.noisy and self.level.order == 2):
            return shared[common.name]
        counts = np.concatenate(self._by_lane(lambda point: point.network.out_degree(self._own(point, link))))
        return synapses.with_quanta(
            site, link.name, own.by_column(common.stp), shared[common.name], own.by_column(counts * link.stp.sites)
        )

    def _filter(self, link: Connection) -> int:
        assert link.projection
        return self._filters[link.projection.target].of_connection[link.name]

    def _wirings(self, link: Connection) -> list[Any]:
        projection, nowhere = link.projection, zeros(1, 1)
        queues = self.populations[projection.target].queues if projection else ()
        return [
            drawn.onto(queues[lane][self._filter(link)].slots if projection else nowhere)
            for lane, drawn in enumerate(self.drawn[link.name])
        ]

    def _project(self, link: Connection, sent: Sent) -> None:
        projection, source = link.projection, self.populations[link.source]
        assert projection
        site, target = source.site, self.populations[projection.target]

        def delayed(latest: Floats) -> Floats:
            """Connections with one delay share their line."""
            key = (
                id(latest),
                delays_of(projection, self.timing),
                link.name if len(delays_of(projection, self.timing)) > 1 else "",
            )
            if key not in self._lines:
                self._lines[key] = projections.delayed(
                    site, latest, source.by_column(projection.delay), delays_of(projection, self.timing)
                )
            return self._lines[key]

        def project(
            values: Callable[[], Floats], matrices: Any, into: Floats, factor: Any = 1.0, direct: Any = None
        ) -> None:
            """`matrices` are between members, and `factor` between columns."""
            if np.any(matrices):
                projections.project(site, values(), by_columns(matrices) * factor, into, direct)

        def by_columns(matrices: Any) -> Any:
            return matrices.repeat(target.classes, axis=1).repeat(source.classes, axis=2)

        def mean(point: Point) -> Any:
            own, sizes = self._own(point, link), point.network.populations[link.source].size
            assert own.projection
            coupling = point.network.coupling(own) / sizes
            return coupling * (point.network.wired_in_degree(own) == 0) if link.name in self.drawn else coupling

        channel = target.channels[self._filter(link)]
        project(lambda: delayed(sent.released), np.array(self._by_lane(mean)), channel.arriving, direct=channel.direct)
        if link.name in self.drawn and not (link.stp and link.stp.is_heterogeneous):
            for lane, wired in enumerate(self._wirings(link)):
                delivery.add_delivery(site, lane, sent.amounts[lane], wired, target.site.neurons[lane])
        if (
            self.level.spiking
            or self.network.is_uniform(link)
            or not self.network.feels_wiring(projection.target, self.level)
        ):
            return

        scatters = self._by_lane(lambda point: wiring_cumulants(point.network, self._own(point, link)))
        variance, quantal, third, lasting = (
            np.array([getattr(each, name) for each in scatters])
            for name in ("variance", "quantal", "third", "quenched")
        )
        sites = source.by_column(link.stp.sites) if link.stp else None
        assert isinstance(target.model, Neuron)
        times = target.model.tau_m + target.by_column(projection.receptor.tau_s)
        window = np.repeat(WINDOW * times.reshape(len(self.lanes), -1).mean(axis=1), site.width)
        powers = projections.powers(site, delayed(sent.released), delayed(sent.squared), sites, window)
        arriving = target.scatters[self._filter(link)].arriving
        tilt: Any = 1.0
        if target.offsets:
            rank, tau_m = (
                each[: target.site.cells.columns].reshape(len(self.lanes), -1, 1)
                for each in (target.offsets.rank, target.model.tau_m)
            )
            tilts = self._by_lane(lambda point: classes.tilt_of(point.network, self._own(point, link)))
            tilt = np.maximum(1.0 + rank * by_columns(np.array(tilts)), 0.0)
            factor = tau_m**2 * source.share.reshape(len(self.lanes), 1, -1)
            project(lambda: powers.slow_squared, lasting, target.offsets.lasting, factor)
        for sign, chosen in ((UP, third >= 0), (DOWN, third < 0)):
            project(lambda: powers.felt, variance * chosen, arriving[inputs.VARIANCE + sign], tilt)
            project(
                lambda: powers.unsure, quantal * chosen * (sites is not None), arriving[inputs.VARIANCE + sign], tilt
            )
            project(lambda: powers.cubed, np.abs(third) * chosen, arriving[inputs.THIRD + sign], tilt)
