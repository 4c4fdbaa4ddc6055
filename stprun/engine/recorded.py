"""Recorded spikes as a population. A spike counts in the step that holds it, and keeps its exact time for releases."""

import numpy as np
from numpy.typing import NDArray

from stprun.compiled.jit import kernel
from stprun.config.inputs import Inputs
from stprun.config.load import Config
from stprun.config.populations import Recorded
from stprun.engine.arena import Fields, Floats, Integers, Row, Setting

FIELDS = {"units_at": np.int64, "played": np.int64}


def positions(config: Config, model: Recorded, times: Floats) -> Floats:
    """Times in steps from the start of the warm-up. One within float noise of a step's start is put on it."""
    steps = (times - model.start) / config.dt
    noise = 1e-9 + 4 * np.finfo(float).eps * (np.abs(times) + abs(model.start)) / config.dt
    nearest = np.rint(steps)
    return np.where(np.abs(steps - nearest) <= noise, nearest, steps) + config.steps(config.warmup)


def edges(config: Config, model: Recorded, inputs: Inputs) -> NDArray[np.intp]:
    """How many spikes come before the warm-up, before time 0, and before the end of the run."""
    times, warmup = inputs.spikes(model).times, config.steps(config.warmup)
    found = []
    for step in (0, warmup, warmup + config.steps(config.duration)):
        near = np.searchsorted(times, model.start + (step - warmup + np.array([-1.0, 1.0])) * config.dt)
        found.append(near[0] + np.searchsorted(positions(config, model, times[near[0] : near[1]]), step))
    return np.array(found)


def configure(setting: Setting, name: str, model: Recorded) -> Fields:
    config, spikes = setting.config, setting.inputs.spikes(model)
    first, _, last = map(int, edges(config, model, setting.inputs))

    def write_times(times: Floats) -> None:
        times[:-1] = positions(config, model, spikes.times[first:last])
        times[-1] = np.inf

    fields: Fields = {"times_at": setting.state.reserve(last - first + 1, write_times)}
    if setting.micro:
        fields["exact"] = True
        fields["units_at"] = setting.shared.reserve(last - first, lambda to: np.copyto(to, spikes.units[first:last]))
        fields["fired_room"] = last - first + 1
        fields["fired_at"] = setting.fired.reserve(fields["fired_room"])
    return fields


@kernel
def play(pop: Row, step: int, state: Floats, shared: Integers, fired: Integers) -> None:
    """Afterwards `times_at` is the offset of this step's spike times."""
    pop.times_at += int(pop.count)
    count = 0
    while state[pop.times_at + count] < step + 1:
        if pop.fired_room:
            fired[pop.fired_at + count] = shared[pop.units_at + pop.played + count]
        count += 1
    pop.played += count
    pop.count = pop.count_variance = count
