"""Building the stages of one population: first those of its input, and then those that make it fire."""

from dataclasses import replace

import numpy as np

from stprun.engine import outputs, poisson_neurons, rate_units, sources
from stprun.engine.context import EMPTY, BuildContext, Output, Program, Replica, TimeGrid
from stprun.engine.population import cohorts, heterogeneity
from stprun.engine.population.density_setup import DensityBuilder
from stprun.engine.population.linear_membrane import LinearMembrane, add_linear_membrane
from stprun.engine.population.private_noise import NoiseInputs
from stprun.engine.population.renewal import NO_MOMENTS, add_renewal_counts
from stprun.engine.population.solver_choice import uses_density
from stprun.engine.projections import Diagonal, Inbox, new_inbox
from stprun.engine.receptors import Inputs
from stprun.engine.signals import SignalFeed
from stprun.engine.spiking import probes
from stprun.engine.spiking.blocks import Blocks
from stprun.engine.spiking.neurons import SpikingNeurons
from stprun.jit.structs import Floats, Reals2D, padded
from stprun.levels import Level
from stprun.network.delays import delay_steps
from stprun.network.distributions import mean_of
from stprun.network.input_statistics import typical_input
from stprun.network.network import Network
from stprun.network.populations import (
    DrivenPopulation,
    IntegrateAndFireNeurons,
    Neurons,
    PoissonNeurons,
    PoissonSource,
    RateUnits,
)
from stprun.network.recorded import RecordedSource
from stprun.network.synapses import Projection, Receptor


def has_own_potentials(network: Network, index: int, level: Level) -> bool:
    """Say whether each neuron of a population needs a potential of its own at this level."""
    neurons = network.populations[index]
    if not (level.spiking and isinstance(neurons, Neurons)):
        return False
    differ = network.has_private_noise(index, level) or bool(neurons.signal_distributions)
    return differ or isinstance(neurons, IntegrateAndFireNeurons)


