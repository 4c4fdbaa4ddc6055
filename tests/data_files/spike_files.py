"""Reading a spike file in a test."""

import numpy as np

from stprun.errors import warn
from stprun.readers.spikes import Options, read_spikes


def read(path, **options):
    """With the warnings that a run would give about the file."""
    found = read_spikes(path, Options(**options))
    for note in found.file_warnings:
        warn(note)
    return found


def trains(path, **options):
    found = read(path, **options)
    assert found.units.dtype == np.int32
    assert (np.diff(found.times) >= 0).all()
    return {label: found.times[found.units == index].tolist() for index, label in enumerate(found.labels)}
