"""The layouts of a table of amplitudes: a row for each pulse, or a row for each train."""

import re
from dataclasses import dataclass

import numpy as np

from stprun.errors import ConfigError, shorten
from stprun.readers.amplitudes.sweeps import RowIndices, find_sweeps
from stprun.readers.columns import Columns, NumberColumn, read_columns
from stprun.readers.headers import ID_SUFFIX, TIME, Role, split_name_and_unit
from stprun.readers.labels import Labels, combine
from stprun.readers.messages import both
from stprun.readers.numbers import FloatArray, are_whole, is_number, to_result_unit
from stprun.readers.table import Table
from stprun.units import format_time

_RESPONSE = r"(([ei]?ps[cp]|peak|norm|normali[sz]ed) ?)?amp(litudes?)?|[ei]?ps[cp]"
_AMPLITUDE = Role("amplitude", _RESPONSE, "amplitude")
_NTH_AMPLITUDE = Role(
    "amplitude", rf"(pulse|p|stim|stimulus|response|peak|a|{_RESPONSE}) ?[0-9]{{1,3}}( ?({_RESPONSE}))?"
)
_NTH_TIME = Role("time", rf"({TIME.pattern}|onset) ?[0-9]{{1,3}}|(pulse|p|stim|stimulus) ?[0-9]{{1,3}} ?(t|time|onset)")
_PROTOCOL = Role("protocol", rf"protocols?{ID_SUFFIX}")
_SWEEP = Role("sweep", rf"(sweep|trial|repeat|repetition)s?{ID_SUFFIX}")
_REPLICATE = Role("sweep", rf"(replicate|rep|episode|trace|train)s?{ID_SUFFIX}")
_PULSE = Role("pulse", rf"pulses?{ID_SUFFIX}")
_STIMULUS = Role("pulse", rf"(stim|stimulus|spike){ID_SUFFIX}")
_FREQUENCY = Role("frequency", r"((stim|stimulus|stimulation|train|pulse) ?)?(freq|frequency|rate)|f|hz", "frequency")
_INTERVAL = Role("frequency", r"isi|ipi|(inter ?(stimulus|pulse) )?interval")
_IRREGULAR_TIMING = Role(
    "time", r"(isi|ipi|interval) ?[0-9]+|(pulse |stim )?onset|(recovery|probe) ?(delay|interval|isi)"
)
HEADER_ROLES = (
    TIME | _AMPLITUDE | _NTH_AMPLITUDE,
    *(TIME, _AMPLITUDE, _NTH_AMPLITUDE, _PROTOCOL, _SWEEP, _PULSE, _FREQUENCY, _INTERVAL),
)


@dataclass(frozen=True, eq=False)
class Pulses:
    """The pulses of one table. The arrays and labels have an entry for each pulse."""

    sweeps: list[RowIndices]  # the pulses of each sweep, in the order of their times
    times: FloatArray  # s
    amplitudes: FloatArray
    name: str  # of the amplitudes' column
    unit: str
    protocols: Labels
    labels: dict[int, Labels]  # of each column that holds no measurement
    used: list[int]  # the columns that the layout gives a meaning
    separating: list[int]  # the other columns, without which sweeps couldn't be told apart


def has_pulses(table: Table) -> bool:
    """Return whether a table has rows, and columns for both the timing and the amplitudes of pulses."""
    timing, amplitude = TIME | _NTH_TIME | _FREQUENCY | _INTERVAL, _AMPLITUDE | _NTH_AMPLITUDE
    return bool(table.find_all(timing) and table.find_all(amplitude) and table.sample(1))


def read_pulses(table: Table, default_protocol: str) -> Pulses:
    """Read a table in either layout. `default_protocol` is the label for a table that names none."""
    if not table.has_header and any(all(map(is_number, cells)) for cells in table.sample(1)):
        example = " ".join(["t_s", "amplitude", "sem"][: len(table.names)])
        raise ConfigError(
            f"{table.source}: the header row is missing, so nothing says what the columns are; add one that names "
            f'them, such as "{example}" if they are the time in s, the amplitude and so on'
        )
    has_row_per_pulse = table.find_all(_AMPLITUDE) and table.find_all(TIME | _PULSE)
    if len(table.find_all(_NTH_AMPLITUDE)) > 1 and not has_row_per_pulse:
        return _read_row_per_train(table, default_protocol)
    return _read_row_per_pulse(table, default_protocol)


