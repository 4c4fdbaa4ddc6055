"""A result's statistics as tidy rows, one for each point, variable, member and level."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from stprun.monitors.quantities import VARIABLES
from stprun.results import series
from stprun.results.result import Result
from stprun.results.series import Numbers, Series
from stprun.results.spool import Point
from stprun.results.variables import DONE

Row = dict[str, Any]
STATUS_NAMES = ("pending", "done", "failed")
_NUMBERS = ("mean", "sem", "sd", "deviation", "deviation_sem")


def rows(result: Result, only: Sequence[str] = ()) -> Iterable[Row]:
    """`deviation` is mean / micro's mean - 1. None stands for no value."""
    if result.kind == "analysis":
        from stprun.results import branches

        return branches.rows(result, only)
    return Rows(result).of(chosen_series(result, only))


def chosen_series(result: Result, only: Sequence[str]) -> list[Series]:
    chosen = series.choose(result, only)
    return [each for owner in chosen for variable in chosen[owner] for each in series.read(result, owner, variable)]


class Rows:
    """Makes the rows of one result. Only one with an array has the column `member`."""

    def __init__(self, result: Result) -> None:
        self.result, self.shape = result, tuple(result.spec(axis).shape[0] for axis in result.axes)
        arrays = [name for name in result if name.endswith("_member") and result.spec(name).dims == (name,)]
        self._members = {
            name.removesuffix("_member"): result[name].tolist() for name in arrays if name not in result.axes
        }
        self._status = {level: result[f"{level}/status"] for level in result.metadata.levels if result.axes}
        taken = ("level", "name", "variable", "window", "unit", *_NUMBERS, "status", *["member"] * bool(self._members))
        along = {name: result.spec(name).dims for name in result if "/" not in name}
        # For each path of each axis, its column and its dataset. A name that a statistic has too gets a prefix.
        self.axis_columns = {
            f"axis_{name}" if name in taken else name: name
            for axis in result.axes
            for name in sorted(along, key=axis.__ne__)
            if along[name] == (axis,)
        }
        self._places = {
            column: (result.axes.index(along[name][0]), result[name].tolist())
            for column, name in self.axis_columns.items()
        }

    def of(self, chosen: Sequence[Series], points: Iterable[Point] | None = None, pool: bool = False) -> Iterator[Row]:
        """With `pool`, an array has one row, whose `member` holds the means of all. See `Series.whole`.

        All is read before this returns, so a damaged file is refused before a row is printed.
        """
        for each in chosen:
            _ = each.whole if pool else each.levels
        return self._of(chosen, points, pool)

    def _of(self, chosen: Sequence[Series], points: Iterable[Point] | None, pool: bool) -> Iterator[Row]:
        for point in np.ndindex(self.shape) if points is None else points:
            place = {column: values[point[axis]] for column, (axis, values) in self._places.items()}
            for each in chosen:
                own = {level: Numbers(*(part[point] for part in numbers)) for level, numbers in each.levels.items()}
                if not each.array:
                    yield from self._rows(place, point, each, own, dict.fromkeys(own))
                elif pool:
                    whole = {level: [part[point] for part in numbers] for level, numbers in each.whole.items()}
                    yield from self._rows(place, point, each, whole, {level: own[level].mean for level in own})
                else:
                    for position, member in enumerate(self._members[each.array]):
                        one = {level: [part[position] for part in numbers] for level, numbers in own.items()}
                        yield from self._rows(place, point, each, one, dict.fromkeys(own, member))

    def _rows(self, place: Row, point: Point, each: Series, found: Row, member: Row) -> Iterator[Row]:
        numbers = {level: list(map(float, own)) for level, own in found.items()}
        for level, own in numbers.items():
            status = self._status[level][point] if self._status else None
            if math.isnan(own[0]) and status == DONE and (each.array or each.variable in VARIABLES):
                continue  # only other points have this variable, or this member
            compared = math.nan, math.nan
            if level != "micro" and "micro" in numbers:
                compared = _deviation(own, numbers["micro"], is_count=each.owner in self.result.metadata.events)
            row = place | {"level": level, "name": each.owner} | ({"member": member[level]} if self._members else {})
            row |= {"variable": each.variable, "window": each.window, "unit": each.unit}
            for column, value in zip(_NUMBERS, (*own, *compared), strict=True):
                row[column] = value if math.isfinite(value) else None
            if status is None:
                yield row | {"run_time": self.result.run_times.get(level)}
            else:
                yield row | {"status": STATUS_NAMES[status]}


def _deviation(own: list[float], micro: list[float], is_count: bool) -> tuple[float, float]:
    if not micro[0]:
        return math.nan, math.nan
    ratio = own[0] / micro[0]
    if own[:2] == micro[:2] and not is_count:  # the levels were given the very same spikes; counts agree by chance too
        return 0.0, 0.0
    return ratio - 1, math.hypot(own[1], ratio * micro[1]) / abs(micro[0])
