"""The circuits between two neighbouring values of a sweep.

A circuit's numbers need not be linear in the swept value: a variance grows with the square of `sigma`, and tau_m falls
with `g_l`. So the config is sampled in between, and each number that changes is interpolated by a Chebyshev series.
"""

from collections.abc import Callable, Sequence
from dataclasses import fields, is_dataclass, replace
from functools import cache
from typing import Any, Generic, TypeVar

import numpy as np

from stprun.network.tree import Array
from stprun.theory.arrays import chebyshev_rule

T = TypeVar("T")
# Takes the share of the way, and the Chebyshev polynomials there. It returns any part of a circuit.
_Builder = Callable[[float, Array], Any]

_DEGREES = (2, 4, 8, 16)
_TOLERANCE = 1e-7  # of a number's size
_SMOOTH = 0.01  # a series whose last terms are larger, beside its largest, belongs to a number that is being rounded


class Mismatch(ValueError):
    """The samples differ in more than their numbers."""


class Interpolation(Generic[T]):
    """Interpolates nested dataclasses and tuples. Their unchanged parts stay the same objects, with all they cached.

    The samples lie at the Chebyshev points from 0 to 1, which include both ends. Raises Mismatch.
    """

    def __init__(self, samples: Sequence[T]) -> None:
        self._first, self._last, self._degree = samples[0], samples[-1], len(samples) - 1
        self.has_converged = True
        self._build = self._builder(samples)

    def __call__(self, share: float) -> T:
        if self._build is None or share <= 0.0:
            return self._first
        if share >= 1.0:
            return self._last
        return self._build(share, np.cos(np.arange(self._degree + 1) * np.arccos(2.0 * share - 1.0)))

    def _builder(self, samples: Sequence[Any]) -> _Builder | None:
        """Return what builds one part from its samples, or None if they are all equal."""
        first = samples[0]
        if any(type(sample) is not type(first) for sample in samples):
            raise Mismatch
        if isinstance(first, np.ndarray | float):
            return self._number_builder(samples)
        if isinstance(first, tuple):
            if any(len(sample) != len(first) for sample in samples):
                raise Mismatch
            items = [self._builder(column) for column in zip(*samples, strict=True)]
            pairs = list(zip(items, first, strict=True))
            return (lambda *at: tuple(build(*at) if build else same for build, same in pairs)) if any(items) else None
        if is_dataclass(first) and not isinstance(first, type):
            parts = {
                key.name: self._builder([getattr(sample, key.name) for sample in samples]) for key in fields(first)
            }
            changing = {name: build for name, build in parts.items() if build}
            if not changing:
                return None
            return lambda *at: replace(first, **{name: build(*at) for name, build in changing.items()})
        if any(sample != first for sample in samples):
            raise Mismatch
        return None

    def _number_builder(self, samples: Sequence[Any]) -> _Builder | None:
        first = samples[0]
        if all(np.array_equal(sample, first) for sample in samples):
            return None
        if np.result_type(first).kind != "f" or any(np.shape(sample) != np.shape(first) for sample in samples):
            raise Mismatch
        points, to_series = chebyshev_rule(len(samples))
        values = np.stack(samples, axis=-1)
        with np.errstate(invalid="ignore"):  # an unlimited rate is infinite at both ends
            change = np.nan_to_num(samples[-1] - first)
            curvature = np.nan_to_num(values - values[..., :1]) - np.multiply.outer(change, 0.5 * (points + 1.0))
        series = curvature @ to_series.T
        tail = np.abs(series[..., -2:]).max(axis=-1)
        self.has_converged &= bool(np.all(tail <= _TOLERANCE * np.abs(values).max(axis=-1)))
        series *= (tail <= _SMOOTH * np.abs(series).max(axis=-1))[..., None]
        return lambda share, polynomials: first + share * change + series @ polynomials


def interpolate(first: T, last: T, sample: Callable[[float], T | None]) -> Interpolation[T]:
    """Interpolate with as many samples as it takes. Raises Mismatch.

    `sample` returns None where nothing lies between the ends, as for a whole number. All numbers then change linearly.
    """
    linear, sample = Interpolation([first, last]), cache(sample)
    for degree in _DEGREES:
        inner = [sample(0.5 * (point + 1.0)) for point in chebyshev_rule(degree + 1)[0][1:-1].tolist()]
        try:
            interpolation = Interpolation([first, *inner, last])
        except Mismatch:
            return linear
        if interpolation.has_converged:
            break
    return interpolation  # type: ignore[return-value]
