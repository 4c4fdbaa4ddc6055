"""Values for each pair of a target's and a source's members: one number for all pairs, or one of three matrices."""

import math
from dataclasses import dataclass
from typing import Annotated, Literal, Self, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field, PlainValidator, ValidationInfo, WithJsonSchema, model_validator

from stprun import units
from stprun.keys import fields
from stprun.keys.blocks import Block, fail, key
from stprun.keys.fields import Amount, Quantity, ValueOrBlock
from stprun.keys.large import LargeArray
from stprun.keys.paths import Problem
from stprun.keys.scope import Scope
from stprun.network.tree import Array
from stprun.readers.matrices import read_matrix

T = TypeVar("T")
_MAX_PROBLEMS = 10  # of one matrix


@dataclass(frozen=True, eq=False)
class Cells:
    """The values of a matrix that is written in the config, in their result unit."""

    values: Array
    dimension: units.Dimension | None

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Cells) and self.dimension == other.dimension and np.array_equal(self.values, other.values)
        )


def _parse_cells(rows: object, info: ValidationInfo) -> Cells:
    """Parse a list of rows. A plain number is in the matrix's `unit`, and a cell may have a unit of its own."""
    unit = info.data.get("unit")
    dimension, power = units.UNITS[unit] if unit else (None, 0)
    if isinstance(rows, LargeArray):
        return Cells(rows.values * 10.0**power if power else rows.values, dimension)
    if not isinstance(rows, list) or not rows or not all(isinstance(row, list) for row in rows):
        raise ValueError("expected a list of rows; write it like [[1, 2], [3, 4]], a row for each target member")
    if not unit:
        quantities = (units.quantity(cell) for row in rows for cell in row if isinstance(cell, str))
        dimension = next((quantity[1] for quantity in quantities if quantity), None)

    values, problems = np.zeros((len(rows), len(rows[0]))), list[Problem]()
    for i, row in enumerate(rows):
        if len(row) != len(rows[0]):
            problems.append(((i,), f"row {i + 1} has {len(row)} values, and row 1 has {len(rows[0])}; make them equal"))
            continue
        for j, cell in enumerate(row):
            is_plain = type(cell) is float or (type(cell) is int and abs(cell) < 1e300)
            try:
                if is_plain and (unit or not dimension or cell == 0):
                    values[i, j] = cell * 10.0**power
                else:
                    values[i, j] = units.parse(cell, dimension) if dimension else fields.real_number(cell)
            except ValueError as error:
                problems.append(((i, j), f"row {i + 1}, column {j + 1}: {error}"))
    if problems:
        fail(problems[:_MAX_PROBLEMS])
    return Cells(values, dimension)


_ROWS = {"type": "array", "items": {"type": "array", "items": {"type": ["number", "string"]}}}
_STORED = {"type": "object", "properties": {"kind": {"const": "stored"}}, "required": ["kind"]}


class Matrix(Block):
    """A value for each pair: row i and column j go from member j of the source to member i of the target."""

    kind: Literal["matrix"]
    unit: fields.Unit | None = key("The unit of the numbers. `p` and `in_degree` have none.", None)
    values: Annotated[Cells, PlainValidator(_parse_cells), WithJsonSchema({"anyOf": [_ROWS, _STORED]})] | None = key(
        "A list of rows.", None
    )
    path: fields.File | None = key("[A file](data-files.md#matrices), in place of `values`.", None)
    dataset: fields.Text | None = key("The array to read from a file that has several.", None)
    rows: Literal["targets", "sources"] | None = key(
        "What the rows stand for: `sources` transposes the matrix. By default a file's labels decide, and otherwise "
        "the rows are `targets`.",
        None,
    )

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        if len(self.given("values", "path")) != 1:
            raise ValueError("a matrix has `values` or a `path`; give one of them")
        if self.dataset is not None and self.path is None:
            fail([(("dataset",), "this names an array in a file; give that as `path`, or leave it out")])
        return self

    @property
    def dimension(self) -> units.Dimension | None:
        if self.values is not None:
            return self.values.dimension
        return units.dimension_of(self.unit or "1")

    def resolve(self, scope: Scope, sources: Scope) -> Array | None:
        is_zero = self.values is not None and not self.values.values.any()
        if self.dimension != scope.dimension and not is_zero:
            scope.report((), _unit_mismatch(self.dimension, scope.dimension))
            return None
        if self.path is not None:
            members = [side.labels if isinstance(side.labels, tuple) else side.n_members for side in (scope, sources)]
            options = {"dataset": self.dataset, "rows": self.rows, "unit": self.unit}
            content = scope.read((), read_matrix, self.path, targets=members[0], sources=members[1], **options)
            return content and scope.tiled(content.values)
        assert self.values is not None
        matrices = np.tile(self.values.values, (scope.n_points, 1, 1))
        for path in scope.resolution.swept:
            if path[:-2] == (*scope.path, "values"):
                scope.sweep_into(matrices[:, int(path[-2]), int(path[-1])], *path[-3:])
        matrices = matrices.transpose(0, 2, 1) if self.rows == "sources" else matrices
        values = matrices[0]
        shape = scope.n_members, sources.n_members
        if values.shape == shape:
            return np.ascontiguousarray(matrices).reshape(-1, sources.n_members)
        way_out = "give that many"
        if values.shape == shape[::-1]:
            way_out = "turn it round with `rows`, which is targets or sources"
        scope.report(
            (),
            f"the matrix is {values.shape[0]} x {values.shape[1]}, but must be {shape[0]} x {shape[1]}, with a row for "
            f"each member of the target and a column for each of the source; {way_out}",
        )
        return None


