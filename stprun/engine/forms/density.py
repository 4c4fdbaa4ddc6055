"""Neurons with private noise as a density over the potential. docs/levels.md derives it.

A step puts the neurons back that are no longer refractory, mixes the nodes of the private current, moves every cell as
the membrane does, and spreads it by the white noise. What has passed the ceiling is expected to fire. Every pass has
positive weights that add up to one, so the density stays positive and no neuron is lost, whatever the input.
With adaptation, the potential here is V less the adaptation.
"""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from stprun.engine.forms import density_grid as grid
from stprun.engine.forms import density_noise, threshold
from stprun.engine.forms.density_grid import CELLS, EDGE, FLOOR, LENGTH, REACH, Density
from stprun.engine.ports import DOWN, UP, Clock, admit, emit
from stprun.engine.site import NOTHING, NOTHING_CARRIED, Cost, Phase, Site
from stprun.equations.neurons import first_passage, skewed
from stprun.jit import sampling
from stprun.jit.decorators import kernel, routine
from stprun.jit.elementary import within
from stprun.jit.simd import (
    SIMD_WIDTH,
    at_least,
    broadcast,
    element,
    floor,
    positions,
    simd_index,
    simd_max,
    simd_range,
    simd_sum,
    start_of,
    where,
)
from stprun.jit.structs import zeros
from stprun.levels import Level
from stprun.network.populations import (
    IntegrateAndFireNeurons,
    Problem,
)
from stprun.units import format_time

FINENESS = 1.25
MANY_NODES = 11
# Five values and their weights, whose chain has the boundary layer and the large deviations of a Gaussian current.
_FIVE = (-2.35105, -1.03943, 0.0, 1.03943, 2.35105), (0.036231, 0.277422, 0.372693, 0.277422, 0.036231)
_SLOW_FILTER = 0.25  # of tau_m
_LONGEST_STEP = 0.25  # of tau_m
_SPLINE = 0.25  # the variance, in cells, that moving by a quadratic spline adds
_CURRENT_SHARE = 0.25  # filtered noise needs finer cells than white noise of the same variance
_SURE = 5.0  # the hazard over one step at the ceiling


def resolves(model: IntegrateAndFireNeurons, dt: float) -> Any:
    return dt <= _LONGEST_STEP * model.tau_m


def refusals(model: IntegrateAndFireNeurons, level: Level, dt: float) -> Iterator[Problem]:
    if not resolves(model, dt).all():
        longest = format_time(_LONGEST_STEP * model.tau_m.min())
        yield (
            ("tau_m",),
            f"too short for {level.name} to follow in steps of {format_time(dt)}; lower dt to {longest} or less",
        )


def cost(model: IntegrateAndFireNeurons, dt: float) -> Cost:
    lines = MANY_NODES * (6 + len(model.adaptation))
    return Cost(
        8 * lines * (LENGTH + model.t_ref / dt).sum(), 1500 * len(model.size), "t_ref", "shorten it, or raise dt"
    )


def _chain(tau_s: float) -> dict[str, Any]:
    """The nodes for a filter of `tau_s` times tau_m, and moves between neighbours under which their mean relaxes at the
    rate one. A slow current holds each value for long, and so needs more of them.
    """
    points, weights = map(np.array, _FIVE) if 0 < tau_s <= _SLOW_FILTER else hermegauss(MANY_NODES if tau_s else 1)
    weights /= weights.sum()
    points /= math.sqrt(weights @ points**2 or 1.0)
    flow = -np.cumsum(weights * points)[:-1] / np.diff(points)
    up, down = flow / weights[:-1], flow / weights[1:]
    fastest = (np.append(up, 1.0) + np.append(0.0, down)).max()
    return {
        "nodes": len(points),
        "points": points,
        "weights": weights,
        "up": up,
        "down": down,
        "least_memory": 1 - 1 / fastest,
    }


