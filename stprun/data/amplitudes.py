"""Synaptic responses to trains of pulses, from a table with one row for each pulse."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from stprun.data.header import TIME, Role
from stprun.data.labels import Indices
from stprun.data.numbers import Values
from stprun.data.table import Columns, Numeric, Table
from stprun.errors import ConfigError, shorten, warn
from stprun.units import format_time

Rows = NDArray[np.intp]

MAX_BYTES = 10**7

_NUMBERED = r"( ?(id|no|nr|num|number|index|name))?"
_PROTOCOL = Role("protocol", r"protocols?" + _NUMBERED, "protocol")
_AMPLITUDE = Role("amplitude", r"(([ei]?ps[cp]|peak|norm|normali[sz]ed) ?)?amp(litudes?)?|[ei]?ps[cp]", "amplitude")
_SWEEP = Role("sweep", r"(sweep|trial|repeat|repetition)s?" + _NUMBERED, "sweep")
_PULSE = Role("pulse", r"pulses?" + _NUMBERED, "pulse")


@dataclass(frozen=True, eq=False)
class Sweep:
    """One train of pulses, given to a synapse at rest."""

    protocol: str
    times: Values  # s, strictly increasing
    amplitudes: Values  # NaN where the pulse was given but not measured


@dataclass(frozen=True, eq=False)
class Amplitudes:
    source: str  # for messages
    sweeps: tuple[Sweep, ...]  # in the natural order of protocols, then of sweeps
    unit: str = ""  # as the header spells it


def read_amplitudes(path: Path) -> Amplitudes:
    """Raises ConfigError."""
    table = Table(Path(path), (TIME, _AMPLITUDE, _PROTOCOL, _SWEEP, _PULSE), MAX_BYTES)
    time, amplitude = table.require(TIME), table.require(_AMPLITUDE, ", with one row for each pulse")
    unit = table.units[amplitude] or ""
    numbers = {
        "time": Numeric(time, table.unit(time, "time", None, None)),
        "amplitude": Numeric(amplitude, unit, convert=False, gaps=True),
    }
    labels = {"protocol": table.require(_PROTOCOL, ", with the same label in all rows of one train")}
    if (pulse := table.find(_PULSE)) is not None:
        numbers["pulse"] = Numeric(pulse)
    if (sweep := table.find(_SWEEP)) is not None:
        labels["sweep"] = sweep
    columns = table.read(numbers, labels)
    times, amplitudes = columns.numbers["time"], columns.numbers["amplitude"]
    protocols, names = columns.labels["protocol"]
    sweeps = columns.labels["sweep"][0] if sweep is not None else _unnumbered_sweeps(path, columns)

    order = np.lexsort((times, sweeps, protocols))
    starts = np.flatnonzero(np.diff(protocols[order]) | np.diff(sweeps[order])) + 1
    groups = np.split(order, starts)
    for rows in groups:
        _check_times(path, columns, rows)
    if pulse is not None:
        _check_pulses(path, columns, groups)
    else:
        _report_short_sweeps(path, columns, groups)
    found = tuple(Sweep(names[protocols[rows[0]]], times[rows], amplitudes[rows]) for rows in groups)
    return Amplitudes(str(path), found, unit)


def _unnumbered_sweeps(path: Path, columns: Columns) -> Indices:
    """Where all times of a protocol come equally often, the k-th row of each is in sweep k."""
    protocols, names = columns.labels["protocol"]
    order = np.lexsort((columns.numbers["time"], protocols))
    first = np.flatnonzero(
        np.r_[True, (np.diff(protocols[order]) != 0) | (np.diff(columns.numbers["time"][order]) > 0)]
    )
    counts, owners = np.diff(first, append=len(order)), protocols[order[first]]
    sweeps = np.zeros(len(order), np.int32)
    if counts.max() == 1 or ((np.diff(counts) != 0) & (np.diff(owners) == 0)).any():
        return sweeps  # a time that comes twice is refused later
    warn(
        f'{path}: the times of protocol "{shorten(names[owners[counts.argmax()]])}" repeat, and are read as '
        f"{counts.max()} sweeps in the order of the rows; add a sweep column to say so"
    )
    sweeps[order] = np.arange(len(order)) - np.repeat(first, counts)
    return sweeps


def _check_times(path: Path, columns: Columns, rows: Rows) -> None:
    times, lines = columns.numbers["time"][rows], columns.lines[rows]
    if (twice := np.flatnonzero(np.diff(times) < 1e-6)).size:
        row = twice[0]
        way_out = "give each repetition its own sweep" if "sweep" in columns.labels else "add a sweep column"
        raise ConfigError(
            f"{path}:{lines[row + 1]}: a second pulse at {format_time(times[row])} in the same sweep as line "
            f"{lines[row]}; delete the row if it is a copy, or {way_out}"
        )


def _check_pulses(path: Path, columns: Columns, groups: list[Rows]) -> None:
    """A pulse without a row would leave out its effect on all later ones."""
    pulses = columns.numbers["pulse"]
    base = 0 if (pulses == 0).any() else 1
    for rows in groups:
        if (wrong := np.flatnonzero(pulses[rows] != np.arange(base, base + len(rows)))).size:
            row, expected = rows[wrong[0]], base + wrong[0]
            protocols, names = columns.labels["protocol"]
            way_out = (
                f"add a row for pulse {expected}, with an empty amplitude if it wasn't measured"
                if pulses[row] > expected and expected not in pulses[rows]
                else "number each sweep's pulses in the order of their times"
            )
            raise ConfigError(
                f"{path}:{columns.lines[row]}: this is pulse {pulses[row]:g}, but by its time it is pulse {expected} "
                f'of its sweep in protocol "{shorten(names[protocols[row]])}"; {way_out}'
            )


def _report_short_sweeps(path: Path, columns: Columns, groups: list[Rows]) -> None:
    protocols, names = columns.labels["protocol"]
    longest = np.zeros(len(names), int)
    np.maximum.at(longest, [protocols[rows[0]] for rows in groups], list(map(len, groups)))
    for rows in groups:
        if len(rows) < (most := longest[protocols[rows[0]]]):
            warn(
                f"{path}:{columns.lines[rows[0]]}: this sweep has {len(rows)} pulses where another of its protocol has "
                f"{most}; a pulse that was given needs its row, with an empty amplitude if it wasn't measured"
            )
            return
