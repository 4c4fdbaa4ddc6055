"""`stprun analyze`: fixed points and bifurcations."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from stprun.cli.options import ConfigFile, Settings, load
from stprun.errors import ConfigError, warn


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
) -> None:
    """Find the fixed points of macro1 and macro2, and their stability.

    Nothing is simulated. With -o and a one-axis sweep in the config, each branch is followed round its folds, and its
    saddle-node and Hopf points are marked.
    """
    loaded = load(config, settings)
    from stprun.theory import analysis, report

    if output is not None:
        from stprun import files
        from stprun.config.inputs import Inputs
        from stprun.runner.checks import output_path

        if output.suffix.lower() in (".png", ".pdf", ".svg"):
            raise ConfigError(f"{output}: analyze writes a result, not a picture; end it in .h5, then use `stprun plot`")
        inputs = Inputs().add(loaded)
        output = output_path(output, loaded, inputs)
        files.prepare_output(output)
        if output.exists() and not force:
            raise ConfigError(f"{output}: this file exists; add --force to replace it, or name another with -o")
    found = analysis.analyze(loaded, follow=output is not None)
    if output is not None:
        from stprun.storage import branches

        branches.write(output, found, inputs.checksums)
        print(f"wrote {output}", file=sys.stderr)
    print(json.dumps(report.as_json(found)) if as_json else report.as_text(found), flush=True)
    for note in found.notes:
        print(f"note: {note}", file=sys.stderr)
    for text in found.warnings:
        warn(text)