def build(
    model: IntegrateAndFireNeurons, site: Site, columns: Iterable[int], c: Any = None, delta_u: Any = None
) -> None:
    """`c` and `delta_u` are those of escape noise, if the threshold has any."""
    columns = list(columns)
    if not columns:
        return
    assert site.noise
    dt, carried, streams = site.dt, site.carried or NOTHING_CARRIED, site.streams("count")
    (v_th, v_reset, v_init), (decays, jumps) = threshold.potentials(model, site), threshold.terms(model, dt)
    ceiling = v_th if c is None else v_th + delta_u * np.log(_SURE / (c * dt))
    moved = zeros(1 + len(decays) + len(carried.decay), LENGTH)
    for i in columns:
        chain, steps = _chain(site.slowest_noise[i] / model.tau_m[i]), round(model.t_ref[i] / dt)
        fades = np.concatenate([[1.0], decays[:, i], carried.decay[:, i] if site.carried else []])
        lines = len(fades) * chain["nodes"]
        pop = Density(
            cells=site.cells,
            column=i,
            noise=site.noise,
            carried=carried,
            streams=streams,
            draws=site.level.noisy,
            v_reset=v_reset[i],
            v_th=v_th[i],
            ceiling=max(ceiling[i], v_reset[i] + (0.0 if c is None else delta_u[i])),
            c=0.0 if c is None else c[i],
            delta_u=0.0 if c is None else delta_u[i],
            tau_m=model.tau_m[i] / dt,
            decays=fades,
            jumps=jumps[:, i].copy(),
            returning=fades ** (steps - 1),
            fineness=FINENESS,
            width=max(abs(ceiling[i] - v_reset[i]), abs(ceiling[i] - v_init[i])) / (0.5 * CELLS),
            low=EDGE - SIMD_WIDTH,
            now=zeros(lines, LENGTH),
            moved=moved,
            survival=NOTHING if c is None else zeros(LENGTH),
            push=zeros(LENGTH) if len(jumps) else NOTHING,
            spreading=zeros(density_noise.LINES, density_noise.LENGTH),
            **chain,
            memory_at_return=0.0,
            rise=0.0,
            before=np.zeros(lines),
            held=np.zeros((steps, lines)),
            held_sums=np.zeros(len(fades)),
            held_count=np.zeros(steps),
            free=site.cells.size[i],
            gain=1.0,
            usual_drive=0.0,
            usual_reset=v_reset[i],
            usual_white=0.0,
            usual_current=0.0,
            smear=0.0,
        )
        start = np.concatenate([[1.0], np.zeros(len(jumps)), carried.newborn[:, i] if site.carried else []])
        for line, amount in enumerate(np.outer(start, chain["weights"]).ravel()):
            grid.put(pop, line, v_init[i], amount)
        site.program.add(Phase.FIRE, step_density, pop)


