"""An estimate of how regularly the neurons of a density fire.

It is the coefficient of variation (CV) of a leaky neuron with white noise that has the same rate, time constant and
refractory time, and whose reset lies as many standard deviations below its threshold (Siegert 1951).
"""

import math
from functools import cache

import numpy as np

from stprun.equations.firing import first_passage
from stprun.jit.decorators import kernel
from stprun.jit.elementary import clip
from stprun.jit.structs import Floats2D

# The axes of the table are logarithmic: the distance from reset to threshold in units of sigma, and the mean time for
# that passage in units of the time constant.
_DISTANCES, _N_DISTANCES = (0.1, 60.0), 24
_TIMES, _N_TIMES = (0.02, 200.0), 40


@cache
def passage_cv_table() -> Floats2D:
    """Return the CV of the passage time, as (distance, mean time)."""
    distance = np.geomspace(*_DISTANCES, _N_DISTANCES)[:, None]
    end = np.hstack([-distance * np.geomspace(60.0, 0.01, 40) - 1.0, np.linspace(-0.9, 4.0, 24) + 0.0 * distance])
    mean, variance = first_passage(end - distance, end)
    times = np.log(np.geomspace(*_TIMES, _N_TIMES))
    return np.array([np.interp(times, np.log(T), np.sqrt(var) / T) for T, var in zip(mean, variance, strict=True)])


@kernel
def _table_position(value: float, limits: tuple[float, float], count: int) -> tuple[int, float]:
    position = math.log(clip(value, limits[0], limits[1]) / limits[0]) / math.log(limits[1] / limits[0]) * (count - 1)
    below = min(int(position), count - 2)
    return below, position - below


@kernel
def interval_cv(table: Floats2D, distance: float, mean_interval: float, refractory: float) -> float:
    """Return the CV of the intervals. The two times are in units of the membrane's time constant."""
    passage = max(mean_interval - refractory, 0.0)
    i, down = _table_position(distance, _DISTANCES, _N_DISTANCES)
    j, across = _table_position(passage, _TIMES, _N_TIMES)
    upper = table[i, j] + across * (table[i, j + 1] - table[i, j])
    lower = table[i + 1, j] + across * (table[i + 1, j + 1] - table[i + 1, j])
    return clip((upper + down * (lower - upper)) * passage / mean_interval, 1 / 30, 3.0)
