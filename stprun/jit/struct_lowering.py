"""How numba compiles `structs` and `processor`. A struct is a pointer to its packed copy, and an array is a pointer
with its shape.
"""

import operator
import platform
import sys
from typing import cast

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.datamodel import models
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.registry import cpu_target
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import register_model

from stprun.jit import processor, structs
from stprun.jit.decorators import CHECKS_BOUNDS
from stprun.jit.simd import SIMD_WIDTH
from stprun.jit.simd_lowering import (
    INT32,
    INT64,
    Builder,
    Context,
    IndexType,
    Lowering,
    NumbaType,
    Value,
    VectorType,
    call_external,
    primitive,
)
from stprun.jit.structs import ArrayField, ListField, Variant

_IS_X86 = platform.machine().lower() in ("x86_64", "amd64")
_YIELD = "SwitchToThread" if sys.platform == "win32" else "sched_yield"
_NUMBERS = {int: types.int64, float: types.float64, bool: types.boolean, "choice": types.int64}


def _name_of(fixed: object) -> str:
    if isinstance(fixed, Variant):
        return f"{_name_of(fixed.kind)}({', '.join(_name_of(value) for _, value in fixed.fixed)})"
    return f"{fixed.__module__}.{fixed.__qualname__}" if callable(fixed) else str(fixed)


class StructType(types.Type):
    def __init__(self, variant: Variant) -> None:
        self.layout, self.fixed = structs.layout(variant.kind), dict(variant.fixed)
        self.variant = variant
        super().__init__(_name_of(variant))

    @property
    def key(self) -> Variant:
        """What tells types apart. The name alone would not, once a notebook defines a kernel again."""
        return self.variant


class ArrayType(types.Type):
    def __init__(self, item: NumbaType, ndim: int, tuple_length: int | None = None) -> None:
        self.item, self.ndim, self.tuple_length = item, ndim, tuple_length
        super().__init__(f"array({item}, {ndim}, {tuple_length})")


@register_model(ArrayType)
class _ArrayModel(models.StructModel):
    def __init__(self, manager: Context, kind: ArrayType) -> None:
        sizes = [(f"size{axis}", types.int64) for axis in range(kind.ndim)]
        super().__init__(manager, kind, [("data", types.CPointer(kind.item)), *sizes])


register_model(StructType)(lambda manager, kind: models.PrimitiveModel(manager, kind, INT64.as_pointer()))


def _field_type(owner: StructType, name: str) -> NumbaType:
    field, fixed = owner.layout[name][1], owner.fixed.get(name)
    if isinstance(field, ArrayField):
        if field.rows_are_tuples:
            return ArrayType(types.float64, 2, fixed)
        return ArrayType(getattr(types, field.dtype or fixed or "float64"), field.ndim)
    if isinstance(field, ListField):
        return ArrayType(StructType(fixed or Variant(field.item)), 1)
    if field == "kernel":
        return cpu_target.typing_context.resolve_value_type(fixed)
    return _NUMBERS.get(field) or StructType(fixed or Variant(cast(type, field)))


@infer_getattr
class _Fields(AttributeTemplate):
    key = StructType

    def generic_resolve(self, owner: StructType, name: str) -> NumbaType:
        return _field_type(owner, name) if name in owner.layout else None


def _word(builder: Builder, pointer: Value, offset: int, kind: ir.Type) -> Value:
    return builder.bitcast(builder.gep(pointer, [INT64(offset)], inbounds=True), kind.as_pointer())


@lower_getattr_generic(StructType)
def _get(context: Context, builder: Builder, owner: StructType, pointer: Value, name: str) -> Value:
    (offset, field), kind = owner.layout[name], _field_type(owner, name)
    if field == "kernel":
        return context.get_dummy_value()
    if field == "choice" and name in owner.fixed:
        return INT64(owner.fixed[name])
    if kind == types.boolean:
        return builder.icmp_signed("!=", builder.load(_word(builder, pointer, offset, INT64)), INT64(0))
    machine_type = context.get_value_type(kind)
    if kind in _NUMBERS.values():
        return builder.load(_word(builder, pointer, offset, machine_type))
    parts = machine_type.elements if isinstance(kind, ArrayType) else [machine_type]
    loads = [builder.load(_word(builder, pointer, offset + index, part)) for index, part in enumerate(parts)]
    for load in loads:  # these can't be assigned to, so the compiler may take them out of loops
        load.set_metadata("invariant.load", builder.module.add_metadata([]))
    return cgutils.pack_struct(builder, loads) if isinstance(kind, ArrayType) else loads[0]


