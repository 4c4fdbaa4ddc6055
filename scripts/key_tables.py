"""Write the manual's tables of keys, and the models' equations, from the code: `python -m scripts.key_tables`.

A page asks for them with two comments, between which the text is replaced:

    <!-- generated from stprun.models.lif.Lif -->
    <!-- end -->

A module gives its docstring. A block of keys gives its docstring and its table, and a model its module's docstring.
"""

import inspect
import pkgutil
import re
from pathlib import Path
from typing import get_args

from pydantic.fields import FieldInfo

from stprun.config.document import to_text
from stprun.keys.blocks import Block
from stprun.models.base import Model

DOCS = Path(__file__).parents[1] / "docs"
GENERATED = re.compile(r"(<!-- generated from (\S+) -->\n).*?(<!-- end -->)", re.DOTALL)


def updated(text: str) -> str:
    """Return a page with all its generated parts up to date."""
    return GENERATED.sub(lambda match: f"{match[1]}\n{_section(match[2])}\n\n{match[3]}", text)


def _section(name: str) -> str:
    subject = pkgutil.resolve_name(name)
    if inspect.ismodule(subject):
        return _markdown(subject)
    documented = inspect.getmodule(subject) if issubclass(subject, Model) else subject
    return f"{_markdown(documented)}\n\n{_table(subject)}"


def _markdown(subject: object) -> str:
    """Return a docstring as Markdown. Its indented equations are code blocks in both."""
    return (inspect.getdoc(subject) or "").replace("``", "`").replace("References\n----------\n", "Reference: ")


def _table(block: type[Block]) -> str:
    """Return the table of a block's keys: its kind first, then the required keys."""
    fields = sorted(block.model_fields.items(), key=lambda item: (bool(item[1].description), not item[1].is_required()))
    rows = [f"| `{name}` | {_default(field)} | {_meaning(field)} |" for name, field in fields]
    return "\n".join(["| key | default | meaning |", "|---|---|---|", *rows])


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    if field.default_factory or field.default in (None, "", [], {}):
        return ""
    return f"`{to_text(field.default, one_line=True).removesuffix('.0')}`"


def _meaning(field: FieldInfo) -> str:
    """Return a key's description. The key `kind` or `model` has none, and shows its values."""
    return field.description or " or ".join(f"`{value}`" for value in get_args(field.annotation))


if __name__ == "__main__":
    for page in sorted(DOCS.rglob("*.md")):
        text = page.read_text("utf-8")
        if updated(text) != text:
            page.write_text(updated(text), "utf-8")
            print(f"updated {page.name}")
