"""Reading users' text and replacing their files safely, the same way in every command."""

import glob
import logging
import os
import secrets
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from stprun.errors import ConfigError, warn
from stprun.units import format_bytes

try:
    import fcntl
except ImportError:
    raise ConfigError("stprun needs Linux or macOS; on Windows, install it in WSL (`wsl --install`)") from None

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
    """Raises ConfigError."""
    with _reading(path):
        return path.open("rb")


def read_bytes(path: Path, limit: int) -> bytes:
    """The content of an ordinary file of at most `limit` bytes. Raises ConfigError otherwise."""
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
    """The operating system's words for an error, on one line."""
    number = getattr(error, "errno", None)
    return (os.strerror(number) if number else str(error).partition("\n")[0]).lower()


def refuse_existing(path: Path) -> None:
    if path.exists():
        raise ConfigError(f"{path}: it exists already; name another file with -o, or replace it with --force")


def prepare_output(path: Path) -> None:
    """Make the folder for `path`, and raise ConfigError now if nothing can be written there."""
    if os.path.isdir(path):
        raise ConfigError(f"{path}: this is a folder; name a file to write")
    if str(path) == "-" or (os.path.exists(path) and not os.path.isfile(path)):
        raise ConfigError(f"{path}: this is not an ordinary file; choose another name with -o")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        probe = _temporary_name(path)
        probe.touch()
        probe.unlink()
    except (OSError, ValueError) as error:
        raise ConfigError(f"{path}: cannot write there ({reason(error)}); choose another place with -o") from None


def _temporary_name(path: Path) -> Path:
    return path.with_name(f".{path.name}.{secrets.token_hex(4)}.tmp")


def sync(descriptor: int) -> None:
    """Have what was written outlive a power cut. On macOS, fsync alone leaves it in the drive's cache."""
    if hasattr(fcntl, "F_FULLFSYNC"):
        with suppress(OSError):  # not every file system has it
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary name that becomes `path` once the block succeeds, so `path` is never half written."""
    temporary = _temporary_name(path)
    try:
        yield temporary
        with temporary.open("rb") as stream:
            sync(stream.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def claiming(path: Path) -> Iterator[None]:
    """Be the only writer of `path`, and clear what a killed one left. The claim ends with the process."""
    prepare_output(path)
    lock = path.with_name(f".{path.name}.lock")
    with ExitStack() as stack:
        stack.callback(os.close, _lock(lock, path))
        stack.callback(lock.unlink, missing_ok=True)
        yield


def _lock(lock: Path, path: Path) -> int:
    while True:
        try:
            descriptor = os.open(lock, os.O_RDWR | os.O_CREAT, 0o666)
        except OSError as error:
            raise ConfigError(f"{lock}: cannot write there ({reason(error)}); choose another place with -o") from None
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(descriptor)
            raise ConfigError(
                f"{path}: another stprun is writing it; wait for that, or choose another with -o"
            ) from None
        except OSError:
            warn(f"{path}: this file system has no locks; make sure that no other stprun writes the same file")
            return descriptor
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), lock.stat()):  # or its last holder has just removed it
                for leftover in path.parent.glob(f".{glob.escape(path.name)}.{'[0-9a-f]' * 8}.tmp"):
                    leftover.unlink()
                return descriptor
        os.close(descriptor)
