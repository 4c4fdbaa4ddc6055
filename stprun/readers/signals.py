"""A signal from a table of times and values."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from stprun.errors import ConfigError, warn
from stprun.readers.header import TIME, Role, name_and_unit
from stprun.readers.numbers import Values, is_number
from stprun.readers.table import Numeric, Table, read_table
from stprun.readers.words import counted, what_was_read
from stprun.units import UNITS, Dimension, format_time

_VALUE = {
    "rate": Role("value", r"values?|signal|(firing )?rate|r", "rate_Hz"),
    "voltage": Role("value", r"values?|signal|mu|μ|voltage|potential|input|drive|v|vm", "mu_mV"),
}


@dataclass(frozen=True, eq=False)
class Samples:
    times: Values  # s, strictly increasing
    values: Values  # Hz or mV
    checksums: dict[str, str]  # by file
    summary: str


def read_signal(path: Path, dimension: Dimension, *, time_unit: str | None = None, unit: str | None = None) -> Samples:
    """Raises ConfigError."""
    table = read_table(Path(path), (TIME, _VALUE[dimension]))
    time, value = _columns(table, dimension)
    columns = table.read(
        {
            "time": Numeric(time, table.unit(time, "time", time_unit, "time_unit")),
            "value": Numeric(value, table.unit(value, dimension, unit, "unit")),
        },
        {},
    )
    times, lines = columns.numbers["time"], columns.lines
    if (back := np.flatnonzero(times[1:] <= times[:-1])).size:
        row = back[0]
        raise ConfigError(
            f"{path}:{lines[row + 1]}: {format_time(times[row + 1])} is not later than {format_time(times[row])} "
            f"on line {lines[row]}; put the times in order, each once"
        )
    if len(times) > 1 and times[0] > 1.001 * (times[1] - times[0]):  # a first bin's middle or end is no late start
        warn(
            f"{path}:{lines[0]}: the signal starts at {format_time(times[0])}, so its first value also holds before; "
            "add a row for time 0"
        )
    for note in table.notes:
        warn(note)
    content = f"{counted(len(times), 'value')}, from {times[0]:.8g} s to {times[-1]:.8g} s"
    summary = what_was_read(path, content, table.others((time, value)))
    return Samples(times, columns.numbers["value"], {str(path): table.checksum}, summary)


def _columns(table: Table, dimension: Dimension) -> tuple[int, int]:
    """The value's column is known by its name, by its unit, or as the only one beside the time."""
    if not table.header.line:
        _, cells = next(table.rows(), (0, []))
        if len(cells) == 2 and all(map(is_number, cells)):
            return 0, 1
    time = table.require(TIME)
    if (named := table.find(_VALUE[dimension])) is not None:
        return time, named
    others = [index for index, cell in enumerate(table.header.cells) if index != time and name_and_unit(cell)[0]]
    if len(others) > 1:
        others = [index for index in others if UNITS.get(table.units[index] or "", ("",))[0] == dimension]
    return time, others[0] if len(others) == 1 else table.require(_VALUE[dimension])
