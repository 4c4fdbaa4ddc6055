"""GIF neurons one by one (micro).

Each neuron subtracts its integrated hazard from an Exp(1) budget and fires when that passes zero, so it needs one
random number a spike. It is then held at v_reset, with no hazard, until the step that is t_ref later.
Neurons are taken in blocks that stay in the fastest cache.
"""

import math

import numpy as np

from stprun.compiled.jit import kernel, routine, vector_routine
from stprun.compiled.processor import LANES, any_negative, tail
from stprun.config.populations import Gif
from stprun.engine import sampling
from stprun.engine.arena import Fields, Floats, Integers, Row, Setting, Table, padded, row_stride
from stprun.engine.wiring import add_private_input
from stprun.equations.neurons import hazard, integrated_hazard

BLOCK = 256
# The rows of the neurons' table. One more for each adaptation time constant follows.
POTENTIAL, HAZARD, BUDGET, FREE_FROM, ADAPTATION = range(5)

FIELDS = {
    "v_reset": float,
    "v_th": float,
    "c": float,
    "sharpness": float,
    "refractory_steps": np.int64,
    "terms": np.int64,  # of adaptation
    "decays_at": np.int64,
    "jumps_at": np.int64,
    "table_at": np.int64,
    "stride": np.int64,
    "scratch_at": np.int64,
}


def common_fields(setting: Setting, model: Gif) -> Fields:
    """What neurons and cohorts share."""
    decays = [math.exp(-setting.config.dt / term.tau) for term in model.adaptation]
    jumps = [term.jump for term in model.adaptation]
    return {
        "v_reset": model.v_reset,
        "v_th": model.v_th,
        "c": model.c,
        "sharpness": 1.0 / model.delta_u,
        "refractory_steps": setting.config.steps(model.t_ref),
        "terms": len(decays),
        "decays_at": setting.state.reserve(len(decays), lambda to: np.copyto(to, decays)),
        "jumps_at": setting.state.reserve(len(jumps), lambda to: np.copyto(to, jumps)),
    }


def configure(setting: Setting, name: str, model: Gif) -> Fields:
    state, stride = setting.state, row_stride(model.size)
    table_at = state.reserve(stride * (ADAPTATION + len(model.adaptation)))
    state.set(table_at + POTENTIAL * stride, model.size, model.v_reset)
    # The columns that fill up the last vector never fire.
    state.set(table_at + BUDGET * stride + model.size, padded(model.size) - model.size, math.inf)
    setting.work += model.size
    return common_fields(setting, model) | {
        "table_at": table_at,
        "stride": stride,
        "scratch_at": state.reserve(3 * BLOCK),
        "fired_room": model.size,
        "fired_at": setting.fired.reserve(model.size),
    }


@kernel
def row(pop: Row, state: Floats, which: int, first: int) -> Floats:
    """One row of the population's table, from column `first` on."""
    return tail(state, pop.table_at + which * pop.stride + first)


@vector_routine
def _integrate(pop: Row, step: float, dt: float, state: Floats, first: int, count: int) -> None:
    """Advance one block. The scratch rows hold each neuron's threshold above v_th, private input, and gap."""
    V, last_hazard = row(pop, state, POTENTIAL, first), row(pop, state, HAZARD, first)
    budget, free_from = row(pop, state, BUDGET, first), row(pop, state, FREE_FROM, first)
    theta = tail(state, pop.scratch_at)
    private, gap = tail(theta, BLOCK), tail(theta, 2 * BLOCK)
    for term in range(pop.terms):
        part, decay = row(pop, state, ADAPTATION + term, first), state[pop.decays_at + term]
        for i in range(count):
            part[i] *= decay
            theta[i] = part[i] + (theta[i] if term else 0.0)

    leak, drive, v_reset, v_th, c, sharpness = pop.leak, pop.drive, pop.v_reset, pop.v_th, pop.c, pop.sharpness
    for i in range(count):
        free, potential = step >= free_from[i], V[i] * leak + drive + private[i]
        above = potential - v_th - theta[i]
        V[i], gap[i] = potential if free else v_reset, above if free else -math.inf
    for i in range(count):
        now = hazard(gap[i], c, sharpness)
        budget[i] -= integrated_hazard(last_hazard[i], now, dt)
        last_hazard[i] = now


@kernel
def _reset(pop: Row, neuron: int, step: int, state: Floats) -> None:
    row(pop, state, BUDGET, neuron)[0] = sampling.exponential(pop.count_stream)
    row(pop, state, POTENTIAL, neuron)[0] = pop.v_reset
    row(pop, state, HAZARD, neuron)[0] = 0.0
    row(pop, state, FREE_FROM, neuron)[0] = step + pop.refractory_steps
    for term in range(pop.terms):
        row(pop, state, ADAPTATION + term, neuron)[0] += state[pop.jumps_at + term]


@routine
def step_neurons(pop: Row, index: int, links: Table, step: int, dt: float, state: Floats, fired: Integers) -> None:
    size, count = int(pop.N), 0
    budget, private = row(pop, state, BUDGET, 0), tail(state, pop.scratch_at + BLOCK)
    for neuron in range(size if step == 0 else 0):
        budget[neuron] = sampling.exponential(pop.count_stream)
    for first in range(0, size, BLOCK):
        width = min(BLOCK, size - first)
        if pop.private:
            for i in range(width):
                private[i] = 0.0
            add_private_input(links, index, first, width, private, state)
        _integrate(pop, float(step), dt, state, first, (width + LANES - 1) // LANES * LANES)
        for group in range(first, first + width, LANES):
            if any_negative(tail(budget, group)):
                for neuron in range(group, group + LANES):
                    if budget[neuron] < 0.0:
                        _reset(pop, neuron, step, state)
                        fired[pop.fired_at + count] = neuron
                        count += 1
    pop.count = count
