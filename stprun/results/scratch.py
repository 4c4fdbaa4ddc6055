"""Arrays that wait for a later pass, and are too many to hold in memory."""

import math
import tempfile
import weakref
from contextlib import suppress
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import NDArray

from stprun import files

IN_MEMORY = 2**20  # bytes


def _discard(file: IO[bytes]) -> None:
    with suppress(OSError):  # a full disk has been reported already
        file.close()


class ScratchFile:
    """Keeps arrays by key. An array that replaces another must have its shape.

    Once they are large they move into a file without a name, which not even a kill leaves behind. It lies beside
    `result`, or else in the system's folder for temporary files.
    """

    def __init__(self, result: Path | None) -> None:
        self._file = tempfile.SpooledTemporaryFile(IN_MEMORY, dir=str(result.parent) if result else None)  # noqa: SIM115
        self._place = result or Path(tempfile.gettempdir())
        self._entries: dict[int, tuple[int, tuple[int, ...]]] = {}  # the start and shape of each array
        self._end = 0
        weakref.finalize(self, _discard, self._file)

    def __setitem__(self, key: int, values: NDArray[np.float64]) -> None:
        start, _ = self._entries.setdefault(key, (self._end, values.shape))
        self._end = max(self._end, start + values.nbytes)
        with files.writing_result(self._place):
            self._file.seek(start)
            self._file.write(values.tobytes())
            self._file.flush()

    def __getitem__(self, key: int) -> NDArray[np.float64]:
        start, shape = self._entries[key]
        with files.writing_result(self._place):
            self._file.seek(start)
            return np.frombuffer(self._file.read(8 * math.prod(shape))).reshape(shape)
