"""The three record types that the loop works on: the clock, a population and a connection."""

from typing import Any

import numpy as np

from stprun.engine import (
    gif_cohorts,
    gif_neurons,
    poisson,
    recorded,
    synapses_aged,
    synapses_each,
    synapses_mean,
    wiring,
)
from stprun.engine.sampling import STREAM

SOURCE, RATE, RATE_EACH, GIF_NEURONS, GIF_COHORTS, RECORDED = range(6)  # kinds of population
STATIC, EACH, FIRST_ORDER, SECOND_ORDER, AGED = range(5)  # kinds of connection


def _record(*parts: dict[str, Any]) -> np.dtype[Any]:
    fields = [item for part in parts for item in part.items()]
    return np.dtype((np.record, np.dtype(fields, align=True)))


CLOCK = _record(
    {
        "dt": float,
        "step": np.int64,  # counted from the start of the warm-up
        "warmup": np.int64,
        "bin_steps": np.int64,
        "bin_end": np.int64,  # the warm-up is one bin, which is not kept
        "column": np.int64,  # of the output, for the bin that is open
        "spikes": np.int64,  # how many are in the spike buffer
        "spike_limit": np.int64,
    }
)

POPULATION = _record(
    {
        "kind": np.int64,
        "N": float,
        "share": float,  # 1 / N
        "signal": np.int64,  # the row of the sampled signals, or -1 for `constant`
        "constant": float,
        "leak": float,  # over one step: V becomes V * leak + drive
        "gain": float,  # 1 - leak
        "drive": float,
        "private": np.bool_,  # whether sparse connections arrive
        "count": float,  # this step's spikes
        "count_variance": float,
        "load": float,  # expected spikes per neuron in this step
        "peak_load": float,
        "count_stream": STREAM,
        "pick_stream": STREAM,
        "fired_at": np.int64,
        "fired_room": np.int64,  # 0 at the population levels
        "exact": np.bool_,  # whether spikes have times of their own, from `times_at` on
        "times_at": np.int64,
        "kept_neurons": np.int64,
        "channel": np.int64,
        "sum_count": float,
    },
    poisson.FIELDS,
    gif_neurons.FIELDS,
    gif_cohorts.FIELDS,
    recorded.FIELDS,
)

CONNECTION = _record(
    {
        "kind": np.int64,
        "source": np.int64,
        "target": np.int64,  # -1 for a readout
        "delay": np.int64,
        "queue_at": np.int64,  # a ring of `delay` slots
        "slot": np.int64,
        "slot_size": np.int64,
        "from_current": float,
        "from_y": float,
        "current_decay": float,
        "current": float,
        "channel": np.int64,
        "kept_channel": np.int64,
        "sum_release": float,
        "sum_a": float,
        "sum_b": float,
        "sum_ab": float,
    },
    synapses_mean.FIELDS,
    synapses_each.FIELDS,
    synapses_aged.FIELDS,
    wiring.FIELDS,
)
