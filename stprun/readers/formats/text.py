"""Spikes in text and workbooks: which of the layouts a file has."""

from collections import Counter
from itertools import pairwise
from pathlib import Path

from stprun.errors import ConfigError
from stprun.readers.formats import nest, spike_lists, spike_table
from stprun.readers.header import SAMPLE, TIME, UNIT, either
from stprun.readers.labels import tidy
from stprun.readers.numbers import is_number, plain
from stprun.readers.recording import Options, Recording
from stprun.readers.source import Empty
from stprun.readers.table import Table, read_table
from stprun.readers.words import counted

NAMES: tuple[str, ...] = ("table", "times", "trains", "columns")

_WIDEST_TABLE = 8  # more columns than this don't ascend in every row by chance


def recognises(path: Path, head: bytes) -> bool:
    return True


def read(path: Path, options: Options) -> Recording:
    has_senders = False
    try:
        table = read_table(path, (either(TIME, SAMPLE), TIME, UNIT))
        has_senders = table.header.cells[:1] == ["sender"]
        nest.refuse_other_devices(table)
        found = _read(table, options)
    except Empty:
        if threads := nest.other_threads(path, has_senders):
            raise Empty(
                f"{path}: this thread of NEST recorded no spikes, and the others wrote "
                f"{counted(threads[0], 'more file')}; {threads[1]}"
            ) from None
        raise
    found.notes = table.notes
    found.ignored += table.other_sheets()
    if threads := nest.other_threads(path, has_senders):
        found.siblings = (
            f"{path}: this is one of {threads[0] + 1} files that NEST wrote, one for each thread, and holds only some "
            f"of the neurons; {threads[1]}"
        )
    return found


def _read(table: Table, options: Options) -> Recording:
    format = options.format or ("trains" if options.empty_lines == "units" else None)
    if not table.sample(1):
        raise Empty(f"{table.place}: there are no rows of data; save or export the file again")
    if not table.header.line and format in (None, "columns") and table.take_any_header():
        format = format if table.all(TIME) else "columns"
    if not table.header.line and format in (None, "table") and not any(map(is_number, table.sample(1)[0])):
        table.require(TIME, ", or start a line of text with #")  # words there are a header that lacks the time
    if not table.header.line:
        format = format or _unnamed_format(table)
    if format == "trains":
        return spike_lists.read_lines(table, options)
    if format == "columns":
        return spike_lists.read_columns(table, options)
    return spike_table.read(table, options, format)


def _unnamed_format(table: Table) -> str:
    """The one format that a file without a header can have. Where two fit, the user must say which."""
    sample = table.sample()
    width, count = Counter(map(len, sample)).most_common(1)[0]
    regular = count > 0.8 * len(sample)  # a table with a broken row is still a table
    if regular and width == 1 and not any(len(cells) > 1 and all(map(is_number, cells)) for cells in sample):
        return "times"
    if regular and width == 2:
        return "table"
    ragged = len(sample) == 1 or not regular or width > _WIDEST_TABLE
    if ragged and not _numbered(sample) and all(map(_ascends, sample)):
        return "trains"
    raise ConfigError(
        f"{table.path}: without a header these rows may be a table or trains; add a header row such as "
        '"unit,t_s", or set `format` to trains or columns if each line or column holds nothing but one unit\'s times'
    )


def _numbered(sample: list[list[str]]) -> bool:
    """Whether the lines may start with their unit's number, which would pass for a spike."""
    firsts = [tidy(cells[0]) for cells in sample]
    if len(set(firsts)) == 1 or not all(map(str.isdecimal, firsts)):
        return False
    return firsts[0] in ("0", "1") or not all(tidy(cells[-1]).isdecimal() for cells in sample)


def _ascends(cells: list[str]) -> bool:
    times = (float(plain(cell).replace(",", ".")) for cell in cells[:100] if is_number(cell))
    return all(earlier <= later for earlier, later in pairwise(times))