@routine
def _recycle(pop: Density, step: int) -> float:
    """Hold the neurons that fired in the last step, and put those back whose refractory time ends. Returns where."""
    cells, column, nodes, terms, slots = pop.cells, pop.column, pop.nodes, len(pop.jumps), len(pop.held)
    entering, leaving, count = pop.held[(step + slots - 1) % slots], pop.held[step % slots], cells.count[column]
    fired = 0.0
    for node in range(nodes):
        fired += max(pop.before[node], 0.0) + 1e-200 * pop.weights[node]
    for node in range(nodes):
        entering[node] = count * cells.share[column] * (max(pop.before[node], 0.0) + 1e-200 * pop.weights[node]) / fired
    for field in range(1, len(pop.decays)):
        if field <= terms:
            mean = pop.jumps[field - 1]
            for node in range(nodes if fired > 1e-13 else 0):
                mean += pop.before[field * nodes + node] / fired
        else:
            mean = pop.carried.newborn[field - terms - 1, column]
        for node in range(nodes):
            entering[field * nodes + node] = entering[node] * mean
        pop.held_sums[field] += count * cells.share[column] * mean
    pop.held_count[(step + slots - 1) % slots] = count
    pop.free += pop.held_count[step % slots] - count

    share, reset = pop.held_count[step % slots] * cells.share[column], pop.v_reset
    for line in range(nodes, (terms + 1) * nodes if share > 0.0 else 0):
        reset -= leaving[line] * pop.returning[line // nodes] / share
    for field in range(len(pop.decays) if share > 0.0 else 0):
        amount = 0.0
        for node in range(nodes):
            amount += leaving[field * nodes + node]
        for node in range(nodes):  # the current has gone on meanwhile
            own, fresh = leaving[field * nodes + node], amount * pop.weights[node]
            grid.put(
                pop, field * nodes + node, reset, (fresh + pop.memory_at_return * (own - fresh)) * pop.returning[field]
            )
        pop.held_sums[field] -= amount * pop.returning[field]
    return reset


@routine
def _mix(pop: Density, memory: float) -> None:
    """Let the neurons pass between the nodes, and note each line's sum."""
    now, nodes, rounds, memory = pop.now, pop.nodes, 1, max(memory, 0.1)
    while memory < pop.least_memory:
        memory, rounds = math.sqrt(memory), 2 * rounds
    for first in range(0, len(now), nodes):
        for _ in range(rounds if nodes > 1 else 0):
            for c in simd_range(pop.low, EDGE):
                here, arrived = now[first, c], broadcast(0.0)
                for node in range(nodes - 1):
                    above = now[first + node + 1, c]
                    flow = (1.0 - memory) * (pop.up[node] * here - pop.down[node] * above)
                    now[first + node, c] = here + (arrived - flow)
                    here, arrived = above, flow
                now[first + nodes - 1, c] = here + arrived
    for line in range(len(now)):
        sums = broadcast(0.0)
        for c in simd_range(pop.low, EDGE):
            sums += now[line, c]
        pop.before[line] = simd_sum(sums) * pop.decays[line // nodes]


@routine
def _set_push(pop: Density, leak: float) -> tuple[float, float]:
    """V leaks and adaptation decays, each at its own rate. Returns the least and the most that this adds to a move."""
    least = most = broadcast(-math.inf)
    for c in simd_range(pop.low, EDGE):
        share = push = broadcast(0.0)
        for node in range(pop.nodes):
            share += pop.now[node, c]
            for term in range(1, len(pop.jumps) + 1):
                push += (leak - pop.decays[term]) * pop.now[term * pop.nodes + node, c]
        filled = share > 1e-100
        pop.push[c] = push = where(filled, within(push / (share * pop.width), -REACH / 4, REACH / 4), 0.0)
        least, most = at_least(least, where(filled, -push, -math.inf)), at_least(most, where(filled, push, -math.inf))
    return (-simd_max(least), simd_max(most)) if simd_max(most) > -math.inf else (0.0, 0.0)


@kernel
def _share(distance: Any, smooth: bool) -> Any:
    """How much of a moved cell lands in one that is this far from it."""
    if smooth:
        outer, inner = at_least(1.5 - abs(distance), 0.0), at_least(0.5 - abs(distance), 0.0)
        return 0.5 * outer * outer - 1.5 * inner * inner
    return at_least(1.0 - abs(distance), 0.0)


@routine
def _move(pop: Density, node: int, leak: float, shift: float, pushes: Any, smooth: bool, start: int, end: int) -> None:
    """Take a node's cells j to j * leak + shift + their push, and write the cells from `start` to `end`."""
    now, moved, reach, stretch = pop.now, pop.moved, 1.5 if smooth else 1.0, 1.0 / leak
    sources = int((2.0 * reach + pushes[1] - pushes[0]) * stretch + (SIMD_WIDTH - 1) * (stretch - 1.0)) + 1
    for c in simd_range(start, end):
        lowest = floor((start_of(c) - reach - shift - pushes[1]) * stretch) + 1.0
        if not pop.low - SIMD_WIDTH - sources < lowest < EDGE:
            for field in range(len(pop.decays)):
                moved[field, c] = 0.0
            continue
        for source in range(0, sources, 4):
            j = simd_index(int(lowest) + source)
            distance = positions(j) * leak + (shift - positions(c))
            distances = distance, distance + leak, distance + 2.0 * leak, distance + 3.0 * leak
            if len(pop.push):
                push = pop.push
                distances = (
                    distance + push[j],
                    distances[1] + push[j + 1],
                    distances[2] + push[j + 2],
                    distances[3] + push[j + 3],
                )
            first, second = _share(distances[0], smooth), _share(distances[1], smooth)
            third, fourth = _share(distances[2], smooth), _share(distances[3], smooth)
            for field in range(len(pop.decays)):
                values, into = now[field * pop.nodes + node], moved[field]
                landed = (first * values[j] + second * values[j + 1]) + (third * values[j + 2] + fourth * values[j + 3])
                into[c] = into[c] + landed if source else landed


@routine
def _spread(pop: Density, node: int, chances: Any, first: int, last: int, low: int) -> None:
    """Apply the white noise, any escape noise and the decay, and leave in `before` what each line has lost."""
    for field in range(len(pop.decays)):
        line = field * pop.nodes + node
        now, moved, decay, sums = pop.now[line], pop.moved[field], pop.decays[field], broadcast(0.0)
        for c in simd_range(low, EDGE):
            value = decay * density_noise.convolved(moved, c, chances, first, last)
            now[c] = value = value * pop.survival[c] if len(pop.survival) else value
            sums += value
        # The sum over the cells is a midpoint rule, and this is its correction for the slope at the ceiling.
        beyond = decay * density_noise.convolved(moved, simd_index(EDGE), chances, first, last)
        mended = 0.0 if len(pop.survival) else (element(beyond, 0) - now[EDGE - 1]) / 24.0
        now[EDGE - 1] += mended
        pop.before[line] -= simd_sum(sums) + mended


@routine
def _retune(pop: Density, leak: float, memory: float, rise: float) -> float:
    """Follow the usual input. Returns the width that the cells should have."""
    noise, tau_m = pop.noise, pop.tau_m
    pop.memory_at_return = memory ** (len(pop.held) - 1)
    mu, white, current, v_th = pop.usual_drive / (1.0 - leak), pop.usual_white, pop.usual_current, pop.v_th
    mu += pop.push[EDGE - 1] * pop.width / (1.0 - leak) if len(pop.push) else 0.0
    sigma = math.sqrt(2.0 * noise.variance[pop.column] + 3.0 * pop.delta_u**2) + 1e-3 * pop.width
    v_th += pop.delta_u * (math.log((pop.ceiling - pop.v_reset) / (_SURE * tau_m * sigma)) if pop.c else 0.0)
    v_th += pop.ceiling - pop.v_th
    end = min((v_th - mu) / sigma, 5.0)
    mean, variance = first_passage(min((pop.usual_reset - mu) / sigma, end - 0.05), end)
    pop.gain = within((mean + len(pop.held) / tau_m) / math.sqrt(variance), 0.3, 30.0)

    smear = share = broadcast(0.0)
    for node in range(pop.nodes):
        for c in simd_range(pop.low, EDGE):
            move = (
                pop.usual_drive + rise * pop.points[node] - (1.0 - leak) * grid.potential_of(pop, positions(c))
            ) / pop.width
            part = move - floor(move)
            smear, share = smear + pop.now[node, c] * part * (1.0 - part), share + pop.now[node, c]
    pop.smear = simd_sum(smear) / max(simd_sum(share), 1e-100)
    width = math.sqrt(white + _CURRENT_SHARE * current)
    return min(width, (pop.ceiling - pop.v_reset) / 8.0, 0.5 * pop.delta_u if pop.c else math.inf) / pop.fineness


@routine
def _fit_grid(pop: Density, clock: Clock, reset: float, lowest_rise: float, white_reach: float, wanted: float) -> None:
    """Change the cells if this step would leave the grid, or if they are far from the `wanted` width."""
    leak = pop.cells.leak[pop.column]
    lowest = min(grid.potential_of(pop, pop.low), reset)
    lowest = min(lowest, lowest * leak + lowest_rise) - white_reach
    finest = max((pop.ceiling - lowest) / (CELLS - REACH), white_reach / REACH)
    wanted = max(wanted, 1.25 * finest)
    if pop.width < finest or not 0.87 < pop.width / wanted < 1.15 or clock.step == 0:
        grid.regrid(pop, wanted)
        grid.set_survival(pop, clock.dt)


@kernel
def _white_reach(pop: Density) -> float:
    """In mV, how far the white noise of this step can move a neuron."""
    noise, column = pop.noise, pop.column
    jump = max(
        noise.jump_third[UP, column] / max(noise.jump_variance[UP, column], 1e-100),
        noise.jump_third[DOWN, column] / max(noise.jump_variance[DOWN, column], 1e-100),
    )
    return 5.0 * (math.sqrt(noise.white[column]) + jump)


@kernel
def _fire(pop: Density, clock: Clock, present: float) -> None:
    """Draw the count, and tell the synapses about those that fire. `present` is the share that the density held."""
    cells, column, nodes, carried = pop.cells, pop.column, pop.nodes, pop.carried
    size, flux = cells.size[column], 0.0
    for node in range(nodes):
        flux += pop.before[node]
    chance = max(flux, 0.0) / present if present > 1e-9 else 1.0 / pop.tau_m
    unknown, unsure_chance = pop.free - size * present, pop.gain * chance / (1.0 + (pop.gain - 1.0) * min(chance, 1.0))
    load = admit(
        cells, column, within(size * flux + unknown * unsure_chance, 0.0, max(pop.free, 0.0)) / size, clock.step
    )
    count = size * load
    if pop.draws:
        count = sampling.binomial(pop.streams, column, pop.free, min(count / max(pop.free, 1.0), 1.0))
    emit(cells, column, count, count)
    cells.regularity[column] = pop.gain
    for quantity in range(len(carried.decay)):
        fired = 0.0
        for node in range(nodes):
            fired += pop.before[(1 + len(pop.jumps) + quantity) * nodes + node]
        carried.firing[quantity, column] = fired / flux if flux > 1e-13 else carried.everyone[quantity, column]
    if len(carried.decay):
        carried.gain[column] = unsure_chance / load if load > 1e-200 else 0.0


def step_density(pop: Density, clock: Clock) -> None:
    cells, noise, column, nodes = pop.cells, pop.noise, pop.column, pop.nodes
    leak, drive, white, memory = cells.leak[column], cells.drive[column], noise.white[column], noise.memory[column]
    persistence = (1.0 + memory) / (1.0 - memory)
    current = noise.current[column] * persistence  # the variance that it adds in a step, over long times
    if cells.failed[column] >= 0.0 or not abs(drive) + white + current < 1e100:
        admit(cells, column, math.inf, clock.step)
        emit(cells, column, 0.0, 0.0)
        return
    pace = max(1.0 - leak, 1.0 / (clock.step + 1))
    pop.usual_drive += pace * (drive - pop.usual_drive)
    pop.usual_white += pace * (white - pop.usual_white)
    pop.usual_current += pace * (current - pop.usual_current)

    reset = _recycle(pop, clock.step)
    pop.usual_reset += (reset - pop.usual_reset) * (pace if reset != pop.v_reset else 0.0)
    rise, wanted = math.sqrt(noise.current[column]), pop.width
    _mix(pop, min(memory * pop.rise / max(rise, 1e-200), 1.0))  # whatever a current has grown by is new
    pop.rise = rise
    present = 0.0
    for node in range(nodes):
        present += pop.before[node]
    for field in range(1, len(pop.decays)):
        pop.held_sums[field] = everyone = pop.held_sums[field] * pop.decays[field]
        for node in range(nodes if field > len(pop.jumps) else 0):
            everyone += pop.before[field * nodes + node]
            known = max(present + 1.0 - pop.free * cells.share[column], 1e-9)
            pop.carried.everyone[field - len(pop.jumps) - 1, column] = everyone / known

    if clock.step % (int(0.25 * pop.tau_m) + 1) == 0:
        wanted = _retune(pop, leak, memory, rise)
    _fit_grid(pop, clock, reset, drive - 2.0 * rise * pop.points[nodes - 1], _white_reach(pop), wanted)

    # Moving a cell smears it. That is taken out of the white noise, and where there is too little, of the current.
    area = pop.width * pop.width
    smooth = white >= _SPLINE * area
    smear = (_SPLINE if smooth else pop.smear) * area
    kept, current_left = max(white - smear, 0.0) / max(white, 1e-200), max(current - max(smear - white, 0.0), 0.0)
    second, third = kept / area, min(2.0 * kept, 1.0) / (area * pop.width)
    up = noise.jump_variance[UP, column] * second, noise.jump_third[UP, column] * third
    down = noise.jump_variance[DOWN, column] * second, noise.jump_third[DOWN, column] * third
    line, first, last, mean = density_noise.make_kernel(pop.spreading, white * second, up, down)

    pushes = _set_push(pop, leak) if len(pop.push) else (0.0, 0.0)
    rise = math.sqrt(current_left / persistence)
    bend = within(noise.current_third[column] * rise / max(6.0 * current * current, 1e-200), -0.25, 0.25)
    shift = min(grid.cell_of(pop, grid.potential_of(pop, 0.0) * leak + drive) - mean, 2.0 * LENGTH)
    deepest = rise * min(skewed(pop.points[0], bend), pop.points[0]) / pop.width
    low = (
        int(within(pop.low * leak + shift + pushes[0] + deepest + first - 2.0, FLOOR, pop.low))
        // SIMD_WIDTH
        * SIMD_WIDTH
    )
    for node in range(nodes):
        own = shift + rise * skewed(pop.points[node], bend) / pop.width if nodes > 1 else shift
        _move(pop, node, leak, own, pushes, smooth, (low - last) // SIMD_WIDTH * SIMD_WIDTH, EDGE + 1 - first)
        _spread(pop, node, pop.spreading[line], first, last, low)
    pop.low = low
    grid.trim(pop)
    _fire(pop, clock, present)
