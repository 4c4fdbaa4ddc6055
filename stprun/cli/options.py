"""The options that several commands share, and how they become a config."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stprun.errors import ConfigError, printable, shorten

if TYPE_CHECKING:
    from stprun.config.load import Config

ConfigFile = Annotated[Path, typer.Argument(metavar="CONFIG", help="The YAML config. `stprun init` writes one.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="PATH=VALUE", help="Change a value, as in populations.E.size=300. May be repeated."),
]
Only = Annotated[
    list[str] | None,
    typer.Option("--only", metavar="NAME,...", help="Only these parts of a result, as in E,EE.y. May be repeated."),
]
Jobs = Annotated[int | None, typer.Option("--jobs", metavar="N", help="Threads to use. By default all cores.")]


def _silence_dask(address: str | None) -> str | None:
    """Turn logging off if a cluster is used, since Dask logs tracebacks for what stprun's own error explains."""
    if address:
        import logging

        logging.disable()
    return address


Scheduler = Annotated[
    str | None,
    typer.Option(
        "--scheduler", metavar="ADDRESS", callback=_silence_dask, help="Run on the Dask cluster at this address."
    ),
]


def say(text: str) -> None:
    """Print one line on standard error, with any control characters escaped."""
    print(printable(text), file=sys.stderr, flush=True)


def load(path: Path, settings: list[str] | None, grids: list[str] | None = None) -> "Config":
    """Return the config with --set and --grid applied. Raises ConfigError with the problems of all three."""
    from stprun.config.load import load_file

    changes: list[tuple[str, str, object]] = []  # the option as typed, a path, and its new value
    problems: list[str] = []
    for flag, texts in (("--set", settings), ("--grid", grids)):
        for text in texts or ():
            place = f"{flag} {shorten(text)}"
            try:
                key, value = _parse_change(flag, text, place)
                if flag == "--grid" and any(key == earlier for _, earlier, _ in changes):
                    raise ValueError("this path has a --grid already; keep one")
                changes.append((place, key, value))
            except ConfigError as error:
                problems += error.problems
            except ValueError as error:
                problems.append(f"{place}: {error}")
    try:
        config = load_file(path, changes)
    except ConfigError as error:
        problems += error.problems
    if problems:
        raise ConfigError(problems)
    return config


def _parse_change(flag: str, text: str, place: str) -> tuple[str, object]:
    """Return the path and the value that one --set or --grid changes. Raises ValueError."""
    from stprun.config.document import parse_value
    from stprun.config.grid import axis_name
    from stprun.keys.paths import parse_path

    key, _, written = (part.strip() for part in text.partition("="))
    if not written:
        example = "300" if flag == "--set" else "100,300"
        raise ValueError(f"there is no value; write it like {flag} populations.E.size={example}")
    if flag == "--set":
        return key, parse_value(written, place)
    has_one_bracket = written.count("[") + written.count("{") == 1
    is_list_or_range = has_one_bracket and (written[0] == "[" or (written[0] == "{" and "from" in written))
    values = parse_value(written if is_list_or_range else f"[{written}]", place)
    return f"sweep.{axis_name(parse_path(key))}", {key: values}
