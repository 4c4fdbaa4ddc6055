"""Lists of unknown length, such as kept spikes, wait in a spool until the run ends and their datasets can be made.

A list belongs to a group such as "micro/E". Its entries are records with a point, a trial and further fields, each of
which becomes a dataset. Those of one trial arrive in the order of time, but trials and points arrive in any order.
"""

import json
import secrets
import shutil
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from stprun import files
from stprun.results.hdf5 import Array

RecordTypes = Mapping[str, np.dtype[np.void]]  # by group

CHUNK = 2**15  # records that are handled at a time
_SHORT_LIST = 128  # entries


class MemorySpool:
    def __init__(self) -> None:
        self._chunks: dict[str, list[Array]] = {}

    def append(self, group: str, records: Array) -> None:
        self._chunks.setdefault(group, []).append(records)

    def read(self, group: str) -> Iterator[Array]:
        yield from self._chunks.get(group, ())


class _SpoolFile(NamedTuple):
    name: str
    size: int  # bytes
    checksum: int


class FileSpool:
    """A spool in a hidden folder beside the result, with a file for each group.

    `save` writes a manifest with the files' sizes and checksums. Whatever it covers outlives a kill.
    """

    def __init__(self, result: Path, types: RecordTypes, config: str) -> None:
        self._manifest = f"{zlib.crc32(config.encode()):08x}.json"  # so that another sweep's spool isn't taken up
        self.folder = result.with_name(f".{result.name}.spool")
        self._types = types
        self._files: dict[str, _SpoolFile] = {}

    @classmethod
    def load(cls, result: Path, types: RecordTypes, config: str) -> Self | None:
        """Return the spool that an earlier run has saved, or None if that is missing or damaged."""
        spool = cls(result, types, config)
        try:
            manifest = dict(json.loads((spool.folder / spool._manifest).read_bytes()))
            spool._files = {group: _SpoolFile(*entry) for group, entry in manifest.items()}
            for group in types:
                for _ in spool.read(group):
                    pass
        except (OSError, ValueError, TypeError):
            return None
        return spool

    def append(self, group: str, records: Array) -> None:
        if group not in self._files:
            self.folder.mkdir(exist_ok=True)
            (self.folder / (name := secrets.token_hex(8))).touch()
            self._files[group] = _SpoolFile(name, 0, 0)
        name, size, checksum = self._files[group]
        with (self.folder / name).open("r+b") as stream:
            stream.seek(size)  # an append that was interrupted has left bytes that don't count
            stream.write(records.data)
        self._files[group] = _SpoolFile(name, size + records.nbytes, zlib.crc32(records.data, checksum))

    def read(self, group: str) -> Iterator[Array]:
        """Yield a group's records in chunks. Raises ValueError, at the latest after the last, if they have changed."""
        if group not in self._files:
            return
        name, size, expected = self._files[group]
        chunk_size, checksum = CHUNK * self._types[group].itemsize, 0
        with (self.folder / name).open("rb") as stream:
            for start in range(0, size, chunk_size):
                content = stream.read(min(chunk_size, size - start))
                checksum = zlib.crc32(content, checksum)
                yield np.frombuffer(content, self._types[group])
        if checksum != expected:
            raise ValueError(f"{name} has changed")

    def save(self) -> None:
        """Make all that was appended safe from a kill, and delete the files of earlier runs."""
        if not self._types:
            return
        self.folder.mkdir(exist_ok=True)
        for file in self._files.values():
            files.sync(self.folder / file.name)
        with files.replacing(self.folder / self._manifest) as temporary:
            temporary.write_text(json.dumps(self._files), "ascii")
        current = {self._manifest, *(file.name for file in self._files.values())}
        for path in self.folder.iterdir():
            if path.name not in current:
                path.unlink()

    def remove(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)


def _stretches(records: Array) -> tuple[Array, Array, Array]:
    """Return the sort key, the start and the length of each stretch of records with the same point and trial."""
    keys = records["point"].astype(np.int64) << 32 | records["trial"]
    starts = np.flatnonzero(np.diff(keys, prepend=-1))
    return keys[starts], starts, np.diff(starts, append=len(keys))


def _exclusive_sums(counts: Array) -> Array:
    return np.cumsum(counts) - counts


class SortedList:
    """Puts a group's records in the order of their points and trials, by a counting sort in bounded memory.

    `read` yields the records in chunks, and is called twice.
    """

    def __init__(self, read: Callable[[], Iterable[Array]], n_points: int) -> None:
        self._read = read
        keys, _, counts = np.concatenate([np.zeros((3, 0), np.int64), *map(_stretches, read())], axis=1)
        self._keys, which = np.unique(keys, return_inverse=True)
        counts, points = np.bincount(which, counts).astype(np.int64), self._keys >> 32
        self._lengths = np.bincount(points, counts, n_points).astype(np.int64)  # of each point's list
        self._starts = _exclusive_sums(counts) - _exclusive_sums(self._lengths)[points]  # of each trial in that list
        self.longest = int(self._lengths.max())

    def pieces(self, padding: Array) -> Iterator[tuple[Array, int, Array]]:
        """Yield some points, a position in their lists, and the records from there on as (point, entry).

        Short lists come many at a time, filled up with the record `padding`.
        """
        next_position = self._starts.copy()
        for records in self._read():
            keys, starts, counts = _stretches(records)
            order = np.argsort(keys, kind="stable")
            keys, counts, firsts = keys[order], counts[order], _exclusive_sums(counts[order])
            records = records.take(np.arange(len(records)) + np.repeat(starts[order] - firsts, counts))
            which = np.searchsorted(self._keys, keys)
            positions = next_position[which] + firsts - firsts[np.searchsorted(keys, keys)]
            np.add.at(next_position, which, counts)

            # Stretches that follow each other in a list make one piece.
            points = keys >> 32
            is_first = (np.diff(points, prepend=-1) != 0) | (positions != np.roll(positions + counts, 1))
            points, positions, firsts = points[is_first], positions[is_first], firsts[is_first]
            counts = np.diff(firsts, append=len(records))
            is_short = (counts == self._lengths[points]) & (counts <= _SHORT_LIST)
            if is_short.any():
                table = np.full((is_short.sum(), counts[is_short].max()), padding)
                table[np.arange(table.shape[1]) < counts[is_short, None]] = records[np.repeat(is_short, counts)]
                yield points[is_short], 0, table
            for piece in np.flatnonzero(~is_short):
                yield (
                    points[[piece]],
                    int(positions[piece]),
                    records[None, firsts[piece] : firsts[piece] + counts[piece]],
                )
