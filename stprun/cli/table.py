"""Results as tables for people to read."""

import math
import shlex
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np

from stprun.errors import shorten
from stprun.storage import series
from stprun.storage.result import Result
from stprun.storage.rows import Row, Rows, chosen_series
from stprun.storage.series import Series
from stprun.storage.spool import Point

SCREEN = 36  # rows
PAGE = 2000  # rows that are aligned together
_FEWEST_POINTS = 3


def print_result(result: Result, file: object, only: Sequence[str] = (), everything: bool = False) -> None:
    """What `only` names, or else as much as fits a screen. `everything` gives each member a row too."""
    notes, command = list[str](), f"stprun show {shlex.quote(str(file))}"
    lines: Iterator[dict[str, str]]
    if result.kind == "analysis":
        from stprun.storage import branches

        table = branches.rows(result, only, pool=not everything)
        lines = ({name: _plain(value) for name, value in row.items()} for row in table)
    else:
        maker, chosen = Rows(result), chosen_series(result, only)
        shown, points = (chosen, None) if only or everything else _screenful(result, chosen, maker.shape)
        lines = _comparison_lines(maker, maker.of(shown, points, pool=not everything))
        if not everything and any(each.array for each in shown):
            notes.append("An array's row is the mean over its neurons, and its sd a member's.")
        counts = [(len(shown), len(chosen), "variables"), (len(points or ()), math.prod(maker.shape), "points")]
        if parts := [f"{some:,} of {every:,} {noun}" for some, every, noun in counts if 0 < some < every]:
            notes.append(f"These are {' at '.join(parts)}.")
        if notes:
            example = next((each for each in chosen if not any(each is other for other in shown)), chosen[0]).owner
            choosing = "" if only or len(shown) == len(chosen) else f", or choose with --only {example}"
            notes.append(f"For every row: {command} {''.join(f'--only {each} ' for each in only)}--all{choosing}")
    if result.config.description:
        print(shorten(result.config.description, 200), end="\n\n")
    while page := list(islice(lines, PAGE)):
        columns = [name for name in page[0] if any(line[name] for line in page)]
        widths = {name: max(len(name), *(len(line[name]) for line in page)) for name in columns}
        for line in [{name: name for name in columns}, *page]:
            print("  ".join(line[name].ljust(widths[name]) for name in columns).rstrip())
    if notes:
        print("", *notes, sep="\n")


def _screenful(result: Result, chosen: list[Series], shape: tuple[int, ...]) -> tuple[list[Series], list[Point]]:
    """Details go first, then points, and last of all the later ones of the variables that matter most."""
    count = math.prod(shape)
    ranks = [(series.rank(result, each.owner, each.variable), each.window is not None) for each in chosen]
    for worst in sorted(set(ranks), reverse=True):
        shown = [each for each, rank in zip(chosen, ranks, strict=True) if rank <= worst]
        if count * sum(len(each.levels) for each in shown) <= SCREEN:
            break
    while len(shown) > 1 and min(count, _FEWEST_POINTS) * sum(len(each.levels) for each in shown) > SCREEN:
        shown.pop()
    places = np.linspace(0, count - 1, min(count, SCREEN // sum(len(each.levels) for each in shown))).round()
    return shown, [tuple(map(int, np.unravel_index(int(place), shape))) for place in places]


def _plain(value: Any) -> str:
    return "" if value is None else f"{value:.6g}" if isinstance(value, float) else shorten(value)


def _comparison_lines(maker: Rows, found: Iterable[Row]) -> Iterator[dict[str, str]]:
    result = maker.result
    axes = {column: result.spec(name).units for column, name in maker.axis_columns.items() if name in result.axes}
    timed: set[str] = set()
    last: list[str] = []
    for row in found:
        line = {column + f" ({unit})" * (unit != "1"): _plain(row[column]) for column, unit in axes.items()}
        member = row.get("member") if "member" not in axes else None
        means = member[np.isfinite(member)] if isinstance(member, np.ndarray) else ()
        name = f"{row['name']}.{row['variable']}" + (f"[{member}]" if isinstance(member, str | int) else "")
        name += f" ({row['unit']})" * (row["unit"] != "1")
        line["variable "] = name + (f" in {row['window']}" if row["window"] else "")
        heading = list(line.values())
        if heading == last:
            line = dict.fromkeys(line, "")
        last = heading
        line["level "] = row["level"]
        missing = "no value" if row.get("status", "done") == "done" else row["status"]
        line["mean ± error"] = missing if row["mean"] is None else with_error(row["mean"], row["sem"])
        line["sd "] = "" if row["sd"] is None else f"{row['sd']:.4g}"
        line["members "] = f"{len(means)}: {min(means):.3g} to {max(means):.3g}" if len(means) else ""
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
