"""Spikes in text and workbooks: a table of unit and time (as NEST writes too), a time a line, or a train a line."""

import glob
import re
from collections import Counter
from dataclasses import replace
from itertools import islice, pairwise
from pathlib import Path

import numpy as np

from stprun.data import rows
from stprun.data.header import TIME, Header, Role
from stprun.data.labels import tidy
from stprun.data.numbers import NumberReader, is_number, plain
from stprun.data.spikes import Spikes, check_count
from stprun.data.table import Numeric, Table
from stprun.errors import ConfigError, shorten, warn
from stprun.units import UNITS

UNIT = Role(
    "unit",
    r"(unit|neuron|sender|cell|cluster|channel|electrode|node)s?( ?(ids?|no|nr|number|index|name|label))?|g?id|label|i",
    "unit",
)
_TRIAL = Role("trial", r"(trial|sweep)s?( ?(id|no|nr|number|index))?", "trial")
_SAMPLE_ROWS = 1000
_WIDEST_TABLE = 8  # more columns than this don't ascend in every row by chance


def read_text(path: Path, time_unit: str | None, format: str | None) -> Spikes:
    table = Table(path, (TIME, UNIT))
    if not table.header.line:
        format = format or _unnamed_format(table)
    if format == "trains":
        return _trains(table, time_unit)
    unit: int | None = None
    if table.header.line:
        time = table.require(TIME)
        if format == "table" or (format is None and sum(map(bool, table.header.cells)) > 1):
            unit = table.require(UNIT, ", or set `format: times` if all rows are one unit's")
        _check_nest(table)
        _report_trials(table)
    elif format == "times":
        time, table.header = 0, Header(0, [""], rows.ONE_COLUMN)
    else:
        time, unit = _unnamed_columns(table)
    how = Numeric(time, table.unit(time, "time", time_unit, "time_unit"))
    columns = table.read({"time": how}, {} if unit is None else {"unit": unit})
    times = columns.numbers["time"]
    check_count(len(times), path)
    units, labels = columns.labels.get("unit") or (np.zeros(len(times), np.int32), ("0",))
    return Spikes(times, units, labels, table.checksum)


def _check_nest(table: Table) -> None:
    cells, path = table.header.cells, table.path
    if cells[:2] == ["sender", "time_step"]:
        raise ConfigError(f"{table.place}: NEST wrote steps, not times; record with time_in_steps set to false")
    if cells[:2] == ["sender", "time_ms"] and "V_m" in cells:
        raise ConfigError(f"{table.place}: these are a NEST multimeter's samples; name a spike_recorder's file")
    if cells[:1] == ["sender"] and (name := re.fullmatch(r"(.+-[0-9]+-)[0-9]+(\.\w+)", path.name)):
        parts = list(path.parent.glob(f"{glob.escape(name[1])}[0-9]*{name[2]}"))
        if len(parts) > 1:
            warn(
                f"{path}: this is one of {len(parts)} files that NEST wrote, one for each thread, and holds only some "
                f"of the neurons; join them with `cat {name[1]}*{name[2]} > spikes.dat`"
            )


def _report_trials(table: Table) -> None:
    for cell in filter(_TRIAL.fits, table.header.cells):
        warn(
            f'{table.place}: the column "{shorten(cell)}" is not read, so all rows share one clock; '
            "if the times restart in each, keep one or shift them apart"
        )


def _sample(table: Table) -> list[list[str]]:
    """The first rows of a file without a header. Words there are a header that lacks the time."""
    sample = [cells for _, cells in islice(table.rows(), _SAMPLE_ROWS)]
    if not sample:
        raise ConfigError(f"{table.path}: there are no rows of data; save or export the file again")
    if not any(map(is_number, sample[0])):
        table.require(TIME, ", or start a line of text with #")
    return sample


def _unnamed_format(table: Table) -> str:
    """The one format that a file without a header can have. Where two fit, the user must say which."""
    sample = _sample(table)
    width, count = Counter(map(len, sample)).most_common(1)[0]
    regular = count > 0.8 * len(sample)  # a table with a broken row is still a table
    if regular and width == 1 and not any(len(cells) > 1 and all(map(is_number, cells)) for cells in sample):
        return "times"
    if regular and width == 2:
        return "table"
    ragged = len(sample) == 1 or not regular or width > _WIDEST_TABLE
    if ragged and not _numbered(sample) and all(map(_ascends, sample)):
        return "trains"
    raise ConfigError(
        f"{table.path}: without a header these rows may be a table or trains; add a header row such as "
        '"unit,t_s", or set `format: trains` if each line holds nothing but one unit\'s times'
    )


def _numbered(sample: list[list[str]]) -> bool:
    """Whether the lines may start with their unit's number, which would pass for a spike."""
    firsts = [tidy(cells[0]) for cells in sample]
    if len(set(firsts)) == 1 or not all(map(str.isdecimal, firsts)):
        return False
    return firsts[0] in ("0", "1") or not all(tidy(cells[-1]).isdecimal() for cells in sample)


def _ascends(cells: list[str]) -> bool:
    times = (float(plain(cell).replace(",", ".")) for cell in cells[:100] if is_number(cell))
    return all(earlier <= later for earlier, later in pairwise(times))


def _unnamed_columns(table: Table) -> tuple[int, int]:
    """The time's and the unit's column: units are words or whole numbers, so times are told by their decimals."""
    pairs = [cells for cells in _sample(table) if len(cells) == 2]
    numeric = [index for index in (0, 1) if sum(is_number(cells[index]) for cells in pairs) > len(pairs) / 2]
    if len(numeric) == 2:
        numeric = [index for index in numeric if not all(tidy(cells[index]).isdecimal() for cells in pairs)]
    if len(numeric) != 1:
        raise ConfigError(
            f"{table.path}: without a header it is not clear which column holds the times; add a header row such as "
            '"unit,t_s", or set `format` to times or trains if this is no table'
        )
    table.header = replace(table.header, cells=["", ""])
    return numeric[0], 1 - numeric[0]


def _trains(table: Table, time_unit: str | None) -> Spikes:
    if table.header.line:
        raise ConfigError(f"{table.place}: a file of trains has no header; delete this line, or leave `format` out")
    unit = table.unit(0, "time", time_unit, "time_unit")
    reader = NumberReader(table.path, table.header.separator)
    trains = []
    for line, cells in table.rows():
        while cells and cells[-1].strip().lower() == "nan":  # a matrix's padding
            cells.pop()
        parts = (cells[first : first + rows.BLOCK_ROWS] for first in range(0, len(cells) + 1, rows.BLOCK_ROWS))
        trains.append(
            np.concatenate([reader.read(part, [line] * len(part), "time", unit, UNITS[unit][1]) for part in parts])
        )
    reader.finish()
    counts = list(map(len, trains))
    if not any(counts):
        raise ConfigError(f"{table.path}: there are no spikes in it; save or export the file again")
    check_count(sum(counts), table.path)
    units = np.repeat(np.arange(len(trains), dtype=np.int32), counts)
    return Spikes(np.concatenate(trains), units, tuple(map(str, range(len(trains)))), table.checksum)
