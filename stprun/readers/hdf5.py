"""Access to users' HDF5 files, including the other files that their links and virtual datasets lead to."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np

from stprun import files
from stprun.errors import ConfigError, shorten

MAX_VALUES = 125 * 10**6  # in a dataset: 1 GB of doubles
# A larger file is mostly raw voltage, which would take minutes to hash. Its checksum covers only what was read.
MAX_HASHED_BYTES = 10**9


class Hdf5File:
    """An open HDF5 file, which keeps track of the files that its values came from."""

    def __init__(self, path: Path, root: h5py.File) -> None:
        self.path, self.root = path, root
        self._files = [path]
        self._digest = hashlib.sha256()  # of the values read from files that are too large to hash

    def get(self, name: str, group: h5py.Group | None = None) -> h5py.Group | h5py.Dataset | None:
        """Return what `name` stands for in a group, by default the root. A link into a missing file is refused."""
        group = self.root if group is None else group
        node = group.get(name)
        if node is None:
            parent = name.rpartition("/")[0]
            if parent.strip("/") and not isinstance(self.get(parent, group), h5py.Group):
                return None
            link = group.get(name, getlink=True)
            if isinstance(link, h5py.ExternalLink):
                raise self._missing_source(name, link.filename, link.path)
        return node

    def read(self, dataset: h5py.Dataset) -> np.ndarray:
        """Return all values of a dataset."""
        if dataset.size > MAX_VALUES:
            raise ConfigError(f"{self.path}: {dataset.name} has {dataset.size:,} values, too many; export a part")
        self._add_sources(dataset)
        values = dataset[()]
        if dataset.dtype.kind != "O" and any(file.stat().st_size > MAX_HASHED_BYTES for file in self._files):
            self._digest.update(np.ascontiguousarray(values).data)
        return values

    def numbers(
        self, name: str, group: h5py.Group | None = None, kinds: str = "iuf", ndim: int = 1
    ) -> np.ndarray | None:
        """Return a dataset's values, or None unless it exists, has `ndim` dimensions and a dtype of the `kinds`."""
        node = self.get(name, group)
        if isinstance(node, h5py.Dataset) and node.ndim == ndim and node.dtype.kind in kinds:
            return self.read(node)
        return None

    def checksums(self) -> dict[str, str]:
        """Return the checksums of this file and of the others that values were read from."""
        checksums = {}
        for file in self._files:
            digest = self._digest
            if file.stat().st_size <= MAX_HASHED_BYTES:
                with file.open("rb") as stream:
                    digest = hashlib.file_digest(stream, "sha256")
            checksums[str(file)] = f"sha256:{digest.hexdigest()}"
        return checksums

    def _add_sources(self, dataset: h5py.Dataset) -> None:
        """Note the files that hold a dataset's values. HDF5 would fill in zeros for a missing virtual source."""
        home = Path(dataset.file.filename)
        sources = [home]
        for _, file_name, name, _ in dataset.virtual_sources() if dataset.is_virtual else ():
            sources.append(home if file_name == "." else home.parent / file_name)
            if not sources[-1].is_file():
                raise self._missing_source(dataset.name, file_name, name)
            with open_hdf5(sources[-1], "HDF5") as source:
                if source.get(name) is None:
                    raise self._missing_source(dataset.name, file_name, name)
        for file in sources:
            if not any(file.samefile(known) for known in self._files):
                self._files.append(file)

    def _missing_source(self, name: str, file_name: str, source_name: str) -> ConfigError:
        return ConfigError(
            f"{self.path}: {shorten(name)} refers to {shorten(source_name)} in the file {shorten(file_name, 200)}, "
            "which is missing; put that file beside this one"
        )


@contextmanager
def open_hdf5(path: Path, kind: str) -> Iterator[Hdf5File]:
    """Open a file for reading. Whatever a damaged file raises in the block becomes a ConfigError."""
    files.open_binary(path).close()  # for the usual message about a file that is missing or forbidden
    try:
        try:
            root = h5py.File(path, "r", locking=False)  # some file systems refuse locks
        except OSError:
            root = h5py.File(path, "r")  # HDF5 insists on the lock if this process already has the file open with one
        with root:
            yield Hdf5File(path, root)
    except ConfigError:
        raise
    except (OSError, ValueError, KeyError, RuntimeError, OverflowError, TypeError) as error:
        cause = shorten(files.reason(error))
        raise ConfigError(f"{path}: cannot read it as {kind} ({cause}); check that the file is whole") from None


def as_text(value: object) -> str:
    """Return a string from an HDF5 file, which may come as bytes."""
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
