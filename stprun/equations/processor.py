"""The few things that kernels ask of the processor directly. Called from Python, each has a plain equivalent."""

import math
import platform
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, overload

_INLINE = {"_nrt": False, "forceinline": True}
_IS_X86 = platform.machine().lower() in ("x86_64", "amd64")
_WORD, _WHOLE, _REAL = ir.IntType(32), ir.IntType(64), ir.DoubleType()


def tail(array: Any, offset: int) -> Any:
    """`array[offset:]`. Compiled, it is a bare pointer: cheap to make and to pass on, but it has no length."""
    return array[offset:]


def power_of_two(k: float) -> float:
    """2^k for a whole k within ±1000. Compiled, it writes the exponent's bits, which vectorises."""
    return math.ldexp(1.0, int(k)) if k == k else k


def flush_denormals() -> int:
    """Let this thread treat numbers below 1e-308 as zero, and return the setting to restore.

    Everything in a silent network decays into that range, where an x86 processor is a hundred times slower.
    """
    return 0


def restore_denormals(control: int) -> None:
    """Undo `flush_denormals`."""


@intrinsic
def _pointer(_context: Any, array: Any, _offset: Any) -> Any:
    def generate(target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        is_array = isinstance(array, numba.types.Array)
        data = target.make_array(array)(target, builder, arguments[0]).data if is_array else arguments[0]
        return builder.gep(data, [arguments[1]], inbounds=True)

    return numba.types.CPointer(array.dtype)(array, numba.int64), generate


@intrinsic
def _exponent_bits(_context: Any, _k: Any) -> Any:
    def generate(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        biased = builder.fadd(arguments[0], _REAL(2.0**52 + 1023.0))  # leaves k + 1023 in the lowest bits
        return builder.bitcast(builder.shl(builder.bitcast(biased, _WHOLE), _WHOLE(52)), _REAL)

    return numba.float64(numba.float64), generate


@intrinsic
def _change_control(_context: Any, _keep: Any, _add: Any) -> Any:
    """Mask the SSE control register with `keep`, set the bits `add`, and return its earlier value."""

    def generate(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        if not _IS_X86:
            return _WORD(0)
        slot = cgutils.alloca_once(builder, _WORD)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t])
        read, write = (
            cgutils.get_or_insert_function(builder.module, kind, f"llvm.x86.sse.{op}mxcsr") for op in ("st", "ld")
        )
        builder.call(read, [builder.bitcast(slot, cgutils.voidptr_t)])
        before = builder.load(slot)
        builder.store(builder.or_(builder.and_(before, arguments[0]), arguments[1]), slot)
        builder.call(write, [builder.bitcast(slot, cgutils.voidptr_t)])
        return before

    return numba.int32(numba.int32, numba.int32), generate


@overload(tail, jit_options=_INLINE, strict=False)
def _compiled_tail(array: Any, offset: Any) -> Callable[..., Any]:
    return lambda array, offset: _pointer(array, offset)


@overload(power_of_two, jit_options=_INLINE, strict=False)
def _compiled_power_of_two(k: Any) -> Callable[..., Any]:
    return lambda k: _exponent_bits(k)


@overload(flush_denormals, jit_options=_INLINE, strict=False)
def _compiled_flush() -> Callable[..., Any]:
    return lambda: _change_control(-1, 0x8040)


@overload(restore_denormals, jit_options=_INLINE, strict=False)
def _compiled_restore(control: Any) -> Callable[..., Any]:
    return lambda control: _change_control(0, control)
