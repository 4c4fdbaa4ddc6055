"""Rows: what a kernel works on, as a class with annotations alone.

The annotations are the row's type for mypy, and its layout for compiled code. In Python a row holds NumPy arrays.
Compiled code gets a packed copy that points at those arrays, so Python sees what it writes to them, but not what it
writes to single numbers. `row_types` compiles all this.
"""

import ctypes
import struct
import typing
from collections.abc import Callable
from functools import cache
from typing import Annotated, Any, TypeVar, cast, dataclass_transform

import numpy as np
from numpy.typing import NDArray

from stprun.jit.decorators import INTERPRETED
from stprun.jit.simd import SIMD_WIDTH

Floats = Annotated[NDArray[np.float64], "float64", 1]
Floats2D = Annotated[NDArray[np.float64], "float64", 2]  # table[i] is one of its lines, and table[i, c] a part of that
Singles = Annotated[NDArray[np.float32], "float32", 1]
Integers = Annotated[NDArray[np.int64], "int64", 1]
Indices = Annotated[NDArray[np.int32], "int32", 1]
Streams = Annotated[NDArray[np.uint64], "uint64", 2]
Choice = Annotated[int, "choice"]  # a kernel is compiled for each value that it has
Flag = Annotated[NDArray[np.uint8], "uint8", 1]

R = TypeVar("R", bound="Struct")
Variant = tuple[type, tuple[tuple[str, Any], ...]]


@dataclass_transform(kw_only_default=True, eq_default=False)
class Struct:
    """A field is an int, a float, a bool, one of the arrays above, another row, or a list of rows."""

    def __init__(self, **fields: Any) -> None:
        self.__dict__ = fields

    @property
    def address(self) -> int:
        """Of the packed copy, which is made when this is first asked for."""
        if "_packed" not in self.__dict__:
            packer, fields = _packer(cast(Any, type(self)))
            kept: list[Any] = []
            words = [word for name, pack in fields for word in pack(getattr(self, name), kept)]
            self.__dict__["_packed"] = ctypes.create_string_buffer(packer.pack(*words)), kept
        return ctypes.addressof(self.__dict__["_packed"][0])

    @property
    def variant(self) -> "Variant":
        """Its class, with its choices and those of the rows in it."""
        names = _choosing(cast(Any, type(self)))
        return type(self), tuple((name, getattr(self.__dict__[name], "variant", self.__dict__[name])) for name in names)


class Stage(Struct):
    """A function, and the row that it takes. `run` calls it."""

    code: int
    argument: int


def stage(function: Callable[[R, Any], None], row: R, shared: type[Struct]) -> Stage:
    """`function(row, other)` for later, where `other` will be a `shared`. The function is compiled here."""
    code = argument = 0
    if not INTERPRETED:
        from stprun.jit import backend

        code, argument = backend.native(function, (row.variant, (shared, ())))[0], row.address
    made = Stage(code=code, argument=argument)
    made.__dict__.update(function=function, row=row)
    return made


def run(stage: Any, other: Struct) -> None:
    stage.function(stage.row, other)


def call(function: Callable[[Any, Any], None], row: Struct, other: Struct) -> None:
    """Enter a kernel of two rows from Python."""
    if INTERPRETED:
        with np.errstate(all="ignore"):  # lanes that are not used hold anything, and the generator's words wrap round
            return function(row, other)
    from stprun.jit import backend

    scratch = ctypes.create_string_buffer(16)
    compiled = backend.native(function, (row.variant, other.variant))[1]
    if compiled(scratch, ctypes.byref(scratch, 8), row.address, other.address) > 0:
        raise IndexError(f"{function.__name__}, or a kernel that it calls, went past the end of an array")


def tail(array: Any, offset: int) -> Any:
    """`array[offset:]`."""
    return array[offset:]


def padded(count: int) -> int:
    return -(-count // SIMD_WIDTH) * SIMD_WIDTH


def zeros(*shape: int, dtype: Any = np.float64) -> Any:
    """An array whose lines are padded to whole vectors, and start on cache lines.

    Long lines are an odd number of cache lines apart, so that they don't compete for cache sets.
    """
    *lines, length = shape
    stride = padded(length) | (SIMD_WIDTH if lines and length > 4 * SIMD_WIDTH else 0)
    size = stride * (lines[0] if lines else 1)
    raw = np.zeros(size + 64, dtype)
    array = raw[-raw.ctypes.data % 64 // raw.itemsize :][:size]
    return array.reshape(-1, stride) if lines and stride else array.reshape(*lines, stride)


def filled(values: Any, dtype: Any = np.float64) -> Any:
    """`values` as `zeros` lays them out. The padding repeats the last value, so it holds nothing unusual."""
    values = np.asarray(values)
    array, count = zeros(*values.shape, dtype=dtype), values.shape[-1]
    if count:
        array[..., :count], array[..., count:] = values, values[..., -1:]
    return array


@cache
def layout(kind: Any) -> dict[str, tuple[int, Any]]:
    """Each field's place, in words of 8 bytes, and what it is: a class, or (an item's type or class, dimensions)."""
    fields, place = {}, 0
    for name, hint in typing.get_type_hints(kind, include_extras=True).items():
        hint = int if hint == Choice else hint
        if typing.get_origin(hint) is list:
            hint = (typing.get_args(hint)[0], 1)
        fields[name] = place, (hint := getattr(hint, "__metadata__", hint))
        place += 1 + (hint[1] if isinstance(hint, tuple) else 0)
    return fields


@cache
def _choosing(kind: Any) -> list[str]:
    hints = typing.get_type_hints(kind, include_extras=True)
    return [
        name
        for name, hint in hints.items()
        if hint == Choice or (isinstance(hint, type) and issubclass(hint, Struct) and _choosing(cast(Any, hint)))
    ]


@cache
def _packer(kind: Any) -> tuple[struct.Struct, list[tuple[str, Callable[..., Any]]]]:
    """An array is its address and its shape, and a list of rows an array of their addresses."""

    def packing(name: str, what: Any) -> Callable[..., Any]:
        def array(value: Any, kept: list[Any]) -> tuple[int, ...]:
            if not isinstance(what[0], str):
                kept.append(value := np.array([each.address for each in value], np.int64))
            elif (value.dtype, value.ndim, value.flags.c_contiguous) != (*what, True):
                raise TypeError(f"{kind.__name__}.{name} is not a contiguous array of {what}")
            return value.ctypes.data, *value.shape

        if isinstance(what, tuple):
            return array
        return (lambda value, _: (value.address,)) if issubclass(what, Struct) else lambda value, _: (what(value),)

    fields = {name: what for name, (_, what) in layout(kind).items()}
    codes = (
        "q" * (1 + what[1]) if isinstance(what, tuple) else "d" if what is float else "q" for what in fields.values()
    )
    return struct.Struct("".join(codes)), [(name, packing(name, what)) for name, what in fields.items()]
