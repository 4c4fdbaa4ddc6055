"""The values in a table's columns.

The text is read in chunks, so that memory holds few Python objects at once. pandas parses a chunk of plain rows. A
chunk with anything else in it (a repeated header, a short row, an unusual or faulty cell) is split into rows of text
first, which is slower but knows the line and the spelling of every cell.
"""

import io
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from stprun.errors import ConfigError, shorten
from stprun.readers.labels import MAX_LABELS, IndexArray, Labels, natural_key, normalize_label, typo_warnings
from stprun.readers.numbers import FloatArray, is_number, to_result_unit
from stprun.readers.rows import COMMENT, MAX_LINES_IN_ROW, WHITESPACE, Row, lines_of, parse_rows, split_line
from stprun.readers.sources import EmptyFileError
from stprun.readers.table import Table
from stprun.units import LARGEST

if TYPE_CHECKING:
    import pandas as pd

CHUNK_CHARACTERS = 2**20

_PLAIN_COMMENT = re.compile(r"^[#%] .*", re.MULTILINE)
_SUMMARY_LABEL = re.compile(r"(grand |sub)?(totals?|sum|summe|mean|average|gesamt):?", re.IGNORECASE)
_MAYBE_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}[.,]000")


class NumberColumn(NamedTuple):
    """How to read a column of numbers."""

    column: int
    unit: str | None = None
    optional: bool = False  # whether a missing value is allowed, and read as NaN
    convert: bool = True  # whether the numbers are converted from `unit` to s, Hz, mV and so on


@dataclass(frozen=True)
class Columns:
    """The columns that were read, with an entry for each row of data."""

    lines: IndexArray
    numbers: dict[str, FloatArray]  # by the name that they were asked for under
    labels: dict[int, Labels]  # by column


def read_columns(
    table: Table, numbers: Mapping[str, NumberColumn], labels: Mapping[str, int], optional_labels: Sequence[int] = ()
) -> Columns:
    """Read whole columns of a table.

    Parameters
    ----------
    table
        The table. Warnings about its rows are added to it.
    numbers, labels
        The columns of numbers and of labels, under the names that messages call them by. No label may be empty.
    optional_labels
        Further columns to read as labels, whose cells may be empty.
    """
    number_columns = [spec.column for spec in numbers.values()]
    parser = table.number_parser(
        Row(line, [cells[column] for column in number_columns if column < len(cells)]) for line, cells in table.rows()
    )
    capacity = table.text.count("\n", table.data_start) + 1
    lines = np.empty(capacity, np.int32)
    values = {name: np.empty(capacity) for name in numbers}
    encoders = {column: _LabelEncoder(table, capacity) for column in (*labels.values(), *optional_labels)}
    count, last_frame = 0, None
    for first_line, chunk in _chunks(table):
        frame = _parse_plain(table, chunk, first_line, numbers, list(encoders), list(labels.values()), parser.mark)
        if frame is None:
            frame = _parse_as_text(table, chunk, first_line, [*number_columns, *labels.values()])
        if frame.empty:
            continue
        rows = slice(count, count + len(frame))
        lines[rows] = frame.index
        for name, spec in numbers.items():
            cells = frame[spec.column].to_numpy()
            if cells.dtype == object:
                cells = parser.parse(cells.tolist(), frame.index.tolist(), name, spec.unit, spec.optional)
            values[name][rows] = to_result_unit(cells + 0.0, spec.unit if spec.convert else None)  # + 0.0: no -0.0
        for column, encoder in encoders.items():
            encoder.add(frame[column], rows)
        count, last_frame = rows.stop, frame
    if last_frame is None:
        raise EmptyFileError(f"{table.place}: there are no rows of data; save or export the file again")
    columns = Columns(
        lines[:count],
        {name: array[:count] for name, array in values.items()},
        {column: encoder.finish(count) for column, encoder in encoders.items()},
    )
    for name, column in labels.items():
        _check_labels(table, columns, name, column, encoders[column].spellings)
    _refuse_summary_row(table, last_frame)
    table.warnings += islice(_data_above_header(table, number_columns), 1)
    return columns


def _chunks(table: Table) -> Iterator[tuple[int, str]]:
    """Yield the text of the data in chunks of whole rows, each with the number of its first line."""
    text, start, line = table.text, table.data_start, table.data_line
    while start < len(text):
        end = text.find("\n", start + CHUNK_CHARACTERS) + 1 or len(text)
        for _ in range(MAX_LINES_IN_ROW):
            if text.find('"', start, end) < 0 or text.count('"', start, end) % 2 == 0:
                break
            end = text.find("\n", end) + 1 or len(text)  # a quoted cell goes on in the next line
        yield line, text[start:end]
        start, line = end, line + text.count("\n", start, end)


