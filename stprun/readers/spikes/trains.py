"""Tables that list each unit's spike times: a line for each unit, or a column."""

import re
from collections import Counter

import numpy as np

from stprun.errors import ConfigError, shorten
from stprun.readers.columns import NumberColumn, read_columns
from stprun.readers.headers import TIME, Role
from stprun.readers.labels import normalize_label
from stprun.readers.messages import counted
from stprun.readers.numbers import is_missing, is_number, to_result_unit
from stprun.readers.rows import lines_of, split_line
from stprun.readers.spikes.clock import Clock
from stprun.readers.spikes.recording import Options, Recording, from_trains
from stprun.readers.spikes.roles import UNIT
from stprun.readers.table import Table

_ROW_COUNTER = Role("row", r"|unnamed [0-9]+|index|row|n|no|nr|spike( ?(no|nr|number|index))?")
_BLANK = ' \t,;"\n'


def read_lines(table: Table, options: Options) -> Recording:
    """Read a file with one unit's times on each line."""
    if table.has_header:
        raise ConfigError(f"{table.place}: a file of trains has no header; delete this line, or leave `format` out")
    clock = Clock(table.describe(0), None, options)
    parser = table.number_parser(table.rows())
    trains = {}
    for line, cells in table.rows():
        while cells and cells[-1].strip().lower() == "nan":  # a matrix's padding
            cells.pop()
        trains[line] = parser.parse(cells, [line] * len(cells), "time", clock.unit)
    empty_lines = [number for number, line in enumerate(lines_of(table.text), 1) if not line.strip(_BLANK)]
    if options.empty_lines == "units":
        trains |= dict.fromkeys(empty_lines, np.zeros(0))
    elif options.empty_lines is None:
        _warn_of_empty_lines(table, list(trains), empty_lines)
    recording = from_trains(table.source, [trains[line] for line in sorted(trains)], {table.source: table.checksum})
    for block in np.array_split(recording.times, 100):  # in place and in parts, to save memory
        block[:] = clock.from_table(to_result_unit(block, clock.unit))
    return recording


def _warn_of_empty_lines(table: Table, train_lines: list[int], empty_lines: list[int]) -> None:
    """Warn of empty lines between the trains, unless every train is followed by equally many, as mere spacing."""
    *between, after_last = np.diff(np.searchsorted(empty_lines, [*train_lines, np.inf])).tolist()
    spacings = set(between) if len(between) > 1 else {*between, after_last}
    if any(between) and len(spacings) > 1:
        table.warnings.append(
            f"{table.source}: skipped {counted(sum(between), 'empty line')} between the trains; set "
            "`empty_lines: units` to keep each as a unit that never fired, or `empty_lines: skip`"
        )


def read_columns_of_times(table: Table, options: Options) -> Recording:
    """Read a table with one unit's times in each column."""
    sample = table.sample(20)
    chosen = [column for column in range(len(table.names)) if _may_hold_times(table, sample, column)]
    labels = []
    if table.has_header:
        labels = [normalize_label(re.sub(r"\s*[(\[].*", "", table.names[column])) for column in chosen]  # no unit
    if not options.format and not _is_clearly_trains(table, chosen, labels):
        raise table.missing_column(TIME, ", or set `format: columns` if each column holds one unit's times")
    for label, count in Counter(labels).items():
        if count > 1:
            raise ConfigError(f'{table.place}: two columns are named "{shorten(label)}"; give each unit its own name')

    clocks = {column: Clock(table.describe(column), table.units[column], options) for column in chosen}
    specs = {f"time in column {column + 1}": NumberColumn(column, clocks[column].unit, True) for column in chosen}
    columns = read_columns(table, specs, {})
    trains = []
    for column, values in zip(chosen, columns.numbers.values(), strict=True):
        is_filled = ~np.isnan(values)
        falls = np.flatnonzero(np.diff(values[is_filled]) < 0)
        if falls.size and not (options.format and labels):
            raise ConfigError(
                f"{table.source}:{columns.lines[is_filled][falls[0] + 1]}: no time column, and the values in column "
                f"{column + 1} don't rise as one unit's spike times would; name a column {TIME.example}, or name each "
                "after its unit and set `format: columns`"
            )
        trains.append(clocks[column].from_table(values[is_filled]))
    recording = from_trains(table.source, trains, {table.source: table.checksum}, labels)
    recording.ignored = table.unused_names(chosen)
    return recording


def _may_hold_times(table: Table, sample: list[list[str]], column: int) -> bool:
    """Return whether a column is neither a counter of rows nor a column of words."""
    if table.has_header and _ROW_COUNTER.matches(table.names[column]):
        return False
    cells = [row[column] for row in sample if column < len(row)]
    return all(map(is_missing, cells)) or any(map(is_number, cells))


def _is_clearly_trains(table: Table, chosen: list[int], labels: list[str]) -> bool:
    """Return whether the columns can be little else than trains: their names are numbered, or their lengths differ."""
    if len(chosen) < 2 or any(map(UNIT.matches, table.names)) or len(table.sample(1)[0]) > len(table.names):
        return False
    last_row = split_line(table.text[-100_000:].rstrip(_BLANK).rpartition("\n")[2], table.separator)
    lengths_differ = any(column >= len(last_row) or is_missing(last_row[column]) for column in chosen)
    return lengths_differ or all(re.search("[0-9]", label) for label in labels)
