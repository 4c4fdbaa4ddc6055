"""Integrate-and-fire neurons with private noise as a density over the potential. docs/mf2-age.md derives it.

A step puts back the neurons whose refractory time ends, fits the grid to the input, moves the density
(`density_transport`), and takes what has passed the threshold as the neurons that are expected to fire. With an
adapting threshold, the potential here is V less that adaptation.
"""

import math

from stprun.engine.activity import Activity
from stprun.engine.loop import Clock
from stprun.engine.population import density_transport as transport
from stprun.engine.population.density_adaptation import Adaptation
from stprun.engine.population.density_flow import FlowRequest
from stprun.engine.population.density_grid import (
    CEILING,
    FLOOR,
    MOST_NOISE_CELLS,
    N_CELLS,
    Grid,
    cell_of,
    potential_of,
    regrid,
    trim,
)
from stprun.engine.population.density_intervals import interval_cv
from stprun.engine.population.density_nodes import set_transitions
from stprun.engine.population.density_threshold import early_share, filtered_allowance, white_allowance
from stprun.engine.population.density_transport import Transport
from stprun.engine.population.density_white_noise import set_kernel
from stprun.engine.population.linear_membrane import LinearMembrane
from stprun.engine.population.private_noise import DOWN_THIRD, DOWN_VARIANCE, UP_THIRD, UP_VARIANCE, PrivateNoise
from stprun.engine.population.renewal import PerNeuronMoments
from stprun.equations.noise import bent_skew, filter_steps
from stprun.jit.decorators import kernel, routine
from stprun.jit.elementary import clip, exp
from stprun.jit.simd import (
    WIDE_WIDTH,
    at_least,
    positions,
    simd_sum,
    where,
    wide_broadcast,
    wide_range,
)
from stprun.jit.structs import Floats, Floats2D, Integers, Stage, Struct, run

FINENESS = 1.25  # cells for each standard deviation that the noise adds in a step
_CURRENT_SHARE = 0.8  # filtered noise needs finer cells than white noise of the same variance
_MOST_BEND = 0.25
_RATE_AVERAGING = 0.03  # s
_REVIEW_INTERVAL = 4  # steps


class Refractory(Struct):
    """The neurons that are held at their reset, by the step in which they return.

    A row has their share of the population at each node, and then the sum of each further field over them.
    """

    ring: Floats2D
    steps: int  # whole steps for which a neuron is held
    late_share: float  # of those that are held one step longer, so that the mean time is right
    head_start: float  # steps: how long ago they should have returned, if even the next step is too late
    decay: Floats  # of each field over `steps`
    count: float


class Density(Struct):
    """One column of a population."""

    activity: Activity
    column: int
    candidates: Floats  # of `RenewalCounts`
    membrane: LinearMembrane
    noise: PrivateNoise
    moments: PerNeuronMoments
    carried: Integers  # the quantities of `moments` that have a field; the others decay at once
    grid: Grid
    transport: Transport
    # These stages are compiled apart, so that a network waits only for those that it needs.
    before_move: list[Stage]  # the first pass, and then any adaptation and white noise
    after_move: list[Stage]  # the third pass, if there is white noise
    set_flow: Stage
    flow_request: FlowRequest
    refractory: Refractory
    adaptation: Adaptation
    cv_table: Floats2D

    v_reset: float  # mV
    v_th: float
    threshold: float  # mV, the ceiling before it is lowered
    c: float  # Hz, of escape noise; 0 for a hard threshold
    delta_u: float  # mV
    sigma_allowance: float  # mV, by which micro lowers the threshold for `sigma`
    per_substep: float  # micro's step as a share of this level's
    fineness: float
    n_threshold_terms: int  # the first fields of adaptation are those of the threshold

    mass: float  # the share of the neurons that the grid should hold
    missing: float  # by which rounding has left it short of that
    totals: Floats  # of each field, over the grid and the refractory neurons
    early_share: float  # of the neurons that pass the ceiling in this step, which fire in the next
    waiting: float  # the share of all neurons that do so
    last_current_sd: float  # mV
    usual_white: float  # these three are averages over recent steps
    usual_current: float
    usual_load: float


