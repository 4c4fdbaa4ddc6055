"""The commands `stprun simulate` and `stprun sweep`."""

import sys
from typing import Annotated

import typer

import stprun
from stprun.cli.options import ConfigFile, Jobs, Scheduler, Settings, load, say
from stprun.errors import SimulationError

Output = Annotated[
    str | None,
    typer.Option("--output", "-o", metavar="FILE.h5", help="The result file. By default results/<config name>.h5."),
]
DEFAULT_OUTPUT = "results/{}.h5"


def simulate(
    config: ConfigFile,
    output: Output = None,
    settings: Settings = None,
    jobs: Jobs = None,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing result.")] = False,
) -> None:
    """Run a config at each of its levels, and compare them."""
    loaded = load(config, settings)
    from stprun.cli.table import print_result

    output = output or DEFAULT_OUTPUT.format(config.stem)
    with stprun.simulate(loaded, output, jobs, force, progress=True) as result:
        say(f"wrote {output}")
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
    scheduler: Scheduler = None,
    force: Annotated[bool, typer.Option("--force", help="Start again, instead of resuming.")] = False,
) -> None:
    """Run a config at every point of a grid.

    The axes come from the config's `sweep` block and from --grid. If a sweep is stopped, the same command runs the
    points that are missing.
    """
    loaded = load(config, settings, grids)
    from stprun.cli.table import print_result

    output = output or DEFAULT_OUTPUT.format(config.stem)
    failure = None
    try:
        result = stprun.sweep(loaded, output, jobs, force, progress=True, scheduler=scheduler)
    except SimulationError as error:
        if error.result is None:
            raise
        result, failure = error.result, error
    with result:
        state = "has failed points" if failure else "is complete"
        say(f"{output} {state}; `stprun show` prints its points, with --csv as CSV")
        print_result(result, output)
    if failure:
        sys.stdout.flush()
        raise failure
