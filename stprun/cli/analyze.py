"""`stprun analyze`: fixed points and bifurcations."""

import json
from pathlib import Path
from typing import Annotated

import typer

from stprun.cli.options import ConfigFile, Settings, load, say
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
    # These are slow to import, so --help and a wrong config don't wait for them.
    from stprun.progress import Progress
    from stprun.run.analyze import Request
    from stprun.theory import report

    request = Request(loaded, dict(map(_parse_start, start)) if start else None, Progress(True))
    if output is None:
        found = request.base_point()
    else:
        found, _ = request.write(output, force)
        say(f"wrote {output}")
    kept = loaded.variables()
    print(json.dumps(report.as_json(found, kept)) if as_json else report.as_text(found, kept), flush=True)
    for note in found.notes:
        say(f"note: {note}")
    for text in found.warnings:
        warn(text)


def _parse_start(text: str) -> tuple[str, list[str]]:
    """Return the population and the rates of one --start. Raises ConfigError."""
    name, _, rates = (part.strip() for part in text.partition("="))
    if not rates:
        raise ConfigError(f"--start {shorten(text)}: expected a population and its rates; write it like --start E=5Hz")
    return name, [rate.strip() for rate in rates.strip("[]").split(",")]