@routine
def _hold_fired(density: Density, step: int) -> None:
    """Put the neurons that fired in the last step among the refractory ones."""
    held, moving, n_nodes, c = density.refractory, density.transport, density.grid.n_nodes, density.column
    share, fired = density.activity.reset_count[c] * density.activity.inverse_size[c], moving.fired_by_field[0]
    if share == 0.0:
        return
    early, late = held.ring[(step + held.steps) % len(held.ring)], held.ring[(step + held.steps + 1) % len(held.ring)]
    # The noise goes on while they are held, and so they forget a part of the node that they fired from.
    kept = density.noise.memory[c] ** (held.steps + held.late_share) if fired > 1e-13 else 0.0
    for node in range(n_nodes):
        at_node = share * (
            kept * moving.fired_by_node[node] / max(fired, 1e-13) + (1.0 - kept) * moving.chain.weights[node]
        )
        early[node] += (1.0 - held.late_share) * at_node
        late[node] += held.late_share * at_node
    for field in range(1, density.grid.n_fields):
        if field > moving.n_adaptation:
            mean = density.moments.post_spike[density.carried[field - moving.n_adaptation - 1], c]
        elif fired > 1e-13:
            mean = density.adaptation.jump[field - 1] + moving.fired_by_field[field] / fired
        else:
            mean = density.adaptation.jump[field - 1]
        density.totals[field] += share * mean
        early[n_nodes + field] += (1.0 - held.late_share) * share * mean * held.decay[field]
        late[n_nodes + field] += held.late_share * share * mean * held.decay[field] * moving.decay[field]
    density.totals[0] += share
    held.count += density.activity.reset_count[c]


@routine
def _return_to_reset(density: Density, step: int) -> None:
    """Put the neurons whose refractory time ends back into the grid."""
    held, grid, c = density.refractory, density.grid, density.column
    due, share = held.ring[step % len(held.ring)], 0.0
    for node in range(grid.n_nodes):
        share += due[node]
    if share <= 0.0:
        return
    reset = density.v_reset
    reset += held.head_start * (density.membrane.drive[c] - (1.0 - density.membrane.leak[c]) * reset)
    for term in range(density.n_threshold_terms):
        reset -= due[grid.n_nodes + 1 + term] / share
    if cell_of(grid, reset) < FLOOR:
        _change_width(density, 1.25 * (grid.ceiling - reset) / (N_CELLS - MOST_NOISE_CELLS))
    cell = min(cell_of(grid, reset), CEILING - 1.0)
    first = int(cell) // WIDE_WIDTH * WIDE_WIDTH
    grid.low = min(grid.low, first)
    due[grid.n_nodes] = share
    for cells in wide_range(first, min(int(cell) + 2, CEILING)):
        landing = at_least(1.0 - abs((positions(cells) - first) - (cell - first)), 0.0)
        for field in range(grid.n_fields):
            of_field = landing * (due[grid.n_nodes + field] / share)
            for node in range(grid.n_nodes):
                grid.rows[field * grid.n_nodes + node, cells] += of_field * due[node]
    for entry in range(grid.n_nodes + grid.n_fields):
        due[entry] = 0.0
    density.mass += share
    held.count -= share * density.activity.size[c]


@routine
def _change_width(density: Density, width: float) -> None:
    grid, escape, dt = density.grid, density.transport.escape, density.flow_request.dt
    regrid(grid, width, density.transport.mixed[0])
    if len(escape):
        for cells in wide_range(FLOOR, CEILING):
            gap = (density.threshold - density.v_th) + (positions(cells) - (CEILING - 0.5)) * width
            exposure = dt * density.c * exp(gap / density.delta_u)
            escape[cells] = where(exposure < 0.01, exposure * (1.0 - 0.5 * exposure), 1.0 - exp(-exposure))


@kernel
def _white_reach(noise: PrivateNoise, c: int) -> float:
    """Return how far (mV) the white noise of this step can move a neuron."""
    up = noise.jumps[UP_THIRD, c] / max(noise.jumps[UP_VARIANCE, c], 1e-100)
    down = noise.jumps[DOWN_THIRD, c] / max(noise.jumps[DOWN_VARIANCE, c], 1e-100)
    return 5.0 * (math.sqrt(noise.white[c]) + max(up, down))


@routine
def _fit_grid(density: Density, step: int) -> None:
    """Change the cells if this step would leave the grid, or if they no longer suit the noise."""
    grid, c, white_reach = density.grid, density.column, _white_reach(density.noise, density.column)
    lowest = potential_of(grid, grid.low)
    deepest_current = 2.0 * math.sqrt(density.noise.current[c]) * density.transport.chain.values[0]
    lowest = min(lowest, lowest * density.membrane.leak[c] + density.membrane.drive[c] + deepest_current) - white_reach
    finest = max((grid.ceiling - lowest) / (N_CELLS - MOST_NOISE_CELLS), white_reach / MOST_NOISE_CELLS)
    suitable = min(
        math.sqrt(density.usual_white + _CURRENT_SHARE * density.usual_current), density.transport.widest_cell
    )
    wanted = max(suitable / density.fineness, 1.25 * finest)
    if grid.width < finest or step == 0 or (step % _REVIEW_INTERVAL == 0 and not 0.87 < grid.width / wanted < 1.15):
        _change_width(density, wanted)


