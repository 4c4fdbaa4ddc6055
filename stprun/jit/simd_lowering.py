"""How numba compiles `simd`: the types of vectors and indices, and each operation as a few LLVM instructions.

numba's internals have no type annotations, so the aliases below only say what an argument is.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.datamodel import models
from numba.core.imputils import RefType, iternext_impl, lower_builtin, lower_cast
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import register_model

from stprun.jit import simd
from stprun.jit.simd import SIMD_WIDTH, WIDE_WIDTH

NumbaType: TypeAlias = Any
Context: TypeAlias = Any  # numba's target context
Builder: TypeAlias = Any  # llvmlite's IRBuilder
Value: TypeAlias = Any  # of LLVM
# The type of a result, and `emit(context, builder, *arguments)`; or None if the operation doesn't apply.
Lowering: TypeAlias = tuple[NumbaType, Callable[..., Value]] | None

INT32, INT64 = ir.IntType(32), ir.IntType(64)
_MAY_FUSE = ("contract",)  # a multiplication with an addition


class VectorType(types.Type):
    def __init__(self, item: NumbaType, width: int) -> None:
        self.item, self.width = item, width
        super().__init__(f"vector({item}, {width})")

    def unify(self, _context: Context, other: NumbaType) -> NumbaType:
        """A variable that starts as a number and goes on as a vector is a vector."""
        return common_vector(self, other)


class IndexType(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"simd_index({width})")


class RangeType(types.SimpleIteratorType):
    def __init__(self, width: int) -> None:
        super().__init__(f"simd_range({width})", IndexType(width))


DOUBLES, SINGLES = VectorType(types.float64, SIMD_WIDTH), VectorType(types.float32, WIDE_WIDTH)
_FLOATS_OF_WIDTH = {SIMD_WIDTH: DOUBLES, WIDE_WIDTH: SINGLES}


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Context, kind: VectorType) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.item).get_value_type(), kind.width))


register_model(IndexType)(lambda manager, kind: models.PrimitiveModel(manager, kind, INT64))
_RANGE_FIELDS = [("next", types.EphemeralPointer(types.int64)), ("stop", types.int64)]
register_model(RangeType)(lambda manager, kind: models.StructModel(manager, kind, _RANGE_FIELDS))


def primitive(*functions: Callable[..., object]) -> Callable[[Callable[..., Lowering]], None]:
    """Register a function of the arguments' types as the way to compile calls of `functions`."""

    def register(lower: Callable[..., Lowering]) -> None:
        lowered: set[tuple[NumbaType, ...]] = set()

        def signature(_template: object, arguments: tuple[NumbaType, ...], _keywords: object) -> NumbaType:
            arguments = tuple(map(types.unliteral, arguments))
            try:
                found = lower(*arguments)
            except TypeError:  # another number of arguments
                return None
            if not found:
                return None
            result, emit = found
            if arguments not in lowered:
                lowered.add(arguments)
                for function in functions:
                    lower_builtin(function, *arguments)(lambda context, builder, _, args: emit(context, builder, *args))
            return result(*arguments)

        for function in functions:
            infer_global(function)(type("Template", (AbstractTemplate,), {"generic": signature}))

    return register


def _constants(item: ir.Type, values: list[float] | list[int]) -> Value:
    return ir.Constant(ir.VectorType(item, len(values)), values)


@lower_cast(types.Number, VectorType)
@lower_cast(types.Boolean, VectorType)
def _broadcast(context: Context, builder: Builder, source: NumbaType, to: VectorType, value: Value) -> Value:
    value = context.cast(builder, value, source, to.item)
    vector = builder.insert_element(ir.Constant(ir.VectorType(value.type, to.width), None), value, INT32(0))
    return builder.shuffle_vector(vector, vector, _constants(INT32, [0] * to.width))


@lower_cast(VectorType, VectorType)
def _change_precision(context: Context, builder: Builder, source: VectorType, to: VectorType, value: Value) -> Value:
    convert = builder.fpext if to.item.bitwidth > source.item.bitwidth else builder.fptrunc
    return convert(value, context.get_value_type(to))


def common_vector(*kinds: NumbaType) -> VectorType | None:
    """Return the type in which vectors and single numbers combine, or None if there is no vector among them."""
    vectors = {kind for kind in kinds if isinstance(kind, VectorType)}
    if not vectors or not all(isinstance(kind, VectorType | types.Number | types.Boolean) for kind in kinds):
        return None
    double = VectorType(types.float64, WIDE_WIDTH)
    if vectors == {SINGLES, double}:
        return double
    return vectors.pop() if len(vectors) == 1 else None


def _is_real(kind: NumbaType) -> bool:
    return isinstance(kind, VectorType) and isinstance(kind.item, types.Float)


def _is_mask(kind: NumbaType) -> bool:
    return isinstance(kind, VectorType) and kind.item == types.boolean


