"""The content of users' files as bytes or arrays, their checksums, and patterns that name several files."""

import gzip
import hashlib
import io
import os
import warnings
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from stprun import files
from stprun.errors import ConfigError
from stprun.readers.labels import natural_key
from stprun.units import format_bytes

MAX_BYTES = 10**9
HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
ZIP_SIGNATURE = b"PK\x03\x04"


class EmptyFileError(ConfigError):
    """A file without data. Among the files of a pattern, this is no fault."""


def checksum_of(content: bytes) -> str:
    """Return the SHA-256 of `content`, as a result stores it."""
    return f"sha256:{hashlib.sha256(content).hexdigest()}"


def checksum_of_listing(checksums: Mapping[str, str]) -> str:
    """Return one checksum for several files: that of what `sha256sum` prints for them."""
    lines = (f"{checksum.removeprefix('sha256:')}  {name}\n" for name, checksum in checksums.items())
    return checksum_of("".join(lines).encode(errors="surrogateescape"))


def first_bytes(path: Path) -> bytes:
    """Return enough of a file to recognise its format, or nothing if it is no ordinary file that can be read."""
    with suppress(OSError, ValueError):
        if path.is_file():
            with path.open("rb") as stream:
                return stream.read(128)
    return b""


def is_matlab(head: bytes) -> bool:
    """Return whether a file's first bytes are a MAT-file's. Its version number tells it from text about MATLAB."""
    return head.startswith(b"MATLAB ") and b"\0" in head[124:126]


def read_content(path: Path, limit: int = MAX_BYTES) -> tuple[bytes, str]:
    """Return a file's content, unpacked if it is a gzip file, and the checksum of the file as it is stored."""
    stored = files.read_bytes(path, limit)
    if not stored.startswith(b"\x1f\x8b"):
        return stored, checksum_of(stored)
    content = io.BytesIO()
    try:
        with gzip.open(io.BytesIO(stored)) as stream:
            while block := stream.read(2**22):
                content.write(block)
                if content.tell() > limit:
                    raise ConfigError(f"{path}: unpacks to more than the limit of {format_bytes(limit)}; export a part")
    except (OSError, EOFError, zlib.error):
        raise ConfigError(f"{path}: a gzip file that is damaged or cut short; copy or pack it again") from None
    return content.getvalue(), checksum_of(stored)


@contextmanager
def parsing(path: Path, kind: str) -> Iterator[None]:
    """Turn any failure of a library's parser into a ConfigError, and hide its warnings about parts that it skips.

    A damaged file can make a parser fail in any way, or ask for any amount of memory.
    """
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except ConfigError:
        raise
    except Exception:
        raise ConfigError(f"{path}: not {kind}, or a damaged one; save it again") from None


def parse_npy(content: bytes, path: Path) -> np.ndarray:
    """Return the array in a .npy file. Pickled objects are refused."""
    with parsing(path, "a .npy array of numbers"):
        return np.lib.format.read_array(io.BytesIO(content), allow_pickle=False)


def expand_pattern(path: Path) -> list[Path] | None:
    """Return the files that a pattern such as `spikes-*.dat` names, in natural order, or None for a plain name.

    A name that exists is never a pattern. Hidden files and the lock files of office programs are left out.
    """
    if os.path.lexists(path):
        return None
    folder = next((parent for parent in path.parents if os.path.isdir(parent)), Path())
    pattern = str(path.relative_to(folder))
    if not any(wildcard in pattern for wildcard in "*?["):
        return None
    try:
        matches = [match for match in folder.glob(pattern) if not match.name.startswith((".", "~$"))]
    except (OSError, ValueError):
        return []
    return sorted(matches, key=lambda match: natural_key(str(match)))
