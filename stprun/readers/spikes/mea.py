"""The HDF5 files of multi-electrode archives: `/spikes` unit after unit, with `/sCount` spikes each, and `/names`."""

from pathlib import Path

import numpy as np

from stprun.errors import ConfigError
from stprun.readers.hdf5 import as_text, open_hdf5
from stprun.readers.labels import normalize_label
from stprun.readers.spikes.clock import Clock
from stprun.readers.spikes.recording import Options, Recording, from_trains


def read(path: Path, options: Options) -> Recording:
    """Read the units' trains. They are numbered from 0 unless each has a name of its own."""
    with open_hdf5(path, "HDF5") as file:
        times, counts, names = file.numbers("spikes"), file.numbers("sCount"), file.numbers("names", kinds="OS")
        checksums = file.checksums()
    if times is None or counts is None or (counts < 0).any() or counts.sum() != len(times):
        raise ConfigError(f"{path}: /sCount doesn't add up to the number of times in /spikes; export the file again")
    labels = [] if names is None else [normalize_label(as_text(name)) for name in names.tolist()]
    if not len(counts) == len(labels) == len(set(labels)):
        labels = []
    seconds = Clock(f"{path}: /spikes", None, options).from_array(times)
    return from_trains(path, np.split(seconds, np.cumsum(counts[:-1]).astype(np.int64)), checksums, labels)
