"""`lanes` for numba: vectors, spans and their operations, each as a few LLVM instructions."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.datamodel import models
from numba.core.imputils import RefType, iternext_impl, lower_builtin, lower_cast
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import register_model

from stprun.jit import simd
from stprun.jit.simd import SIMD_WIDTH

WORD, WHOLE, REAL = ir.IntType(32), ir.IntType(64), ir.DoubleType()
_CONTRACT = ("contract",)


class Vector(types.Type):
    def __init__(self, item: Any) -> None:
        self.item = item
        super().__init__(f"lanes({item})")

    def unify(self, _context: Any, other: Any) -> Any:
        """A variable that starts as a number and goes on as a vector is a vector."""
        return self if isinstance(other, types.Number) else None


class Span(types.Type):
    def __init__(self) -> None:
        super().__init__("span")


class Spans(types.SimpleIteratorType):
    def __init__(self) -> None:
        super().__init__("spans", Span())


REALS, BITS, MASK, SPAN = Vector(types.float64), Vector(types.uint64), Vector(types.boolean), Span()


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.item).get_value_type(), SIMD_WIDTH))


register_model(Span)(lambda manager, kind: models.PrimitiveModel(manager, kind, WHOLE))
register_model(Spans)(
    lambda manager, kind: models.StructModel(
        manager, kind, [("next", types.EphemeralPointer(types.int64)), ("stop", types.int64)]
    )
)


def primitive(*functions: Any) -> Callable[[Callable[..., Any]], None]:
    """Register `typer(*types)`, which gives None, or the result's type and `emit(context, builder, *values)`."""

    def register(typer: Callable[..., Any]) -> None:
        def generic(_: Any, arguments: Any, keywords: Any) -> Any:
            arguments = tuple(map(types.unliteral, arguments))
            try:
                found = typer(*arguments)
            except TypeError:  # another number of arguments
                return None
            if found and arguments not in lowered:
                lowered.add(arguments)
                for function in functions:
                    lower_builtin(function, *arguments)(
                        lambda context, builder, _, values: found[1](context, builder, *values)
                    )
            return found and found[0](*arguments)

        lowered: set[Any] = set()
        for function in functions:
            infer_global(function)(type("Template", (AbstractTemplate,), {"generic": generic}))

    return register


def _broadcast(builder: Any, value: Any) -> Any:
    vector = builder.insert_element(ir.Constant(ir.VectorType(value.type, SIMD_WIDTH), None), value, WORD(0))
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(WORD, SIMD_WIDTH), None))


@lower_cast(types.Number, Vector)
@lower_cast(types.Boolean, Vector)
def _spread(context: Any, builder: Any, source: Any, to: Vector, value: Any) -> Any:
    return _broadcast(builder, context.cast(builder, value, source, to.item))


def _common(*kinds: Any) -> Any:
    """The vector among `kinds`, if the others are like it or are single numbers."""
    vectors = {kind for kind in kinds if isinstance(kind, Vector)}
    fits = len(vectors) == 1 and all(isinstance(kind, Vector | types.Number | types.Boolean) for kind in kinds)
    return vectors.pop() if fits else None


def _on(kind: Any, result: Any, given: tuple[Any, ...], emit: Callable[..., Any]) -> Any:
    """A primitive that first casts all its arguments to `kind`."""
    return result, lambda context, builder, *values: emit(
        builder, *(context.cast(builder, value, each, kind) for value, each in zip(values, given, strict=True))
    )


def _binary(name: str, real: str | None, whole: str | None) -> None:
    @primitive(getattr(operator, name), getattr(operator, f"i{name.rstrip('_')}"))
    def typer(a: Any, b: Any) -> Any:
        if a == SPAN and isinstance(b, types.Integer) and name in ("add", "sub"):
            return SPAN, lambda context, builder, x, y: getattr(builder, name)(
                x, context.cast(builder, y, b, types.int64)
            )
        if (kind := _common(a, b)) == REALS and real:
            return _on(kind, kind, (a, b), lambda builder, x, y: getattr(builder, real)(x, y, flags=_CONTRACT))
        return kind and whole and _on(kind, kind, (a, b), lambda builder, x, y: getattr(builder, whole)(x, y))


def _comparison(name: str, sign: str) -> None:
    @primitive(getattr(operator, name))
    def typer(a: Any, b: Any) -> Any:
        if _common(a, b) == REALS:
            return _on(REALS, MASK, (a, b), lambda builder, x, y: builder.fcmp_ordered(sign, x, y))


def _limit(function: Any, sign: str) -> None:
    @primitive(function)
    def typer(a: Any, b: Any) -> Any:
        kind = _common(a, b) or types.float64
        return _on(kind, kind, (a, b), lambda builder, x, y: builder.select(builder.fcmp_ordered(sign, x, y), y, x))


def _instruction(function: Any, name: str, scalars: bool = True) -> None:
    def emit(builder: Any, value: Any) -> Any:
        suffix = f"v{SIMD_WIDTH}f64" if isinstance(value.type, ir.VectorType) else "f64"
        kind = ir.FunctionType(value.type, [value.type])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.{suffix}"), [value])

    @primitive(function)
    def typer(a: Any) -> Any:
        kind = REALS if a == REALS else types.float64
        return ((scalars or a == REALS) and _on(kind, kind, (a,), emit)) or None


