"""Counts and lists in messages about data."""

from collections.abc import Sequence

from stprun.errors import shorten


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[str], most: int = 12) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(shorten(name, 40) for name in names[:most]) + more


def what_was_read(source: object, content: str, ignored: Sequence[str]) -> str:
    return f"read {source}: {content}" + (f"; ignored: {listed(ignored)}" if ignored else "")
