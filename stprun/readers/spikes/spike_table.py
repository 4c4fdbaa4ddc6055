"""Tables with a row for each spike. Several columns, such as a tetrode and a cluster, may identify its unit."""

import re
from collections import Counter

import numpy as np

from stprun.errors import ConfigError, shorten
from stprun.readers.columns import Columns, NumberColumn, read_columns
from stprun.readers.headers import TIME, Role
from stprun.readers.labels import combine, normalize_label, typo_warnings
from stprun.readers.numbers import FloatArray, are_whole, is_number, preview
from stprun.readers.rows import NO_SEPARATOR
from stprun.readers.spikes import roles, simulators
from stprun.readers.spikes.clock import Clock
from stprun.readers.spikes.recording import Options, Recording, Unit
from stprun.readers.table import Table

_STIMULUS_TIME = Role("time", r"(stim|stimulus|pulse) ?(t|times?|time ?stamps?)")
_WELL_ELECTRODE = re.compile(r"([A-H][0-9]{1,2})_[0-9]{2}")  # as Axion names the electrodes of a plate
_PHY_QUALITIES = {"good", "mua", "noise", "unsorted", ""}


def read(table: Table, options: Options, layout: str | None) -> Recording:
    """Read a table of spikes, or with the layout "times" a column that holds one unit's times."""
    time, unit, groups = _named_columns(table, options, layout) if table.has_header else _unnamed_columns(table, layout)
    if not options.format:
        _refuse_sampled_trace(table, time, unit)
    if unit is None and layout != "times" and table.unused_names([time]):
        raise table.missing_column(roles.UNIT, ", or set `unit_columns`, or `format: times` if all rows are one unit's")
    stated = "samples" if roles.SAMPLE.matches(table.names[time]) else table.units[time]
    clock = Clock(table.describe(time), stated, options)
    numbers, checksums = {"time": NumberColumn(time, clock.unit)}, {table.source: table.checksum}

    if unit is None:
        times = clock.from_table(read_columns(table, numbers, {}).numbers["time"])
        recording, used = Recording(times, np.zeros(len(times), np.int32), [Unit(("0",))], checksums), [time]
    else:
        if roles.CHANNEL.matches(table.names[unit]):
            _cut_off_well_information(table)
        qualities = _label_columns(table, roles.QUALITY, [unit, *groups])
        columns = read_columns(table, numbers, {"unit": unit}, groups + qualities)
        if not options.unit_columns:
            groups = [column for column in groups if _is_group(table, columns, column, unit)]
            groups.sort(key=lambda column: roles.SITE.matches(table.names[column]))
        for column in groups:
            table.warnings += typo_warnings(table.source, "group", columns.labels[column].names)
        unit_indices, identities = combine([columns.labels[column] for column in (*groups, unit)])
        names = tuple(table.names[column] or "unit" for column in (*groups, unit))
        units = [Unit(identity, tuple(_WELL_ELECTRODE.findall(identity[-1][:7]))) for identity in identities]
        recording = Recording(clock.from_table(columns.numbers["time"]), unit_indices, units, checksums, names)
        # Phy's own tables call the quality "group".
        qualities += [column for column in groups if set(columns.labels[column].names) <= _PHY_QUALITIES]
        used = [time, unit, *groups, *(column for column in qualities if _add_tags(recording, columns, column))]

    recording.ignored = table.unused_names(used)
    for name in filter(roles.TRIAL.matches, recording.ignored):
        table.warnings.append(
            f'{table.place}: the column "{shorten(name)}" is not read, so all rows share one clock; '
            "if the times restart in each, keep one or shift them apart"
        )
    return recording


def evenly_spaced(times: FloatArray) -> bool:
    """Return whether at least five times rise in equal steps, up to what rounding may do to them."""
    steps = np.diff(times)
    return len(times) >= 5 and bool(np.all(np.abs(steps - steps.mean()) < 0.3 * steps.mean()))


def _named_columns(table: Table, options: Options, layout: str | None) -> tuple[int, int | None, list[int]]:
    """Return the columns of the time, of the unit and of its groups, in a table with a header."""
    time = table.find(roles.SAMPLE) if options.sample_rate or not table.find_all(TIME) else None
    if time is None:
        time = table.require(TIME)
    if _STIMULUS_TIME.matches(table.names[time]) and table.unused_names([time]) and not options.format:
        raise ConfigError(
            f"{table.describe(time)} may hold the times of stimuli rather than spikes; name the column of the spike "
            "times t_ms or t_s, or set `format` to table or times to play these"
        )
    if options.unit_columns:
        *groups, unit = (table.column_named(name, "`unit_columns`") for name in options.unit_columns)
        return time, unit, groups
    if layout == "times":
        return time, None, []
    # Beside a sorted unit, a channel is only where that unit was found.
    sites = table.find_all(roles.CHANNEL) if table.find_all(roles.SORTED_UNIT) else []
    found = table.find(roles.UNIT, sites, ", or list those that tell units apart in `unit_columns`")
    if found is None and layout == "table":
        raise table.missing_column(roles.UNIT)
    return time, found, [] if found is None else _label_columns(table, roles.GROUP, [found])