def _parse_plain(
    table: Table,
    chunk: str,
    first_line: int,
    numbers: Mapping[str, NumberColumn],
    labels: list[int],
    required_labels: list[int],
    decimal_mark: str,
) -> "pd.DataFrame | None":
    """Return a chunk's rows, indexed by line and with their numbers parsed, or None unless all rows are plain."""
    import pandas as pd

    if any(mark in chunk for mark in "#%`"):
        chunk = _PLAIN_COMMENT.sub("", chunk)
        if COMMENT.search(chunk):
            return None
    text = chunk.lstrip("\n")
    try:
        frame = pd.read_csv(
            io.BytesIO(text.encode()),
            sep=r"\s+" if table.separator == WHITESPACE else table.separator,
            header=None,
            dtype=dict.fromkeys(labels, object),
            decimal=decimal_mark,
            na_values=[""],
            keep_default_na=False,
            skipinitialspace=True,
            skip_blank_lines=False,  # so that rows and lines correspond
            low_memory=False,
        )
    except ValueError:  # such as a row that is longer than the first
        return None
    if '"' in text and len(frame) != text.removesuffix("\n").count("\n") + 1:  # a cell with a line end in it
        return None
    frame.index += first_line + len(chunk) - len(text)
    is_empty = frame.isna().to_numpy()
    has_data = ~is_empty.all(axis=1)
    width = len(table.names)
    if frame.shape[1] < width or not is_empty[:, width:].all():
        return None
    required = [*required_labels, *(spec.column for spec in numbers.values() if not spec.optional)]
    if (is_empty[:, range(width) if table.separator == WHITESPACE else required].any(axis=1) & has_data).any():
        return None
    for spec in numbers.values():
        cells = frame[spec.column]
        if cells.dtype.kind not in "if" or (np.abs(cells.to_numpy(float)) > LARGEST).any():
            return None
    return frame if has_data.all() else frame.iloc[np.flatnonzero(has_data)]


def _parse_as_text(table: Table, chunk: str, first_line: int, needed: list[int]) -> "pd.DataFrame":
    """Return a chunk's rows as text, indexed by line, without repeats of the header."""
    import pandas as pd

    width, rows = len(table.names), {}
    for line, cells in parse_rows(table.source, lines_of(chunk), first_line, table.separator, width):
        if list(map(str.strip, cells)) == table.names:
            continue
        # With whitespace between the cells, there is no telling which cell of a short row is missing.
        if len(cells) > width or (len(cells) < width and table.separator == WHITESPACE):
            hint = ", with decimal points" if table.separator == "," else ""
            raise ConfigError(
                f"{table.source}:{line}: {len(cells)} cells, where the table has {width} columns; "
                f"give each row one cell for each column{hint}"
            )
        cells += [""] * (width - len(cells))
        # A row that is empty in several needed columns only holds something that stands beside the table.
        if len(needed) == 1 or any(cells[column].strip() for column in needed):
            rows[line] = cells
    return pd.DataFrame(list(rows.values()), index=list(rows), dtype=object)


class _LabelEncoder:
    """Collects one column of labels, a chunk at a time."""

    def __init__(self, table: Table, capacity: int) -> None:
        self._source = table.source
        self._codes = np.empty(capacity, np.int32)
        self.spellings: dict[str, int] = {}  # each distinct cell, and its code

    def add(self, cells: "pd.Series", rows: slice) -> None:
        """Store the cells of one chunk."""
        codes, distinct = cells.factorize(use_na_sentinel=False)
        texts = [cell if isinstance(cell, str) else "" for cell in distinct.tolist()]
        self._codes[rows] = np.array([self.spellings.setdefault(text, len(self.spellings)) for text in texts])[codes]
        if len(self.spellings) > MAX_LABELS:
            raise ConfigError(f"{self._source}: a column has over {MAX_LABELS:,} labels; check the column names")

    def finish(self, count: int) -> Labels:
        """Return the labels of the `count` rows, with one name for all spellings of a label."""
        normalized = [normalize_label(cell) for cell in self.spellings]
        names = sorted(set(normalized), key=natural_key)
        position = {name: index for index, name in enumerate(names)}
        new_codes = np.array([position[name] for name in normalized], np.int32)
        return Labels(new_codes[self._codes[:count]], tuple(names))


def _check_labels(table: Table, columns: Columns, name: str, column: int, spellings: Mapping[str, int]) -> None:
    """Refuse an empty or ambiguous label, and warn of a likely typo."""
    codes, names = columns.labels[column]
    if "" in names:
        line = columns.lines[np.argmax(codes == names.index(""))]
        raise ConfigError(f"{table.source}:{line}: the {name} is empty; write it in every row")
    for cell in spellings:
        if _MAYBE_THOUSANDS.fullmatch(cell.strip()) and (label := normalize_label(cell)) in spellings:
            raise ConfigError(
                f'{table.source}: the {name} "{shorten(cell)}" may be {label} or {label}000; '
                "save the file without thousands separators"
            )
    table.warnings += typo_warnings(table.source, name, names)


def _refuse_summary_row(table: Table, frame: "pd.DataFrame") -> None:
    """Refuse a last row of totals, which would pass for one more unit or protocol."""
    for column, cell in frame.iloc[-1].items():
        if _SUMMARY_LABEL.fullmatch(str(cell).strip()) and (frame[column] == cell).sum() == 1:
            line = frame.index[-1]
            raise ConfigError(f'{table.source}:{line}: "{shorten(cell)}" looks like a summary row; delete it')


def _data_above_header(table: Table, number_columns: list[int]) -> Iterator[str]:
    """Yield a warning for each line above the header that looks like a row of data."""
    for number, line in zip(range(1, table.header_line), lines_of(table.text), strict=False):
        cells = [] if COMMENT.match(line) else split_line(line, table.separator)
        if len(cells) == len(table.names) and all(is_number(cells[column]) for column in number_columns):
            yield (
                f"{table.source}:{number}: this looks like data but is above the header, so it is not read; "
                "move the header up, or start the line with #"
            )
