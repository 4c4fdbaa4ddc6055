"""Text to cells, a block of rows at a time, so that memory holds few Python objects at once."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path

from stprun.errors import ConfigError

SPACES, ONE_COLUMN = " ", "\n"  # separators beside the comma, the semicolon and the tab
BLOCK_CHARACTERS = 2**18
BLOCK_ROWS = 2**13

Row = tuple[int, list[str]]  # the line's number and its cells
Block = tuple[Sequence[int], list[Sequence[str]]]  # the lines' numbers, and each column's cells

# A spreadsheet's error value, such as #N/A, starts like a comment and is none.
_COMMENT = re.compile(r"\s*(?:#(?![A-Z/0]+[!?]|N/A)|%|```)")


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def pieces(text: str, start: int) -> Iterator[str]:
    """`text` from `start` on, in pieces of whole lines that each end with a line end."""
    while start < len(text):
        end = text.find("\n", start + BLOCK_CHARACTERS) + 1 or len(text)
        yield text[start:end] if text[end - 1] == "\n" else text[start:end] + "\n"
        start = end


def lines_of(text: str, start: int = 0) -> Iterator[str]:
    return (line for piece in pieces(text, start) for line in piece.split("\n")[:-1])


def split(line: str, separator: str) -> list[str]:
    """The cells of a line that is looked at alone, such as a possible header."""
    try:
        return next(_reader([line], separator), [])
    except csv.Error:
        return [line.strip()]


def _reader(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    if separator == SPACES:
        lines = (line.replace("\t", " ").strip() for line in lines)
    delimiter = "\0" if separator == ONE_COLUMN else separator
    for line in (lines := iter(lines)):
        if '"' in line:
            cells = next(csv.reader(_continued(line, lines), delimiter=delimiter, skipinitialspace=True))
        else:
            cells = line.split(None if separator == SPACES else delimiter)
        while cells and not cells[-1].strip():
            cells.pop()
        yield cells


def _continued(line: str, rest: Iterator[str]) -> Iterator[str]:
    """A quoted cell may run over a few lines. One that never ends would swallow the rest of the file."""
    yield line + "\n"
    yield from (each + "\n" for each in islice(rest, 3))
    raise csv.Error


def rows(path: Path, lines: Iterable[str], first: int, separator: str, width: int = 0) -> Iterator[Row]:
    """The rows that have a value, without empty cells at their ends. `lines` begin with line number `first`."""
    number = first - 1

    def counted() -> Iterator[str]:
        nonlocal number
        for line in lines:
            number += 1
            if not is_comment(line):
                yield line
            elif width > 1 and re.match(r"\s*[#%][^\s#%].*[0-9]", line) and len(split(line, separator)) == width:
                raise ConfigError(
                    f"{path}:{number}: this may be a comment, or a row whose label starts with {line.strip()[0]}; "
                    "put a space after the mark of a comment, or quotes around a label"
                )
            else:
                yield ""

    start = first
    try:
        for cells in _reader(counted(), separator):
            if cells:
                yield start, cells
            start = number + 1
    except csv.Error:
        raise ConfigError(f"{path}:{start}: a quote (\") opens here and doesn't close; close or delete it") from None


def blocks(path: Path, text: str, start: int, first: int, separator: str, header: Sequence[str]) -> Iterator[Block]:
    """The rows from `text[start]` on, which is on line `first`, as columns. Repeats of the header are left out."""
    for piece in pieces(text, start):
        if (bare := _unquoted(piece, separator)) is None:  # a quoted cell may go on in the next piece
            yield from _checked_blocks(path, lines_of(text, start), first, separator, header)
            return
        count = piece.count("\n")
        if columns := _regular_columns(bare, count, separator, header):
            yield range(first, first + count), columns
        else:
            yield from _checked_blocks(path, lines_of(piece), first, separator, header)
        start, first = start + len(piece), first + count


def _unquoted(piece: str, separator: str) -> str | None:
    """`piece` without its quotes, or None if they do more than wrap cells that would be the same without them."""
    if '"' not in piece:
        return piece
    parts, borders = piece.split('"'), {separator, "\n"}
    inside = "".join(parts[1::2])
    openings = piece.startswith('"') + sum(piece.count(border + '"') for border in borders)
    needless = separator != SPACES and len(parts) == 2 * openings + 1 and not any(each in inside for each in borders)
    return "".join(parts) if needless else None


def _regular_columns(piece: str, count: int, separator: str, header: Sequence[str]) -> list[Sequence[str]] | None:
    """The fast way, in one split, for a piece of nothing but full rows."""
    width = len(header)
    if any(mark in piece for mark in ("#", "%", "`", max(header, key=len) or "#")):
        return None
    gap = "\0" if separator == ONE_COLUMN else separator
    # Each line's end becomes a cell, and these cells line up only if all rows are equally long.
    cells = piece.replace("\n", f"{gap}\1{gap}").split(None if separator == SPACES else gap)
    size = count * (width + 1)
    if len(cells) - size not in (0, 1) or cells[width : size : width + 1].count("\1") != count:
        return None
    columns: list[Sequence[str]] = [cells[index : size : width + 1] for index in range(width)]
    return columns if any(all(map(str.strip, column)) for column in columns) else None


def _checked_blocks(
    path: Path, lines: Iterable[str], first: int, separator: str, header: Sequence[str]
) -> Iterator[Block]:
    width, names = len(header), list(header)
    body = (row for row in rows(path, lines, first, separator, width) if row[1] != names)
    while some := list(islice(body, BLOCK_ROWS)):
        for number, cells in some:
            # With spaces between the cells there is no telling which one is missing.
            if len(cells) > width or (len(cells) < width and separator == SPACES):
                hint = ", with decimal points" if separator == "," else ""
                raise ConfigError(
                    f"{path}:{number}: {len(cells)} cells, where the table has {width} columns; "
                    f"give each row one cell for each column{hint}"
                )
            cells += [""] * (width - len(cells))
        yield [number for number, _ in some], list(zip(*(cells for _, cells in some), strict=True))
