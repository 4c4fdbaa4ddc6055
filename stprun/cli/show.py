"""`stprun show`."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from stprun.cli.options import Only
from stprun.errors import ConfigError, warn

if TYPE_CHECKING:
    from stprun.results.result import Result


def show(
    file: Annotated[Path, typer.Argument(metavar="FILE.h5", help="A result of simulate, sweep or analyze.")],
    as_csv: Annotated[bool, typer.Option("--csv", help="Print tidy CSV, in s, Hz and mV.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the same rows as JSON.")] = False,
    as_config: Annotated[bool, typer.Option("--config", help="Print the config that reruns this result.")] = False,
    check: Annotated[bool, typer.Option("--check", help="Read the whole file, and say if it is damaged.")] = False,
    only: Only = None,
    everything: Annotated[bool, typer.Option("--all", help="Print the whole table, and each member.")] = False,
) -> None:
    """Print the statistics in a result file."""
    if as_csv + as_json + as_config + check > 1:
        raise ConfigError("--csv, --json, --config and --check each choose the output; give one of them")
    if only and (as_config or check):
        raise ConfigError("--only: --config and --check take the whole result; leave it out")
    from stprun.cli.table import print_result
    from stprun.results.result import file_of, open_result
    from stprun.results.rows import rows
    from stprun.results.series import words_in

    with open_result(file) as result:
        if as_config:
            _print_config(result, file)
            return
        if check:
            file_of(result).check()
        for note in () if check else result.notes:
            warn(note)
        if not result.complete:
            warn(f"{file}: some points are pending or have failed; the same `stprun sweep` command tries them again")
        if check:
            unchecked = "can be read, but it has no checksums to show whether their values are intact"
            print(f"{file}: all {len(result):,} datasets {'are intact' if file_of(result).contents else unchecked}")
        elif as_csv:
            _print_csv(rows(result, words_in(only)))
        elif as_json:
            head = {key: result.attrs[key] for key in ("kind", "seed")} | {"axes": result.axes}
            _print_json(head, rows(result, words_in(only)))
        else:
            print_result(result, file, words_in(only), everything)


def _print_config(result: "Result", file: Path) -> None:
    from stprun.results.result import config_text

    arrays = [name for name in result if name.startswith("array-")]
    for name in arrays:
        print(
            f"# {name}, of {' x '.join(map(str, result.spec(name).shape))} numbers, is too large for this text, "
            "which reads it from the result. To get it out, in Python:\n"
            f"#     numpy.save({name + '.npy'!r}, stprun.open_result({str(file)!r})[{name!r}])"
        )
    print(config_text(result, file), end="")


def _print_csv(rows: Iterable[dict[str, Any]]) -> None:
    import csv

    def as_text(value: Any) -> Any:
        """A spreadsheet would take such a beginning for a formula."""
        return f"'{value}" if isinstance(value, str) and value.lstrip()[:1] in tuple("=+-@") else value

    writer = csv.writer(sys.stdout, lineterminator="\n")
    for number, row in enumerate(rows):
        if number == 0:
            writer.writerow(map(as_text, row))
        writer.writerow(map(as_text, row.values()))


def _print_json(head: dict[str, Any], rows: Iterable[dict[str, Any]]) -> None:
    """Row by row, since a sweep can have millions."""
    import json

    print(json.dumps(head)[:-1] + ', "rows": [', end="")
    for number, row in enumerate(rows):
        print("," * bool(number) + "\n " + json.dumps(row), end="")
    print("\n]}")
