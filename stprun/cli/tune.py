"""`stprun tune`."""

import json
import sys
from typing import TYPE_CHECKING, Annotated, Any

import typer

from stprun.cli.options import ConfigFile, Settings, load
from stprun.cli.run import Jobs
from stprun.errors import SimulationError

if TYPE_CHECKING:
    from stprun.tuning.tune import Tuned


def tune(
    config: ConfigFile,
    output: Annotated[
        str | None,
        typer.Option("--output", "-o", metavar="TUNED.yaml", help="By default <config name>_tuned.yaml, beside it."),
    ] = None,
    settings: Settings = None,
    jobs: Jobs = None,
    scheduler: Annotated[
        str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster at this address.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, in s, Hz and mV.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing file.")] = False,
) -> None:
    """Find values that give the wanted activity.

    The config's `tune` block says what to vary and what to match. The config is written again with the values found,
    even if a target is missed; the exit code is then 1. Ctrl-C keeps the best values so far.
    """
    loaded, output = load(config, settings), output or str(config.with_name(f"{config.stem}_tuned.yaml"))
    from stprun.tuning.tune import tune

    if scheduler:
        import logging

        logging.disable()  # Dask logs tracebacks for what our own error explains
    tuned = tune(loaded, output, jobs, force, progress=True, scheduler=scheduler)
    print(f"wrote {output}, after {tuned.runs:,} runs", file=sys.stderr)
    if as_json:
        keys = ("reached", "values", "matches", "level", "runs", "notes")
        print(json.dumps({key: getattr(tuned, key) for key in keys}, indent=2))
    else:
        _print_tables(tuned)
    if not tuned.reached:
        sys.stdout.flush()
        raise SimulationError(f"missed: {text}" for text in tuned.misses)


def _print_tables(tuned: "Tuned") -> None:
    _print_table([["value", "before", "tuned"], *([path, *texts] for path, texts in tuned.changes.items())])
    levels = {tuned.level: ("value", "sem")}
    levels |= {"micro": ("micro", "micro_sem")} if "micro" in tuned.config.levels else {}
    rows = [["statistic", "target", *(word for level in levels for word in (level, "off by")), ""]]
    for match in tuned.matches:
        cells = (cell for value, error in levels.values() for cell in _cells(match[value], match[error], match))
        name = match["name"] + f" ({match['unit']})" * (match["unit"] != "1")
        rows.append([name, f"{match['target']:.5g}", *cells, "reached" if match["reached"] else "missed"])
    print()
    _print_table(rows)


def _cells(value: float | None, error: float | None, match: dict[str, Any]) -> tuple[str, str]:
    from stprun.cli.table import with_error

    if value is None:
        return "no value", ""
    return with_error(value, error), f"{100 * (value / match['target'] - 1):+.1f} %" if match["target"] else ""


def _print_table(rows: list[list[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