def _unnamed_columns(table: Table, layout: str | None) -> tuple[int, int | None, list[int]]:
    """Return the same for a table without a header. Units are words or whole numbers, so decimals show the times."""
    if layout == "times":
        table.separator = NO_SEPARATOR
        table.set_width(1)
        return 0, None, []
    table.set_width(2)
    pairs = [cells for cells in table.sample() if len(cells) == 2]
    candidates = [column for column in (0, 1) if sum(is_number(cells[column]) for cells in pairs) > len(pairs) / 2]
    if len(candidates) == 2:
        candidates = [column for column in (0, 1) if not all(normalize_label(row[column]).isdecimal() for row in pairs)]
        if not candidates and (known := simulators.known_time_column(table)) is not None:
            candidates = [known]
    if len(candidates) != 1:
        _refuse_sampled_trace(table, 0, 1)
        raise ConfigError(
            f"{table.source}: without a header it is not clear which column holds the times; add a header row such as "
            '"unit,t_s", or set `format` to times or trains if this is no table'
        )
    return candidates[0], 1 - candidates[0], []


def _label_columns(table: Table, role: Role, taken: list[int]) -> list[int]:
    """Return the columns of labels that have a role. One with fractions, such as a spike's `area`, is a measurement."""
    return [column for column in table.find_all(role) if column not in taken and not _has_fractions(table, column)]


def _has_fractions(table: Table, column: int) -> bool:
    return not are_whole(np.nan_to_num(preview(table.sample_column(column))))


def _refuse_sampled_trace(table: Table, time: int, unit: int | None) -> None:
    """Refuse a table of samples. Evenly spaced times alone prove nothing, since a stimulus may be regular."""
    times = preview(table.sample_column(time, 200))
    if unit is None:
        value_columns = [column for column in range(len(table.names)) if column != time]
    elif _has_fractions(table, unit):
        value_columns = [unit]
    else:
        value_columns = table.find_all(roles.STATE_VARIABLE)
        labels = table.sample_column(unit, 200)
        times = times[[label == labels[0] for label in labels]]
    has_values = (np.isfinite(preview(table.sample_column(column, 200))).all() for column in value_columns)
    if evenly_spaced(times) and any(has_values):
        raise ConfigError(
            f"{table.place}: the times are evenly spaced, so this looks like a sampled trace; name a file of spike "
            f"times, or set `format: {'times' if unit is None else 'table'}` if it is one"
        )


def _cut_off_well_information(table: Table) -> None:
    """Remove the block about the plate's wells, which Axion's software writes below the spikes."""
    for title in ("Well Information", "well information", "WELL INFORMATION"):
        position = table.text.find(title, table.data_start)
        if position >= 0:
            table.text = table.text[: table.text.rfind("\n", 0, position) + 1]


def _is_group(table: Table, columns: Columns, column: int, unit: int) -> bool:
    """Return whether a column is part of the units' identities, as a tetrode is where each has its own cluster 1."""
    name, unit_name = shorten(table.names[column]), shorten(table.names[unit])
    codes, labels = columns.labels[column]
    _, pairs = combine([columns.labels[column], columns.labels[unit]])
    groups_per_label = max(Counter(label for _, label in pairs).values())
    if groups_per_label == 1:
        return True
    if "" in labels:
        line = columns.lines[np.argmax(codes == labels.index(""))]
        raise ConfigError(
            f'{table.source}:{line}: the column "{name}" is empty here; write it in every row, or set '
            f"`unit_columns: [{unit_name}]` if it doesn't tell units apart"
        )
    # Units that are numbered anew on each channel reuse a number on most channels. A spike's peak channel doesn't.
    if roles.SITE.matches(name) and groups_per_label <= len(labels) / 2:
        table.warnings.append(
            f'{table.place}: some units have spikes on more than one "{name}", and each is read as one unit; '
            f"say which is right with `unit_columns: [{unit_name}]` or `[{name}, {unit_name}]`"
        )
        return False
    return True


def _add_tags(recording: Recording, columns: Columns, column: int) -> bool:
    """Tag the units with their labels in a column, and return True; unless the column describes single spikes."""
    codes, words = columns.labels[column]
    code_of_unit = np.zeros(len(recording.units), np.int32)
    code_of_unit[recording.unit_indices] = codes
    if (code_of_unit[recording.unit_indices] != codes).any():
        return False
    for index, unit in enumerate(recording.units):
        recording.units[index] = unit._replace(tags=(*unit.tags, words[code_of_unit[index]]))
    return True
