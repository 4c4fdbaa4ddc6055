"""A result's statistics as tidy rows: one for each point, variable, member and level."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from stprun.results import branches, series
from stprun.results.datasets import Datasets
from stprun.results.deviation import Estimate, relative_deviation
from stprun.results.hdf5 import Array
from stprun.results.series import Series
from stprun.results.spec import DONE

Row = dict[str, Any]

STATUS_NAMES = ("pending", "done", "failed")
_NUMBERS = ("mean", "sem", "sd", "deviation", "deviation_sem")
_ENTRIES_AT_ONCE = 2**14


class Entry(NamedTuple):
    """One series at one point and level. NaN stands for no value."""

    point: int  # a flat index
    series: Series
    member: int  # 0 for a plain population, and for an array as a whole
    level: str
    status: int
    numbers: list[float]  # in the order of `_NUMBERS`


def n_points(result: Datasets) -> int:
    """Return the number of points of a sweep, or 1 for a run."""
    return math.prod(result.spec(axis).shape[0] for axis in result.axes)


def entries(result: Datasets, chosen: Sequence[Series], points: Array, pooled: bool) -> Iterator[Entry]:
    """Return the entries at some flat indices. If `pooled`, an array has one entry instead of one for each member.

    Everything is read before this returns, so that a damaged file is refused before anything is printed.
    """
    count = n_points(result)
    status = {
        level: result[f"{level}/status"].ravel() if result.axes else np.array([DONE])
        for level in result.metadata.levels
    }
    tables = [_comparison(one, count, pooled) for one in chosen]
    step = _ENTRIES_AT_ONCE // (sum(table[0].size for table in tables) + 1) + 1

    def generate() -> Iterator[Entry]:
        for start in range(0, len(points), step):
            some = points[start : start + step]
            statuses = {level: values[some].tolist() for level, values in status.items()}
            lists = [table[some].tolist() for table in tables]
            for position, point in enumerate(some.tolist()):
                for one, by_point in zip(chosen, lists, strict=True):
                    for member, by_level in enumerate(by_point[position]):
                        for level, numbers in zip(one.central_paths, by_level, strict=True):
                            state = statuses[level][position]
                            # Skip a variable or a member that only other points have.
                            if not (math.isnan(numbers[0]) and state == DONE and (one.is_time_course or one.array)):
                                yield Entry(point, one, member, level, state, numbers)

    return generate()


def _comparison(one: Series, count: int, pooled: bool) -> Array:
    """Return the numbers of a series with their deviations from micro, as (point, member, level, number)."""
    levels = one.pooled if pooled else one.levels
    stacked = np.array(list(levels.values())).reshape(len(levels), 3, count, -1)
    table = np.full((len(levels), len(_NUMBERS), *stacked.shape[2:]), np.nan)
    table[:, :3] = stacked
    if "micro" in levels and len(levels) > 1:
        reference = list(levels).index("micro")
        estimates, micro = Estimate(stacked[:, 0], stacked[:, 1]), Estimate(*stacked[reference, :2])
        deviation, error = relative_deviation(estimates, micro)
        # Levels that were given the very same spikes agree exactly. Counts of events or choices do so by chance too.
        if one.owner not in one.result.metadata.events and one.owner not in one.result.metadata.choices:
            error[(deviation == 0) & (estimates.error == micro.error)] = 0.0
        table[:, 3], table[:, 4] = deviation, error
        table[reference, 3:] = np.nan
    return table.transpose(2, 3, 0, 1)


class AxisColumns:
    """The values of a sweep's keys at each point. A key that is named like one of the `taken` columns gets a prefix."""

    def __init__(self, result: Datasets, taken: Sequence[str]) -> None:
        shape = [result.spec(axis).shape[0] for axis in result.axes]
        self._columns = {
            f"axis_{path}" if path in taken else path: (result[path].tolist(), math.prod(shape[position + 1 :]))
            for position, axis in enumerate(result.axes)
            for path in series.axis_paths(result, axis)
        }

    def at(self, point: int) -> Row:
        """Return the values at a flat index."""
        return {name: values[point // stride % len(values)] for name, (values, stride) in self._columns.items()}


def member_labels(result: Datasets, chosen: Sequence[Series]) -> dict[str, list[str] | list[int]]:
    """Return the names or numbers of the members of each array that some series run along."""
    return {array: series.members(result, array) for array in {one.array for one in chosen if one.array}}


def tidy_rows(result: Datasets, only: Sequence[str] = ()) -> Iterator[Row]:
    """Return the rows of what `only` names, or of all. None stands for no value. Raises ConfigError."""
    if result.kind == "analysis":
        return iter(branches.rows(result, only))
    chosen = series.read_chosen(result, only)
    labels = member_labels(result, chosen)
    has_members = any(path.endswith(("_member", "_option")) and path not in result.axes for path in result)
    taken = ["level", "name", "variable", "window", "unit", *_NUMBERS, "status", *(["member"] if has_members else [])]
    axis_columns = AxisColumns(result, taken)

    def generate(found: Iterator[Entry]) -> Iterator[Row]:
        current, at_point = -1, {}
        for point, one, member, level, status, numbers in found:
            if point != current:
                current, at_point = point, axis_columns.at(point)
            row = at_point | {"level": level, "name": one.owner}
            if has_members:
                row["member"] = labels[one.array][member] if one.array else one.option
            row.update(variable=one.variable, window=one.window, unit=one.unit)
            for name, value in zip(_NUMBERS, numbers, strict=True):
                row[name] = value if math.isfinite(value) else None
            if result.axes:
                row["status"] = STATUS_NAMES[status]
            else:
                row["run_time"] = result.run_times.get(level)
            yield row

    return generate(entries(result, chosen, np.arange(n_points(result)), pooled=False))
