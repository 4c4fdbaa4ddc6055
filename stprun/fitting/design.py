"""Sweeps with the same intervals share one prediction, so the fit needs only each distinct pulse's mean."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stprun.readers.amplitudes import Amplitudes
from stprun.readers.numbers import Values

Indices = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Design:
    # For each distinct pulse, one train after another:
    protocols: tuple[str, ...]
    times: Values  # s since the train's first pulse
    gaps: Values  # s since the pulse before; infinite for a train's first, which finds the synapse at rest
    counts: Indices
    means: Values  # 0 where the count is
    # For each measured amplitude:
    amplitudes: Values
    pulses: Indices
    sweeps: Indices

    @property
    def scatter(self) -> Values:
        """Each pulse's sum of squares about its mean, which no model can explain."""
        squares = (self.amplitudes - self.means[self.pulses]) ** 2
        return np.bincount(self.pulses, squares, len(self.means)).astype(float)

    @property
    def errors(self) -> Values:
        """The standard error of each pulse's mean, NaN without repeats."""
        pairs = self.counts * (self.counts - 1.0)
        return np.sqrt(self.scatter / np.where(pairs > 0, pairs, np.nan))

    @property
    def trains(self) -> list[Indices]:
        return np.split(np.arange(len(self.gaps)), np.flatnonzero(np.isinf(self.gaps))[1:])


def design_of(data: Amplitudes) -> Design:
    starts: dict[tuple[str, bytes], int] = {}
    protocols: list[str] = []
    trains, indices = [], []
    for sweep in data.sweeps:
        times = np.round(sweep.times - sweep.times[0], 9)  # without the float noise of a clock that runs on
        if (key := (sweep.protocol, times.tobytes())) not in starts:
            starts[key] = len(protocols)
            protocols += [sweep.protocol] * len(times)
            trains.append(times)
        indices.append(starts[key] + np.arange(len(times)))
    amplitudes = np.concatenate([sweep.amplitudes for sweep in data.sweeps])
    measured = ~np.isnan(amplitudes)
    amplitudes, pulses = amplitudes[measured], np.concatenate(indices)[measured]
    sweeps = np.repeat(np.arange(len(indices)), list(map(len, indices)))[measured]
    counts = np.bincount(pulses, minlength=len(protocols))
    return Design(
        tuple(protocols),
        np.concatenate(trains),
        np.concatenate([np.diff(times, prepend=-np.inf) for times in trains]),
        counts,
        np.bincount(pulses, amplitudes, len(protocols)) / np.maximum(counts, 1),
        amplitudes,
        pulses,
        np.unique(sweeps, return_inverse=True)[1],
    )
