"""Marks for the functions that are compiled. Marking is free: numba is imported when one is first needed.

A `@kernel` is a plain Python function when Python calls it, and is compiled when another kernel does.
An `@entry_point` is where Python enters compiled code with arrays and numbers; `rows.call` enters with rows.
Either way the GIL is released, and the code is cached on disk.
"""

import functools
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

F = TypeVar("F", bound=Callable[..., Any])

INTERPRETED = os.environ.get("NUMBA_DISABLE_JIT", "0") != "0"
CHECKS_BOUNDS = os.environ.get("STPRUN_CHECK_BOUNDS", "0") != "0"

# What Python calls, what is compiled in its place, and whether that is inlined. `backend` takes them from here.
marked: list[tuple[Callable[..., Any], Callable[..., Any], bool]] = []
listeners: list[Callable[[], None]] = []


def kernel(function: F) -> F:
    """A small kernel, inlined into its callers."""
    marked.append((function, function, True))
    return function


def routine(function: F) -> F:
    """A kernel with loops of its own, which the compiler need not inline."""
    marked.append((function, function, False))
    return function


def in_place_of(library_function: Callable[..., Any]) -> Callable[[F], F]:
    """A kernel for which Python has a quicker equivalent, and calls that."""

    def mark(function: F) -> F:
        @functools.wraps(function)
        def interpreted(*arguments: Any) -> Any:
            return library_function(*arguments)

        marked.append((interpreted, function, True))
        return interpreted  # type: ignore[return-value]

    return mark


def entry_point(function: F) -> F:
    @functools.cache
    def compiled() -> Any:
        from stprun.jit import backend

        return backend.dispatcher(function)

    return functools.wraps(function)(lambda *arguments: compiled()(*arguments))  # type: ignore[return-value]


@contextmanager
def on_compile(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` once if anything has to be compiled, in any thread, during the block."""
    listeners.append(once := functools.cache(announce))
    try:
        yield
    finally:
        listeners.remove(once)
