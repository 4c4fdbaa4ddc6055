"""SONATA spike files: `timestamps` and `node_ids` in `/spikes/<population>`, or with `gids` in `/spikes` itself."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from stprun.errors import ConfigError
from stprun.readers.formats import hdf5
from stprun.readers.formats.clock import Clock
from stprun.readers.header import unit_named
from stprun.readers.labels import tidy
from stprun.readers.recording import Options, Recording, Unit, check_count, numbered
from stprun.readers.source import Empty

NAMES: tuple[str, ...] = ("sonata",)


def recognises(path: Path, head: bytes) -> bool:
    if head.startswith(hdf5.SIGNATURE):
        with suppress(ConfigError), hdf5.opened(path, "SONATA") as file:
            return hdf5.is_group(file.get("spikes")) and "units" not in file
    return False


def read(path: Path, options: Options) -> Recording:
    times, owners, arrays = [], [], []
    units: list[Unit] = []
    with hdf5.opened(path, "SONATA") as file:
        if not hdf5.is_group(root := file.get("spikes")):
            raise ConfigError(f"{path}: it has no group /spikes; name a SONATA spike file, or leave `format` out")
        plain = "timestamps" in root
        for name, group in [("", root)] if plain else root.items():
            if not hdf5.is_group(group):
                continue
            stamps = hdf5.numbers(group.get("timestamps"), "iuf", path)
            ids = hdf5.numbers(group.get("node_ids", group.get("gids")), "iu", path)
            if stamps is None or ids is None or len(stamps) != len(ids):
                raise ConfigError(
                    f"{path}: {group.name} doesn't hold as many timestamps as node_ids; name a whole SONATA spike file"
                )
            if not len(ids):
                continue
            stated = hdf5.text(np.ravel(group["timestamps"].attrs.get("units", ""))[:1].tolist()[0])
            times.append(Clock(path, unit_named(stated) or stated or None, options).seconds(stamps))
            indices, members = numbered(ids, *([] if plain else [tidy(hdf5.text(name))]))
            owners.append(indices + np.int32(len(units)))
            units += members
            arrays += [ids, stamps]
            check_count(sum(map(len, times)), path)
        checksum = hdf5.checksum(path, *arrays)
    if not units:
        raise Empty(f"{path}: there are no spikes in /spikes; check what the simulation recorded")
    told_by = ("node",) if plain else ("population", "node")
    return Recording(np.concatenate(times), np.concatenate(owners), units, checksum, told_by)
