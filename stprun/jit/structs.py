"""Structs: what a kernel works on, declared as a class with annotations alone.

The annotations are the struct's type for mypy, and its layout for compiled code. In Python a struct holds NumPy arrays.
Compiled code gets a packed copy that points at those arrays, so Python sees what it writes to them, but not what it
writes to single numbers. `struct_lowering` compiles all this.

Some fields are fixed when a kernel is compiled: a `Choice`, a `Kernel`, the precision of `Reals` and the length of
`Tuples`. Their values make up the struct's *variant*, and a kernel is compiled once for each variant that it meets.
"""

import ctypes
import struct
import typing
from collections.abc import Callable, Hashable
from functools import cache
from typing import Annotated, Any, NamedTuple, TypeVar, cast, dataclass_transform

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from stprun.jit.decorators import INTERPRETED
from stprun.jit.simd import SIMD_WIDTH, WIDE_WIDTH

_CACHE_LINE = 64  # bytes


class ArrayField(NamedTuple):
    dtype: str | None  # None for floats of either precision
    ndim: int
    rows_are_tuples: bool = False


Floats = Annotated[NDArray[np.float64], ArrayField("float64", 1)]
Floats2D = Annotated[NDArray[np.float64], ArrayField("float64", 2)]
Singles = Annotated[NDArray[np.float32], ArrayField("float32", 1)]
Singles2D = Annotated[NDArray[np.float32], ArrayField("float32", 2)]
Reals = Annotated[NDArray[Any], ArrayField(None, 1)]
Reals2D = Annotated[NDArray[Any], ArrayField(None, 2)]
Tuples = Annotated[NDArray[np.float64], ArrayField("float64", 2, True)]  # a row can be unpacked, as in f(*rows[i])
Integers = Annotated[NDArray[np.int64], ArrayField("int64", 1)]
Integers2D = Annotated[NDArray[np.int64], ArrayField("int64", 2)]
Indices = Annotated[NDArray[np.int32], ArrayField("int32", 1)]
Streams = Annotated[NDArray[np.uint64], ArrayField("uint64", 2)]
Choice = Annotated[int, "choice"]
Kernel = Annotated[Callable[..., Any], "kernel"]


class ListField(NamedTuple):
    item: type


# What a field is: an array, a list of structs of one variant, another struct, int, float, bool, "choice" or "kernel".
Field = ArrayField | ListField | type | str


class Variant(NamedTuple):
    kind: type
    fixed: tuple[tuple[str, Any], ...] = ()  # by the field's name


@dataclass_transform(kw_only_default=True, eq_default=False)
class Struct:
    """The base of all structs. Its fields are given by keyword."""

    def __init__(self, **fields: object) -> None:
        self.__dict__ = fields

    @property
    def address(self) -> int:
        """The address of the packed copy, which is made when this is first asked for."""
        if "_packed" not in self.__dict__:
            self.__dict__["_packed"] = _pack(self)
        return ctypes.addressof(self.__dict__["_packed"][0])

    @property
    def variant(self) -> Variant:
        if "_variant" not in self.__dict__:
            fields = _fixed_fields(cast(type, type(self))).items()
            fixed = tuple((name, _fixed_value(field, self.__dict__[name])) for name, field in fields)
            self.__dict__["_variant"] = Variant(type(self), fixed)
        return self.__dict__["_variant"]


S = TypeVar("S", bound=Struct)
C = TypeVar("C", bound=Struct)


@cache
def layout(kind: type) -> dict[str, tuple[int, Field]]:
    """Return each field's offset, in words of 8 bytes, and what it is."""
    fields: dict[str, tuple[int, Field]] = {}
    offset = 0
    for name, hint in typing.get_type_hints(kind, include_extras=True).items():
        if typing.get_origin(hint) is list:
            field: Field = ListField(typing.get_args(hint)[0])
        else:
            field = getattr(hint, "__metadata__", [hint])[0]
        fields[name] = offset, field
        offset += len(_format_of(field))
    return fields


def _format_of(field: Field) -> str:
    """Return the code of the `struct` module for a field. An array or a list is its address and its shape."""
    if isinstance(field, ArrayField):
        return "q" * (1 + field.ndim)
    if isinstance(field, ListField):
        return "qq"
    return "d" if field is float else "q"


@cache
def _fixed_fields(kind: type) -> dict[str, Field]:
    def is_fixed(field: Field) -> bool:
        if isinstance(field, ArrayField):
            return field.dtype is None or field.rows_are_tuples
        if isinstance(field, str):
            return True
        inner = field.item if isinstance(field, ListField) else field
        return issubclass(inner, Struct) and bool(_fixed_fields(cast(type, inner)))

    return {name: field for name, (_, field) in layout(kind).items() if is_fixed(field)}


