"""A signal from a table of times and values."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from stprun.errors import ConfigError, shorten, warn
from stprun.readers.columns import NumberColumn, read_columns
from stprun.readers.headers import TIME, Role, parse_unit, split_name_and_unit
from stprun.readers.messages import counted, summary_line
from stprun.readers.numbers import FloatArray, is_number
from stprun.readers.table import Table, read_table
from stprun.units import RESULT_UNIT, UNITS, Dimension, format_time

# What a column of values may be called, beside `value`, `signal` and the name of its dimension.
_VALUE_NAMES: dict[str | None, str] = {
    "rate": "firing rate|r",
    "voltage": "mu|μ|potential|input|drive|v|vm",
    "current": "i|input|drive",
    "conductance": "g",
    None: "input|drive",
}


@dataclass(frozen=True, eq=False)
class SampledSignal:
    """A signal as a file gives it."""

    times: FloatArray  # s, strictly increasing
    values: FloatArray  # in the result unit of the signal's dimension
    checksums: dict[str, str]
    summary: str


def read_signal(
    path: Path, dimension: Dimension | None, *, time_unit: str | None = None, unit: str | None = None
) -> SampledSignal:
    """Read a signal from a table.

    Parameters
    ----------
    path
        The table's file.
    dimension
        What the values must be, such as "rate". None stands for plain numbers.
    time_unit, unit
        The units of the times and of the values. They are needed if the header lacks them, and must agree with it.
    """
    names = f"values?|signal|{dimension or 'value'}|{_VALUE_NAMES.get(dimension, 'value')}"
    role = Role("value", names, f"value_{RESULT_UNIT[dimension]}" if dimension else "value")
    table, other_sheets = read_table(Path(path), (TIME, role))
    time_column, value_column = _find_columns(table, role, dimension)
    time_unit = table.unit_of(time_column, "time", time_unit, "time_unit")
    if dimension is not None:
        unit = table.unit_of(value_column, dimension, unit, "unit")
    elif stated := unit or parse_unit(table.units[value_column] or ""):
        raise ConfigError(f'{table.describe(value_column)} is in "{shorten(stated)}"; give this signal without a unit')
    numbers = {"time": NumberColumn(time_column, time_unit), "value": NumberColumn(value_column, unit)}
    columns = read_columns(table, numbers, {})
    times, lines = columns.numbers["time"], columns.lines
    out_of_order = np.flatnonzero(times[1:] <= times[:-1])
    if out_of_order.size:
        row = out_of_order[0]
        raise ConfigError(
            f"{path}:{lines[row + 1]}: {format_time(times[row + 1])} is not later than {format_time(times[row])} "
            f"on line {lines[row]}; put the times in order, each once"
        )
    if len(times) > 1 and times[0] > 1.001 * (times[1] - times[0]):  # a first bin's middle or end is no late start
        warn(
            f"{path}:{lines[0]}: the signal starts at {format_time(times[0])}, so its first value also holds before; "
            "add a row for time 0"
        )
    for warning in table.warnings:
        warn(warning)
    content = f"{counted(len(times), 'value')}, from {times[0]:.8g} s to {times[-1]:.8g} s"
    summary = summary_line(path, content, table.unused_names((time_column, value_column)) + other_sheets)
    return SampledSignal(times, columns.numbers["value"], {str(path): table.checksum}, summary)


def _find_columns(table: Table, role: Role, dimension: Dimension | None) -> tuple[int, int]:
    """Return the columns of the time and the value. The latter is known by name, by unit, or as the only other one."""
    if not table.has_header and any(len(cells) == 2 and all(map(is_number, cells)) for cells in table.sample(1)):
        return 0, 1
    time = table.require(TIME)
    if not table.find_all(role):
        others = [column for column, name in enumerate(table.names) if column != time and split_name_and_unit(name)[0]]
        if len(others) > 1:
            fitting_units = [unit for unit, entry in UNITS.items() if entry[0] == dimension]
            others = [column for column in others if table.units[column] in fitting_units]
        if len(others) == 1:
            return time, others[0]
    return time, table.require(role)
