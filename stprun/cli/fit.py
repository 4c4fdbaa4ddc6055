"""`stprun fit`: STP parameters from recorded amplitudes."""

from pathlib import Path
from typing import Annotated

import typer

from stprun.errors import ConfigError, shorten


def fit(
    data: Annotated[
        Path,
        typer.Argument(
            metavar="DATA.csv",
            help="A table (text or .xlsx) with a row for each pulse (protocol, t_ms and amplitude, or frequency, "
            "pulse and amplitude) or for each train (frequency, Pulse1, Pulse2, ...). An empty amplitude is a pulse "
            "that wasn't measured.",
        ),
    ],
    free_u0: Annotated[
        bool, typer.Option("--free-u0", help="Fit the resting release probability U0 too (default: U0 = U).")
    ] = False,
    fix: Annotated[
        list[str] | None,
        typer.Option("--fix", metavar="NAME=VALUE", help="Hold a parameter, as in tau_d=500ms. May be repeated."),
    ] = None,
    by: Annotated[
        list[str] | None,
        typer.Option("--by", metavar="COLUMN", help="Fit each label of a column, or each sheet. May be repeated."),
    ] = None,
    pool: Annotated[
        bool, typer.Option("--pool", help="Fit one synapse to groups, such as cells, even if they differ.")
    ] = False,
    json: Annotated[bool, typer.Option("--json", help="Print JSON, with times in s.")] = False,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE.png", help="Draw data and fit, as .png, .pdf or .svg."),
    ] = None,
) -> None:
    """Fit U, tau_d, tau_f and the scale A to recorded amplitudes, with 95 % intervals."""
    import stprun
    from stprun.fitting import report

    fixed = _parse_assignments(fix or [])
    if output is not None:
        if output.exists() and data.exists() and output.samefile(data):
            raise ConfigError(f"{output}: this is the table itself; choose another name with -o")
        from stprun.plotting import style

        style.check_output(output)
    fits = stprun.fit(data, free_u0, by=by or None, pool=pool, fix=fixed, progress=True)
    if json:
        typer.echo(report.as_json(fits))
    elif isinstance(fits, dict):
        columns = shorten("/".join(by or ()))
        typer.echo("\n\n\n".join(f"{columns} = {shorten(label)}: {report.as_text(fits[label])}" for label in fits))
    else:
        typer.echo(report.as_text(fits))
    if output is not None:
        style.save(stprun.plot(fits), output)
        typer.echo(f"wrote {output}", err=True)


def _parse_assignments(assignments: list[str]) -> dict[str, str]:
    """Return the values of the --fix options by name."""
    values: dict[str, str] = {}
    for assignment in assignments:
        name, equals, value = map(str.strip, assignment.partition("="))
        if not equals:
            raise ConfigError(f'--fix: "{shorten(assignment)}" has no "="; write it like tau_d=500ms')
        if name in values:
            raise ConfigError(f"--fix: {shorten(name)} is given twice; keep one of the values")
        values[name] = value
    return values
