"""The keys of a config as Markdown tables, from the pydantic fields that define them."""

from typing import get_args

from pydantic.fields import FieldInfo

from scripts.manual.docstrings import as_markdown
from stprun.config.document import to_text
from stprun.keys.blocks import Block
from stprun.models.base import Model


def describe_block(block: type[Block]) -> str:
    """Return a block's docstring and its table. A model has only the table, because its module describes it."""
    if issubclass(block, Model):
        return _table(block)
    return f"{as_markdown(block)}\n\n{_table(block)}"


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
