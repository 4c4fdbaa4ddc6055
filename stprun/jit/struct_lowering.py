"""`rows` and `processor` for numba. A row is a pointer to its packed copy, and an array a pointer with its shape."""

import operator
import platform
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.datamodel import models
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import register_model

from stprun.jit import processor, structs
from stprun.jit.decorators import CHECKS_BOUNDS
from stprun.jit.simd import SIMD_WIDTH
from stprun.jit.simd_lowering import BITS, REALS, SPAN, WHOLE, WORD, primitive

_IS_X86 = platform.machine().lower() in ("x86_64", "amd64")
_NUMBERS = {int: types.int64, float: types.float64, bool: types.boolean}


class StructType(types.Type):
    def __init__(self, kind: type, choices: tuple[tuple[str, Any], ...] = ()) -> None:
        self.kind = kind
        self.choices = {name: StructType(*value) if isinstance(value, tuple) else int(value) for name, value in choices}
        super().__init__(f"{kind.__module__}.{kind.__qualname__}" + "".join(f".{x}" for x in self.choices.values()))


class Array(types.Type):
    def __init__(self, item: Any, ndim: int) -> None:
        self.item, self.ndim = item, ndim
        super().__init__(f"array({item}, {ndim})")


register_model(StructType)(lambda manager, kind: models.PrimitiveModel(manager, kind, WHOLE.as_pointer()))
register_model(Array)(
    lambda manager, kind: models.StructModel(
        manager,
        kind,
        [("data", types.CPointer(kind.item)), *((f"size{axis}", types.int64) for axis in range(kind.ndim))],
    )
)


def _field(row: StructType, name: str) -> tuple[int, Any]:
    place, what = structs.layout(row.kind)[name]
    if isinstance(what, tuple):
        return place, Array(getattr(types, what[0]) if isinstance(what[0], str) else StructType(what[0]), what[1])
    return place, _NUMBERS.get(what) or row.choices.get(name) or StructType(what)


@infer_getattr
class _Fields(AttributeTemplate):
    key = StructType

    def generic_resolve(self, row: StructType, name: str) -> Any:
        return _field(row, name)[1] if name in structs.layout(row.kind) else None


def _word(builder: Any, row: Any, place: int, kind: Any) -> Any:
    return builder.bitcast(builder.gep(row, [WHOLE(place)], inbounds=True), kind.as_pointer())


@lower_getattr_generic(StructType)
def _get(context: Any, builder: Any, row: StructType, value: Any, name: str) -> Any:
    place, kind = _field(row, name)
    if isinstance(row.choices.get(name), int):
        return WHOLE(row.choices[name])
    if kind == types.boolean:
        return builder.icmp_signed("!=", builder.load(_word(builder, value, place, WHOLE)), WHOLE(0))
    machine = context.get_value_type(kind)
    if kind in _NUMBERS.values():
        return builder.load(_word(builder, value, place, machine))
    parts = machine.elements if isinstance(kind, Array) else [machine]
    loads = [builder.load(_word(builder, value, place + offset, part)) for offset, part in enumerate(parts)]
    for load in loads:  # these can't be assigned to, so the compiler may take them out of loops
        load.set_metadata("invariant.load", builder.module.add_metadata([]))
    return cgutils.pack_struct(builder, loads) if isinstance(kind, Array) else loads[0]


