"""A table's text as lines and as rows of cells, with their line numbers."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

from stprun.errors import ConfigError

# Two separators beside the comma, the semicolon, the tab and the bar.
WHITESPACE = " "  # any run of spaces and tabs
NO_SEPARATOR = "\x1f"  # for a single column: no text contains this character

MAX_LINES_IN_ROW = 4  # a quoted cell may contain line ends, but an unclosed quote must not swallow the file

# A spreadsheet's error value, such as #N/A, starts like a comment and is none.
COMMENT = re.compile(r"^[^\S\n]*(?:#(?![A-Z/0]+[!?]|N/A)|%|```)", re.MULTILINE)
_LABEL_LIKE_COMMENT = re.compile(r"\s*[#%][^\s#%].*[0-9]")
_LINE = re.compile(r".*\n|.+")


class Row(NamedTuple):
    line: int
    cells: list[str]  # without the empty cells at its end


def lines_of(text: str, start: int = 0) -> Iterator[str]:
    """Yield the lines of `text` from the character `start` on, with their line ends."""
    return (match[0] for match in _LINE.finditer(text, start))


def split_line(line: str, separator: str) -> list[str]:
    """Return the cells of a line that is looked at alone, such as a possible header."""
    try:
        return _trimmed(next(csv.reader(_spaced([line], separator), delimiter=separator, skipinitialspace=True)))
    except csv.Error:
        return [line.strip()]


def parse_rows(source: str, lines: Iterable[str], first_line: int, separator: str, width: int = 0) -> Iterator[Row]:
    """Yield the rows that are neither empty nor comments.

    A comment such as `#3,0.5` that has the `width` of the table could be a row as well, and is refused.
    """

    def without_comments() -> Iterator[str]:
        for number, line in enumerate(lines, first_line):
            if not COMMENT.match(line):
                yield line
            elif width > 1 and _LABEL_LIKE_COMMENT.match(line) and len(split_line(line, separator)) == width:
                raise ConfigError(
                    f"{source}:{number}: this may be a comment, or a row whose label starts with {line.strip()[0]}; "
                    "put a space after the mark of a comment, or quotes around a label"
                )
            else:
                yield "\n"

    padded = chain(without_comments(), ["\n"] * MAX_LINES_IN_ROW)  # so that an unclosed quote near the end shows too
    reader = csv.reader(_spaced(padded, separator), delimiter=separator, skipinitialspace=True)
    lines_read = 0
    try:
        for cells in reader:
            if reader.line_num - lines_read > MAX_LINES_IN_ROW:
                raise csv.Error
            if _trimmed(cells):
                yield Row(first_line + lines_read, cells)
            lines_read = reader.line_num
    except csv.Error:
        raise ConfigError(
            f"{source}:{first_line + lines_read}: a quote (\") opens here and doesn't close, or a cell is far too "
            "long; check the quotes and the separators"
        ) from None


def _spaced(lines: Iterable[str], separator: str) -> Iterable[str]:
    """Prepare whitespace-separated lines for the csv module, which knows only single separators."""
    return (" ".join(line.split()) for line in lines) if separator == WHITESPACE else lines


def _trimmed(cells: list[str]) -> list[str]:
    """Remove the empty cells at the end of a row in place, and return the row."""
    while cells and not cells[-1].strip():
        cells.pop()
    return cells
