"""The few things that kernels ask of the processor directly. Called from Python, each has a plain equivalent."""

from typing import Any

from numpy.typing import NDArray

from stprun.jit.decorators import kernel
from stprun.jit.structs import Integers

_FLUSH_DENORMALS = 0x8040  # bits of the control register of x86 processors


def prefetch(array: NDArray[Any], index: int) -> None:
    """Have an item brought into the cache. The index may lie outside the array."""


def swap_control_register(keep: int, add: int) -> int:
    """Mask the floating-point control register with `keep`, set the bits `add`, and return its earlier value."""
    return 0


@kernel
def flush_denormals() -> int:
    """Let this thread treat denormal numbers as zero, and return the setting to restore.

    Everything in a silent network decays into that range, where an x86 processor is a hundred times slower.
    """
    return swap_control_register(-1, _FLUSH_DENORMALS)


@kernel
def restore_denormals(setting: int) -> None:
    swap_control_register(0, setting)


def add_atomically(counters: Integers, index: int, amount: int) -> int:
    """Add to a counter and return its earlier value. A thread that reads the sum sees this one's earlier writes."""
    counters[index] += amount
    return counters[index] - amount


def read_atomically(counters: Integers, index: int) -> int:
    return counters[index]


def yield_core() -> None:
    """Let another thread have this core."""
