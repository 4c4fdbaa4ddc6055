"""Counts and lists in messages about data."""

from collections.abc import Sequence

from stprun.errors import printable, shorten


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, such as "1 unit" or "1,200 spikes"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def listed(names: Sequence[str], limit: int = 12) -> str:
    """Return the first `limit` names, and how many more there are."""
    text = ", ".join(shorten(name, 40) for name in names[:limit])
    return f"{text} and {len(names) - limit:,} more" if len(names) > limit else text


def both(names: Sequence[str]) -> str:
    """Return the first two of several candidates, as in 'both "a" and "b"'."""
    return f'both "{shorten(names[0])}" and "{shorten(names[1])}"'


def summary_line(source: object, content: str, ignored: Sequence[str] = ()) -> str:
    """Return the line that tells the user what was read from a file."""
    line = printable(f"read {source}: {content}")
    return f"{line}; ignored: {listed(ignored)}" if ignored else line
