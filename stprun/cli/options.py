"""Arguments that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from stprun.errors import ConfigError, shorten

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


def load(path: Path, settings: list[str] | None, grids: list[str] | None = None) -> "Config":
    """The config with --set and --grid applied. Raises ConfigError with the problems of all three."""
    from stprun.config.document import parse_value
    from stprun.config.grid import axis_name
    from stprun.config.load import load_file
    from stprun.keys.paths import parse_path

    changes: list[tuple[str, str, Any]] = []
    problems: list[str] = []
    for option, text in [*(("--set", each) for each in settings or ()), *(("--grid", each) for each in grids or ())]:
        key, equals, written = (part.strip() for part in text.partition("="))
        place = f"{option} {shorten(text)}"
        try:
            if not (equals and written):
                example = "populations.E.size=" + ("300" if option == "--set" else "100,300")
                raise ConfigError(f"{place}: there is no value; write it like {option} {example}")
            if option == "--set":
                changes.append((place, key, parse_value(written, place)))
                continue
            is_whole = (
                written[0] in "[{" and sum(map(written.count, "[{")) == 1 and (written[0] == "[" or "from" in written)
            )
            axis = f"sweep.{axis_name(parse_path(key))}"
            if any(other == axis for _, other, _ in changes):
                raise ConfigError(f"{place}: {key} has a --grid already; keep one")
            changes.append((place, axis, {key: parse_value(written if is_whole else f"[{written}]", place)}))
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
