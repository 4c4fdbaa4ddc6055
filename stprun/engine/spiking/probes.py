"""Recording the state of neurons: of single ones, and the mean over each member."""

import numpy as np

from stprun.engine.context import EMPTY, BuildContext, Output, Phase
from stprun.engine.loop import Clock
from stprun.engine.receptors import MeanReceptor
from stprun.engine.spiking.blocks import Blocks, NeuronLayout
from stprun.equations.membrane import driving_force
from stprun.jit.simd import positions, simd_sum, where, wide_range
from stprun.jit.structs import Floats, Integers, Reals, Struct, tail, zeros
from stprun.network.populations import Neurons
from stprun.units import MS_PER_S


def neuron_sums(context: BuildContext, name: str, replica: int, is_fraction: bool = False) -> Floats:
    """Return one replica's part of the sums behind a variable of single neurons."""
    count = len(context.recorded(replica)[0])
    if name not in context.outputs:
        context.outputs[name] = Output(zeros(count * len(context.replicas)), is_fraction=is_fraction)
    return context.outputs[name].sums[replica * count :]


class Probe(Struct):
    values: Reals
    indices: Integers  # of the recorded neurons in `values`
    sums: Floats


def sample_neurons(probe: Probe, clock: Clock) -> None:
    for neuron in range(len(probe.indices)):
        probe.sums[neuron] += probe.values[probe.indices[neuron]]


class MeanProbe(Struct):
    values: Reals  # by slot
    blocks: Blocks
    sums: Floats  # by column


def sample_mean(probe: MeanProbe, clock: Clock) -> None:
    blocks = probe.blocks
    for index in range(len(blocks.column)):
        values, total = tail(probe.values, blocks.first_slot[index]), 0.0
        for i in wide_range(blocks.size[index]):
            total += where(positions(i) < blocks.size[index], values[i], 0.0)
        probe.sums[blocks.column[index]] += simd_sum(total)


def record_state(layout: NeuronLayout, name: str, values: Reals) -> None:
    """Record a state variable of one replica's neurons, in whichever ways it is wanted."""
    context = layout.context
    if f"neuron_{name}" in context.wanted:
        sums = neuron_sums(context, f"neuron_{name}", layout.replica)
        context.program.add(
            Phase.FIRE, sample_neurons, Probe(values=values, indices=layout.recorded_slots()[1], sums=sums)
        )
    if name in context.wanted:
        output = context.outputs.setdefault(name, Output(context.zeros(), context.activity.inverse_size))
        context.program.add(Phase.FIRE, sample_mean, MeanProbe(values=values, blocks=layout.blocks, sums=output.sums))


class CurrentProbe(Struct):
    """The current through one receptor."""

    mean: MeanReceptor
    s: Reals  # what single synapses add to the mean, by slot; or empty
    V: Reals  # by slot; empty for neurons that share their potential, and so have no conductance
    columns: Integers  # of the recorded neurons
    slots: Integers
    scale: Floats  # from mV a step to the unit of I, by column
    sums: Floats


def sample_current(probe: CurrentProbe, clock: Clock) -> None:
    p = probe.mean.parameters
    for neuron in range(len(probe.slots)):
        c, slot = probe.columns[neuron], probe.slots[neuron]
        current = probe.mean.s[c] + (probe.s[slot] if len(probe.s) else 0.0)
        if len(p.reversal):
            current *= driving_force(probe.V[slot], p.reversal[c], p.magnesium[c] if len(p.magnesium) else 0.0)
        probe.sums[neuron] += probe.scale[c] * current


def record_current(
    context: BuildContext,
    neurons: Neurons,
    replica: int,
    receptors: list[tuple[MeanReceptor, Reals]],
    where_recorded: tuple[Integers, Integers],
    V: Reals = EMPTY,
) -> None:
    """Record the synaptic current of single neurons, if it is wanted. Each receptor comes with its `CurrentProbe.s`."""
    if "neuron_I" not in context.wanted:
        return
    sums = neuron_sums(context, "neuron_I", replica)
    scale = (neurons.tau_m if neurons.c_m is None else neurons.c_m / MS_PER_S) / context.dt
    columns, slots = where_recorded
    for mean, s in receptors:
        probe = CurrentProbe(mean=mean, s=s, V=V, columns=columns, slots=slots, scale=scale, sums=sums)
        context.program.add(Phase.FIRE, sample_current, probe)


def record_shared_potential(context: BuildContext, neurons: Neurons, h: Floats, receptors: list[MeanReceptor]) -> None:
    """Record single neurons that share their input, and so their potential."""
    for replica in range(len(context.replicas)):
        columns = context.recorded(replica)[0] + context.columns(replica).start
        if "neuron_V" in context.wanted:
            sums = neuron_sums(context, "neuron_V", replica)
            context.program.add(Phase.FIRE, sample_neurons, Probe(values=h, indices=columns, sums=sums))
        private = [(receptor, EMPTY) for receptor in receptors]
        record_current(context, neurons, replica, private, (columns, np.zeros_like(columns)))