class BuiltPopulation:
    """A population in all replicas of a batch, while the program is built."""

    def __init__(
        self,
        network: Network,
        index: int,
        level: Level,
        grid: TimeGrid,
        replicas: list[Replica],
        program: Program,
        wanted: frozenset[str],
        recorded_neurons: int,
    ) -> None:
        self._network, self._index = network, index
        self.given = given = network.populations[index]
        classes = heterogeneity.classes_of(network, index, heterogeneity.class_counts(network, index, level))
        self.context = context = BuildContext(
            given.name,
            level,
            grid,
            replicas,
            program,
            given.size,
            classes.member,
            classes.weight,
            wanted,
            recorded_neurons,
        )
        context.outputs["A"] = Output(context.activity.bin_spikes, context.activity.inverse_size / context.dt)
        self.z_score = classes.z_score
        self.feeds: list[SignalFeed] = []
        self.moments = NO_MOMENTS  # what its neurons carry for their synapses
        # Which of these it gets depends on its model and the level.
        self.inputs: Inputs | None = None
        self.fluctuation: Inbox | None = None
        self.offsets: heterogeneity.ClassOffsets | None = None
        self.noise: NoiseInputs | None = None
        self._membrane: LinearMembrane | None = None
        self.spiking: list[SpikingNeurons] = []

    def inbox(self, receptor: Receptor) -> Inbox:
        assert self.inputs
        return self.inputs.channel(receptor).mean.inbox

    def unfiltered_inbox(self, receptor: Receptor) -> Inbox:
        """Return the inbox for input that acts like that of a receptor, but bypasses its filter."""
        return self.inbox(_without_filter(receptor))

    def queue(self, replica: int, receptor: Receptor) -> Reals2D:
        assert self.inputs
        return self.spiking[replica].queues[id(self.inputs.channel(receptor))].slots

    def blocks(self, replica: int) -> Blocks:
        return self.spiking[replica].layout.blocks

    def add_input_stages(self, queue_depths: list[tuple[Projection, int]]) -> None:
        """`queue_depths` are the projections through single synapses, with the steps that each must queue."""
        given, context = self.given, self.context
        if not isinstance(given, DrivenPopulation):
            return
        self.feeds.append(SignalFeed(context, given.signal, given.signal_key))
        outputs.offer(context, given.signal_key, self.feeds[0].table.value)
        if isinstance(given, RateUnits):
            zero = np.zeros(context.n_columns)
            self._add_inputs(zero, signal_scale=zero + 1.0, constant_drive=zero, effect_scale=1.0 / context.dt)
            self.fluctuation = new_inbox(context) if context.level.noisy else None
        elif isinstance(given, Neurons):
            self._add_membrane_inputs(context.by_column(given), queue_depths)

    def _add_inputs(
        self, leak_exponent: Floats, signal_scale: Floats, constant_drive: Floats, effect_scale: float = 1.0
    ) -> Inputs:
        network, context = self._network, self.context
        self.inputs = Inputs(
            context, self.feeds[0].table.value, leak_exponent, signal_scale, constant_drive, effect_scale
        )
        for receptor in network.receptors(self._index):
            self.inputs.channel(receptor)
            if context.grid.substeps > 1 and receptor.tau_rise is None and self._has_overdue_input(receptor):
                self.inputs.channel(_without_filter(receptor))
        return self.inputs

    def _has_overdue_input(self, receptor: Receptor) -> bool:
        """Say whether a delay onto a receptor is shorter than a step. See `delays.delay_on_grid`."""
        grid = self.context.grid
        return bool(receptor.tau_s.any()) and any(
            projection.receptor is receptor and delay_steps(projection.delay, grid.timing.dt).start < grid.substeps
            for _, projection in self._network.into(self._index)
        )

    def _add_membrane_inputs(self, neurons: Neurons, queue_depths: list[tuple[Projection, int]]) -> None:
        network, context, index = self._network, self.context, self._index
        assert isinstance(self.given, Neurons)
        is_leaky = not isinstance(neurons, IntegrateAndFireNeurons) or neurons.is_leaky
        is_exact = is_leaky and not any(receptor.is_conductance for receptor in network.receptors(index))
        exponent = context.dt / neurons.tau_m
        inputs = self._add_inputs(
            exponent * is_exact,
            signal_scale=exponent * neurons.resistance,
            constant_drive=-np.expm1(-exponent) * neurons.e_l * is_exact,
        )
        backgrounds = []
        for position, source in enumerate(self.given.background):
            self.feeds.append(SignalFeed(context, source.rate, f"background {position}"))
            backgrounds.append((inputs.channel(source.receptor), self.feeds[-1].table.value))

        if has_own_potentials(network, index, context.level):
            depths: dict[int, int] = {}
            for projection, depth in queue_depths:
                key = id(inputs.channel(projection.receptor))
                depths[key] = max(depths.get(key, 1), depth)
            rates = [rate for _, rate in backgrounds]
            self.spiking = [
                SpikingNeurons(context, i, neurons, inputs, rates, depths) for i in range(len(context.replicas))
            ]
            return
        has_noise = network.has_private_noise(index, context.level)
        if has_noise or context.has_classes:
            typical = context.by_column(typical_input(network, index, network.feels_wiring(index, context.level)))
        if context.has_classes:
            self.offsets = heterogeneity.add_class_offsets(context, neurons, typical, self.z_score, inputs)
        if has_noise or isinstance(neurons, IntegrateAndFireNeurons):
            self._membrane = add_linear_membrane(context, neurons, inputs)
        if has_noise and self._membrane:
            self.noise = NoiseInputs(context, neurons, typical, self._membrane)
            for source, (channel, rate) in zip(neurons.background, backgrounds, strict=True):
                channel.mean.inbox.diagonals.append(Diagonal(sent=rate, weights=padded(source.weight * context.dt)))
                self.noise.add_background(channel, source.weight, rate)

    def add_firing_stages(self) -> None:
        context, is_gaussian = self.context, self._network.gaussian_counts
        population = context.by_column(self.given)
        if isinstance(population, PoissonSource):
            sources.add_poisson_source(context, population, self.feeds[0].table, is_gaussian)
        elif isinstance(population, RecordedSource):
            sources.add_recording(context, population)
        elif self.spiking:
            for neurons in self.spiking:
                neurons.layout.finish()
        elif not self.inputs:
            raise TypeError(f"the engine has no form for {population.kind} populations")
        elif isinstance(population, RateUnits):
            rate_units.add_rate_units(
                context, population, self.inputs.mean, self.fluctuation or new_inbox(context), is_gaussian
            )
        elif isinstance(population, PoissonNeurons):
            noise = self.noise.noise if self.noise else None
            h = poisson_neurons.add_poisson_neurons(context, population, self.inputs.mean, noise, is_gaussian)
            outputs.offer(context, "V", h)
            if context.level.spiking:
                probes.record_shared_potential(
                    context, population, h, [channel.mean for channel in self.inputs.channels]
                )
        elif isinstance(population, IntegrateAndFireNeurons):
            self._add_solvers(population, self.inputs)

    def _add_solvers(self, neurons: IntegrateAndFireNeurons, inputs: Inputs) -> None:
        context = self.context
        assert self._membrane
        v_th = mean_of(neurons.v_th) + (self.offsets.threshold_shift[: context.n_columns] if self.offsets else 0.0)
        sums = {name: context.zeros() if name in context.wanted else EMPTY for name in ("V", "w")}
        context.outputs |= {name: Output(values) for name, values in sums.items() if len(values)}
        candidates = context.activity.size.copy()
        is_density = uses_density(self._network, self._index, context.level)[context.member_of_column]
        if not is_density.all():
            noise, columns = self.noise.noise if self.noise else None, np.flatnonzero(~is_density).tolist()
            cohorts.add_cohorts(context, neurons, columns, v_th, self._membrane, noise, self.moments, sums["V"])
        if is_density.any():
            assert self.noise
            builder = DensityBuilder(
                context, neurons, v_th, inputs, self.noise, self.moments, candidates, sums["V"], sums["w"]
            )
            for column in np.flatnonzero(is_density).tolist():
                builder.add(column)
        add_renewal_counts(context, candidates)


def _without_filter(receptor: Receptor) -> Receptor:
    return replace(receptor, tau_s=np.zeros(len(receptor.tau_s)))