def _cast_to(kind: NumbaType, given: tuple[NumbaType, ...], emit: Callable[..., Value]) -> Callable[..., Value]:
    """Return an emitter that casts all its arguments to `kind`, and then calls `emit(builder, *values)`."""

    def emit_cast(context: Context, builder: Builder, *values: Value) -> Value:
        return emit(builder, *(context.cast(builder, *pair, kind) for pair in zip(values, given, strict=True)))

    return emit_cast


def _register_binary(name: str, on_floats: str | None, on_integers: str | None) -> None:
    @primitive(getattr(operator, name), getattr(operator, f"i{name.rstrip('_')}"))
    def lower(a: NumbaType, b: NumbaType) -> Lowering:
        if isinstance(a, IndexType) and isinstance(b, types.Integer) and name in ("add", "sub"):
            return a, lambda context, builder, x, y: getattr(builder, name)(x, context.cast(builder, y, b, types.int64))
        kind = common_vector(a, b)
        if kind == SINGLES and name == "truediv" and isinstance(b, types.Number):  # the reciprocal can leave a loop
            return kind, lambda context, builder, x, y: builder.fmul(
                x,
                _broadcast(context, builder, types.float64, kind, _reciprocal(context, builder, y, b)),
                flags=_MAY_FUSE,
            )
        if _is_real(kind) and on_floats:
            return kind, _cast_to(
                kind, (a, b), lambda builder, x, y: getattr(builder, on_floats)(x, y, flags=_MAY_FUSE)
            )
        if kind and on_integers:
            return kind, _cast_to(kind, (a, b), lambda builder, x, y: getattr(builder, on_integers)(x, y))
        return None


def _reciprocal(context: Context, builder: Builder, value: Value, kind: NumbaType) -> Value:
    return builder.fdiv(ir.DoubleType()(1.0), context.cast(builder, value, kind, types.float64))


def _register_comparison(name: str, sign: str) -> None:
    @primitive(getattr(operator, name))
    def lower(a: NumbaType, b: NumbaType) -> Lowering:
        if (kind := common_vector(a, b)) and _is_real(kind):
            compare = _cast_to(kind, (a, b), lambda builder, x, y: builder.fcmp_ordered(sign, x, y))
            return VectorType(types.boolean, kind.width), compare
        return None


def _register_limit(function: Callable[..., object], sign: str) -> None:
    @primitive(function)
    def lower(a: NumbaType, b: NumbaType) -> Lowering:
        kind = common_vector(a, b) or types.float64
        return kind, _cast_to(
            kind, (a, b), lambda builder, x, y: builder.select(builder.fcmp_ordered(sign, x, y), y, x)
        )


def _register_intrinsic(function: Callable[..., object], name: str, takes_numbers: bool = True) -> None:
    @primitive(function)
    def lower(a: NumbaType) -> Lowering:
        if not (_is_real(a) or takes_numbers):
            return None
        kind, suffix = (a, f"v{a.width}f{a.item.bitwidth}") if _is_real(a) else (types.float64, "f64")
        return kind, _cast_to(kind, (a,), lambda builder, x: call_external(builder, f"llvm.{name}.{suffix}", x.type, x))


def call_external(builder: Builder, name: str, result: ir.Type, *arguments: Value) -> Value:
    """Emit a call of an LLVM intrinsic or of a function of the operating system."""
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _register_reinterpretation(function: Callable[..., object], family: str) -> None:
    @primitive(function)
    def lower(a: NumbaType) -> Lowering:
        if isinstance(a, VectorType):
            kind = VectorType(getattr(types, f"{family}{a.item.bitwidth}"), a.width)
        else:
            kind = getattr(types, f"{family}64")
        return kind, lambda context, builder, value: builder.bitcast(value, context.get_value_type(kind))


def _register_reduction(function: Callable[..., object], combine: Callable[..., Value]) -> None:
    @primitive(function)
    def lower(a: NumbaType) -> Lowering:
        def emit(context: Context, builder: Builder, vector: Value) -> Value:
            distance = a.width
            while distance := distance // 2:
                partners = _constants(INT32, [position ^ distance for position in range(a.width)])
                vector = combine(builder, vector, builder.shuffle_vector(vector, vector, partners))
            return context.cast(builder, builder.extract_element(vector, INT32(0)), a.item, types.float64)

        return (types.float64, emit) if _is_real(a) else None


def _register_width(width: int, index: Callable[..., object], steps: Callable[..., object], fill: Any) -> None:
    """Register the functions that make an index, a range and a constant vector of one width."""

    def start_range(*ends: NumbaType) -> Lowering:
        def emit(builder: Builder, *values: Value) -> Value:
            first, stop = values if len(values) == 2 else (INT64(0), values[0])
            return cgutils.make_anonymous_struct(builder, [cgutils.alloca_once_value(builder, first), stop])

        return RangeType(width), _cast_to(types.int64, ends, emit)

    floats = _FLOATS_OF_WIDTH[width]
    primitive(index)(lambda a: (IndexType(width), _cast_to(types.int64, (a,), lambda _, first: first)))
    primitive(steps)(start_range)
    primitive(fill)(lambda a: (floats, _cast_to(floats, (a,), lambda _, vector: vector)))


