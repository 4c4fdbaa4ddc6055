"""GIF neurons one by one (micro).

Each neuron subtracts its integrated hazard from an Exp(1) budget and fires when that passes zero, so it needs one
random number a spike. It is then held at v_reset, with no hazard, until the step that is t_ref later.
Neurons are taken in blocks that stay in the fastest cache.
"""

import math

import numpy as np

from stprun.config.populations import Gif
from stprun.engine import sampling
from stprun.engine.arena import Fields, Floats, Integers, Row, Setting, Table, padded, row_stride
from stprun.engine.wiring import add_private_input
from stprun.equations.jit import kernel, routine, vector_routine
from stprun.equations.neurons import hazard, integrated_hazard
from stprun.equations.processor import tail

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
    return {
        "v_reset": model.v_reset,
        "v_th": model.v_th,
        "c": model.c,
        "sharpness": 1.0 / model.delta_u,
        "refractory_steps": setting.config.steps(model.t_ref),
        "terms": len(decays),
        "decays_at": setting.state.reserve(len(decays), lambda to: np.copyto(to, decays)),
    }


def configure(setting: Setting, name: str, model: Gif) -> Fields:
    state, stride, jumps = setting.state, row_stride(model.size), [term.jump for term in model.adaptation]
    table_at = state.reserve(stride * (ADAPTATION + len(jumps)))
    state.set(table_at + POTENTIAL * stride, model.size, model.v_reset)
    # The columns that fill up the last vector are refractory for ever.
    state.set(table_at + FREE_FROM * stride + model.size, padded(model.size) - model.size, math.inf)
    setting.work += model.size
    return common_fields(setting, model) | {
        "jumps_at": state.reserve(len(jumps), lambda to: np.copyto(to, jumps)),
        "table_at": table_at,
        "stride": stride,
        "scratch_at": state.reserve(2 * BLOCK),
        "fired_room": model.size,
        "fired_at": setting.fired.reserve(model.size),
    }


@kernel
def row(pop: Row, state: Floats, which: int, first: int) -> Floats:
    """One row of the population's table, from column `first` on."""
    return tail(state, pop.table_at + which * pop.stride + first)


@vector_routine
def _integrate(pop: Row, step: float, dt: float, state: Floats, first: int, count: int) -> tuple[int, int]:
    """Advance one block. Returns the first and the last neuron in it that fire."""
    V, last_hazard = row(pop, state, POTENTIAL, first), row(pop, state, HAZARD, first)
    budget, free_from = row(pop, state, BUDGET, first), row(pop, state, FREE_FROM, first)
    theta, private = tail(state, pop.scratch_at), tail(state, pop.scratch_at + BLOCK)
    for term in range(pop.terms):
        part, decay = row(pop, state, ADAPTATION + term, first), state[pop.decays_at + term]
        for i in range(count):
            part[i] *= decay
            theta[i] = part[i] + (theta[i] if term else 0.0)

    leak, drive, v_th, c, sharpness = pop.leak, pop.drive, pop.v_th, pop.c, pop.sharpness
    lowest, highest = BLOCK, -1
    for i in range(count):
        free = 1.0 if step >= free_from[i] else 0.0
        potential = V[i] * leak + drive + private[i]
        now = free * hazard(potential - v_th - theta[i], c, sharpness)
        left = budget[i] - integrated_hazard(last_hazard[i], now, dt)
        V[i] = potential if free else V[i]
        last_hazard[i], budget[i] = now, left
        lowest = min(lowest, i if left < 0.0 else BLOCK)
        highest = max(highest, i if left < 0.0 else -1)
    return lowest, highest


@routine
def step_neurons(pop: Row, index: int, links: Table, step: int, dt: float, state: Floats, fired: Integers) -> None:
    size, count = int(pop.size), 0
    budget = row(pop, state, BUDGET, 0)
    if step == 0:
        for neuron in range(size):
            budget[neuron] = sampling.exponential(pop.count_stream)
    for first in range(0, size, BLOCK):
        width = min(BLOCK, size - first)
        if pop.private:
            private = tail(state, pop.scratch_at + BLOCK)
            for i in range(width):
                private[i] = 0.0
            add_private_input(links, index, first, width, private, state)
        lowest, highest = _integrate(pop, float(step), dt, state, first, (width + 7) // 8 * 8)
        for neuron in range(first + lowest, first + highest + 1):
            if budget[neuron] < 0.0:
                fired[pop.fired_at + count] = neuron
                count += 1
                column = pop.table_at + neuron
                budget[neuron] = sampling.exponential(pop.count_stream)
                state[column + POTENTIAL * pop.stride] = pop.v_reset
                state[column + HAZARD * pop.stride] = 0.0
                state[column + FREE_FROM * pop.stride] = step + pop.refractory_steps
                for term in range(pop.terms):
                    state[column + (ADAPTATION + term) * pop.stride] += state[pop.jumps_at + term]
    pop.count = count
