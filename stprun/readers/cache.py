"""A cache of what the readers returned, so that a program that simulates thousands of times reads its files once."""

from collections.abc import Callable, Hashable, Iterable
from pathlib import Path
from typing import Protocol, TypeVar, cast

from stprun.readers.sources import expand_pattern

MAX_ENTRIES = 8


class FileContent(Protocol):
    """What the readers of spikes, signals and matrices return."""

    @property
    def checksums(self) -> dict[str, str]:
        """The checksum of each file that the content came from."""

    @property
    def summary(self) -> str:
        """One line that says what was read."""


Content = TypeVar("Content", bound=FileContent)

_entries: dict[Hashable, tuple[FileContent, dict[str, object]]] = {}  # the most recently used comes last


def read_cached(reader: Callable[..., Content], source: Hashable, **options: Hashable) -> Content:
    """Return `reader(source, **options)`, without reading again if none of its files has changed since."""
    key = reader, source, tuple(options.items())
    content, stamps = _entries.pop(key, (None, {}))
    if content is None or _stamps(stamps) != stamps:
        before = _stamps([str(source)] if isinstance(source, Path) else [])  # in case it changes while it is read
        content = reader(source, **options)
        stamps = _stamps(content.checksums) | before
    _entries[key] = content, stamps
    for old_key in list(_entries)[:-MAX_ENTRIES]:
        _entries.pop(old_key, None)
    return cast(Content, content)


def _stamps(names: Iterable[str]) -> dict[str, object]:
    """Return, for each file, folder or pattern, a value that changes whenever it or one of its files does."""
    stamps: dict[str, object] = {}
    for name in names:
        try:
            paths = expand_pattern(Path(name)) or [Path(name)]
            members = [member for folder in paths if folder.is_dir() for member in sorted(folder.iterdir())]
            statuses = [path.stat() for path in (*paths, *members)]
            stamps[name] = [(info.st_ino, info.st_size, info.st_mtime_ns, info.st_ctime_ns) for info in statuses]
        except (OSError, ValueError):
            stamps[name] = object()  # equal to nothing, so the reader is called and reports the fault
    return stamps
