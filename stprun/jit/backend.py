"""The only module that knows numba's options."""

import ctypes
import threading
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
from numba.core import event
from numba.extending import overload

from stprun.jit import decorators, struct_lowering
from stprun.jit.cache import Cache, cache_folder
from stprun.jit.structs import Variant

# Kernels never allocate, so reference counting (_nrt) is off: it would cost more than a mesoscopic step.
# No fastmath flag that assumes finite numbers is used, since that would hide NaN.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "fastmath": {"contract"}}
_BARE = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
# numba's own convention: places for the result and for an exception come first, and a status is returned.
_NATIVE = ctypes.CFUNCTYPE(ctypes.c_int32, *[ctypes.c_void_p] * 4)
_lock = threading.RLock()


def _register(interpreted: Callable[..., Any], compiled: Callable[..., Any], inline: bool) -> None:
    options = _OPTIONS | _BARE | {"forceinline": inline}
    overload(interpreted, jit_options=options, strict=False)(lambda *_: compiled)


def dispatcher(function: Callable[..., Any], **options: bool) -> Any:
    with _lock:
        while decorators.marked:
            _register(*decorators.marked.pop())
    compiled = numba.njit(**_OPTIONS, nogil=True, **options)(function)
    if function.__module__.startswith(("stprun.", "__main__")) and (folder := cache_folder()):
        compiled._cache = Cache(folder, f"{function.__module__}.{function.__qualname__}")
    return compiled


@cache
def _compile(function: Callable[..., Any], variants: tuple[Variant, Variant]) -> tuple[int, Any, Any]:
    compiled, signature = dispatcher(function, **_BARE), tuple(struct_lowering.StructType(*each) for each in variants)
    compiled.compile(numba.void(*signature))
    result = compiled.overloads[signature]
    address = result.library.get_pointer_to_function(result.fndesc.llvm_func_name)
    return address, _NATIVE(address), compiled  # the last keeps the code alive


def native(function: Callable[..., Any], variants: tuple[Variant, Variant]) -> tuple[int, Any]:
    """The address of a function of two rows, and an object through which Python calls it."""
    with _lock:
        return _compile(function, variants)[:2]


class _Listener(event.Listener):
    def on_start(self, _: Any) -> None:
        for announce in decorators.listeners.copy():
            announce()

    def on_end(self, _: Any) -> None:
        pass


event.register("numba:compile", _Listener())
