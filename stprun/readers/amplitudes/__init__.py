"""Synaptic responses to trains of pulses, from a file or from columns in memory."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from stprun.errors import ConfigError, option, shorten, warn
from stprun.readers.amplitudes.layouts import HEADER_ROLES, Pulses, has_pulses, read_pulses
from stprun.readers.headers import ID_SUFFIX, Role
from stprun.readers.labels import natural_key, typo_warnings
from stprun.readers.messages import counted, summary_line
from stprun.readers.numbers import FloatArray, is_number
from stprun.readers.table import Table, read_tables

AmplitudeSource: TypeAlias = str | os.PathLike[str] | Mapping[str, Sequence[object]] | pd.DataFrame

MAX_BYTES = 10**7
SHEET = "sheet"  # stands for the name of a workbook's sheet, as if that were a column

_EMPTY, _MIXED = "(empty)", "(mixed)"  # in place of a sweep's label
_CONDITION = Role(
    "group",
    r"(cell|neuron|pair|synapse|connection|condition|drug|treatment|genotype|group|animal|subject|mouse|rat|slice|age"
    rf"|sex|temperature|temp|ca|calcium|dose|concentration|{SHEET})s?( ?type)?{ID_SUFFIX}",
)
_REMARK = Role("remark", r"(note|comment|remark)s?|freq|frequency|isi|interval|(unnamed|std|sd|sem|latency) ?[0-9]*")


@dataclass(frozen=True, eq=False)
class Sweep:
    """One train of pulses, given to a synapse at rest."""

    protocol: str
    times: FloatArray  # s, strictly increasing
    amplitudes: FloatArray  # NaN where the pulse was given but not measured
    labels: dict[str, str] = field(default_factory=dict)  # in the table's other columns, by their names

    def label(self, column: str) -> str:
        """Return the sweep's label in a column, which its own sheet may lack."""
        return self.labels.get(column, _EMPTY)


@dataclass(frozen=True, eq=False)
class Amplitudes:
    """The sweeps of one table or workbook."""

    source: str  # for messages
    sweeps: tuple[Sweep, ...]  # in the natural order of protocols, then of sweeps
    unit: str = ""  # of the amplitudes, as the header gives it
    name: str = ""  # of the column of amplitudes
    by: tuple[str, ...] = ()  # the columns that the user fits by, as the header spells them
    grouping_columns: tuple[str, ...] = ()  # the other columns that tell cells or conditions apart
    summary: str = ""

    def split(self, *columns: str) -> dict[str, "Amplitudes"]:
        """Return the data for each label in a column, or for each combination of labels, such as "control/c1"."""
        groups: dict[str, list[Sweep]] = {}
        for sweep in self.sweeps:
            groups.setdefault("/".join(map(sweep.label, columns)), []).append(sweep)
        return {
            label: replace(self, source=f'{self.source}, group "{shorten(label)}"', sweeps=tuple(groups[label]))
            for label in sorted(groups, key=natural_key)
        }


