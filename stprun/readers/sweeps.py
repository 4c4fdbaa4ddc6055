"""Which rows of a table with a row for each pulse make up one sweep, and whether any row is missing."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from stprun.errors import ConfigError, shorten
from stprun.readers.labels import Indices, Labelled, combined
from stprun.readers.numbers import Values
from stprun.readers.table import Columns, Table
from stprun.units import format_time

Rows = NDArray[np.intp]


def cut(
    table: Table, columns: Columns, times: Values, protocols: Labelled, others: Mapping[int, Labelled], numbered: bool
) -> tuple[list[Rows], list[int]]:
    """Each sweep's rows in the order of their times, and those of the `others` columns that tell sweeps apart.

    `numbered` says that the table has a sweep column, so that no time may repeat within one of its labels.
    """
    parts = [protocols, *filter(None, [columns.labels.get("sweep")])]
    keys, places = combined(parts)[0], columns.numbers.get("pulse", times)
    parting = [index for index, (codes, _) in others.items() if _parts_sweeps(keys, codes, places)]
    keys = combined([*parts, *(others[index] for index in parting)])[0]
    repeats = np.zeros(len(keys), np.int32) if numbered else _repeats(table, keys, times, protocols)
    order = np.lexsort((times, repeats, keys))
    sweeps = np.split(order, np.flatnonzero(np.diff(keys[order]) | np.diff(repeats[order])) + 1)
    for rows in sweeps:
        _check_times(table, columns, times, rows, numbered)
    if "pulse" in columns.numbers:
        _check_pulses(table, columns, protocols, sweeps)
    elif "protocol" in columns.labels:
        _report_short_sweeps(table, columns, protocols, sweeps)
    return sweeps, parting


def _parts_sweeps(keys: Indices, codes: Indices, places: Values) -> bool:
    """Whether a column, such as the cell, parts the rows of one key into whole sweeps. A measurement shreds them."""
    distinct, pieces, sizes = np.unique(keys.astype(np.int64) << 32 | codes, return_inverse=True, return_counts=True)
    owners = distinct >> 32
    if len(distinct) == keys.max() + 1 or (sizes[np.bincount(owners)[owners] > 1] < 2).any():
        return False
    order = np.argsort(keys, kind="stable")
    goes_on = (np.diff(keys[order]) == 0) & (np.diff(places[order]) > 0)
    starts, ends = np.full(len(distinct), np.inf), np.full(len(distinct), -np.inf)
    np.minimum.at(starts, pieces, places)
    np.maximum.at(ends, pieces, places)
    beside = np.diff(owners) == 0
    if not np.diff(codes[order])[goes_on].any():  # it changes only where time starts again
        return bool(((starts[1:] < ends[:-1]) & (starts[:-1] < ends[1:]))[beside].all())
    # The rows are in another order: each piece must then start with the first pulse, and hold all equally often.
    return not np.diff(starts)[beside].any() and _occurrences(pieces, places) is not None


def _occurrences(keys: NDArray[np.integer], times: Values) -> Indices | None:
    """How often each row's key and time have come before, or None unless all times of a key come equally often."""
    order = np.lexsort((times, keys))
    first = np.flatnonzero(np.r_[True, (np.diff(keys[order]) != 0) | (np.diff(times[order]) > 0)])
    counts = np.diff(first, append=len(order))
    if ((np.diff(counts) != 0) & (np.diff(keys[order[first]]) == 0)).any():
        return None
    found = np.zeros(len(order), np.int32)
    found[order] = np.arange(len(order)) - np.repeat(first, counts)
    return found


def _repeats(table: Table, keys: Indices, times: Values, protocols: Labelled) -> Indices:
    """Where all times of a key come equally often, the k-th row of each is in sweep k."""
    found = _occurrences(keys, times)
    if found is None or not found.any():
        return np.zeros(len(keys), np.int32)  # a time that comes twice is refused later
    table.notes.append(
        f'{table.path}: the times of protocol "{shorten(protocols[1][protocols[0][found.argmax()]])}" repeat, and are '
        f"read as {found.max() + 1} sweeps in the order of the rows; add a sweep column to say so"
    )
    return found


def _check_times(table: Table, columns: Columns, times: Values, rows: Rows, numbered: bool) -> None:
    times, lines = times[rows], columns.lines[rows]
    if (twice := np.flatnonzero(np.diff(times) < 1e-6)).size:
        row = twice[0]
        way_out = "give each repetition its own sweep" if numbered else "add a sweep column"
        raise ConfigError(
            f"{table.path}:{lines[row + 1]}: a second pulse at {format_time(times[row])} in the same sweep as line "
            f"{lines[row]}; delete the row if it is a copy, or {way_out}"
        )


def _check_pulses(table: Table, columns: Columns, labels: Labelled, groups: list[Rows]) -> None:
    """A pulse without a row would leave out its effect on all later ones."""
    pulses = columns.numbers["pulse"]
    base = 0 if (pulses == 0).any() else 1
    for rows in groups:
        if (wrong := np.flatnonzero(pulses[rows] != np.arange(base, base + len(rows)))).size:
            row, expected = rows[wrong[0]], base + wrong[0]
            protocols, names = labels
            way_out = (
                f"add a row for pulse {expected}, with an empty amplitude if it wasn't measured"
                if pulses[row] > expected and expected not in pulses[rows]
                else "number each sweep's pulses in the order of their times"
            )
            raise ConfigError(
                f"{table.path}:{columns.lines[row]}: this is pulse {pulses[row]:g}, but by its time it is "
                f'pulse {expected} of its sweep in protocol "{shorten(names[protocols[row]])}"; {way_out}'
            )


def _report_short_sweeps(table: Table, columns: Columns, labels: Labelled, groups: list[Rows]) -> None:
    protocols, names = labels
    longest = np.zeros(len(names), int)
    np.maximum.at(longest, [protocols[rows[0]] for rows in groups], list(map(len, groups)))
    for rows in groups:
        if len(rows) < (most := longest[protocols[rows[0]]]):
            table.notes.append(
                f"{table.path}:{columns.lines[rows[0]]}: this sweep has {len(rows)} pulses where another of its "
                f"protocol has {most}; a pulse that was given needs its row, with an empty amplitude if it "
                "wasn't measured"
            )
            return
