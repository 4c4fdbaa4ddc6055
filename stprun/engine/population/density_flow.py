"""How far a step moves each cell of a density. This is the only part of it that knows the neuron model."""

from stprun.engine.population.density_grid import CEILING, Grid, potential_of
from stprun.engine.population.density_transport import Flow
from stprun.engine.population.linear_membrane import LinearMembrane
from stprun.engine.population.private_noise import PrivateNoise
from stprun.engine.receptors import MeanInput
from stprun.equations.membrane import linearized_driving_force
from stprun.jit.elementary import clip, exp
from stprun.jit.simd import at_least, positions, sqrt, where, wide_broadcast, wide_range
from stprun.jit.structs import Kernel, Struct, Tuples

_MOST_GROWTH = 2.0  # the exponent of a step on the upswing of a spike
_LEAST_STRETCH, _MOST_STRETCH = 0.1, 2.0
_LEAST_DIFFERENCE = 0.05  # mV, over which the drift's derivatives are taken


class FlowRequest(Struct):
    """What both kinds of flow are given."""

    grid: Grid
    flow: Flow
    column: int
    membrane: LinearMembrane
    noise: PrivateNoise
    dt: float
    threshold_rise: float  # mV, the mean by which V is above the grid's potential, since the threshold adapts


class LeakyFlow(Struct):
    pass


def set_leaky_flow(_: LeakyFlow, request: FlowRequest) -> None:
    """Set the exact flow of a leaky membrane with currents alone."""
    grid, flow, c, per_mV = request.grid, request.flow, request.column, 1.0 / request.grid.width
    relaxation, drive = 1.0 - request.membrane.leak[c], request.membrane.drive[c]
    noise = sqrt(request.noise.current[c]) * per_mV
    for cells in wide_range(grid.low, CEILING):
        flow.drift[cells] = (drive - relaxation * grid.ceiling) * per_mV - relaxation * (
            positions(cells) - (CEILING - 0.5)
        )
        flow.noise[cells], flow.stretch[cells] = noise, max(1.0 - relaxation, _LEAST_STRETCH)
        flow.uptake[cells] = request.membrane.uptake[c] * per_mV


class GeneralFlow(Struct):
    input: MeanInput
    drift: Kernel
    drift_parameters: Tuples  # by column
    v_th: float  # mV
    reference: float  # mV, at which the noise of conductances is given
    constant_drive: float  # mV, from the part of w that its field leaves out


def set_general_flow(model: GeneralFlow, request: FlowRequest) -> None:
    """Set the flow of any membrane, by an exponential Rosenbrock method of the third order."""
    grid, flow, c, per_mV = request.grid, request.flow, request.column, 1.0 / request.grid.width
    mean, noise, parameters, dt = model.input, request.noise, model.drift_parameters[request.column], request.dt
    noise_scale, half = 1.0 / request.membrane.uptake[c], max(0.5 * grid.width, _LEAST_DIFFERENCE)
    for cells in wide_range(grid.low, CEILING):
        V = potential_of(grid, positions(cells))
        drive, conductance = wide_broadcast(mean.drive[c] + model.constant_drive), wide_broadcast(mean.conductance[c])
        for index in range(len(mean.blocked)):
            receptor, p = mean.blocked[index], mean.blocked[index].parameters
            intercept, slope = linearized_driving_force(V, p.reversal[c], p.magnesium[c])
            drive += receptor.effect[c] * intercept
            conductance += receptor.effect[c] * slope
        lower, upper = model.drift(V - half, model.v_th, *parameters), model.drift(V + half, model.v_th, *parameters)
        drift, slope = model.drift(V, model.v_th, *parameters), (upper - lower) * (0.5 / half)
        curvature = (upper - 2.0 * drift + lower) * (1.0 / (half * half))
        drift += curvature * (grid.width * grid.width / 24.0)  # the mean over the cell
        flow.curvature[cells] = curvature * (dt * grid.width / 6.0)
        exponent = at_least(conductance - dt * slope, -_MOST_GROWTH)
        stretch = exp(-exponent)
        uptake = per_mV * where(abs(exponent) < 0.01, 1.0 - 0.5 * exponent, (1.0 - stretch) / exponent)
        flow.stretch[cells] = clip(stretch, _LEAST_STRETCH, _MOST_STRETCH)
        above = V + (request.threshold_rise - model.reference)
        variance = noise.current[c] + above * (noise.current_slope[c] + above * noise.current_curvature[c])
        flow.drift[cells] = clip((dt * drift + drive - conductance * V) * uptake, -1e6, 1e6)
        flow.noise[cells] = noise_scale * sqrt(at_least(variance, 0.0)) * uptake
        flow.uptake[cells] = uptake
