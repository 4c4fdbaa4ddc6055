"""How far a step moves each cell of a density. This is the only part of it that knows the neuron model."""

from stprun.engine.population.density_grid import CEILING, Grid, potential_of
from stprun.engine.population.density_transport import Flow
from stprun.engine.population.linear_membrane import LinearMembrane
from stprun.engine.population.private_noise import PrivateNoise
from stprun.engine.receptors import MeanInput
from stprun.equations.membrane import drift_and_slope, linearized_driving_force
from stprun.jit.elementary import clip, exp
from stprun.jit.simd import at_least, positions, sqrt, where, wide_broadcast, wide_range
from stprun.jit.structs import Kernel, Struct, Tuples

_MOST_GROWTH = 2.0  # the exponent of a step on the upswing of a spike


class FlowRequest(Struct):
    """What both kinds of flow are given."""

    grid: Grid
    flow: Flow
    column: int
    membrane: LinearMembrane
    noise: PrivateNoise
    noise_scale: float  # by which the filtered current is reduced, to make up for the grid
    dt: float


class LeakyFlow(Struct):
    pass


def set_leaky_flow(_: LeakyFlow, request: FlowRequest) -> None:
    """Set the exact flow of a leaky membrane with currents alone."""
    grid, flow, c, per_mV = request.grid, request.flow, request.column, 1.0 / request.grid.width
    relaxation, drive = 1.0 - request.membrane.leak[c], request.membrane.drive[c]
    noise = request.noise_scale * sqrt(request.noise.current[c]) * per_mV
    for cells in wide_range(grid.low, CEILING):
        flow.drift[cells] = (drive - relaxation * grid.ceiling) * per_mV - relaxation * (
            positions(cells) - (CEILING - 0.5)
        )
        flow.noise[cells] = noise
        flow.uptake[cells] = request.membrane.uptake[c] * per_mV


class GeneralFlow(Struct):
    input: MeanInput
    drift: Kernel
    drift_parameters: Tuples  # by column
    v_th: float  # mV
    reference: float  # mV, at which the noise of conductances is given
    constant_drive: float  # mV, from the part of w that its field leaves out


def set_general_flow(model: GeneralFlow, request: FlowRequest) -> None:
    """Set the flow of any membrane, by the exponential Rosenbrock-Euler method as at micro."""
    grid, flow, c, per_mV = request.grid, request.flow, request.column, 1.0 / request.grid.width
    mean, noise, parameters, dt = model.input, request.noise, model.drift_parameters[request.column], request.dt
    noise_scale = request.noise_scale / request.membrane.uptake[c]
    for cells in wide_range(grid.low, CEILING):
        V = potential_of(grid, positions(cells))
        drive, conductance = wide_broadcast(mean.drive[c] + model.constant_drive), wide_broadcast(mean.conductance[c])
        for index in range(len(mean.blocked)):
            receptor, p = mean.blocked[index], mean.blocked[index].parameters
            intercept, slope = linearized_driving_force(V, p.reversal[c], p.magnesium[c])
            drive += receptor.effect[c] * intercept
            conductance += receptor.effect[c] * slope
        drift, slope = drift_and_slope(model.drift, V, model.v_th, parameters)
        exponent = at_least(conductance - dt * slope, -_MOST_GROWTH)
        uptake = per_mV * where(abs(exponent) < 0.01, 1.0 - 0.5 * exponent, (1.0 - exp(-exponent)) / exponent)
        above = V - model.reference
        variance = noise.current[c] + above * (noise.current_slope[c] + above * noise.current_curvature[c])
        flow.drift[cells] = clip((dt * drift + drive - conductance * V) * uptake, -1e6, 1e6)
        flow.noise[cells] = noise_scale * sqrt(at_least(variance, 0.0)) * uptake
        flow.uptake[cells] = uptake
