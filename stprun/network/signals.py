"""Signals: inputs that are given as functions of time. A signal is a sum of terms.

Time 0 is the end of the warm-up, whose steps have negative numbers. During the warm-up a signal holds its value at
time 0, except that pulses are off. Values come as arrays (step, member).
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from stprun.network.distributions import Distribution
from stprun.network.tree import Array, Node

Steps = NDArray[np.int64]
_SCAN_VALUES = 2**16  # at a time


class Term(Node):
    mask: Array | None = None  # 1 for the members that get the term, and 0 for the others

    def sample(self, steps: Steps, dt: float) -> Array:
        """Return the term's value in each of `steps`, which are a column (step, 1), before the mask."""
        raise NotImplementedError

    def bounds(self) -> tuple[Array, Array]:
        """Return two values for each member, in any order, between which the term stays."""
        raise NotImplementedError

    def jump_times(self) -> Array | None:
        """Return the times (s) at which the term jumps, or None if it also changes between jumps."""
        return None

    def onset(self) -> Array:
        """Return the time (s) at which the term first changes, in each member."""
        return np.zeros(1)

    def active_interval(self) -> tuple[float, float]:
        """Return the times (s) outside which the term is zero."""
        return -np.inf, np.inf

    def masked(self, values: Array) -> Array:
        return values if self.mask is None else values * self.mask


class _TimeInvariant(Term):
    """A term that counts with a constant. What varies about that constant is drawn by the engine."""

    @property
    def level(self) -> Array:
        raise NotImplementedError

    def sample(self, steps: Steps, dt: float) -> Array:
        return self.level

    def bounds(self) -> tuple[Array, Array]:
        return self.level, self.level

    def jump_times(self) -> Array:
        return np.zeros(0)


class Constant(_TimeInvariant):
    value: Array

    @property
    def level(self) -> Array:
        return self.value


class Heterogeneous(_TimeInvariant):
    """A constant that each neuron draws once for itself."""

    distribution: Distribution

    @cached_property
    def level(self) -> Array:
        return self.distribution.moments()[0]


class Noise(_TimeInvariant):
    """An Ornstein-Uhlenbeck process, which all neurons of a member share."""

    mean: Array
    sd: Array
    tau: Array  # s
    frozen: bool = False  # whether it is the same in all trials
    shared: str | None = None  # all terms with this name, in all their members, are one realisation

    @property
    def level(self) -> Array:
        return self.mean


class Ramp(Term):
    """Straight lines between points, and level outside them."""

    times: Array  # s, (member, point)
    values: Array  # (member, point)

    def sample(self, steps: Steps, dt: float) -> Array:
        members = zip(*np.broadcast_arrays(self.times, self.values), strict=True)
        return np.stack([self._sample_member(steps[:, 0], times / dt, values) for times, values in members], axis=1)

    def _sample_member(self, steps: Steps, point_steps: Array, values: Array) -> Array:
        return np.interp(np.where(steps < 0, 0.0, steps + 0.5), point_steps, values)

    def bounds(self) -> tuple[Array, Array]:
        return self.values.min(axis=1), self.values.max(axis=1)

    def onset(self) -> Array:
        return self.times[:, 0]


class Staircase(Ramp):
    """Each value holds until the next time. The first time is 0."""

    def _sample_member(self, steps: Steps, point_steps: Array, values: Array) -> Array:
        return values[np.searchsorted(np.rint(point_steps), np.maximum(steps, 0), "right") - 1]

    def jump_times(self) -> Array:
        return self.times.ravel()

    def onset(self) -> Array:
        return self.times[:, min(1, self.times.shape[1] - 1)]


class Pulse(Term):
    start: Array  # s
    duration: Array  # s
    amplitude: Array
    period: Array | None = None  # s; with a period the pulse repeats
    count: Array | None = None  # how often it comes; by default to the end of the run

    def sample(self, steps: Steps, dt: float) -> Array:
        since_start = steps - np.rint(self.start / dt)
        if self.period is None:
            number, phase = np.zeros(1), since_start
        else:
            number, phase = np.divmod(since_start, np.rint(self.period / dt))
        is_on = (since_start >= 0) & (phase < np.rint(self.duration / dt))
        if self.count is not None:
            is_on &= number < self.count
        return self.amplitude * is_on

    def bounds(self) -> tuple[Array, Array]:
        return np.zeros(len(self.amplitude)), self.amplitude * (self.duration > 0)

    def jump_times(self) -> Array | None:
        return np.concatenate([self.start, self.start + self.duration]) if self.period is None else None

    def onset(self) -> Array:
        return self.start

    def active_interval(self) -> tuple[float, float]:
        begin = float(self.start.min())
        if self.period is None:
            return begin, float((self.start + self.duration).max())
        return begin, np.inf if self.count is None else float((self.start + self.count * self.period).max())


class Sine(Term):
    mean: Array
    amplitude: Array
    frequency: Array  # Hz

    def sample(self, steps: Steps, dt: float) -> Array:
        midpoint = np.where(steps < 0, 0.0, (steps + 0.5) * dt)
        return self.mean + self.amplitude * np.sin(2 * np.pi * self.frequency * midpoint)

    def bounds(self) -> tuple[Array, Array]:
        swing = self.amplitude * (self.frequency > 0)
        return self.mean - swing, self.mean + swing


@dataclass(frozen=True, eq=False)
class Samples:
    """The content of a signal's file. It is no `Node`, because its arrays run along time and not along members."""

    times: Array  # s
    values: Array

    @cached_property
    def integral(self) -> Array:
        """The integral of the signal up to each time."""
        return np.concatenate([[0.0], np.cumsum(self.values[:-1] * np.diff(self.times))])


