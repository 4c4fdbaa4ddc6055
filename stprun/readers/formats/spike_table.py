"""A row for each spike. Its unit may be told by several columns, such as a tetrode and a cluster."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stprun.errors import ConfigError, shorten
from stprun.readers import rows
from stprun.readers.formats import nest
from stprun.readers.formats.clock import Clock
from stprun.readers.formats.traces import refuse_trace
from stprun.readers.header import CHANNEL, NUMBERED, SAMPLE, SORTED_UNIT, TIME, UNIT, Header, Role
from stprun.readers.labels import combined, lookalikes, tidy
from stprun.readers.numbers import are_whole, is_number, peek
from stprun.readers.recording import Options, Recording, Unit, check_count
from stprun.readers.table import Columns, Table

GROUP = Role(
    "group",
    r"(pop|population|tetrode|tt|shank|probe|well|plate|(electrode |channel )?group|(cell|neuron) ?type|layer"
    rf"|(brain )?(area|region|structure)|animal|subject|mouse|rat|ch|chan|channel|electrode)s?{NUMBERED}",
    "population",
)
_SITE = Role("site", rf"(ch|chan|channel|electrode)s?{NUMBERED}", "")
_QUALITY = Role("quality", r"((unit|cluster) )?quality|ks ?label", "")
_TRIAL = Role("trial", rf"(trial|sweep|session)s?{NUMBERED}", "")
_IN_WELL = re.compile(r"([A-H][0-9]{1,2})_[0-9]{2}")  # as Axion names a plate's electrodes


def read(table: Table, options: Options, format: str | None) -> Recording:
    time, unit, groups = _named(table, options, format) if table.header.line else _unnamed(table, format)
    cells = table.header.cells
    if not options.format:
        refuse_trace(table, time, unit)
    if unit is None and format != "times" and sum(map(bool, cells)) > 1:
        table.require(UNIT, ", or set `unit_columns`, or `format: times` if all rows are one unit's")
    stated = "samples" if SAMPLE.fits(cells[time]) else table.units[time] if table.header.line else None
    clock = Clock(table.place, stated, options)
    quality = [] if unit is None else _describing(table, _QUALITY, [unit, *groups])
    if unit is not None and CHANNEL.fits(cells[unit]):
        table.end_at("Well Information")
    columns = table.read({"time": clock.numeric(table, time)}, {} if unit is None else {"unit": unit}, groups + quality)
    times = clock.from_samples(columns.numbers["time"])
    check_count(len(times), table.path)
    found = Recording(times, np.zeros(len(times), np.int32), [Unit(("0",))], table.checksum)
    used = [time]
    if unit is not None:
        used += [unit, *_identify(found, table, columns, unit, groups, quality, bool(options.unit_columns))]
    found.ignored = table.others(used)
    for cell in filter(_TRIAL.fits, found.ignored):
        table.notes.append(
            f'{table.place}: the column "{shorten(cell)}" is not read, so all rows share one clock; '
            "if the times restart in each, keep one or shift them apart"
        )
    return found


def _named(table: Table, options: Options, format: str | None) -> tuple[int, int | None, list[int]]:
    """The columns of the time, of the unit, and of its groups."""
    time = table.find(SAMPLE) if options.sample_rate or table.find(TIME) is None else None
    time = table.require(TIME) if time is None else time
    if options.unit_columns:
        *groups, own = (table.named(name, "`unit_columns`") for name in options.unit_columns)
        return time, own, groups
    if format == "times":
        return time, None, []
    # Beside a sorted unit, a channel is where that unit was found.
    sites = table.all(CHANNEL) if table.all(SORTED_UNIT) else []
    unit = table.find(UNIT, sites, ", or list those that tell units apart in `unit_columns`")
    if unit is None and format == "table":
        table.require(UNIT)
    return time, unit, [] if unit is None else _describing(table, GROUP, [unit])


def _describing(table: Table, role: Role, taken: Sequence[int]) -> list[int]:
    """Columns of labels. One with fractions, such as a spike's `area`, is a measurement."""
    found = (index for index in table.all(role) if index not in taken)
    return [index for index in found if are_whole(np.nan_to_num(peek(table.sample(), index)))]


def _unnamed(table: Table, format: str | None) -> tuple[int, int | None, list[int]]:
    """Units are words or whole numbers, so times are told by their decimals."""
    if format == "times":
        table.header = Header(0, [""], rows.ONE_COLUMN)
        return 0, None, []
    pairs = [cells for cells in table.sample() if len(cells) == 2]
    numeric = [index for index in (0, 1) if sum(is_number(cells[index]) for cells in pairs) > len(pairs) / 2]
    table.header = replace(table.header, cells=["", ""])
    if len(numeric) == 2:
        numeric = [index for index in numeric if not all(tidy(cells[index]).isdecimal() for cells in pairs)]
        numeric = numeric or ([1] if nest.is_gdf(table.path) else [])
    if len(numeric) != 1:
        refuse_trace(table, 0, 1)
        raise ConfigError(
            f"{table.path}: without a header it is not clear which column holds the times; add a header row such as "
            '"unit,t_s", or set `format` to times or trains if this is no table'
        )
    return numeric[0], 1 - numeric[0], []


def _identify(
    found: Recording, table: Table, columns: Columns, unit: int, groups: list[int], quality: list[int], asked: bool
) -> list[int]:
    """Fill in whose each spike is. Gives the columns that served, beside the unit's own."""
    names = [cell.strip() for cell in table.header.cells]
    groups = [index for index in groups if asked or _is_group(table, columns, index, names[unit])]
    groups = groups if asked else sorted(groups, key=lambda index: _SITE.fits(names[index]))
    parts = [*(columns.others[index] for index in groups), columns.labels["unit"]]
    table.notes += [note for _, labels in parts[:-1] for note in lookalikes(table.path, "group", labels)]
    found.owners, identities = combined(parts)
    found.told_by = tuple(names[index] or "unit" for index in (*groups, unit))
    tags = [[well[1]] if (well := _IN_WELL.fullmatch(each[-1])) else [] for each in identities]
    for index in list(quality):
        codes, words = columns.others[index]
        each = np.zeros(len(identities), np.int32)
        each[found.owners] = codes
        if (each[found.owners] == codes).all():
            tags = [[*own, words[code]] for own, code in zip(tags, each.tolist(), strict=True)]
        else:  # it describes spikes, not units
            quality.remove(index)
    found.units = [Unit(identity, tuple(own)) for identity, own in zip(identities, tags, strict=True)]
    return groups + quality


def _is_group(table: Table, columns: Columns, column: int, unit: str) -> bool:
    name, (codes, labels) = table.header.cells[column].strip(), columns.others[column]
    _, pairs = combined([columns.others[column], columns.labels["unit"]])
    homes = Counter(own for _, own in pairs)
    if max(homes.values()) == 1:
        return True
    if "" in labels:
        line = columns.lines[np.argmax(codes == labels.index(""))]
        raise ConfigError(
            f'{table.path}:{line}: the column "{shorten(name)}" is empty here; write it in every row, or set '
            f"`unit_columns: [{shorten(unit)}]` if it doesn't tell units apart"
        )
    # Units that are numbered anew on each channel reuse a number on most. A spike's own best channel doesn't do that.
    if _SITE.fits(name) and max(homes.values()) <= len(labels) / 2:
        table.notes.append(
            f'{table.place}: some units have spikes on more than one "{shorten(name)}", and each is read as one unit; '
            f"say which is right with `unit_columns: [{shorten(unit)}]` or `[{shorten(name)}, {shorten(unit)}]`"
        )
        return False
    return True
