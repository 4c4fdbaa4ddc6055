"""Sets of time intervals, as arrays with a row of start and end for each."""

import numpy as np
from numpy.typing import NDArray

from stprun.readers.numbers import FloatArray


def complement(intervals: FloatArray) -> FloatArray:
    """Return the times outside all `intervals`, which may overlap, as sorted intervals from -inf to inf."""
    intervals = intervals[np.argsort(intervals[:, 0])]
    starts = np.append(-np.inf, np.maximum.accumulate(intervals[:, 1]))
    ends = np.append(intervals[:, 0], np.inf)
    return np.column_stack([starts, ends])[starts < ends]


def contains(intervals: FloatArray, times: FloatArray) -> NDArray[np.bool_]:
    """Return for each time whether it lies in one of the `intervals`, ends included."""
    started = np.searchsorted(np.sort(intervals[:, 0]), times, "right")
    ended = np.searchsorted(np.sort(intervals[:, 1]), times, "left")
    return started > ended


def lengths_within(intervals: FloatArray, start: float, end: float) -> FloatArray:
    """Return how much of each interval lies between `start` and `end`."""
    clipped = intervals.clip(start, end)
    return clipped[:, 1] - clipped[:, 0]
