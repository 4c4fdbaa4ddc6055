"""The layouts of a table of amplitudes: a row for each pulse, or a row for each train."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stprun.errors import ConfigError, shorten
from stprun.readers.header import NUMBERED, TIME, Role, either, name_and_unit
from stprun.readers.labels import Labelled, combined
from stprun.readers.numbers import Values, are_whole
from stprun.readers.sweeps import Rows, cut
from stprun.readers.table import Columns, Numeric, Table
from stprun.units import format_time

_RESPONSE = r"(([ei]?ps[cp]|peak|norm|normali[sz]ed) ?)?amp(litudes?)?|[ei]?ps[cp]"
_AMPLITUDE = Role("amplitude", _RESPONSE, "amplitude")
_NTH = Role(
    "amplitude",
    rf"(pulse|p|stim|stimulus|response|peak|a|{_RESPONSE}) ?(?P<n>[0-9]{{1,3}})( ?({_RESPONSE}))?",
    "Pulse1",
)
_PROTOCOL = Role("protocol", rf"protocols?{NUMBERED}", "protocol")
_SWEEP = Role("sweep", rf"(sweep|trial|repeat|repetition)s?{NUMBERED}", "sweep")
_REPLICATE = Role("sweep", rf"(replicate|rep|episode|trace|train)s?{NUMBERED}", "sweep")
_PULSE = Role("pulse", rf"pulses?{NUMBERED}", "pulse")
_STIMULUS = Role("pulse", rf"(stim|stimulus|spike){NUMBERED}", "pulse")
_FREQUENCY = Role("frequency", r"((stim|stimulus|stimulation|train|pulse) ?)?(freq|frequency|rate)|f|hz", "frequency")
_INTERVAL = Role("frequency", r"isi|ipi|(inter ?(stimulus|pulse) )?interval", "interval_ms")
ROLES = (either(TIME, _AMPLITUDE, _NTH), TIME, _AMPLITUDE, _NTH, _PROTOCOL, _SWEEP, _PULSE, _FREQUENCY, _INTERVAL)


@dataclass(frozen=True, eq=False)
class Trains:
    """The pulses of one table, cut into sweeps."""

    sweeps: list[Rows]  # indices of pulses, in the order of their times
    times: Values  # s
    amplitudes: Values
    unit: str
    protocols: Labelled
    columns: dict[int, Labelled]  # every column of labels, with an entry for each pulse
    used: list[int]  # the columns that the layout gives a meaning
    parting: list[int]  # the others without which sweeps couldn't be told apart


def has_trains(table: Table) -> bool:
    timed = table.all(TIME) or table.all(_FREQUENCY) or table.all(_INTERVAL)
    return bool(timed and (table.all(_AMPLITUDE) or table.all(_NTH)) and table.sample(1))


def read_trains(table: Table, unnamed: str) -> Trains:
    """`unnamed` is the protocol of a table that names none."""
    is_long = table.all(_AMPLITUDE) and (table.all(TIME) or table.all(_PULSE))
    return (
        _row_for_each_train(table) if len(table.all(_NTH)) > 1 and not is_long else _row_for_each_pulse(table, unnamed)
    )


def _row_for_each_pulse(table: Table, unnamed: str) -> Trains:
    time, pulse, sweep = table.find(TIME), table.find(_PULSE), table.find(_SWEEP)
    amplitude = table.require(_AMPLITUDE, ", with a row for each pulse, or Pulse1, Pulse2, ... with one for each train")
    unit = table.units[amplitude] or ""
    numbers = {"amplitude": Numeric(amplitude, unit, convert=False, gaps=True)}
    if time is None:
        pulse = table.find(_STIMULUS) if pulse is None else pulse
        if pulse is None or not (table.all(_FREQUENCY) or table.all(_INTERVAL)):
            table.require(TIME, ", or two named frequency and pulse")
        numbers |= _pace(table)
    else:
        numbers = {"time": Numeric(time, table.unit(time, "time", None, None))} | numbers
    if pulse is not None:
        numbers["pulse"] = Numeric(pulse)
    protocol = table.find(_PROTOCOL)
    if protocol is None and time is not None:
        protocol = next(iter(table.all(_FREQUENCY)), None)
    repeat = next(iter(table.all(_REPLICATE)), None) if sweep is None else sweep
    labels = {name: column for name, column in (("protocol", protocol), ("sweep", repeat)) if column is not None}
    columns, used, every = _read(table, numbers, labels)
    pulses = columns.numbers.get("pulse")
    if time is None:
        pulses = columns.numbers["pulse"]
        if not are_whole(pulses):
            raise ConfigError(f"{table.place}: the pulses' numbers aren't whole; count them from 1 in each sweep")
        intervals, protocols = _intervals(table, columns)
        times = (pulses - pulses.min()) * intervals
    else:
        times = columns.numbers["time"]
        protocols = columns.labels.get("protocol") or (np.zeros(len(times), np.int32), (unnamed,))
    others = {index: each for index, each in every.items() if index not in used}
    sweeps, parting = cut(table, columns, times, protocols, others, numbered=sweep is not None)
    return Trains(sweeps, times, columns.numbers["amplitude"], unit, protocols, every, used, parting)


def _row_for_each_train(table: Table) -> Trains:
    """An empty cell is a pulse that wasn't measured, and so is a number without a column."""
    cells = table.header.cells
    nth: dict[int, int] = {}
    for index in table.all(_NTH):
        number = int(re.findall("[0-9]+", name_and_unit(cells[index])[0])[0])
        if (first := nth.setdefault(number, index)) != index:
            raise ConfigError(
                f'{table.place}: both "{shorten(cells[first])}" and "{shorten(cells[index])}" could be the amplitude '
                f"of pulse {number}; rename or delete one of them"
            )
    units = sorted({table.units[index] or "" for index in nth.values()} - {""}) or [""]
    if len(units) > 1 or units[0] in ("s", "ms", "us"):
        raise ConfigError(
            f"{table.place}: the pulses' columns are in {shorten(' and '.join(units))}; give amplitudes, in one unit"
        )
    numbers = {
        f"amplitude of pulse {n}": Numeric(index, units[0], convert=False, gaps=True) for n, index in nth.items()
    }
    labels = {} if (protocol := table.find(_PROTOCOL)) is None else {"protocol": protocol}
    columns, used, every = _read(table, _pace(table) | numbers, labels)
    intervals, (protocols, names) = _intervals(table, columns)
    base = min(*nth, 1)
    amplitudes = np.full((len(intervals), max(nth) - base + 1), np.nan)
    amplitudes[:, [number - base for number in nth]] = np.transpose([columns.numbers[name] for name in numbers])
    given = np.logical_or.accumulate(~np.isnan(amplitudes[:, ::-1]), axis=1)[:, ::-1]  # up to the last amplitude
    rows, places = np.nonzero(given)
    sweeps = np.split(np.arange(len(rows)), np.flatnonzero(np.diff(rows)) + 1) if len(rows) else []
    sweeps.sort(key=lambda sweep: int(protocols[rows[sweep[0]]]))
    every = {index: (codes[rows], labels) for index, (codes, labels) in every.items()}
    used += (table.all(_SWEEP) or table.all(_REPLICATE))[:1]
    times = places * intervals[rows]
    return Trains(sweeps, times, amplitudes[given], units[0], (protocols[rows], names), every, used, [])


