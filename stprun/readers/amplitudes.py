"""Synaptic responses to trains of pulses, from a file or from columns, and the groups that they fall into."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from stprun.errors import ConfigError, shorten, warn
from stprun.readers.header import NUMBERED, Role
from stprun.readers.labels import lookalikes, natural
from stprun.readers.numbers import Values, is_number
from stprun.readers.table import Table, read_tables, table_of_columns
from stprun.readers.trains import ROLES, Trains, has_trains, read_trains
from stprun.readers.words import counted, listed, what_was_read

MAX_BYTES = 10**7

_SHEET, _EMPTY = "sheet", "(empty)"
_SPLITTING = Role(
    "group",
    r"(cell|neuron|pair|synapse|connection|condition|drug|treatment|genotype|group|animal|subject|mouse|rat|slice|age"
    rf"|sex|temperature|temp|ca|calcium|dose|concentration|{_SHEET})s?( ?type)?{NUMBERED}",
    "",
)
_REMARK = Role(
    "remark", r"(note|comment|remark)s?|freq|frequency|isi|interval|(unnamed|std|sd|sem|latency) ?[0-9]*", ""
)


@dataclass(frozen=True, eq=False)
class Sweep:
    """One train of pulses, given to a synapse at rest."""

    protocol: str
    times: Values  # s, strictly increasing
    amplitudes: Values  # NaN where the pulse was given but not measured
    group: str = ""  # its labels in the columns that the fit is by
    labels: dict[str, str | None] = field(default_factory=dict)  # in the unused columns; None where one changes in it


@dataclass(frozen=True, eq=False)
class Amplitudes:
    source: str  # for messages
    sweeps: tuple[Sweep, ...]  # in the natural order of protocols, then of sweeps
    unit: str = ""  # as the header spells it
    summary: str = ""  # what was read, in one line

    def groups(self) -> dict[str, "Amplitudes"]:
        found: dict[str, list[Sweep]] = {}
        for sweep in self.sweeps:
            found.setdefault(sweep.group, []).append(sweep)
        return {
            name: Amplitudes(f'{self.source}, group "{shorten(name)}"', tuple(found[name]), self.unit)
            for name in sorted(found, key=natural)
        }


def read_amplitudes(source: Any, by: Sequence[str] = ()) -> Amplitudes:
    """From a file's name, or from a mapping of names to columns. Raises ConfigError."""
    if isinstance(source, str | os.PathLike):
        tables = read_tables(Path(os.path.expanduser(source)), ROLES, MAX_BYTES)
    else:
        tables = [table_of_columns(source)]
    path = tables[0].path
    tables = list(filter(has_trains, tables)) or tables[:1]
    sweeps: list[Sweep] = []
    units, parting, ignored = set(), set(), []
    for table in tables:
        if len(tables) > 1:
            table.path = Path(f"{path}[{shorten(table.sheet)}]")
        trains = read_trains(table, table.sheet if len(tables) > 1 else "train")
        chosen = [_column(table, name) for name in by]
        sweeps += _sweeps(table, trains, chosen, len(tables) > 1)
        units.add(trains.unit)
        parting |= {table.header.cells[index].strip() for index in trains.parting}
        ignored += table.others([*trains.used, *trains.parting, *(each for each in chosen if each is not None)])
    if len(units) > 1:
        named = " and ".join(f'"{shorten(unit)}"' for unit in sorted(units))
        raise ConfigError(f"{path}: the sheets give their amplitudes in {named}; use one unit in all")
    if not sweeps:
        raise ConfigError(f"{path}: there are no amplitudes in it; save or export the file again")
    slips = lookalikes(path, "group", sorted({sweep.group for sweep in sweeps}))
    for note in [*(note for table in tables for note in table.notes), *slips, *_pooled(path, sweeps, parting, by)]:
        warn(note)
    count = sum(int(np.isfinite(sweep.amplitudes).sum()) for sweep in sweeps)
    content = f"{counted(count, 'amplitude')} in {counted(len(sweeps), 'train')}"
    ignored = [*dict.fromkeys(ignored), *tables[0].other_sheets(tables)]
    return Amplitudes(str(path), tuple(sweeps), units.pop(), what_was_read(path, content, ignored))


def _column(table: Table, name: str) -> int | None:
    """None stands for the sheet's name."""
    if table.sheet and name.casefold() == _SHEET and _SHEET not in map(str.casefold, table.others(())):
        return None
    return table.named(name, "--by")


def _sweeps(table: Table, trains: Trains, by: Sequence[int | None], several_sheets: bool) -> Iterator[Sweep]:
    names = [cell.strip() for cell in table.header.cells]
    unused = [index for index in trains.columns if index not in (*trains.used, *by)]

    def label(column: int, rows: Any) -> str | None:
        if column not in trains.columns:
            return None
        codes, labels = trains.columns[column]
        return labels[codes[rows[0]]] or _EMPTY if len(set(codes[rows].tolist())) == 1 else None

    for rows in trains.sweeps:
        group = []
        for column in by:
            if column is not None and label(column, rows) is None:
                raise ConfigError(
                    f'{table.place}: "{shorten(names[column])}" changes within a train, so --by would cut it apart; '
                    "write the same label in all rows of a train, or add a sweep column"
                )
            group.append(table.sheet if column is None else str(label(column, rows)))
        labels = {names[index]: label(index, rows) for index in unused}
        if several_sheets and None not in by:
            labels[_SHEET] = table.sheet
        protocol = trains.protocols[1][trains.protocols[0][rows[0]]]
        yield Sweep(protocol, trains.times[rows], trains.amplitudes[rows], "/".join(group), labels)


def _pooled(path: Path, sweeps: list[Sweep], parting: set[str], by: Sequence[str]) -> Iterator[str]:
    """A warning for each column that splits the data further than `by` does."""
    for name in dict.fromkeys(name for sweep in sweeps for name in sweep.labels):
        found = {(sweep.group, sweep.protocol, sweep.labels.get(name, _EMPTY)) for sweep in sweeps}
        values = {value for _, _, value in found}
        varies = len({(group, value) for group, _, value in found}) > len({group for group, _, _ in found})
        if _SPLITTING.fits(name):
            splits = varies or None in values
        elif not varies or None in values or _REMARK.fits(name):
            splits = False
        else:
            within_protocols = len(found) > len({each[:2] for each in found})
            if all(is_number(str(value)) for value in values - {_EMPTY}):  # unless it is measured anew in each sweep
                splits = name in parting or (within_protocols and 2 * len(values) <= len(sweeps))
            else:
                splits = within_protocols or len(values) < len(found)
        if splits:
            labels = listed(sorted(filter(None, values), key=natural), 5)
            what = "the sheets" if name == _SHEET else f'all values of the column "{shorten(name)}"'
            options = " ".join(f"--by {_quoted(each)}" for each in (*by, name))
            yield (
                f"{path}: {what}{f' ({labels})' if labels else ''} are pooled as one synapse; if they are different "
                f"cells or conditions, fit each with {options}"
            )


def _quoted(name: str) -> str:
    return shorten(name) if name.isidentifier() else f'"{shorten(name)}"'
