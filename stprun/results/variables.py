"""What a result knows of each dataset. Their names, units and descriptions come from `statistics`."""

import math
from dataclasses import dataclass

FORMAT_VERSION = "1.2"
PENDING, DONE, FAILED = range(3)


@dataclass(frozen=True)
class Spec:
    """A dataset. One that is named like its only dimension is that dimension's coordinate."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    units: str
    long_name: str
    dtype: str = "f8"  # or "str"


def level_of(path: str) -> str:
    return path.partition("/")[0]


def point_shape(path: str, spec: Spec, axes: tuple[str, ...]) -> tuple[int, ...]:
    """The sweep's shape for a dataset that has values for each point, and () for any other."""
    return spec.shape[: len(axes)] if "/" in path and spec.dims[: len(axes)] == axes else ()


def is_trace(spec: Spec) -> bool:
    """Whether a dataset may be too long to read whole for the sake of a part of it."""
    is_list = spec.dims[-1:] in (("spike",), ("event",))
    return {"trial", "time"} <= {*spec.dims} or (spec.dims == ("time",) and spec.units == "s") or is_list


def blank(spec: Spec) -> float:
    """What stands where there is no value."""
    return math.nan if spec.dtype == "f8" else PENDING if spec.dtype == "i1" else -1