def _reinterpret(function: Any, number: Any, vector: Any) -> None:
    @primitive(function)
    def typer(a: Any) -> Any:
        kind = vector if isinstance(a, Vector) else number
        return kind, lambda context, builder, value: builder.bitcast(value, context.get_value_type(kind))


for _each in (("add", "fadd", "add"), ("sub", "fsub", "sub"), ("mul", "fmul", None), ("truediv", "fdiv", None)):
    _binary(*_each)
for _name, _whole in {"and_": "and_", "or_": "or_", "xor": "xor", "lshift": "shl", "rshift": "lshr"}.items():
    _binary(_name, None, _whole)
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _comparison(_name, _sign)
_limit(simd.at_most, ">")
_limit(simd.at_least, "<")
_instruction(simd.sqrt, "sqrt")
_instruction(simd.floor, "floor")
_instruction(abs, "fabs", scalars=False)
_reinterpret(simd.bits_of, types.uint64, BITS)
_reinterpret(simd.from_bits, types.float64, REALS)


@primitive(operator.neg)
def _negative(a: Any) -> Any:
    return (REALS, lambda _, builder, value: builder.fneg(value)) if a == REALS else None


@primitive(operator.invert)
def _not(a: Any) -> Any:
    if a == MASK:
        return MASK, lambda _, builder, mask: builder.xor(mask, ir.Constant(mask.type, [1] * SIMD_WIDTH))


@primitive(simd.where)
def _where(condition: Any, a: Any, b: Any) -> Any:
    kind = _common(a, b) or (REALS if condition == MASK else types.float64)
    return kind, lambda context, builder, test, x, y: builder.select(
        test, context.cast(builder, x, a, kind), context.cast(builder, y, b, kind)
    )


@primitive(simd.broadcast)
def _spread_number(a: Any) -> Any:
    return _on(REALS, REALS, (a,), lambda _, value: value)


@primitive(simd.element)
def _lane(a: Any, index: Any) -> Any:
    return a.item, lambda _, builder, vector, position: builder.extract_element(vector, position)


def _across_lanes(function: Any, combine: Callable[..., Any]) -> None:
    def emit(builder: Any, vector: Any) -> Any:
        for distance in (4, 2, 1):
            order = ir.Constant(ir.VectorType(WORD, SIMD_WIDTH), [each ^ distance for each in range(SIMD_WIDTH)])
            vector = combine(builder, vector, builder.shuffle_vector(vector, vector, order))
        return builder.extract_element(vector, WORD(0))

    primitive(function)(lambda a: _on(REALS, types.float64, (a,), emit))


_across_lanes(simd.simd_sum, lambda builder, a, b: builder.fadd(a, b))
_across_lanes(simd.simd_max, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), b, a))


@primitive(simd.bitmask)
def _which(a: Any) -> Any:
    return types.int64, lambda _, builder, mask: builder.zext(builder.bitcast(mask, ir.IntType(SIMD_WIDTH)), WHOLE)


@primitive(simd.all_true)
def _everywhere(a: Any) -> Any:
    def emit(_: Any, builder: Any, mask: Any) -> Any:
        bits = ir.IntType(SIMD_WIDTH)
        return builder.icmp_signed("==", builder.bitcast(mask, bits), bits(-1)) if a == MASK else mask

    return types.boolean, emit


@primitive(simd.lowest_bit)
def _lowest_bit(a: Any) -> Any:
    return _on(types.int64, types.int64, (a,), lambda builder, bits: builder.cttz(bits, ir.IntType(1)(1)))


@primitive(simd.simd_index)
def _span(a: Any) -> Any:
    return _on(types.int64, SPAN, (a,), lambda _, first: first)


@primitive(simd.start_of)
def _start_of(a: Any) -> Any:
    return types.int64, lambda _, __, first: first


@primitive(simd.positions)
def _places(a: Any) -> Any:
    steps = ir.Constant(ir.VectorType(REAL, SIMD_WIDTH), [float(each) for each in range(SIMD_WIDTH)])
    return REALS, lambda _, builder, first: builder.fadd(_broadcast(builder, builder.sitofp(first, REAL)), steps)


@primitive(simd.simd_range)
def _spans(*ends: Any) -> Any:
    def emit(context: Any, builder: Any, *values: Any) -> Any:
        *start, stop = (
            context.cast(builder, value, kind, types.int64) for value, kind in zip(values, ends, strict=True)
        )
        state = context.make_helper(builder, Spans())
        state.next, state.stop = cgutils.alloca_once_value(builder, start[0] if start else WHOLE(0)), stop
        return state._getvalue()

    return Spans(), emit


@lower_builtin("iternext", Spans)
@iternext_impl(RefType.UNTRACKED)
def _next_span(context: Any, builder: Any, _: Any, arguments: Any, result: Any) -> None:
    state = context.make_helper(builder, Spans(), arguments[0])
    first = builder.load(state.next)
    result.set_valid(builder.icmp_signed("<", first, state.stop))
    result.yield_(first)
    builder.store(builder.add(first, WHOLE(SIMD_WIDTH), flags=("nsw",)), state.next)