@lower_setattr_generic(StructType)
def _set(context: Context, builder: Builder, signature: NumbaType, arguments: Value, name: str) -> None:
    owner, given = signature.args
    kind = _field_type(owner, name)
    if kind not in _NUMBERS.values():
        raise TypeError(f"{owner}.{name} is not a single number, so a kernel can't assign to it")
    value = context.cast(builder, arguments[1], given, types.int64 if kind == types.boolean else kind)
    builder.store(value, _word(builder, arguments[0], owner.layout[name][0], value.type))


def _check_bounds(context: Context, builder: Builder, index: Value, width: int, size: Value) -> None:
    if CHECKS_BOUNDS:
        is_past = builder.icmp_signed(">", builder.add(index, INT64(width)), size)
        with builder.if_then(builder.or_(is_past, builder.icmp_signed("<", index, INT64(0))), likely=False):
            context.call_conv.return_user_exc(builder, IndexError)


def _address(context: Context, builder: Builder, index_type: NumbaType, array: Value, index: Value) -> Value:
    """Return the address of an item, of a vector of items, or of a row."""
    data, *sizes = (builder.extract_value(array, part) for part in range(len(array.type.elements)))
    if isinstance(index_type, types.BaseTuple):
        indices = list(zip(index_type, cgutils.unpack_tuple(builder, index), strict=True))
    else:
        indices = [(index_type, index)]
    for axis, (kind, position) in enumerate(indices):
        width = kind.width if isinstance(kind, IndexType) else 1
        if width == 1:
            position = context.cast(builder, position, kind, types.int64)
        _check_bounds(context, builder, position, width, sizes[axis])
        offset = builder.mul(position, sizes[-1]) if axis + 1 < len(sizes) else position
        data = builder.gep(data, [offset], inbounds=True)
    return data if width == 1 else builder.bitcast(data, ir.VectorType(data.type.pointee, width).as_pointer())


def _item_types(array: ArrayType, index: NumbaType) -> tuple[NumbaType, NumbaType]:
    """Return what an index selects in memory, and the type that it is read as. Only wide vectors stay narrow."""
    last = index[-1] if isinstance(index, types.BaseTuple) else index
    widened = {types.float32: types.float64, types.int32: types.int64}.get(array.item, array.item)
    if not isinstance(last, IndexType):
        return array.item, widened
    stored = VectorType(array.item, last.width)
    return stored, VectorType(widened, last.width) if last.width == SIMD_WIDTH else stored


@primitive(operator.getitem)
def _read(array: NumbaType, index: NumbaType) -> Lowering:
    if not isinstance(array, ArrayType):
        return None

    def read_row(context: Context, builder: Builder, values: Value, position: Value) -> Value:
        row = _address(context, builder, index, values, position)
        if array.tuple_length is None:
            return cgutils.pack_struct(builder, [row, builder.extract_value(values, 2)])
        items = [builder.load(builder.gep(row, [INT64(item)])) for item in range(array.tuple_length)]
        return cgutils.pack_array(builder, items, ir.DoubleType())

    def read_item(context: Context, builder: Builder, values: Value, position: Value) -> Value:
        return context.cast(builder, builder.load(_address(context, builder, index, values, position), align=4), *kinds)

    if array.ndim == 2 and not isinstance(index, types.BaseTuple):
        is_array = array.tuple_length is None
        return ArrayType(array.item, 1) if is_array else types.UniTuple(array.item, array.tuple_length), read_row
    kinds = _item_types(array, index)
    return kinds[1], read_item