class Sampled(Term):
    """Each value of a file holds until the next time. A step that spans several values gets their average."""

    samples: Samples

    def sample(self, steps: Steps, dt: float) -> Array:
        times, values, integral = self.samples.times, self.samples.values, self.samples.integral
        start = np.maximum(steps, 0) * dt
        end = np.where(steps < 0, 2e-6 * dt, start + dt)
        first = np.maximum(np.searchsorted(times, start + 1e-6 * dt, "right") - 1, 0)
        last = np.maximum(np.searchsorted(times, end - 1e-6 * dt, "right") - 1, 0)
        area = integral[last] - integral[first]
        area += values[last] * (end - times[last]) - values[first] * (start - times[first])
        return np.where(first >= last, values[first], area / dt)

    def bounds(self) -> tuple[Array, Array]:
        return self.samples.values.min(keepdims=True), self.samples.values.max(keepdims=True)


TermT = TypeVar("TermT", bound=Term)


class Signal(Node):
    """A sum of terms. Where no term has a value for each member, its arrays have one column for all members."""

    terms: tuple[Term, ...]
    unit: str  # Hz, mV, pA, or 1 for a plain number

    @property
    def is_rate(self) -> bool:
        """Whether it is a rate, and so is clipped at zero."""
        return self.unit == "Hz"

    @property
    def has_fresh_noise(self) -> bool:
        """Whether it is drawn anew in each trial."""
        return any(not term.frozen for term in self.of_kind(Noise))

    @cached_property
    def is_steady(self) -> bool:
        """Whether nothing but its noise changes in time."""
        return all(isinstance(term, _TimeInvariant) for term in self.terms) or np.array_equal(*self.bounds())

    @property
    def is_constant(self) -> bool:
        """Whether it has one value at all times, in each member."""
        return self.is_steady and not any(term.sd.any() for term in self.of_kind(Noise))

    def of_kind(self, kind: type[TermT]) -> list[TermT]:
        """Return the terms of one class."""
        return [term for term in self.terms if isinstance(term, kind)]

    @cached_property
    def _active_intervals(self) -> Array:
        return np.array([term.active_interval() for term in self.terms])

    def sample(self, steps: Steps, dt: float) -> Array:
        """Return the value in each of some rising steps, without the noise."""
        begins, ends = self._active_intervals.T
        is_active = (begins < (steps[-1] + 1) * dt) & (ends > steps[0] * dt)
        total = np.zeros((len(steps), 1))
        for index in np.flatnonzero(is_active):
            term = self.terms[index]
            total = total + term.masked(term.sample(steps[:, None], dt))
        return total

    def baseline(self, dt: float) -> Array:
        """Return the value during the warm-up, without the noise."""
        return self.sample(np.array([-1]), dt)[0]

    def held_at(self, values: Array) -> "Signal":
        """Return a constant signal in the same unit."""
        return replace(self, terms=(Constant(value=values),))

    def jump_steps(self, dt: float) -> Steps | None:
        """Return step 0 and all steps in which the signal jumps, or None if it also changes between them."""
        times = [np.zeros(1)]
        for term in self.terms:
            if (jumps := term.jump_times()) is None:
                return None
            times.append(jumps)
        return np.unique(np.rint(np.concatenate(times) / dt).astype(np.int64))

    def scan(self, n_steps: int, dt: float) -> Iterator[tuple[Steps, Array]]:
        """Yield steps and their values, which between them show every value that the signal takes in a run."""
        jumps = self.jump_steps(dt)
        if jumps is not None:
            steps = np.append(-1, jumps[jumps < n_steps])
            for first in range(0, len(steps), 64):
                yield steps[first : first + 64], self.sample(steps[first : first + 64], dt)
            return
        length = _SCAN_VALUES // len(self.bounds()[0]) + 1
        for first in range(-1, n_steps, length):
            steps = np.arange(first, min(first + length, n_steps))
            yield steps, self.sample(steps, dt)

    def bounds(self) -> tuple[Array, Array]:
        """Return limits that the signal never passes, but for its noise. A sum of terms need not reach them."""
        return self._bounds

    @cached_property
    def _bounds(self) -> tuple[Array, Array]:
        low = high = np.zeros(1)
        pulses: list[Pulse] = []
        for term in self.terms:
            if isinstance(term, Pulse) and term.period is None:
                pulses.append(term)
                continue
            one_end, other_end = map(term.masked, term.bounds())
            low, high = low + np.minimum(one_end, other_end), high + np.maximum(one_end, other_end)
        if pulses:
            low, high = low - _highest_overlap(pulses, -1.0), high + _highest_overlap(pulses, 1.0)
        return low, high


def _highest_overlap(pulses: list[Pulse], sign: float) -> Array:
    """Return each member's largest sum of the magnitudes of those single pulses of one sign that are on together."""
    rows = [(pulse.start, pulse.duration, pulse.masked(sign * pulse.amplitude)) for pulse in pulses]
    starts, durations, heights = (np.array(np.broadcast_arrays(*column)) for column in zip(*rows, strict=True))
    starts, durations, heights = np.broadcast_arrays(starts, durations, np.maximum(heights, 0.0))
    ends = (starts + durations) * (1.0 - 1e-13)  # a pulse that starts as another ends doesn't overlap it
    order = np.argsort(np.concatenate([ends, starts]), axis=0, kind="stable")
    changes = np.take_along_axis(np.concatenate([-heights, heights]), order, axis=0)
    return changes.cumsum(axis=0).max(axis=0, initial=0.0)
