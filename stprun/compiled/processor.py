"""The few things that kernels ask of the processor directly. Called from Python, each has a plain equivalent."""

import math
import platform
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, overload

LANES = 8  # floats in a cache line, and in the widest vector register
SHIFT = 1.5 * 2.0**52 + 1023.0  # adding it rounds to a whole number, and leaves that plus 1023 in the lowest bits

_INLINE = {"_nrt": False, "forceinline": True}
_IS_X86 = platform.machine().lower() in ("x86_64", "amd64")
_WORD, _WHOLE, _REAL = ir.IntType(32), ir.IntType(64), ir.DoubleType()


def tail(array: Any, offset: int) -> Any:
    """`array[offset:]`. Compiled, it is a bare pointer: cheap to make and to pass on, but it has no length."""
    return array[offset:]


def any_negative(values: Any) -> bool:
    """Whether any of the first `LANES` values is below zero. Compiled, it is one vector comparison."""
    return bool((values[:LANES] < 0.0).any())


def prefetch(values: Any) -> None:
    """Have the first of `values` brought into the cache."""


def power_of_two(shifted: float) -> float:
    """2^k from k + `SHIFT`, for a whole k within ±1000. Compiled, it moves the lowest bits into the exponent."""
    return math.ldexp(1.0, int(shifted - SHIFT)) if shifted == shifted else shifted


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
def _compare_lanes(_context: Any, values: Any) -> Any:
    def generate(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        vector, mask = ir.VectorType(_REAL, LANES), ir.IntType(LANES)
        lanes = builder.load(builder.bitcast(arguments[0], vector.as_pointer()), align=8)
        below = builder.fcmp_ordered("<", lanes, ir.Constant(vector, None))
        return builder.icmp_unsigned("!=", builder.bitcast(below, mask), mask(0))

    return numba.boolean(values), generate


@intrinsic
def _fetch(_context: Any, values: Any) -> Any:
    def generate(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _WORD, _WORD, _WORD])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [builder.bitcast(arguments[0], cgutils.voidptr_t), _WORD(1), _WORD(3), _WORD(1)])
        return _WORD(0)

    return numba.int32(values), generate


@intrinsic
def _exponent_bits(_context: Any, _shifted: Any) -> Any:
    def generate(_target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.bitcast(builder.shl(builder.bitcast(arguments[0], _WHOLE), _WHOLE(52)), _REAL)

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
def _compiled_power_of_two(shifted: Any) -> Callable[..., Any]:
    return lambda shifted: _exponent_bits(shifted)


@overload(prefetch, jit_options=_INLINE, strict=False)
def _compiled_prefetch(values: Any) -> Callable[..., Any]:
    return lambda values: _fetch(values)


@overload(any_negative, jit_options=_INLINE, strict=False)
def _compiled_any_negative(values: Any) -> Callable[..., Any]:
    return lambda values: _compare_lanes(values)


@overload(flush_denormals, jit_options=_INLINE, strict=False)
def _compiled_flush() -> Callable[..., Any]:
    return lambda: _change_control(-1, 0x8040)


@overload(restore_denormals, jit_options=_INLINE, strict=False)
def _compiled_restore(control: Any) -> Callable[..., Any]:
    return lambda control: _change_control(0, control)