def read_amplitudes(source: AmplitudeSource, by: Sequence[str] = ()) -> Amplitudes:
    """Read amplitudes from a file, a dict of columns or a DataFrame. `by` names the columns to fit by."""
    if isinstance(source, str | os.PathLike):
        tables, other_sheets = read_tables(Path(os.path.expanduser(source)), HEADER_ROLES, MAX_BYTES)
    else:
        tables, other_sheets = [Table.from_columns(source)], []
    path, chosen = tables[0].source, list(filter(has_pulses, tables)) or tables[:1]
    other_sheets += [f"sheet {table.sheet}" for table in tables if table not in chosen]
    by_names = [_column_name(chosen[0], name) for name in by]
    sweeps: list[Sweep] = []
    separating: set[str] = set()
    units, ignored = set(), []
    for table in chosen:
        if len(chosen) > 1:
            table.source = f"{path}[{shorten(table.sheet)}]"
        pulses = read_pulses(table, table.sheet if len(chosen) > 1 else "train")
        sweeps += _sweeps(table, pulses, by_names)
        units.add(pulses.unit)
        separating.update(table.names[column] for column in pulses.separating)
        ignored += table.unused_names(pulses.used)
        for warning in table.warnings:
            warn(warning)
    if len(units) > 1:
        named = " and ".join(f'"{shorten(unit)}"' for unit in sorted(units))
        raise ConfigError(f"{path}: the sheets give their amplitudes in {named}; use one unit in all")
    if not sweeps:
        raise ConfigError(f"{path}: there are no amplitudes in it; save or export the file again")

    data = Amplitudes(path, tuple(sweeps), units.pop(), pulses.name, tuple(by_names))
    groups = data.split(*by_names)
    for warning in typo_warnings(path, "group", list(groups)):
        warn(warning)
    columns = dict.fromkeys(name for sweep in sweeps for name in sweep.labels if name not in by_names)
    for name in filter(_CONDITION.matches, columns):
        if any(sweep.label(name) == _MIXED for sweep in sweeps):
            warn(
                f'{path}: "{shorten(name)}" changes within a train, whose pulses are all fitted as one synapse\'s; if '
                "they belong to different cells or conditions, add a sweep column"
            )
    grouping = tuple(name for name in columns if _is_grouping(name, list(groups.values()), name in separating))
    for name in grouping:
        for warning in typo_warnings(path, "group", list(data.split(name))):
            warn(warning)
    count = sum(np.count_nonzero(np.isfinite(sweep.amplitudes)) for sweep in sweeps)
    ignored = [name for name in dict.fromkeys(ignored) if name not in (*by_names, *grouping, *separating)]
    content = f"{counted(int(count), 'amplitude')} in {counted(len(sweeps), 'train')}"
    return replace(data, grouping_columns=grouping, summary=summary_line(path, content, ignored + other_sheets))


def _column_name(table: Table, name: str) -> str:
    """Return the header's spelling of a column that the user fits by."""
    if table.sheet and name.casefold() == SHEET and SHEET not in map(str.casefold, table.names):
        return SHEET
    return table.names[table.column_named(name, option("by"))]


def _sweeps(table: Table, pulses: Pulses, by: list[str]) -> Iterator[Sweep]:
    """Yield a table's sweeps, with their labels in the columns that the layout doesn't use, and in those of `by`."""
    columns = {name: column for column, name in enumerate(table.names) if name and column not in pulses.used}
    columns |= {name: table.column_named(name, option("by")) for name in by if name != SHEET or SHEET in table.names}
    for rows in pulses.sweeps:
        labels = {SHEET: table.sheet} if table.sheet else {}
        for name, column in columns.items():
            if column in pulses.labels and len(set(pulses.labels[column].codes[rows].tolist())) == 1:
                labels[name] = pulses.labels[column].at(rows[0]) or _EMPTY
            elif name in by:
                raise ConfigError(
                    f'{table.place}: "{shorten(name)}" changes within a train, so {option("by")} would cut it apart; '
                    "write the same label in all rows of a train, or add a sweep column"
                )
            else:
                labels[name] = _MIXED
        yield Sweep(pulses.protocols.at(rows[0]), pulses.times[rows], pulses.amplitudes[rows], labels)


def _is_grouping(name: str, groups: list[Amplitudes], separates_sweeps: bool) -> bool:
    """Return whether a column divides the `groups` further, into cells or conditions.

    A column with another name than the usual ones does so unless it holds remarks, measurements, or merely another
    name for each protocol.
    """
    cases = {(index, sweep.protocol, sweep.label(name)) for index, group in enumerate(groups) for sweep in group.sweeps}
    labels = {label for _, _, label in cases}
    varies = len({(index, label) for index, _, label in cases}) > len(groups)
    if not varies or _CONDITION.matches(name):
        return varies
    if _MIXED in labels or _REMARK.matches(name):
        return False
    varies_within_protocols = len(cases) > len({(index, protocol) for index, protocol, _ in cases})
    if all(map(is_number, labels - {_EMPTY})):
        is_measured_anew = 2 * len(labels) > sum(len(group.sweeps) for group in groups)  # in nearly every sweep
        return separates_sweeps or (varies_within_protocols and not is_measured_anew)
    return varies_within_protocols or len(labels) < len(cases)
