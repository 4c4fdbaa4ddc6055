"""The command `stprun plot`, which draws a result or the paper's figures."""

import re
from pathlib import Path
from typing import Annotated

import typer

import stprun
from stprun.cli.options import Only, say
from stprun.errors import ConfigError, printable, shorten, suggest
from stprun.files import PICTURE_FORMATS

_FIGURES = tuple(f"fig{number}" for number in range(1, 9))
_QUALITIES = ("quick", "paper")


def plot(
    targets: Annotated[
        list[str],
        typer.Argument(metavar="FILE.h5 | fig1 ... fig8 | all", help="A result, or figures of the paper."),
    ],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            help="For a result, the picture (default: beside it). For figures, their folder (default: figures).",
        ),
    ] = None,
    format: Annotated[str | None, typer.Option(metavar="png|pdf|svg", help="The format (default: png).")] = None,
    quality: Annotated[
        str | None, typer.Option(metavar="quick|paper", help="For figures: how long the runs are (default: quick).")
    ] = None,
    only: Only = None,
    time: Annotated[
        str | None,
        typer.Option(metavar="START,END|all", help="For a run: the span that its traces show, as in 10s,15s."),
    ] = None,
    overlay: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME,...", help="Populations to draw on the same axes, as in E,culture."),
    ] = None,
    jobs: Annotated[int | None, typer.Option(min=1, help="For figures: cores to use (default: all).")] = None,
) -> None:
    """Draw a result, or run and draw the figures of Schmutz, Gerstner and Schwalger (2020)."""
    format, quality = _choice("--format", format, PICTURE_FORMATS), _choice("--quality", quality, _QUALITIES)
    names = [target.lower() for target in targets]
    if all(name in (*_FIGURES, "all") for name in names):
        for option, given in (("--only", only), ("--time", time), ("--overlay", overlay)):
            if given:
                raise ConfigError(f"{option}: the paper's figures have fixed panels; leave it out, or name a result")
        figures = _FIGURES if "all" in names else tuple(dict.fromkeys(names))
        _draw_figures(figures, output or Path("figures"), format or "png", quality or "quick", jobs)
        return
    for target in targets:
        if re.match(r"(?i)fig\W?\d*$", target) and target.lower() not in _FIGURES and not Path(target).exists():
            raise ConfigError(f"{shorten(target)}: the paper has no such figure; choose from fig1 to fig8, or all")
    if len(targets) > 1:
        raise ConfigError(
            f"{shorten(' '.join(targets))}: too many to draw; name one result, or figures such as fig2 fig3"
        )
    for option, value in (("--quality", quality), ("--jobs", jobs)):
        if value is not None:
            raise ConfigError(f"{option}: drawing a result runs nothing; leave it out, or name a figure such as fig6")
    path = Path(targets[0])
    result = stprun.open_result(path)
    picture = _picture_path(path, output, format)
    from stprun.plotting import style
    from stprun.progress import Progress

    style.check_output(picture)
    with Progress(True).stage("drawing", None):
        style.save(stprun.plot(result, only or None, time, overlay or None, progress=True), picture)
    print(printable(str(picture)))


def _choice(option: str, value: str | None, choices: tuple[str, ...]) -> str | None:
    """Return an option's value in lower case. Raises ConfigError if it isn't among the choices."""
    if value is not None and value.lower() not in choices:
        raise ConfigError(f'{option}: unknown value "{shorten(value)}"; {suggest(value, choices)}')
    return value and value.lower()


def _draw_figures(names: tuple[str, ...], folder: Path, format: str, quality: str, jobs: int | None) -> None:
    suffix = folder.suffix.lower().removeprefix(".")
    if suffix in PICTURE_FORMATS and not folder.is_dir():
        raise ConfigError(f"{folder}: for figures, -o names a folder; write -o {folder.parent} --format {suffix}")
    from stprun.plotting import paper

    for name in names:
        path = folder / f"{name}.{format}"
        paper.make(name, path, quality, jobs, report=say)
        print(printable(str(path)), flush=True)


def _picture_path(result: Path, output: Path | None, format: str | None) -> Path:
    """Return where the picture of a result goes. Raises ConfigError."""
    if output is None or output.is_dir() or not output.suffix:
        output = (output or result.parent) / f"{result.stem}.{format or 'png'}"
    if format and output.suffix.lower() != f".{format}":
        raise ConfigError(f"{output}: --format asks for {format}; end the name in .{format}, or leave --format out")
    if output.exists() and output.samefile(result):
        raise ConfigError(f"{output}: this is the result itself; choose another name with -o")
    return output
