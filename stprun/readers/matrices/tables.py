"""A matrix written out as a table, with or without labels above its columns and before its rows."""

import re
from itertools import islice
from pathlib import Path

import numpy as np

from stprun.errors import ConfigError, shorten
from stprun.readers.labels import normalize_label
from stprun.readers.matrices.edges import SOURCE, TARGET, read_edge_list
from stprun.readers.matrices.members import OTHER_SIDE, Layout, StoredMatrix, find_members, match_labels
from stprun.readers.numbers import FloatArray, are_whole, is_missing, is_number
from stprun.readers.rows import WHITESPACE, Row, lines_of, split_line
from stprun.readers.table import Table, read_table

_INDEX_HEADERS = (["i", "j"], ["j", "i"], ["row", "col"], ["row", "column"])


def read_matrix_table(path: Path, layout: Layout, dataset: str | None, unit: str | None) -> StoredMatrix:
    """Return the matrix in a text file or a workbook, which may also be an edge list."""
    table, other_sheets = read_table(path, (SOURCE, TARGET))
    if _is_edge_list(table, layout):
        stored = read_edge_list(table, layout, dataset, unit)
    elif dataset is not None:
        raise ConfigError(f"{path}: this table holds a single matrix; leave `dataset` out")
    else:
        stored = _read_grid(Table(table.source, table.text, None, table.checksum), layout)
    stored.ignored.extend(other_sheets)
    return stored


def _is_edge_list(table: Table, layout: Layout) -> bool:
    """Return whether the header names a source and a target, and these are not simply the names of members."""
    members = {name.casefold() for names in layout.members.values() for name in names}
    return all(
        any(table.names[column].casefold() not in members for column in table.find_all(role))
        for role in (SOURCE, TARGET)
    )


def _read_grid(table: Table, layout: Layout) -> StoredMatrix:
    above, body = _split_at_numbers(table, layout)
    width = len(body[0].cells)
    header = _choose_header(above, width, layout) or _header_in_comment(table, body[0].line, layout)
    first_cells = [row.cells[0].strip() for row in body]
    has_row_labels = width > 1 and _are_row_labels(first_cells, header, width, layout)
    if has_row_labels:
        body = [Row(line, cells[1:]) for line, cells in body]
        width -= 1
    values = _parse_values(table, body)
    column_labels = header[-width:] if len(header) >= width else []
    if not layout.rows and not has_row_labels:
        _refuse_unnamed_edge_list(table, values, column_labels, layout)
    rows, evidence = _stated_rows(above, header, width, has_row_labels)
    return StoredMatrix(
        values,
        {table.source: table.checksum},
        row_labels=list(map(normalize_label, first_cells)) if has_row_labels else (),
        column_labels=list(map(normalize_label, column_labels)),
        rows=rows,
        rows_evidence=evidence,
    )


def _split_at_numbers(table: Table, layout: Layout) -> tuple[list[list[str]], list[Row]]:
    """Return the cells of the titles and labels above the matrix, and its rows, both without an empty left margin."""
    rows = list(table.rows())
    width = len(rows[-1].cells) if rows else 0
    # A title may have a number in it, as in "animal,3", but then it starts with a word and is short.
    is_title = [_is_name(cells[0]) and len(cells) < width - 1 for _, cells in rows]
    first = next((i for i, row in enumerate(rows) if not is_title[i] and any(map(is_number, row.cells))), None)
    if first is None:
        raise ConfigError(f"{table.source}: there are no rows of numbers; save or export the file again")
    margin = min(next(column for column, cell in enumerate(cells) if cell.strip()) for _, cells in rows[first:])
    rows = [Row(line, cells[margin:]) for line, cells in rows]
    if _is_header_with_numbers(rows[first].cells, rows[first + 1 :], layout):
        first += 1
    return [[cell.strip() for cell in row.cells] for row in rows[:first]], rows[first:]


def _is_header_with_numbers(cells: list[str], below: list[Row], layout: Layout) -> bool:
    """Return whether the first row that has numbers is a header, such as ",0,1,2" or "1,10,3a,V1"."""
    if not below:
        return False
    width, corner = len(below[0].cells), cells[0].strip()
    if not corner or _side_named(corner) or len(cells) == width - 1:
        return layout.fits(len(below), width - 1)
    if _is_name(corner) and any(_is_name(row.cells[0]) for row in below):  # the rows have labels, and so may this one
        return any(map(_is_name, cells[1:])) and layout.fits(len(below), width - 1)
    return any(map(_is_name, cells)) and layout.fits(len(below), width)


