"""The few things that kernels ask of the processor directly. Called from Python, each has a plain equivalent."""

from typing import Any

from stprun.jit.decorators import kernel

_FLUSH = 0x8040


def prefetch(values: Any, index: int) -> None:
    """Have an item brought into the cache. It need not exist."""


def swap_control(keep: int, add: int) -> int:
    """Mask the SSE control register with `keep`, set the bits `add`, and return its earlier value."""
    return 0


@kernel
def flush_denormals() -> int:
    """Let this thread treat numbers below 1e-308 as zero, and return the setting to restore.

    Everything in a silent network decays into that range, where an x86 processor is a hundred times slower.
    """
    return swap_control(-1, _FLUSH)


@kernel
def restore_denormals(control: int) -> None:
    swap_control(0, control)


def add_atomically(counters: Any, index: int, amount: int) -> int:
    """Returns the value before. What this thread wrote earlier is seen by one that reads the sum atomically."""
    counters[index] += amount
    return counters[index] - amount


def read_atomically(counters: Any, index: int) -> int:
    return counters[index]


def give_way() -> None:
    """Let another thread have this core."""
