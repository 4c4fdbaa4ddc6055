"""The step of the membrane potential, for every model with one.

The passes before it have left each neuron's own input in `Membrane.drive` and `Membrane.conductance`, in the form of
`receptors.MeanInput`. The step adds the mean input, moves V, and clears the two for the next block.
"""

from stprun.engine.receptors import MeanInput
from stprun.engine.spiking.blocks import Block, NeuronParameter, value_at
from stprun.equations.membrane import approximate_phi, drift_and_slope
from stprun.jit.decorators import kernel
from stprun.jit.simd import Real, at_least, where, wide_range
from stprun.jit.structs import Floats, Kernel, Reals, Reals2D, Struct, Tuples, tail


class Membrane(Struct):
    V: Reals  # mV, by slot
    # The steps for which a neuron is yet to be held at its reset, or -1 if it was free in this step. The padding is
    # held for ever.
    held: Reals
    mean: MeanInput
    drive: Reals2D  # (thread, neuron of the block)
    conductance: Reals2D


@kernel
def _move(V: Reals, held: Reals, i: int, change: Real) -> None:
    V[i] = where(held[i] <= 0.0, V[i] + change, V[i])
    held[i] = at_least(held[i] - 1.0, -1.0)


class LeakyStep(Struct):
    membrane: Membrane
    relaxation: Floats  # 1 - e^(-dt / tau_m), by column


def step_leaky(step: LeakyStep, block: Block) -> None:
    """Advance a leaky membrane with currents alone. This is exact."""
    membrane = step.membrane
    V, held = tail(membrane.V, block.first_slot), tail(membrane.held, block.first_slot)
    drive, mean_drive = membrane.drive[block.thread], membrane.mean.drive[block.column]
    relaxation = step.relaxation[block.column]
    for i in wide_range(block.size):
        _move(V, held, i, (mean_drive + drive[i]) - relaxation * V[i])
        drive[i] = 0.0


class ModelDrift(Struct):
    membrane: Membrane
    drift: Kernel
    drift_parameters: Tuples  # by column
    v_th: NeuronParameter


def add_drift(model: ModelDrift, block: Block) -> None:
    """Add the neuron model's own drift to the input, linearized about each neuron's potential."""
    membrane, parameters, dt = model.membrane, model.drift_parameters[block.column], block.dt
    V = tail(membrane.V, block.first_slot)
    drive, conductance = membrane.drive[block.thread], membrane.conductance[block.thread]
    for i in wide_range(block.size):
        drift, slope = drift_and_slope(model.drift, V[i], value_at(model.v_th, block, i), parameters)
        drive[i] += dt * (drift - slope * V[i])
        conductance[i] -= dt * slope


class LinearizedStep(Struct):
    """A drift that is only a leak needs no pass of its own, and is given here. For other models these are zero."""

    membrane: Membrane
    leak_exponent: Floats  # dt / tau_m, by column
    leak_drive: Floats  # mV, that times e_l


def step_linearized(step: LinearizedStep, block: Block) -> None:
    """Solve the linearized equation of any membrane. This is the exponential Rosenbrock-Euler method.

    It is of second order, and stable for any input.
    """
    membrane, c = step.membrane, block.column
    V, held = tail(membrane.V, block.first_slot), tail(membrane.held, block.first_slot)
    drive, conductance = membrane.drive[block.thread], membrane.conductance[block.thread]
    mean_drive = membrane.mean.drive[c] + step.leak_drive[c]
    mean_conductance = membrane.mean.conductance[c] + step.leak_exponent[c]
    for i in wide_range(block.size):
        exponent = mean_conductance + conductance[i]
        _move(V, held, i, ((mean_drive + drive[i]) - exponent * V[i]) * approximate_phi(exponent))
        drive[i] = conductance[i] = 0.0


class AdaptationCurrentState(Struct):
    membrane: Membrane
    w: Reals  # pA, by slot
    a: Floats  # nS; this and the rest by column
    e_l: Floats  # mV
    relaxation: Floats  # 1 - e^(-dt / tau_w)
    effect: Floats  # dt / c_m, in mV/pA


def step_adaptation_current(state: AdaptationCurrentState, block: Block) -> None:
    """Advance w and subtract it from the drive. It lives half a step ahead of V, which makes both of second order."""
    V, w = tail(state.membrane.V, block.first_slot), tail(state.w, block.first_slot)
    drive, c = state.membrane.drive[block.thread], block.column
    a, e_l, relaxation, effect = state.a[c], state.e_l[c], state.relaxation[c], state.effect[c]
    for i in wide_range(block.size):
        w[i] += relaxation * (a * (V[i] - e_l) - w[i])
        drive[i] -= effect * w[i]
