"""Spikes in text files and workbooks: which of the layouts a file has."""

from collections import Counter
from pathlib import Path

import numpy as np

from stprun.errors import ConfigError
from stprun.readers.headers import TIME
from stprun.readers.labels import normalize_label
from stprun.readers.messages import counted
from stprun.readers.numbers import are_whole, is_number, preview
from stprun.readers.sources import EmptyFileError
from stprun.readers.spikes import simulators, spike_table, trains
from stprun.readers.spikes.recording import Options, Recording
from stprun.readers.spikes.roles import SAMPLE, UNIT
from stprun.readers.table import Table, read_table

_WIDEST_TABLE = 8  # more columns than this don't ascend in every row by chance


def read(path: Path, options: Options) -> Recording:
    """Read the spikes in a table of any layout."""
    has_senders = False
    try:
        table, other_sheets = read_table(path, (TIME | SAMPLE, TIME, UNIT))
        has_senders = table.names[:1] == ["sender"]
        simulators.refuse_other_recordings(table)
        recording = _read_layout(table, options)
    except EmptyFileError:
        if threads := simulators.other_threads(path, has_senders):
            count, advice = threads
            raise EmptyFileError(
                f"{path}: this thread of NEST recorded no spikes, and the others wrote {counted(count, 'more file')}; "
                f"{advice}"
            ) from None
        raise
    simulators.add_silent_cells(recording, table)
    recording.warnings = table.warnings
    recording.ignored += other_sheets
    if threads := simulators.other_threads(path, has_senders):
        count, advice = threads
        recording.warning_if_alone = (
            f"{path}: this is one of {count + 1} files that NEST wrote, one for each thread, and holds only some of "
            f"the neurons; {advice}"
        )
    return recording


def _read_layout(table: Table, options: Options) -> Recording:
    layout = options.format or ("trains" if options.empty_lines == "units" else None)
    if not table.sample(1):
        raise EmptyFileError(f"{table.place}: there are no rows of data; save or export the file again")
    if not table.has_header and layout in (None, "columns") and table.adopt_any_header() and not table.find_all(TIME):
        layout = "columns"
    if not table.has_header and layout in (None, "table") and not any(map(is_number, table.sample(1)[0])):
        raise table.missing_column(TIME, ", or start a line of text with #")  # these words may be a header
    if not table.has_header and layout is None:
        layout = _infer_layout(table)
    if layout == "trains":
        return trains.read_lines(table, options)
    if layout == "columns":
        return trains.read_columns_of_times(table, options)
    return spike_table.read(table, options, layout)


def _infer_layout(table: Table) -> str:
    """Return the one layout that a file without a header can have. Where two fit, the user must say which."""
    sample = table.sample()
    width, count = Counter(map(len, sample)).most_common(1)[0]
    is_regular = count > 0.8 * len(sample)  # a table with a broken row is still a table
    if is_regular and width == 1 and not any(len(cells) > 1 and all(map(is_number, cells)) for cells in sample):
        return "times"
    if is_regular and width == 2:
        return "table"
    if len(sample) == count == 2 and any(_may_be_unit_ids(cells) for cells in sample):
        raise ConfigError(
            f"{table.source}: these two rows look like the unit and the time of each spike, rather than two trains; "
            'save them as columns, under a header row such as "unit,t_s"'
        )
    is_ragged = len(sample) == 1 or not is_regular or width > _WIDEST_TABLE
    lines_ascend = not any((np.diff(preview(cells[:100])) < 0).any() for cells in sample)
    if is_ragged and lines_ascend and not _lines_may_start_with_ids(sample):
        return "trains"
    raise ConfigError(
        f"{table.source}: without a header these rows may be a table or trains; add a header row such as "
        '"unit,t_s", or set `format` to trains or columns if each line or column holds nothing but one unit\'s times'
    )


def _may_be_unit_ids(cells: list[str]) -> bool:
    """Return whether a row holds whole numbers that repeat, fall or count up, as a unit's spike times don't."""
    values = preview(cells[:1000])
    return are_whole(values) and bool((np.diff(values) <= 1).any())


def _lines_may_start_with_ids(sample: list[list[str]]) -> bool:
    """Return whether the lines may start with their unit's number, which would pass for a spike."""
    firsts = [normalize_label(cells[0]) for cells in sample]
    if len(set(firsts)) == 1 or not all(map(str.isdecimal, firsts)):
        return False
    return firsts[0] in ("0", "1") or not all(normalize_label(cells[-1]).isdecimal() for cells in sample)
