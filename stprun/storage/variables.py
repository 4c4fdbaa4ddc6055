"""The registry of result variables. Names, units and descriptions come from here alone."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

PENDING, DONE, FAILED = range(3)


@dataclass(frozen=True)
class Spec:
    """A dataset. One that is named like its only dimension is that dimension's coordinate."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    units: str
    long_name: str
    dtype: str = "f8"  # or "str"


VARIABLES = {
    "A": ("Hz", "population activity"),
    "y": ("Hz", "release rate per synapse"),
    "u": ("1", "mean release probability"),
    "x": ("1", "mean available resources"),
    "R": ("1", "mean of u times x"),
}

# For each suffix: the dimensions, the units of a variable in Hz, and the description.
STATISTICS: dict[str, tuple[tuple[str, ...], str, str]] = {
    "": (("trial", "time"), "Hz", "{}"),
    "_mean": ((), "Hz", "{}, mean over time and trials"),
    "_sem": ((), "Hz", "{}, standard error of the mean"),
    "_var": ((), "Hz^2", "{}, variance over bins and trials"),
    "_psd": (("frequency",), "Hz", "{}, two-sided power spectral density"),
    "_trial_mean": (("time",), "Hz", "{}, mean over trials"),
    "_trial_sem": (("time",), "Hz", "{}, standard error of the mean over trials"),
    "_window": (("trial", "window"), "Hz", "{}, mean over the window"),
    "_gain": (("frequency",), "Hz", "{}, gain of the response"),
    "_phase": (("frequency",), "rad", "{}, phase of the response"),
}

# The rest, by name: dimensions, units, description and type.
OTHERS: dict[str, tuple[tuple[str, ...], str, str, str]] = {
    "time": (("time",), "s", "time at the start of the bin", "f8"),
    "frequency": (("frequency",), "Hz", "frequency", "f8"),
    "trial": (("trial",), "1", "trial", "i8"),
    "window": (("window",), "1", "named span of time", "str"),
    "neuron": (("neuron",), "1", "neuron of the source", "i8"),
    "status": ((), "1", "state of the point: 0 pending, 1 done, 2 failed", "i1"),
    "neuron_u": (("trial", "neuron", "time"), "1", "release probability of one neuron's synapses", "f8"),
    "neuron_x": (("trial", "neuron", "time"), "1", "available resources of one neuron's synapses", "f8"),
    "spike_time": (("spike",), "s", "time of the spike", "f8"),
    "spike_neuron": (("spike",), "1", "neuron that fired", "i4"),
    "spike_trial": (("spike",), "1", "trial of the spike", "i4"),
}
SPIKE = np.dtype([("spike_time", "<f8"), ("spike_neuron", "<i4"), ("spike_trial", "<i4")])


def level_of(path: str) -> str:
    return path.partition("/")[0]


def point_shape(path: str, spec: Spec, axes: tuple[str, ...]) -> tuple[int, ...]:
    """The sweep's shape for a dataset that has values for each point, and () for any other."""
    return spec.shape[: len(axes)] if "/" in path and spec.dims[: len(axes)] == axes else ()


def is_trace(spec: Spec) -> bool:
    """Whether a dataset may be too long to read whole for the sake of a part of it."""
    return {"trial", "time"} <= {*spec.dims} or (spec.dims == ("time",) and spec.units == "s") or "spike" in spec.dims


def blank(spec: Spec) -> float:
    """What stands where there is no value."""
    return math.nan if spec.dtype == "f8" else PENDING if spec.dtype == "i1" else -1


@cache
def describe(name: str) -> tuple[tuple[str, ...], str, str, str]:
    """The dimensions, units, description and type of a dataset such as "A_mean"."""
    if name in OTHERS:
        return OTHERS[name]
    (units, meaning), (dims, in_hertz, pattern) = VARIABLES[name[0]], STATISTICS[name[1:]]
    return dims, in_hertz if units == "Hz" else units, pattern.format(meaning), "f8"
