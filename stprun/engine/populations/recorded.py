"""`recorded`: spikes from a file. A spike counts in the step that holds it, and keeps its exact time for releases."""

import numpy as np

from stprun.engine.ports import Clock, Spikes, emit
from stprun.engine.site import Cost, Phase, Site
from stprun.jit.structs import Floats, Indices, Struct
from stprun.levels import Level
from stprun.network.recorded import RecordedSource


class Player(Struct):
    spikes: Spikes
    times: Floats  # in steps from the start of the warm-up, with an infinite one last
    units: Indices
    played: int


def build(model: RecordedSource, site: Site) -> None:
    for lane, start in enumerate(model.start):
        first, _, last = model.spikes_before(start, site.timing)
        times = site.lanes[lane].fixed.once(
            site.name,
            "times",
            lambda: np.append(model.in_steps(model.recording.times[first:last], start, site.timing), np.inf),  # noqa: B023
        )
        spikes = site.new_spikes(lane, int(last - first), exact=True)
        site.program.add(
            Phase.FIRE, play, Player(spikes=spikes, times=times, units=model.recording.units[first:last], played=0)
        )


def cost(model: RecordedSource, level: Level, dt: float, private: bool) -> Cost:
    return Cost(8 * len(model.recording.times), 10, "file", "pick fewer units with `select`")


def play(player: Player, clock: Clock) -> None:
    spikes, count = player.spikes, 0
    while player.times[player.played + count] < clock.step + 1:
        spikes.neurons[count] = player.units[player.played + count]
        spikes.times[count] = player.times[player.played + count]
        count += 1
    player.played, spikes.total = player.played + count, count
    emit(spikes.cells, spikes.first, count, count)
