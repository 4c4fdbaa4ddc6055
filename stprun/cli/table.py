"""Printing the table of a result."""

import shlex
import sys
from collections.abc import Sequence
from itertools import chain, islice

from stprun.errors import printable
from stprun.results.datasets import Datasets
from stprun.results.table import MARK, Table, summarise

_MOST_STYLED_ROWS = 200  # rich takes 0.3 ms a row, so a longer table is printed as plain text


def print_result(result: Datasets, file: object, only: Sequence[str] = (), everything: bool = False) -> None:
    """Print what `only` names, or else as much as fits a screen. With `everything`, print every row and member."""
    choice = ["--only", ",".join(only)] if only else []
    command = printable(shlex.join(["stprun", "show", str(file), *choice, "--all"]))
    table = summarise(result, command, only, everything)
    first_rows = list(islice(table.rows, _MOST_STYLED_ROWS + 1))
    table = table._replace(rows=chain(first_rows, table.rows))
    if sys.stdout.isatty() and len(first_rows) <= _MOST_STYLED_ROWS:
        _print_styled(table)
    else:
        sys.stdout.writelines(f"{line}\n" for line in table.lines())


def _print_styled(table: Table) -> None:
    import rich.console
    import rich.table
    from rich.text import Text

    console = rich.console.Console(width=10_000, markup=False, emoji=False, highlight=False)  # never cut a number short
    if table.title:
        console.print(table.title, end="\n\n")
    for header, *rows in table.pages():
        styled = rich.table.Table(*header, box=None, pad_edge=False)
        for row in rows:
            styled.add_row(*(Text(cell, "yellow" if cell.endswith(MARK) else "") for cell in row))
        console.print(styled)
    if table.footer:
        console.print("", *table.footer, sep="\n")
