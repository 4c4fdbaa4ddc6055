"""The reference of the command line as Markdown, from the commands' help texts."""

import inspect
from typing import Any

import typer


def describe_commands(app: typer.Typer) -> str:
    """Return a section for each command, with its usage, its description and a table of its arguments."""
    commands = typer.main.get_command(app).commands
    return "\n\n".join(_section(name, command) for name, command in commands.items())


def _section(name: str, command: Any) -> str:
    arguments = [_label(parameter) for parameter in command.params if parameter.param_type_name == "argument"]
    parts = [
        f"## stprun {name}",
        f"```text\n{' '.join(['stprun', name, *arguments])}\n```",
        inspect.cleandoc(command.help),
    ]
    if command.params:
        rows = [_row(parameter) for parameter in command.params]
        parts.append("\n".join(["| argument or option | meaning |", "|---|---|", *rows]))
    return "\n\n".join(parts)


def _row(parameter: Any) -> str:
    label = _label(parameter).replace(" | ", "|").replace("|", "` or `")  # a bar would end the table's cell
    meaning = parameter.help.replace("<", "&lt;")
    return f"| `{label}` | {meaning} |"


def _label(parameter: Any) -> str:
    """Return an argument's placeholder, or an option's flags with the placeholder of its value."""
    placeholder = parameter.metavar or parameter.name.upper()
    if parameter.param_type_name == "argument":
        return placeholder
    flags = ", ".join(sorted(parameter.opts, key=len))
    return flags if parameter.is_flag else f"{flags} {placeholder}"