def _choose_header(above: list[list[str]], width: int, layout: Layout) -> list[str]:
    """Return the row with the columns' labels. Rows of units or of groups may stand above or below it."""
    members = list({*layout.members["targets"], *layout.members["sources"]})

    def merit(cells: list[str]) -> tuple[int, int]:
        return len(set(find_members(cells, members)) - {None}), len(set(cells[1:]) - {""})

    return max(
        (cells for cells in reversed(above) if len(cells) >= width - 1 and any(cells[1:])), key=merit, default=[]
    )


def _header_in_comment(table: Table, first_line: int, layout: Layout) -> list[str]:
    """Return the labels in a comment above the values, where NumPy's `savetxt` puts them, if they name the members."""
    for line in islice(lines_of(table.text), first_line - 1):
        for separator in (table.separator, WHITESPACE):
            cells = [cell.strip() for cell in split_line(line.lstrip("#% "), separator)]
            if len(cells) > 1 and any(match_labels(cells, members) for members in layout.members.values()):
                return cells
    return []


def _are_row_labels(cells: list[str], header: list[str], width: int, layout: Layout) -> bool:
    """Return whether the first column holds labels. Numbers do only if the header leaves their place free."""
    if all(_is_name(cell) and cell[0].isalpha() for cell in cells):
        return True
    has_free_corner = bool(header) and (len(header) == width - 1 or not header[0] or bool(_side_named(header[0])))
    return (has_free_corner or any(map(_is_name, cells))) and layout.fits(len(cells), width - 1)


def _is_name(cell: str) -> bool:
    """Return whether a cell holds something else than a value, good or bad."""
    return not is_number(cell) and not is_missing(cell) and cell.strip(" +-").lower() not in ("inf", "infinity")


def _side_named(text: str) -> str | None:
    r"""Return the side that a cell such as "source" or "from\to" names first. The latter means rows\columns."""
    first = re.split(r"[\\/|→↓>]|->| vs\.? | x | to (?=\w)", text.strip(" ↓→"))[0]
    return "sources" if SOURCE.matches(first) else "targets" if TARGET.matches(first) else None


def _stated_rows(above: list[list[str]], header: list[str], width: int, has_row_labels: bool) -> tuple[str | None, str]:
    """Return the side that the file says its rows are, and the cell that says so.

    The lowest word above the row labels describes the rows, and a word alone above the values describes the columns.
    """
    for cells in reversed(above):
        filled = [cell for cell in cells if cell]
        if has_row_labels and (len(filled) == 1 or len(cells) > width) and (side := _side_named(cells[0])):
            return side, cells[0]
        if cells is not header and len(filled) == 1 and not cells[0] and (side := _side_named(filled[0])):
            return OTHER_SIDE[side], filled[0]
    return None, ""


def _parse_values(table: Table, body: list[Row]) -> FloatArray:
    parser, width = table.number_parser(body), len(body[0].cells)
    values = []
    for number, (line, cells) in enumerate(body, 1):
        if len(cells) != width:
            raise ConfigError(
                f"{table.source}:{line}: row {number} has {len(cells)} values, and row 1 has {width}; "
                "give all rows the same length, with 0 for a pair that isn't wired"
            )
        try:
            values.append(parser.parse(cells, [line] * width, "value"))
        except ConfigError:
            column = next((column for column, cell in enumerate(cells) if not is_number(cell)), None)
            if column is None:
                raise
            cause = f'"{shorten(cells[column])}" is not a number' if cells[column].strip() else "the cell is empty"
            raise ConfigError(
                f"{table.source}:{line}: row {number}, column {column + 1}: {cause}; "
                "write a plain number, or 0 for a pair that isn't wired"
            ) from None
    return np.array(values)


def _refuse_unnamed_edge_list(table: Table, values: FloatArray, column_labels: list[str], layout: Layout) -> None:
    """Refuse a table that fits as a matrix, but whose first two columns look like the members' numbers."""
    if values.shape[1] < 3 or not layout.fits(*values.shape):
        return
    pairs = values[:, :2]
    has_index_header = [label.casefold() for label in column_labels[:2]] in _INDEX_HEADERS
    holds_indices = are_whole(pairs) and pairs.min() >= 0 and pairs.max() <= max(values.shape)
    is_distinct = len(np.unique(pairs, axis=0)) == len(pairs)
    only_third_has_fractions = values.shape[1] == 3 and not are_whole(values[:, 2])
    if holds_indices and is_distinct and (has_index_header or only_third_has_fractions):
        raise ConfigError(
            f"{table.source}: this may be a matrix or an edge list; for an edge list, name its columns source, target "
            "and weight in a header row, and for a matrix add `rows: targets` or `rows: sources`"
        )
