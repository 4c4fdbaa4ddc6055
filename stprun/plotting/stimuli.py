"""The marks of stimuli in a run's picture: a lane of bars for each target, and a shade behind the traces."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from stprun.plotting import style
from stprun.results.metadata import Stimulus

Span = tuple[float, float]  # a start and a length (s)

_MAX_LANES = 6
_MAX_PULSES = 300  # of a train; more would merge into one bar
_BAR_COLOURS = {False: "#e6a817", True: "#5b9bd5"}  # by `is_negative`
_SHADES = {False: "#fcf3dc", True: "#e6f0fa"}


class StimulusMarks:
    """The stimuli that are on between two times (s)."""

    def __init__(self, stimuli: Sequence[Stimulus], start: float, end: float) -> None:
        self._length = end - start
        self._spans: dict[tuple[str, bool], list[Span]] = {}  # by target and `is_negative`
        n_targets = len({stimulus.target for stimulus in stimuli})
        for stimulus in stimuli:
            target = stimulus.target if n_targets <= _MAX_LANES else f"any of {n_targets} targets"
            if pulses := _pulses(stimulus, start, end):
                self._spans.setdefault((target, stimulus.is_negative), []).extend(pulses)
        self.targets = list(dict.fromkeys(target for target, _ in self._spans))
        self.has_negative = any(is_negative for _, is_negative in self._spans)

    def draw_lanes(self, axes: Axes) -> None:
        """Draw a lane of bars for each target, from the top down."""
        for (target, is_negative), spans in self._spans.items():
            lane = self.targets.index(target) - 0.3, 0.6
            axes.broken_barh(spans, lane, facecolor=_BAR_COLOURS[is_negative], edgecolor=style.GREY, linewidth=0.4)
        axes.set(ylim=(len(self.targets) - 0.5, -0.5), yticks=[])
        axes.spines["left"].set_visible(False)

    def shade(self, axes: Axes) -> None:
        """Shade the times at which a stimulus is on, unless it is on for most of the time."""
        for (_, is_negative), spans in self._spans.items():
            if sum(length for _, length in spans) < 0.7 * self._length:
                shade = _SHADES[is_negative]
                axes.broken_barh(spans, (0, 1), transform=axes.get_xaxis_transform(), facecolor=shade, zorder=0)


def _pulses(stimulus: Stimulus, start: float, end: float) -> list[Span]:
    """Return the pulses of a stimulus between two times (s). A dense train is one span."""
    onsets, length = np.array([stimulus.start]), stimulus.end - stimulus.start
    if stimulus.period:
        first = max(math.floor((start - stimulus.end) / stimulus.period), 0)
        stop = min(math.ceil((end - stimulus.start) / stimulus.period), stimulus.count or math.inf)
        if stop - first > _MAX_PULSES:
            length, stop = length + (stop - first - 1) * stimulus.period, first + 1
        onsets = stimulus.start + stimulus.period * np.arange(first, stop)
    return [(onset, length) for onset in onsets.tolist() if onset < end and onset + length > start]
