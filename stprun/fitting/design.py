"""The distinct pulses of an experiment.

Sweeps with the same intervals share one prediction, so a least-squares fit needs only each distinct pulse's mean
amplitude and its number of repeats.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stprun.readers.amplitudes import Amplitudes
from stprun.readers.numbers import FloatArray

Indices = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Design:
    """The distinct pulses, one train after another, and the amplitudes that were measured at them."""

    # An entry for each distinct pulse:
    protocols: tuple[str, ...]
    times: FloatArray  # s since the train's first pulse
    intervals: FloatArray  # s since the pulse before; infinite for a train's first, which finds the synapse at rest
    counts: Indices  # of measured amplitudes
    means: FloatArray  # 0 where the count is 0
    # An entry for each measured amplitude:
    amplitudes: FloatArray
    pulses: Indices  # into the distinct pulses
    sweeps: Indices  # into the data's sweeps

    @classmethod
    def of(cls, data: Amplitudes) -> "Design":
        """Return the design of the data's sweeps."""
        first_pulse: dict[tuple[str, bytes], int] = {}  # of each distinct train
        protocols: list[str] = []
        trains, pulses_by_sweep = [], []
        for sweep in data.sweeps:
            times = np.round(sweep.times - sweep.times[0], 9)  # without the rounding errors of a clock that runs on
            key = sweep.protocol, times.tobytes()
            if key not in first_pulse:
                first_pulse[key] = len(protocols)
                protocols += [sweep.protocol] * len(times)
                trains.append(times)
            pulses_by_sweep.append(first_pulse[key] + np.arange(len(times)))
        amplitudes = np.concatenate([sweep.amplitudes for sweep in data.sweeps])
        is_measured = ~np.isnan(amplitudes)
        pulses = np.concatenate(pulses_by_sweep)[is_measured]
        counts = np.bincount(pulses, minlength=len(protocols))
        return cls(
            protocols=tuple(protocols),
            times=np.concatenate(trains),
            intervals=np.concatenate([np.diff(times, prepend=-np.inf) for times in trains]),
            counts=counts,
            means=np.bincount(pulses, amplitudes[is_measured], len(protocols)) / np.maximum(counts, 1),
            amplitudes=amplitudes[is_measured],
            pulses=pulses,
            sweeps=np.repeat(np.arange(len(data.sweeps)), list(map(len, pulses_by_sweep)))[is_measured],
        )

    @property
    def scatter(self) -> FloatArray:
        """Each pulse's sum of squares about its mean, which no model can explain."""
        squares = (self.amplitudes - self.means[self.pulses]) ** 2
        return np.bincount(self.pulses, squares, len(self.means)).astype(float)

    @property
    def standard_errors(self) -> FloatArray:
        """The standard error of each pulse's mean, or NaN without repeats."""
        pairs = self.counts * (self.counts - 1.0)
        return np.sqrt(self.scatter / np.where(pairs > 0, pairs, np.nan))

    @property
    def trains(self) -> list[Indices]:
        """The pulses of each distinct train."""
        return np.split(np.arange(len(self.intervals)), np.flatnonzero(np.isinf(self.intervals))[1:])

    @property
    def sweep_count(self) -> int:
        """The number of sweeps with a measured amplitude."""
        return len(np.unique(self.sweeps))
