"""The command `stprun tune`."""

import json
import sys
from typing import TYPE_CHECKING, Annotated

import typer

import stprun
from stprun.cli.options import ConfigFile, Jobs, Scheduler, Settings, load, say
from stprun.errors import SimulationError, printable

if TYPE_CHECKING:
    from stprun.tuning.tune import Tuned

JSON_KEYS = ("reached", "values", "matches", "level", "runs", "notes")


def tune(
    config: ConfigFile,
    output: Annotated[
        str | None,
        typer.Option("--output", "-o", metavar="TUNED.yaml", help="By default <config name>_tuned.yaml, beside it."),
    ] = None,
    settings: Settings = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, in s, Hz and mV.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing file.")] = False,
) -> None:
    """Find values that give the wanted activity.

    The config's `tune` block says what to vary and what to match. The config is written again with the values found,
    even if a target is missed; the exit code is then 1. Ctrl-C keeps the best values so far.
    """
    loaded = load(config, settings)
    output = output or str(config.with_name(f"{config.stem}_tuned.yaml"))
    tuned = stprun.tune(loaded, output, jobs, force, progress=True, scheduler=scheduler)
    say(f"wrote {output}, after {tuned.runs:,} runs")
    if as_json:
        print(json.dumps({key: getattr(tuned, key) for key in JSON_KEYS}, indent=2))
    else:
        _print_table([["value", "before", "tuned"], *([path, *texts] for path, texts in tuned.changes.items())])
        print()
        _print_table(_match_rows(tuned))
    if not tuned.reached:
        sys.stdout.flush()
        raise SimulationError(f"missed: {text}" for text in tuned.misses)


def _match_rows(tuned: "Tuned") -> list[list[str]]:
    from stprun.results.table import with_error

    def cells(value: float | None, error: float | None, target: float) -> list[str]:
        if value is None:
            return ["no value", ""]
        return [with_error(value, error), f"{100 * (value / target - 1):+.1f} %" if target else ""]

    micro_header = ["micro", "off by"] if "micro" in tuned.config.levels and tuned.level != "micro" else []
    rows = [["statistic", "target", tuned.level, "off by", *micro_header, ""]]
    for match in tuned.matches:
        name = match["name"] if match["unit"] == "1" else f"{match['name']} ({match['unit']})"
        row = [name, with_error(match["target"], match["target_sem"])]
        row += cells(match["value"], match["sem"], match["target"])
        if micro_header:
            row += cells(match["micro"], match["micro_sem"], match["target"])
        rows.append([*row, "reached" if match["reached"] else "missed"])
    return rows


def _print_table(rows: list[list[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print(printable("  ".join(map(str.ljust, row, widths)).rstrip()))
