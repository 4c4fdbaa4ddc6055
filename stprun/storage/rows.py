"""A result's statistics as tidy rows, one for each point, variable and level."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from stprun.levels import LEVELS
from stprun.statistics.base import VARIABLES
from stprun.storage.result import Result
from stprun.storage.variables import DONE

STATUS_NAMES = ("pending", "done", "failed")
COLUMNS = ("level", "name", "variable", "window", "unit", "mean", "sem", "sd", "deviation", "deviation_sem")


def axis_columns(result: Result) -> dict[str, str]:
    """For each path of each axis, its column and its dataset. A name that a statistic has too gets a prefix."""
    names = [name for axis in result.axes for name in sorted(result, key=axis.__ne__) if _is_along(result, name, axis)]
    return {f"axis_{name}" if name in (*COLUMNS, "status") else name: name for name in names}


def _is_along(result: Result, name: str, axis: str) -> bool:
    return "/" not in name and result.spec(name).dims == (axis,)


def rows(result: Result) -> Iterator[dict[str, Any]]:
    """`deviation` is mean / micro's mean - 1. A window's `sem` and `sd` are over trials. None stands for no value.

    All is read before this returns, so a damaged file is refused before a row is printed.
    """
    levels = [level for level in result.config.levels if level in LEVELS]
    stored = {tuple(name.removesuffix("_mean").split("/")[1:]) for name in result if name.endswith("_mean")}
    variables = dict.fromkeys([*result.config.variables(), *sorted(each for each in stored if each[1] in VARIABLES)])
    series = [
        (owner, variable, window, by_level)
        for owner, variable in variables
        for window, by_level in _statistics(result, levels, f"{owner}/{variable}").items()
    ]
    columns = {
        column: (result.axes.index(result.spec(name).dims[0]), result[name].tolist())
        for column, name in axis_columns(result).items()
    }
    status = {level: result[f"{level}/status"] for level in levels if result.axes}
    return _rows(result, series, columns, status)


def _rows(
    result: Result, series: list[Any], columns: dict[str, Any], status: dict[str, Any]
) -> Iterator[dict[str, Any]]:
    for point in np.ndindex(*(result.spec(axis).shape[0] for axis in result.axes)):
        place = {column: values[point[axis]] for column, (axis, values) in columns.items()}
        for owner, variable, window, by_level in series:
            numbers = {level: [float(each[point]) for each in arrays] for level, arrays in by_level.items()}
            for level, own in numbers.items():
                if math.isnan(own[0]) and status and status[level][point] == DONE:
                    continue  # only other points have this variable
                compared = (
                    _deviation(own, numbers["micro"]) if level != "micro" and "micro" in numbers else (math.nan,) * 2
                )
                values = [value if math.isfinite(value) else None for value in (*own, *compared)]
                row = place | dict(
                    zip(COLUMNS, (level, owner, variable, window, VARIABLES[variable][0], *values), strict=True)
                )
                yield row | (
                    {"status": STATUS_NAMES[status[level][point]]}
                    if status
                    else {"run_time": result.run_times.get(level)}
                )


def _statistics(result: Result, levels: list[str], name: str) -> dict[str | None, dict[str, tuple[Any, Any, Any]]]:
    """The mean, its standard error and the standard deviation: over the whole run (None), and in each window."""
    found: dict[str | None, dict[str, tuple[Any, Any, Any]]] = {}
    for level in levels:
        if (path := f"{level}/{name}") + "_mean" not in result:
            continue
        found.setdefault(None, {})[level] = (
            result[f"{path}_mean"],
            result[f"{path}_sem"],
            np.sqrt(result[f"{path}_var"]),
        )
        for position, window in enumerate(result["window"] if f"{path}_window" in result else ()):
            found.setdefault(window, {})[level] = over_trials(result.read(f"{path}_window", (..., position)))
    return found


def over_trials(values: Any) -> tuple[Any, Any, Any]:
    """The mean, its standard error and the standard deviation along the last axis, where NaN is no trial."""
    count = np.isfinite(values).sum(axis=-1)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.nansum(values, axis=-1) / count
        sd = np.sqrt(np.nansum((values - mean[..., None]) ** 2, axis=-1) / np.where(count > 1, count - 1, np.nan))
        return mean, sd / np.sqrt(count), sd


def _deviation(own: list[float], micro: list[float]) -> tuple[float, float]:
    if not micro[0]:
        return math.nan, math.nan
    ratio = own[0] / micro[0]
    if own[:2] == micro[:2]:  # the levels were given the very same spikes
        return 0.0, 0.0
    return ratio - 1, math.hypot(own[1], ratio * micro[1]) / abs(micro[0])
