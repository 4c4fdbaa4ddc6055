"""A file's list of its datasets, and their checksums: two more datasets, however many others there are.

The table of checksums has a row for each dataset, in the list's order, and in it a CRC-32 for each point. It is taken
from the bytes in the file, so it doesn't matter what a dataset is, nor in which pieces it was written.
"""

import json
import math
import zlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import astuple
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from stprun.results import hdf5
from stprun.results.variables import Spec, point_shape

LIST, TABLE = "stprun-contents", "stprun-checksums"  # no name in a config has a hyphen
_START = 1  # so that even a point without values has another checksum than one that was never given any


def checksums(pieces: Iterable[bytes], size: int, count: int) -> list[int]:
    """Of `count` points in a row, with `size` bytes each. A piece has whole points, or a part of one."""
    if not size:
        return [_START] * count
    sums: list[int] = []
    running, filled = _START, 0
    for piece in pieces:
        if len(piece) >= size:
            sums += [zlib.crc32(piece[start : start + size], _START) for start in range(0, len(piece), size)]
            continue
        running, filled = zlib.crc32(piece, running), filled + len(piece)
        if filled == size:
            sums.append(running)
            running, filled = _START, 0
    return sums


def checksums_in(dataset: Any, lead: int = 0, index: tuple[int, ...] = ()) -> list[int]:
    """Of an array or an HDF5 dataset whose first `lead` axes count the points: of all, or of those under `index`."""
    if dataset.dtype.kind == "O":
        texts = np.ravel(dataset[()])
        return [zlib.crc32(b"\0".join(each.encode() if isinstance(each, str) else each for each in texts), _START)]
    size = dataset.dtype.itemsize * math.prod(dataset.shape[lead:])
    return checksums(_pieces(dataset, index), size, math.prod(dataset.shape[len(index) : lead]))


def _pieces(dataset: Any, index: tuple[Any, ...]) -> Iterator[bytes]:
    shape = dataset.shape[len(index) :]
    if math.prod(shape) <= hdf5.PIECE:
        yield np.asarray(dataset[index], dataset.dtype.newbyteorder("<")).tobytes()
        return
    rows = hdf5.PIECE // math.prod(shape[1:])
    for start in range(0, shape[0], rows or 1):
        yield from (
            _pieces(dataset[(*index, slice(start, start + rows))], ()) if rows else _pieces(dataset, (*index, start))
        )


def _rows(specs: Mapping[str, Spec], axes: tuple[str, ...]) -> dict[str, slice]:
    counts = (math.prod(point_shape(name, spec, axes)) if axes else 1 for name, spec in specs.items())
    ends = accumulate(counts, initial=0)
    return {name: slice(*span) for name, span in zip(specs, pairwise(ends), strict=True)}


def _attribute_sum(file: h5py.File, name: str) -> int:
    return zlib.crc32(file.attrs[name].encode())


class Contents:
    """Raises ValueError or zlib.error for a list or a root attribute that is damaged."""

    def __init__(self, file: h5py.File) -> None:
        listed = json.loads(zlib.decompress(file[LIST][()].tobytes()))
        if any(_attribute_sum(file, name) != expected for name, expected in listed["attributes"].items()):
            raise ValueError("a root attribute has changed")
        kinds = [Spec(tuple(dims), tuple(shape), *rest[:3]) for dims, shape, *rest in listed["specs"]]
        self.specs = {name: kinds[kind] for name, kind in listed["datasets"].items()}
        self.places: dict[str, int] = listed.get("places", {})  # where datasets began when they were written
        self.rows, self.table = _rows(self.specs, tuple(json.loads(file.attrs["axes"]))), file[TABLE]
        self._is_large = len(self.table) > hdf5.PIECE

    def __getitem__(self, name: str) -> NDArray[np.uint32]:
        return (self.table if self._is_large else self._whole)[self.rows[name]]

    @cached_property
    def _whole(self) -> NDArray[np.uint32]:
        return self.table[()]

    def offsets(self) -> dict[str, int]:
        """Where in the file each dataset's checksums begin. Raises OSError if they are not a single range."""
        if (start := self.table.id.get_offset()) is None:
            raise OSError("it was compressed")
        return {name: start + 4 * row.start for name, row in self.rows.items()}


def write(
    file: h5py.File, added: Mapping[str, Spec], places: Mapping[str, int], earlier: Contents | None = None
) -> Contents:
    """List new datasets beside the `earlier` ones. Those with `places` are still unwritten, and have no checksums."""
    specs = dict(sorted({**(earlier.specs if earlier else {}), **added}.items(), key=lambda item: item[0].split("/")))
    rows, kinds = _rows(specs, tuple(json.loads(file.attrs["axes"]))), dict[Spec, int]()
    table = np.zeros(max(row.stop for row in rows.values()), "<u4")
    for name, row in rows.items():
        if name not in places:
            table[row] = earlier[name] if earlier and name not in added else checksums_in(file[name])
    listed = {
        "attributes": {
            name: _attribute_sum(file, name)
            for name in ("kind", "seed", "config", "metadata", "axes", "inputs", "notes")
            if name in file.attrs
        },
        "datasets": {name: kinds.setdefault(spec, len(kinds)) for name, spec in specs.items()},
        "places": {**(earlier.places if earlier else {}), **places},
        "specs": [astuple(spec) for spec in kinds],
    }
    packed = np.frombuffer(zlib.compress(json.dumps(listed).encode()), np.uint8)
    hdf5.remove(file, (LIST, TABLE))
    hdf5.hide(file.create_dataset(TABLE, data=table), "CRC-32 of each dataset at each point")
    hdf5.hide(file.create_dataset(LIST, data=packed), "the datasets, as JSON in zlib")
    return Contents(file)
