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
    by: Annotated[
        list[str] | None,
        typer.Option("--by", metavar="COLUMN", help="Fit each label of a column, or each sheet. May be repeated."),
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="Print JSON, with times in s.")] = False,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE.png", help="Draw data and fit, as .png, .pdf or .svg."),
    ] = None,
) -> None:
    """Fit U, tau_d, tau_f and the scale A to recorded amplitudes, with 95 % intervals."""
    from stprun.readers.amplitudes import read_amplitudes

    amplitudes = read_amplitudes(data, by or ())
    if output is not None:
        if output.exists() and output.samefile(data):
            raise ConfigError(f"{output}: this is the table itself; choose another name with -o")
        from stprun.plotting import style

        style.check_output(output)
    typer.echo(amplitudes.summary, err=True)
    from stprun.fitting import report
    from stprun.fitting.fit import fit_amplitudes
    from stprun.fitting.synapse import fit_groups

    fits = fit_groups(amplitudes, free_u0) if by else {"": fit_amplitudes(amplitudes, free_u0)}
    if json:
        typer.echo(report.as_json(fits if by else fits[""]))
    else:
        titles = [f"{'/'.join(by)} = {shorten(name)}: " if by else "" for name in fits]
        texts = (report.as_text(each, amplitudes.unit) for each in fits.values())
        typer.echo("\n\n\n".join(map(str.__add__, titles, texts)))
    if output is not None:
        from stprun.plotting.fit import draw

        style.save(draw(fits if by else fits[""], amplitudes.unit), output)
        typer.echo(f"wrote {output}", err=True)
