"""The formats of spike files. To add one, write a module that is a `Format`, and list it here."""

from contextlib import suppress
from pathlib import Path
from typing import Protocol

from stprun.readers.formats import matlab, nwb, phy, sonata, text
from stprun.readers.recording import Options, Recording


class Format(Protocol):
    NAMES: tuple[str, ...]  # the values of the key `format` that it serves

    def recognises(self, path: Path, head: bytes) -> bool: ...

    def read(self, path: Path, options: Options) -> Recording:
        """Raises ConfigError."""


_FORMATS: tuple[Format, ...] = (phy, matlab, sonata, nwb, text)  # the first to recognise a file reads it
NAMES = tuple(name for each in reversed(_FORMATS) for name in each.NAMES)


def read(path: Path, options: Options) -> Recording:
    if options.format:
        return next(each for each in _FORMATS if options.format in each.NAMES).read(path, options)
    head = b""
    with suppress(OSError, ValueError):  # the reader says what is wrong with the path
        if path.is_file():
            with path.open("rb") as stream:
                head = stream.read(16)
    return next(each for each in _FORMATS if each.recognises(path, head)).read(path, options)
