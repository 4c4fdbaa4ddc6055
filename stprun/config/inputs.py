"""The data files that configs name. Each is read once, and its content travels in the network."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

from stprun.readers.cache import read_cached


@dataclass
class Inputs:
    """The files that one run has read."""

    checksums: dict[str, str] = field(default_factory=dict)  # by file
    summaries: dict[str, None] = field(default_factory=dict)  # what was read, a line for each file
    _contents: dict[Hashable, Any] = field(default_factory=dict)

    def read(self, reader: Callable[..., Any], path: Any, **options: Hashable) -> Any:
        """Return `reader(path, **options)`, and note its checksums. Raises ConfigError."""
        key = reader, path, tuple(options.items())
        if key not in self._contents:
            content = self._contents[key] = read_cached(reader, path, **options)
            self.checksums |= content.checksums
            if content.checksums:
                self.summaries[content.summary] = None
        return self._contents[key]
