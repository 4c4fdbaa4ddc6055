"""The generated parts of the manual's pages.

A page asks for one with two comments, between which the text is replaced:

    <!-- generated from stprun.models.lif.Lif -->
    <!-- end -->

A module gives its docstring, a block of keys its table, a function or a class its reference, and the command line's
app a section for each command. Links in the code's descriptions start from docs/.
"""

import inspect
import pkgutil
import re
from pathlib import Path

import typer

from scripts.manual.commands import describe_commands
from scripts.manual.config_keys import describe_block
from scripts.manual.docstrings import as_markdown, describe_class, describe_function
from stprun.keys.blocks import Block

DOCS = Path(__file__).parents[2] / "docs"
GENERATED = re.compile(r"(<!-- generated from (\S+) -->\n).*?(<!-- end -->)", re.DOTALL)


def up_to_date(page: Path) -> str:
    """Return the text of a page with all its generated parts written anew."""
    to_docs = "../" * (len(page.relative_to(DOCS).parts) - 1)

    def regenerate(part: re.Match[str]) -> str:
        markdown = _describe(pkgutil.resolve_name(part[2])).replace("](", f"]({to_docs}")
        return f"{part[1]}\n{markdown}\n\n{part[3]}"

    return GENERATED.sub(regenerate, page.read_text("utf-8"))


def _describe(subject: object) -> str:
    if inspect.ismodule(subject):
        return as_markdown(subject)
    if isinstance(subject, typer.Typer):
        return describe_commands(subject)
    if not inspect.isclass(subject):
        return describe_function(subject)
    return describe_block(subject) if issubclass(subject, Block) else describe_class(subject)
