"""Putting together the passes of a population whose neurons each have their own potential."""

import math

import numpy as np
from numpy.typing import NDArray

from stprun.engine.activity import most_poisson_spikes
from stprun.engine.context import EMPTY_2D, BuildContext, Phase
from stprun.engine.receptors import Channel, Inputs
from stprun.engine.spiking import inputs, membrane, probes, thinning, threshold, wiring
from stprun.engine.spiking.blocks import BLOCK_SIZE, MOST_THREADS, NeuronLayout, NeuronParameter
from stprun.engine.spiking.inputs import Queue
from stprun.engine.spiking.membrane import Membrane
from stprun.engine.transfer import new_transfer_function
from stprun.equations.firing import MISSED_CROSSINGS
from stprun.equations.membrane import phi
from stprun.jit.simd import SIMD_WIDTH, WIDE_WIDTH
from stprun.jit.structs import Floats, Reals, padded, wide_zeros, zeros
from stprun.network.distributions import Distribution, mean_of
from stprun.network.populations import IntegrateAndFireNeurons, Neurons, PoissonNeurons
from stprun.network.tree import Array
from stprun.units import MS_PER_S

# The longest time constants, in steps, that single precision follows without a bias: of V, and of anything else.
_SINGLE_PRECISION_STEPS = 2_000, 20_000


def allows_single_precision(neurons: Neurons, dt: float) -> NDArray[np.bool_]:
    """Say for each member whether 32-bit floats can hold its neurons' state.

    That needs noise in the input, which outweighs the rounding. Escape noise adds up hazards that are too small for it.
    """
    is_noisy = np.zeros(len(neurons.size), bool) if neurons.sigma is None else neurons.sigma > 0
    for source in neurons.background:
        is_noisy |= (source.weight != 0) & (source.rate.bounds()[1] > 0)
    is_quick = neurons.tau_m <= _SINGLE_PRECISION_STEPS[0] * dt
    for tau in neurons.time_constants():
        is_quick &= tau <= _SINGLE_PRECISION_STEPS[1] * dt
    has_escape_noise = isinstance(neurons, IntegrateAndFireNeurons) and neurons.escape is not None
    return is_noisy & is_quick & (not has_escape_noise)


def white_noise_sd(neurons: Neurons, dt: float, leak_exponent: Array) -> Array:
    """Return the standard deviation (mV) that `sigma` gives the drive of one step. See `Inputs` for the exponent."""
    sigma = np.zeros(len(neurons.size)) if neurons.sigma is None else neurons.sigma
    return sigma * np.sqrt(dt / neurons.tau_m * phi(2.0 * leak_exponent))