@routine
def _estimate_interval_cv(density: Density) -> None:
    """Estimate the coefficient of variation of the interspike intervals."""
    grid, c = density.grid, density.column
    tau = density.membrane.time_constant[c]
    sigma = math.sqrt(2.0 * density.noise.variance[c] + 3.0 * density.delta_u**2) + 1e-3 * grid.width
    distance = max(density.v_th - density.v_reset, 0.0) / sigma
    refractory = density.refractory.steps + density.refractory.late_share + 0.5
    density.activity.interval_cv[c] = interval_cv(
        density.cv_table, distance, 1.0 / (density.usual_load * tau + 1e-9), refractory / tau
    )


@routine
def _lower_threshold(density: Density, filtered: float) -> float:
    """Set the ceiling for this step's noise, and return by how many cells it has sunk."""
    if density.c:
        return 0.0
    c, per_substep, grid = density.column, density.per_substep, density.grid
    white, memory = density.noise.white[c], density.noise.memory[c]
    drift = density.membrane.drive[c] - (1.0 - density.membrane.leak[c]) * density.v_th
    for_white, for_filtered = density.sigma_allowance, 0.0
    if white > 0.0:
        for_white += white_allowance(white, drift, per_substep)
    if filtered > 0.0:
        for_filtered = filtered_allowance(filtered, memory, drift, per_substep)
    density.early_share = early_share(white, filtered, memory, drift, per_substep)
    before, grid.ceiling = grid.ceiling, density.threshold - math.sqrt(for_white**2 + for_filtered**2)
    return (before - grid.ceiling) / grid.width


class WhiteNoise(Struct):
    noise: PrivateNoise
    column: int


def set_white_noise(white: WhiteNoise, moving: Transport) -> None:
    """Turn this step's white noise into the probabilities to move by so many cells."""
    jumps, c, per_mV = white.noise.jumps, white.column, 1.0 / moving.grid.width
    up = jumps[UP_VARIANCE, c] * per_mV**2, jumps[UP_THIRD, c] * per_mV**3
    down = jumps[DOWN_VARIANCE, c] * per_mV**2, jumps[DOWN_THIRD, c] * per_mV**3
    set_kernel(moving.white_noise, white.noise.white[c] * per_mV**2, up, down)


@routine
def _report_firing(density: Density, dt: float) -> None:
    """Set the expected count, and tell the synapses about the neurons that fire."""
    activity, moments, moving, c = density.activity, density.moments, density.transport, density.column
    size, flux, gain = activity.size[c], max(moving.fired_by_field[0], 0.0), 1.0 / activity.interval_cv[c]
    waited, density.waiting = density.waiting, density.early_share * flux
    n_free = max(size - density.refractory.count, 0.0)
    # The count differs from its expectation, so the grid misses some neurons, or has too many. Renewal neurons have the
    # right slow fluctuations if those fire at 1 / CV times the rate of the others.
    probability = flux / density.mass if density.mass > 1e-9 else 1.0 / density.membrane.time_constant[c]
    unknown_probability = gain * probability / (1.0 + (gain - 1.0) * min(probability, 1.0))
    n_unknown = n_free - size * (density.mass + waited)
    activity.expected[c] = clip(size * (flux + waited - density.waiting) + n_unknown * unknown_probability, 0.0, n_free)
    density.candidates[c] = n_free
    load = activity.expected[c] / size
    density.usual_load += min(dt / _RATE_AVERAGING, 1.0) * (flux - density.usual_load)

    for field in range(1, density.grid.n_fields):
        density.totals[field] *= moving.decay[field]
        if field > moving.n_adaptation:
            quantity, mean = (
                density.carried[field - moving.n_adaptation - 1],
                density.totals[field] / max(density.totals[0], 1e-9),
            )
            moments.everyone[quantity, c] = mean
            moments.firing[quantity, c] = moving.fired_by_field[field] / flux if flux > 1e-13 else mean
        density.totals[field] -= moving.fired_by_field[field]
    if len(moments.decay):
        moments.finite_size_gain[c] = unknown_probability / load if load > 1e-200 else 0.0
    density.totals[0] -= flux
    density.mass = max(density.mass - flux, 0.0)


