"""`stprun analyze`: fixed points and bifurcations."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stprun.cli.options import ConfigFile, Settings, load
from stprun.errors import ConfigError, warn

if TYPE_CHECKING:
    from stprun.config.load import Config
    from stprun.theory.analysis import Analysis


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

    found = analysis.analyze(loaded) if output is None else _analyze_into(output, loaded, force)
    print(json.dumps(report.as_json(found)) if as_json else report.as_text(found), flush=True)
    for note in found.notes:
        print(f"note: {note}", file=sys.stderr)
    for text in found.warnings:
        warn(text)


def _analyze_into(output: Path, config: "Config", force: bool) -> "Analysis":
    from stprun import files
    from stprun.config.inputs import Inputs
    from stprun.config.resolve import resolve
    from stprun.runner.checks import output_path
    from stprun.storage import branches
    from stprun.theory import analysis

    if output.suffix.lower().removeprefix(".") in files.PICTURE_FORMATS:
        raise ConfigError(f"{output}: analyze writes a result, not a picture; end it in .h5, then use `stprun plot`")
    resolve(config, inputs := Inputs())
    path = output_path(output, config, inputs)
    with files.claiming(path):
        if not force:
            files.refuse_existing(path)
        found = analysis.analyze(config, follow=True)
        branches.write(path, found, inputs.checksums)
    print(f"wrote {output}", file=sys.stderr)
    return found
