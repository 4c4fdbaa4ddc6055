"""Compiling with numba. This is the only module that knows its options."""

import ctypes
import threading
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, NamedTuple

import numba
from numba.core import event
from numba.extending import overload

from stprun.jit import decorators
from stprun.jit.cache import Cache, cache_folder
from stprun.jit.simd_lowering import SINGLES
from stprun.jit.struct_lowering import StructType
from stprun.jit.structs import Variant

# Kernels never allocate, so reference counting (_nrt) is off: it would cost more than a step of a population.
# No fastmath flag that assumes finite numbers is used, since that would hide NaN.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "fastmath": {"contract"}}
_WITHOUT_WRAPPERS = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
# In numba's calling convention, places for the result and for an exception come first, and a status is returned.
_NATIVE_CALL = ctypes.CFUNCTYPE(ctypes.c_int32, *[ctypes.c_void_p] * 4)
_lock = threading.RLock()


def _register(function: decorators.Compilable) -> None:
    def implementation(*argument_types: object) -> Callable[..., Any]:
        return function.single_precision if argument_types[:1] == (SINGLES,) else function.compiled

    options = _OPTIONS | _WITHOUT_WRAPPERS | {"forceinline": function.is_inlined}
    overload(function.interpreted, jit_options=options, strict=False)(implementation)


def dispatcher(function: Callable[..., Any], *variants: Variant, **options: bool) -> Any:
    """Return numba's dispatcher for a function, with a cache that knows the sources behind it and its arguments."""
    with _lock:
        while decorators.unregistered:
            _register(decorators.unregistered.pop())
    compiled = numba.njit(**_OPTIONS, nogil=True, **options)(function)
    if folder := cache_folder():
        compiled._cache = Cache(folder, function, _definitions_in(variants))
    return compiled


def _definitions_in(fixed: object) -> Iterator[Callable[..., Any]]:
    """Yield the classes and the kernels that some variants name."""
    if callable(fixed):
        yield fixed
    elif isinstance(fixed, tuple):
        for item in fixed:
            yield from _definitions_in(item)


class Native(NamedTuple):
    address: int
    callable: Callable[..., int]  # through which Python calls it
    dispatcher: object  # which keeps the code alive


@cache
def _compile(function: Callable[..., None], first: Variant, second: Variant) -> Native:
    compiled = dispatcher(function, first, second, **_WITHOUT_WRAPPERS)
    compiled.compile(numba.void(StructType(first), StructType(second)))
    (result,) = compiled.overloads.values()
    address = result.library.get_pointer_to_function(result.fndesc.llvm_func_name)
    return Native(address, _NATIVE_CALL(address), compiled)


def native(function: Callable[..., None], first: Variant, second: Variant) -> Native:
    """Compile a function of two structs, or take it from the cache."""
    with _lock:
        return _compile(function, first, second)


class _CompileListener(event.Listener):
    def on_start(self, _: event.Event) -> None:
        for announce in decorators.compile_listeners.copy():
            announce()

    def on_end(self, _: event.Event) -> None:
        pass


event.register("numba:compile", _CompileListener())
