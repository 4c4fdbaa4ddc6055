"""Arrays that wait for a later pass, and are too many to hold."""

import tempfile
import weakref
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stprun.results import hdf5

IN_MEMORY = 2**20  # bytes


def _discard(file: Any) -> None:
    with suppress(OSError):  # a full disk has been reported already
        file.close()


class FileShelf:
    """Once it is large, it moves into a file without a name, which not even a kill leaves behind.

    That is beside `result`, or else in the system's folder for such files. An array that replaces one has its shape.
    """

    def __init__(self, result: Path | None) -> None:
        folder = str(result.parent) if result else None
        self._file = tempfile.SpooledTemporaryFile(IN_MEMORY, dir=folder)  # noqa: SIM115
        self._result, self._end = result, 0
        self._places: dict[int, tuple[int, tuple[int, ...]]] = {}
        weakref.finalize(self, _discard, self._file)

    def __setitem__(self, key: int, values: NDArray[np.float64]) -> None:
        start, _ = self._places.setdefault(key, (self._end, values.shape))
        self._end = max(self._end, start + values.nbytes)
        with self._writing():
            self._file.seek(start)
            self._file.write(values.tobytes())
            self._file.flush()

    def __getitem__(self, key: int) -> NDArray[np.float64]:
        start, shape = self._places[key]
        with self._writing():
            self._file.seek(start)
            return np.frombuffer(self._file.read(8 * int(np.prod(shape)))).reshape(shape)

    def _writing(self) -> Any:
        return hdf5.writing(self._result or Path(tempfile.tempdir or "."))
