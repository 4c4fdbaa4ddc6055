"""Two-sided power spectra by Welch's method: a Hann window, half overlap, and the overall mean removed.

The mean is known only at the end. A constant reaches no more than the first two frequencies of a periodic Hann window,
so those two keep their complex moments, and the mean is taken out of them last.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any, Self

import numpy as np

from stprun.levels import Level
from stprun.monitors.base import Dataset, Frame, Needs, Statistic, Subject
from stprun.monitors.moments import Array, Moments, squared
from stprun.network import Variable

SPECTRAL = ("A", "y")


@lru_cache(maxsize=2)
def hann(length: int) -> tuple[Array, Array, float]:
    """The window, its transform at the first two frequencies, and its energy."""
    window = 0.5 - 0.5 * np.cos(2 * np.pi * np.arange(length) / length) if length > 1 else np.ones(1)
    return window, np.fft.rfft(window)[:2], float((window * window).sum())


def segments_in(bins: int, length: int) -> int:
    return (bins - length) // max(length // 2, 1) + 1


class Segments:
    """Cuts signals, which arrive in blocks of any length along their last axis, into windowed segments."""

    def __init__(self, length: int) -> None:
        self.length, self._count = length, 0
        self._waiting: list[Array] = []

    def transforms(self, block: Array) -> Array | None:
        """(..., segment, frequency) of those that `block` completes. It is kept, so it must be a copy."""
        self._waiting.append(block)
        self._count += block.shape[-1]
        if self._count < self.length:
            return None
        values = np.ascontiguousarray(np.concatenate(self._waiting, axis=-1) if len(self._waiting) > 1 else block)
        hop = max(self.length // 2, 1)
        count, (*outer, item) = segments_in(self._count, self.length), values.strides
        segments: Array = np.ndarray(
            (*values.shape[:-1], count, self.length), float, values, strides=(*outer, hop * item, item)
        )
        self._waiting, self._count = [values[..., count * hop :]], self._count - count * hop
        return np.fft.rfft(segments * hann(self.length)[0])


def _variables(subject: Subject) -> list[Variable]:
    return [variable for variable in subject.variables if variable[1] in SPECTRAL]


class Spectra(Statistic):
    @staticmethod
    def datasets(subject: Subject, level: Level) -> Iterator[tuple[str, Dataset]]:
        frequency = {"frequency": subject.bins(subject.record.psd_window) // 2 + 1}
        kinds = {"psd": ("{}, two-sided power spectral density", "Hz")}
        if subject.response and level.gives_response:
            by_rate = subject.groups[subject.response].signal.is_rate
            kinds |= {
                "gain": ("{}, gain of the response", "1" if by_rate else "Hz/mV"),
                "phase": ("{}, phase of the response", "rad"),
            }
        for variable in _variables(subject):
            for kind, (pattern, units) in kinds.items():
                yield f"{'/'.join(variable)}_{kind}", subject.describe(variable, pattern, after=frequency, hertz=units)

    @staticmethod
    def needs(subject: Subject) -> Needs:
        lines = sum(len(subject.groups[owner].size) for owner, _ in _variables(subject))
        return {
            (("record", "psd_window"), "shorten it, or widen record.bin"): 64
            * lines
            * subject.bins(subject.record.psd_window)
        }

    def __init__(self, frame: Frame) -> None:
        super().__init__(frame)
        self.length = frame.subject.bins(frame.subject.record.psd_window)
        spans = (frame.lines.get(variable, slice(0, 0)) for variable in _variables(frame.subject))
        self._lines = sorted({line for each in spans for line in range(each.start, each.stop)})
        self._segments, self.lowest = Segments(self.length), Moments()
        self.power: Any = 0.0  # the sum over the segments
        self.total: Any = 0.0  # and that over the bins

    def take(self, first_bin: int, block: Array) -> None:
        own = block.take(self._lines, axis=2)
        self.total = self.total + own.sum(axis=3)
        if (transforms := self._segments.transforms(own)) is not None:
            self.lowest.add(Moments.of(np.ascontiguousarray(transforms[..., :2].swapaxes(3, 4))))
            parts = transforms.view(float)
            sums = np.add.reduce(np.square(parts, out=parts), axis=3)
            self.power = self.power + (sums[..., 0::2] + sums[..., 1::2])

    def close(self) -> None:
        self.count, self._segments = self.total.shape[1] * self.frame.subject.timing.bins, Segments(0)
        self.lowest, self.power, self.total = self.lowest.pooled(1), self.power.sum(axis=1), self.total.sum(axis=1)

    def merge(self, later: Self) -> None:
        self.power, self.total, self.count = (
            self.power + later.power,
            self.total + later.total,
            self.count + later.count,
        )
        self.lowest.add(later.lowest)

    def values(self) -> dict[str, Array]:
        frame, lowest, (_, transform, energy) = self.frame, self.lowest, hann(self.length)
        power = self.power / lowest.count
        power[..., :2] = lowest.spread / lowest.count + squared(
            lowest.mean - (self.total / self.count)[..., None] * transform
        )
        power *= frame.subject.record.bin / energy
        places = np.searchsorted(self._lines, np.arange(self._lines[-1] + 1))[None]
        return {f"{'/'.join(each)}_psd": power[:, frame.of(each, places, 1)[0]] for each in _variables(frame.subject)}
