"""A file's table of contents and its checksums, which are two hidden datasets.

The contents are compressed JSON with the specs of all datasets, so that opening a file needn't visit them. Since format
1.2 they also repeat the root attributes and the text datasets. HDF5 keeps text in a heap that has no checksum, and can
loop for ever on a damaged one, so stprun reads the copies instead.

The checksums are one CRC-32 for each dataset at each point, in the order of the contents.
"""

import json
import math
import zlib
from collections.abc import Iterable, Mapping
from itertools import accumulate, pairwise, repeat

import h5py
import numpy as np
from numpy.typing import NDArray

from stprun.results import hdf5
from stprun.results.hdf5 import Array, DatasetID
from stprun.results.spec import Spec, sweep_shape

CONTENTS, CHECKSUMS = "stprun-contents", "stprun-checksums"  # no name in a config has a hyphen
_SEED = 1  # so that a point without values has another checksum than one that was never written
_GUARDED_ATTRIBUTES = ("kind", "seed", "config", "metadata", "axes", "inputs", "notes")

Checksums = NDArray[np.uint32]


def checksums_of(values: Array, n_points: int) -> Checksums:
    """Return the checksums of an array that holds so many points, one after another."""
    if values.dtype.kind == "O":
        return np.array([zlib.crc32("\0".join(values.flat).encode(), _SEED)], np.uint32)
    if not values.size:
        return np.full(n_points, _SEED, np.uint32)
    little_endian = np.ascontiguousarray(values, values.dtype.newbyteorder("<"))
    if n_points == 1:
        return np.array([zlib.crc32(little_endian.data, _SEED)], np.uint32)
    points = little_endian.reshape(-1).view(f"V{values.nbytes // n_points}").tolist()
    return np.fromiter(map(zlib.crc32, points, repeat(_SEED)), np.uint32, n_points)


def read_checksums(dataset: DatasetID, spec: Spec, n_axes: int, points: hdf5.Points) -> Checksums:
    """Return the checksums of what some points of a numeric dataset hold now."""
    size = math.prod(spec.shape[n_axes:])
    checksums = np.full(len(points), _SEED, np.uint32)
    if size > hdf5.SLAB:
        for position, point in enumerate(points):
            for start in range(point * size, (point + 1) * size, hdf5.SLAB):
                slab = hdf5.read_flat(dataset, spec, start, min(start + hdf5.SLAB, (point + 1) * size))
                checksums[position] = zlib.crc32(slab.astype(f"<{spec.dtype}", copy=False).data, checksums[position])
    elif size:
        step = hdf5.SLAB // size
        for position in range(0, len(points), step):
            some = points[position : position + step]
            checksums[position : position + step] = checksums_of(
                hdf5.read_points(dataset, spec, n_axes, some), len(some)
            )
    return checksums


def _spans(specs: Mapping[str, Spec], axes: tuple[str, ...]) -> dict[str, slice]:
    """Return where the checksums of each dataset lie among all."""
    counts = (math.prod(sweep_shape(path, spec, axes)) for path, spec in specs.items())
    return {path: slice(*ends) for path, ends in zip(specs, pairwise(accumulate(counts, initial=0)), strict=True)}


class Contents:
    """The contents of an open file. Raises zlib.error if they are damaged."""

    def __init__(self, file: h5py.File) -> None:
        stored = json.loads(zlib.decompress(file[CONTENTS][()].tobytes()))
        kinds = [Spec(tuple(dims), tuple(shape), *rest[:5]) for dims, shape, *rest in stored["specs"]]
        self.specs = {path: kinds[kind] for path, kind in stored["datasets"].items()}
        self.attrs: dict[str, str] | None = stored.get("root")
        self.texts: dict[str, list[str]] = stored.get("texts", {})
        self.spans = _spans(self.specs, tuple(json.loads((self.attrs or file.attrs)["axes"])))
        self._attribute_checksums: dict[str, int] = stored["attributes"]

    def changed_attributes(self, file: h5py.File) -> list[str]:
        """Return the root attributes that no longer have their checksums."""
        expected = self._attribute_checksums
        return [name for name in expected if zlib.crc32(file.attrs[name].encode()) != expected[name]]


def write(
    file: h5py.File,
    attrs: Mapping[str, str],
    specs: Mapping[str, Spec],
    texts: Mapping[str, Array],
    checksums: Iterable[tuple[str, Checksums]],
) -> None:
    """Write the root attributes, the contents, and the `checksums` of the numeric datasets that have values already."""
    specs = {path: specs[path] for path in sorted(specs, key=lambda path: path.split("/"))}
    spans = _spans(specs, tuple(json.loads(attrs["axes"])))
    table = np.zeros(max(span.stop for span in spans.values()), "<u4")
    for path, values in checksums:
        table[spans[path]] = values
    for path, values in texts.items():
        table[spans[path]] = checksums_of(values, 1)

    kinds: dict[Spec, int] = {}
    stored = {
        "root": attrs,
        "attributes": {name: zlib.crc32(attrs[name].encode()) for name in _GUARDED_ATTRIBUTES},
        "texts": {path: values.tolist() for path, values in texts.items()},
        "datasets": {path: kinds.setdefault(spec, len(kinds)) for path, spec in specs.items()},
        "specs": list(kinds),
    }
    compressed = np.frombuffer(zlib.compress(json.dumps(stored).encode()), np.uint8)
    file.attrs.update(attrs)
    hdf5.remove(file, (CONTENTS, CHECKSUMS))
    hdf5.hide(file.create_dataset(CHECKSUMS, data=table), "CRC-32 of each dataset at each point")
    hdf5.hide(file.create_dataset(CONTENTS, data=compressed), "the datasets, as JSON in zlib")