def _read_row_per_pulse(table: Table, default_protocol: str) -> Pulses:
    time, pulse, sweep = table.find(TIME), table.find(_PULSE), table.find(_SWEEP)
    amplitude = table.require(_AMPLITUDE, ", with a row for each pulse, or Pulse1, Pulse2, ... with one for each train")
    unit = table.units[amplitude] or ""
    numbers = {"amplitude": NumberColumn(amplitude, unit, optional=True, convert=False)}
    protocol = table.find(_PROTOCOL)
    if time is None:
        pulse = table.find(_STIMULUS) if pulse is None else pulse
        if pulse is None or not table.find_all(_FREQUENCY | _INTERVAL):
            raise table.missing_column(TIME, ", or two named frequency and pulse")
        numbers |= _regular_timing(table)
    else:
        numbers["time"] = NumberColumn(time, table.unit_of(time, "time"))
        if protocol is None:
            protocol = next(iter(table.find_all(_FREQUENCY)), None)
    if pulse is not None:
        numbers["pulse"] = NumberColumn(pulse)
    repeat = next(iter(table.find_all(_REPLICATE)), None) if sweep is None else sweep
    columns, used = _read(table, numbers, {"protocol": protocol, "sweep": repeat})

    named = None if protocol is None else columns.labels[protocol]
    if time is None:
        pulse_numbers = columns.numbers["pulse"]
        if not are_whole(pulse_numbers):
            raise ConfigError(f"{table.place}: the pulses' numbers aren't whole; count them from 1 in each train")
        intervals, protocols = _intervals_and_protocols(table, columns, named)
        times = (pulse_numbers - pulse_numbers.min()) * intervals
    else:
        times = columns.numbers["time"]
        protocols = named or Labels(np.zeros(len(times), np.int32), (default_protocol,))
    keys = [protocols] if repeat is None else [protocols, columns.labels[repeat]]
    unused = [column for column in columns.labels if column not in used]
    sweeps, separating = find_sweeps(table, columns, times, keys, unused, sweep is not None, named is not None)
    amplitudes = columns.numbers["amplitude"]
    return Pulses(sweeps, times, amplitudes, table.names[amplitude], unit, protocols, columns.labels, used, separating)


def _read_row_per_train(table: Table, default_protocol: str) -> Pulses:
    """Read a wide table. An empty cell is a pulse that wasn't measured, and so is a number without a column."""
    amplitude_columns, time_columns = _numbered_columns(table, _NTH_AMPLITUDE), _numbered_columns(table, _NTH_TIME)
    units = sorted({table.units[column] or "" for column in amplitude_columns.values()} - {""}) or [""]
    if len(units) > 1 or units[0] in ("s", "ms", "us"):
        named = shorten(" and ".join(units))
        raise ConfigError(f"{table.place}: the pulses' columns are in {named}; give amplitudes, in one unit")
    numbers = {}
    for kind, numbered in (("amplitude", amplitude_columns), ("time", time_columns)):
        for n, column in numbered.items():
            numbers[f"{kind} of pulse {n}"] = NumberColumn(column, table.units[column], optional=True, convert=False)
    if table.find_all(_FREQUENCY | _INTERVAL) or not time_columns:
        numbers |= _regular_timing(table, has_times=bool(time_columns))
    protocol = table.find(_PROTOCOL)
    columns, used = _read(table, numbers, {"protocol": protocol})

    pulse_numbers = range(min([*amplitude_columns, *time_columns, 1]), max([*amplitude_columns, *time_columns]) + 1)
    amplitudes = _as_rows(columns, "amplitude", pulse_numbers)
    was_given = np.logical_or.accumulate(~np.isnan(amplitudes[:, ::-1]), axis=1)[:, ::-1]  # up to the last amplitude
    intervals, protocols = None, None if protocol is None else columns.labels[protocol]
    if "frequency" in numbers or "interval" in numbers:
        intervals, protocols = _intervals_and_protocols(table, columns, protocols)
    if time_columns or intervals is None:
        times = _listed_times(table, columns, time_columns, pulse_numbers, was_given, intervals)
    else:
        times = np.outer(intervals, np.arange(len(pulse_numbers)))
    protocols = protocols or Labels(np.zeros(len(times), np.int32), (default_protocol,))

    rows = np.nonzero(was_given)[0]  # the row of each pulse
    sweeps = [sweep for sweep in np.split(np.arange(len(rows)), np.cumsum(was_given.sum(axis=1))) if len(sweep)]
    sweeps.sort(key=lambda sweep: int(protocols.codes[rows[sweep[0]]]))
    return Pulses(
        sweeps=sweeps,
        times=times[was_given],
        amplitudes=amplitudes[was_given],
        name=table.names[min(amplitude_columns.values())],
        unit=units[0],
        protocols=Labels(protocols.codes[rows], protocols.names),
        labels={column: Labels(codes[rows], names) for column, (codes, names) in columns.labels.items()},
        used=used + (table.find_all(_SWEEP) or table.find_all(_REPLICATE))[:1],
        separating=[],
    )


def _numbered_columns(table: Table, role: Role) -> dict[int, int]:
    """Return the column of each pulse's number, for names such as Pulse1, Pulse2 and so on."""
    columns: dict[int, int] = {}
    for column in table.find_all(role):
        number = int(re.findall("[0-9]+", split_name_and_unit(table.names[column])[0])[0])
        if columns.setdefault(number, column) != column:
            names = both([table.names[columns[number]], table.names[column]])
            raise ConfigError(
                f"{table.place}: {names} could be the {role.noun} of pulse {number}; rename or delete one of them"
            )
    return columns


