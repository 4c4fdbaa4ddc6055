"""Two-sided power spectra by Welch's method: a Hann window, half overlap, and the overall mean removed.

The mean is known only at the end. A constant reaches no more than the first two frequencies of a periodic Hann window,
so those two keep their complex moments, and the mean is taken out of them last.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stprun.levels import Level
from stprun.monitors.base import Dataset, MemoryNeeds, Monitor, MonitorContext, RunSpec, path_of
from stprun.monitors.moments import Array, Moments, cache_chunks, squared
from stprun.network import Variable


class HannWindow(NamedTuple):
    weights: Array
    transform: Array  # at the first two frequencies; it is 0 at all others
    energy: float


@lru_cache(maxsize=2)
def hann(length: int) -> HannWindow:
    """Return the periodic Hann window of so many bins."""
    weights = 0.5 - 0.5 * np.cos(2 * np.pi * np.arange(length) / length) if length > 1 else np.ones(1)
    return HannWindow(weights, np.fft.rfft(weights)[:2], float((weights * weights).sum()))


def count_segments(n_bins: int, length: int) -> int:
    """Return how many segments of `length` bins fit into `n_bins`, if each overlaps the last by half."""
    return (n_bins - length) // max(length // 2, 1) + 1


def frequency_dimension(spec: RunSpec) -> dict[str, int]:
    """Return the name and size of the dimension of spectra."""
    return {"frequency": spec.segment_bins // 2 + 1}


def transform(segments: Array) -> Array:
    """Return the Fourier transforms of segments along the last axis, through a Hann window."""
    return np.fft.rfft(np.multiply(segments, hann(segments.shape[-1]).weights, order="C"))


class Segmenter:
    """Cuts signals, which arrive in blocks of any length along their last axis, into segments that overlap by half."""

    def __init__(self, length: int) -> None:
        self._length = length
        self._waiting: list[Array] = []
        self._n_waiting = 0  # bins

    def segments(self, block: Array) -> Array | None:
        """Return the segments (..., segment, bin) that `block` completes, if any. The block must not change later."""
        self._waiting.append(block)
        self._n_waiting += block.shape[-1]
        if self._n_waiting < self._length:
            return None
        values = np.concatenate(self._waiting, axis=-1) if len(self._waiting) > 1 else block
        hop = max(self._length // 2, 1)
        segments = sliding_window_view(values, self._length, axis=-1)[..., ::hop, :]
        self._waiting = [values[..., segments.shape[-2] * hop :].copy()]
        self._n_waiting = self._waiting[0].shape[-1]
        return segments

    def clear(self) -> None:
        """Drop the bins that will complete no segment."""
        self._waiting, self._n_waiting = [], 0


def _with_spectrum(spec: RunSpec, variables: list[Variable]) -> list[Variable]:
    """Return all but the state of the synapses, which has no unit."""
    return [variable for variable in variables if spec.network.quantities[variable].unit != "1"]


class SpectrumMonitor(Monitor):
    """Gives `_psd`. It also declares `_gain` and `_phase`, which the level `linear` computes itself."""

    @staticmethod
    def datasets(spec: RunSpec, level: Level) -> Iterator[tuple[str, Dataset]]:
        frequency = frequency_dimension(spec)
        for variable in _with_spectrum(spec, spec.variables_at(level)):
            unit = spec.network.quantities[variable].unit
            density = "Hz" if unit == "Hz" else f"{unit}^2/Hz"
            yield spec.describe(variable, "psd", "two-sided power spectral density", along=frequency, units=density)
            if spec.response and level.gives_response:
                signal, *_ = spec.network.population_of[spec.response].signals.values()
                gain_unit = ratio_unit(unit, signal.unit)
                yield spec.describe(variable, "gain", "gain of the response", along=frequency, units=gain_unit)
                yield spec.describe(variable, "phase", "phase of the response", along=frequency, units="rad")

    @staticmethod
    def memory_needs(spec: RunSpec) -> MemoryNeeds:
        n_rows = sum(len(spec.network.population_of[owner].size) for owner, _ in _with_spectrum(spec, spec.variables))
        return {(("record", "psd_window"), "shorten it, or widen record.bin"): 64 * n_rows * spec.segment_bins}

    def __init__(self, context: MonitorContext) -> None:
        super().__init__(context)
        self._variables = _with_spectrum(self.spec, self.spec.variables_at(context.level))
        self._rows = context.rows_of(self._variables) if context.rows else np.zeros(0, int)
        self._segmenter = Segmenter(self.spec.segment_bins)
        self._lowest = Moments()  # of the transforms at the first two frequencies
        self._power: Array = np.zeros(())  # the sum over the segments
        self._total: Array = np.zeros(())  # the sum over the bins
        self._n_bins = len(context.trials) * self.spec.timing.bins

    def add_block(self, first_bin: int, block: Array) -> None:
        points, trials = map(np.arange, block.shape[:2])
        signals = block[np.ix_(points, trials, self._rows)]  # a contiguous copy
        self._total = self._total + signals.sum(axis=3)
        segments = self._segmenter.segments(signals.reshape(-1, signals.shape[3]))
        if segments is None:
            return
        n_signals, n_segments, length = segments.shape
        power = np.empty((n_signals, length // 2 + 1))
        lowest = np.empty((n_signals, min(2, power.shape[1]), n_segments), complex)
        for chunk in cache_chunks(n_signals, n_segments * length):
            transforms = transform(segments[chunk])
            lowest[chunk] = transforms[..., :2].swapaxes(1, 2)
            parts = transforms.view(float)  # real and imaginary parts in turn
            squares = np.einsum("ijk,ijk->ik", parts, parts)
            power[chunk] = squares[:, 0::2] + squares[:, 1::2]
        self._lowest.add(Moments.of(lowest.reshape(*signals.shape[:3], -1, n_segments)))
        self._power = self._power + power.reshape(*signals.shape[:3], -1)

    def close(self) -> None:
        self._segmenter.clear()
        self._lowest = self._lowest.pooled(1)
        self._power = self._power.sum(axis=1)
        self._total = self._total.sum(axis=1)

    def merge(self, later: Self) -> None:
        self._lowest.add(later._lowest)
        self._power = self._power + later._power
        self._total = self._total + later._total
        self._n_bins += later._n_bins

    def values(self) -> dict[str, Array]:
        window, lowest = hann(self.spec.segment_bins), self._lowest
        constant = (self._total / self._n_bins)[..., None] * window.transform
        power = self._power / lowest.count
        power[..., :2] = lowest.sum_of_squares / lowest.count + squared(lowest.mean - constant)
        power *= self.spec.record.bin / window.energy
        position = np.searchsorted(self._rows, np.arange(self._rows[-1] + 1))  # of each row of a block in `power`
        return {
            path_of(variable, "psd"): power[:, self.context.select(variable, position, 0)]
            for variable in self._variables
        }


def ratio_unit(numerator: str, denominator: str) -> str:
    """Return the unit of a gain."""
    if numerator == denominator:
        return "1"
    return numerator if denominator == "1" else f"{numerator}/{denominator}"
