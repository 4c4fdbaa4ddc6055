"""Values that hold for each pair of a source's and a target's members: a number, or one of three kinds of matrix."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import GetPydanticSchema

from stprun import units
from stprun.errors import shorten
from stprun.keys import fields
from stprun.keys.fields import Block, Context, Problem, Reader, checked
from stprun.keys.large import LargeArray

Shape = tuple[int, int]  # the target's members, and the source's
Values = NDArray[np.float64]
Amount = Annotated[float, checked(fields.amount)]
_MOST_PROBLEMS = 10


@dataclass(frozen=True, eq=False)
class Cells:
    """A matrix as a config holds it, in result units."""

    values: Values

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Cells) and np.array_equal(self.values, other.values)


def _written_cells(rows: Any, unit: Any, context: Context) -> Cells:
    scale = 10.0 ** units.UNITS[unit][1] if unit in units.UNITS else 1.0
    if isinstance(rows, LargeArray):
        if context.dimension and not unit:
            raise ValueError("these numbers have no unit; add `unit` beside them, such as mV")
        return Cells(rows.values if scale == 1 else rows.values * scale)
    if not isinstance(rows, list) or not rows or not all(isinstance(row, list) for row in rows):
        raise ValueError("expected a list of rows; write it like [[1, 2], [3, 4]], a row for each target member")
    values, problems = np.zeros((len(rows), len(rows[0]))), list[Problem]()
    for i, row in enumerate(rows):
        if len(row) != len(rows[0]):
            problems.append(((i,), f"row {i + 1} has {len(row)} values, and row 1 has {len(rows[0])}; make them equal"))
            continue
        for j, cell in enumerate(row):
            try:
                is_bare = type(cell) is float or (type(cell) is int and abs(cell) < 1e300)
                is_whole = is_bare and (unit or not context.dimension or cell == 0)
                values[i, j] = cell * scale if is_whole else fields.amount(cell, context)
            except ValueError as error:
                problems.append(((i, j), f"row {i + 1}, column {j + 1}: {error}"))
    if problems:
        fields.fail(problems[:_MOST_PROBLEMS])
    return Cells(values)


class Matrix(Block):
    kind: str
    values: Annotated[Cells, checked(lambda value, context: _written_cells(*value, context))] | None = None
    path: fields.File | None = None
    dataset: fields.Text | None = None
    unit: Annotated[str, fields.choice("mV", "V")] | None = None

    @classmethod
    def _conflicts(cls, keys: dict[str, Any], context: Context) -> Iterator[Problem]:
        if ("values" in keys) == ("path" in keys):
            yield (), "a matrix has `values` or a `path`; give one of them"
        if "dataset" in keys and "path" not in keys:
            yield ("dataset",), "this names a dataset of an HDF5 file; give that as `path`, or leave it out"
        if "unit" in keys and not context.dimension:
            yield ("unit",), "these numbers have no unit; leave it out"
        if "path" in keys and "unit" not in keys and context.dimension:
            yield (), 'missing key "unit"; say what the numbers in the file are in, such as mV'
        if "values" in keys:  # the cells are read in their unit
            keys["values"] = keys["values"], str(keys.get("unit", ""))


class Clusters(Block):
    kind: str
    same: Amount
    other: Amount

    def matrix(self, count: int) -> Values:
        return np.where(np.eye(count, dtype=bool), self.same, self.other)


class Ring(Block):
    kind: str
    mean: Amount
    amplitude: Amount

    def matrix(self, count: int) -> Values:
        apart = np.abs(np.arange(count)[:, None] - np.arange(count))
        profile = self.mean + self.amplitude * np.cos(2 * np.pi * np.arange(count // 2 + 1) / count)
        profile[np.abs(profile) < 1e-14 * abs(self.amplitude)] = 0.0  # a quarter turn has the cosine 0
        return profile[np.minimum(apart, count - apart)]


_KINDS: dict[str, type[Block]] = {"matrix": Matrix, "clusters": Clusters, "ring": Ring}


@dataclass(frozen=True)
class Rule:
    """What each pair's value must be."""

    dimension: units.Dimension | None = None
    low: float = -units.LARGEST
    high: float = units.LARGEST

    def problems(self, values: Values, shape: Shape) -> Iterator[str]:
        if values.shape != shape:
            found = " x ".join(map(str, values.shape))
            way_out = "transpose it" if values.shape == shape[::-1] else "give that many"
            yield (
                f"the matrix is {found}, but must be {shape[0]} x {shape[1]}, with a row for each member of the target "
                f"and a column for each of the source; {way_out}"
            )
            return
        for i, j in np.argwhere(~((values >= self.low) & (values <= self.high)))[:_MOST_PROBLEMS]:
            way_out = f"use {self.low:g} to {self.high:g}" if math.isfinite(values[i, j]) else "write a finite number"
            yield f"row {i + 1}, column {j + 1}: {values[i, j]:g} can't stand here; {way_out}"

    def schema(self, single: Reader) -> GetPydanticSchema:
        """`single` reads a number that holds for every pair."""

        def validate(value: Any, context: Context) -> Any:
            if isinstance(value, list | LargeArray):
                unit = ", unit: mV" * bool(self.dimension)
                raise ValueError(f"a list needs its kind; write {{kind: matrix, values: [[1, 2], [3, 4]]{unit}}}")
            if not isinstance(value, dict):
                return single(value, context)
            block = fields.one_of("kind", _KINDS, value, replace(context, dimension=self.dimension))
            if not context.members or not context.targets or (isinstance(block, Matrix) and not block.values):
                return block  # `Inputs` checks a file
            shape = len(context.targets), len(context.members)
            if shape[0] != shape[1] and not isinstance(block, Matrix):
                raise ValueError(
                    f"{shorten(value['kind'])} needs as many members in the target ({shape[0]}) as in the source "
                    f"({shape[1]}); use a matrix"
                )
            if problems := list(self.problems(matrix_of(block, shape), shape)):
                fields.fail(((), text) for text in problems)
            return block

        return checked(validate)


def matrix_of(value: Any, shape: Shape) -> Values:
    if isinstance(value, Matrix):
        assert value.values is not None
        return value.values.values
    return value.matrix(shape[0]) if isinstance(value, Clusters | Ring) else np.full(shape, float(value))