_register_binary("add", "fadd", "add")
_register_binary("sub", "fsub", "sub")
_register_binary("mul", "fmul", None)
_register_binary("truediv", "fdiv", None)
for _name, _instruction in {"and_": "and_", "or_": "or_", "xor": "xor", "lshift": "shl", "rshift": "lshr"}.items():
    _register_binary(_name, None, _instruction)
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _register_comparison(_name, _sign)
_register_limit(simd.at_most, ">")
_register_limit(simd.at_least, "<")
_register_intrinsic(simd.sqrt, "sqrt")
_register_intrinsic(simd.floor, "floor")
_register_intrinsic(abs, "fabs", takes_numbers=False)
_register_reinterpretation(simd.bits_of, "uint")
_register_reinterpretation(simd.from_bits, "float")
_register_reduction(simd.simd_sum, lambda builder, a, b: builder.fadd(a, b))
_register_reduction(simd.simd_max, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), b, a))
_register_width(SIMD_WIDTH, simd.simd_index, simd.simd_range, simd.broadcast)
_register_width(WIDE_WIDTH, simd.wide_index, simd.wide_range, simd.wide_broadcast)


@lower_builtin("iternext", RangeType)
@iternext_impl(RefType.UNTRACKED)
def _next_index(context: Context, builder: Builder, signature: NumbaType, arguments: Value, result: Value) -> None:
    kind = signature.args[0]
    state = context.make_helper(builder, kind, arguments[0])
    first = builder.load(state.next)
    result.set_valid(builder.icmp_signed("<", first, state.stop))
    result.yield_(first)
    builder.store(builder.add(first, INT64(kind.yield_type.width), flags=("nsw",)), state.next)


@primitive(operator.neg)
def _negate(a: NumbaType) -> Lowering:
    return (a, lambda _, builder, value: builder.fneg(value)) if _is_real(a) else None


@primitive(operator.invert)
def _invert(a: NumbaType) -> Lowering:
    if not _is_mask(a):
        return None
    return a, lambda _, builder, mask: builder.xor(mask, ir.Constant(mask.type, [1] * a.width))


@primitive(simd.where)
def _where(condition: NumbaType, a: NumbaType, b: NumbaType) -> Lowering:
    kind = common_vector(a, b) or (_FLOATS_OF_WIDTH[condition.width] if _is_mask(condition) else types.float64)
    return kind, lambda context, builder, test, x, y: builder.select(
        test, context.cast(builder, x, a, kind), context.cast(builder, y, b, kind)
    )


@primitive(simd.element)
def _element(a: NumbaType, _position: NumbaType) -> Lowering:
    kind = types.float64 if _is_real(a) else a.item
    return kind, lambda context, builder, vector, position: context.cast(
        builder, builder.extract_element(vector, position), a.item, kind
    )


@primitive(simd.shifted_up)
def _shifted_up(a: NumbaType, b: NumbaType) -> Lowering:
    if not (kind := common_vector(a, b)):
        return None
    order = _constants(INT32, list(range(kind.width - 1, 2 * kind.width - 1)))
    return kind, _cast_to(kind, (a, b), lambda builder, vector, below: builder.shuffle_vector(below, vector, order))


@primitive(simd.bitmask)
def _bitmask(a: NumbaType) -> Lowering:
    return types.int64, lambda _, builder, mask: builder.zext(builder.bitcast(mask, ir.IntType(a.width)), INT64)


@primitive(simd.all_true)
def _all_true(a: NumbaType) -> Lowering:
    if not _is_mask(a):
        return types.boolean, lambda _, __, condition: condition
    bits = ir.IntType(a.width)
    return types.boolean, lambda _, builder, mask: builder.icmp_signed("==", builder.bitcast(mask, bits), bits(-1))


@primitive(simd.lowest_bit)
def _lowest_bit(a: NumbaType) -> Lowering:
    return types.int64, _cast_to(types.int64, (a,), lambda builder, bits: builder.cttz(bits, ir.IntType(1)(1)))


@primitive(simd.start_of)
def _start_of(_index: NumbaType) -> Lowering:
    return types.int64, lambda _, __, first: first


@primitive(simd.positions)
def _positions(index: NumbaType) -> Lowering:
    kind = _FLOATS_OF_WIDTH[index.width]

    def emit(context: Context, builder: Builder, first: Value) -> Value:
        offsets = _constants(context.get_value_type(kind.item), [float(offset) for offset in range(index.width)])
        return builder.fadd(_broadcast(context, builder, types.int64, kind, first), offsets)

    return kind, emit


@primitive(simd.upper_31_bits)
def _upper_31_bits(_words: NumbaType) -> Lowering:
    def emit(context: Context, builder: Builder, words: Value) -> Value:
        ones = _constants(INT32, [1] * WIDE_WIDTH)
        return builder.sitofp(builder.lshr(builder.bitcast(words, ones.type), ones), context.get_value_type(SINGLES))

    return SINGLES, emit
