"""A file's name may be a pattern, such as `spikes-*.dat`, that stands for several."""

import os
from contextlib import suppress
from pathlib import Path

from stprun.readers.labels import natural


def matches(path: Path) -> list[Path] | None:
    """The files that a pattern names, in natural order, or None for a plain name. What exists is never a pattern."""
    if os.path.lexists(path):
        return None
    folder = next((parent for parent in path.parents if os.path.isdir(parent)), Path())
    pattern = str(path.relative_to(folder))
    if not any(mark in pattern for mark in "*?["):
        return None
    with suppress(OSError, ValueError):
        found = (each for each in folder.glob(pattern) if not each.name.startswith((".", "~$")))  # hidden, or a lock
        return sorted(found, key=lambda each: natural(str(each)))
    return []


def stamp(path: Path) -> tuple[object, ...]:
    """Something that changes whenever a file, a folder's files or a pattern's do."""
    with suppress(OSError):
        named = matches(path) or [path]
        members = [member for each in named for member in (sorted(each.iterdir()) if each.is_dir() else [each])]
        return tuple(
            (each.st_ino, each.st_size, each.st_mtime_ns, each.st_ctime_ns) for each in map(Path.stat, members)
        )
    return (object(),)
