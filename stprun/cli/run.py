"""`stprun simulate` and `stprun sweep`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from stprun.cli.options import ConfigFile, Settings, load
from stprun.errors import SimulationError

Output = Annotated[
    str | None,
    typer.Option("--output", "-o", metavar="FILE.h5", help="The result file. By default results/<config name>.h5."),
]
Jobs = Annotated[int | None, typer.Option("--jobs", metavar="N", help="Threads to use. By default all cores.")]


def _default_output(config: Path) -> str:
    return f"results/{config.stem}.h5"


def simulate(
    config: ConfigFile,
    output: Output = None,
    settings: Settings = None,
    jobs: Jobs = None,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing result.")] = False,
) -> None:
    """Run a config at each of its levels, and compare them."""
    loaded, output = load(config, settings), output or _default_output(config)
    from stprun.cli.table import print_result
    from stprun.run.api import simulate

    with simulate(loaded, output, jobs, force, progress=True) as result:
        print(f"wrote {output}", file=sys.stderr)
        print_result(result, output)


def sweep(
    config: ConfigFile,
    output: Output = None,
    settings: Settings = None,
    grids: Annotated[
        list[str] | None,
        typer.Option("--grid", metavar="PATH=V1,V2,...", help="Add an axis, as in populations.E.size=100,300."),
    ] = None,
    jobs: Jobs = None,
    scheduler: Annotated[
        str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster at this address.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Start again, in place of resuming.")] = False,
) -> None:
    """Run a config at every point of a grid.

    The axes come from the config's `sweep` block and from --grid. If a sweep is stopped, the same command runs the
    points that are missing.
    """
    loaded, output = load(config, settings, grids), output or _default_output(config)
    from stprun.cli.table import print_result
    from stprun.run.api import sweep

    if scheduler:
        import logging

        logging.disable()  # Dask logs tracebacks for what the error below explains
    failure = None
    try:
        result = sweep(loaded, output, jobs, force, progress=True, scheduler=scheduler)
    except SimulationError as error:
        if error.result is None:
            raise
        result, failure = error.result, error
    with result:
        state = "has failed points" if failure else "is complete"
        print(f"{output} {state}; `stprun show` prints its points, with --csv as CSV", file=sys.stderr)
        print_result(result, output)
    if failure:
        sys.stdout.flush()
        raise failure
