"""NumPy-style docstrings as Markdown, and the reference of the Python interface that is made of them."""

import inspect
import re
from functools import cached_property

SECTION_TITLE = re.compile(r"^(\w+)\n-{3,}\n", re.MULTILINE)
ENTRY = re.compile(r"^(\S.*)\n((?: .*\n?)*)", re.MULTILINE)  # an unindented line, and its indented description


def as_markdown(subject: object) -> str:
    """Return the docstring of a module, class or function. Indented equations are code blocks in Markdown too."""
    docstring = (inspect.getdoc(subject) or "").replace("``", "`")
    summary, *sections = SECTION_TITLE.split(docstring)
    parts = [summary.strip()]
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        parts.append(_section(title, body.strip()))
    return "\n\n".join(parts)


def _section(title: str, body: str) -> str:
    if title == "References":
        return f"**Reference:** {body}"
    if title == "Examples":
        return f"```pycon\n{body.replace('  # doctest: +SKIP', '')}\n```"
    entries = [_entry(head, description) for head, description in ENTRY.findall(body + "\n")]
    return f"**{title}**\n\n" + "\n".join(entries)


def _entry(head: str, description: str) -> str:
    """Return a parameter, an attribute, a return value or an exception as an item of a list."""
    name, _, kind = head.partition(" : ")
    label = f"`{name}` ({kind})" if kind else f"`{name}`"
    return f"- {label}: {' '.join(description.split())}"


def describe_function(function: object) -> str:
    """Return a function's signature and docstring."""
    return f"`{_signature(function)}`\n\n{as_markdown(function)}"


def describe_class(cls: type) -> str:
    """Return a class's docstring, followed by its public properties and methods that have one."""
    parts = [as_markdown(cls)]
    for name, member in inspect.getmembers(cls):
        is_inherited_from_builtin = hasattr(dict, name) or hasattr(Exception, name)
        if name.startswith("_") or is_inherited_from_builtin or not member.__doc__:
            continue
        if isinstance(member, property | cached_property):
            parts += [f"#### {cls.__name__}.{name}", as_markdown(member)]
        elif inspect.isfunction(member):
            parts += [f"#### {cls.__name__}.{name}", describe_function(member)]
    return "\n\n".join(parts)


def _signature(function: object) -> str:
    """Return a call with its defaults. The annotations are left out, because the docstring gives the types."""
    assert inspect.isfunction(function)
    parameters = inspect.signature(function).parameters.values()
    bare = [parameter.replace(annotation=parameter.empty) for parameter in parameters if parameter.name != "self"]
    return f"{function.__name__}{inspect.Signature(bare)}"