@primitive(operator.setitem)
def _write(array: NumbaType, index: NumbaType, given: NumbaType) -> Lowering:
    if not isinstance(array, ArrayType):
        return None

    def emit(context: Context, builder: Builder, values: Value, position: Value, value: Value) -> Value:
        value = context.cast(builder, value, given, _item_types(array, index)[0])
        builder.store(value, _address(context, builder, index, values, position), align=4)
        return context.get_dummy_value()

    return types.none, emit


@primitive(structs.add_to)
def _add_to(array: NumbaType, index: NumbaType, given: NumbaType) -> Lowering:
    def emit(context: Context, builder: Builder, values: Value, position: Value, amount: Value) -> Value:
        address = _address(context, builder, index, values, position)
        builder.store(builder.fadd(builder.load(address), context.cast(builder, amount, given, array.item)), address)
        return context.get_dummy_value()

    return types.none, emit


@primitive(len)
def _length(array: NumbaType) -> Lowering:
    if not isinstance(array, ArrayType):
        return None
    return types.int64, lambda _, builder, values: builder.extract_value(values, 1)


@primitive(structs.tail)
def _tail(array: NumbaType, _offset: NumbaType) -> Lowering:
    def emit(context: Context, builder: Builder, values: Value, first: Value) -> Value:
        data, size = builder.extract_value(values, 0), builder.extract_value(values, 1)
        _check_bounds(context, builder, first, 0, size)
        return cgutils.pack_struct(builder, [builder.gep(data, [first], inbounds=True), builder.sub(size, first)])

    return array, emit


@primitive(structs.run)
def _run(_stage: NumbaType, shared: NumbaType) -> Lowering:
    def emit(context: Context, builder: Builder, stage: Value, second: Value) -> Value:
        convention, arguments = context.call_conv, (shared, shared)  # every struct is the same kind of pointer
        code = builder.load(_word(builder, stage, 0, convention.get_function_type(types.none, arguments).as_pointer()))
        first = builder.load(_word(builder, stage, 1, second.type))
        status, _ = convention.call_function(builder, code, types.none, arguments, (first, second))
        if CHECKS_BOUNDS:
            with builder.if_then(status.is_error, likely=False):
                convention.return_status_propagate(builder, status)
        return context.get_dummy_value()

    return types.none, emit


@primitive(processor.prefetch)
def _prefetch(_array: NumbaType, _index: NumbaType) -> Lowering:
    def emit(context: Context, builder: Builder, values: Value, position: Value) -> Value:
        address = builder.bitcast(builder.gep(builder.extract_value(values, 0), [position]), cgutils.voidptr_t)
        call_external(builder, "llvm.prefetch.p0", ir.VoidType(), address, INT32(0), INT32(3), INT32(1))
        return context.get_dummy_value()

    return types.none, emit


@primitive(processor.swap_control_register)
def _swap_control_register(_keep: NumbaType, _add: NumbaType) -> Lowering:
    def emit(_: Context, builder: Builder, keep: Value, add: Value) -> Value:
        if not _IS_X86:
            return INT64(0)
        slot = cgutils.alloca_once(builder, INT32)
        call_external(builder, "llvm.x86.sse.stmxcsr", ir.VoidType(), builder.bitcast(slot, cgutils.voidptr_t))
        before = builder.zext(builder.load(slot), INT64)
        builder.store(builder.trunc(builder.or_(builder.and_(before, keep), add), INT32), slot)
        call_external(builder, "llvm.x86.sse.ldmxcsr", ir.VoidType(), builder.bitcast(slot, cgutils.voidptr_t))
        return before

    return types.int64, emit


@primitive(processor.add_atomically)
def _add_atomically(_array: NumbaType, index: NumbaType, _amount: NumbaType) -> Lowering:
    return types.int64, lambda context, builder, values, position, amount: builder.atomic_rmw(
        "add", _address(context, builder, index, values, position), amount, "seq_cst"
    )


@primitive(processor.read_atomically)
def _read_atomically(_array: NumbaType, index: NumbaType) -> Lowering:
    return types.int64, lambda context, builder, values, position: builder.load_atomic(
        _address(context, builder, index, values, position), "acquire", 8
    )


@primitive(processor.yield_core)
def _yield_core() -> Lowering:
    return types.int32, lambda _, builder: call_external(builder, _YIELD, INT32)