@lower_setattr_generic(StructType)
def _set(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    place, kind = _field(signature.args[0], name)
    if kind not in _NUMBERS.values():
        raise TypeError(f"{signature.args[0]}.{name} is not a single number, so a kernel can't assign to it")
    value = context.cast(builder, arguments[1], signature.args[1], types.int64 if kind == types.boolean else kind)
    builder.store(value, _word(builder, arguments[0], place, value.type))


def _check(context: Any, builder: Any, index: Any, width: int, size: Any) -> None:
    if CHECKS_BOUNDS:
        past = builder.icmp_signed(">", builder.add(index, WHOLE(width)), size)
        with builder.if_then(builder.or_(past, builder.icmp_signed("<", index, WHOLE(0))), likely=False):
            context.call_conv.return_user_exc(builder, IndexError)


def _locate(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    """The address of an item or a span, or of a table's line."""
    data, *sizes = (builder.extract_value(array, part) for part in range(len(array.type.elements)))
    indices = (
        zip(kind, cgutils.unpack_tuple(builder, index), strict=True)
        if isinstance(kind, types.BaseTuple)
        else [(kind, index)]
    )
    for axis, (each, position) in enumerate(indices):
        position = position if each == SPAN else context.cast(builder, position, each, types.int64)
        _check(context, builder, position, SIMD_WIDTH if each == SPAN else 1, sizes[axis])
        data = builder.gep(
            data, [builder.mul(position, sizes[-1]) if axis + 1 < len(sizes) else position], inbounds=True
        )
    return builder.bitcast(data, ir.VectorType(data.type.pointee, SIMD_WIDTH).as_pointer()) if each == SPAN else data


def _value_type(array: Array, index: Any) -> Any:
    """What an index gives. Narrow numbers are widened."""
    last = index[-1] if isinstance(index, types.BaseTuple) else index
    if array.ndim == 2 and last is index:
        return Array(array.item, 1)
    wide = types.float64 if isinstance(array.item, types.Float) else array.item
    if last == SPAN:
        return {types.float64: REALS, types.uint64: BITS}[wide]
    return types.int64 if wide in (types.int32, types.uint8) else wide


@primitive(operator.getitem)
def _read(array: Any, index: Any) -> Any:
    if not isinstance(array, Array):
        return None
    kind = _value_type(array, index)

    def emit(context: Any, builder: Any, values: Any, position: Any) -> Any:
        address = _locate(context, builder, index, values, position)
        if isinstance(kind, Array):
            return cgutils.pack_struct(builder, [address, builder.extract_value(values, 2)])
        if kind not in (REALS, BITS):
            return context.cast(builder, builder.load(address), array.item, kind)
        vector = builder.load(address, align=4)
        return builder.fpext(vector, context.get_value_type(kind)) if array.item == types.float32 else vector

    return kind, emit


@primitive(operator.setitem)
def _write(array: Any, index: Any, given: Any) -> Any:
    if not isinstance(array, Array):
        return None
    kind = _value_type(array, index)

    def emit(context: Any, builder: Any, values: Any, position: Any, value: Any) -> Any:
        address = _locate(context, builder, index, values, position)
        value = context.cast(builder, value, given, kind if kind in (REALS, BITS) else array.item)
        if kind == REALS and array.item == types.float32:
            value = builder.fptrunc(value, address.type.pointee)
        builder.store(value, address, align=min(array.item.bitwidth // 8, 4))
        return context.get_dummy_value()

    return types.none, emit


@primitive(len)
def _length(array: Any) -> Any:
    return (
        (types.int64, lambda _, builder, values: builder.extract_value(values, 1)) if isinstance(array, Array) else None
    )


@primitive(structs.tail)
def _tail(array: Any, offset: Any) -> Any:
    def emit(context: Any, builder: Any, values: Any, first: Any) -> Any:
        data, size = builder.extract_value(values, 0), builder.extract_value(values, 1)
        _check(context, builder, first, 0, size)
        return cgutils.pack_struct(builder, [builder.gep(data, [first], inbounds=True), builder.sub(size, first)])

    return array, emit


@primitive(structs.run)
def _run(stage: Any, other: Any) -> Any:
    def emit(context: Any, builder: Any, row: Any, shared: Any) -> Any:
        convention = context.call_conv
        kind = convention.get_function_type(types.none, (other, other)).as_pointer()
        code, own = builder.load(_word(builder, row, 0, kind)), builder.load(_word(builder, row, 1, shared.type))
        status, _ = convention.call_function(builder, code, types.none, (other, other), (own, shared))
        if CHECKS_BOUNDS:
            with builder.if_then(status.is_error, likely=False):
                convention.return_status_propagate(builder, status)
        return context.get_dummy_value()

    return types.none, emit


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [each.type for each in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


@primitive(processor.prefetch)
def _prefetch(array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, values: Any, position: Any) -> Any:
        address = builder.bitcast(builder.gep(builder.extract_value(values, 0), [position]), cgutils.voidptr_t)
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, WORD(0), WORD(3), WORD(1))
        return context.get_dummy_value()

    return types.none, emit


@primitive(processor.swap_control)
def _swap_control(_keep: Any, _add: Any) -> Any:
    def emit(_: Any, builder: Any, keep: Any, add: Any) -> Any:
        if not _IS_X86:
            return WHOLE(0)
        slot = cgutils.alloca_once(builder, WORD)
        _call(builder, "llvm.x86.sse.stmxcsr", ir.VoidType(), builder.bitcast(slot, cgutils.voidptr_t))
        before = builder.zext(builder.load(slot), WHOLE)
        builder.store(builder.trunc(builder.or_(builder.and_(before, keep), add), WORD), slot)
        _call(builder, "llvm.x86.sse.ldmxcsr", ir.VoidType(), builder.bitcast(slot, cgutils.voidptr_t))
        return before

    return types.int64, emit


@primitive(processor.add_atomically)
def _add_atomically(array: Any, index: Any, amount: Any) -> Any:
    return types.int64, lambda context, builder, values, position, value: builder.atomic_rmw(
        "add", _locate(context, builder, index, values, position), value, "seq_cst"
    )


@primitive(processor.read_atomically)
def _read_atomically(array: Any, index: Any) -> Any:
    return types.int64, lambda context, builder, values, position: builder.load_atomic(
        _locate(context, builder, index, values, position), "acquire", 8
    )


@primitive(processor.give_way)
def _give_way() -> Any:
    return types.int32, lambda _, builder: _call(builder, "sched_yield", WORD)
