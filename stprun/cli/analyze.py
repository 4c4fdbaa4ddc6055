"""`stprun analyze`: fixed points and bifurcations."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from stprun.cli.options import ConfigFile, Settings, load
from stprun.errors import ConfigError, shorten, warn


def analyze(
    config: ConfigFile,
    settings: Settings = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, with all eigenvalues.")] = False,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE.h5",
            help="Write a result for plot and show. With a one-axis sweep in the config, it holds the branches.",
        ),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing result.")] = False,
    start: Annotated[
        list[str] | None,
        typer.Option(
            "--start",
            metavar="NAME=RATES",
            help="Skip the search, and take the fixed point near these rates, as in E=5Hz or ring=1,8,1 (in Hz, one "
            "for each member). May be repeated.",
        ),
    ] = None,
) -> None:
    """Find the fixed points of macro1 and macro2, and their stability.

    With -o and a one-axis sweep in the config, each branch is followed round its folds, and its saddle-node
    and Hopf points are marked.
    """
    loaded = load(config, settings)
    from stprun.run.analyze import Request
    from stprun.run.progress import Progress
    from stprun.theory import report

    request = Request(loaded, dict(map(_rates, start)) if start else None, Progress(True))
    if output is None:
        found = request.answer(follow=False)
    else:
        found, _ = request.into(output, force)
        print(f"wrote {output}", file=sys.stderr)
    kept = loaded.variables()
    print(json.dumps(report.as_json(found, kept)) if as_json else report.as_text(found, kept), flush=True)
    for note in found.notes:
        print(f"note: {note}", file=sys.stderr)
    for text in found.warnings:
        warn(text)


def _rates(text: str) -> tuple[str, Any]:
    name, _, rates = (part.strip() for part in text.partition("="))
    if not rates:
        raise ConfigError(f"--start {shorten(text)}: expected a population and its rates; write it like --start E=5Hz")
    return name, [each.strip() for each in rates.strip("[]").split(",")]
