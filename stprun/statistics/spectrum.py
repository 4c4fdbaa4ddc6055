"""Two-sided power spectra by Welch's method: a Hann window, half overlap, and the overall mean removed.

The mean is known only at the end. A constant reaches no more than the first two frequencies of a periodic Hann window,
so those two keep their complex moments, and the mean is taken out of them last.
"""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from stprun.statistics.moments import Array, Moments, squared


@lru_cache(maxsize=2)
def _window(length: int) -> tuple[Array, Array, float]:
    """The window, its transform at the first two frequencies, and its energy."""
    window = 0.5 - 0.5 * np.cos(2 * np.pi * np.arange(length) / length) if length > 1 else np.ones(1)
    return window, np.fft.rfft(window)[:2], float((window * window).sum())


@dataclass
class Periodograms:
    """Sums over the segments of any number of signals."""

    length: int
    power: Any = 0.0  # (signal, frequency)
    lowest: Moments = field(default_factory=Moments)

    def add_segments(self, values: Array) -> int:
        """Add every whole segment of `values` (signal, time). Returns where the next one starts."""
        hop = max(self.length // 2, 1)
        count = (values.shape[1] - self.length) // hop + 1
        shape, (row, item) = (len(values), count, self.length), values.strides
        segments: Array = np.ndarray(shape, values.dtype, values, strides=(row, hop * item, item))
        transforms = np.fft.rfft(segments * _window(self.length)[0])
        self.lowest.add(Moments.of(transforms[:, :, :2].transpose(0, 2, 1)))
        parts = transforms.view(float)
        sums = np.einsum("isf,isf->if", parts, parts)
        self.power = self.power + (sums[:, 0::2] + sums[:, 1::2])
        return count * hop

    def add(self, other: "Periodograms") -> None:
        self.power = self.power + other.power
        self.lowest.add(other.lowest)

    def density(self, means: Array, width: float) -> Array:
        """(signal, frequency), for bins of `width` seconds."""
        _, transform, energy = _window(self.length)
        power = self.power / self.lowest.count
        power[:, :2] = self.lowest.spread / self.lowest.count + squared(self.lowest.mean - means[:, None] * transform)
        return power * (width / energy)


class Welch:
    """Cuts one trial, which arrives in blocks of any length, into segments."""

    def __init__(self, into: Periodograms) -> None:
        self._into = into
        self._waiting: list[Array] = []
        self._count = 0

    def add(self, block: Array) -> None:
        """`block` (signal, time) is kept, so it must be the caller's own copy."""
        self._waiting.append(block)
        self._count += block.shape[1]
        if self._count >= self._into.length:
            values = np.concatenate(self._waiting, axis=1) if len(self._waiting) > 1 else block
            rest = values[:, self._into.add_segments(np.ascontiguousarray(values)) :]
            self._waiting, self._count = [rest], rest.shape[1]
