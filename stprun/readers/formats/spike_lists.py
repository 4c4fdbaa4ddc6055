"""Text that lists each unit's times: a line for each unit, or a column."""

import re
from itertools import pairwise

import numpy as np

from stprun.errors import ConfigError, shorten
from stprun.readers import rows
from stprun.readers.formats.clock import Clock
from stprun.readers.header import TIME, UNIT, Role
from stprun.readers.labels import tidy
from stprun.readers.numbers import NumberReader, is_missing, is_number
from stprun.readers.recording import Options, Recording, of_trains
from stprun.readers.table import Table
from stprun.units import UNITS

_COUNTER = Role("row", r"|unnamed [0-9]+|index|row|n|no|nr|spike( ?(no|nr|number|index))?", "")


def read_lines(table: Table, options: Options) -> Recording:
    if table.header.line:
        raise ConfigError(f"{table.place}: a file of trains has no header; delete this line, or leave `format` out")
    clock = Clock(table.place, None, options)
    unit = clock.numeric(table, 0).unit
    reader, power = NumberReader(table.path, table.header.separator), UNITS[unit][1] if unit else 0
    trains = {}
    for line, cells in table.rows():
        while cells and cells[-1].strip().lower() == "nan":  # a matrix's padding
            cells.pop()
        parts = (cells[first : first + rows.BLOCK_ROWS] for first in range(0, len(cells) + 1, rows.BLOCK_ROWS))
        trains[line] = np.concatenate([reader.read(part, [line] * len(part), "time", unit, power) for part in parts])
    reader.finish()
    empty = table.empty_lines()
    if options.empty_lines == "units":
        trains |= dict.fromkeys(empty, np.zeros(0))
    elif not options.empty_lines:
        _report_empty_lines(table, list(trains), empty)
    return of_trains(table.path, [clock.from_samples(trains[line]) for line in sorted(trains)], table.checksum)


def _report_empty_lines(table: Table, filled: list[int], empty: list[int]) -> None:
    """As many after every train are mere spacing."""
    *between, after = np.diff(np.searchsorted(empty, [*filled, np.inf])).tolist() or [0]
    if any(between) and len({*between, *([] if between[1:] else [after])}) > 1:
        table.notes.append(
            f"{table.path}: {sum(between)} empty line{'s' * (sum(between) > 1)} between the trains "
            f"{'are' if sum(between) > 1 else 'is'} skipped; set `empty_lines: units` to keep each as a unit that "
            "never fired, or `empty_lines: skip`"
        )


def read_columns(table: Table, options: Options) -> Recording:
    """Without `format`, only a table that can be little else is taken for this."""
    cells, sample = table.header.cells, table.sample(20)
    chosen = [index for index, cell in enumerate(cells) if not (table.header.line and _COUNTER.fits(cell))]
    chosen = [index for index in chosen if not _holds_words([row[index] for row in sample if index < len(row)])]
    labels = [tidy(re.sub(r"\s*[(\[].*", "", cells[index])) for index in chosen] if table.header.line else []
    sure = bool(options.format and labels)

    def refuse() -> None:
        table.require(TIME, ", or set `format: columns` if each column holds one unit's times")

    if not options.format and (len(chosen) < 2 or any(map(UNIT.fits, cells)) or len(sample[0]) > len(cells)):
        refuse()
    if twice := [one for one, other in pairwise(sorted(labels)) if one == other]:
        raise ConfigError(f'{table.place}: two columns are named "{shorten(twice[0])}"; give each unit its own name')
    numbered = all(re.search("[0-9]", label) for label in labels)
    last = table.last_row()
    ragged = any(index >= len(last) or is_missing(last[index]) for index in chosen)
    if not (options.format or numbered or ragged):
        refuse()
    clocks = {index: Clock(table.place, table.units[index] if table.header.line else None, options) for index in chosen}
    how = {f"time in column {index + 1}": clocks[index].numeric(table, index, gaps=True) for index in chosen}
    columns = table.read(how, {})
    trains = []
    for name, index in zip(how, chosen, strict=True):
        filled = ~np.isnan(columns.numbers[name])
        times = columns.numbers[name][filled]
        if not sure and (back := np.flatnonzero(times[1:] < times[:-1])).size:
            raise ConfigError(
                f"{table.path}:{columns.lines[filled][back[0] + 1]}: no time column, and the values in column "
                f"{index + 1} don't rise as one unit's spike times would; name a column {TIME.example}, or name each "
                "after its unit and set `format: columns`"
            )
        trains.append(clocks[index].from_samples(times))
    found = of_trains(table.path, trains, table.checksum, labels)
    found.ignored = table.others(chosen)
    return found


def _holds_words(cells: list[str]) -> bool:
    return not all(map(is_missing, cells)) and not any(map(is_number, cells))
