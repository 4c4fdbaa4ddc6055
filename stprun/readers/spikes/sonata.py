"""SONATA spike files: `timestamps` and `node_ids` in `/spikes/<population>`, or with `gids` in `/spikes` itself."""

from pathlib import Path

import h5py
import numpy as np

from stprun.errors import ConfigError
from stprun.readers.hdf5 import as_text, open_hdf5
from stprun.readers.headers import parse_unit
from stprun.readers.labels import normalize_label
from stprun.readers.sources import EmptyFileError
from stprun.readers.spikes.clock import Clock
from stprun.readers.spikes.recording import Options, Recording, Unit, check_spike_count, units_from_ids


def read(path: Path, options: Options) -> Recording:
    """Read the spikes of all populations, each of which is a group of units."""
    times, unit_indices = [], []
    units: list[Unit] = []
    with open_hdf5(path, "SONATA") as file:
        root = file.get("spikes")
        if not isinstance(root, h5py.Group):
            raise ConfigError(
                f"{path}: /spikes is neither a SONATA group nor a list of times beside /sCount; name an NWB, SONATA "
                "or multi-electrode file, or save the spikes as a table"
            )
        populations = {(): root} if "timestamps" in root else {(name,): file.get(name, root) for name in root}
        for groups, node in populations.items():
            if not isinstance(node, h5py.Group):
                continue
            stamps = file.numbers("timestamps", node)
            ids = file.numbers("node_ids" if "node_ids" in node else "gids", node, kinds="iu")
            if stamps is None or ids is None or len(stamps) != len(ids):
                raise ConfigError(
                    f"{path}: {node.name} doesn't hold as many timestamps as node_ids; name a whole SONATA spike file"
                )
            if len(ids) == 0:
                continue
            stated = as_text(np.ravel(node["timestamps"].attrs.get("units", "")).tolist()[0])
            clock = Clock(f"{path}: {node.name}/timestamps", parse_unit(stated) or stated, options)
            indices, members = units_from_ids(ids, *map(normalize_label, groups))
            times.append(clock.from_array(stamps))
            unit_indices.append(indices + np.int32(len(units)))
            units += members
            check_spike_count(sum(map(len, times)), path)
        checksums = file.checksums()
    if not units:
        raise EmptyFileError(f"{path}: there are no spikes in /spikes; check what the simulation recorded")
    identity_names = ("node",) if () in populations else ("population", "node")
    return Recording(np.concatenate(times), np.concatenate(unit_indices), units, checksums, identity_names)
