"""`stprun fit`: STP parameters from recorded amplitudes."""

from pathlib import Path
from typing import Annotated

import typer

from stprun.errors import ConfigError


def fit(
    data: Annotated[
        Path,
        typer.Argument(
            metavar="DATA.csv",
            help="A table (text or .xlsx) with a row for each pulse and the columns protocol, t_ms or t_s, and "
            "amplitude; sweep and pulse are optional. An empty amplitude is a pulse that wasn't measured.",
        ),
    ],
    free_u0: Annotated[
        bool, typer.Option("--free-u0", help="Fit the resting release probability U0 too (default: U0 = U).")
    ] = False,
    json: Annotated[bool, typer.Option("--json", help="Print JSON, with times in s.")] = False,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE.png", help="Draw data and fit, as .png, .pdf or .svg."),
    ] = None,
) -> None:
    """Fit U, tau_d, tau_f and the scale A to recorded amplitudes, with 95 % intervals."""
    from stprun.data.amplitudes import read_amplitudes

    amplitudes = read_amplitudes(data)
    if output is not None:
        if output.exists() and output.samefile(data):
            raise ConfigError(f"{output}: this is the table itself; choose another name with -o")
        from stprun.figures import style

        style.check_output(output)
    from stprun.fitting import report
    from stprun.fitting.fit import fit_amplitudes

    result = fit_amplitudes(amplitudes, free_u0)
    typer.echo(report.as_json(result) if json else report.as_text(result, amplitudes.unit))
    if output is not None:
        from stprun.figures.fit import draw

        style.save(draw(result, amplitudes.unit), output)
        typer.echo(f"wrote {output}", err=True)
