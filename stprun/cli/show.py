"""`stprun show`."""

import csv
import json
import sys
from collections.abc import Iterable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stprun.cli.options import Only
from stprun.errors import ConfigError, printable, warn

if TYPE_CHECKING:
    from stprun.results.result import Result


def show(
    file: Annotated[Path, typer.Argument(metavar="FILE.h5", help="A result of simulate, sweep or analyze.")],
    as_csv: Annotated[bool, typer.Option("--csv", help="Print tidy CSV, in s, Hz, mV and pA.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the same rows as JSON.")] = False,
    as_config: Annotated[bool, typer.Option("--config", help="Print the config that reruns this result.")] = False,
    check: Annotated[bool, typer.Option("--check", help="Read the whole file, and say if it is damaged.")] = False,
    only: Only = None,
    everything: Annotated[bool, typer.Option("--all", help="Print the whole table, and each member.")] = False,
) -> None:
    """Print the statistics in a result file."""
    if sum([as_csv, as_json, as_config, check]) > 1:
        raise ConfigError("--csv, --json, --config and --check each choose the output; give one of them")
    if only and (as_config or check):
        raise ConfigError("--only: --config and --check take the whole result; leave it out")
    from stprun.cli.table import print_result
    from stprun.progress import Progress
    from stprun.results.result import open_result
    from stprun.results.rows import tidy_rows
    from stprun.results.series import words_in

    with open_result(file) as result:
        if as_config:
            _print_config(result, file)
            return
        if not result.complete:
            warn(f"{file}: some points are pending or have failed; the same `stprun sweep` command tries them again")
        if check:
            _check(result, file)
            return
        for note in result.notes:
            warn(note)
        is_to_file = sys.stdout.seekable() and not sys.stdout.isatty()  # a bar would garble a screen or a pager
        with Progress(None if is_to_file else False).stage("writing the rows", None):
            if as_csv:
                _print_csv(tidy_rows(result, words_in(only)))
            elif as_json:
                head = {"kind": result.kind, "seed": result.attrs["seed"], "axes": result.axes}
                _print_json(head, tidy_rows(result, words_in(only)))
            else:
                print_result(result, file, words_in(only), everything)


def _check(result: "Result", file: Path) -> None:
    from stprun.progress import Progress
    from stprun.results.result import file_of

    with Progress(None).stage("verifying the file", None):
        file_of(result).check()
    if file_of(result).contents:
        verdict = "are intact"
    else:
        verdict = "can be read, but it has no checksums to show whether their values are intact"
    print(printable(f"{file}: all {len(result):,} datasets {verdict}"))


def _print_config(result: "Result", file: Path) -> None:
    from stprun.results.result import config_text

    for name in result:
        if name.startswith("array-"):
            print(
                f"# {name}, of {' x '.join(map(str, result.spec(name).shape))} numbers, is too large for this text, "
                "which reads it from the result. To get it out, in Python:\n"
                f"#     numpy.save({name + '.npy'!r}, stprun.open_result({str(file)!r})[{name!r}])"
            )
    print(config_text(result), end="")


@lru_cache(maxsize=4096)
def _inert(text: str) -> str:
    """Return text that neither a terminal obeys, nor a spreadsheet takes for a formula."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _print_csv(rows: Iterable[Mapping[str, object]]) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    for number, row in enumerate(rows):
        if number == 0:
            writer.writerow(map(_inert, row))
        writer.writerow([_inert(value) if isinstance(value, str) else value for value in row.values()])


def _print_json(head: Mapping[str, object], rows: Iterable[Mapping[str, object]]) -> None:
    """Print row by row, since a sweep can have millions."""
    sys.stdout.write(json.dumps(head).removesuffix("}") + ', "rows": [')
    separator = "\n "
    for row in rows:
        sys.stdout.write(separator + json.dumps(row))
        separator = ",\n "
    sys.stdout.write("\n]}\n")