def _unit_mismatch(given: units.Dimension | None, needed: units.Dimension | None) -> str:
    if needed is None:
        return "these numbers take no unit; leave it out"
    if given is None:
        return f"these numbers have no unit; add `unit` beside them, such as {units.RESULT_UNIT[needed]}"
    return f"these numbers are a {given}, but a {needed} is needed; use {units.RESULT_UNIT[needed]}"


class _Square(Block):
    """A matrix that follows from a formula, between two arrays with the same number of members."""

    kind: str

    def resolve(self, scope: Scope, sources: Scope) -> Array | None:
        if scope.n_members == sources.n_members:
            return self._matrix(scope)
        counts = f"as many members in the target ({scope.n_members}) as in the source ({sources.n_members})"
        scope.report((), f"{self.kind} needs {counts}; use a matrix")
        return None

    def _matrix(self, scope: Scope) -> Array:
        raise NotImplementedError


class Clusters(_Square):
    """One value within each member, and another between different members."""

    kind: Literal["clusters"]
    same: Amount = key("The value from member i to member i.")
    other: Amount = key("The value between different members.")

    @property
    def dimension(self) -> units.Dimension | None:
        return dimension_of(self.same)

    def _matrix(self, scope: Scope) -> Array:
        same, other = scope.array(self, "same"), scope.array(self, "other")
        return np.where(scope.tiled(np.eye(scope.n_members)), same[:, None], other[:, None])


class Ring(_Square):
    """mean + amplitude·cos(2π(i − j)/M) from member j to member i, where the M members lie on a ring."""

    kind: Literal["ring"]
    mean: Amount = key("The mean over the ring.")
    amplitude: Amount = key("The amplitude of the cosine.")

    @property
    def dimension(self) -> units.Dimension | None:
        return dimension_of(self.mean)

    def _matrix(self, scope: Scope) -> Array:
        mean, amplitude = scope.array(self, "mean")[:, None], scope.array(self, "amplitude")[:, None]
        count = scope.n_members
        distance = np.abs(np.arange(count)[:, None] - np.arange(count))
        cosines = np.cos(2 * np.pi * np.arange(count // 2 + 1) / count)
        values = mean + amplitude * scope.tiled(cosines[np.minimum(distance, count - distance)])
        values[np.abs(values) < 1e-14 * np.abs(amplitude)] = 0.0  # a quarter turn has the cosine 0
        return values


def _explain_other_forms(value: object) -> object:
    if isinstance(value, list | LargeArray):
        raise ValueError("a list needs its kind; write {kind: matrix, values: [[1, 2], [3, 4]]}, with any `unit`")
    if isinstance(value, dict) and value.get("kind") == "each":
        raise ValueError("this key holds for each pair of members; write {kind: matrix, values: [[1, 2], [3, 4]]}")
    if isinstance(value, dict) and value.get("kind") in ("normal", "lognormal", "uniform"):
        raise ValueError("this key takes no distribution; to make the weights differ, give a factor as `weight_spread`")
    return value


AnyMatrix = Annotated[Matrix | Clusters | Ring, Field(discriminator="kind")]
PerPair = Annotated[ValueOrBlock[T, AnyMatrix], BeforeValidator(_explain_other_forms)]


def dimension_of(value: float | tuple[float, ...] | AnyMatrix) -> units.Dimension | None:
    """Return the dimension in which a number, an `each` or a matrix is written."""
    if isinstance(value, tuple):
        return dimension_of(value[0])
    return value.dimension if isinstance(value, Quantity | Matrix | Clusters | Ring) else None


def resolve_matrix(
    scope: Scope, sources: Scope, block: Block, name: str, low: float = -units.LARGEST, high: float = units.LARGEST
) -> Array:
    """Return a key's value for each pair, as (target member, source member). All must lie from `low` to `high`.

    `scope` runs along the members of the target, and `sources` along those of the source.
    """
    written, shape = getattr(block, name), (scope.n_points * scope.n_members, sources.n_members)
    if not isinstance(written, Block):
        return np.broadcast_to(scope.array(block, name)[:, None], shape)
    known_problems = len(scope.resolution.problems)
    values = written.resolve(scope.at(name), sources)  # type: ignore[attr-defined]
    if values is None or len(scope.resolution.problems) > known_problems:
        return np.full(shape, math.nan)
    wrong = np.argwhere(~((values >= low) & (values <= high)))
    file = f"{written.path}: " if isinstance(written, Matrix) and written.path else ""
    for i, j in wrong[:_MAX_PROBLEMS]:
        way_out = f"use {low:g} to {high:g}" if math.isfinite(values[i, j]) else "write a finite number"
        scope.report(name, f"{file}row {i + 1}, column {j + 1}: {values[i, j]:g} can't stand here; {way_out}")
    return np.full(shape, math.nan) if len(wrong) else values


def refuse_pairs(scope: Scope, name: str, where: NDArray[np.bool_], text: str, *values: Array) -> None:
    """Report the first pair of members at which `where` is true. `text` is formatted with the `values` there."""
    if where.any():
        i, j = np.unravel_index(where.argmax(), where.shape)
        place = "" if where.all() else f"row {i + 1}, column {j + 1}: "
        scope.report(name, place + text.format(*(np.broadcast_to(value, where.shape)[i, j] for value in values)))