class SpikingNeurons:
    """Builds one replica of a population."""

    def __init__(
        self,
        context: BuildContext,
        replica: int,
        neurons: Neurons,
        mean_inputs: Inputs,
        background_rates: list[Floats],
        queue_depths: dict[int, int],
    ) -> None:
        """`queue_depths` has the longest delay (steps) of the single synapses onto each channel, by its `id`."""
        self._context, self._neurons, self._inputs = context, neurons, mean_inputs
        size = int(context.sizes(replica).sum())
        spikes = context.add_spikes(size if neurons.fires_once_a_step else most_poisson_spikes(size))
        is_single = allows_single_precision(neurons, context.dt)[context.columns(replica)].all()
        self.layout = layout = NeuronLayout(context, replica, np.float32 if is_single else np.float64, spikes)
        self._membrane = Membrane(
            V=layout.in_slots(self._initial_potentials()),
            held=layout.in_slots(0.0, padding=math.inf),
            mean=mean_inputs.mean,
            drive=layout.scratch(),
            conductance=layout.scratch(),
        )
        backgrounds = [mean_inputs.channel(source.receptor) for source in neurons.background]
        depths = dict.fromkeys(map(id, backgrounds), 1) | queue_depths
        length = wiring.queue_length(layout.sizes)
        self.queues = {key: Queue(slots=wide_zeros(depth, length, dtype=layout.dtype)) for key, depth in depths.items()}

        for index, (channel, rate) in enumerate(zip(backgrounds, background_rates, strict=True)):
            self._add_background(index, self.queues[id(channel)], rate)
        filter_states = [(channel.mean, self._add_receptor(channel)) for channel in mean_inputs.channels]
        self._add_private_drive()
        if isinstance(neurons, IntegrateAndFireNeurons):
            self._add_integrate_and_fire(neurons)
        elif isinstance(neurons, PoissonNeurons):
            self._add_poisson(neurons)
        probes.record_state(layout, "V", self._membrane.V)
        probes.record_current(context, neurons, replica, filter_states, layout.recorded_slots(), self._membrane.V)

    def _signal_offsets(self) -> Array:
        """Return how far each neuron's signal is from its member's mean."""
        layout, offsets = self.layout, np.zeros(self.layout.sizes.sum())
        for index, distribution in enumerate(self._neurons.signal_distributions):
            offsets += layout.draw(distribution, f"mu {index}") - layout.by_neuron(mean_of(distribution))
        return offsets

    def _initial_potentials(self) -> Array:
        layout, neurons = self.layout, self._neurons
        if not isinstance(neurons, IntegrateAndFireNeurons):
            mean = neurons.free_potential(self._inputs.mean.signal[: self._context.n_columns])
            return layout.by_neuron(mean) + layout.by_neuron(neurons.resistance) * self._signal_offsets()
        if neurons.v_init is None:
            return layout.draw(neurons.v_reset, "v_reset")
        return layout.draw(neurons.v_init, f"v_init {self._context.replicas[layout.replica].trial}")

    def _block_streams(self, purpose: str, per_block: int = SIMD_WIDTH) -> NDArray[np.uint64]:
        return self._context.replica_streams(self.layout.replica, purpose, per_block * self.layout.n_blocks)

    def _add_background(self, index: int, queue: Queue, rate: Floats) -> None:
        background = inputs.BackgroundSpikes(
            queue=queue,
            streams=self._block_streams(f"background {index}"),
            weight=padded(self._neurons.background[index].weight),
            rate=rate,
            tails=wide_zeros(MOST_THREADS, inputs.TABLE_LENGTH),
            tabulated=zeros(MOST_THREADS, 2),
        )
        self.layout.add_pass(inputs.add_background_spikes, background)

    def _add_receptor(self, channel: Channel) -> Reals:
        """Add a receptor's pass, if it needs one. Return the state of each neuron's own filter, if it has one."""
        layout, receptor = self.layout, channel.receptor
        nothing = wide_zeros(0, dtype=layout.dtype)
        if id(channel) not in self.queues:
            if receptor.magnesium is not None:
                shared = inputs.SharedBlockedReceptor(membrane=self._membrane, mean=channel.mean)
                layout.add_pass(inputs.add_shared_blocked, shared)
            return nothing
        kind = inputs.CURRENT
        if receptor.is_conductance:
            kind = inputs.CONDUCTANCE if receptor.magnesium is None else inputs.BLOCKED
        order = 2
        if receptor.tau_rise is None:
            order = int(receptor.tau_s[layout.columns].any() or "neuron_I" in self._context.wanted)
        state = inputs.NeuronReceptor(
            membrane=self._membrane,
            mean=channel.mean,
            queue=self.queues[id(channel)],
            kind=kind,
            order=order,
            s=layout.zeros() if order >= 1 else nothing,
            r=layout.zeros() if order == 2 else nothing,
        )
        layout.add_pass(inputs.filter_input, state)
        return state.s

    def _add_private_drive(self) -> None:
        layout, neurons = self.layout, self._neurons
        if neurons.signal_distributions:
            drive = self._signal_offsets() * layout.by_neuron(self._inputs.mean.signal_effect)
            layout.add_pass(inputs.add_offsets, inputs.Offsets(membrane=self._membrane, drive=layout.in_slots(drive)))
        if neurons.sigma is not None:
            sd = padded(white_noise_sd(neurons, self._context.dt, self._inputs.leak_exponent))
            noise = inputs.WhiteNoise(membrane=self._membrane, streams=self._block_streams("sigma"), sd=sd)
            layout.add_pass(inputs.add_white_noise, noise)

    def _add_leaky_step(self) -> None:
        relaxation = padded(-np.expm1(-self._inputs.leak_exponent))
        self.layout.add_pass(membrane.step_leaky, membrane.LeakyStep(membrane=self._membrane, relaxation=relaxation))

    def _add_linearized_step(self, neurons: IntegrateAndFireNeurons) -> None:
        layout, leak_exponent = self.layout, self._context.dt / neurons.tau_m
        if not neurons.is_leaky:
            model = membrane.ModelDrift(
                membrane=self._membrane,
                drift=neurons.drift,
                drift_parameters=neurons.drift_table,
                v_th=layout.parameter(neurons.v_th, "v_th"),
            )
            layout.add_pass(membrane.add_drift, model)
            leak_exponent = np.zeros_like(leak_exponent)
        step = membrane.LinearizedStep(
            membrane=self._membrane, leak_exponent=padded(leak_exponent), leak_drive=padded(leak_exponent * neurons.e_l)
        )
        layout.add_pass(membrane.step_linearized, step)

    def _add_poisson(self, neurons: PoissonNeurons) -> None:
        self._add_leaky_step()
        state = thinning.Thinning(
            membrane=self._membrane,
            blocks=self.layout.blocks,
            spikes=self.layout.spikes,
            transfer=new_transfer_function(neurons.transfer),
            streams=self._context.replica_streams(self.layout.replica, "count", len(self.layout.sizes)),
        )
        self._context.program.add(Phase.FIRE, thinning.fire_by_thinning, state)

    def _add_integrate_and_fire(self, neurons: IntegrateAndFireNeurons) -> None:
        layout, dt, current = self.layout, self._context.dt, neurons.adaptation_current
        jumps = [term.jump for term in neurons.adaptation] + ([current.b] if current else [])
        baseline = self._baseline_threshold(neurons)
        firing = threshold.Firing(
            membrane=self._membrane,
            blocks=layout.blocks,
            spikes=layout.spikes,
            threshold=NeuronParameter(by_column=baseline.by_column, by_slot=layout.zeros())
            if neurons.adaptation
            else baseline,
            v_reset=layout.parameter(neurons.v_reset, "v_reset"),
            held_steps=padded(np.rint(neurons.t_ref / dt) - 1.0),
            spike_triggered=layout.zeros(len(jumps)),
            jumps=padded(jumps) if jumps else EMPTY_2D,
            fired=zeros(layout.n_slots, dtype=np.int32),
            n_fired=zeros(layout.n_blocks, dtype=np.int64),
            vectors=zeros(MOST_THREADS, BLOCK_SIZE // WIDE_WIDTH, dtype=np.int64),
        )
        if current and neurons.c_m is not None:
            adaptation = membrane.AdaptationCurrentState(
                membrane=self._membrane,
                w=firing.spike_triggered[-1],
                a=padded(current.a),
                e_l=padded(neurons.e_l),
                relaxation=padded(-np.expm1(-dt / current.tau_w)),
                effect=padded(MS_PER_S * dt / neurons.c_m * phi(self._inputs.leak_exponent)),
            )
            layout.add_pass(membrane.step_adaptation_current, adaptation)
            probes.record_state(layout, "w", adaptation.w)
        if self._inputs.is_exact:
            self._add_leaky_step()
        else:
            self._add_linearized_step(neurons)
        if neurons.adaptation:
            decay = padded([np.exp(-dt / term.tau) for term in neurons.adaptation])
            layout.add_pass(
                threshold.adapt_threshold, threshold.AdaptingThreshold(firing=firing, baseline=baseline, decay=decay)
            )
        self._add_firing(neurons, firing)

    def _baseline_threshold(self, neurons: IntegrateAndFireNeurons) -> NeuronParameter:
        """Return the potential at which each neuron fires before adaptation.

        Under white noise a hard threshold is lowered, to make up for the crossings that come and go within a step.
        """
        layout, lowering = self.layout, np.zeros(len(neurons.size))
        if neurons.escape is None:
            lowering = MISSED_CROSSINGS * white_noise_sd(neurons, self._context.dt, np.zeros(1))
        by_column = neurons.spike_threshold(mean_of(neurons.v_th)) - lowering
        by_slot = wide_zeros(0, dtype=layout.dtype)
        if isinstance(neurons.v_th, Distribution):
            deviations = layout.draw(neurons.v_th, "v_th") - layout.by_neuron(mean_of(neurons.v_th))
            if neurons.spikes_at_peak is not None:
                deviations *= 1.0 - layout.by_neuron(neurons.spikes_at_peak)
            by_slot = layout.in_slots(layout.by_neuron(by_column) + deviations)
        return NeuronParameter(by_column=padded(by_column), by_slot=by_slot)

    def _add_firing(self, neurons: IntegrateAndFireNeurons, firing: threshold.Firing) -> None:
        layout = self.layout
        if neurons.escape is None:
            layout.add_pass(threshold.fire_at_threshold, firing)
        else:
            escape = threshold.EscapeNoiseState(
                firing=firing,
                hazard=layout.zeros(),
                budget=layout.in_slots(0.0, padding=math.inf),
                c=padded(neurons.escape.c),
                sharpness=padded(1.0 / neurons.escape.delta_u),
                streams=self._block_streams("count", per_block=1),
            )
            layout.add_pass(threshold.fire_by_escape, escape)
        self._context.program.add(Phase.FIRE, threshold.collect_spikes, firing)