@kernel
def _bend(density: Density, filtered: float, current_sd: float) -> float:
    """Return how far to bend the nodes, so that the filtered noise gives the potential its third cumulant.

    At equal cumulants, a bent Gaussian current crosses a threshold more often than many slow inputs do, and less often
    than a few. The factors for that are fitted to micro.
    """
    c = density.column
    tau_m, tau_s = density.membrane.time_constant[c], filter_steps(density.noise.memory[c])
    third = density.noise.current_third[c] / bent_skew(tau_m, tau_s)
    bend = min(third * current_sd / max(6.0 * filtered * filtered, 1e-200), _MOST_BEND)
    if bend > 0.0:
        return bend * (0.9 + tau_s / (tau_s + tau_m) * (6.5 * bend - 0.85))
    return max(0.9 * bend, -_MOST_BEND)


def step_density(density: Density, clock: Clock) -> None:
    grid, moving, noise, c = density.grid, density.transport, density.noise, density.column
    leak, memory, current_sd = density.membrane.leak[c], noise.memory[c], math.sqrt(noise.current[c])
    current = noise.current[c] * (1.0 + memory) / (1.0 - memory)
    if density.activity.failed_step[c] >= 0.0 or not abs(density.membrane.drive[c]) + noise.white[c] + current < 1e30:
        density.activity.expected[c] = math.inf
        return
    weight = max(1.0 - leak, 1.0 / (clock.step + 1))
    density.usual_white += weight * (noise.white[c] - density.usual_white)
    density.usual_current += weight * (current * math.sqrt(1.0 - memory) - density.usual_current)
    density.flow_request.threshold_rise = 0.0
    for term in range(density.n_threshold_terms):  # V leaks and its threshold decays, each at its own rate
        density.flow_request.threshold_rise += density.adaptation.mean[term]
        moving.push[term] = (leak / moving.decay[1 + term] - 1.0) / density.membrane.uptake[c]

    _hold_fired(density, clock.step)
    _return_to_reset(density, clock.step)
    _fit_grid(density, clock.step)
    if grid.n_nodes > 1:  # whatever the current has grown by is new
        set_transitions(
            moving.chain, grid.n_nodes, min(memory * density.last_current_sd / max(current_sd, 1e-200), 1.0)
        )
    density.last_current_sd = current_sd
    moving.correction = 1.0 + clip(density.missing / max(density.mass, 1e-20), -0.01, 0.01)
    moving.uptake = density.membrane.uptake[c]
    for index in range(len(density.before_move)):
        run(density.before_move[index], moving)
    density.missing = density.mass - moving.mass

    run(density.set_flow, density.flow_request)
    if clock.step % _REVIEW_INTERVAL == 0:
        _estimate_interval_cv(density)
    shift = _lower_threshold(density, current) - moving.white_noise.mean
    transport.move(moving, shift, _bend(density, current, current_sd))
    grid.low = max(min(moving.lowest + moving.white_noise.lowest, grid.low), FLOOR) // WIDE_WIDTH * WIDE_WIDTH
    for index in range(len(density.after_move)):
        run(density.after_move[index], moving)
    transport.absorb(moving)
    trim(grid)
    _report_firing(density, clock.dt)


class DensityMeans(Struct):
    """The means over a density's neurons that are recorded."""

    density: Density
    w_at_reset: float  # pA, to which w relaxes while V is held; its field is the excess over that
    potential_sums: Floats  # by column; empty unless it is recorded, like the next
    w_sums: Floats


def add_means(means: DensityMeans, clock: Clock) -> None:
    """Add the means of V and w at the end of this step, with the neurons that have just fired at their reset."""
    density, grid, moving, c = means.density, means.density.grid, means.density.transport, means.density.column
    above_reset = w = wide_broadcast(0.0)
    for cells in wide_range(grid.low, CEILING):
        for node in range(grid.n_nodes):
            above_reset += grid.rows[node, cells] * (potential_of(grid, positions(cells)) - density.v_reset)
            for term in range(density.n_threshold_terms):
                above_reset += grid.rows[(1 + term) * grid.n_nodes + node, cells]
            w += grid.rows[moving.n_adaptation * grid.n_nodes + node, cells]
    per_neuron = 1.0 / max(density.totals[0] + moving.fired_by_field[0], 1e-9)
    if len(means.potential_sums):
        means.potential_sums[c] += density.v_reset + simd_sum(above_reset) * per_neuron
    if len(means.w_sums):
        total = simd_sum(w) + moving.fired_by_field[moving.n_adaptation]
        for row in range(len(density.refractory.ring)):
            total += density.refractory.ring[row, grid.n_nodes + moving.n_adaptation]
        means.w_sums[c] += means.w_at_reset + total * per_neuron
