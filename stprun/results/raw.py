"""Writing to the datasets of a file that HDF5 has laid out, without HDF5."""

import math
import os
import threading
from collections.abc import Iterator, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from stprun import files
from stprun.results import contents
from stprun.results.hdf5 import PIECE
from stprun.results.stream import write_at
from stprun.results.variables import Spec, blank


class RawFile:
    """Values go to their bytes with plain writes, from any thread. The file's structure is never touched, so a kill or
    a full disk can't damage it. Points are counted through the `lead` first axes. Raises OSError.
    """

    def __init__(
        self, path: Path, specs: Mapping[str, Spec], offsets: Mapping[str, int], sums: Mapping[str, int], lead: int
    ) -> None:
        """`offsets` says where each dataset begins, and `sums` where its checksums do, if it has any."""
        self._specs, self.offsets, self._sums, self._lead = specs, offsets, sums, lead
        self._forms = {name: _form(specs[name]) for name in offsets}
        self.lock = threading.Lock()
        self._descriptor = os.open(path, os.O_RDWR)

    @property
    def is_open(self) -> bool:
        return self._descriptor >= 0

    def _put(self, content: bytes, offset: int) -> None:
        with self.lock:
            if self._descriptor >= 0:
                write_at(self._descriptor, content, offset)

    def write(self, name: str, index: tuple[int, ...], values: Any, start: int = 0) -> None:
        strides, dtype = self._forms[name]
        offset = self.offsets[name] + start * dtype.itemsize + sum(map(int.__mul__, index, strides))
        self._put(np.asarray(values, dtype).tobytes(), offset)

    def erase(self, name: str, points: range) -> None:
        spec = self._specs[name]
        width = math.prod(spec.shape[self._lead :])
        for start in range(points.start * width, points.stop * width, PIECE):
            self.write(name, (), np.full(min(PIECE, points.stop * width - start), blank(spec)), start)

    def seal(self, name: str, points: range) -> None:
        """Store the checksums of what these points hold now."""
        if name in self._sums:
            spec = self._specs[name]
            size = self._forms[name][1].itemsize * math.prod(spec.shape[self._lead :])
            sums = contents.checksums(self._pieces(self.offsets[name], size, points), size, len(points))
            self._put(np.array(sums, "<u4").tobytes(), self._sums[name] + 4 * points.start)

    def _pieces(self, offset: int, size: int, points: range) -> Iterator[bytes]:
        most = 8 * PIECE
        for first in points[:: most // size or 1]:
            start, end = first * size, min(first + (most // size or 1), points.stop) * size
            for position in range(start, end, most):
                yield os.pread(self._descriptor, min(most, end - position), offset + position)

    def sync(self) -> None:
        files.sync(self._descriptor)

    def close(self) -> None:
        """Later writes, from threads that are still winding down, are dropped."""
        with self.lock:
            descriptor, self._descriptor = self._descriptor, -1
        if descriptor >= 0:
            os.close(descriptor)


@lru_cache(maxsize=256)
def _form(spec: Spec) -> tuple[list[int], np.dtype[Any]]:
    dtype = np.dtype(f"<{spec.dtype}")
    return [dtype.itemsize * math.prod(spec.shape[axis + 1 :]) for axis in range(len(spec.shape))], dtype
