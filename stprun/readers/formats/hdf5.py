"""What the formats in HDF5 files share."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from stprun import files
from stprun.errors import ConfigError, shorten
from stprun.readers.recording import check_count
from stprun.readers.source import checksum_of

SIGNATURE = b"\x89HDF\r\n\x1a\n"
# A larger file is mostly raw voltage, which would take minutes to hash: its checksum covers the spikes alone.
MAX_HASHED_BYTES = 10**9


@contextmanager
def opened(path: Path, kind: str) -> Iterator[Any]:
    """Whatever a damaged file raises in the block becomes a ConfigError."""
    import h5py

    try:
        # Through a stream HDF5 takes no lock, which some file systems refuse.
        with files.open_binary(path) as stream, h5py.File(stream, "r") as file:
            yield file
    except ConfigError:
        raise
    except (OSError, ValueError, KeyError, RuntimeError, OverflowError, TypeError) as error:
        cause = shorten(files.reason(error))
        raise ConfigError(
            f"{path}: cannot read it as {kind} ({cause}); check the name, and that the file is whole"
        ) from None


def is_group(node: Any) -> bool:
    return hasattr(node, "keys")


def numbers(node: Any, kinds: str, path: Path, ndim: int = 1) -> Any:
    """A dataset's values, or None unless it has `ndim` dimensions and a dtype of one of the `kinds`."""
    if getattr(node, "ndim", None) != ndim or node.dtype.kind not in kinds:
        return None
    check_count(node.size, path)
    return node[()]


def text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def checksum(path: Path, *arrays: Any) -> str:
    if path.stat().st_size > MAX_HASHED_BYTES:
        return checksum_of(*arrays)
    with path.open("rb") as stream:
        return f"sha256:{hashlib.file_digest(stream, 'sha256').hexdigest()}"
