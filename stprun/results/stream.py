"""The file object through which HDF5 works, so that it never asks for a lock, which network file systems may refuse."""

import errno
import os
import struct
from typing import Any, BinaryIO

_MOST_READ = 2**20  # bytes at a time
_HEAP = b"GCOL\x01"  # begins each block in which HDF5 keeps texts


class Stream:
    """It keeps its own position: the system's is shared with forked processes, which would move it under each other.

    HDF5 can't recover from an exception in these methods. So an error waits for `raise_error`.
    """

    def __init__(self, raw: BinaryIO) -> None:
        self._raw, self._position, self._writable = raw, 0, raw.writable()
        self._error: OSError | None = None

    def raise_error(self) -> None:
        if self._error:
            raise self._error

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (os.fstat(self._raw.fileno()).st_size if whence == os.SEEK_END else 0)
        return self._position

    def tell(self) -> int:
        return self._position

    def readinto(self, buffer: Any) -> int:
        left = whole = memoryview(buffer).cast("B")
        start = self._position
        try:
            while left and (piece := os.pread(self._raw.fileno(), min(len(left), _MOST_READ), self._position)):
                left[: len(piece)] = piece
                left, self._position = left[len(piece) :], self._position + len(piece)
            if left and not self._writable:  # a file that is being laid out has space that isn't written yet
                raise OSError(errno.EIO, "")
            if whole[: len(_HEAP)] == _HEAP and not _is_sound_heap(self._raw.fileno(), start):
                left = whole
                raise OSError(errno.EIO, "")
        except OSError as error:
            self._error = error
        left[:] = bytes(len(left))
        return len(buffer)

    def read(self, size: int) -> bytes:
        self.readinto(buffer := bytearray(size))
        return bytes(buffer)

    def write(self, data: Any) -> int:
        try:
            if not self._error:
                write_at(self._raw.fileno(), data, self._position)
        except OSError as error:
            self._error = error
        self._position += len(data)
        return len(data)

    def truncate(self, size: int) -> None:
        try:
            self._raw.truncate(size)
        except OSError as error:
            self._error = error

    def flush(self) -> None:
        pass


def _is_sound_heap(descriptor: int, start: int) -> bool:
    """HDF5 has no checksum for these blocks, and loops for ever on one in which an entry's size has become 0."""
    (size,) = struct.unpack("<8xQ", os.pread(descriptor, 16, start).ljust(16))
    if start + size > os.fstat(descriptor).st_size:
        return False
    block, position = os.pread(descriptor, size, start), 16
    while position + 16 <= len(block):
        number, length = struct.unpack_from("<H6xQ", block, position)
        if not (step := 16 + -(-length // 8) * 8 if number else length):  # entry 0 is the free space
            return False
        position += step
    return position <= size


def write_at(descriptor: int, data: Any, offset: int) -> None:
    while (written := os.pwrite(descriptor, data, offset)) < len(data):
        data, offset = memoryview(data)[written:], offset + written
