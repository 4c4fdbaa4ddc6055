"""A sweep's axis as a figure needs it: in order, on a fitting scale, with units."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from numpy.typing import NDArray

from stprun.errors import shorten
from stprun.plotting import style
from stprun.plotting.curves import Values
from stprun.results.result import Result


@dataclass(frozen=True)
class Coordinate:
    name: str
    units: str
    order: NDArray[np.intp]  # the points from left to right
    places: Values  # where they go, in that order
    words: list[str] | None  # their labels, for an axis of words or of repeated values

    @classmethod
    def of(cls, result: Result, name: str) -> "Coordinate":
        return cls.from_values(name, result.spec(name).units, np.asarray(result[name]))

    @classmethod
    def from_values(cls, name: str, units: str, values: np.ndarray) -> "Coordinate":
        numeric = values.dtype.kind in "fiu"
        if numeric and np.isfinite(values).all() and len(np.unique(values.astype(float))) == len(values):
            order = np.argsort(values)
            return cls(name, units, order, values[order].astype(float), None)
        words = [f"{each:g}" if numeric else shorten(each, 24) for each in values]
        return cls(name, units, np.arange(len(values)), np.arange(len(values), dtype=float), words)

    def __len__(self) -> int:
        return len(self.places)

    @property
    def logarithmic(self) -> bool:
        """Whether the values span a decade and lie more evenly on a log scale."""
        if self.words or len(self) < 3 or self.places[0] <= 0 or self.places[-1] < 10 * self.places[0]:
            return False
        plain, logs = np.diff(self.places), np.diff(np.log(self.places))
        return bool(logs.std() / logs.mean() < plain.std() / plain.mean())

    @property
    def edges(self) -> Values:
        """The borders of a map's cells, half way between the values."""
        places = np.log(self.places) if self.logarithmic else self.places
        middles = (places[1:] + places[:-1]) / 2
        edges = np.concatenate([[2 * places[0] - middles[0]], middles, [2 * places[-1] - middles[-1]]])
        return np.exp(edges) if self.logarithmic else edges

    def describe(self, position: int) -> str:
        """Such as "size = 100", unescaped, for the value at `position` from the left."""
        value = self.words[position] if self.words else f"{self.places[position]:.6g}"
        return f"{shorten(self.name, 40)} = {value}" + ("" if self.units in ("", "1") else f" {self.units}")

    def apply(self, axes: Axes, which: Literal["x", "y"]) -> None:
        """Give one axis of a panel this scale, these ticks and this label."""
        axis = axes.xaxis if which == "x" else axes.yaxis
        axis.set_label_text(style.label(style.text(shorten(self.name, 36)), self.units))
        if self.words:
            every = -(-len(self) // 8)
            words = [style.text(each) for each in self.words[::every]]
            slanted = which == "x" and sum(map(len, words)) > 20
            look: dict[str, Any] = {"rotation": 30, "ha": "right"} if slanted else {}
            axis.set_ticks(self.places[::every], words, **look)
        elif self.logarithmic:
            axes.set(**{f"{which}scale": "log"})
            narrow = self.places[-1] < 50 * self.places[0]
            axis.set_major_locator(LogLocator(subs=(1, 2, 5) if narrow else (1,), numticks=7))
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axis.set_minor_formatter(NullFormatter())
        elif len(self) <= 3:
            axis.set_ticks(self.places, [f"{each:.6g}" for each in self.places])
        else:
            axes.locator_params(axis=which, nbins=4)
