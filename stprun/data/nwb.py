"""The units table of an NWB 2 file.

`/units/spike_times` holds all units' times in seconds, one unit after another, `spike_times_index` where each
unit's times end, and `id` their labels.
"""

import hashlib
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from stprun.data.source import checksum_of
from stprun.data.spikes import Spikes, check_count
from stprun.errors import ConfigError, shorten
from stprun.files import reason
from stprun.units import LARGEST

# A larger file is mostly raw voltage, which would take minutes to hash: its checksum covers the units table alone.
MAX_HASHED_BYTES = 10**9


def read_nwb(path: Path, time_unit: str | None) -> Spikes:
    if time_unit not in (None, "s"):
        raise ConfigError(f"{path}: NWB times are in s, but `time_unit` says {time_unit}; leave `time_unit` out")
    try:
        with path.open("rb") as stream:  # through a stream HDF5 takes no lock, which some file systems refuse
            with h5py.File(stream, "r") as file:
                ids, ends, times = (_column(file, name, path) for name in ("id", "spike_times_index", "spike_times"))
            if path.stat().st_size > MAX_HASHED_BYTES:
                checksum = checksum_of(ids, ends, times)
            else:
                stream.seek(0)
                checksum = f"sha256:{hashlib.file_digest(stream, 'sha256').hexdigest()}"
    except ConfigError:
        raise
    except (OSError, ValueError, KeyError, RuntimeError, OverflowError) as error:
        cause = shorten(reason(error))
        raise ConfigError(
            f"{path}: cannot read it as NWB ({cause}); check the name, and that the file is whole"
        ) from None
    counts = np.diff(ends.astype(np.int64), prepend=0)
    if len(ids) != len(ends) or (counts < 0).any() or counts.sum() != len(times):
        raise ConfigError(f"{path}: /units/spike_times_index doesn't match the ids and the times; export it again")
    if (uses := np.unique_counts(ids)).counts.max() > 1:
        raise ConfigError(f"{path}: two units have the id {uses.values[uses.counts.argmax()]}; give each its own")
    units = np.repeat(np.arange(len(ids), dtype=np.int32), counts)
    if not (valid := np.abs(times) <= LARGEST).all():
        bad = valid.argmin()
        raise ConfigError(f"{path}: unit {ids[units[bad]]} has the spike time {times[bad]}; remove that spike")
    return Spikes(times.astype(np.float64, copy=False), units, tuple(map(str, ids.tolist())), checksum)


def _column(file: Any, name: str, path: Path) -> Any:
    dataset = file.get(f"units/{name}")
    kinds = "iuf" if name == "spike_times" else "iu"
    if (
        not isinstance(dataset, h5py.Dataset)
        or dataset.ndim != 1
        or dataset.dtype.kind not in kinds
        or not dataset.size
    ):
        raise ConfigError(f"{path}: no sorted spikes (/units/{name}); name an NWB 2 file that has a units table")
    check_count(dataset.size, path)
    return dataset[()]