def _as_rows(columns: Columns, kind: str, pulse_numbers: range) -> FloatArray:
    """Return the amplitudes or times of a wide table, with a row for each train and NaN for a missing column."""
    missing = np.full(len(columns.lines), np.nan)
    return np.column_stack([columns.numbers.get(f"{kind} of pulse {n}", missing) for n in pulse_numbers])


def _listed_times(
    table: Table,
    columns: Columns,
    time_columns: dict[int, int],
    pulse_numbers: range,
    was_given: np.ndarray,
    intervals: FloatArray | None,
) -> FloatArray:
    """Return the pulses' times in s from the columns T1, T2 and so on. The trains' frequency can show their unit."""
    times = _as_rows(columns, "time", pulse_numbers)
    first = min(time_columns.values())
    units = {table.unit_of(column, "time") for column in time_columns.values() if table.units[column]}
    if not units and intervals is not None:
        ratios = np.diff(times, axis=1) / intervals[:, None]
        scales = {"s": 1.0, "ms": 1e3, "us": 1e6}
        units = {
            unit for unit, scale in scales.items() if np.isclose(ratios, scale, rtol=0.05).any(axis=1).mean() > 0.5
        }
    if len(units) != 1:
        raise ConfigError(
            f"{table.describe(first)} and those after it don't give one unit for the pulses' times; name them like "
            "T1_ms, T2_ms, or rename them if they are something else"
        )
    times = to_result_unit(times, units.pop())
    is_wrong = was_given & ~(np.diff(times, axis=1, prepend=-np.inf) >= 1e-6)
    if is_wrong.any():
        row, position = np.argwhere(is_wrong)[0]
        raise ConfigError(
            f"{table.source}:{columns.lines[row]}: the time of pulse {pulse_numbers[position]} is missing, or not "
            "later than the one before; give each pulse its time, numbered like its amplitude"
        )
    return times


def _read(table: Table, numbers: dict[str, NumberColumn], labels: dict[str, int | None]) -> tuple[Columns, list[int]]:
    """Read these columns, and as labels all others that are named. Also return the former."""
    present = {name: column for name, column in labels.items() if column is not None}
    measured = [spec.column for name, spec in numbers.items() if name not in ("frequency", "interval")]
    others = [column for column, name in enumerate(table.names) if name and column not in measured]
    used = [*(spec.column for spec in numbers.values()), *present.values()]
    return read_columns(table, numbers, present, others), used


def _regular_timing(table: Table, has_times: bool = False) -> dict[str, NumberColumn]:
    """Return how to read the frequency of regular trains, their interval, or both."""
    irregular = table.find_all(_IRREGULAR_TIMING)
    if irregular and not has_times:
        raise ConfigError(
            f"{table.describe(irregular[0])} may give pulses other times than a regular train's; give each pulse its "
            "time, in a column t_ms or in columns T1_ms, T2_ms and so on, or delete this column"
        )
    timing = {}
    interval = table.find(_INTERVAL)
    if interval is None or table.find_all(_FREQUENCY):
        column = table.require(_FREQUENCY, ", with each train's frequency in Hz, or one named interval_ms")
        timing["frequency"] = NumberColumn(column, table.unit_of(column, "rate") if table.units[column] else "Hz")
    if interval is not None and (table.units[interval] or not timing):
        timing["interval"] = NumberColumn(interval, table.unit_of(interval, "time"), optional=bool(timing))
    return timing


def _intervals_and_protocols(table: Table, columns: Columns, named: Labels | None) -> tuple[FloatArray, Labels]:
    """Return each row's interval in s, and its protocol. That is named after the rate, unless the table names it."""
    kind = "frequency" if "frequency" in columns.numbers else "interval"
    values = columns.numbers[kind]
    is_valid = (values >= 1e-6) & (values <= 1e6)
    if not is_valid.all():
        row = is_valid.argmin()
        raise ConfigError(f"{table.source}:{columns.lines[row]}: the {kind} is {values[row]:g}; give that of the train")
    intervals = 1 / values if kind == "frequency" else values
    stated = columns.numbers.get("interval", intervals)
    disagrees = (stated > 0) & (np.abs(stated - intervals) > 0.05 * intervals)
    if disagrees.any():
        raise ConfigError(
            f"{table.source}:{columns.lines[disagrees.argmax()]}: the interval and the frequency disagree, so either "
            "could be the pulses' timing; give each pulse its time in a column t_ms, or delete one of the two"
        )
    distinct, codes = np.unique(values, return_inverse=True)
    names = tuple(f"{value:.12g} Hz" if kind == "frequency" else format_time(value) for value in distinct)
    protocols = Labels(codes.astype(np.int32), names)
    if named is None:
        return intervals, protocols
    pair_codes, pairs = combine([named, protocols])
    return intervals, named if len(pairs) == len(named.names) else Labels(pair_codes, tuple(map(", ".join, pairs)))
