"""The ranges and ticks of a panel's axes, and the axis of a sweep."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter, NullLocator
from numpy.typing import NDArray

from stprun.errors import shorten
from stprun.plotting import style

Values = NDArray[np.float64]

FEW_POINTS = 40  # up to which each point of a sweep has a marker and a tick
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def evenly_spaced(count: int, most: int) -> list[int]:
    """Return at most `most` of `count` indices, evenly spaced from the first to the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist()


def include(axes: Axes, *values: float) -> None:
    """Make the y axis reach these values."""
    axes.update_datalim([(0, value) for value in values], updatex=False)
    axes.autoscale(axis="y")


def value_axis(axes: Axes, unit: str) -> None:
    """Keep small differences small: start the y axis at zero or, for a potential, let it span at least 10 mV."""
    if unit == "mV":
        no_narrower_than(axes, 10)
    else:
        include(axes, 0)


def no_narrower_than(axes: Axes, span: float) -> None:
    """Widen the y axis about its middle to at least `span`."""
    low, high = axes.get_ylim()
    if high - low < span:
        axes.set_ylim((low + high - span) / 2, (low + high + span) / 2)


def logarithmic(axis: Axis) -> None:
    """Make an axis logarithmic, once its data are drawn. Its labels are plain text, which is much faster to set."""
    axis.axes.set(**{"xscale" if isinstance(axis, XAxis) else "yscale": "log"})
    low, high = axis.axes.get_xlim() if isinstance(axis, XAxis) else axis.axes.get_ylim()
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 60 * low else (1,), numticks=7))
    axis.set_major_formatter(FuncFormatter(_log_label))
    axis.set_minor_locator(NullLocator())
    axis.set_minor_formatter(NullFormatter())


def _log_label(value: float, _position: int) -> str:
    if 1e-3 <= value < 1e5 or value <= 0:
        return f"{value:g}"
    digit, exponent = f"{value:.0e}".split("e")
    power = "10" + str(int(exponent)).translate(_SUPERSCRIPTS)
    return power if digit == "1" else f"{digit}·{power}"


def length(axis: Axis) -> float:
    """Return the length of an axis in inches."""
    box = axis.axes.bbox
    return (box.width if isinstance(axis, XAxis) else box.height) / axis.axes.figure.dpi


def _width(labels: Sequence[str]) -> float:
    """Return the room in inches that the widest of some labels needs along an x axis."""
    return max(map(len, labels)) * 0.93 * style.CHARACTER_WIDTH + 0.03


def label_ticks(axis: Axis, positions: Values, labels: Sequence[str], is_slanted: bool = False) -> None:
    """Put a tick at each of the rising `positions`. If not all labels fit, prefer a selection of short ones."""
    scaled = axis.get_transform().transform(positions)
    inches = (scaled - scaled[0]) / (np.ptp(scaled) or 1) * length(axis) * (1 - 1 / max(len(positions), 2))
    needed = _width(labels) if isinstance(axis, XAxis) else style.LINE_HEIGHT
    if is_slanted:
        needed = 1.5 * style.LINE_HEIGHT

    def spaced(gap: float) -> list[int]:
        kept = [0]
        for index in range(1, len(labels)):
            if inches[index] - inches[kept[-1]] >= gap:
                kept.append(index)
        return kept

    shown = spaced(needed)
    if len(shown) < len(labels):
        choices = [kept for kept in map(spaced, needed * np.linspace(1.2, 4, 15)) if len(kept) >= 4]
        shown = min(choices, key=lambda kept: _width([labels[index] for index in kept]), default=shown)
        if len(positions) <= FEW_POINTS:
            axis.set_ticks(positions, minor=True)
    slant: dict[str, Any] = {"rotation": 30, "ha": "right", "rotation_mode": "anchor"} if is_slanted else {}
    axis.set_ticks(positions[shown], [labels[index] for index in shown], **slant)


def category_ticks(axis: Axis, names: Sequence[str] | Sequence[int], positions: Values | None = None) -> None:
    """Label the given positions, or else 0, 1, 2 and so on, with users' names or with their numbers."""
    if isinstance(names[0], int):
        axis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
        return
    labels = [style.text(name, 14 if isinstance(axis, XAxis) else 7) for name in names]
    is_slanted = isinstance(axis, XAxis) and _width(labels) * len(labels) > 0.95 * length(axis)
    label_ticks(axis, np.arange(len(names), dtype=float) if positions is None else positions, labels, is_slanted)


class SweepAxis:
    """The values along one axis of a sweep, in the order and on the scale in which they are drawn.

    Attributes
    ----------
    is_numeric
        Whether the values are numbers with a place on a scale. Words and a few repeated numbers are categories.
    is_sample
        Whether they are many numbers in no order, such as draws from a prior, which no line should join.
    order
        The indices of the points, from left to right.
    positions
        Where they are drawn, in that order.
    """

    def __init__(self, name: str, unit: str, values: NDArray[np.generic]) -> None:
        self.name, self.unit = name, unit
        self._values = values
        is_number = values.dtype.kind in "fiu" and bool(np.isfinite(values).all())
        is_many = len(values) > FEW_POINTS
        self.is_numeric = is_number and (is_many or len(np.unique(values.astype(float))) == len(values))
        self.order = np.argsort(values, kind="stable") if self.is_numeric else np.arange(len(values))
        self.positions: Values = (values[self.order] if self.is_numeric else self.order).astype(float)
        steps = np.diff(values.astype(float)) if self.is_numeric else np.ones(1)
        self.is_sample = is_many and not ((steps > 0).all() or (steps < 0).all())

    def __len__(self) -> int:
        return len(self.order)

    @property
    def is_logarithmic(self) -> bool:
        """Whether the values span a decade and lie more evenly on a log scale."""
        low, high = self.positions[[0, -1]]
        if not self.is_numeric or len(self) < 3 or low <= 0 or high < 10 * low:
            return False
        median = float(np.median(self.positions))
        return abs(math.log(median / low) / math.log(high / low) - 0.5) < abs((median - low) / (high - low) - 0.5)

    @cached_property
    def _digits(self) -> int:
        """The fewest significant digits, from three on, that tell neighbouring values apart."""
        values = np.unique(self.positions[evenly_spaced(len(self), 200)])
        distinct = (digits for digits in range(3, 16) if len({style.number(v, digits) for v in values}) == len(values))
        return next(distinct, 16)

    def value_text(self, position: int) -> str:
        """Return the value at a position from the left, without its unit and not yet escaped."""
        value = self._values[self.order[position]]
        return style.number(float(value), self._digits) if self._values.dtype.kind in "fiu" else str(value)

    def describe(self, position: int) -> str:
        """Return a text such as "size = 100" for the value at a position from the left."""
        unit = "" if self.unit == "1" else self.unit
        return style.text(f"{shorten(self.name, 24)} = {shorten(self.value_text(position), 24)} {unit}")

    def apply(self, axis: Axis, by_index: bool = False) -> None:
        """Give an axis of a panel this scale, these ticks and this label. A map's cells are drawn `by_index`."""
        axis.set_label_text(style.with_unit(style.text(self.name, 32), self.unit))
        if self.is_logarithmic and not by_index:
            logarithmic(axis)
        if self.is_numeric and len(self) > FEW_POINTS and not by_index:
            return
        shown = list(range(len(self))) if len(self) <= 5 * FEW_POINTS else evenly_spaced(len(self), 11)
        labels = list(map(self.value_text, shown))
        if self.is_numeric:
            label_ticks(axis, np.array(shown, float) if by_index else self.positions, labels)
        else:
            category_ticks(axis, labels, np.array(shown, float))
