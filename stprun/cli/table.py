"""Results as tables for people to read."""

import math
import shlex
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from stprun.errors import shorten
from stprun.results import series
from stprun.results.result import Result
from stprun.results.rows import Row, Rows, chosen_series
from stprun.results.series import Series

SCREEN = 36  # rows
PAGE = 2000  # rows that are aligned together
_FEWEST_POINTS = 3
_MOST_STATES = 5  # columns of an analysis


def print_result(result: Result, file: object, only: Sequence[str] = (), everything: bool = False) -> None:
    """What `only` names, or else as much as fits a screen. `everything` gives each member a row too."""
    table = (_analysis if result.kind == "analysis" else _comparison)(result, only, everything)
    if result.metadata.description:
        print(shorten(result.metadata.description, 200), end="\n\n")
    while page := list(islice(table.lines, PAGE)):
        columns = [name for name in page[0] if any(line[name] for line in page)]
        widths = {name: max(len(name), *(len(line[name]) for line in page)) for name in columns}
        for line in [{name: name for name in columns}, *page]:
            print("  ".join(line[name].ljust(widths[name]) for name in columns).rstrip())
    parts = [f"{some:,} of {every:,} {noun}" for noun, (some, every) in table.counts.items() if some < every]
    if notes := [table.note] * bool(table.note) + [f"These are {' at '.join(parts)}."] * bool(parts):
        command = f"stprun show {shlex.quote(str(file))} {''.join(f'--only {each} ' for each in only)}--all"
        choosing = f", or choose with --only {table.left_out}" * bool(table.left_out)
        print("", *notes, f"For every row: {command}{choosing}", sep="\n")


class _Table(NamedTuple):
    lines: Iterator[dict[str, str]]
    counts: dict[str, tuple[int, int]]  # how many of each thing it shows, out of how many
    left_out: str  # an owner of which it lacks something
    note: str


def _comparison(result: Result, only: Sequence[str], everything: bool) -> _Table:
    maker, chosen = Rows(result), chosen_series(result, only)
    count = math.prod(maker.shape)
    shown, hidden = (chosen, []) if only or everything else _screenful(result, chosen, count)
    points = None
    if not (only or everything) and count * _height(shown) > SCREEN:
        places = _spread(count, SCREEN // _height(shown))
        points = [tuple(map(int, np.unravel_index(place, maker.shape))) for place in places]
    is_pooled = not everything and any(each.array for each in shown)
    return _Table(
        _comparison_lines(maker, maker.of(shown, points, pool=not everything)),
        {"variables": (len(shown), len(chosen)), "points": (len(points) if points else count, count)},
        hidden[0].owner if hidden else "",
        "An array's row is the mean over its neurons, and its sd a member's." * is_pooled,
    )


def _height(shown: Iterable[Series]) -> int:
    return sum(len(each.paths) for each in shown)


def _spread(count: int, most: int) -> list[int]:
    return np.linspace(0, count - 1, min(count, max(most, 0))).round().astype(int).tolist()


def _screenful(result: Result, chosen: list[Series], points: int) -> tuple[list[Series], list[Series]]:
    """What is shown, and the rest with the most telling first.

    Details go first, an owner at a time, then points, and last of all the later of the variables that matter most.
    """
    groups: dict[tuple[int, bool, str], list[Series]] = {}
    for each in chosen:
        rank = series.rank(result, each.owner, each.variable)
        groups.setdefault((rank, each.window is not None, each.owner), []).append(each)
    keys = sorted(groups, key=lambda key: key[:2])
    ranked, count = [each for key in keys for each in groups[key]], 0
    for key in keys:
        room = SCREEN // (min(points, _FEWEST_POINTS) if key[:2] == keys[0][:2] else points)
        if _height(ranked[: count + len(groups[key])]) > room:
            break
        count += len(groups[key])
    kept = {id(each) for each in ranked[: count or 1]}
    return [each for each in chosen if id(each) in kept], ranked[len(kept) :]


def _analysis(result: Result, only: Sequence[str], everything: bool) -> _Table:
    """Where it is too large, it keeps the bifurcations, some fixed points between them, and the first variables."""
    from stprun.results import branches

    rows, states = branches.rows(result, only, pool=not everything), branches.states(result, only)
    places, names = list(range(len(rows))), {".".join(key) for key in states}
    columns = [name for name in rows[0] if name in names] if rows and not (only or everything) else []
    hidden = columns[_MOST_STATES:]
    if not (only or everything):
        special = [place for place in places if rows[place]["kind"] not in branches.ORDINARY_KINDS][:SCREEN]
        plain = [place for place in places if rows[place]["kind"] in branches.ORDINARY_KINDS]
        places = sorted(special + [plain[each] for each in _spread(len(plain), SCREEN - len(special))])
    is_pooled = not everything and any(values.ndim > 1 for values in states.values())
    return _Table(
        ({name: _plain(value) for name, value in rows[place].items() if name not in hidden} for place in places),
        {"variables": (len(states) - len(hidden), len(states)), "points": (len(places), len(rows))},
        hidden[0].partition(".")[0] if hidden else "",
        "An array's column has the range of its members." * is_pooled,
    )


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
        line["sd "] = "" if row["sd"] is None else f"{row['sd'] * (row['sd'] > 1e-12 * abs(row['mean'] or 0)):.4g}"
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
