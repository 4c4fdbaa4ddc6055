"""`stprun init`."""

import os
import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from stprun import examples, files
from stprun.errors import ConfigError


def init(
    example: Annotated[str, typer.Argument(metavar="[EXAMPLE]", help="Its name; see --list.")] = examples.FIRST,
    name: Annotated[
        str | None, typer.Option("--output", "-o", metavar="FILE.yaml", help="By default <example>.yaml.")
    ] = None,
    listing: Annotated[bool, typer.Option("--list", help="Name the examples, and write none.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Replace existing files.")] = False,
) -> None:
    """Write a commented example config to start from."""
    if listing:
        for title, names in examples.listed().items():
            print(title, *(f"  {each:<30} {examples.description(each)}" for each in names), sep="\n", end="\n\n")
        print("Write one with: stprun init NAME")
        return
    source = examples.path(example)
    output, text = Path(name or "."), source.read_text("utf-8")
    output = output / source.name if os.path.isdir(output) or str(name).endswith("/") else output
    copies = {output: source}
    for data in examples.FOLDER.glob("data/*"):
        if f"data/{data.name}" in text:
            copies[output.parent / "data" / data.name] = data
    for path, original in copies.items():
        files.prepare_output(path)
        if path.exists() and not force and (path == output or path.read_bytes() != original.read_bytes()):
            files.refuse_existing(path)
    for path, original in copies.items():
        try:
            with files.replacing(path) as temporary:
                temporary.write_bytes(original.read_bytes())
        except OSError as error:
            raise ConfigError(
                f"{path}: cannot write it ({files.reason(error)}); choose another place with -o"
            ) from None
    command = examples.command(example)
    print(
        f"wrote {', '.join(map(str, copies))}; run it with: stprun {command} {shlex.quote(str(output))}",
        file=sys.stderr,
    )
