"""Decorators for the functions that are compiled. They cost nothing: numba is imported when it is first needed.

A `@kernel` or a `@routine` is a plain function when Python calls it, and is compiled when another compiled function
does. Python enters compiled code through an `@entry_point` with arrays and numbers, or through `structs.call` with
structs. Either way the GIL is released, and the code is cached on disk.
"""

import functools
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])


def _is_switched_on(variable: str) -> bool:
    return os.environ.get(variable, "") not in ("", "0")


INTERPRETED = _is_switched_on("NUMBA_DISABLE_JIT")
CHECKS_BOUNDS = _is_switched_on("STPRUN_CHECK_BOUNDS")


class Compilable(NamedTuple):
    """A function that `backend` has yet to register with numba."""

    interpreted: Callable[..., Any]  # what Python calls
    compiled: Callable[..., Any]  # what is compiled in its place
    single_precision: Callable[..., Any]  # the same, where the first argument is a vector of 32-bit floats
    is_inlined: bool


unregistered: list[Compilable] = []
compile_listeners: list[Callable[[], None]] = []


def kernel(function: F) -> F:
    """Mark a small function, which is inlined into its callers."""
    unregistered.append(Compilable(function, function, function, True))
    return function


def routine(function: F) -> F:
    """Mark a function with loops of its own, which the compiler need not inline."""
    unregistered.append(Compilable(function, function, function, False))
    return function


def in_place_of(
    library_function: Callable[..., Any], single_precision: Callable[..., Any] | None = None
) -> Callable[[F], F]:
    """Mark a kernel for which Python calls a quicker equivalent. It may have another form for 32-bit floats."""

    def mark(function: F) -> F:
        @functools.wraps(function)
        def interpreted(*arguments: object) -> object:
            return library_function(*arguments)

        unregistered.append(Compilable(interpreted, function, single_precision or function, True))
        return cast(F, interpreted)

    return mark


def entry_point(function: F) -> F:
    """Compile a function of arrays and numbers when it is first called."""

    @functools.cache
    def compiled() -> Callable[..., object]:
        from stprun.jit import backend

        return backend.dispatcher(function)

    return cast(F, functools.wraps(function)(lambda *arguments: compiled()(*arguments)))


@contextmanager
def on_compile(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` whenever a function has to be compiled, in any thread, during the block."""
    compile_listeners.append(announce)
    try:
        yield
    finally:
        compile_listeners.remove(announce)
