"""Which rows of a table with a row for each pulse make up one sweep, and whether any row is missing."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stprun.errors import ConfigError, shorten
from stprun.readers.columns import Columns
from stprun.readers.labels import IndexArray, Labels, combine
from stprun.readers.numbers import FloatArray
from stprun.readers.table import Table
from stprun.units import format_time

RowIndices = NDArray[np.intp]


def find_sweeps(
    table: Table,
    columns: Columns,
    times: FloatArray,
    keys: list[Labels],
    unused: list[int],
    has_sweep_column: bool,
    has_protocol_column: bool,
) -> tuple[list[RowIndices], list[int]]:
    """Return each sweep's rows in the order of their times, and the `unused` columns that tell sweeps apart.

    `keys` are the rows' protocols, and the labels of their sweeps if the table has any. Without a sweep column, times
    that all come k times are read as k sweeps.
    """
    protocols, pulse_numbers = keys[0], columns.numbers.get("pulse")
    codes = combine(keys)[0]
    positions = times if pulse_numbers is None else pulse_numbers
    separating = [column for column in unused if _separates_sweeps(codes, columns.labels[column].codes, positions)]
    codes = combine([*keys, *(columns.labels[column] for column in separating)])[0]

    rows = pd.DataFrame({"key": codes, "position": times})
    repeats = np.zeros(len(rows), np.intp)
    if not has_sweep_column and _positions_repeat_evenly(rows, ["key"]):
        repeats[:] = rows.groupby(["key", "position"]).cumcount()
    if repeats.any():
        protocol = protocols.at(int(repeats.argmax()))
        table.warnings.append(
            f'{table.source}: the times of protocol "{shorten(protocol)}" repeat, and are read '
            f"as {repeats.max() + 1} trains in the order of the rows; add a sweep column to say so"
        )
    order = np.lexsort((times, repeats, codes))
    sweeps = np.split(order, np.flatnonzero(np.diff(codes[order]) | np.diff(repeats[order])) + 1)

    for sweep in sweeps:
        _refuse_simultaneous_pulses(table, times[sweep], columns.lines[sweep], has_sweep_column)
    if pulse_numbers is not None:
        _refuse_missing_pulses(table, pulse_numbers, columns.lines, protocols, sweeps)
    elif has_protocol_column:
        _warn_of_short_sweeps(table, columns.lines, protocols, sweeps)
    return sweeps, separating


def _separates_sweeps(keys: IndexArray, labels: IndexArray, positions: FloatArray) -> bool:
    """Return whether a column, such as the cell, divides the rows of a key into whole sweeps.

    A column of measurements would cut them into scraps instead.
    """
    rows = pd.DataFrame({"key": keys, "label": labels, "position": positions})
    pieces = rows.groupby(["key", "label"])["position"].agg(["size", "min", "max"])
    pieces = pieces[pieces.groupby("key").transform("size") > 1]  # of the keys that the column divides
    if pieces.empty or (pieces["size"] < 2).any():
        return False
    steps = rows.groupby("key").diff()
    changes_within_a_train = ((steps["position"] > 0) & (steps["label"] != 0)).any()
    by_key = pieces.groupby("key")
    if not changes_within_a_train:  # the pieces are sweeps if they overlap in time
        return bool((by_key["min"].max() < by_key["max"].min()).all())
    # The rows are in another order, so each piece must start with the first pulse, and hold all equally often.
    return bool((by_key["min"].nunique() == 1).all()) and _positions_repeat_evenly(rows, ["key", "label"])


def _positions_repeat_evenly(rows: pd.DataFrame, by: list[str]) -> bool:
    """Return whether, within each group of rows, all positions come equally often."""
    counts = rows.groupby([*by, "position"]).size()
    return bool((counts.groupby(by).nunique() == 1).all())


def _refuse_simultaneous_pulses(table: Table, times: FloatArray, lines: IndexArray, has_sweep_column: bool) -> None:
    simultaneous = np.flatnonzero(np.diff(times) < 1e-6)
    if simultaneous.size:
        row = simultaneous[0]
        way_out = "give each repetition its own label in the sweep column" if has_sweep_column else "add a sweep column"
        raise ConfigError(
            f"{table.source}:{lines[row + 1]}: a second pulse at {format_time(times[row])} in the same train as line "
            f"{lines[row]}; delete the row if it is a copy, or {way_out}"
        )


def _refuse_missing_pulses(
    table: Table, pulse_numbers: FloatArray, lines: IndexArray, protocols: Labels, sweeps: list[RowIndices]
) -> None:
    """Refuse pulses that aren't numbered in order. A pulse without a row would lack its effect on the later ones."""
    first = 0 if (pulse_numbers == 0).any() else 1
    for sweep in sweeps:
        wrong = np.flatnonzero(pulse_numbers[sweep] != np.arange(first, first + len(sweep)))
        if wrong.size:
            row, expected = sweep[wrong[0]], first + wrong[0]
            if pulse_numbers[row] > expected and expected not in pulse_numbers[sweep]:
                way_out = f"add a row for pulse {expected}, with an empty amplitude if it wasn't measured"
            else:
                way_out = "number each train's pulses in the order of their times"
            raise ConfigError(
                f"{table.source}:{lines[row]}: this is pulse {pulse_numbers[row]:g}, but by its time it is pulse "
                f'{expected} of its sweep in protocol "{shorten(protocols.at(row))}"; {way_out}'
            )


def _warn_of_short_sweeps(table: Table, lines: IndexArray, protocols: Labels, sweeps: list[RowIndices]) -> None:
    """Warn of the first sweep that has fewer pulses than another of its protocol."""
    longest = {protocols.at(sweep[0]): len(sweep) for sweep in sorted(sweeps, key=len)}
    for sweep in sweeps:
        if len(sweep) < longest[protocols.at(sweep[0])]:
            table.warnings.append(
                f"{table.source}:{lines[sweep[0]]}: this train has {len(sweep)} pulses where another of its protocol "
                f"has {longest[protocols.at(sweep[0])]}; a pulse that was given needs its row, with an empty "
                "amplitude if it wasn't measured"
            )
            return
