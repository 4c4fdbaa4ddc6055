"""The membrane of a column as a linear step, V <- V * leak + drive.

That is exact for leaky neurons with currents. Conductances shorten the time constant, so the step is then worked out
anew in each step, with any magnesium block linearized at the threshold. A model's further terms are left out.
"""

import numpy as np

from stprun.engine.context import BuildContext, Phase
from stprun.engine.loop import Clock
from stprun.engine.receptors import Inputs, MeanInput
from stprun.equations.membrane import linearized_driving_force, phi
from stprun.jit.elementary import one_minus_exp
from stprun.jit.simd import SIMD_WIDTH, at_least, simd_range
from stprun.jit.structs import Floats, Struct, padded
from stprun.network.input_statistics import reference_potential
from stprun.network.populations import Neurons

_LEAST_LEAK = 0.25  # of that at rest: a magnesium block can make the slope conductance negative


class LinearMembrane(Struct):
    leak: Floats
    uptake: Floats  # what is left at the end of a step of an input that arrives in it
    drive: Floats  # mV
    time_constant: Floats  # in steps; with a vector to spare


class Linearization(Struct):
    input: MeanInput
    result: LinearMembrane
    leak_exponent: Floats  # dt / tau_m
    e_l: Floats  # mV
    reference: Floats  # mV


def add_linear_membrane(context: BuildContext, neurons: Neurons, inputs: Inputs) -> LinearMembrane:
    exponent = context.dt / neurons.tau_m
    membrane = LinearMembrane(
        leak=padded(np.exp(-exponent)),
        uptake=padded(phi(exponent)),
        drive=inputs.mean.drive if inputs.is_exact else context.zeros(),
        time_constant=padded(np.pad(1.0 / exponent, (0, SIMD_WIDTH), "edge")),
    )
    if not inputs.is_exact:
        linearization = Linearization(
            input=inputs.mean,
            result=membrane,
            leak_exponent=padded(exponent),
            e_l=padded(neurons.e_l),
            reference=padded(reference_potential(neurons)),
        )
        context.program.add(Phase.RECEIVE, linearize, linearization)
    return membrane


def linearize(linearization: Linearization, clock: Clock) -> None:
    mean, result = linearization.input, linearization.result
    for c in simd_range(mean.n_columns):
        at_rest, reference = linearization.leak_exponent[c], linearization.reference[c]
        drive = mean.drive[c] + at_rest * linearization.e_l[c]
        exponent = mean.conductance[c] + at_rest
        for index in range(len(mean.blocked)):
            receptor, p = mean.blocked[index], mean.blocked[index].parameters
            intercept, slope = linearized_driving_force(reference, p.reversal[c], p.magnesium[c])
            drive += receptor.effect[c] * intercept
            exponent += receptor.effect[c] * slope
        bounded = at_least(exponent, _LEAST_LEAK * at_rest)
        drive += (bounded - exponent) * reference
        relaxation, time_constant = one_minus_exp(bounded), 1.0 / bounded
        result.leak[c] = 1.0 - relaxation
        result.uptake[c] = relaxation * time_constant
        result.drive[c] = drive * relaxation * time_constant
        result.time_constant[c] = time_constant
