"""The description of a dataset, and the constants of the file format."""

import math
from typing import NamedTuple

FORMAT_VERSION = "1.2"
ATTRIBUTES = ("units", "long_name", "variable", "statistic")
PENDING, DONE, FAILED = range(3)  # the status of a point of a sweep


class Spec(NamedTuple):
    """What a dataset is. One that is named like its only dimension is the coordinate of that dimension.

    Attributes
    ----------
    dims, shape
        The names and sizes of its dimensions.
    units
        Such as "Hz", or "1" for a plain number.
    long_name
        A description.
    dtype
        A NumPy type such as "f8", or "str".
    variable
        What was measured, such as "A", "V" or an event's "rate". It is empty for coordinates and most lists.
    statistic
        What the dataset holds of that variable. A variable over time has "trace", "mean", "sem", "var" and so on, as
        in the endings of the datasets' names. A single number has "value" and "sem".
    """

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    units: str
    long_name: str
    dtype: str = "f8"
    variable: str = ""
    statistic: str = ""

    @property
    def attributes(self) -> dict[str, str]:
        """What other programs find beside the dataset."""
        return {name: getattr(self, name) for name in ATTRIBUTES if getattr(self, name)}

    @property
    def blank(self) -> float:
        """What stands where there is no value."""
        return {"f8": math.nan, "i1": PENDING}.get(self.dtype, -1)


def level_of(path: str) -> str:
    """Return the level of a path such as "mf2/E/A"."""
    return path.partition("/")[0]


def sweep_shape(path: str, spec: Spec, axes: tuple[str, ...]) -> tuple[int, ...]:
    """Return the shape of the sweep for a dataset that has values at each point, and () for any other."""
    return spec.shape[: len(axes)] if "/" in path and spec.dims[: len(axes)] == axes else ()
