"""The command `stprun init`."""

import os
import shlex
from pathlib import Path
from typing import Annotated

import typer

from stprun import examples, files
from stprun.cli.options import say
from stprun.errors import ConfigError


def init(
    example: Annotated[str, typer.Argument(metavar="[EXAMPLE]", help="Its name; see --list.")] = examples.FIRST,
    output: Annotated[
        str, typer.Option("--output", "-o", metavar="FILE.yaml", show_default=False, help="By default <example>.yaml.")
    ] = ".",
    listing: Annotated[bool, typer.Option("--list", help="Name the examples, and write none.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Replace existing files.")] = False,
) -> None:
    """Write a commented example config to start from."""
    if listing:
        _print_examples()
        return
    original = examples.path(example)
    config = Path(output)
    if os.path.isdir(config) or output.endswith(("/", os.sep)):
        config /= original.name
    contents = {config: original.read_bytes()}
    contents |= {config.parent / "data" / data.name: data.read_bytes() for data in examples.data_files(example)}
    for path, content in contents.items():
        files.prepare_output(path)
        if path.exists() and not force and (path == config or path.read_bytes() != content):
            files.refuse_existing(path)
    for path, content in contents.items():
        try:
            with files.replacing(path) as temporary:
                temporary.write_bytes(content)
        except OSError as error:
            cause = f"cannot write it ({files.reason(error)})"
            raise ConfigError(f"{path}: {cause}; choose another place with -o") from None
    command = f"stprun {examples.command(example)} {shlex.quote(str(config))}"
    say(f"wrote {', '.join(map(str, contents))}; run it with: {command}")


def _print_examples() -> None:
    for title, names in examples.listed().items():
        print(title)
        for name in names:
            print(f"  {name:<30} {examples.description(name)}")
        print()
    print("Write one with: stprun init NAME")