def _read(
    table: Table, numbers: dict[str, Numeric], labels: dict[str, int]
) -> tuple[Columns, list[int], dict[int, Labelled]]:
    """Also the columns that these use, and the labels in all named columns that aren't measurements."""
    measured = [how.column for name, how in numbers.items() if name not in ("frequency", "interval")]
    rest = [index for index, cell in enumerate(table.header.cells) if cell.strip() and index not in measured]
    columns = table.read(numbers, labels, rest)
    return columns, [*(how.column for how in numbers.values()), *labels.values()], columns.others


def _pace(table: Table) -> dict[str, Numeric]:
    """How to read the frequency of regular trains, or else their interval."""
    if not table.all(_FREQUENCY) and (column := table.find(_INTERVAL)) is not None:
        return {"interval": Numeric(column, table.unit(column, "time", None, None))}
    column = table.require(_FREQUENCY, ", with each train's frequency in Hz, or one named interval_ms")
    return {"frequency": Numeric(column, table.unit(column, "rate", None if table.units[column] else "Hz", None))}


def _intervals(table: Table, columns: Columns) -> tuple[Values, Labelled]:
    """Each row's interval in s, and its protocol, which is named after that unless the table names it."""
    name = "frequency" if "frequency" in columns.numbers else "interval"
    values = columns.numbers[name]
    if not (valid := (values >= 1e-6) & (values <= 1e6)).all():
        row = valid.argmin()
        raise ConfigError(f"{table.path}:{columns.lines[row]}: the {name} is {values[row]:g}; give that of the train")
    distinct, codes = np.unique(values, return_inverse=True)
    words: Sequence[str] = [f"{each:.12g} Hz" if name == "frequency" else format_time(each) for each in distinct]
    protocols = codes.astype(np.int32), tuple(words)
    if named := columns.labels.get("protocol"):
        both, pairs = combined([named, protocols])
        protocols = named if len(pairs) == len(named[1]) else (both, tuple(map(", ".join, pairs)))
    return 1 / values if name == "frequency" else values, protocols
