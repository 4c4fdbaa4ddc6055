"""Neurons with a threshold, a reset and adaptation: their keys, and their state one by one.

A neuron that fires is set to v_reset and held there, without input, until the step that is t_ref later. Each spike
raises its threshold by the jumps of `adaptation`, which decay.
"""

import math
from typing import Any

import numpy as np

from stprun.engine.forms import neurons
from stprun.engine.ports import BLOCK, Clock, Neurons, admit, emit
from stprun.engine.site import NOTHING, Cost, Phase, Site
from stprun.jit.decorators import kernel, routine
from stprun.jit.simd import broadcast, simd_range
from stprun.jit.structs import Floats, Floats2D, Struct, filled, tail, zeros
from stprun.network.distributions import Distribution, mean_of
from stprun.network.populations import (
    IntegrateAndFireNeurons,
)


class Membranes(Struct):
    """One lane's neurons."""

    neurons: Neurons
    V: Floats  # these by place
    free_from: Floats  # the step from which it integrates again
    own_threshold: Floats  # empty without a spread, as is the next
    own_reset: Floats
    theta: Floats2D  # a line for each term of adaptation
    v_th: Floats  # these by column
    v_reset: Floats
    refractory_steps: Floats
    decay: Floats2D
    jump: Floats2D


def potentials(model: IntegrateAndFireNeurons, site: Site) -> tuple[Any, Any, Any]:
    """v_th, v_reset and v_init of each column, with the mean in place of a spread."""
    v_th, v_reset = mean_of(model.v_th) + site.threshold_shift, mean_of(model.v_reset)
    return v_th, v_reset, v_reset if model.v_init is None else mean_of(model.v_init)


def terms(model: IntegrateAndFireNeurons, dt: float) -> tuple[Floats2D, Floats2D]:
    """Of each term of adaptation, in each column: its decay over a step, and its jump."""
    shape = len(model.adaptation), len(model.size)
    decay = np.reshape([np.exp(-dt / term.tau) for term in model.adaptation], shape)
    return filled(decay), filled(np.reshape([term.jump for term in model.adaptation], shape))


def membranes(model: IntegrateAndFireNeurons, site: Site) -> list[Membranes]:
    """Their state at micro. The model adds the stage that `fire`s them."""
    (v_th, v_reset, _), (decay, jump), made = potentials(model, site), terms(model, site.dt), []
    by_column = {"v_th": filled(v_th), "v_reset": filled(v_reset), "decay": decay, "jump": jump}
    by_column["refractory_steps"] = filled(np.rint(model.t_ref / site.dt))
    for lane, own in enumerate(site.neurons):
        reset = neurons.by_place(site, lane, model.v_reset, key="v_reset")
        made.append(
            Membranes(
                neurons=own,
                own_reset=filled(reset) if isinstance(model.v_reset, Distribution) else NOTHING,
                V=reset if model.v_init is None else neurons.by_place(site, lane, model.v_init, key="v_init"),
                free_from=neurons.at_places(site.sizes(lane), 0.0, math.inf),  # the padding never fires
                own_threshold=neurons.by_place(site, lane, model.v_th, key="v_th")
                if isinstance(model.v_th, Distribution)
                else NOTHING,
                theta=zeros(len(decay), len(reset)),
                **by_column,
            )
        )
        site.program.add(Phase.FIRE, collect, own)
    neurons.record_potentials(site, [each.V for each in made])
    return made


def membrane_cost(model: IntegrateAndFireNeurons, arrays: int) -> Cost:
    """With so many arrays of the model's own."""
    arrays += 4 + len(model.adaptation) + sum(isinstance(each, Distribution) for each in (model.v_th, model.v_reset))
    return Cost(8 * arrays * model.size.sum(), 40 + 0.15 * arrays * model.size.sum())


@kernel
def are_level(pop: Membranes) -> bool:
    """Whether all thresholds of a member are its v_th."""
    return not (len(pop.own_threshold) or len(pop.theta))


@routine
def thresholds(pop: Membranes, block: int, clock: Clock) -> Floats:
    """Let a block's adaptation decay, and give the thresholds, in the clock's second scratch. Not if `are_level`."""
    column, start, width = pop.neurons.column[block], pop.neurons.start[block], pop.neurons.width[block]
    threshold, v_th = tail(clock.scratch, BLOCK), pop.v_th[column]
    for c in simd_range(width if len(pop.own_threshold) else 0):
        threshold[c] = pop.own_threshold[c + start]
    for term in range(len(pop.theta)):
        theta, decay = tail(pop.theta[term], start), pop.decay[term, column]
        for c in simd_range(width):
            theta[c] = part = theta[c] * decay
            threshold[c] = (threshold[c] if term or len(pop.own_threshold) else broadcast(v_th)) + part
    return threshold


@kernel
def fire(pop: Membranes, block: int, neuron: int, count: int, step: int) -> None:
    """`neuron` is counted within the block, and is the next after `count` others there that fire in this step."""
    own = pop.neurons
    column, place = own.column[block], own.start[block] + neuron
    pop.V[place] = pop.own_reset[place] if len(pop.own_reset) else pop.v_reset[column]
    pop.free_from[place] = step + pop.refractory_steps[column]
    for term in range(len(pop.theta)):
        pop.theta[term, place] += pop.jump[term, column]
    own.found[own.start[block] + count] = own.number[block] + neuron


def collect(own: Neurons, clock: Clock) -> None:
    """Join the spikes of the blocks."""
    spikes, total, before = own.spikes, 0, 0
    for block in range(own.blocks):
        for spike in range(own.found_count[block]):
            spikes.neurons[total + spike] = own.found[own.start[block] + spike]
        total += own.found_count[block]
        if neurons.ends_member(own, block):
            admit(spikes.cells, own.column[block], 0.0, clock.step)
            emit(spikes.cells, own.column[block], total - before, total - before)
            before = total
    spikes.total = total