def _fixed_value(field: Field, value: Any) -> Hashable:
    if isinstance(field, ArrayField):
        return value.shape[1] if field.rows_are_tuples else value.dtype.name
    if isinstance(field, ListField):
        return value[0].variant if value else Variant(field.item)
    if field == "choice":
        return int(value)
    return value if field == "kernel" else value.variant


@cache
def _packer(kind: type) -> struct.Struct:
    return struct.Struct("".join(_format_of(field) for _, field in layout(kind).values()))


def _pack(instance: Struct) -> tuple[ctypes.Array[ctypes.c_char], list[NDArray[np.int64]]]:
    """Return the packed copy of a struct, and the arrays of addresses that it must keep alive."""
    words: list[float] = []
    kind, lists = cast(type, type(instance)), []
    for name, (_, field) in layout(kind).items():
        value = instance.__dict__[name]
        if isinstance(field, ArrayField):
            if (field.dtype and value.dtype != field.dtype) or value.ndim != field.ndim or not value.flags.c_contiguous:
                raise TypeError(f"{kind.__name__}.{name} is not a contiguous array of the kind {field}")
            words += value.ctypes.data, *value.shape
        elif isinstance(field, ListField):
            lists.append(np.array([item.address for item in value], np.int64))
            words += lists[-1].ctypes.data, len(value)
        elif isinstance(value, Struct):
            words.append(value.address)
        elif field is float:
            words.append(value)
        else:
            words.append(0 if field == "kernel" else int(value))
    return ctypes.create_string_buffer(_packer(kind).pack(*words)), lists


class Stage(Struct):
    """A compiled function together with its first argument. `run` calls it."""

    code: int
    argument: int


def stage(function: Callable[[S, C], None], argument: S, context: type[C]) -> Stage:
    """Compile `function(argument, context)` for later, when a kernel will `run` it with a struct of that class."""
    made = Stage(code=0, argument=0)
    if not INTERPRETED:
        from stprun.jit import backend

        made = Stage(
            code=backend.native(function, argument.variant, Variant(context)).address, argument=argument.address
        )
    made.__dict__["_call"] = function, argument
    return made


def run(stage: Stage, context: Struct) -> None:
    function, argument = stage.__dict__["_call"]
    function(argument, context)


def call(function: Callable[[S, C], None], first: S, second: C) -> None:
    """Enter a compiled function of two structs from Python."""
    if INTERPRETED:
        with np.errstate(all="ignore"):  # the padding of a vector holds anything, and the generator's words wrap round
            return function(first, second)
    from stprun.jit import backend

    result = ctypes.create_string_buffer(16)
    compiled = backend.native(function, first.variant, second.variant).callable
    if compiled(result, ctypes.byref(result, 8), first.address, second.address) > 0:
        raise IndexError(f"{function.__name__}, or a kernel that it calls, went past the end of an array")


def tail(array: NDArray[Any], offset: int) -> NDArray[Any]:
    """Return `array[offset:]`, in a way that kernels can compile."""
    return array[offset:]


def add_to(array: NDArray[Any], index: int, amount: float) -> None:
    """Add to one item in the array's own precision, which `+=` in a kernel would first widen."""
    array[index] += amount


def zeros(*shape: int, dtype: DTypeLike = np.float64, width: int = SIMD_WIDTH) -> NDArray[Any]:
    """Return an array of one or two dimensions whose rows start on cache lines, and are padded to whole vectors.

    Long rows are an odd number of vectors apart, so that they don't compete for the same cache sets.
    """
    *rows, length = shape
    stride = -(-length // width) * width
    if rows and length > 4 * width:
        stride |= width
    size = stride * rows[0] if rows else stride
    unaligned = np.zeros(size + _CACHE_LINE, dtype)
    first = -unaligned.ctypes.data % _CACHE_LINE // unaligned.itemsize
    return unaligned[first : first + size].reshape(*rows, stride)


def wide_zeros(*shape: int, dtype: DTypeLike = np.float32) -> NDArray[Any]:
    """Return `zeros` for use with `wide_range`."""
    return zeros(*shape, dtype=dtype, width=WIDE_WIDTH)


def padded(values: ArrayLike, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """Copy `values` into the layout of `zeros`. The padding repeats the last value, so it holds nothing unusual."""
    values = np.asarray(values)
    array, count = zeros(*values.shape, dtype=dtype), values.shape[-1]
    if count:
        array[..., :count] = values
        array[..., count:] = values[..., -1:]
    return array
