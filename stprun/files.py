"""Reading users' text and replacing their files safely, the same way in every command."""

import glob
import logging
import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from stprun.errors import ConfigError, SimulationError, option, warn
from stprun.units import format_bytes

PICTURE_FORMATS = ("png", "pdf", "svg")

# bs4 logs a warning for every empty or binary file, which would be printed beside stprun's own message.
logging.getLogger("bs4.dammit").addHandler(logging.NullHandler())


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise ConfigError(f"{path}: no such file; check the name and the folder") from None
    except IsADirectoryError:
        raise ConfigError(f"{path}: this is a folder; name a file") from None
    except (OSError, ValueError) as error:
        raise ConfigError(f"{path}: cannot read it ({reason(error)}); check the name and its permissions") from None


def open_binary(path: Path) -> BinaryIO:
    """Open a file for reading. Raises ConfigError."""
    with _reading(path):
        return path.open("rb")


def read_bytes(path: Path, limit: int) -> bytes:
    """Return the content of a file of at most `limit` bytes. Raises ConfigError otherwise."""
    with open_binary(path) as stream, _reading(path):
        size = os.fstat(stream.fileno()).st_size  # 0 for a pipe
        content = b"" if size > limit else stream.read(size or limit + 1)
    if max(size, len(content)) > limit:
        raise ConfigError(f"{path}: larger than the limit of {format_bytes(limit)}; is it the right file?")
    return content


def decode(content: bytes, path: Path) -> str:
    """Return the text of the file at `path`, with Unix line ends. Raises ConfigError for a binary file."""
    from bs4 import UnicodeDammit

    text = UnicodeDammit(content, user_encodings=["utf-8", "windows-1252"]).unicode_markup or ""
    if "\0" in text:
        raise ConfigError(f"{path}: this is not a text file; save it as UTF-8 text")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def reason(error: Exception) -> str:
    """Return the operating system's words for an error, on one line."""
    number = getattr(error, "errno", None)
    if not number and (match := re.search(r"errno = (\d+)", str(error))):  # HDF5 has it only in its text
        number = int(match[1])
    return (os.strerror(number) if number else str(error).partition("\n")[0]).lower()


@contextmanager
def writing_result(path: Path) -> Iterator[None]:
    """Raise SimulationError if the system refuses what the block writes for the result at `path`."""
    try:
        yield
    except SimulationError:
        raise
    except (OSError, RuntimeError) as error:  # h5py raises both
        way_out = f"free some space or choose another place with {option('output')}"
        raise SimulationError(f"{path}: cannot write the result ({reason(error)}); {way_out}") from None


def refuse_existing(path: Path) -> None:
    """Raise ConfigError if `path` exists."""
    if path.exists():
        way_out = f"name another file with {option('output')}, or replace it with {option('force', True)}"
        raise ConfigError(f"{path}: it exists already; {way_out}")


def prepare_output(path: Path) -> None:
    """Make the folder for `path`, and raise ConfigError now if nothing can be written there."""
    if os.path.isdir(path):
        raise ConfigError(f"{path}: this is a folder; name a file to write")
    if str(path) == "-" or (os.path.exists(path) and not os.path.isfile(path)):
        raise ConfigError(f"{path}: this is not an ordinary file; choose another name with {option('output')}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        probe = temporary_name(path)
        probe.touch()
        probe.unlink()
    except (OSError, ValueError) as error:
        raise _cannot_write(path, error) from None


def _cannot_write(path: Path, error: Exception) -> ConfigError:
    return ConfigError(f"{path}: cannot write there ({reason(error)}); choose another place with {option('output')}")


def temporary_name(path: Path) -> Path:
    """Return a hidden name beside `path`. If a kill leaves such a file behind, `claiming` deletes it."""
    return path.with_name(f".{path.name}.{secrets.token_hex(4)}.tmp")


def sync(path: Path) -> None:
    """Wait until what was written to a file is on the disk."""
    with path.open("r+b") as stream:
        os.fsync(stream.fileno())


def publish(temporary: Path, path: Path) -> None:
    """Give a finished file its name in one step, so that `path` is never half written."""
    sync(temporary)
    temporary.replace(path)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary name, which becomes `path` if the block succeeds."""
    temporary = temporary_name(path)
    try:
        yield temporary
        publish(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def claiming(path: Path) -> Iterator[None]:
    """Be the only writer of `path`, or raise ConfigError. The claim ends with the block, or with the process."""
    import filelock

    prepare_output(path)
    lock_file = path.with_name(f".{path.name}.lock")
    lock = filelock.FileLock(lock_file, timeout=0)
    try:
        lock.acquire()
    except filelock.Timeout:
        way_out = f"wait for that, or choose another with {option('output')}"
        raise ConfigError(f"{path}: another stprun is writing it; {way_out}") from None
    except PermissionError as error:
        raise _cannot_write(lock_file, error) from None
    except (OSError, NotImplementedError):
        warn(f"{path}: this file system has no locks; make sure that no other stprun writes the same file")
    try:
        if lock.is_locked:
            for leftover in path.parent.glob(f".{glob.escape(path.name)}.{'[0-9a-f]' * 8}.tmp"):
                leftover.unlink()
        yield
    finally:
        with suppress(OSError):  # Windows can't delete it while it is held, so there filelock does that
            lock_file.unlink()
        lock.release()
