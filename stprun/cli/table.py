"""Results as tables for people to read."""

import math
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from stprun.errors import shorten
from stprun.storage import rows as tidy
from stprun.storage.result import Result

PAGE = 2000  # rows that are aligned together


def rows_of(result: Result) -> Iterable[dict[str, Any]]:
    if result.kind == "analysis":
        from stprun.storage import branches

        return branches.rows(result)
    return tidy.rows(result)


def print_result(result: Result) -> None:
    rows = rows_of(result)
    if result.config.description:
        print(shorten(result.config.description, 200), end="\n\n")
    lines = _plain_lines(rows) if result.kind == "analysis" else _comparison_lines(result, rows)
    while page := list(islice(lines, PAGE)):
        columns = [name for name in page[0] if any(line[name] for line in page)]
        widths = {name: max(len(name), *(len(line[name]) for line in page)) for name in columns}
        for line in [{name: name for name in columns}, *page]:
            print("  ".join(line[name].ljust(widths[name]) for name in columns).rstrip())


def _plain(value: Any) -> str:
    return "" if value is None else f"{value:.6g}" if isinstance(value, float) else shorten(value)


def _plain_lines(rows: Iterable[dict[str, Any]]) -> Iterator[dict[str, str]]:
    return ({name: _plain(value) for name, value in row.items()} for row in rows)


def _comparison_lines(result: Result, rows: Iterable[dict[str, Any]]) -> Iterator[dict[str, str]]:
    axes = {
        column: result.spec(name).units for column, name in tidy.axis_columns(result).items() if name in result.axes
    }
    timed: set[str] = set()
    last: list[str] = []
    for row in rows:
        line = {column + f" ({unit})" * (unit != "1"): _plain(row[column]) for column, unit in axes.items()}
        name = f"{row['name']}.{row['variable']}" + f" ({row['unit']})" * (row["unit"] != "1")
        line["variable "] = name + (f" in {row['window']}" if row["window"] else "")
        heading = list(line.values())
        if heading == last:
            line = dict.fromkeys(line, "")
        last = heading
        line["level "] = row["level"]
        line["mean ± error"] = row["status"] if row["mean"] is None else with_error(row["mean"], row["sem"])
        line["sd "] = "" if row["sd"] is None else f"{row['sd']:.4g}"
        line["from micro"] = _percent(row["deviation"], row["deviation_sem"])
        line["run time"] = f"{row['run_time']:.3f} s" if row.get("run_time") and row["level"] not in timed else ""
        timed.add(row["level"])
        yield line


def _decimals(error: float, most: int) -> int:
    return min(max(1 - math.floor(math.log10(error)), 0), most)


def with_error(value: float, error: float | None) -> str:
    """The value, to the second digit of its error."""
    if not error or error < 1e-9 * abs(value) or error < 1e-9:
        return f"{value:.6g}"
    decimals = _decimals(error, 10)
    return f"{value:.{decimals}f} ± {error:.{decimals}f}"


def _percent(share: float | None, error: float | None) -> str:
    if share is None or not error:
        return "" if share is None else f"{100 * share:+.2f} %"
    decimals = _decimals(100 * error, 3)
    return f"{100 * share:+.{decimals}f} ± {100 * error:.{decimals}f} %"
