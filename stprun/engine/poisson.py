"""Poisson neurons: sources with a given rate, and `poisson_rate` populations, whose rate is a function of a potential.

A step integrates the potential, draws the population's count, and at micro picks that many neurons, with replacement.
So it costs O(spikes). Neurons with private input (p < 1) each have a potential, and are sampled by thinning.
"""

import math

import numpy as np

from stprun.compiled.jit import kernel, routine
from stprun.compiled.processor import tail
from stprun.config.populations import MAX_SPIKES_PER_STEP, Poisson, PoissonRate
from stprun.config.schema import MACRO_LEVELS
from stprun.engine import sampling
from stprun.engine.arena import Fields, Floats, Integers, Row, Setting, Table
from stprun.engine.wiring import add_private_input
from stprun.equations.neurons import TRANSFER_KINDS, transfer

DISCRETE, GAUSSIAN, CONSTANT, EXPECTED = range(4)

FIELDS = {
    "counts": np.int64,
    "transfer": np.int64,
    "scale": float,
    "beta": float,
    "h0": float,
    "h": float,
    "potentials_at": np.int64,
}


def most_spikes(size: int) -> int:
    """A count that `size` neurons at the highest rate allowed exceed with a probability below 1e-20."""
    mean = MAX_SPIKES_PER_STEP * size
    return int(mean + 10 * math.sqrt(mean) + 50)


def configure(setting: Setting, name: str, model: Poisson | PoissonRate) -> Fields:
    config = setting.config
    constant = isinstance(model, Poisson) and model.constant_activity
    counts = GAUSSIAN if config.counts == "gaussian" and not setting.micro else DISCRETE
    fields: Fields = {"counts": EXPECTED if setting.level in MACRO_LEVELS else CONSTANT if constant else counts}
    if setting.micro:
        setting.work += 100 * model.size * config.dt
        fields["fired_room"] = model.size if constant else most_spikes(model.size)
        fields["fired_at"] = setting.fired.reserve(fields["fired_room"], _number if constant else 0)
    if isinstance(model, PoissonRate):
        shape = model.transfer
        rest = model.mu.at_start(config.dt, setting.inputs.tables)
        fields |= {"transfer": TRANSFER_KINDS[shape.kind], "scale": shape.scale, "beta": shape.beta, "h0": shape.h0}
        fields["h"] = rest
        if setting.has_private_input(name):
            setting.work += 3 * model.size
            fields["potentials_at"] = setting.state.reserve(model.size, rest)
    return fields


def _number(neurons: Integers) -> None:
    neurons[:] = np.arange(len(neurons), dtype=np.int32)


@kernel
def shared_rate(pop: Row) -> float:
    """Integrate the potential that all neurons share, and give their rate."""
    pop.h = pop.h * pop.leak + pop.drive
    return transfer(pop.transfer, pop.scale, pop.beta, pop.h0, pop.h)


@kernel
def fire(pop: Row, rate: float, dt: float, fired: Integers) -> None:
    pop.load = rate * dt
    if not pop.load <= MAX_SPIKES_PER_STEP:
        return
    expected = pop.N * pop.load
    if pop.counts == DISCRETE:
        pop.count = pop.count_variance = sampling.poisson(pop.count_stream, expected)
    elif pop.counts == GAUSSIAN:
        pop.count = expected + math.sqrt(expected) * sampling.normal_pair(pop.count_stream)[0]
        pop.count_variance = expected
    else:
        pop.count = pop.count_variance = np.rint(expected) if pop.counts == CONSTANT else expected
    if pop.fired_room:
        neurons, size = tail(fired, pop.fired_at), int(pop.N)
        pop.count = min(pop.count, pop.fired_room)
        if pop.counts == CONSTANT:
            sampling.pick_distinct(pop.pick_stream, neurons, size, int(pop.count))
        else:
            sampling.pick(pop.pick_stream, neurons, size, int(pop.count))


@routine
def fire_each(pop: Row, index: int, links: Table, dt: float, state: Floats, fired: Integers) -> None:
    """Candidates come at the highest rate in the population; each is kept with its own neuron's share of that."""
    size, leak, drive = int(pop.N), pop.leak, pop.drive
    h = tail(state, pop.potentials_at)
    for neuron in range(size):
        h[neuron] = h[neuron] * leak + drive
    add_private_input(links, index, 0, size, h, state)
    highest = h[0]
    for neuron in range(size):
        highest = max(highest, h[neuron])
    top_rate = transfer(pop.transfer, pop.scale, pop.beta, pop.h0, highest)
    pop.load = top_rate * dt
    if not pop.load <= MAX_SPIKES_PER_STEP:
        return
    count = 0
    for _ in range(min(int(sampling.poisson(pop.count_stream, size * pop.load)), pop.fired_room)):
        neuron = sampling.below(pop.pick_stream, size)
        if sampling.uniform(pop.pick_stream) * top_rate < transfer(
            pop.transfer, pop.scale, pop.beta, pop.h0, h[neuron]
        ):
            fired[pop.fired_at + count] = neuron
            count += 1
    pop.count = count
